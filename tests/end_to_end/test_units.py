"""With `standardize=False`, no default prior depends on the data's units or origin."""

import numpy as np
import pandas as pd
import pytest

import pymc_bvar as bv

DATA = bv.datasets.us_macro()[["gdp", "inflation", "tbill"]][-80:]
EXOG = pd.DataFrame({"x": np.random.default_rng(0).normal(size=len(DATA))}, DATA.index)
UNITS, ORIGIN, EXOG_UNIT = np.array([1e5, 1e-4, 1.0]), np.array([3e8, -0.2, 0.0]), 1e-4
INDEPENDENT = bv.IndependentMinnesota()

MODELS = {
    "Minnesota": {},
    "asymmetric": {"prior": bv.AsymmetricMinnesota(0.2, 0.5)},
    "independent": {"prior": INDEPENDENT},
    "precision": {"covariance": bv.Triangular()},
    "covariance": {"covariance": bv.Triangular(of="covariance")},
    "steady state": {"steady_state": bv.SteadyState()},
}


def pair(**arguments):
    """The standardised model, and the same one of other units and origins as they are."""
    exog = EXOG * EXOG_UNIT + (0 if "steady_state" in arguments else 5)
    moved = bv.BVAR(DATA * UNITS + ORIGIN, 2, exog=exog, standardize=False, **arguments)
    return bv.BVAR(DATA, 2, exog=EXOG, **arguments), moved


@pytest.mark.parametrize("name", MODELS)
def test_other_units_and_origins_give_the_same_draws(name):
    options = {"draws": 20, "chains": 1, "random_seed": 1, "progressbar": False}
    usual, moved = (each.fit(**options).posterior for each in pair(**MODELS[name]))
    factors = {
        "coefs": UNITS[:, None] / UNITS,
        "cov": np.outer(UNITS, UNITS),
        "exog_coefs": UNITS[:, None] / EXOG_UNIT,
    }
    for variable, factor in factors.items():
        np.testing.assert_allclose(moved[variable] / factor, usual[variable], atol=1e-6)


def test_the_pymc_model_has_the_same_prior():
    covariance = bv.Triangular(of="covariance", shape=3, rate=3)
    usual, moved = (each.sample_prior(20, 1).posterior for each in pair(covariance=covariance))
    np.testing.assert_allclose(moved["cov"] / np.outer(UNITS, UNITS), usual["cov"], rtol=1e-6)
    shifts = moved["exog_coefs"] * EXOG_UNIT / UNITS[:, None]
    np.testing.assert_allclose(shifts, usual["exog_coefs"], rtol=1e-6)


def test_a_large_mean_makes_no_unit_root():
    rng, y = np.random.default_rng(0), np.zeros(200)
    for t in range(1, len(y)):
        y[t] = 0.5 * y[t - 1] + 40 * rng.normal()
    model = bv.BVAR(1400 + y, 1, bv.Ridge(), standardize=False)
    coefs = model.fit(draws=500, chains=1, random_seed=1, progressbar=False).posterior["coefs"]
    assert coefs.mean() == pytest.approx(np.polyfit(y[:-1], y[1:], 1)[0], abs=0.02)


def test_a_stated_intercept_variance_is_of_the_data_as_they_are():
    model = bv.BVAR(DATA, 1, bv.Minnesota(intercept_variance=1e-12), standardize=False)
    assert abs(model.fit(draws=20, random_seed=1).posterior["intercept"]).max() < 1e-4


def test_a_stated_triangular_prior_is_of_the_data_as_they_are():
    covariance = bv.Triangular(bv.Ridge(4), of="covariance", shape=3, rate=3)
    cov = pair(covariance=covariance)[1].sample_prior(1000, 1).posterior["cov"].values
    assert (cov[..., 1, 0] / cov[..., 0, 0]).std() == pytest.approx(2, rel=0.1)


def test_the_papers_files_keep_their_own_priors():
    assert not bv.from_spec("steady_state_ssvs", DATA).spec.has_rescaled_defaults
    assert not bv.BVAR(DATA, 1, exog=EXOG).spec.has_rescaled_defaults
    for arguments in ({}, {"steady_state": bv.SteadyState(), "covariance": bv.Triangular()}):
        assert bv.BVAR(DATA, 1, standardize=False, **arguments).spec.has_rescaled_defaults
