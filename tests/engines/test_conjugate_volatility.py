import subprocess
import sys

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp
from support.agreement import assert_mean, assert_same_posterior, ranked
from support.nuts_references import assert_agrees_with_nuts
from support.simulation import simulate
from support.small_var import exog_for, small_var

import pymc_bvar as bv
from inference.studies import volatility as study_volatility
from pymc_bvar.kernels.conjugate import niw

START = "1998Q1"
DATA = small_var(40, 2)
DATA.iloc[32:35] += np.array([[6, -2], [-12, 3], [9, 1]])


def fit(model, method=None, draws=1000, chains=2, **settings):
    settings = {"random_seed": 1, "progressbar": False, "cores": 1} | settings
    return model.fit(method, draws=draws, chains=chains, **settings)


def test_a_start_after_the_sample_changes_nothing():
    plain, late = bv.BVAR(DATA, 1), bv.BVAR(DATA, 1, volatility=bv.Pandemic())
    cut = bv.BVAR(DATA, 1, volatility=bv.Pandemic(START)).between(end="1997Q4")
    for a, b in ((plain, late), (plain.between(end="1997Q4"), cut)):
        assert a.log_marginal_likelihood() == b.log_marginal_likelihood()
        paths = [bv.forecast(fit(each, draws=20), 3, random_seed=2) for each in (a, b)]
        np.testing.assert_array_equal(*(each.predictions["y"] for each in paths))


def test_pandemic_evidence_and_posterior_match_brute_force():
    prior, grid = bv.Minnesota(tightness=[0.1, 0.3, 0.9], sum_of_coefficients=1.0), (0.1, 0.3, 0.9)
    volatility = bv.Pandemic(START, scales=4.0)
    model = bv.BVAR(DATA, 1, prior, covariance=bv.InverseWishart(1), volatility=volatility)
    design, decays = model.spec.design, stats.beta(3.04, 1.51).ppf((np.arange(200) + 0.5) / 200)
    wishart, logs = (np.diag(design.scales**2), 4), np.empty((3, 200))
    for i, j in np.ndindex(logs.shape):
        B0, P0, X, Y = prior._numeric_moments(
            design, {"tightness": grid[i], "decay": 2, "sum_of_coefficients": 1}
        )
        s = np.r_[np.ones(31), 4, 4, 1 + 3 * decays[j] ** np.arange(6)][:, None]
        whole = np.vstack([X, design.X / s]), np.vstack([Y, design.Y / s])
        logs[i, j] = niw.log_marginal_likelihood(*whole, B0, P0, *wishart)[0]
        logs[i, j] -= niw.log_marginal_likelihood(X, Y, B0, P0, *wishart)[0]
        logs[i, j] -= 2 * np.log(s).sum() + 39 * np.log(DATA.std()).sum()
    # The importance sampler's standard error is about 0.003.
    assert model.log_marginal_likelihood() == pytest.approx(logsumexp(logs, b=1 / 600), abs=0.015)
    posterior, mass = fit(model).posterior, np.exp(logs - logsumexp(logs))
    assert_mean(posterior["tightness"], mass.sum(axis=1) @ grid)
    assert_mean(posterior["volatility_decay"], mass.sum(axis=0) @ decays)


def test_scales_of_one_give_the_constant_model():
    fixed = {"prior": bv.Minnesota(0.2), "covariance": bv.InverseWishart(1)}
    data = small_var(40, 2)
    ones = bv.BVAR(data, 1, volatility=bv.Pandemic(START, 1.0, 0.5), **fixed)
    plain = bv.BVAR(data, 1, **fixed)
    assert ones.log_marginal_likelihood() == pytest.approx(plain.log_marginal_likelihood())
    assert_mean(fit(ones, draws=300).posterior["coefs"], plain_mean(plain))


def plain_mean(model):
    design = model.spec.design
    B0, P0, _, _ = model.prior._numeric_moments(design, model.prior._hyperparameters(design))
    mean = np.linalg.solve(P0 + design.X.T @ design.X, P0 @ B0 + design.X.T @ design.Y)
    return design.to_data_units(mean)["coefs"]


def test_scales_that_the_sample_does_not_reach_keep_their_prior():
    model = bv.BVAR(DATA, 1, volatility=bv.Pandemic(START)).between(end=START)
    posterior = fit(model).posterior
    assert_mean(1 / posterior["volatility_scales"][:, :, 1:], [0.5, 0.5])
    assert_mean(posterior["volatility_decay"], 3.04 / 4.55)
    assert (1 / posterior["volatility_scales"][:, :, 0]).mean() < 0.35


