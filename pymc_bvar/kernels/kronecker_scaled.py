"""A conjugate prior whose last rows are scaled by a function of a few hyperparameters.

With B and Σ integrated out, few dimensions are left. A Student t fitted to them proposes for an
independence Metropolis sampler, and gives the marginal likelihood by importance sampling.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.special import gammaln, logsumexp

from .arrays import Array
from .kronecker_regression import WeightedRegression
from .kronecker_space import FARTHEST, Positions, Space
from .kronecker_walk import State, Walk, climb

_TAILS = 7  # the proposal's degrees of freedom
_PILOT_SWEEPS = 150
_FITTING_ROUNDS = (300, 700)
_EVIDENCE_POINTS = 6000
_WALK_EVERY = 3  # a local step frees a chain that is stuck where the proposal is too thin


class ScaledPosterior:
    """The posterior when `path(values)` (T,) multiplies the shocks, and is 1 before row `first`.

    `learned` names the hyperparameters of `space` to record. Nothing here depends on a seed.
    """

    _state: State
    _walk: Walk

    def __init__(
        self,
        regression: WeightedRegression,
        space: Space,
        learned: tuple[str, ...],
        path: Callable[[Mapping[str, Any]], Array],
        first: int,
    ) -> None:
        self._regression, self._space, self._learned = regression, space, learned
        self._path, self._first = path, first
        self._earlier = regression.weighted(1.0 * (np.arange(len(regression.Y)) < first)).products

        rng = np.random.default_rng(0)
        self._anchor_at(*space.start)
        visited = [self._state.k]
        if space.grid_sizes:
            for _ in range(_PILOT_SWEEPS):
                self._state = self._walk.sweep(self.target, self._state, rng)
                visited.append(self._state.k)
            visited = visited[_PILOT_SWEEPS // 3 :]
            self._anchor_at(self._state.z, max(visited, key=visited.count))
        self._centre, self._root = self._state.z, self._walk.directions
        self._fit_grids(visited, np.full(len(visited), 1 / len(visited)))
        for size in _FITTING_ROUNDS:
            self._refit(size, rng)

    def _anchor_at(self, z: Array, k: Positions) -> None:
        self._state = self.target(climb(self.target, z, k), k)
        self._walk = Walk(self.target, self._state, self._space.grid_sizes)

    def target(self, z: Array, k: Positions) -> State:
        """The joint density of the data and the hyperparameters."""
        if max(map(abs, z.tolist()), default=0) > FARTHEST:
            return State(z, k, -math.inf)
        values, log_prior = self._space.at(z, k)
        values["volatility"] = path = self._path(values)
        data = self._regression.weighted(path**-2.0, self._first, self._earlier)
        solved = self._regression.solve(data, values)
        return State(z, k, log_prior + solved.log_likelihood, values, solved)

    def _fit_grids(self, points: list[Positions], weights: Array) -> None:
        self._shares = [
            0.95 * np.bincount([k[grid] for k in points], weights, size) + 0.05 / size
            for grid, size in enumerate(self._space.grid_sizes)
        ]

    def _refit(self, size: int, rng: np.random.Generator) -> None:
        """Give the proposal the weighted moments of its own draws."""
        z, k, log_weights = self._weighted_points(size, rng)
        weights = np.exp(log_weights - logsumexp(log_weights))
        z = z - np.array([self._walk.offset(each) for each in k])
        # The fewer points count, the more the old proposal is kept.
        trust = 1 / (1 + 20 * (weights**2).sum())
        gap = z - weights @ z
        cov = (1 - 1 / _TAILS) * (weights * gap.T) @ gap
        self._centre = trust * weights @ z + (1 - trust) * self._centre
        self._root = np.linalg.cholesky(trust * cov + (1 - trust) * self._root @ self._root.T)
        self._fit_grids(k, weights)

    def _propose(self, n: int, rng: np.random.Generator) -> tuple[Array, list[Positions]]:
        columns = [rng.choice(len(shares), n, p=shares).tolist() for shares in self._shares]
        k = [tuple(column[row] for column in columns) for row in range(n)]
        radius = np.sqrt(_TAILS / rng.chisquare(_TAILS, (n, 1)))
        z = self._centre + radius * rng.standard_normal((n, len(self._centre))) @ self._root.T
        return z + np.array([self._walk.offset(each) for each in k]), k

    def _log_proposal(self, z: Array, k: list[Positions]) -> Array:
        d = len(self._centre)
        gap = z - self._centre - np.array([self._walk.offset(each) for each in k])
        distance = (np.linalg.solve(self._root, gap.T) ** 2).sum(axis=0)
        total = gammaln((_TAILS + d) / 2) - gammaln(_TAILS / 2) - d / 2 * math.log(_TAILS * math.pi)
        total -= np.log(self._root.diagonal()).sum() + (_TAILS + d) / 2 * np.log1p(
            distance / _TAILS
        )
        for grid, shares in enumerate(self._shares):
            total += np.log(shares[[each[grid] for each in k]])
        return total

    def _weighted_points(
        self, n: int, rng: np.random.Generator
    ) -> tuple[Array, list[Positions], Array]:
        z, k = self._propose(n, rng)
        densities = np.array([self.target(*point).log_density for point in zip(z, k, strict=True)])
        return z, k, densities - self._log_proposal(z, k)

    def log_evidence(self) -> tuple[float, float]:
        """log p(Y), and its standard error."""
        log_weights = self._weighted_points(_EVIDENCE_POINTS, np.random.default_rng(1))[2]
        total = logsumexp(log_weights)
        error = np.sqrt(_EVIDENCE_POINTS * np.exp(log_weights - total).var())
        return float(total - math.log(_EVIDENCE_POINTS)), float(error)

    def states(self, rng: np.random.Generator) -> Iterator[State]:
        """An endless Markov chain of the hyperparameters, which starts at their mode."""
        state, moves = self._state, self._walk.moves

        def log_weight(state: State) -> float:
            return state.log_density - self._log_proposal(state.z[None], [state.k])[0]

        current = log_weight(state)
        while True:
            z, k = self._propose(50 * _WALK_EVERY, rng)
            for number, log_proposal in enumerate(self._log_proposal(z, k)):
                proposal = self.target(z[number], k[number])
                if proposal.log_density - log_proposal - current > -rng.standard_exponential():
                    state, current = proposal, proposal.log_density - log_proposal
                if moves and number % _WALK_EVERY == 0:
                    moved = self._walk.step(int(rng.integers(moves)), self.target, state, rng)
                    if moved is not state:
                        state, current = moved, log_weight(moved)
                yield state

    def complete(self, states: list[State], rng: np.random.Generator) -> dict[str, Array]:
        """For each of n states, "B" (n, K, m), "cov", "volatility" and the hyperparameters."""
        drawn = [self._regression.draw(state.solved, rng) for state in states]
        B, factor = (np.array(each) for each in zip(*drawn, strict=True))
        names = ("volatility", *self._learned)
        recorded = {name: np.array([state.values[name] for state in states]) for name in names}
        return {"B": B, "cov": factor @ factor.mT, **recorded}
