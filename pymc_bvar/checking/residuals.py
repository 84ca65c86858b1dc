"""Standardised residuals, which are white noise under a model that fits."""

from typing import NamedTuple

import numpy as np

from ..dynamics.system import Dynamics
from ..kernels.arrays import Array
from ..results.view import Fit
from ..runtime import one_blas_thread

_MAX_DRAWS = 400  # enough for a median


class Residuals(NamedTuple):
    """Posterior medians for s series, at the autocorrelations' lags 1 to L."""

    shocks: Array  # (T, s), NaN in any rows that are left out
    autocorrelations: Array  # (L, s)
    of_squares: Array  # (L, s)


def standardised_residuals(fit: Fit, columns: list[int], max_lag: int) -> Residuals:
    """Each one-step error over its sd, given the draw and its volatility in that period."""
    if fit.n_draws > _MAX_DRAWS:
        fit = Fit(fit.selected(np.linspace(0, fit.n_draws - 1, _MAX_DRAWS).astype(int)))
    shocks = np.empty((fit.n_draws, len(fit.index) - fit.lags, len(columns)))
    with one_blas_thread():
        for batch in fit.batches():
            errors = (var := fit.in_sample(batch)).residuals(fit.history(batch))
            variances = Dynamics(var.coefs, var.impact[:, :, columns] ** 2, var.scales**2).errors(
                np.ones(errors.shape)
            )
            shocks[batch] = errors[..., columns] / np.sqrt(variances)
    shocks[:, ~fit.counted] = np.nan
    figures = shocks, _autocorrelations(shocks, max_lag), _autocorrelations(shocks**2, max_lag)
    return Residuals(*(np.median(each, axis=0) for each in figures))


def _autocorrelations(values: Array, max_lag: int) -> Array:
    gaps = np.nan_to_num(values - np.nanmean(values, axis=1, keepdims=True))
    products = [(gaps[:, lag:] * gaps[:, :-lag]).sum(axis=1) for lag in range(1, max_lag + 1)]
    return np.stack(products, axis=1) / (gaps**2).sum(axis=1, keepdims=True)
