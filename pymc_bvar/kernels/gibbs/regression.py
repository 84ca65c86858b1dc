"""One joint draw of a block of coefficients and of their local scales.

Eliminating the coefficients one by one, as a Cholesky factorisation does, integrates them out one
by one. So when coefficient j is the pivot, the likelihood of its λ_j comes at no extra cost, with
β_j and all earlier coefficients integrated out. λ_j is updated there, and the elimination goes on
under its new value. No update conditions on an eliminated coefficient, and back-substitution then
draws them all given the new scales, so the joint conditional stays in place. The order is random,
so on average half of the other coefficients are integrated out when a scale is updated.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import gaussian, leaf, merged, uniform
from . import mixtures
from .local_scales import inclusion_probability, next_own_factor, next_scale, visible
from .shrinkage import Scales
from .tiles import WIDTH, eliminate, padded

ROUNDING = 1e-13  # of a pivot, relative to its diagonal entry


class Workspace(NamedTuple):
    """Room for a block of up to n coefficients. Allocating it for each took a sixth of a sweep."""

    change: Array  # (n,) the result of `draw_block`
    order: Array  # (n,)
    rows: Array  # (n, n), `padded`
    vectors: Array  # (4, n), `padded`
    tally: Array  # (2,) how many local scales moved, and how many were tried
    held: Array  # (n,) whether a coefficient stays as it is
    members: Array  # (n,) the block's coefficients, rising: 0, 1, ... unless it is a subset
    #: A draw's correlation with the last (Adler 1981). It must be 0 if any scale is redrawn.
    overrelaxation: float = 0.0


def workspace(size: int, tally: Array | None = None) -> Workspace:
    side = padded.py_func(size)
    counts = np.zeros(2) if tally is None else tally
    order = np.empty(size, dtype=np.uint32)
    rows, held = np.empty((side, side)), np.zeros(size, dtype=bool)
    vectors, members = np.zeros((4, side)), np.arange(size)
    return Workspace(np.empty(size), order, rows, vectors, counts, held, members)


@leaf
def shuffle(order: Array, size: int, shrunk: int, rng: np.random.Generator) -> None:
    """The positions from `shrunk` on, which are always integrated out, then the rest at random."""
    fixed = size - shrunk
    for k in range(fixed):
        order[k] = shrunk + k
    for k in range(shrunk):
        other = fixed + int(uniform(rng) * (k + 1))
        order[fixed + k] = order[other]
        order[other] = k


@merged
def draw_variance(
    scales: Scales,
    at: int,
    is_shrunk: bool,
    information: float,
    score: float,
    tally: Array,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Redraw a coefficient's local scale, and return the variance and the mean of β − b given it.

    The log likelihood of that deviation d is score × d − information × d² / 2.
    """
    mixing, mean, variance, _, log_scales, included, cells, slots, values = scales[:9]
    for own in range(len(scales.own_places) if is_shrunk else 0):
        place = scales.own_places[own]
        slot = slots[place, cells[at]]
        if slot >= 0:
            base, old = variance[at] * visible(log_scales[at]), values[slot]
            terms, power = scales.terms[slot], scales.powers[place]
            values[slot], growth = next_own_factor(
                old, terms, power, information * base, score * math.sqrt(base), rng
            )
            variance[at] *= growth
            tally[0] += values[slot] != old
            tally[1] += 1

    base = variance[at]
    if mixing == mixtures.NORMAL or not is_shrunk or slots[0, cells[at]] < 0:
        return base, 0.0
    one, two = values[slots[0, cells[at]]], values[slots[1, cells[at]]]
    if mixing == mixtures.SELECTION:
        probability = inclusion_probability(one, base, 0.0, -mean[at], information, score)
        included[at] = uniform(rng) < probability
        log_scales[at] = 0.0 if included[at] else -math.inf
        return (base, 0.0) if included[at] else (0.0, -mean[at])
    if mixing == mixtures.TWO_SCALES:
        three = values[slots[2, cells[at]]]
        spike, slab = base * two * two, base * three * three
        probability = inclusion_probability(one, slab, spike, 0.0, information, score)
        included[at] = uniform(rng) < probability
        log_scales[at] = 2 * math.log(three if included[at] else two)
        return slab if included[at] else spike, 0.0
    old = log_scales[at]
    log_scales[at], scale = next_scale(
        mixing, one, two, old, information * base, score * math.sqrt(base), rng
    )
    tally[0] += log_scales[at] != old
    tally[1] += 1
    return base * scale, 0.0


@leaf
def draw_block(
    scales: Scales,
    offset: int,
    stride: int,
    n: int,
    shrunk: int,
    precision: Array,
    multiplier: float,
    gradient: Array,
    work: Workspace,
    rng: np.random.Generator,
) -> None:
    """Redraw the n coefficients at `offset + stride × work.members`, and set `work.change`.

    The log likelihood of a change d is gradient'd − multiplier × d' precision d / 2, with
    `precision` (n, n) and `gradient` (n,). The first `shrunk` coefficients have local scales.
    """
    deviation, (change, order, rows, vectors, tally, held, members, alpha) = scales.deviation, work
    # Each coefficient's variance given the later ones, and its mean while those stay put.
    scores, pivots, centres, moves = vectors[0], vectors[1], vectors[2], vectors[3]
    shuffle(order, n, shrunk, rng)
    # The upper triangle of the precision and the gradient, in that order. Unsigned indices spare
    # the loops a check for negative ones, and whole tiles spare them a remainder.
    end = np.uint64(padded(n))
    for j in range(n):
        source, corner, edge = order[j], j - j % WIDTH, padded(n) - WIDTH
        for column in range(WIDTH):  # what the tiles cover beside the triangle
            rows[j, corner + column] = rows[j, edge + column] = moves[edge + column] = 0.0
        scores[j], moves[j] = gradient[source], 0.0
        for column in range(np.uint64(j), np.uint64(n)):
            rows[j, column] = multiplier * precision[source, order[column]]

    for j in range(n):
        eliminate(rows, pivots, j, n)
        at = offset + stride * members[order[j]]
        if held[order[j]]:
            pivots[j], centres[j] = 0.0, deviation[at]
            continue
        information = max(rows[j, j], ROUNDING * multiplier * precision[order[j], order[j]])
        score = scores[j] + information * deviation[at]

        base, centre = draw_variance(scales, at, order[j] < shrunk, information, score, tally, rng)
        pivots[j] = base / (1 + information * base)
        centres[j] = centre + pivots[j] * score
        move = centres[j] - deviation[at]
        for column in range(np.uint64(j - j % WIDTH), end):
            scores[column] -= move * rows[j, column]

    for j in range(n - 1, -1, -1):
        at, new = offset + stride * members[order[j]], centres[j]
        if pivots[j] > 0:
            pull = 0.0
            for column in range(np.uint64(j - j % WIDTH), end):
                pull += rows[j, column] * moves[column]
            noise = math.sqrt((1 - alpha * alpha) * pivots[j]) * gaussian(rng)
            new += alpha * (deviation[at] - new) + noise - pivots[j] * pull
        moves[j] = change[order[j]] = new - deviation[at]
        deviation[at] = new
