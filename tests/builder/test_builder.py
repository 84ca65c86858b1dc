"""The PyMC models are the definition, so their densities are held against SciPy."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats
from support.agreement import assert_same_posterior

import pymc_bvar as bv
from pymc_bvar.compatibility import from_groups, to_groups
from pymc_bvar.results.layout import draws_dataset

DUMMIES = {"sum_of_coefficients": 0.7, "initial_observation": 1.3}


def evaluate(model, outputs, point):
    graphs = model.replace_rvs_by_values(outputs)
    options = {"inputs": model.value_vars, "mode": "FAST_COMPILE", "on_unused_input": "ignore"}
    return model.compile_fn(graphs, **options)(point)


@pytest.mark.parametrize("dummies", [{}, DUMMIES])
def test_collapsed_density_is_the_hyperprior_plus_the_marginal_likelihood(example3, dummies):
    learned = {name: bv.Prior("Exponential", lam=1) for name in dummies}
    model = bv.BVAR(example3, 2, bv.Minnesota(**learned)).to_pymc("collapsed")
    values = {"tightness": 0.3, "cov_scale": 2.0, **dummies}
    point = {f"{name}_log__": np.log(value) for name, value in values.items()}
    fixed = bv.BVAR(example3, 2, bv.Minnesota(0.3, **dummies), covariance=bv.InverseWishart(2))
    alpha, beta = bv.Minnesota().tightness._density().parameters
    expected = fixed.log_marginal_likelihood() - sum(dummies.values())
    expected += stats.gamma(alpha, scale=1 / beta).logpdf(0.3) + stats.lognorm(1.5).logpdf(2)
    density = model.compile_logp(jacobian=False, mode="FAST_COMPILE")(point)
    assert density == pytest.approx(expected, abs=1e-6)


def test_full_likelihood_is_normal_in_the_data_units(example3):
    exog = np.arange(len(example3))[:, None] ** 0.5
    model = bv.BVAR(example3, 2, exog=exog).to_pymc()
    rng = np.random.default_rng(0)
    point = {k: v + 0.1 * rng.standard_normal(v.shape) for k, v in model.initial_point().items()}
    names = ("coefs", "intercept", "exog_coefs", "cov")
    coefs, intercept, exog_coefs, cov = evaluate(model, [model[name] for name in names], point)
    y = example3.to_numpy()
    mean = intercept + y[1:-1] @ coefs[0].T + y[:-2] @ coefs[1].T + exog[2:] @ exog_coefs.T
    (density,) = model.compile_logp(model["y"], sum=False, mode="FAST_COMPILE")(point)
    np.testing.assert_allclose(density, stats.multivariate_normal(cov=cov).logpdf(y[2:] - mean))


def test_the_graph_can_be_drawn_and_has_named_dimensions(example3):
    model = bv.BVAR(example3, 2).to_pymc()
    assert model.named_vars_to_dims["coefs"] == ("lag", "equation", "regressor")
    assert "tightness" in pm.model_to_graphviz(model).source


def test_a_collapsed_trace_is_completed_through_the_posterior_op(example3):
    model = bv.BVAR(example3, 2, bv.Minnesota(**DUMMIES))
    exact = model.fit(draws=500, chains=2, random_seed=1)
    hypers = to_groups(exact)["posterior"][["tightness", "cov_scale"]]
    completed = model.to_idata(from_groups({"posterior": hypers}), random_seed=2)
    assert_same_posterior(exact, completed)


def test_a_trace_of_another_model_is_refused(example3):
    model = bv.BVAR(example3, 2)
    stray = draws_dataset({"x": np.zeros((1, 5))}, {}, {})
    with pytest.raises(bv.ModelError, match="lacks tightness, cov_scale"):
        model.to_idata(from_groups({"posterior": stray}))
    with pytest.raises(bv.ModelError, match="along lag"):
        model.to_idata(bv.BVAR(example3, 1).fit(draws=5))
    with pytest.raises(bv.ModelError, match="Did you mean 'collapsed'"):
        model.to_pymc("colapsed")
