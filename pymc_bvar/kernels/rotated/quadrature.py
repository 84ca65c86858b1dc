"""Continuous mixing distributions, integrated out by the trapezoidal rule in log λ.

The integrand is smooth and falls to zero on both sides, so the error falls exponentially with the
number of nodes. The nodes hold λ times the base's learned factors, and so one table of likelihoods
serves every value of every hyperparameter.

A draw picks a node by prior × likelihood, and then β_j from its normal posterior given that λ.
"""

from functools import lru_cache

import numpy as np

from ..arrays import Array, batches
from ..gibbs import mixtures
from ..gibbs.components import RandomVariable
from . import compiled
from .problem import Marginals, Problem

_MAX_STEP = 1 / 3
_MAX_NODES = 512
# The loops over nodes vectorise best when their number is a multiple of this.
_LANES = 16
# In log λ: how far the nodes reach past the values that any likelihood can tell apart.
_BELOW, _ABOVE = 8.0, 12.0
# Where the log density has fallen by this much, nothing beyond it matters.
_NEGLIGIBLE = 25.0

_quantile = lru_cache(maxsize=32)(lambda density: float(density.quantile(0.999)))


class Quadrature:
    """The posterior of a `Problem`, given S draws (S, C, 4) of its cells' parameters."""

    def __init__(self, problem: Problem) -> None:
        self.code, self.scalars = problem.mixing.code, problem.scalars
        self.table = _tabulated(problem, _log_nodes(problem))

    def marginals(self, parameters: Array) -> Marginals:
        """Averaged over the S draws."""
        mean, variance = compiled.marginals(self.code, self.scalars, self.table, parameters)
        return Marginals(mean, variance, np.ones_like(mean))

    def draw(self, parameters: Array, count: int, rng: np.random.Generator) -> tuple[Array, None]:
        """The coefficients (count, n). S is 1 or `count`."""
        values = np.empty((count, len(self.scalars.mean)))
        compiled.draw(self.code, self.scalars, self.table, parameters, rng, values)
        return values, None


def _log_nodes(problem: Problem) -> Array:
    """Evenly spaced values (G,) of log λ that cover and resolve every coefficient's posterior."""
    scalars, code = problem.scalars, problem.mixing.code
    free = scalars.variance > 0
    noise, variance = scalars.noise[free], scalars.variance[free]
    gap = np.abs(scalars.gap[free])
    low = np.log(np.min(noise / variance / np.maximum(1, gap**2 / noise), initial=1)) - _BELOW
    high = np.log(np.max((gap**2 + noise) / variance, initial=1)) + _ABOVE

    first, second = problem.links.fixed[scalars.cell[free], :2].T
    shape = np.exp(first)
    if isinstance(hyper := problem.mixing.hypers[0], RandomVariable):
        # Under a vague hyperprior the data cannot tell larger shapes apart anyway.
        shape = np.array([min(_quantile(hyper.density), 100)])
    curvature = 0 if code == mixtures.HALF_CAUCHY else np.max(shape, initial=0)
    if not problem.learned and free.any():
        if code == mixtures.GAMMA:
            rate = shape * np.exp(second) / 2
            # rate × λ at the mode, when the likelihood drags λ into the prior's tail.
            pull = np.maximum(0, gap * np.sqrt(rate / (2 * variance)) - rate * noise / variance)
            curvature += 2 * pull.max()
            low = min(low, np.log(np.min(shape / rate)) - _BELOW)
            high = np.log(np.max(_tail_end(shape + pull) / rate))
        elif code == mixtures.HALF_CAUCHY:
            low, high = min(low, 2 * first.min() - _BELOW), max(high, 2 * first.max() + _ABOVE)
        else:
            low = np.min(second - np.log(_tail_end(shape + 0.5)))
            high = max(high, np.max(second - np.log(shape + 0.5)) + _ABOVE)
            # The variance of a coefficient converges slowly under a very heavy tail.
            high += _ABOVE * (shape.min() < 0.5)
    step = 1 / max(1 / _MAX_STEP, np.sqrt(curvature))
    return np.linspace(low, high, min(_MAX_NODES, _LANES * int((high - low) / step / _LANES + 1)))


def _tail_end(shape: Array) -> Array:
    """A value that a Gamma(shape, 1) variable exceeds with a negligible probability."""
    return shape + np.sqrt(2 * _NEGLIGIBLE * shape) + _NEGLIGIBLE


def _tabulated(problem: Problem, log_nodes: Array) -> compiled.LikelihoodTable:
    scalars, nodes = problem.scalars, np.exp(log_nodes)
    n = len(scalars.mean)
    likelihood, peak = np.empty((n, len(nodes)), np.float32), np.empty(n)
    squares = scalars.gap**2
    for rows in batches(n, 4 * len(nodes)):
        total = scalars.noise[rows, None] + scalars.variance[rows, None] * nodes
        logs = -(np.log(total) + squares[rows, None] / total) / 2
        peak[rows] = logs.max(axis=1)
        logs -= peak[rows, None]
        likelihood[rows] = np.exp(np.maximum(logs, compiled.LOG_FLOOR, out=logs), out=logs)
    return compiled.LikelihoodTable(log_nodes, nodes, likelihood, peak)
