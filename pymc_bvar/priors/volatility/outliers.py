"""The prior of outlier scales (Carriero, Clark, Marcellino and Mertens 2024), and its PyMC form."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

from ...data.crashes import crashes, surprises
from ...data.exclusion import counted_rows, within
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
# In a crash every other shock is an outlier. Each order of size is as likely, so it says nothing
# of the persistent volatility.
_IN_CRASH, _CRASH_SHARES = 0.5, np.gradient(np.log(_SIZES)) / np.gradient(np.log(_SIZES)).sum()
_MOST_LEVERAGE = 0.25
_OF_SLOWER = 0.4  # of that scale, since without outliers a slower series has no such modes
SQUARES = "aux_squared_shocks"


def component(spec: Spec, interval: float) -> components.Outliers:
    """Where the prior expects an outlier every `interval` years, or at most every other row."""
    ordinary = _PRIOR_OUTLIERS * max(interval * rows_a_year(spec.panel.freq) - 1, 1)
    crash = (*np.flatnonzero(_in_crash(spec)),), (*(_IN_CRASH * _CRASH_SHARES),)
    exempt = tuple(map(tuple, np.argwhere(_exempt(spec))))
    prior = (_SIZES, _SHARES, _PRIOR_OUTLIERS, ordinary)
    return components.Outliers(*prior, *crash, exempt, _least(spec))


def _exempt(spec: Spec) -> Array:
    """Whether each shock (T, paths) is one that is never seen, and so is no outlier.

    No value at the floor speaks against a fall of any size, from which a rate would never rise.
    Nothing tells in which month a quarter had its outlier, so each would be a mode.
    """
    assert spec.volatility is not None
    design = spec.design
    if spec.volatility._common:
        return np.zeros((design.n_periods, 1), dtype=bool)
    slower = np.isin(design.series, [*spec.panel.slower] if design.latent else [])
    return design.shadowed[design.lags :] | design.latent_series.before_start | slower


def _least(spec: Spec) -> Array:
    """What each shock's scale (T, paths) is at least, and an outlier multiplies.

    A row with a crash among its regressors can be fitted exactly by a small change in one
    coefficient, which makes a narrow mode. So its scale is such that it says only a fraction of
    what the sample does. All months of a slower series' outlying figure are as far out as that is.
    """
    assert spec.volatility is not None
    design, panel = spec.design, spec.panel
    least = np.ones(_exempt(spec).shape)
    slower = {} if spec.volatility._common or not design.latent else panel.slower
    if not (slower or _in_crash(spec).any()):
        return least
    moves = pd.DataFrame(surprises(panel.vintage), panel.y.index, design.series)
    found = crashes(panel.whole_vintage)
    squares = (moves.drop(columns=[*panel.slower]) ** 2).sum(axis=1) * within(found, moves.index)
    leverage = np.convolve(squares, np.ones(design.lags + 1), "valid") / design.n_periods
    around = np.sqrt(leverage / _MOST_LEVERAGE).clip(1)
    least = np.where(_in_crash(spec), around[:, None], least)
    for name, (_, length, _) in slower.items():
        outlying = panel.means[name].where(design.ordinary[name].isna()).bfill(limit=length - 1)
        own = moves[name].where(outlying.notna())[design.lags :]
        least[:, design.series.index(name)] = np.fmax(own, (_OF_SLOWER * around).clip(1))
    return least


def _in_crash(spec: Spec) -> Array:
    """Whether each period (T, 1) is of a crash, or has one among its lags."""
    crashes = spec.design.crashes if getattr(spec.volatility, "crashes", False) else ()
    periods = within(crashes, spec.panel.y.index)
    return ~counted_rows(periods, spec.design.lags)[:, None]


def _shocks_a_square(spec: Spec, dims: tuple[str, ...]) -> Array:
    """How many each period's square sums: (T, 1, 1), since a row that is left out has none."""
    return (1 if dims else spec.design.n_series) * spec.design.counted[:, None, None]


def _log_weights(squares: Any, probability: Any, crash: Any, shocks: Any, xp: Any) -> Any:
    """Of 1 and of each size (..., T, paths, ·), over the density of a shock of size 1."""
    chance = xp.where(crash, _IN_CRASH, probability)[..., None]
    shares = np.where(np.asarray(crash)[..., None], _CRASH_SHARES, _SHARES)
    fit = squares[..., None] / 2 * (1 - _SIZES**-2.0) + np.log(shares) - shocks * np.log(_SIZES)
    ordinary = xp.broadcast_to(xp.log1p(-chance), (*squares.shape, 1))
    return xp.concatenate([ordinary, fit + xp.log(chance)], -1)


def sum_out(spec: Spec, prior: components.Outliers, squares: Any, dims: tuple[str, ...]) -> None:
    """Turn the current model's normal likelihood into the mixture, from `squares` (T, paths)."""
    shocks = _shocks_a_square(spec, dims)
    probability = pt.atleast_1d(pm.Beta(PROBABILITY, prior.alpha, prior.beta, dims=dims or None))
    least = _least(spec)
    relative = pm.Deterministic(SQUARES, squares / least**2)
    weights = _log_weights(relative, probability, _in_crash(spec), shocks, pt)
    wider = (squares - relative) / 2 - shocks[..., 0] * np.log(least)
    pm.Potential("outliers", (pm.math.logsumexp(weights, -1) * ~_exempt(spec) + wider).sum())


def recover(
    spec: Spec, posterior: xr.Dataset, dims: tuple[str, ...], rng: np.random.Generator
) -> xr.Dataset:
    """The posterior with a draw of `outlier_scale` given each of its draws."""
    if SQUARES not in posterior:
        raise ModelError(f"The trace lacks {SQUARES}. Keep all of its variables.")
    squares = posterior[SQUARES].transpose("chain", "draw", ...).values
    return with_scales(spec, posterior, squares, _shocks_a_square(spec, dims), rng)


def with_scales(
    spec: Spec, draws: xr.Dataset, squares: Array, shocks: Any, rng: np.random.Generator
) -> xr.Dataset:
    """With `outlier_scale` given `squares` (chain, draw, T, paths). No `shocks` give its prior."""
    path = draws["volatility"].transpose("chain", "draw", "time", ...)
    chance = draws[PROBABILITY].transpose("chain", "draw", ...).values
    scales, crash = np.empty(squares.shape), _in_crash(spec)
    for at in np.ndindex(squares.shape[:2]):
        scales[at] = given(squares[at], chance[at], shocks, rng, crash)
    scales[..., _exempt(spec)] = 1
    return draws.assign(outlier_scale=(path.dims, (scales * _least(spec)).reshape(path.shape)))


def given(
    squares: Array, probability: Array, shocks: Any, rng: np.random.Generator, crash: Any = False
) -> Array:
    """Scales (..., T, paths) given sums of `shocks` squares, and a `probability` for each."""
    below = softmax(_log_weights(squares, probability, crash, shocks, np), axis=-1).cumsum(axis=-1)
    return np.r_[1, _SIZES][(below[..., :-1] < rng.random((*squares.shape, 1))).sum(axis=-1)]


def simulate(probability: Array, steps: int, rng: np.random.Generator) -> Array:
    """New scales (n, steps, paths), from each draw's `probability` (n, 1 or steps, paths)."""
    shape = (len(probability), steps, probability.shape[2])
    return np.where(rng.random(shape) < probability, rng.choice(_SIZES, shape, p=_SHARES), 1)


def log_table() -> Array:
    """The log of each size's square, over the log of its share of new outliers."""
    return np.log([_SIZES**2, _SHARES])
