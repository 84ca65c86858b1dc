"""What a reading does not use. None of it may be data, or show that the names have slipped."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from pymc_bvar.data.dates import regularity
from pymc_bvar.data.frames import as_label
from pymc_bvar.data.headings import names_time, says
from pymc_bvar.data.names import present
from pymc_bvar.data.numbers import SPREADSHEET_ERROR, is_missing, is_number, rough_values
from pymc_bvar.data.spellings import stamp
from pymc_bvar.exceptions import DataError, listing, mention
from pymc_bvar.readers.grid import Grid
from pymc_bvar.readers.header import as_name, is_codes_row
from pymc_bvar.readers.tables import Request
from pymc_bvar.readers.timeline import Timeline

_WORD = re.compile(r"[^\W\d]{2}")


def check_rows(timeline: Timeline, names: list[str], needed: list[int], request: Request) -> None:
    """Make sure that no row of data is passed over as a title, a total or a note."""
    grid, labels = timeline.grid, timeline.labels
    wanted = [at for at in needed if request.wants(names[at])]
    # Series that no heading names are those of a long table, or of another one.
    keys = [] if wanted else [k for name in request.series or () for k in (name, *name.split("."))]
    first, last = min(labels), max(labels)
    left_out = []
    for row, cells in enumerate(grid.rows):
        if row in labels or _is_comment(as_label(cells[0])) or is_codes_row(cells):
            continue
        filled = [at for at in wanted or needed if is_number(cells[at])]
        if not filled or (grid.separator == " " and grid.widths[row] != grid.widths[first]):
            continue
        if keys and not present(keys, map(as_label, cells)):
            continue
        label, full = as_label(cells[timeline.column]), len(filled) == len(wanted or needed)
        heads = row < first and all(_is_in(as_name(cells[at]), names[at]) for at in filled)
        if heads and wanted and request.series:  # whoever names a series has seen its heading
            continue
        touches = row == last + 1 and grid.numbers[row] == grid.numbers[last] + 1
        near = touches or row == first - 1 or ((full or request.sparse) and row > last)
        near = near and all(is_number(cells[at]) or is_missing(cells[at]) for at in needed)
        damaged = first < row < last or _is_damaged(label, labels[first], near and not heads)
        damaged = damaged or (near and request.whole and not heads)  # conditions have no totals
        if damaged or (near and _continues(timeline, row, filled, heads, request.sparse)):
            found = f"has {label[:60]!r}, which is not a date" if label else "has no date"
            raise DataError(f"{grid.place(row).capitalize()} {found}. Correct or remove it.")
        settings = heads or grid.transposed or row == 0 or any(map(is_codes_row, grid.rows[:first]))
        if (near or not label) if row > last else (full and not settings):
            left_out.append(grid.place(row) + (f" ({label[:30]})" if label else ""))
    if left_out:
        mention(f"Totals and notes without a date are left out: {listing(left_out, most=3)}.")


def _is_in(word: str, name: str) -> bool:
    return bool(re.search(rf"(?<!\w){re.escape(word)}(?!\w)", name))


def _is_comment(text: str) -> bool:
    worded = text.startswith("#") and _WORD.search(text) and not SPREADSHEET_ERROR.match(text)
    return bool(worded) and not stamp(text.lstrip("# "))


def _is_damaged(label: str, date: str, near: bool) -> bool:
    """Whether a label can only have been meant as a `date`."""
    misspelled = sum(map(str.isdigit, label)) > 1 and abs(len(label) - len(date)) < 3
    mark = near and label != "" and (is_missing(label) or not _WORD.search(label))
    return (misspelled or mark or bool(SPREADSHEET_ERROR.search(label))) and "%" not in label


def _continues(timeline: Timeline, row: int, filled: list[int], heads: bool, few: bool) -> bool:
    """Whether an undated row beside the data, even one that `heads` it, may be more of them."""
    rows, before = timeline.grid.rows, row < min(timeline.labels)
    label = as_label(rows[row][timeline.column])
    if says(label, "summary", "remark", "code", "description") or (heads and names_time(label)):
        return False
    data = list(timeline.labels)[:: 1 if before else -1][:40]
    own = rough_values(rows[row][at] for at in filled)
    columns = [rough_values(rows[each][at] for each in data) for at in filled]
    pairs = list(zip(own, columns, strict=True))
    alike = sum(len(c) < 4 or abs(x - c[0]) <= max(2 * np.ptp(c), abs(c[0]) / 2) for x, c in pairs)
    close = all(c and abs(x - c[0]) < 0.03 * abs(x) for x, c in pairs)
    # Codes and counts are whole. The numbers of columns, and maturities, rise evenly.
    whole = _are_whole(own) and not all(map(_are_whole, columns))
    coded = whole and (heads or label)
    rising = len(own) > 1 and own == sorted(set(own)) and own[0] <= 3
    coded = (coded and (heads or not close)) or (rising and _are_whole([4 * x for x in own]))
    # An error cell of a workbook is empty. However odd its numbers, such a row must add up.
    sums = [sum(rough_values(rows[each][at] for each in timeline.labels)) for at in filled]
    edge = timeline.grid.numbers[data[0]] + (-1 if before else 1)
    bare = not (label or heads or whole) and timeline.grid.numbers[row] == edge
    lost = bare and not np.allclose(own, sums, rtol=0.01)
    return (few or lost or alike >= len(own) / 2) and not (before and coded)


def _are_whole(values: Sequence[float]) -> bool:
    return all(value % 1 == 0 for value in values)


def check_stacked(timeline: Timeline, units: dict[str, str], request: Request) -> None:
    """Refuse a year among quarters, say, that is no total but a quarter without its number."""
    labels, counts = timeline.labels, Counter(units.values())
    usual = [label for label in units if units[label] == counts.most_common(1)[0][0]]
    skips = regularity(request.periods(usual)) < 1
    for row, label in labels.items():
        sums = len(usual) in (4, 12) and all(label in each for each in usual)
        lone = counts[units[label]] == 1 and label not in usual and not sums
        if lone and (skips or row in (min(labels), max(labels))):
            raise DataError(
                f"{timeline.grid.place(row).capitalize()} has {label!r}, the only date of its "
                "frequency. Write it as the others are, or remove it."
            )


def check_unnamed(grid: Grid, rows: list[int], at: int, last_named: int, request: Request) -> None:
    """Refuse the numbers in column `at`, which has no name, unless they are scratch work."""
    cells = [grid.rows[row][at] for row in rows]
    filled = [place for place, cell in enumerate(cells) if is_number(cell)]
    _refuse_shifted_rows(grid, rows, [rows[place] for place in filled], at)
    above = grid.rows[: rows[0]]
    long = filled[-1] - filled[0] >= len(rows) / 3 and len(filled) > min(2, len(rows) / 2)
    coded = any(is_codes_row(row) and is_number(row[at]) for row in above)
    unheaded = bool(above) and max(grid.widths[: rows[0]]) <= at < min(grid.widths[r] for r in rows)
    apart = at > 1 and all(grid.rows[row][at - 1] == "" for row in [max(rows[0] - 1, 0), *rows])
    # Before any heading, whole numbers are the labels of the rows.
    leads = at < min(last_named, 2) and not (above and any(above[-1][:at]))
    counts = leads and _are_whole(rough_values(cells))
    # Past the last name, it may be any of the names that is lacking.
    matters = request.series is None or (at > last_named and not grid.transposed)
    if matters and not counts and (coded or request.sparse or ((long or unheaded) and not apart)):
        raise DataError(
            f"{grid.line(at).capitalize()} has numbers, such as {as_label(cells[filled[0]])} in "
            f"{grid.place(rows[filled[0]])}, and no name. Name or remove it, and check that each "
            "name stands with its own series."
        )


def _refuse_shifted_rows(grid: Grid, rows: list[int], filled: list[int], at: int) -> None:
    """A number past the end of the other rows may have been pushed there, as by 1,010.0."""
    if grid.separator is None or grid.transposed:
        return
    usual = min(grid.widths[row] for row in [max(rows[0] - 1, 0), *rows])
    for row in (row for row in filled if grid.widths[row] > usual):
        before = list(map(as_label, grid.rows[row][1:at]))
        split = grid.separator == "," and any(text.lstrip("-").isdecimal() for text in before)
        # An empty cell before the number sets it apart. One further back is a doubled separator.
        if before[-1:] != [""] and (split or len(filled) == 1 or not all(map(is_number, before))):
            raise DataError(
                f"The number {as_label(grid.rows[row][at])} in {grid.place(row)} has no name to go "
                "with it. Name its series, or look for a stray separator."
            )


def check_widths(grid: Grid, rows: list[int], at: int, name: str) -> None:
    """Refuse a last `name`, in column `at`, that is one too many, and a row that lost a cell."""
    if all(grid.rows[row][at] == "" for row in rows):
        uncoded = any(is_codes_row(row) and row[at] == "" for row in grid.rows[: rows[0]])
        if uncoded or max(grid.widths[row] for row in rows) <= at:
            raise DataError(
                f"There are more names than series, and {name!r} has no values. Remove the name "
                "that is too many, so that each stands with its own series."
            )
    short = [row for row in rows if grid.widths[row] <= at]
    if len(short) == 1 and rows[0] < short[0] < rows[-1]:
        raise DataError(
            f"{grid.place(short[0]).capitalize()} has fewer cells than the others. Write NA where "
            "a value is missing."
        )
