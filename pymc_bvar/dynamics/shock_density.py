"""The normal or Student t density of a VAR's shocks."""

import numpy as np
from scipy.linalg import blas
from scipy.special import gammaln

from ..kernels.arrays import Array


def solve_triangular(lower: Array, right: Array, transposed: bool = False) -> Array:
    """L⁻¹ or L'⁻¹ times `right` (n, r, c), for lower triangular L (n, r, r)."""
    n, r, c = right.shape
    if n > 6 * r * c:  # many small systems: substitute in all of them at once
        solved = np.array(right.T, dtype=float, order="C")
        columns = np.ascontiguousarray(lower.transpose(1, 2, 0) if transposed else lower.T)
        for at in reversed(range(r)) if transposed else range(r):
            rest = slice(at) if transposed else slice(at + 1, r)
            solved[:, at] /= columns[at, at]
            solved[:, rest] -= columns[at, rest] * solved[:, at, None]
        return np.ascontiguousarray(solved.T)
    solved = np.array(right.mT, dtype=float, order="C")
    for each, upper in zip(solved.mT, np.ascontiguousarray(lower).mT, strict=True):
        if c == 1:  # which dtrsm would take several times as long over
            blas.dtrsv(upper, each, trans=not transposed, overwrite_x=True)
        else:
            blas.dtrsm(1.0, upper, each, trans_a=not transposed, overwrite_b=True)
    return solved.mT


def standardized_shocks(errors: Array, factor: Array) -> Array:
    """factor⁻¹ e for each row e of errors (n, t, m), with factors (n, m, m)."""
    if np.triu(factor, 1).any():  # unrestricted, or with a slower series' shock last
        return errors @ np.linalg.inv(factor).mT
    return solve_triangular(factor, errors.mT).mT


def log_density(errors: Array, factor: Array, multipliers: Array) -> Array:
    """(n, t) for errors (n, t, m) = factor (multipliers × standard normal)."""
    shocks = standardized_shocks(errors, factor) / multipliers
    terms = shocks**2 / 2 + np.log(multipliers) + np.log(2 * np.pi) / 2
    return -terms.sum(axis=2) - np.linalg.slogdet(factor)[1][:, None]


def student_log_density(errors: Array, scale: Array, dof: Array) -> Array:
    """(n, t) for errors (n, t, m) that are t, with scale matrices (n, m, m) and `dof` (n, 1)."""
    factor, m = np.linalg.cholesky(scale), errors.shape[2]
    squares = (standardized_shocks(errors, factor) ** 2).sum(axis=2)
    constant = gammaln((dof + m) / 2) - gammaln(dof / 2) - m / 2 * np.log(np.pi * dof)
    constant -= np.log(np.diagonal(factor, 0, 1, 2)).sum(axis=1, keepdims=True)
    return constant - (dof + m) / 2 * np.log1p(squares / dof)
