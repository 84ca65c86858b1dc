"""Cheap extra sweeps over the indicators of a spike-and-slab prior.

A sparse posterior can have several modes, and moving between them takes many flips. These sweeps
draw each indicator with its coefficient integrated out, as `regression.draw_block` does, but leave
the coefficient where it is while it stays in the spike. That is valid, since the old value is
already a draw from the spike's conditional. Only the slab's coefficients are then pivots, so a
sweep costs little when they are few.
"""

import math

import numpy as np

from ...arrays import Array
from ...compiled import Stream, gaussian, inner, kernel, leaf, uniform
from .. import mixtures
from ..local_scales import inclusion_probability
from ..regression import ROUNDING, shuffle
from ..rows import Rows, set_residuals, transposed, weighted_shocks
from ..shrinkage import Scales
from ..tiles import weighted_gram

_MAX_PASSES = 10
_INCLUDED_SHARE_PER_SWEEP = 0.5


def passes_for(share: float) -> int:
    """How many passes are worth their cost when this share of the coefficients is included."""
    return max(1, min(_MAX_PASSES, int(_INCLUDED_SHARE_PER_SWEEP / max(share, 1e-9))))


@leaf
def _scan(
    scales: Scales,
    offset: int,
    stride: int,
    shrunk: int,
    order: Array,
    precision: Array,
    multiplier: float,
    scores: Array,
    work: Array,
    moved: Array,
    rng: np.random.Generator,
) -> int:
    """Visit a block in this `order`. `scores` (n,) is the gradient, and is used up.

    Returns the number of coefficients that moved. `moved` (n,) lists them, and the first row of
    `work` (n + 4, n) holds their changes.
    """
    mixing, mean, variance, deviation, log_scales, included, cells, slots, values = scales[:9]
    n, count = len(scores), 0
    changes, diagonal, pivots, centres, rows = work[0], work[1], work[2], work[3], work[4:]
    for j in range(n):
        diagonal[j] = multiplier * precision[j, j]
    for j in order:
        at = offset + stride * j
        information = max(diagonal[j], ROUNDING * multiplier * precision[j, j])
        score, base = scores[j] + information * deviation[at], variance[at]
        shift, spike, slab = 0.0, 0.0, 1.0
        if j < shrunk:
            if slots[0, cells[at]] < 0:  # it has no indicator
                continue
            if mixing == mixtures.SELECTION:
                shift = -mean[at]
            else:
                spike, slab = values[slots[1, cells[at]]] ** 2, values[slots[2, cells[at]]] ** 2
            prior = values[slots[0, cells[at]]]
            probability = inclusion_probability(
                prior, base * slab, base * spike, shift, information, score
            )
            chosen = uniform(rng) < probability
            if not chosen and not included[at]:
                continue
            included[at] = chosen
            log_scales[at] = math.log(slab if chosen else spike)

        base *= slab if included[at] else spike
        pivot = base / (1 + information * base)
        centre = pivot * score
        if not included[at]:
            centre += shift + math.sqrt(pivot) * gaussian(rng)
            pivot = 0.0
        for column in range(n):
            rows[count, column] = multiplier * precision[j, column]
        for k in range(count):
            factor = pivots[k] * rows[k, j]
            for column in range(n):
                rows[count, column] -= factor * rows[k, column]
        move = centre - deviation[at]
        for column in range(n):
            scores[column] -= move * rows[count, column]
            diagonal[column] -= pivot * rows[count, column] ** 2
        moved[count], pivots[count], centres[count] = j, pivot, centre
        count += 1

    for k in range(count - 1, -1, -1):
        new = centres[k] + math.sqrt(pivots[k]) * gaussian(rng)
        for later in range(k + 1, count):
            new -= pivots[k] * rows[k, moved[later]] * changes[later]
        at = offset + stride * moved[k]
        changes[k], deviation[at] = new - deviation[at], new
    return count


@inner
def _scan_lines(
    scales: Scales,
    gradient: Array,
    along: Array,
    across: Array,
    by_equation: bool,
    lagged: int,
    rng: np.random.Generator,
) -> None:
    """Scan each row of `gradient` (lines, n), whose precision is `across` ⊗ `along`."""
    lines, n = gradient.shape
    work, moved = np.empty((n + 4, n)), np.empty(n, dtype=np.uint32)
    scores, effect, order = np.empty(n), np.empty(n), np.empty(n, dtype=np.uint32)
    for line in range(lines):
        for j in range(n):
            scores[j], effect[j] = gradient[line, j], 0.0
        if by_equation:
            offset, stride, shrunk = line * n, 1, lagged
        else:
            offset, stride, shrunk = line, lines, n if line < lagged else 0
        multiplier = across[line, line]
        shuffle(order, n, shrunk, rng)
        count = _scan(
            scales, offset, stride, shrunk, order, along, multiplier, scores, work, moved, rng
        )
        for k in range(count):
            change, j = work[0, k], moved[k]
            for column in range(n):
                effect[column] += change * along[j, column]
        for other in range(lines if count else 0):
            weight = across[line, other]
            for column in range(n):
                gradient[other, column] -= weight * effect[column]


@kernel
def sweep_indicators(
    rows: Rows, factor: Array, scales: Scales, lagged: int, passes: int, stream: Stream
) -> None:
    """Scan by equation and by regressor, `passes` times each. The shocks share their weights."""
    columns = transposed(factor)
    along, across = weighted_gram(rows.x, rows.weights[0]), np.dot(columns, factor)
    gradient = np.dot(np.dot(columns, weighted_shocks(rows, factor)), rows.x.T)
    for turn in range(2 * passes):
        _scan_lines(scales, gradient, along, across, turn % 2 == 0, lagged, stream[0])
        gradient, along, across = np.ascontiguousarray(gradient.T), across, along
    set_residuals(rows, scales)
