"""How large a file may be. Each limit is checked before the memory is spent."""

from pymc_bvar.exceptions import DataError, either

FILE_BYTES = 100 * 10**6
UNPACKED_BYTES = 200 * 10**6
MAX_CELLS = 10**7  # a hundred times FRED-MD


def _remedy() -> str:
    return f"Keep only the series that you need{either(', or pass a DataFrame', '')}."


def check_bytes(size: int, unpacked: bool = False) -> None:
    """Refuse a file, or the contents of a compressed one, past its limit."""
    most = UNPACKED_BYTES if unpacked else FILE_BYTES
    if size > most:
        verb = "unpacks to" if unpacked else "holds"
        raise DataError(f"The file {verb} more than the limit of {most / 1e6:g} MB. {_remedy()}")


def check_cells(count: int) -> None:
    """Refuse a table of too many cells, empty ones included."""
    if count > MAX_CELLS:
        raise DataError(
            f"The table spans {count:,} cells, and the limit is {MAX_CELLS:,}. {_remedy()}"
        )
