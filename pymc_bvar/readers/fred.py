"""FRED-MD and FRED-QD files, which carry a transformation code for each series."""

import os

import pandas as pd

from pymc_bvar.data.frames import as_frame
from pymc_bvar.data.source import transformed
from pymc_bvar.exceptions import DataError
from pymc_bvar.readers.pipeline import read_table


def read_fred(path: str | os.PathLike[str], transform: bool = True) -> pd.DataFrame:
    """FRED-MD and FRED-QD reader: the series of a file, with their transformation codes.

    Parameters
    ----------
    path : str or path
        The file, with its row of transformation codes under the names.
    transform : bool
        Whether to apply the codes. Rows that differencing consumes are then NaN, and the table
        remembers its levels for ``forecast(levels=True)``.

    Returns
    -------
    DataFrame
        The series on a PeriodIndex, with the codes in ``.attrs["transform"]``.

    References
    ----------
    McCracken and Ng (2016). FRED-MD: a monthly database for macroeconomic research. Journal of
    Business & Economic Statistics 34(4).

    McCracken and Ng (2020). FRED-QD: a quarterly database for macroeconomic research. National
    Bureau of Economic Research.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "fred.csv")
    ...     _ = path.write_text("date,UNRATE\\ntransform,2\\n2020Q1,4\\n2020Q2,13\\n2020Q3,9")
    ...     read_fred(path)["UNRATE"].tolist()
    [nan, 9.0, -4.0]
    """
    levels = read_table(path, with_codes=True)
    if "transform" not in levels.attrs:
        raise DataError(
            f"{os.fspath(path)} has no row of transformation codes under its names, as FRED-MD "
            "and FRED-QD files do. Use read_data."
        )
    if not transform:
        return levels
    return transformed(as_frame(levels, os.fspath(path)), levels.attrs["transform"], "transform")
