"""Conditions on a simulated path, met by the smallest change to its shocks."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .responses import loadings


@dataclass(frozen=True, eq=False)
class Conditions:
    """r statements that a weighted sum of one series' future values, plus noise, equals a value.

    `series`, `values` and the noise's `sd` are (r,). `weights` is (r, t), over the first t steps.
    """

    series: Array
    weights: Array
    values: Array
    sd: Array

    def misses(self, paths: Array) -> Array:
        """By how much (n, r) paths (n, steps, m) fall short."""
        reached = paths[:, : self.weights.shape[1], self.series]
        return self.values - np.einsum("ntr,rt->nr", reached, self.weights)


def shock_changes(
    conditions: Conditions, coefs: Array, factor: Array, multipliers: Array, misses: Array
) -> Array:
    """What to add (n, t, m) to the standard normal z in the shocks factor (multipliers × z).

    With R the effects of z on the conditions and D the noise's variances, this is
    R'(RR' + D)⁻¹ misses. If `misses` (n, r) comes from a free path and includes a draw of the
    noise, the changed z is a draw from its conditional distribution.
    """
    effects = _effects(conditions, coefs, factor) * multipliers[:, None]
    n, r, t, m = effects.shape
    rows = effects.reshape(n, r, t * m)
    if conditions.sd.any():
        rows = np.concatenate([rows, np.broadcast_to(np.diag(conditions.sd), (n, r, r))], axis=2)
    size = np.sqrt(np.einsum("nri,nri->nr", rows, rows))[:, :, None]
    rows /= size
    # Forming RR' would square a condition number that is large for series in levels.
    upper = np.linalg.qr(rows.mT, mode="r")
    pull = np.linalg.solve(upper, np.linalg.solve(upper.mT, misses[:, :, None] / size))
    return (pull.mT @ rows[:, :, : t * m]).reshape(n, t, m)


def _effects(conditions: Conditions, coefs: Array, factor: Array) -> Array:
    """(n, r, t, m): how each condition's sum moves with each step's shocks."""
    r, t = conditions.weights.shape
    series, position = np.unique(conditions.series, return_inverse=True)
    backwards = loadings(coefs, factor, series, t - 1)[:, ::-1]
    effects = np.zeros((len(coefs), r, t, factor.shape[2]))
    for row, step in np.argwhere(conditions.weights):
        earlier = backwards[:, t - 1 - step :, position[row]]
        effects[:, row, : step + 1] += conditions.weights[row, step] * earlier
    return effects
