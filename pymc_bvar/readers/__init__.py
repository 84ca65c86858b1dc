"""Reading a table of series from a file: bytes, cells, layout, dates, numbers."""
