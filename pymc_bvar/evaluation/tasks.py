"""One model at one origin: the unit of work, wherever it runs."""

import gc
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ..exceptions import FLAGS, SUMMARY, DataError, ModelError, Notice, asked_with, spelt
from ..results.means import sound_mean
from ..runtime import one_blas_thread, one_core
from .forecaster import Model, Request, normals_of
from .mixtures import Normals, Scores, mixture_scores


class Outcome(NamedTuple):
    """A task's scores, or else why it has none."""

    scores: Scores | None
    failure: str = ""
    notices: tuple[str, ...] = ()
    #: By flat position in (h, k), what stands in for each mean that a few draws have made.
    medians: dict[int, float] | None = None


def failed(error: BaseException) -> Outcome:
    kind = "" if isinstance(error, DataError | ModelError) else f"{type(error).__name__}: "
    return Outcome(None, " ".join(f"{kind}{error}".split()))


class PickledModel:
    """A model serialised by cloudpickle, which handles functions defined in a notebook."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def payload(self) -> bytes:
        return cloudpickle.dumps(self.model)

    def __getstate__(self) -> bytes:
        return self.payload

    def __setstate__(self, payload: bytes) -> None:
        self.model = cloudpickle.loads(payload)


@dataclass(frozen=True, eq=False)
class Task:
    """Fit the rows from `first` to `origin`, and score the forecasts of `request`.

    `until` has the last period that is published of each delayed series.
    """

    name: str
    pickled: PickledModel
    first: Any
    origin: Any
    request: Request
    until: dict[str, Any]
    #: Another process or thread must word its messages for whoever asked.
    flags: frozenset[str] = field(default_factory=FLAGS.get)


def run_task(task: Task) -> Outcome:
    """Never raises for a fit that fails, so that the others go on."""
    request = task.request
    with _TASK_CONTEXT.collecting() as notices, asked_with(task.flags):
        try:
            model = task.pickled.model.between(task.first, task.origin)
            parts = normals_of(model._as_known(task.until) if task.until else model, request)
            scores = mixture_scores(parts, request.actual, request.rng.random(request.actual.shape))
            if np.isnan(np.array(scores[:4])[:, ~np.isnan(request.actual)]).any():
                raise ModelError(
                    f"The forecasts overflowed. Use a tighter prior or fewer {spelt('steps')}."
                )
        except Exception as error:
            return failed(error)
    lines = dict.fromkeys(" ".join(each.split()) for each in notices)
    return Outcome(scores, "", tuple(lines), _medians(parts))


def _medians(parts: list[Normals]) -> dict[int, float]:
    """The point forecasts where a part has no sound mean, and so gives its median draw's."""
    points, unsound = [], []
    for part in parts:
        means = part.reported_mean
        mean = sound_mean(means, noise=np.sqrt(np.median(part.variance, axis=0)))
        unsound.append(lacking := np.isnan(mean))
        mean[lacking] = np.median(means[:, lacking], axis=0)
        points.append(part.weight * mean)
    point = np.sum(points, axis=0)
    cells = np.flatnonzero(np.any(unsound, axis=0) & np.isfinite(point))
    return {int(cell): float(point.flat[cell]) for cell in cells}


class _TaskContext:
    """Collects each thread's warnings, holds BLAS to one thread, and frees each task's draws.

    All are settings of the whole process, so the first task to start makes them and the last to
    finish undoes them.
    """

    def __init__(self) -> None:
        self._lock, self._undo = threading.Lock(), ExitStack()
        self._by_thread: dict[int, list[str]] = {}

    @contextmanager
    def collecting(self) -> Iterator[list[str]]:
        with self._lock:
            if not self._by_thread:
                self._start()
            own = self._by_thread[threading.get_ident()] = []
        before = one_core.set(True)
        try:
            yield own
        finally:
            one_core.reset(before)
            gc.collect(0)
            with self._lock:
                del self._by_thread[threading.get_ident()]
                if not self._by_thread:
                    self._undo.close()

    def _start(self) -> None:
        # A DataTree is a reference cycle. With the collector paused it stays in the youngest
        # generation, which is quick to collect; otherwise old fits pile up.
        if gc.isenabled():
            gc.disable()
            self._undo.callback(gc.enable)
        self._undo.enter_context(one_blas_thread())
        self._undo.enter_context(warnings.catch_warnings())
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *more: Any, **named: Any) -> None:
            if (own := self._by_thread.get(threading.get_ident())) is None:
                usual(message, category, *more, **named)
            elif isinstance(message, Notice):
                own.extend([f"{SUMMARY} {line}" for line in message.lines] or [str(message)])
            else:
                own.append(f"{category.__name__}: {message}")

        warnings.simplefilter("always", Notice)
        warnings.showwarning = show


_TASK_CONTEXT = _TaskContext()
