"""Outlier scales given the shocks and their persistent volatility (Carriero et al. 2024).

Each scale is 1 or one of a few sizes, and given the rest the scales are independent. So each is
drawn exactly from its discrete conditional, and then their probability from its beta conditional.
`draw_humps` moves the log variances by symmetric Metropolis proposals with the scales summed out,
which is valid because the scales are drawn next.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...compiled import Stream, inner, kernel, leaf
from .. import components
from ..chain import Output

_SPIKE, _CALM = 25.0, 12  # a square is a spike at this many times the mean of so many before it
_HUMPS, _HALF_WIDTHS = 4, (3, 24)


class OutlierScales(NamedTuple):
    """The state, and the fields of its prior, `components.Outliers`."""

    scales: Array  # (paths, T)
    probability: Array  # (paths,) of a scale above 1
    sizes: Array
    shares: Array
    alpha: float
    beta: float
    crash: Array  # (T,): 1 in its periods, and else 0
    crash_chances: Array
    exempt: Array  # (paths, T)

    @classmethod
    def start(cls, prior: components.Outliers, paths: int, periods: int) -> "OutlierScales":
        probability = np.full(paths, prior.alpha / (prior.alpha + prior.beta))
        exempt = np.zeros((paths, periods), dtype=bool)
        for period, path in prior.exempt:
            exempt[path, period] = True
        arrays: dict[str, Any] = {
            "exempt": exempt,
            "crash": np.isin(np.arange(periods), prior.crash).astype(np.int64),
            "crash_chances": np.array(prior.crash_chances or prior.shares / 2),
        }
        return cls(np.ones((paths, periods)), probability, **vars(prior) | arrays)

    def outputs(self, by_shock: bool) -> list[Output]:
        dims = ("series",) if by_shock else ()
        scales = self.scales.T if by_shock else self.scales[0]
        probability = self.probability.reshape(-1 if by_shock else ())
        return [
            Output("outlier_scale", ("time", *dims), scales),
            Output("volatility_outlier_probability", dims, probability),
        ]


@leaf
def _log_mixture(square: float, log_odds: Array, sizes: Array) -> float:
    if not len(sizes):
        return -square / 2
    # The last scale is the largest, so no term overflows relative to its own.
    least = 1 / sizes[-1] ** 2
    total = math.exp(-square * (1 - least) / 2)
    for k in range(len(sizes)):
        total += math.exp(log_odds[k] - square * (1 / sizes[k] ** 2 - least) / 2)
    return math.log(total) - square * least / 2


@inner
def _log_odds(outliers: OutlierScales, path: int, shocks: int) -> Array:
    """Of each size against 1, if the shocks are 0: (2, sizes), outside a crash and in one."""
    odds = np.empty((2, len(outliers.sizes)))
    chance, in_crash = outliers.probability[path], outliers.crash_chances.sum()
    for k, size in enumerate(outliers.sizes):
        odds[0, k] = math.log(outliers.shares[k] * chance / (1 - chance)) - shocks * math.log(size)
        odds[1, k] = math.log(outliers.crash_chances[k] / (1 - in_crash)) - shocks * math.log(size)
    return odds


@kernel
def draw_humps(
    outliers: OutlierScales, paths: Array, q: Array, settings: Array, tally: Array, stream: Stream
) -> None:
    """Random-walk steps that add a tent to a path (n, T), near spikes that `q` alone picks.

    A run of spikes may be outliers or a spell of high volatility. Given the scales, a path seldom
    passes from one reading to the other. Each path has one shock, and `settings` are as in
    `draw_log_variances`. `draw_outliers` must come next.
    """
    rng, (n, size) = stream[0], paths.shape
    spikes, new = np.empty(size, dtype=np.int64), np.empty(size)
    fits, new_fits = np.empty(size), np.empty(size)
    for i in range(n):
        h, persistence, variance, count = paths[i], 2 * settings[i] - 1, settings[n + i], 0
        for t in range(2, size):
            calm = q[i, max(t - _CALM, 0) : t].mean()
            spikes[count] = t
            count += q[i, t] > _SPIKE * calm
        fits[:], log_odds = np.nan, _log_odds(outliers, i, 1)
        exempt, many = outliers.exempt[i], len(outliers.sizes)
        for _ in range(_HUMPS if count else 0):
            half = _HALF_WIDTHS[0] + (_HALF_WIDTHS[1] - _HALF_WIDTHS[0]) * rng.random()
            centre = spikes[int(count * rng.random())] + half * (rng.random() - 0.25) / 2
            height = math.sqrt(variance * half) * rng.standard_normal()
            first, last = max(int(centre - half), 0), min(int(centre + half) + 2, size)
            ratio = 0.0
            for t in range(first, last):
                new[t] = h[t] + height * max(1 - abs(t - centre) / half, 0.0)
                own, sizes = log_odds[outliers.crash[t]], outliers.sizes[: 0 if exempt[t] else many]
                if math.isnan(fits[t]):
                    fits[t] = _log_mixture(q[i, t] * math.exp(-h[t]), own, sizes)
                new_fits[t] = _log_mixture(q[i, t] * math.exp(-new[t]), own, sizes)
                ratio += new_fits[t] - fits[t] - (new[t] - h[t]) / 2
            for t in range(first, min(last + 1, size)):
                now = new[t] if t < last else h[t]
                if t == 0:
                    change = (1 - persistence**2) * (now**2 - h[0] ** 2)
                else:
                    before = new[t - 1] if t > first else h[t - 1]
                    change = (now - persistence * before) ** 2
                    change -= (h[t] - persistence * h[t - 1]) ** 2
                ratio -= change / (2 * variance)
            tally[1] += 1
            if ratio > -rng.standard_exponential():
                tally[0] += 1
                for t in range(first, last):
                    h[t], fits[t] = new[t], new_fits[t]


@kernel
def draw_outliers(outliers: OutlierScales, squares: Array, shocks: int, stream: Stream) -> None:
    """`squares` (paths, T) each sum `shocks` squares, over the persistent variance."""
    scales, probability, sizes, _, alpha, beta, crash, _, exempt = outliers
    rng, odds = stream[0], np.empty(len(sizes))
    for i in range(len(scales)):
        log_odds, count, learned = _log_odds(outliers, i, shocks), 0, 0
        most = np.exp(log_odds[0]).sum()
        for t in range(len(crash)):
            if exempt[i, t]:
                continue
            learned += 1 - crash[t]
            u, half, scales[i, t] = rng.random(), squares[i, t] / 2, 1.0
            # A bound on the odds settles nearly every ordinary shock at one exponential.
            if not crash[t] and u * math.exp(-half) > (1 - u) * most:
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
                    break
        ones, rest = rng.standard_gamma(alpha + count), rng.standard_gamma(beta + learned - count)
        probability[i] = ones / (ones + rest)
