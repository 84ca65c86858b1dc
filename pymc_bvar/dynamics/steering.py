"""Structural scenarios: conditions that only some shocks may move to meet.

The method is that of Antolín-Díaz, Petrella and Rubio-Ramírez (2021). It is the usual conditioning
with k shocks in place of all. Let V and V_k be the conditions' covariances under all shocks and
under the k, given any published values. For u hard conditions, the divergence of z is

    tr(V_k⁻¹ V) − u − (log det V − log det V_k) / 2 + |mean change in z|² / 2.

The determinants are products of the two filters' innovation variances. The trace is the variance
of the second filter's innovations, when it is fed paths that all shocks have made.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array
from .conditioning import Conditions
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
        self._every, self._soft = dynamics.condition(conditions), None
        if conditions.sd.any():
            self._every, self._soft = Filter(self._every.blocks, 0 * conditions.sd), self._every
        blocks, sizes = [], np.empty((dynamics.n, len(published)))
        for span, block, lower in zip(
            conditions.spans, self._every.blocks, self._every.factors, strict=True
        ):
            sizes[:, span.rows] = np.linalg.norm(lower[:, : len(span.rows)], axis=2)
            basis = self._basis[:, span.periods] if directions.shape[1] > 1 else self._basis
            basis = block.scales.reshape(dynamics.n, span.length, -1, 1) * basis
            by_period = block.effects.reshape(*block.effects.shape[:2], span.length, -1)
            effects = (by_period.swapaxes(1, 2) @ basis).swapaxes(1, 2)
            effects = effects.reshape(*effects.shape[:2], -1)
            blocks.append(block._replace(effects=effects, scales=np.ones((1, 1, 1))))
        # A published value that the k shocks cannot move apart from the others binds none of them.
        # A trace of noise finds those, and then their own size of noise leaves them out.
        noise = sizes * published
        if published.any():
            left = Filter(blocks[:1], noise * _NEGLIGIBLE / 100, by_qr=True).innovation_sd
            noise *= left <= _NEGLIGIBLE * sizes
        self._driven = Filter(blocks, noise, by_qr=True)
        self.unreachable = (self._driven.innovation_sd <= _NEGLIGIBLE * sizes)[:, ~published]

    def changes(self, misses: Array) -> Array:
        """What to add (n, t, m) to z, for a path that falls short by `misses` (n, r)."""
        data, own = self._split(misses)
        return data + (self._basis @ own)[..., 0]

    def assess(self, misses: Array, z: Array) -> Assessment:
        """`misses` (n, r) are those of the path of `z` (n, t, m), without any noise."""
        mean, own = (self._split(each)[1] for each in (misses + self._sums(z), misses))
        to_shocks, floor = np.linalg.inv(self._overlap), self._floor()
        divergence = floor + np.square(mean).sum(axis=(1, 2, 3)) / 2
        largest = np.abs(to_shocks @ own).max(axis=(1, 2, 3))
        return Assessment((to_shocks @ mean)[..., 0], largest, divergence, floor)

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

    def _floor(self) -> Array:
        published, n = self._conditions.published, self._moves.n
        held = published.sum()
        if self._soft is not None:
            # In one block, since these share no recursion. B is the share of a miss that is met.
            every, soft, own = (
                each.factors[0][:, held:, held : len(published)]
                for each in (self._every, self._soft, self._driven)
            )
            B = (B := solve_triangular(soft, every)).mT @ B
            gain = solve_triangular(own, every @ B)
            root = np.linalg.qr(np.hstack([np.eye(B.shape[1]) - B, gain]), mode="r")
            trace = np.square(gain).sum(axis=(1, 2)) - B.trace(0, 1, 2)
            return trace - np.log(np.abs(root.diagonal(0, 1, 2))).sum(axis=1)
        ratios = (self._driven.innovation_sd / self._every.innovation_sd)[:, ~published]
        floor = (np.log(ratios) - 1).sum(axis=1)
        error = np.zeros((n, self._every.blocks[0].transition.shape[2], 0))  # its state's root
        factors = zip(self._every.blocks, self._every.factors, self._driven.factors, strict=True)
        for block, every, own in factors:
            if error.shape[2] > 2 * error.shape[1]:
                error = np.linalg.qr(error.mT, mode="r").mT
            r = len(block.rows)
            every, own, u = every[:, held:, held:r], own[:, held:, held:r], r - held
            root = np.dstack([block.transition[:, held:] @ error, every])
            innovations = solve_triangular(own[:, :u], root[:, :u])
            floor += np.square(innovations).sum(axis=(1, 2))
            error, held = root[:, u:] - own[:, u:] @ innovations, 0
        return floor


def plausibility(divergence: Array, n_shocks: int) -> Array:
    """The bias q of a coin that is as far from a fair one, in one toss for each shock."""
    each = np.nan_to_num(divergence / n_shocks, nan=np.inf).clip(min=0)
    return (1 + np.sqrt(1 - np.exp(-each) ** 2)) / 2
