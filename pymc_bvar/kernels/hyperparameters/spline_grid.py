"""Adaptive quadrature over a few hyperparameters, on a grid that follows their posterior.

The likelihood is expensive to evaluate, so a spline interpolates the log density between a few
points. It finds a mode far narrower than a cell, and so also keeps a second one, such as a large
subspace posterior often has. Near a steep drop a spline oscillates, so each use is checked.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import comb, logsumexp

from ..arrays import Array
from .grid import LIMIT, Axis, Cells, Grid

NEGLIGIBLE = 12.0  # a drop in log density past which a grid need not reach
_INITIAL_BOUND = 10.0  # a vague prior's axis starts no wider, and is extended if need be
# An end is extended only at a smaller drop, so that cutting and extending cannot alternate.
_EXTENDED = 8.0
_MAX_ROUNDS = 30
_SHRUNK = 0.7  # of a cell's width: a smaller gain is not worth another round
_SEARCH_SPLIT = 5
# The spline's error is taken to be this share of the sharpest second difference at the peak.
_ERROR_SHARE = 0.2
_MAX_SPLINE_ERROR = 4.0
# Below this second difference, the midpoint rule errs by about 1e-6 and beats the spline.
_MIDPOINT_CURVATURE = 1.4


class Tolerance(NamedTuple):
    """When an axis is wide and fine enough."""

    #: The least drop in log density at its ends.
    tail: float
    #: The largest second difference at the peak. It is 9 when a cell is three sds wide.
    curvature: float
    #: The largest difference between the masses of a cubic and a quintic spline.
    disagreement: float
    #: The number of cells at which an axis is taken as it is.
    max_cells: int


ROUGH = Tolerance(_EXTENDED, curvature=8.0, disagreement=0.03, max_cells=100)
PRECISE = Tolerance(13.0, curvature=_MIDPOINT_CURVATURE, disagreement=1e-3, max_cells=160)


def with_cells(axis: Axis, count: int) -> Axis:
    """A continuous axis cut into `count` cells. Given points stay as they are."""
    return replace(axis, count=count) if isinstance(axis, Cells) else axis


def integrate(
    log_likelihood: Callable[..., Array],
    axes: Sequence[Axis],
    cells: int = 18,
    split: int = 3,
    tolerance: Tolerance = ROUGH,
) -> Grid:
    """The posterior from `cells` values on each continuous axis, each then cut into `split`.

    `log_likelihood` takes one vector of values for each axis, and returns an array with one
    dimension for each. Each axis moves, and gets more values, until it meets the `tolerance`.
    """
    tail = tolerance.tail
    axes, moves = [with_cells(axis, cells) for axis in focused_axes(log_likelihood, axes)], 0
    while True:
        mass = _log_mass(log_likelihood, axes)
        marginal = _summed_over_points(axes, mass)
        continuous = {i: axis for i, axis in enumerate(axes) if isinstance(axis, Cells)}
        max_curvature = max((_curvature_at_peak(marginal, i) for i in continuous), default=0)
        coarse = [i for i in continuous if not _resolved(continuous[i], marginal, i, tolerance)]
        # The search's few cells can lose a narrow ridge, or leave far too much room around it.
        spline_error = max(tail - _EXTENDED, _ERROR_SHARE * max_curvature)
        drops = marginal.max() - marginal
        moved = {
            i: _around(old, _profile(drops, i), spline_error, tail) for i, old in continuous.items()
        }
        grew = any(_outgrows(moved[i], old) for i, old in continuous.items())
        shrank = any(moved[i].width < _SHRUNK * continuous[i].width for i in coarse)
        if (grew or shrank) and moves < _MAX_ROUNDS:
            axes, moves = [moved.get(i, axis) for i, axis in enumerate(axes)], moves + 1
        elif not coarse:
            log_evidence = float(logsumexp(mass)) if max_curvature < _MIDPOINT_CURVATURE else None
            return Grid(*_refined(axes, mass, split, cells * split), log_evidence)
        elif all(continuous[i].count >= tolerance.max_cells for i in coarse):
            return Grid(axes, mass)
        else:
            for i in coarse:
                axes[i] = with_cells(axes[i], min(2 * continuous[i].count, tolerance.max_cells))


def _outgrows(new: Cells, old: Cells) -> bool:
    return new.low < old.low or new.high > old.high


def _profile(drops: Array, position: int) -> Array:
    """The least drop below the peak at each value of one axis."""
    return np.moveaxis(drops, position, 0).reshape(drops.shape[position], -1).min(axis=1)


def focused_axes(
    log_likelihood: Callable[..., Array], axes: Sequence[Axis], cells: int = 11
) -> list[Axis]:
    """The axes, each continuous one cut back or extended until it just holds the posterior."""
    axes = list(axes)
    continuous = {i: _first(axis, cells) for i, axis in enumerate(axes) if isinstance(axis, Cells)}
    for _ in range(_MAX_ROUNDS if continuous else 0):
        axes = [continuous.get(i, axis) for i, axis in enumerate(axes)]
        mass = _summed_over_points(axes, _log_mass(log_likelihood, axes))
        spline_error = _ERROR_SHARE * max(_curvature_at_peak(mass, i) for i in continuous)
        drops = _spline_drops(log_likelihood, axes, mass)
        if drops is None:
            drops, spline_error = mass.max() - mass, 0
        grew, shrank = False, False
        for i, old in continuous.items():
            new = continuous[i] = _around(old, _profile(drops, i), spline_error, _EXTENDED)
            grew |= _outgrows(new, old)
            shrank |= new.width < _SHRUNK * old.width
        if not grew and (0 < spline_error < _MAX_SPLINE_ERROR or not shrank):
            break
    return [continuous.get(i, axis) for i, axis in enumerate(axes)]


def _first(axis: Cells, count: int) -> Cells:
    low, high = max(axis.low, -_INITIAL_BOUND), min(axis.high, _INITIAL_BOUND)
    return (
        replace(axis, low=low, high=high, count=count) if low < high else replace(axis, count=count)
    )


def _log_mass(log_likelihood: Callable[..., Array], axes: Sequence[Axis]) -> Array:
    weights = np.ix_(*(axis.log_weights for axis in axes))
    return log_likelihood(*(axis.values for axis in axes)) + sum(weights)


def _summed_over_points(axes: Sequence[Axis], log_mass: Array) -> Array:
    given = tuple(i for i, axis in enumerate(axes) if not isinstance(axis, Cells))
    return logsumexp(log_mass, axis=given, keepdims=True) if given else log_mass


@lru_cache(maxsize=32)
def _spline_matrix(count: int, split: int, degree: int) -> Array:
    """A spline is linear in its values, so one matrix serves every line of `count` equal cells.

    It is the not-a-knot spline of SciPy's `make_interp_spline`, whose import would take as long as
    the default fit. The `degree` is odd.
    """
    half, steps = (degree + 1) // 2, np.arange(degree + 2)
    centres, weights = np.arange(-half, count + half), (-1) ** steps * comb(degree + 1, steps)

    def b_splines(x: Array) -> Array:
        return (half - np.abs(x[:, None] - centres)[..., None] - steps).clip(0) ** degree @ weights

    jumps = np.diff(np.eye(len(centres)), degree + 1, axis=0)
    conditions = np.vstack([b_splines(np.arange(count)), jumps[:half], jumps[-half:]])
    between = (np.arange(count * split) + 0.5) / split - 0.5
    return b_splines(between) @ np.linalg.inv(conditions)[:, :count]


def _splined(axis: Cells, log_mass: Array, position: int, split: int, degree: int = 3) -> Array:
    """The log mass with each cell of one axis cut into `split`."""
    matrix = _spline_matrix(axis.count, split, degree)
    return np.moveaxis(np.tensordot(matrix, log_mass - np.log(split), (1, position)), 0, position)


def _refined(
    axes: Sequence[Axis], log_mass: Array, split: int, enough: int
) -> tuple[list[Axis], Array]:
    """Each cell cut into `split`, or into 2 on an axis that has `enough` cells by then."""
    fine = list(axes)
    for i, axis in enumerate(axes):
        if isinstance(axis, Cells):
            parts = 2 if 2 * axis.count >= enough else split
            fine[i] = with_cells(axis, axis.count * parts)
            log_mass = _splined(axis, log_mass, i, parts)
    return fine, np.ascontiguousarray(log_mass)


def _spline_drops(
    log_likelihood: Callable[..., Array], axes: Sequence[Axis], log_mass: Array
) -> Array | None:
    """The drop below the peak in finer cells; None if the spline's maximum is spurious."""
    finer, fine = _refined(axes, log_mass, _SEARCH_SPLIT, ROUGH.max_cells)
    peak = np.unravel_index(fine.argmax(), fine.shape)
    cell = [
        replace(axis, low=axis.low + i * axis.width, high=axis.low + (i + 1) * axis.width, count=1)
        if isinstance(axis, Cells)
        else axis
        for axis, i in zip(finer, map(int, peak), strict=True)
    ]
    real = logsumexp(_log_mass(log_likelihood, cell))
    best = log_mass.max() - np.log(fine.size / log_mass.size)
    # The spline must deliver at least half of the gain that it promised.
    return min(real, fine.max()) - fine if real > (best + fine.max()) / 2 - 1 else None


