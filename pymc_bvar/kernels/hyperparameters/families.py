"""The log density of each family in `catalogue`, in one function that is compiled once."""

import math
from functools import cache

from numba import types
from numba.core.types.function_type import CompileResultWAP

from ..compiled import callback, leaf
from ..elementary import log_gamma_ratio
from .catalogue import MAX_FORMS, NAMES

(
    NORMAL, LOG_NORMAL, LOGIT_NORMAL, TRUNCATED_NORMAL, SKEW_NORMAL, STUDENT_T, SKEW_STUDENT_T,
    CAUCHY, LAPLACE, LOGISTIC, GUMBEL, MOYAL, EX_GAUSSIAN, HALF_NORMAL, HALF_STUDENT_T,
    HALF_CAUCHY, EXPONENTIAL, GAMMA, CHI_SQUARED, INVERSE_GAMMA, WEIBULL, PARETO, WALD, RICE, BETA,
    KUMARASWAMY, UNIFORM, TRIANGULAR, ASYMMETRIC_LAPLACE, VON_MISES, FLAT, HALF_FLAT,
) = range(len(NAMES))  # fmt: skip

_NOWHERE = -math.inf
_LOG_2, _LOG_PI = math.log(2), math.log(math.pi)
_LOG_ROOT_2PI = (_LOG_2 + _LOG_PI) / 2


@leaf
def _log_normal_cdf(z: float) -> float:
    if z > -30:
        return math.log(math.erfc(-z / math.sqrt(2)) / 2)
    return -z * z / 2 - math.log(-z) - _LOG_ROOT_2PI + math.log1p((3 / (z * z) - 1) / (z * z))


@leaf
def _log_bessel(x: float) -> float:
    """log I₀(x), by its power series or else its asymptotic one."""
    term = total = 1.0
    for k in range(1, 60 if x < 25 else 12):
        term *= x * x / (4 * k * k) if x < 25 else (2 * k - 1) ** 2 / (8 * k * x)
        total += term
    return math.log(total) + (0 if x < 25 else x - math.log(x) / 2 - _LOG_ROOT_2PI)


@leaf
def _log_beta(a: float, b: float) -> float:
    return math.lgamma(min(a, b)) - log_gamma_ratio(max(a, b), min(a, b))


@leaf
def _log_t(z: float, nu: float) -> float:
    return -(nu + 1) / 2 * math.log1p(z * z / nu) - _log_beta(nu / 2, 0.5) - math.log(nu) / 2


@leaf
def _of_location_and_scale(
    family: int, x: float, mu: float, sd: float, c: float, d: float
) -> float:
    total = -math.log(sd)
    if family == LOG_NORMAL:
        x = math.log(x)
        total -= x
    elif family == LOGIT_NORMAL:
        total -= math.log(x) + math.log1p(-x)
        x = math.log(x / (1 - x))
    z = (x - mu) / sd
    if family == TRUNCATED_NORMAL:
        if not c <= x <= d:
            return _NOWHERE
        # The tail that is nearer loses no digits.
        low, high = ((c - mu) / sd, (d - mu) / sd) if c < mu else ((mu - d) / sd, (mu - c) / sd)
        top = _log_normal_cdf(high)
        total -= top + math.log1p(-math.exp(_log_normal_cdf(low) - top))
    elif family == SKEW_NORMAL:
        total += _LOG_2 + _log_normal_cdf(c * z)
    elif family == STUDENT_T:
        return total + _log_t(z, c)
    elif family == SKEW_STUDENT_T:
        tilt = z / math.sqrt(c + d + z * z)
        total += (c + 0.5) * math.log1p(tilt) + (d + 0.5) * math.log1p(-tilt)
        return total - (c + d - 1) * _LOG_2 - _log_beta(c, d) - math.log(c + d) / 2
    elif family == CAUCHY:
        return total - _LOG_PI - math.log1p(z * z)
    elif family == LAPLACE:
        return total - _LOG_2 - abs(z)
    elif family == LOGISTIC:
        return total - abs(z) - 2 * math.log1p(math.exp(-abs(z)))
    elif family == GUMBEL:
        return total - z - math.exp(-z)
    elif family == MOYAL:
        return total - (z + math.exp(-z)) / 2 - _LOG_ROOT_2PI
    elif family == EX_GAUSSIAN and c > 0.05 * sd:  # below which PyMC takes it for a normal
        return sd / c * (sd / c / 2 - z) - math.log(c) + _log_normal_cdf(z - sd / c)
    return total - z * z / 2 - _LOG_ROOT_2PI


