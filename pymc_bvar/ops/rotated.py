"""The rotated likelihood of Korobilis and Pettenuzzo (2019) as a PyTensor Op."""

from collections.abc import Sequence
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType

from ..kernels.rotated.moments import RotatedMoments, pullback, rotated_moments
from .base import KernelOp


class RotatedLikelihood(KernelOp):
    """Rotated likelihood: each coefficient's (m, v), such that its likelihood is N(m | β, v).

    The inputs are X (T, K), Y (T, m) and the base's means and variances, both (K, m). The outputs
    are m and v for B (K, m); m and v for the coefficients γ on earlier residuals, below the
    diagonal of (m, m); each equation's penalised sum of squares (m,); and the auxiliary residuals
    (T, m). All are differentiable in every input.

    Examples
    --------
    >>> import numpy as np
    >>> X, Y = np.ones((4, 1)), np.array([[1.0], [2.0], [3.0], [6.0]])
    >>> m, v, *_ = RotatedLikelihood()(X, Y, np.zeros((1, 1)), np.ones((1, 1)))
    >>> m.eval(mode="FAST_COMPILE").round(3), v.eval(mode="FAST_COMPILE").round(3)
    (array([[3.]]), array([[1.161]]))
    """

    input_ndims = (2, 2, 2, 2)
    output_ndims = (2, 2, 2, 2, 1, 2)

    def kernel(self, *arrays: Any) -> Sequence[Any]:
        return rotated_moments(*arrays)

    def backward(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        weights = [
            pt.zeros_like(output) if isinstance(cotangent.type, DisconnectedType) else cotangent
            for output, cotangent in zip(outputs, cotangents, strict=True)
        ]
        return _RotatedPullback()(*inputs, *weights)


class _RotatedPullback(KernelOp):
    input_ndims = (*RotatedLikelihood.input_ndims, *RotatedLikelihood.output_ndims)
    output_ndims = RotatedLikelihood.input_ndims

    def kernel(self, *arrays: Any) -> Sequence[Any]:
        X, Y, mean, variance, *weights = arrays
        return pullback(X, Y, mean, variance, RotatedMoments(*weights))
