"""Elementary functions, where those of the C library are too slow in a loop or lose digits."""

import math

import numpy as np

from .arrays import Array
from .compiled import leaf

_LIMIT = 700.0
_LOG_2 = math.log(2)
# Two short series do not wait for each other.
_EVEN, _ODD = (tuple(1 / math.factorial(power) for power in range(top, -1, -2)) for top in (12, 11))


@leaf
def set_exp(out: Array, x: Array, multiplier: float) -> None:
    """out = exp(`multiplier` × x), to about 1e-13 at worst, with the exponent kept within ±700.

    This loop vectorises. With `math.exp`, a sweep of stochastic volatility takes up to 20% longer.
    """
    for t in range(len(x)):
        exponent = min(max(multiplier * x[t], -_LIMIT), _LIMIT)
        power = np.floor(exponent * (1 / _LOG_2) + 0.5)
        rest, cosh, sinh = exponent - power * _LOG_2, _EVEN[0], _ODD[0]
        for coefficient in _EVEN[1:]:
            cosh = cosh * (rest * rest) + coefficient
        for coefficient in _ODD[1:]:
            sinh = sinh * (rest * rest) + coefficient
        total = cosh + rest * sinh
        # The integer has the bits of 2 ** power.
        out[t] = total * np.int64((np.int32(power) + 1023) << 52).view(np.float64)


@leaf
def log_gamma_ratio(a: float, b: float) -> float:
    """log Γ(a + b) − log Γ(a), without the cancellation of the two where a is huge."""
    if a < 1e7 * b:
        return math.lgamma(a + b) - math.lgamma(a)
    return b * math.log(a) + b * (b - 1) / (2 * a)
