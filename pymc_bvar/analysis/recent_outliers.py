"""Outliers at the end of the data: in its partly published rows, and among the forecast's lags."""

import numpy as np

from ..exceptions import listing, notify
from ..kernels.arrays import Array, batches
from ..kernels.dynamics.conditioning import Conditions, shock_changes
from ..kernels.dynamics.paths import iterate
from ..priors.volatility import outliers
from ..results.view import Fit
from .future_exog import forecast_periods

_SWEEPS = 15
_START = 20.0  # the published series' scales, so that each first takes its own surprise
_LARGE = 10  # the scale from which an outlier may drive the forecast


def future_scales(
    fit: Fit, published: Array, volatility: Array, forcing: Array, rng: np.random.Generator
) -> Array:
    """Outlier scales (n, steps, 1 or m), given any `published` values (·, m) of the first steps.

    `volatility` is the persistent part, and `forcing` (n, steps, m) the deterministic terms.
    """
    scales = fit.future_outliers(forcing.shape[1], rng)
    if len(rows := np.flatnonzero(~np.isnan(published).all(axis=1))):
        edge = slice(rows[-1] + 1)
        scales[:, edge] = _given(fit, published[edge], volatility[:, edge], forcing[:, edge], rng)
    _notice_outlying_start(fit, scales)
    return scales


def _given(
    fit: Fit, published: Array, volatility: Array, forcing: Array, rng: np.random.Generator
) -> Array:
    """Alternate between the shocks given the scales, and the scales given the shocks.

    Under the prior's scales a crash would count as ordinary shocks, and pass on to the series that
    are not yet out.
    """
    chance, (steps, m) = fit.outlier_probability, published.shape
    assert chance is not None
    rows, columns = np.nonzero(~np.isnan(published))
    exact = np.zeros(len(rows))
    known = Conditions(
        columns, np.eye(steps)[rows], published[rows, columns], exact, exact[:, None][:, :0]
    )
    common = chance.shape[1] < m
    scales = np.ones((fit.n_draws, steps, chance.shape[1]))
    if not common:
        scales[:, rows, columns] = _START
    for batch in batches(fit.n_draws, published.size * (len(rows) + 30)):
        coefs, latest = fit.draws("coefs")[batch], fit.latest(batch)
        factor = fit.cov_factor(batch)
        for _ in range(_SWEEPS):
            sizes, z = (
                volatility[batch] * scales[batch],
                rng.standard_normal((len(coefs), steps, m)),
            )
            paths = iterate(coefs, latest, forcing[batch] + (sizes * z) @ factor.mT)
            z += shock_changes(known, coefs, factor, sizes, known.misses(paths, latest))
            squares = (scales[batch] * z) ** 2
            squares = squares.sum(axis=2, keepdims=True) if common else squares
            scales[batch] = outliers.given(squares, chance[batch], m if common else 1, rng)
    return scales


def _notice_outlying_start(fit: Fit, scales: Array) -> None:
    past = np.atleast_3d(fit.draws("outlier_scale"))[:, -fit.lags :]
    large = np.median(np.hstack([past, scales]), axis=0).max(axis=1) >= _LARGE
    if large.any():
        periods = fit.index[-past.shape[1] :].append(forecast_periods(fit, scales.shape[1]))[large]
        notify(
            f"The forecast starts from large outliers, in {listing(periods)}. They weigh little in "
            "the estimates, but the VAR carries them forward like any value, and expects no "
            "rebound. If you expect one, state it in conditions."
        )
