"""The rotated likelihood of each coefficient, with all the others integrated out.

Equation i regresses column i of Y (T, m) on X (T, K) and on the residuals of equations 0 to i − 1,
under the auxiliary prior N(b, σ² D) with D = 0.1 V. Algorithm 1 of Korobilis and Pettenuzzo (2019)
runs one such regression for each coefficient. With G = I + X D X' and r = y − X b, all of them
follow from g_j = x_j' G⁻¹ x_j, h_j = x_j' G⁻¹ r and r' G⁻¹ r: one factorisation an equation.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ..arrays import Array
from ..conjugate.low_rank import lower_root

#: D over V.
AUXILIARY_SHRINKAGE = 0.1
#: The shape and the scale of the inverse gamma prior on each σ².
VARIANCE_PRIOR = 0.01
#: V for the intercept, the exogenous terms and the coefficients γ on earlier residuals.
FREE_VARIANCE = 10.0

_MIN_VARIANCE = 1e-100


class RotatedMoments(NamedTuple):
    """The rotated likelihood of a coefficient β is N(estimate | β, variance).

    The entry [i, j] of the γ arrays is for residual j in equation i. Those with j ≥ i are 0 and 1.
    """

    estimate: Array  # (K, m)
    variance: Array  # (K, m)
    gamma_estimate: Array  # (m, m)
    gamma_variance: Array  # (m, m)
    squares: Array  # (m,): r' G⁻¹ r
    residuals: Array  # (T, m): G⁻¹ r


class _Equation(NamedTuple):
    """One auxiliary regression on k columns."""

    g: Array  # (k,)
    h: Array  # (k,)
    spread: Array  # (k,): 1 / g − D
    squares: float
    residual: Array  # (T,)


def rotated_moments(X: Array, Y: Array, mean: Array, variance: Array) -> RotatedMoments:
    """The moments for X (T, K) and Y (T, m), given the base's b and V, both (K, m).

    Raises `LinAlgError` where V is so large that rounding decides the result.
    """
    (T, K), m = X.shape, Y.shape[1]
    estimates, variances = np.zeros((m, K + m)), np.ones((m, K + m))
    squares, residuals = np.empty(m), np.empty((T, m))
    for i, (_, b, _, fit) in enumerate(_equations(X, Y, mean, variance)):
        estimates[i, : K + i] = b + fit.h / fit.g
        variances[i, : K + i] = fit.spread * _noise(fit)
        squares[i], residuals[:, i] = fit.squares, fit.residual
    if not (np.isfinite(estimates).all() and np.isfinite(variances).all() and variances.min() > 0):
        raise np.linalg.LinAlgError("The rotated variances are not all positive.")
    return RotatedMoments(
        estimates[:, :K].T,
        variances[:, :K].T,
        estimates[:, K:],
        variances[:, K:],
        squares,
        residuals,
    )


def _half_degrees(fit: _Equation) -> float:
    return VARIANCE_PRIOR + (len(fit.residual) - 1) / 2


def _noise(fit: _Equation) -> Array:
    """(k,): the estimate of σ² from the T − 1 rotated rows that do not involve coefficient j."""
    return (VARIANCE_PRIOR + (fit.squares - fit.h**2 / fit.g) / 2) / _half_degrees(fit)


def _equations(
    X: Array, Y: Array, mean: Array, variance: Array
) -> Iterator[tuple[Array, Array, Array, _Equation]]:
    """For each equation in turn: its regressors (T, k), b (k,), D (k,) and the fit."""
    (T, K), m = X.shape, Y.shape[1]
    columns = np.empty((T, K + m), order="F")
    columns[:, :K] = X
    b = np.hstack([mean.T, np.zeros((m, m))])
    V = np.hstack([np.maximum(variance.T, _MIN_VARIANCE), np.full((m, m), FREE_VARIANCE)])
    D, deviations = AUXILIARY_SHRINKAGE * V, Y - X @ mean
    if K < T:
        gram = np.empty((K + m, K + m))
        gram[:K, :K] = X.T @ X
    for i in range(m):
        k = K + i
        if k < T:
            fit = _by_columns(columns[:, :k], gram[:k, :k], D[i, :k], deviations[:, i])
            columns[:, k] = fit.residual
            gram[k, : k + 1] = gram[: k + 1, k] = fit.residual @ columns[:, : k + 1]
        else:
            fit = _by_rows(columns[:, :k], D[i, :k], deviations[:, i])
            columns[:, k] = fit.residual
        yield columns[:, :k], b[i, :k], D[i, :k], fit


def _factor_plus_identity(matrix: Array) -> Array:
    """The lower Cholesky factor of I + `matrix`, which is overwritten."""
    np.einsum("ii->i", matrix)[:] += 1
    return lower_root(matrix.T)


def _by_rows(X: Array, D: Array, r: Array) -> _Equation:
    """Through the T × T matrix G."""
    factor = _factor_plus_identity(blas.dsyrk(1.0, X * np.sqrt(D), lower=True))
    # Multiplying by the inverse factor is about twice as fast as solving for k columns.
    inverse, _ = lapack.dtrtri(factor, lower=True, overwrite_c=True)
    white_X, white_r = blas.dtrmm(1.0, inverse, X, lower=True), inverse @ r
    g = np.einsum("tk,tk->k", white_X, white_X)
    return _Equation(g, white_r @ white_X, 1 / g - D, white_r @ white_r, white_r @ inverse)


def _by_columns(X: Array, gram: Array, D: Array, r: Array) -> _Equation:
    """Through the k × k matrix I + S, where S = √D X'X √D."""
    root = np.sqrt(D)
    S = (gram * root * root[:, None]).T
    factor = _factor_plus_identity(S.copy(order="F"))
    scores, _ = lapack.dpotrs(factor, root * (r @ X), lower=True)
    lower, _ = lapack.dpotri(factor, lower=True, overwrite_c=True)
    kept = lower.diagonal()
    # This is 1 − kept, which as a difference would lose every digit under a tight prior.
    products = lower * S
    explained = products.sum(axis=0) + products.sum(axis=1) - products.diagonal()
    explained = np.where(kept < 0.5, 1 - kept, explained)
    residual = r - X @ (root * scores)
    squares = residual @ residual + scores @ scores
    return _Equation(explained / D, scores / root, D * kept / explained, squares, residual)


