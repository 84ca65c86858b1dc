"""A few hyperparameters as one point: unconstrained coordinates z (d,) and grid positions k."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .catalogue import NUMBERS, log_kernel
from .grid import Axis, Points
from .hyperpriors import Hyperprior

Positions = tuple[int, ...]

#: No coordinate goes further from 0, so that a value never rounds to its bound.
MAX_COORDINATE = 30.0


class _Coordinate:
    """A density with a lower bound, on the log scale, or on the logit scale if it has two."""

    def __init__(self, density: Hyperprior) -> None:
        self._family, self._parameters = NUMBERS[density.family], density.parameters
        self._lower, upper = density.support()
        self._width = upper - self._lower
        median = float(density.quantile(0.5))
        kernel = log_kernel(self._family, median, *self._parameters)
        self._constant = float(density.logpdf(median)) - kernel
        start = math.log(median - self._lower)
        start -= math.log(upper - median) if math.isfinite(upper) else 0
        self.start = min(max(start, -MAX_COORDINATE / 3), MAX_COORDINATE / 3)

    def at(self, u: float) -> tuple[float, float]:
        """The value at u, and the log density of u."""
        above, log_jacobian = math.exp(u), u
        if math.isfinite(self._width):
            log_jacobian += math.log(self._width) - 2 * math.log1p(above)
            above *= self._width / (1 + above)
        x = self._lower + above
        return x, log_kernel(self._family, x, *self._parameters) + self._constant + log_jacobian


class Setting(NamedTuple):
    """A hyperparameter: a scalar, or an array of `shape` whose elements have the same prior."""

    axis: Axis
    shape: tuple[int, ...] = ()


class Space:
    """Named hyperparameters. Those on a grid of one point are fixed, and have no coordinate.

    Attributes
    ----------
    start
        The prior's medians, as (z, k).
    grid_sizes
        The number of points on each grid.
    """

    def __init__(self, settings: Mapping[str, Setting]) -> None:
        self._coordinates: list[tuple[int, _Coordinate]] = []
        self._grids: list[tuple[int, Points]] = []
        self._fixed: list[float] = []
        self._places: dict[str, tuple[int, int, tuple[int, ...]]] = {}
        for name, (axis, shape) in settings.items():
            first, last = len(self._fixed), len(self._fixed) + math.prod(shape)
            self._places[name] = first, last, shape
            for place in range(first, last):
                self._fixed.append(axis.values[0].item())
                if not isinstance(axis, Points):
                    self._coordinates.append((place, _Coordinate(axis.density)))
                elif len(axis.values) > 1:
                    order = np.argsort(axis.values)
                    self._grids.append((place, Points(axis.values[order], axis.log_weights[order])))
        self.grid_sizes = tuple(len(grid.values) for _, grid in self._grids)
        middles = (np.exp(grid.log_weights).cumsum().searchsorted(0.5) for _, grid in self._grids)
        z = np.array([coordinate.start for _, coordinate in self._coordinates])
        self.start = z, tuple(map(int, middles))

    def starts_without(self, name: str) -> list[tuple[Array, Positions]]:
        """`start` with `name` at the bottom of its range, and the grids at either end of theirs."""
        first, last, _ = self._places[name]
        low = [first <= place < last for place, _ in self._coordinates]
        z = np.where(low, -MAX_COORDINATE / 4, self.start[0])
        ends = dict.fromkeys(zip(*((0, size - 1) for size in self.grid_sizes), strict=True))
        return [(z, k) for k in ends or [()]]

    def at(self, z: Array, k: Positions) -> tuple[dict[str, Any], float]:
        """The values by name at a point, and its log prior. Further elements of z are ignored."""
        flat, log_prior = self._fixed.copy(), 0.0
        for (place, coordinate), u in zip(self._coordinates, z.tolist(), strict=False):
            flat[place], log_density = coordinate.at(u)
            log_prior += log_density
        for (place, grid), position in zip(self._grids, k, strict=True):
            flat[place] = grid.values[position].item()
            log_prior += grid.log_weights[position]
        values = {
            name: np.array(flat[first:last]).reshape(shape) if shape else flat[first]
            for name, (first, last, shape) in self._places.items()
        }
        return values, log_prior
