"""Primiceri (2005): the size of the surprises in inflation, unemployment and the bill rate."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pymc_bvar as bv
from pymc_bvar.plots.style import fan
from pymc_bvar.results.view import Fit as View

from .study import Fit, Quantity, Study, sample

_SOURCE = "Krüger's replication in bvarsv, under Primiceri's prior"
_NAMES = ("Inflation", "Unemployment", "The bill rate")
_REFERENCES = {"1981Q3": (0.499, 0.384, 1.588), "1996Q1": (0.185, 0.136, 0.239)}


def model(data: pd.DataFrame) -> bv.BVAR:
    """As near to his prior as ours go, on the rows after the 40 that set it.

    His steps are a hundredth of those rows' standard errors, which are about 0.15.
    """
    return bv.BVAR(
        data.iloc[40:],
        2,
        bv.IndependentMinnesota(tightness=1, cross=1, decay=0, own_lag_mean=1),
        volatility=bv.StochasticVolatility(0.99, bv.Prior("Gamma", alpha=2, beta=30)),
        time_varying=bv.TimeVarying(0.0015, select=False),
    )


def fit(data: pd.DataFrame, draws: int, rng: np.random.Generator) -> Fit:
    return sample(model(data), draws, rng)


def residual_sds(idata: Fit) -> tuple[pd.Index, np.ndarray]:
    """The periods, and each draw's sds (n, T, 3) of the one-step errors."""
    view = View(idata)
    var = view.in_sample(slice(None))
    return view.index[view.lags :], np.linalg.norm(var.impact * var.scales[:, :, None], axis=3)


def measure(idata: Fit) -> np.ndarray:
    periods, sds = residual_sds(idata)
    return sds.mean(axis=0)[list(map(periods.get_loc, _REFERENCES))].ravel()


def chart(idata: Fit) -> Figure:
    periods, sds = residual_sds(idata)
    figure, axes = plt.subplots(1, 3, figsize=(12, 3.2), layout="constrained")
    for column, (ax, name) in enumerate(zip(axes, _NAMES, strict=True)):
        fan(ax, periods.to_timestamp(), sds[:, :, column], [0.68])
        points = [each[column] for each in _REFERENCES.values()]
        ax.plot(pd.PeriodIndex(_REFERENCES, freq="Q").to_timestamp(), points, "ko", label="bvarsv")
        ax.set_title(name, loc="left")
    axes[0].legend(frameon=False)
    figure.suptitle("Primiceri (2005): the residuals' standard deviations", x=0.01, ha="left")
    return figure


STUDY = Study(
    "Primiceri (2005)",
    "primiceri_2005.csv",
    [
        Quantity(f"{name}'s residual sd in {period}, mean", value, 3, _SOURCE)
        for period, values in _REFERENCES.items()
        for name, value in zip(_NAMES, values, strict=True)
    ],
    fit,
    measure,
    chart,
)
