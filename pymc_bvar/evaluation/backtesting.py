"""Forecasts from one past origin after another, scored against what followed."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..analysis.forecasting import checked_steps
from ..data import calendar
from ..data.names import match_names
from ..engines.progress import progress
from ..engines.settings import Seed, generator
from ..exceptions import DataError, ModelError, listing, notify, whole_number
from ..kernels.arrays import Array
from ..kernels.predictive import Scores
from .checkpoint import Checkpoint
from .execution import check_executor, run_all
from .forecaster import Model, SharedSettings, checked_models, rules_of, shared_data, statement_of
from .tasks import Outcome, Parcel, Task

_DIMS = ("model", "origin", "horizon", "series")


def backtest(
    models: Mapping[str, Any],
    start: Any,
    steps: int,
    *,
    end: Any = None,
    series: str | Sequence[str] | None = None,
    window: int | None = None,
    draws: int = 1000,
    tune: int | None = None,
    thin: int = 1,
    executor: Any = None,
    cores: int | None = None,
    checkpoint: str | PathLike[str] | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> xr.Dataset:
    """Refit each model at every origin, on the data known then, and score its forecasts.

    Parameters
    ----------
    models : mapping from names to models
        Each has its own data: a `BVAR`, a `Pool`, or a benchmark such as `AR`.
    start, end : period
        The first and the last period to be forecast. `end` is by default the last that every
        model has. Outcomes after it are not looked at.
    steps : int
        The longest horizon.
    series : str or list of str, optional
        Those to score. By default, all that the models share.
    window : int, optional
        The rows in each fit, lags included. By default the sample expands.
    draws : int
        In each fit, which is one chain with no convergence check.
    tune, thin : int, optional
        For the models that use a sampler.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        By default, local processes, once the work proves longer than starting them.
    cores : int, optional
        The number of local processes. With 1, everything runs in this one.
    checkpoint : path, optional
        A file that keeps finished work. The same call then resumes where the last one stopped.
    random_seed : int or numpy.random.Generator, optional
        Each fit's stream depends on this, the model's name and the origin alone.
    progressbar : bool

    Returns
    -------
    Dataset
        `forecast_mean`, `log_score`, `crps` and `pit` over (model, origin, horizon, series),
        `actual` without model, and `joint_log_score` without series. `origin` is the last period
        that a fit saw, and the coordinate `target` the one forecast. A fit that fails leaves NaN,
        a notice, and an entry in the JSON attribute `failures`.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> data = bv.datasets.us_macro()[["gdp", "inflation", "tbill"]]
    >>> models = {"minnesota": bv.BVAR(data, lags=4), "ar": bv.AR(data, lags=4)}
    >>> result = bv.backtest(models, "2008Q1", steps=2, draws=100, random_seed=1)
    >>> dict(result["log_score"].sizes)
    {'model': 2, 'origin': 7, 'horizon': 2, 'series': 3}
    """
    models = checked_models(models)
    check_executor(executor, cores)
    cores = None if cores is None else whole_number("cores", cores)
    settings = SharedSettings(draws, tune, 1, thin, 1, progressbar=False, diagnose=False)
    plan = _planned(models, start, end, steps, series, window, int(draws))
    entropy = int(generator(random_seed, "backtest").integers(2**63))
    ledger, store = _Ledger(list(models), plan), None
    if checkpoint is not None:
        run = _run_statement(models, plan, settings, random_seed, entropy)
        store = Checkpoint(checkpoint, run, entropy)
        entropy = store.entropy
        for record in store.finished():
            ledger.enter(*record)

    parcels = {name: Parcel(model) for name, model in models.items()}
    left = int((~ledger.done).sum())
    tasks = plan.tasks(parcels, ledger.done.copy(), settings, entropy)
    with (
        progress("Backtest", ledger.done.size, progressbar) as advance,
        closing(run_all(tasks, left, parcels, executor, cores)) as results,
    ):
        advance(ledger.done.size - left)
        for task, outcome in results:
            if store is not None:
                store.record(task.name, str(task.origin), outcome)
            ledger.enter(task.name, str(task.origin), outcome)
            advance(1)
    ledger.report(settings)
    rules = rules_of(next(iter(models.values())))
    return ledger.dataset({name: rules[name] for name in plan.series}, settings)


@dataclass(frozen=True, eq=False)
class _Plan:
    """The o origins, and what each forecasts. `periods` runs on past the data's end."""

    periods: pd.Index
    rows: range
    window: int | None
    series: list[str]
    actual: Array  # (o, h, k)
    freq: str

    @property
    def origins(self) -> pd.Index:
        return self.periods[self.rows.start : self.rows.stop]

    def tasks(
        self, parcels: dict[str, Parcel], done: Array, settings: SharedSettings, entropy: int
    ) -> Iterator[Task]:
        for row, actual, finished in zip(self.rows, self.actual, done.T, strict=True):
            first = None if self.window is None else self.periods[row + 1 - self.window]
            future = self.periods[row + 1 : row + 1 + len(actual)]
            shared = (first, self.periods[row], self.series, future, actual, settings, entropy)
            for (name, parcel), skipped in zip(parcels.items(), finished, strict=True):
                if not skipped:
                    yield Task(name, parcel, *shared)


