"""The state of a chain whose coefficients drift, and the covariance's step under it.

With U the unit triangular factor of Σ, U⁻¹(y_t − B'x_t) is the drift's effect d_t plus the shocks.
So y_t − U d_t follows a VAR with constant coefficients, and the other steps take that for the data.
Only the step that changes U, and those that change the data, must know better.
"""

import numpy as np

from ...arrays import Array
from ...compiled import Stream
from ...recursive_form import reduced_change
from .. import components
from ..rows import Rows
from ..state import IndependentState
from ..triangular import TriangularStep


class DriftingState(IndependentState):
    """`y` (m, T) is the data, and `effects` (m, T) is d. `path` (T, m, K + m) multiplies x, y."""

    def __init__(
        self, prior: components.Shrinkage, periods: int, regressors: int, scales: Array
    ) -> None:
        super().__init__(prior, periods, regressors, scales)
        self.path = np.zeros((periods, self.series, regressors + self.series))
        self.triangle: Array = np.tri(self.series)

    def observe(self, Y: Array, X: Array, compress: bool) -> None:
        super().observe(Y, X, compress)
        self.y = self.rows.y.copy()
        self.data_moved()

    def data(self) -> tuple[Array, Array, Array]:
        return self.y, self.rows.x, self._columns

    def data_moved(self) -> None:
        self.terms = np.vstack([self.rows.x, self.y]).T.copy()
        self.effects = np.einsum("tij,tj->it", self.path, self.terms)
        self.factor_moved()

    def factor_moved(self) -> None:
        factor = self.precision_factor
        self.unit = np.linalg.inv(factor) * factor.diagonal() * self.triangle
        self.rows.y[:] = self.y - self.unit @ self.effects
        super().data_moved()

    def dynamics(self) -> tuple[Array, Array, Array]:
        coefs, factor, residuals = super().dynamics()
        change = self.path[self.moving]
        inverse, shift = reduced_change(self.unit, change, self.series)
        factors = factor - factor.diagonal()[:, None] * change[:, :, self.regressors :]
        coefs = inverse @ (coefs + shift[:, :, : self.lagged])
        return coefs, factors, np.einsum("tij,jt->it", inverse, residuals)

    def set_shocks(self, periods: Array, shocks: Array) -> None:
        inverse, _ = reduced_change(self.unit, self.path[periods], self.series)
        change = np.linalg.solve(self.precision_factor, shocks) - self.rows.residuals[:, periods]
        self.y[:, periods] += np.einsum("tij,jt->it", inverse, change)
        self.data_moved()


class DriftingTriangularStep(TriangularStep):
    """Row k regresses the constant part's error, less d_k, on that part's earlier errors."""

    def __init__(self, prior: components.Triangular, state: DriftingState) -> None:
        super().__init__(prior, state)
        self._state, state.triangle = state, 1.0 * (self.rank[:, None] >= self.rank)

    def _grams(self, rows: Rows) -> Array:
        state, each = self._state, np.arange(len(self.order))
        errors = rows.residuals + (state.unit @ state.effects)[self.order]
        by_row = np.repeat(errors[None], len(each), axis=0)
        by_row[each, each] -= state.effects[self.order]
        return by_row * rows.weights[:, None] @ by_row.mT

    def update(self, state: IndependentState, stream: Stream) -> None:
        super().update(state, stream)
        self._state.factor_moved()
