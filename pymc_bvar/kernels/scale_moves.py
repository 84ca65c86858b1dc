"""The proposals of `scale_chain.py`. Each gives the log ratio of its prior and proposal densities.

Outliers are added, removed, resized and moved to another cell, by reversible jumps (Green 1995).
Without the last of these, one could move only through a state with two, which the prior makes rare.
"""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .compiled import gaussian, leaf, uniform

INNOVATION, ENDED, TRANSIENT = range(3)
_HAZARD, _DOF = 5, 6  # fields of a `ScaleProcess`


class Proposals(NamedTuple):
    """For one draw's k paths over t periods."""

    inputs: Array  # (k, ≥ 3, t), with the transient factor as a log variance
    process: Array  # (k, fields)
    chance: Array  # (t, k) of an outlier
    sizes: Array  # (2, ·) the outliers' log variances, ascending, and their log shares
    weights: Array  # (2, 1 + k t) running totals over the cells, for a path and for an outlier


@leaf
def propose(own: Proposals, outliers: bool, rng: np.random.Generator) -> tuple[int, int, float]:
    """Change the inputs of one path or two. Returns those, and the log ratio."""
    periods, is_student = len(own.chance), own.process[0, _DOF] > 0
    if is_student or (outliers and own.chance[-1, 0] > 0 and uniform(rng) < 0.5):
        return _change_transient(own, is_student, rng)
    j, t = divmod(_cell(own.weights[0], rng), periods)
    first, hazard = _below(t + 1, rng), own.process[j, _HAZARD]
    last = first + _below(periods - first, rng)
    if hazard and uniform(rng) < 0.35:
        return j, j, _change_end(own.inputs[j, ENDED], first, last, hazard, rng)
    # An autoregressive step of some innovations' mean keeps their prior.
    normals, kept = own.inputs[j, INNOVATION], uniform(rng)
    root, total = math.sqrt(last + 1 - first), 0.0
    for now in range(first, last + 1):
        total += normals[now]
    step = (kept - 1) * total / root + math.sqrt(1 - kept**2) * gaussian(rng)
    for now in range(first, last + 1):
        normals[now] += step / root
    return j, j, 0.0


@leaf
def _below(count: int, rng: np.random.Generator) -> int:
    return int(uniform(rng) * count)


@leaf
def _cell(totals: Array, rng: np.random.Generator) -> int:
    point, cell, top = uniform(rng) * totals[-1], 0, len(totals) - 1
    while top - cell > 1:
        middle = (cell + top) // 2
        cell, top = (middle, top) if totals[middle] <= point else (cell, middle)
    return cell


@leaf
def _change_end(ended: Array, s: int, t: int, hazard: float, rng: np.random.Generator) -> float:
    """Swap whether a hold ends in two periods, or switch it in the first."""
    if s != t and uniform(rng) < 0.4:
        ended[s], ended[t] = ended[t], ended[s]
        return -np.inf if ended[s] == ended[t] else 0.0
    ended[s] = 1 - ended[s]
    return (2 * ended[s] - 1) * math.log(hazard / (1 - hazard))


@leaf
def _change_transient(
    own: Proposals, is_student: bool, rng: np.random.Generator
) -> tuple[int, int, float]:
    """At a cell (j, t) picked by its weight, or at one (i, s) picked by its log variance."""
    values, periods, total, i, s = own.inputs[:, TRANSIENT], len(own.chance), 0.0, 0, 0
    for path in range(len(values)):
        for now in range(periods):
            if values[path, now] > 0:
                total += values[path, now]
                if uniform(rng) * total < values[path, now]:
                    i, s = path, now
    kind, large, count = _below(5, rng), values[i, s], own.sizes.shape[1]
    j, t = (i, s) if kind == 2 else divmod(_cell(own.weights[1], rng), periods)
    if is_student and kind < 2:
        return j, j, _set(own, j, t, values[j, t] + 3 * uniform(rng) * gaussian(rng))
    new = own.sizes[0, _below(count, rng)]
    if kind == 0 and not values[j, t]:  # add one
        return (
            j,
            j,
            _set(own, j, t, new) + math.log(new / (total + new) * count / _share(own, j, t)),
        )
    if kind == 0 or not total:
        return j, j, -np.inf
    if kind == 1:  # remove it
        return i, i, _set(own, i, s, 0.0) - np.log(large / total * count / _share(own, i, s))
    if kind == 4:
        new = large
    elif is_student:
        new = large + 3 * uniform(rng) * gaussian(rng)
    back = max(new, 0) / (total - large + max(new, 0)) * _share(own, i, s)
    odds = np.log(back / (large / total * _share(own, j, t)))
    return j, i, odds + _set(own, i, s, values[j, t]) + _set(own, j, t, new)


@leaf
def _share(own: Proposals, j: int, t: int) -> float:
    totals, cell = own.weights[1], j * len(own.chance) + t
    return (totals[cell + 1] - totals[cell]) / totals[-1]


@leaf
def _set(own: Proposals, j: int, t: int, value: float) -> float:
    """Set a transient log variance, and return the rise in its log prior."""
    old, dof, chance = own.inputs[j, TRANSIENT, t], own.process[j, _DOF], own.chance[t, j]
    own.inputs[j, TRANSIENT, t] = value
    if dof:
        return dof / 2 * (old - value + math.exp(-old) - math.exp(-value))
    return _log_prior(own.sizes, chance, value) - _log_prior(own.sizes, chance, old)


@leaf
def _log_prior(sizes: Array, chance: float, value: float) -> float:
    if not value:
        return math.log1p(-chance)
    at = 0
    while sizes[0, at] < value - 1e-9:
        at += 1
    return np.log(chance) + sizes[1, at]
