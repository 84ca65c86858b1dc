"""The state of a shrinkage prior, β_j ~ N(b_j, λ_j V_j), and the update of its hyperparameters."""

import math
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from . import blocks
from . import scalars as s
from .compiled import Stream, inner, kernel
from .hyperparameters import Table, tabulate
from .scalars import log_density, next_value, slice_step

NORMAL, GAMMA, INVERSE_GAMMA, HALF_CAUCHY, TWO_SCALES, SELECTION = range(6)
_CODES = {
    blocks.Normal: NORMAL,
    blocks.GammaScales: GAMMA,
    blocks.InverseGammaScales: INVERSE_GAMMA,
    blocks.HalfCauchyScales: HALF_CAUCHY,
    blocks.TwoScales: TWO_SCALES,
    blocks.Selection: SELECTION,
}
LAW_ROLES = 3  # the most hyperparameters that a law has

# Below this log λ a coefficient is its mean to machine precision. Steps that condition on the
# coefficients leave it out, which integrates it out, so that β² never underflows.
NEGLIGIBLE = -80.0


class Scales(NamedTuple):
    """A flat block of n coefficients. A role is a hyperparameter: the law's, then the base's."""

    law: int
    mean: Array  # (n,) b
    variance: Array  # (n,) V, at the current values of the base's hyperparameters
    deviation: Array  # (n,) β − b
    log_scale: Array  # (n,) log λ
    included: Array  # (n,) the indicator, under a law that has one
    slots: Array  # (roles, n) the position in `values` of each role's value; −1 where none applies
    values: Array


class ShrinkagePrior:
    """A `blocks.Shrinkage` laid into a flat block at the positions `where`.

    `where` has the description's shape, and −1 for its entries that do not count. The block's other
    entries are N(0, `unshrunk_variance`).
    """

    def __init__(self, block: blocks.Shrinkage, where: Array, size: int) -> None:
        counts = where >= 0
        self.where = where

        def spread(values: Array | float, fill: float, dtype: type = float) -> Array:
            flat: Array = np.full(size, fill, dtype=dtype)
            flat[where[counts]] = np.broadcast_to(values, where.shape)[counts]
            return flat

        law = _CODES[type(block.law)]
        self.selects = law in (TWO_SCALES, SELECTION)
        hypers = [getattr(block.law, field.name) for field in fields(block.law)]
        roles = [*range(len(hypers)), *range(LAW_ROLES, LAW_ROLES + len(block.factors))]
        hypers += [factor.hyper for factor in block.factors]
        self.table, starts, self.outputs = tabulate(hypers, [0] if self.selects else [])

        slots = np.full((LAW_ROLES + len(block.factors), size), -1, dtype=np.int32)
        self._powers = np.full(len(slots), 2)
        self._spans = np.zeros((len(slots), 2), dtype=np.int64)
        for role, hyper, start in zip(roles, hypers, starts, strict=True):
            if isinstance(hyper, blocks.Learned):
                self._spans[role] = start, start + math.prod(hyper.shape)
                groups = hyper.groups
            else:
                groups = np.arange(np.size(hyper)).reshape(np.shape(hyper))
            slots[role] = spread(start + groups, -1, int)

        variance = spread(block.variance, block.unshrunk_variance)
        for role, factor in enumerate(block.factors, LAW_ROLES):
            power = spread(factor.power, 0)
            slots[role, power == 0] = -1
            self._powers[role] = power.max()
            variance *= self.table.values[slots[role]] ** power
        self.scales = Scales(
            law,
            spread(block.mean, 0),
            variance,
            np.zeros(size),
            np.zeros(size),
            np.ones(size, dtype=np.int8),
            slots,
            self.table.values,
        )

    def update(self, stream: Stream) -> None:
        """Draw the hyperparameters given the local scales and the coefficients."""
        if self.outputs:
            draw_hyperparameters(self.scales, self.table, self._spans, self._powers, stream)


@inner
def _add_variance_terms(terms: Array, square: float, x: float, power: int) -> None:
    """Add one normal whose variance is proportional to x ** power, and whose z² is now `square`."""
    terms[s.LOG] -= 0.5 * power
    if power == 1:
        terms[s.INVERSE] -= 0.5 * square * x
    else:
        terms[s.INVERSE_SQUARE] -= 0.5 * square * x * x


