"""Several tables in one grid, below or beside each other, and how they become one."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise

import pandas as pd

from pymc_bvar.data.calendar import frequency_name, periods_per_year
from pymc_bvar.data.dates import containing, parse_dates
from pymc_bvar.data.frames import as_label, is_spelled_date
from pymc_bvar.data.headings import says
from pymc_bvar.data.incomplete.aggregation import subperiods
from pymc_bvar.data.names import present
from pymc_bvar.data.numbers import Cell, is_missing, is_number
from pymc_bvar.exceptions import DataError, mention, option
from pymc_bvar.readers.keys import Column
from pymc_bvar.readers.timeline import Timeline

_FEWEST_VALUES = 8  # with fewer, a series is more likely a condition than data


class SeveralFrequencies(DataError):
    """The series, which are `names`, cannot share a table."""

    names: list[str]


@dataclass(frozen=True)
class Request:
    """The options that bear on the layout."""

    series: list[str] | None
    date: str | None
    dayfirst: bool | None
    origin: str | None
    freq: str | None
    whole: bool  # no figure may be left out as a total of others

    @property
    def sparse(self) -> bool:
        """Whether it is for a side table, which may have few rows and skip periods."""
        return self.freq is not None

    def periods(self, labels: list[str]) -> pd.PeriodIndex:
        return parse_dates(labels, self.dayfirst, origin=self.origin)

    def wants(self, name: str) -> bool:
        return self.series is None or bool(present(self.series, [name]))


@dataclass(frozen=True)
class RawTable:
    """Labels of periods, or else row numbers, and the series' cells in the same order."""

    labels: list[str] | list[int]
    columns: list[Column]
    codes: dict[str, Cell] = field(default_factory=dict)
    freq: str | None = None  # that of the labels, in a part of a table that stacks several


def stacked(timeline: Timeline) -> list[Timeline]:
    """The tables along a column of dates.

    A row of headings among the data starts another, and so does a title after which dates recur.
    """
    grid, labels, time = timeline.grid, timeline.labels, timeline.column
    header = list(range(min(labels)))
    tables: list[list[int]] = [[]]
    start = 0
    earliest = {label: row for row, label in reversed(labels.items())}
    for last, first in pairwise([] if grid.transposed else sorted(labels)):
        if not (between := range(last + 1, first)):
            continue
        headings = [grid.rows[row] for row in between if _heads(timeline, row, first)]
        titled = not any(is_number(cell) for row in between for cell in grid.rows[row])
        recurs = earliest[labels[first]] < last and labels[first] != labels[last]
        restarts = titled and recurs and not _has_key(timeline, last)
        again = all(row in grid.rows[: len(header)] for row in headings)
        # Under a repeated header, keys tell the parts of a long table apart.
        if (headings or restarts) and not (again and any(map(_is_word, grid.beside(first, time)))):
            tables[-1] += range(start, last + 1)
            tables.append(list(header) if again else [])
            start = first if again else last + 1
    tables[-1] += range(start, len(grid.rows))
    return [
        replace(
            timeline,
            grid=grid.only(rows),
            labels={at: labels[row] for at, row in enumerate(rows) if row in labels},
        )
        for rows in tables
    ]


def _heads(timeline: Timeline, row: int, data: int) -> bool:
    """Whether a row has a word over each value of the row `data`."""
    grid, time = timeline.grid, timeline.column
    if grid.separator == " " and grid.widths[row] != grid.widths[data]:
        return False
    cells = zip(grid.beside(row, time), grid.beside(data, time), strict=True)
    over = [upper for upper, lower in cells if is_number(lower)]
    return bool(over) and all(map(_is_word, over))


def _has_key(timeline: Timeline, last: int) -> bool:
    """Whether the rows up to `last` repeat a cell, as they do the key of a long table."""
    rows = [timeline.grid.beside(row, timeline.column) for row in range(last + 1)[-4:]]
    return any(len(set(one)) == 1 and not is_missing(one[0]) for one in zip(*rows, strict=True))


def _is_word(cell: Cell) -> bool:
    return not (is_number(cell) or is_missing(cell))


def date_columns(cells: list[tuple[Cell, ...]], time: int, heading: list[Cell]) -> list[int]:
    """The columns of dates that have values to their right. `heading` is the row over the data."""
    found = []
    for at, column in enumerate(cells[:-1]):
        twin = heading[at] == heading[time] and says(heading[at], "date", "year") and any(column)
        ends = is_spelled_date(column[0]) or is_spelled_date(column[-1])
        dates = set(column) - {""} if ends and at != time else ()
        if at == time or twin or (len(dates) > 1 and all(map(is_spelled_date, dates))):
            found.append(at)
    return [
        at
        for at, stop in pairwise([*found, len(cells)])
        if any(any(map(is_number, column)) for column in cells[at + 1 : stop])
    ]


