"""What the user's own code in a model can read: functions, objects, classes and modules.

Installed libraries are known by name. Everything else is followed to the numbers that it holds.
"""

import copyreg
import dis
import hashlib
import importlib.util
import inspect
import re
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ..specification.declaration import Declaration
from ..specification.distribution import Prior

#: Built-in functions, and then any names, by which code reads what no object holds.
_OPAQUE_BUILTINS = {"open", "input", "eval", "exec", "globals", "__import__"}
_OPAQUE_NAMES = re.compile(
    r"open(_\w+)?|read(_\w+|lines?)?|load(txt|_\w+)?|fromfile|genfromtxt|environ|getenv|argv"
    r"|import_module|modules|now|today"
)
#: What Python keeps in a class for itself. Some of it appears on the first pickling.
_BOOKKEEPING = re.compile(r"_abc_impl|__\w+__")


class UserCode:
    """The fingerprint of `values`, and what it cannot vouch for."""

    def __init__(self, values: list[Any]) -> None:
        #: The names of whatever may change unseen.
        self.untracked: set[str] = set()
        #: Whether anything was read besides numbers, priors and functions of the same module.
        self.reads_objects = False
        self._homes = [each.__globals__ for each in values if inspect.isfunction(each)]
        self._seen: dict[int, tuple[Any, str]] = {}
        self._names: set[str] = set()
        self._modules: list[ModuleType] = []
        parts = [self._digest(value, type(value).__name__) for value in values]
        self.digest = _hashed([parts, self._module_attributes()])

    def _module_attributes(self) -> dict[str, str]:
        """Those that any of the code names, since one function may hand a module to another."""
        found: dict[str, str] = {}
        while new := {
            key: vars(module)[name]
            for module in self._modules
            for name in sorted(self._names & vars(module).keys())
            if (key := f"{module.__name__}.{name}") not in found and not name.startswith("__")
        }:
            found |= {key: self._digest(value, key) for key, value in new.items()}
        return found

    def _digest(self, value: Any, name: str) -> str:
        """`name` is the variable through which the code reaches `value`."""
        if isinstance(value, np.number | np.bool_):
            value = value.item()
        if value is ... or type(value) in (type(None), bool, int, float, complex, str, bytes):
            return repr(value)
        if id(value) not in self._seen:
            # Holding the value keeps its id from being used again.
            self._seen[id(value)] = value, "a cycle"
            try:
                self._seen[id(value)] = value, _hashed(self._parts(value, name))
            except Exception:  # Any object's own code runs here, as when it is pickled.
                self.untracked.add(name)
                self.reads_objects = True
        return self._seen[id(value)][1]

    def _each(self, values: Iterable[Any], name: str) -> list[str]:
        return [self._digest(each, name) for each in values]

    def _parts(self, value: Any, name: str) -> Any:
        if type(value) in (list, tuple):
            return self._each(value, name)
        if type(value) in (set, frozenset):
            return sorted(self._each(value, name))
        if isinstance(value, Mapping) and is_library(type(value).__module__):
            factory = getattr(value, "default_factory", None)
            return self._each([factory, *value.items()], name)
        if isinstance(value, np.ndarray) and not isinstance(value, np.ma.MaskedArray):
            plain = value.dtype.kind in "biufc"
            held = _hashed(value.tobytes()) if plain else self._digest(value.tolist(), name)
            return [value.shape, value.dtype.kind, held]
        if isinstance(value, pd.Series | pd.DataFrame | pd.Index):
            labels = [list(map(str, axis)) for axis in getattr(value, "axes", ())]
            return [labels, self._digest(value.to_numpy(), name)]
        if isinstance(value, Prior | Declaration) and is_library(type(value).__module__):
            stated = {key: getattr(value, key) for key in getattr(value, "__match_args__", ())}
            return [type(value).__name__, self._digest(stated, name)]
        if isinstance(value, CodeType):
            return self._code(value)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, ModuleType) and is_library(value.__name__):
            return value.__name__
        self.reads_objects = True
        if isinstance(value, ModuleType):
            self._modules.append(value)
            return value.__name__
        return self._class(value) if isinstance(value, type) else self._object(value, name)

    def _code(self, code: CodeType) -> Any:
        # `Custom` chooses the arguments by their names.
        arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        self._names |= {*code.co_names, *(each for each in code.co_consts if isinstance(each, str))}
        return [code.co_code, code.co_names, arguments, self._each(code.co_consts, code.co_name)]

    def _function(self, function: FunctionType) -> Any:
        code, scope, name = function.__code__, function.__globals__, function.__name__
        own = any(scope is home for home in self._homes)
        cells = inspect.getclosurevars(function).nonlocals if code.co_freevars else {}
        if not own and is_library(scope.get("__name__")):
            self.untracked |= set(filter(_OPAQUE_NAMES.fullmatch, [name]))
            # A library's decorator may hold the user's function.
            held = cells.values() if "<locals>" in code.co_qualname else ()
            return [function.__qualname__, self._each(held, name)]
        self.reads_objects |= not own or bool(vars(function))
        steps = list(_instructions(code))
        named = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        attributes = {step.argval for step in steps if step.opcode in dis.hasname} - named
        self.untracked |= (named - scope.keys()) & _OPAQUE_BUILTINS
        self.untracked |= set(filter(_OPAQUE_NAMES.fullmatch, attributes))
        read = {key: scope[key] for key in sorted(named & scope.keys())} | dict(cells)
        read |= {module.__name__: module for module in _imported(steps, scope.get("__package__"))}
        stated = [code, function.__defaults__, function.__kwdefaults__, vars(function)]
        return [self._each(stated, name), [self._digest(read[key], key) for key in read]]

    def _class(self, kind: type) -> Any:
        if is_library(kind.__module__):
            return [kind.__module__.partition(".")[0], kind.__qualname__]
        members = {
            key: self._digest(each, f"{kind.__name__}.{key}")
            for key, each in sorted(vars(kind).items())
            if not inspect.isdatadescriptor(each) or isinstance(each, property)
            if not _BOOKKEEPING.fullmatch(key) or _is_written_by_hand(each)
        }
        return [members, self._each(kind.__bases__, kind.__name__)]

    def _object(self, value: Any, name: str) -> Any:
        if isinstance(value, property):
            return self._digest(value.fget, name)
        if isinstance(value, cached_property):
            return self._digest(value.func, name)
        if inspect.ismethod(value):
            return self._each([value.__func__, value.__self__], name)
        if "__wrapped__" in dir(value):  # a static method, or a function behind a cache
            return self._digest(value.__wrapped__, name)
        if value is np.random.mtrand._rand:  # SciPy's frozen distributions hold it
            return None
        if type(value).__module__.startswith("pytensor.") and hasattr(value, "owner"):
            return self._tensor(value, name)
        reducer = copyreg.dispatch_table.get(type(value))
        state = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(state, str):  # a built-in function or the like
            self.untracked |= set(filter(_OPAQUE_NAMES.fullmatch, [state]))
            return state
        parts = [list(each) if isinstance(each, Iterator) else each for each in state]
        return self._each([type(value), *parts], name)

    def _tensor(self, variable: Any, name: str) -> Any:
        """Its graph. Its pickle holds counters and random states that differ in each process."""
        if variable.owner is not None:
            return [str(variable.owner.op), self._each(variable.owner.inputs, name)]
        held = variable.get_value() if hasattr(variable, "get_value") else variable.data
        return None if isinstance(held, np.random.Generator) else self._digest(held, name)


