"""Tables 2 and 3 of Huber and Feldkircher (2016): Normal-Gamma forecasts of seven series."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

import pymc_bvar as bv
from inference.workloads import DEFINITIONS

from .comparison import PUBLISHED, figures, print_comparison
from .replication import Entry, Study

_SCORED = {"GDPC1": "GDP", "GDPCTPI": "inflation", "COMPRNFB": "wages", "FEDFUNDS": "rate"}
_ZOO = {
    "Normal-Gamma": "normal_gamma",
    "row-wise": "normal_gamma_rowwise",
    "column-wise": "normal_gamma_columnwise",
    "block-wise": "normal_gamma_blockwise",
    "LASSO": "lasso",
}
_MEASURES = {
    "rmsfe": ("RMSFE over", np.divide),
    "log_score": ("Sum of log scores less", np.subtract),
}


def _cells(column: str) -> list[tuple[int, str]]:
    return [(h, name) for h in (1, 4) for name in [*_SCORED, *["all"] * (column == "log_score")]]


def _rows(column: str, result: xr.Dataset) -> dict[str, np.ndarray]:
    scores = bv.score(result)
    scores["log_score"] = scores["joint_log_score"] * scores["n"]
    own = partial(figures, scores, column, cells=_cells(column))
    relative = _MEASURES[column][1]
    return {name: relative(own(name), own("Flat")) for name in result["model"].values[1:]}


def main(arguments: Sequence[str] | None = None) -> None:
    study = Study("paper_huber_feldkircher", __doc__, arguments)
    series = DEFINITIONS["medium7"]["series"]
    codes = dict.fromkeys(series, "growth") | {"FEDFUNDS": "level"}
    data = study.data("1959Q2", "2014Q4", series, codes=codes)
    var, minnesota = (
        partial(bv.BVAR, data, 4, exclude=None, seasonal=False),
        bv.Minnesota(own_lag_mean=0),
    )
    entries = {
        "Flat": Entry(partial(var, bv.Flat()), 4000),
        **{name: Entry(partial(bv.from_spec, zoo, data), 600, 100) for name, zoo in _ZOO.items()},
        "Minnesota": Entry(partial(var, minnesota, covariance=bv.InverseWishart(scale=1)), 4000),
    }
    halves = study.backtest(entries, "1981Q1", "2014Q4", 4, list(_SCORED), ["Flat"])
    for column, (title, relative) in _MEASURES.items():
        # Their own benchmark is not the no-change forecast that they describe, so it is taken out.
        theirs = PUBLISHED["huber_feldkircher"][column]
        print_comparison(
            f"{title} that of the flat prior, 1981Q1 to 2014Q4",
            [f"{_SCORED.get(name, 'joint')} {h}" for h, name in _cells(column)],
            [(partial(_rows, column), halves)],
            {name: relative(row, theirs["Flat"]) for name, row in theirs.items()},
            decimals=1 if column == "log_score" else 2,
        )


if __name__ == "__main__":
    main()
