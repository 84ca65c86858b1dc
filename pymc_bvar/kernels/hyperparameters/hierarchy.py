"""The learned parameters of a hyperparameter's prior, to any depth.

Each is drawn given its own prior and the values that it governs. The rest of the model depends on
it only through those, so that is its full conditional. The slice step suits any family, and so one
compiled function serves every hierarchy.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...exceptions import ModelError
from ..arrays import Array
from ..compiled import Runner, Stream, kernel, leaf
from . import basis
from .catalogue import MAX_PARAMETERS
from .hyperpriors import HierarchicalPrior, Parent, hierarchical
from .linking import link, log_pdf
from .slice_sampler import log_density, slice_real

_GAMMA = hierarchical("Gamma").parameterisation.code
_ROUNDS, _FEW = 3, 100  # a value with few children costs little, and takes more turns
_SIZES = np.logspace(-2, 2, 33)


class Tree(NamedTuple):
    """The hyperparameter's n elements, then their ancestors, each after those that it governs."""

    values: Array  # (N + constants,)
    codes: Array  # (N,) of the parameterisations
    sources: Array  # (N, MAX_PARAMETERS) positions in `values`
    in_logs: Array  # (N,)
    starts: Array  # (N + 1,) of each one's part of `children`
    children: Array


class Hierarchy:
    """The prior of the hyperparameter `name`, whose `values` (n,) and `terms` it starts and keeps.

    `parents` has each `Parent` with its live values.
    """

    def __init__(self, name: str, prior: HierarchicalPrior, values: Array, terms: Array) -> None:
        self._values, self._terms, self._run = values, terms, Runner()
        self._log_density = link()  # Every step that reads `terms` needs this too.
        levels = [(Parent(name, prior, shape=values.shape), 0)]
        constants = [0.0]  # for the parameters that a family lacks
        count, sources = len(values), []
        for level, _ in levels:
            own = np.full((math.prod(level.shape), MAX_PARAMETERS), ~0, dtype=np.int64)
            for at, each in enumerate(level.prior.parameters):
                if isinstance(each, Parent):
                    own[:, at] = count + each.positions
                    levels.append((each, count))
                    count += math.prod(each.shape)
                else:
                    own[:, at] = ~(len(constants) + np.arange(np.size(each)))
                    constants += np.ravel(each).tolist()
            sources.append(own)
        links = np.vstack(sources)
        links = np.where(links < 0, count + ~links, links)
        order = np.argsort(links.ravel(), kind="stable")
        sizes = [len(own) for own in sources]
        self.tree = Tree(
            np.r_[np.ones(count), constants],
            np.repeat([each.prior.parameterisation.code for each, _ in levels], sizes),
            links,
            np.repeat([each.is_positive for each, _ in levels], sizes),
            np.searchsorted(links.ravel()[order], np.arange(count + 1)),
            order // MAX_PARAMETERS,
        )
        spans = [slice(first, first + size) for (_, first), size in zip(levels, sizes, strict=True)]
        for (level, _), span in reversed(list(zip(levels, spans, strict=True))):
            self._start(level, span, terms[0, basis.UPPER] if span.start == 0 else np.inf)
        values[:] = self.tree.values[: len(values)]
        self.parents = [
            (level, self.tree.values[span].reshape(level.shape))
            for (level, _), span in zip(levels[1:], spans[1:], strict=True)
        ]
        self.set_terms()

    def _start(self, level: Parent, span: slice, upper: float) -> None:
        """At a likely value of moderate size, given the parameters."""
        tree, in_logs = self.tree, level.is_positive
        rows, which = np.unique(tree.values[tree.sources[span]], axis=0, return_inverse=True)
        density, chosen = partial(self._log_density, level.prior.parameterisation.code), []
        for row in rows:
            stated = np.unique(row[np.isfinite(row)])
            near = np.r_[stated, 1.5 * stated, (stated[1:] + stated[:-1]) / 2]
            points = np.r_[_SIZES, near, -_SIZES, 1e3 * _SIZES, _SIZES / 1e3]
            points = points[((points > 0) | (not in_logs)) & (points < upper)]
            heights = np.array([density(x, *row) for x in points])
            logs = np.log(np.abs(points).clip(1e-300))
            heights += (logs - logs**2 / 2) if in_logs else -np.abs(points) / 10
            if not np.isfinite(heights.max()):
                raise ModelError(
                    f"The {level.prior.family} prior of {level.name} gives no weight to the values "
                    "that it can take. Change the prior's parameters."
                )
            chosen.append(points[heights.argmax()])
        tree.values[span] = np.array(chosen)[which.ravel()]

    def update(self, stream: Stream) -> None:
        self._run(draw_parents, self.tree, self._values, stream)
        self.set_terms()

    def set_terms(self) -> None:
        self._run(write_terms, self.tree, self._terms)


