import warnings

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.gradient import verify_grad

from pymc_bvar.ops.conjugate import ConjugateLogMarginalLikelihood, ConjugatePosterior


def inputs(T, K=4, m=2):
    rng = np.random.default_rng(T)
    X, Y, B0 = (rng.standard_normal(shape) for shape in ((T, K), (T, m), (K, m)))
    return [X, Y, B0, np.eye(K) + 0.2, np.eye(m) + 0.3, np.array(m + 2.5)]


@pytest.mark.compiled  # without a compiler, verify_grad fails in PyTensor 2
@pytest.mark.parametrize("T", [2, 9])
def test_gradient_in_every_input(T):
    op, rng = ConjugateLogMarginalLikelihood(), np.random.default_rng(0)
    verify_grad(lambda *each: op(*each), inputs(T), rng=rng, mode="FAST_COMPILE")


def test_posterior_is_the_textbook_update():
    X, Y, B0, P0, S0, dof0 = arrays = inputs(9)
    outputs = pytensor.function([], ConjugatePosterior()(*arrays), mode="FAST_COMPILE")
    mean, root, scatter, dof = outputs()
    P = P0 + X.T @ X
    np.testing.assert_allclose(root, np.linalg.cholesky(P).T, atol=1e-12)
    np.testing.assert_allclose(mean, np.linalg.solve(P, X.T @ Y + P0 @ B0))
    np.testing.assert_allclose(scatter, S0 + Y.T @ Y + B0.T @ P0 @ B0 - mean.T @ P @ mean)
    assert dof == dof0 + 9


def test_numba_backend_agrees_and_does_not_warn():
    *arrays, dof = inputs(9)
    symbol = pt.dscalar()
    value = ConjugateLogMarginalLikelihood()(*arrays, symbol)
    outputs = [value, pt.grad(value, symbol)]
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*(object mode|pullback|L_op)")
        compiled = pytensor.function([symbol], outputs, mode="NUMBA")(dof)
    np.testing.assert_allclose(compiled, pytensor.function([symbol], outputs, "FAST_COMPILE")(dof))


def test_an_impossible_prior_has_no_likelihood():
    X, Y, B0, P0, S0, dof = inputs(9)
    value = ConjugateLogMarginalLikelihood()(X, Y, B0, -P0, S0, dof)
    assert value.eval(mode="FAST_COMPILE") == -np.inf
