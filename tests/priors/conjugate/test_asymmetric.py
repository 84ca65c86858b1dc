import numpy as np
import pytest
from support.agreement import assert_mean, assert_same_posterior
from support.nuts_references import assert_agrees_with_nuts, assert_nuts_runs
from support.simulation import quick_fit, simulate

import pymc_bvar as bv
from pymc_bvar.compatibility import from_groups, to_groups


def test_cross_1_is_minnesota(example3):
    ours, theirs = bv.BVAR(example3, 2, bv.AsymmetricMinnesota(cross=1)), bv.BVAR(example3, 2)
    expected = theirs.log_marginal_likelihood()
    assert ours.log_marginal_likelihood() == pytest.approx(expected, abs=5e-3)
    assert_same_posterior(ours.fit(random_seed=1), theirs.fit(random_seed=2))


def test_cross_is_learned_from_whether_other_lags_matter():
    def cross(coefs):
        data = simulate(300, np.random.default_rng(1), coefs[None], np.zeros(4), np.eye(4))
        prior = bv.AsymmetricMinnesota(own_lag_mean=0)
        return float(quick_fit(data, 1, prior=prior).posterior["cross"].median())

    assert cross(0.7 * np.eye(4)) < 0.2
    assert cross(0.7 * np.roll(np.eye(4), 1, axis=0)) > 1


def test_the_collapsed_model_has_the_grids_likelihood_and_draws(example3):
    prior = bv.AsymmetricMinnesota(0.3, [0.2], decay=1)
    model = bv.BVAR(example3[:50], 2, prior, covariance=bv.InverseWishart(2))
    logp = model.to_pymc("collapsed").compile_logp(mode="FAST_COMPILE")
    assert logp({"aux_cross_index": 0}) == pytest.approx(model.log_marginal_likelihood(), abs=1e-6)

    exact = model.fit(draws=300, random_seed=1)
    cross = to_groups(exact)["posterior"][["cross"]]
    trace = from_groups(
        {"posterior": cross.assign(aux_cross_index=(0 * cross["cross"]).astype(int))}
    )
    assert_same_posterior(exact, model.to_idata(trace, random_seed=2))


def test_prior_draws_have_the_stated_variances(example3):
    import pymc as pm

    model = bv.BVAR(
        example3, 1, bv.AsymmetricMinnesota(0.3, 0.1, own_lag_mean=0), standardize=False
    )
    full = model.to_pymc()
    coefs, cov = pm.draw([full["coefs"], full["cov"]], 800, random_seed=1, mode="FAST_COMPILE")
    structural = np.linalg.solve(np.linalg.cholesky(cov), coefs[:, 0])
    sd = 0.3 * np.where(np.eye(3), 1, 0.1) / model.spec.design.scales
    squares = (
        quick_fit(example3, 1, draws=400)
        .posterior["cov"]
        .copy(data=((structural / sd) ** 2).reshape(2, 400, 3, 3))
    )
    assert_mean(squares, np.ones(9))


@pytest.mark.slow
def test_nuts_on_the_full_model_agrees(example3):
    model = bv.BVAR(example3[:80], 1, bv.AsymmetricMinnesota())
    run = {"draws": 1500, "tune": 500, "chains": 2, "random_seed": 1}
    assert_agrees_with_nuts("asymmetric", model, model.fit(random_seed=2), **run)
    assert_nuts_runs(model)


@pytest.mark.slow
def test_nuts_on_the_collapsed_model_agrees(example3):
    import pymc as pm

    model = bv.BVAR(example3[:60], 2, bv.AsymmetricMinnesota())
    options = {"chains": 2, "cores": 1, "nuts_sampler": "pymc", "progressbar": False}
    trace = pm.sample(600, tune=300, model=model.to_pymc("collapsed"), random_seed=1, **options)
    assert_same_posterior(model.fit(random_seed=2), model.to_idata(trace, random_seed=3))


def test_data_in_levels_fit(workload):
    idata = quick_fit(*workload("levels7"), prior=bv.AsymmetricMinnesota())
    assert np.isfinite(bv.forecast(idata, 2).predictions["y"]).all()


def test_bad_settings_are_refused(example3):
    with pytest.raises(bv.ModelError, match="cross must be a number above 0"):
        bv.AsymmetricMinnesota(cross=0)
    with pytest.raises(bv.ModelError, match="tightness"):
        bv.AsymmetricMinnesota(tightness=-1)
    with pytest.raises(bv.DataError, match="no series named 'gpd'"):
        bv.BVAR(example3, 1, bv.AsymmetricMinnesota(own_lag_mean={"gpd": 1}))
    with pytest.raises(bv.ModelError, match="IndependentMinnesota"):
        bv.BVAR(example3, 1, bv.AsymmetricMinnesota(), covariance=bv.Jeffreys())
