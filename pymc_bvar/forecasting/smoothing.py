"""The distribution of unpublished values, past and future, given each draw's parameters.

Gaps may lie anywhere in the sample, so this takes the sampler's banded precision of the unknown
cells (Chan, Poon and Zhu 2023), and extends it over the `Future`.
"""

import copy
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..data.incomplete.unknowns import unknowns_of
from ..data.incomplete.vintage import Vintage
from ..dynamics.conditioning import Conditions
from ..dynamics.stability import side_by_side
from ..dynamics.system import Dynamics
from ..exceptions import ModelError
from ..kernels.arrays import Array
from ..results.view import Fit


class _Later(Protocol):
    """A `Future`, which itself draws on `RecentCells`."""

    def __getitem__(self, batch: slice, /) -> Dynamics: ...


class WeightedSum(NamedTuple):
    """`offset` plus the `weights` times one series' values, from the row `first` on."""

    column: int
    first: int
    weights: Array
    offset: float = 0.0


class Shadows(NamedTuple):
    """Each draw's shadow rates `values` (n, k) in some cells, by rows from the fit's first."""

    rows: Array
    columns: Array
    values: Array

    @classmethod
    def of(cls, fit: Fit, vintage: Vintage | None = None) -> "Shadows":
        """Those that were drawn with the fit, where any other `vintage` is at the floor too."""
        rows, columns = np.nonzero(np.isnan(fit.completed.table.to_numpy()))
        own = cls(rows, columns, fit.completed.drawn).select(fit.at_bound[rows, columns])
        if vintage is None or not len(own.rows):
            return own
        cells = vintage.cells.reindex(fit.index).to_numpy()
        lowered = np.minimum(own.values, fit.ceilings(cells)[own.rows, own.columns])
        return own._replace(values=lowered).select((cells <= fit.bounds)[own.rows, own.columns])

    def select(self, some: Array) -> "Shadows":
        return Shadows(self.rows[some], self.columns[some], self.values[:, some])

    def over(self, published: Array, batch: slice, first: int) -> Array:
        """The rows `published` (n or 1, ·, m), from the row `first` on, with these in place."""
        own = (self.rows >= first) & (self.rows < first + published.shape[1])
        if not own.any():
            return published
        values = self.values[batch, own]
        rows = np.broadcast_to(published, (len(values), *published.shape[1:])).copy()
        rows[:, self.rows[own] - first, self.columns[own]] = values
        return rows


def figure_at(vintage: Vintage, name: str, row: int) -> WeightedSum:
    """A series' transformed value at its own frequency, for the period that ends in this row."""
    weights, (factor, offset) = vintage.figure_weights(name), vintage.units(name)
    column = vintage.raw.columns.get_loc(name)
    return WeightedSum(column, row - len(weights) + 1, factor * weights, offset)


