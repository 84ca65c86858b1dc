"""The Gibbs sampler for the independent priors: one step for each part of a model.

A sweep draws the coefficients with their prior's parameters, the steady state, Σ, the volatility
and the unknown cells. Each step conditions on the present values of all the other parts, which it
reads from one shared state. So any set of these steps has its model's posterior as its target.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..compiled import Stream
from . import components
from .chain import Chain, Output, Step
from .coefficients import CoefficientStep
from .imputation import ImputationStep
from .left_out import LeftOutStep
from .mean.local_mean import LocalMeanStep
from .mean.steady_state import SteadyStateStep
from .moves.collapsed import IndependentCollapsedStep
from .state import IndependentState
from .triangular import TriangularStep
from .volatility.log_variance import StochasticVolatilityStep
from .volatility.steps import VOLATILITY_STEPS
from .wishart import WishartStep

#: The step of each component, made from it and the state. A sweep follows this order.
STEPS: dict[type, Callable[[Any, IndependentState], Step]] = {
    components.Shrinkage: CoefficientStep,
    components.SteadyState: SteadyStateStep,
    components.LocalMean: LocalMeanStep,
    components.InverseWishart: WishartStep,
    components.Triangular: TriangularStep,
    components.StochasticVolatility: StochasticVolatilityStep,
    **VOLATILITY_STEPS,
    components.Missing: ImputationStep,
    components.LeftOut: LeftOutStep,
}
# Given its drawn cells, a series' variance and loadings move slowly. These steps cost little.
_ROUNDS = int(__import__("os").environ.get("R", 1))


class IndependentChain(Chain):
    """A chain on Y (T, m) and X (T, K), whose residual sds start from `scales` (m,).

    It records "B" (K, m). Under a steady state, that has the lag rows alone.
    """

    state: IndependentState

    def __init__(
        self, model: components.Model, Y: Array, X: Array, scales: Array, rng: np.random.Generator
    ) -> None:
        lags, m, _ = model.prior.variance.shape
        regressors = lags * m if model.steady_state else X.shape[1]
        state = IndependentState(model.prior, len(Y), regressors, scales)
        parts = [part for part in vars(model).values() if part is not None]
        parts.sort(key=lambda part: list(STEPS).index(type(part)))
        steps = [STEPS[type(part)](part, state) for part in parts]
        if model.missing and model.missing.groups:
            steps += _for_latent_series(model.missing, steps, state)
        super().__init__(state, steps, rng)
        self.observe(Y, X)

    def observe(self, Y: Array, X: Array) -> None:
        """Take these data, and keep the parameters where they are."""
        self.state.observe(Y, X, compress=not any(step.needs_periods for step in self.steps))


def _for_latent_series(
    missing: components.Missing, steps: list[Step], state: IndependentState
) -> list[Step]:
    """Further steps for series of which much is drawn."""
    of_kind: dict[type, Any] = {type(step): step for step in steps}
    cells, volatility = of_kind[ImputationStep], of_kind.get(StochasticVolatilityStep)
    latent = np.concatenate(missing.groups)
    later: list[Step] = [IndependentCollapsedStep(each, cells, state) for each in missing.groups]
    if volatility:
        latent = np.union1d(latent, np.flatnonzero(np.isfinite(missing.layout.ceilings).any(0)))
    assert state.covariance is not None
    again = [state.covariance.update, cells.update]
    if volatility:
        again.insert(1, partial(volatility.draw_again, latent))
    return later + [_Again(update) for update in again] * _ROUNDS


class _Again:
    """An update that another step records."""

    needs_periods = False

    def __init__(self, update: Callable[[Any, Stream], None]) -> None:
        self.update = update
        self.outputs: list[Output] = []
