"""Elementary functions, where those of the C library are too slow in a loop or lose digits."""

import math

import numpy as np

from .arrays import Array
from .compiled import leaf

_LIMIT = 700.0
_LOG_2 = math.log(2)
_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))


@leaf
def set_exp(out: Array, x: Array, multiplier: float) -> None:
    """out = exp(`multiplier` × x), to about 1e-13 at worst, with the exponent kept within ±700.

    This loop vectorises. With `math.exp`, a sweep of stochastic volatility takes up to 20% longer.
    """
    for t in range(len(x)):
        exponent = min(max(multiplier * x[t], -_LIMIT), _LIMIT)
        power = np.floor(exponent / _LOG_2 + 0.5)
        rest, total = exponent - power * _LOG_2, 0.0
        for coefficient in _SERIES:
            total = total * rest + coefficient
        # The integer has the bits of 2 ** power.
        out[t] = total * np.int64((np.int32(power) + 1023) << 52).view(np.float64)


@leaf
def log_gamma_ratio(a: float, b: float) -> float:
    """log Γ(a + b) − log Γ(a), without the cancellation of the two where a is huge."""
    if a < 1e7 * b:
        return math.lgamma(a + b) - math.lgamma(a)
    return b * math.log(a) + b * (b - 1) / (2 * a)
