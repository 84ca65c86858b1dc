"""The equations of slower and of late series, with their unknown cells integrated out.

Drawn cells and the parameters that drew them pin each other. So these steps take a group of series,
and condition on the other series' cells alone. With u the shocks, they are u + E v − D δ after a
move v of the group's cells and a change δ in one equation. That is linear in both as long as δ
spares the group's own values. So with v integrated out, δ has a normal likelihood of the precision
D'D − D'E K⁻¹ E'D, for K = E'E. After each equation has had its turn, v is drawn again.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import cho_solve, lapack

from ..arrays import Array, ordered_cholesky
from ..compiled import Stream, kernel
from ..unknowns import BandedPrecision
from .chain import Output, State
from .imputation import ImputationStep, with_noise
from .regression import Workspace, draw_block, workspace
from .rows import set_products, transposed
from .shrinkage import Scales
from .state import IndependentState
from .tiles import weighted_gram
from .triangular import TriangularStep

_LEAST_VARIANCE = 1e-12  # of a coefficient that can follow a move of the loadings


class _Collapsed:
    """For the `series` (g,), whose cells are among those that `cells` draws."""

    needs_periods = False

    def __init__(self, series: Array, cells: ImputationStep, state: State) -> None:
        layout = cells.layout
        own = np.isin(layout.series, series) & np.isinf(layout.ceilings[layout.rows, layout.series])
        columns = {name: getattr(layout, name)[own] for name in ("series", "rows", "weights")}
        self._precision = BandedPrecision(replace(layout, **columns), state.lags)
        self._series, self._cells = series, cells
        self._in_group = np.isin(np.arange(state.series), series)
        self._own_lags = np.flatnonzero(np.tile(self._in_group, state.lags))
        self.outputs: list[Output] = []

    def _factorize(self, state: State, factor: Array | None = None) -> bool:
        """Whether that fails depends on nothing that the step moves, so to stay put is valid."""
        self._cells.fill(state, self._precision, factor)
        if found := self._precision.decompose():
            self._whitened = self._precision.whiten(self._precision.score)
        return found

    def _likelihood(
        self, state: State, x: Array, loadings: Array, precisions: Array, scores: Array
    ) -> tuple[Array, Array, Array]:
        """See `collapse`."""
        banded, given = self._precision, (x, loadings.copy(), precisions, scores)
        spans = (*banded.columns[1:3], self._cells.places(state))
        normal = (banded.effects, banded.roots, banded.band, self._whitened)
        return state.run(collapse, *given, spans, normal)

    def _draw_cells(self, state: State, stream: Stream) -> None:
        move = self._precision.colour(with_noise(self._whitened, stream))
        self._cells.shift(state, self._precision, move)


class IndependentCollapsedStep(_Collapsed):
    """Draws each equation's coefficients and any row of a triangular precision, with scales."""

    def __init__(self, series: Array, cells: ImputationStep, state: IndependentState) -> None:
        super().__init__(series, cells, state)
        self._work, self._row_work = workspace(state.regressors), workspace(state.series)
        self._work.held[self._own_lags] = True

    def update(self, state: IndependentState, stream: Stream) -> None:
        if not self._factorize(state):
            return
        for i in self._series.tolist():
            self._draw_coefficients(i, state, stream)
            if isinstance(state.covariance, TriangularStep) and state.covariance.of_precision:
                self._draw_loadings(i, state.covariance, state, stream)
        self._draw_cells(state, stream)

    def _draw_coefficients(self, i: int, state: IndependentState, stream: Stream) -> None:
        rows, factor, change = state.rows, state.precision_factor, self._work.change
        shocks = np.flatnonzero(loadings := factor[:, i])
        weights = loadings[shocks, None] * rows.weights[shocks % len(rows.weights)]
        scores = (weights * (factor[shocks] @ rows.residuals)).sum(axis=0)
        *normal, cross = self._likelihood(
            state, rows.x, loadings, loadings[shocks] @ weights, scores
        )
        block = (state.coefs.scales, i * len(change), len(change), state.lagged)
        state.run(draw_normal_block, *block, *normal, self._work, stream)
        rows.residuals[i] -= change @ rows.x
        self._whitened += cross @ change

    def _draw_loadings(
        self, i: int, covariance: TriangularStep, state: IndependentState, stream: Stream
    ) -> None:
        """Row i of F. The coefficients on the group's lags follow, so that F times them stays."""
        rows, factor, scales = state.rows, state.precision_factor, state.coefs.scales
        m, own = state.series, self._own_lags
        earlier = covariance.order[: (rank := int(covariance.rank[i]))]
        mean, deviation, variance, log_scale = (
            each.reshape(m, -1)
            for each in (scales.mean, scales.deviation, scales.variance, scales.log_scale)
        )
        feedback = (mean[:, own] + deviation[:, own])[earlier] * ~self._in_group[earlier, None]
        own, feedback = own[feedback.any(axis=0)], feedback[:, feedback.any(axis=0)]
        impact = np.linalg.solve(factor, np.eye(m)[i])
        later = covariance.order[rank:]
        moved = np.ix_(later, own)
        variances = variance[moved] * np.exp(log_scale[moved])
        if not rank or (variances < _LEAST_VARIANCE).any():
            return

        x, weights = (
            -rows.residuals[earlier] - feedback @ rows.x[own],
            rows.weights[i % len(rows.weights)],
        )
        scores = weights * (factor[i] @ rows.residuals)
        precision, gradient, cross = self._likelihood(state, x, np.eye(m)[i], weights, scores)
        precision += feedback * (impact[later] ** 2 @ (1 / variances)) @ feedback.T
        gradient += feedback @ (impact[later] @ (deviation[moved] / variances))
        work, block = self._row_work, (covariance.entries.scales, rank * m, rank, rank)
        work.held[:rank] = self._in_group[earlier]
        state.run(draw_normal_block, *block, precision, gradient, work, stream)
        change = work.change[:rank]
        factor[i, earlier] = covariance.entries.scales.deviation[rank * m : rank * m + rank]
        deviation[moved] -= (fall := np.outer(impact[later], change @ feedback))
        rows.residuals[later] += fall @ rows.x[own]
        self._whitened += cross @ change


