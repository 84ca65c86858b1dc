"""PyMC's continuous families, as the fast engines know them: their parameters and their densities.

The densities are plain Python, so that the analytic engine needs no Numba. `linking` compiles the
same functions for the Gibbs sampler. They take the parameters of a family's first statement as a,
b, c and d.
"""

from collections.abc import Callable, Collection
from math import cos, erfc, exp, inf, lgamma, log, log1p, nan, pi, sqrt
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array
from . import basis

#: Each family's ways to state its parameters, under PyMC's names. "=" gives a default, and a
#: leading "±" marks a parameter that may be negative.
STATEMENTS = {
    "Gamma": ("alpha beta", "mu sigma"),
    "InverseGamma": ("alpha beta=1", "mu sigma"),
    "Beta": ("alpha beta", "mu sigma", "mu nu"),
    "Pareto": ("alpha m",),
    "Exponential": ("lam=1", "scale"),
    "HalfCauchy": ("beta",),
    "HalfNormal": ("sigma=1", "tau"),
    "LogNormal": ("±mu=0 sigma=1", "±mu=0 tau"),
    "Normal": ("±mu=0 sigma=1", "±mu=0 tau"),
    "Uniform": ("±lower=0 ±upper=1",),
    "LogitNormal": ("±mu=0 sigma=1", "±mu=0 tau"),
    "TruncatedNormal": ("±mu=0 sigma=1 ±lower=-inf ±upper=inf", "±mu=0 tau ±lower=-inf ±upper=inf"),
    "SkewNormal": ("±mu=0 sigma=1 ±alpha=1", "±mu=0 tau ±alpha=1"),
    "StudentT": ("±mu=0 sigma=1 nu", "±mu=0 lam nu"),
    "SkewStudentT": ("±mu=0 sigma=1 a b", "±mu=0 lam a b"),
    "Cauchy": ("±alpha beta",),
    "Laplace": ("±mu b",),
    "Logistic": ("±mu=0 s=1",),
    "Gumbel": ("±mu beta",),
    "Moyal": ("±mu=0 sigma=1",),
    "ExGaussian": ("±mu=0 sigma=1 nu",),
    "HalfStudentT": ("sigma=1 nu", "lam nu"),
    "ChiSquared": ("nu",),
    "Weibull": ("alpha beta",),
    "Rice": ("nu sigma=1", "b sigma=1"),
    "HalfFlat": ("",),
    "Wald": ("mu lam=1 ±alpha=0", "mu phi ±alpha=0", "lam phi ±alpha=0"),
    "Kumaraswamy": ("a b",),
    "Triangular": ("±lower=0 ±upper=1 ±c=0.5",),
    "AsymmetricLaplace": ("±mu b kappa", "±mu b q"),
    "VonMises": ("±mu=0 kappa=1",),
    "Flat": ("",),
}
#: Compiled code knows a family by its number, which counts from 1 in that order.
NUMBERS = {name: number for number, name in enumerate(STATEMENTS, 1)}
(
    GAMMA, INVERSE_GAMMA, BETA, PARETO, EXPONENTIAL, HALF_CAUCHY, HALF_NORMAL, LOG_NORMAL, NORMAL,
    UNIFORM, LOGIT_NORMAL, TRUNCATED_NORMAL, SKEW_NORMAL, STUDENT_T, SKEW_STUDENT_T, CAUCHY,
    LAPLACE, LOGISTIC, GUMBEL, MOYAL, EX_GAUSSIAN, HALF_STUDENT_T, CHI_SQUARED, WEIBULL, RICE,
    HALF_FLAT, WALD, KUMARASWAMY, TRIANGULAR, ASYMMETRIC_LAPLACE, VON_MISES, FLAT,
) = NUMBERS.values()  # fmt: skip
MAX_STATEMENTS, MAX_PARAMETERS = 4, 4
_LOG_ROOT_2PI = log(2 * pi) / 2


class Parameterisation(NamedTuple):
    """One statement. `code` is its family's number × `MAX_STATEMENTS`, plus its own position."""

    family: str
    code: int
    #: None for a parameter that has no default.
    defaults: dict[str, float | None]
    signed: frozenset[str]


