"""The rows around the data: names, transformation codes, titles and notes."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise, zip_longest

from pymc_bvar.data.frames import as_label, is_spelled_date
from pymc_bvar.data.headings import names_time, says
from pymc_bvar.data.names import repeated
from pymc_bvar.data.numbers import Cell, is_number
from pymc_bvar.exceptions import mention
from pymc_bvar.readers.grid import MAX_HEADER_ROWS, Grid

_CODES = re.compile(r"(?:transform(?:ation)?s?(?:[ _]codes?)?|t[-_ ]?codes?):?", re.IGNORECASE)
_DESCRIBES = re.compile(r"(?:factors|weights?|units?):?$", re.IGNORECASE)
_LABELS = ("series", "description", "counter", "code")
_GROUP_ROWS = 12  # above the names, in which the headings of groups are looked for


def as_name(cell: Cell) -> str:
    """A cell as a name on one line, without the apostrophe that keeps it from being a formula."""
    return re.sub(r"^'(?=[=+\-@])", "", " ".join(as_label(cell).split()))


def is_codes_row(cells: Sequence[Cell]) -> bool:
    """Whether the row is announced as one of transformation codes."""
    return bool(_CODES.fullmatch(as_label(next(cell for cell in [*cells, "-"] if cell != ""))))


def find_names(grid: Grid, first: int, needed: list[int], time: int | None) -> list[str] | None:
    """A name for each column, from the rows above row `first`. None if there is no header.

    `needed` are the columns that hold numbers, and `time` is the column of dates.
    """
    above = {
        row: _aligned(grid, row, first, time)
        for row in range(max(first - MAX_HEADER_ROWS, 0), first)
        if not is_codes_row(grid.rows[row])
    }
    filled = {row: sum(names[column] != "" for column in needed) for row, names in above.items()}
    for row, lower in reversed(list(pairwise(above))):
        describes = time is not None and _DESCRIBES.match(above[lower][time])
        if describes and filled[lower] > filled[row] > filled[lower] / 2:  # a name is lost
            del above[lower], filled[lower]
        elif filled[lower] <= filled[row]:
            above[row] = _with_subheadings(above[row], above[lower], needed)
            filled[row] = sum(above[row][column] != "" for column in needed)
    most = max(filled.values(), default=0)
    if not most:  # each name may stand over the dates to the left of its values
        names = _grouped([""] * grid.width, list(above.values()), needed)
        return names if len({names[at] for at in needed} - {""}) == len(needed) > 1 else None

    def completed(names: list[str], row: int) -> list[str]:
        higher = [above[each] for each in above if each < row]
        rest = [above[each] for each in above if each >= row]
        return _wrapped(higher, rest, names, needed) or _grouped(names, higher, needed)

    announced = [row for row in above if time is not None and names_time(above[row][time])]
    # A fuller row of different names below makes it a row of groups, or of settings.
    varied = [row for row in above if len({above[row][at] for at in needed} - {""}) > 1]
    announced = [
        row
        for row in announced
        if filled[row] >= max([most / 2, *(filled[lower] for lower in varied if lower > row)])
    ]
    rows = [row for row in above if filled[row] == most]
    if grid.separator == " ":  # the words of a title fill the columns too
        rows = [row for row in rows if grid.widths[row] <= grid.widths[first]][-1:] or rows
    worded = [row for row in rows if not _holds(is_number, above[row], needed)]
    # "Release date" announces no header, so a row of names is one that repeats none.
    distinct = [row for row in announced if not _repeats(above[row], needed)]
    if headers := [row for row in distinct if not _holds(_is_date, above[row], needed)]:
        return completed(above[headers[-1]], headers[-1])
    if announced and all(names_time(above[announced[-1]][at - 1]) for at in needed):
        for names in above.values():  # pairs that are headed alike, each named over its dates
            own = {at: names[at - 1] for at in needed if not names[at]}
            if len(set(own.values()) - {""}) == len(needed) > 1:
                return [own.get(at, "") for at in range(grid.width)]
    rows = [row for row in worded if not _holds(_is_date, above[row], needed)] or worded or rows
    if len(needed) == 1:  # lines such as "Source, ONS" fill a single column too
        empty_above = grid.numbers[rows[-1]] - rows[-1]
        rows = [row for row in rows if grid.numbers[row] - row == empty_above]
    return completed(_stacked([above[row] for row in rows], needed), rows[0])


def _is_date(name: str) -> bool:
    return bool(re.search(r"\d[-/. ]\w+[-/. ]\d\d", name)) or is_spelled_date(name)


def _holds(kind: Callable[[str], bool], names: list[str], needed: list[int]) -> bool:
    return all(kind(names[column]) for column in needed if names[column])


def _repeats(names: list[str], needed: list[int]) -> bool:
    return bool(repeated(names[column] for column in needed if names[column]))


def carried(cells: Sequence[Cell], stops: Sequence[bool] = ()) -> list[str]:
    """Headings that each span the empty cells after them, as merged cells do, up to any `stops`."""
    names = [""]
    for cell, stop in zip_longest(cells, stops):
        names.append(as_name(cell) or ("" if stop else names[-1]))
    return names[1:]


def _with_subheadings(names: list[str], lower: list[str], needed: list[int]) -> list[str]:
    """`names`, completed by a `lower` row where a heading spans columns that it tells apart."""
    names, own = list(names), names
    for at in needed:
        if not own[at] and lower[at] and not is_number(lower[at]):
            start = max((left for left in range(at) if own[left]), default=0)
            group = f"{own[start]}." if start in needed and lower[start] else ""
            names[at] = group + lower[at]
            names[start] = group + lower[start] if group else own[start]
    return names


def _wrapped(
    higher: list[list[str]], rest: list[list[str]], names: list[str], needed: list[int]
) -> list[str] | None:
    """Where `names` repeat, the headings that are written down each column, if they are that."""
    rows = [row for row in higher[-4:] if sum(row[at] != "" for at in needed) > 1]
    # One row of groups starts at the first series.
    if not (rows and _repeats(names, needed)) or (len(rows) == 1 and any(rows[0][: needed[0] + 1])):
        return None
    joined = [" ".join(filter(None, cells)) for cells in zip(*rows, *rest[:3], strict=True)]
    return None if _repeats(joined, needed) else joined


def _grouped(names: list[str], higher: list[list[str]], needed: list[int]) -> list[str]:
    """`names`, each after the headings of its groups if it takes those to tell them apart."""
    names, own = list(names), {names[at] for at in needed}
    rows = [["" if names_time(cell) else cell for cell in row] for row in higher[-_GROUP_ROWS:]]
    for at in needed:  # a heading may be merged with the cells below it
        over = [row[at] for row in higher[-3:] if row[at] and not is_number(row[at])]
        if at and not names[at] and over:
            names[at] = over[-1]
    named = [at for at in needed if names[at] or own == {""}]
    while rows and len({names[at] for at in named}) < len(named):
        row = rows.pop()
        # A group ends where one above it does.
        groups = carried(row, [any(cells) for cells in zip(*rows[-2:], strict=True)])
        parted = len({(groups[at], names[at]) for at in named}) > len({names[at] for at in named})
        if parted or (len({groups[at] for at in named}) > 1 and len(higher) - len(rows) < 4):
            # A heading that all share, such as "value", says nothing.
            alike = len({names[at] for at in named}) == 1
            for at in named:
                alone = alike or names[at] == groups[at]
                names[at] = groups[at] if alone else f"{groups[at]}.{names[at]}".strip(".")
    return names


def _aligned(grid: Grid, row: int, first: int, time: int | None) -> list[str]:
    """The row as names. R and pandas leave out the heading of the row labels altogether."""
    names = [as_name(cell) for cell in grid.rows[row]]
    if row != first - 1 or grid.widths[row] != grid.widths[first] - 1 or not names[0]:
        return names
    body = grid.rows[first : first + 3]
    labels = [as_label(cells[0]) for cells in body]
    if time == 0:  # unless the dates have their heading, and another is lacking
        words = re.split(r"[\W_]+", names[0])
        timed = names[0] in ("t", "when") or names_time(names[0]) or names_time(words[0])
        shifts = not (timed or says(names[0], *_LABELS))
    else:
        shifts = all(label.isdecimal() or not is_number(label) for label in labels)
        shifts = shifts and not (time and names_time(names[time]))
    # A separator at the end of each row is no further column.
    shifts = shifts and any(cells[grid.widths[row]] != "" for cells in grid.rows[first:])
    if not shifts or len(set(labels)) < len(labels):
        return names
    if time == 0 and grid.separator != " ":  # not R's default, so perhaps a word for the dates
        mention(f"The header is one name short, as R's are, so {names[0]!r} names {grid.line(1)}.")
    return ["", *names[:-1]]


def _stacked(rows: list[list[str]], needed: list[int]) -> list[str]:
    """The first row, joined with those under it if it takes them to tell the columns apart."""
    names = rows[0]
    for row in rows[1:3]:
        if _repeats(names, needed):
            names = [f"{upper} {lower}".strip() for upper, lower in zip(names, row, strict=True)]
    return rows[0] if _repeats(names, needed) else names
