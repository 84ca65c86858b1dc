"""Number parsing: decimal marks, thousands separators, signs, flags and missing-value codes."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from pymc_bvar.exceptions import DataError, listing, mention, notify, option

Cell = str | float

_MISSING = re.compile(
    r"|\.{1,4}|[…·]|[-–—−_*]{1,3}|[x?/]|\.[a-z]|:(?: ?@?[a-z]{1,3})?|\[[a-z]\]|\([a-z]\)"
    r"|[(\[]?(?:n[./]? ?[acdeprsv]|n\.?y\.?a|s[./][deo]|k\. ?a|\.\.)\.?[)\]]?"
    r"|nan|nat|<na>|null|none|missing|not? (?:available|applicable|data)|\\n"
    r"|#n/?[abvd](?: n/a)?|#(?:value|valeur|valore?|wert|div/0|num|ref|null)!",
    re.IGNORECASE,
)
# What a spreadsheet shows in place of a value: #REF!, #NAME?, #N/A, ####.
SPREADSHEET_ERROR = re.compile(r"#(?:#*$|\S+[!?]$|N/?[ABDV]\b|[A-Z_]+$)|Err:\d+")
# The letters by which statistical offices mark a figure as provisional, revised and so on.
# "bn" would be a unit.
_FLAG = r" (?!bn)[bcdefinprsuzEPR]{1,3}|[pre]| ?[(\[][A-Za-z]{1,3}[)\]]| ?\*{1,3}"
_NUMBER = re.compile(
    r"(?P<bracket>\()?[$€£¥]? ?(?P<sign>[-+])? ?[$€£¥]?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]{0,400}\d)?\.?)(?P<power>[eEdD][-+]?\d{1,3})?(?P<minus>-)?"
    rf"(?P<percent> ?%)?(?: ?[$€£¥])?(?(bracket)\))(?P<flag>{_FLAG})?",
    re.ASCII,
)
_INFINITE = re.compile(r"[-+]?inf(?:inity)?", re.IGNORECASE | re.ASCII)
_DIGITS = {
    # The last choice before the point is the Indian grouping, 12,34,567.
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[,' ]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,\d*)?"),
}
_PLAIN = {mark: re.compile(rf"[-+\deE{mark}\n]*", re.ASCII) for mark in ".,"}
_SURELY_DECIMAL = {
    mark: re.compile(rf"^(?![-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$)[-+]?\d*[{mark}]\d", re.MULTILINE)
    for mark in ".,"
}
_ASCII = str.maketrans("−–‐‑\xa0\u202f\u2009’", "----   '")
_ASCII |= {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # full-width forms
_WITHOUT_GROUPS = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}


def is_missing(cell: Cell) -> bool:
    """Whether the cell is empty or holds a missing-value code."""
    return bool(_MISSING.fullmatch(cell)) if isinstance(cell, str) else cell != cell


def _split(text: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(text if text.isascii() else text.translate(_ASCII))


def _marks(digits: str) -> list[str]:
    """The decimal marks under which `digits` are a number."""
    return [mark for mark, form in _DIGITS.items() if form.fullmatch(digits)]


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number, under either decimal mark."""
    if not isinstance(cell, str):
        return cell == cell
    if cell.isascii() and cell.removeprefix("-").replace(".", "", 1).isdigit():  # most cells
        return True
    return _is_written_number(cell)


@lru_cache(maxsize=1 << 16)  # the keys and dates of a long table come again and again
def _is_written_number(text: str) -> bool:
    parts = _split(text)
    return bool(_marks(parts["digits"]) if parts else _INFINITE.fullmatch(text))


def rough_values(cells: Iterable[Cell]) -> list[float]:
    """The numbers among `cells`, each under the first decimal mark that suits it."""
    return [
        _column("", [cell], _marks(parts["digits"])[0] if parts else ".", [""], [])[0]
        for cell in filter(is_number, cells)
        for parts in [_split(cell) if isinstance(cell, str) else None]
    ]


def _evidence(column: Sequence[Cell]) -> tuple[set[str], str | None]:
    """The decimal marks that a column proves, and else a cell such as 1,234 that needs one."""
    texts = [cell for cell in column if isinstance(cell, str)]
    joined = "\n".join(texts)
    for mark, form in _PLAIN.items():
        found = form.fullmatch(joined) and _SURELY_DECIMAL[mark].search(joined)
        if found and joined[found.start() :].partition("\n")[0].count(mark) == 1:
            return {mark}, None
    ambiguous = None
    for text in texts:
        if ("." in text or "," in text) and (parts := _split(text)):
            marks = _marks(parts["digits"])
            if len(marks) == 1:
                return set(marks), None
            if marks:
                ambiguous = ambiguous or text
    return set(), ambiguous


