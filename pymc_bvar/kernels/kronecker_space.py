"""A few hyperparameters as one point: real coordinates z (d,), and positions k on any grids."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array
from .densities import Density
from .grid import Axis, Points

Positions = tuple[int, ...]

# Log densities up to a constant. SciPy's cost more than the marginal likelihood of a small VAR.
_SHAPES: dict[str, Callable[..., float]] = {
    "Beta": lambda x, alpha, beta: (alpha - 1) * math.log(x) + (beta - 1) * math.log1p(-x),
    "Exponential": lambda x, lam: -lam * x,
    "Gamma": lambda x, alpha, beta: (alpha - 1) * math.log(x) - beta * x,
    "HalfCauchy": lambda x, beta: -math.log1p((x / beta) ** 2),
    "HalfNormal": lambda x, sigma: -((x / sigma) ** 2) / 2,
    "InverseGamma": lambda x, alpha, beta: -(alpha + 1) * math.log(x) - beta / x,
    "LogNormal": lambda x, mu, sigma: -(((math.log(x) - mu) / sigma) ** 2) / 2 - math.log(x),
    "Pareto": lambda x, alpha, m: -(alpha + 1) * math.log(x),
    "Uniform": lambda x, lower, upper: 0.0,
}

#: No coordinate goes further from 0, so that a value never rounds to its bound.
FARTHEST = 30.0


class _Line:
    """A density with a lower bound, on the log scale, or on the logit scale if it has two."""

    def __init__(self, density: Density) -> None:
        self._shape, self._parameters = _SHAPES[density.family], density.parameters
        self._lower, upper = density.support()
        self._width = upper - self._lower
        median = float(density.quantile(0.5))
        self._constant = float(density.logpdf(median)) - self._shape(median, *self._parameters)
        start = math.log(median - self._lower)
        start -= math.log(upper - median) if math.isfinite(upper) else 0
        self.start = min(max(start, -FARTHEST / 3), FARTHEST / 3)

    def at(self, u: float) -> tuple[float, float]:
        """The value at u, and the log density of u."""
        above, log_jacobian = math.exp(u), u
        if math.isfinite(self._width):
            log_jacobian += math.log(self._width) - 2 * math.log1p(above)
            above *= self._width / (1 + above)
        x = self._lower + above
        return x, self._shape(x, *self._parameters) + self._constant + log_jacobian


class Setting(NamedTuple):
    """A hyperparameter: a scalar, or a vector of `size` elements that have the same prior."""

    axis: Axis
    size: int | None = None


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
        self._lines: list[tuple[int, _Line]] = []
        self._grids: list[tuple[int, Points]] = []
        self._fixed: list[float] = []
        self._places: dict[str, int | slice] = {}
        for name, (axis, size) in settings.items():
            first = len(self._fixed)
            self._places[name] = first if size is None else slice(first, first + size)
            for place in range(first, first + (size or 1)):
                self._fixed.append(float(axis.values[0]))
                if not isinstance(axis, Points):
                    self._lines.append((place, _Line(axis.density)))
                elif len(axis.values) > 1:
                    order = np.argsort(axis.values)
                    self._grids.append((place, Points(axis.values[order], axis.log_weights[order])))
        self.grid_sizes = tuple(len(grid.values) for _, grid in self._grids)
        middles = (np.exp(grid.log_weights).cumsum().searchsorted(0.5) for _, grid in self._grids)
        self.start = np.array([line.start for _, line in self._lines]), tuple(map(int, middles))

    def at(self, z: Array, k: Positions) -> tuple[dict[str, Any], float]:
        """The values by name at a point, and its log prior. Further elements of z are ignored."""
        flat, log_prior = self._fixed.copy(), 0.0
        for (place, line), u in zip(self._lines, z.tolist(), strict=False):
            flat[place], log_density = line.at(u)
            log_prior += log_density
        for (place, grid), position in zip(self._grids, k, strict=True):
            flat[place] = float(grid.values[position])
            log_prior += grid.log_weights[position]
        return {name: flat[place] for name, place in self._places.items()}, log_prior