def _hashed(parts: Any) -> str:
    content = parts if isinstance(parts, bytes) else repr(parts).encode()
    return hashlib.sha256(content).hexdigest()[:32]


def _is_written_by_hand(member: Any) -> bool:
    """Whether it is a method, and not one that `dataclass` has generated."""
    function = inspect.unwrap(member)
    return inspect.isfunction(function) and "__create_fn__" not in function.__code__.co_qualname


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _instructions(inner)


def _imported(steps: list[dis.Instruction], package: str | None) -> Iterator[ModuleType]:
    """The user's modules that a function imports when it runs."""
    for level, wanted, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            name = importlib.util.resolve_name("." * level.argval + step.argval, package)
            if not is_library(top := name.partition(".")[0]):
                yield __import__(name, fromlist=wanted.argval or ["__name__"])
                yield sys.modules[top]


def is_library(module: str | None) -> bool:
    """Whether the module of this name is Python's, this package's or an installed one."""
    top = (module or "__main__").partition(".")[0]
    if top in sys.modules:
        origin = getattr(sys.modules[top], "__file__", None)
    else:
        origin = getattr(importlib.util.find_spec(top), "origin", None)
    if top == "__main__" or origin in (None, "built-in", "frozen"):
        return top in sys.stdlib_module_names
    return any(map(Path(str(origin)).resolve().is_relative_to, _library_folders()))


@cache
def _library_folders() -> list[Path]:
    folders = [sysconfig.get_path(kind) for kind in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [site.getusersitepackages(), str(Path(__file__).parents[1])]
    return [Path(each).resolve() for each in folders]
