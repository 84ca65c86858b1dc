"""Joint moves of the local scales at two neighbouring lags of one series.

The lags of a persistent series stand in for each other, or enter as a difference. One scale can
then seldom shrink, or grow back, while the other stays where it is. So Metropolis steps swap the
two variances, move both scales together or draw both from their prior, with both coefficients
integrated out. Those are then drawn from their normal conditional, which completes a valid block.
The pairs are chosen by the likelihood's precision, which none of these moves changes.
"""

import math

import numpy as np

from ...arrays import Array
from ...compiled import exponential, gaussian, leaf
from .. import mixtures
from ..local_scales import MAX_LOG_SCALE, draw_scale, log_prior, visible
from ..shrinkage import Scales

_COLLINEAR = 0.8  # the squared correlation from which two lags move together
_STEP_SIZE = 4.0  # of a random walk that both log λ share
_SWAP, _WALK, _FRESH = range(3)
_PROPOSALS = (_SWAP, _WALK, _FRESH, _SWAP, _WALK, _FRESH)


@leaf
def _log_likelihood(one: float, two: float, pair: tuple[float, ...]) -> float:
    """Of two prior variances, given the precision (a, c; c, b) and the scores (s, t) in `pair`."""
    a, b, c, s, t = pair
    determinant = 1 + a * one + b * two + (a * b - c * c) * one * two
    fit = s * s * one * (1 + b * two) + t * t * two * (1 + a * one) - 2 * c * s * t * one * two
    return (fit / determinant - math.log(determinant)) / 2


@leaf
def draw_lag_pairs(
    scales: Scales,
    offset: int,
    series: int,
    lags: Array,
    precision: Array,
    multiplier: float,
    gradient: Array,
    change: Array,
    rng: np.random.Generator,
) -> None:
    """As `draw_block`, for a block that starts with these rising `lags` of one equation.

    It sets `change`, and updates `gradient`.
    """
    mixing, _, variance, deviation, log_scale, _, cells, slots, values = scales[:9]
    for j in range(len(gradient)):
        change[j] = 0.0
    k = 0
    for j in range(len(lags) if mixing in mixtures.CONTINUOUS else 0):
        while k < len(lags) - 1 and lags[k] < lags[j] + series:
            k += 1
        if lags[k] != lags[j] + series:
            continue
        a, b = multiplier * precision[j, j], multiplier * precision[k, k]
        c, one, two = multiplier * precision[j, k], offset + lags[j], offset + lags[k]
        if not (_COLLINEAR * a * b < c * c < (1 - 1e-9) * a * b and variance[one] * variance[two]):
            continue
        if min(slots[0, cells[one]], slots[0, cells[two]]) < 0:  # it has no local scale
            continue
        s = gradient[j] + a * deviation[one] + c * deviation[two]
        t = gradient[k] + c * deviation[one] + b * deviation[two]
        pair = (a, b, c, s, t)
        first = (values[slots[0, cells[one]]], values[slots[1, cells[one]]])
        second = (values[slots[0, cells[two]]], values[slots[1, cells[two]]])
        u, v, apart = log_scale[one], log_scale[two], math.log(variance[two] / variance[one])
        scale, other_scale = visible(u), visible(v)
        now = _log_likelihood(variance[one] * scale, variance[two] * other_scale, pair)
        for proposal in _PROPOSALS:
            if proposal == _FRESH:
                x, y = draw_scale(mixing, *first, rng)[0], draw_scale(mixing, *second, rng)[0]
            elif proposal == _SWAP:
                step = gaussian(rng)
                x, y = v + apart + step, u - apart - step
            else:
                step = _STEP_SIZE * gaussian(rng)
                x, y = u + step, v + step
            if max(x, y) > MAX_LOG_SCALE:
                continue
            new_scale, new_other = visible(x), visible(y)
            new = _log_likelihood(variance[one] * new_scale, variance[two] * new_other, pair)
            ratio = new - now
            if proposal != _FRESH:
                ratio += log_prior(mixing, *first, x, new_scale) - log_prior(
                    mixing, *first, u, scale
                )
                ratio += log_prior(mixing, *second, y, new_other)
                ratio -= log_prior(mixing, *second, v, other_scale)
            if ratio > -exponential(rng):
                u, v, scale, other_scale, now = x, y, new_scale, new_other, new
        log_scale[one], log_scale[two] = u, v
        # The second coefficient with the first integrated out, and then the first given it.
        own = 1 / (a + 1 / (scale * variance[one]))
        other = 1 / (b - c * c * own + 1 / (other_scale * variance[two]))
        y = other * (t - c * own * s) + math.sqrt(other) * gaussian(rng)
        x = own * (s - c * y) + math.sqrt(own) * gaussian(rng)
        dx, dy = x - deviation[one], y - deviation[two]
        deviation[one], deviation[two] = x, y
        change[j] += dx
        change[k] += dy
        for row in range(len(gradient)):
            gradient[row] -= multiplier * (precision[j, row] * dx + precision[k, row] * dy)
