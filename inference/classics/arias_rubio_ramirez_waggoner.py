"""Arias, Rubio-Ramírez and Waggoner (2018): an optimism shock, from a sign and a zero."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pymc_bvar as bv

from .study import SAMPLE, Fit, Quantity, Study, sample

_LABELS = {
    "productivity": "Productivity [per cent]",
    "stock_prices": "Stock prices [per cent]",
    "consumption": "Consumption [per cent]",
    "real_interest_rate": "Real interest rate [%]",
    "hours_worked": "Hours worked [per cent]",
}
_SOURCE = "Draws stored in Rubio-Ramírez's course material"


def fit(data: pd.DataFrame, draws: int, rng: np.random.Generator, weights: str = "data") -> Fit:
    scheme = bv.Signs({"optimism": {"stock_prices": "+", "productivity": 0}}, weights=weights)
    return bv.identify(
        sample(bv.BVAR(data, 4, bv.Flat(), exclude=None, seasonal=False), draws, rng), scheme, rng
    )


def measure(idata: Fit) -> np.ndarray:
    shares = bv.fevd(idata, 40, responses=["stock_prices", "real_interest_rate"])
    return shares.sel(horizon=40, shock="optimism").median(SAMPLE).values


def chart(idata: Fit) -> Figure:
    title = (
        "Arias, Rubio-Ramírez and Waggoner (2018): "
        "responses to an optimism shock of one standard deviation"
    )
    return bv.plot_irf(bv.irf(idata, 40), bands=[0.68], labels=_LABELS, title=title)


STUDY = Study(
    "Arias, Rubio-Ramírez and Waggoner (2018)",
    "arias_rubio_ramirez_waggoner_2018.csv",
    [
        Quantity("Optimism's share of stock prices at quarter 40, median", 0.26, 2, _SOURCE),
        Quantity("Its share of the real rate, median", 0.19, 2, _SOURCE),
    ],
    fit,
    measure,
    chart,
    draws=1000,
)