@inner
def _add_statistics(scales: Scales, role: int, power: int, terms: Array) -> None:
    """Add to `terms` (values, TERMS) what each coefficient says about its value of `role`."""
    law, slots, values = scales.law, scales.slots, scales.values
    logs = np.empty(len(values))
    for slot in range(len(values)):
        logs[slot] = math.log(values[slot])
    for j in range(len(scales.mean)):
        slot = slots[role, j]
        if slot < 0:
            continue
        log_scale = scales.log_scale[j]
        if role >= LAW_ROLES or (law == TWO_SCALES and role > 0):
            applies = role >= LAW_ROLES or scales.included[j] == role - 1
            if applies and log_scale > NEGLIGIBLE and scales.variance[j] > 0:
                square = scales.deviation[j] ** 2 * math.exp(-log_scale) / scales.variance[j]
                _add_variance_terms(terms[slot], square, values[slot], power)
        elif law == GAMMA:
            half = 0.5 * math.exp(log_scale)
            if role == 0:
                other = slots[1, j]
                terms[slot, s.X_LOG_X] += 1
                terms[slot, s.LOG_GAMMA] -= 1
                terms[slot, s.LINEAR] += logs[other] + log_scale - math.log(2.0)
                terms[slot, s.LINEAR] -= values[other] * half
            else:
                terms[slot, s.LOG] += values[slots[0, j]]
                terms[slot, s.LINEAR] -= values[slots[0, j]] * half
        elif law == INVERSE_GAMMA:
            if role == 0:
                terms[slot, s.LOG_GAMMA] -= 1
                terms[slot, s.LINEAR] += logs[slots[1, j]] - log_scale
            else:
                terms[slot, s.LOG] += values[slots[0, j]]
                terms[slot, s.LINEAR] -= math.exp(-log_scale)
        else:
            terms[slot, s.LOG if scales.included[j] else s.LOG_REST] += 1


@inner
def _global_scale_density(u: float, given: tuple[Array, Array]) -> float:
    terms, local = given
    total, inverse_square = log_density(u, terms) - len(local) * u, math.exp(-2 * u)
    for j in range(len(local)):
        total -= math.log(1 + local[j] * inverse_square)
    return total


@inner
def _draw_global_scales(
    scales: Scales, table: Table, groups: int, rng: np.random.Generator
) -> None:
    """Slice steps given λ alone. The usual auxiliary variables would shorten the steps by half."""
    local = np.empty(len(scales.mean))
    for slot in range(groups):
        count = 0
        for j in range(len(local)):
            if scales.slots[0, j] == slot:
                local[count] = math.exp(scales.log_scale[j])
                count += 1
        given = (table.terms[slot], local[:count])
        table.values[slot] = slice_step(_global_scale_density, table.values[slot], given, rng)


@kernel
def draw_hyperparameters(
    scales: Scales, table: Table, spans: Array, powers: Array, stream: Stream
) -> None:
    """Update the values that each role learns: those in its span of the table, `spans` (roles, 2).

    A role that multiplies the variance does so to its entry of `powers` (roles,).
    """
    rng = stream[0]
    values = table.values
    for role in range(len(spans)):
        first, last = spans[role, 0], spans[role, 1]
        if first == last:
            continue
        if scales.law == HALF_CAUCHY and role == 0:
            _draw_global_scales(scales, table, last, rng)
            continue
        terms, before = table.terms.copy(), values.copy()
        _add_statistics(scales, role, powers[role], terms)
        for slot in range(first, last):
            values[slot] = next_value(values[slot], terms[slot], rng)
        if role >= LAW_ROLES or (scales.law == TWO_SCALES and role > 0):
            for j in range(len(scales.mean)):
                slot = scales.slots[role, j]
                if slot >= 0 and role >= LAW_ROLES:
                    ratio = values[slot] / before[slot]
                    scales.variance[j] *= ratio if powers[role] == 1 else ratio * ratio
                elif slot >= 0 and scales.included[j] == role - 1:
                    scales.log_scale[j] = 2 * math.log(values[slot])
