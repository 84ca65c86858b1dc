"""The steady state given the other parameters (Villani 2009).

With the mean φ'd_t, the shocks F A(L) (y_t − φ'd_t) are linear in φ, where A(L) is the lag
polynomial and Σ⁻¹ = F'F. So under its normal prior φ is normal, and is drawn exactly in one block.
Given φ, the data less their mean follow a VAR with no intercept, which is all that the other steps
see.
"""

import numpy as np

from ...arrays import Array
from ...compiled import Stream, kernel
from .. import components
from ..chain import Output, Ties
from ..regression import Workspace, draw_block, workspace
from ..rows import Rows, set_residuals, weighted_shocks
from ..shrinkage import Scales, ShrinkagePrior
from ..state import IndependentState
from ..tiles import weighted_gram


class SteadyStateStep:
    """Draws φ, and keeps the rows equal to the data less their steady state.

    It records "steady_state" (m,), and φ's other rows as "exog_effects" (q − 1, m).
    """

    needs_periods = False

    def __init__(self, prior: components.SteadyState, state: IndependentState) -> None:
        self.shape, lags = np.shape(prior.mean), state.lags
        where = np.arange(np.size(prior.mean)).reshape(self.shape)
        normal = components.Shrinkage(prior.mean, prior.variance)
        self.scales = ShrinkagePrior(normal, where, where.size).scales
        d = np.asarray(prior.deterministic, dtype=float)
        # (T, (p + 1) q): d_t, then d_(t−1), ...
        self.regressors = np.hstack([d[lags - lag : len(d) - lag] for lag in range(lags + 1)])
        if prior.rows is not None:
            self.regressors = self.regressors[prior.rows]
        centre = np.eye(self.shape[0])[0] if prior.centre is None else prior.centre
        live = self.scales.deviation
        self.outputs = [
            Output("steady_state", ("series",), live, lambda drawn: centre @ self.phi(drawn)),
            Output("exog_effects", ("exog", "series"), live, lambda drawn: self.phi(drawn)[:, 1:]),
        ]
        self._work = workspace(where.size)
        state.mean = self

    def phi(self, deviation: Array) -> Array:
        """φ (..., q, m) from its flat deviations from the prior mean."""
        return (self.scales.mean + deviation).reshape(*deviation.shape[:-1], *self.shape)

    def demean(self, rows: Rows, regressors: Array, ties: Ties) -> None:
        """Take φ'd out of new rows. `regressors` ((p + 1) q, N) are this step's, as columns."""
        self._d = np.ascontiguousarray(regressors).reshape(-1, self.shape[0], regressors.shape[1])
        means = self.phi(self.scales.deviation).T @ self._d
        rows.y[:] -= means[0]
        np.subtract.at(rows.x, ties.column, ties.weight[:, None] * means[1:].reshape(rows.x.shape))

    def update(self, state: IndependentState, stream: Stream) -> None:
        var = (state.rows, state.precision_factor, state.coefs.scales, state.ties)
        state.run(draw_steady_state, *var, self._d, self.scales, self._work, stream)


@kernel
def draw_steady_state(
    rows: Rows,
    factor: Array,
    coefs: Scales,
    ties: Ties,
    d: Array,
    phi: Scales,
    work: Workspace,
    stream: Stream,
) -> None:
    """Draw φ, flat (q × m,). `d` is (p + 1, q, N): the deterministic terms at each lag from 0."""
    m, (terms, q, size) = len(factor), d.shape
    lagged = len(rows.x)
    lag_coefs = np.empty((m, lagged))
    for i in range(m):
        for j in range(lagged):
            at = i * lagged + ties.column[j]
            lag_coefs[i, j] = ties.weight[j] * (coefs.mean[at] + coefs.deviation[at])
    rotated = np.dot(factor, lag_coefs)
    shocks = weighted_shocks(rows, factor)

    precision, gradient = np.zeros((q * m, q * m)), np.zeros(q * m)
    for k in range(m):
        effect = np.zeros((q * m, size))  # of each entry of φ on the fit of shock k
        for at in range(q * m):
            r, j = divmod(at, m)
            for lag in range(terms):
                loading = -rotated[k, (lag - 1) * m + j] if lag else factor[k, j]
                for t in range(size):
                    effect[at, t] += loading * d[lag, r, t]
        gram = weighted_gram(effect, rows.weights[k % len(rows.weights)])
        for at in range(q * m):
            for t in range(size):
                gradient[at] += effect[at, t] * shocks[k, t]
            for other in range(q * m):
                precision[at, other] += gram[at, other]

    zero, change = np.int64(0), work.change
    draw_block(phi, zero, zero + 1, q * m, zero, precision, 1.0, gradient, work, stream[0])
    for at in range(q * m):
        r, j = divmod(at, m)
        for lag in range(terms):
            row = rows.x[ties.column[(lag - 1) * m + j]] if lag else rows.y[j]
            moved = change[at] * (ties.weight[(lag - 1) * m + j] if lag else 1.0)
            for t in range(size):
                row[t] -= moved * d[lag, r, t]
    set_residuals(rows, coefs)
