"""A step's hyperparameters, as flat arrays that compiled code can read."""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from ...exceptions import ModelError
from ..arrays import Array
from ..hyperparameters import basis
from ..hyperparameters.hierarchy import Hierarchy
from ..hyperparameters.hyperpriors import HierarchicalPrior
from .chain import Output
from .components import FixedOrRandom, RandomVariable


class HyperTable(NamedTuple):
    """n scalars: their `values` (n,), whether each is `learned` (n,), its prior's `terms`."""

    values: Array
    learned: Array
    terms: Array


def tabulate(
    hypers: Sequence[FixedOrRandom], probabilities: Sequence[int] = ()
) -> tuple[HyperTable, list[int], list[Output]]:
    """One table for `hypers`, where each of them starts in it, and outputs for the learned ones.

    `probabilities` lists the positions in `hypers` of those that lie below 1.
    """
    sizes = [prod(h.shape) if isinstance(h, RandomVariable) else np.size(h) for h in hypers]
    starts = [sum(sizes[:position]) for position in range(len(sizes))]
    count = sum(sizes)
    table = HyperTable(np.ones(count), np.zeros(count, dtype=bool), basis.flat_terms(count))
    outputs = []
    for position, (hyper, start, size) in enumerate(zip(hypers, starts, sizes, strict=True)):
        span = slice(start, start + size)
        if not isinstance(hyper, RandomVariable):
            table.values[span] = np.ravel(hyper)
            continue
        values, upper = table.values[span], 1 if position in probabilities else np.inf
        table.learned[span] = True
        if not hyper.name.startswith("aux_"):
            outputs.append(Output(hyper.name, hyper.dims, values.reshape(hyper.shape)))
        if isinstance(hyper.density, HierarchicalPrior):
            table.terms[span, basis.UPPER] = upper
            outputs += _parents(Hierarchy(hyper.name, hyper.density, values, table.terms[span]))
            continue
        terms, typical = hyper.density.terms(upper)
        if not max(terms[basis.LOWER], 0) < typical < terms[basis.UPPER]:
            raise ModelError(
                f"The {hyper.density.family} prior of {hyper.name} gives no weight to the values "
                "that it can take. Change the prior's bounds."
            )
        values[:], table.terms[span] = typical, terms
    return table, starts, outputs


def _parents(hierarchy: Hierarchy) -> list[Output]:
    return [
        Output(each.name, each.dims, live, drawn_by=hierarchy) for each, live in hierarchy.parents
    ]
