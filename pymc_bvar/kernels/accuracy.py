"""Tests of equal predictive accuracy and of calibration, on one series of losses or PITs."""

from collections.abc import Callable

import numpy as np
import scipy  # which loads scipy.stats only once it is used
from scipy import special

from .arrays import Array

_MIN_PITS = 5
# An outcome beyond every draw has a PIT of exactly 0 or 1, whose normal quantile is infinite.
_EDGE = 1e-15


def diebold_mariano(difference: Array, horizon: int) -> tuple[float, float]:
    """Diebold-Mariano statistic and two-sided p-value, for the loss differentials (n,).

    The variance sums horizon − 1 autocovariances, with Bartlett's weights if the plain sum is not
    positive. The correction and the Student t are Harvey, Leybourne and Newbold's (1997). Both
    are NaN if the differences are too few, constant or not finite.
    """
    n = len(difference)
    if n <= horizon + 1 or not np.isfinite(difference).all() or np.ptp(difference) == 0:
        return np.nan, np.nan
    scaled = difference / np.abs(difference).max()
    centred, lags = scaled - scaled.mean(), np.arange(horizon)
    terms = np.array([centred[lag:] @ centred[: n - lag] for lag in lags]) / n
    terms[1:] *= 2
    variance = terms.sum() if terms.sum() > 0 else terms @ (1 - lags / horizon)
    correction = (n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n
    statistic = float(scaled.mean() * np.sqrt(correction * n / variance))
    return statistic, float(2 * special.stdtr(n - 1, -abs(statistic)))


def kolmogorov_smirnov(pit: Array) -> float:
    """The p-value of uniformity for independent PITs (n,)."""
    return float(scipy.stats.ks_1samp(pit, lambda u: u).pvalue)


def berkowitz(pit: Array) -> float:
    """The p-value of Berkowitz's (2001) likelihood ratio, conditional on the first PIT (n,).

    The normal quantiles of calibrated PITs have mean 0, variance 1 and no autocorrelation.
    """
    z = special.ndtri(np.clip(pit, _EDGE, 1 - _EDGE))
    regressors, later = np.column_stack([np.ones(len(z) - 1), z[:-1]]), z[1:]
    residuals = later - regressors @ np.linalg.lstsq(regressors, later)[0]
    with np.errstate(divide="ignore"):
        ratio = later @ later - len(later) * (1 + np.log(np.mean(residuals**2)))
    return float(special.chdtrc(3, ratio))


def without_overlap(test: Callable[[Array], float], pit: Array, horizon: int) -> float:
    """A Bonferroni p-value over the subsamples of PITs (n,) that lie `horizon` origins apart.

    Forecasts that overlap share shocks, so only those subsamples are independent (Diebold, Gunther
    and Tay 1998). NaNs are skipped. The result is NaN if a subsample is too short.
    """
    samples = [each[~np.isnan(each)] for each in (pit[i::horizon] for i in range(horizon))]
    # A slower series has outcomes at only some of the origins.
    samples = [each for each in samples if len(each)]
    if min(map(len, samples), default=0) < _MIN_PITS:
        return np.nan
    return min(1.0, len(samples) * min(map(test, samples)))
