"""Uhlig (2005): a monetary shock, from signs that leave output free."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pymc_bvar as bv

from .study import BAND, Fit, Quantity, Study, sample

SIGNS = bv.Signs(
    {"monetary": {"fedfunds": "+", "deflator": "-", "commodities": "-", "nonborrowed": "-"}},
    horizons=5,
    joint=True,
)
LABELS = {
    "gdp": "Real GDP [per cent]",
    "deflator": "GDP deflator [per cent]",
    "commodities": "Commodity prices [per cent]",
    "reserves": "Total reserves [per cent]",
    "nonborrowed": "Nonborrowed reserves [per cent]",
    "fedfunds": "Federal funds rate [%]",
}


def model(data: pd.DataFrame) -> bv.BVAR:
    return bv.BVAR(data, 12, bv.Flat(), exclude=None, seasonal=False)


def fit(data: pd.DataFrame, draws: int, rng: np.random.Generator) -> Fit:
    return bv.identify(sample(model(data), draws, rng), SIGNS, rng)


def measure(idata: Fit) -> np.ndarray:
    return np.quantile(bv.irf(idata, 60, responses="deflator").sel(horizon=60), BAND)


def chart(idata: Fit) -> Figure:
    title = "Uhlig (2005): responses to a monetary tightening of one standard deviation"
    return bv.plot_irf(bv.irf(idata, 60), bands=[0.68], labels=LABELS, title=title)


STUDY = Study(
    "Uhlig (2005)",
    "uhlig_2005.csv",
    [
        Quantity(
            f"The deflator at five years, {level:.0%} quantile",
            value,
            2,
            "Published: read off Figure 6",
            from_chart=True,
        )
        for level, value in zip(BAND, (-0.70, -0.42, -0.18), strict=True)
    ],
    fit,
    measure,
    chart,
)
