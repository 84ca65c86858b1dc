"""Independence Metropolis on a conjugate model's hyperparameters, with B and Σ integrated out.

The target is their prior times the closed-form marginal likelihood. Proposals come from one fixed
Student t, and are accepted by the ratio of importance weights. Every third is followed by a
random-walk step on the same target. Each kept point is completed by an exact draw of B and Σ given
it, so the three have their joint posterior. The same proposal gives the marginal likelihood, by
importance sampling.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cached_property
from itertools import islice
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Array
from ..convergence import ACCEPTANCE_RATE
from ..hyperparameters.importance import Proposal
from ..hyperparameters.metropolis import Point
from ..hyperparameters.unconstrained import MAX_COORDINATE, Positions, Space

#: From a generator to one draw of B (K, m) and Σ (m, m).
Draw: TypeAlias = Callable[[np.random.Generator], tuple[Array, Array]]
#: From the hyperparameters by name to log p(Y), and the posterior of B and Σ given them. Any
#: multipliers of the shocks are among the values, as "volatility" (T,).
Likelihood: TypeAlias = Callable[[Mapping[str, Any]], tuple[float, Draw]]

_WALK_EVERY = 3  # a random-walk step frees a chain stuck where the proposal's tails are light
_MODERATE = -1.5  # a second start, since a vague prior's median can lie on a plateau
_PROPOSALS_AT_ONCE = 50 * _WALK_EVERY


class CollapsedPosterior:
    """The posterior of the hyperparameters in `space`.

    `dims` names the values to record, with their dimensions. `path(values)`, if it is given, is
    the multiplier (T,) of each period's shocks. The posterior may have a further mode where
    any of `vanishing` is near 0.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        space: Space,
        dims: Mapping[str, tuple[str, ...]],
        path: Callable[[Mapping[str, Any]], Array] | None = None,
        vanishing: Collection[str] = (),
    ) -> None:
        self._vanishing = vanishing
        self._likelihood, self._space, self.dims, self._path = likelihood, space, dims, path

    def target(self, z: Array, k: Positions) -> Point:
        """The joint density of the data and the hyperparameters."""
        if max(map(abs, z.tolist()), default=0) > MAX_COORDINATE:
            return Point(z, k, -math.inf)
        values, log_prior = self._space.at(z, k)
        # Far in a vague prior's tail, which has no mass, the arithmetic overflows.
        with np.errstate(all="ignore"):
            try:
                if self._path:
                    values["volatility"] = self._path(values)
                log_likelihood, draw = self._likelihood(values)
            except (np.linalg.LinAlgError, OverflowError):
                return Point(z, k, -math.inf)
        total = log_prior + log_likelihood
        return Point(z, k, total if math.isfinite(total) else -math.inf, values, draw)

    @cached_property
    def proposal(self) -> Proposal:
        space = self._space
        others = [start for name in self._vanishing for start in space.starts_without(name)]
        z, k = space.start
        others.append((np.full_like(z, _MODERATE), k))
        return Proposal(self.target, z, k, space.grid_sizes, others)


class IndependenceSampler:
    """One chain, which starts at the mode."""

    def __init__(self, posterior: CollapsedPosterior, rng: np.random.Generator) -> None:
        self.dims = posterior.dims
        # With a stream each, the draws do not depend on how they are cut into batches.
        for_points, self._rng = rng.spawn(2)
        self._points = _markov_chain(posterior.proposal, for_points)

    def burn_in(self, sweeps: int) -> None:
        for _ in range(sweeps):
            next(self._points)

    def sample(self, draws: int, thin: int = 1) -> dict[str, Array]:
        """Every `thin`-th point, `draws` times: "B" (draws, K, m), "cov" and those of `dims`.

        It also has the share of the independent proposals accepted since the draw before.
        """
        kept = []
        for _ in range(draws):
            accepted = sum(moved for _, moved in islice(self._points, thin - 1))
            point, moved = next(self._points)
            B, cov = point.solved(self._rng)
            drawn = {"B": B, "cov": cov, ACCEPTANCE_RATE: (accepted + moved) / thin}
            kept.append(drawn | {name: point.values[name] for name in self.dims})
        return {name: np.array([each[name] for each in kept]) for name in kept[0]}


def _markov_chain(proposal: Proposal, rng: np.random.Generator) -> Iterator[tuple[Point, bool]]:
    """Each point, and whether its independent proposal was accepted."""
    point, target, walk = proposal.mode, proposal.target, proposal.walk
    current = proposal.log_weight(point)
    while True:
        z, k = proposal.points(rng.random((_PROPOSALS_AT_ONCE, proposal.width)))
        for number, log_proposal in enumerate(proposal.log_density(z, k)):
            candidate = target(z[number], k[number])
            accepted = candidate.log_density - log_proposal - current > -rng.standard_exponential()
            if accepted:
                point, current = candidate, candidate.log_density - log_proposal
            if walk.moves and number % _WALK_EVERY == 0:
                moved = walk.step(int(rng.integers(walk.moves)), target, point, rng)
                if moved is not point:
                    point, current = moved, proposal.log_weight(moved)
            yield point, accepted
