"""A block's hyperparameters as flat arrays that kernels can read, and what a block records."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import exp, prod
from typing import NamedTuple

import numpy as np

from ...exceptions import ModelError
from ..arrays import Array
from ..densities import Density
from . import scalars as s
from .blocks import Hyper, Learned

# For each family, from PyMC's arguments: the terms of the density of log x, and a typical value.
_FAMILIES: dict[str, Callable[..., tuple[dict[int, float], float]]] = {
    "Beta": lambda alpha, beta: (
        {s.LOG: alpha, s.LOG_REST: beta - 1, s.UPPER: 1},
        alpha / (alpha + beta),
    ),
    "Exponential": lambda lam: ({s.LOG: 1, s.LINEAR: -lam}, 1 / lam),
    "Gamma": lambda alpha, beta: ({s.LOG: alpha, s.LINEAR: -beta}, alpha / beta),
    "HalfCauchy": lambda beta: ({s.LOG: 1, s.CAUCHY: beta**-2}, beta),
    "HalfNormal": lambda sigma: ({s.LOG: 1, s.SQUARE: -0.5 / sigma**2}, sigma),
    "InverseGamma": lambda alpha, beta: ({s.LOG: -alpha, s.INVERSE: -beta}, beta / alpha),
    "LogNormal": lambda mu, sigma: (
        {s.LOG: mu / sigma**2, s.LOG_SQUARED: -0.5 / sigma**2},
        exp(mu),
    ),
    "Normal": lambda mu, sigma: (
        {s.LOG: 1, s.LINEAR: mu / sigma**2, s.SQUARE: -0.5 / sigma**2},
        mu if mu > 0 else sigma,
    ),
    "Pareto": lambda alpha, m: ({s.LOG: -alpha, s.LOWER: m}, m * 2 ** (1 / alpha)),
    "Uniform": lambda lower, upper: (
        {s.LOG: 1, s.LOWER: lower, s.UPPER: upper},
        (max(lower, 0) + upper) / 2,
    ),
}


def flat_terms(*shape: int) -> Array:
    """Rows of terms for a density that is flat in log x."""
    terms = np.zeros((*shape, s.TERMS))
    terms[..., s.UPPER] = np.inf
    return terms


def prior_terms(density: Density, upper: float = np.inf) -> tuple[Array, float]:
    """The terms of a hyperprior cut off at `upper`, and a value inside it to start from."""
    weights, typical = _FAMILIES[density.family](*density.parameters)
    terms = flat_terms()
    terms[list(weights)] = list(weights.values())
    terms[s.UPPER] = min(terms[s.UPPER], upper)
    if typical >= terms[s.UPPER]:
        typical = (max(terms[s.LOWER], 0) + terms[s.UPPER]) / 2
    return terms, typical


@dataclass(frozen=True, eq=False)
class Output:
    """A variable of the posterior. Copies of `live`, stacked by draw, go through `convert`."""

    name: str
    dims: tuple[str, ...]
    live: Array
    convert: Callable[[Array], Array] = np.asarray


class Table(NamedTuple):
    """n scalars: their `values` (n,), whether each is `learned` (n,), its prior's `terms`."""

    values: Array
    learned: Array
    terms: Array


def tabulate(
    hypers: Sequence[Hyper], probabilities: Sequence[int] = ()
) -> tuple[Table, list[int], list[Output]]:
    """One table for `hypers`, where each of them starts in it, and outputs for the learned ones.

    `probabilities` lists the positions in `hypers` of those that lie below 1.
    """
    sizes = [prod(h.shape) if isinstance(h, Learned) else np.size(h) for h in hypers]
    starts = [sum(sizes[:position]) for position in range(len(sizes))]
    count = sum(sizes)
    table = Table(np.ones(count), np.zeros(count, dtype=bool), flat_terms(count))
    outputs = []
    for position, (hyper, start, size) in enumerate(zip(hypers, starts, sizes, strict=True)):
        span = slice(start, start + size)
        if not isinstance(hyper, Learned):
            table.values[span] = np.ravel(hyper)
            continue
        terms, typical = prior_terms(hyper.density, 1 if position in probabilities else np.inf)
        if not max(terms[s.LOWER], 0) < typical < terms[s.UPPER]:
            raise ModelError(
                f"The {hyper.density.family} prior of {hyper.name} gives no weight to the values "
                "that it can take. Change the prior's bounds."
            )
        table.values[span], table.learned[span], table.terms[span] = typical, True, terms
        outputs.append(Output(hyper.name, hyper.dims, table.values[span].reshape(hyper.shape)))
    return table, starts, outputs