@kernel
def write_terms(tree: Tree, terms: Array) -> None:
    """Write the prior of each of the first n values into its row of `terms` (n, TERMS)."""
    for i in range(len(terms)):
        if tree.codes[i] == _GAMMA:
            terms[i, basis.LOG] = tree.values[tree.sources[i, 0]]
            terms[i, basis.LINEAR] = -tree.values[tree.sources[i, 1]]
        else:
            terms[i, basis.FAMILY] = tree.codes[i]
            for at in range(MAX_PARAMETERS):
                terms[i, basis.PARAMETERS + at] = tree.values[tree.sources[i, at]]


@leaf
def _log_prior(tree: Tree, i: int) -> float:
    v, at = tree.values, tree.sources
    return log_pdf(tree.codes[i], v[i], v[at[i, 0]], v[at[i, 1]], v[at[i, 2]], v[at[i, 3]])


@leaf
def _conditional(u: float, given: tuple[Tree, int, Array, Array]) -> float:
    """Of value i, or of its logarithm, given some `children` and the `terms` of the others."""
    tree, i, children, terms = given
    tree.values[i] = math.exp(u) if tree.in_logs[i] else u
    total = _log_prior(tree, i) + (u + log_density(u, terms) if tree.in_logs[i] else 0.0)
    for k in range(len(children) if total > -math.inf else 0):
        total += _log_prior(tree, children[k])
    return total


@kernel
def draw_parents(tree: Tree, values: Array, stream: Stream) -> None:
    """Given the hyperparameter's own `values` (n,)."""
    rng, terms = stream[0], np.empty(basis.TERMS)
    for i in range(len(values)):
        tree.values[i] = values[i]
    for turn in range(_ROUNDS):
        for i in range(len(values), len(tree.codes)):
            children = tree.children[tree.starts[i] : tree.starts[i + 1]]
            if turn and len(children) > _FEW:
                continue
            for term in range(basis.TERMS):
                terms[term] = math.inf if term == basis.UPPER else 0.0
            if len(children) and tree.codes[children[0]] == _GAMMA:
                _add_gamma_terms(tree, i, children, terms)
                children = children[:0]
            start = math.log(tree.values[i]) if tree.in_logs[i] else tree.values[i]
            u = slice_real(_conditional, start, (tree, i, children, terms), rng)
            tree.values[i] = math.exp(u) if tree.in_logs[i] else u


@leaf
def _add_gamma_terms(tree: Tree, i: int, children: Array, terms: Array) -> None:
    """Gamma variables have sufficient statistics for their shape and for their rate."""
    for child in children:
        x = tree.values[child]
        if tree.sources[child, 0] == i:
            terms[basis.LOG_GAMMA] -= 1
            terms[basis.LINEAR] += math.log(x * tree.values[tree.sources[child, 1]])
            terms[basis.LOG] -= x == basis.FLOOR  # the chance of any value below it
        else:
            terms[basis.LOG] += tree.values[tree.sources[child, 0]]
            terms[basis.LINEAR] -= x
