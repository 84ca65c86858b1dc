"""Models and their data as plain data, by which a checkpoint knows its own run."""

import hashlib
import inspect
import json
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from ..data.panel import Panel
from ..model import BVAR
from ..priors.base import Declaration
from ..priors.serialization import to_plain

ROLES = ("prior", "covariance", "steady_state", "volatility", "sparsify")


def digest(*parts: Any) -> str:
    """A hash of arrays and plain data, the same on every machine."""
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            # A NaN has many bit patterns.
            total.update(np.where(np.isnan(part), np.inf, part).astype("<f8").tobytes())
        else:
            total.update(json.dumps(part).encode())
    return total.hexdigest()[:32]


def data_digest(panel: Panel) -> str:
    # Of the untransformed data, since a logarithm's last bit differs between machines.
    frames = [frame for frame in (panel.raw, panel.exog, panel.later_exog) if frame is not None]
    labels = [[list(frame.columns), list(map(str, frame.index))] for frame in frames]
    return digest(panel.rules, len(panel.y), labels, *(frame.to_numpy() for frame in frames))


def model_statement(model: BVAR) -> dict[str, Any]:
    declarations = {role: part for role in ROLES if (part := getattr(model, role)) is not None}
    stated = {
        "data": data_digest(model.spec.panel),
        "lags": model.lags,
        "standardize": model.standardize,
        "method": model.method,
        **to_plain(declarations),
    }
    code = [_code_digest(function) for function in _functions(declarations)]
    return stated | ({"code": code} if code else {})


def _functions(value: Any) -> Iterator[Any]:
    if isinstance(value, Declaration):
        value = {each.name: getattr(value, each.name) for each in fields(value)}
    if isinstance(value, Mapping):
        for each in value.values():
            yield from _functions(each)
    elif inspect.isfunction(value):
        yield value


def _code_digest(function: Any) -> str:
    """A hash of a custom prior's code and of the numbers that it reads from outside."""
    code, outside = function.__code__, inspect.getclosurevars(function)
    values = [*code.co_consts, *(function.__defaults__ or ())]
    values += [*outside.nonlocals.values(), *outside.globals.values()]
    plain = [to_plain(each) for each in values if isinstance(each, int | float | str | np.ndarray)]
    return digest(code.co_code.hex(), code.co_names, plain)