def _decimal_marks(
    columns: dict[str, Sequence[Cell]], usual: str | None, others: Sequence[Sequence[Cell]]
) -> list[str]:
    """Each column's decimal mark: the one that it proves, or else the one that the rest do."""
    evidence = [_evidence(column) for column in columns.values()]
    proven = set().union(*(marks for marks, _ in evidence))
    if any(ambiguous for _, ambiguous in evidence):
        proven.update(*(_evidence(column)[0] for column in others))
    chosen = []
    for (name, column), (marks, ambiguous) in zip(columns.items(), evidence, strict=True):
        if ambiguous and not proven and usual and usual in ambiguous and not _crosses_1000(column):
            marks = {usual}
        elif ambiguous and len(proven) != 1:
            raise DataError(
                f"In {name!r}, {ambiguous!r} may have a decimal mark or a thousands separator. "
                f"Set {option('decimal')} to '.' or ','."
            )
        chosen.append(min(marks or proven or {"."}))
    return chosen


def _crosses_1000(column: Sequence[Cell]) -> bool:
    """Whether whole numbers such as 998 stand beside others such as 1.002."""
    texts = [cell.lstrip("-") for cell in column if isinstance(cell, str)]
    return any(len(text) == 3 and text.isdigit() for text in texts) and any(
        text[1:2] == "." for text in texts
    )


def _plain_column(column: Sequence[Cell], mark: str) -> list[float] | None:
    """The fast path, for a column of bare numbers and empty cells."""
    try:
        joined = "\n".join(column)  # type: ignore[arg-type]
        if _PLAIN[mark].fullmatch(joined) and joined.count("\n") == len(column) - 1:
            return [float(text or "nan") for text in joined.replace(",", ".").split("\n")]
    except (TypeError, ValueError):
        pass
    return None


def _column(
    name: str, column: Sequence[Cell], mark: str, index: Sequence[object], flagged: list[str]
) -> list[float]:
    values, percent = [], set()
    for row, cell in enumerate(column):
        if not isinstance(cell, str):
            values.append(cell)
        elif (parts := _split(cell)) and _DIGITS[mark].fullmatch(parts["digits"]):
            power = "e" + parts["power"][1:] if parts["power"] else ""
            value = float(parts["digits"].translate(_WITHOUT_GROUPS[mark]) + power)
            negative = parts["sign"] == "-" or parts["bracket"] or parts["minus"]
            values.append(-value if negative else value)
            if value:
                percent.add(bool(parts["percent"]))
            if parts["flag"] and name not in flagged[-1:]:
                flagged.append(name)
        elif is_missing(cell):
            values.append(np.nan)
        elif _INFINITE.fullmatch(cell):
            values.append(float(cell))
        else:
            marked = f" with the decimal mark {mark!r}" if is_number(cell) else ""
            raise DataError(
                f"{name!r} holds {cell[:60]!r} at {index[row]}, which is not a number{marked}. "
                "Correct the cell, or leave the series out."
            )
    if len(percent) > 1:
        notify(
            f"Only some values of {name!r} have a per cent sign, and 2.5% is read as 2.5. "
            "If the others are fractions, write them all alike."
        )
    return values


def parse_numbers(
    columns: dict[str, Sequence[Cell]],
    index: Sequence[object],
    decimal: str | None = None,
    usual: str | None = ".",
    others: Sequence[Sequence[Cell]] = (),
) -> np.ndarray:
    """The columns as floats, (rows, columns), with NaN where a value is missing.

    `decimal` is the user's decimal mark. `usual` is the one to assume where every number, like
    1.234, reads both ways; None makes that an error. `others` are the table's remaining columns,
    which may show the mark.
    """
    marks = [decimal] * len(columns) if decimal else _decimal_marks(columns, usual, others)
    values = np.empty((len(index), len(columns)))
    flagged: list[str] = []
    for position, ((name, column), mark) in enumerate(zip(columns.items(), marks, strict=True)):
        plain = _plain_column(column, mark)
        values[:, position] = plain or _column(name, column, mark, index, flagged)
    if flagged:
        mention(f"Status flags beside the numbers of {listing(flagged)} are left out.")
    return values
