"""Outlier scales given the shocks and their persistent volatility (Carriero et al. 2024).

Each scale is 1 or one of a few sizes, and given the rest the scales are independent. So each is
drawn exactly from its discrete conditional, and then their probability from its beta conditional.
`flip_spikes` moves the log variances with the outliers, whose sizes it sums out. That is valid
because the scales are drawn next.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...compiled import Stream, exponential, gamma_variate, inlined, inner, kernel, leaf, uniform
from .. import components
from ..chain import Output
from .laplace import ROOM, log_prior_ratio, set_expansion

_SPIKE, _CALM = 25.0, 12  # a square is a spike at this many times the mean of so many before it
_FLIPS_A_SPIKE, _MOST_FLIPS, _AROUND = 2, 16, 16
_REACHES = (0, 1, 2, 6, 14)  # periods after a spike, in which others go with it


class OutlierScales(NamedTuple):
    """The state, and the fields of its prior, `components.Outliers`."""

    scales: Array  # (paths, T), over `least`
    probability: Array  # (paths,) of a scale above 1
    sizes: Array
    shares: Array
    alpha: float
    beta: float
    crash: Array  # (T,): 1 in its periods, and else 0
    crash_chances: Array
    exempt: Array  # (paths, T)
    least: Array  # (paths, T)

    @classmethod
    def start(cls, prior: components.Outliers, paths: int, periods: int) -> "OutlierScales":
        probability = np.full(paths, prior.alpha / (prior.alpha + prior.beta))
        exempt = np.zeros((paths, periods), dtype=bool)
        for period, path in prior.exempt:
            exempt[path, period] = True
        arrays: dict[str, Any] = {
            "exempt": exempt,
            "least": np.broadcast_to(prior.least, (periods, paths)).T.copy(),
            "crash": np.isin(np.arange(periods), prior.crash).astype(np.int64),
            "crash_chances": np.array(prior.crash_chances or prior.shares / 2),
        }
        return cls(np.ones((paths, periods)), probability, **vars(prior) | arrays)

    def outputs(self, by_shock: bool) -> list[Output]:
        dims = ("series",) if by_shock else ()
        scales, least = (each.T if by_shock else each[0] for each in (self.scales, self.least))
        probability = self.probability.reshape(-1 if by_shock else ())
        return [
            Output("outlier_scale", ("time", *dims), scales, lambda drawn: drawn * least),
            Output("volatility_outlier_probability", dims, probability),
        ]


@leaf
def _log_density(h: float, q: float, is_outlier: bool, log_odds: Array, sizes: Array) -> float:
    """Of one shock's square `q` at the log variance h. An outlier's size is summed out."""
    half = q * math.exp(-h) / 2
    if not is_outlier:
        return -h / 2 - half
    # The last scale is the largest, so no term overflows relative to its own.
    least, total = 1 / sizes[-1] ** 2, 0.0
    for k in range(len(sizes)):
        total += math.exp(log_odds[k] - half * (1 / sizes[k] ** 2 - least))
    return math.log(total) - h / 2 - half * least


@inner
def _log_odds(outliers: OutlierScales, path: int, shocks: int) -> Array:
    """Of each size against 1, if the shocks are 0: (2, sizes), outside a crash and in one."""
    odds = np.empty((2, len(outliers.sizes)))
    chance, in_crash = outliers.probability[path], 0.0
    for each in outliers.crash_chances:
        in_crash += each
    for k, size in enumerate(outliers.sizes):
        odds[0, k] = math.log(outliers.shares[k] * chance / (1 - chance)) - shocks * math.log(size)
        odds[1, k] = math.log(outliers.crash_chances[k] / (1 - in_crash)) - shocks * math.log(size)
    return odds


@inlined
def _flip(
    outliers: OutlierScales,
    i: int,
    h: Array,
    q: Array,
    start: int,
    chosen: tuple[int, float],
    prior: tuple[float, float],
    log_odds: Array,
    flags: Array,
    room: Array,
    rng: np.random.Generator,
) -> bool:
    """One step of `flip_spikes` for path i, and whether it was accepted."""
    (spike, calm), (persistence, variance) = chosen, prior
    scales, sizes, seen, new = outliers.scales[i], outliers.sizes, room[ROOM], room[ROOM + 1]
    reach, bar = _REACHES[int(len(_REACHES) * uniform(rng))], calm * _SPIKE * (0.25 + uniform(rng))
    first, last = max(spike - _AROUND, start), min(spike + reach + _AROUND, len(h))
    for t in range(first, last):
        swaps = t == spike or (spike < t <= spike + reach and q[t] > bar)
        flags[0, t], new[t] = scales[t] > 1, h[t]
        flags[1, t] = flags[0, t] != (swaps and not outliers.exempt[i, t])
    for side in range(2):
        for t in range(first, last):
            seen[t] = min(q[t], calm) if flags[side, t] else q[t]
        set_expansion(room, seen[first:last], np.int64(1), persistence, variance)
        for t in range(first, last):
            new[t] += (2 * side - 1) * room[0, t - first]
    ratio = log_prior_ratio(
        h[start:], new[start:], first - start, last - start, persistence, variance
    )
    for t in range(first, last):
        ratio += _log_density(new[t], q[t], flags[1, t], log_odds[outliers.crash[t]], sizes)
        ratio -= _log_density(h[t], q[t], flags[0, t], log_odds[outliers.crash[t]], sizes)
    accepted = ratio > -exponential(rng)
    for t in range(first, last if accepted else first):
        h[t], scales[t] = new[t], sizes[0] if flags[1, t] else 1.0
    return accepted


@kernel
def flip_spikes(
    outliers: OutlierScales,
    paths: Array,
    which: Array,
    starts: Array,
    q: Array,
    settings: Array,
    tally: Array,
    stream: Stream,
) -> Array:
    """Metropolis steps between the two readings of some spikes, which `q` (n, T) alone picks.

    They may be outliers or a spell of high volatility, and given the one the other is unlikely. So
    a step swaps which of them are outliers, and moves the path by as much as its mode moves. That
    is its own inverse. Each path has one shock, and the other arguments are as in
    `draw_log_variances`. `draw_outliers` must come next, since the sizes are summed out.

    Returns those of the paths that have several runs of spikes.
    """
    rng, (n, size) = stream[0], paths.shape
    spikes, calms = np.empty(size, dtype=np.int64), np.empty(size)
    flags, room = np.empty((2, size), dtype=np.bool_), np.empty((ROOM + 2, size))
    spiky, found, one = np.empty(len(which), dtype=np.int64), 0, np.int64(1)
    for i in which:
        h, persistence, variance, count = paths[i], 2 * settings[i] - 1, settings[n + i], 0
        log_odds, start = _log_odds(outliers, i, one), starts[i]
        total, pairs = 0.0, 0
        for t in range(start, size):
            spikes[count], calms[count] = t, total / min(max(t - start, 1), _CALM)
            is_free = t > start + 1 and not (outliers.exempt[i, t] or outliers.crash[t])
            if is_free and q[i, t] > _SPIKE * calms[count] > 0:
                pairs += t + 1 < size and q[i, t + 1] > _SPIKE / 2 * calms[count]
                count += 1
            total += q[i, t] - (q[i, t - _CALM] if t - _CALM >= start else 0.0)
        spiky[found] = i
        found += pairs > 1
        for _ in range(min(_FLIPS_A_SPIKE * count, _MOST_FLIPS)):
            chosen = int(count * uniform(rng))
            spike, prior = (spikes[chosen], calms[chosen]), (persistence, variance)
            tally[0] += _flip(outliers, i, h, q[i], start, spike, prior, log_odds, flags, room, rng)
            tally[1] += 1
    return spiky[:found]


@kernel
def draw_outliers(
    outliers: OutlierScales,
    which: Array,
    squares: Array,
    precisions: Array,
    shocks: int,
    net: Array,
    stream: Stream,
) -> None:
    """`squares` (paths, T) each sum `shocks` squares. `net` gets them without the scales."""
    scales, probability, sizes, _, alpha, beta, crash, _, exempt, _ = outliers
    rng, odds = stream[0], np.empty(len(sizes))
    for i in which:
        log_odds, count, learned = _log_odds(outliers, i, shocks), 0, 0
        most = 0.0
        for k in range(len(sizes)):
            most += math.exp(log_odds[0, k])
        for t in range(len(crash)):
            net[i, t] = squares[i, t]
            if exempt[i, t]:
                continue
            learned += 1 - crash[t]
            u, half, scales[i, t] = uniform(rng), squares[i, t] * precisions[i, t] / 2, 1.0
            # A bound on the odds settles nearly every ordinary shock with no exponential.
            if not crash[t] and half < 8 and u * (1 - half / 8) ** 8 > (1 - u) * most:
                continue
            top = -half
            for k in range(len(sizes)):
                odds[k] = log_odds[crash[t], k] - half / sizes[k] ** 2
                top = max(top, odds[k])
            total = math.exp(-half - top)
            for k in range(len(sizes)):
                odds[k] = math.exp(odds[k] - top)
                total += odds[k]
            left = u * total
            for k in range(len(sizes)):
                left -= odds[k]
                if left < 0:
                    scales[i, t], count = sizes[k], count + 1 - crash[t]
                    net[i, t] /= sizes[k] ** 2
                    break
        ones, rest = gamma_variate(alpha + count, rng), gamma_variate(beta + learned - count, rng)
        probability[i] = ones / (ones + rest)
