"""The families of scalar hyperpriors that the fast engines can evaluate without PyMC."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from math import exp, inf, lgamma, log, log1p, nextafter, pi
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array
from . import basis

_LOG_ROOT_2PI = log(2 * pi) / 2


class Family(NamedTuple):
    """One distribution. Each function takes its parameters, in the order of `parameters`."""

    #: Under PyMC's names.
    parameters: tuple[str, ...]
    #: The quantile at p, its first argument. Importing `scipy.stats` would take half a second.
    quantile: Callable[..., Array]
    #: The logarithm of the constant that `log_kernel` leaves out.
    log_constant: Callable[..., float]
    #: The log density of x, its first argument, up to a constant.
    log_kernel: Callable[..., float]
    #: The log density of log x, as weights of the `basis` functions.
    terms: Callable[..., dict[int, float]]
    #: A value from which to start a chain.
    typical: Callable[..., float]


FAMILIES = {
    "Beta": Family(
        ("alpha", "beta"),
        lambda p, alpha, beta: special.betaincinv(alpha, beta, p),
        lambda alpha, beta: -special.betaln(alpha, beta),
        lambda x, alpha, beta: (alpha - 1) * log(x) + (beta - 1) * log1p(-x),
        lambda alpha, beta: {basis.LOG: alpha, basis.LOG_REST: beta - 1, basis.UPPER: 1},
        lambda alpha, beta: alpha / (alpha + beta),
    ),
    "Exponential": Family(
        ("lam",),
        lambda p, lam: -np.log1p(-p) / lam,
        log,
        lambda x, lam: -lam * x,
        lambda lam: {basis.LOG: 1, basis.LINEAR: -lam},
        lambda lam: 1 / lam,
    ),
    "Gamma": Family(
        ("alpha", "beta"),
        lambda p, alpha, beta: special.gammaincinv(alpha, p) / beta,
        lambda alpha, beta: alpha * log(beta) - lgamma(alpha),
        lambda x, alpha, beta: (alpha - 1) * log(x) - beta * x,
        lambda alpha, beta: {basis.LOG: alpha, basis.LINEAR: -beta},
        lambda alpha, beta: alpha / beta,
    ),
    "HalfCauchy": Family(
        ("beta",),
        lambda p, beta: beta * np.sin(pi / 2 * p) / np.sin(pi / 2 * (1 - p)),
        lambda beta: log(2 / pi / beta),
        lambda x, beta: -log1p((x / beta) ** 2),
        lambda beta: {basis.LOG: 1, basis.CAUCHY: beta**-2},
        lambda beta: beta,
    ),
    "HalfNormal": Family(
        ("sigma",),
        lambda p, sigma: sigma * 2**0.5 * special.erfinv(p),
        lambda sigma: log(2 / sigma) - _LOG_ROOT_2PI,
        lambda x, sigma: -((x / sigma) ** 2) / 2,
        lambda sigma: {basis.LOG: 1, basis.SQUARE: -0.5 / sigma**2},
        lambda sigma: sigma,
    ),
    "InverseGamma": Family(
        ("alpha", "beta"),
        lambda p, alpha, beta: beta / special.gammainccinv(alpha, p),
        lambda alpha, beta: alpha * log(beta) - lgamma(alpha),
        lambda x, alpha, beta: -(alpha + 1) * log(x) - beta / x,
        lambda alpha, beta: {basis.LOG: -alpha, basis.INVERSE: -beta},
        lambda alpha, beta: beta / alpha,
    ),
    "LogNormal": Family(
        ("mu", "sigma"),
        lambda p, mu, sigma: np.exp(mu + sigma * special.ndtri(p)),
        lambda mu, sigma: -log(sigma) - _LOG_ROOT_2PI,
        lambda x, mu, sigma: -(((log(x) - mu) / sigma) ** 2) / 2 - log(x),
        lambda mu, sigma: {basis.LOG: mu / sigma**2, basis.LOG_SQUARED: -0.5 / sigma**2},
        lambda mu, sigma: exp(mu),
    ),
    "Normal": Family(
        ("mu", "sigma"),
        lambda p, mu, sigma: mu + sigma * special.ndtri(p),
        lambda mu, sigma: -log(sigma) - _LOG_ROOT_2PI,
        lambda x, mu, sigma: -(((x - mu) / sigma) ** 2) / 2,
        lambda mu, sigma: {
            basis.LOG: 1,
            basis.LINEAR: mu / sigma**2,
            basis.SQUARE: -0.5 / sigma**2,
        },
        lambda mu, sigma: mu if mu > 0 else sigma,
    ),
    "Pareto": Family(
        ("alpha", "m"),
        lambda p, alpha, m: m * (1 - p) ** (-1 / alpha),
        lambda alpha, m: log(alpha) + alpha * log(m),
        lambda x, alpha, m: -(alpha + 1) * log(x),
        lambda alpha, m: {basis.LOG: -alpha, basis.LOWER: m},
        lambda alpha, m: m * 2 ** (1 / alpha),
    ),
    "Uniform": Family(
        ("lower", "upper"),
        lambda p, lower, upper: lower * (1 - p) + upper * p,
        lambda lower, upper: -log(upper - lower),
        lambda x, lower, upper: 0.0,
        lambda lower, upper: {basis.LOG: 1, basis.LOWER: lower, basis.UPPER: upper},
        lambda lower, upper: (max(lower, 0) + upper) / 2,
    ),
}


@dataclass(frozen=True)
class Hyperprior:
    """One family of `FAMILIES`, with numbers for its parameters."""

    family: str
    parameters: tuple[float, ...]

    def logpdf(self, x: Array | float) -> Array:
        family, (lower, upper) = FAMILIES[self.family], self.support()

        def at(value: float) -> float:
            if not lower <= value <= upper:
                return -inf
            # On a bound, the density is its limit from inside.
            inside = min(max(value, nextafter(lower, inf)), nextafter(upper, -inf))
            with suppress(OverflowError):
                return family.log_kernel(inside, *self.parameters)
            return -inf

        values = np.reshape([at(each) for each in np.ravel(x).tolist()], np.shape(x))
        return values + family.log_constant(*self.parameters)

    def quantile(self, probability: Array | float) -> Array:
        # A vague inverse gamma's upper quantiles are infinite in floating point.
        with np.errstate(divide="ignore", over="ignore"):
            return FAMILIES[self.family].quantile(np.asarray(probability, float), *self.parameters)

    def support(self) -> tuple[float, float]:
        lower, upper = self.quantile(np.array([0.0, 1.0])).tolist()
        return lower, upper

    def terms(self, upper: float = inf) -> tuple[Array, float]:
        """Its row of `basis` terms when cut off at `upper`, and a value inside it to start from."""
        family, terms = FAMILIES[self.family], basis.flat_terms()
        weights, typical = family.terms(*self.parameters), family.typical(*self.parameters)
        terms[list(weights)] = list(weights.values())
        terms[basis.UPPER] = min(terms[basis.UPPER], upper)
        if typical >= terms[basis.UPPER]:
            typical = (max(terms[basis.LOWER], 0) + terms[basis.UPPER]) / 2
        return terms, typical
