"""The conjugate VAR's closed forms as PyTensor Ops."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from pytensor.gradient import DisconnectedType, grad_not_implemented

from ..kernels.conjugate import niw, recursive
from .base import KernelOp


class ConjugateLogMarginalLikelihood(KernelOp):
    """Log marginal likelihood of Y = X B + E under a normal-inverse-Wishart prior.

    Call it with X (T, K), Y (T, m), B0 (K, m), P0 (K, K), S0 (m, m) and ν0, for the prior
    Σ ~ IW(S0, ν0) and vec B | Σ ~ N(vec B0, Σ ⊗ P0⁻¹). It is differentiable in each, and −∞ where
    P0 or S0 is not positive definite.

    Examples
    --------
    >>> one = np.ones((1, 1))
    >>> value = ConjugateLogMarginalLikelihood()(one, one, one, one, one, 3.0)
    >>> round(float(value.eval(mode="FAST_COMPILE")), 4)
    -0.7982
    """

    input_ndims: ClassVar[tuple[int, ...]] = (2, 2, 2, 2, 2, 0)
    # The gradients are further outputs, since they share the factorisations.
    output_ndims = (0, *input_ndims)
    default_output = 0
    with_gradients: Callable[..., Sequence[Any]] = staticmethod(niw.log_marginal_likelihood)

    def kernel(self, *arrays: Any) -> Sequence[Any]:
        # A divergent proposal must be rejected, and must not end the run.
        with np.errstate(all="ignore"):
            try:
                return self.with_gradients(*arrays)
            except np.linalg.LinAlgError:
                return (-np.inf, *map(np.zeros_like, arrays))

    def backward(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        if any(not isinstance(each.type, DisconnectedType) for each in cotangents[1:]):
            return [grad_not_implemented(self, i, each) for i, each in enumerate(inputs)]
        return [cotangents[0] * gradient for gradient in outputs[1:]]


class RecursiveLogMarginalLikelihood(ConjugateLogMarginalLikelihood):
    """Log marginal likelihood under an asymmetric conjugate prior, with a variance a coefficient.

    Call it with X (T, K), Y (T, m), variances (K, m), the diagonal of S0 (m,) and ν0. Column i of Y
    is regressed on X, with prior means 0, and on the columns before it. It is differentiable in
    every input.

    Examples
    --------
    >>> one = np.ones((1, 1))
    >>> value = RecursiveLogMarginalLikelihood()(one, 0 * one, one, one[0], 3.0)
    >>> round(float(value.eval(mode="FAST_COMPILE")), 4)
    -0.7982
    """

    input_ndims = (2, 2, 2, 1, 0)
    output_ndims = (0, *input_ndims)
    with_gradients = staticmethod(recursive.log_marginal_likelihood)


class ConjugatePosterior(KernelOp):
    """Normal-inverse-Wishart posterior: B's mean, its precision's upper Cholesky factor, S and ν.

    It takes what `ConjugateLogMarginalLikelihood` does, and has no gradient.

    Examples
    --------
    >>> one = np.ones((1, 1))
    >>> mean, root, scatter, dof = ConjugatePosterior()(one, 3 * one, one, one, one, 3.0)
    >>> mean.eval(mode="FAST_COMPILE").round(3)
    array([[2.]])
    """

    input_ndims = ConjugateLogMarginalLikelihood.input_ndims
    output_ndims = (2, 2, 2, 0)

    def kernel(self, *arrays: Any) -> Sequence[Any]:
        return niw.posterior(*arrays)
