"""Antolín-Díaz and Rubio-Ramírez (2018): Uhlig's signs, and the Volcker shock of October 1979."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pymc_bvar as bv

from .study import BAND, Fit, Quantity, Study, sample
from .uhlig import LABELS, SIGNS, model

_VOLCKER = bv.Narrative(
    "monetary", "1979-10", sign="+", series="fedfunds", contribution="overwhelming"
)
NARRATIVE = replace(SIGNS, narrative=[_VOLCKER])
_SOURCE = "A NumPy calculation"


class Fits(NamedTuple):
    signs: Fit
    narrative: Fit


def fit(data: pd.DataFrame, draws: int, rng: np.random.Generator) -> Fits:
    idata = sample(model(data), draws, rng)
    return Fits(bv.identify(idata, SIGNS, rng), bv.identify(idata, NARRATIVE, rng))


def measure(fits: Fits) -> list[float]:
    gdp = bv.irf(fits.narrative, 24, responses="gdp", unit="fedfunds", size=0.25).sel(horizon=24)
    kept = fits.narrative.posterior["impact"].attrs["narrative_share"]
    return [100 * kept, *np.quantile(gdp, BAND)]


def chart(fits: Fits) -> Figure:
    layers = {
        name: bv.irf(each, 60, unit="fedfunds", size=0.25)
        for name, each in zip(("Signs alone", "With October 1979"), fits, strict=True)
    }
    title = "Antolín-Díaz and Rubio-Ramírez (2018): responses to a tightening of 25 basis points"
    return bv.plot_irf(layers, labels=LABELS, title=title)


STUDY = Study(
    "Antolín-Díaz and Rubio-Ramírez (2018)",
    "antolin_diaz_rubio_ramirez_2018.csv",
    [
        Quantity("Share of the draws that the narrative keeps, %", 10.8, 1, _SOURCE),
        *(
            Quantity(f"GDP at two years, {level:.0%} quantile", value, 2, _SOURCE)
            for level, value in zip(BAND, (-0.14, -0.09, -0.02), strict=True)
        ),
    ],
    fit,
    measure,
    chart,
)