class ConjugateCollapsedStep(_Collapsed):
    """Moves the cells alone, since the next step draws B and Σ afresh.

    With the group last, each of its series is a regression on X and on the earlier series. Under a
    conjugate prior those regressions are independent, and normal given their variances.
    `prior_rows()` are the rows [x y] whose cross-products are that prior's.
    """

    def __init__(
        self, series: Array, cells: ImputationStep, prior_rows: Callable[[], Array], state: State
    ) -> None:
        super().__init__(series, cells, state)
        self._prior_rows, self._order = prior_rows, np.argsort(self._in_group, kind="stable")

    def update(self, state: Any, stream: Stream) -> None:
        if state.B is None:
            return
        factor = np.linalg.inv(ordered_cholesky(state.cov_factor @ state.cov_factor.T, self._order))
        if not self._factorize(state, factor):
            return
        whole = np.vstack([state.X.T, state.Y.T])
        held = np.r_[self._own_lags, len(state.B) + self._series]
        free = np.setdiff1d(np.arange(len(whole)), held)
        x, prior, weights = whole[free], self._prior_rows(), state.weights[0]
        products = prior[:, free].T @ prior[:, free]
        for i in self._series.tolist():
            equation = np.r_[-state.B @ factor[i], factor[i]]
            given = (np.eye(state.series)[i], weights, weights * (equation @ whole))
            precision, gradient, cross = self._likelihood(state, x, *given)
            gradient += prior[:, free].T @ (prior @ equation)
            root, failed = lapack.dpotrf(precision + products, lower=1)
            if not failed:
                noise = root @ stream[0].standard_normal(len(x))
                self._whitened += cross @ cho_solve((root, True), gradient + noise)
        self._draw_cells(state, stream)


@kernel
def draw_normal_block(
    scales: Scales,
    offset: int,
    n: int,
    shrunk: int,
    precision: Array,
    gradient: Array,
    work: Workspace,
    stream: Stream,
) -> None:
    """`draw_block`, for Python."""
    draw_block(scales, offset, np.int64(1), n, shrunk, precision, 1.0, gradient, work, stream[0])


@kernel
def collapse(
    x: Array,
    loadings: Array,
    precisions: Array,
    scores: Array,
    spans: tuple[Array, Array, Array],
    normal: tuple[Array, Array, Array, Array],
) -> tuple[Array, Array, Array]:
    """The precision and the gradient of δ, where δ'x times `loadings` (m,) leaves the shocks.

    x is (n, N), and δ'x has these `precisions` and `scores` (N,) given the cells. `spans` has each
    column's first and last rows, and each period's place among the N. `normal` has the effects,
    the roots and the factorised band of a `BandedPrecision`, and its whitened score. The third
    result is L⁻¹E'D, by which δ moves that score.
    """
    (firsts, stops, places), (effects, roots, band, whitened) = spans, normal
    n, m, q, lags = len(x), len(loadings), len(firsts), len(roots) - len(places)
    source, precision = transposed(x), weighted_gram(x, precisions)
    gradient, cross = np.empty(n), np.zeros((q, n))
    set_products(gradient, x, scores, np.arange(n))
    for a in range(q):
        own = cross[a]
        for row in range(max(firsts[a], lags), stops[a]):
            loading, place = 0.0, places[row - lags]
            for k in range(m):
                loading += effects[a, (row - firsts[a]) * m + k] * roots[row, k] * loadings[k]
            for c in range(n if place >= 0 else 0):
                own[c] += loading * source[place, c]
        for b in range(max(a + 1 - band.shape[1], 0), a):
            for c in range(n):
                own[c] -= band[b, a - b] * cross[b, c]
        for c in range(n):
            own[c] /= band[a, 0]
            gradient[c] += own[c] * whitened[a]
    explained = weighted_gram(transposed(cross), np.ones(q))
    for c in range(n):
        for other in range(n):
            precision[c, other] -= explained[c, other]
    return precision, gradient, cross
