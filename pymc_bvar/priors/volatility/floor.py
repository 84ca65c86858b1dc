"""Bounds on the shocks' variances, for series that a VAR can fit exactly in many periods.

The likelihood grows without limit as the variance of such a period falls to 0.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...data.design import Design
from ...deferred import pt
from ...kernels.arrays import Array
from ...specification.spec import Spec

# A series stands still if it does so in this share of the periods, or in this many running.
_STILL_SHARE, _STILL_SPELL = 0.05, 4
# Relative to the residual sd of the series' own autoregression.
_MIN_FLOOR, _MAX_FLOOR = 0.05, 1.0
_TIE = 1e-9  # of a series' range
_EXACT = 1e-6  # an unexplained sd, relative to that of the series' own autoregression
_MIN_RESIDUAL_DOF = 10
_FEW_GAPS = 0.05


def unchanged(design: Design) -> Array:
    """Whether each value of Y (T, m) is published, and repeats the one before it."""
    changes = np.diff(design.published[design.lags - 1 :], axis=0)
    return np.abs(changes) <= _tie(design.published)


def at_median(design: Design) -> Array:
    """Whether each value of Y (T, m) is published, and is its series' median."""
    Y = design.published[design.lags :]
    return np.abs(Y - np.nanmedian(Y, axis=0)) <= _tie(design.published)


def _tie(values: Array) -> Array:
    return _TIE * (np.nanmax(values, axis=0) - np.nanmin(values, axis=0))


def exact_identities(design: Design) -> list[str]:
    """The series that the earlier ones and the regressors give exactly."""
    exact = _residual_sd(design) < _EXACT * design.scales
    return [design.series[at] for at in np.flatnonzero(exact)]


def spell_so_far(flags: Array) -> Array:
    """How many consecutive True values end at each position along the first axis."""
    counts = flags.cumsum(axis=0)
    return counts - np.maximum.accumulate(np.where(flags, 0, counts), axis=0)


def variance_floor(design: Design, in_order: bool = True) -> Array:
    """The variance (m,) of each series' rounding error if it needs a floor, and else 0.

    Of the series in an identity, `in_order` gives one to the last alone.
    """
    still, steps = unchanged(design), _resolution(design.published)
    longest = spell_so_far(still).max(axis=0)
    resting = (still.mean(axis=0) >= _STILL_SHARE) | (longest >= _STILL_SPELL)
    identity = _residual_sd(design, in_order) < np.maximum(steps, _EXACT * design.scales)
    sd = np.clip(steps / np.sqrt(12), _MIN_FLOOR * design.scales, _MAX_FLOOR * design.scales)
    return np.where(resting | identity, sd**2, 0.0)


def floor_constants(spec: Spec) -> dict[str, Any]:
    floor = variance_floor(spec.design, not spec.is_unrestricted)
    return {"volatility_floor": ("series", np.sqrt(floor) * spec.design.sd)}


def floor_squares(spec: Spec, cov_factor: Any, multiplier: Any) -> Any:
    """What the floors add to each squared shock (T, m), given standardised tensors."""
    floor = variance_floor(spec.design, not spec.is_unrestricted)
    if not floor.any():
        return pt.zeros(())
    if spec.is_unrestricted:
        return pt.dot(pt.linalg.inv(cov_factor) ** 2, floor) / multiplier**2
    return floor / (pt.diagonal(cov_factor) * multiplier) ** 2


def _resolution(values: Array) -> Array:
    """The smallest gap (m,) between two different values, or changes, of each series."""
    # The values of a steadily rising series lie far apart however finely it is measured.
    both = (values, np.diff(values, axis=0))
    gaps = np.vstack([np.diff(np.sort(each, axis=0), axis=0) for each in both])
    return np.where(gaps > _tie(values), gaps, np.inf).min(axis=0)


def rows_without_gaps(design: Design) -> Array:
    """Whether each row of Y and X can show an identity."""
    # A stand-in for a gap would hide an identity. That for a long stretch is harmless noise.
    unknown = np.isnan(design.published) & ~design.excluded[:, None]
    gaps = unknown[:, unknown.mean(axis=0) < _FEW_GAPS].any(axis=1)
    # A rate is often in an identity, with a spread, however long it was at its floor.
    gaps |= design.shadowed.any(axis=1)
    return ~sliding_window_view(gaps, design.lags + 1).any(axis=1)[design.counted]


def _residual_sd(design: Design, in_order: bool = True) -> Array:
    """Of each series (m,), given the regressors and the earlier series, or else all the others.

    It is infinite if the rows are too few.
    """
    rows = rows_without_gaps(design)
    for X in (design.X[rows], design.X[rows, design.n_lagged :]):
        if len(X) - X.shape[1] - design.n_series + 1 >= _MIN_RESIDUAL_DOF:
            return (unexplained_sd if in_order else _sd_given_the_rest)(X, design.Y[rows])
    return np.full(design.n_series, np.inf)


def _sd_given_the_rest(X: Array, Y: Array) -> Array:
    _, sizes, directions = np.linalg.svd(Y - X @ np.linalg.lstsq(X, Y)[0], full_matrices=False)
    precisions = (directions.T**2 / (sizes**2 + _TIE**2)).sum(axis=1)
    return (precisions * (len(X) - X.shape[1] - Y.shape[1] + 1)) ** -0.5


def unexplained_sd(X: Array, Y: Array) -> Array:
    """Of each column of Y, given X and the earlier columns."""
    pivots = np.linalg.qr(np.hstack([X, Y]), mode="r").diagonal()[X.shape[1] :]
    return np.abs(pivots) / np.sqrt(len(X) - X.shape[1] - np.arange(Y.shape[1]))
