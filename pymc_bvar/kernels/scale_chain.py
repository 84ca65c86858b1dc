"""The inputs of a `ScaleProcess` given linear conditions on the path, by Metropolis–Hastings.

Given the shocks' variances w, the conditions' misses are N(0, V), V = F'F + Σ w_i g_i g_i'. Each
move changes a few inputs. Collapsed moves are judged by that density, with the shocks integrated
out, and so can hand a large surprise from one shock to another. The rest are judged given a fresh
draw of the shocks, which costs less. Both leave the inputs' conditional distribution as it is.

The chain starts from a draw of the prior. Its last proposals are the baseline's inputs, which are
another such draw. So conditions that say little of a path of scales leave it the baseline's.
"""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .compiled import exponential, gaussian, kernel, leaf
from .scale_moves import ENDED, INNOVATION, TRANSIENT, Proposals, propose

_LOG, _VARIANCE = 3, 4  # of w, in the rows after the inputs


class _Density(NamedTuple):
    """Of one draw's r misses. A first axis of 2 has the current value and the proposed one."""

    effects: Array  # (t, k, shocks of a path, r) g
    cov: Array  # (2, r + 1, r) V's lower triangle, over the misses
    factor: Array  # (2, r + 1, r) its Cholesky factor with 1 / the diagonal, over the innovations
    work: Array  # (r,)


@kernel
def draw_inputs(
    inputs: Array,
    baseline: Array,
    effects: Array,
    fixed: Array,
    misses: Array,
    process: Array,
    chance: Array,
    sizes: Array,
    moves: tuple[int, int, int],
    rng: np.random.Generator,
) -> None:
    """Move `inputs` (n, k, 3, t), ending on the `baseline` of the first periods (n, k, 3, ·).

    `fixed` (n, ·, r) is F. `moves` has the sweeps, and each one's collapsed and other moves.
    A draw whose V has no factor in floating point takes the baseline.
    """
    (n, t, k, shocks, r), (sweeps, collapsed, given) = effects.shape, moves
    state, cov, factor = np.zeros((2, k, 5, t)), np.zeros((2, r + 1, r)), np.zeros((2, r + 1, r))
    drawn, weights = np.zeros((t, k, shocks)), np.zeros((2, 1 + k * t))
    base, work = np.zeros((r + 1, r)), np.zeros(r)
    for i in range(n):
        density, own = _Density(effects[i], cov, factor, work), process[i]
        proposals = Proposals(state[1], own, chance[i], sizes, weights)
        for row in range(r + 1):
            for a in range(r):
                base[row, a] = misses[i, a] if row == r else 0.0
        for row in range(fixed.shape[1]):
            _add_square(base, fixed[i, row], 1.0)
        for started in range(2):  # the weights must not depend on the start
            for j in range(k):
                for kind in range(3):
                    for now in range(t):
                        state[1, j, kind, now] = inputs[i, j, kind, now] * started
                _trace(state, own, j)
                _settle(state, j, j, True)
            level = _refresh(density, base, state)
            if not started:
                _weigh(density, state, weights)
        sound = np.isfinite(level + weights[0, -1])
        for sweep in range(sweeps if sound else 0):
            _draw_shocks(density, state, fixed[i], drawn, rng)
            for move in range(given + collapsed):
                if move == given:
                    level = _refresh(density, base, state)
                # At first any outlier would be accepted, long before the volatility could rise.
                j, other, odds = propose(proposals, sweep > 0, rng)
                if odds == -np.inf:
                    _settle(state, j, other, False)
                    continue
                least = -exponential(rng) - odds
                if move < given:
                    _judge_given(state, own, drawn, j, other, least)
                else:
                    level = _judge(density, state, own, j, other, least, level)
        length = baseline.shape[3] if k > 1 else 1  # a common path is offered a period at a time
        for j in range(k):
            for first in range(0, baseline.shape[3], length):
                for kind in range(3):
                    for now in range(first, first + length):
                        state[1, j, kind, now] = baseline[i, j, kind, now]
                if sound:
                    level = _judge(density, state, own, j, j, -exponential(rng), level)
                else:
                    _settle(state, j, j, True)
            for kind in range(3):
                for now in range(t):
                    inputs[i, j, kind, now] = state[0, j, kind, now]


@leaf
def _trace(state: Array, process: Array, j: int) -> None:
    """A path's proposed variances, as in `ScaleProcess.scales`."""
    own, new = process[j], state[1, j]
    h, mean, persistence, sd, resumed = own[0], own[1], own[2], own[3], own[4]
    for t in range(new.shape[1]):
        h = mean + persistence * (h - mean) + sd * new[INNOVATION, t]
        h = min(max(h, resumed), own[7]) if new[ENDED, t] else h
        if h + new[TRANSIENT, t] != new[_LOG, t] or not new[_VARIANCE, t]:
            new[_LOG, t] = h + new[TRANSIENT, t]
            new[_VARIANCE, t] = math.exp(new[_LOG, t])


@leaf
def _settle(state: Array, j: int, other: int, accepted: bool) -> None:
    to, source = (0, 1) if accepted else (1, 0)
    _copy(state[to, j], state[source, j])
    if other != j:
        _copy(state[to, other], state[source, other])


@leaf
def _copy(out: Array, values: Array) -> None:
    flat, source = out.flat, values.flat
    for at in range(values.size):
        flat[at] = source[at]


