"""From text to cells: find the separator, and split."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from pymc_bvar.data.numbers import is_missing, is_number
from pymc_bvar.data.spellings import stamp
from pymc_bvar.exceptions import DataError
from pymc_bvar.readers import limits
from pymc_bvar.readers.grid import Grid

_ONE_COLUMN = "\0"
_WIDE_SPACE = "  "  # two or more spaces, between cells that may hold single ones
_SEPARATORS = ("\t", ";", "|", ",", _ONE_COLUMN, _WIDE_SPACE, " ")
_DECLARED = re.compile(r'"?sep=([^\n])"?[^\w\n]*\n', re.IGNORECASE)
# JMulTi's files have a comment between /* and */, and state the first period, as in <1960 Q1>.
_COMMENT = re.compile(r"\A\s*/\*.*?\*/", re.DOTALL)
_START = re.compile(r"^ *< *([12]\d{3}[^<>\n]{0,8}?) *>[ \t]*$", re.MULTILINE)


def split_text(text: str) -> Grid:
    """The cells of delimited or spaced text."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    if start := _START.search(text, 0, 10_000):
        text = (text[: start.start()] + text[start.end() :]).replace("\t", " ")
    if (declared := _DECLARED.match(text)) and declared[1] in _SEPARATORS:
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _separator(text)
    text = _prepared(text, separator)
    limits.check_cells(text.count("\n") + text.count(_delimiter(separator)))
    about = (" " if separator == _WIDE_SPACE else separator, start[1] if start else None)
    try:
        return Grid.of(_rows(text, separator, strict=True), *about)
    except csv.Error:
        # Text after a closing quote is harmless, unless a quote has swallowed whole lines.
        for number, line in enumerate(text.split("\n"), 1):
            if line.count('"') % 2:
                raise DataError(
                    f"Line {number} has a quote that is not closed. Remove it."
                ) from None
    try:
        return Grid.of(_rows(text, separator, strict=False), *about)
    except csv.Error:
        raise DataError("A cell is far too long for a table of series. Check the file.") from None


def _delimiter(separator: str) -> str:
    return "\t" if separator == _WIDE_SPACE else separator


def _prepared(text: str, separator: str) -> str:
    """Spaced text with one delimiter between cells, and none around a line."""
    if not separator.startswith(" "):
        return text
    gap = re.compile(r"[ \t]+" if separator == " " else r"[ \t]{2,}|\t")
    text = re.sub(r"(?<!\d)\xa0|\xa0(?!\d{3})", " ", text)  # between digits it groups thousands
    lines = (line.strip() for line in text.split("\n"))
    # A header may be written as a comment: "# date gdp".
    return "\n".join(gap.sub(_delimiter(separator), line.removeprefix("# ")) for line in lines)


def _rows(text: str, separator: str, strict: bool) -> Iterator[list[str]]:
    lines = io.StringIO(text)
    for row in csv.reader(
        lines, delimiter=_delimiter(separator), skipinitialspace=True, strict=strict
    ):
        yield [cell.strip() for cell in row]


def _separator(text: str) -> str:
    """The separator under which most of a sample of the lines is dates and numbers."""
    lines = [line for line in text[:1_000_000].split("\n") if line.strip()]
    sample = [line[:600] for line in lines[:: len(lines) // 40 + 1]]
    # 2000,5 is one number only under a header that has no comma.
    first = next((at for at, line in enumerate(lines[:200]) if is_number(line.strip())), 0)
    single = first > 0 and "," not in lines[first - 1]
    choices = [separator for separator in _SEPARATORS if single or separator != _ONE_COLUMN]
    return max(choices, key=lambda separator: _separator_score(sample, separator))


def _separator_score(sample: list[str], separator: str) -> tuple[float, int]:
    """The count of characters that parse, and then of the lines that agree on their width."""
    rows = [next(_rows(_prepared(line, separator), separator, False), []) for line in sample]
    parsed = sum(
        len(cell.replace(" ", "").replace(",", ""))
        for row in rows
        if len(row) > 1 or separator == _ONE_COLUMN
        for cell in islice(row, 200)
        if is_number(cell) or is_missing(cell) or stamp(cell)
    )
    if separator.startswith(" "):
        parsed = int(parsed * 0.8)  # spaces also free the numbers in titles and notes
    return parsed, max(Counter(map(len, rows)).values(), default=0)
