"""CSV files that a spreadsheet opens as data, never as formulas."""

import os

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@")


def _as_text(value: object) -> object:
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return "'" + value
    return value


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write `frame` in UTF-8, with an apostrophe before any text that would start a formula.

    The index is written too, unless it is an unnamed count of the rows.
    """
    counts_rows = frame.index.dtype.kind == "i" and frame.index.name is None
    table = frame.reset_index(drop=counts_rows, allow_duplicates=True)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            table.isetitem(position, table.iloc[:, position].astype(object).map(_as_text))
    table.rename(columns=_as_text).to_csv(path, index=False, lineterminator="\n")
