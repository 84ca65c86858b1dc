"""Elementary functions, where those of the C library are too slow in a loop or lose digits."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .arrays import Array
from .compiled import leaf

_LIMIT = 700.0
_LOG_2 = math.log(2)
_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))


@intrinsic
def _two_to_the(_, power):  # type: ignore[no-untyped-def]
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = ir.IntType(64)
        biased = builder.add(builder.sext(arguments[0], whole), whole(1023))
        return builder.bitcast(builder.shl(biased, whole(52)), ir.DoubleType())

    return types.float64(types.int32), generate


@leaf
def set_exp(out: Array, x: Array, multiplier: float) -> None:
    """out = exp(`multiplier` × x), to about 1e-13 at worst, with the exponent kept within ±700."""
    for t in range(len(x)):
        exponent = min(max(multiplier * x[t], -_LIMIT), _LIMIT)
        power = np.floor(exponent / _LOG_2 + 0.5)
        rest, total = exponent - power * _LOG_2, 0.0
        for coefficient in _SERIES:
            total = total * rest + coefficient
        out[t] = total * _two_to_the(np.int32(power))


@leaf
def log_gamma_ratio(a: float, b: float) -> float:
    """log Γ(a + b) − log Γ(a), without the cancellation of the two where a is huge."""
    if a < 1e7 * b:
        return math.lgamma(a + b) - math.lgamma(a)
    return b * math.log(a) + b * (b - 1) / (2 * a)