def parameterisations(family: str) -> list[Parameterisation]:
    found = []
    for position, text in enumerate(STATEMENTS.get(family, ())):
        words = [word.partition("=") for word in text.split()]
        defaults = {name.lstrip("±"): float(value) if value else None for name, _, value in words}
        signed = frozenset(name[1:] for name, _, _ in words if "±" in name)
        code = NUMBERS[family] * MAX_STATEMENTS + position
        found.append(Parameterisation(family, code, defaults, signed))
    return found


def parameterisation_of(family: str, stated: Collection[str]) -> Parameterisation | None:
    """The one that takes these parameters, if there is one."""
    for each in parameterisations("LogNormal" if family == "Lognormal" else family):
        required = {name for name, default in each.defaults.items() if default is None}
        if required <= set(stated) <= set(each.defaults):
            return each
    return None


class CommonFamily(NamedTuple):
    """What more is known of a family that every fast engine takes, given its parameters."""

    #: The quantile at p, its first argument. Importing `scipy.stats` would take half a second.
    quantile: Callable[..., Array]
    #: The log density of log x, as weights of the `basis` functions.
    terms: Callable[..., dict[int, float]]
    #: A value from which to start a chain.
    typical: Callable[..., float]


COMMON = {
    "Gamma": CommonFamily(
        lambda p, alpha, beta: special.gammaincinv(alpha, p) / beta,
        lambda alpha, beta: {basis.LOG: alpha, basis.LINEAR: -beta},
        lambda alpha, beta: alpha / beta,
    ),
    "InverseGamma": CommonFamily(
        lambda p, alpha, beta: beta / special.gammainccinv(alpha, p),
        lambda alpha, beta: {basis.LOG: -alpha, basis.INVERSE: -beta},
        lambda alpha, beta: beta / alpha,
    ),
    "Beta": CommonFamily(
        lambda p, alpha, beta: special.betaincinv(alpha, beta, p),
        lambda alpha, beta: {basis.LOG: alpha, basis.LOG_REST: beta - 1, basis.UPPER: 1},
        lambda alpha, beta: alpha / (alpha + beta),
    ),
    "Pareto": CommonFamily(
        lambda p, alpha, m: m * (1 - p) ** (-1 / alpha),
        lambda alpha, m: {basis.LOG: -alpha, basis.LOWER: m},
        lambda alpha, m: m * 2 ** (1 / alpha),
    ),
    "Exponential": CommonFamily(
        lambda p, lam: -np.log1p(-p) / lam,
        lambda lam: {basis.LOG: 1, basis.LINEAR: -lam},
        lambda lam: 1 / lam,
    ),
    "HalfCauchy": CommonFamily(
        lambda p, beta: beta * np.sin(pi / 2 * p) / np.sin(pi / 2 * (1 - p)),
        lambda beta: {basis.LOG: 1, basis.CAUCHY: beta**-2},
        lambda beta: beta,
    ),
    "HalfNormal": CommonFamily(
        lambda p, sigma: sigma * 2**0.5 * special.erfinv(p),
        lambda sigma: {basis.LOG: 1, basis.SQUARE: -0.5 / sigma**2},
        lambda sigma: sigma,
    ),
    "LogNormal": CommonFamily(
        lambda p, mu, sigma: np.exp(mu + sigma * special.ndtri(p)),
        lambda mu, sigma: {basis.LOG: mu / sigma**2, basis.LOG_SQUARED: -0.5 / sigma**2},
        lambda mu, sigma: exp(mu),
    ),
    "Normal": CommonFamily(
        lambda p, mu, sigma: mu + sigma * special.ndtri(p),
        lambda mu, sd: {basis.LOG: 1, basis.LINEAR: mu / sd**2, basis.SQUARE: -0.5 / sd**2},
        lambda mu, sigma: mu if mu > 0 else sigma,
    ),
    "Uniform": CommonFamily(
        lambda p, lower, upper: lower * (1 - p) + upper * p,
        lambda lower, upper: {basis.LOG: 1, basis.LOWER: lower, basis.UPPER: upper},
        lambda lower, upper: (max(lower, 0) + upper) / 2,
    ),
}


