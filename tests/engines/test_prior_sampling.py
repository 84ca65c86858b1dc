"""Draws from the prior, against the priors' own formulas."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from support.cases import slow_but
from support.notices import notices_of

import pymc_bvar as bv

DATA = bv.datasets.us_macro().loc["1990":, ["gdp", "tbill"]]
HELD = ["intercept", "cov"]


def assert_drawn_from(draws, distribution):
    assert stats.kstest(np.ravel(draws), distribution.cdf).pvalue > 0.001


def test_the_default_prior_is_drawn_as_it_is_stated():
    prior = bv.BVAR(DATA, 2).sample_prior(1000, 1)
    drawn, scales = prior.posterior, prior.constant_data["scales"].values
    assert_drawn_from(drawn["cov_scale"], stats.lognorm(1.5))
    variance = drawn["cov"][..., 0, 0]
    assert_drawn_from(variance / drawn["cov_scale"] / scales[0] ** 2, stats.invgamma(1.5, 0, 0.5))
    sd = drawn["tightness"] / 2 * np.sqrt(variance) / scales[1]
    assert_drawn_from(drawn["coefs"][..., 1, 0, 1] / sd, stats.norm)
    assert abs(drawn["intercept"]).median() > 100
    xr.testing.assert_equal(prior.prior["coefs"], drawn["coefs"])


def test_holding_the_intercept_and_the_covariance_makes_the_check_informative():
    exog = pd.DataFrame({"wave": np.sin(np.arange(len(DATA)))}, DATA.index)
    prior = bv.BVAR(DATA, 2, bv.Minnesota(0.1), exog=exog).sample_prior(500, 1, fixed=HELD)
    drawn, scales = prior.posterior, prior.constant_data["scales"].values
    assert_drawn_from(drawn["coefs"][..., 0, 0, 1] * scales[1] / scales[0], stats.norm(0, 0.1))
    np.testing.assert_allclose(drawn["cov"][0, 7], np.diag(scales**2))
    rest = np.eye(2) - drawn["coefs"].values[0].sum(axis=1)
    means = np.linalg.solve(rest, drawn["intercept"].values[0, ..., None])[..., 0]
    np.testing.assert_allclose(means, np.tile(DATA.mean(), (500, 1)), rtol=1e-6)
    growth = bv.forecast(prior, 4, exog=np.ones((4, 1)), random_seed=1).predictions["y"][..., 0]
    assert np.abs(growth).quantile(0.9) < 15


def test_outliers_and_bounds_that_are_potentials_in_pymc_are_obeyed():
    volatility = bv.StochasticVolatility(0.5, 0.1, outliers=True)
    model = bv.BVAR(DATA, 1, covariance=bv.Triangular(bv.Ridge()), volatility=volatility)
    prior = model.sample_prior(500, 1)
    drawn, scales = prior.posterior, prior.constant_data["scales"].values
    law, relative = stats.gamma(0.01, 0, 100), scales[0] ** 2 / drawn["cov"].values[..., 0, 0]
    assert_drawn_from(law.sf(relative) / law.sf(1e-6), stats.uniform)
    assert_drawn_from(
        2 * np.log(drawn["volatility"][..., -1, :]), stats.norm(0, (0.1 / 0.75) ** 0.5)
    )
    shares = (drawn["outlier_scale"] > 1).mean("time").values.ravel()
    assert shares.mean() == pytest.approx(1 / 16, abs=4 * shares.std() / np.sqrt(len(shares)))


MODELS = {
    "ssvs": {"prior": bv.SSVS(), "covariance": bv.Triangular(bv.SSVS(), shape=2, rate=2)},
    "sparse": {"prior": bv.AsymmetricMinnesota(), "sparsify": bv.SAVS()},
    "dummies": {
        "prior": bv.Minnesota(sum_of_coefficients=True),
        "volatility": bv.CommonVolatility(),
    },
    "local-mean": {"prior": bv.Horseshoe(by="own"), "steady_state": bv.LocalMean()},
    "gap": {"volatility": bv.StudentT(), "data": DATA.replace(DATA.iloc[-2, 0], np.nan)},
}


@pytest.mark.parametrize("name", slow_but(MODELS, "ssvs", "gap"))
def test_the_result_is_laid_out_as_a_fit_and_serves_as_one(name, tmp_path):
    model = bv.BVAR(**{"data": DATA, "lags": 2} | MODELS[name])
    fit, prior = model.fit(draws=20, chains=1, progressbar=False), model.sample_prior(20, 1)
    layouts = [
        {name: (each.sizes, each.dtype) for name, each in result.posterior.data_vars.items()}
        for result in (fit, prior)
    ]
    assert layouts[0] == layouts[1]
    bv.save(prior, tmp_path / "prior.nc")
    prior = bv.load(tmp_path / "prior.nc")
    xr.testing.assert_equal(prior.posterior["cov"], model.sample_prior(20, 1).posterior["cov"])
    assert bv.plot_forecast(bv.forecast(prior, 2)).axes and bv.plot_irf(bv.irf(prior, 2)).axes
    assert bv.plot_prior_posterior(fit, prior, "intercept").axes
    plt.close("all")


def penalised(model):
    import pymc as pm

    coefs = pm.Normal("b", dims=("lag", "equation", "regressor"))
    pm.Potential("penalty", -coefs.sum())
    return coefs


@pytest.mark.parametrize(
    ("options", "fixed", "text"),
    [
        ({"prior": bv.Flat()}, (), "Flat is an improper prior"),
        ({"prior": bv.NormalJeffreys()}, "cov", "NormalJeffreys is an improper prior"),
        ({"covariance": bv.Jeffreys()}, (), "Jeffreys is an improper .*fixed='cov'"),
        ({"covariance": bv.Triangular(bv.NormalJeffreys())}, (), "NormalJeffreys is an improper"),
        ({"prior": bv.Custom(bv.Prior("Flat"))}, (), "improper one, such as Flat"),
        ({"prior": bv.Custom(penalised)}, (), "the potential penalty"),
        ({"steady_state": bv.SteadyState()}, HELD, "SteadyState gives the means a prior"),
        ({"prior": bv.Custom(bv.Prior("Normal", sigma=bv.Prior("Normal", mu=-9)))}, (), "below 0"),
        ({}, "tightness", "fixed cannot hold 'tightness'"),
    ],
)
def test_what_cannot_be_drawn_is_refused_by_name(options, fixed, text):
    with pytest.raises(bv.ModelError, match=text):
        bv.BVAR(DATA, 1, **options).sample_prior(2, fixed=fixed)


def test_a_vague_hyperprior_is_drawn_whole_with_a_notice():
    model = bv.BVAR(DATA, 1, bv.NormalGamma())
    assert "coefs is so vague" in notices_of(model.sample_prior, 20, 1)[0]
    assert_drawn_from(model.sample_prior(300, 1).posterior["shrinkage"], stats.gamma(0.01, 0, 100))


def test_prior_draws_pass_for_no_fit(tmp_path):
    prior = bv.BVAR(DATA, 1).sample_prior(50, 1, fixed=HELD)
    assert bv.forecast(prior, 40).predictions.attrs["explosive_draws"] > 0  # shown, not refused
    assert bv.posterior_predictive(prior).prior_predictive["y"].shape[:2] == (1, 50)
    with pytest.raises(bv.ModelError, match="draws from the prior"):
        bv.report(prior, tmp_path / "report.html")
