"""A common log variance h − mean(h), where h is an AR(1) with mean 0.

The likelihood is free of mean(h), which is drawn from its prior given the rest. Every other step
keeps that mean, so the proposals of `log_variance` serve once they are conditioned on it.
"""

import math

import numpy as np

from ...arrays import Array
from ...compiled import Stream, exponential, gaussian, inner, kernel, uniform
from ...hyperparameters.slice_sampler import slice_step
from .. import components
from ..chain import Output, State
from ..table import HyperTable
from .laplace import Expansion, expand, remainder, solve
from .log_variance import LogVarianceStep, draw_autoregression, standardised_density
from .ridge import Squares, move_along_ridge, plan_step


class CentredStep(LogVarianceStep):
    """`paths` holds h itself. It records exp(−mean(h) / 2) as "volatility_level"."""

    def __init__(self, prior: components.CommonVolatility, state: State) -> None:
        super().__init__(prior, state)
        self._level = np.ones(())
        self.outputs.append(Output("volatility_level", (), self._level))

    def _draw_persistent(self, which: Array, squares: Array, stream: Stream) -> None:
        given = (self.shocks, self.table, self.tallies)
        mean = self.run(draw_centred, self.paths[0], squares[0], *given, stream)
        np.exp(mean - self.paths, out=self.persistent)
        self._level[...] = math.exp(-mean / 2)

    def level_terms(self) -> None:  # type: ignore[override]
        return None


@inner
def _shift(normal: Expansion, h: Array, t: int, step: float) -> float:
    """Add `step` to h[t], and return the change in the log density."""
    around = (h[t - 1] if t > 0 else 0.0) + (h[t + 1] if t < len(h) - 1 else 0.0)
    slope = normal.linear[t] - normal.off_diagonal * around - normal.diagonal[t] * (h[t] + step / 2)
    gap = h[t] - normal.mode[t]
    h[t] += step
    return step * slope + normal.curvature[t] * (remainder(gap + step) - remainder(gap))


@inner
def _draw_keeping_sum(normal: Expansion, h: Array, tally: Array, rng: np.random.Generator) -> None:
    size = len(h)
    # Pairwise random-walk steps bring back a path too far out for the proposal's light tails.
    for t in range(size):
        other = (t + 1 + int((size - 1) * uniform(rng))) % size
        step = 2 * gaussian(rng) / math.sqrt(normal.diagonal[t] + normal.diagonal[other])
        before = h[t], h[other]
        ratio = _shift(normal, h, t, step)
        ratio += _shift(normal, h, other, -step)
        if not ratio > -exponential(rng):
            h[t], h[other] = before

    zeros, noise, work = np.zeros(size), np.empty(size), np.empty(size)
    proposal, response = np.empty(size), np.empty(size)
    ones = Expansion(
        normal.mode, normal.curvature, normal.diagonal, normal.off_diagonal, np.ones(size)
    )
    for length in (4 * size, 96, 32, 10):
        for t in range(size):
            noise[t] = gaussian(rng)
        for start in range(-int(length * uniform(rng)), size, length):
            first, last = max(start, 0), min(start + length, size)
            solve(normal, h, first, last, noise, proposal, work)
            solve(ones, zeros, first, last, zeros, response, work)
            surplus, total, ratio = 0.0, 0.0, 0.0
            for t in range(first, last):
                surplus += proposal[t] - h[t]
                total += response[t]
            for t in range(first, last):
                proposal[t] -= response[t] * surplus / total
                new, old = proposal[t] - normal.mode[t], h[t] - normal.mode[t]
                ratio += normal.curvature[t] * (remainder(new) - remainder(old))
            tally[1] += 1
            if ratio > -exponential(rng):
                tally[0] += 1
                for t in range(first, last):
                    h[t] = proposal[t]


@kernel
def draw_centred(
    h: Array, q: Array, shocks: int, table: HyperTable, tallies: tuple[Array, Array], stream: Stream
) -> float:
    """Update h (T,) given each period's e'Σ⁻¹e, q (T,), and then `table`. Returns mean(h).

    `table` holds (persistence + 1) / 2 and the innovation's variance.
    """
    rng, values, size = stream[0], table.values, len(h)
    persistence, variance = 2 * values[0] - 1, values[1]
    _draw_keeping_sum(
        expand(q * math.exp(h.mean()), shocks, persistence, variance), h, tallies[0], rng
    )

    centred = h - h.mean()
    if table.learned[1]:
        centred += gaussian(rng) * math.sqrt(2 / (size * shocks))
        squares, first = Squares(q, shocks, centred=True, level=h.mean()), np.int64(0)
        step, normal = plan_step(squares, table, first, first + 1, rng)
        move_along_ridge(centred, squares, step, normal, table, first, first + 1, tallies[1], rng)
        centred -= centred.mean()
        persistence, variance = 2 * values[0] - 1, values[1]
    ends = (1 - persistence) * persistence / variance
    precision = size * (1 - persistence) ** 2 / variance + 2 * ends
    mean = -ends * (centred[0] + centred[-1]) / precision
    mean += gaussian(rng) / math.sqrt(precision)
    for t in range(size):
        h[t] = centred[t] + mean

    draw_autoregression(h, table, 0, 1, rng)
    if table.learned[1]:
        variance = values[1]
        given = (table.terms[1], centred, q, shocks, variance, np.empty(size))
        values[1] = slice_step(standardised_density, variance, given, rng)
        h *= math.sqrt(values[1] / variance)
    return h.mean()
