"""Tables 3 and 4 of Huber and Koop (2023): subspace shrinkage for 12, 22, 78 and 166 series."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

import pymc_bvar as bv

from .comparison import PUBLISHED, figures, print_comparison
from .replication import FOCUS, MEDIUM, Entry, Study

#: The number of series, and the draws at each origin.
_SIZES = {"S": (12, 2000), "M": (22, 2000), "L": (78, 400), "XL": (166, 200)}
_LAGS = 2
TIGHTNESS = bv.Prior(
    "Gamma",
    mode=0.2,
    sigma=0.4,
    grid=[0.001, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 2, 3, 4, 5],
)
WEIGHTS = [*np.round(np.arange(0.01, 0.97, 0.05), 2).tolist(), 0.99]
_LABELS = {"FEDFUNDS": "rate", "CPIAUCSL": "inflation", "GDPC1": "GDP"}
_CELLS = [(h, name) for h in (1, 4) for name in _LABELS]
_LEARNED = "scale learned"


def _entries(data: pd.DataFrame, size: str, learned: bool) -> dict[str, Entry]:
    """The first is the benchmark."""
    m, minnesota = data.shape[1], bv.Minnesota(TIGHTNESS, own_lag_mean=0)
    informative = bv.Prior("Beta", alpha=8 * m, beta=6 * m, grid=WEIGHTS)
    # Theirs has a degree of freedom for each dummy row, and the AR variances as its scale matrix.
    literal = bv.InverseWishart(scale=1 / (m * _LAGS), dof=m * (_LAGS + 1) + 1)
    var = partial(
        bv.BVAR, data, _LAGS, covariance=None if learned else literal, exclude=None, seasonal=False
    )
    builds = {
        "BVAR": partial(var, minnesota),
        "Minn1": partial(var, bv.Subspace(minnesota, informative)),
    }
    if not learned and size != "XL":
        flat = bv.Subspace(bv.Minnesota(10, own_lag_mean=0), informative)
        builds["Minn0"] = partial(var, bv.Subspace(minnesota, WEIGHTS))
        # Their scale matrix is 0.01 I. Ours is 0.01 times the standardised series' AR variances.
        builds["Flat1"] = partial(var, flat, covariance=bv.InverseWishart(scale=0.01))
    return {
        f"{size} {name}{f', {_LEARNED}' * learned}": Entry(build, _SIZES[size][1], quick=m < 20)
        for name, build in builds.items()
    }


def _rows(column: str, end: str, sd: np.ndarray, result: xr.Dataset) -> dict[str, np.ndarray]:
    """The benchmark's figures for standardised series, and the others' relative to them."""
    benchmark, *others = result["model"].values
    own = partial(figures, bv.score(result, end=end), column, cells=_CELLS)
    relative, unit = (np.divide, sd) if column == "rmsfe" else (np.subtract, -np.log(sd))
    rows = {name: relative(own(name), own(benchmark)) for name in others}
    return {benchmark: relative(own(benchmark), unit)} | rows


def main(arguments: Sequence[str] | None = None) -> None:
    study = Study("paper_huber_koop", __doc__, arguments)
    runs = []
    for size, (count, _) in _SIZES.items():
        data = study.data("1960Q1", "2020Q3", MEDIUM[:count], count)
        for learned in (False, True)[: 1 + (size in ("L", "XL"))]:
            if study.chosen(entries := _entries(data, size, learned)):
                runs.append(
                    study.backtest(entries, "1990Q3", "2020Q3", 4, FOCUS, list(entries)[:1])
                )
    sd = data.std()[[name for _, name in _CELLS]].to_numpy()
    # A log score in 2020 rests on the few widest draws, with a bias that no standard error shows.
    calm = "2020Q3" if study.quick else "2019Q4"
    for column, title, end in (("rmsfe", "RMSFE", "2020Q3"), ("log_score", "Mean log score", calm)):
        published = PUBLISHED["huber_koop"][column]
        print_comparison(
            f"{title}, 1990Q3 to {end}: each BVAR's own, then the others relative to it",
            [f"{_LABELS[name]} {h}" for h, name in _CELLS],
            [(partial(_rows, column, end, sd), halves) for halves in runs],
            published | {f"{name}, {_LEARNED}": row for name, row in published.items()},
            most=10,
        )


if __name__ == "__main__":
    main()
