"""Kilian (2009): what moved the real price of oil."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pymc_bvar as bv

from .study import Fit, Quantity, Study, sample

# Cholesky names each shock after a series.
_SHOCKS = {
    "production": "Oil supply shocks",
    "activity": "Aggregate demand shocks",
    "price": "Oil-specific demand shocks",
}
_START, _END = "2002-12-01", "2007-12-01"
_SOURCE = "This model's posterior median"


def fit(data: pd.DataFrame, draws: int, rng: np.random.Generator) -> Fit:
    return sample(bv.BVAR(data, 24, exclude=None, seasonal=False), draws, rng)


def measure(idata: Fit) -> list[float]:
    parts = bv.historical_decomposition(idata, shocks="activity", responses="price")
    part = parts.sel(shock=["activity"])
    rise = part.sel(time=_END) - part.sel(time=_START)
    # The plot has a rule of its own for explosive draws, so its line is measured too.
    ax = Figure().add_subplot()
    bv.plot_historical_decomposition(part, start=_START, end=_END, ax=ax)
    line = np.asarray(ax.lines[0].get_ydata())
    return [float(rise.median()), line[-1] - line[0]]


def chart(idata: Fit) -> Figure:
    parts = bv.historical_decomposition(idata, responses="price")
    figure, axes = plt.subplots(3, figsize=(8.4, 6), sharey=True, layout="constrained")
    for ax, (shock, title) in zip(axes, _SHOCKS.items(), strict=True):
        bv.plot_historical_decomposition(parts.sel(shock=[shock]), title=title, ax=ax)
        ax.get_legend().remove()
        ax.set(ylim=(-100, 100), ylabel="100 × log price")
    heading = "Kilian (2009): each shock's part in the real price of oil (posterior means)"
    figure.suptitle(heading, x=0.01, ha="left")
    return figure


STUDY = Study(
    "Kilian (2009)",
    "kilian_2009.csv",
    [
        Quantity("Aggregate demand's part in the price rise of 2003–07, median", 96, 0, _SOURCE),
        Quantity("The same, as the chart's mean", 96, 0, _SOURCE),
    ],
    fit,
    measure,
    chart,
)
