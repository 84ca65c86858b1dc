"""A rectangle of cells, whatever file it came from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from math import gcd

from pymc_bvar.data.numbers import Cell, is_number
from pymc_bvar.readers import limits

MAX_HEADER_ROWS = 200  # the rows in which a header is looked for


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, padded to one width."""

    rows: list[list[Cell]]
    numbers: list[int]  # each row's number in the file, from 1
    widths: list[int]  # each row's count of cells before padding
    separator: str | None = None  # " " for spaced text
    transposed: bool = False
    start: str | None = None  # the first period, where a file states it in place of dates

    @classmethod
    def of(
        cls, rows: Iterable[list], separator: str | None = None, start: str | None = None
    ) -> "Grid":
        """The grid of rows whose cells are trimmed text or floats."""
        kept = {number: row for number, row in enumerate(rows, 1) if row.count("") < len(row)}
        widths = [len(row) for row in kept.values()]
        width = max(widths, default=0)
        limits.check_cells(len(kept) * width)
        for row in kept.values():
            row.extend([""] * (width - len(row)))
        return cls(list(kept.values()), list(kept), widths, separator, start=start)

    @property
    def width(self) -> int:
        return len(self.rows[0]) if self.rows else 0

    def flipped(self) -> "Grid":
        """The grid with its columns as rows."""
        columns = Grid.of(map(list, zip(*self.rows, strict=True)))
        return replace(columns, separator=self.separator, transposed=True)

    def only(self, rows: Sequence[int]) -> "Grid":
        """The grid of these rows."""
        return replace(
            self,
            rows=[self.rows[row] for row in rows],
            numbers=[self.numbers[row] for row in rows],
            widths=[self.widths[row] for row in rows],
        )

    def sample(self, column: int) -> list[Cell]:
        """A few cells of a column, from below any header."""
        # Every second or third row may be one of flags.
        step = next(step for step in range(len(self.rows) // 12 + 1, 0, -1) if gcd(step, 6) == 1)
        return [row[column] for row in self.rows[len(self.rows) // 4 :: step] + self.rows[-1:]]

    def beside(self, row: int, column: int) -> list[Cell]:
        """A row's cells, but for that in `column`."""
        return self.rows[row][:column] + self.rows[row][column + 1 :]

    def has_data(self, row: int) -> bool:
        """Whether a row holds a number beside the one that may be its label."""
        return len(list(islice(filter(is_number, self.rows[row]), 2))) == 2

    def place(self, row: int) -> str:
        """Where a row is in the file, for a message."""
        return f"{'column' if self.transposed else 'row'} {self.numbers[row]}"

    def line(self, column: int) -> str:
        """The same for a column. The lines of a transposed table are counted without empty ones."""
        return f"{'line' if self.transposed else 'column'} {column + 1}"
