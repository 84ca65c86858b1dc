"""A rectangle of cells, whatever file it came from."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from pymc_bvar.data.numbers import Cell
from pymc_bvar.data.reading import limits


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, padded to one width."""

    rows: list[list[Cell]]
    numbers: list[int]  # each row's number in the file, from 1
    widths: list[int]  # each row's count of cells before padding
    separator: str | None = None  # " " for spaced text
    transposed: bool = False

    @classmethod
    def of(cls, rows: Iterable[list], separator: str | None = None) -> "Grid":
        """The grid of rows whose cells are trimmed text or floats."""
        kept = {number: row for number, row in enumerate(rows, 1) if row.count("") < len(row)}
        widths = [len(row) for row in kept.values()]
        width = max(widths, default=0)
        limits.check_cells(len(kept) * width)
        for row in kept.values():
            row.extend([""] * (width - len(row)))
        return cls(list(kept.values()), list(kept), widths, separator)

    @property
    def width(self) -> int:
        return len(self.rows[0]) if self.rows else 0

    def flipped(self) -> "Grid":
        """The grid with its columns as rows."""
        columns = Grid.of(map(list, zip(*self.rows, strict=True)))
        return replace(columns, separator=self.separator, transposed=True)

    def place(self, row: int) -> str:
        """Where a row is in the file, for a message."""
        return f"{'column' if self.transposed else 'row'} {self.numbers[row]}"
