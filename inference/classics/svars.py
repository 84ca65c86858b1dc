"""The example of R's svars: shocks to the US economy whose variances change in 1979."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pymc_bvar as bv

from .study import Fit, Quantity, Study, sample

_SOURCE = "Maximum likelihood in R's svars"
_REFERENCES = {"The output gap": 0.3926, "Inflation": 0.1916, "The funds rate": 1.2443}
_LABELS = dict(zip(("x", "pi", "i"), _REFERENCES, strict=True))


def fit(data: pd.DataFrame, draws: int, rng: np.random.Generator) -> Fit:
    """The prior on the lags is vague, as the reference has none."""
    vague = bv.IndependentMinnesota(tightness=10, cross=1, decay=0)
    return sample(bv.BVAR(data, 6, vague, volatility=bv.VarianceRegimes(["1979Q3"])), draws, rng)


def variances(idata: Fit) -> np.ndarray:
    """Each draw's (n, 3), from 1979Q3 on over those before."""
    return idata.posterior["volatility_relative_variance"].values.reshape(-1, 3)


def chart(idata: Fit) -> Figure:
    title = "svars: each shock's standard deviation, as a multiple of that before 1979Q3"
    figure = bv.plot_volatility(idata, title=title, labels=_LABELS)
    for ax, reference in zip(figure.axes, _REFERENCES.values(), strict=True):
        ax.plot(pd.Timestamp("1995"), reference**0.5, "ko")
    return figure


STUDY = Study(
    "svars",
    "svars_usa.csv",
    [
        Quantity(f"{name}'s relative variance, median", value, 4, _SOURCE)
        for name, value in _REFERENCES.items()
    ],
    fit,
    lambda idata: np.median(variances(idata), axis=0),
    chart,
    draws=1000,
)
