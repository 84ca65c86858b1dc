"""A path h of log variances under an AR(1) prior, given each period's sum of squared shocks.

The Laplace approximation proposes one segment of the path at a time, and a Metropolis step corrects
it (Shephard and Pitt 1997). The sampler is thus exact, and needs no mixture of normals and no
offset. The persistence and the innovation's variance take slice steps given the path. The variance
takes another given the standardised path, which is a conditional of the same posterior in other
coordinates (Kastner and Frühwirth-Schnatter 2014).
"""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...compiled import Stream, exponential, gaussian, inlined, kernel, leaf, uniform
from ...elementary import set_exp
from ...hyperparameters import basis
from ...hyperparameters.slice_sampler import log_density, next_value, slice_step
from .. import components
from ..chain import State
from ..state import IndependentState
from ..table import HyperTable, tabulate
from .base import VolatilityStep
from .laplace import Expansion, prior_diagonal, remainder, set_excess, solve
from .outliers import OutlierScales, draw_outliers, flip_spikes
from .ridge import Squares, move_along_ridge, plan_step

_WALK_EVERY = 3  # periods
_TURNS = 3  # of a path with runs of spikes, whose readings and whose variance hold each other
_SEGMENT_LENGTHS = (48, 12)  # long ones move far, and short ones are nearly always accepted


class LogVarianceStep(VolatilityStep):
    def __init__(
        self,
        prior: components.CommonVolatility | components.StochasticVolatility,
        state: State,
    ) -> None:
        super().__init__(state, isinstance(prior, components.StochasticVolatility))
        self.paths = np.zeros(self.weights.shape)
        self._all, self._starts = np.arange(len(self.paths)), np.zeros(len(self.paths), dtype=int)
        persistence, variance = prior.persistence, prior.variance
        if not isinstance(persistence, components.RandomVariable):
            persistence = (np.broadcast_to(persistence, len(self.paths)) + 1) / 2
        if not isinstance(variance, components.RandomVariable):
            variance = np.broadcast_to(variance, len(self.paths))
        self.table, _, outputs = tabulate([persistence, variance], probabilities=[0])
        if len(self.table.values) != 2 * len(self.paths):
            raise ValueError("A learned persistence or variance needs one element for each path.")
        if isinstance(persistence, components.RandomVariable):
            outputs[0] = replace(outputs[0], convert=lambda share: 2 * share - 1)
        self.outputs += outputs
        self.tallies = (state.tally("volatility"), state.tally("volatility_variance"))
        self.outliers, self.persistent, self._least = None, self.weights, np.ones((1, 1))
        if prior.outliers:
            self.outliers = OutlierScales.start(prior.outliers, *self.paths.shape)
            self._least = self.outliers.least**2
            # "volatility" is the persistent part alone.
            self.persistent = np.ones(self.paths.shape)
            live = self.persistent.T if state.by_shock else self.persistent[0]
            self.outputs[0] = replace(self.outputs[0], live=live)
            self.outputs += self.outliers.outputs(state.by_shock)

    def draw(self, squares: Array, stream: Stream) -> None:
        if self.outliers is None:
            self._draw_persistent(self._all, squares, stream)
            return
        which, squares, net = self._all, squares / self._least, np.empty(squares.shape)
        for _ in range(_TURNS):
            spiky = self._flip(which, squares, stream)
            # The scales come first, so that a flat path leaves a spike to them.
            given = (which, squares, self.persistent, self.shocks, net)
            self.run(draw_outliers, self.outliers, *given, stream)
            self._draw_persistent(which, net, stream)
            if not len(which := spiky):
                break
        np.divide(self.persistent, self.outliers.scales**2 * self._least, out=self.weights)

    def _flip(self, which: Array, squares: Array, stream: Stream) -> Array:
        """Any move between these paths and their outliers. Returns those for another turn."""
        return which[:0]

    def _draw_persistent(self, which: Array, squares: Array, stream: Stream) -> None:
        given = (self.paths, which, self._starts, squares, self.shocks, self.table)
        self.run(draw_log_variances, *given, self.tallies, stream)
        self.run(set_precisions, self.persistent, self.paths, which)

    def level_terms(self) -> Array:
        terms = basis.flat_terms(len(self.paths))
        self.run(add_level_terms, self.paths, self._starts, self.table.values, terms)
        return terms

    def rescale(self, x: Array) -> None:
        super().rescale(x)
        self.paths += np.log(x)[:, None]
        if self.outliers:
            self.persistent /= x[:, None]


class StochasticVolatilityStep(LogVarianceStep):
    def __init__(self, prior: components.StochasticVolatility, state: IndependentState) -> None:
        super().__init__(prior, state)
        state.floor[:], state.max_sd[:] = prior.floor, prior.max_sd
        self._starts[:] = prior.starts
        state.pinned[:] = self._starts > 0
        self._flips = state.tally("outliers")

    def _flip(self, which: Array, squares: Array, stream: Stream) -> Array:
        given = (self.paths, which, self._starts, squares, self.table.values, self._flips)
        spiky = self.run(flip_spikes, self.outliers, *given, stream)
        self.run(set_precisions, self.persistent, self.paths, which)
        return spiky


@kernel
def set_precisions(precisions: Array, paths: Array, which: Array) -> None:
    for i in which:
        set_exp(precisions[i], paths[i], -1.0)


