"""The covariance under a shrinkage prior on its triangular factor, or on its inverse's.

With Σ⁻¹ = F'F, the shocks F e_t are independent, so given its diagonal each row of F is a normal
regression of one residual on the earlier ones (George, Sun and Ni 2008). The whole row is then
rescaled by a draw from its conditional, a gamma in the squared factor. With Σ = Γ diag(σ²) Γ', the
innovations are linear in each row of Γ, so that row is normal too, and each 1 / σ² is gamma.
`regression` draws the rows with their local scales. A draw past `max_sd` is rejected, which is a
Metropolis step on the truncated conditional.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import Stream, gamma_variate, kernel, leaf
from ..hyperparameters import basis
from ..hyperparameters.slice_sampler import next_value
from . import components
from .chain import Output
from .moves.shapes import draw_shapes
from .regression import Workspace, draw_block, workspace
from .rows import (
    Rows,
    equation_precisions,
    set_combination,
    set_equation_score,
    set_products,
    shift_shocks,
    transposed,
    weighted_shocks,
)
from .shrinkage import NEGLIGIBLE, Scales, ShrinkagePrior
from .state import IndependentState
from .tiles import set_gram, weighted_gram

# The factor's hyperparameters mix slowly, and these steps cost little. But beside the volatilities
# of many series neither holds.
_ROUNDS, _MANY_SERIES = 3, 50


class Diagonal(NamedTuple):
    """The prior F_kk² ~ Gamma(shape, rate_k), cut off where 1 / F_kk exceeds max_sd_k."""

    shape: float
    rate: Array  # (m,)
    max_sd: Array  # (m,)


class TriangularStep:
    """The free entries of row i, of F or of Γ, lie in `entries` from position i × m.

    The kernels see the series in the order of their shocks.
    """

    needs_periods = False

    def __init__(self, prior: components.Triangular, state: IndependentState) -> None:
        m, self.precision_factor = state.series, state.precision_factor
        order = self.order = np.arange(m) if prior.order is None else prior.order
        self.rank = rank = np.argsort(order)
        self._square, self._is_reordered = np.ix_(order, order), bool((rank != np.arange(m)).any())
        places = rank[:, None] * m + rank
        self.entries = ShrinkagePrior(
            prior.prior, np.where(rank[:, None] > rank, places, -1), m * m
        )
        self.outputs = [state.cov_output(), *self.entries.outputs]
        if prior.prior.mixing.selects:
            live, dims = self.entries.scales.included, ("equation", "equation_bis")
            # Entries on and above the diagonal are never drawn, and so are 1.
            self.outputs.append(
                Output("cov_included", dims, live, lambda flat: flat[:, places] * flat[:, places.T])
            )
        self.of_precision = prior.of == "precision"
        self._shape, self._rate = float(prior.shape), np.broadcast_to(prior.rate, m).astype(float)
        self._max_sd = state.max_sd
        self._work = workspace(m, state.tally("cov_local_scales"))
        state.covariance, self._run = self, state.run

    def update(self, state: IndependentState, stream: Stream) -> None:
        rows, factor, scales = state.rows, self.precision_factor[self._square], self.entries.scales
        diagonal = self._diagonal(state.floor * state.weights.sum(1) / 2 if state.by_shock else 0)
        # A pinned row changes its scale only in `rescale`. Under this bound it rejects all else.
        diagonal.max_sd[state.pinned[self.order]] = 0
        if self._is_reordered:
            weights = rows.weights[self.order] if state.by_shock else rows.weights
            rows = rows._replace(residuals=rows.residuals[self.order], weights=weights)
        grams = self._grams(rows) if self.of_precision else None
        is_cheap = state.series <= _MANY_SERIES or not state.by_shock
        for _ in range(_ROUNDS if self.entries.learns and is_cheap else 1):
            if grams is None:
                state.run(draw_covariance_rows, rows, factor, scales, diagonal, self._work, stream)
            else:
                state.run(
                    draw_precision_rows,
                    grams,
                    rows.periods,
                    factor,
                    scales,
                    diagonal,
                    self._work,
                    stream,
                )
            self.entries.draw_centred(state.run, stream)
        self.precision_factor[self._square] = factor
        draw_shapes(self.entries, state.run, stream)

    def _grams(self, rows: Rows) -> Array:
        return self._run(residual_grams, rows)

    def _diagonal(self, more_rate: Array | float = 0) -> Diagonal:
        rate = self._rate + more_rate
        return Diagonal(self._shape, rate[self.order], self._max_sd[self.order])

    def rescale(self, terms: Array, stream: Stream) -> Array:
        """Draw an x for each row of `terms` (paths, TERMS), and scale its shocks' precisions."""
        factor, by_shock = self.precision_factor[self._square], len(terms) > 1
        given = (self.entries.scales, self.of_precision, self._diagonal())
        x = self._run(
            rescale_rows, factor, *given, terms[self.order] if by_shock else terms, stream
        )
        self.precision_factor[self._square] = factor
        return x[self.rank] if by_shock else x


@leaf
def _row_prior(scales: Scales, first: int, count: int) -> tuple[float, float]:
    """The shape and the rate that the prior of a row's free entries gives to its squared scale."""
    shape, rate = 0.0, 0.0
    for at in range(first, first + count):
        if scales.log_scale[at] > NEGLIGIBLE and scales.variance[at] > 0:
            shape += 0.5
            precision = math.exp(-scales.log_scale[at]) / scales.variance[at]
            rate += 0.5 * scales.deviation[at] ** 2 * precision
    return shape, rate


