"""`compute_log_prior` against SciPy, Bayes' rule, and a fit under the scaled prior."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import special, stats
from support.cases import slow_but
from support.small_var import exog_for, small_var

import pymc_bvar as bv
from pymc_bvar.compatibility import to_groups
from pymc_bvar.kernels.conjugate import niw

DATA = small_var(60, 2)
RUN = {"draws": 5, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
GAMMA = bv.Prior("Gamma", alpha=4, beta=20)


def terms_of(model, **options):
    groups = to_groups(bv.compute_log_prior(model.fit(**RUN | options)))
    return groups["log_prior"].isel(chain=1), groups["posterior"].isel(chain=1)


def test_prior_times_likelihood_over_posterior_is_the_marginal_likelihood():
    prior, exog = bv.Minnesota(0.3, sum_of_coefficients=1.0), exog_for(DATA)
    model = bv.BVAR(DATA, 2, prior, covariance=bv.InverseWishart(2), exog=exog)
    fit, design = bv.compute_log_likelihood(model.fit(**RUN)), model.spec.design
    groups = to_groups(bv.compute_log_prior(fit))
    joint = groups["log_prior"].to_dataarray().sum("variable") + groups["log_likelihood"].sum(
        "time"
    )
    exact: niw.Posterior = prior._given_data(model.spec)
    for at in range(3):
        draw = groups["posterior"].isel(chain=0, draw=at)
        y, A = DATA.to_numpy(), draw["coefs"].values
        fitted = draw["intercept"].values + y[1:-1] @ A[0].T + y[:-2] @ A[1].T
        fitted += exog.to_numpy()[2:] @ draw["exog_coefs"].values.T
        B = np.linalg.lstsq(design.X, (fitted - design.mean) / design.sd)[0]
        cov = draw["cov"].values / np.outer(design.sd, design.sd)
        posterior = stats.invwishart(exact.dof, exact.scatter).logpdf(cov)
        rows = np.linalg.inv(exact.root.T @ exact.root)
        posterior += stats.matrix_normal(exact.mean, rows, cov).logpdf(B)
        assert joint["y"][0, at] - posterior == pytest.approx(model.log_marginal_likelihood())


def test_an_independent_prior_with_a_zero_and_a_steady_state():
    steady = bv.SteadyState(mean=2, sd=3)
    model = bv.BVAR(DATA, 2, bv.Ridge(GAMMA), zeros={"a": ["b"]}, steady_state=steady)
    terms, draws = terms_of(model, tune=5)
    sd = DATA.std().to_numpy()
    scale = draws["variance"].values[:, None, None, None] ** 0.5
    coefs = stats.norm(0, scale).logpdf(draws["coefs"] * sd / sd[:, None]) * [[1, 0], [1, 1]]
    np.testing.assert_allclose(terms["coefs"], coefs.sum(axis=(1, 2, 3)), 1e-6)
    expected = {
        "variance": stats.gamma(4, scale=1 / 20).logpdf(draws["variance"]),
        "cov_scale": stats.lognorm(1.5).logpdf(draws["cov_scale"]),
        "steady_state": stats.norm(2, 3).logpdf(draws["steady_state"]).sum(axis=1),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(terms[name], values, 1e-6)


def test_power_scaling_gives_the_posterior_under_the_scaled_prior():
    def fitted(prior):
        return bv.BVAR(DATA, 1, bv.Minnesota(prior)).fit(draws=2000, chains=1, random_seed=1)

    fit = bv.compute_log_prior(bv.compute_log_likelihood(fitted(GAMMA)))
    weights = special.softmax(0.5 * fit.log_prior["tightness"].values.ravel())
    drawn = fit.posterior["tightness"].values.ravel()
    scaled = fitted(bv.Prior("Gamma", alpha=5.5, beta=30)).posterior["tightness"].values
    error = scaled.std() * np.sqrt(1 / scaled.size + weights @ weights)
    assert abs(weights @ drawn - scaled.mean()) < 4 * error < abs(drawn.mean() - scaled.mean())
    if hasattr(az, "psense"):  # since ArviZ 1
        assert 0 < float(az.psense(fit, var_names=["tightness"])["tightness"]) < 1


ALL = {"tightness", "cov_scale", "coefs", "cov"}
GAPS = DATA.mask(DATA.iloc[30, 0] == DATA)
SEASONAL = DATA + 9 * (DATA.index.quarter == 1)[:, None]
CASES = {
    "grid": ({"prior": bv.Minnesota([0.1, 0.3])}, ALL),
    "asymmetric": ({"prior": bv.AsymmetricMinnesota()}, ALL | {"cross"}),
    "subspace": ({"prior": bv.Subspace()}, ALL | {"weight", "factors"}),
    "seasons": ({"data": SEASONAL, "exclude": [("2000Q1", "2000Q2")]}, ALL),
    "gaps": ({"data": GAPS, "transform": {"b": "diff"}}, ALL),
    "block": ({"exogenous_block": ["a"]}, {"tightness", "cov_scale"}),
    "ssvs": ({"prior": bv.SSVS()}, ALL - {"tightness"}),
    "horseshoe": ({"prior": bv.Horseshoe()}, {"global_scale", "cov_scale", "cov"}),
    "around": ({"prior": bv.Custom(bv.Prior("Normal"), around=bv.Ridge(9))}, {"cov_scale", "cov"}),
    "volatility": (
        {"volatility": bv.CommonVolatility()},
        ALL | {"volatility_persistence", "volatility_variance"},
    ),
}


@pytest.mark.parametrize("case", slow_but(CASES, "grid", "around"))
def test_which_terms_each_model_has(case, recwarn):
    options, expected = CASES[case]
    terms, _ = terms_of(bv.BVAR(**{"data": DATA, "lags": 2} | options))
    assert set(terms) == expected
    assert np.isfinite(terms.to_dataarray()).all()
    assert any("no term for coefs" in str(x.message) for x in recwarn) == ("coefs" not in expected)


def test_a_function_needs_its_model_and_other_fits_are_refused():
    model = bv.BVAR(DATA, 1, bv.Custom(lambda dims: pm.Laplace("coefs", 0, 0.2, dims=dims)))
    fit = model.sample_prior(3, random_seed=1)
    assert "coefs" in bv.compute_log_prior(fit, model=model).log_prior
    plain = bv.BVAR(DATA, 1).fit(**RUN)
    refused = {
        "model=model": (fit, None),
        "not that of the model": (plain, bv.BVAR(DATA[5:], 1)),
        "sparsified": (bv.sparsify(plain), None),
        "improper": (bv.BVAR(DATA, 1, bv.Flat()).fit(**RUN), None),
    }
    for match, (idata, given) in refused.items():
        with pytest.raises(bv.ModelError, match=match):
            bv.compute_log_prior(idata, model=given)
