"""Giannone, Lenza and Primiceri (2019): how tight the data make the prior for the long run."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import optimize

import pymc_bvar as bv
from pymc_bvar.results.view import Fit as View

from .study import Fit, Quantity, Study, sample

_SOURCE = "Published: the appendix's Figure 2.1"
_MODES = {
    "tightness": ("The Minnesota tightness", 0.259),
    "long_run_1": ("That of Y + C + I", 0.860),
    "long_run_2": ("That of C − Y", 0.565),
    "long_run_3": ("That of I − Y", 1.862),
}


def model(data: pd.DataFrame, their_scales: bool = True) -> bv.BVAR:
    """The zoo's model. No argument sets the scales, so theirs are put into its design."""
    stated = bv.from_spec("giannone_lenza_primiceri_long_run", data[["Y", "C", "I"]])
    if their_scales:
        design = stated.spec.design
        errors = [y[1:] - np.polyval(np.polyfit(y[:-1], y[1:], 1), y[:-1]) for y in design.Y.T]
        design = replace(design, scales=np.std(errors, axis=1, ddof=2))
        vars(stated)["spec"] = replace(stated.spec, design=design)
    return stated


def modes(stated: bv.BVAR) -> np.ndarray:
    """The joint mode of the hyperparameters themselves, which the sampler moves in logs."""
    target = stated.spec.prior._collapsed_posterior(stated.spec).target
    found = optimize.minimize(
        lambda z: z.sum() - target(z, ()).log_density,
        np.zeros(len(_MODES)),
        method="Powell",
        options={"xtol": 1e-6, "ftol": 1e-12},
    )
    values = target(found.x, ()).values
    return np.array([values[name] for name in _MODES])


def fit(data: pd.DataFrame, draws: int, rng: np.random.Generator) -> Fit:
    return sample(model(data), draws, rng)


def _model_of(idata: Fit) -> bv.BVAR:
    view = View(idata)
    return model(pd.DataFrame(view.observed, view.index, view.series))


def chart(idata: Fit) -> Figure:
    prior = _model_of(idata).sample_prior(idata.posterior.sizes["draw"], random_seed=1)
    title = "Giannone, Lenza and Primiceri (2019): the tightnesses"
    return bv.plot_prior_posterior(idata, prior, list(_MODES), title=title)


STUDY = Study(
    "Giannone, Lenza and Primiceri (2019)",
    "giannone_lenza_primiceri_2019.csv",
    [
        Quantity(f"{name}, mode", value, 3, _SOURCE, from_chart=True)
        for name, value in _MODES.values()
    ],
    fit,
    lambda idata: modes(_model_of(idata)),
    chart,
    is_exact=True,
)
