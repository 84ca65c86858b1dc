"""Slice sampling of positive scalars (Neal 2003), on u = log x. See `basis` for the terms.

A step draws a level under the density at u, steps an interval out, and shrinks it until a point
lies above that level. The limit on stepping out is split at random between the two sides, so the
step is reversible, and leaves any density in place without tuning. A gamma is drawn directly.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..compiled import Stream, exponential, gamma_variate, inlined, kernel, leaf, uniform
from . import basis
from .linking import log_pdf

_WIDTH = 1.0
_MAX_STEPS_OUT = 30
_MAX_SHRINKS = 200
_MAX_LOG = 300.0  # keeps x² and 1/x² finite


@leaf
def log_density(u: float, terms: Array) -> float:
    """The log density of u = log x, up to a constant. `terms` is (TERMS,)."""
    x = math.exp(u)
    if abs(u) > _MAX_LOG or x < terms[basis.LOWER] or x >= terms[basis.UPPER]:
        return -math.inf
    total = u * (terms[basis.LOG] + u * terms[basis.LOG_SQUARED] + x * terms[basis.X_LOG_X])
    total += x * (terms[basis.LINEAR] + x * terms[basis.SQUARE])
    total += (terms[basis.INVERSE] + terms[basis.INVERSE_SQUARE] / x) / x
    if terms[basis.LOG_REST] != 0:
        total += terms[basis.LOG_REST] * math.log1p(-x)
    if terms[basis.LOG_GAMMA] != 0:
        total += terms[basis.LOG_GAMMA] * math.lgamma(x)
    if terms[basis.CAUCHY] != 0:
        total -= math.log1p(terms[basis.CAUCHY] * x * x)
    if terms[basis.FAMILY] != 0:
        at, code = basis.PARAMETERS, int(terms[basis.FAMILY])
        total += u + log_pdf(code, x, terms[at], terms[at + 1], terms[at + 2], terms[at + 3])
    return total


# Inlined, because a compiled function that is passed as an argument defeats Numba's cache.
@inlined
def slice_real(
    density: Callable[[float, Any], float], start: float, given: Any, rng: np.random.Generator
) -> float:
    """The next value of u, whose log density is `density(u, given)`."""
    level = density(start, given) - exponential(rng)
    left = start - _WIDTH * uniform(rng)
    right = left + _WIDTH
    leftward = int(_MAX_STEPS_OUT * uniform(rng))
    for _ in range(leftward):
        if density(left, given) <= level:
            break
        left -= _WIDTH
    for _ in range(_MAX_STEPS_OUT - 1 - leftward):
        if density(right, given) <= level:
            break
        right += _WIDTH
    chosen = start
    for _ in range(_MAX_SHRINKS):
        u = left + (right - left) * uniform(rng)
        if density(u, given) > level:
            chosen = u
            break
        if u < start:
            left = u
        else:
            right = u
    return chosen


@inlined
def slice_step(
    density: Callable[[float, Any], float], x: float, given: Any, rng: np.random.Generator
) -> float:
    """The next value of x, when `density(u, given)` is the log density of u = log x."""
    return math.exp(slice_real(density, math.log(x), given, rng))


@leaf
def is_gamma(terms: Array) -> bool:
    """Whether they are those of a whole gamma distribution, whose shape is terms[LOG]."""
    others = terms[basis.FAMILY] + max(terms[basis.LOWER], 0) + 1 / terms[basis.UPPER]
    for term in range(basis.CAUCHY + 1):
        others += abs(terms[term]) * (term != basis.LOG and term != basis.LINEAR)
    return others == 0 and terms[basis.LOG] > 0 and terms[basis.LINEAR] < 0


@leaf
def log_gamma_variate(shape: float, rate: float, rng: np.random.Generator) -> float:
    """Gamma(a) is Gamma(a + 1) times a uniform to the power 1 / a; in logs it cannot underflow."""
    return math.log(gamma_variate(shape + 1, rng) / rate) - exponential(rng) / shape


@leaf
def next_value(x: float, terms: Array, rng: np.random.Generator) -> float:
    """The next value of x under the density with these `terms`.

    A gamma of a small shape spreads over hundreds of units of u, and so is drawn directly.
    """
    if not is_gamma(terms):
        return slice_step(log_density, x, terms, rng)
    u = log_gamma_variate(terms[basis.LOG], -terms[basis.LINEAR], rng)
    return math.exp(u) if abs(u) <= _MAX_LOG else x


@kernel
def step_scalar(x: float, terms: Array, stream: Stream) -> float:
    """`next_value`, for calls from Python."""
    return next_value(x, terms, stream[0])