@pytest.mark.parametrize("volatility", [bv.Pandemic(START), bv.CommonVolatility()])
def test_draws_depend_on_the_seed_alone_and_not_on_the_units(volatility):
    def draws(data, **settings):
        model = bv.BVAR(data, 1, bv.Subspace(factors=[1, 2]), volatility=volatility)
        return fit(model, draws=10, tune=10, **settings).posterior

    first = draws(DATA)
    assert first["factors"].dtype == np.int64
    assert first.equals(draws(DATA, cores=2))
    assert not first.equals(draws(DATA, random_seed=2))
    np.testing.assert_allclose(draws(4 * DATA)["cov"], 16 * first["cov"])


def test_thinning_keeps_every_third_state():
    for volatility in (bv.StudentT(), bv.Pandemic(START)):
        model = bv.BVAR(DATA, 1, volatility=volatility)
        full, thinned = (fit(model, None, n, 1, tune=5, thin=k) for n, k in ((30, 1), (10, 3)))
        np.testing.assert_array_equal(
            full.posterior["tightness"][:, 2::3], thinned.posterior["tightness"]
        )


def test_the_gibbs_sampler_refuses_sampler_kwargs():
    with pytest.raises(bv.ModelError, match="sampler_kwargs"):
        fit(bv.BVAR(DATA, 1, volatility=bv.StudentT()), "gibbs", sampler_kwargs={"init": "auto"})


def test_the_level_stays_in_place_in_a_large_system():
    """Were the path not centred, the intercepts' vague prior would raise it many times over."""
    rng = np.random.default_rng(4)
    level = np.exp(0.7 * np.sin(np.arange(80) / 8))
    model = bv.BVAR(level[:, None] * rng.normal(size=(80, 40)), 1, volatility=bv.CommonVolatility())
    posterior = fit(model, draws=300, chains=1, tune=200).posterior
    path = np.log(posterior["volatility"][0].values)
    assert abs(np.log(posterior["volatility_level"]).mean()) < 0.3
    # Σ is I. With so few rows for its size, its draws are right in order of magnitude alone.
    assert 0.5 < np.exp(np.linalg.slogdet(posterior["cov"].values)[1].mean() / 40) < 2
    assert np.corrcoef(path.mean(axis=0), np.log(level[1:]))[0, 1] > 0.95


@pytest.mark.slow
def test_a_pandemic_fit_compiles_nothing():
    code = (
        "import sys, pymc_bvar as bv\n"
        "model = bv.BVAR(bv.datasets.us_macro(), 1, volatility=bv.Pandemic('2008Q4'))\n"
        "model.fit(draws=10), model.log_marginal_likelihood()\n"
        "assert not {'pymc', 'pytensor', 'numba'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        {"volatility": bv.Pandemic(START)},
        {"volatility": bv.StudentT()},
        {"volatility": bv.CommonVolatility(), "exog": exog_for(DATA)[["oil"]]},
        {"volatility": bv.StochasticVolatility(), "covariance": bv.Triangular(bv.Ridge())},
    ],
    ids=lambda arguments: type(arguments["volatility"]).__name__,
)
def test_each_volatility_agrees_with_nuts(arguments):
    model = bv.BVAR(DATA, 1, **arguments)
    fast = fit(model, draws=1500, tune=200)
    name = type(arguments["volatility"]).__name__.lower()
    run = {"draws": 1000, "tune": 500, "chains": 2, "random_seed": 1}
    assert_agrees_with_nuts(name, model, fast, heavy_tails=True, **run)


@pytest.mark.slow
def test_two_samplers_agree_on_subspace_with_dummies_under_a_pandemic():
    prior = bv.Subspace(bv.Minnesota(sum_of_coefficients=True), factors=[1, 2, 3])
    model = bv.BVAR(DATA, 2, prior, volatility=bv.Pandemic(START))
    assert_same_posterior(*ranked(fit(model), fit(model, "gibbs", tune=200)))


@pytest.mark.slow
def test_the_degrees_of_freedom_are_recovered():
    rng = np.random.default_rng(7)
    data = simulate(600, rng, coefs=np.zeros((1, 2, 2)), intercept=np.zeros(2))
    data *= np.sqrt(5 / rng.chisquare(5, (600, 1)))
    dof = fit(bv.BVAR(data, 1, volatility=bv.StudentT()), draws=300, tune=200).posterior
    low, high = np.quantile(dof["volatility_dof"], [0.005, 0.995])
    assert 3 < low < 5 < high < 10


@pytest.mark.slow
def test_the_pandemic_moves_the_coefficients_at_most_half_as_far(fred_folder):
    models = study_volatility.build_models()
    constant = study_volatility.movement(models["Minnesota"], 1000)
    for name in ("Minnesota, Pandemic", "Minnesota, StudentT"):
        assert study_volatility.movement(models[name], 1000) < constant / 2