def _resolved(axis: Cells, log_mass: Array, position: int, tolerance: Tolerance) -> bool:
    """Whether the cells of this axis are narrow enough for a spline to be trusted."""
    cubic, quintic = (_splined(axis, log_mass, position, 3, degree) for degree in (3, 5))
    total = max(logsumexp(cubic), logsumexp(quintic))
    disagreement = np.abs(np.exp(cubic - total) - np.exp(quintic - total)).sum()
    curvature = _curvature_at_peak(log_mass, position)
    return disagreement < tolerance.disagreement and curvature < tolerance.curvature


def _curvature_at_peak(log_mass: Array, position: int) -> float:
    """The size of the second difference along one axis, as near to the peak as it exists."""
    peak = np.unravel_index(log_mass.argmax(), log_mass.shape)
    line = np.moveaxis(log_mass, position, -1)[peak[:position] + peak[position + 1 :]]
    differences = np.diff(line, 2)
    return float(abs(differences[np.clip(peak[position] - 1, 0, len(differences) - 1)]))


def _around(axis: Cells, drop: Array, spline_error: float, tail: float) -> Cells:
    """The axis cut back or extended, from the drop below the peak at even steps along it."""
    span = axis.high - axis.low
    step = span / len(drop)
    first, last = np.flatnonzero(drop < NEGLIGIBLE + spline_error)[[0, -1]]
    # A peak at an end may be far beyond it, and half spans would shrink to nothing on the way.
    ends = drop[[0, -1]]
    down, up = span * np.where(ends == drop.min(), 1, 0.5) * (ends < tail)
    low = max(axis.low + step * (first - 1), axis.low) - down
    high = min(axis.low + step * (last + 2), axis.high) + up
    return replace(axis, low=float(max(low, -LIMIT)), high=float(min(high, LIMIT)))
