"""Which origins a backtest has, and what each of them forecasts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data import calendar
from ..data.names import match_names
from ..exceptions import (
    DataError,
    ModelError,
    either,
    listing,
    mention,
    prefixed,
    spelt,
    whole_number,
)
from ..forecasting.forecasting import checked_steps
from ..kernels.arrays import Array
from .forecaster import Model, Request, SharedSettings, rules_of, shared_data
from .statement import digest
from .tasks import PickledModel, Task


@dataclass(frozen=True, eq=False)
class Plan:
    """The o origins, and what each forecasts. `periods` runs on past the data's end."""

    periods: pd.Index
    rows: range
    window: int | None
    series: list[str]
    actual: Array  # (o, h, k)
    freq: str
    delays: dict[str, int]

    @property
    def horizons(self) -> Array:
        """(h,), from 1 less the longest delay."""
        return 1 - max(self.delays.values(), default=0) + np.arange(self.actual.shape[1])

    @property
    def origins(self) -> pd.Index:
        return self.periods[self.rows]

    def tasks(
        self, pickled: dict[str, PickledModel], done: Array, settings: SharedSettings, entropy: int
    ) -> Iterator[Task]:
        for row, actual, finished in zip(self.rows, self.actual, done.T, strict=True):
            first = None if self.window is None else self.periods[row + 1 - self.window]
            future = self.periods[row + self.horizons]
            until = {name: self.periods[row - delay] for name, delay in self.delays.items()}
            origin = self.periods[row]
            for (name, model), skipped in zip(pickled.items(), finished, strict=True):
                if not skipped:
                    # The stream depends on no other model or origin, nor on the order of the work.
                    rng = np.random.default_rng(int(digest(entropy, name, str(origin)), 16))
                    request = Request(self.series, future, actual, settings, rng)
                    yield Task(name, model, first, origin, request, until)


def planned(
    models: dict[str, Model],
    start: Any,
    end: Any,
    steps: Any,
    series: Any,
    window: Any,
    draws: int,
    delays: Any,
    every: Any,
) -> Plan:
    data = shared_data(models, None if series is None else _scored(models, series))
    index, freq = data.index, calendar.frequency(data.index)
    if start is None:
        raise ModelError(f"start must be the first period to forecast, such as {index[-1]}.")
    targets = calendar.window(index, start, end, either("start", "from"))
    if targets.start == 0:
        raise DataError(
            f"{either('start=', '--from ')}{start} leaves no rows to fit: the models' data runs "
            f"{calendar.span(index)}. Start later."
        )
    rows = range(targets.start - 1, targets.stop - 1, whole_number("every", every))
    delays = _checked_delays(delays, models, rows.start)
    kept = (4 * len(models) + 1) * len(rows)
    steps = checked_steps(steps, (kept + 12 * draws) * data.shape[1])
    if window is not None and (window := whole_number("window", window, 2)) > targets.start:
        raise DataError(
            f"{spelt('window', window)} is longer than the {targets.start} rows that the models "
            f"share before {index[targets.start]}. Shorten it, or start later."
        )
    periods = index.append(calendar.future_index(index, freq, steps))
    _check_ends(models, periods, len(index), rows, end)
    known = np.vstack([data.to_numpy()[: targets.stop], np.full((steps, data.shape[1]), np.nan)])
    horizons = np.arange(1 - max(delays.values(), default=0), steps + 1)
    actual = known[np.add.outer(rows, horizons)]
    # What an origin has published is no forecast.
    actual[:, np.add.outer(horizons, [delays.get(name, 0) for name in data]) <= 0] = np.nan
    return Plan(periods, rows, window, list(data.columns), actual, freq, delays)


def _checked_delays(delays: Any, models: dict[str, Model], rows: int) -> dict[str, int]:
    """Those above 0, by the series' own names. `rows` lie before the first origin."""
    if delays is None:
        return {}
    if not isinstance(delays, Mapping):
        raise ModelError(f"delays must map series to rows, as in {{'gdp': 1}}, not be {delays!r}.")
    known = [name for model in models.values() for name in rules_of(model)]
    names = match_names(list(delays), known, "series to delay")
    counts = (whole_number("Each delay", each, least=0, most=rows) for each in delays.values())
    checked = {name: count for name, count in zip(names, counts, strict=True) if count}
    for name, model in models.items() if checked else ():
        with prefixed(f"{name!r}: "):
            model._as_known({})
    return checked


def _scored(models: dict[str, Model], series: Any) -> list[str]:
    names: list[str] = []
    for name, model in models.items():
        with prefixed(f"{name!r} cannot be scored on these series. ", DataError):
            found = match_names(names or series, model.data.columns)
            if names and found != names:
                raise DataError(f"They are spelt {listing(found)}. Spell them alike everywhere.")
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
        if ((index >= first) & (index <= last)).sum() != rows.stop - rows.start + 1:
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
        mention(f"The backtest ends at {last}, where the data of {listing(shortest)} ends.")
