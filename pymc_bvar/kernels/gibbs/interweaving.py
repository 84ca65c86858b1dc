"""Non-centred moves of a prior's hyperparameters, to interweave with the centred steps.

Given the local scales, a hyperparameter can hardly move where the data say little of them (Yu and
Meng 2011). These Metropolis steps take its group's scales along, each to the same quantile of its
new prior. The scales change one at a time, each with its coefficient integrated out and then drawn
again, so the product of their Bayes factors is the likelihood ratio (Neal 2005). The group is
visited forwards or backwards at random, which makes the step reversible.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import Stream, inner, kernel, leaf
from ..hyperparameters.slice_sampler import log_density
from . import laws
from .rows import Rows, set_residuals, weighted_shocks
from .shrinkage import LAW_PLACES, NEGLIGIBLE, Scales, ShrinkagePrior
from .table import HyperTable

# Low, since the rare long steps are those that pass between a sparse and a dense posterior.
_TARGET_ACCEPTANCE = 0.15
_MAX_STEP_SIZE = 4.0
_MAX_LOG_SCALE = 200.0
_SMALL_GROUP = 64  # larger ones are tried less often, since their coefficients gain little


class Groups(NamedTuple):
    """G learned values, and the coefficients that each governs."""

    slots: Array  # (G,) its position in the table
    places: Array  # (G,) which hyperparameter it is of; see `Scales`
    powers: Array  # (G,) with which it multiplies the variances; 0 for a concentration
    starts: Array  # (G + 1,) of its part of `members`
    members: Array  # positions in the flat block, rising within a group
    step_sizes: Array  # (G,) on its logarithm
    tuned: Array  # (G,) how many steps have adapted that


#: The power for each hyperparameter of a law that has such a move, by the law and the place.
_POWERS = {
    (laws.GAMMA, 0): 0,
    (laws.GAMMA, 1): -1,
    (laws.INVERSE_GAMMA, 1): 1,
    (laws.HALF_CAUCHY, 0): 2,
}


def groups_of(prior: ShrinkagePrior) -> Groups | None:
    """None if the prior learns nothing that has such a move."""
    scales, (_, spans, powers) = prior.scales, prior.learning
    found, members = [], []
    for place, span in enumerate(spans):
        power = _POWERS.get((scales.law, place)) if place < LAW_PLACES else powers[place]
        by_coefficient = scales.slots[place, scales.cell]
        for slot in range(*span) if power is not None else ():
            own = np.flatnonzero(by_coefficient == slot)
            if len(own):
                found.append((slot, place, power))
                members.append(own)
    if not found:
        return None
    slots, places, powers = np.array(found).T.copy()
    sizes = np.array([len(own) for own in members])
    starts = np.append(0, sizes.cumsum())
    flat = np.concatenate(members)
    return Groups(slots, places, powers, starts, flat, 3 / np.sqrt(sizes), 0.0 * sizes)


@leaf
def _log_cdf(log_x: float, x: float) -> float:
    """Of the standard exponential distribution."""
    if log_x < -36:
        return log_x
    return math.log(-math.expm1(-x)) if x < 1 else math.log1p(-math.exp(-x))


@leaf
def _to_concentration(log_scales: Array, old: float, new: float, shrinkage: float) -> float:
    """Move log λ to about the same quantiles. Returns the log of the priors' ratio × the Jacobian.

    The gamma's quantiles have no closed form. Those of (1 − exp(−x / s))^a do, and it is close to
    Gamma(a) where s matches the mean (Gupta and Kundu 1999).
    """
    before, after = 0.6 + 0.4 * old**0.85, 0.6 + 0.4 * new**0.85
    shift, new_shift = math.log(old * shrinkage / 2 / before), math.log(new * shrinkage / 2 / after)
    each = math.log(old / new) + math.lgamma(old) - math.lgamma(new)
    total = len(log_scales) * (each + new * math.log(after) - old * math.log(before))
    for j in range(len(log_scales)):
        u = log_scales[j] + shift
        x = math.exp(u) if u > -36 else 0.0
        p = _log_cdf(u, x)
        new_p = p * old / new
        new_x = -_log_cdf(0.0, -new_p) if new_p > -36 else 0.0
        new_u = math.log(new_x) if new_p > -36 else new_p
        total += (new - 1) * new_u + (1 - after) * new_x + new_p
        total -= (old - 1) * u + (1 - before) * x + p
        log_scales[j] = new_u - new_shift
    return total


@leaf
def _carry(
    rows: Rows,
    factor: Array,
    scales: Scales,
    members: Array,
    variances: Array,
    precisions: Array,
    information: Array,
    shocks: Array,
    deviations: Array,
    work: Array,
    rng: np.random.Generator,
) -> float:
    """Give `members` (n,) the second of their two prior `variances` (2, n), one by one.

    Returns the log likelihood ratio. It updates the weighted `shocks`, and fills `deviations`.
    """
    x, weights, score, fit = rows.x, rows.weights, work[0], work[1]
    (regressors, size), m, n = x.shape, len(factor), len(members)
    backwards, equation, total = rng.random() < 0.5, -1, 0.0
    for turn in range(n + 1):
        k = n - 1 - turn if backwards else turn
        i = j = -1
        if turn < n:
            deviations[k] = scales.deviation[members[k]]
            if variances[0, k] == 0 and variances[1, k] == 0:
                continue
            i, j = divmod(members[k], regressors)
        if i != equation:
            for shock in range(equation, m if equation >= 0 else -1):
                loading, path = factor[shock, equation], shock % len(weights)
                for t in range(size):
                    shocks[shock, t] -= loading * weights[path, t] * fit[t]
            if turn == n:
                break
            equation = i
            for t in range(size):
                score[t] = fit[t] = 0.0
            for shock in range(i, m):
                for t in range(size):
                    score[t] += factor[shock, i] * shocks[shock, t]
        if turn == n:
            break
        precision = information[i, j]
        linear = precision * deviations[k]
        for t in range(size):
            linear += x[j, t] * (score[t] - precisions[i, t] * fit[t])
        before, after = 1 + precision * variances[0, k], 1 + precision * variances[1, k]
        pivot = variances[1, k] / after
        total += linear * linear * (pivot - variances[0, k] / before) - math.log(after / before)
        drawn = pivot * linear + math.sqrt(pivot) * rng.standard_normal()
        change, deviations[k] = drawn - deviations[k], drawn
        for t in range(size):
            fit[t] += change * x[j, t]
    return total / 2


@inner
def _equation_precisions(rows: Rows, factor: Array) -> tuple[Array, Array]:
    """The likelihood's precision for each fitted value (m, N), and for each coefficient (m, K)."""
    m, size = rows.y.shape
    precisions = np.zeros((m, size))
    for i in range(m):
        for shock in range(i, m):
            square, path = factor[shock, i] ** 2, shock % len(rows.weights)
            for t in range(size):
                precisions[i, t] += square * rows.weights[path, t]
    return precisions, np.dot(precisions, (rows.x * rows.x).T)


