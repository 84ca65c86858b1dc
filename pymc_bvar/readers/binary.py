"""From workbooks, Parquet and Stata files to cells."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from pymc_bvar.data.frames import as_cell
from pymc_bvar.data.names import column_name, match_names
from pymc_bvar.exceptions import DataError, listing
from pymc_bvar.readers import limits
from pymc_bvar.readers.grid import Grid

_ZIP = b"PK\x03\x04"
WORKBOOKS = (_ZIP, b"\xd0\xcf\x11\xe0")  # how .xlsx and .xls files start
_NONEMPTY_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>""")
# How the files of other programs start, their suffixes, and how to export from each.
_PROGRAMS = {
    "an EViews workfile": (
        (b"New MicroTSP Workfile", b"EViews File"),
        (".wf1", ".wf2"),
        "In EViews, use File > Save As, and choose an Excel or a text file",
    ),
    "a MATLAB data file": (
        (b"MATLAB 5.0 MAT-file", b"MATLAB 7.3 MAT-file"),
        (".mat",),
        "In MATLAB, load it and export a table with writetable(T, 'data.csv')",
    ),
    "an R data file": (
        (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0"),
        (".rda", ".rdata", ".rds"),
        "In R, open it with load or readRDS, and export a table with write.csv(x, 'data.csv')",
    ),
}


@contextmanager
def _opening(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file, a Rust panic included, into our error."""
    try:
        yield
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        cause = " ".join(str(error).split())[:100]
        raise DataError(f"It cannot be read as {kind} ({cause}). Save it again.") from error


def refuse_other_programs(content: bytes, suffix: str) -> None:
    """Name a file that only its own program can read."""
    # Compressed files, and EViews' in JSON, are known only by their suffix.
    no_table = b"\0" in content[:4096] or content.startswith((b"BZh", b"{"))
    for kind, (starts, suffixes, remedy) in _PROGRAMS.items():
        if content.startswith(starts) or (no_table and suffix in suffixes):
            raise DataError(f"It is {kind}, which cannot be read. {remedy}.")


def workbook_grids(content: bytes, sheet: str | int | None) -> dict[str, Grid]:
    """The cells of the chosen sheet, or of every visible one, by name."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _opening("a workbook"):
        if content.startswith(_ZIP):
            _check_package(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [
            one.name
            for one in book.sheets_metadata
            if one.typ == SheetTypeEnum.WorkSheet and one.visible == SheetVisibleEnum.Visible
        ]
        grids = {}
        for name in names if sheet is None else [_sheet_name(sheet, book.sheet_names)]:
            cells = book.get_sheet_by_name(name, load_merged_cells=False)
            rows = cells.to_python(skip_empty_area=False)
            grids[name] = Grid.of([as_cell(value) for value in row] for row in rows)
    return grids


def _sheet_name(sheet: str | int, names: list[str]) -> str:
    if isinstance(sheet, str) and (sheet in names or not sheet.isdecimal()):
        return match_names([sheet], names, "sheet")[0]
    if not 0 <= int(sheet) < len(names):
        raise DataError(
            f"There is no sheet {sheet}. Count from 0, or name one of {listing(names)}."
        )
    return names[int(sheet)]


def _check_package(content: bytes) -> None:
    """Check the size of an .xlsx file, and the rectangle that its sheets will fill in memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as package:
        members = package.infolist()
        limits.check_bytes(sum(member.file_size for member in members), unpacked=True)
        if not any(member.filename.lower().endswith("workbook.xml") for member in members):
            raise DataError("It is an archive, but no .xlsx workbook. Unpack it, or save as .xlsx.")
        cells = 0
        for member in members:
            letters, last_row = {b""}, 0
            with package.open(member) as file:  # zipfile stops at the declared size
                for cell in _NONEMPTY_CELL.finditer(file.read(member.file_size)):
                    letters.add(cell[1])
                    last_row = max(last_row, int(cell[2][:12]))
            cells += last_row * max(map(_column_number, letters))
        limits.check_cells(cells)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters.upper()[:8][::-1]))


def parquet_grid(content: bytes) -> Grid:
    """The cells of a Parquet file."""
    try:
        from pyarrow import parquet
    except ImportError:
        raise DataError("Parquet needs pyarrow: pip install pyarrow.") from None
    with _opening("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(content))
        about = file.metadata
        limits.check_cells(about.num_rows * about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        limits.check_bytes(sum(group.total_byte_size for group in groups), unpacked=True)
        return _frame_grid(pd.read_parquet(io.BytesIO(content)))


def stata_grid(content: bytes) -> Grid:
    """The cells of a Stata file."""
    with _opening("a Stata file"):
        return _frame_grid(pd.read_stata(io.BytesIO(content)))


def _frame_grid(frame: pd.DataFrame) -> Grid:
    limits.check_cells(frame.size)
    counts_rows = frame.index.dtype.kind == "i" and frame.index.name is None
    frame = frame.reset_index(drop=counts_rows and frame.index.min() < 1000, allow_duplicates=True)
    columns = []
    for name, column in frame.items():
        if column.dtype == np.float32:  # 0.1 was meant, not 0.10000000149
            column = column.to_numpy().astype(str).astype(float)
        cells = [cell if cell == cell else "" for cell in map(as_cell, column.tolist())]
        columns.append([column_name(name).strip(), *cells])
    return Grid.of(map(list, zip(*columns, strict=True)))
