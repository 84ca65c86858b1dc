"""The reader's steps, one after another."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymc_bvar.data import calendar
from pymc_bvar.data.dates import ORIGINS
from pymc_bvar.data.frames import as_cell, as_label, in_order, is_spelled_date
from pymc_bvar.data.headings import says
from pymc_bvar.data.incomplete.codes import refuse_missing_codes
from pymc_bvar.data.names import column_name, match_names, present, repeated
from pymc_bvar.data.numbers import Cell, is_missing, is_number, parse_numbers, rough_values
from pymc_bvar.exceptions import (
    DataError,
    gathered_notices,
    listing,
    mention,
    notify,
    option,
    spelt,
)
from pymc_bvar.paths import expanded
from pymc_bvar.readers import binary
from pymc_bvar.readers.choice import Nonsense, Reading, check_sense, readings
from pymc_bvar.readers.decoding import decode, read_bytes
from pymc_bvar.readers.delimited import split_text
from pymc_bvar.readers.grid import Grid
from pymc_bvar.readers.keys import Column
from pymc_bvar.readers.layout import dated_table, undated_table
from pymc_bvar.readers.tables import RawTable, Request, SeveralFrequencies

_AMOUNT = re.compile(r"\D{0,4}\d[\d,. ]*[.,]\d+\D{0,9}|-?\d+ \D{1,9}")


def read_data(
    path: str | os.PathLike[str],
    *,
    series: str | Iterable[str] | None = None,
    date: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    freq: str | None = None,
    na_values: str | float | Iterable[str | float] | None = None,
    origin: str | None = None,
) -> pd.DataFrame:
    """Data import: time series from a CSV, text, Excel, Parquet or Stata file, as downloaded.

    The layout, the delimiter and the formats of dates and numbers are inferred from the file. The
    options settle what is ambiguous, and an error names the one that is needed.

    Parameters
    ----------
    path : str or path
        The file.
    series : str or list of str, optional
        The series to read, in this order. Case and extra whitespace are ignored.
    date : str, optional
        The heading of the column of dates.
    dayfirst : bool, optional
        Whether 01/02/2005 is 1 February.
    sheet : str or int, optional
        A workbook's sheet, by name or counted from 0. By default, the largest regular table.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of a text file, such as "cp1250".
    freq : str, optional
        "Y", "Q", "M", "W-FRI", "D" and so on, where the dates are too few or too far apart to
        show it. Nothing is aggregated.
    na_values : str, float or list of them, optional
        Codes for a missing value, such as -999, beside the usual marks.
    origin : {"excel", "r", "stata", "matlab"}, optional
        The program whose counts of days the dates are, where the calendar does not show it.

    Returns
    -------
    DataFrame
        Floats, untransformed, on a sorted PeriodIndex (or integers, if the file has no dates).

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "data.csv")
    ...     _ = path.write_text("Datum;BIP\\n30.06.2005;1.210,9\\n31.03.2005;1.209,0\\n")
    ...     read_data(path)["BIP"].to_dict()
    {Period('2005Q1', 'Q-DEC'): 1209.0, Period('2005Q2', 'Q-DEC'): 1210.9}
    """
    return read_table(**locals())


def read_by_frequency(
    path: str | os.PathLike[str], freq: str, **options: Any
) -> pd.DataFrame | dict[str, pd.Series]:
    """Every value of a side table whose series may each be dated by periods longer than `freq`."""

    def read(series: str | None) -> pd.DataFrame:
        try:
            return read_table(path, series=series, freq=freq, whole=True, **options)
        except calendar.LongerPeriods as error:
            return read_table(path, series=series, freq=error.freq, whole=True, **options)

    try:
        return read(None)
    except SeveralFrequencies as error:
        return {name: read(name)[name].dropna() for name in error.names}


@gathered_notices()
def read_table(
    path: object,
    *,
    series: Any = None,
    date: Any = None,
    dayfirst: Any = None,
    sheet: Any = None,
    decimal: Any = None,
    encoding: str | None = None,
    freq: str | None = None,
    na_values: Any = None,
    origin: Any = None,
    with_codes: bool = False,
    some: bool = False,
    whole: bool = False,
) -> pd.DataFrame:
    """As `read_data`. `with_codes` puts any FRED codes of the file in ``.attrs["transform"]``.

    With `some`, the file need not hold all of `series`.
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"path must be the name of a file, not a {type(path).__name__}.")
    if decimal not in (None, ".", ","):
        raise DataError(f"{spelt('decimal')} must be '.' or ',', not {decimal!r}.")
    if dayfirst not in (None, True, False):
        raise DataError(f"dayfirst must be True or False, not {dayfirst!r}.")
    if origin is not None and (origin := str(origin).lower()) not in ORIGINS:
        raise DataError(
            f"{spelt('origin')} must be one of {listing(map(repr, ORIGINS))}, not {origin!r}."
        )
    freq = None if freq is None else calendar.named_frequency(freq)
    codes = _missing_codes(na_values)
    if isinstance(series, Iterator):
        series = list(series)
    wanted = None if series is None else list(map(column_name, _listed(series)))
    request = Request(wanted, date, dayfirst, origin, freq, whole)
    try:
        grids, guess = _grids(expanded(path), sheet, encoding)
        grid, table, index = _first_sensible(grids, request)
        if some and series is not None:
            series = present(series, [column.name for column in table.columns])
        columns = _chosen([_without(codes, one) for one in table.columns], series, request.sparse)
        # In a semicolon-delimited file, the point in 1.234 may well be a thousands separator.
        usual = None if grid.separator == ";" else "."
        others = [column.cells for column in table.columns if column.name not in columns]
        values = parse_numbers(columns, index, decimal, usual, others)
        values[np.isin(values, [code for code in codes if not isinstance(code, str)])] = np.nan
        frame = in_order(pd.DataFrame(values, index, list(columns)), "The table")
        if np.isnan(values).all():
            raise DataError(f"There are no values of {listing(columns)}. Choose other series.")
        frame = frame.loc[frame.first_valid_index() : frame.last_valid_index()]
        refuse_missing_codes(frame)
        if with_codes and table.codes:
            frame.attrs["transform"] = _codes(table, columns)
    except DataError as error:
        error.args = (f"{os.fspath(path)}: {error}",)
        raise
    if guess and (odd := [name for name in columns if not name.isascii()]):
        mention(f"The file is read as {guess}. Set {option('encoding')} if {odd[0]!r} is wrong.")
    return frame


