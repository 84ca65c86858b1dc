"""`grid.integrate` for a likelihood that is smooth but dear, so that few points must do.

A spline through the log density stands in for it between the points. It finds a mode far narrower
than a cell, and so also keeps a second one, such as a large subspace posterior often has.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import logsumexp

from .arrays import Array
from .grid import Axis, Cells, Grid

NEGLIGIBLE = 12.0  # a drop in log density past which a grid need not reach
LIMIT = 25.0  # on the log or logit scale
# An end is extended only at a smaller drop, so that cutting and extending cannot take turns.
_EXTENDED = 8.0
_MOST_ROUNDS = 30
_SEARCH_SPLIT = 5
# The spline's error is taken to be this share of the sharpest second difference at the peak.
_DOUBT = 0.2
_TRUSTED = 4.0
_SHARPEST_BEND = 8.0  # the second difference when a cell is about three standard deviations wide


def with_cells(axis: Axis, count: int) -> Axis:
    """A continuous axis cut into `count` cells. Given points stay as they are."""
    return replace(axis, count=count) if isinstance(axis, Cells) else axis


def integrate_smooth(
    log_likelihood: Callable[..., Array], axes: Sequence[Axis], cells: int = 18, split: int = 3
) -> Grid:
    """The posterior from `cells` values on each continuous axis, each then cut into `split`.

    `log_likelihood` takes one vector of values for each axis, and returns an array with one
    dimension for each.
    """
    axes = [with_cells(axis, cells) for axis in focused_axes(log_likelihood, axes)]
    mass = _log_mass(log_likelihood, axes)
    # A long tail or a second mode can stretch an axis until its cells are wide beside the peak.
    bends = {i: _bend_at_peak(mass, i) for i, axis in enumerate(axes) if isinstance(axis, Cells)}
    if coarse := {i: bend for i, bend in bends.items() if bend > _SHARPEST_BEND}:
        for i, bend in coarse.items():
            axes[i] = with_cells(axes[i], int(cells * min(3, np.sqrt(2 * bend / _SHARPEST_BEND))))
        mass = _log_mass(log_likelihood, axes)
    return Grid(*_refined(axes, mass, split))


def focused_axes(
    log_likelihood: Callable[..., Array], axes: Sequence[Axis], cells: int = 11
) -> list[Axis]:
    """The axes, each continuous one cut back or extended until it just holds the posterior."""
    axes = [with_cells(axis, cells) for axis in axes]
    continuous = {i: axis for i, axis in enumerate(axes) if isinstance(axis, Cells)}
    given = tuple(i for i in range(len(axes)) if i not in continuous)
    for _ in range(_MOST_ROUNDS if continuous else 0):
        mass = logsumexp(_log_mass(log_likelihood, axes), axis=given, keepdims=True)
        doubt = _DOUBT * max(_bend_at_peak(mass, i) for i in continuous)
        _, fine = _refined(axes, mass, _SEARCH_SPLIT)
        grew, shrank = False, False
        for i, old in continuous.items():
            profile = np.moveaxis(fine, i, 0).reshape(fine.shape[i], -1).max(axis=1)
            new = axes[i] = continuous[i] = _around(old, fine.max() - profile, doubt)
            grew |= new.low < old.low or new.high > old.high
            shrank |= new.width < 0.7 * old.width
        if not grew and (doubt < _TRUSTED or not shrank):
            break
    return axes


def _log_mass(log_likelihood: Callable[..., Array], axes: Sequence[Axis]) -> Array:
    weights = np.ix_(*(axis.log_weights for axis in axes))
    return log_likelihood(*(axis.values for axis in axes)) + sum(weights)


def _refined(axes: Sequence[Axis], log_mass: Array, split: int) -> tuple[list[Axis], Array]:
    fine = list(axes)
    for i, axis in enumerate(axes):
        if isinstance(axis, Cells):
            finer = fine[i] = replace(axis, count=axis.count * split)
            # A spline is linear in its values, so one small matrix serves every line of the grid.
            spline = CubicSpline(axis.centres, np.eye(axis.count))(finer.centres)
            log_mass = np.moveaxis(np.tensordot(spline, log_mass - np.log(split), (1, i)), 0, i)
    return fine, np.ascontiguousarray(log_mass)


def _bend_at_peak(log_mass: Array, position: int) -> float:
    """The size of the second difference along one axis, as near to the peak as it exists."""
    peak = np.unravel_index(log_mass.argmax(), log_mass.shape)
    line = np.moveaxis(log_mass, position, -1)[peak[:position] + peak[position + 1 :]]
    bends = np.diff(line, 2)
    return float(abs(bends[np.clip(peak[position] - 1, 0, len(bends) - 1)]))


def _around(axis: Cells, drop: Array, doubt: float) -> Cells:
    """The axis cut back or extended, from the drop below the peak in each of its finer cells."""
    step, span = axis.width / _SEARCH_SPLIT, axis.high - axis.low
    first, last = np.flatnonzero(drop < NEGLIGIBLE + doubt)[[0, -1]]
    low = max(axis.low + step * (first - 1), axis.low) - span / 2 * (drop[0] < _EXTENDED)
    high = min(axis.low + step * (last + 2), axis.high) + span / 2 * (drop[-1] < _EXTENDED)
    return replace(axis, low=float(max(low, -LIMIT)), high=float(min(high, LIMIT)))