def _planned(
    models: dict[str, Model], start: Any, end: Any, steps: Any, series: Any, window: Any, draws: int
) -> _Plan:
    data = shared_data(models, None if series is None else _scored(models, series))
    index, freq = data.index, calendar.frequency(data.index)
    if start is None:
        raise ModelError(f"start must be the first period to forecast, such as {index[-1]}.")
    targets = calendar.window(index, start, end)
    if targets.start == 0:
        raise DataError(
            f"start={start} leaves no rows to fit: the models' data runs {calendar.span(index)}. "
            "Start later."
        )
    rows = range(targets.start - 1, targets.stop - 1)
    kept = (4 * len(models) + 1) * len(rows)
    steps = checked_steps(steps, (kept + 12 * draws) * data.shape[1])
    if window is not None and (window := whole_number("window", window, 2)) > targets.start:
        raise DataError(
            f"window={window} is longer than the {targets.start} rows that the models share "
            f"before {index[targets.start]}. Shorten it, or start later."
        )
    periods = index.append(calendar.future_index(index, freq, steps))
    _check_ends(models, periods, len(index), rows, end)
    known = np.vstack([data.to_numpy()[: targets.stop], np.full((steps, data.shape[1]), np.nan)])
    actual = known[np.add.outer(rows, np.arange(1, steps + 1))]
    return _Plan(periods, rows, window, list(data.columns), actual, freq)


def _scored(models: dict[str, Model], series: Any) -> list[str]:
    names: list[str] = []
    for name, model in models.items():
        try:
            found = match_names(names or series, model.data.columns)
            if names and found != names:
                raise DataError(f"They are spelt {listing(found)}. Spell them alike everywhere.")
        except DataError as error:
            raise DataError(f"{name!r} cannot be scored on these series. {error}") from error
        if not (names := found):
            raise ModelError("series is empty. Name at least one, or leave it out.")
    return names


def _check_ends(
    models: dict[str, Model], periods: pd.Index, shared: int, rows: range, end: Any
) -> None:
    """Refuse calendars that differ within the backtest, and say if it stops short."""
    own = {name: model.data.index for name, model in models.items()}
    first, last = periods[rows.start], periods[rows.stop]
    for name, index in own.items():
        if ((index >= first) & (index <= last)).sum() != len(rows) + 1:
            raise DataError(
                f"{name!r} has periods between {first} and {last} that another model lacks. "
                "Give every model the same calendar."
            )
    if end is None:
        cut_short = any(index[-1] > last for index in own.values())
    else:
        cut_short = calendar.window(periods, None, end).stop > shared
    if cut_short:
        shortest = [repr(name) for name, index in own.items() if index[-1] == last]
        notify(f"The backtest ends at {last}, where the data of {listing(shortest)} ends.")


def _run_statement(
    models: dict[str, Model], plan: _Plan, settings: SharedSettings, seed: Seed, entropy: int
) -> dict[str, Any]:
    return {
        "models": {name: statement_of(model) for name, model in models.items()},
        "start": str(plan.periods[plan.rows.start + 1]),
        "end": str(plan.periods[plan.rows.stop]),
        "steps": plan.actual.shape[1],
        "series": plan.series,
        "window": plan.window,
        "draws": int(settings.draws),
        "tune": None if settings.tune is None else int(settings.tune),
        "thin": int(settings.thin),
        "random_seed": seed if isinstance(seed, int | None) else _seed_label(seed, entropy),
    }


