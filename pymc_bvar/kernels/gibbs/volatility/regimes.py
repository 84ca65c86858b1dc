"""Each shock's variance in each regime, relative to its variance in the first.

Given the shocks these are independent, and each meets the data through one sum of squares. Each
takes a slice step.
"""

import numpy as np

from ...arrays import Array
from ...compiled import Stream
from ...hyperparameters import basis
from ...hyperparameters.slice_sampler import step_scalar
from .. import components
from ..state import IndependentState
from ..table import tabulate
from .base import VolatilityStep


class RegimesStep(VolatilityStep):
    def __init__(self, prior: components.VarianceRegimes, state: IndependentState) -> None:
        super().__init__(state, by_shock=True)
        self.table, _, outputs = tabulate([prior.variances])
        self.outputs += outputs
        self._within = prior.within.astype(float)
        state.floor[:] = prior.floor

    def draw(self, squares: Array, stream: Stream) -> None:
        values, terms = self.table.values, self.table.terms.copy()
        terms[:, basis.LOG] -= self._within.sum(axis=1).repeat(len(squares)) / 2
        terms[:, basis.INVERSE] -= (self._within @ squares.T).ravel() / 2
        for at, own in enumerate(terms):
            values[at] = self.run(step_scalar, values[at], own, stream)
        self.weights[:] = np.exp(-np.log(values).reshape(-1, len(squares)).T @ self._within)
