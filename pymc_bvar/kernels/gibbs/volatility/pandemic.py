"""The scales of the pandemic's first periods, and their decay (Lenza and Primiceri 2022).

The shocks of period t are multiplied by s_t. Three scales are free, and after them s_t − 1 decays
geometrically. Given q_t = e_t'Σ⁻¹e_t for m series, the likelihood is ∏ s_t^−m exp(−q_t / (2 s_t²)).
Each learned value takes a slice step on that times its prior, which is its full conditional.
"""

import math

import numpy as np

from ...arrays import Array
from ...compiled import Stream, inner, kernel
from ...hyperparameters.slice_sampler import log_density, slice_step
from .. import components
from ..chain import State
from ..table import HyperTable, tabulate
from .base import VolatilityStep

_FREE_PERIODS = 3


class PandemicStep(VolatilityStep):
    def __init__(self, prior: components.Pandemic, state: State) -> None:
        super().__init__(state)
        self._start = int(prior.start)
        scales = prior.scales
        if not isinstance(scales, components.RandomVariable):
            scales = np.broadcast_to(scales, _FREE_PERIODS)
        self.table, _, outputs = tabulate([scales, prior.decay], probabilities=[1])
        self.outputs += outputs
        set_pandemic_weights(self.weights[0], self._start, self.table.values)

    def draw(self, squares: Array, stream: Stream) -> None:
        draw_pandemic(self.weights[0], squares[0], self.shocks, self._start, self.table, stream)


@kernel
def set_pandemic_weights(weights: Array, start: int, values: Array) -> None:
    """Set `weights` (T,) from `start` on. `values` holds the three scales, then the decay."""
    excess = values[_FREE_PERIODS - 1] - 1
    for elapsed in range(len(weights) - start):
        if elapsed < _FREE_PERIODS:
            scale = values[elapsed]
        else:
            excess *= values[_FREE_PERIODS]
            scale = 1 + excess
        if start + elapsed >= 0:
            weights[start + elapsed] = 1 / (scale * scale)


@inner
def _pandemic_density(u: float, given: tuple[Array, Array, int, int, HyperTable, int]) -> float:
    weights, squares, shocks, start, table, which = given
    total = log_density(u, table.terms[which])
    if total > -math.inf:
        table.values[which] = math.exp(u)
        set_pandemic_weights(weights, start, table.values)
        for t in range(max(start, 0), len(weights)):
            total += 0.5 * (shocks * math.log(weights[t]) - weights[t] * squares[t])
    return total


@kernel
def draw_pandemic(
    weights: Array, squares: Array, shocks: int, start: int, table: HyperTable, stream: Stream
) -> None:
    """Draw the scales and the decay one by one, and set `weights` (T,)."""
    for which in range(len(table.values)):
        if table.learned[which]:
            given = (weights, squares, shocks, start, table, which)
            value = slice_step(_pandemic_density, table.values[which], given, stream[0])
            table.values[which] = value
    set_pandemic_weights(weights, start, table.values)
