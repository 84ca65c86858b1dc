"""Tables 1 and 2 of Korobilis and Pettenuzzo (2019): point forecasts from 20, 40 and 124 series."""

from collections.abc import Sequence
from functools import partial
from math import isqrt

import numpy as np
import pandas as pd
import xarray as xr

import pymc_bvar as bv
from inference.workloads import DEFINITIONS

from .banbura_giannone_reichlin import matching_tightness
from .comparison import PUBLISHED, figures, print_comparison
from .replication import Entry, Study

_MEDIUM = DEFINITIONS["rotated20"]["series"]
_SCORED, _LAGS = _MEDIUM[:7], 5
# Their share prices and corporate yields are not in FRED-QD, so wealth and spreads stand in.
_LARGE = [
    *_MEDIUM,
    *("INDPRO", "HWIx", "HWIURATIOx", "CE16OV", "CIVPART", "CES0600000007", "M1REAL", "M2REAL"),
    *("BOGMBASEREALx", "CP3M", "TB6MS", "GS1", "GS5", "OILPRICEx", "INVEST", "BAA10YM"),
    *("AAAFFM", "TNWBSHNOx", "TFAABSHNOx", "NWPIx"),
]
_PSI = {20: 1e-3, 40: 1e-4, 124: 1e-5}
_DRAWS = {20: 1000, 40: 400, 124: 200}
_CELLS = [(h, "all") for h in range(1, 5)]
_minnesota = partial(bv.Minnesota, own_lag_mean=0.9)


def _fit_matched(data: pd.DataFrame) -> bv.BVAR:
    tightness = round(matching_tightness(data.loc[:"1984Q4"], _LAGS, _minnesota), 3)
    return bv.BVAR(
        data,
        _LAGS,
        _minnesota(tightness),
        covariance=bv.InverseWishart(scale=1),
        exclude=None,
        seasonal=False,
    )


def _entries(data: pd.DataFrame) -> dict[str, Entry]:
    size, var = data.shape[1], partial(bv.BVAR, data, _LAGS, exclude=None, seasonal=False)
    moments = partial(bv.IndependentMinnesota, cross=_PSI[size] ** 0.5, own_lag_mean=0.9)
    base, lags, factors = moments(tightness=1), range(1, _LAGS + 1), range(1, isqrt(size) + 1)
    selection = bv.SpikeAndSlab(inclusion=0.1, base=base)
    normal_gamma = bv.NormalGamma(concentration=0.1, shrinkage=40, base=base)
    search = partial(bv.SSVS, spike=0.001, slab=10, inclusion=0.1)
    exact = {
        "BVAR-BGR": partial(_fit_matched, data),
        "BVAR-GLP": partial(var, _minnesota()),
        "N-J": partial(var, bv.NormalJeffreys(base=base), method="rotated"),
        "SNS": partial(var, selection, method="rotated"),
        "N-G": partial(var, normal_gamma, method="rotated"),
    }
    sampled = {
        "BVAR-IP": partial(var, moments(tightness=0.2)),
        "SSVS": partial(var, search(base=base), covariance=bv.Triangular(search())),
        "MCMC-t": partial(var, bv.NormalInverseGamma(base=base)),
        "MCMC-SNS": partial(var, selection),
    }
    entries = {
        "DFM": Entry(partial(bv.DFM, data, lags, factors), 1000),
        "FAVAR": Entry(partial(bv.FAVAR, data, lags, _SCORED, factors), 1000),
        **{name: Entry(build, _DRAWS[size]) for name, build in exact.items()},
    }
    if size == 20:
        entries |= {name: Entry(build, 200, 50) for name, build in sampled.items()}
    if size == 124:
        fixed_scale = partial(var, covariance=bv.InverseWishart(scale=1))
        entries["Minnesota, defaults"] = Entry(var, _DRAWS[size])
        entries["Minnesota, scale=1"] = Entry(fixed_scale, _DRAWS[size])
    return {f"{size} {name}": each._replace(quick=size == 20) for name, each in entries.items()}


def _rows(result: xr.Dataset) -> dict[str, np.ndarray]:
    wmsfe = partial(figures, bv.score(result), "wmsfe", cells=_CELLS)
    return {name: wmsfe(name) / wmsfe("OLS") for name in result["model"].values[1:]}


def main(arguments: Sequence[str] | None = None) -> None:
    study = Study("paper_korobilis_pettenuzzo", __doc__, arguments)
    panel = partial(study.data, "1959Q3", "2015Q4")
    scored = panel(_SCORED)
    entries = {
        "OLS": Entry(
            partial(bv.BVAR, scored, _LAGS, bv.Flat(), exclude=None, seasonal=False), 4000
        ),
        "AR(5)": Entry(partial(bv.AR, scored, _LAGS), 2000),
    }
    for data in (panel(_MEDIUM), panel(_LARGE), panel(_SCORED, 124)):
        entries |= _entries(data)
    print_comparison(
        "WMSFE of seven series relative to their OLS VAR(5), 1985Q1 to 2015Q4",
        [f"h = {h}" for h, _ in _CELLS],
        [(_rows, study.backtest(entries, "1985Q1", "2015Q4", 4, _SCORED, ["OLS"]))],
        PUBLISHED["korobilis_pettenuzzo"],
    )


if __name__ == "__main__":
    main()
