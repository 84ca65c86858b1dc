"""The normal-inverse-Wishart regression: its posterior, marginal likelihood and draws.

The prior is Σ ~ IW(S0, ν0) and vec B | Σ ~ N(vec B0, Σ ⊗ P0⁻¹), for Y (T, m) = X (T, K) B + E.
`scatter` is an inverse Wishart's scale matrix S, and a `root` is a Cholesky factor.

The posterior has the same form. So a draw takes Σ from its inverse Wishart marginal, by Bartlett's
decomposition, and then B from its normal given Σ. Such draws are exact and independent.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.special import digamma, gammaln

from ..arrays import Array


class Posterior(NamedTuple):
    """Σ ~ IW(scatter, dof) and vec B | Σ ~ N(vec mean, Σ ⊗ (root' root)⁻¹)."""

    mean: Array  # (K, m)
    root: Array  # (K, K), upper triangular
    scatter: Array  # (m, m)
    dof: float


def _upper_root(matrix: Array) -> Array:
    root, failed = lapack.dpotrf(0.5 * (matrix + matrix.T))
    if failed:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return root


def _log_det(root: Array) -> float:
    return 2 * float(np.log(np.abs(root.diagonal())).sum())


def _inverse(upper_root: Array) -> Array:
    inverse_root, _ = lapack.dtrtri(upper_root)
    return inverse_root @ inverse_root.T


def _update(X: Array, Y: Array, B0: Array, root0: Array, S0: Array, dof0: float) -> Posterior:
    # One QR of the prior's rows over the data's. X'X would square the condition number.
    K, m = B0.shape
    stacked = np.zeros((K + len(X), K + m), order="F")
    stacked[:K, :K], stacked[K:, :K], stacked[K:, K:] = root0, X, Y - X @ B0
    factored = lapack.dgeqrf(stacked, lwork=32 * (K + m), overwrite_a=True)[0]
    R = np.triu(factored[: K + m])
    R[:K] *= np.sign(R.diagonal()[:K, None])
    mean = B0 + blas.dtrsm(1.0, R[:K, :K], R[:K, K:])
    scatter = 0.5 * (S0 + S0.T) + R[K:, K:].T @ R[K:, K:]
    return Posterior(mean, R[:K, :K], scatter, dof0 + len(X))


def posterior(X: Array, Y: Array, B0: Array, P0: Array, S0: Array, dof0: float) -> Posterior:
    """The posterior, for B0 (K, m), P0 (K, K) and S0 (m, m)."""
    return _update(X, Y, B0, _upper_root(P0), S0, dof0)


def log_normalizer(n_rows: int, n_series: int, dof0: float) -> float:
    """The terms of log p(Y) that hold no determinant."""
    halves = (dof0 - np.arange(n_series)) / 2
    gammas = float((gammaln(halves + n_rows / 2) - gammaln(halves)).sum())
    return gammas - n_rows * n_series / 2 * np.log(np.pi)


def log_marginal_likelihood(
    X: Array, Y: Array, B0: Array, P0: Array, S0: Array, dof0: float
) -> tuple[float, Array, Array, Array, Array, Array, float]:
    """log p(Y), and then its gradient with respect to each argument."""
    T, m = Y.shape
    root0, scatter_root0 = _upper_root(P0), _upper_root(S0)
    mean, root, scatter, dof = _update(X, Y, B0, root0, S0, dof0)
    scatter_root = _upper_root(scatter)
    log_det0, log_det = _log_det(scatter_root0), _log_det(scatter_root)
    value = (
        log_normalizer(T, m, dof0)
        + m / 2 * (_log_det(root0) - _log_det(root))
        + (dof0 * log_det0 - dof * log_det) / 2
    )

    # The posterior mean minimises S, so by the envelope theorem it drops out of every derivative.
    row_cov, precision = _inverse(root), dof * _inverse(scatter_root)
    shift = mean - B0
    weighted_shift, weighted_residuals = shift @ precision, (Y - X @ mean) @ precision
    halves = (dof0 - np.arange(m)) / 2
    return (
        value,
        weighted_residuals @ mean.T - m * X @ row_cov,
        -weighted_residuals,
        root0.T @ (root0 @ weighted_shift),
        (m * (_inverse(root0) - row_cov) - weighted_shift @ shift.T) / 2,
        (dof0 * _inverse(scatter_root0) - precision) / 2,
        float((digamma(halves + T / 2) - digamma(halves)).sum() + log_det0 - log_det) / 2,
    )


def draw_cov_factor(scatter: Array, dof: float, rng: np.random.Generator) -> Array:
    """Lower Cholesky factors (n, m, m) of one draw from IW(S, dof) for each S in `scatter`."""
    n, m, _ = scatter.shape
    factor = np.ascontiguousarray(np.linalg.cholesky(scatter))
    # Bartlett's factor in reverse order, so that the result is itself lower triangular.
    bartlett = np.zeros((n, m, m))
    bartlett[:, np.tri(m, k=-1, dtype=bool)] = rng.standard_normal((n, m * (m - 1) // 2))
    diagonal = np.arange(m)
    bartlett[:, diagonal, diagonal] = np.sqrt(rng.chisquare(dof - m + 1 + diagonal, (n, m)))
    for left, right in zip(factor, bartlett, strict=True):
        blas.dtrsm(1.0, right.T, left.T, overwrite_b=True)
    return factor


def draw(post: Posterior, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """n draws of B (n, K, m) and of Σ (n, m, m)."""
    K, m = post.mean.shape
    factor = draw_cov_factor(np.broadcast_to(post.scatter, (n, m, m)), post.dof, rng).mT
    noise = rng.standard_normal((n, K, m)) @ factor
    for each in noise:
        blas.dtrsm(1.0, post.root.T, each.T, side=1, lower=1, overwrite_b=True)
    return post.mean + noise, factor.mT @ factor


def least_squares(X: Array, Y: Array) -> Posterior:
    """The posterior under p(B, Σ) ∝ |Σ|^-(m+1)/2. It needs T ≥ K + m."""
    (T, K), m = X.shape, Y.shape[1]
    flat = _update(X, Y, np.zeros((K, m)), np.zeros((K, K)), np.zeros((m, m)), 0)
    return flat._replace(dof=T - K)