def log_density(code: int, x: float, a: float, b: float, c: float, d: float) -> float:
    """Normalised, with the parameters of the `Parameterisation` that has this code."""
    family, statement = divmod(code, MAX_STATEMENTS)
    if statement:
        a, b, c = _restated(family, statement, a, b, c)
    lower, upper = support(family, a, b, c, d)
    if not lower <= x <= upper:
        return -inf
    if family == HALF_CAUCHY:  # With one logarithm for two, a nested horseshoe is faster.
        value = log(2 / pi * a / (a * a + x * x))
    elif family <= UNIFORM:
        value = log_kernel(family, x, a, b) + log_constant(family, a, b)
    elif family <= EX_GAUSSIAN:
        value = _of_location_and_scale(family, x, a, b, c, d) - log(b)
    else:
        value = _of_others(family, x, a, b, c)
    return value if value < inf else -inf


def _restated(family: int, statement: int, a: float, b: float, c: float) -> tuple[float, ...]:
    """The parameters of the first statement, from those of a later one."""
    if family == GAMMA:
        return (a / b) ** 2, a / (b * b), c
    if family == INVERSE_GAMMA:
        return 2 + (a / b) ** 2, a * (1 + (a / b) ** 2), c
    if family == BETA:
        size = a * (1 - a) / (b * b) - 1 if statement == 1 else b
        return a * size if a < 1 and size > 0 else nan, (1 - a) * size, c
    if family in (EXPONENTIAL, HALF_NORMAL, HALF_STUDENT_T):
        return 1 / (a if family == EXPONENTIAL else sqrt(a)), b, c
    if family == RICE:
        return a * b, b, c
    if family == WALD:
        return (a, a * b, c) if statement == 1 else (a / b, a, c)
    return (a, b, sqrt(c / (1 - c))) if family == ASYMMETRIC_LAPLACE else (a, 1 / sqrt(b), c)


def support(family: int, a: Any = 0, b: Any = 0, c: Any = 0, d: Any = 0) -> tuple[Any, Any]:
    """Each bound is a number, or a parameter that every statement has in the same place."""
    if family in (BETA, LOGIT_NORMAL, KUMARASWAMY):
        return 0.0, 1.0
    if family in (UNIFORM, TRIANGULAR, TRUNCATED_NORMAL):
        return (c, d) if family == TRUNCATED_NORMAL else (a, b)
    if family in (PARETO, WALD):
        return b if family == PARETO else c, inf
    if family <= LOG_NORMAL or HALF_STUDENT_T <= family <= HALF_FLAT:
        return 0.0, inf
    return (-pi, pi) if family == VON_MISES else (-inf, inf)


def log_kernel(family: int, x: float, a: float, b: float = 0.0) -> float:
    """A common family's log density inside its support, less `log_constant`."""
    if family in (GAMMA, BETA):
        return (a - 1) * log(x) + (-b * x if family == GAMMA else (b - 1) * log1p(-x))
    if family in (INVERSE_GAMMA, PARETO):
        return -(a + 1) * log(x) - (b / x if family == INVERSE_GAMMA else 0.0)
    if family == EXPONENTIAL:
        return -a * x
    if family == HALF_CAUCHY:
        return -log1p((x / a) ** 2)
    if family == HALF_NORMAL:
        return -((x / a) ** 2) / 2
    if family == LOG_NORMAL:
        return -(((log(x) - a) / b) ** 2) / 2 - log(x)
    return -(((x - a) / b) ** 2) / 2 if family == NORMAL else 0.0


def log_constant(family: int, a: float, b: float = 0.0) -> float:
    if family in (GAMMA, INVERSE_GAMMA):
        return a * log(b) - lgamma(a)
    if family == BETA:
        return -log_beta(a, b)
    if family in (PARETO, EXPONENTIAL):
        return log(a) + (a * log(b) if family == PARETO else 0.0)
    if family == HALF_CAUCHY:
        return log(2 / pi / a)
    if family == HALF_NORMAL:
        return log(2 / a) - _LOG_ROOT_2PI
    return -log(b - a) if family == UNIFORM else -log(b) - _LOG_ROOT_2PI