def _listed(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)


def _missing_codes(na_values: Any) -> set[Cell]:
    """The user's codes. One that is a number stands for it however the file writes it."""
    given = [] if na_values is None else _listed(na_values)
    if isinstance(na_values, Mapping) or not all(isinstance(one, str | Real) for one in given):
        raise DataError(f"na_values must be a text, a number or a list of them, not {na_values!r}.")
    codes = set(map(as_cell, given))
    for code in list(codes):
        with suppress(ValueError):
            codes.add(float(code))
    return codes


def _without(codes: set[Cell], column: Column) -> Column:
    if not codes:
        return column
    return column._replace(cells=["NA" if cell in codes else cell for cell in column.cells])


def _grids(
    path: Path, sheet: str | int | None, encoding: str | None
) -> tuple[dict[str, Grid], str | None]:
    """The file's tables by sheet, and the code page if that was a guess."""
    content = read_bytes(path)
    binary.refuse_other_programs(content, path.suffix.lower())
    workbook, parquet = content.startswith(binary.WORKBOOKS), content.startswith(b"PAR1")
    stata = content.startswith(b"<stata_dta>") or path.suffix.lower() == ".dta"
    if sheet is not None and not workbook:
        raise DataError(f"It is not a workbook, so it has no sheets. Leave out {option('sheet')}.")
    if encoding is not None and (workbook or parquet or stata):
        raise DataError(f"It is not a text file. Leave out {option('encoding')}.")
    if workbook:
        return binary.workbook_grids(content, sheet), None
    if parquet or stata:
        return {"": (binary.parquet_grid if parquet else binary.stata_grid)(content)}, None
    text, guess = decode(content, encoding)
    return {"": split_text(text)}, guess


def _first_sensible(grids: dict[str, Grid], request: Request) -> tuple[Grid, RawTable, pd.Index]:
    """The first reading that makes sense. Only its notices are given."""
    failures: list[DataError] = []
    for reading in readings(grids, request):
        try:
            with gathered_notices():
                table, index = _table(reading, request)
        except DataError as error:
            # A fault in the likeliest reading is the user's to correct.
            if not (failures or isinstance(error, Nonsense)):
                raise
            failures.append(error)
            continue
        if others := listing(map(repr, reading.others)):
            mention(
                f"The sheet {reading.sheet!r} is read, and not {others}. See {option('sheet')}."
            )
        return reading.grid, table, index
    raise DataError(*failures[0].args)


