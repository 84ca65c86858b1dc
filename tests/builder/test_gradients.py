"""Gradients of a user's potentials, as `pm.sample` builds them, against finite differences."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.pytensorf import rewrite_pregrad

import pymc_bvar as bv

DATA = bv.datasets.us_macro()[["inflation", "tbill"]][-40:]
WEIGHTS = np.array([0.3, -1.1])
# The rewrites that a sampler's function gets, without its compilation.
MODE = pytensor.compile.mode.Mode("py", "fast_run").excluding("fusion", "inplace", "cxx_only")

BELIEFS = {
    "element": lambda coefs, cov: coefs[0, 0, 1],
    "equation": lambda coefs, cov: coefs[1, 1] @ WEIGHTS,
    "regressor": lambda coefs, cov: coefs[0, :, 0] @ WEIGHTS,
    "product of lags": lambda coefs, cov: (coefs[0] @ coefs[1])[0, 1],
    "response": lambda coefs, cov: (coefs[0] @ cov)[0, 1],
}


def assert_right_gradient(model, belief):
    (logp,) = model.replace_rvs_by_values([-((belief + 0.1) ** 2)])
    logp, inputs = rewrite_pregrad(logp), model.value_vars
    outputs = [logp, *pytensor.grad(logp, inputs, disconnected_inputs="ignore")]
    function = pytensor.function(inputs, outputs, mode=MODE, on_unused_input="ignore")
    rng, shapes = np.random.default_rng(1), model.eval_rv_shapes()
    point, direction = ([rng.normal(size=shapes[x.name]) for x in inputs] for _ in range(2))

    def at(step):
        return function(*(x + step * h for x, h in zip(point, direction, strict=True)))

    slope = sum((each * h).sum() for each, h in zip(at(0)[1:], direction, strict=True))
    assert slope == pytest.approx((at(1e-6)[0] - at(-1e-6)[0]) / 2e-6, rel=1e-5)


@pytest.mark.parametrize("belief", BELIEFS)
def test_a_potential_on_the_coefficients_has_the_right_gradient(belief):
    model = bv.BVAR(DATA, 2).to_pymc()
    assert_right_gradient(model, BELIEFS[belief](model["coefs"], model["cov"]))


@pytest.mark.parametrize("form", ["full", "rotated"])
def test_so_it_has_under_an_independent_prior(form):
    model = bv.BVAR(DATA, 2, bv.IndependentMinnesota()).to_pymc(form)
    assert_right_gradient(model, pt.dot(model["coefs"][0, 0], WEIGHTS) + model["intercept"][0])
