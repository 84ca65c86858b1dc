"""Running tasks: in this process, in local processes, or through the user's executor."""

import itertools
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from typing import Any, TypeAlias

import psutil

from ..exceptions import ModelError, either, mention, notify, spelt
from ..runtime import usable_cores
from .tasks import Outcome, PickledModel, Task, failed, run_task

Results: TypeAlias = Generator[tuple[Task, Outcome], None, None]

# Starting a worker takes a few seconds, so work shorter than this is done sooner without one.
_WORTH_WORKERS = 10.0  # seconds
_WARM_UP = 0.5  # seconds
_MIN_QUEUED = 64
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def check_executor(executor: Any, cores: int | None) -> None:
    if executor is None:
        return
    if not (isinstance(executor, Executor) or hasattr(executor, "get_executor")):
        raise ModelError(
            f"executor cannot be {executor!r}. Pass a concurrent.futures.Executor or a "
            "dask.distributed.Client; for local processes, leave it out or set cores."
        )
    if cores is not None:
        raise ModelError(
            f"{either('An executor', '--scheduler')} has its own number of workers. Leave "
            f"{spelt('cores')} out."
        )


def run_all(
    tasks: Iterator[Task],
    count: int,
    pickled: Mapping[str, PickledModel],
    executor: Any,
    cores: int | None,
) -> Results:
    """Each of `count` tasks with its outcome, as they finish. Few exist at any one time."""
    if executor is not None:
        yield from _on_executor(tasks, pickled, executor)
        return
    workers = min(cores or usable_cores(), count)
    if workers > 1 and multiprocessing.current_process().daemon:
        if cores is not None:
            raise ModelError(
                f"This process is a worker, and cannot start others. Use {spelt('cores', 1)}."
            )
        workers = 1
    if cores is None:
        started = time.monotonic()
        for done, task in enumerate(tasks, 1):
            yield task, run_task(task)
            elapsed = time.monotonic() - started
            if elapsed > _WARM_UP and elapsed / done * (count - done) > _WORTH_WORKERS:
                workers = min(workers, count - done)
                break
        else:
            return
    if workers > 1 and (reason := _pickling_failure(pickled)):
        if cores is not None:
            raise ModelError(
                f"{reason} Use {spelt('cores', 1)}, or keep such objects out of its prior."
            )
        mention(f"{reason} The backtest runs on one core.")
        workers = 1
    if workers > 1:
        yield from _in_local_processes(tasks, workers)
    else:
        yield from ((task, run_task(task)) for task in tasks)


def _pickling_failure(pickled: Mapping[str, PickledModel]) -> str | None:
    for name, model in pickled.items():
        try:
            _ = model.payload
        except Exception as error:
            return f"{name!r} cannot be sent to another process ({failed(error).failure})."
    return None


def _on_executor(
    tasks: Iterator[Task], pickled: Mapping[str, PickledModel], executor: Any
) -> Results:
    if not isinstance(executor, ThreadPoolExecutor) and (reason := _pickling_failure(pickled)):
        raise ModelError(
            f"{reason} Leave {either('executor', '--scheduler')} out, or keep such objects out of "
            "its prior."
        )
    if isinstance(executor, Executor):
        workers = getattr(executor, "_max_workers", _MIN_QUEUED)
    else:
        if executor.status != "running":
            raise ModelError(f"The Dask client is {executor.status}. Connect a new one.")
        if not (workers := sum(executor.nthreads().values())):
            notify("The Dask cluster has no workers yet. The backtest waits: start one.")
        executor = executor.get_executor(pure=False)
    pending: dict[Future[Outcome], Task] = {}
    try:
        yield from _streamed(tasks, executor, max(_MIN_QUEUED, 4 * workers), pending)
    except _Stopped as error:
        guard = (
            " A ProcessPoolExecutor needs `if __name__ == '__main__':` in a script; "
            "the default executor does not."
        )
        raise ModelError(
            f"The executor stopped working ({error}). Run again, with "
            f"{either('a checkpoint', '--checkpoint')} to keep finished work.{either(guard, '')}"
        ) from error
    finally:
        for future in pending:
            future.cancel()


class _Stopped(Exception):
    """The executor can run nothing more."""


def _streamed(
    tasks: Iterator[Task], executor: Executor, queued: int, pending: dict[Future[Outcome], Task]
) -> Results:
    """If the executor stops, `pending` is left with the tasks that it took and did not finish."""
    while True:
        for task in itertools.islice(tasks, queued - len(pending)):
            try:
                pending[executor.submit(run_task, task)] = task
            except Exception as error:
                pending[Future()] = task
                raise _Stopped(failed(error).failure) from error
        if not pending:
            return
        # Without a timeout, Windows does not deliver Ctrl-C.
        finished, _ = wait(pending, timeout=0.2, return_when=FIRST_COMPLETED)
        stopped = ""
        for future in finished:
            if future.cancelled():
                stopped = "its work was cancelled"
            elif isinstance(problem := future.exception(), BrokenExecutor):
                stopped = type(problem).__name__
            else:
                yield pending.pop(future), failed(problem) if problem else future.result()
        if stopped:
            raise _Stopped(stopped)


def _in_local_processes(tasks: Iterator[Task], workers: int) -> Results:
    """Survives the death of a worker. Only a task that kills one when it runs alone is failed."""
    while suspects := (yield from _until_worker_dies(tasks, workers)):
        alone = iter(suspects)
        while fatal := (yield from _until_worker_dies(alone, 1)):
            yield fatal[0], Outcome(None, "Its process died, perhaps for lack of memory.")


def _until_worker_dies(
    tasks: Iterator[Task], workers: int
) -> Generator[tuple[Task, Outcome], None, list[Task]]:
    """Returns the tasks that were pending when a worker died, or none if all were finished."""
    # Unlike the standard library's workers, loky's do not run the user's script again.
    from joblib.externals.loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers, env=_ONE_THREAD, initializer=_follow_parent)
    pending: dict[Future[Outcome], Task] = {}
    try:
        yield from _streamed(tasks, pool, 2 * workers - 1, pending)
    except _Stopped:
        pass
    finally:
        pool.shutdown(kill_workers=bool(pending))
    return list(pending.values())


def _follow_parent() -> None:
    """Make a worker leave Ctrl-C to its parent, and end when the parent is killed."""
    parent = psutil.Process().parent()

    def watch() -> None:
        while psutil.Process().parent() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
