"""The integral of a smooth density in a few dimensions, by adaptive importance sampling."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, stats
from scipy.special import logsumexp

from .arrays import Array

_TAILS = 5  # the proposal's degrees of freedom
_ROUNDS = (512, 512, 4096)


def log_integral(log_density: Callable[[Array], float], start: Array) -> tuple[float, float]:
    """The log of the integral over all of R^d, and a cautious standard error of that log.

    A Student t starts at the mode and takes on the weighted moments of each round. Its points are
    a fixed Sobol sequence, so the answer is the same every time.
    """
    d = len(start)
    with np.errstate(invalid="ignore"):
        peak = optimize.minimize(lambda x: -log_density(x), start, options={"eps": 1e-5})
    centre, cov = peak.x, curvature_cov(log_density, peak.x)
    for round_number, n in enumerate(_ROUNDS):
        uniform = stats.qmc.Sobol(d + 1, rng=round_number).random(n).clip(1e-12, 1 - 1e-12)
        radius = np.sqrt(_TAILS / stats.chi2.ppf(uniform[:, :1], _TAILS))
        points = centre + radius * stats.norm.ppf(uniform[:, 1:]) @ np.linalg.cholesky(cov).T
        target = np.nan_to_num([log_density(x) for x in points], nan=-np.inf, neginf=-np.inf)
        log_weights = target - stats.multivariate_t(centre, cov, _TAILS).logpdf(points)
        weights = np.exp(log_weights - logsumexp(log_weights))
        centre = weights @ points
        # A share of the old covariance guards against a round with few effective points.
        cov = 0.9 * (weights * (points - centre).T) @ (points - centre) + 0.1 * cov
    return float(logsumexp(log_weights) - np.log(n)), float(np.sqrt(n * weights.var()))


def curvature_cov(log_density: Callable[[Array], float], mode: Array) -> Array:
    """The inverse of minus the Hessian, by central differences, with flat directions bounded."""
    step = 0.01
    moves = step * np.eye(len(mode))

    def second_difference(a: Array, b: Array) -> float:
        along = log_density(mode + a + b) + log_density(mode - a - b)
        return along - log_density(mode + a - b) - log_density(mode - a + b)

    hessian = np.array([[second_difference(a, b) for a in moves] for b in moves]) / (4 * step**2)
    curvatures, directions = np.linalg.eigh(-hessian)
    return directions / curvatures.clip(min=0.1) @ directions.T
