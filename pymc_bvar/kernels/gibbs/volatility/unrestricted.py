"""The whole matrix F of Σ⁻¹ = F'F, where each shock F e_t has a volatility of its own.

Given the other rows, a row's density is |det F|^T times a normal. The determinant is linear in the
row, so once the row is whitened only one direction is not normal (Waggoner and Zha 2003). That one
is drawn exactly, by rejection. Row by row, two shocks of like volatility would turn about each
other only slowly, so each pair then takes a slice step along such a turn, which keeps det F.

The likelihood is the same for any order of the shocks, and the prior is not. So the chain also
swaps the unit vectors that the rows are centred on, which is to swap the shocks but for their
labels. The draws get their labels afterwards.
"""

import math

import numpy as np

from ...arrays import Array
from ...compiled import Stream, exponential, gaussian, kernel, leaf, uniform
from ...hyperparameters import basis
from ...hyperparameters.slice_sampler import step_scalar
from .. import components
from ..chain import Output
from ..state import IndependentState
from ..table import tabulate

_MAX_SHRINKS = 100


class UnrestrictedStep:
    """Row k of F diag(scales) is normal around the unit vector `centres[k]`."""

    needs_periods = False

    def __init__(self, prior: components.Unrestricted, state: IndependentState) -> None:
        self._factor, self._scales, self._run = state.precision_factor, prior.scales, state.run
        self._table, _, outputs = tabulate([prior.variance])
        self.centres = np.arange(state.series)
        inverse = Output("cov_factor", ("equation", "series"), self._factor, np.linalg.inv)
        self.outputs = [state.cov_output(), inverse, *outputs]
        state.covariance, state.is_triangular = self, False

    def update(self, state: IndependentState, stream: Stream) -> None:
        scales, weights, m = self._scales, state.weights, state.series
        (variance,), rows = self._table.values, self._factor * scales
        errors = state.rows.residuals / scales[:, None]
        precisions = (weights[:, None] * errors) @ errors.T
        ridges = np.outer(weights.sum(axis=1), state.floor / scales**2) + 1 / variance
        precisions.reshape(m, -1)[:, :: m + 1] += ridges
        prior, roots = (self.centres, variance), np.linalg.cholesky(precisions)
        self._run(draw_rows, rows, np.linalg.inv(rows), roots, state.periods, *prior, stream)
        sizes = np.exp(-np.log(weights).mean(axis=1) / 2)
        self._run(turn_pairs, rows, precisions, sizes, *prior, stream)
        self._factor[:] = rows / scales
        if self._table.learned[0]:
            terms = self._table.terms[0].copy()
            terms[basis.LOG] -= m * m / 2
            terms[basis.INVERSE] -= ((rows - np.eye(m)[self.centres]) ** 2).sum() / 2
            self._table.values[0] = self._run(step_scalar, variance, terms, stream)

    def rescale(self, terms: Array, stream: Stream) -> Array:
        """Draw an x for each row of `terms` (m, TERMS), and multiply F's row by its root."""
        (variance,), rows, m = self._table.values, self._factor * self._scales, len(terms)
        # The paths' terms are those of log x, and a row's prior is normal in √x.
        terms[:, basis.LOG] = 2 * terms[:, basis.LOG] + m
        terms[:, basis.LOG_SQUARED] *= 4
        terms[:, basis.LINEAR] = rows[np.arange(m), self.centres] / variance
        terms[:, basis.SQUARE] = -(rows**2).sum(axis=1) / variance / 2
        roots = np.array([self._run(step_scalar, 1.0, each, stream) for each in terms])
        self._factor *= roots[:, None]
        return roots**2


@leaf
def _power_normal(mean: float, power: int, rng: np.random.Generator) -> float:
    """A draw from |x|^power N(x; mean, 1). On each side of 0, a normal at the mode lies above."""
    reach = math.sqrt(mean * mean + 4 * power)
    high, low = (mean + reach) / 2, (mean - reach) / 2
    odds = math.exp(power * math.log(-low / high) - mean * reach / 2)
    while True:
        mode = high if uniform(rng) * (1 + odds) < 1 else low
        step = gaussian(rng) / mode
        if step > -1 and power * (step - math.log1p(step)) < exponential(rng):
            return mode * (1 + step)