@leaf
def _visible(log_scale: float) -> float:
    return math.exp(log_scale) if log_scale > NEGLIGIBLE else 0.0


@kernel
def interweave(
    rows: Rows,
    factor: Array,
    scales: Scales,
    table: HyperTable,
    groups: Groups,
    tuning: bool,
    tally: Array,
    stream: Stream,
) -> None:
    """Move each of the `groups`' values. `tally` (2,) counts the steps accepted and tried."""
    rng, values, most = stream[0], table.values, len(scales.mean)
    precisions, information = _equation_precisions(rows, factor)
    shocks = weighted_shocks(rows, factor)
    moved, work = np.empty_like(shocks), np.empty((2, shocks.shape[1]))
    variances, log_scales, deviations = np.empty((2, most)), np.empty(most), np.empty(most)
    for g in range(len(groups.slots)):
        slot, power, of_base = groups.slots[g], groups.powers[g], groups.places[g] >= LAW_PLACES
        members = groups.members[groups.starts[g] : groups.starts[g + 1]]
        n = len(members)
        tries = int((2 if power == 0 else 1) * min(1, math.sqrt(_SMALL_GROUP / n)) + rng.random())
        for k in range(n if tries else 0):
            variances[0, k] = scales.variance[members[k]] * _visible(scales.log_scale[members[k]])
        for _ in range(tries):
            # Steps of nearly one length mix better than normal ones.
            step = groups.step_sizes[g] * math.copysign(
                0.25 + 1.5 * rng.random(), rng.random() - 0.5
            )
            old, growth = math.log(values[slot]), math.exp(power * step)
            ratio = log_density(old + step, table.terms[slot]) - log_density(old, table.terms[slot])
            for k in range(n):
                log_scales[k] = scales.log_scale[members[k]] + (0 if of_base else power * step)
            if power == 0 and ratio > -math.inf:
                first = 0
                for k in range(1, n + 1):
                    at = scales.slots[1, scales.cell[members[first]]]
                    if k == n or scales.slots[1, scales.cell[members[k]]] != at:
                        some, new = log_scales[first:k], math.exp(old + step)
                        ratio += _to_concentration(some, values[slot], new, values[at])
                        first = k
            for k in range(n):
                base = scales.variance[members[k]] * (growth if of_base else 1)
                variances[1, k] = base * _visible(log_scales[k])
                if not log_scales[k] < _MAX_LOG_SCALE:
                    ratio = -math.inf
            accepted = False
            if ratio > -math.inf:
                for shock in range(len(shocks)):
                    for t in range(shocks.shape[1]):
                        moved[shock, t] = shocks[shock, t]
                given = (variances, precisions, information, moved, deviations, work)
                ratio += _carry(rows, factor, scales, members, *given, rng)
                accepted = ratio > -rng.standard_exponential()
            if accepted:
                values[slot], shocks, moved = math.exp(old + step), moved, shocks
                for k in range(n):
                    at = members[k]
                    scales.log_scale[at], scales.deviation[at] = log_scales[k], deviations[k]
                    scales.variance[at] *= growth if of_base else 1
                    variances[0, k] = variances[1, k]
            tally[0] += accepted
            tally[1] += 1
            if tuning:
                groups.tuned[g] += 1
                gain = (accepted - _TARGET_ACCEPTANCE) / math.sqrt(10 + groups.tuned[g])
                groups.step_sizes[g] = min(groups.step_sizes[g] * math.exp(gain), _MAX_STEP_SIZE)
    set_residuals(rows, scales)
