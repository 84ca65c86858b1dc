"""The prior of outlier scales (Carriero, Clark, Marcellino and Mertens 2024), and its PyMC form."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.special import softmax

from ...data.crashes import rows_of
from ...deferred import pm, pt
from ...exceptions import ModelError
from ...kernels.arrays import Array
from ...kernels.gibbs import components
from ...specification.spec import Spec, rows_a_year

PROBABILITY = "volatility_outlier_probability"
# Theirs end at 20 standard deviations, and monthly payrolls moved by over a hundred in April 2020.
_USUAL, _EXTREME, _EXTREME_SHARE = np.arange(2.0, 21), np.array([30.0, 50, 80, 130, 200]), 0.02
_SIZES = np.r_[_USUAL, _EXTREME]
_SHARES = np.r_[
    np.full(len(_USUAL), (1 - _EXTREME_SHARE) / len(_USUAL)),
    _EXTREME_SHARE / _EXTREME / (1 / _EXTREME).sum(),
]
_PRIOR_OUTLIERS = 2.5  # what the prior of their probability is worth
_IN_CRASH = 0.5  # the probability of an outlier in a crash, and while that is among the lags
SQUARES = "aux_squared_shocks"


def component(spec: Spec, interval: float) -> components.Outliers:
    """Where the prior expects an outlier every `interval` years, or at most every other row."""
    ordinary = _PRIOR_OUTLIERS * max(interval * rows_a_year(spec.panel.freq) - 1, 1)
    return components.Outliers(_SIZES, _SHARES, _PRIOR_OUTLIERS, ordinary, (*in_crashes(spec),))


def in_crashes(spec: Spec) -> Array:
    """The probability (T,) of an outlier where a crash fixes it, and 0 where it is learned."""
    design, rows = spec.design, np.zeros(len(spec.panel.y))
    for crash in design.crashes:
        rows += rows_of(crash, spec.panel.y.index)
    return _IN_CRASH * (np.convolve(rows, np.ones(design.lags + 1), "valid") > 0)


def _log_odds(squares: Any, probability: Any, shocks: int, log: Any) -> Any:
    """Each size's log weight (..., T, paths, sizes), over the density of a shock of size 1."""
    fit = squares[..., None] / 2 * (1 - _SIZES**-2.0) + np.log(_SHARES) - shocks * np.log(_SIZES)
    return fit + log(probability)[..., None]


def sum_out(spec: Spec, prior: components.Outliers, squares: Any, dims: tuple[str, ...]) -> None:
    """Turn the current model's normal likelihood into the mixture, from `squares` (T, paths)."""
    shocks = 1 if dims else spec.design.n_series
    probability = pt.atleast_1d(pm.Beta(PROBABILITY, prior.alpha, prior.beta, dims=dims or None))
    if any(prior.fixed):
        fixed = np.array(prior.fixed)[:, None]
        probability = pt.where(fixed > 0, fixed, probability)
    odds = _log_odds(pm.Deterministic(SQUARES, squares), probability, shocks, pt.log)
    ordinary = pt.broadcast_to(pt.log1p(-probability)[..., None], (*squares.shape, 1))
    pm.Potential("outliers", pm.math.logsumexp(pt.concatenate([ordinary, odds], -1), -1).sum())


def recover(
    spec: Spec, posterior: xr.Dataset, dims: tuple[str, ...], rng: np.random.Generator
) -> xr.Dataset:
    """The posterior with a draw of `outlier_scale` given each of its draws."""
    if SQUARES not in posterior:
        raise ModelError(f"The trace lacks {SQUARES}. Keep all of its variables.")
    squares = posterior[SQUARES].transpose("chain", "draw", ...).values
    chance = posterior[PROBABILITY].transpose("chain", "draw", ...).values
    chance, scales = chance.reshape(*squares.shape[:2], -1), np.empty(squares.shape)
    chance, shocks = by_period(spec, chance), 1 if dims else spec.design.n_series
    for at in np.ndindex(squares.shape[:2]):
        scales[at] = given(squares[at], chance[at], shocks, rng)
    scales = scales if dims else scales[..., 0]
    return posterior.assign(outlier_scale=(("chain", "draw", "time", *dims), scales))


def by_period(spec: Spec, probability: Array) -> Array:
    """The learned `probability` (..., paths) in the sample's periods: (..., T, paths)."""
    fixed = in_crashes(spec)[:, None]
    return np.where(fixed > 0, fixed, probability[..., None, :])


def given(squares: Array, probability: Array, shocks: int, rng: np.random.Generator) -> Array:
    """Scales (..., T, paths) given sums of `shocks` squares, and a `probability` for each."""
    odds = _log_odds(squares, probability, shocks, np.log)
    ordinary = np.broadcast_to(np.log1p(-probability)[..., None], (*odds.shape[:-1], 1))
    below = softmax(np.concatenate([ordinary, odds], -1), axis=-1).cumsum(axis=-1)[..., :-1]
    return np.r_[1, _SIZES][(below < rng.random(ordinary.shape)).sum(axis=-1)]


def simulate(probability: Array, steps: int, rng: np.random.Generator) -> Array:
    """New scales (n, steps, paths), from each draw's `probability` (n, 1 or steps, paths)."""
    shape = (len(probability), steps, probability.shape[2])
    return np.where(rng.random(shape) < probability, rng.choice(_SIZES, shape, p=_SHARES), 1)
