"""A model's learned hyperparameters as one vector, with its prior and a proposal."""

from collections.abc import Iterable
from math import prod
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import special, stats

from ...exceptions import ModelError
from ...kernels.arrays import Array
from ...kernels.gibbs.components import RandomVariable
from ...kernels.hyperparameters import catalogue
from ...kernels.hyperparameters.hyperpriors import (
    HierarchicalPrior,
    Hyperprior,
    Parent,
    hierarchical,
)
from ...kernels.hyperparameters.linking import link

#: Each hyperparameter by name, as (elements, n).
Values = dict[str, Array]

_DOF = 6
_LEAST = 1e-300


class _Learned(NamedTuple):
    dims: tuple[str, ...]
    prior: HierarchicalPrior
    size: int
    lower: float
    upper: float


class Hyperparameters:
    """Those of `hypers` that a fit records, and their parents, in logs or logits if bounded."""

    def __init__(self, hypers: Iterable[Any], probabilities: Iterable[Any]) -> None:
        self._learned: dict[str, _Learned] = {}
        for hyper in hypers:
            self._add(hyper)
        for each in probabilities:
            if isinstance(each, RandomVariable) and self._learned[each.name].upper > 1:
                raise ModelError(f"the prior of {each.name} reaches above 1, as a Beta would not")

    def _add(self, hyper: Any) -> None:
        if not isinstance(hyper, RandomVariable | Parent):
            return
        prior = hyper.prior if isinstance(hyper, Parent) else hyper.density
        if isinstance(prior, Hyperprior):
            prior = hierarchical(prior.family, *prior.parameters)
        for parameter in prior.parameters:
            self._add(parameter)
        if hyper.name.startswith("aux_"):
            return
        if prior.family in ("Flat", "HalfFlat"):
            raise ModelError(f"the prior of {hyper.name} is improper")
        if not (prior.is_positive or getattr(hyper, "signed", False)):
            raise ModelError(f"the prior of {hyper.name} reaches below 0")
        lower, upper = catalogue.support(catalogue.NUMBERS[prior.family], *prior.parameters)
        if isinstance(lower, Parent):
            lower = 0 if lower.is_positive else -np.inf
        upper = np.inf if isinstance(upper, Parent) else np.max(upper)
        size = prod(hyper.shape)
        self._learned[hyper.name] = _Learned(hyper.dims, prior, size, np.min(lower), upper)

    def read(self, posterior: xr.Dataset) -> Array:
        """The vectors (n, d) of a fit's draws."""
        parts = [np.empty((posterior.sizes["chain"] * posterior.sizes["draw"], 0))]
        for name, (dims, _, size, lower, upper) in self._learned.items():
            x = posterior[name].transpose("chain", "draw", *dims).values.reshape(-1, size)
            if np.isfinite(lower):
                room = (upper - x).clip(_LEAST) if np.isfinite(upper) else 1
                x = np.log((x - lower).clip(_LEAST) / room)
            parts.append(x)
        return np.hstack(parts)

    def fit(self, z: Array) -> None:
        """Take a Student t with the moments of these vectors as the proposal."""
        if self._learned:
            shape = np.cov(z.T) * (1 - 1 / _DOF)
            self._proposal = stats.multivariate_t(z.mean(axis=0), shape, _DOF)

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        return self._proposal.rvs(n, rng).reshape(n, -1) if self._learned else np.empty((n, 0))

    def weigh(self, z: Array) -> tuple[Values, Array]:
        """The values at the vectors z (n, d), and the log of their prior over the proposal (n,)."""
        values, first = {}, 0
        total = -self._proposal.logpdf(z) if self._learned else np.zeros(len(z))
        for name, (_, prior, size, lower, upper) in self._learned.items():
            x, first = z.T[first : first + size], first + size
            if np.isfinite(lower):
                total += x.sum(axis=0)
                if np.isfinite(upper):
                    total += (np.log(upper - lower) + 2 * special.log_expit(-x)).sum(axis=0)
                x = lower + ((upper - lower) * special.expit(x) if upper < np.inf else np.exp(x))
            values[name] = x
            given = [
                values[each.name][np.broadcast_to(each.positions, size)]
                if isinstance(each, Parent)
                else np.reshape(each, (-1, 1))
                for each in prior.parameters
            ]
            given += [np.zeros(1)] * (catalogue.MAX_PARAMETERS - len(given))
            total += np.vectorize(link())(prior.parameterisation.code, x, *given).sum(axis=0)
        return values, total