def _seed_label(seed: Any, entropy: int) -> int:
    return int(seed) if isinstance(seed, np.integer) else entropy


class _Ledger:
    """The scores, failures and notices so far."""

    def __init__(self, names: list[str], plan: _Plan) -> None:
        self.plan, self.origins = plan, [str(origin) for origin in plan.origins]
        self.names = names
        self.positions = {origin: position for position, origin in enumerate(self.origins)}
        shape = (len(names), *plan.actual.shape)
        self.scores = Scores._make(np.full(shape[:dims], np.nan) for dims in (4, 4, 4, 4, 3))
        self.done = np.zeros(shape[:2], dtype=bool)
        self.sampled = False
        self.failures: dict[tuple[int, int], str] = {}
        #: By model and wording: how often, the earliest origin, and the message there.
        self.notices: dict[tuple[str, str], tuple[int, int, str]] = {}

    def enter(self, name: str, origin: str, outcome: Outcome) -> None:
        where = (self.names.index(name), self.positions[origin])
        if self.done[where]:
            return
        self.done[where] = True
        if outcome.scores is None:
            self.failures[where] = outcome.failure
            return
        for whole, part in zip(self.scores, outcome.scores, strict=True):
            whole[where] = part
        self.sampled |= outcome.sampled
        for wording, message in {_wording(each): each for each in outcome.notices}.items():
            count, *earliest = self.notices.get((name, wording), (0, where[1], message))
            if where[1] < earliest[0]:  # type: ignore[operator]
                earliest = [where[1], message]
            self.notices[name, wording] = (count + 1, *earliest)  # type: ignore[assignment]

    def report(self, settings: SharedSettings) -> None:
        """One notice for each kind of thing that happened to each model."""
        total, alike = len(self.origins), {}  # type: ignore[var-annotated]
        for (model, origin), message in sorted(self.failures.items()):
            key = (self.names[model], _wording(message))
            alike.setdefault(key, (message, []))[1].append(self.origins[origin])
        for (name, _), (message, origins) in alike.items():
            if len(self.failures) == self.done.size:
                raise ModelError(f"Every fit failed. {name!r} at origin {origins[0]}: {message}")
            notify(
                f"{name!r} failed at {len(origins)} of {total} origins ({listing(origins)}), "
                f"where its scores are NaN. At {origins[0]}: {message}"
            )
        for (name, _), (count, first, message) in sorted(self.notices.items()):
            notify(
                f"{name!r}, at {count} of {total} origins, first {self.origins[first]}: {message}"
            )
        if (settings.tune or settings.thin > 1) and not self.sampled and not self.failures:
            notify("No model uses a sampler, so tune and thin changed nothing.")

    def dataset(self, rules: dict[str, Any], settings: SharedSettings) -> xr.Dataset:
        plan, scores = self.plan, self.scores._asdict()
        horizons, times = np.arange(1, plan.actual.shape[1] + 1), calendar.to_times(plan.periods)
        variables = {name: (_DIMS[: each.ndim], each) for name, each in scores.items()}
        coords = {
            "model": self.names,
            "origin": times[plan.rows],
            "horizon": horizons,
            "series": plan.series,
            "target": (_DIMS[1:3], times[np.add.outer(plan.rows, horizons)]),
        }
        failures = [
            {"model": self.names[model], "origin": self.origins[origin], "message": message}
            for (model, origin), message in sorted(self.failures.items())
        ]
        attrs = {
            "freq": plan.freq,
            "transform": json.dumps(rules),
            "window": plan.window or "expanding",
            "draws": settings.draws,
            "failures": json.dumps(failures),
        }
        return xr.Dataset(variables | {"actual": (_DIMS[1:], plan.actual)}, coords, attrs)


def _wording(message: str) -> str:
    """A message without its figures and dates, which change from one origin to the next."""
    return re.sub(r"[-+]?\d[\d.,eQ%+-]*", "", message)
