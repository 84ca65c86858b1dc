"""The names in a table whose dates run along a row. Its grid is flipped, so lines are columns."""

from collections.abc import Sequence

from pymc_bvar.data.headings import names_time
from pymc_bvar.data.names import repeated
from pymc_bvar.data.numbers import Cell, is_number
from pymc_bvar.readers.grid import MAX_HEADER_ROWS
from pymc_bvar.readers.header import as_name, carried, is_codes_row
from pymc_bvar.readers.keys import Column, key_names, unpacked
from pymc_bvar.readers.timeline import Timeline


def names_from_keys(
    timeline: Timeline, cells: list[tuple[Cell, ...]], dates: list[int]
) -> list[str]:
    """A name for each line, from the key fields that lie before the data, or else after it."""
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
        keys += unpacked(Column(as_name(heading), [row[at] for at in series]))
    keys = [key for key in keys if not all(map(is_number, key.cells))] or keys
    names = key_names(keys) if keys else [f"y{at + 1}" for at in range(len(series))]
    if repeated(filter(None, names)):  # a group may be named only on its first line
        names = key_names([Column(key.name, carried(key.cells)) for key in keys[:-1]] + keys[-1:])
    if repeated(filter(None, names)) and len(dates) < 2:  # or on a line of its own
        texts = [
            "" if at in series else "".join(as_name(row[at]) for row in fields) for at in lines
        ]
        groups = dict(zip(lines, carried(texts), strict=True))
        names = key_names([Column("", [groups[at] for at in series]), Column("", names)])
    found = dict(zip(series, names, strict=True))
    return [found.get(at, "") for at in range(grid.width)]


def _is_remark(cells: Sequence[Cell]) -> bool:
    """Whether a line is empty, or holds only a unit or a note."""
    return not any(map(is_number, cells)) and cells.count("") >= len(cells) / 2