def pullback(
    X: Array, Y: Array, mean: Array, variance: Array, weights: RotatedMoments
) -> tuple[Array, Array, Array, Array]:
    """The vector-Jacobian product of `rotated_moments` with `weights`, for each argument."""
    (T, K), m = X.shape, Y.shape[1]
    of_estimates = np.hstack([weights.estimate.T, weights.gamma_estimate])
    of_variances = np.hstack([weights.variance.T, weights.gamma_variance])
    of_columns = np.hstack([np.zeros((T, K)), weights.residuals])
    of_Y, of_mean, of_variance = np.empty((T, m)), np.empty((K, m)), np.empty((K, m))
    for i, (Z, b, D, fit) in reversed(list(enumerate(_equations(X, Y, mean, variance)))):
        k, ratio, e = K + i, fit.h / fit.g, fit.residual
        of_estimate, of_spread = of_estimates[i, :k], of_variances[i, :k] * _noise(fit)
        of_rest = of_variances[i, :k] * fit.spread / (2 * _half_degrees(fit))
        of_h = of_estimate / fit.g - 2 * of_rest * ratio
        of_g = of_rest * ratio**2 - (of_estimate * ratio + of_spread / fit.g) / fit.g
        of_squares = weights.squares[i] + of_rest.sum()

        factor = _factor_plus_identity(blas.dsyrk(1.0, Z * np.sqrt(D), lower=True))
        solved, _ = lapack.dpotrs(
            factor, np.column_stack([Z, of_columns[:, K + i] + Z @ of_h]), lower=True
        )
        A, u = solved[:, :k], solved[:, k]
        of_G = -(A * of_g) @ A.T - np.outer(u + of_squares * e, e)
        pulled, of_r = (of_G + of_G.T) @ Z, u + 2 * of_squares * e
        of_columns[:, :k] += 2 * A * of_g + np.outer(e, of_h) + pulled * D - np.outer(of_r, b)
        of_Y[:, i], of_mean[:, i] = of_r, (of_estimate - of_r @ Z)[:K]
        of_variance[:, i] = AUXILIARY_SHRINKAGE * ((Z * pulled).sum(axis=0) / 2 - of_spread)[:K]
    return of_columns[:, :K], of_Y, of_mean, of_variance
