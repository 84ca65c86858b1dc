"""The sweep over the coefficients where each shock has its own weights.

Each equation then has its own X'WX, at T K² / 2. But a coefficient that its prior holds fast is
nearly independent of the others. So in a large model a block is a random subset of an equation, or
of a regressor, whose other coefficients are drawn one by one. The chances of being in a block are
fixed after burn-in. The choice thus ignores the state, and each draw is a Gibbs step.
"""

import math

import numpy as np

from ..arrays import Array
from ..compiled import Stream, gaussian, inlined, kernel, leaf, uniform
from .components import WHOLE_BLOCKS
from .moves.lag_pairs import draw_lag_pairs
from .regression import Workspace, draw_block, draw_variance
from .rows import (
    Rows,
    equation_precisions,
    set_combination,
    set_equation_score,
    set_products,
    set_residuals,
    shift_shocks,
    transposed,
    weighted_shocks,
)
from .shrinkage import Scales
from .tiles import set_gram

_HALF_LOOSE = 10.0  # a prior variance, in units of 1 / x'Wx
# The looseness from which a coefficient is always in a block, and how many are so at the least.
_IN_EQUATION, _IN_REGRESSOR = (0.15, 12), (0.03, 8)
# A mean squared correlation with all regressors, as in levels, from which tight priors add up.
_TRENDING = 0.25
# Equations that nearly obey an identity have huge blocks, but pin each other. They are drawn less.
_LARGE_BLOCK = 150
_ADAPT_EVERY = 3  # sweeps
_TURNS = 2  # of an equation's local scales, which mix slowly and cost less than its X'WX


class Chances:
    """Each coefficient's, to be in the block of its equation (m, K) and of its regressor (K, m).

    They rise with its prior's mean looseness in burn-in, to 1 in levels or under a vague prior.
    `turns` (m,) is how often an equation's block is drawn in a sweep, on average.
    """

    def __init__(self, series: int, regressors: int, has_scales: bool) -> None:
        self._usual_turns = _TURNS if has_scales else 1
        self.turns = np.full(series, float(self._usual_turns))
        self.by_equation = np.ones((series, regressors))
        self.by_regressor = np.ones((regressors, series))
        self._looseness, self._sweeps = np.zeros((series, regressors)), 0
        self._trending = np.zeros(regressors, dtype=bool)

    def adapt(self, rows: Rows, factor: Array, scales: Scales) -> None:
        readings, wait = divmod(self._sweeps, _ADAPT_EVERY)
        self._sweeps += 1
        if wait or len(rows.x) <= WHOLE_BLOCKS:
            return
        information = (factor**2).T @ rows.weights @ (rows.x**2).T
        ratio = information * (scales.variance * np.exp(scales.log_scale)).reshape(-1, len(rows.x))
        # Later readings count for more, so that the start is forgotten.
        self._looseness += (ratio / (_HALF_LOOSE + ratio) - self._looseness) * 5 / (readings + 5)
        if not readings:
            units = rows.x / np.linalg.norm(rows.x, axis=1, keepdims=True).clip(1e-150)
            self._trending = ((units @ units.T) ** 2).mean(axis=1) > _TRENDING
        self.by_equation[:] = np.maximum(_chances(self._looseness, *_IN_EQUATION), self._trending)
        self.by_regressor[:] = _chances(self._looseness.T, *_IN_REGRESSOR)
        sizes = self.by_equation.sum(axis=1)
        large = max(_LARGE_BLOCK, 2 * np.median(sizes))
        self.turns[:] = self._usual_turns * (large / sizes.clip(large)) ** 2


def _chances(looseness: Array, sure: float, least: int) -> Array:
    bar = np.sort(looseness)[:, -least:][:, :1].clip(1e-12, sure)
    return np.minimum(looseness / bar, 1) ** 2


@leaf
def _choose(chances: Array, members: Array, rng: np.random.Generator) -> int:
    """List those that are drawn at the start of `members`, rising, and the others after them."""
    n = 0
    for j in range(len(chances)):
        joins = chances[j] == 1 or uniform(rng) < chances[j]
        members[n if joins else len(chances) - 1 - j + n] = j
        n += joins
    return n


@inlined
def _likelihood(terms: Array, which: Array, weights: Array, score: Array) -> tuple[Array, Array]:
    """The precision and the gradient for some of the `terms` (·, N)."""
    precision, gradient = np.empty((len(which), len(which))), np.empty(len(which))
    set_gram(precision, terms, weights, which)
    set_products(gradient, terms, score, which)
    return precision, gradient


