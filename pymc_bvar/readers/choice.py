"""Which readings of a file to try, and whether one makes sense."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import pandas as pd

from pymc_bvar.data.frames import as_label, is_spelled_date
from pymc_bvar.data.names import present
from pymc_bvar.data.numbers import Cell, is_number
from pymc_bvar.data.spellings import part_of_year, stamp
from pymc_bvar.exceptions import DataError, listing, option
from pymc_bvar.readers.grid import MAX_HEADER_ROWS, Grid
from pymc_bvar.readers.tables import Request
from pymc_bvar.readers.timeline import Timeline, crosswise, find_timeline, is_calendar

_YEAR = re.compile(r"(?<![\d.,-])(?:19|20)\d\d(?![\d.,])")
_FEWEST_PERIODS = 4  # a cover sheet may hold a date or two beside a number


class Nonsense(DataError):
    """A reading that gives a table, but not one that anybody meant."""


class Reading(NamedTuple):
    """A sheet and its dates, with the names of the `others` that hold a table too."""

    sheet: str
    grid: Grid
    timeline: Timeline | None
    others: tuple[str, ...] = ()


class _Rank(NamedTuple):
    wanted: int  # how many of the series that were asked for it names
    regular: bool
    numbers: int


def readings(grids: dict[str, Grid], request: Request) -> Iterator[Reading]:
    """The likeliest first: the largest regular table, its other orientation, the next sheet."""
    found, failure = [], DataError("The file is empty.")
    for sheet, grid in grids.items():
        try:
            if grid.rows:
                found.append(Reading(sheet, grid, find_timeline(grid, request.date)))
        except DataError as error:  # the date column may be on another sheet
            failure = error
    if not found:
        raise failure
    for reading in _ranked(found, request.series) if len(found) > 1 else found:
        yield reading
        if reading.timeline and (other := crosswise(reading.grid, reading.timeline)):
            yield reading._replace(timeline=other)


def _ranked(found: list[Reading], series: list[str] | None) -> list[Reading]:
    ranks = {one.sheet: _rank(one, series) for one in found}
    best = max(ranks.values())
    # Lists of contents or of events are worth a word only if they are the larger.
    tables = [
        sheet
        for sheet, rank in ranks.items()
        if rank == best
        or rank.numbers > best.numbers
        or (rank.regular >= best.regular and rank.numbers >= _FEWEST_PERIODS)
    ]
    return [
        one._replace(others=tuple(sheet for sheet in tables if sheet != one.sheet))
        for one in sorted(found, key=lambda one: ranks[one.sheet], reverse=True)
        if ranks[one.sheet][:2] == best[:2] and one.sheet in tables
    ]


def _rank(reading: Reading, series: list[str] | None) -> _Rank:
    rows, timeline = reading.grid.rows, reading.timeline
    regular = False
    if timeline:
        rows = [timeline.grid.rows[row] for row in timeline.labels]
        kinds: dict[object, set[str]] = {}  # frequencies may be stacked
        for label in timeline.labels.values():
            kinds.setdefault((found := stamp(label)) and found.unit, set()).add(label)
        labels = max(kinds.values(), key=len)
        regular = len(labels) >= _FEWEST_PERIODS and is_calendar(labels)
    texts = {cell for row in reading.grid.rows for cell in row if isinstance(cell, str)}
    keys = [key for name in series or () for key in (name, *name.split("."))]
    # A list of contents names the series too.
    wanted = len(present(keys, texts)) if regular else 0
    return _Rank(wanted, regular, sum(sum(map(is_number, row)) for row in rows))


def check_sense(reading: Reading, names: list[str], index: pd.Index, short: bool) -> None:
    """Raise `Nonsense` if the layout was misunderstood. A `short` table may have one row."""
    timeline = reading.timeline
    grid = timeline.grid if timeline else reading.grid
    if timeline:
        edges = grid.rows[: min(timeline.labels)][-MAX_HEADER_ROWS:]
    else:
        edges = grid.rows[:10] + [list(line) for line in islice(zip(*grid.rows, strict=True), 3)]
    row_names = not timeline and sum(not is_number(row[0]) for row in grid.rows) > 1
    if _are_periods(names, index):
        seen = f"its series would be named after periods ({listing(names, most=4)})"
    elif _are_values(names, bool(timeline and (timeline.announced or grid.transposed))):
        seen = f"its series would be named after numbers ({listing(names, most=4)})"
    elif dates := _unused_dates(edges, len(index) if timeline else 2):
        seen = f"the dates {listing(dates, most=3)} would be left unused"
    elif not timeline and (parts := _yearless_periods(grid.rows[:10])):
        seen = f"the periods {listing(parts, most=3)} have no years that can be read"
    elif row_names and names[:1] == ["y1"] and len(index) < len(names):
        seen = "the series seem to run along the rows, with no dates above them"
    elif len(index) == 1 and not short and sum(any(map(is_number, r)) for r in grid.rows) > 3:
        seen = f"all its numbers would make a single row, for {index[0]}"
    else:
        return
    raise Nonsense(
        f"Its layout is not understood: {seen}. Give it a column of dates and a row of names. "
        f"If that reading is right, name the series with {option('series')}."
    )


def _are_periods(names: list[str], index: pd.Index) -> bool:
    # Keys come before or after the rest of a name: "Q1.gdp".
    for texts in (
        set(names),
        {name.rpartition(".")[0] for name in names},
        {name.partition(".")[2] for name in names},
    ):
        dates = [text for text in texts if stamp(text)]
        if len(dates) >= max(len(texts) / 2, 1) and (
            any(map(is_spelled_date, dates)) or is_calendar(dates)
        ):
            return True
        # Q1 to Q4 beside quarters are dummies, and M1 to M3 are money.
        parts = {found for text in texts if (found := part_of_year(text))}
        units = [found.unit for found in parts]
        whole_year = units.count("Q") == 4 or units.count("M") == 12
        if whole_year and getattr(index, "freqstr", "")[:1] == "Y":
            return True
    return False


def _are_values(names: list[str], labelled: bool) -> bool:
    """Whether names are numbers, but neither codes nor maturities, which come in rising order."""
    try:
        numbers = [float(name.replace(",", ".")) for name in names if is_number(name)]
    except ValueError:
        return all(map(is_number, names))
    if len(numbers) <= len(names) / 2:
        return False
    rising = numbers == sorted(numbers)
    if labelled:
        return not rising and any(number % 1 for number in numbers)
    return not rising or any(number % 0.25 for number in numbers)


def _yearless_periods(rows: list[list[Cell]]) -> list[str]:
    """The quarters or months that come round again and again along a row."""
    for row in rows:
        parts = [text for text in map(as_label, row) if not is_number(text) and part_of_year(text)]
        if len(parts) > max(len(row) / 2, len(set(parts))):
            return parts
    return []


def _unused_dates(lines: list[list[Cell]], used: int) -> list[str]:
    """The dates of a line whose calendar is longer than the one `used`."""
    for line in lines:
        texts = dict.fromkeys(map(as_label, line))
        dates = {text: text for text in texts if is_spelled_date(text)}
        # A year shows a date even where the words beside it are unknown.
        dates = dates or {text: year[0] for text in texts if (year := _YEAR.search(text))}
        if (
            len(set(dates.values())) > used
            and len(dates) > len(texts) / 4
            and is_calendar(dates.values())
        ):
            return list(dates)
    return []
