"""The posterior of one block of coefficients under the rotated likelihood.

That likelihood treats the estimates m_j as independent N(β_j, v_j) (Korobilis and Pettenuzzo 2019).
Any learned hyperparameters are drawn first, with the coefficients integrated out, and then each
coefficient by itself given them. So the draws are from the posterior under that likelihood, which
approximates each coefficient's marginal in the VAR, and has none of their correlations.
"""

from collections.abc import Generator
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, batches
from ..gibbs import mixtures
from .closed_form import ClosedForm
from .problem import Marginals, Problem, pooled

if TYPE_CHECKING:
    from .quadrature import Quadrature

# The marginals average over as many of a chain's hyperparameter draws as keep the number of scalar
# problems under this, and over no fewer than that.
_MAX_PROBLEMS = 2_000_000
_MIN_AVERAGED = 32


class BlockPosterior:
    """Draws and marginals given u (S, E), the logs of the learned hyperparameters.

    With none to learn, u is (1, 0). Only quadrature and learning load Numba.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.size = problem, len(problem.scalars.mean)
        self._solver: ClosedForm | Quadrature
        continuous = problem.mixing.code in mixtures.CONTINUOUS
        if continuous:
            from . import quadrature

            self._solver = quadrature.Quadrature(problem)
        else:
            self._solver = ClosedForm(problem)
        #: How many times the usual batch suits it. Fixed quadrature has a cost for each batch.
        self.batch_scale = 16 if continuous and not problem.learned else 1
        self._exact = None if problem.learned else self._averaged(np.empty((1, 0)))

    def learn(
        self, draws: int, burn_in: int, thin: int, rng: np.random.Generator
    ) -> Generator[int, None, Array]:
        """Returns u. On the way it yields counts of steps, `burn_in` + `draws` in all, or none."""
        if not self.problem.learned:
            return np.empty((1, 0))
        from .learning import HyperChain

        chain = HyperChain(self.problem, getattr(self._solver, "table", None), rng)
        u = np.empty((draws, len(chain.u)))
        yield from chain.tune(burn_in)
        yield from chain.sample(u, thin)
        return u

    def marginals(self, u: Array) -> Marginals:
        """Exact given the hyperparameters, and averaged over evenly spaced draws of them."""
        most = max(_MIN_AVERAGED, _MAX_PROBLEMS // max(1, self.size))
        return self._exact or self._averaged(u[:: -(-len(u) // most)])

    def _averaged(self, u: Array) -> Marginals:
        parts = list(batches(len(u), self.size))
        return pooled(
            [self._solver.marginals(self.problem.parameters(u[part])) for part in parts],
            [part.stop - part.start for part in parts],
        )

    def draw(
        self, u: Array, batch: slice, rng: np.random.Generator
    ) -> tuple[Array, Array | None, dict[str, Array]]:
        """For some of a chain's draws: coefficients (count, n), indicators and hyperparameters."""
        u = u[batch] if self.problem.learned else u
        drawn = self._solver.draw(self.problem.parameters(u), batch.stop - batch.start, rng)
        return *drawn, self.problem.hyperparameters(u)