@kernel
def residual_grams(rows: Rows) -> Array:
    """The residuals' cross-products under each path's weights, as far as its shocks need them."""
    m, paths = len(rows.y), len(rows.weights)
    grams, series = np.empty((paths, m, m)), np.arange(m)
    for k in range(paths):
        set_gram(grams[k], rows.residuals, rows.weights[k], series[: m - paths + k + 1])
    return grams


@kernel
def draw_precision_rows(
    grams: Array,
    periods: int,
    factor: Array,
    scales: Scales,
    diagonal: Diagonal,
    work: Workspace,
    stream: Stream,
) -> None:
    """Draw each row of F = H', (m, m): its free entries, and then the scale of the whole row.

    Drawing the diagonal given the rest would mix slowly where the residuals are nearly collinear.
    """
    rng, m, gradient = stream[0], len(factor), np.empty(len(factor))
    shape, rate, max_sd = diagonal
    for k in range(m):
        gram = grams[k % len(grams)]
        for i in range(k):
            gradient[i] = 0.0
            for j in range(k + 1):
                gradient[i] -= gram[i, j] * factor[k, j]
        draw_block(scales, k * m, np.int64(1), k, k, gram, 1.0, gradient, work, rng)
        for j in range(k):
            factor[k, j] = scales.deviation[k * m + j]

        square = 0.0
        for i in range(k + 1):
            for j in range(k + 1):
                square += factor[k, i] * gram[i, j] * factor[k, j]
        more_shape, more_rate = _row_prior(scales, k * m, k)
        total_rate = rate[k] * factor[k, k] ** 2 + more_rate + 0.5 * max(square, 0.0)
        root = math.sqrt(gamma_variate(shape + more_shape + 0.5 * periods, rng) / total_rate)
        if root * factor[k, k] * max_sd[k] < 1:
            continue  # a rejection, which leaves the truncated conditional in place
        factor[k, k] *= root
        for j in range(k):
            factor[k, j] = scales.deviation[k * m + j] = root * factor[k, j]


@kernel
def draw_covariance_rows(
    rows: Rows, factor: Array, scales: Scales, diagonal: Diagonal, work: Workspace, stream: Stream
) -> None:
    """Draw each row of Γ and each σ, and set F = diag(1/σ) Γ⁻¹, (m, m).

    Row i of Γ regresses residual i on the earlier innovations Γ⁻¹e. Later innovations depend on it
    linearly, through column i of F, which the rows before i leave unchanged.
    """
    rng, (m, size), weights = stream[0], rows.residuals.shape, rows.weights
    shape, rate, max_sd = diagonal
    shocks, columns = weighted_shocks(rows, factor), transposed(factor)
    innovations, precisions = rows.residuals.copy(), equation_precisions(rows, factor)
    gradient, fit = np.empty(m), np.empty(size)
    for i in range(m):
        if i > 0:
            set_equation_score(fit, columns[i], shocks)
            set_products(gradient, innovations, fit, work.members[:i])
            precision = weighted_gram(innovations[:i], precisions[i])
            draw_block(scales, i * m, np.int64(1), i, i, precision, 1.0, gradient, work, rng)
            set_combination(fit, work.change, innovations, work.members[:i])
            shift_shocks(shocks, weights, columns[i], fit)
        for j in range(i):
            for t in range(size):
                innovations[i, t] -= scales.deviation[i * m + j] * innovations[j, t]

    for i in range(m):
        square = 0.0
        for t in range(size):
            square += weights[i % len(weights), t] * innovations[i, t] ** 2
        gamma = gamma_variate(shape + 0.5 * rows.periods, rng)
        drawn = math.sqrt(gamma / (rate[i] + 0.5 * square))
        if drawn * max_sd[i] >= 1:
            factor[i, i] = drawn
        for j in range(i):
            entry = 0.0
            for k in range(j, i):
                entry -= scales.deviation[i * m + k] * factor[k, j] / factor[k, k]
            factor[i, j] = entry * factor[i, i]


@kernel
def rescale_rows(
    factor: Array,
    scales: Scales,
    of_precision: bool,
    diagonal: Diagonal,
    terms: Array,
    stream: Stream,
) -> Array:
    """Multiply each row of F by the root of its path's x, and return x: (paths,)."""
    m, paths = len(factor), len(terms)
    shape, rate, max_sd = diagonal
    for k in range(m):
        more_shape, more_rate = _row_prior(scales, k * m, k if of_precision else 0)
        terms[k % paths, basis.LOG] += shape + more_shape
        terms[k % paths, basis.LINEAR] -= rate[k] * factor[k, k] ** 2 + more_rate
        lowest = 1 / (factor[k, k] * max_sd[k]) ** 2
        terms[k % paths, basis.LOWER] = max(terms[k % paths, basis.LOWER], lowest)
    x = np.empty(paths)
    for path in range(paths):
        x[path] = next_value(1.0, terms[path], stream[0])
    for k in range(m):
        for j in range(k + 1):
            factor[k, j] *= math.sqrt(x[k % paths])
            if of_precision and j < k:
                scales.deviation[k * m + j] = factor[k, j]
    return x
