"""From shadow rates to the rates that are reported: the larger of the shadow rate and a floor.

A stated bound is the floor. An estimated floor is a slow random walk, since rates have gone lower
than anyone expected. It starts from the rate's latest value at the floor, and otherwise from the
lower of 0 and where the rate last sat.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..data.dates import containing
from ..data.incomplete.vintage import Vintage
from ..dynamics.conditioning import Conditions
from ..kernels.arrays import Array
from ..results.view import Fit
from ..specification.spec import rows_a_year
from .measured_conditions import MeasuredPath
from .smoothing import WeightedSum

_SD = 0.07  # the least of the floor's move in a quarter: it is set by rare decisions
_DOF = 4  # of its moves, most of which are tiny
_SEAT_QUARTERS = 8
_ON_NEGATIVE_FLOOR = 0.15  # how far above it a value may lie: less than a rise of a quarter point
_ROUNDING, _PROJECTIONS = 1e-6, 1000


def at_floor(fit: Fit, values: Array, published: Array | bool = True) -> Array:
    """Which future `values` (t, m) say only that the shadow rate is no higher.

    Those that are `published` are read as the sample was. A condition must also be near the floor.
    """
    limits = np.broadcast_to(fit.bounds, values.shape)
    if fit.bound_is_estimated:
        starts = [_start(fit, each, fit.bounds[j]) for j, each in enumerate(fit.observed.T)]
        level = np.fmin(starts, np.fmin.accumulate(values))
        near = np.minimum(limits, level + _ON_NEGATIVE_FLOOR)
        limits = np.where(published | (level >= 0), limits, near)
    return values <= limits


def as_equalities(fit: Fit, known: Conditions) -> Conditions | None:
    """Without the values at the floor, apart from each that a rate falls to from above it."""
    rows = np.flatnonzero((np.count_nonzero(known.weights, axis=1) == 1) & (known.reach == 1))
    cells = known.weights[rows].argmax(axis=1) - known.before, known.series[rows]
    values = np.full((known.steps, len(fit.series)), np.nan)
    published, kept = np.zeros(values.shape, dtype=bool), np.ones(len(known.sd), dtype=bool)
    values[cells], published[cells] = known.values[rows], known.published[rows]
    at = np.vstack([fit.at_bound[-1], at_floor(fit, values, published)])
    latest = pd.DataFrame(np.where(np.isnan(np.vstack([fit.sd, values])), np.nan, at)).ffill()
    kept[rows] = ~(at[1:] & (latest.to_numpy()[:-1] == 1))[cells]
    return known if kept.all() else known.select(kept) if kept.any() else None


class Floors:
    """Each draw's floors in t periods, of which some `values` (t, m) are known.

    `at` marks those at the floor, by default as if all were published.

    Attributes
    ----------
    centre : (t, m)
        The floors' mean, which is −∞ for a series that has none.
    """

    def __init__(
        self, fit: Fit, values: Array, rng: np.random.Generator, at: Array | None = None
    ) -> None:
        self._rng, at = rng, at_floor(fit, values) if at is None else at
        self.centre = np.tile(fit.bounds, (len(values), 1))
        self._step = np.zeros((fit.n_draws, 1, len(fit.series)))
        # How many of the periods had passed when the floor was last seen.
        self._seen = np.maximum.accumulate(at * np.arange(1, len(at) + 1)[:, None])
        self._columns = np.flatnonzero(np.isfinite(fit.bounds))
        for j in self._columns if fit.bound_is_estimated else ():
            past, bound = fit.observed[:, j], fit.bounds[j]
            later = np.where(at[:, j] | (values[:, j] > bound), values[:, j], np.nan)
            for now in range(len(values)):
                self.centre[now, j] = _start(fit, np.r_[past, later[: now + 1]], bound)
            moves = np.diff(np.where(past <= bound, past, np.nan))
            variance = np.nansum(moves**2) / (np.isfinite(moves).sum() + 1)
            variance = max(variance, _SD**2 * 4 / rows_a_year(fit.freq))
            self._step[:, 0, j] = np.sqrt(variance * (_DOF - 2) / rng.chisquare(_DOF, fit.n_draws))

    @property
    def sd(self) -> Array:
        """(n, t, m), given which the floors are normal."""
        return self._step * np.sqrt(np.arange(1, len(self._seen) + 1)[:, None] - self._seen)

    def drawn(self) -> Array:
        """The floors (n, t, b) of the bounded series."""
        floors = []
        for j in self._columns:
            walk = self._rng.standard_normal((len(self._step), len(self._seen) + 1)).cumsum(axis=1)
            moves = self._step[:, :, j] * (walk[:, 1:] - walk[:, self._seen[:, j]])
            floors.append(self.centre[:, j] + moves)
        return np.stack(floors, axis=2)


def margins_of(shadow: Array, floors: Array, reported: Array) -> Array:
    """How far each shadow rate lies above its floor. With the `reported` rate, that gives both."""
    floors = np.minimum(floors, reported)
    return np.where(reported > floors, reported - floors, np.minimum(shadow - floors, 0))


def censored_mean(mean: Array, variance: Array, centre: Array, sd: Array) -> Array:
    """E max(S, F) for a normal shadow rate S and a normal floor F with this `centre` and `sd`."""
    with np.errstate(all="ignore"):
        spread = np.sqrt(variance + sd**2)
        z = -np.abs(mean - centre) / spread
        excess = spread * (z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))
    return np.maximum(mean, centre) + np.where(np.isfinite(z), excess, 0)


def _start(fit: Fit, values: Array, bound: float) -> float:
    """The floor after a series' `values`, some of which may be NaN."""
    values = values[~np.isnan(values)]
    if len(values) and values[-1] <= bound:
        return float(values[-1])
    seat = values[values <= bound][-round(_SEAT_QUARTERS * rows_a_year(fit.freq) / 4) :]
    return min(0, bound, float(np.median(seat)) if len(seat) else 0)


