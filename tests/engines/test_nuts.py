import numpy as np
import pymc as pm
import pytest
from support.agreement import assert_same_posterior
from support.nuts_references import assert_agrees_with_nuts, assert_nuts_runs

import pymc_bvar as bv
from pymc_bvar.compatibility import to_groups

RUN = {"chains": 2, "random_seed": 1, "progressbar": False}


def assert_no_divergences(idata):
    assert not idata.sample_stats["diverging"].any()


def test_a_short_run_returns_the_usual_layout(example3, tmp_path):
    model = bv.BVAR(example3.iloc[:60, :2], 1)
    options = {"nuts_sampler": "pymc", "max_treedepth": 3}
    with pytest.warns(bv.Notice, match="too few"):
        idata = model.fit("nuts", draws=4, tune=4, thin=2, cores=1, sampler_kwargs=options, **RUN)
    exact = model.fit(draws=4, **RUN)
    assert idata.posterior.attrs["method"] == "nuts"
    ours, theirs = to_groups(idata), to_groups(exact)
    assert ours["posterior"].coords.equals(theirs["posterior"].coords)
    assert set(ours["posterior"]) == set(theirs["posterior"])
    assert ours["constant_data"].identical(theirs["constant_data"])
    bv.save(idata, tmp_path / "fit.nc")
    assert bv.load(tmp_path / "fit.nc").sample_stats["diverging"].shape == (2, 4)


@pytest.mark.slow
def test_analytic_collapsed_and_full_posteriors_agree(workload):
    model = bv.BVAR(*workload("small3"))
    exact, full = model.fit(draws=5000, **RUN), model.fit("nuts", **RUN)
    trace = pm.sample(model=model.to_pymc("collapsed"), **RUN)
    for sampled in (full, model.to_idata(trace, random_seed=1)):
        assert_no_divergences(sampled)
        assert_same_posterior(exact, sampled)


@pytest.mark.slow
def test_learned_dummy_priors_on_levels_agree_between_collapsed_and_full(workload):
    model = bv.from_spec("giannone_lenza_primiceri", workload("levels7")[0], lags=2)
    collapsed = model.fit(draws=600, tune=400, **RUN)
    # A small sum_of_coefficients squeezes the coefficients into a neck. Its tail reaches a quarter
    # of its median, and the steps must be short enough there.
    run = {"draws": 600, "tune": 400, "sampler_kwargs": {"target_accept": 0.99}, **RUN}
    assert collapsed.posterior.attrs["method"] == "analytic"
    assert assert_agrees_with_nuts("learned_dummies", model, collapsed, **run) == 0
    assert_nuts_runs(model)


@pytest.mark.slow
def test_flat_agrees_with_its_pymc_model_and_cores_change_nothing(example3):
    # Few rows, so that a wrong power of the determinant would show.
    model = bv.BVAR(example3.iloc[:30], 1, bv.Flat())
    sampled = model.fit("nuts", draws=2000, cores=1, **RUN)
    assert_same_posterior(model.fit(draws=5000, **RUN), sampled)
    again = model.fit("nuts", draws=2000, cores=2, **RUN)
    np.testing.assert_array_equal(sampled.posterior["coefs"], again.posterior["coefs"])


@pytest.mark.slow
def test_marginal_likelihood_off_the_grid_equals_a_sum_over_fixed_values(example3):
    def evidence(value, decay):
        prior = bv.Minnesota(decay=decay, sum_of_coefficients=value)
        return bv.BVAR(example3, 2, prior).log_marginal_likelihood()

    hyper = bv.Prior("Uniform", lower=0.5, upper=3)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    each = [[evidence(1.75 + 1.25 * node, decay) for node in nodes] for decay in (1, 2)]
    expected = np.logaddexp.reduce((each + np.log(weights / 4)).ravel())
    assert evidence(hyper, [1, 2]) == pytest.approx(expected, abs=0.02)


@pytest.mark.slow
def test_the_marginal_likelihood_through_pymc_equals_that_without_it(example3):
    """A Weibull of shape 1 is an exponential, but only PyMC knows it."""
    through, without = (
        bv.BVAR(example3, 2, bv.Minnesota(hyper, [1, 2])).log_marginal_likelihood()
        for hyper in (bv.Prior("Weibull", alpha=1, beta=0.25), bv.Prior("Exponential", lam=4))
    )
    assert through == pytest.approx(without, abs=0.02)
