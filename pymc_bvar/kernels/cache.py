"""Numba's disk cache, made to follow the sources of every kernel.

Numba checks a cached function against its own file alone, so it would keep the old machine code
of a helper in another file. A digest of this whole folder in each cache file's name prevents that.
"""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

from ..exceptions import notify
from ..runtime import announces_compilation
from .interrupts import make_compilation_interruptible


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


@cache
def _announce() -> None:
    with suppress(OSError):
        message = "Compiling the sampler once. It is kept for later runs, and takes up to a minute."
        print(message, file=sys.stderr, flush=True)


class _OptionalCache(FunctionCache):
    """A full disk costs the cache, and not the fit."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = super().load_overload(sig, target_context)
        if found is None and announces_compilation.get():
            _announce()
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            _notice_no_cache()


def cached_njit(**options: Any) -> Callable[[Any], Any]:
    """`numba.njit(cache=True, **options)`, compiled again after any change to the kernels."""
    make_compilation_interruptible()

    def decorate(function: Any) -> Any:
        function.__qualname__ = f"{function.__name__}.{_source_digest()}"
        dispatcher = numba.njit(**options)(function)
        try:
            dispatcher._cache = _OptionalCache(function)
        except RuntimeError:  # Numba found no folder that it can write to.
            _notice_no_cache()
        else:
            _remove_stale_files(Path(dispatcher._cache.cache_path), function)
        return dispatcher

    return decorate


def _remove_stale_files(folder: Path, function: Any) -> None:
    module = function.__module__.rpartition(".")[2]
    for path in folder.glob(f"{module}.{function.__name__}[.-]*.nb[ic]"):
        if _source_digest() not in path.name:
            with suppress(OSError):
                path.unlink()
