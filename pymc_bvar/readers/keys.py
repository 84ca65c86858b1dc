"""Series that are named by key fields, as in long and transposed tables."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from pymc_bvar.data.frames import is_spelled_date
from pymc_bvar.data.headings import names_time, says
from pymc_bvar.data.names import repeated
from pymc_bvar.data.numbers import SPREADSHEET_ERROR, Cell, is_missing, is_number
from pymc_bvar.exceptions import DataError, listing, mention
from pymc_bvar.readers import limits
from pymc_bvar.readers.grid import MAX_HEADER_ROWS
from pymc_bvar.readers.header import as_name, carried, is_codes_row
from pymc_bvar.readers.timeline import Timeline

UNNAMED = "column "  # and its number, for a column of text without a heading


class Column(NamedTuple):
    """A heading and the cells under it. A `fault` refuses the file if this series is read."""

    name: str
    cells: Sequence[Cell]
    fault: str = ""

    def only(self, rows: list[int]) -> "Column":
        return self._replace(cells=[self.cells[row] for row in rows])


def _count(fields: Sequence[Sequence[Cell]]) -> int:
    """How many different combinations the fields take."""
    return len(set(zip(*fields, strict=True))) if fields else 1


def _key_names(keys: list[Column]) -> list[str]:
    """A name for each row of `keys`: the fields that vary, joined by dots."""
    varying = [key for key in keys if len(set(key.cells)) > 1] or keys
    series = _count([key.cells for key in varying])
    dates = [key for key in varying[:20] if all(map(is_spelled_date, filter(None, key.cells)))]
    for key in [*dates, *reversed(varying[:20])]:
        rest = [other for other in varying if other is not key]
        describes = says(key.name, "description", "remark") and not says(key.name, "series")
        needless = rest and (describes or key in dates)
        if needless and _count([other.cells for other in rest]) == series:
            varying = rest
    rows = list(zip(*(key.cells for key in varying), strict=True))
    names = {row: ".".join(filter(None, map(as_name, row))) for row in set(rows)}
    return [names[row] for row in rows]


def _unpacked(key: Column) -> list[Column]:
    """Several fields in one cell, as in "freq,unit,geo", each as a field of its own."""
    headings = key.name.split(",")
    parts = [str(cell).split(",") for cell in key.cells]
    if {len(row) for row in parts} != {len(headings)}:
        return [key]
    return [Column(*field) for field in zip(headings, zip(*parts, strict=True), strict=True)]


def names_from_keys(
    timeline: Timeline, cells: list[tuple[Cell, ...]], dates: list[int]
) -> list[str]:
    """A name for each line of a flipped grid, from the keys before the data, or else after it."""
    grid, time = timeline.grid, timeline.column
    fields = grid.rows[: min(timeline.labels)] or grid.rows[max(timeline.labels) + 1 :]
    fields = [row for row in fields[-MAX_HEADER_ROWS:] if not is_codes_row(row)]
    lines = [at for at in range(min([time, *dates]) + 1, grid.width) if at not in (time, *dates)]
    series = [at for at in lines if not _is_remark(cells[at])]
    series = [at for at in series if any(row[at] != "" for row in fields)] or series
    # The keys' headings may have a line of their own, under "Period" and the dates.
    below = time + 1 if time + 1 in lines and set(cells[time + 1]) == {""} else time
    keys = []
    for row in fields:
        heading = row[below] if row[time] == "" or names_time(row[time]) else row[time]
        keys += _unpacked(Column(as_name(heading), [row[at] for at in series]))
    keys = [key for key in keys if not all(map(is_number, key.cells))] or keys
    names = _key_names(keys) if keys else [f"y{at + 1}" for at in range(len(series))]
    if repeated(filter(None, names)):  # a group may be named only on its first line
        names = _key_names([Column(key.name, carried(key.cells)) for key in keys[:-1]] + keys[-1:])
    if repeated(filter(None, names)) and len(dates) < 2:  # or on a line of its own
        texts = [
            "" if at in series else "".join(as_name(row[at]) for row in fields) for at in lines
        ]
        groups = dict(zip(lines, carried(texts), strict=True))
        names = _key_names([Column("", [groups[at] for at in series]), Column("", names)])
    found = dict(zip(series, names, strict=True))
    return [found.get(at, "") for at in range(grid.width)]


def _is_remark(cells: Sequence[Cell]) -> bool:
    """Whether a line is empty, or holds only a unit or a note."""
    return not any(map(is_number, cells)) and cells.count("") >= len(cells) / 2


def _mostly_numbers(column: Column) -> bool:
    cells = [cell for cell in set(column.cells) if not is_missing(cell)]
    return sum(map(is_number, cells)) > len(cells) / 2


def long_to_wide(labels: list[str], columns: list[Column]) -> tuple[list[str], list[Column]]:
    """A long table pivoted to a column for each series. Any other table is returned as it is."""
    marked = [one for one in columns if says(one.name, "value") and any(map(is_number, one.cells))]
    named = any(says(one.name, "series") and len(set(one.cells)) > 1 for one in columns)
    # A single repeated period is a typo in a wide table.
    if len(set(labels)) >= len(labels) - 1 and not (marked and named):
        return labels, _without_attributes(columns, marked[0]) if marked else columns
    columns = [column for column in columns if not says(column.name, "remark")] or columns
    numeric = [column for column in columns if _mostly_numbers(column)]
    values = marked[:1] or numeric
    keys = _keys(labels, columns, values, numeric)
    if not keys or not values:
        return labels, columns
    _refuse_unknown_periods(labels, keys)
    used = {id(column) for column in keys + values}
    names = _key_names(keys)
    periods, series = _pivot(labels, names, values, len(values) > 1)
    # An attribute stays the same within a series. What moves is data too.
    moving = [
        one
        for one in numeric
        if id(one) not in used
        and _count([names, one.cells]) > 1.5 * len(set(names))
        and not (names_time(one.name) or says(one.name, "code", "counter"))
    ]
    return periods, series + _pivot(labels, names, moving, True)[1]


def _without_attributes(columns: list[Column], value: Column) -> list[Column]:
    """A long table of one series repeats its keys and attributes in every row."""
    constant = [one for one in columns if one is not value and len(set(one.cells) - {""}) == 1]
    keyed = value.name.lower().startswith("obs") or not all(map(_mostly_numbers, constant))
    if not keyed or len(value.cells) < 2:
        return columns
    attributes = [one for one in columns if one in constant or says(one.name, "remark")]
    if numeric := [one.name for one in attributes if any(map(is_number, one.cells))]:
        mention(f"The attributes of {value.name!r} are left out: {listing(numeric)}.")
    return [one for one in columns if one not in attributes]


def _refuse_unknown_periods(labels: list[str], keys: list[Column]) -> None:
    """Beside years, an unnamed key with twelve values, or four numbered ones, is no key."""
    for key in keys:
        texts = list(map(as_name, dict.fromkeys(key.cells)))
        numbers = sorted(re.sub(r"\D", "", text) for text in texts)
        parts = len(texts) == 12 or numbers == list("1234")
        if parts and key.name.startswith(UNNAMED) and all(len(text) == 4 for text in labels):
            raise DataError(
                f"Beside the years, {key.name} holds {listing(texts, most=4)}. If those are "
                "periods, write them as Q1 or M1. If they name series, give the column a heading."
            )


def _keys(
    labels: list[str], columns: list[Column], values: list[Column], numeric: list[Column]
) -> list[Column]:
    """The columns that say which series a row belongs to."""
    taken, numbers = set(map(id, values)), set(map(id, numeric))
    last_value = max((at for at, one in enumerate(columns) if id(one) in taken), default=0)
    keys: list[Column] = []
    others: list[Column] = []
    for at, one in enumerate(columns):
        if id(one) in taken or len(cells := set(one.cells)) < 2 or all(map(is_spelled_date, cells)):
            continue
        is_key = id(one) not in numbers and (at < last_value or says(one.name, "series"))
        (keys if is_key else others).append(one)
    # Later columns and numeric codes are often attributes: they count only where they are needed.
    for column in others[:20]:
        known = [labels, *(key.cells for key in keys)]
        few = len(set(column.cells)) <= len(labels) / 2
        if few and _count([*known, column.cells]) > 1.2 * _count(known):
            keys.append(column)
    return keys


def _pivot(
    labels: list[str], names: list[str], values: list[Column], several: bool
) -> tuple[list[str], list[Column]]:
    periods = list(dict.fromkeys(labels))
    rows: dict[str, dict[str, int]] = {}
    faults: dict[str, str] = {}
    for row, (name, label) in enumerate(zip(names, labels, strict=True)):
        if name not in rows and (not name or SPREADSHEET_ERROR.match(name)):
            faults[name] = (
                f"A row for {label} has {name!r} in place of its series' name. Correct it."
            )
        if rows.setdefault(name, {}).setdefault(label, row) != row:
            faults.setdefault(
                name, f"{name!r} has more than one row for {label}. Keep one row a period."
            )
    limits.check_cells(len(periods) * len(rows) * len(values))
    return periods, [
        Column(
            f"{name}.{value.name}" if several else name,
            [value.cells[found[label]] if label in found else "" for label in periods],
            faults.get(name, ""),
        )
        for name, found in rows.items()
        for value in values
    ]
