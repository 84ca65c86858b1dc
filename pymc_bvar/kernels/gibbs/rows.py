"""The data as the sampler holds them, and the residuals and shocks that follow.

With Σ⁻¹ = F'F, the shocks u_t = F e_t are independent, and shock k has the precision
weights[k, t]. The compiled functions call F `factor`.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import inner, kernel, leaf
from .shrinkage import Scales


class Rows(NamedTuple):
    """The data, a column to a period. N columns stand for all the `periods`."""

    y: Array  # (m, N)
    x: Array  # (K, N)
    residuals: Array  # (m, N)
    weights: Array  # (1, N) where the shocks share them, or (m, N)
    periods: int


@inner
def _product(left: Array, right: Array) -> Array:
    """Unlike NumPy's function, this is kept in the disk cache."""
    return np.dot(left, right)


@inner
def set_residuals(rows: Rows, scales: Scales) -> None:
    """Bring `rows.residuals` up to date with the coefficients, which are flat (m × K,)."""
    (m, size), k = rows.y.shape, len(rows.x)
    coefs = np.empty((m, k))
    for i in range(m):
        for j in range(k):
            coefs[i, j] = scales.mean[i * k + j] + scales.deviation[i * k + j]
    fit = _product(coefs, rows.x)
    for i in range(m):
        for t in range(size):
            rows.residuals[i, t] = rows.y[i, t] - fit[i, t]


@kernel
def update_residuals(rows: Rows, scales: Scales) -> None:
    """`set_residuals`, for Python."""
    set_residuals(rows, scales)


@inner
def transposed(matrix: Array) -> Array:
    """NumPy's own copy takes longer to compile."""
    out = np.empty((matrix.shape[1], len(matrix)))
    for i in range(len(out)):
        for k in range(len(matrix)):
            out[i, k] = matrix[k, i]
    return out


@inner
def weighted_shocks(rows: Rows, factor: Array) -> Array:
    """Each shock times its weight: (m, N)."""
    shocks = _product(factor, rows.residuals)
    for k in range(len(shocks)):
        path = k % len(rows.weights)
        for t in range(shocks.shape[1]):
            shocks[k, t] *= rows.weights[path, t]
    return shocks


@leaf
def set_equation_score(score: Array, loadings: Array, shocks: Array) -> None:
    """The score (N,) of a change to the fit of the equation whose column of F is `loadings`."""
    for t in range(len(score)):
        score[t] = 0.0
    for k in range(len(shocks)):
        loading = loadings[k]
        for t in range(len(score) if loading else 0):
            score[t] += loading * shocks[k, t]


@inner
def equation_precisions(rows: Rows, factor: Array) -> Array:
    """The precision (m, N) of a change to each fitted value."""
    squares = np.zeros((len(factor), len(rows.weights)))
    for k in range(len(factor)):
        path = k % len(rows.weights)
        for i in range(len(factor)):
            squares[i, path] += factor[k, i] ** 2
    return _product(squares, rows.weights)


@leaf
def set_products(out: Array, rows: Array, vector: Array, which: Array) -> None:
    """out[:len(which)] = rows[which] @ vector. At these sizes a call to BLAS costs more."""
    for k in range(len(which)):
        j, total = which[k], 0.0
        for t in range(len(vector)):
            total += rows[j, t] * vector[t]
        out[k] = total


@leaf
def set_combination(out: Array, weights: Array, rows: Array, which: Array) -> None:
    """out = weights[:len(which)] @ rows[which]."""
    for t in range(len(out)):
        out[t] = 0.0
    for k in range(len(which)):
        j, weight = which[k], weights[k]
        if weight != 0:
            for t in range(len(out)):
                out[t] += weight * rows[j, t]


@leaf
def shift_shocks(shocks: Array, weights: Array, loadings: Array, fit: Array) -> None:
    """Take loadings[k] × fit out of each of the weighted `shocks`."""
    for k in range(len(shocks)):
        loading, path = loadings[k], k % len(weights)
        for t in range(len(fit) if loading else 0):
            shocks[k, t] -= loading * weights[path, t] * fit[t]