class Smoother:
    """Weighted `sums` of the rows of `vintage`, given what it has published.

    Those rows start in the fit's sample and run to its end, and then through any `future`. The
    `shadows`, by default the fit's own, stand in for the published values at the floor.
    """

    def __init__(
        self,
        fit: Fit,
        vintage: Vintage,
        sums: Sequence[WeightedSum],
        future: _Later | None = None,
        shadows: Shadows | None = None,
    ) -> None:
        from ..kernels.unknowns import BandedPrecision

        self._fit, self._future = fit, future
        self._shadows = Shadows.of(fit, vintage) if shadows is None else shadows
        self._skipped = fit.index.get_loc(vintage.index[0])
        restart = fit.restart and fit.restart.since(self._skipped, fit.lags)
        self.unknowns = unknowns = unknowns_of(vintage, fit.first_rows_prior, restart=restart)
        self._pattern = fit.pattern_in(vintage.index)
        m, Z = len(fit.series), unknowns.matrix
        constants, loadings = np.empty(len(sums)), np.empty((Z.shape[1], len(sums)))
        rows, columns, shadow = self._shadows
        rows, shares = rows - self._skipped, np.zeros((len(rows), len(sums)))
        for at, (column, first, weights, offset) in enumerate(sums):
            inside = (columns == column) & (rows >= first) & (rows < first + len(weights))
            shares[inside, at] = weights[rows[inside] - first]
            cells = (first + np.arange(len(weights))) * m + column
            constants[at] = offset + weights @ unknowns.values.ravel()[cells]
            loadings[:, at] = weights @ Z[cells]
        self._constants: Array = constants + (shadow - unknowns.values[rows, columns]) @ shares
        used = np.flatnonzero(loadings.any(axis=1))
        self._loadings = np.asfortranarray(loadings[used[0] if len(used) else len(loadings) :])
        self._precision = BandedPrecision(unknowns, fit.lags) if len(used) else None
        #: What the work on one draw holds.
        self.floats = unknowns.values.size + fit.lags * m**2

    def moments(self) -> Iterator[tuple[Array, Array]]:
        """Each draw's mean (r,), and R (·, r) such that R'R is the covariance."""
        fit, precision = self._fit, self._precision
        if precision is None:
            yield from ((each, self._loadings) for each in self._constants)
            return
        for batch in fit.batches(self.floats):
            for draw, factored in enumerate(self._factorize(batch), batch.start):
                if not factored:
                    raise ModelError(
                        "Some draws are too explosive to condition on the published values. Use a "
                        "tighter prior, or a shorter horizon."
                    )
                yield self._mean_and_root(draw)

    def _mean_and_root(self, draw: int) -> tuple[Array, Array]:
        precision = self._precision
        assert precision is not None
        root = precision.whiten(self._loadings)
        return self._constants[draw] + precision.whiten(precision.score)[-len(root) :] @ root, root

    def _factorize(self, batch: slice) -> Iterator[bool]:
        """Set the precision to each draw's in turn, and say whether it has a factor."""
        fit, precision, values = self._fit, self._precision, self.unknowns.values
        assert precision is not None
        sample = fit.in_sample(batch)[self._skipped :]
        shape = (sample.n, *values[fit.lags :].shape)
        scales, forcing = np.empty((2, *shape))
        end = len(fit.index) - fit.lags - self._skipped
        scales[:, :end], forcing[:, :end] = sample.scales, sample.forcing
        coefs, impact = sample.coefs, sample.impact
        if self._future is not None and end < shape[1]:
            later = self._future[batch][: shape[1] - end]
            scales[:, end:], forcing[:, end:] = later.scales, later.forcing
            if fit.drifts:
                coefs, impact = np.hstack([coefs, later.coefs]), np.hstack([impact, later.impact])
        own = precision.periods if fit.drifts else 0
        coefs, inverse = side_by_side(coefs[:, own]), np.linalg.inv(impact[:, own])
        rows = self._shadows.over(values[None], batch, self._skipped)
        now = fit.lags + precision.periods
        X = rows[:, now[:, None] - np.arange(1, fit.lags + 1)].reshape(
            len(rows), len(now), coefs.shape[-1]
        )
        carried = (coefs @ X[..., None])[..., 0].mT if fit.drifts else coefs @ X.mT
        residuals = (rows[:, now] - forcing[:, precision.periods]).mT - carried
        # The AR(1)s of the rows without lags are those of the adjusted series.
        rows = rows - self._pattern if self._pattern.any() else rows
        rows = np.repeat(rows, sample.n // len(rows), axis=0)
        for each in zip(rows, coefs, inverse, 1 / scales.mT**2, residuals, strict=True):
            yield precision.factorize(*each)


class RecentCells(Smoother):
    """How `conditions` on the future move the drawn cells, through those of the last `rows`."""

    def __init__(
        self, fit: Fit, rows: int, conditions: Conditions | None, shadows: Shadows | None = None
    ) -> None:
        self._empty, self._conditions = np.isnan(fit.observed[-rows:]), conditions
        first = len(fit.index) - rows
        cells = [WeightedSum(j, first + t, np.ones(1)) for t, j in np.argwhere(self._empty)]
        super().__init__(fit, fit.vintage.through(fit.index[-1]), cells, shadows=shadows)
        self.floats += 0 if self._precision is None else self._precision.band.size

    def distribution(self, batch: slice) -> tuple[Array, Array | None]:
        """Those rows' mean (n, rows, m) and root (n, rows, m, q), given the sample alone."""
        precision, mean = self._precision, self._fit.completed.rows(batch, -len(self._empty))
        if precision is None:
            return mean, None
        root = np.zeros((*mean.shape, len(self._loadings)))
        for draw, factored in enumerate(self._factorize(batch)):
            if factored:
                mean[draw, self._empty], own = self._mean_and_root(batch.start + draw)
                root[draw, self._empty] = own.T
        return mean, root

    def redraw(self, batch: slice, drawn: Array, rng: np.random.Generator) -> None:
        """Draw the unpublished cells `drawn` (n, cells) anew, since the shadow rates have moved."""
        if (precision := self._precision) is None:
            return
        cells, normals = (
            self.unknowns.cells,
            rng.standard_normal((len(drawn), len(precision.score))),
        )
        for own, factored in zip(normals, self._factorize(batch), strict=True):
            own[:] = (
                precision.colour(precision.whiten(precision.score) + own) if factored else np.nan
            )
        fresh = self.unknowns.values.ravel()[cells] + (self.unknowns.matrix[cells] @ normals.T).T
        np.copyto(drawn, fresh, where=np.isfinite(fresh))

    def changes(self, batch: slice, dynamics: Dynamics, misses: Array) -> Array:
        """What to add (n, cells) to the draws, whose paths fall short by `misses` (n, r)."""
        precision, Z = self._precision, self.unknowns.matrix[self.unknowns.cells]
        if precision is None:
            return np.zeros(1)
        root, factors = np.zeros((dynamics.n, *self._empty.shape, len(self._loadings))), {}
        for draw, factored in enumerate(self._factorize(batch)):
            if factored:
                root[draw, self._empty] = precision.whiten(self._loadings).T
                factors[draw], precision.band = copy.copy(precision), precision.band.copy()
        moves = np.zeros((dynamics.n, Z.shape[1]))
        assert self._conditions is not None
        normals = dynamics.condition(self._conditions, root).solve(misses)[1]
        # An overflowing draw keeps its past, and its future shocks meet the conditions.
        moves[:, -root.shape[3] :] = np.where(np.isfinite(normals), normals, 0)
        for draw, factor in factors.items():
            moves[draw] = factor.colour(moves[draw])
        return (Z @ moves.T).T
