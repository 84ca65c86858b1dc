"""A Markov chain on the learned hyperparameters alone, with every β_j and λ_j integrated out.

Its target is their prior times the density of the estimates m_j, which are independent given them.
Those that share their groups take one generalised elliptical slice step together (Nishihara, Murray
and Adams 2014). Its Student t approximation affects only the mixing, and is refitted during burn-in
alone, so the kept draws come from one fixed kernel.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, batches
from ..gibbs.table import tabulate
from . import compiled
from .problem import Problem

_FIRST_ADAPTATION = 40
# A sweep's cost is counted in coefficients. A cell's prior weights cost about this many.
_CELL_COST = 200
# Batches are sized for memory; a sweep takes less time than that size suggests.
_SWEEPS_PER_BATCH = 32
_NO_TABLE = compiled.LikelihoodTable(
    np.empty(0), np.empty(0), np.empty((0, 0), np.float32), np.empty(0)
)


class HyperChain:
    """The state u (E,) holds the logs of the elements of `problem.learned`."""

    def __init__(
        self, problem: Problem, table: compiled.LikelihoodTable | None, rng: np.random.Generator
    ) -> None:
        self.problem, self.table, self.rng = problem, table or _NO_TABLE, rng
        learns_probability = problem.mixing.selects and problem.links.slot[0] == 0
        priors = tabulate(problem.learned, [0] if learns_probability else [])[0]
        self.u = np.log(priors.values)
        self.units = _units(problem, priors.terms, self.u)

    def _sweeps(self, out: Array) -> Iterator[int]:
        problem = self.problem
        cost = len(problem.scalars.mean) + _CELL_COST * len(problem.links.fixed)
        for batch in batches(len(out), cost // _SWEEPS_PER_BATCH):
            given = (problem.mixing.code, problem.scalars, self.table, problem.links, self.units)
            compiled.sweep(*given, self.u, self.rng, out[batch])
            yield batch.stop - batch.start

    def tune(self, count: int) -> Iterator[int]:
        """Burn in, and refit the t approximation to the chain's later half each time it doubles."""
        history, done = np.empty((count, len(self.u))), 0
        while done < count:
            end = min(count, max(2 * done, _FIRST_ADAPTATION))
            yield from self._sweeps(history[done:end])
            if end >= _FIRST_ADAPTATION:
                self._adapt(history[end // 2 : end])
            done = end

    def _adapt(self, history: Array) -> None:
        units = self.units
        draws = history[:, units.elements].transpose(1, 2, 0)
        units.centre[:] = draws.mean(axis=2)
        centred = draws - units.centre[:, :, None]
        cov = centred @ centred.mT / len(history)
        # Keeps the matrix positive definite, even if an element has not moved.
        diagonal = np.einsum("uii->ui", cov)
        diagonal += diagonal / len(history) + 1e-12
        units.root[:] = np.linalg.cholesky(cov)

    def sample(self, out: Array, thin: int = 1) -> Iterator[int]:
        """Fill `out` (count, E) with every `thin`-th state. Yields the rows done at each pause."""
        for batch in batches(len(out), thin * len(self.u)):
            states, done = np.empty(((batch.stop - batch.start) * thin, len(self.u))), 0
            for size in self._sweeps(states):
                yield (done + size) // thin - done // thin
                done += size
            out[batch] = states[thin - 1 :: thin]


def _units(problem: Problem, terms: Array, start: Array) -> compiled.Units:
    """Hyperparameters with the same groups move together, one group at a time."""
    starts = problem.starts
    groups = problem.links.element - np.array(starts[:-1])
    families: dict[tuple[int, bytes], list[int]] = {}
    for h, size in enumerate(np.diff(starts).tolist()):
        families.setdefault((size, groups[:, h].tobytes()), []).append(h)
    most = max(map(len, families.values()))
    sizes, elements, cells, counts = [], [], [], []
    for (size, _), family in families.items():
        padded = family + family[:1] * (most - len(family))
        sizes.append(np.full(size, len(family)))
        elements.append(np.arange(size)[:, None] + [starts[h] for h in padded])
        cells.append(np.argsort(groups[:, family[0]], kind="stable"))
        counts.append(np.bincount(groups[:, family[0]], minlength=size))
    every: Array = np.concatenate(elements)
    return compiled.Units(
        size=np.concatenate(sizes),
        elements=every,
        cells=np.concatenate(cells),
        first=np.r_[0, np.concatenate(counts).cumsum()],
        terms=terms,
        centre=start[every],
        root=np.tile(np.eye(most), (len(every), 1, 1)),
    )
