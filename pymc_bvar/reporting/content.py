"""What a briefing is made of. The page and the workbook both draw on it."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..kernels.arrays import Array

_MAX_COLUMNS = 12  # that fit across a printed page
_FILE = r"\.(?:csv|tsv|txt|dat|xls\w?|ods|dta|parquet|gz|toml|nc|jsonl)\b"
# Spaces are a path's only after a root, or at a notice's start. USD/EUR is no path.
_FOLDERS = re.compile(
    rf"""(?:(?<![\w./\\])(?:[a-z]:|~\w*|\.\.?)?(?=[/\\]\S)|^(?=[^:]*{_FILE} has no row))
        (?:(?!{_FILE}[\s+,:'"]).)*[/\\](?=[^/\\]*{_FILE})
    |[^\s'"(+]*[/\\](?=[^\s/\\]*{_FILE})""",
    re.IGNORECASE | re.VERBOSE,
)


class Cell(NamedTuple):
    """`detail` stands in small print under the text. The style sheet knows each `kind`."""

    text: str
    detail: str = ""
    kind: str = ""


class Row(NamedTuple):
    series: str
    head: Cell
    cells: Sequence[Cell]


@dataclass(frozen=True, eq=False)
class Table:
    """Rows for the page, and for the workbook's `sheet` the `figures` behind them, unrounded."""

    title: str
    note: str
    columns: Sequence[str]
    rows: Sequence[Row]
    sheet: str
    figures: pd.DataFrame
    is_prose: bool = False

    def row(self, series: str) -> Row:
        return next(row for row in self.rows if row.series == series)

    @property
    def parts(self) -> list[slice]:
        """The columns in even groups, each narrow enough for the page."""
        count = len(self.columns)
        width = math.ceil(count / math.ceil(count / _MAX_COLUMNS))
        return [slice(first, first + width) for first in range(0, count, width)]


class Chart(NamedTuple):
    """An SVG image, with the words that stand for it."""

    svg: bytes
    description: str


class Charts(NamedTuple):
    """Charts that share one `key`. With `wide`, each takes the width of the page."""

    charts: Sequence[Chart]
    key: Chart | None
    note: str = ""
    wide: bool = False


class Text(NamedTuple):
    """Under a `title`: paragraphs, the items of a "list", or "code"."""

    title: str
    lines: Sequence[str]
    kind: str = "paragraphs"


Block = Table | Charts | Text


@dataclass(frozen=True, eq=False)
class Section:
    anchor: str
    title: str
    blocks: list[Block] = field(default_factory=list)


def without_folders(text: str) -> str:
    """A text with each file by its name alone. A fit may bring paths from any system."""
    return _FOLDERS.sub("", text)


def decimals_for(widths: Array) -> int:
    """Two digits of the typical width, of a band or of a difference."""
    widths = np.abs(widths[np.isfinite(widths)])
    widths = widths[widths > 1e-9 * widths.max(initial=0)]
    typical = np.median(widths) if len(widths) else 0.1
    # Growth rates are usually quoted to one decimal, even where their bands are wide.
    return max(int(typical < 50), 1 - math.floor(math.log10(typical)))


def number(value: float, decimals: int, signed: bool = False) -> str:
    if math.isnan(value):
        return "–"
    style = "z.3g" if decimals > 6 or abs(value) >= 1e12 else f"z,.{decimals}f"
    text = format(value, style)
    return f"+{text}" if signed and value > 0 and text.strip("0.") else text.replace("-", "−")


def value_of(text: str) -> float:
    """Of what `number` gives. A missing value counts as 0."""
    return 0.0 if text == "–" else float(text.replace("−", "-").replace(",", ""))


def adding_up(parts: Array, decimals: int) -> Array:
    """Rounded so that they sum to their rounded total: the largest remainders go up."""
    scaled = parts * 10.0**decimals
    rounded = scaled.round()
    if np.isfinite(short := scaled.sum().round() - rounded.sum()):
        rounded[np.argsort((rounded - scaled) * short)[: abs(int(short))]] += np.sign(short)
    return rounded / 10.0**decimals
