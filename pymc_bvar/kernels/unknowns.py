"""A VAR's unknown cells given its parameters, by a banded precision (Chan, Poon and Zhu 2023).

The stacked data are y = y₀ + Z v. A column of Z moves the standardised shocks of its own rows and
of the p after them. With E those effects and u the shocks at y₀, v is N(−K⁻¹E'u, K⁻¹), K = E'E.
In the first p rows, the shocks are those of each series' own AR(1) prior. So they are in any rows
that the likelihood leaves out, whose part of K is the same in every sweep.
"""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.linalg import lapack

from .arrays import Array
from .compiled import inlined, kernel


@dataclass(frozen=True)
class Layout(Protocol):
    """y₀ (N, m) and Z, as `data.incomplete.unknowns.Unknowns` holds them."""

    values: Array
    cells: Array
    series: Array
    rows: Array
    weights: Array
    start: Any
    ceilings: Array
    restart: Any

    @property
    def matrix(self) -> Any: ...

    def whitening(self, rows: Array) -> tuple[Any, Array]: ...


class _Restart:
    """What the rows that are left out add to K and to the score."""

    def __init__(self, layout: Layout) -> None:
        whitening, mean = layout.whitening(layout.restart.rows)
        effects = whitening @ layout.matrix
        K = (effects.T @ effects).tocoo()
        lower = K.row >= K.col
        self._places, self._terms = (K.col[lower], (K.row - K.col)[lower]), K.data[lower]
        self._pull, self._target = (effects.T @ whitening).tocsr(), effects.T @ mean

    def add(self, values: Array, band: Array, score: Array) -> None:
        band[self._places] += self._terms
        score += self._target - self._pull @ values.ravel()


class BandedPrecision:
    """K for one set of parameters at a time. It has q columns, and the VAR T = N − p periods.

    Attributes
    ----------
    columns
        Of Z: each one's series, its first row, the row after the last that it moves, its weights.
    counted
        Whether each of the T periods follows the VAR.
    periods
        Those of them whose shocks depend on an unknown cell.
    band
        K[a + i, a] at [a, i].
    score
        −E'u, (q,).
    effects, roots
        Each column of E from its first row on, flat; and the roots (N, m) of the shocks' weights.
    """

    def __init__(self, layout: Layout, lags: int) -> None:
        (total, m), rows, q = layout.values.shape, layout.rows, len(layout.rows)
        lengths = layout.weights.shape[1] - (layout.weights[:, ::-1] != 0).argmax(axis=1)
        stops = np.minimum(rows + lengths + lags, total)
        touched = np.zeros(total + 1, dtype=int)
        np.add.at(touched, rows, 1)
        np.add.at(touched, stops, -1)
        self.counted, self._restart = np.ones(total - lags, dtype=bool), None
        if layout.restart is not None:
            self.counted[layout.restart.rows - lags] = False
            self._restart = _Restart(layout)
        self.periods = np.flatnonzero(touched.cumsum()[lags:total] * self.counted)
        width = (np.searchsorted(rows, stops) - np.arange(q)).max()
        self.columns = (layout.series, rows, stops, layout.weights)
        self._start = np.array(layout.start)
        self.effects = np.zeros((q, (stops - rows).max() * m))
        self._shocks, self.roots = np.zeros((2, total, m))
        self.band, self.score = np.zeros((q, width)), np.zeros(q)

    def factorize(
        self, values: Array, coefs: Array, factor: Array, weights: Array, residuals: Array
    ) -> bool:
        """`fill`, and then `decompose`."""
        self.fill(values, coefs, factor, weights, residuals)
        return self.decompose()

    def fill(
        self, values: Array, coefs: Array, factor: Array, weights: Array, residuals: Array
    ) -> None:
        """Set `band` and `score` for these parameters.

        `values` (N, m) are y₀, and `residuals` (m, periods) the VAR's there. `coefs` (m, m p) has
        lag 1 first. `factor` is F, with Σ⁻¹ = F'F, and `weights` (1 or m, T) are 1 / volatility².
        If they drift, `coefs` and `factor` have a leading axis for the `periods`.
        """
        coefs, factor = (each.reshape(-1, *each.shape[-2:]) for each in (coefs, factor))
        drifts = len(factor) != 1
        rotated = np.einsum("tkj,jt->kt", factor, residuals) if drifts else factor[0] @ residuals
        given = (np.ascontiguousarray(each) for each in (factor @ coefs, factor, weights, rotated))
        # One table serves all the rows of the data, unless the coefficients drift.
        m = values.shape[1]
        impacts = np.zeros((len(values) if drifts else 1, m, coefs.shape[2] + m))
        work = (impacts, self._shocks, self.roots, self.effects, self.band, self.score)
        fill_band(self.columns, self._start, self.periods, values, *given, *work)
        if self._restart is not None:
            self._restart.add(values, self.band, self.score)

    def decompose(self) -> bool:
        """Turn `band` into K's Cholesky factor L, and say if there is one in floating point."""
        failed = lapack.dpbtrf(self.band.T, lower=1, overwrite_ab=1)[1]
        return not failed and math.isfinite(self.band[-1, 0])

    def whiten(self, right: Array) -> Array:
        """L⁻¹ `right`, for K = LL'. `right` may have the last rows alone, if the others are 0."""
        return lapack.dtbtrs(self.band[-len(right) :].T, right, uplo="L")[0]

    def colour(self, right: Array) -> Array:
        """L'⁻¹ `right`."""
        return lapack.dtbtrs(self.band.T, right, uplo="L", trans="T")[0]


