"""From a grid to a table: a label for each period and a named column for each series."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from pymc_bvar.data.dates import HALF_YEARS
from pymc_bvar.data.frames import as_label
from pymc_bvar.data.headings import CALENDAR_PARTS, names_time, says
from pymc_bvar.data.names import match_names, repeated
from pymc_bvar.data.numbers import SPREADSHEET_ERROR, Cell, is_missing, is_number
from pymc_bvar.data.spellings import part_of_year, plain, stamp
from pymc_bvar.exceptions import DataError, listing, mention, notify, option
from pymc_bvar.readers import leftovers, tables
from pymc_bvar.readers.grid import MAX_HEADER_ROWS, Grid
from pymc_bvar.readers.header import find_names, is_codes_row
from pymc_bvar.readers.keys import UNNAMED, Column, long_to_wide, names_from_keys
from pymc_bvar.readers.tables import RawTable, Request
from pymc_bvar.readers.timeline import Timeline, is_calendar

_FREQUENCIES = {"Y": "Y", "H": HALF_YEARS, "Q": "Q", "M": "M"}  # by the unit of a label


def dated_table(timeline: Timeline, request: Request) -> RawTable:
    """The table around a column of dates, joined with any below or beside it."""
    found = [table for part in tables.stacked(timeline) for table in _tables(part, request)]
    return tables.merged(found, request)


def _tables(timeline: Timeline, request: Request) -> list[RawTable]:
    grid, time, first = timeline.grid, timeline.column, min(timeline.labels)
    cells = _columns(grid, list(timeline.labels))
    heading: list[Cell] = grid.rows[first - 1] if first else [""] * grid.width
    dates = [time] if request.date else tables.date_columns(cells, time, heading)
    spent = {time, *dates}
    if time == 1 and _are_codes_of(cells[0], list(timeline.labels.values()), request):
        spent.add(0)
    needed = [at for at, one in enumerate(cells) if at not in spent and any(map(is_number, one))]
    if grid.transposed:
        names = names_from_keys(timeline, cells, dates)
    else:
        names = _names(grid, first, needed, time)
    if time - 1 in needed and not any(names[time:]) and says(names[time - 1], "date"):
        raise DataError(
            f"{names[time - 1]!r} heads {grid.line(time - 1)}, but the dates are in "
            f"{grid.line(time)}, which has no name. Add the name that is lacking."
        )
    named = [at for at in needed if names[at]]
    wanted = [at for at in named if request.wants(names[at])]
    # The only value of a series in a side table may be in a row without a date.
    empty = [at for at, one in enumerate(cells) if request.sparse and names[at] and not any(one)]
    leftovers.check_rows(timeline, names, named + empty, request)
    rows, labels = list(timeline.labels), list(timeline.labels.values())
    years = {len(label) for label in labels} == {4} and not names[time]
    if not (timeline.spelled or timeline.announced or years):
        mention(f"The numbers {labels[0]} to {labels[-1]} are taken for dates.")
    if (units := _stacked_units(labels)) and not request.sparse:
        leftovers.check_stacked(timeline, units, request)
    fields = {at: Column(names[at], one) for at, one in enumerate(cells) if at not in spent}
    series, codes = _series(grid, rows, fields, request), _codes(grid, first, names)
    mixed = (units or (request.series and not wanted)) and len(dates) < 2
    if mixed and (found := _by_frequency(labels, series, request)):
        return [replace(table, codes=codes) for table in found]
    if len(dates) > 1:
        groups = [
            (
                Column(names[start], labels if start == time else cells[start]),
                [one for at, one in series.items() if start < at < stop or at < start == dates[0]],
            )
            for start, stop in pairwise([*dates, grid.width])
        ]
        again = grid.transposed and bool(repeated(one.name for one in series.values()))
        if separate := tables.side_by_side(labels, groups, request, again):
            return separate
    return [RawTable(*_melted(*long_to_wide(labels, list(series.values()))), codes)]


def undated_table(grid: Grid, request: Request, expected: bool) -> RawTable:
    """A table without dates. Its rows are numbered, by a column of its own if it has one.

    Where row numbers are `expected`, they may skip, and their use needs no notice.
    """
    rows, date = _undated_rows(grid), request.date
    cells = _columns(grid, rows)
    needed = [at for at, column in enumerate(cells) if any(map(is_number, column))]
    names = _names(grid, rows[0], needed, None)
    columns = {at: Column(names[at], column) for at, column in enumerate(cells)}
    labels: list[int] | list[str] = list(range(len(rows)))
    chosen = match_names([date], names, "date column")[0] if date is not None else None
    for at, column in columns.items():
        counts = column.name in ("t", "T") or says(column.name, "counter")
        counts = counts and (_is_count(column) or (expected and at == 0))
        if column.name == chosen or (date is None and (counts or _meant_as_dates(column, at == 0))):
            labels = _row_numbers(columns.pop(at))
            if request.origin and not expected:  # counts too small to be told from row numbers
                labels, expected = list(map(str, labels)), True
            break
    if not expected:
        mention("No dates were found, so the rows are numbered and taken to run forward in time.")
    series = list(_series(grid, rows, columns, request).values())
    return RawTable(labels, series, _codes(grid, rows[0], names))


def _undated_rows(grid: Grid) -> list[int]:
    """The rows from the first that is mostly numbers to the last."""
    rows = [row for row, cells in enumerate(grid.rows) if _is_data(cells)]
    if not rows:
        raise DataError("There is no table of numbers in it. Check the file.")
    first, last = rows[0], rows[-1]
    if last > 0 and list(map(as_label, grid.rows[0])) == list(map(str, range(grid.width))):
        first = max(first, 1)  # the names that pandas gives by default

    def adjoins(row: int, data: int) -> bool:
        cells = grid.rows[row]
        touches = abs(grid.numbers[row] - grid.numbers[data]) == 1
        alike = grid.widths[row] == grid.widths[data] and not is_codes_row(cells)
        return touches and alike and any(map(is_number, cells))

    # A row of data with faulty cells must reach the check of its cells.
    while first > 1 and adjoins(first - 1, first):
        first -= 1
    while last + 1 < len(grid.rows) and adjoins(last + 1, last):
        last += 1
    if empty := grid.numbers[last] - grid.numbers[first] - (last - first):
        notify(f"Empty rows ({empty}) are skipped. Write NA in any that is a missing period.")
    return list(range(first, last + 1))


def _is_data(cells: list[Cell]) -> bool:
    known = [cell for cell in cells if not is_missing(cell)]
    return not is_codes_row(cells) and sum(map(is_number, known)) >= len(known) / 2 > 0


def _meant_as_dates(column: Column, first: bool) -> bool:
    if not any(map(is_number, column.cells)):
        with_digits = sum(any(map(str.isdigit, str(cell))) for cell in set(column.cells))
        lost = says(column.name, "date") and all(map(is_missing, column.cells))
        lost |= first and bool(SPREADSHEET_ERROR.match(str(column.cells[0])))
        return lost or with_digits > len(column.cells) / 2
    return names_time(column.name) and len(column.name) > 3 and plain(column.name) != "data"


def _row_numbers(column: Column) -> list[int]:
    texts = [as_label(cell) for cell in column.cells]
    for text in sorted(texts, key=lambda text: bool(stamp(text))):
        if not (text.removeprefix("-").isdecimal() and len(text) < 18):
            raise DataError(
                f"{text[:60]!r} under {column.name!r} is not a date. Write dates as 2005, 2005Q1, "
                f"2005-01 or 2005-01-31, or name their column with {option('date')}."
            )
    return list(map(int, texts))


def _are_codes_of(cells: Sequence[Cell], labels: list[str], request: Request) -> bool:
    """Whether numbers such as 20051 say again what the `labels` say."""
    codes = list(map(as_label, cells))
    try:
        return all(map(str.isdecimal, codes)) and request.periods(codes).equals(
            request.periods(labels)
        )
    except DataError:
        return False


def _columns(grid: Grid, rows: list[int]) -> list[tuple[Cell, ...]]:
    if grid.separator == " " and not grid.transposed:
        for earlier, row in pairwise(rows):
            if grid.widths[row] != grid.widths[earlier]:
                raise DataError(
                    f"{grid.place(row).capitalize()} has {grid.widths[row]} cells and "
                    f"{grid.place(earlier)} has {grid.widths[earlier]}. Between spaces, a missing "
                    "value needs a mark such as NA."
                )
    return list(zip(*(grid.rows[row] for row in rows), strict=True))


def _by_frequency(labels: list[str], fields: dict[int, Column], request: Request) -> list[RawTable]:
    """A table for each frequency of the series asked for, which the keys of all rows may name."""
    units = _stacked_units(labels)
    kept = [one for one in fields.values() if not (units and says(one.name, "frequency"))]
    labels, columns = long_to_wide(labels, kept)
    if not (wanted := [one.cells for one in columns if request.wants(one.name)]) and not units:
        return []
    parts: dict[str | None, list[int]] = {}
    for row, label in enumerate(labels):
        parts.setdefault(_FREQUENCIES[units[label]] if units else None, []).append(row)
    # Where every frequency is dated by a day or a month, only the spacing tells them apart.
    own = [row for row in parts.get(None, ()) if any(cells[row] != "" for cells in wanted)]
    texts = [labels[row] for row in own] if len(own) < len(labels) else []
    if texts and is_calendar(texts) and request.periods(texts).freq != request.periods(labels).freq:
        parts = {None: own}
    return [
        RawTable([labels[row] for row in rows], [one.only(rows) for one in columns], freq=freq)
        for freq, rows in parts.items()
    ]


def _stacked_units(labels: list[str]) -> dict[str, str]:
    """The unit of each label, if several frequencies are stacked."""
    units = {
        label: found.unit.replace("month?", "M") if (found := stamp(label)) else ""
        for label in dict.fromkeys(labels)
    }
    units |= {label: "M" for label in units if len(label) == 6 and label.isdecimal()}
    present = set(units.values())
    return units if len(present) > 1 and present <= _FREQUENCIES.keys() else {}


def _names(grid: Grid, first: int, needed: list[int], time: int | None) -> list[str]:
    names = find_names(grid, first, needed, time)
    if names is None:
        mention("The table has no header, so its series are named y1, y2 and so on.")
        numbered = {column: f"y{number}" for number, column in enumerate(needed, 1)}
        return [numbered.get(column, "") for column in range(grid.width)]
    if grid.separator == " " and any(names[grid.widths[first] :]):
        raise DataError(
            f"The header has more words than {grid.place(first)} has cells. "
            "Put names that hold spaces in quotes."
        )
    return names


def _is_count(column: Column) -> bool:
    texts = [as_label(cell) for cell in column.cells]
    if not all(text.isdecimal() and len(text) < 18 for text in texts):
        return False
    return {int(later) - int(text) for text, later in pairwise(texts)} in ({1}, {-1}, set())


def _series(
    grid: Grid, rows: list[int], columns: dict[int, Column], request: Request
) -> dict[int, Column]:
    """The columns that may be series: not row counts, parts of the date, or unnamed numbers."""
    kept, scratch = {}, []
    stray = None if request.series else _stray_heading(columns)
    last = max((at for at, column in columns.items() if column.name), default=0)
    if last and not (request.sparse or says(columns[last].name, "remark")):
        leftovers.check_widths(grid, rows, last, columns[last].name)
    for at, column in columns.items():
        if at == 0 and says(column.name, "counter") and _is_count(column):
            continue
        if says(column.name, "date", *CALENDAR_PARTS) and _repeats_date(column):
            continue
        if column.name and at != stray:
            kept[at] = column
        elif any(map(is_number, column.cells)):
            leftovers.check_unnamed(grid, rows, at, last, request)
            scratch.append(grid.line(at))
        elif not (all(map(is_missing, column.cells)) or grid.transposed):
            kept[at] = column._replace(name=f"{UNNAMED}{at + 1}")
    if scratch and request.series is None:
        notify(f"Numbers without a name are left out: {listing(scratch)}. Name any that are data.")
    return kept


def _stray_heading(columns: dict[int, Column]) -> int | None:
    """The only column headed by a number, if it is mostly empty or stands apart from the rest."""
    numbered = [at for at, column in columns.items() if is_number(column.name)]
    if len(numbered) != 1 or not (before := columns.get(numbered[0] - 1)):
        return None
    cells, apart = columns[numbered[0]].cells, {before.name, *before.cells} == {""}
    return numbered[0] if apart or cells.count("") > len(cells) / 2 else None


def _repeats_date(column: Column) -> bool:
    """Whether a column with a heading such as "year" holds just that, and is no series."""
    texts = {as_label(cell) for cell in column.cells}
    if len(column.name) < 4 or plain(column.name) == "data":  # q or yr may well be a series
        return False
    return all(text.isdecimal() or not is_number(text) for text in texts)


def _melted(labels: list[str], columns: list[Column]) -> tuple[list[str], list[Column]]:
    """A table with a row a year and a column a month, or a quarter, as the one series it is."""
    by_name = {one.name: one.cells for one in columns}
    units = {name: found.unit for name in by_name if (found := part_of_year(name))}
    months, quarters = ([name for name in units if units[name] == unit] for unit in "MQ")
    chosen = months if len(months) == 12 else quarters if len(quarters) == 4 else []
    if not chosen or len(columns) > len(chosen) + 3 or any(len(text) != 4 for text in labels):
        return labels, columns
    rest = "".join(f", without {one.name}" for one in columns if one.name not in chosen)
    mention(f"The columns {chosen[0]} to {chosen[-1]} are read as one series, 'value'{rest}.")
    cells = [cell for name in chosen for cell in by_name[name]]
    return [f"{year} {name}" for name in chosen for year in labels], [Column("value", cells)]


def _codes(grid: Grid, first: int, names: list[str]) -> dict[str, Cell]:
    for row in grid.rows[:first][-MAX_HEADER_ROWS:]:
        if is_codes_row(row) and any(map(is_number, row)):
            return dict(zip(names, row, strict=True))
    return {}