@kernel
def draw_rows(
    rows: Array,
    inverse: Array,
    roots: Array,
    periods: int,
    centres: Array,
    variance: float,
    stream: Stream,
) -> None:
    """Draw each of the `rows` (m, m), given the Cholesky factors (m, m, m) of their precisions."""
    rng, m = stream[0], len(rows)
    new, along, column = np.empty(m), np.empty(m), np.empty(m)
    for k in range(m):
        # Whitened: the normal's mean, and the one direction that changes the determinant.
        root, square, mean, drawn = roots[k], 0.0, 0.0, 0.0
        for i in range(m):
            new[i], along[i] = (i == centres[k]) / variance, inverse[i, k]
            for j in range(i):
                new[i] -= root[i, j] * new[j]
                along[i] -= root[i, j] * along[j]
            new[i] /= root[i, i]
            along[i] /= root[i, i]
            square += along[i] ** 2
        length = math.sqrt(square)
        for i in range(m):
            mean += new[i] * along[i] / length
            new[i] += gaussian(rng)
            drawn += new[i] * along[i] / length
        wanted = _power_normal(mean, periods, rng)
        for i in range(m - 1, -1, -1):
            new[i] += (wanted - drawn) * along[i] / length
            for j in range(i + 1, m):
                new[i] -= root[j, i] * new[j]
            new[i] /= root[i, i]

        # Only the later columns of the inverse are still needed.
        for i in range(m):
            rows[k, i], column[i] = new[i], inverse[i, k] / (wanted * length)
        for j in range(k + 1, m):
            product = 0.0
            for i in range(m):
                product += new[i] * inverse[i, j]
            for i in range(m):
                inverse[i, j] -= product * column[i]


@leaf
def _products(matrix: Array, one: Array, other: Array) -> tuple[float, float]:
    """What turning `one` towards `other` adds to one'·matrix·one: the terms in sin² and sin cos."""
    squares, cross = 0.0, 0.0
    for i in range(len(one)):
        for j in range(len(one)):
            squares += matrix[i, j] * (other[i] * other[j] - one[i] * one[j])
            cross += 2 * matrix[i, j] * one[i] * other[j]
    return squares, cross


@kernel
def turn_pairs(
    rows: Array, precisions: Array, sizes: Array, centres: Array, variance: float, stream: Stream
) -> None:
    """Turn each pair of shocks, in units of their typical `sizes` (m,), and swap their centres."""
    rng, m = stream[0], len(rows)
    to_i, to_j = np.empty(m), np.empty(m)
    for i in range(m):
        for j in range(i):
            for k in range(m):
                to_i[k] = rows[j, k] * sizes[i] / sizes[j]
                to_j[k] = -rows[i, k] * sizes[j] / sizes[i]
            one = _products(precisions[i], rows[i], to_i)
            other = _products(precisions[j], rows[j], to_j)
            own = (rows[i, centres[i]] + rows[j, centres[j]]) / variance
            turned = (to_i[centres[i]] + to_j[centres[j]]) / variance
            level, high = -exponential(rng), 2 * math.pi * uniform(rng)
            low, angle = high - 2 * math.pi, high
            for _ in range(_MAX_SHRINKS):
                cos, sin = math.cos(angle), math.sin(angle)
                misfit = sin * (sin * (one[0] + other[0]) + cos * (one[1] + other[1]))
                if (cos - 1) * own + sin * turned - misfit / 2 > level:
                    for k in range(m):
                        rows[i, k] = cos * rows[i, k] + sin * to_i[k]
                        rows[j, k] = cos * rows[j, k] + sin * to_j[k]
                    break
                low, high = (angle, high) if angle < 0 else (low, angle)
                angle = low + (high - low) * uniform(rng)

            first, second = centres[i], centres[j]
            gain = rows[i, second] + rows[j, first] - rows[i, first] - rows[j, second]
            if gain / variance > -exponential(rng):
                centres[i], centres[j] = second, first
