"""The weights of Student t shocks, and their degrees of freedom.

A Student t shock in m series is a normal one with the covariance Σ / w_t, for
w_t ~ Gamma(ν / 2, ν / 2). Given q_t = e_t'Σ⁻¹e_t, ν takes a slice step with the weights integrated
out. Each w_t is then drawn from its conditional, Gamma((ν + m) / 2, (ν + q_t) / 2), so the two are
one block, and the old weights do not hold ν back.
"""

import math

from ...arrays import Array
from ...compiled import Stream, gamma_variate, kernel, leaf
from ...elementary import log_gamma_ratio
from ...hyperparameters import basis
from ...hyperparameters.slice_sampler import log_density, slice_step
from .. import components
from ..chain import State
from ..table import HyperTable, tabulate
from .base import VolatilityStep


class StudentTStep(VolatilityStep):
    def __init__(self, prior: components.StudentT, state: State) -> None:
        super().__init__(state)
        self.table, _, outputs = tabulate([prior.dof])
        self.outputs += outputs
        self.student_dof = self.table.values

    def draw(self, squares: Array, stream: Stream) -> None:
        self.run(draw_student_weights, self.weights[0], squares[0], self.shocks, self.table, stream)

    def level_terms(self) -> Array:
        terms, half = basis.flat_terms(1), self.table.values[0] / 2
        terms[0, basis.LOG] = -half * self.weights.size
        terms[0, basis.INVERSE] = -half * self.weights.sum()
        return terms


@leaf
def dof_density(u: float, given: tuple[Array, Array, int]) -> float:
    """Of the log degrees of freedom, given squared distances in that many dimensions."""
    terms, squares, shocks = given
    dof, total = math.exp(u), 0.0
    for t in range(len(squares)):
        total += math.log1p(squares[t] / dof)
    constant = log_gamma_ratio(dof / 2, shocks / 2) - 0.5 * shocks * u
    return log_density(u, terms) + len(squares) * constant - 0.5 * (dof + shocks) * total


@kernel
def draw_student_weights(
    weights: Array, squares: Array, shocks: int, table: HyperTable, stream: Stream
) -> None:
    """Draw the degrees of freedom with the weights integrated out, and then `weights` (T,)."""
    rng, dof = stream[0], table.values[0]
    if table.learned[0]:
        dof = slice_step(dof_density, dof, (table.terms[0], squares, shocks), rng)
        table.values[0] = dof
    for t in range(len(weights)):
        weights[t] = 2 * gamma_variate(0.5 * (dof + shocks), rng) / (dof + squares[t])
