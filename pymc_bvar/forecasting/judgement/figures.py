"""One series' values in some periods and in some measure, as a function of the paths."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...data import calendar
from ...data.dates import containing
from ...data.incomplete.aggregation import ends_period, last_rows
from ...data.transforms import describe_rule
from ...exceptions import DataError
from ...kernels.arrays import Array
from ...results.drawn import Completed
from ...results.levels import Levels
from ..measured_conditions import held_for
from ..measures import Conversion, Stretch


class Basis(NamedTuple):
    """What paths over the periods `future` follow. They may be `in_levels` already."""

    behind: Levels | None
    history: pd.DataFrame
    future: pd.Index
    freq: str
    in_levels: bool = False

    @property
    def rows(self) -> pd.Index:
        return self.history.index.append(self.future)


class Figure(NamedTuple):
    """A series from the period `first` to `last`, which have the frequency `freq`.

    Without a `measure` it is in the paths' own units, and a longer period has their mean.
    """

    name: str
    first: Any
    last: Any
    freq: str
    measure: str | None

    @classmethod
    def at(
        cls, behind: Levels | None, freq: str, name: str, period: Any, measure: str | None
    ) -> "Figure":
        """From a user's period or (first, last) pair, for rows of the frequency `freq`."""
        ends = period if isinstance(period, tuple | list) else [period]
        if len(ends) not in (1, 2):
            raise DataError(f"period must be one period or a (first, last) pair, not {period!r}.")
        (first, own), (last, other) = _located(ends[0], freq), _located(ends[-1], freq)
        if own != other:
            raise DataError(f"{first} and {last} are of different lengths. Write both alike.")
        if first > last:
            raise DataError(f"The window runs backwards, from {first} to {last}. Swap the two.")
        if behind is not None and (longer := held_for(behind.given, name, own)) != own:
            (first, last), own = containing(pd.PeriodIndex([first, last]), longer), longer
        return cls(name, first, last, own, measure)

    @property
    def period(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first} to {self.last}"

    def last_row(self, freq: str) -> Any:
        return self.last if freq == self.freq else last_rows(pd.PeriodIndex([self.last]), freq)[0]

    def units(self, behind: Levels, rule: Any) -> str:
        """`rule` is the transformation that the paths are in."""
        if self.measure is None:
            return describe_rule(rule)
        return Conversion(behind, self.name, self.freq, self.measure).units

    def of(self, basis: Basis, drawn: Array, paths: Array) -> Stretch:
        """(n, k) from the series' own `drawn` cells (n, ·) of the history, and its paths (n, t)."""
        behind, name = basis.behind, self.name
        if self.last_row(basis.freq) > basis.future[-1]:
            raise DataError(
                f"The forecast ends at {basis.future[-1]}, and so does not complete {self.last}. "
                "Forecast more steps."
            )
        past = Completed(basis.history[[name]], drawn)
        if self.measure is None:
            whole = self._in_own_units(basis, past.series(name), paths)
        else:
            assert behind is not None
            if not basis.in_levels:
                past, undone = behind.undone(past, paths[:, :, None])
                paths = undone[:, :, 0]
            one = Conversion(behind, name, self.freq, self.measure)
            rows = past.table.index.append(basis.future)
            whole = one.levels(rows, past.series(name), paths, max(self.first, self._first(basis)))
            if self.first in whole.index:
                whole = _where(whole, whole.index <= self.last)
                whole = one.checked(whole, whole.index[whole.index >= self.first])
        if self.first not in whole.index:
            raise DataError(f"There is no value of {name!r} for {self.first}. Name a later period.")
        return _where(whole, (whole.index >= self.first) & (whole.index <= self.last))

    def _first(self, basis: Basis) -> Any:
        rows = basis.rows[:1]
        return (rows if self.freq == basis.freq else containing(rows, self.freq))[0]

    def _in_own_units(self, basis: Basis, past: Array, paths: Array) -> Stretch:
        values = np.hstack([np.broadcast_to(past, (len(paths), past.shape[1])), paths])
        rows, freq = basis.rows, basis.freq
        if basis.behind is not None and self.name in (given := basis.behind.given).slower:
            weights, (factor, offset) = given.figure_weights(self.name), given.units(self.name)
            rows, freq = rows[len(weights) - 1 :], given.slower[self.name].freq
            windows = np.lib.stride_tricks.sliding_window_view(values, len(weights), axis=1)
            ends = ends_period(rows, freq)
            rows, values = (
                containing(rows[ends], freq),
                factor * windows[:, ends] @ weights + offset,
            )
        return Stretch(rows, values).aggregated(freq, self.freq)


def _where(stretch: Stretch, kept: Array) -> Stretch:
    return Stretch(stretch.index[kept], stretch.values[:, kept])


def _located(value: Any, freq: str) -> tuple[Any, str]:
    """A user's period, which may be longer than a row, and its frequency."""
    try:
        return calendar.locate(value, freq, "period"), freq
    except calendar.LongerPeriods as longer:
        return calendar.locate(value, longer.freq, "period"), longer.freq


def periods_of(labels: list[str], freq: str) -> tuple[pd.Index, str]:
    """Periods of one frequency from their texts, as a forecast's attributes hold them."""
    # A week is known by its last day.
    located = [_located(label.split("/")[-1], freq) for label in labels]
    return pd.Index([period for period, _ in located]), located[0][1]


def is_unpublished(behind: Levels, name: str, periods: pd.Index) -> Array:
    """Which of these periods, of any frequency, end after a series' latest value."""
    if isinstance(periods, pd.PeriodIndex):
        periods = last_rows(periods, calendar.period_alias(behind.given.freq))
    return np.asarray(periods > behind.published[name].last_valid_index())
