"""Structural scenarios: conditions that only some shocks may move to meet.

The method is that of Antolín-Díaz, Petrella and Rubio-Ramírez (2021). It is the usual conditioning
with k shocks in place of all. Let V and V_k be the conditions' covariances under all shocks and
under the k, given any published values. For u hard conditions, the divergence of z is

    tr(V_k⁻¹ V) − u − (log det V − log det V_k) / 2 + |mean change in z|² / 2.

The determinants are products of the two filters' innovation variances. The trace is the variance
of the second filter's innovations, when it is fed paths that all shocks have made.

Soft conditions are met only in part, by a share that depends on all of them. For that the
divergence has no cheap recursion, so it takes each span's share from that span's conditions alone.
This is exact for one span. Where all spans are alike, the first stands for them all.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array
from .conditioning import Conditions
from .held import least_change
from .kalman import Filter
from .shock_density import solve_triangular
from .system import Dynamics

_NEGLIGIBLE = 1e-10  # of the effect that all shocks together have on a condition


class Assessment(NamedTuple):
    """What a scenario takes in n draws.

    The `divergence` is Kullback and Leibler's, of z from its distribution given the published
    values, if the conditions kept their usual variance.
    """

    shocks: Array  # (n, t, k) the mean of the k shocks' changes
    largest: Array  # (n,) of their changes on the draw's own path
    divergence: Array  # (n,)
    floor: Array  # (n,) the divergence if the conditions were what the draw expects


class Steering:
    """How z moves in n draws, if only k shocks may meet the conditions that are not published.

    Every shock moves to meet those that are, and the k then leave them as they are. `directions`
    (n, t or 1, m, k) has the k shocks as values of z. A soft condition ends where it would if every
    shock could move.

    Attributes
    ----------
    unreachable : (n, u)
        Which of the u other conditions the k shocks cannot move apart from those before it.
    """

    def __init__(self, dynamics: Dynamics, conditions: Conditions, directions: Array) -> None:
        self._moves = Dynamics(dynamics.coefs, dynamics.impact, dynamics.scales)
        self._conditions, published = conditions, conditions.published
        self._data = dynamics.condition(conditions.published_part) if published.any() else None
        unit = directions / np.linalg.norm(directions, axis=2, keepdims=True)
        self._basis, self._overlap = np.linalg.qr(unit)
        count, sd = len(conditions.held), conditions.sd
        is_rule = dynamics.is_constant and directions.shape[1::2] == (1, count)
        is_rule = is_rule and len(conditions.spans) > 1 and (sd[count:] == sd[:-count]).all()
        self._driven = (_Rule if is_rule else _Driven)(self._moves, conditions, self._basis)
        self._soft = least_change(dynamics, conditions, self._driven.every) if sd.any() else None
        self.unreachable = self._driven.unreachable

    def changes(self, misses: Array) -> Array:
        """What to add (n, t, m) to z, for a path that falls short by `misses` (n, r)."""
        data, own = self._split(misses)
        return data + (self._basis @ own)[..., 0]

    def assess(self, misses: Array, z: Array) -> Assessment:
        """`misses` (n, r) are those of the path of `z` (n, t, m), without any noise."""
        mean, own = (self._split(each)[1] for each in (misses + self._sums(z), misses))
        to_shocks, floor = np.linalg.inv(self._overlap), np.add(*self._driven.floor())
        divergence = floor + np.square(mean).sum(axis=(1, 2, 3)) / 2
        largest = np.abs(to_shocks @ own).max(axis=(1, 2, 3))
        return Assessment((to_shocks @ mean)[..., 0], largest, divergence, floor)

    def after_published(self, misses: Array) -> Array:
        """What is left of `misses` (n, r) once the published values are met."""
        return misses - self._sums(self._split(misses)[0])

    def _sums(self, z: Array) -> Array:
        return self._conditions.sums(self._moves.simulate(z))

    def _split(self, misses: Array) -> tuple[Array, Array]:
        """The change in z that meets the published values, and the k shocks' (n, t, k, 1)."""
        published = self._conditions.published
        data = np.zeros((len(misses), self._conditions.steps, self._basis.shape[2]))
        if self._soft is not None:
            misses = self._sums(self._soft.changes(misses))
        if self._data is not None:
            data[:, : self._data.steps] = self._data.changes(misses[:, published])
            misses = np.where(published, 0, misses - self._sums(data))
        return data, self._driven.changes(misses)[..., None]


