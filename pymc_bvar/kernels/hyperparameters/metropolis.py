"""Random-walk Metropolis for a few hyperparameters whose posterior has narrow ridges.

Real coordinates move along directions that whiten the Laplace approximation. A jump on a grid
shifts them by the difference between their conditional modes at the two grid points.

Each proposal is symmetric, and a jump's shift is undone by the jump back and keeps volume. So the
ratio of the target's densities decides, and a poor approximation costs only efficiency.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy  # which loads scipy.optimize only once it is used

from ..arrays import Array
from .unconstrained import Positions

# Steps of nearly one length, to either side, mix better than normal ones (Yang and Rodríguez 2013).
_STEP_SIZE, _JITTER, _TARGET_ACCEPTANCE = 2.2, 0.33, 0.3
_JUMPS = (-3, -2, -1, -1, -1, 1, 1, 1, 2, 3)
_MAX_LOSS = 1e100  # keeps the optimiser's arithmetic finite


class Point(NamedTuple):
    """A point, its log density, and the values and the fit that it was computed from."""

    z: Array
    k: Positions
    log_density: float
    values: Any = None
    solved: Any = None


Target = Callable[[Array, Positions], Point]


def find_mode(target: Target, z: Array, k: Positions, directions: Array | None = None) -> Array:
    """Roughly the mode given k, searched from z (d,) along `directions` (d, d)."""
    if not len(z):
        return z
    basis = np.eye(len(z)) if directions is None else directions
    found = scipy.optimize.minimize(
        lambda y: min(-target(z + basis @ y, k).log_density, _MAX_LOSS),
        np.zeros(len(z)),
        method="BFGS",
        options={"gtol": 0.1, "eps": 1e-4, "maxiter": 60},
    )
    return z + basis @ found.x


class RandomWalk:
    """Steps fitted to `target` near `point`. They are valid for any other target too.

    Attributes
    ----------
    directions
        (d, d): the lower Cholesky factor of the Laplace approximation's covariance.
    moves
        The number of different steps: one for each direction, then one for each grid.
    """

    def __init__(self, target: Target, point: Point, grid_sizes: tuple[int, ...]) -> None:
        self._target, self._anchor, self.grid_sizes = target, point, grid_sizes
        d = len(point.z)
        self.directions = np.eye(d)
        if d:
            cov = _laplace_cov(lambda z: max(target(z, point.k).log_density, -_MAX_LOSS), point.z)
            self.directions = np.linalg.cholesky(cov + 1e-12 * np.eye(d))
        self.moves = d + len(grid_sizes)
        self._step_sizes, self._tuned = [_STEP_SIZE] * d, [0] * d
        # A fixed function of the anchor, so that working it out on demand is no adaptation.
        self._mode = cache(self._conditional_mode)

    def _conditional_mode(self, k: Positions) -> Array:
        return find_mode(self._target, self._anchor.z, k, self.directions)

    def offset(self, k: Positions) -> Array:
        """How far (d,) the mode at k is from that at the anchor, summed grid by grid."""
        home, total = self._anchor.k, np.zeros(len(self.directions))
        for grid, position in enumerate(k):
            if position != home[grid]:
                total += self._mode(_replaced(home, grid, position)) - self._mode(home)
        return total

    def step(
        self, move: int, target: Target, point: Point, rng: np.random.Generator, tune: bool = False
    ) -> Point:
        """The point after one of the `moves`. With `tune`, which is for burn-in, it adapts."""
        grid = move - len(point.z)
        if grid >= 0:
            position = point.k[grid] + _JUMPS[rng.integers(len(_JUMPS))]
            if not 0 <= position < self.grid_sizes[grid]:
                return point
            k = _replaced(point.k, grid, position)
            proposal = target(point.z + self.offset(k) - self.offset(point.k), k)
        else:
            side = 1 if rng.random() < 0.5 else -1
            length = self._step_sizes[move] * (side + _JITTER * rng.standard_normal())
            proposal = target(point.z + length * self.directions[:, move], point.k)
        accepted = proposal.log_density - point.log_density > -rng.standard_exponential()
        if tune and grid < 0:
            self._tuned[move] += 1
            # The gain starts small, since burn-in may end just after the steps were fitted.
            self._step_sizes[move] *= math.exp(
                3 * (accepted - _TARGET_ACCEPTANCE) / (30 + self._tuned[move])
            )
        return proposal if accepted else point

    def sweep(self, target: Target, point: Point, rng: np.random.Generator) -> Point:
        """The point after each of the moves in turn."""
        for move in range(self.moves):
            point = self.step(move, target, point, rng)
        return point


def _replaced(k: Positions, grid: int, position: int) -> Positions:
    return (*k[:grid], position, *k[grid + 1 :])


def _laplace_cov(log_density: Callable[[Array], float], mode: Array) -> Array:
    """The inverse of minus the Hessian, by central differences, with flat directions bounded."""
    step = 0.01
    moves = step * np.eye(len(mode))

    def second_difference(a: Array, b: Array) -> float:
        along = log_density(mode + a + b) + log_density(mode - a - b)
        return along - log_density(mode + a - b) - log_density(mode - a + b)

    hessian = np.array([[second_difference(a, b) for a in moves] for b in moves]) / (4 * step**2)
    curvatures, directions = np.linalg.eigh(-hessian)
    return directions / curvatures.clip(min=0.1) @ directions.T
