"""Axes of hyperparameters, and a posterior on their product. `spline_grid` finds it.

A cell's mass is the prior times the marginal likelihood at its centre, times its width. A draw
picks a cell by its mass, and is uniform within it on the log or logit scale. So the draws are
independent, and exact but for the width of the cells and the mass beyond the axes' ends.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, logsumexp

from ..arrays import Array
from .hyperpriors import Hyperprior

LIMIT = 25.0  # on the log or logit scale
_SEARCH_CELLS = 13


@dataclass(frozen=True, eq=False)
class Points:
    """An axis of given values (n,), with normalised log prior probabilities (n,)."""

    values: Array
    log_weights: Array

    @classmethod
    def fixed(cls, value: float) -> "Points":
        return cls(np.array([float(value)]), np.zeros(1))


@dataclass(frozen=True)
class Cells:
    """An axis of equal cells from `low` to `high`, on the log or logit scale of a density."""

    density: Hyperprior
    low: float
    high: float
    count: int = _SEARCH_CELLS

    @classmethod
    def covering(cls, density: Hyperprior) -> "Cells":
        """The bulk of a density whose support has a lower bound."""
        lower, upper = density.support()
        ends = density.quantile(np.array([1e-4, 1 - 1e-4])) - lower
        with np.errstate(divide="ignore"):
            ends = np.log(ends) if np.isinf(upper) else logit(ends / (upper - lower))
        return cls(density, float(ends[0].clip(-LIMIT, LIMIT - 1)), min(ends[1], LIMIT))

    @property
    def width(self) -> float:
        return (self.high - self.low) / self.count

    @property
    def centres(self) -> Array:
        return self.low + self.width * (np.arange(self.count) + 0.5)

    def to_values(self, u: Array) -> Array:
        lower, upper = self.density.support()
        return lower + (np.exp(u) if np.isinf(upper) else (upper - lower) * expit(u))

    @property
    def values(self) -> Array:
        return self.to_values(self.centres)

    @property
    def log_weights(self) -> Array:
        (lower, upper), u = self.density.support(), self.centres
        jacobian = u if np.isinf(upper) else u + np.log(upper - lower) - 2 * np.logaddexp(0, u)
        return self.density.logpdf(self.values) + jacobian + np.log(self.width)


Axis = Points | Cells


class Grid:
    """The posterior over a product of axes, from its unnormalised log mass in each cell."""

    def __init__(
        self, axes: Sequence[Axis], log_mass: Array, log_evidence: float | None = None
    ) -> None:
        total = float(logsumexp(log_mass))
        self.axes = tuple(axes)
        self.log_evidence = total if log_evidence is None else log_evidence
        self.probability = np.exp(log_mass - total)
        self._cumulative = self.probability.cumsum()

    def marginal(self, position: int) -> Array:
        others = tuple(axis for axis in range(len(self.axes)) if axis != position)
        return self.probability.sum(axis=others)

    def piled_edge(self, position: int) -> float | None:
        """The end value of an axis, if the posterior seems to go on beyond it."""
        axis, mass = self.axes[position], self.marginal(position)
        if len(mass) < 3:
            return None
        values = axis.values
        end = max(values.argmin(), values.argmax(), key=lambda index: mass[index])
        piled = mass[end] > (0.5 if isinstance(axis, Points) else 0.1 * mass.max())
        return float(values[end]) if piled else None

    def draw(self, n: int, rng: np.random.Generator) -> list[Array]:
        """n values on each axis. Those on a continuous axis are uniform within their cell."""
        flat = self._cumulative.searchsorted(rng.random(n) * self._cumulative[-1], side="right")
        indices = np.unravel_index(flat, self.probability.shape)
        return [
            axis.values[index]
            if isinstance(axis, Points)
            else axis.to_values(axis.low + axis.width * (index + rng.random(n)))
            for axis, index in zip(self.axes, indices, strict=True)
        ]