class _Driven:
    """The filter of the k shocks alone, which are `basis` (n, t or 1, m, k) as values of z."""

    def __init__(self, dynamics: Dynamics, conditions: Conditions, basis: Array) -> None:
        self._conditions, published = conditions, conditions.published
        self.every = every = dynamics.condition(conditions.hard)
        blocks, sizes = [], np.empty((dynamics.n, len(published)))
        for span, block, lower in zip(conditions.spans, every.blocks, every.factors, strict=True):
            sizes[:, span.rows] = np.linalg.norm(lower[:, : len(span.rows)], axis=2)
            own = basis[:, span.periods] if basis.shape[1] > 1 else basis
            own = block.scales.reshape(dynamics.n, span.length, -1, 1) * own
            by_period = block.effects.reshape(*block.effects.shape[:2], span.length, -1)
            effects = (by_period.swapaxes(1, 2) @ own).swapaxes(1, 2)
            effects = effects.reshape(*effects.shape[:2], -1)
            blocks.append(block._replace(effects=effects, scales=np.ones((1, 1, 1))))
        # A published value that the k shocks cannot move apart from the others binds none of them.
        # Its innovation grows with a trace of noise, which a shock that barely moves the others
        # magnifies at will. Its own size of noise then leaves it out.
        noise = sizes * published
        if published.any():
            fine, coarse = (
                Filter(blocks[:1], noise * _NEGLIGIBLE / each, by_qr=True).innovation_sd
                for each in (1000, 10)
            )
            noise *= coarse >= 10 * fine
        self._own = Filter(blocks, noise, by_qr=True)
        self.changes = self._own.changes
        self.unreachable = (self._own.innovation_sd <= _NEGLIGIBLE * sizes)[:, ~published]

    def floor(self) -> tuple[Array, Array]:
        """The divergence's first term (n,), which is the k shocks' variance, and its next two."""
        n, held = len(self.unreachable), self._conditions.published.sum()
        variance, rest = np.zeros((2, n))
        error = np.zeros((n, self.every.blocks[0].transition.shape[2], 0))  # its state's root
        factors = zip(self.every.blocks, self.every.factors, self._own.factors, strict=True)
        for block, every, own in factors:
            if error.shape[2] > 2 * error.shape[1]:
                error = np.linalg.qr(error.mT, mode="r").mT
            r, sd = len(block.rows), self._conditions.sd[block.rows[held:]]
            every, own, u = every[:, held:, held:r], own[:, held:, held:r], r - held
            if sd.any():
                noise = np.broadcast_to(np.diag(sd), (n, u, u))
                met = np.linalg.qr(np.hstack([every[:, :u].mT, noise]))[0][:, :u]
                met = met @ met.mT  # the share of each innovation
                every = every @ met
            root = np.dstack([block.transition[:, held:] @ error, every])
            innovations = solve_triangular(own[:, :u], root[:, :u])
            gain, trace = innovations[:, :, error.shape[2] :], u
            if sd.any():
                gain = np.linalg.qr(np.hstack([np.eye(u) - met, gain]), mode="r")
                trace = met.trace(0, 1, 2)
            variance += np.square(innovations).sum(axis=(1, 2))
            rest -= trace + np.log(np.abs(gain.diagonal(0, 1, 2))).sum(axis=1)
            error, held = root[:, u:] - own[:, u:] @ innovations, 0
        return variance, rest


class _Rule:
    """As `_Driven`, where k shocks hold k series of a constant VAR in every period.

    Each period's shocks then just make up that period's misses, as a policy rule would. Under that
    rule the economy is another VAR, in which the k shocks take the places of the series they hold.
    """

    every = None

    def __init__(self, dynamics: Dynamics, conditions: Conditions, basis: Array) -> None:
        self._dynamics, self._conditions, held = dynamics, conditions, conditions.held
        self._basis, self._readout = basis, np.eye(dynamics.m)[held]
        impact = dynamics.impact[:, 0] * dynamics.scales
        own = impact @ basis[:, 0]
        self._pivots = np.abs(np.linalg.qr(own[:, held].mT, mode="r").diagonal(0, 1, 2))
        stuck = self._pivots <= _NEGLIGIBLE * np.linalg.norm(impact[:, held], axis=2)
        self.unreachable = np.tile(stuck, conditions.steps)
        # From a period's values without the k shocks, to those shocks and the other series.
        eye, others = np.eye(len(held)), 1 - self._readout.sum(axis=0)
        inverse = np.linalg.inv(np.where(stuck.any(axis=1)[:, None, None], eye, own[:, held]))
        own[:, held] = eye
        self._step = step = np.diag(others) - own @ inverse @ self._readout
        self._ruled = Dynamics(step[:, None] @ (dynamics.coefs[:, 0] * others), step @ impact)

    def changes(self, misses: Array) -> Array:
        var, held = self._dynamics, self._conditions.held
        moves = np.zeros((var.n, var.p + self._conditions.steps, var.m))
        moves[:, var.p :, held] = misses.reshape(var.n, -1, len(held))
        impulses = (var.carried(moves) - moves[:, var.p :]) @ self._step.mT
        return self._ruled.propagate(impulses[..., None])[:, :, held, 0]

    def floor(self) -> tuple[Array, Array]:
        var, conditions, t = self._dynamics, self._conditions, self._conditions.steps
        squares = np.square(self._ruled.loadings(self._readout, t - 1)).sum(axis=(2, 3))
        variances = squares.cumsum(axis=1).cumsum(axis=1)  # of all the k shocks up to each period
        if conditions.sd.any():
            first = conditions.select(conditions.spans[0].rows)
            variance, rest = _Driven(var, first, self._basis).floor()
            return variance * variances[:, -1] / variances[
                :, first.steps - 1
            ], rest * t / first.steps
        ratios = np.tile(self._pivots, t) / least_change(var, conditions).innovation_sd
        return variances[:, -1], (np.log(ratios) - 1).sum(axis=1)


def plausibility(divergence: Array, n_shocks: int) -> Array:
    """The bias q of a coin that is as far from a fair one, in one toss for each shock."""
    each = np.nan_to_num(divergence / n_shocks, nan=np.inf).clip(min=0)
    return (1 + np.sqrt(1 - np.exp(-each) ** 2)) / 2