def _of_location_and_scale(
    family: int, x: float, mu: float, sd: float, c: float, d: float
) -> float:
    """The log density plus log `sd`."""
    z, total = (x - mu) / sd, 0.0
    if family == LOGIT_NORMAL:
        z, total = (log(x / (1 - x)) - mu) / sd, -log(x) - log1p(-x)
    elif family == TRUNCATED_NORMAL:
        # The tail that is nearer loses no digits.
        low, high = ((c - mu) / sd, (d - mu) / sd) if c < mu else ((mu - d) / sd, (mu - c) / sd)
        top = _log_normal_cdf(high)
        total = -top - log1p(-exp(_log_normal_cdf(low) - top))
    elif family == SKEW_NORMAL:
        total = log(2) + _log_normal_cdf(c * z)
    elif family == STUDENT_T:
        return _log_t(z, c)
    elif family == SKEW_STUDENT_T:
        tilt = z / sqrt(c + d + z * z)
        total = (c + 0.5) * log1p(tilt) + (d + 0.5) * log1p(-tilt)
        return total - (c + d - 1) * log(2) - log_beta(c, d) - log(c + d) / 2
    elif family == CAUCHY:
        return -log(pi) - log1p(z * z)
    elif family == LAPLACE:
        return -log(2) - abs(z)
    elif family == LOGISTIC:
        return -abs(z) - 2 * log1p(exp(-abs(z)))
    elif family == GUMBEL:
        return -z - exp(-z)
    elif family == MOYAL:
        return -(z + exp(-z)) / 2 - _LOG_ROOT_2PI
    elif c > 0.05 * sd:  # an ExGaussian, which below this PyMC takes for a normal
        return sd / c * (sd / c / 2 - z) + log(sd / c) + _log_normal_cdf(z - sd / c)
    return total - z * z / 2 - _LOG_ROOT_2PI


def _of_others(family: int, x: float, a: float, b: float, c: float) -> float:
    if family == HALF_STUDENT_T:
        return log(2 / a) + _log_t(x / a, b)
    if family == CHI_SQUARED:
        return a / 2 * log(x / 2) - log(x) - x / 2 - lgamma(a / 2)
    if family == WEIBULL:
        return log(a / x) + a * log(x / b) - (x / b) ** a
    if family == RICE:
        return log(x / (b * b)) - (x * x + a * a) / (2 * b * b) + _log_bessel(x * a / (b * b))
    if family == WALD:
        return (log(b) - 3 * log(x - c) - b / (x - c) * ((x - c) / a - 1) ** 2) / 2 - _LOG_ROOT_2PI
    if family == KUMARASWAMY:
        return log(a * b) + (a - 1) * log(x) + (b - 1) * log1p(-(x**a))
    if family == TRIANGULAR:
        height = (x - a) / (c - a) if x < c else (b - x) / (b - c)
        return log(2 * height / (b - a)) if a < x and a <= c <= b else -inf
    if family == ASYMMETRIC_LAPLACE:
        return log(b / (c + 1 / c)) - b * (x - a) * (c if x > a else -1 / c)
    return b * cos(x - a) - log(2 * pi) - _log_bessel(b) if family == VON_MISES else 0.0


def log_beta(a: float, b: float) -> float:
    return special.betaln(a, b)


def _log_t(z: float, nu: float) -> float:
    return -(nu + 1) / 2 * log1p(z * z / nu) - log_beta(nu / 2, 0.5) - log(nu) / 2


def _log_normal_cdf(z: float) -> float:
    if z > -30:
        return log(erfc(-z / sqrt(2)) / 2)
    return -z * z / 2 - log(-z) - _LOG_ROOT_2PI + log1p((3 / (z * z) - 1) / (z * z))


def _log_bessel(x: float) -> float:
    """log I₀(x), by its power series or else its asymptotic one."""
    term = total = 1.0
    for k in range(1, 60 if x < 25 else 12):
        term *= x * x / (4 * k * k) if x < 25 else (2 * k - 1) ** 2 / (8 * k * x)
        total += term
    return log(total) + (0 if x < 25 else x - log(x) / 2 - _LOG_ROOT_2PI)


#: What `log_density` calls, but for `log_beta`.
HELPERS = (
    _restated, support, log_kernel, log_constant, _of_location_and_scale, _of_others, _log_t,
    _log_normal_cdf, _log_bessel,
)  # fmt: skip
