"""What conditions on a path say of its volatility and outliers.

`kernels/scale_chain.py` draws those, at a cost that grows as the cube of the conditions' number. So
a long scenario is taken two spans at a time. The earlier spans enter exactly, through the Kalman
filter's state, and each span's scales are drawn given the conditions up to the end of the next one.
"""

from dataclasses import replace

import numpy as np

from ..dynamics.conditioning import Conditions
from ..dynamics.kalman import Block, Filter
from ..dynamics.shock_density import solve_triangular
from ..kernels.arrays import Array
from ..kernels.scale_process import Inputs, ScaleProcess
from ..priors.volatility import outliers

_SPAN = 8  # the fewest periods, and conditions
_SWEEPS = 12
_MOVES = 5  # in a sweep, of each kind, for each condition
_FEWEST = 8


def in_short_spans(conditions: Conditions) -> Conditions:
    return replace(conditions, size=_SPAN, shortest=_SPAN)


def informed_inputs(
    conditioned: Filter,
    misses: Array,
    sd: Array,
    process: ScaleProcess,
    chance: Array,
    baseline: Inputs,
    m: int,
    rng: np.random.Generator,
) -> Inputs:
    """A draw over the filter's steps, given the mean path's `misses` (n, r) and their noise's `sd`.

    The process scales the filter's first m shocks, and outliers have the `chance` (n, t, k).
    """
    from ..kernels.scale_chain import draw_inputs

    blocks, root, (n, steps, _) = conditioned.blocks, conditioned.root, chance.shape
    inputs = process.draw(steps, rng)
    if chance.any():
        inputs = inputs._replace(transient=outliers.simulate(chance, steps, rng))
    drawn, offered = _packed(inputs), _packed(baseline)
    mean, first = np.zeros((n, root.shape[1], 1)), 0
    for at in range(max(len(blocks) - 1, 1)):
        block, window, is_last = blocks[at], blocks[at : at + 2], at + 2 >= len(blocks)
        rows, stop = np.hstack([b.rows for b in window]), first + sum(b.steps for b in window)
        settled = slice(first, stop if is_last else first + block.steps)
        expected, fixed, effects = _window(window, mean, root, sd[rows], m)
        own = drawn[..., first:stop].copy()
        draw_inputs(
            own,
            offered[..., settled].copy(),
            effects.reshape(n, stop - first, chance.shape[2], -1, len(rows)),
            fixed,
            np.ascontiguousarray(misses[:, rows] - expected),
            np.stack(process, axis=2).copy(),
            chance[:, first:stop].copy(),
            outliers.log_table(),
            _moves(len(rows), stop - first, settled.stop - first),
            rng,
        )
        drawn[..., first:stop] = own
        if not is_last:
            done, first = _unpacked(drawn[..., settled]), settled.stop
            mean, root = _advanced(block, process.scales(done), m, mean, root, misses, sd)
            process = process._replace(latest=process.log_variances(done)[:, -1])
    return _unpacked(drawn)


def _moves(r: int, steps: int, settled: int) -> tuple[int, int, int]:
    """The sweeps, and each one's moves with the shocks integrated out and given."""
    given = _MOVES * max(r, steps, _SPAN)
    # The former cost more with each condition, and matter less where most series have some.
    collapsed = max(int(given * (_SPAN / max(r, 5)) ** 1.5), _FEWEST)
    # Periods that are not settled yet get further sweeps with the next span.
    return max(_SWEEPS * settled // steps, _SWEEPS // 2), collapsed, given


def _packed(inputs: Inputs) -> Array:
    """As the kernel has them: (n, k, 3, t)."""
    innovations, ended, transient = inputs
    return np.stack([innovations.mT, ended.mT, 2 * np.log(transient.mT)], axis=2)


def _unpacked(packed: Array) -> Inputs:
    innovations, ended, logs = packed.transpose(2, 0, 3, 1)
    return Inputs(innovations, ended, np.exp(logs / 2))


def _window(
    blocks: list[Block], mean: Array, root: Array, sd: Array, m: int
) -> tuple[Array, Array, Array]:
    """The blocks' sums: their mean (n, r), and their loadings on normals (n, ·, r).

    Those are first the normals of a fixed scale, and then the m shocks of each period (n, t, m, r).
    """
    (n, _, q), steps = root.shape, sum(block.steps for block in blocks)
    state, width = np.dstack([mean, root]), 1 + q + sum(b.effects.shape[2] for b in blocks)
    table, top = np.zeros((n, width, len(sd))), 0
    for block in blocks:
        both = np.dstack([block.transition @ state, block.effects])
        own, state = np.split(both, [len(block.rows)], axis=1)
        table[:, : own.shape[2], top : top + own.shape[1]] = own.mT
        top += own.shape[1]
    shocks = table[:, 1 + q :].reshape(n, steps, -1, len(sd))
    noise = np.diag(sd)[None, sd > 0].repeat(n, axis=0)
    fixed = np.hstack([table[:, 1 : 1 + q], shocks[:, :, m:].reshape(n, -1, len(sd)), noise])
    return table[:, 0], np.ascontiguousarray(fixed), np.ascontiguousarray(shocks[:, :, :m])


def _advanced(
    block: Block, scales: Array, m: int, mean: Array, root: Array, misses: Array, sd: Array
) -> tuple[Array, Array]:
    """The mean and the root of the state that a block leaves, under these `scales` (n, t, k)."""
    n, r = len(mean), len(block.rows)
    every = np.ones((n, block.steps, block.effects.shape[2] // block.steps))
    every[:, :, :m] = scales
    scaled = block.effects * every.reshape(n, 1, -1)
    block = block._replace(scales=every.reshape(n, 1, -1), gram=scaled @ scaled.mT)
    (lower,), expected = Filter([block], sd, root).factors, block.transition @ mean
    innovations = solve_triangular(lower[:, :r, :r], misses[:, block.rows, None] - expected[:, :r])
    return expected[:, r:] + lower[:, r:, :r] @ innovations, lower[:, r:, r:]
