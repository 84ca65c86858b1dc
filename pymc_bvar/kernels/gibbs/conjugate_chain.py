"""The Gibbs sampler for a conjugate prior with latent weights (after Chan 2020) or unknown cells.

Given the weights and the cells, the model is conjugate. So a sweep moves the hyperparameters by
Metropolis with B and Σ integrated out, and at once draws B and Σ exactly, which makes one valid
block. Then it draws the weights, and then the cells.

Multiplying every period's variance by x, dividing `cov_scale` by x and multiplying the tightness by
√x leaves the likelihood almost alone. So where the level is free, as under Student t shocks, log x
joins the hyperparameters. A common stochastic volatility is centred, and has no such ridge.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array
from ..compiled import Stream
from ..conjugate.weighted import WeightedRegression
from ..hyperparameters import basis
from ..hyperparameters.metropolis import Point, RandomWalk, Target, find_mode
from ..hyperparameters.unconstrained import MAX_COORDINATE, Positions, Space
from . import components
from .chain import Chain, Output, State, Step
from .collapsed import ConjugateCollapsedStep
from .imputation import ImputationStep
from .left_out import LeftOutStep
from .volatility.base import VolatilityStep
from .volatility.centred import CentredStep
from .volatility.leverage import draw_levered_weights, high_leverage_rows
from .volatility.steps import VOLATILITY_STEPS

_REFITS = (5, 25, 100, 300)  # the sweeps of burn-in at which the random walk is fitted anew
_VOLATILITY_STEPS = {**VOLATILITY_STEPS, components.CommonVolatility: CentredStep}


class RegressionState(State):
    """X (T, K) and Y (T, m), B (K, m), and `cov_factor`, the lower Cholesky factor of Σ."""

    B: Any = None
    cov_factor: Array

    def __init__(self, X: Array, Y: Array, lags: int) -> None:
        super().__init__(len(Y), Y.shape[1], lags)
        self.X, self.Y = X, Y
        self._columns = np.arange(self.periods)

    def dynamics(self) -> tuple[Array, Array, Array]:
        rows = self.moving if len(self.moving) < self.periods else slice(None)
        residuals = self.Y[rows].T - self.B.T @ self.X[rows].T
        return self.ties.untied(self.B.T), lapack.dtrtri(self.cov_factor, lower=1)[0], residuals

    def data(self) -> tuple[Array, Array, Array]:
        return self.Y.T, self.X.T, self._columns


class ConjugateState(RegressionState):
    """The data are those of `regression`."""

    def __init__(self, regression: WeightedRegression, lags: int) -> None:
        super().__init__(regression.X, regression.Y, lags)
        self.regression = regression

    def data_moved(self) -> None:
        self.regression.refresh(self.moving)

    def set_shocks(self, periods: Array, shocks: Array) -> None:
        self.Y[periods] = self.X[periods] @ self.B + shocks.T @ self.cov_factor.T
        self.regression.refresh(periods)

    def squared_shocks(self) -> Array:
        return self.regression.squared_shocks(self.B, self.cov_factor)[None]


class ConjugateStep:
    """Draws the hyperparameters, and then B and Σ. `learned` names those of `space` to record.

    Attributes
    ----------
    point
        The hyperparameters, with log x last if the volatility has a free level.
    levered
        The high-leverage rows, whose weights get a further update. They are chosen during burn-in.
    """

    needs_periods = False

    def __init__(
        self,
        space: Space,
        learned: tuple[str, ...],
        volatility: VolatilityStep | None,
        state: ConjugateState,
        rng: np.random.Generator,
    ) -> None:
        self._space, self._volatility, self._rng, self._tuned = space, volatility, rng, 0
        self._has_level = self._level_terms() is not None
        self._unweighted = None if volatility else state.regression.unweighted(state.moving)
        self._sweeps, self._interval = 0, 1 if volatility else state.regression.sweeps_a_move
        self.levered = np.empty(0, dtype=int)
        self._tally = state.tally("hyperparameters")
        self._levered_tally = state.tally("high_leverage")

        # The level stays put at first, since a flat path says nothing of where it belongs.
        z, k = space.start
        target, level = self._target(state), np.zeros(int(self._has_level))
        z = find_mode(lambda z, k: target(np.concatenate([z, level]), k), z, k)
        self.point = target(np.concatenate([z, level]), k)
        self._walk = RandomWalk(target, self.point, space.grid_sizes)

        m, K = state.series, state.regression.X.shape[1]
        start = space.at(*space.start)[0]
        self.outputs = [
            Output("B", (), np.empty((K, m))),
            Output("cov", ("equation", "equation_bis"), np.empty((m, m)), lambda L: L @ L.mT),
            *(Output(name, (), np.array(start[name])) for name in learned),
        ]

    def _level_terms(self) -> Array | None:
        return self._volatility.level_terms() if self._volatility else None

    def _target(self, state: ConjugateState) -> Target:
        """The density of the hyperparameters and of log x, given the weights up to that factor."""
        regression, space = state.regression, self._space
        unweighted, terms = self._unweighted, self._level_terms()
        data = unweighted() if unweighted else regression.weighted(state.weights[0].copy())
        wanted = [basis.LOG, basis.LOG_SQUARED, basis.INVERSE]
        linear, square, inverse = (0, 0, 0) if terms is None else terms[0, wanted].tolist()

        def target(z: Array, k: Positions) -> Point:
            if max(map(abs, z.tolist()), default=0) > MAX_COORDINATE:
                return Point(z, k, -math.inf)
            values, log_prior = space.at(z, k)
            level = 0.0 if terms is None else float(z[-1])
            multiplier = math.exp(-level)
            log_prior += level * (linear + level * square) + inverse * multiplier
            solved = regression.solve(data, values, multiplier)
            return Point(z, k, log_prior + solved.log_likelihood, values, solved)

        return target

    def update(self, state: ConjugateState, stream: Stream) -> None:
        regression, target = state.regression, self._target(state)
        point, volatility = target(self.point.z, self.point.k), self._volatility
        dof = volatility.student_dof if volatility else None
        weights, K = state.weights[0], regression.X.shape[1]
        self._tuned += state.tuning
        if state.tuning and self._tuned in _REFITS:
            self._walk = RandomWalk(target, point, self._space.grid_sizes)
            if dof is not None and regression.has_leverages:
                self.levered = high_leverage_rows(regression.whitened(point.solved), K, weights)
        if dof is not None and len(rows := self.levered):
            whitened = regression.whitened(point.solved, rows)
            weights[rows] = draw_levered_weights(
                whitened, K, weights[rows], dof[0], point.solved.dof, self._levered_tally, self._rng
            )
            target = self._target(state)
            point = target(point.z, point.k)
        if self._sweeps % self._interval == 0:
            for move in range(self._walk.moves):
                before, point = point, self._walk.step(move, target, point, self._rng, state.tuning)
                self._tally += (point is not before, 1)
        self._sweeps += 1
        if volatility and self._has_level:
            volatility.rescale(np.exp(point.z[-1:]))
            point = point._replace(z=np.append(point.z[:-1], 0.0))
        self.point = point
        state.B, state.cov_factor = regression.draw(point.solved, self._rng)
        drawn = point.values | {"B": state.B, "cov": state.cov_factor}
        for output in self.outputs:
            output.live[...] = drawn[output.name]


def conjugate_chain(
    regression: WeightedRegression,
    space: Space,
    learned: tuple[str, ...],
    volatility: components.Volatility | None,
    rng: np.random.Generator,
    missing: components.Missing | None = None,
    left_out: components.LeftOut | None = None,
) -> Chain:
    """A chain before its first sweep. `learned` names the hyperparameters of `space` to record."""
    state = ConjugateState(regression, missing.lags if missing else 0)
    weights = _VOLATILITY_STEPS[type(volatility)](volatility, state) if volatility else None
    later: list[Step] = [weights] if weights else []
    later += [cells := ImputationStep(missing, state)] if missing else []
    later += [LeftOutStep(left_out, state)] if left_out else []
    main = ConjugateStep(space, learned, weights, state, rng)

    def prior_rows() -> Array:
        return regression.prior_rows(main.point.values)

    groups = missing.groups if missing else ()
    earlier = [ConjugateCollapsedStep(each, cells, prior_rows, state) for each in groups]
    return Chain(state, [*earlier, main, *later], rng)


#: From X, Y and a generator to one draw of B (K, m) and of Σ.
ExactDraw = Callable[[Array, Array, np.random.Generator], tuple[Array, Array]]


class ExactStep:
    """B and Σ under a prior without hyperparameters, from its own closed form."""

    needs_periods = False

    def __init__(self, draw: ExactDraw, state: RegressionState, rng: np.random.Generator) -> None:
        self._draw, self._rng = draw, rng
        m = state.series
        state.B, self._cov = np.empty((state.X.shape[1], m)), np.empty((m, m))
        dims = ("equation", "equation_bis")
        self.outputs = [Output("B", (), state.B), Output("cov", dims, self._cov)]

    def update(self, state: RegressionState, stream: Stream) -> None:
        state.B[:], self._cov[:] = self._draw(state.X, state.Y, self._rng)
        state.cov_factor = np.linalg.cholesky(self._cov)


def exact_chain(
    draw: ExactDraw, X: Array, Y: Array, missing: components.Missing, rng: np.random.Generator
) -> Chain:
    """A chain that alternates `draw` with the unknown cells."""
    state = RegressionState(X.copy(), Y.copy(), missing.lags)
    return Chain(state, [ExactStep(draw, state, rng), ImputationStep(missing, state)], rng)
