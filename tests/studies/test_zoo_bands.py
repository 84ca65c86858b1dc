"""No zoo model's bands explode at the size for which its source used it."""

from dataclasses import replace
from fnmatch import fnmatch

import numpy as np
import pytest

import pymc_bvar as bv
from inference.papers.banbura_giannone_reichlin import monthly_levels
from inference.workloads import fred_levels, load

pytestmark = pytest.mark.usefixtures("fred_folder")

# A stationary series' band levels off near 1 on this scale, and an explosion passes any limit.
WIDEST = 3
SHORT = "1990Q2"  # Huber and Koop's first origin, where the lag columns most outnumber the rows


def stationary(count, end=None):
    return load("huge166", end)[0].iloc[:, :count]


def quarterly_levels(count):
    names = [*load("medium20")[0], "PAYEMS", "GCEC1", "FPIx"]
    levels = fred_levels().loc[:"2008Q4", list(dict.fromkeys(names))[:count]]
    rates = ["FEDFUNDS", "UNRATE", "GS10", "GS1"]
    return levels.assign(**100 * np.log(levels.drop(columns=rates)))


# The data and any other settings, for the first pattern that a name matches. Where a source has no
# VAR, the size is the largest that the manual suggests.
SIZES = {
    "huber_koop_*": lambda: (stationary(166), {}),
    "subspace": lambda: (stationary(166), {}),
    "minnesota": lambda: (stationary(166), {}),
    "hauzenberger_*": lambda: (stationary(165), {}),
    "banbura_*": lambda: (monthly_levels(), {"lags": 13, "draws": 20}),
    "korobilis_*_mcmc": lambda: (load("rotated124")[0].iloc[:, :40], {}),
    "korobilis_*_two_step": lambda: (load("rotated20")[0], {}),
    "korobilis_*": lambda: (load("rotated124")[0], {}),
    "chan_asymmetric": lambda: (stationary(100), {}),
    "stochastic_volatility": lambda: (stationary(125), {"sweeps": 1, "draws": 15}),
    "outlook": lambda: (stationary(40), {}),
    "independent_minnesota": lambda: (stationary(40), {}),
    "giannone_*": lambda: (quarterly_levels(22), {}),
    "pandemic": lambda: (load("medium7", "2021Q2")[0], {}),
    "steady_state_*": lambda: (load("steady3")[0], {}),
    "flat": lambda: (load("medium7")[0], {}),
    "custom_*": lambda: (load("medium20")[0], {"method": "gibbs"}),
    "*": lambda: (load("medium20")[0], {}),
}


def widest_band(name, data, draws=40, **overrides):
    """The widest 90% band over eight steps, in those of a normal with the series' own sd."""
    if name == "huber_koop_bic":
        prior = bv.from_spec(name, bv.datasets.us_macro()).prior
        overrides["prior"] = replace(prior, focus=list(data)[:3])
    model, run = bv.from_spec(name, data, **overrides), {"chains": 1, "progressbar": False}
    try:
        idata = model.fit(draws=draws, tune=draws, random_seed=1, **run)
    except bv.ModelError as error:
        if "independent" not in str(error):  # such draws take no burn-in
            raise
        idata = model.fit(draws=draws, random_seed=1, **run)
    paths = bv.forecast(idata, 8, random_seed=1).predictions["y"].values[0]
    low, high = np.quantile(paths, [0.05, 0.95], axis=0)
    return ((high - low) / (3.29 * data.std().to_numpy())).max()


def marks(name):
    widest = name.startswith(("huber_koop_", "hauzenberger_")) or name in ("subspace", "minnesota")
    return [pytest.mark.large] * widest


@pytest.mark.slow
@pytest.mark.parametrize("name", [pytest.param(name, marks=marks(name)) for name in bv.zoo().index])
def test_the_bands_stay_on_the_scale_of_the_data(name):
    data, overrides = next(build for pattern, build in SIZES.items() if fnmatch(name, pattern))()
    assert widest_band(name, data, **overrides) < WIDEST


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "end"),
    [(22, SHORT), (78, SHORT), (30, None), pytest.param(166, SHORT, marks=pytest.mark.large)],
)
@pytest.mark.parametrize("name", bv.zoo().filter(like="huber_koop", axis=0).index)
def test_huber_and_koops_do_with_few_rows_and_just_below_the_large_base(name, count, end):
    assert widest_band(name, stationary(count, end)) < WIDEST


@pytest.mark.slow
@pytest.mark.parametrize("name", ["normal_gamma", "spike_and_slab", "normal_jeffreys"])
def test_korobilis_and_pettenuzzos_do_with_40_series(name):
    assert widest_band(f"korobilis_pettenuzzo_{name}", load("rotated124")[0].iloc[:, :40]) < WIDEST


def test_the_papers_fixed_scale_is_caught():
    fixed = bv.InverseWishart(scale=1)
    with pytest.raises(bv.ModelError, match="ruin the forecast"):
        widest_band("huber_koop_minnesota1", stationary(78, SHORT), covariance=fixed)
