"""Sweeps over the coefficients: equation by equation, and regressor by regressor.

With F lower triangular and Σ⁻¹ = F'F, the shocks u_t = F e_t are independent, and shock k has the
precision weights[k, t]. A block's conditional draws on every shock that it enters, as in Carriero,
Chan, Clark and Marcellino (2022). Equation blocks cope with correlated regressors, and regressor
blocks with correlated equations.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .compiled import Stream, inner, kernel, leaf
from .regression import draw_block
from .shrinkage import Scales
from .tiles import weighted_gram


class Rows(NamedTuple):
    """The data, a column to a period. N columns stand for all the `periods`."""

    y: Array  # (m, N)
    x: Array  # (K, N)
    residuals: Array  # (m, N)
    weights: Array  # (1, N) where the shocks share them, or (m, N)
    periods: int


@inner
def set_residuals(rows: Rows, scales: Scales) -> None:
    """Bring `rows.residuals` up to date with the coefficients, which are flat (m × K,)."""
    (m, size), k = rows.y.shape, len(rows.x)
    coefs = np.empty((m, k))
    for i in range(m):
        for j in range(k):
            coefs[i, j] = scales.mean[i * k + j] + scales.deviation[i * k + j]
    fit = np.dot(coefs, rows.x)
    for i in range(m):
        for t in range(size):
            rows.residuals[i, t] = rows.y[i, t] - fit[i, t]


@inner
def weighted_shocks(rows: Rows, factor: Array) -> Array:
    """Each shock times its weight: (m, N)."""
    shocks = np.dot(factor, rows.residuals)
    for k in range(len(shocks)):
        path = k % len(rows.weights)
        for t in range(shocks.shape[1]):
            shocks[k, t] *= rows.weights[path, t]
    return shocks


@inner
def equation_likelihood(
    i: int, factor: Array, weights: Array, shocks: Array
) -> tuple[Array, Array]:
    """The precision and the score, each (N,), of a change to the fitted values of equation i."""
    precision, score = np.zeros(shocks.shape[1]), np.zeros(shocks.shape[1])
    for k in range(i, len(shocks)):
        loading, path = factor[k, i], k % len(weights)
        for t in range(len(score)):
            precision[t] += loading * loading * weights[path, t]
            score[t] += loading * shocks[k, t]
    return precision, score


@leaf
def shift_shocks(shocks: Array, weights: Array, loadings: Array, fit: Array, first: int) -> None:
    """Take loadings[k] × fit out of each of the weighted `shocks` from `first` on."""
    for k in range(first, len(shocks)):
        loading, path = loadings[k], k % len(weights)
        for t in range(len(fit)):
            shocks[k, t] -= loading * weights[path, t] * fit[t]


@kernel
def sweep_coefficients(
    rows: Rows, factor: Array, scales: Scales, lagged: int, by_equation: bool, stream: Stream
) -> None:
    """Redraw all coefficients, by equation or else by regressor. `factor` is F, (m, m).

    The first `lagged` regressors have local scales.
    """
    rng = stream[0]
    x, weights = rows.x, rows.weights
    m, (regressors, size) = len(factor), x.shape
    shared = len(weights) == 1
    columns = np.ascontiguousarray(factor.T)
    set_residuals(rows, scales)
    shocks = weighted_shocks(rows, factor)
    gram = weighted_gram(x, weights[0])
    omega = np.dot(columns, factor)

    for i in range(m if by_equation else 0):
        by_period, score = equation_likelihood(i, factor, weights, shocks)
        precision = gram if shared else weighted_gram(x, by_period)
        multiplier = omega[i, i] if shared else 1.0
        gradient = np.dot(x, score)
        change = draw_block(scales, i * regressors, 1, lagged, precision, multiplier, gradient, rng)
        shift_shocks(shocks, weights, columns[i], np.dot(change, x), i)

    by_shock = np.empty(m)
    for j in range(0 if by_equation else regressors):
        if not shared:
            for k in range(m):
                total = 0.0
                for t in range(size):
                    total += weights[k, t] * x[j, t] * x[j, t]
                by_shock[k] = total
        precision = omega if shared else weighted_gram(columns, by_shock)
        multiplier = gram[j, j] if shared else 1.0
        gradient = np.dot(columns, np.dot(shocks, x[j]))
        shrunk = m if j < lagged else 0
        change = draw_block(scales, j, regressors, shrunk, precision, multiplier, gradient, rng)
        shift_shocks(shocks, weights, np.dot(factor, change), x[j], 0)
    set_residuals(rows, scales)
