"""Conditioning where a constant VAR has the same series held in every period.

The effect of a shock on such a condition depends on their distance alone. So the conditions'
covariance RR' is a running sum along the diagonals of one small product, and R' is the transposed
VAR run backwards. R itself is never formed. Until the conditions are six times as many as a
large state, one Cholesky factor of RR' + D costs less than the Kalman filter's work on that state.
"""

import numpy as np
from scipy.linalg import blas, lapack

from ..kernels.arrays import Array
from .conditioning import Conditions
from .kalman import Filter
from .system import Dynamics

_SMALL_STATE = 48  # which costs the filter little
_MOST_GROWTH = 1e6


def least_change(
    var: Dynamics, conditions: Conditions, hard: Filter | None = None
) -> "Filter | Held":
    """The quicker way to meet the conditions. A filter of them without noise lends its blocks."""
    state = var.p * var.m
    pays = state > _SMALL_STATE and len(conditions.spans) > 1 and len(conditions.sd) <= 6 * state
    if pays and var.is_constant and conditions.held.size:
        return Held(var, conditions)
    return var.condition(conditions) if hard is None else Filter(hard.blocks, conditions.sd)


class Held:
    """`changes` and `innovation_sd` as in `Filter`, which takes over the inaccurate draws."""

    def __init__(self, dynamics: Dynamics, conditions: Conditions) -> None:
        self._dynamics, self._conditions = dynamics, conditions
        self._readout = np.eye(dynamics.m)[conditions.held]
        n, r, c = dynamics.n, len(conditions.sd), len(self._readout)
        loadings = dynamics.loadings(self._readout, conditions.steps - 1).reshape(n, r, -1)
        # Only the upper triangles are used. LAPACK sees them as lower ones, and works in place.
        self._factors = gram = np.zeros((n, r, r))
        for own, out in zip(np.ascontiguousarray(loadings), gram, strict=True):
            blas.dsyrk(1.0, own.T, c=out.T, trans=True, lower=True, overwrite_c=True)
        for row in range(c, r):
            gram[:, row, row:] += gram[:, row - c, row - c : -c]
        diagonal = np.einsum("nii->ni", gram)
        diagonal += conditions.sd**2
        self._sizes = np.sqrt(diagonal)
        failed = [
            lapack.dpotrf(own.T, lower=True, clean=False, overwrite_a=True)[1] for own in gram
        ]
        self.innovation_sd = diagonal.copy()
        # The rounding of RR' grows by the ratio of a condition's variance to its innovation's.
        growth = np.square(self._sizes / diagonal).max(axis=1)
        self._unsure = np.array(failed, dtype=bool) | ~(growth < _MOST_GROWTH)
        if self._unsure.any():
            self._filter = dynamics.of_draws(self._unsure).condition(conditions)
            self.innovation_sd[self._unsure] = self._filter.innovation_sd

    def changes(self, misses: Array) -> Array:
        """What to add (n, t, k) to z, for paths that fall short by `misses` (n, r)."""
        var, systems = self._dynamics, zip(self._factors.mT, misses, strict=True)
        weights = np.array([lapack.dpotrs(*each, lower=True)[0] for each in systems])
        impulses = weights.reshape(var.n, -1, len(self._readout))[:, ::-1] @ self._readout
        z = Dynamics(var.coefs.mT).propagate(impulses[..., None])[:, ::-1, :, 0]
        z = z @ (var.impact[:, 0] * var.scales)
        if self._unsure.any():
            z[self._unsure] = self._filter.changes(misses[self._unsure])
        return z