@inlined
def _draw_path(
    h: Array, data: Squares, normal: Expansion, room: Array, tally: Array, rng: np.random.Generator
) -> None:
    size, q, mode, curvature = len(h), data.q, normal.mode, normal.curvature
    noise, proposal, work, excess = room[0], room[1], room[2], room[3]
    set_excess(excess, normal, q, h)

    # A random walk brings back a path far above the mode, where the normal's tail is too light.
    far = 1 / math.sqrt(data.shocks)
    for t in range(int(_WALK_EVERY * uniform(rng)), size, _WALK_EVERY):
        new = h[t] + 2 * gaussian(rng) / math.sqrt(normal.diagonal[t])
        if max(new, h[t]) < mode[t] + far:
            continue
        around = (h[t - 1] if t > 0 else 0.0) + (h[t + 1] if t < size - 1 else 0.0)
        new_excess = curvature[t] * remainder(new - mode[t])
        slope = (
            normal.linear[t]
            - normal.off_diagonal * around
            - 0.5 * normal.diagonal[t] * (new + h[t])
        )
        if (new - h[t]) * slope + new_excess - excess[t] > -exponential(rng):
            h[t], excess[t] = new, new_excess

    # A knot stays between any two segments, which makes them independent.
    for length in _SEGMENT_LENGTHS:
        for t in range(size):
            noise[t], proposal[t] = gaussian(rng), h[t]
        starts = range(-int((length + 1) * uniform(rng)), size, length + 1)
        for start in starts:
            solve(normal, h, max(start, 0), min(start + length, size), noise, proposal, work)
        set_excess(work, normal, q, proposal)
        for start in starts:
            first, last, ratio = max(start, 0), min(start + length, size), 0.0
            for t in range(first, last):
                ratio += work[t] - excess[t]
            tally[1] += 1
            if ratio > -exponential(rng):
                tally[0] += 1
                for t in range(first, last):
                    h[t], excess[t] = proposal[t], work[t]


@leaf
def standardised_density(u: float, given: tuple[Array, Array, Array, int, float, Array]) -> float:
    """The density of u, the innovation's log variance, in the non-centred parameterisation."""
    terms, h, q, shocks, variance, work = given
    sd_ratio, total = math.exp(0.5 * u) / math.sqrt(variance), 0.0
    set_exp(work, h, -sd_ratio)
    for t in range(len(h)):
        total += shocks * sd_ratio * h[t] + q[t] * work[t]
    return log_density(u, terms) - 0.5 * total


@inlined
def draw_autoregression(
    h: Array, table: HyperTable, i: int, j: int, rng: np.random.Generator
) -> None:
    """Draw (persistence + 1) / 2 and the innovation's variance, entries i and j of `table`."""
    values, size = table.values, len(h)
    # The innovations' sum of squares is squares − 2 persistence products + persistence² inside.
    squares, products = h[0] ** 2, 0.0
    for t in range(1, size):
        squares += h[t] ** 2
        products += h[t] * h[t - 1]
    inside = squares - h[0] ** 2 - h[size - 1] ** 2
    if table.learned[i]:
        terms = table.terms[i].copy()
        terms[basis.LOG] += 0.5
        terms[basis.LOG_REST] += 0.5
        terms[basis.LINEAR] += 2 * (products + inside) / values[j]
        terms[basis.SQUARE] -= 2 * inside / values[j]
        values[i] = next_value(values[i], terms, rng)
    if table.learned[j]:
        persistence, terms = 2 * values[i] - 1, table.terms[j].copy()
        terms[basis.LOG] -= 0.5 * size
        sum_of_squares = squares + persistence * (persistence * inside - 2 * products)
        terms[basis.INVERSE] -= 0.5 * sum_of_squares
        values[j] = next_value(values[j], terms, rng)


@kernel
def draw_log_variances(
    paths: Array,
    which: Array,
    starts: Array,
    q: Array,
    shocks: int,
    table: HyperTable,
    tallies: tuple[Array, Array],
    stream: Stream,
) -> None:
    """Update the `paths` (n, T) in `which` from their `starts`, and their hyperparameters.

    `table` holds (persistence + 1) / 2 for each path, and then each path's innovation variance.
    The variance is drawn given the path, and again given the standardised path: the interweaving
    of Kastner and Frühwirth-Schnatter (2014). `tallies` count the segments and the joint moves.
    """
    rng, values = stream[0], table.values
    n = len(paths)
    for i in which:
        h, own = paths[i, starts[i] :], q[i, starts[i] :]
        size = len(h)
        room, squares = np.empty((4, size)), Squares(own, shocks, centred=False, level=0.0)
        step, normal = plan_step(squares, table, i, n + i, rng)
        _draw_path(h, squares, normal, room, tallies[0], rng)
        if table.learned[n + i]:
            move_along_ridge(h, squares, step, normal, table, i, n + i, tallies[1], rng)
        draw_autoregression(h, table, i, n + i, rng)
        if table.learned[n + i]:
            variance = values[n + i]
            given = (table.terms[n + i], h, own, shocks, variance, room[0])
            values[n + i] = slice_step(standardised_density, variance, given, rng)
            for t in range(size):
                h[t] *= math.sqrt(values[n + i] / variance)


@kernel
def add_level_terms(paths: Array, starts: Array, values: Array, terms: Array) -> None:
    """Add to `terms` (n, TERMS) the prior density of each path plus u."""
    n = len(paths)
    for i in range(n):
        persistence, variance, h = 2 * values[i] - 1, values[n + i], paths[i, starts[i] :]
        size = len(h)
        for t in range(size):
            neighbours = (t > 0) + (t < size - 1)
            row_sum = prior_diagonal(t, size, persistence, variance)
            row_sum -= neighbours * persistence / variance
            terms[i, basis.LOG] -= row_sum * h[t]
            terms[i, basis.LOG_SQUARED] -= 0.5 * row_sum
