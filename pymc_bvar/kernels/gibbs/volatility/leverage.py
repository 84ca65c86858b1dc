"""Student t weights of high-leverage rows, drawn with B and Σ integrated out.

B fits such a row almost exactly whatever its weight, and given B the weight can then hardly move.
So each log weight takes symmetric Metropolis steps on its gamma prior times the marginal
likelihood. That is valid because the rows are fixed after burn-in, and B and Σ are drawn afresh
before any step uses them. Changing one weight is a rank-one update of the cross-products, so it
needs no factorisation.
"""

import math

import numpy as np

from ...arrays import Array

_MAX_ROWS, _MIN_LEVERAGE = 16, 0.6
_PASSES = 3
_STEPS = (0.2, 2.5)  # of a log weight


def high_leverage_rows(whitened: Array, n_regressors: int, weights: Array) -> Array:
    """The positions of a few rows of high leverage. `whitened` is (K + m, T)."""
    hat = (whitened[:n_regressors] ** 2).sum(axis=0)
    # A row that now counts for little is judged at a weight of 1, where it may have another mode.
    raised = np.maximum(weights, 1)
    leverage = raised * hat / (1 + (raised - weights) * hat)
    highest = np.argsort(leverage)[-_MAX_ROWS:]
    return highest[leverage[highest] > _MIN_LEVERAGE]


def draw_levered_weights(
    whitened: Array,
    n_regressors: int,
    weights: Array,
    dof: float,
    posterior_dof: float,
    tally: Array,
    rng: np.random.Generator,
) -> Array:
    """The next `weights` (J,) under Gamma(dof / 2, dof / 2), for rows `whitened` (K + m, J)."""
    m, weights = len(whitened) - n_regressors, weights.copy()
    # log p(Y) holds the determinants of the precision, and of all the cross-products.
    hat = np.array([part.T @ part for part in (whitened[:n_regressors], whitened)])
    powers = np.array([posterior_dof - m, -posterior_dof]) / 2
    for row in [*range(len(weights))] * _PASSES:
        step = math.copysign(rng.uniform(*_STEPS), rng.random() - 0.5)
        change = weights[row] * math.expm1(step)
        growth = 1 + change * hat[:, row, row]
        ratio = (m + dof) / 2 * step - dof / 2 * change + powers @ np.log(growth)
        accepted = ratio > -rng.standard_exponential()
        tally += (accepted, 1)
        if accepted:
            weights[row] += change
            hat -= (change / growth)[:, None, None] * hat[:, row, :, None] * hat[:, None, row]
    return weights
