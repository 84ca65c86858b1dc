"""Coercion of a user's table to float columns with text names, on a sorted time index."""

import copy
import datetime
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pymc_bvar.data import calendar
from pymc_bvar.data.dates import natural_periods, parse_dates, with_common_step
from pymc_bvar.data.headings import (
    calendar_columns,
    is_part_of_year,
    joined_label,
    names_time,
    says,
)
from pymc_bvar.data.names import column_name, repeated
from pymc_bvar.data.numbers import Cell, is_number, parse_numbers
from pymc_bvar.data.spellings import stamp
from pymc_bvar.exceptions import DataError, listing


def as_frame(data: object, what: str = "data", *, regular: bool = True) -> pd.DataFrame:
    """A new frame of float64 columns with unique text names, on sorted periods or integers.

    `what` names the argument in messages. With `regular=False`, periods may be skipped.
    """
    frame = _without_non_business_days(align(data, None, what))
    calendar.period_name(calendar.frequency(frame.index))  # refuses hours and the like
    if regular and (skip := calendar.first_skipped(frame.index)):
        missing, before = skip
        raise DataError(
            f"{what} skips {missing}: it goes from {frame.index[before]} to "
            f"{frame.index[before + 1]}. Add the missing rows, or use only those on one side."
        )
    return frame


def align(data: object, freq: str | None, what: str) -> pd.DataFrame:
    """As `as_frame`, for a table that may have one row or skip periods, on `freq` or its own."""
    table = as_table(data, what)
    names = [column_name(name) for name in table.columns]
    if twice := repeated(names):
        raise DataError(f"{what} has more than one column named {twice[0]!r}. Rename or drop one.")
    index = as_periods(table.index, freq, what)
    frame = in_order(pd.DataFrame(_floats(table, names, index), index, names, copy=False), what)
    frame.attrs = copy.deepcopy(table.attrs)
    return frame


def with_dated_index(data: object) -> object:
    """`data` with dates for an index of numbers, if it would have them with that as a column."""
    data = as_pandas(data, "data")
    if isinstance(data, pd.DataFrame | pd.Series) and data.index.dtype.kind in "iuf":
        numbers = data.index.to_series()
        if says(data.index.name, "year", "date") and len(data) and _is_calendar(numbers):
            return data.set_axis(pd.Index(map(as_label, map(float, numbers)), name=numbers.name))
    return data


def as_pandas(data: Any, what: str) -> Any:
    """A table or column of polars, PyArrow or xarray as one of pandas. Anything else stays."""
    if hasattr(data, "reset_coords"):  # xarray, whose other coordinates are no series
        data = data.reset_coords(drop=True)
        if len(data.sizes) > (1 if isinstance(data, Mapping) else 2):
            raise DataError(
                f"{what} has the dimensions {listing(data.sizes)}. Select a row a period and a "
                "column a series, or make a pandas DataFrame of it."
            )
        data = data.transpose(*sorted(data.sizes, key=lambda dim: not names_time(dim)))
    if isinstance(data, pd.DataFrame | pd.Series) or not hasattr(data, "to_pandas"):
        return data
    try:
        return data.to_pandas()
    except ImportError as error:
        raise DataError(f"{what} needs PyArrow to become a pandas table. Install it.") from error


def as_table(data: object, what: str, names: Sequence[str] | None = None) -> pd.DataFrame:
    """`data` as a DataFrame with any dates in its index. `names` are for unnamed columns."""
    data = as_pandas(data, what)
    if isinstance(data, pd.Series):
        unnamed = (names or _default_names(what, 1))[0]
        data = data.to_frame(unnamed if data.name is None else data.name)
    elif isinstance(data, np.ndarray | list | tuple | Mapping):
        try:
            table = pd.DataFrame(dict(data) if isinstance(data, Mapping) else data)
        except (ValueError, TypeError) as error:
            raise DataError(f"{what} must have a row a period and a column a series.") from error
        if isinstance(table.columns, pd.RangeIndex) and not isinstance(data, Mapping):
            if names and len(names) != table.shape[1]:
                raise DataError(
                    f"{what} must have a row a period and the columns {listing(names)}, but its "
                    f"shape is {table.shape}."
                )
            table.columns = names or _default_names(what, table.shape[1])
        data = table
    if not isinstance(data, pd.DataFrame):
        raise DataError(
            f"{what} must be a pandas DataFrame, a Series or a 2-D array, not "
            f"{type(data).__name__}. For a file, use read_data."
        )
    if data.empty:
        raise DataError(f"{what} is empty: it has {len(data)} rows and {data.shape[1]} columns.")
    return _dates_as_index(data) if data.index.dtype.kind in "iu" else data


def _dates_as_index(table: pd.DataFrame) -> pd.DataFrame:
    """A table whose dates were left in its columns, as by `pd.read_csv`, with them as its index."""
    headings = table.columns.tolist()
    parts = calendar_columns(headings)
    dated = [
        position
        for position, (heading, dtype) in enumerate(zip(headings, table.dtypes, strict=True))
        if dtype.kind == "M"
        or (dtype.kind == "O" and is_spelled_date(as_cell(table.iat[0, position])))
        or (position == 0 and says(heading, "year", "date") and _is_calendar(table.iloc[:, 0]))
    ]
    texts = [[as_label(as_cell(value)) for value in table.iloc[:, at]] for at in parts.values()]
    if parts and _is_calendar(texts[0]) and all(map(is_part_of_year, set(texts[1]))):
        rows = zip(*texts, strict=True)
        index = pd.Index([joined_label(dict(zip(parts, row, strict=True))) for row in rows])
        used = {*parts.values(), *dated}
    elif dated:
        index, used = pd.Index(table.iloc[:, dated[0]]), {dated[0]}
        if index.dtype.kind in "iuf":
            index = pd.Index([as_label(float(number)) for number in index], name=index.name)
    else:
        return table
    if len(used) == len(headings):
        raise DataError("The table has dates but no series. Add a column of numbers.")
    return table.iloc[:, [at for at in range(len(headings)) if at not in used]].set_axis(index)


