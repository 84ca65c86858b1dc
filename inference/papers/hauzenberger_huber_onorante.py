"""Tables 3 and 5 of Hauzenberger, Huber and Onorante (2021): shrink, then sparsify."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import pymc_bvar as bv

from .comparison import PUBLISHED, figures, print_comparison
from .replication import FOCUS, MEDIUM, Entry, Study

_LAGS, _HORIZONS, _BENCHMARK = 5, (1, 4, 8), "S MIN"
_GRID = [0.01, 0.025, 0.05, 0.075, 0.1, 0.125, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5]
_GRID += [0.75, 1, 2, 5]
_PENALTIES = (0.01, 1)
_LABELS = dict(zip(FOCUS, ("GDP", "inflation", "rate"), strict=True))
_CELLS = [(h, "all") for h in _HORIZONS] + [(h, name) for h in _HORIZONS for name in FOCUS]


def _family(
    build: Callable[..., Any], tightness: Any, draws: int, precision: bool = True
) -> dict[str, Entry]:
    """A Minnesota model and its sparsified forms. `precision` adds the graphical lasso."""
    prior = bv.Minnesota(tightness, own_lag_mean=0)
    build = partial(build, prior=prior, covariance=bv.InverseWishart(scale=1))
    entries = {"MIN": Entry(build, draws)}
    for penalty in _PENALTIES:
        sparsify = bv.SAVS(penalty, cov_penalty=None if precision else 0)
        entries[f"SAVS {penalty}"] = Entry(partial(build, sparsify=sparsify), draws)
    return entries


def _entries(large: pd.DataFrame) -> dict[str, Entry]:
    families = {}
    for size, series, draws, sampled in (("S", FOCUS, 4000, 2000), ("M", MEDIUM, 600, 200)):
        build = partial(bv.BVAR, large[series], _LAGS, exclude=None, seasonal=False)
        search = partial(build, prior=bv.SSVS(), covariance=bv.Triangular(bv.SSVS()))
        families[size] = _family(build, _GRID, draws) | {"SSVS": Entry(search, sampled, 50)}
    # The graphical lasso on 165 series would take hours over all the origins.
    families["L 0.05"] = _family(
        partial(bv.BVAR, large, _LAGS, exclude=None, seasonal=False), 0.05, 200, precision=False
    )
    return {
        f"{size} {name}": entry._replace(quick=size == "S")
        for size, family in families.items()
        for name, entry in family.items()
    }


def _rmsfe_rows(sd: np.ndarray, result: xr.Dataset) -> dict[str, np.ndarray]:
    scores = bv.score(result)

    def rmsfe(name: str) -> np.ndarray:
        # The paper averages the RMSFEs of standardised series.
        each = figures(scores, "rmsfe", name, _CELLS[3:]).reshape(3, 3) / sd
        return np.r_[each.mean(axis=1), each.ravel()]

    return {name: rmsfe(name) / rmsfe(_BENCHMARK) for name in result["model"].values[1:]}


def _log_score_rows(result: xr.Dataset) -> dict[str, np.ndarray]:
    scores = bv.score(result).eval("total = joint_log_score * n")
    total = partial(figures, scores, "total", cells=_CELLS)
    return {name: total(name) - total(_BENCHMARK) for name in result["model"].values[1:]}


def main(arguments: Sequence[str] | None = None) -> None:
    study = Study("paper_hauzenberger_huber_onorante", __doc__, arguments)
    data = study.data("1959Q3", "2018Q4", MEDIUM, 165)
    halves = study.backtest(_entries(data), "1990Q1", "2018Q4", 8, FOCUS, [_BENCHMARK])
    rmsfe_rows = partial(_rmsfe_rows, data[FOCUS].std().to_numpy())
    for column, title, rows, decimals in (
        ("rmsfe", "RMSFE over", rmsfe_rows, 2),
        ("log_score", "Sum of log scores less", _log_score_rows, 1),
    ):
        print_comparison(
            f"{title} that of the small Minnesota VAR, 1990Q1 to 2018Q4",
            [f"{_LABELS.get(name, 'all')} {h}" for h, name in _CELLS],
            [(rows, halves)],
            PUBLISHED["hauzenberger_huber_onorante"][column],
            decimals,
        )


if __name__ == "__main__":
    main()
