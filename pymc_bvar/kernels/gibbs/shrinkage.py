"""The state of a shrinkage prior, β_j ~ N(b_j, λ_j V_j), and the update of its hyperparameters.

A hyperparameter of the scales' prior is drawn given the λ_j or the indicators alone, since the rest
of the model depends on it only through them. One that multiplies variances is drawn given the
coefficients, whose normal density is its likelihood. Each value takes a slice step on that full
conditional, or an exact draw if it is a gamma. A proposal that takes a variance below `TINY` is
rejected, which truncates the prior there.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import Runner, Stream, inner, kernel, leaf
from ..elementary import set_exp
from ..hyperparameters import basis
from ..hyperparameters.slice_sampler import log_density, next_value, slice_step
from . import components, mixtures
from .table import tabulate

MIXING_PLACES = 3  # the most hyperparameters that a mixture has

# Below this log λ a coefficient is its mean to machine precision. Steps that condition on the
# coefficients leave it out, which integrates it out, so that β² never underflows.
NEGLIGIBLE = -80.0
# Variances change by multiplication, and could not come back from 0. So no step goes below this.
TINY = 1e-250

# Two hyperparameters that multiply the same variances lie along a ridge, and take turns this often.
_ROUNDS = 20
_PER_LOGARITHM = 128  # factors, unless their product overflows


class Scales(NamedTuple):
    """A flat block of n coefficients.

    Each of the H hyperparameters has a place: first the mixture's, then the base's. A cell is a
    set of coefficients that share their value of every hyperparameter.
    """

    mixing: int
    mean: Array  # (n,) b
    variance: Array  # (n,) V, at the current values of the base's hyperparameters
    deviation: Array  # (n,) β − b
    log_scale: Array  # (n,) log λ
    included: Array  # (n,) the indicator, under a mixture that has one
    cell: Array  # (n,)
    slots: Array  # (H, cells) positions in `values`; −1 where one does not apply
    values: Array
    terms: Array  # (values, TERMS) of their priors
    powers: Array  # (H,) the power to which each multiplies variances, if it does
    own_places: Array  # of the factors that have a value for each coefficient


class ShrinkagePrior:
    """A `components.Shrinkage` laid into a flat block at the positions `where`.

    `where` has the component's shape, and −1 for its entries that do not count. The block's other
    entries are N(0, `unshrunk_variance`), which may differ between its equations.

    Attributes
    ----------
    spans
        (H, 2): where each hyperparameter's learned values start and end in the table.
    learns
        Whether `draw_centred` has any of them to draw.
    idle
        The positions of any values that are each one coefficient's own, where there is none.
    log_lags
        (n,), if the last place is that of a learned decay. Its power is 0.
    """

    def __init__(self, prior: components.Shrinkage, where: Array, size: int) -> None:
        excluded = np.broadcast_to(prior.excluded, where.shape)
        plain_variance = np.broadcast_to(prior.plain_variance, where.shape)
        plain = (plain_variance > 0) & ~excluded
        counts = (where >= 0) & ~excluded & ~plain
        self.where = where

        def spread(values: Array | float, fill: Array | float, dtype: type = float) -> Array:
            flat: Array = np.full(size, fill, dtype=dtype)
            flat[where[counts]] = np.broadcast_to(values, where.shape)[counts]
            return flat

        hypers = prior.mixing.hypers
        of_base = [each.hyper for each in (*prior.factors, prior.decay) if each]
        places = [*range(len(hypers)), *range(MIXING_PLACES, MIXING_PLACES + len(of_base))]
        hypers += of_base
        table, starts, self.outputs = tabulate(hypers, [0] if prior.mixing.selects else [])

        slots = np.full((MIXING_PLACES + len(of_base), size), -1, dtype=np.int32)
        powers = np.full(len(slots), 2)
        spans = np.zeros((len(slots), 2), dtype=np.int64)
        for place, hyper, start in zip(places, hypers, starts, strict=True):
            if isinstance(hyper, components.RandomVariable):
                spans[place] = start, start + math.prod(hyper.shape)
                groups = hyper.groups
            else:
                groups = np.arange(np.size(hyper)).reshape(np.shape(hyper))
            slots[place] = spread(start + groups, -1, int)

        unshrunk = np.repeat(prior.unshrunk_variance, size // np.size(prior.unshrunk_variance))
        variance, own_places = spread(prior.variance, unshrunk), []
        for place, factor in enumerate(prior.factors, MIXING_PLACES):
            power = spread(factor.power, 0)
            slots[place, power == 0] = -1
            powers[place] = np.ravel(factor.power)[np.argmax(np.abs(factor.power))]
            variance *= table.values[slots[place]] ** power
            if np.bincount(slots[place] + 1)[1:].max(initial=0) == 1:
                own_places.append(place)
        self.log_lags = spread(np.log(prior.decay.lags), 0) if prior.decay else np.empty(0)
        if prior.decay:
            powers[-1] = 0
            variance *= np.exp(-table.values[slots[-1]] * self.log_lags)
        included = np.ones(size, dtype=np.int8)
        variance[where[excluded]] = included[where[excluded]] = 0
        mean = spread(prior.mean, 0)
        mean[where[plain]] = np.broadcast_to(prior.mean, where.shape)[plain]
        variance[where[plain]] = plain_variance[plain]
        cell = np.zeros(size, dtype=np.intp)
        for by_coefficient in slots:
            keys = cell * (len(table.values) + 1) + by_coefficient
            _, examples, cell = np.unique(keys, return_index=True, return_inverse=True)
        self.scales = Scales(
            prior.mixing.code,
            mean,
            variance,
            np.zeros(size),
            np.zeros(size),
            included,
            cell.astype(np.uint32),
            np.ascontiguousarray(slots[:, examples]),
            table.values,
            table.terms,
            powers,
            np.array(own_places, dtype=np.int64),
        )
        own = [np.setdiff1d(np.arange(*spans[place]), slots[place]) for place in own_places]
        self.idle = np.concatenate([np.empty(0, dtype=np.int64), *own])
        self.spans, self._centred = spans, spans * (powers != 0)[:, None]
        is_horseshoe = prior.mixing.code == mixtures.HALF_CAUCHY
        is_apart = is_horseshoe or prior.mixing.code == mixtures.STUDENT
        self._centred[own_places + [0] * is_apart] = 0
        self._global_scales, self._has_others = int(spans[0, 1]) * is_horseshoe, self._centred.any()
        self.learns = bool(self._global_scales or self._has_others)

    def draw_centred(self, run: Runner, stream: Stream) -> None:
        """In two kernels, so that a plain horseshoe compiles the small one alone."""
        if self._global_scales:
            run(draw_global_scales, self.scales, self._global_scales, stream)
        if self._has_others:
            run(draw_hyperparameters, self.scales, self._centred, stream)


class _Statistics(NamedTuple):
    """Sufficient statistics by cell. Those of shape (cells, 2) are split by the indicator."""

    members: Array  # (cells, 2)
    log_scale: Array  # (cells,)
    scale: Array  # (cells,) of λ, or of 1 / λ under the inverse gamma mixture
    normals: Array  # (cells, 2) the count of coefficients that are not negligible
    squares: Array  # (cells, 2) of their (β − b)² / (λ V)


@inner
def _summarise(scales: Scales, with_squares: bool) -> _Statistics:
    cells, is_gamma = scales.slots.shape[1], scales.mixing == mixtures.GAMMA
    split = (cells, 2)
    sums = _Statistics(
        np.zeros(split), np.zeros(cells), np.zeros(cells), np.zeros(split), np.zeros(split)
    )
    for j in range(len(scales.mean)):
        cell, included, log_scale = scales.cell[j], scales.included[j], scales.log_scale[j]
        sums.members[cell, included] += 1
        if is_gamma or scales.mixing == mixtures.INVERSE_GAMMA:
            sums.log_scale[cell] += log_scale
            sums.scale[cell] += math.exp(log_scale if is_gamma else -log_scale)
        if with_squares and log_scale > NEGLIGIBLE and scales.variance[j] > 0:
            precision = math.exp(-log_scale) / scales.variance[j]
            sums.normals[cell, included] += 1
            sums.squares[cell, included] += precision * scales.deviation[j] ** 2
    return sums


@leaf
def _add_mixing_terms(scales: Scales, sums: _Statistics, place: int, terms: Array) -> None:
    """Add to `terms` (values, TERMS) the local scales' log likelihood of a hyperparameter."""
    for cell in range(len(sums.scale)):
        slot, count = scales.slots[place, cell], sums.members[cell, 1]
        if slot < 0:
            continue
        other = scales.values[scales.slots[1 - place, cell]]
        if scales.mixing == mixtures.GAMMA and place == 0:
            terms[slot, basis.X_LOG_X] += count
            terms[slot, basis.LOG_GAMMA] -= count
            terms[slot, basis.LINEAR] += count * math.log(0.5 * other) + sums.log_scale[cell]
            terms[slot, basis.LINEAR] -= 0.5 * other * sums.scale[cell]
        elif scales.mixing == mixtures.GAMMA:
            terms[slot, basis.LOG] += count * other
            terms[slot, basis.LINEAR] -= 0.5 * other * sums.scale[cell]
        elif scales.mixing == mixtures.INVERSE_GAMMA and place == 0:
            terms[slot, basis.LOG_GAMMA] -= count
            terms[slot, basis.LINEAR] += count * math.log(other) - sums.log_scale[cell]
        elif scales.mixing == mixtures.INVERSE_GAMMA:
            terms[slot, basis.LOG] += count * other
            terms[slot, basis.LINEAR] -= sums.scale[cell]
        elif scales.mixing in mixtures.SELECTING:
            terms[slot, basis.LOG] += count
            terms[slot, basis.LOG_REST] += sums.members[cell, 0]
        else:
            raise ValueError(mixtures.UNKNOWN)


