"""BVARs as parts of one PyMC model, with hyperparameters that are its variables."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats
from support.cases import slow_but
from support.small_var import small_var

import pymc_bvar as bv
from pymc_bvar.compatibility import from_groups, to_groups

DATA = small_var(90)
# They differ in their series, dates and lags.
PARTS = {"us": (DATA[["a", "b"]][:50], 2), "uk": (DATA[["c"]][50:], 1)}
FIXED = {"covariance": bv.InverseWishart(1)}


def stated(tightness):
    return {x: bv.BVAR(*part, bv.Minnesota(tightness), **FIXED) for x, part in PARTS.items()}


def log_posterior(tightness):
    evidence = sum(each.log_marginal_likelihood() for each in stated(tightness).values())
    return evidence + stats.gamma(4, scale=1 / 20).logpdf(tightness)


def joined(form):
    with pm.Model() as whole:
        models = stated(pm.Gamma("shared", 4, 20))
        for name, model in models.items():
            model.to_pymc(form, name=name)
    return whole, models


def forward_trace(whole):
    groups = to_groups(pm.sample_prior_predictive(3, whole, random_seed=1))
    return from_groups({"posterior": groups.pop("prior"), **groups})


def test_the_collapsed_density_is_the_shared_prior_plus_each_marginal_likelihood():
    whole, _ = joined("collapsed")
    density = whole.compile_logp(jacobian=False)
    for tightness in (0.1, 0.4):
        found = density({"shared_log__": np.log(tightness)})
        assert found == pytest.approx(log_posterior(tightness), abs=1e-6)


@pytest.mark.slow
def test_a_shared_tightness_agrees_with_quadrature():
    whole, models = joined("collapsed")
    options = {"chains": 2, "cores": 1, "progressbar": False, "nuts_sampler": "nutpie"}
    trace = pm.sample(1000, tune=300, model=whole, random_seed=1, **options)
    grid = np.linspace(0.01, 1, 100)
    weights = np.exp((logs := np.array([log_posterior(each) for each in grid])) - logs.max())
    drawn = to_groups(models["uk"].to_idata(trace, name="uk"))["posterior"][["tightness"]]
    for power in (1, 2):
        error = float(az.mcse(drawn**power)["tightness"])
        expected = np.average(grid**power, weights=weights)
        assert abs(float((drawn["tightness"] ** power).mean()) - expected) < 4 * error


@pytest.mark.filterwarnings("ignore:The effect of Potentials")
@pytest.mark.parametrize("form", ["full", "collapsed"])
def test_each_part_is_read_back_as_a_fit(form, tmp_path):
    whole, models = joined(form)
    trace = forward_trace(whole)
    for name, model in models.items():
        fit = model.to_idata(trace, name=name)
        usual = to_groups(stated(bv.Prior("Gamma", alpha=4, beta=20))[name].fit(draws=3, chains=1))
        found = to_groups(fit)["posterior"]
        assert {x: y.dims for x, y in found.items()} == {
            x: y.dims for x, y in usual["posterior"].items()
        }
        assert found.coords.equals(usual["posterior"].coords)
        np.testing.assert_array_equal(found["tightness"], trace.posterior["shared"])
    if form == "collapsed":
        bv.save(fit, tmp_path / "fit.nc")
        assert bv.forecast(bv.load(tmp_path / "fit.nc"), 2).predictions["y"].shape == (1, 3, 2, 1)
    for name, match in (
        ("uk", "along|other data"),
        ("fr", "us, uk|uk, us"),
        (None, "us, uk|uk, us"),
    ):
        with pytest.raises(bv.ModelError, match=match):
            models["us"].to_idata(trace, name=name)


def around(centre):
    return bv.Custom(lambda dims: pm.Normal("coefs", centre, 0.3, dims=dims))


USES = {
    "parameter": lambda x: {"prior": bv.Ridge(bv.Prior("Exponential", lam=x))},
    "function": lambda x: {"prior": around(x)},
    "mixture": lambda x: {"prior": bv.Horseshoe(global_scale=x)},
    "dummy": lambda x: {"prior": bv.Minnesota(sum_of_coefficients=x)},
    "covariance": lambda x: {"covariance": bv.InverseWishart(x)},
    "persistence": lambda x: {"volatility": bv.CommonVolatility(x, outliers=True)},
}


@pytest.mark.parametrize("use", slow_but(USES, "parameter", "function"))
def test_a_variable_acts_as_its_value_would(use):
    alone = bv.BVAR(*PARTS["us"], **USES[use](0.6)).to_pymc("working")
    with pm.Model() as whole:
        part = bv.BVAR(*PARTS["us"], **USES[use](pm.Uniform("x", default_transform=None)))
        part.to_pymc(name="us")
    # The coordinates that NUTS moves in may differ, so compare at the variables' own values.
    alone, whole = map(pm.model.transform.conditioning.remove_value_transforms, (alone, whole))
    point = alone.initial_point()
    found = whole.compile_logp()({"x": 0.6} | {f"us::{name}": x for name, x in point.items()})
    assert found == pytest.approx(alone.compile_logp()(point), rel=1e-9)


def test_a_variable_may_vary_by_lag():
    with pm.Model(coords={"lag": [1, 2]}) as whole:
        prior = bv.Minnesota(pm.Gamma("by_lag", 4, 20, dims="lag"))
        bv.BVAR(*PARTS["us"], prior).to_pymc("collapsed", name="us")
        with pytest.raises(bv.ModelError, match="labels in the BVAR are 1"):
            bv.BVAR(*PARTS["uk"], prior).to_pymc(name="uk")
    assert whole.named_vars_to_dims["us::tightness"] == ("us::lag",)


def test_elsewhere_a_variable_is_refused_by_name():
    with pm.Model():
        shared = pm.Gamma("shared", 4, 20)
        model = stated(shared)["us"]
        with pytest.raises(bv.ModelError, match="tightness is a PyMC variable"):
            model.fit()
    independent = bv.BVAR(*PARTS["us"], bv.IndependentMinnesota(shared))
    calls = (model.to_pymc, model.sample_prior, model.log_marginal_likelihood, independent.fit)
    for call in calls:
        with pytest.raises(bv.ModelError, match="tightness is a PyMC variable"):
            call()


def test_joining_takes_both_a_model_and_a_new_name():
    model = bv.BVAR(*PARTS["uk"])
    with pytest.raises(bv.ModelError, match="no model to join"):
        model.to_pymc(name="uk")
    with pm.Model() as whole:
        assert model.to_pymc("collapsed", name="uk")["tightness"] is whole["uk::tightness"]
        for name, match in ((None, "give a name"), ("uk", "already"), ("a/b", "without '/'")):
            with pytest.raises(bv.ModelError, match=match):
                model.to_pymc(name=name)
