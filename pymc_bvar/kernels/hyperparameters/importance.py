"""Adaptive importance sampling in a few dimensions, with a Student t proposal.

The proposal is fitted to the target once, and then stays fixed. The mean of target / proposal over
its points estimates the target's mass, which is the marginal likelihood. An independence sampler
accepts by the ratio of the same weights. Both are right under any proposal that covers the target,
but precise only if the weights are even, which `fits` reports.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import scipy  # which loads scipy.stats only once it is used
from scipy.special import gammainccinv, gammaln, logsumexp, ndtri

from ..arrays import Array
from .metropolis import Point, RandomWalk, Target, find_mode
from .unconstrained import Positions

_DOF = 5
_PILOT_SWEEPS = 150
_FITTING_ROUNDS = (256, 256, 512)
_EXTRA_ROUNDS = (512,) * 6
# Shares of the points that count as effective: one to aim for, and one below which chains stick.
_GOOD_EFFICIENCY, _MIN_EFFICIENCY = 0.3, 0.1
_MAX_SEARCHES = 10
_NEGLIGIBLE = 8.0  # a difference in log density
_INTEGRAL_POINTS = 4096


class Proposal:
    """A Student t for z times a categorical for each grid, fitted to `target` from (z, k).

    It starts at the highest mode found from there and from `other_starts`, and takes on the
    weighted moments of its own points. Those follow fixed Sobol sequences, so nothing here depends
    on a seed.

    Attributes
    ----------
    mode
        The mode, given the grid positions that a pilot chain visited most.
    walk
        Random-walk steps that are fitted there.
    fits
        Whether the weights are even enough, and it reaches each mode found that has any mass.
    """

    mode: Point
    walk: RandomWalk

    def __init__(
        self,
        target: Target,
        z: Array,
        k: Positions,
        grid_sizes: tuple[int, ...],
        other_starts: Sequence[tuple[Array, Positions]] = (),
    ) -> None:
        self.target, self._grid_sizes = target, grid_sizes
        #: How many uniform numbers make one point.
        self.width = 1 + len(z) + len(grid_sizes)
        modes = [self._mode_from(*start) for start in [(z, k), *other_starts]]
        self._anchor_at(max(modes, key=lambda mode: mode.log_density))
        visited = [self.mode.k]
        if grid_sizes:
            point, rng = self.mode, np.random.default_rng(0)
            for _ in range(_PILOT_SWEEPS):
                point = self.walk.sweep(target, point, rng)
                visited.append(point.k)
            visited = visited[_PILOT_SWEEPS // 3 :]
            self._anchor_at(self._mode_from(point.z, max(visited, key=visited.count)))
        self._centre, self._root = self.mode.z, self.walk.directions
        self._fit_grids(visited, np.full(len(visited), 1 / len(visited)))
        efficiency = 1.0
        for size in _FITTING_ROUNDS if self.walk.moves else ():
            efficiency = self._refit(size)
        for size in _EXTRA_ROUNDS:
            if efficiency < _GOOD_EFFICIENCY:
                efficiency = self._refit(size)
        self.fits = efficiency >= _MIN_EFFICIENCY and not any(map(self._misses, modes))

    def _mode_from(self, z: Array, k: Positions) -> Point:
        """Under a vague prior a search can stop far short, so it starts again while that gains."""
        mode = self.target(find_mode(self.target, z, k), k)
        for _ in range(_MAX_SEARCHES):
            further = self.target(find_mode(self.target, mode.z, k), k)
            if not further.log_density > mode.log_density + 0.1:
                break
            mode = further
        return mode

    def _misses(self, mode: Point) -> bool:
        high = mode.log_density > self.mode.log_density - _NEGLIGIBLE
        return high and self.log_weight(mode) > self.log_weight(self.mode) + _NEGLIGIBLE

    def _anchor_at(self, mode: Point) -> None:
        self.mode = mode
        self.walk = RandomWalk(self.target, self.mode, self._grid_sizes)

    def _fit_grids(self, points: list[Positions], weights: Array) -> None:
        self._probabilities = [
            0.95 * np.bincount([k[grid] for k in points], weights, size) + 0.05 / size
            for grid, size in enumerate(self._grid_sizes)
        ]

    def _refit(self, size: int) -> float:
        """Move towards the target. Returns the share of the points that were effective."""
        z, k, log_weights = self._weighted_points(size)
        if not np.isfinite(log_weights).any():
            return 0.0
        weights = np.exp(log_weights - logsumexp(log_weights))
        z = z - self._offsets(k)
        # The smaller the effective sample size, the more of the old proposal is kept.
        damping = 1 / (1 + 20 * (weights**2).sum())
        gap = z - weights @ z
        cov = (1 - 1 / _DOF) * (weights * gap.T) @ gap
        self._centre = damping * weights @ z + (1 - damping) * self._centre
        self._root = np.linalg.cholesky(damping * cov + (1 - damping) * self._root @ self._root.T)
        self._fit_grids(k, weights)
        return float(1 / (size * (weights**2).sum()))

    def _offsets(self, k: list[Positions]) -> Array:
        return np.array([self.walk.offset(each) for each in k])

    def points(self, uniform: Array) -> tuple[Array, list[Positions]]:
        """z (n, d) and k, from uniform numbers (n, `width`)."""
        d, uniform = len(self._centre), uniform.clip(1e-12, 1 - 1e-12)
        radius = np.sqrt(_DOF / 2 / gammainccinv(_DOF / 2, uniform[:, :1]))
        columns = [
            probabilities.cumsum()[:-1].searchsorted(column).tolist()
            for probabilities, column in zip(self._probabilities, uniform.T[1 + d :], strict=True)
        ]
        k = [tuple(column[row] for column in columns) for row in range(len(uniform))]
        z = self._centre + radius * ndtri(uniform[:, 1 : 1 + d]) @ self._root.T
        return z + self._offsets(k), k

    def log_density(self, z: Array, k: list[Positions]) -> Array:
        """The proposal's (n,), at z (n, d) and k."""
        d, gap = len(self._centre), z - self._centre - self._offsets(k)
        distance = (np.linalg.solve(self._root, gap.T) ** 2).sum(axis=0)
        total = gammaln((_DOF + d) / 2) - gammaln(_DOF / 2) - d / 2 * math.log(_DOF * math.pi)
        total -= np.log(self._root.diagonal()).sum() + (_DOF + d) / 2 * np.log1p(distance / _DOF)
        for grid, probabilities in enumerate(self._probabilities):
            total += np.log(probabilities[[each[grid] for each in k]])
        return total

    def log_weight(self, point: Point) -> float:
        return float(point.log_density - self.log_density(point.z[None], [point.k])[0])

    def _weighted_points(self, n: int) -> tuple[Array, list[Positions], Array]:
        z, k = self.points(scipy.stats.qmc.Sobol(self.width, rng=n).random(n))
        densities = np.array([self.target(*point).log_density for point in zip(z, k, strict=True)])
        return z, k, densities - self.log_density(z, k)

    def log_integral(self) -> tuple[float, float]:
        """The log of the target's total mass, and a conservative standard error of that log."""
        if not len(self._centre) and math.prod(self._grid_sizes) <= _INTEGRAL_POINTS:
            every = itertools.product(*map(range, self._grid_sizes))
            return float(logsumexp([self.target(self._centre, k).log_density for k in every])), 0.0
        log_weights = self._weighted_points(_INTEGRAL_POINTS)[2]
        total = logsumexp(log_weights)
        error = np.sqrt(_INTEGRAL_POINTS * np.exp(log_weights - total).var())
        return float(total - math.log(_INTEGRAL_POINTS)), float(error)
