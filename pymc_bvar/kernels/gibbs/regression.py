"""One joint draw of a block of coefficients and of their local scales.

Eliminating the coefficients one by one, as a Cholesky factorisation does, integrates them out one
by one. So when coefficient j is the pivot, the likelihood of its λ_j is at hand for nothing, with
β_j and all earlier coefficients integrated out. λ_j is updated there, the elimination goes on under
its new value, and back-substitution draws the coefficients. The order is random, so on average
half of a coefficient's rivals are out of the way when its scale moves.
"""

import math

import numpy as np

from ..arrays import Array
from . import shrinkage as laws
from .compiled import inner
from .shrinkage import Scales

_PANEL = 8  # rows that one matrix product brings up to date
_SMALL = 24  # blocks up to this size need no matrix product
_ROUNDING = 1e-13  # of a pivot, relative to its diagonal entry
_VANISHING = -200.0  # a log λ below which arithmetic would slow down on subnormal numbers
_STRONG = 3.0  # a squared t-statistic at which draws from the prior begin to be poor proposals
_STRIDE = 2.5  # of a random walk on log λ


@inner
def _log_bayes_factor(new: float, old: float, precision: float, score: float) -> float:
    """Compare two prior variances for x, whose log likelihood is score x − precision x² / 2."""
    fit = 1 / (precision + 1 / new) - 1 / (precision + 1 / old)
    return 0.5 * (score * score * fit - math.log((1 + precision * new) / (1 + precision * old)))


@inner
def _draw_log_scale(law: int, first: float, second: float, rng: np.random.Generator) -> float:
    """log λ from its prior, whose parameters are `first` and `second`."""
    if law == laws.HALF_CAUCHY:
        return 2 * math.log(first * math.tan(0.5 * math.pi * rng.random()))
    # Gamma(a) is Gamma(a + 1) times a uniform to the power 1 / a; in logs that cannot underflow.
    gamma, rest = rng.standard_gamma(first + 1), rng.standard_exponential() / first
    if law == laws.GAMMA:
        return math.log(2 * gamma / (first * second)) - rest
    return math.log(second / gamma) + rest


@inner
def _log_prior(law: int, first: float, second: float, log_scale: float, scale: float) -> float:
    """The log density of log λ, up to a constant."""
    if law == laws.HALF_CAUCHY:
        return 0.5 * log_scale - math.log(first * first + scale)
    if law == laws.GAMMA:
        return first * (log_scale - 0.5 * second * scale)
    return -first * log_scale - second / scale


@inner
def _next_log_scale(
    law: int,
    first: float,
    second: float,
    log_scale: float,
    precision: float,
    score: float,
    rng: np.random.Generator,
) -> float:
    """Metropolis steps on log λ: a draw from the prior, then a random walk where that is needed.

    `precision` and `score` are for a coefficient in units of its base's standard deviation.
    """
    scale = math.exp(log_scale)
    proposal = _draw_log_scale(law, first, second, rng)
    proposed = math.exp(proposal)
    if _log_bayes_factor(proposed, scale, precision, score) > -rng.standard_exponential():
        log_scale, scale = proposal, proposed
    if law == laws.INVERSE_GAMMA or score * score > _STRONG * precision:
        stride = _STRIDE if law == laws.HALF_CAUCHY else _STRIDE / math.sqrt(0.5 + first)
        proposal = log_scale + stride * rng.standard_normal()
        proposed = math.exp(proposal)
        ratio = _log_bayes_factor(proposed, scale, precision, score)
        ratio += _log_prior(law, first, second, proposal, proposed)
        ratio -= _log_prior(law, first, second, log_scale, scale)
        if ratio > -rng.standard_exponential():
            log_scale = proposal
    return log_scale


@inner
def _shuffled(size: int, shrunk: int, rng: np.random.Generator) -> Array:
    """The positions from `shrunk` on, which are always integrated out, then the rest at random."""
    order = np.empty(size, dtype=np.uint32)
    fixed = size - shrunk
    for k in range(fixed):
        order[k] = shrunk + k
    for k in range(shrunk):
        other = fixed + int(rng.random() * (k + 1))
        order[fixed + k] = order[other]
        order[other] = k
    return order


