"""Reading a table of series from a file."""

import os

import pandas as pd

from pymc_bvar.data.frames import as_frame
from pymc_bvar.data.names import match_names


def read_data(
    path: str | os.PathLike[str],
    *,
    series: object = None,
    date: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read a plain CSV file whose first column holds the dates."""
    table = pd.read_csv(path, index_col=date or 0, float_precision="round_trip").dropna(how="all")
    labels = table.index.astype(str).str.lower().str.rstrip(":")
    frame = as_frame(table[~labels.isin(["transform", "factors"])])
    if "transform" in labels:
        frame.attrs["transform"] = {
            k: int(v) for k, v in table[labels == "transform"].iloc[0].items()
        }
    return frame if series is None else frame[match_names(series, frame.columns)]


read_with_codes = read_data
