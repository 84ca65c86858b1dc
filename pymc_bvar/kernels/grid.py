"""Integration over a few hyperparameters, on a grid that adapts to their posterior."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import expit, logit, logsumexp

from .arrays import Array
from .densities import Density

_NEGLIGIBLE = 14.0  # a drop in log density past which the grid need not reach
_LIMIT = 25.0  # on the log or logit scale
_SEARCH_CELLS = 13
_MOST_ROUNDS = 30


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

    density: Density
    low: float
    high: float
    count: int = _SEARCH_CELLS

    @classmethod
    def covering(cls, density: Density) -> "Cells":
        """The bulk of a density whose support has a lower bound."""
        lower, upper = density.support()
        ends = density.quantile(np.array([1e-4, 1 - 1e-4])) - lower
        with np.errstate(divide="ignore"):
            ends = np.log(ends) if np.isinf(upper) else logit(ends / (upper - lower))
        return cls(density, float(ends[0].clip(-_LIMIT, _LIMIT - 1)), min(ends[1], _LIMIT))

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


def integrate(
    log_likelihood: Callable[..., Array], axes: Sequence[Axis], cells: int = 40, split: int = 6
) -> Grid:
    """The posterior on a grid whose continuous axes have moved to where the mass is.

    `log_likelihood` takes one vector of values for each axis, and returns an array with one
    dimension for each. It is last called with `cells` values on each continuous axis. A cubic
    spline through those then cuts each cell into `split`.
    """
    axes = list(axes)

    def log_mass() -> Array:
        weights = np.ix_(*(axis.log_weights for axis in axes))
        return log_likelihood(*(axis.values for axis in axes)) + sum(weights)

    continuous = {i: axis for i, axis in enumerate(axes) if isinstance(axis, Cells)}
    for _ in range(_MOST_ROUNDS if continuous else 0):
        mass, settled = log_mass(), True
        for i, old in continuous.items():
            profile = np.moveaxis(mass, i, 0).reshape(old.count, -1).max(axis=1)
            new = axes[i] = continuous[i] = _refocused(old, profile)
            grew = new.low < old.low or new.high > old.high
            settled &= not grew and new.width > 0.6 * old.width
        if settled:
            break

    for i, axis in continuous.items():
        axes[i] = replace(axis, count=cells)
    mass = log_mass()
    # The midpoint rule is more exact than the spline, which only smooths the draws.
    log_evidence = float(logsumexp(mass))
    if continuous:
        # A floor keeps the spline from ringing where the density falls off a cliff.
        mass = mass.clip(min=mass.max() - 4 * _NEGLIGIBLE)
    for i, axis in continuous.items():
        coarse, fine = replace(axis, count=cells), replace(axis, count=cells * split)
        axes[i] = fine
        mass = CubicSpline(coarse.centres, mass, axis=i)(fine.centres) - np.log(split)
    return Grid(axes, mass, log_evidence)


def _refocused(axis: Cells, profile: Array) -> Cells:
    """The axis cut back to the first negligible centres, or extended where there is none."""
    first, last = np.flatnonzero(profile > profile.max() - _NEGLIGIBLE)[[0, -1]]
    reach = (axis.high - axis.low) / 2
    low = axis.centres[first - 1] if first > 0 else axis.low - reach
    high = axis.centres[last + 1] if last < axis.count - 1 else axis.high + reach
    # Half a cell more, so that the next round's end centres are negligible too.
    low, high = low - axis.width / 2, high + axis.width / 2
    if first > 0:
        low = max(low, axis.low)
    if last < axis.count - 1:
        high = min(high, axis.high)
    return replace(axis, low=max(low, -_LIMIT), high=min(high, _LIMIT))
