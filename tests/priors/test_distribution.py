import json

import numpy as np
import pymc as pm
import pytest
from scipy import optimize, stats

import pymc_bvar as bv
from pymc_bvar.kernels.hyperparameters.catalogue import COMMON, parameterisations
from pymc_bvar.specification.serialization import from_plain, kinds, to_plain

COORDS = {"lag": [1, 2], "equation": ["a", "b"]}


@pytest.mark.parametrize("family", COMMON)
def test_fast_densities_are_pymcs(family):
    parameters = dict(zip(parameterisations(family)[0].defaults, (0.3, 1.7), strict=False))
    density = bv.Prior(family, **parameters)._density()
    x = density.quantile(np.array([0.1, 0.6]))
    expected = pm.logp(getattr(pm, family).dist(**parameters), x).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(density.logpdf(x), expected, rtol=1e-6)


def test_a_gamma_by_its_mode():
    alpha, beta = bv.Prior("Gamma", mode=0.2, sigma=0.4)._density().parameters
    law = stats.gamma(alpha, scale=1 / beta)
    assert law.std() == pytest.approx(0.4)
    mode = optimize.minimize_scalar(lambda x: -law.pdf(x), bounds=(0, 1)).x
    assert mode == pytest.approx(0.2, abs=1e-4)


def test_dims_broadcast_by_name_even_when_the_sizes_agree():
    inner = bv.Prior("Normal", mu={2: 20, 1: 10}, sigma=1e-9, dims="lag")
    with pm.Model(coords=COORDS) as model:
        bv.Prior("Normal", mu=inner, sigma=1e-9, dims=("lag", "equation")).create_variable("x")
    assert model.named_vars_to_dims["x_mu"] == ("lag",)
    drawn = pm.draw(model["x"], random_seed=1, mode="FAST_COMPILE")
    np.testing.assert_allclose(drawn, [[10, 10], [20, 20]], atol=1e-6)


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: bv.Prior("Gama", alpha=1, beta=1), "Did you mean 'Gamma'"),
        (lambda: bv.Prior("sample"), "no distribution 'sample'"),
        (lambda: bv.Prior("Normal", mean=0), "arguments of pm.Normal"),
        (lambda: bv.Prior("Gamma", alpha=-1, beta=1), "alpha must be a positive"),
        (lambda: bv.Prior("Beta", mode=0.5, sigma=0.1), "mode serves a Gamma"),
        (lambda: bv.Prior("Uniform", lower=2, upper=1), "lower must be below"),
        (lambda: bv.Prior("HalfNormal", sigma=1, dims="lags").create_variable("x"), "'lag'"),
        (lambda: bv.Prior("Normal", mu=[1, 2], sigma=1).create_variable("x"), "name the dims"),
        (lambda: bv.Prior("HalfNormal", sigma=1, grid=[-1, 1])._grid_log_weights(), "at -1"),
    ],
)
def test_bad_priors_are_named(make, text):
    with pm.Model(coords=COORDS), pytest.raises(bv.ModelError, match=text):
        make()


def test_any_object_that_creates_a_variable_is_a_hyperprior(example3):
    class Foreign:
        def create_variable(self, name):
            return pm.HalfNormal(name, 0.3)

    model = bv.BVAR(example3, 1, bv.Minnesota(tightness=Foreign()))
    assert {each.name for each in model.to_pymc("collapsed").free_RVs} == {"tightness", "cov_scale"}


@pytest.mark.parametrize("name", sorted(set(kinds()) - {"Custom"}))
def test_every_declaration_survives_json(name):
    required = {
        "SteadyState": {"mean": {"a": 2.0}, "sd": {"a": 0.5}},
        "VarianceRegimes": {"breaks": ["1984Q1"]},
        "LongRunPrior": {"weights": {"a": 1, "b": -1}},
        "Dummies": {"y": [[1, 0]], "x": {"L1.a": [1]}},
        "NormalInverseWishart": {"mean": 0, "precision": [1, 2], "scale": {"a": 1}, "dof": 3},
        "Minnesota": {"dummies": [bv.LongRunPrior([1, -1]), bv.LongRunPrior([1, 1], 0.5)]},
    }
    declaration = kinds()[name](**required.get(name, {}))
    assert from_plain(json.loads(json.dumps(to_plain(declaration))), "prior") == declaration
