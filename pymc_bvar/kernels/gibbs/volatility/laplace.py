"""The Laplace approximation to a path h of log variances under an AR(1) prior (Chan 2020).

A period with c shocks and the sum of squares q has the log likelihood −(c h + q exp(−h)) / 2.
Expanding that around the path's conditional mode gives a normal with a tridiagonal precision.

It only proposes. It does not depend on the present path, so the Metropolis ratio of a proposal from
it needs just the log likelihood less that expansion, at the new path and at the old.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...compiled import inlined, leaf, recursion
from ...elementary import set_exp

ROOM = 7
_NEWTON_STEPS = 30
_NEWTON_TOLERANCE = 2.0  # for one shock. Any centre gives a valid proposal, so a rough one will do.
_MAX_NEWTON_STEP_SIZE = 2.0
_MINORS = 24  # between two divisions of their recursion
_AVERAGED, _LEAST_START = 8, 1e-6  # it starts from the log of the mean square of so many periods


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
def log_prior_ratio(
    h: Array, new: Array, first: int, last: int, persistence: float, variance: float
) -> float:
    """Of the path with new[first:last] in place of that part of h, to h."""
    total = 0.0
    for t in range(first, min(last + 1, len(h))):
        now = new[t] if t < last else h[t]
        if t == 0:
            total += (1 - persistence**2) * (now**2 - h[0] ** 2)
        else:
            before = new[t - 1] if t > first else h[t - 1]
            total += (now - persistence * before) ** 2 - (h[t] - persistence * h[t - 1]) ** 2
    return -total / (2 * variance)


@recursion
def solve(
    normal: Expansion, h: Array, first: int, last: int, noise: Array, out: Array, work: Array
) -> None:
    """Set out[first:last] to the normal's mean given h elsewhere, plus its root × any `noise`.

    `work` is left with the inverses of the pivots. Each is a ratio of two leading minors, whose
    recursion has no division to wait for.
    """
    off_diagonal, diagonal, linear = normal.off_diagonal, normal.diagonal, normal.linear
    carried, begin, end = h[first - 1] if first > 0 else 0.0, np.uint64(first), np.uint64(last)
    inverse = 0.0
    for start in range(first, last, _MINORS):
        # In units of their first diagonal entry, so few minors stay within floating point.
        unit = 1 / diagonal[start]
        square, earlier, minor = (off_diagonal * unit) ** 2, inverse * diagonal[start], 1.0
        for t in range(np.uint64(start), np.uint64(min(start + _MINORS, last))):
            earlier, minor = minor, diagonal[t] * unit * minor - square * earlier
            inverse = work[t] = unit * earlier / minor
            carried = out[t] = -(off_diagonal * inverse) * carried + linear[t] * inverse
    for t in range(begin, end if len(noise) else begin):
        out[t] += math.sqrt(work[t]) * noise[t]
    following = h[last] if last < len(h) else 0.0
    for back in range(last - first):
        at = np.uint64(last - 1 - back)
        following = out[at] = out[at] - off_diagonal * work[at] * following


@inlined
def expand(q: Array, shocks: int, persistence: float, variance: float) -> Expansion:
    room = np.empty((ROOM, len(q)))
    set_expansion(room, q, shocks, persistence, variance)
    return Expansion(room[0], room[1], room[2], -persistence / variance, room[3])


@inlined
def under_prior(normal: Expansion, persistence: float, variance: float) -> Expansion:
    """The same expansion of the likelihood under another prior. It takes over the `diagonal`."""
    mode, curvature, diagonal, _, linear = normal
    for t in range(len(mode)):
        diagonal[t] = curvature[t] + prior_diagonal(t, len(mode), persistence, variance)
    return Expansion(mode, curvature, diagonal, -persistence / variance, linear)


@leaf
def set_expansion(room: Array, q: Array, shocks: int, persistence: float, variance: float) -> None:
    """Fill the first rows of `room` (ROOM, T or more) with an `Expansion`'s arrays.

    This is Newton's method, from a start that must not depend on the current path.
    """
    size, no_noise = len(q), q[:0]
    mode, curvature, diagonal, linear = room[0][:size], room[1], room[2], room[3]
    target, work, prior = room[4], room[5], room[6]
    normal = Expansion(mode, curvature, diagonal, -persistence / variance, linear)
    for first in range(0, size, _AVERAGED):
        last, total = min(first + _AVERAGED, size), 0.0
        for t in range(first, last):
            total += q[t]
        start = math.log(total / ((last - first) * shocks) + _LEAST_START)
        for t in range(first, last):
            mode[t], prior[t] = start, prior_diagonal(t, size, persistence, variance)
    max_move = math.inf
    for step in range(_NEWTON_STEPS + 1):
        set_exp(work, mode, -1.0)
        for t in range(size):
            curvature[t] = 0.5 * q[t] * work[t]
            diagonal[t] = curvature[t] + prior[t]
            linear[t] = curvature[t] * (1 + mode[t]) - 0.5 * shocks
        if max_move < _NEWTON_TOLERANCE / math.sqrt(shocks) or step == _NEWTON_STEPS:
            break
        solve(normal, mode, np.int64(0), size, no_noise, target, work)
        max_move = 0.0
        for t in range(size):
            move = target[t] - mode[t]
            max_move = max(max_move, abs(move))
            mode[t] += max(-_MAX_NEWTON_STEP_SIZE, min(_MAX_NEWTON_STEP_SIZE, move))


@leaf
def remainder(gap: float) -> float:
    """The log likelihood less its expansion, at `gap` from the mode, per unit of curvature."""
    return gap * (0.5 * gap - 1) - math.exp(-gap)


@leaf
def set_excess(out: Array, normal: Expansion, q: Array, h: Array) -> None:
    """The log likelihood less its expansion, in each period of the path h."""
    set_exp(out, h, -1.0)
    for t in range(len(h)):
        gap = h[t] - normal.mode[t]
        out[t] = normal.curvature[t] * gap * (0.5 * gap - 1) - 0.5 * q[t] * out[t]
