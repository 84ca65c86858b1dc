"""The Laplace approximation to a path h of log variances under an AR(1) prior (Chan 2020).

A period with c shocks and the sum of squares q has the log likelihood −(c h + q exp(−h)) / 2.
Expanding that around the path's conditional mode gives a normal with a tridiagonal precision.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...compiled import inner, leaf

_NEWTON_STEPS = 30
_NEWTON_TOLERANCE = 0.1  # any centre gives a valid proposal, so a rough mode will do
_MAX_NEWTON_STEP_SIZE = 2.0


class Expansion(NamedTuple):
    """A Laplace approximation: its tridiagonal precision, and precision × mean in `linear`."""

    mode: Array
    curvature: Array  # of the log likelihood alone
    diagonal: Array
    off_diagonal: float
    linear: Array


@leaf
def prior_diagonal(t: int, size: int, persistence: float, variance: float) -> float:
    return (1 + persistence**2 * (1 - (t == 0) - (t == size - 1))) / variance


@leaf
def solve(
    normal: Expansion, h: Array, first: int, last: int, noise: Array, out: Array, work: Array
) -> None:
    """Set out[first:last] to the normal's mean given h elsewhere, plus its root × `noise`."""
    off_diagonal, carried, inverse = normal.off_diagonal, 0.0, 0.0
    if first > 0:
        carried = h[first - 1]
    for t in range(first, last):
        linear = normal.linear[t] - off_diagonal * carried
        inverse = 1 / (normal.diagonal[t] - off_diagonal * off_diagonal * inverse)
        carried = linear * inverse
        out[t], work[t] = carried + math.sqrt(inverse) * noise[t], inverse
    following = h[last] if last < len(h) else 0.0
    for t in range(last - 1, first - 1, -1):
        following = out[t] = out[t] - off_diagonal * work[t] * following


@inner
def expand(q: Array, shocks: int, persistence: float, variance: float) -> Expansion:
    """Newton's method, from a start that must not depend on the current path."""
    size = len(q)
    mode, curvature, diagonal = np.zeros(size), np.empty(size), np.empty(size)
    linear, target, work, zeros = np.empty(size), np.empty(size), np.empty(size), np.zeros(size)
    normal = Expansion(mode, curvature, diagonal, -persistence / variance, linear)
    for t in range(size):
        if q[t] > shocks:
            mode[t] = math.log(q[t] / shocks)
    max_move = math.inf
    for step in range(_NEWTON_STEPS + 1):
        for t in range(size):
            curvature[t] = 0.5 * q[t] * math.exp(-mode[t])
            diagonal[t] = curvature[t] + prior_diagonal(t, size, persistence, variance)
            linear[t] = curvature[t] * (1 + mode[t]) - 0.5 * shocks
        if max_move < _NEWTON_TOLERANCE or step == _NEWTON_STEPS:
            break
        solve(normal, mode, 0, size, zeros, target, work)
        max_move = 0.0
        for t in range(size):
            move = target[t] - mode[t]
            max_move = max(max_move, abs(move))
            mode[t] += max(-_MAX_NEWTON_STEP_SIZE, min(_MAX_NEWTON_STEP_SIZE, move))
    return normal


@leaf
def remainder(gap: float) -> float:
    """The log likelihood less its expansion, at `gap` from the mode, per unit of curvature."""
    return gap * (0.5 * gap - 1) - math.exp(-gap)
