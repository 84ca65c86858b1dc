"""Metropolis steps for a few hyperparameters whose posterior has narrow ridges.

Real coordinates move along directions that the curvature makes independent. A jump on a grid takes
them along, by the difference between their conditional modes at the two grid points.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from .arrays import Array
from .importance import curvature_cov
from .kronecker_space import Positions

# Steps of nearly one length, to either side, mix better than normal ones (Yang and Rodríguez 2013).
_STRIDE, _JITTER, _ACCEPTANCE = 2.2, 0.33, 0.3
_JUMPS = (-3, -2, -1, -1, -1, 1, 1, 1, 2, 3)
_WORST = 1e100  # keeps the optimiser's arithmetic finite


class State(NamedTuple):
    """A point, its log density, and the values and the fit that it was computed from."""

    z: Array
    k: Positions
    log_density: float
    values: Any = None
    solved: Any = None


Target = Callable[[Array, Positions], State]


def climb(target: Target, z: Array, k: Positions, directions: Array | None = None) -> Array:
    """Roughly the mode given k, searched from z (d,) along `directions` (d, d)."""
    if not len(z):
        return z
    basis = np.eye(len(z)) if directions is None else directions
    found = optimize.minimize(
        lambda y: min(-target(z + basis @ y, k).log_density, _WORST),
        np.zeros(len(z)),
        method="BFGS",
        options={"gtol": 0.1, "eps": 1e-4, "maxiter": 60},
    )
    return z + basis @ found.x


class Walk:
    """Steps fitted to `target` near `state`. They are valid for any other target too.

    Attributes
    ----------
    directions
        (d, d): the lower Cholesky factor of the covariance that the curvature implies.
    moves
        The number of different steps: one for each direction, then one for each grid.
    """

    def __init__(self, target: Target, state: State, grid_sizes: tuple[int, ...]) -> None:
        self._target, self._anchor, self.grid_sizes = target, state, grid_sizes
        d = len(state.z)
        self.directions = np.eye(d)
        if d:
            cov = curvature_cov(lambda z: max(target(z, state.k).log_density, -_WORST), state.z)
            self.directions = np.linalg.cholesky(cov + 1e-12 * np.eye(d))
        self.moves = d + len(grid_sizes)
        self._strides, self._tuned = [_STRIDE] * d, [0] * d
        # A fixed function of the anchor, so that working it out on demand is no adaptation.
        self._mode = cache(self._find_mode)

    def _find_mode(self, k: Positions) -> Array:
        return climb(self._target, self._anchor.z, k, self.directions)

    def offset(self, k: Positions) -> Array:
        """How far (d,) the mode at k is from that at the anchor, summed grid by grid."""
        home, total = self._anchor.k, np.zeros(len(self.directions))
        for grid, position in enumerate(k):
            if position != home[grid]:
                total += self._mode(_replaced(home, grid, position)) - self._mode(home)
        return total

    def step(
        self, move: int, target: Target, state: State, rng: np.random.Generator, tune: bool = False
    ) -> State:
        """The state after one of the `moves`. With `tune`, which is for burn-in, it adapts."""
        grid = move - len(state.z)
        if grid >= 0:
            position = state.k[grid] + _JUMPS[rng.integers(len(_JUMPS))]
            if not 0 <= position < self.grid_sizes[grid]:
                return state
            k = _replaced(state.k, grid, position)
            proposal = target(state.z + self.offset(k) - self.offset(state.k), k)
        else:
            side = 1 if rng.random() < 0.5 else -1
            length = self._strides[move] * (side + _JITTER * rng.standard_normal())
            proposal = target(state.z + length * self.directions[:, move], state.k)
        accepted = proposal.log_density - state.log_density > -rng.standard_exponential()
        if tune and grid < 0:
            self._tuned[move] += 1
            # The gain starts small, since burn-in may end just after the steps were fitted.
            self._strides[move] *= math.exp(3 * (accepted - _ACCEPTANCE) / (30 + self._tuned[move]))
        return proposal if accepted else state

    def sweep(
        self, target: Target, state: State, rng: np.random.Generator, tune: bool = False
    ) -> State:
        """The state after each of the moves in turn."""
        for move in range(self.moves):
            state = self.step(move, target, state, rng, tune)
        return state


def _replaced(k: Positions, grid: int, position: int) -> Positions:
    return (*k[:grid], position, *k[grid + 1 :])