@leaf
def _multiplies_variance(mixing: int, place: int) -> bool:
    return place >= MIXING_PLACES or (mixing == mixtures.TWO_SCALES and place > 0)


@leaf
def _add_variance_terms(
    scales: Scales, sums: _Statistics, start: Array, place: int, terms: Array
) -> None:
    """Add the coefficients' log likelihood of a hyperparameter that multiplies their variances.

    `sums` were taken when the values were `start`.
    """
    powers = scales.powers
    # The variances' power −p of the hyperparameter, for p from −2 to 2.
    term = (basis.SQUARE, basis.LINEAR, -1, basis.INVERSE, basis.INVERSE_SQUARE)[powers[place] + 2]
    for cell in range(len(sums.scale)):
        slot = scales.slots[place, cell]
        for included in range(2):
            if slot < 0 or (place < MIXING_PLACES and place - 1 != included):
                continue
            squares = sums.squares[cell, included]
            for other in range(1, len(powers)):
                at = scales.slots[other, cell]
                applies = other >= MIXING_PLACES or (
                    scales.mixing == mixtures.TWO_SCALES and other - 1 == included
                )
                if applies and at >= 0:
                    now = 1.0 if other == place else scales.values[at]
                    squares *= (start[at] / now) ** powers[other]
            terms[slot, basis.LOG] -= 0.5 * powers[place] * sums.normals[cell, included]
            terms[slot, term] -= 0.5 * squares


