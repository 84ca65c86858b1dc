"""What the steps share under an independent prior: the data, the coefficients and Σ."""

from typing import Protocol

import numpy as np

from ..arrays import Array
from . import components
from .chain import Output, State, Ties
from .rows import Rows, update_residuals
from .shrinkage import ShrinkagePrior


class MeanStep(Protocol):
    """A step whose mean is taken out of the data, in place of an intercept."""

    #: (T, q): the columns that the mean is made of. They are compressed with the data.
    regressors: Array

    def demean(self, rows: Rows, regressors: Array, ties: Ties) -> None: ...


class IndependentState(State):
    """A regression on `regressors` columns, of which the first `lagged` are the lags.

    Attributes
    ----------
    coefs
        The coefficients with their prior, flat in the order (equation, regressor).
    precision_factor
        F (m, m), with Σ⁻¹ = F'F. The residual sds start from `scales` (m,).
    is_triangular
        Whether F is, in some order. If not, each series' floor enters every shock.
    floor, max_sd
        Those of `components.StochasticVolatility`, each (m,). They apply if `by_shock`.
    pinned
        (m,): whether a shock has periods of a fixed variance, whose weights depend on F's diagonal.
    rows
        The data and their residuals, which each step leaves up to date.
    """

    rows: Rows

    def __init__(
        self, prior: components.Shrinkage, periods: int, regressors: int, scales: Array
    ) -> None:
        lags, m, _ = prior.variance.shape
        super().__init__(periods, m, lags)
        self.lagged, self.regressors = lags * m, regressors
        flat = np.arange(m * regressors).reshape(m, -1)
        where = flat[:, : self.lagged].reshape(m, lags, m).swapaxes(0, 1)
        self.coefs = ShrinkagePrior(prior, where, flat.size)
        self.precision_factor = np.diag(1 / np.asarray(scales, dtype=float))
        self.is_triangular = True
        self.mean: MeanStep | None = None
        self.floor, self.max_sd = np.zeros(m), np.full(m, np.inf)
        self.pinned = np.zeros(m, dtype=bool)

    def observe(self, Y: Array, X: Array, compress: bool) -> None:
        """Take the data Y (T, m) and X (T, K), and keep the parameters where they are."""
        m, last = self.series, self.series + self.regressors
        parts = [Y, X[:, : self.regressors]]
        if self.mean:
            parts.append(self.mean.regressors)
        data, weights = np.hstack(parts, dtype=float), self.weights
        self._columns = np.arange(len(Y))
        if compress and len(data) - len(self.moving) > data.shape[1]:
            # R has the data's cross-products, so a sweep costs the same for any T. Unlike X'X it
            # gives residuals, whose squares lose no digits when the data are in levels.
            fixed = np.linalg.qr(np.delete(data, self.moving, axis=0), mode="r")
            self._columns[self.moving] = len(fixed) + np.arange(len(self.moving))
            data = np.vstack([fixed, data[self.moving]])
            weights = np.ones((1, len(data)))
        data = np.ascontiguousarray(data.T)
        self.rows = Rows(data[:m], data[m:last], np.empty_like(data[:m]), weights, len(Y))
        if self.mean:
            self.mean.demean(self.rows, data[last:], self.ties)
        coefs = (self.coefs.scales.mean + self.coefs.scales.deviation).reshape(m, -1)
        self.rows.residuals[:] = self.rows.y - coefs @ self.rows.x

    def dynamics(self) -> tuple[Array, Array, Array]:
        scales = self.coefs.scales
        coefs = (scales.mean + scales.deviation).reshape(self.series, -1)
        residuals = self.rows.residuals.take(self._columns[self.moving], axis=1)
        return self.ties.untied(coefs), self.precision_factor, residuals

    def data(self) -> tuple[Array, Array, Array]:
        return self.rows.y, self.rows.x, self._columns

    def data_moved(self) -> None:
        self.run(update_residuals, self.rows, self.coefs.scales)

    def set_shocks(self, periods: Array, shocks: Array) -> None:
        residuals = np.linalg.solve(self.precision_factor, shocks)
        self.rows.y[:, periods] += residuals - self.rows.residuals[:, periods]
        self.rows.residuals[:, periods] = residuals

    def squared_shocks(self) -> Array:
        squares = (self.precision_factor @ self.rows.residuals) ** 2
        if not self.by_shock:
            return squares.sum(axis=0, keepdims=True)
        if not self.is_triangular:
            return squares + (self.precision_factor**2 @ self.floor)[:, None]
        return squares + (self.floor * self.precision_factor.diagonal() ** 2)[:, None]

    def cov_output(self) -> Output:
        return Output("cov", ("equation", "equation_bis"), self.precision_factor, _covariance)


def _covariance(precision_factors: Array) -> Array:
    roots = np.linalg.inv(precision_factors)
    return roots @ roots.swapaxes(1, 2)
