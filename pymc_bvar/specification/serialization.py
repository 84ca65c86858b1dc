"""Declarations as plain data, for model files and saved fits. Reading one never runs code."""

import pkgutil
from collections.abc import Mapping, Reversible
from dataclasses import MISSING, dataclass, fields
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from ..exceptions import ModelError, listing, prefixed, suggestion
from .declaration import Declaration, stated_fields
from .distribution import Prior, VariableFactory
from .labelled import Labelled, is_plain_array
from .roles import ROLES
from .sampling import Dims


@dataclass(frozen=True)
class External:
    """Stands in a saved fit for a function or a foreign prior, of which only the name is kept."""

    name: str

    def create_variable(self, name: str) -> Any:
        raise ModelError(f"{self.name} was Python code, which a file cannot hold. Pass it again.")

    __call__ = create_variable


@cache
def kinds() -> dict[str, type[Declaration]]:
    """Every public declaration, by name. They are looked up, so that a new one needs no entry."""
    priors = import_module("pymc_bvar.priors")
    found: dict[str, Any] = {}
    for module in pkgutil.walk_packages(priors.__path__, f"{priors.__name__}."):
        found |= vars(import_module(module.name))
    public = import_module("pymc_bvar").__all__
    return {name: found[name] for name in public if hasattr(found.get(name), "_role")}


def declared_paths(roles: Reversible[str] = ROLES) -> Dims:
    """The variables over time of every declaration in these roles, with their dimensions."""
    chosen = (x for role in reversed(roles) for x in kinds().values() if x._role == role)
    return {name: dims for kind in chosen for name, dims in kind._paths.items()}


def to_plain(value: Any) -> Any:
    """A declaration, or any part of one, as what JSON can hold."""
    if isinstance(value, Declaration):
        return {"kind": type(value).__name__, **to_plain(stated_fields(value))}
    if isinstance(value, Prior):
        return to_plain(value._arguments())
    if isinstance(value, Labelled):
        return value.plain()
    if isinstance(value, Mapping):
        return {str(key): to_plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(each) for each in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, External):
        return {"external": value.name}
    if isinstance(value, VariableFactory) or callable(value):
        return {"external": getattr(value, "__qualname__", None) or repr(value)}
    return value if isinstance(value, str | int | float | None) else str(value)


def from_plain(value: Any, path: str) -> Any:
    """The inverse of `to_plain`. Errors name the key, starting from `path`."""
    if isinstance(value, list) and any(isinstance(each, Mapping) for each in value):
        return [from_plain(each, f"{path}[{n}]") for n, each in enumerate(value, 1)]
    if not isinstance(value, Mapping) or is_plain_array(value):
        return value
    stated = {key: from_plain(each, f"{path}.{key}") for key, each in value.items()}
    if set(stated) == {"external"} and isinstance(stated["external"], str):
        return External(stated["external"])
    # A mapping by series may hold a series called "kind", but then its value is a number.
    if isinstance(stated.get("kind"), str):
        return _declaration(stated.pop("kind"), stated, path)
    if isinstance(stated.get("distribution"), str):
        with prefixed(f"{path}: ", ModelError):
            return Prior(**stated)
    for key, each in stated.items():
        if isinstance(each, str):
            hint = suggestion(key, ["kind", "distribution"])
            raise ModelError(f"{path} names no kind and no distribution, but has {key!r}. {hint}")
    return stated


def restated(prior: Any) -> Any:
    """A fit's plain prior as `from_plain` takes it. Of `FromPosterior`, that is its moments."""
    if prior["kind"] != "FromPosterior":
        return prior
    moments = {key: prior[key] for key in ("mean", "precision", "scale", "dof")}
    return {"kind": "NormalInverseWishart", **moments}


def _declaration(name: str, stated: dict[str, Any], path: str) -> Declaration:
    if name == "FromPosterior":
        raise ModelError(
            f"{path}.kind: FromPosterior reads a fit, and a model file reads no other file. Use it "
            "from Python, or state a NormalInverseWishart."
        )
    if name not in kinds():
        raise ModelError(f"{path}.kind: there is no {name!r}. {suggestion(name, kinds())}")
    check_keys(kinds()[name], stated, path)
    with prefixed(f"{path}: ", ModelError):
        return kinds()[name](**stated)


def check_keys(kind: Any, table: Mapping[str, Any], path: str = "") -> None:
    """Refuse a table that is not this dataclass's arguments. `path` is its place in a file."""
    name, accepted = kind.__name__, {each.name: each for each in fields(kind) if each.init}
    for key in table:
        if key not in accepted:
            hint = suggestion(key, accepted) if accepted else "It takes no settings."
            text = f"{path}.{key}: {name} has no such setting" if path else f"{name} has no {key!r}"
            raise ModelError(f"{text}. {hint}")
    required = (key for key, x in accepted.items() if x.default is x.default_factory is MISSING)
    if missing := [key for key in required if key not in table]:
        text = f"{name} needs {listing(missing)}"
        raise ModelError(f"{path}: {text}. Add it to the table." if path else f"{text}. Add that.")
