"""The regression form Y = X B + E of a VAR, on the standardised scale."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .crashes import Crash
from .exclusion import (
    Span,
    counted_rows,
)
from .incomplete.latent import LatentSeries
from .incomplete.unknowns import Unknowns
from .scales import MIN_ROWS
from .seasons.evidence import season_of
from .seasons.terms import SEASONAL, Seasons

#: The dimensions of what `Design.to_data_units` returns.
COEFFICIENT_DIMS = {
    "coefs": ("lag", "equation", "regressor"),
    "intercept": ("equation",),
    "exog_coefs": ("equation", "exog"),
    SEASONAL: ("season", "equation"),
}


@dataclass(frozen=True, eq=False)
class Design:
    """The design matrices of m series with p lags and d exogenous terms, N = T + p rows in all.

    The K = m p + 1 + d columns of X are lag 1 of every series, lag 2 and so on, the intercept,
    and then the exogenous terms that can be estimated. Any seasonal contrasts are the last.

    Attributes
    ----------
    Y, X : (n_rows, m) and (n_rows, K)
        Those of the T rows that are `counted`. A slower series' lags in X may be tied.
    values, exog : (N, m) and (N, d)
        Every row, standardised and without any seasonal pattern. The first p rows of `exog` may
        hold NaN.
    mean, sd, exog_mean, exog_sd : (m,) and (d,)
        What was subtracted and divided by; 0 and 1 where nothing was.
    scales : (m,)
        Each series' residual standard deviation in an autoregression, on the scale of Y.
    autocorrelation : (m,)
        Each series' first autocorrelation. Like `scales`, it may leave outliers out.
    exog_names, exog_labels : tuple of str
        The d terms of X; and all of the user's, as in a result, where the others' effect is 0.
    published : (N, m)
        `values` with any pattern, and with NaN where none was published and in the excluded
        periods. A slower series has its mean over the rows.
    ordinary : DataFrame (N, m)
        All that a prior may know of the data, in their units: the published values, with NaN in
        place of those that set no prior. They are adjusted. `mean`, `sd` and `scales` are of these.
    excluded : (N,)
        Whether each period says nothing about the parameters. `exclude` has them as spans.
    unknowns : Unknowns, optional
        The cells to be drawn. `values`, Y and X hold a stand-in there, from which samplers start.
    exogenous_block : tuple of str
        The series, in the data's order, whose equations hold no other series.
    zeros : dict
        For some equations, the series whose lags they leave out. Both are in the data's order.
    crashes : tuple of Crash
        Those that the model allows for, in the sample or its ragged edge.
    lower_bound, bound_is_estimated : dict and bool
        See `Bounds`. `published` is NaN where a shadow value is drawn.
    seasons : Seasons, optional
        Any patterns. `seasonal` names the series that have one.
    latent_series : LatentSeries
        How the slower and the late series enter. `latent` is empty where that changes nothing.
    """

    Y: np.ndarray
    X: np.ndarray
    values: np.ndarray
    exog: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    exog_mean: np.ndarray
    exog_sd: np.ndarray
    scales: np.ndarray
    autocorrelation: np.ndarray
    lags: int
    series: tuple[str, ...]
    exog_names: tuple[str, ...]
    exog_labels: tuple[str, ...]
    published: np.ndarray
    ordinary: pd.DataFrame
    excluded: np.ndarray
    unknowns: Unknowns | None
    latent_series: LatentSeries
    exogenous_block: tuple[str, ...] = ()
    crashes: tuple[Crash, ...] = ()
    lower_bound: Mapping[str, float] = field(default_factory=dict)
    bound_is_estimated: bool = False
    exclude: tuple[Span, ...] = ()
    seasons: Seasons | None = None
    zeros: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def latent(self) -> str:
        return "tied" if self.latent_series.changes_the_model else ""

    @property
    def shock_order(self) -> tuple[str, ...]:
        """The names in the order of their shocks, if that is not the data's."""
        names = tuple(self.series[at] for at in self.latent_series.order)
        return () if names == self.series else names

    @property
    def seasonal(self) -> tuple[str, ...]:
        return tuple(np.array(self.series)[self.seasons.chosen].tolist()) if self.seasons else ()

    @property
    def centres(self) -> np.ndarray:
        """What was subtracted from each row (N, m): `mean`, and any pattern."""
        pattern = self.seasons.pattern if self.seasons else np.zeros((1, self.n_series))
        return self.mean + pattern[season_of(self.ordinary.index, len(pattern))]

    def imputed(self, drawn: Any) -> Any:
        """The unknown cells (..., ·) in the data's units, from an array or a tensor."""
        assert self.unknowns is not None
        cells = self.unknowns.cells
        return self.centres.ravel()[cells] + self.sd[cells % self.n_series] * drawn

    @cached_property
    def counted(self) -> np.ndarray:
        """Whether each of the T rows has a term in the likelihood."""
        return counted_rows(self.excluded, self.lags)

    @property
    def whole_X(self) -> np.ndarray:
        """X (T, K) with the rows that are left out too, and without any ties."""
        return regressors(self.values, self.exog, self.lags)

    @property
    def calm_exog(self) -> np.ndarray:
        """`exog`, with its mean in the excluded periods."""
        return with_mean_in(self.exog, self.excluded)

    @property
    def shadowed(self) -> np.ndarray:
        """Whether each cell (N, m) has a shadow value that is drawn."""
        if self.unknowns is None:
            return np.zeros(self.values.shape, dtype=bool)
        return np.isfinite(self.unknowns.ceilings)

    @property
    def in_block(self) -> np.ndarray:
        """Whether each series (m,) is of the exogenous block."""
        return np.array([name in self.exogenous_block for name in self.series])

    @property
    def blocked(self) -> np.ndarray:
        """Whether each equation (m, m) leaves out the lags of each series."""
        blocked = self.in_block[:, None] & ~self.in_block
        for equation, names in self.zeros.items():
            blocked[self.series.index(equation)] |= np.isin(self.series, names)
        return blocked

    @property
    def block_regressors(self) -> np.ndarray:
        """The columns of X that enter the exogenous block's equations."""
        unlagged = np.ones(self.n_regressors - self.n_lagged, dtype=bool)
        return np.flatnonzero(np.r_[np.tile(self.in_block, self.lags), unlagged])

    @property
    def ignored(self) -> np.ndarray:
        """Whether each of the N periods is excluded, or has a value that sets no prior."""
        unused = np.isnan(self.ordinary.to_numpy()) & ~np.isnan(self.published)
        return unused.any(axis=1) | self.excluded

    @property
    def ordinary_rows(self) -> np.ndarray:
        """Whether each row of Y and X is free of such periods, unless too few are."""
        free = counted_rows(self.ignored, self.lags)[self.counted]
        return free | (free.sum() < MIN_ROWS)

    @property
    def first_values(self) -> np.ndarray:
        """Each series' mean (m,) over the first p rows, or else its first ordinary value."""
        if self.unknowns is None and not self.ignored[: self.lags].any():
            return self.values[: self.lags].mean(axis=0)
        table = pd.DataFrame(rescaled(self.ordinary, self.mean, self.sd))
        return table[: self.lags].mean().fillna(table.bfill().iloc[0]).to_numpy()

    @property
    def spread(self) -> np.ndarray:
        """Each series' standard deviation (m,) on the scale of Y: 1 if it was standardised."""
        values = rescaled(self.ordinary, self.mean, self.sd)
        return np.where(self.sd == 1, np.nanstd(values, axis=0, ddof=1), 1.0)

    @property
    def n_rows(self) -> int:
        return len(self.Y)

    @property
    def n_periods(self) -> int:
        """T, over which a volatility or a local mean runs."""
        return len(self.values) - self.lags

    @property
    def n_series(self) -> int:
        return len(self.series)

    @property
    def n_lagged(self) -> int:
        """The number of lag columns, which is also the intercept's position."""
        return self.lags * self.n_series

    @property
    def n_regressors(self) -> int:
        return self.X.shape[1]

    @property
    def log_jacobian(self) -> float:
        """What to add to a log density of Y to have it in the data's units."""
        return -self.n_rows * float(np.log(self.sd).sum())

    @property
    def coords(self) -> dict[str, list[Any]]:
        """The labels of the dimensions that coefficients and covariances have."""
        coords: dict[str, list[Any]] = {
            "lag": list(range(1, self.lags + 1)),
            "own": ["own", "other"],
        }
        for dim in ("series", "equation", "equation_bis", "regressor"):
            coords[dim] = list(self.series)
        if self.seasons:
            coords["season"] = list(range(1, len(self.seasons.pattern) + 1))
        return coords | ({"exog": list(self.exog_labels)} if self.exog_labels else {})

    def to_data_units(self, B: Any, exog_shifts_mean: bool = False) -> dict[str, Any]:
        """Those of `COEFFICIENT_DIMS` that the model has, from standardised B (..., K, m).

        It serves NumPy arrays and PyTensor tensors alike. Under a steady state the exogenous
        terms shift the mean, so their own means enter through I - sum(A).
        """
        m, k = self.n_series, self.n_lagged
        leading = tuple(B.shape[axis] for axis in range(B.ndim - 2))
        by_lag = B[..., :k, :].reshape((*leading, self.lags, m, m))
        coefs = by_lag.swapaxes(-1, -2) * (self.sd[:, None] / self.sd)
        if not isinstance(coefs, np.ndarray):
            # PyTensor 3.4.1 takes the gradient of coefs[i, i] for a stack of diagonal matrices, and
            # then drops their transpose. No such belief passes through a gather.
            coefs = coefs.ravel()[np.arange(k * m).reshape(self.lags, m, m)]
        converted = {"coefs": coefs}
        intercept, level = B[..., k, :] * self.sd, self.mean
        if self.exog_names:
            exog_coefs = B[..., k + 1 :, :].swapaxes(-1, -2) * (self.sd[:, None] / self.exog_sd)
            if self.exog_labels:
                converted["exog_coefs"] = exog_coefs
            shift = (exog_coefs * self.exog_mean).sum(axis=-1)
            if exog_shifts_mean:
                level = level - shift
            else:
                intercept = intercept - shift
        if self.exog_labels and self.exog_labels != self.exog_names:
            # With the intercept's row, which no label selects, the product is never empty.
            selected = np.array([None, *self.exog_names])[:, None] == np.array(self.exog_labels)
            weights = selected / np.r_[1.0, self.exog_sd][:, None]
            converted["exog_coefs"] = B[..., k:, :].swapaxes(-1, -2) @ weights * self.sd[:, None]
        if self.seasons:
            effects = B[..., k:, :] * (self.sd / np.r_[1.0, self.exog_sd][:, None])
            converted[SEASONAL] = self.seasons.in_result(
                coefs, effects, self.lags, exog_shifts_mean
            )
        carried = (converted["coefs"] @ level[..., None, :, None]).sum(axis=-3)[..., 0]
        return converted | {"intercept": intercept + level - carried}


def lag_matrix(values: np.ndarray, lags: int) -> np.ndarray:
    """(..., N - lags, m lags) from values (..., N, m): lag 1 of every series, then lag 2, etc."""
    return np.concatenate([values[..., lags - lag : -lag, :] for lag in range(1, lags + 1)], -1)


def regressors(values: np.ndarray, exog: np.ndarray, lags: int) -> np.ndarray:
    return np.hstack([lag_matrix(values, lags), np.ones((len(values) - lags, 1)), exog[lags:]])


def with_mean_in(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.where(rows[:, None], np.nanmean(values[~rows], axis=0), values)


def rescaled(table: pd.DataFrame, mean: np.ndarray | float, sd: np.ndarray | float) -> np.ndarray:
    # One memory order, so that the same numbers give the same draws however they arrived.
    return (np.array(table, dtype=float, order="C") - mean) / sd
