"""The Gibbs sampler for the independent priors: one step for each part of a model.

A sweep draws the coefficients with their prior's parameters, the steady state, Σ, the volatility
and the unknown cells. Each step conditions on the present values of all the other parts, which it
reads from one shared state. So any set of these steps has its model's posterior as its target.
Latent series then have their equations drawn again, with their cells integrated out, unless the
coefficients drift.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from . import components
from .chain import Chain, Step
from .coefficients import CoefficientStep
from .collapsed import IndependentCollapsedStep
from .drift.paths import DriftStep
from .drift.state import DriftingState, DriftingTriangularStep
from .imputation import ImputationStep
from .left_out import LeftOutStep
from .mean.local_mean import LocalMeanStep
from .mean.steady_state import SteadyStateStep
from .state import IndependentState
from .triangular import TriangularStep
from .volatility.log_variance import StochasticVolatilityStep
from .volatility.regimes import RegimesStep
from .volatility.steps import VOLATILITY_STEPS
from .volatility.unrestricted import UnrestrictedStep
from .wishart import WishartStep

#: The step of each component, made from it and the state. A sweep follows this order.
STEPS: dict[type, Callable[[Any, Any], Step]] = {
    components.Shrinkage: CoefficientStep,
    components.Drift: DriftStep,
    components.SteadyState: SteadyStateStep,
    components.LocalMean: LocalMeanStep,
    components.InverseWishart: WishartStep,
    components.Triangular: TriangularStep,
    components.Unrestricted: UnrestrictedStep,
    components.StochasticVolatility: StochasticVolatilityStep,
    components.VarianceRegimes: RegimesStep,
    **VOLATILITY_STEPS,
    components.Missing: ImputationStep,
    components.LeftOut: LeftOutStep,
}
_UNDER_DRIFT: dict[type, Any] = STEPS | {components.Triangular: DriftingTriangularStep}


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
        drifts = model.time_varying is not None
        kind, step_of = (DriftingState, _UNDER_DRIFT) if drifts else (IndependentState, STEPS)
        state = kind(model.prior, len(Y), regressors, scales)
        parts = [part for part in vars(model).values() if part is not None]
        parts.sort(key=lambda part: list(STEPS).index(type(part)))
        steps = [step_of[type(part)](part, state) for part in parts]
        for group in model.missing.groups if model.missing and not drifts else ():
            cells = next(step for step in steps if isinstance(step, ImputationStep))
            steps.append(IndependentCollapsedStep(group, cells, state))
        super().__init__(state, steps, rng)
        self.observe(Y, X)
        #: From a generator to another such chain, which may be in another process.
        self.remake = partial(IndependentChain, model, Y, X, scales)

    def observe(self, Y: Array, X: Array) -> None:
        """Take these data, and keep the parameters where they are."""
        self.state.observe(Y, X, compress=not any(step.needs_periods for step in self.steps))
