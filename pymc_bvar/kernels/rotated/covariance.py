"""Draws of Σ from draws of the coefficients γ on earlier equations' residuals.

With the γ in a unit lower triangular Γ, and each σ_i² from its inverse gamma posterior,
Γ diag(σ²) Γ' gives the correlations. Each variance comes from the posterior of that series'
one-step error, by the same gamma variate. This is an approximation, and no conditional of the VAR.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array

# Of the correlations. A large triangular matrix of noisy entries can be singular to rounding.
_MIN_EIGENVALUE = 1e-8


class Variances(NamedTuple):
    """Inverse gamma posteriors with one `shape`, and scales (m,).

    `recursive` is for each σ_i², and `reduced` for the variance of each series' one-step error.
    """

    shape: float
    recursive: Array
    reduced: Array


def draw_covariance(gamma: Array, variances: Variances, rng: np.random.Generator) -> Array:
    """Σ (n, m, m), from γ (n, m (m − 1) / 2) in the order of `np.tril_indices`.

    Γ diag(σ²) Γ' adds up the squares of up to m noisy γ, and so overstates the variances of late
    columns. It gives the correlations alone.
    """
    n, m = len(gamma), len(variances.recursive)
    rows, columns = np.tril_indices(m, -1)
    flat = np.zeros((n, m * m))
    flat[:, rows * m + columns], flat[:, :: m + 1] = gamma, 1
    factor = flat.reshape(n, m, m)
    precisions = rng.standard_gamma(variances.shape, (n, m))
    factor *= np.sqrt(variances.recursive / precisions)[:, None, :]
    implied = np.einsum("nij,nij->ni", factor, factor)
    factor *= np.sqrt(variances.reduced / precisions / implied)[:, :, None]
    cov = factor @ factor.mT
    np.einsum("nii->ni", cov)[:] *= 1 + _MIN_EIGENVALUE
    return cov
