"""A joint move of a log variance's path, its innovation's variance and its persistence.

The data tell how far a path strays, and much less how smoothly, so the two hyperparameters lie
along a ridge. Given the path, or the standardised path, they creep along it. This Metropolis step
holds the path's z-scores under its Laplace approximation, which nearly integrates the path out. The
map from z-scores to paths is linear and its Jacobian is in the ratio, so the step is exact however
rough the approximation. Both ends share one expansion of the likelihood, taken halfway.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...compiled import exponential, inlined, leaf, uniform
from ...elementary import set_exp
from ...hyperparameters.slice_sampler import log_density
from ..table import HyperTable
from .laplace import Expansion, expand, solve, under_prior

_STEP_SIZES = (0.3, 1.3)  # of the log of the innovation's variance
_PER_LOGARITHM = 64  # inverse pivots, each about the variance at most
_SLOPE = -0.75  # of the logit of (persistence + 1) / 2; at −1 the stationary variance would stay


class Squares(NamedTuple):
    """What a path h explains: in each period, a sum `q` (T,) of `shocks` squares.

    If `centred`, the likelihood sees the path less its mean, and the prior sees that plus `level`.
    The mean of h is then an auxiliary N(0, 2 / (T `shocks`)), about as the expansion has it.
    """

    q: Array
    shocks: int
    centred: bool
    level: float  # 0 unless `centred`


@leaf
def _log_weight(
    h: Array, data: Squares, share: float, variance: float, pivots: Array, work: Array
) -> float:
    """The log density of the path and the shocks, times the Jacobian from the z-scores."""
    q, shocks, centred, level = data
    persistence, precision, mean = 2 * share - 1, 1 / variance, 0.0
    for t in range(len(h) if centred else 0):
        mean += h[t] / len(h)
    shift = level - mean
    squares = (1 - persistence**2) * (h[0] + shift) ** 2
    total = math.log(1 - persistence**2) - len(h) * shocks / 2 * mean**2
    for start in range(0, len(h), _PER_LOGARITHM):
        some, product = pivots[start : start + _PER_LOGARITHM], 1.0
        for t in range(len(some)):
            product *= some[t] * precision
        total += math.log(product)
    set_exp(work, h, -1.0)
    factor = math.exp(mean)
    for t in range(len(h)):
        total -= shocks * (h[t] - mean) + factor * q[t] * work[t]
    for t in range(1, len(h)):
        squares += (h[t] + shift - persistence * (h[t - 1] + shift)) ** 2
    return (total - squares * precision) / 2


@inlined
def _along(table: HyperTable, i: int, j: int, step: float) -> tuple[float, float]:
    """(persistence + 1) / 2 and the variance, entries i and j of `table`, after a `step`."""
    share = table.values[i]
    if table.learned[i]:
        share /= share + (1 - share) * math.exp(-_SLOPE * step)
    return share, table.values[j] * math.exp(step)


@inlined
def plan_step(
    data: Squares, table: HyperTable, i: int, j: int, rng: np.random.Generator
) -> tuple[float, Expansion]:
    """A step, which is 0 if the variance is fixed, and an approximation at the present values."""
    step = _STEP_SIZES[0] + (_STEP_SIZES[1] - _STEP_SIZES[0]) * uniform(rng)
    step = math.copysign(step, uniform(rng) - 0.5) * table.learned[j]
    share, variance = _along(table, i, j, step / 2)
    halfway = expand(data.q, data.shocks, 2 * share - 1, variance)
    return step, under_prior(halfway, 2 * table.values[i] - 1, table.values[j])


@inlined
def move_along_ridge(
    h: Array,
    data: Squares,
    step: float,
    normal: Expansion,
    table: HyperTable,
    i: int,
    j: int,
    tally: Array,
    rng: np.random.Generator,
) -> None:
    """Move h (T,), (persistence + 1) / 2 and the variance, which are entries i and j of `table`.

    `step` and `normal` come from `plan_step`, and `normal` is used up.
    """
    size, share, variance = len(h), table.values[i], table.values[j]
    new_share, new_variance = _along(table, i, j, step)
    ratio = log_density(math.log(new_variance), table.terms[j])
    ratio -= log_density(math.log(variance), table.terms[j])
    if table.learned[i]:
        ratio += log_density(math.log(new_share), table.terms[i]) + math.log1p(-new_share)
        ratio -= log_density(math.log(share), table.terms[i]) + math.log1p(-share)
    tally[1] += 1
    if not ratio > -math.inf:
        return

    room, first = np.empty((4, size)), np.int64(0)
    scores, path, pivots, work = room[0], room[1], room[2], room[3]
    solve(normal, h, first, size, scores[:0], path, pivots)
    ratio -= _log_weight(h, data, share, variance, pivots, work)
    for t in range(size):
        later = h[t + 1] - path[t + 1] if t + 1 < size else 0.0
        gap = h[t] - path[t] + normal.off_diagonal * pivots[t] * later
        scores[t] = gap / math.sqrt(pivots[t])
    moved = under_prior(normal, 2 * new_share - 1, new_variance)
    solve(moved, h, first, size, scores, path, pivots)
    ratio += _log_weight(path, data, new_share, new_variance, pivots, work)
    if ratio > -exponential(rng):
        tally[0] += 1
        table.values[i], table.values[j] = new_share, new_variance
        for t in range(size):
            h[t] = path[t]
