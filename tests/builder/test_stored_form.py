"""`to_pymc()` has a fit's variables as its free ones, and yet is the working model."""

import numpy as np
import pymc as pm
import pytest
from pymc.sampling.mcmc import assign_step_methods
from scipy import stats
from support.cases import slow_but
from support.small_var import exog_for, small_var

import pymc_bvar as bv

DATA = small_var(30)[["a", "b"]]


def with_a_belief(dims):
    coefs = pm.Normal("coefs", 0, pm.HalfNormal("width", pm.Data("usual", 0.3)), dims=dims)
    pm.Potential("belief", -(coefs.sum() ** 2))
    pm.Normal("echo", coefs.mean())
    return coefs * pm.Bernoulli("any", pm.Beta("aux_chance", 2, 2))


CASES = {
    "minnesota": {"exog": exog_for(DATA)},
    "grid": {"prior": bv.Minnesota([0.1, 0.3])},
    "subspace": {"prior": bv.Subspace(factors=[1, 2])},
    "flat": {"prior": bv.Flat()},
    "block": {"exogenous_block": ["a"]},
    "steady": {"prior": bv.Horseshoe(), "steady_state": bv.LocalMean()},
    "outliers": {"prior": bv.SSVS(), "volatility": bv.StochasticVolatility(outliers=True)},
    "indicators": {
        "prior": bv.SpikeAndSlab([0.3, 0.6]),
        "covariance": bv.Triangular(bv.SpikeAndSlab()),
    },
    "selection": {"prior": bv.SpikeAndSlab(bv.Prior("Beta", alpha=2, beta=2))},
    "gaps": {"data": DATA.mask(DATA.iloc[9, 0] == DATA)},
    "shadows": {"data": (DATA - 1.5).clip(lower=0.1), "lower_bound": {"b": 0.1}},
    "custom": {"prior": bv.Custom(with_a_belief)},
}


def evaluated(model, point):
    named = [each for each in model.unobserved_value_vars if each not in model.value_vars]
    values = model.compile_fn([model.logp(), *named], inputs=model.value_vars)(point)
    return dict(zip(["logp", *(each.name for each in named)], values, strict=True)) | point


@pytest.mark.parametrize("case", slow_but(CASES, "minnesota", "grid", "custom"))
def test_it_has_the_density_and_the_variables_of_the_working_form(case):
    model, rng = bv.BVAR(**{"data": DATA, "lags": 2} | CASES[case]), np.random.default_rng(0)
    full, working = model.to_pymc(), model.to_pymc("working")
    point = {
        name: np.asarray(x + rng.normal(0, 0.3, x.shape) if x.dtype == float else 0 * x + 1)
        for name, x in working.initial_point().items()
    }
    packed = full.initial_point()
    rest = [x for name, x in point.items() if name not in packed]
    for name, start in packed.items():
        if name == "cov_working__":
            packed[name] = np.concatenate([x.ravel() for x in rest if x.dtype == float])
        else:
            packed[name] = point.get(name, 0 * start + 1)
    found, expected = evaluated(full, packed), evaluated(working, point)
    for name in expected:
        if not (name.startswith("aux_") or name.endswith("__")) or name in found:
            np.testing.assert_allclose(found[name], expected[name], rtol=1e-10, err_msg=name)


@pytest.mark.parametrize(("case", "name"), [("grid", "tightness"), ("selection", "coefs")])
def test_what_is_discrete_gets_a_step_of_its_own(case, name):
    steps = assign_step_methods(bv.BVAR(DATA, 1, **CASES[case]).to_pymc())[1]
    others = [each.name for step in steps if step is not pm.NUTS for each in steps[step]]
    assert others == [f"{name}_working__"]


def test_draws_from_the_prior_belong_together():
    prior = bv.Minnesota([0.1, 0.3], own_lag_mean=0)
    model = bv.BVAR(DATA, 1, prior)
    form = model.to_pymc()
    tightness, coefs, cov = pm.draw([form[x] for x in ("tightness", "coefs", "cov")], 300, 1)
    design = model.spec.design
    sd = tightness * cov[:, 0, 0] ** 0.5 / (design.scales * design.sd)[1]
    assert set(tightness) == {0.1, 0.3}
    assert stats.kstest(coefs[:, 0, 0, 1] / sd, "norm").pvalue > 0.001


def test_an_improper_prior_stops_only_the_draws_that_depend_on_it():
    model = bv.BVAR(DATA, 1, bv.Ridge(), covariance=bv.Jeffreys()).to_pymc()
    assert np.isfinite(pm.draw(model["coefs"], mode="FAST_COMPILE", random_seed=1)).all()
    with pytest.raises(NotImplementedError, match="flat"):
        pm.draw(model["cov"], mode="FAST_COMPILE")