@inlined
def _set_shocks(
    start: Array,
    periods: Array,
    values: Array,
    weights: Array,
    rotated: Array,
    shocks: Array,
    roots: Array,
) -> None:
    """Set the standardised `shocks` and the `roots` of their precisions, both (N, m)."""
    m, lags = values.shape[1], len(values) - weights.shape[1]
    for t in range(lags):
        for j in range(m):
            roots[t, j] = 1 / start[2 if t else 3, j]
            carried = start[1, j] * (values[t - 1, j] - start[0, j]) if t else 0.0
            shocks[t, j] = roots[t, j] * (values[t, j] - start[0, j] - carried)
    for position, t in enumerate(periods):
        for k in range(m):
            roots[lags + t, k] = math.sqrt(weights[k % len(weights), t])
            shocks[lags + t, k] = roots[lags + t, k] * rotated[k, position]


@kernel
def fill_band(
    columns: tuple[Array, Array, Array, Array],
    start: Array,
    periods: Array,
    values: Array,
    lagged: Array,
    factor: Array,
    weights: Array,
    rotated: Array,
    impacts: Array,
    shocks: Array,
    roots: Array,
    effects: Array,
    band: Array,
    score: Array,
) -> None:
    """Set band[a, i] to K[a + i, a], and `score`. `start` (4, m) holds the first rows' AR(1).

    `lagged` and `rotated` are F times the coefficients, and times the residuals.
    """
    series, rows, stops, stencils = columns
    m, lags = values.shape[1], lagged.shape[2] // values.shape[1]
    _set_shocks(start, periods, values, weights, rotated, shocks, roots)
    # A table's row j has the effects of series j on the shocks of its own and the later periods.
    tables = len(impacts)
    for position in range(len(factor)):
        now, then = factor[position], lagged[position]
        for lag in range(lags + 1):
            table = impacts[periods[position] + lags - lag if tables > 1 else 0]
            for j in range(m):
                for k in range(m):
                    table[j, lag * m + k] = -then[k, (lag - 1) * m + j] if lag else now[k, j]

    flat_shocks, flat_roots = shocks.reshape(-1), roots.reshape(-1)
    for a in range(len(rows)):
        j, first, size, effect = series[a], rows[a], (stops[a] - rows[a]) * m, effects[a]
        for k in range(len(effect)):
            effect[k] = 0.0
        for i in range(stencils.shape[1]):
            weight, early = stencils[a, i], max(lags - first - i, 0)
            if weight:
                ours = effect[(i + early) * m : size]
                impact = impacts[(first + i) % tables, j, early * m :]
                for k in range(min(len(ours), len(impact))):
                    ours[k] += weight * impact[k]
                for lag in range(min(early, 2)):
                    effect[(i + lag) * m + j] += -weight * start[1, j] if lag else weight
        own_roots, own_shocks, total = flat_roots[first * m :], flat_shocks[first * m :], 0.0
        for k in range(size):
            effect[k] *= own_roots[k]
            total += effect[k] * own_shocks[k]
        score[a] = -total

    for a in range(len(rows)):
        for i in range(band.shape[1]):
            band[a, i] = 0.0
        for b in range(a, min(len(rows), a + band.shape[1])):
            if rows[b] >= stops[a]:
                break
            ours, theirs, total = effects[a, (rows[b] - rows[a]) * m :], effects[b], 0.0
            for k in range((min(stops[a], stops[b]) - rows[b]) * m):
                total += ours[k] * theirs[k]
            band[a, b - a] = total