@inner
def _eliminate_earlier(rows: Array, pivots: Array, first: int, last: int) -> None:
    """Take the pivots before `first` out of the rows from `first` to `last`."""
    multipliers = np.empty((first, last - first))
    for k in range(first):
        for j in range(first, last):
            multipliers[k, j - first] = pivots[k] * rows[k, j]
    change = np.dot(multipliers.T, rows[:first])
    for j in range(first, last):
        for column in range(np.uint64(j), np.uint64(rows.shape[1])):
            rows[j, column] -= change[j - first, column]


@inner
def draw_block(
    scales: Scales,
    offset: int,
    stride: int,
    shrunk: int,
    precision: Array,
    multiplier: float,
    gradient: Array,
    rng: np.random.Generator,
) -> Array:
    """Redraw the n coefficients at `offset`, `offset + stride`, ... and return their change, (n,).

    The log likelihood of a change d is gradient'd − multiplier × d' precision d / 2, with
    `precision` (n, n) and `gradient` (n,). The first `shrunk` coefficients have local scales.
    """
    law, mean, variance, deviation, log_scales, included, slots, values = scales
    n = len(gradient)
    order = _shuffled(n, shrunk, rng)
    rows = np.zeros((n, n))  # the upper triangle of the reordered precision
    scores = np.empty(n)
    end = np.uint64(n)
    for j in range(n):
        for column in range(np.uint64(j), end):
            rows[j, column] = multiplier * precision[order[j], order[column]]
        scores[j] = gradient[order[j]]

    pivots = np.empty(n)  # each coefficient's variance given the later ones
    centres = np.empty(n)  # and the mean of its deviation while those stay where they are
    panel = n if n <= _SMALL else _PANEL
    first = 0
    for j in range(n):
        if j == first + panel:
            first = j
            _eliminate_earlier(rows, pivots, first, min(n, first + panel))
        for k in range(first, j):
            factor = pivots[k] * rows[k, j]
            if factor != 0:
                for column in range(np.uint64(j), end):
                    rows[j, column] -= factor * rows[k, column]
        at = offset + stride * order[j]
        information = max(rows[j, j], _ROUNDING * multiplier * precision[order[j], order[j]])
        score = scores[j] + information * deviation[at]

        base, centre = variance[at], 0.0
        if law != laws.NORMAL and order[j] < shrunk:
            one = values[slots[0, at]]
            if law == laws.SELECTION:
                odds = _log_bayes_factor(base, 0.0, information, score)
                odds += mean[at] * (score + 0.5 * information * mean[at])
                included[at] = rng.random() * (one + (1 - one) * math.exp(-odds)) < one
                log_scales[at] = 0.0 if included[at] else -math.inf
                centre = 0.0 if included[at] else -mean[at]
            elif law == laws.TWO_SCALES:
                spike, slab = values[slots[1, at]], values[slots[2, at]]
                odds = _log_bayes_factor(base * slab**2, base * spike**2, information, score)
                included[at] = rng.random() * (one + (1 - one) * math.exp(-odds)) < one
                log_scales[at] = 2 * math.log(slab if included[at] else spike)
            else:
                two = values[slots[1, at]]
                log_scales[at] = _next_log_scale(
                    law, one, two, log_scales[at], information * base, score * math.sqrt(base), rng
                )
            base = base * math.exp(log_scales[at]) if log_scales[at] > _VANISHING else 0.0
        pivots[j] = 1 / (information + 1 / base)
        centres[j] = centre + pivots[j] * score
        move = centres[j] - deviation[at]
        for column in range(np.uint64(j + 1), end):
            scores[column] -= move * rows[j, column]

    moves, change = np.empty(n), np.empty(n)
    for j in range(n - 1, -1, -1):
        new = centres[j]
        if pivots[j] > 0:
            pull = 0.0
            for column in range(np.uint64(j + 1), end):
                pull += rows[j, column] * moves[column]
            new += math.sqrt(pivots[j]) * rng.standard_normal() - pivots[j] * pull
        at = offset + stride * order[j]
        moves[j] = change[order[j]] = new - deviation[at]
        deviation[at] = new
    return change


@inner
def weighted_gram(x: Array, weights: Array) -> Array:
    """x diag(weights) x', for x (n, N) and weights (N,)."""
    weighted = np.empty(x.shape)
    for j in range(x.shape[0]):
        for t in range(x.shape[1]):
            weighted[j, t] = x[j, t] * weights[t]
    return np.dot(weighted, x.T)
