"""Lenza and Primiceri (2022): the size of the shocks from March 2020."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pymc_bvar as bv

from .study import SAMPLE, Fit, Quantity, Study, sample

_SOURCE = "A separate Metropolis sampler"


def model(data: pd.DataFrame) -> bv.BVAR:
    prior, covariance = bv.Minnesota(own_lag_mean=1), bv.InverseWishart(scale=1)
    return bv.BVAR(data, 13, prior, covariance=covariance, volatility=bv.Pandemic(), seasonal=False)


def fit(data: pd.DataFrame, draws: int, rng: np.random.Generator) -> Fit:
    return sample(model(data), draws, rng)


def measure(idata: Fit) -> list[float]:
    scales = idata.posterior["volatility_scales"].median(SAMPLE).values
    return [*scales, float(idata.posterior["tightness"].median())]


def chart(idata: Fit) -> Figure:
    title = "Lenza and Primiceri (2022): the scale of the shocks"
    return bv.plot_volatility(idata, start="2019-10", title=title)


STUDY = Study(
    "Lenza and Primiceri (2022)",
    "lenza_primiceri_2022.csv",
    [
        *(
            Quantity(f"The scale of {month} 2020, median", value, 1, _SOURCE)
            for month, value in {"March": 17.7, "April": 68.8, "May": 21.2}.items()
        ),
        Quantity("The tightness, median", 0.12, 2, _SOURCE),
    ],
    fit,
    measure,
    chart,
)
