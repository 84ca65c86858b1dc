"""Numba's disk cache, made to follow the sources of every kernel, by Numba's public means.

Numba checks a cached function against its own file alone, so it would keep the old machine code
of a helper in another file. A digest of this whole folder in each cache file's name prevents that.
"""

import gc
import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import event
from numba.extending import is_jitted

from ..exceptions import notify
from ..runtime import announces_compilation
from .interrupts import make_compilation_interruptible

#: If set, a kernel that the cache lacks raises `NotCachedError`.
cache_only = ContextVar("cache_only", default=False)
#: Gets a function's machine code, from its name and from a function that loads or compiles it.
loader: ContextVar[Callable[..., Any]] = ContextVar("loader", default=lambda _, load: load())


class NotCachedError(Exception):
    pass


@cache
def _source_digest() -> str:
    folder, total = Path(__file__).parent, hashlib.sha256()
    for path in sorted(folder.rglob("*.py")):
        total.update(path.relative_to(folder).as_posix().encode() + b"\0" + path.read_bytes())
    return total.hexdigest()[:12]


@cache
def _notice_no_cache() -> None:
    notify(
        "The compiled samplers cannot be cached, so each process compiles them again. Set "
        "NUMBA_CACHE_DIR to a folder that can be written to and has room."
    )


def can_cache() -> bool:
    return not _notice_no_cache.cache_info().currsize


@cache
def _announce() -> None:
    with suppress(OSError):
        message = "Compiling the sampler once. It is kept for later runs, and takes 10 to 20 s."
        print(message, file=sys.stderr, flush=True)


@cache
def _unroll_less() -> None:
    """Unrolling loops of unknown length takes a tenth of the wait, and gains no speed.

    The option holds for the rest of the process, so only one that compiles kernels sets it.
    """
    binding.set_option("", "-unroll-runtime=false")


class _Misses(event.Listener):
    """Numba's compile event comes only where the cache has failed to serve."""

    def on_start(self, compilation: event.Event) -> None:
        ours = _source_digest() in str(compilation.data["dispatcher"])
        if ours and announces_compilation.get():
            _announce()
        if ours and cache_only.get():
            raise NotCachedError
        if ours:
            _unroll_less()

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compile", _Misses())
make_compilation_interruptible()


def cached(compiler: Callable[..., Any], function: Any) -> Any:
    """`compiler(cache=True)(function)`, compiled again after any change to the kernels."""
    function.__qualname__ = f"{function.__name__}.{_source_digest()}"
    try:
        compiled = compiler(cache=True)(function)
    except (RuntimeError, OSError):  # Numba has no folder that it can write to.
        _notice_no_cache()
        return compiler()(function)
    if is_jitted(compiled):
        _remove_stale_files(compiled.stats.cache_path)
        name, load = f"{function.__module__}.{function.__name__}", partial(_load, compiled.compile)
        compiled.compile = lambda types: loader.get()(name, partial(load, types))
    return compiled


def cached_njit(**options: Any) -> Callable[[Any], Any]:
    return partial(cached, partial(numba.njit, **options))


def _load(compile_for: Callable[[Any], Any], signature: Any) -> Any:
    collects = gc.isenabled()
    gc.disable()  # Searching all the libraries' objects for garbage took a seventh of the time.
    try:
        return compile_for(signature)
    except OSError:  # The disk is full.
        _notice_no_cache()
        return compile_for(signature)  # Numba holds the machine code before it saves it.
    finally:
        if collects:
            gc.enable()


# CPython maps and unmaps memory whenever calls cross the end of a 16 kB block of frames, which cost
# Numba's deep recursion up to a fifth of its time. This frame's block has room for all that follow.
_load.__code__ = _load.__code__.replace(co_stacksize=2**15)


@cache
def _remove_stale_files(folder: str) -> None:
    """Numba gives each folder of sources a folder of its own."""
    for path in Path(folder).glob("*.nb[ic]"):
        if _source_digest() not in path.name:
            with suppress(OSError):
                path.unlink()
