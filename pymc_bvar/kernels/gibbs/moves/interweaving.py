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

from ...arrays import Array
from ...compiled import Stream, exponential, gaussian, kernel, leaf, uniform
from ...hyperparameters.slice_sampler import log_density
from .. import mixtures
from ..local_scales import MAX_LOG_SCALE, visible
from ..rows import (
    Rows,
    equation_precisions,
    set_equation_score,
    set_residuals,
    shift_shocks,
    transposed,
    weighted_shocks,
)
from ..shrinkage import MIXING_PLACES, TINY, Scales, ShrinkagePrior

# Low, since the rare long steps are those that pass between a sparse and a dense posterior.
_TARGET_ACCEPTANCE = 0.15
_MAX_STEP_SIZE = 4.0
_MAX_SHAPE = 1e4  # beyond it the quantiles lose their digits, and the centred step serves alone
_EARLY_STEPS = 60
_SMALL_GROUP = 64  # larger ones are tried less often, since their coefficients gain little


class Groups(NamedTuple):
    """G learned values, and the coefficients that each governs."""

    slots: Array  # (G,) its position in the table
    places: Array  # (G,) which hyperparameter it is of; see `Scales`
    powers: Array  # (G,) with which it multiplies the variances; 0 for any other kind
    starts: Array  # (G + 1,) of its part of `members`
    members: Array  # positions in the flat block, rising within a group
    step_sizes: Array  # (G,) on its logarithm
    tuned: Array  # (G,) how many steps have adapted that
    log_lags: Array  # as in `ShrinkagePrior`


#: The power for each hyperparameter of a mixture that has such a move, by mixture and place.
_POWERS = {
    (mixtures.GAMMA, 0): 0,
    (mixtures.GAMMA, 1): -1,
    (mixtures.INVERSE_GAMMA, 1): 1,
    (mixtures.HALF_CAUCHY, 0): 2,
    (mixtures.STUDENT, 0): 0,
}


def groups_of(prior: ShrinkagePrior) -> Groups | None:
    """None if the prior learns nothing that has such a move."""
    scales, found, members = prior.scales, [], []
    for place, span in enumerate(prior.spans):
        of_base = place >= MIXING_PLACES
        power = scales.powers[place] if of_base else _POWERS.get((scales.mixing, place))
        if power is None or place in scales.own_places:
            continue
        by_coefficient = scales.slots[place, scales.cell]
        for slot in range(*span):
            own = np.flatnonzero(by_coefficient == slot)
            if len(own):
                found.append((slot, place, power))
                members.append(own)
    if not found:
        return None
    slots, places, powers = np.array(found).T.copy()
    sizes = np.array([len(own) for own in members])
    starts = np.append(0, sizes.cumsum())
    tuning = 3 / np.sqrt(sizes), np.zeros(len(sizes))
    return Groups(slots, places, powers, starts, np.concatenate(members), *tuning, prior.log_lags)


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
    columns: Array,
    scales: Scales,
    members: Array,
    variances: Array,
    precisions: Array,
    shocks: Array,
    deviations: Array,
    work: Array,
    rng: np.random.Generator,
) -> float:
    """Give `members` (n,) the second of their two prior `variances` (2, n), one by one.

    Returns the log likelihood ratio. It updates the weighted `shocks`, and fills `deviations`.
    """
    x, score, fit, n = rows.x, work[0], work[1], len(members)
    regressors, size = x.shape
    backwards, equation, total = uniform(rng) < 0.5, -1, 0.0
    for turn in range(n):
        k = n - 1 - turn if backwards else turn
        deviations[k] = scales.deviation[members[k]]
        if variances[0, k] == 0 and variances[1, k] == 0:
            continue
        i, j = divmod(members[k], regressors)
        if i != equation:
            if equation >= 0:
                shift_shocks(shocks, rows.weights, columns[equation], fit)
            equation = i
            set_equation_score(score, columns[i], shocks)
            for t in range(size):
                fit[t] = 0.0
        precision, linear = 0.0, 0.0
        for t in range(size):
            precision += precisions[i, t] * x[j, t] ** 2
            linear += x[j, t] * (score[t] - precisions[i, t] * fit[t])
        linear += precision * deviations[k]
        before, after = 1 + precision * variances[0, k], 1 + precision * variances[1, k]
        pivot = variances[1, k] / after
        total += linear * linear * (pivot - variances[0, k] / before) - math.log(after / before)
        drawn = pivot * linear + math.sqrt(pivot) * gaussian(rng)
        change, deviations[k] = drawn - deviations[k], drawn
        for t in range(size):
            fit[t] += change * x[j, t]
    if equation >= 0:
        shift_shocks(shocks, rows.weights, columns[equation], fit)
    return total / 2