@kernel
def draw_equations(
    rows: Rows,
    factor: Array,
    scales: Scales,
    lagged: int,
    chances: Array,
    turns: Array,
    work: Workspace,
    stream: Stream,
) -> None:
    """Redraw a block of each equation. The first `lagged` regressors have local scales."""
    rng, m, (regressors, size) = stream[0], len(factor), rows.x.shape
    shocks, precisions = weighted_shocks(rows, factor), equation_precisions(rows, factor)
    columns, every = transposed(factor), np.arange(regressors)
    fit, change, fall = np.empty(size), np.empty(regressors), np.empty(regressors)
    for i in range(m):
        count = int(turns[i] + uniform(rng))
        if not count:
            continue
        n = _choose(chances[i], work.members, rng)
        members, offset, shrunk = work.members[:n], i * regressors, np.int64(0)
        for k in range(n):
            shrunk += members[k] < lagged
        set_equation_score(fit, columns[i], shocks)
        precision, gradient = _likelihood(rows.x, members, precisions[i], fit)
        draw_lag_pairs(scales, offset, m, members[:shrunk], precision, 1.0, gradient, change, rng)
        for _ in range(count):
            draw_block(scales, offset, np.int64(1), n, shrunk, precision, 1.0, gradient, work, rng)
            set_products(fall, precision, work.change[:n], every[:n])
            for k in range(n):
                change[k] += work.change[k]
                gradient[k] -= fall[k]
        set_combination(fit, change, rows.x, members)
        shift_shocks(shocks, rows.weights, columns[i], fit)
        for t in range(size):
            rows.residuals[i, t] -= fit[t]


@leaf
def _next_two(shocks: Array, weights: Array, x: Array, j: int, sums: Array) -> None:
    """Take the last two regressors' changes out of the `shocks`, and sum for j and the next one.

    By shock, the rows of `sums` (7, m) hold the two changes, the two scores, the two precisions and
    the cross-product. One pass does it all, since the shocks do not fit in the nearest cache.
    """
    older, old, one, two = x[max(j - 2, 0)], x[max(j - 1, 0)], x[j], x[min(j + 1, len(x) - 1)]
    for k in range(len(shocks)):
        a, b, first, second, ones, twos, both = sums[0, k], sums[1, k], 0.0, 0.0, 0.0, 0.0, 0.0
        for t in range(len(one)):
            weight, u, v = weights[k, t], one[t], two[t]
            shock = shocks[k, t] = shocks[k, t] - weight * (a * older[t] + b * old[t])
            first, second = first + shock * u, second + shock * v
            ones, twos, both = ones + weight * u * u, twos + weight * v * v, both + weight * u * v
        sums[2, k], sums[3, k], sums[4, k], sums[5, k], sums[6, k] = first, second, ones, twos, both


@leaf
def _draw_alone(
    scales: Scales,
    j: int,
    equations: Array,
    is_shrunk: bool,
    columns: Array,
    weights: Array,
    score: Array,
    change: Array,
    tally: Array,
    rng: np.random.Generator,
) -> None:
    """Regressor j in each of these `equations`. `change` (m,) is F times its changes so far."""
    m = len(columns)
    for i in equations:
        at, information, linear = i * (len(scales.mean) // m) + j, 0.0, 0.0
        for k in range(m):
            information += weights[k] * columns[i, k] ** 2
            linear += columns[i, k] * (score[k] - weights[k] * change[k])
        linear += information * scales.deviation[at]
        variance, new = draw_variance(scales, at, is_shrunk, information, linear, tally, rng)
        pivot = variance / (1 + information * variance)
        new += pivot * linear + math.sqrt(pivot) * gaussian(rng)
        step, scales.deviation[at] = new - scales.deviation[at], new
        for k in range(m):
            change[k] += step * columns[i, k]


@kernel
def draw_regressors(
    rows: Rows,
    factor: Array,
    scales: Scales,
    lagged: int,
    chances: Array,
    work: Workspace,
    stream: Stream,
) -> None:
    """Redraw every coefficient of each regressor: a block, and then the rest one by one."""
    rng, m, regressors = stream[0], len(factor), len(rows.x)
    shocks, columns = weighted_shocks(rows, factor), transposed(factor)
    sums = np.zeros((7, m))
    for j in range(regressors):
        change, score, weights = sums[j % 2], sums[2 + j % 2], sums[4 + j % 2]
        if j % 2 == 0:
            _next_two(shocks, rows.weights, rows.x, j, sums)
        for k in range(m if j % 2 else 0):
            score[k] -= sums[6, k] * sums[0, k]
        n = _choose(chances[j], work.members, rng)
        precision, gradient = _likelihood(columns, work.members[:n], weights, score)
        draw_block(scales, j, regressors, n, n * (j < lagged), precision, 1.0, gradient, work, rng)
        set_combination(change, work.change, columns, work.members[:n])
        rest, given = work.members[n:m], (columns, weights, score, change)
        _draw_alone(scales, j, rest, j < lagged, *given, work.tally, rng)
    set_residuals(rows, scales)
