"""A partially non-centred update of the normal-gamma's concentration a and its smallest scales.

For a small a, most λ are far too small to affect the likelihood, yet given them a can hardly move.
Below a threshold t, the prior makes a (t − log λ) nearly a standard exponential. This move holds
that quantity fixed, and the standardised coefficient too, so only the larger scales constrain a.
A slice step on what remains is the proposal; a Metropolis step corrects for the likelihood and
the gamma's tail.
"""

import math

import numpy as np

from ...arrays import Array
from ...compiled import Stream, exponential, gaussian, inner, kernel
from ...hyperparameters import basis
from ...hyperparameters.slice_sampler import next_value
from ..rows import Rows, set_residuals
from ..shrinkage import NEGLIGIBLE, Scales

_FLAT_PART = 0.2  # shrinkage × λ, up to which the gamma's exponential factor is close to 1


@inner
def _negative_log_likelihood(rows: Rows, factor: Array) -> float:
    shocks, total = np.dot(factor, rows.residuals), 0.0
    for k in range(len(shocks)):
        path = k % len(rows.weights)
        for t in range(shocks.shape[1]):
            total += rows.weights[path, t] * shocks[k, t] ** 2
    return 0.5 * total


@inner
def _mean_information(rows: Rows, factor: Array, scales: Scales) -> float:
    """Roughly, the likelihood's precision for a coefficient in units of its base's sd."""
    m, (regressors, size) = len(factor), rows.x.shape
    by_equation = np.zeros(m)
    for k in range(m):
        for i in range(k + 1):
            by_equation[i] += factor[k, i] ** 2
    total = 0.0
    for j in range(regressors):
        square = 0.0
        for t in range(size):
            square += rows.weights[0, t] * rows.x[j, t] ** 2
        for i in range(m):
            if scales.slots[0, scales.cell[i * regressors + j]] >= 0:
                total += square * by_equation[i] * scales.variance[i * regressors + j]
    return total / len(scales.mean)


@kernel
def draw_concentrations(
    rows: Rows, factor: Array, scales: Scales, groups: int, tally: Array, stream: Stream
) -> None:
    """Move the concentrations, which are the first `groups` of the values, all or none."""
    rng, values, slots = stream[0], scales.values, scales.slots
    log_scales, deviation = scales.log_scale, scales.deviation
    visible = 1 / (groups * _mean_information(rows, factor, scales))
    thresholds, log_halves = np.empty(slots.shape[1]), np.empty(slots.shape[1])
    for cell in range(len(thresholds)):
        shrinkage = values[slots[1, cell]]
        thresholds[cell] = math.log(min(visible, _FLAT_PART / shrinkage))
        log_halves[cell] = math.log(0.5 * shrinkage)

    terms = scales.terms[:groups].copy()
    for j in range(len(log_scales)):
        cell = scales.cell[j]
        slot = slots[0, cell]
        if slot >= 0:
            terms[slot, basis.X_LOG_X] += 1
            terms[slot, basis.LOG_GAMMA] -= 1
            terms[slot, basis.LINEAR] += log_halves[cell] + max(log_scales[j], thresholds[cell])
            if log_scales[j] < thresholds[cell]:
                terms[slot, basis.LOG] -= 1
            else:
                terms[slot, basis.LINEAR] -= math.exp(log_halves[cell] + log_scales[j])
    old_values, old_scales, old_deviation = values.copy(), log_scales.copy(), deviation.copy()
    for slot in range(groups):
        values[slot] = next_value(values[slot], terms[slot], rng)

    ratio = _negative_log_likelihood(rows, factor)
    for j in range(len(log_scales)):
        cell, old = scales.cell[j], log_scales[j]
        slot = slots[0, cell]
        if slot < 0 or old >= thresholds[cell]:
            continue
        new = thresholds[cell] + (old - thresholds[cell]) * old_values[slot] / values[slot]
        log_scales[j] = new
        if old > NEGLIGIBLE:
            deviation[j] *= math.exp(0.5 * (new - old))
        elif new > NEGLIGIBLE:
            sd = math.exp(0.5 * new) * math.sqrt(scales.variance[j])
            deviation[j] = sd * gaussian(rng)
        if max(old, new) > NEGLIGIBLE:
            ratio += old_values[slot] * math.exp(log_halves[cell] + old)
            ratio -= values[slot] * math.exp(log_halves[cell] + new)
    set_residuals(rows, scales)
    accepted = ratio - _negative_log_likelihood(rows, factor) > -exponential(rng)
    tally[0] += accepted
    tally[1] += 1
    if not accepted:
        for slot in range(groups):
            values[slot] = old_values[slot]
        for j in range(len(log_scales)):
            log_scales[j], deviation[j] = old_scales[j], old_deviation[j]
        set_residuals(rows, scales)