@leaf
def _propose(
    scales: Scales, groups: Groups, g: int, step: float, log_scales: Array, bases: Array
) -> float:
    """Set group g's `log_scales` and base variances, each (n,), for a `step` in its log value.

    Returns the log of the priors' ratio times the Jacobian.
    """
    slot, power, of_base = groups.slots[g], groups.powers[g], groups.places[g] >= MIXING_PLACES
    members = groups.members[groups.starts[g] : groups.starts[g + 1]]
    old, terms, growth = scales.values[slot], scales.terms[slot], math.exp(power * step)
    new = old * math.exp(step)
    ratio = log_density(math.log(new), terms) - log_density(math.log(old), terms)
    for k, at in enumerate(members):
        if of_base and power == 0:
            growth = math.exp((old - new) * groups.log_lags[at])
        log_scales[k] = scales.log_scale[at] + (0 if of_base else power * step)
        bases[k] = scales.variance[at] * (growth if of_base else 1)
        if scales.variance[at] >= TINY > bases[k]:
            return -math.inf
    first, n = 0, len(members)
    of_shape = power == 0 and not of_base and ratio > -math.inf
    if of_shape and max(old, new) > _MAX_SHAPE:
        return -math.inf
    if of_shape and scales.mixing == mixtures.STUDENT:
        # 1 / λ is Gamma(dof / 2), with a mean of 1.
        for k in range(n):
            log_scales[k] *= -1
        ratio += _to_concentration(log_scales[:n], old / 2, new / 2, 2.0)
        for k in range(n):
            log_scales[k] *= -1
    for k in range(1, n + 1 if of_shape and scales.mixing == mixtures.GAMMA else 0):
        # Each run of coefficients that share their shrinkage.
        at = scales.slots[1, scales.cell[members[first]]]
        if k == n or scales.slots[1, scales.cell[members[k]]] != at:
            ratio += _to_concentration(log_scales[first:k], old, new, scales.values[at])
            first = k
    for k in range(n):
        if not log_scales[k] < MAX_LOG_SCALE:
            return -math.inf
    return ratio


@kernel
def interweave(
    rows: Rows,
    factor: Array,
    scales: Scales,
    groups: Groups,
    tuning: bool,
    tally: Array,
    stream: Stream,
) -> None:
    """Move each of the `groups`' values. `tally` (2,) counts the steps accepted and tried."""
    rng, most, columns = stream[0], len(scales.mean), transposed(factor)
    precisions, shocks = equation_precisions(rows, factor), weighted_shocks(rows, factor)
    moved, work = np.empty(shocks.shape), np.empty((2, shocks.shape[1]))
    variances, log_scales = np.empty((2, most)), np.empty(most)
    bases, deviations, changed = np.empty(most), np.empty(most), False
    for g in range(len(groups.slots)):
        members = groups.members[groups.starts[g] : groups.starts[g + 1]]
        usual = 2 if groups.powers[g] == 0 else 1
        # From its start, a large group's centred steps would take hundreds of sweeps.
        is_early = tuning and groups.tuned[g] < _EARLY_STEPS
        share = 1.0 if is_early else min(1.0, math.sqrt(_SMALL_GROUP / len(members)))
        for _ in range(int(usual * share + uniform(rng))):
            # Steps of nearly one length mix better than normal ones.
            length = groups.step_sizes[g] * (0.25 + 1.5 * uniform(rng))
            step = math.copysign(length, uniform(rng) - 0.5)
            ratio = _propose(scales, groups, g, step, log_scales, bases)
            if ratio > -math.inf:
                for k, at in enumerate(members):
                    variances[0, k] = scales.variance[at] * visible(scales.log_scale[at])
                    variances[1, k] = bases[k] * visible(log_scales[k])
                for shock in range(len(shocks)):
                    for t in range(shocks.shape[1]):
                        moved[shock, t] = shocks[shock, t]
                given = (variances, precisions, moved, deviations, work)
                ratio += _carry(rows, columns, scales, members, *given, rng)
            accepted = ratio > -exponential(rng)
            if accepted:
                scales.values[groups.slots[g]] *= math.exp(step)
                shocks, moved, changed = moved, shocks, True
                for k, at in enumerate(members):
                    scales.log_scale[at], scales.variance[at] = log_scales[k], bases[k]
                    scales.deviation[at] = deviations[k]
            tally[0] += accepted
            tally[1] += 1
            if tuning:
                groups.tuned[g] += 1
                gain = (accepted - _TARGET_ACCEPTANCE) / math.sqrt(10 + groups.tuned[g])
                groups.step_sizes[g] = min(groups.step_sizes[g] * math.exp(gain), _MAX_STEP_SIZE)
    if changed:
        set_residuals(rows, scales)
