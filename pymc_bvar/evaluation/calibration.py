"""Calibration of density forecasts."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..kernels.accuracy import berkowitz, kolmogorov_smirnov, without_overlap
from ..kernels.arrays import Array
from .losses import Record
from .scoring import labelled_product

_BANDS = (68, 90)


def pit_tests(backtest: xr.Dataset, *, start: Any = None, end: Any = None) -> pd.DataFrame:
    """Probability integral transform (PIT) tests: uniformity, and the coverage of intervals.

    Parameters
    ----------
    backtest : Dataset
        What `backtest` returns.
    start, end : period, optional
        Count only the forecasts of these periods.

    Returns
    -------
    DataFrame
        Indexed by model, horizon and series. `coverage_68` and `coverage_90` are the shares of
        the `n` outcomes inside the central intervals. A small `ks_p` (Kolmogorov-Smirnov) or
        `berkowitz_p` rejects calibration. At horizon h, each is a Bonferroni bound over the h
        subsamples whose forecasts do not overlap, and NaN if those have under five forecasts.

    References
    ----------
    Berkowitz (2001). Testing density forecasts, with applications to risk management. Journal of
    Business & Economic Statistics 19(4).

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> result = bv.backtest({"ar": bv.AR(bv.datasets.us_macro()["gdp"], 2)}, "2000Q1", steps=1)
    >>> list(bv.pit_tests(result))
    ['coverage_68', 'coverage_90', 'ks_p', 'berkowitz_p', 'n']
    """
    record = Record(backtest, start, end)
    pit = record.values["pit"]
    rows = [
        _row(pit[model, :, h, series], record.overlap(record.horizons[h]))
        for model, h, series in np.ndindex(len(pit), *pit.shape[2:])
    ]
    levels: list[Any] = [record.models, record.horizons, record.series]
    return pd.DataFrame(rows, labelled_product(levels, ["model", "horizon", "series"]))


def _row(pit: Array, horizon: int) -> dict[str, float]:
    n = int((~np.isnan(pit)).sum())
    inside = {band: (np.abs(pit - 0.5) <= band / 200).sum() for band in _BANDS}
    return {f"coverage_{band}": count / n if n else np.nan for band, count in inside.items()} | {
        "ks_p": without_overlap(kolmogorov_smirnov, pit, horizon),
        "berkowitz_p": without_overlap(berkowitz, pit, horizon),
        "n": n,
    }