def side_by_side(
    labels: list[str], dates: list[tuple[Column, list[Column]]], request: Request, always: bool
) -> list[RawTable] | None:
    """A table for each column of dates and its series.

    Unless they are `always` tables of their own, it is None if all agree with `labels`.
    """
    headings = {_stem(own.name, series) for own, series in dates}
    tables, clash = [], ""
    for own, series in dates:
        if not (series := [one for one in series if request.wants(one.name)]):
            continue
        rows = [row for row, cell in enumerate(own.cells) if cell != ""]
        texts = [as_label(own.cells[row]) for row in rows]
        if texts != labels:
            ours = request.periods(labels)
            agree = ours[rows] == containing(request.periods(texts), ours.freqstr)
            if not agree.all():
                clash = f"{labels[rows[agree.argmin()]]} stands beside {texts[agree.argmin()]}"
        undated = set(range(len(labels))) - set(rows)
        stray = any(is_number(one.cells[row]) for one in series for row in undated)
        if clash and (len(headings) > 1 or stray or len(set(texts)) < len(texts)):
            raise DataError(
                f"Two columns of dates disagree: {clash}. Put the series on one column of dates, "
                f"or name the right one with {option('date')}."
            )
        tables.append(RawTable(texts, [one.only(rows) for one in series]))
    return tables if clash or always else None


def _stem(heading: str, series: list[Column]) -> str:
    """What "date_gdp" and "Date.1" have in common, and "release date" has not."""
    for one in series:
        heading = heading.replace(one.name, "")
    return re.sub(r"[\W\d_]", "", heading).lower()


def merged(tables: list[RawTable], request: Request) -> RawTable:
    """The tables joined by date, each series at its finest frequency. It may go on in a later one.

    A slower series stands in the last row of each of its periods, as `BVAR` takes it.
    """
    wanted = [one for one in tables if any(request.wants(c.name) for c in one.columns)]
    if len(wanted) < 2:  # without any, an error will offer the names of all
        return (wanted or [replace(tables[0], columns=[c for t in tables for c in t.columns])])[0]
    labels: dict[pd.Period, str] = {}
    cells: dict[str, dict[str, dict[pd.Period, Cell]]] = {}  # by series and frequency
    faults: dict[tuple[str, str], str] = {}
    for table in wanted:
        texts = list(map(str, table.labels))
        periods = parse_dates(texts, request.dayfirst, table.freq, request.origin)
        freq, columns = periods.freqstr, [one for one in table.columns if request.wants(one.name)]
        unrelated = cells.keys().isdisjoint(one.name for one in columns)
        if unrelated and labels.keys().isdisjoint(periods) and freq in {p.freqstr for p in labels}:
            raise DataError(
                f"At {table.labels[0]} another table starts, with other series and other dates. "
                f"Keep one table in the file, or choose with {option('series')}."
            )
        labels = dict(zip(periods, texts, strict=True)) | labels
        for name, own, fault in columns:
            known = cells.setdefault(name, {}).setdefault(freq, {})
            for period, cell in zip(periods, own, strict=True):
                if not is_missing(cell) and known.setdefault(period, cell) != cell:
                    fault = fault or (
                        f"{name!r} comes again with another value for {period}. Rename or remove "
                        "one of the two."
                    )
            faults[name, freq] = faults.get((name, freq)) or fault
    used = {name: _finest(name, own, request) for name, own in cells.items()}
    series = {name: cells[name][own] for name, own in used.items()}
    valued = {name: used[name] for name in used if any(map(is_number, series[name].values()))}
    freq = max((valued or used).values(), key=periods_per_year)
    labels = {period: text for period, text in labels.items() if period.freqstr == freq}
    for name in (name for name, own in valued.items() if own != freq):
        few = request.sparse or len(series[name]) < _FEWEST_VALUES
        if few or not subperiods(freq, used[name]):
            error = SeveralFrequencies(
                f"{name!r} is {frequency_name(used[name])}, as at {min(series[name])}, and other "
                f"series are {frequency_name(freq)}. Keep one frequency in the file."
            )
            error.names = list(valued)
            raise error
        ends = containing(pd.PeriodIndex(list(series[name])), freq, "end")
        series[name] = dict(zip(ends, series[name].values(), strict=True))
        start, end = min(labels), max(labels)
        beyond = [p for p in pd.period_range(ends.min(), ends.max()) if not start <= p <= end]
        labels = {period: str(period.asfreq("D", "start")) for period in [*labels, *beyond, *ends]}
    columns = [
        Column(name, [own.get(period, "") for period in labels], faults[name, used[name]])
        for name, own in series.items()
    ]
    codes = {name: code for table in tables for name, code in table.codes.items()}
    return RawTable(list(labels.values()), columns, codes)


def _finest(name: str, cells: dict[str, dict[pd.Period, Cell]], request: Request) -> str:
    """The highest frequency that a series has. Its other figures must restate those."""
    known = {freq: [p for p in own if is_number(own[p])] for freq, own in cells.items()}
    present = [freq for freq in known if known[freq]] or list(known)
    finest, *others = sorted(present, key=lambda freq: (-periods_per_year(freq), freq))
    for freq in (freq for freq in others if known[freq]):
        parts = containing(pd.PeriodIndex(known[finest]), freq).value_counts()
        least = (subperiods(finest, freq) or 1) if request.sparse else 1
        restated = parts.reindex(known[freq]) >= least
        if request.whole or not (all if len(known[finest]) < _FEWEST_VALUES else any)(restated):
            raise DataError(
                f"{name!r} has values for both {known[freq][0]} and {known[finest][0]}. Date all "
                "of a series' values at one frequency."
            )
        read, left_out = frequency_name(finest), frequency_name(freq)
        mention(f"The {read} figures are read, and the {left_out} ones left out.")
    return finest