@leaf
def _of_positive(family: int, form: int, x: float, a: float, b: float) -> float:
    if family == HALF_CAUCHY:
        return math.log(2 / math.pi * a / (a * a + x * x))
    if family <= HALF_STUDENT_T:
        sd = 1 / math.sqrt(a) if form else a
        shape = (
            _log_t(x / sd, b) if family == HALF_STUDENT_T else -((x / sd) ** 2) / 2 - _LOG_ROOT_2PI
        )
        return _LOG_2 - math.log(sd) + shape
    if family == EXPONENTIAL:
        return -math.log(a) - x / a if form else math.log(a) - a * x
    if family in (GAMMA, CHI_SQUARED):
        if family == CHI_SQUARED:
            a, b = a / 2, 0.5
        elif form:
            a, b = (a / b) ** 2, a / (b * b)
        return a * math.log(b) + (a - 1) * math.log(x) - b * x - math.lgamma(a)
    if family == INVERSE_GAMMA:
        if form:
            a, b = 2 + (a / b) ** 2, a * (1 + (a / b) ** 2)
        return a * math.log(b) - (a + 1) * math.log(x) - b / x - math.lgamma(a)
    if family == WEIBULL:
        return math.log(a / x) + a * math.log(x / b) - (x / b) ** a
    if family == PARETO:
        return math.log(a / x) + a * math.log(b / x) if x >= b else _NOWHERE
    if family == WALD:
        mu, lam = (a, b) if form == 0 else (a, a * b) if form == 1 else (a / b, a)
        return (math.log(lam) - 3 * math.log(x) - lam / x * (x / mu - 1) ** 2) / 2 - _LOG_ROOT_2PI
    if family == RICE:
        z, centre = x / b, a if form else a / b
        return math.log(z / b) - (z * z + centre * centre) / 2 + _log_bessel(z * centre)
    if not x < 1:
        return _NOWHERE
    if family == KUMARASWAMY:
        return math.log(a * b) + (a - 1) * math.log(x) + (b - 1) * math.log1p(-(x**a))
    if form:
        size = a * (1 - a) / (b * b) - 1 if form == 1 else b
        a, b = a * size, (1 - a) * size
    if not (a > 0 and b > 0):
        return _NOWHERE
    return (a - 1) * math.log(x) + (b - 1) * math.log1p(-x) - _log_beta(a, b)


@leaf
def _of_others(family: int, form: int, x: float, a: float, b: float, c: float) -> float:
    if family == UNIFORM:
        return -math.log(b - a) if a <= x <= b else _NOWHERE
    if family == TRIANGULAR:
        if not (a < x < b and a <= c <= b):
            return _NOWHERE
        return math.log(2 * ((x - a) / (c - a) if x < c else (b - x) / (b - c)) / (b - a))
    if family == ASYMMETRIC_LAPLACE:
        kappa = math.sqrt(c / (1 - c)) if form else c
        return math.log(b / (kappa + 1 / kappa)) - b * (x - a) * (kappa if x > a else -1 / kappa)
    if family == VON_MISES:
        inside = abs(x) <= math.pi
        return b * math.cos(x - a) - 2 * _LOG_ROOT_2PI - _log_bessel(b) if inside else _NOWHERE
    return 0.0 if family == FLAT or x > 0 else _NOWHERE


@callback
def log_density(code: float, x: float, a: float, b: float, c: float, d: float) -> float:
    """Of x under the form `code`, normalised. It is −inf outside the support."""
    family, form = divmod(int(code), MAX_FORMS)
    if family <= EX_GAUSSIAN:
        value = _of_location_and_scale(family, x, a, 1 / math.sqrt(b) if form else b, c, d)
    elif family <= KUMARASWAMY:
        x -= c if family == WALD else 0
        value = _of_positive(family, form, x, a, b) if x > 0 else _NOWHERE
    else:
        value = _of_others(family, form, x, a, b, c)
    return value if value < math.inf else _NOWHERE


@cache
def address() -> int:
    """Of `log_density` as a C function, in this process."""
    signature = (types.float64,) * 6
    log_density.compile(signature)
    return CompileResultWAP(log_density.overloads[signature]).__wrapper_address__()
