"""Scalar hyperpriors that the fast engines can evaluate without PyMC."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from .arrays import Array

#: Each family's parameters, under PyMC's names, in the order of `Density.parameters`.
PARAMETERS: dict[str, tuple[str, ...]] = {
    "Beta": ("alpha", "beta"),
    "Exponential": ("lam",),
    "Gamma": ("alpha", "beta"),
    "HalfCauchy": ("beta",),
    "HalfNormal": ("sigma",),
    "InverseGamma": ("alpha", "beta"),
    "LogNormal": ("mu", "sigma"),
    "Normal": ("mu", "sigma"),
    "Pareto": ("alpha", "m"),
    "Uniform": ("lower", "upper"),
}

# A SciPy distribution, then its shapes, location and scale. Freezing one costs a millisecond.
_IN_SCIPY: dict[str, Callable[..., tuple[Any, ...]]] = {
    "Beta": lambda alpha, beta: (stats.beta, alpha, beta),
    "Exponential": lambda lam: (stats.expon, 0, 1 / lam),
    "Gamma": lambda alpha, beta: (stats.gamma, alpha, 0, 1 / beta),
    "HalfCauchy": lambda beta: (stats.halfcauchy, 0, beta),
    "HalfNormal": lambda sigma: (stats.halfnorm, 0, sigma),
    "InverseGamma": lambda alpha, beta: (stats.invgamma, alpha, 0, beta),
    "LogNormal": lambda mu, sigma: (stats.lognorm, sigma, 0, np.exp(mu)),
    "Normal": lambda mu, sigma: (stats.norm, mu, sigma),
    "Pareto": lambda alpha, m: (stats.pareto, alpha, 0, m),
    "Uniform": lambda lower, upper: (stats.uniform, lower, upper - lower),
}


@dataclass(frozen=True)
class Density:
    """One family of `PARAMETERS`, with numbers for its parameters."""

    family: str
    parameters: tuple[float, ...]

    def _call(self, method: str, *arguments: Any) -> Any:
        distribution, *parameters = _IN_SCIPY[self.family](*self.parameters)
        return getattr(distribution, method)(*arguments, *parameters)

    def logpdf(self, x: Array | float) -> Array:
        return self._call("logpdf", x)

    def quantile(self, probability: Array | float) -> Array:
        # A vague inverse gamma's upper quantiles are infinite in floating point.
        with np.errstate(divide="ignore", over="ignore"):
            return self._call("ppf", probability)

    def support(self) -> tuple[float, float]:
        lower, upper = self._call("support")
        return float(lower), float(upper)
