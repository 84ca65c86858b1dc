import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from support.literal_rotation import algorithm_one
from support.reference import REFERENCE

import pymc_bvar as bv
from pymc_bvar.builder.rotated import RotatedModel
from pymc_bvar.ops.rotated import RotatedLikelihood


def regression(T, K, m, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((T, K)) + rng.standard_normal((T, 1))
    Y = X[:, :m] + rng.standard_normal((T, m)) @ rng.standard_normal((m, m))
    return X, Y, rng.normal(0, 0.3, (K, m)), np.exp(rng.uniform(-8, 3, (K, m)))


def evaluated(inputs, mode="FAST_COMPILE"):
    symbols = [pt.dmatrix() for _ in inputs]
    return pytensor.function(symbols, RotatedLikelihood()(*symbols), mode=mode)(*inputs)


def assert_equals_algorithm_one(inputs, outputs):
    expected = algorithm_one(*inputs, np.random.default_rng(1))
    found = np.array([np.vstack([outputs[i], outputs[i + 2].T]) for i in (0, 1)])
    used = ~np.isnan(expected)
    np.testing.assert_allclose(found[used], expected[used], rtol=1e-9)


@pytest.mark.parametrize(
    "sizes", [(40, 7, 3), (12, 25, 3), (12, 10, 5), (9, 1, 1)], ids=["T>K", "T<K", "both", "one"]
)
def test_equals_the_literal_algorithm(sizes):
    inputs = regression(*sizes)
    assert_equals_algorithm_one(inputs, evaluated(inputs))


@pytest.mark.parametrize(("T", "scale"), [(40, 1e-14), (40, 1e8), (6, 1e-14)])
def test_keeps_its_digits_under_extreme_bases(T, scale):
    X, Y, mean, variance = regression(T, 7, 2)
    inputs = X, Y, mean, scale * variance
    assert_equals_algorithm_one(inputs, evaluated(inputs))


@pytest.mark.slow
def test_runs_under_numba():
    inputs = regression(20, 4, 2)
    assert_equals_algorithm_one(inputs, evaluated(inputs, "NUMBA"))


def test_matches_the_reference(example3):
    case = REFERENCE["rotated"]
    base = bv.IndependentMinnesota(tightness=1, cross=0.001**0.5, own_lag_mean=0.9)
    model = bv.BVAR(example3, case["lags"], bv.SpikeAndSlab(case["inclusion"], base))
    m, v, *_ = evaluated(RotatedModel.of(model.spec).inputs())
    included = model.fit("rotated", draws=2).marginals["included"].sel(lag=1)
    for i, (name, expected) in enumerate(case["equations"].items()):
        np.testing.assert_allclose(m[:3, i], expected["m"], rtol=1e-8)
        np.testing.assert_allclose(v[:3, i], expected["v"], rtol=1e-8)
        found = included.sel(equation=name)
        np.testing.assert_allclose(found, expected["inclusion_probability"], atol=5e-7)


@pytest.mark.parametrize("outputs", [range(6), [1]], ids=["all", "variances"])
@pytest.mark.parametrize("sizes", [(15, 4, 3), (5, 7, 3)], ids=["T>K", "T<K"])
def test_gradients_match_finite_differences(sizes, outputs):
    rng, op = np.random.default_rng(2), RotatedLikelihood()
    inputs = regression(*sizes)
    weights = [rng.standard_normal(each.shape) for each in op.evaluate(*inputs)]
    symbols = [pt.dmatrix() for _ in inputs]
    made = op(*symbols)
    cost = sum((made[i] * weights[i]).sum() for i in outputs)
    function = pytensor.function(symbols, [cost, *pt.grad(cost, symbols)], mode="FAST_COMPILE")
    for position, gradient in enumerate(function(*inputs)[1:]):
        step = 1e-6 * inputs[position] * rng.standard_normal(gradient.shape)
        up, down = (
            function(
                *(each + sign * step if i == position else each for i, each in enumerate(inputs))
            )
            for sign in (1, -1)
        )
        assert (up[0] - down[0]) / 2 == pytest.approx((gradient * step).sum(), rel=1e-5)
