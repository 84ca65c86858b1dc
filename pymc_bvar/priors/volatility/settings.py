"""A volatility's hyperparameters: as stated, in PyMC, and in a fit's draws."""

import datetime
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ...exceptions import ModelError
from ...kernels.arrays import Array
from ...specification.checks import checked_hyper
from ...specification.distribution import Prior, dims_of
from ...specification.hyperparameters import Hyperparameter, is_learned, variable
from ...specification.sampling import Draws


def checked_setting(
    name: str, value: Any, lower: float = 0, upper: float = np.inf, dims: tuple[str, ...] = ()
) -> Hyperparameter:
    """A hyperparameter within the bounds, which varies over no dimension but `dims`."""
    if extra := [dim for dim in dims_of(value) if dim not in dims]:
        raise ModelError(f"The volatility's {name} cannot vary over {extra[0]}. Leave dims out.")
    return checked_hyper(name, value, lower, upper)


def checked_period(what: str, period: Any) -> str | int:
    """`period` in a form that a saved fit can hold."""
    if isinstance(period, datetime.date | np.datetime64) and not pd.isna(period):
        return str(pd.Timestamp(period).date())
    if isinstance(period, pd.Period):
        # Written out, a week or a fiscal quarter would be read back as another period.
        plain = period.freqstr in ("Y-DEC", "Q-DEC", "M", "D")
        return str(period if plain else period.asfreq("D", "start"))
    if isinstance(period, Integral) and not isinstance(period, bool):
        return int(period)
    if isinstance(period, str):
        return period
    raise ModelError(f"{what} must be a period such as '2020Q1', not {period!r}.")


def each_variable(name: str, hyper: Hyperparameter, dims: tuple[str, ...], path: str = "") -> Any:
    """The number itself, or a PyMC variable with an independent element at each label of `dims`.

    Any priors nested in it are named after `path`, by default its own name.
    """
    if isinstance(hyper, tuple):
        hyper = Prior("Uniform", lower=min(hyper) - 1, upper=max(hyper) + 1, grid=hyper)
    if isinstance(hyper, Prior):
        return hyper._create_named(name, path or name, dims)
    return variable(name, hyper, dims)


def drawn(draws: Draws, name: str, hyper: Hyperparameter) -> Array:
    """A setting's value in each of the n draws: (n, 1), or (n, k) if it has k elements."""
    n = len(draws("volatility"))
    values = draws(f"volatility_{name}") if is_learned(hyper) else np.full(n, hyper)
    return values.reshape(n, -1)
