"""Process resources: cores, memory, BLAS threads, Ctrl-C and random streams."""

import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, suppress
from contextvars import ContextVar, copy_context
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any, TypeAlias

import numpy as np
import psutil
import scipy.linalg  # noqa: F401  Its own BLAS must be loaded before the controller looks.
from threadpoolctl import ThreadpoolController

from .exceptions import either, whole_number

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None

_PROCESS = Path("/proc/self")
#: For each version of cgroups: the files of the limit and the usage, and the statistics' prefix.
_CGROUP_FILES = {
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    "cgroup2": ("memory.max", "memory.current", ""),
}
_NO_LIMIT = 2**62  # The first version of cgroups writes about 2**63 for none.
# Threads, BLAS buffers and libraries yet to be loaded take addresses, though little memory.
_ADDRESS_RESERVE_BYTES = 2**29


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Nested BLAS threads slow parallel chains down, and their number changes the last bits."""
    return _thread_pools().limit(limits=1, user_api="blas")


#: Set in work that has one core's share of the machine, such as a backtest's task.
one_core = ContextVar("one_core", default=False)


def usable_cores() -> int:
    if one_core.get():
        return 1
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(
    run: Callable[..., None],
    arguments: Iterable[Any],
    workers: int,
    stop: Callable[[], None] = lambda: None,
) -> None:
    """Call `run` on each tuple of `arguments`. After an error or Ctrl-C, `stop` ends the others."""
    if workers == 1:
        for each in arguments:
            run(*each)
        return
    pool = ThreadPoolExecutor(workers)
    try:
        pending = {pool.submit(copy_context().run, run, *each) for each in arguments}
        while pending:
            # Without a timeout, Windows does not deliver Ctrl-C.
            finished, pending = wait(pending, timeout=0.2, return_when=FIRST_EXCEPTION)
            for future in finished:
                future.result()
    finally:
        stop()
        pool.shutdown(cancel_futures=True)


def free_memory() -> int:
    """Bytes that this process can still take, within `ulimit` and every cgroup that holds it."""
    return max(
        0, min([psutil.virtual_memory().available, *_free_in_ulimits(), *_free_in_cgroups()])
    )


def _free_in_ulimits() -> Iterator[int]:
    if not hasattr(psutil, "RLIMIT_AS"):  # Windows and macOS enforce none
        return
    process = psutil.Process()
    used = process.memory_info()
    for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
        if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
            yield max(limit - taken - _ADDRESS_RESERVE_BYTES, (limit - taken) // 4)


def _free_in_cgroups() -> Iterator[int]:
    for folder, (limit_file, usage_file, prefix) in _memory_cgroups(_PROCESS).items():
        try:
            limit = int((folder / limit_file).read_text())
        except (OSError, ValueError):  # absent, or "max"
            continue
        if limit >= _NO_LIMIT:
            continue
        used = psutil.Process().memory_info().rss
        with suppress(OSError, ValueError):
            used = int((folder / usage_file).read_text())
            stat = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            # The kernel gives up cached files before it kills a process.
            used -= sum(int(stat.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive"))
        yield limit - used


@cache
def _memory_cgroups(process: Path) -> dict[Path, tuple[str, str, str]]:
    """The folder of this process's cgroup and of each one above it, with their files' names."""
    try:
        groups, mounts = (
            os.fsdecode((process / name).read_bytes()).splitlines()
            for name in ("cgroup", "mountinfo")
        )
    except OSError:
        return {}
    own, folders = {}, {}
    for _, controllers, path in (line.split(":", 2) for line in groups):
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for mount in mounts:
        place, _, system = (part.split(" ") for part in mount.partition(" - "))
        (root, point), kind = place[3:5], system[0]
        if kind in own and (kind == "cgroup2" or "memory" in system[-1].split(",")):
            # A container sees its own cgroup as the top of the mount.
            below = own[kind].relative_to(root) if own[kind].is_relative_to(root) else Path()
            for each in (below, *below.parents):
                folders[Path(point, each)] = _CGROUP_FILES[kind]
    return folders


class DeferredInterrupt:
    """Holds Ctrl-C back, or another signal, during work that an exception must not cut short."""

    def __init__(self, number: int = signal.SIGINT) -> None:
        self._number = number
        self._handler: Any = None
        self.pending = False

    def start(self) -> None:
        handler = signal.getsignal(self._number)
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and handler not in (signal.SIG_IGN, None):
            self._handler = handler
            signal.signal(self._number, self._hold)

    def _hold(self, *_: object) -> None:
        self.pending = True

    def deliver(self) -> None:
        """Act on any signal that came meanwhile."""
        if self.pending:
            self.pending = False
            if callable(self._handler):
                self._handler(self._number, None)
            else:
                signal.signal(self._number, self._handler)
                signal.raise_signal(self._number)

    def stop(self, *_: object) -> None:
        if signal.getsignal(self._number) == self._hold:
            signal.signal(self._number, self._handler)
            self.deliver()

    __enter__, __exit__ = start, stop


def generators(seed: Seed, count: int) -> list[np.random.Generator]:
    """Independent streams. Each depends on the seed and its own position alone."""
    if isinstance(seed, np.random.Generator):
        root = np.random.SeedSequence(seed.integers(2**63, size=4).tolist())
    elif isinstance(seed, np.random.SeedSequence):
        # Spawning changes a sequence, and the caller's must give the same draws again.
        root = np.random.SeedSequence(seed.entropy, spawn_key=seed.spawn_key)
    else:
        root = np.random.SeedSequence(
            None if seed is None else whole_number(either("random_seed", "--seed"), seed, 0)
        )
    return [np.random.default_rng(child) for child in root.spawn(count)]


def generator(seed: Seed, purpose: str) -> np.random.Generator:
    """One stream, unrelated to what the same seed gives a fit or any other purpose."""
    entropy = generators(seed, 1)[0].integers(2**63, size=4).tolist()
    return np.random.default_rng([*entropy, *purpose.encode()])


#: Whether to say so when a kernel has to be compiled. A fit sets it if it shows its progress.
announces_compilation = ContextVar("announces_compilation", default=False)
