"""The one rule by which exog, conditions and instruments are matched to the data's periods.

Rows with dates, in the index or in a column, go to the periods that those dates name, in whatever
order they come. Rows without dates go by position: to the rows of the data in the order that the
user gave them, or to the steps of a forecast.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pymc_bvar.data import calendar
from pymc_bvar.data.frames import align, as_pandas, as_table
from pymc_bvar.data.names import column_name, repeated
from pymc_bvar.exceptions import DataError, notify


@dataclass(frozen=True, eq=False)
class Rows:
    """The periods that a side table's rows stand for if they have no dates.

    Attributes
    ----------
    periods : Index
    freq : str
        The data's, as `calendar.frequency` gives it.
    steps : bool
        Whether they are the steps of a forecast, and not the rows of the data.
    any_count : bool
        Whether a table may have fewer or more steps.
    alternative : Index, optional
        The periods of a table that has their number of rows instead.
    labels : Index, optional
        The row numbers of data that has its dates in a column. A table cut from it shares them.
    """

    periods: pd.Index
    freq: str
    steps: bool = False
    any_count: bool = False
    alternative: pd.Index | None = None
    labels: pd.Index | None = None

    def by_position(self, count: int, what: str) -> pd.Index:
        """The periods of `count` undated rows."""
        if self.any_count:
            later = calendar.future_index(self.periods, self.freq, count - len(self.periods))
            return self.periods.append(later)[:count]
        if self.alternative is not None and len(self.alternative) == count:
            if len(self.periods) != count:
                return self.alternative
            if not self.periods.equals(self.alternative):
                notify(
                    f"{what} has no dates, so it is taken in the order in which the data was "
                    f"given, {calendar.span(self.periods)}. If it runs otherwise, add dates."
                )
        if len(self.periods) == count:
            return self.periods
        raise DataError(
            f"{what} has {count} rows, where {len(self.periods)} rows are needed: one for each "
            f"{'step' if self.steps else 'row of the data'}, {calendar.span(self.periods)}. "
            f"Give that many, or add dates to the {count} undated values."
        )

    def by_label(self, table: pd.DataFrame) -> pd.DataFrame | None:
        """A table with more or fewer of the data's row numbers, on the periods of those rows."""
        index, labels = table.index, self.labels
        if labels is None or index.dtype.kind not in "iu" or len(index) == len(labels):
            return None
        # Fewer rows that count from 0 may have been renumbered.
        fewer = index.isin(labels).all() and not _from_zero(index)
        if not (labels.is_unique and index.is_unique and (fewer or labels.isin(index).all())):
            return None
        table = table[index.isin(labels)]
        return table.set_axis(self.periods[labels.get_indexer(table.index)])

    def are_positions(self, index: pd.Index) -> bool:
        """Whether a pandas table's index merely numbers its rows."""
        if self.freq != calendar.INTEGER:
            if self.labels is None:
                return _from_zero(index)
            # The same numbers in another order could be meant either way.
            renumbered = len(index) == len(self.labels) and not index.isin(self.labels).all()
            return index.equals(self.labels) or (renumbered and _from_zero(index))
        # Numbers are the labels of undated data, so only a table of steps can mean positions.
        reaches_forecast = len(index) > max(len(self.periods), self.periods[0])
        return self.steps and _from_zero(index) and not reaches_forecast


def side_table(
    given: object, what: str, rows: Rows, names: Sequence[str] | None = None
) -> pd.DataFrame:
    """Every row of `given`, as floats by period. `names` are for an array's columns."""
    if isinstance(given, Mapping) and not _is_one_table(given, what, rows):
        parts = [_column(name, path, what, rows) for name, path in given.items()]
        if twice := repeated(part.columns[0] for part in parts):
            raise DataError(f"{what} names {twice[0]!r} more than once. Name it once.")
        return pd.concat([_blank([], rows), *parts], axis=1).sort_index()
    labelled = isinstance(given, pd.DataFrame | pd.Series) or (
        isinstance(given, Mapping) and rows.freq == calendar.INTEGER
    )
    given = as_pandas(given, what)
    if isinstance(given, pd.DataFrame) and given.empty and rows.any_count:
        return _blank(given.columns, rows)
    table = as_table(given, what, names)
    if labelled and (shared := rows.by_label(table)) is not None:
        table = shared
    elif rows.are_positions(table.index) if labelled else _from_zero(table.index):
        table = table.set_axis(rows.by_position(len(table), what))
    table = _on_calendar(table, what, rows)
    table.attrs = {}
    return table


def _from_zero(index: pd.Index) -> bool:
    return index.dtype.kind in "iu" and index.equals(pd.RangeIndex(len(index)))


def _blank(columns: Sequence[object], rows: Rows) -> pd.DataFrame:
    return pd.DataFrame(np.nan, rows.periods[:0], [column_name(name) for name in columns])


def _is_one_table(given: Mapping[Any, Any], what: str, rows: Rows) -> bool:
    """Whether a mapping's lists share their rows, as they do with a list of dates among them."""
    lists = [isinstance(path, list | tuple | np.ndarray | pd.Index) for path in given.values()]
    if not any(lists) or (all(lists) and not rows.steps):
        return any(lists)
    try:
        return as_table(given, what).shape[1] < len(given)
    except DataError:
        return False


def _column(name: object, path: Any, what: str, rows: Rows) -> pd.DataFrame:
    """One entry of a mapping, by its own dates if it has any."""
    path = as_pandas(path, what)
    if isinstance(path, Real | np.bool_):
        path = pd.Series(path, rows.periods)
    try:
        column = pd.Series(path).to_frame(column_name(name))
    except (ValueError, TypeError) as error:
        raise DataError(
            f"{what} for {name!r} must be a number, a list with one a period, or a mapping by date."
        ) from error
    if not isinstance(path, pd.Series | Mapping):
        column = column.set_axis(rows.by_position(len(column), what))
    return side_table(column, what, rows)


def _on_calendar(table: pd.DataFrame, what: str, rows: Rows) -> pd.DataFrame:
    dated = isinstance(table.index, pd.PeriodIndex | pd.DatetimeIndex)
    if dated and rows.freq == calendar.INTEGER and calendar.could_be_years(rows.periods):
        annual = align(table, "Y-DEC", what)
        return annual.set_axis(annual.index.year.astype(np.int64))
    return align(table, rows.freq, what)
