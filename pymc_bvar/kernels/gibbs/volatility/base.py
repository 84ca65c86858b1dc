"""What the steps of all volatilities share: a draw given the shocks, and a move of the level.

The weights meet the data only through the squared shocks, so their conditional needs no more.
Multiplying Σ⁻¹ and every period's variance by one x leaves the likelihood alone. So x is drawn from
the two priors along that line, times the Jacobian, which is a Gibbs step in other coordinates. The
volatility gives its part of that density, and the covariance's step adds its own.
"""

from abc import ABC, abstractmethod

import numpy as np

from ...arrays import Array
from ...compiled import Stream
from ..chain import Output, State
from ..table import HyperTable


class VolatilityStep(ABC):
    """Draws the state's `weights` in place, given the shocks. It records "volatility"."""

    needs_periods = True
    #: The degrees of freedom (1,), if the weights are independent Gamma(dof / 2, dof / 2).
    student_dof: Array | None = None
    table: HyperTable

    def __init__(self, state: State, by_shock: bool = False) -> None:
        self.weights = np.ones((state.series if by_shock else 1, state.periods))
        self.shocks = 1 if by_shock else state.series  # that share each weight
        dims = ("time", "series") if by_shock else ("time",)
        live = self.weights.T if by_shock else self.weights[0]
        self.outputs = [Output("volatility", dims, live, lambda weights: weights**-0.5)]
        self.run = state.run
        state.weights, state.by_shock = self.weights, by_shock

    def update(self, state: State, stream: Stream) -> None:
        self.draw(state.squared_shocks(), stream)
        # Multiplying Σ⁻¹ and every period's variance by one x leaves the likelihood alone.
        # Without this move, the levels of the path and of Σ would mix slowly.
        if state.covariance and (terms := self.level_terms()) is not None:
            self.rescale(state.covariance.rescale(terms, stream))

    @abstractmethod
    def draw(self, squares: Array, stream: Stream) -> None:
        """Draw the weights and the hyperparameters, given `State.squared_shocks`."""

    def level_terms(self) -> Array | None:
        """The prior density of multiplying each path's variances by x: (paths, TERMS).

        None where the model fixes the level. See `basis` for the terms.
        """
        return None

    def rescale(self, x: Array) -> None:
        """Multiply each path's variances by its x, (paths,)."""
        self.weights /= x[:, None]
