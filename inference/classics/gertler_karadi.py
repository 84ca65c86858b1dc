"""Gertler and Karadi (2015): surprises in futures as an instrument for the one-year rate."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pymc_bvar as bv

from .study import Fit, Quantity, Study, sample

_LABELS = {
    "gs1": "One-year rate [%]",
    "logcpi": "Consumer prices [per cent]",
    "logip": "Industrial production [per cent]",
    "ebp": "Excess bond premium [%]",
}
_SIZE = 0.2


def fit(data: pd.DataFrame, draws: int, rng: np.random.Generator) -> Fit:
    idata = sample(
        bv.BVAR(data.drop(columns="ff4_tc"), 12, bv.Flat(), exclude=None, seasonal=False),
        draws,
        rng,
    )
    return bv.identify(idata, bv.Proxy(data["ff4_tc"].loc["1991":], "gs1"), rng)


def measure(idata: Fit) -> list[float]:
    output = bv.irf(idata, 24, responses="logip", unit="gs1", size=_SIZE).sel(horizon=24)
    return [idata.posterior["impact"].attrs["first_stage_f"], float(output.median())]


def chart(idata: Fit) -> Figure:
    title = "Gertler and Karadi (2015): responses to a tightening of 20 basis points"
    irf = bv.irf(idata, 48, unit="gs1", size=_SIZE)
    return bv.plot_irf(irf, responses=list(_LABELS), labels=_LABELS, title=title)


STUDY = Study(
    "Gertler and Karadi (2015)",
    "gertler_karadi_2015.csv",
    [
        Quantity("First-stage F", 21.55, 2, "Published: Figure 1"),
        Quantity(
            "Output at two years, median", -0.41, 2, "Published: read off Figure 1", from_chart=True
        ),
    ],
    fit,
    measure,
    chart,
    draws=1000,
)
