"""Where the dates are in a grid, and so which of its rows hold data."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

from pymc_bvar.data.dates import REGULAR, AmbiguousDates, parse_dates, regularity
from pymc_bvar.data.frames import as_label, is_spelled_date
from pymc_bvar.data.headings import names_time, says
from pymc_bvar.data.names import match_names
from pymc_bvar.data.numbers import Cell, is_number
from pymc_bvar.data.spellings import stamp, unmarked
from pymc_bvar.exceptions import DataError
from pymc_bvar.readers.grid import MAX_HEADER_ROWS, Grid
from pymc_bvar.readers.split_dates import with_whole_dates

_NUMERIC_DATE = re.compile(r"\d{4,8}(?:[.,]\d{1,20})?|\d\d?\.[12]\d{2,3}", re.ASCII)
_SCIENTIFIC = re.compile(r"\d\.\d+[eE]\+0*[3-7]", re.ASCII)  # as MATLAB saves every number
_YEAR = re.compile(r"[12]\d{3}", re.ASCII)
_MARKED_DIGITS = re.compile(r"[12]\d{4,7}\D", re.ASCII)
_NOTED_YEAR = re.compile(r"^(\d{4}) ?\(\d\)$")  # among plain years, it is no quarter
_DAY_COUNT = re.compile(r"-?\d{1,6}", re.ASCII)


@dataclass(frozen=True)
class Timeline:
    """A column of dates."""

    grid: Grid
    column: int
    labels: dict[int, str]  # by row, for the rows of data
    spelled: bool  # as 2005Q1 is, where 2005.25 might be a value
    announced: bool  # by a heading such as "date"

    @property
    def score(self) -> tuple[int, bool, bool]:
        """More periods are better, then a spelling that needs no interpretation."""
        last = stamp(next(reversed(self.labels.values())))
        named = last is not None and last.unit in ("H", "Q", "M")
        return len(set(self.labels.values())), self.spelled, named


def find_timeline(grid: Grid, date: str | None) -> Timeline | None:
    """The dates, down a column or else along a row. None if there are none."""
    if date is not None:
        return _named(grid, date)
    down = _best(grid)
    if down is not None and down.score[0] > (1 if down.announced else grid.width):
        return down
    if down and list(down.labels) == [1] and down.spelled and names_time(grid.rows[0][down.column]):
        return down  # the 2 of "2010Q4, 2" is no second quarter
    across = _best(grid.flipped())
    if across is not None and across.score[0] > (down.score[0] if down else 1):
        return across
    return down or (across if across and across.spelled else None)


def crosswise(grid: Grid, timeline: Timeline) -> Timeline | None:
    """The dates that run the other way than those of `timeline`, if there are any."""
    return _best(grid if timeline.grid.transposed else grid.flipped())


def _named(grid: Grid, date: str) -> Timeline | None:
    headings = {
        cell: column
        for row in reversed(grid.rows[:MAX_HEADER_ROWS])
        for column, cell in enumerate(row)
        if isinstance(cell, str) and cell and not is_number(cell) and not stamp(cell)
    }
    column = headings[match_names([date], reversed(headings), "date column")[0]]
    return _timeline(with_whole_dates(grid), column, True) or _timeline(grid, column, True)


def _best(grid: Grid) -> Timeline | None:
    grid, found, numeric = with_whole_dates(grid), [], 0
    for column in range(min(grid.width, MAX_HEADER_ROWS) if grid.transposed else grid.width):
        sample = grid.sample(column)
        if any(map(is_spelled_date, sample)):
            found.append(_timeline(grid, column, _announced(grid, column)))
        elif says(grid.rows[0][column], "value"):
            continue
        elif sum(_numeric_label(cell) is not None for cell in sample) > len(sample) // 4:
            numeric += 1
            announced = _announced(grid, column)
            if announced or numeric <= 2:
                found.append(_timeline(grid, column, announced))
        elif column < 2 and any(map(is_number, sample)) and _day_counts(grid, column):
            found.append(_timeline(grid, column, _announced(grid, column)))
        if len(found) > 20:  # dates beside every series: the first ones will do
            break
    return max(filter(None, found), key=lambda timeline: timeline.score, default=None)


def _announced(grid: Grid, column: int) -> bool:
    cells = (row[column] for row in grid.rows[:MAX_HEADER_ROWS])
    return any(names_time(cell) for cell in cells if isinstance(cell, str) and cell[-1:] > "9")


def _numeric_label(cell: Cell) -> str | None:
    label = as_label(cell)
    if _SCIENTIFIC.fullmatch(label):
        label = as_label(float(label))
    if _NUMERIC_DATE.fullmatch(label):
        return label
    if _MARKED_DIGITS.match(label) and (bare := unmarked(label)).isdecimal():
        return bare  # 200501 p1
    return label[:4] if _YEAR.match(label) and stamp(label) else None  # 2005 (p)


def _day_counts(grid: Grid, column: int) -> dict[int, str]:
    """Counts of days that are too small to look like dates: R's up to 1972, and Stata's to 1962."""
    texts = (as_label(row[column]) for row in grid.rows)
    counts = {row: text for row, text in enumerate(texts) if _DAY_COUNT.fullmatch(text)}
    counts = {row: text for row, text in counts.items() if grid.has_data(row)}
    small = min(map(int, counts.values()), default=1000) < 1000
    return counts if small and is_calendar(counts.values()) else {}


def _timeline(grid: Grid, column: int, announced: bool) -> Timeline | None:
    cells = [row[column] for row in grid.rows]
    spelled = (
        sum(n for cell, n in Counter(cells).items() if is_spelled_date(cell)) > len(cells) // 4
    )
    if spelled:
        dated = {row: text for row, text in enumerate(map(as_label, cells)) if stamp(text)}
    else:
        dated = {row: text for row, text in enumerate(map(_numeric_label, cells)) if text}
        whole = {row: str(cell) for row, cell in enumerate(cells) if is_spelled_date(cell)}
        dated |= {row: _NOTED_YEAR.sub(r"\1", text) for row, text in whole.items()}
        dated = _day_counts(grid, column) or dated
    numeric = [row for row in range(len(cells)) if any(map(is_number, grid.beside(row, column)))]
    data = [row for row in numeric if row in dated]
    if spelled and not data and (shifted := _over_flags(grid, column, dated, numeric)):
        return _timeline(shifted, column, announced)
    if not data or len(data) < len(numeric) / (10 if announced else 2):
        return None
    first, last = data[0], data[-1]
    while first - 1 in dated and any(grid.beside(first - 1, column)):
        first -= 1
    while last + 1 in dated and any(grid.beside(last + 1, column)):
        last += 1
    labels = {row: text for row, text in dated.items() if first <= row <= last}
    spelled = any(map(is_spelled_date, labels.values()))
    if spelled or announced or is_calendar(labels.values()):
        return Timeline(grid, column, labels, spelled, announced)
    return None


def _over_flags(grid: Grid, column: int, dated: dict[int, str], numeric: list[int]) -> Grid | None:
    """Where each date heads a line of flags and then one of values, the grid without the first."""
    flags = {row for row in dated if row + 1 not in dated} & {row - 1 for row in numeric}
    if len(flags) < max(2, len(dated) / 2):
        return None
    rows = [list(row) for row in grid.rows]
    for row in flags:
        rows[row + 1][column] = dated[row]
    return replace(grid, rows=rows).only([row for row in range(len(rows)) if row not in flags])


def is_calendar(texts: Iterable[str]) -> bool:
    """Whether labels are regular dates, and so too regular to be a series or a list of events."""
    labels = list(set(texts))
    if months := [label for label in labels if len(label) == 6 and label.isdecimal()]:
        labels = months if len(months) > len(labels) / 2 else labels  # years may be stacked on
    try:
        periods = parse_dates(labels)
    except DataError as error:
        return isinstance(error, AmbiguousDates)
    plausible = periods.year.min() >= 1800 and periods.year.max() <= 2200
    return bool(len(periods) > 2 and plausible and regularity(periods) >= REGULAR)
