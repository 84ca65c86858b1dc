"""Reading a table of series from a file: bytes, cells, layout, dates, numbers."""

from pymc_bvar.readers.pipeline import read_by_frequency, read_data, read_with_codes

__all__ = ["read_by_frequency", "read_data", "read_with_codes"]