@leaf
def _global_scale_density(u: float, given: tuple[Array, Array]) -> float:
    terms, local = given
    total, inverse_square = log_density(u, terms) - len(local) * u, math.exp(-2 * u)
    for start in range(0, len(local), _PER_LOGARITHM):
        some, product = local[start : start + _PER_LOGARITHM], 1.0
        for j in range(len(some)):
            product *= 1 + some[j] * inverse_square
        total -= math.log(product) if product < math.inf else 0.0
        for j in range(0 if product < math.inf else len(some)):
            total -= math.log(1 + some[j] * inverse_square)
    return total


@kernel
def draw_global_scales(scales: Scales, groups: int, stream: Stream) -> None:
    """Slice steps given λ alone. The usual auxiliary variables would shorten the steps by half."""
    rng, local, logs = stream[0], np.empty(len(scales.mean)), np.empty(len(scales.mean))
    for slot in range(groups):
        count = 0
        for j in range(len(local)):
            logs[count] = scales.log_scale[j]
            count += scales.slots[0, scales.cell[j]] == slot
        set_exp(local, logs[:count], 1.0)
        given = (scales.terms[slot], local[:count])
        scales.values[slot] = slice_step(_global_scale_density, scales.values[slot], given, rng)


@kernel
def draw_hyperparameters(scales: Scales, spans: Array, stream: Stream) -> None:
    """Update the values in `spans` (H, 2), given the local scales and the coefficients."""
    mixing, values, powers, rng = scales.mixing, scales.values, scales.powers, stream[0]
    multipliers = 0
    for place in range(len(spans)):
        multipliers += _multiplies_variance(mixing, place) and spans[place, 0] < spans[place, 1]
    sums, start = _summarise(scales, multipliers > 0), values.copy()
    for turn in range(_ROUNDS if multipliers > 1 else 1):
        for place in range(len(spans)):
            first, last = spans[place, 0], spans[place, 1]
            if first == last or (turn > 0 and not _multiplies_variance(mixing, place)):
                continue
            terms = scales.terms[:last].copy()
            if _multiplies_variance(mixing, place):
                _add_variance_terms(scales, sums, start, place, terms)
            else:
                _add_mixing_terms(scales, sums, place, terms)
            for slot in range(first, last):
                values[slot] = next_value(values[slot], terms[slot], rng)

    growth = np.ones(scales.slots.shape[1])
    for cell in range(len(growth) if multipliers else 0):
        for place in range(MIXING_PLACES, len(spans)):
            slot = scales.slots[place, cell]
            if slot >= 0:
                growth[cell] *= (values[slot] / start[slot]) ** powers[place]
    for j in range(len(scales.mean) if multipliers else 0):
        if scales.variance[j] >= TINY > scales.variance[j] * growth[scales.cell[j]]:
            for slot in range(len(values)):
                values[slot] = start[slot]
            return
    for j in range(len(scales.mean) if multipliers else 0):
        scales.variance[j] *= growth[scales.cell[j]]
        slot = scales.slots[1 + scales.included[j], scales.cell[j]]
        if mixing == mixtures.TWO_SCALES and slot >= 0:
            scales.log_scale[j] = 2 * math.log(values[slot])
