"""Checks of a setting. Each takes its name and its value, and returns the value in normal form."""

import math
from numbers import Real
from typing import Any

import numpy as np

from ..exceptions import ModelError
from .distribution import Prior, VariableFactory, grid_points
from .enclosing import as_factory
from .hyperparameters import Hyperparameter, PerSeries


def checked_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ModelError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def checked_number(
    name: str, value: Any, lower: float = 0, upper: float = math.inf, *, closed: bool = False
) -> float:
    """A finite number between the bounds, which it may equal only if `closed`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if lower < number < upper or (
            closed and math.isfinite(number) and number in (lower, upper)
        ):
            return number
    raise ModelError(f"{name} must be {_range(lower, upper, closed)}, not {value!r}.")


def _range(lower: float, upper: float, closed: bool) -> str:
    if math.isfinite(upper):
        return f"a number {'' if closed else 'strictly '}between {lower:g} and {upper:g}"
    if math.isfinite(lower):
        return f"a number {'of at least' if closed else 'above'} {lower:g}"
    return "a finite number"


def checked_hyper(
    name: str, value: Any, lower: float = 0, upper: float = math.inf, *, closed: bool = False
) -> Hyperparameter:
    """A float, a tuple of floats or a distribution, all of whose values lie within the bounds."""
    value = as_factory(value)
    if isinstance(value, list | tuple | range | np.ndarray):
        points = grid_points(name, value)
        return tuple(checked_number(name, each, lower, upper, closed=closed) for each in points)
    if not isinstance(value, VariableFactory):
        return checked_number(name, value, lower, upper, closed=closed)
    if isinstance(value, Prior):
        if value.grid is not None:
            checked_hyper(name, value.grid, lower, upper, closed=closed)
        elif density := value._density():
            low, high = density.support()
            if low < lower or high > upper:
                raise ModelError(
                    f"{name} must be {_range(lower, upper, closed)}, but {value!r} reaches from "
                    f"{low:g} to {high:g}. Choose a distribution that stays in range."
                )
    return value


def checked_per_series(name: str, value: Any, lower: float = -math.inf) -> PerSeries:
    """One number for every series, or a mapping from names to numbers."""
    if hasattr(value, "items"):
        return {str(key): checked_number(f"{name}[{key!r}]", v, lower) for key, v in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        raise ModelError(f"Give {name} as one number, or as a mapping by series name; not a list.")
    return checked_number(name, value, lower)


def checked_own_lag_mean(name: str, value: Any) -> PerSeries | str:
    if isinstance(value, str):
        if value != "auto":
            raise ModelError(f"{name} must be 'auto', a number or a mapping, not {value!r}.")
        return value
    return checked_per_series(name, value)
