"""Priors under which each coefficient's posterior is one normal, or a mixture of two.

Under m_j ~ N(β_j, v_j), a normal prior gives a normal posterior. A spike and a slab give one each,
weighted by its prior probability times the density of m_j under it. A draw picks the component and
then the coefficient, so it is exact given the hyperparameters.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..arrays import Array
from ..gibbs import mixtures
from .problem import FACTOR, Marginals, Problem


class _Component(NamedTuple):
    """A normal posterior and the log density of m_j under its prior, each (S, n)."""

    mean: Array
    sd: Array
    log_evidence: Array


class _Mixture(NamedTuple):
    slab: _Component
    spike: _Component
    inclusion: Array  # (S, n)


class ClosedForm:
    """The posterior of a `Problem`, given S draws (S, C, 4) of its cells' parameters."""

    def __init__(self, problem: Problem) -> None:
        if problem.mixing.code not in (mixtures.NORMAL, mixtures.FITTED, *mixtures.SELECTING):
            raise ValueError(mixtures.UNKNOWN)
        self.mixing, self.scalars = problem.mixing, problem.scalars
        self._fixed = None if problem.learned else self._solved(problem.links.fixed[None])

    def _component(self, centre: Array | float, variance: Array) -> _Component:
        gap, noise = self.scalars.gap + (self.scalars.mean - centre), self.scalars.noise
        total = noise + variance
        kept = variance / total
        log_evidence = -(np.log(total) + gap**2 / total) / 2
        return _Component(centre + kept * gap, np.sqrt(kept * noise), log_evidence)

    def _solved(self, parameters: Array) -> _Mixture:
        scalars = self.scalars

        def spread(by_cell: Array) -> Array:
            return by_cell if by_cell.shape[1] == 1 else by_cell[:, scalars.cell]

        def variance(log_sd: Array) -> Array:
            return spread(np.exp(2 * log_sd + parameters[..., FACTOR])) * scalars.variance

        in_slab = variance(parameters[..., 2])
        if self.mixing.code == mixtures.FITTED:
            in_slab *= np.maximum(0, scalars.gap**2 - scalars.noise)
        slab = self._component(scalars.mean, in_slab)
        if not self.mixing.selects:
            return _Mixture(slab, slab, np.ones_like(in_slab))
        if self.mixing.code == mixtures.SELECTION:
            spike = self._component(0.0, np.zeros_like(in_slab))
        else:
            spike = self._component(scalars.mean, variance(parameters[..., 1]))
        log_odds = spread(parameters[..., 0] - np.log(-np.expm1(parameters[..., 0])))
        return _Mixture(slab, spike, expit(log_odds + slab.log_evidence - spike.log_evidence))

    def marginals(self, parameters: Array) -> Marginals:
        """Averaged over the S draws."""
        slab, spike, p = self._fixed or self._solved(parameters)
        gap = slab.mean - spike.mean
        mean = p * slab.mean + (1 - p) * spike.mean
        variance = p * slab.sd**2 + (1 - p) * (spike.sd**2 + p * gap**2)
        return Marginals(
            mean.mean(axis=0), variance.mean(axis=0) + mean.var(axis=0), p.mean(axis=0)
        )

    def draw(
        self, parameters: Array, count: int, rng: np.random.Generator
    ) -> tuple[Array, Array | None]:
        """The coefficients (count, n), and any indicators. S is 1 or `count`."""
        slab, spike, inclusion = self._fixed or self._solved(parameters)
        shape = (count, len(self.scalars.mean))
        included = rng.random(shape) < inclusion if self.mixing.selects else None
        if included is not None and self.mixing.code == mixtures.SELECTION:
            # Most coefficients of a large system are zero, and need no normal draw.
            values, where = np.zeros(shape), np.flatnonzero(included)
            mean, sd = (each.take(where % each.size) for each in (slab.mean, slab.sd))
            values.ravel()[where] = mean + sd * rng.standard_normal(len(where))
            return values, included
        values = rng.standard_normal(shape)
        values *= slab.sd if included is None else np.where(included, slab.sd, spike.sd)
        values += slab.mean if included is None else np.where(included, slab.mean, spike.mean)
        return values, included
