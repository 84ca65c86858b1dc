"""Conjugate models whose hyperparameters no grid covers."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax
from support.agreement import assert_mean, assert_same_posterior, ranked
from support.cases import slow_but
from support.small_var import exog_for, small_var

import pymc_bvar as bv
from pymc_bvar.engines import traces

DATA = small_var(60, 2)
RUN = {"chains": 2, "random_seed": 1, "progressbar": False}
UNIFORM = bv.Prior("Uniform", lower=0.5, upper=3)
BY_LAG = bv.Prior("Gamma", alpha=4, beta=10, dims="lag")
FIXED_SCALE = bv.InverseWishart(1)

#: Each makes a prior from one hyperparameter. At a fixed value, exact draws serve it.
ONE_LEARNED = {
    "sum_of_coefficients": lambda x: bv.Minnesota(0.3, sum_of_coefficients=x),
    "initial_observation": lambda x: bv.Minnesota(0.3, initial_observation=x),
    "decay": lambda x: bv.Minnesota(0.3, decay=x),
    "decay of Subspace": lambda x: bv.Subspace(bv.Minnesota(0.3, decay=x), 0.4, [1, 2]),
    "decay of AsymmetricMinnesota": lambda x: bv.AsymmetricMinnesota(0.3, 0.4, decay=x),
}


@pytest.mark.parametrize("case", slow_but(ONE_LEARNED, "sum_of_coefficients"))
def test_the_evidence_and_the_draws_equal_quadrature_over_fixed_values(case):
    def model(value):
        return bv.BVAR(DATA, 3, ONE_LEARNED[case](value), covariance=FIXED_SCALE)

    nodes, weights = np.polynomial.legendre.leggauss(12)
    values = 1.75 + 1.25 * nodes
    log_mass = np.log(weights / 2) + [model(value).log_marginal_likelihood() for value in values]
    # The importance sampler's standard error is under 0.005.
    assert model(UNIFORM).log_marginal_likelihood() == pytest.approx(logsumexp(log_mass), abs=0.015)
    posterior = model(UNIFORM).fit(**RUN).posterior
    assert posterior.attrs["integration"] == "metropolis"
    assert_mean(posterior[case.split()[0]], softmax(log_mass) @ values)


def test_grids_alone_are_summed_exactly():
    def evidence(decay):
        return bv.BVAR(
            DATA, 2, bv.Minnesota(0.3, decay), covariance=FIXED_SCALE
        ).log_marginal_likelihood()

    assert evidence([1, 2]) == pytest.approx(logsumexp([evidence(1), evidence(2)], b=0.5), abs=1e-8)


@pytest.mark.slow
def test_a_tightness_by_lag_equals_quadrature():
    """With two lags, any pair of tightnesses is one tightness and one decay."""
    model = bv.BVAR(DATA, 2, bv.Minnesota(BY_LAG, decay=12), covariance=FIXED_SCALE)
    values = np.geomspace(0.02, 2, 16)
    log_prior = stats.gamma(4, scale=0.1).logpdf(values) + np.log(values * np.log(100) / 15)
    log_mass = np.add.outer(log_prior, log_prior)
    for i, j in np.ndindex(log_mass.shape):
        decay = 12 + 2 * np.log2(values[i] / values[j])
        if decay >= 0:
            fixed = bv.BVAR(DATA, 2, bv.Minnesota(values[i], decay), covariance=FIXED_SCALE)
        log_mass[i, j] += fixed.log_marginal_likelihood() if decay >= 0 else -np.inf
    assert model.log_marginal_likelihood() == pytest.approx(logsumexp(log_mass), abs=0.015)
    tightness, mass = model.fit(**RUN).posterior["tightness"], softmax(log_mass)
    assert tightness["lag"].values.tolist() == [1, 2]
    assert_mean(tightness, [mass.sum(axis=1) @ values, mass.sum(axis=0) @ values])


@pytest.mark.parametrize("volatility", [None, bv.Pandemic("1998Q1")], ids=repr)
def test_the_draws_do_not_depend_on_the_batches(monkeypatch, volatility):
    model = bv.BVAR(DATA, 1, bv.Minnesota(sum_of_coefficients=True), volatility=volatility)
    usual = model.fit(draws=170, thin=2, **RUN).posterior
    monkeypatch.setattr("pymc_bvar.engines.chains._BATCH_FLOATS", 1)
    assert usual.equals(model.fit(draws=170, thin=2, **RUN).posterior)


@pytest.mark.parametrize(
    ("prior", "options"),
    [
        (bv.Minnesota(sum_of_coefficients=True), {"sampler_kwargs": {"target_accept": 0.9}}),
        (bv.Minnesota(bv.Prior("Weibull", alpha=2, beta=0.3)), {}),
        (bv.Minnesota(bv.Prior("HalfNormal", sigma=0.3, dims=("lag", "regressor"))), {}),
        (bv.AsymmetricMinnesota(BY_LAG), {}),
    ],
    ids=["sampler_kwargs", "uncommon family", "too many", "asymmetric with dims"],
)
def test_nuts_serves_the_rest(monkeypatch, prior, options):
    def sample(model, settings):
        raise InterruptedError(*sorted(each.name for each in model.free_RVs))

    monkeypatch.setattr(traces, "sample", sample)
    with pytest.raises(InterruptedError, match="cov_scale.*tightness"):
        bv.BVAR(DATA, 7, prior).fit(**options)


@pytest.mark.slow
def test_the_model_for_levels_compiles_nothing():
    code = (
        "import sys, pymc_bvar as bv\n"
        "model = bv.from_spec('giannone_lenza_primiceri', bv.datasets.us_macro().iloc[:, :2])\n"
        "model.fit(draws=10), model.log_marginal_likelihood()\n"
        "assert not {'pymc', 'pytensor', 'pymc_bvar.kernels.compiled'} & set(sys.modules)"
    )  # ArviZ 0.x imports Numba itself, so the test looks for our use of it.
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_the_model_for_levels_agrees_with_nuts(workload):
    model = bv.from_spec("giannone_lenza_primiceri", workload("levels7")[0])
    fast = model.fit(draws=3000, **RUN)
    nuts = model.fit(draws=1500, tune=500, sampler_kwargs={"target_accept": 0.9}, **RUN)
    assert [each.posterior.attrs["integration"] for each in (fast, nuts)] == ["metropolis", "nuts"]
    assert_same_posterior(*ranked(fast, nuts))


@pytest.mark.slow
def test_the_asymmetric_prior_under_a_pandemic_agrees_with_nuts():
    prior, exog = bv.AsymmetricMinnesota(decay=UNIFORM), exog_for(DATA)[["oil"]]
    model = bv.BVAR(DATA, 2, prior, volatility=bv.Pandemic("1998Q1"), exog=exog)
    nuts = model.fit(tune=500, sampler_kwargs={"target_accept": 0.9}, **RUN)
    assert_same_posterior(*ranked(model.fit(draws=1500, **RUN), nuts))