def is_spelled_date(cell: Cell) -> bool:
    """Whether the cell can only be a date."""
    return isinstance(cell, str) and not is_number(cell) and stamp(cell) is not None


def _is_calendar(column: Iterable[object]) -> bool:
    try:
        years = parse_dates([as_label(as_cell(value)) for value in column]).year
    except DataError:
        return False
    return calendar.could_be_years(years)


def _default_names(what: str, count: int) -> list[str]:
    return [f"{'x' if what == 'exog' else 'y'}{number}" for number in range(1, count + 1)]


def in_order(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    """The rows in ascending order. A repeated period is a `DataError`."""
    if not frame.index.is_unique:
        period = frame.index[frame.index.duplicated()][0]
        raise DataError(f"{what} has more than one row for {period}. Keep one row a period.")
    return frame if frame.index.is_monotonic_increasing else frame.sort_index()


def _without_non_business_days(frame: pd.DataFrame) -> pd.DataFrame:
    """Business-day data without the empty rows that stand for weekends and holidays."""
    if getattr(frame.index, "freqstr", None) != "D":
        return frame
    open_days = frame[frame.notna().any(axis=1)]
    return open_days if calendar.frequency(open_days.index) == calendar.BUSINESS else frame


def as_cell(value: object) -> Cell:
    """Any value as a float or as trimmed text, with dates in ISO form."""
    if isinstance(value, str):
        return value.strip()
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, Real | Decimal | np.bool_):
        return float(value)
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return str(value)


def as_label(cell: Cell) -> str:
    """A cell as text, with whole numbers written without a decimal point."""
    if isinstance(cell, str):
        return cell
    return "" if cell != cell else repr(cell).removesuffix(".0")


def _floats(table: pd.DataFrame, names: list[str], index: pd.Index) -> np.ndarray:
    numeric = np.array([dtype.kind in "fiub" for dtype in table.dtypes])
    if numeric.all():
        return table.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    values = np.empty(table.shape)
    values[:, numeric] = table.loc[:, numeric].to_numpy(dtype=np.float64, na_value=np.nan)
    others: dict = {
        names[position]: [as_cell(value) for value in table.iloc[:, position]]
        for position in np.flatnonzero(~numeric)
    }
    values[:, ~numeric] = parse_numbers(others, index)
    return values


def as_periods(index: pd.Index, freq: str | None, what: str) -> pd.Index:
    """The index as periods or integers: on `freq`, or else on its inferred frequency."""
    if not isinstance(index, pd.MultiIndex) and index.hasnans:
        row = int(np.argmax(index.isna())) + 1
        raise DataError(f"Row {row} of {what} has no date. Give it one, or drop the row.")
    if index.inferred_type == "integer":
        index = index.infer_objects()
    if index.dtype.kind == "f" and np.all(np.abs(index) < 2**53) and np.all(index % 1 == 0):
        index = index.astype(np.int64)
    if index.dtype.kind in "iu" and freq in (None, calendar.INTEGER):
        return _integers(index, freq)
    if freq == calendar.INTEGER:
        return pd.Index([calendar.locate(label, freq, f"each row of {what}") for label in index])
    periods = _periods(index, freq, what)
    if periods.freqstr == "D" and index.nunique() > 1.5 * periods.nunique():
        raise DataError(
            f"{what} has several times of day, and the shortest period is a day. Aggregate it, as "
            "with .resample('D').mean(), or number the rows."
        )
    periods = calendar.on_frequency(periods, freq, what) if freq else with_common_step(periods)
    return periods.rename(index.name)


def _integers(index: pd.Index, freq: str | None) -> pd.Index:
    """Integers count rows, unless they jump as 200512, 200601 do and are a calendar."""
    numbers = pd.Index(index.to_numpy(dtype=np.int64), name=index.name)
    if freq is None and numbers.min() >= 10_000 and calendar.first_skipped(numbers.sort_values()):
        try:
            return parse_dates([str(number) for number in numbers]).rename(index.name)
        except DataError:
            pass
    return numbers


def _periods(index: pd.Index, freq: str | None, what: str) -> pd.PeriodIndex:
    if isinstance(index, pd.DatetimeIndex):
        index = calendar.to_index(index.tz_localize(None).to_numpy(), "D")
    elif isinstance(index, pd.PeriodIndex) and index.freqstr == "B":
        index = index.asfreq("D")
    if isinstance(index, pd.PeriodIndex):
        return index if freq else natural_periods(index)
    rows = index if isinstance(index, pd.MultiIndex) else zip(index)
    labels = [":".join(as_label(as_cell(part)) for part in row) for row in rows]
    try:
        return calendar.as_written(labels, freq) if freq else parse_dates(labels)
    except DataError as error:
        reason = re.sub(r"Say which with the \w+ option", "Use pd.to_datetime", str(error))
        raise DataError(f"The rows of {what} need dates. {reason}") from None
