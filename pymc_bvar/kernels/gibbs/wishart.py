"""The covariance under an inverse Wishart prior. Its state is F, lower triangular: Σ⁻¹ = F'F.

Given the residuals e_t and their weights w_t, the prior IW(S, ν) becomes
IW(S + ∑ w_t e_t e_t', ν + T), which is drawn exactly by Bartlett's decomposition. A learned scale
of S is then drawn given Σ, on which alone it depends. `rescale` is this prior's side of the move of
the volatility's level; see `volatility.base`.
"""

import math

import numpy as np

from ...exceptions import ModelError
from ..arrays import Array
from ..compiled import Stream, gamma_variate, gaussian, kernel
from ..hyperparameters import basis
from ..hyperparameters.slice_sampler import next_value, step_scalar
from . import components
from .rows import Rows
from .state import IndependentState
from .table import HyperTable, tabulate
from .tiles import weighted_gram


class WishartStep:
    """The inverse Wishart prior, and Jeffreys' as its limit with no degrees of freedom."""

    needs_periods = False

    def __init__(self, prior: components.InverseWishart, state: IndependentState) -> None:
        self.precision_factor = state.precision_factor
        self._diagonal = np.array(prior.diagonal, dtype=float)
        self._dof = float(prior.dof)
        self.table, _, learned = tabulate([prior.scale])
        self.outputs = [state.cov_output(), *learned]
        state.covariance = self

    def update(self, state: IndependentState, stream: Stream) -> None:
        try:
            state.run(
                draw_wishart,
                state.rows,
                self.precision_factor,
                self._diagonal,
                self._dof,
                self.table,
                stream,
            )
        except np.linalg.LinAlgError:
            raise ModelError(
                "The residuals' covariance is singular, so some series is an exact combination "
                "of the others. Drop it, or use InverseWishart(scale=1)."
            ) from None

    def rescale(self, terms: Array, stream: Stream) -> Array:
        """Draw x and multiply Σ⁻¹ by it. `terms` (1, TERMS) hold the volatility's density of x."""
        own, scale = terms[0], self.table.values[0]
        if self.table.learned[0]:
            # The learned scale moves with Σ, so that only its own prior holds it back.
            log_scale = math.log(scale)
            joint = self.table.terms[0].copy()
            joint[basis.LOG] -= own[basis.LOG] + 2 * own[basis.LOG_SQUARED] * log_scale
            joint[basis.LOG_SQUARED] += own[basis.LOG_SQUARED]
            joint[basis.LINEAR] += own[basis.INVERSE] / scale
            self.table.values[0] = step_scalar(scale, joint, stream)
            x = scale / self.table.values[0]
        else:
            own[basis.LOG] += 0.5 * self._dof * len(self.precision_factor)
            own[basis.LINEAR] -= 0.5 * scale * (self.precision_factor**2 @ self._diagonal).sum()
            x = step_scalar(1.0, own, stream)
        self.precision_factor *= math.sqrt(x)
        return np.array([x])


@kernel
def draw_wishart(
    rows: Rows, factor: Array, diagonal: Array, dof: float, scale: HyperTable, stream: Stream
) -> None:
    """Draw `factor` (m, m) under Σ ~ IW(scale × diag(diagonal), dof), and then a learned scale."""
    rng = stream[0]
    m = len(factor)
    scale_matrix = weighted_gram(rows.residuals, rows.weights[0])
    for i in range(m):
        scale_matrix[i, i] += scale.values[0] * diagonal[i]
    root = np.linalg.cholesky(scale_matrix)
    # F = A root⁻¹, where A'A is a standard Wishart draw and A is lower triangular (Bartlett).
    trace = 0.0
    for k in range(m):
        for j in range(k, -1, -1):
            if j == k:
                entry = math.sqrt(2 * gamma_variate(0.5 * (dof + rows.periods - m + k + 1), rng))
            else:
                entry = gaussian(rng)
            for later in range(j + 1, k + 1):
                entry -= factor[k, later] * root[later, j]
            factor[k, j] = entry / root[j, j]
            trace += diagonal[j] * factor[k, j] ** 2
    if scale.learned[0]:
        terms = scale.terms[0].copy()
        terms[basis.LOG] += 0.5 * dof * m
        terms[basis.LINEAR] -= 0.5 * trace
        scale.values[0] = next_value(scale.values[0], terms, rng)
