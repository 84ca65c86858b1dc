"""The normal density of a VAR's shocks."""

import numpy as np
from scipy.linalg import blas

from .arrays import Array


def standardized_shocks(errors: Array, factor: Array) -> Array:
    """factor⁻¹ e for each row e of errors (n, t, m), with lower factors (n, m, m)."""
    shocks = np.array(errors, dtype=float, order="C")
    for each, lower in zip(shocks, factor, strict=True):
        blas.dtrsm(1.0, lower.T, each.T, trans_a=1, overwrite_b=True)
    return shocks


def log_density(errors: Array, cov: Array, multipliers: Array) -> Array:
    """(n, t) for errors (n, t, m) = chol(cov) (multipliers × standard normal)."""
    factor = np.linalg.cholesky(cov)
    shocks = standardized_shocks(errors, factor) / multipliers
    log_scales = np.log(multipliers) + np.log(np.diagonal(factor, 0, 1, 2))[:, None, :]
    return -(shocks**2 / 2 + log_scales + np.log(2 * np.pi) / 2).sum(axis=2)
