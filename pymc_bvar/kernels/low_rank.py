"""Determinants of a symmetric matrix after each of a run of rank-one changes.

The matrix is S + scale × diag(`unit`), and change j adds `signs`[j] u_j u_j'. It must stay
positive definite throughout. There are n matrices S (n, m, m), each with its rows u (n, r, m).
"""

import numpy as np
from scipy.linalg import blas, lapack

from .arrays import Array

# From about this many scales, one eigendecomposition is cheaper than a Cholesky factor for each.
_MANY_SCALES = 9


def eliminate(matrix: Array) -> tuple[Array, Array]:
    """Gaussian elimination on (..., r, r + c), without reordering, since the order has a meaning.

    Returns the pivots (..., r), and what becomes of the last c columns (..., r, c).
    """
    r = matrix.shape[-2]
    # With the many small matrices along the last axis, every step runs over contiguous numbers.
    work = np.moveaxis(matrix, (-2, -1), (0, 1)).copy()
    for j in range(r - 1):
        work[j + 1 :, j + 1 :] -= (work[j + 1 :, j] / work[j, j])[:, None] * work[j, j + 1 :]
    done = np.moveaxis(work, (0, 1), (-2, -1))
    return np.diagonal(done, axis1=-2, axis2=-1), done[..., r:]


def lower_root(matrix: Array) -> Array:
    """The lower Cholesky factor, in Fortran order, of a symmetric matrix that it may overwrite."""
    root, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return root


def whiten(S: Array, rows: Array, unit: Array, scale: Array) -> tuple[Array, Array]:
    """For the lower Cholesky factor L at each scale (s,): log L_ii² (n, s, m) and each L⁻¹ u.

    The latter is (n, s, r, m).
    """
    n, m = len(S), len(unit)
    diagonals = np.empty((n, len(scale), m))
    whitened = np.repeat(rows[:, None], len(scale), axis=1)
    for j, added in enumerate(scale[:, None] * unit):
        shifted = S.copy()
        shifted[:, np.arange(m), np.arange(m)] += added
        for i in range(n):
            root = lower_root(shifted[i])
            diagonals[i, j] = root.diagonal()
            blas.dtrsm(1.0, root, whitened[i, j].T, lower=True, overwrite_b=True)
    return 2 * np.log(diagonals), whitened


def log_determinants(S: Array, rows: Array, signs: Array, unit: Array, scale: Array) -> Array:
    """The log determinant (n, s, r) at each scale (s,), after each change."""
    if len(scale) < _MANY_SCALES:
        log_pivots, whitened = whiten(S, rows, unit, scale)
    else:
        root = np.sqrt(unit)
        eigenvalues, vectors = np.linalg.eigh(S / np.outer(root, root))
        shifted = eigenvalues.clip(min=0)[:, None] + scale[:, None]
        log_pivots = np.log(shifted * unit)
        whitened = (rows / root @ vectors)[:, None] * (shifted**-0.5)[:, :, None]
    pivots, _ = eliminate(whitened @ whitened.mT + np.diag(signs))
    return log_pivots.sum(axis=2, keepdims=True) + np.log(np.abs(pivots)).cumsum(axis=2)


def log_leading_minors(S: Array, rows: Array, signs: Array, unit: Array, scale: Array) -> Array:
    """The log determinant (n, s, r, m) of every leading block, at each scale, after each change.

    The Cholesky factor of I ± u u' and its inverse are running sums (Gill, Golub, Murray and
    Saunders 1974), so no change needs a factorisation.
    """
    log_pivots, whitened = whiten(S, rows, unit, scale)
    work = np.moveaxis(whitened, (2, 3), (0, 1)).copy()  # (r, m, n, s)
    ratios = np.empty_like(work)
    for j, sign in enumerate(signs):
        u, later = work[j], work[j + 1 :]
        sums = u * work[j:]
        # Whole slabs at a time: np.cumsum would walk along the slowest axis number by number.
        for i in range(1, len(unit)):
            sums[:, i] += sums[:, i - 1]
        ratio = ratios[j] = np.abs(1 + sign * sums[0])
        sums[1:, :-1] *= sign * u[1:] / ratio[:-1]
        later[:, 1:] -= sums[1:, :-1]
        later *= np.sqrt(np.concatenate([np.ones_like(ratio[:1]), ratio[:-1]]) / ratio)
    changes = np.moveaxis(np.log(ratios).cumsum(axis=0), (0, 1), (2, 3))
    return changes + log_pivots.cumsum(axis=2)[:, :, None]