@leaf
def _judge_given(
    state: Array, process: Array, drawn: Array, j: int, other: int, least: float
) -> None:
    """Accept the proposal for one path or two, if the shocks' log density rises by over `least`."""
    rise = 0.0
    for which in range(1 + (other != j)):
        path = other if which else j
        _trace(state, process, path)
        old, new = state[0, path], state[1, path]
        for t in range(len(drawn)):
            if old[_LOG, t] != new[_LOG, t]:
                change = 1 / old[_VARIANCE, t] - 1 / new[_VARIANCE, t]
                for shock in range(drawn.shape[2]):
                    rise += old[_LOG, t] - new[_LOG, t] + drawn[t, path, shock] ** 2 * change
    _settle(state, j, other, rise / 2 > least)


@leaf
def _judge(
    density: _Density, state: Array, process: Array, j: int, other: int, least: float, level: float
) -> float:
    """The same for the misses' log density, which is `level`. Returns what it then is."""
    (effects, cov, factor, _), count, last = density, 0, 0
    _trace(state, process, j)
    _trace(state, process, other)
    for t in range(len(effects)):
        if state[0, j, _LOG, t] != state[1, j, _LOG, t]:
            count, last = count + effects.shape[2], t
    if other == j and count <= 1:  # Most new outliers fail, which shows without a new factor.
        square, pull = _leverage(density, effects[last, j, 0])
        change = state[1, j, _VARIANCE, last] - state[0, j, _VARIANCE, last]
        fails = change * pull**2 / (1 + change * square) - np.log1p(change * square) < 2 * least
        if fails or not count:
            _settle(state, j, j, not fails)
            return level
    _copy(cov[1], cov[0])
    for which in range(1 + (other != j)):
        path = other if which else j
        for t in range(len(effects)):
            change = state[1, path, _VARIANCE, t] - state[0, path, _VARIANCE, t]
            if change != 0:
                for shock in range(effects.shape[2]):
                    _add_square(cov[1], effects[t, path, shock], change)
    proposed = _factorize(cov[1], factor[1])
    accepted = np.isfinite(proposed) & (proposed - level > least)
    _settle(state, j, other, accepted)
    if accepted:
        _copy(cov[0], cov[1])
        _copy(factor[0], factor[1])
    return proposed if accepted else level


@leaf
def _refresh(density: _Density, base: Array, state: Array) -> float:
    """Make V and its factor anew, and return the log density."""
    periods, k, shocks, _ = density.effects.shape
    _copy(density.cov[0], base)
    for t in range(periods):
        for j in range(k):
            for shock in range(shocks):
                _add_square(density.cov[0], density.effects[t, j, shock], state[0, j, _VARIANCE, t])
    return _factorize(density.cov[0], density.factor[0])


@leaf
def _add_square(cov: Array, g: Array, weight: float) -> None:
    for a in range(len(g)):
        if g[a] != 0:  # as it is for every condition before the shock
            scaled = weight * g[a]
            for b in range(a + 1):
                cov[a, b] += scaled * g[b]


@leaf
def _factorize(cov: Array, factor: Array) -> float:
    """The misses' log density, which is NaN if there is no factor."""
    r, total = cov.shape[1], 0.0
    for a in range(r):
        for row in range(a, r + 1):
            rest = cov[row, a]
            for b in range(a):
                rest -= factor[row, b] * factor[a, b]
            factor[row, a] = rest * factor[a, a] if row > a else 1 / np.sqrt(rest)
        total += np.log(factor[a, a]) - factor[r, a] ** 2 / 2
    return total


@leaf
def _whiten(factor: Array, out: Array, values: Array) -> None:
    for a in range(len(values)):
        rest = values[a]
        for b in range(a):
            rest -= factor[a, b] * out[b]
        out[a] = rest * factor[a, a]


@leaf
def _leverage(density: _Density, g: Array) -> tuple[float, float]:
    """g'V⁻¹g, and g'V⁻¹ times the misses."""
    factor, work, square, pull = density.factor[0], density.work, 0.0, 0.0
    _whiten(factor, work, g)
    for a in range(len(g)):
        square, pull = square + work[a] ** 2, pull + work[a] * factor[len(g), a]
    return square, pull


@leaf
def _weigh(density: _Density, state: Array, weights: Array) -> None:
    """Favour the cells whose shocks the conditions pin down or push far, less so for outliers."""
    periods, k, shocks, _ = density.effects.shape
    for cell in range(k * periods):
        (j, t), total = divmod(cell, periods), 0.0
        for shock in range(shocks):
            square, pull = _leverage(density, density.effects[t, j, shock])
            variance = state[0, j, _VARIANCE, t]
            total += square * variance + min(pull**2 * variance / 10, 1) ** 2
        weights[0, cell + 1] = weights[0, cell] + total
        weights[1, cell + 1] = weights[1, cell] + math.sqrt(total)


@leaf
def _draw_shocks(
    density: _Density, state: Array, fixed: Array, drawn: Array, rng: np.random.Generator
) -> None:
    """Free shocks, moved by their regression on what those miss."""
    effects, work, factor = density.effects, density.work, density.factor[0]
    periods, k, shocks, r = effects.shape
    _copy(work, density.cov[0, r])
    for row in range(len(fixed)):
        z = gaussian(rng)
        for a in range(r):
            work[a] -= z * fixed[row, a]
    for t, j, shock in np.ndindex(periods, k, shocks):
        z = drawn[t, j, shock] = gaussian(rng) * math.sqrt(state[0, j, _VARIANCE, t])
        for a in range(r):
            work[a] -= z * effects[t, j, shock, a]
    _whiten(factor, work, work)
    for a in range(r - 1, -1, -1):
        work[a] *= factor[a, a]
        for b in range(a):
            work[b] -= factor[a, b] * work[a]
    for t, j, shock in np.ndindex(periods, k, shocks):
        pull = 0.0
        for a in range(r):
            pull += work[a] * effects[t, j, shock, a]
        drawn[t, j, shock] += state[0, j, _VARIANCE, t] * pull
