"""Compilation on two cores. Numba compiles one function at a time, so it takes two processes.

Each runs the steps of a spare chain, the second from halfway, and finds the other's work in the
disk cache. Two writers of one function can corrupt that cache, so a process marks the functions
that it is at. The other passes over such a kernel, and waits for such a part of its own kernel.
"""

import gc
import os
import pickle
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numba
import numpy as np

from ..runtime import free_memory, one_blas_thread
from .cache import NotCachedError, cache_only, can_cache, loader

_LEAST_FREE_BYTES = 2**30
# It reads before its slow imports, so that the writer does not wait for them.
_PROGRAM = f"""
import pickle, sys
sys.path[:], folder, remake = pickle.load(sys.stdin.buffer)
from {__name__} import _assist
_assist(folder, remake)
"""


class _Turns(NamedTuple):
    """Two kinds of `cache.loader`. A file in the `folder` marks a function as taken."""

    folder: str
    other_runs: Callable[[], bool]

    def load(self, name: str, load: Callable[[], Any]) -> Any:
        mark = Path(self.folder, name)
        with suppress(OSError):
            while not _is_made(mark) and self.other_runs():
                time.sleep(0.01)
        try:
            with _set(loader, self.load):
                return load()
        finally:
            with suppress(OSError):
                mark.unlink()

    def load_or_pass(self, name: str, load: Callable[[], Any]) -> Any:
        is_taken = Path(self.folder, name).exists()
        return (lambda *_: NotImplemented) if is_taken else self.load(name, load)


def _is_made(mark: Path) -> bool:
    with suppress(FileExistsError):
        mark.touch(exist_ok=False)
        return True
    return False


def first_draw(chain: Any) -> Any:
    """`chain.sample(1, 1)`, with a second process's help if there are kernels to compile."""
    # The workers of joblib and the like have their share of the cores in Numba's setting.
    if numba.config.NUMBA_NUM_THREADS == 1:
        return chain.sample(1, 1)
    with suppress(NotCachedError), _set(cache_only, True):
        return chain.sample(1, 1)
    with ExitStack() as stack:
        # A program that embeds Python may give its own name, and would be started again.
        is_python = Path(sys.executable or "").name.lower().startswith("python")
        if is_python and can_cache() and free_memory() > _LEAST_FREE_BYTES:
            with suppress(Exception):  # The draw below needs no help, and raises any true error.
                turns = stack.enter_context(_second_process(chain.remake))
                _rehearse(chain, 0, turns)
                stack.enter_context(_set(loader, turns.load))
        return chain.remake(np.random.default_rng(0)).sample(1, 1)


@contextmanager
def _set(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    before = variable.set(value)
    try:
        yield
    finally:
        variable.reset(before)


@contextmanager
def _second_process(remake: Any) -> Iterator[_Turns]:
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        job = pickle.dumps((sys.path, folder, pickle.dumps(remake)))
        with subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"NUMBA_CACHE_DIR": numba.config.CACHE_DIR},
        ) as process:
            try:
                assert process.stdin is not None
                process.stdin.write(job)
                process.stdin.flush()
                yield _Turns(folder, lambda: process.poll() is None)
            finally:
                process.kill()
                process.wait()


def _assist(folder: str, remake: bytes) -> None:
    def end_with_parent() -> None:
        os.read(0, 1)  # The pipe closes however the parent ends.
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)

    gc.disable()
    threading.Thread(target=end_with_parent, daemon=True).start()
    chain = pickle.loads(remake)(np.random.default_rng(0))
    with one_blas_thread():
        _rehearse(chain, len(chain.steps) // 2, _Turns(folder, lambda: True))


def _rehearse(chain: Any, first: int, turns: _Turns) -> None:
    with _set(loader, turns.load):
        stream = chain.stream
    with _set(loader, turns.load_or_pass), np.errstate(all="ignore"):
        for step in [*chain.steps[first:], *chain.steps[:first]]:
            with suppress(Exception):  # It may need the result of a kernel that was passed over.
                step.update(chain.state, stream)
