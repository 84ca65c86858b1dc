"""Compilation on two cores. Numba compiles one function at a time, so it takes two processes.

Each runs the steps of a spare chain, one forwards and one backwards, and finds the other's kernels
in the disk cache. Numba's cache can be corrupted by two writers of one function, so a process marks
the kernel that it is at. The other passes over that kernel, or waits for it if its results count.
"""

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
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numba
import numpy as np

from ..runtime import free_memory, one_blas_thread
from .cache import NotCachedError, cache_only, loader

_LEAST_FREE_BYTES = 2**30
# It reads before its slow imports, so that the writer does not wait for them.
_PROGRAM = f"""
import pickle, sys
sys.path[:], folder, remake = pickle.load(sys.stdin.buffer)
from {__name__} import _assist
_assist(folder, remake)
"""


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
        if is_python and free_memory() > _LEAST_FREE_BYTES:
            with suppress(Exception):  # The draw below needs no help, and raises any true error.
                folder, process = stack.enter_context(_second_process(chain.remake))
                _rehearse(chain, chain.steps, folder)
                stack.enter_context(_set(loader, partial(_in_turn, folder, process)))
        return chain.remake(np.random.default_rng(0)).sample(1, 1)


@contextmanager
def _set(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    before = variable.set(value)
    try:
        yield
    finally:
        variable.reset(before)


@contextmanager
def _second_process(remake: Any) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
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
                yield folder, process
            finally:
                process.kill()
                process.wait()


def _assist(folder: str, remake: bytes) -> None:
    def end_with_parent() -> None:
        os.read(0, 1)  # The pipe closes however the parent ends.
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    chain = pickle.loads(remake)(np.random.default_rng(0))
    with one_blas_thread():
        _rehearse(chain, chain.steps[::-1], folder)


def _rehearse(chain: Any, steps: Any, folder: str) -> None:
    with _set(loader, partial(_in_turn, folder, None)), np.errstate(all="ignore"):
        for step in steps:
            with suppress(Exception):  # It may need the result of a kernel that was passed over.
                step.update(chain.state, chain.stream)


def _in_turn(
    folder: str, awaited: subprocess.Popen[bytes] | None, name: str, load: Callable[[], Any]
) -> Any:
    """`load()` under the kernel's mark. If that is taken and none is `awaited`, a stand-in."""
    mark = Path(folder, name)
    while True:
        try:
            mark.touch(exist_ok=False)
            break
        except OSError:
            if awaited is None:
                return lambda *_: NotImplemented
            if awaited.poll() is not None:
                break
            time.sleep(0.02)
    try:
        return load()
    finally:
        with suppress(OSError):
            mark.unlink()