def reported_means(
    fit: Fit,
    vintage: Vintage,
    sums: Sequence[WeightedSum],
    mean: Array,
    variance: Array,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Those (n, r) of `sums` with these moments, and how fast each rises with its shadow's."""
    reported, slopes = mean.copy(), np.ones(mean.shape)
    if not fit.lower_bound:
        return reported, slopes
    cells, end = vintage.cells.to_numpy(), vintage.index.get_loc(fit.index[-1]) + 1
    floors = Floors(fit, np.pad(cells[end:], ((0, 1), (0, 0)), constant_values=np.nan), rng)
    for at, (column, row, *_) in enumerate(sums):
        if fit.series[column] not in fit.lower_bound:
            continue
        if not np.isnan(cells[row, column]):
            reported[:, at], slopes[:, at] = (
                cells[row, column],
                cells[row, column] > fit.bounds[column],
            )
            continue
        cell = max(row - end, 0), column
        centre, sd = floors.centre[cell], floors.sd[:, *cell]
        reported[:, at] = censored_mean(mean[:, at], variance[:, at], centre, sd)
        slopes[:, at] = ndtr((mean[:, at] - centre) / np.sqrt(variance[:, at] + sd**2))
    return reported, slopes


def spread_over_floor(path: MeasuredPath) -> tuple[Array, Array, Array]:
    """The conditions (k,) that put a level at the floor, and the values and sd (t,) that they fix.

    An average is at the floor only if each of its periods is.
    """
    fit, steps, periods = path.fit, len(path.future), path.values.index
    weights, reference = path.weights[:, -steps:], path.reference[-steps:]
    within = path.future
    if path.conversion.target != fit.freq:
        within = containing(path.future, path.conversion.target)
    own = (weights != 0) & np.equal.outer(periods.to_numpy(), within.to_numpy())
    anchored = np.abs(own - own @ np.linalg.pinv(weights) @ weights).max(axis=1) < _ROUNDING
    own &= anchored[:, None]
    levels = (own @ reference / own.sum(axis=1).clip(1)).round(10)
    values = np.full((steps, len(fit.series)), np.nan)
    values[:, path.column] = np.where(own.any(axis=0), levels @ own, np.nan)
    own &= at_floor(fit, values, False)[:, path.column]
    rows, fixed = own.any(axis=1), own.any(axis=0)
    sd = (path.sd / np.where(rows, np.abs((weights * own).sum(axis=1)), 1)) @ own
    return rows, np.where(fixed, values[:, path.column], np.nan), np.where(fixed, sd, np.nan)


def restore_sums(path: MeasuredPath, shadow: Array, reported: Array) -> None:
    """Move one series' `reported` paths (n, t) to meet the hard conditions as its `shadow` does.

    The periods above the floor make up for those that were raised to it.
    """
    steps = len(path.future)
    weights, own = path.weights[path.sd == 0, -steps:], reported[:, :steps]
    moved = np.flatnonzero(((own > shadow[:, :steps]) & weights.any(axis=0)).any(axis=1))
    start, wanted = own[moved], shadow[moved, :steps] @ weights.T
    floor = np.minimum(start, path.fit.bounds[path.column])
    inverse, pushed = np.linalg.pinv(weights).T, start.copy()
    # Dykstra's method for the nearest path that has these sums and keeps to the floor.
    for _ in range(_PROJECTIONS):
        values = np.maximum(pushed, floor)
        pushed += (change := (wanted - values @ weights.T) @ inverse)
        if not (np.abs(change) > _ROUNDING**2).any():
            break
    # An estimated floor gives way where there is no such path.
    own[moved] = values + change if path.fit.bound_is_estimated else values
