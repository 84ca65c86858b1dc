"""Blanchard and Quah (1989): demand has no effect on output in the long run."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import pymc_bvar as bv

from .study import SAMPLE, Fit, Quantity, Study, sample

# LongRun names each shock after a series.
_DEMAND = "unemployment"
_HORIZONS = [1, 8, 40]


def fit(data: pd.DataFrame, draws: int, rng: np.random.Generator) -> Fit:
    return sample(bv.BVAR(data, 8, bv.Flat(), exclude=None, seasonal=False), draws, rng)


def demand_shares(idata: Fit) -> xr.DataArray:
    """Of the variance of output's level, in per cent and for each draw."""
    shares = bv.fevd(bv.identify(idata, bv.LongRun()), max(_HORIZONS), cumulative="gnp_growth")
    return 100 * shares.sel(response="gnp_growth", shock=_DEMAND, horizon=_HORIZONS)


def measure(idata: Fit) -> np.ndarray:
    # The paper's shares are those of one VAR, so a single draw is set to the posterior mean.
    point = idata.isel(draw=[0])
    for name in ("coefs", "cov"):
        point.posterior[name].values[:] = idata.posterior[name].mean(SAMPLE).values
    return demand_shares(point).values.ravel()


def chart(idata: Fit) -> Figure:
    irf = bv.irf(bv.identify(idata, bv.LongRun()), 40, cumulative="gnp_growth")
    # LongRun's second shock raises unemployment, and the paper's is an expansion.
    irf.loc[{"shock": _DEMAND}] *= -1
    figure = bv.plot_irf(
        irf.assign_coords(shock=["Supply", "Demand"]),
        shocks=["Demand", "Supply"],
        title="Blanchard and Quah (1989): responses to shocks of one standard deviation",
    )
    figure.axes[0].set_ylabel("Output, %")
    figure.axes[2].set_ylabel("Unemployment, points")
    return figure


STUDY = Study(
    "Blanchard and Quah (1989)",
    "blanchard_quah_1989.csv",
    [
        Quantity(
            f"Demand's share of output at quarter {horizon}, %", share, 1, "Published: Table 2"
        )
        for horizon, share in zip(_HORIZONS, (99.0, 81.7, 39.3), strict=True)
    ],
    fit,
    measure,
    chart,
    draws=4000,
)
