"""Hyperparameters that multiply no variance: a t's degrees of freedom, a decay, and idle ones.

The degrees of freedom take a slice step given the coefficients, with the local scales integrated
out. The scales are then drawn from their inverse gamma conditionals, which completes the block. The
decay takes a slice step given the coefficients and their scales. An idle value governs no
coefficient, so its conditional is its prior.
"""

import math

import numpy as np

from ...arrays import Array
from ...compiled import Runner, Stream, inner, kernel, leaf
from ...hyperparameters.slice_sampler import log_density, log_gamma_variate, slice_step
from .. import mixtures
from ..local_scales import next_own_factor
from ..shrinkage import NEGLIGIBLE, TINY, Scales, ShrinkagePrior
from ..volatility.student_t import dof_density


def draw_shapes(prior: ShrinkagePrior, run: Runner, stream: Stream) -> None:
    """Each that the prior learns, given the coefficients."""
    if prior.scales.mixing == mixtures.STUDENT and prior.spans[0, 1]:
        run(draw_dof, prior.scales, prior.spans[0], stream)
    if len(prior.idle):
        run(draw_idle, prior.scales, prior.idle, stream)
    if len(prior.log_lags):
        run(draw_decay, prior.scales, prior.spans[-1], prior.log_lags, stream)


@kernel
def draw_idle(scales: Scales, slots: Array, stream: Stream) -> None:
    for slot in slots:
        value, terms, power = scales.values[slot], scales.terms[slot], np.int64(2)
        scales.values[slot] = next_own_factor(value, terms, power, 0.0, 0.0, stream[0])[0]


@inner
def _members(scales: Scales, place: int, slot: int) -> Array:
    """The coefficients that this value governs, unless they are fixed."""
    found, count = np.empty(len(scales.mean), dtype=np.int64), 0
    for j in range(len(found)):
        found[count] = j
        count += scales.slots[place, scales.cell[j]] == slot and scales.variance[j] > 0
    return found[:count]


@kernel
def draw_dof(scales: Scales, span: Array, stream: Stream) -> None:
    """With the local scales integrated out, which are then drawn again."""
    rng = stream[0]
    for slot in range(span[0], span[1]):
        members = _members(scales, 0, slot)
        squares = np.empty(len(members))
        for k, j in enumerate(members):
            squares[k] = scales.deviation[j] ** 2 / scales.variance[j]
        given = (scales.terms[slot], squares, np.int64(1))
        dof = scales.values[slot] = slice_step(dof_density, scales.values[slot], given, rng)
        for k, j in enumerate(members):
            scales.log_scale[j] = -log_gamma_variate((dof + 1) / 2, (dof + squares[k]) / 2, rng)


@leaf
def _decay_density(u: float, given: tuple[Array, float, float, Array, Array]) -> float:
    terms, present, most, log_lags, squares = given
    change, total = math.exp(u) - present, 0.0
    if change > most:
        return -math.inf
    for k in range(len(squares)):
        total += change * log_lags[k] - squares[k] * math.exp(change * log_lags[k])
    return log_density(u, terms) + total / 2


@kernel
def draw_decay(scales: Scales, span: Array, log_lags: Array, stream: Stream) -> None:
    """The variances are proportional to exp(−decay × `log_lags`)."""
    for slot in range(span[0], span[1]):
        members = _members(scales, len(scales.slots) - 1, slot)
        logs, squares = np.zeros(len(members)), np.zeros(len(members))
        most = math.inf
        for k, j in enumerate(members):
            if log_lags[j] > 0:
                most = min(most, (math.log(scales.variance[j]) - math.log(TINY)) / log_lags[j])
            if scales.log_scale[j] > NEGLIGIBLE:
                variance = scales.variance[j] * math.exp(scales.log_scale[j])
                logs[k], squares[k] = log_lags[j], scales.deviation[j] ** 2 / variance
        old = scales.values[slot]
        given = (scales.terms[slot], old, max(most, 0.0), logs, squares)
        new = scales.values[slot] = slice_step(_decay_density, old, given, stream[0])
        for j in members:
            scales.variance[j] *= math.exp((old - new) * log_lags[j])
