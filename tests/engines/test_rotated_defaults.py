"""The rotated engine agrees with Gibbs under its defaults, and refuses where it would not."""

import json

import numpy as np
import pytest
from support.simulation import simulate

import pymc_bvar as bv
from pymc_bvar.dynamics.stability import companion

DATA = bv.datasets.us_macro()[["gdp", "inflation", "tbill"]]
RUN = {"draws": 1000, "chains": 1, "random_seed": 1, "progressbar": False}


def quantiles(idata):
    paths = bv.forecast(idata, 8, random_seed=1).predictions["y"].values[0]
    return np.quantile(paths, [0.05, 0.5, 0.95], axis=0)


@pytest.mark.parametrize("prior", [None, bv.SpikeAndSlab(), bv.SSVS(), bv.NormalGamma()], ids=str)
def test_its_default_base_gives_the_forecasts_of_gibbs(prior):
    with pytest.warns(bv.Notice, match="based on Autoregressive"):
        model = bv.BVAR(DATA, 4, prior, method="rotated")
    ours, exact = model.fit(**RUN), model.fit("gibbs", tune=200, **RUN)
    recorded = [json.loads(each.posterior.attrs["model"])["prior"] for each in (ours, exact)]
    assert recorded[0] == recorded[1]
    roots = np.linalg.eigvals(companion(ours.posterior["coefs"].values[0]))
    assert (np.abs(roots).max(axis=1) >= 1).mean() < 0.1
    (low, median, high), (exact_low, exact_median, exact_high) = map(quantiles, (ours, exact))
    width = exact_high - exact_low
    assert (np.abs(median - exact_median) < 0.1 * width).all()
    np.testing.assert_allclose(high - low, width, rtol=0.25)


@pytest.mark.parametrize(
    "prior", [bv.SSVS(base=bv.SemiAutomatic()), bv.Horseshoe(base=bv.Ridge()), bv.Lasso(100)]
)
def test_a_stated_base_or_scale_is_kept(prior):
    assert bv.BVAR(DATA, 2, prior, method="rotated").prior == prior


@pytest.mark.parametrize("draws", [1, 100])
@pytest.mark.parametrize(
    ("prior", "lags", "fault"),
    [
        (bv.SSVS(), 2, "times an autoregression's"),
        (bv.IndependentMinnesota(), 2, "times an autoregression's"),  # stable, but far off
        (bv.SpikeAndSlab(0.5, bv.IndependentMinnesota(1, 0.03, 2, 0.9)), 4, "are explosive"),
    ],
)
def test_a_prior_that_it_cannot_approximate_is_refused(prior, lags, fault, draws):
    with pytest.raises(bv.ModelError, match=f"{fault}.*'gibbs'.*method='rotated'"):
        bv.BVAR(DATA, lags, prior).fit("rotated", **RUN | {"draws": draws})


def test_a_large_system_is_judged_too():
    levels = np.random.default_rng(0).normal(1, 1, (200, 20)).cumsum(axis=0)
    with pytest.raises(bv.ModelError, match="approximation fails"):
        bv.from_spec("korobilis_pettenuzzo_spike_and_slab", levels).fit(draws=1)


def test_the_base_is_centred_on_each_autoregression():
    data = simulate(5000, np.random.default_rng(0))
    exog = np.cos(np.arange(5000.0))
    data = data + 3 * exog[:, None]
    model = bv.BVAR(data, 2, bv.Autoregressive(1e-6), exog=exog)
    coefs = model.fit(draws=2, chains=1, tune=0, random_seed=1).posterior["coefs"].values[0, 0]
    for i, y in enumerate(data.to_numpy().T):
        X = np.column_stack([y[1:-1], y[:-2], np.ones(4998), exog[2:]])
        expected = np.zeros((2, 2))
        expected[:, i] = np.linalg.lstsq(X, y[2:])[0][:2]
        np.testing.assert_allclose(coefs[:, i], expected, atol=2e-3)
