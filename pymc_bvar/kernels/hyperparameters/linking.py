"""Calls from compiled steps to the `catalogue`'s `log_density`.

To hold its code would lengthen the compilation of every step. So the call is bound late, as to a
shared library, and only a model that needs the function compiles it.
"""

import ctypes
from collections.abc import Callable
from functools import cache, partial
from math import lgamma
from typing import Any

from llvmlite import binding, ir
from numba import cfunc, types
from numba.extending import intrinsic, overload, register_jitable

from ..cache import cached
from ..elementary import log_gamma_ratio
from . import catalogue

_SIGNATURE = types.float64(types.intp, *[types.float64] * (1 + catalogue.MAX_PARAMETERS))
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_SYMBOL, _TARGET = "pymc_bvar_log_density", ctypes.c_void_p()
binding.add_symbol(_SYMBOL, ctypes.addressof(_TARGET))


@intrinsic
def log_pdf(_, code, x, a, b, c, d):  # type: ignore[no-untyped-def]
    """`catalogue.log_density`, once `link` has been called."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [each.type for each in values]).as_pointer()
        module = builder.module
        target = module.globals.get(_SYMBOL) or ir.GlobalVariable(module, kind, _SYMBOL)
        return builder.call(builder.load(target), values)

    return _SIGNATURE, generate


@cache
def link() -> Callable[..., float]:
    """Compile the function behind `log_pdf`, and return it for calls from Python."""
    for helper in catalogue.HELPERS:
        register_jitable(**_OPTIONS)(helper)
    function = cached(partial(cfunc, _SIGNATURE, error_model="numpy"), catalogue.log_density)
    _TARGET.value = function.address
    return function.ctypes


@overload(catalogue.log_beta, jit_options=_OPTIONS, strict=False)
def _log_beta_without_scipy(a: Any, b: Any) -> Any:
    return lambda a, b: lgamma(min(a, b)) - log_gamma_ratio(max(a, b), min(a, b))
