"""A file with a name and a text in each row, such as the series' labels."""

import csv
import io
import re
from pathlib import Path

from pymc_bvar.data.frames import as_label
from pymc_bvar.data.names import repeated
from pymc_bvar.exceptions import DataError, mention, option
from pymc_bvar.paths import expanded
from pymc_bvar.readers import binary
from pymc_bvar.readers.decoding import decode, read_bytes


def read_texts(path: Path, encoding: str | None = None) -> dict[str, str]:
    """From delimited text or a workbook's first table. A name without a text is left out."""
    try:
        rows = list(filter(any, _rows(read_bytes(expanded(path)), encoding)))
    except (DataError, csv.Error) as error:
        raise DataError(f"{path}: {error}") from error.__cause__
    for row in (row for row in rows if not row[0] or any(row[2:])):
        raise DataError(
            f"{path} has the row {row}. Give each a name and one text, quoted if it holds a comma."
        )
    if twice := repeated(row[0] for row in rows):
        raise DataError(f"{path} names {twice[0]!r} more than once. Name it once.")
    if not (texts := {row[0]: row[1] for row in rows if any(row[1:])}):
        raise DataError(f"{path} has no texts. Give it two columns: the names, and their texts.")
    return texts


def _rows(content: bytes, encoding: str | None) -> list[list[str]]:
    if content.startswith(binary.WORKBOOKS):
        sheets = (grid.rows for grid in binary.workbook_grids(content, None).values())
        return [[as_label(cell) for cell in row] for row in next(filter(None, sheets), [])]
    text, guess = decode(content, encoding)
    if guess:
        mention(f"The texts are read as {guess}. If that is wrong, set {option('encoding')}.")
    text = re.sub(r"\Asep=.\s", "", text)  # Excel's hint
    separator = re.search(r"[\t;,=]", re.sub(r'"[^"]*"', "", text))
    lines = io.StringIO(text, newline=None)
    rows = csv.reader(lines, delimiter=separator[0] if separator else ",", skipinitialspace=True)
    return [[" ".join(cell.split()) for cell in row] for row in rows]
