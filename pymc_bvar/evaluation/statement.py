"""Fingerprints of models and their data, by which a checkpoint recognises its own run."""

import hashlib
import inspect
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import fields
from functools import partial
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

from ..data.panel import Panel
from ..model import BVAR
from ..specification.declaration import Declaration
from ..specification.distribution import Prior, VariableFactory
from ..specification.roles import ROLES
from ..specification.serialization import to_plain
from .user_code import UserCode, is_library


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
        # The text of a foreign object may hold its address, which differs in each process.
        **json.loads(re.sub(r" at 0x[0-9a-fA-F]+", "", json.dumps(to_plain(declarations)))),
    }
    if (panel := model.spec.panel).is_incomplete:
        stated["missing"] = panel.missing
        stated["aggregate"] = {name: list(each) for name, each in panel.slower.items()}
    if model.sweeps is not None and not model.spec.sweeps_advised:
        stated["sweeps"] = int(model.sweeps)
    stated |= model.spec.options
    if model._seeks_crashes and model.spec.design.crashes:
        stated["exclude"] = "auto"  # which each origin resolves anew
    if "seasonal" in stated and isinstance(model.seasonal, str):
        stated["seasonal"] = "auto"
    if code := [digest(_contents(function)) for function in _functions(declarations)]:
        stated["code"] = code
    if foreign := list(_foreign(declarations)):
        read = UserCode(foreign)
        stated["inputs"] = {
            "digest": read.digest,
            "reads_objects": read.reads_objects,
            "untracked": sorted(read.untracked),
        }
    return stated


def _foreign(value: Any) -> Iterator[Any]:
    """The parts of a declaration that `to_plain` cannot state in full."""
    if isinstance(value, Declaration | Prior) and is_library(type(value).__module__):
        value = {each.name: getattr(value, each.name) for each in fields(value)}
    if isinstance(value, Mapping | list | tuple) and not callable(value):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _foreign(each)
    elif callable(value) or isinstance(value, Declaration | VariableFactory):
        yield value


def _functions(value: Any) -> Iterator[Any]:
    if isinstance(value, Declaration):
        value = {each.name: getattr(value, each.name) for each in fields(value)}
    if isinstance(value, Mapping):
        for each in value.values():
            yield from _functions(each)
    elif inspect.isfunction(value):
        yield value


def _contents(value: Any, within: tuple[Any, ...] = ()) -> Any:
    """A function's code and the numbers that it reads. A foreign object counts as None.

    Checkpoints without `inputs` know a function by this alone, so it must not change.
    """
    if any(value is outer for outer in within):
        return None
    inner = partial(_contents, within=(*within, value))
    if inspect.isfunction(value):
        if within and value.__globals__ is not within[0].__globals__:
            return value.__qualname__  # a library's
        names = _names(value.__code__) & value.__globals__.keys()
        outside = {name: value.__globals__[name] for name in names}
        outside |= inspect.getclosurevars(value).nonlocals
        return inner([value.__code__, value.__defaults__, value.__kwdefaults__, outside])
    if inspect.iscode(value):
        return [value.co_code.hex(), value.co_names, inner(value.co_consts)]
    if isinstance(value, Mapping):
        return {str(key): inner(value[key]) for key in sorted(value, key=str)}
    if isinstance(value, set | frozenset):
        return inner(sorted(value, key=str))
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.DataFrame):
        return inner(np.asarray(value).tolist())
    if isinstance(value, list | tuple):
        return [inner(each) for each in value]
    return to_plain(value) if isinstance(value, int | float | str | Prior | Declaration) else None


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*map(_names, filter(inspect.iscode, code.co_consts)))