def _table(reading: Reading, request: Request) -> tuple[RawTable, pd.Index]:
    start, numbered = reading.grid.start, request.freq == calendar.INTEGER
    if reading.timeline:
        table = dated_table(reading.timeline, request)
    else:
        table = undated_table(reading.grid, request, numbered or bool(start))
    if start and not (reading.timeline or numbered):
        periods = pd.period_range(request.periods([start])[0], periods=len(table.labels))
        table = replace(table, labels=list(periods.strftime("%Y-%m-%d")))
    index = _index(table, request)
    names = [column.name for column in table.columns if any(map(is_number, column.cells))]
    # Whoever names a series of this reading, or its dates, has seen that it is right.
    if not (request.date or present(request.series or (), names)):
        check_sense(reading, names, index, short=request.sparse)
    return table, index


def _index(table: RawTable, request: Request) -> pd.Index:
    labels, freq = [str(label) for label in table.labels], request.freq
    if freq == calendar.INTEGER:
        return pd.Index([calendar.locate(label, freq, "each label") for label in labels])
    if isinstance(table.labels[0], int):
        if freq is not None:
            raise DataError(f"It has no dates to put on the frequency {freq}. Add them.")
        return pd.Index(table.labels, dtype=np.int64)
    if freq is None:
        return request.periods(labels).rename("date")
    periods = calendar.as_written(labels, freq, request.dayfirst, request.origin)
    return calendar.on_frequency(periods, freq, "its dates").rename("date")


def _is_text(column: Column) -> bool:
    """Whether a column holds words, and neither numbers nor amounts such as 1.2 bn."""
    if any(map(is_number, column.cells)) or all(map(is_missing, column.cells)):
        return False
    amounts = {cell for cell in column.cells if _AMOUNT.fullmatch(str(cell))}
    return len(amounts) <= max(len(column.cells) / 2, 1) or any(map(is_spelled_date, amounts))


def _without_empty(columns: list[Column], sparse: bool) -> list[Column]:
    """Without the columns of flags that hold none, nor blank ones unless the table is `sparse`."""
    empty = [one for one in columns if all(map(is_missing, one.cells))]
    series = tuple(one.name + mark for one in columns for mark in "_ ") if empty else ()
    flags = [one for one in empty if says(one.name, "remark")]
    blank = [one for one in empty if set(one.cells) == {""} and not sparse and one not in flags]
    if named := [one.name for one in blank if not one.name.startswith(series)]:
        notify(
            f"Empty columns are left out: {listing(named)}. If they should hold values, check "
            "that each name stands with its own series."
        )
    return [one for one in columns if one not in flags and one not in blank]


def _chosen(columns: list[Column], series: object, sparse: bool) -> dict[str, Any]:
    """The cells of the series that were asked for, or else of all that hold numbers."""
    if series is None:
        columns = _without_empty(columns, sparse)
        text = [column for column in columns if _is_text(column)]
        if wordy := [one.name for one in text if not all(map(is_spelled_date, one.cells))]:
            mention(f"Columns of text are left out: {listing(dict.fromkeys(wordy))}.")
        columns = [column for column in columns if not _is_text(column)]
        coded = [one for one in columns if says(one.name, "code") and len(one.cells) > 2]
        if constant := [one.name for one in coded if len(set(one.cells)) == 1]:
            mention(f"Constant codes are left out: {listing(constant)}.")
        columns = [column for column in columns if column.name not in constant]
        names = [column.name for column in columns]
    else:
        _without_empty(columns[-1:], sparse)  # a last name over nothing may be one too many
        names = match_names(series, (column.name for column in columns))
    if not names:
        raise DataError(f"There are no series to read. Check the file and {option('series')}.")
    if twice := set(names).intersection(repeated(column.name for column in columns)):
        raise DataError(f"More than one series is named {min(twice)!r}. Rename or remove one.")
    by_name = {column.name: column for column in columns}
    for fault in filter(None, (by_name[name].fault for name in names)):
        raise DataError(fault)
    return {name: by_name[name].cells for name in names}


def _codes(table: RawTable, names: Iterable[str]) -> dict[str, int]:
    """Their transformation codes. One too few or too many may have moved any of them."""
    last = [one.name for one in table.columns if any(map(is_number, one.cells))][-1:]
    if is_number(table.codes.get("", "")):
        raise DataError("There are more transformation codes than names. Give each series one.")
    for name in [*names, *last]:
        text = as_label(table.codes.get(name, ""))
        if sum(rough_values([text])) not in range(1, 8):
            raise DataError(f"The transformation code of {name!r} is {text!r}. Make it 1 to 7.")
    return {name: int(rough_values([table.codes[name]])[0]) for name in names}
