"""Dates whose year stands apart: in a column of its own, or only on its first period."""

import re
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

from pymc_bvar.data.frames import as_label, is_spelled_date
from pymc_bvar.data.headings import calendar_columns, is_part_of_year, joined_label, says
from pymc_bvar.data.numbers import Cell, is_number
from pymc_bvar.data.spellings import part_of_year, stamp
from pymc_bvar.readers.grid import MAX_HEADER_ROWS, Grid

_FIRST_COLUMNS = 20  # in which dates without a heading are looked for
_SMALL_NUMBER = re.compile(r"0?[1-9]|1[0-2]")
_MAYBE_A_CODE = re.compile(r"\d+|[sk]\d", re.IGNORECASE)  # S1 is a semester, or a sector


def with_whole_dates(grid: Grid) -> Grid:
    """The grid with each split date put together in one cell."""
    first, columns = _announced_columns(grid)
    for column in range(min(grid.width, _FIRST_COLUMNS)):
        sample = [as_label(cell) for cell in grid.sample(column) if cell != ""]
        if columns or sum(_part(text) is not None for text in sample) < max(len(sample) / 3, 1):
            continue
        first, columns = _beside_years(grid, column)
        if not columns and (carried := _with_years_carried(grid, column)) is not grid:
            return carried
    return _with_years_carried(_joined(grid, first, columns), columns["year"]) if columns else grid


@lru_cache(maxsize=1 << 12)  # keys such as S1 fill a long table
def _part(text: str) -> int | None:
    """The number within its year of a half-year, quarter or month that is written without it."""
    if _SMALL_NUMBER.fullmatch(text):
        return int(text)
    found = None if is_number(text) else part_of_year(text)
    return found.first if found else None


def _year(cell: Cell) -> str:
    # A spreadsheet may have grouped its digits, as it does those of any number.
    found = stamp(re.sub(r"^([12])[,.\s](\d{3})$", r"\1\2", as_label(cell).removesuffix(".0")))
    return str(found.year) if found and found.unit == "Y" else ""


def _announced_columns(grid: Grid) -> tuple[int, dict[str, int]]:
    """The first row and the columns of a year and its part, by their headings."""
    for row, cells in enumerate(grid.rows[:MAX_HEADER_ROWS]):
        words = [
            cell if isinstance(cell, str) and cell[:1] > "9" else None
            for cell in cells[:MAX_HEADER_ROWS]
        ]
        if found := calendar_columns(words):
            # Beside a year, "q" may be a quarter or an exchange rate.
            sample = grid.sample(list(found.values())[1])
            if sum(is_part_of_year(as_label(cell)) for cell in sample) >= len(sample) / 2:
                return row + 1, found
            break
    return 0, {}


def _beside_years(grid: Grid, column: int) -> tuple[int, dict[str, int]]:
    """The same, for a column of parts with years on either side, or under a heading of dates."""
    texts = [as_label(row[column]) for row in grid.rows]
    rows = [row for row, text in enumerate(texts) if _part(text)]
    first, parts = rows[0], {texts[row] for row in rows}
    coded = sum(bool(_MAYBE_A_CODE.fullmatch(text)) for text in parts) >= len(parts) / 2
    whole_year = set(map(_part, parts)) in ({*range(1, count + 1)} for count in (2, 4, 12))
    if coded and (any(text and not stamp(text) for text in texts[:first]) or not whole_year):
        return 0, {}
    headings = enumerate(grid.rows[first - 1] if first and not coded else [])
    headed = [at for at, heading in headings if at != column and says(heading, "date", "year")]
    for beside in (at for at in (column - 1, column + 1, *headed) if 0 <= at < grid.width):
        years = [
            row[beside] for row in grid.rows[max(first - 1, 0) : rows[-1] + 1] if row[beside] != ""
        ]
        found = list(filter(None, map(_year, years)))
        # A series may hold numbers that could be years, but not the same few throughout.
        if found and len(found) >= len(years) / 2 and len(set(found)) <= len(texts) / 2 + 1:
            above = first > 0 and _year(grid.rows[first - 1][beside])
            return first - bool(above), {"year": beside, "period": column}
    return 0, {}


def _joined(grid: Grid, first: int, columns: dict[str, int]) -> Grid:
    """The grid with the dates in the year's column."""
    rows, year = [list(row) for row in grid.rows], ""
    spent = [*columns.values(), *_codes_of(list(columns.values())[1], rows[first:])]
    for row in rows[first:]:
        parts = {role: as_label(row[at]).removesuffix(".0") for role, at in columns.items()}
        if parts["year"] and not _year(parts["year"]):
            continue
        own, part, *day = parts.values()
        year = _year(own) or year
        # A part in words gets its year later, from its place in the sequence.
        parts["year"] = year if own or day or part.isdigit() or _year(f"{year} {part}") else ""
        if own or part:
            for column in spent:
                row[column] = ""
            row[columns["year"]] = joined_label(parts)
    for row in rows[:first]:
        for column in spent[1:]:
            row[column] = ""
    return replace(grid, rows=rows)


def _codes_of(column: int, rows: list[list[Cell]]) -> list[int]:
    """The column before that of the parts, if it says the same in codes such as MONAT01."""
    pairs = {(as_label(row[column - 1]), _part(as_label(row[column]))) for row in rows}
    coded = [re.fullmatch(rf"[A-Za-z]+0?{part}", code) for code, part in pairs if part]
    return [column - 1] if column and len(coded) > 1 and all(coded) else []


def _with_years_carried(grid: Grid, column: int) -> Grid:
    """The grid with a year for each part in `column` that lacks one, counted from a neighbour's."""
    texts = [as_label(row[column]) for row in grid.rows]
    stamps = {row: found for row, found in enumerate(map(stamp, texts)) if found}
    stamps = {row: one for row, one in stamps.items() if one.year > 99 and one.unit[0] not in "DW"}
    spelled = next((stamps[row].unit for row in stamps if is_spelled_date(texts[row])), None)
    bare = {
        row: part
        for row, text in enumerate(texts)
        if (part := _part(text)) and (not text.isdigit() or (spelled and grid.has_data(row)))
    }
    if not (stamps and bare):
        return grid
    parts = {row: one.first for row, one in stamps.items() if one.unit != "Y"} | bare
    order = sorted(stamps | parts)
    years = {row: one.year for row, one in stamps.items()}
    steps = [later - year for year, later in pairwise(years.values()) if later != year]
    steps = steps or [parts[later] - parts[row] for row, later in pairwise(sorted(parts))]
    forward = 1 if sum(step > 0 for step in steps) >= sum(step < 0 for step in steps) else -1
    for direction, sequence in ((forward, order), (-forward, order[::-1])):
        for known, row in pairwise(sequence):
            if known in years and row not in years:
                turns = known in parts and (parts[row] - parts[known]) * direction < 0
                years[row] = years[known] + direction * turns
    rows = [list(row) for row in grid.rows]
    for row in bare:
        mark = ("Q" if spelled == "Q" else ":") if texts[row].isdigit() else " "
        rows[row][column] = f"{years[row]}{mark}{texts[row]}"
    for row in stamps.keys() - parts.keys():
        if not grid.has_data(row):  # a year on a line of its own
            rows[row][column] = ""
    return replace(grid, rows=rows)
