"""The regression form Y = X B + E of a VAR, on the standardised scale."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import DataError, ModelError, listing, prefixed, spelt
from .calendar import span
from .crashes import Crash, crashes
from .exclusion import (
    Exclude,
    Span,
    chosen_periods,
    counted_rows,
    restart_of,
    spans_of,
    within,
    without_excluded,
)
from .exogenous import estimable_terms, is_constant
from .incomplete.aggregation import at_own_frequency
from .incomplete.bounds import bounds_of
from .incomplete.latent import LatentSeries
from .incomplete.unknowns import Unknowns, first_rows_prior, scale_ratio, unknowns_of
from .names import match_names
from .panel import Panel
from .scales import MIN_ROWS, lone_outliers, own_past
from .seasons.evidence import season_of, without
from .seasons.terms import SEASONAL, Seasons, adjusted_means, seasons_of

_MIN_PUBLISHED = 8  # values of a series with gaps
_ROWS_A_LAG = 4  # above its bound, from which a series takes its scale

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
        return _regressors(self.values, self.exog, self.lags)

    @property
    def calm_exog(self) -> np.ndarray:
        """`exog`, with its mean in the excluded periods."""
        return _with_mean_in(self.exog, self.excluded)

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
        table = pd.DataFrame(_rescaled(self.ordinary, self.mean, self.sd))
        return table[: self.lags].mean().fillna(table.bfill().iloc[0]).to_numpy()

    @property
    def spread(self) -> np.ndarray:
        """Each series' standard deviation (m,) on the scale of Y: 1 if it was standardised."""
        values = _rescaled(self.ordinary, self.mean, self.sd)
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


def _regressors(values: np.ndarray, exog: np.ndarray, lags: int) -> np.ndarray:
    return np.hstack([lag_matrix(values, lags), np.ones((len(values) - lags, 1)), exog[lags:]])


def _with_mean_in(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.where(rows[:, None], np.nanmean(values[~rows], axis=0), values)


def build_design(
    panel: Panel,
    lags: int,
    *,
    standardize: bool = True,
    centre: bool = False,
    robust_scales: bool = False,
    find_crashes: bool = False,
    exogenous_block: object = None,
    zeros: object = None,
    exclude: Exclude = (),
    lower_bound: object = None,
    seasonal: object = False,
    latent: str = "free",
    by_shock: bool = False,
    draw_shadows: bool = True,
) -> Design:
    """The design matrices of `panel`. With `robust_scales`, outliers set no prior.

    Without `standardize`, `centre` still centres the series and standardises the exogenous terms,
    which changes no lag coefficient. `by_shock` says that each shock has a volatility of its own.
    """
    y, series = panel.y, tuple(panel.y.columns)
    if len(y) < lags + MIN_ROWS:
        raise DataError(
            f"Too few rows: {listing(series)} have {len(y)} complete rows, from {y.index[0]} to "
            f"{y.index[-1]}, and {lags} lags need at least {lags + MIN_ROWS}. "
            "Use fewer lags or a longer sample."
        )
    excluded, treated = chosen_periods(panel, lags, exclude)
    counted = counted_rows(excluded, lags)
    kept = without_excluded(panel.means, panel.vintage, excluded)
    if panel.is_incomplete or excluded.any():
        _refuse_short_series(panel, kept[~excluded], lags)
    found = crashes(panel.whole_vintage) if robust_scales else ()
    bounds = bounds_of(lower_bound, panel.whole_vintage, y)
    means, ceilings = bounds.raised(kept), bounds.ceilings(y, lags)
    shadowed = np.isfinite(ceilings) & draw_shadows
    ordinary = _without_outliers(means, found) if robust_scales else means
    terms = y.iloc[:, :0] if panel.exog is None else estimable_terms(panel.exog, lags, counted)
    pattern = np.zeros((1, len(series)))
    known = terms[~excluded].reindex(y.index) if excluded.any() else terms
    if seasons := seasons_of(seasonal, panel, ordinary, known, counted):
        pattern, terms = seasons.pattern, without(terms, seasons.of_exog)
        ordinary = adjusted_means(ordinary, panel.vintage, pattern)
        ordinary = _without_outliers(ordinary, ()) if robust_scales else ordinary
    usual, mean, sd = _standardized(ordinary, standardize, centre)
    published = np.where(shadowed, np.nan, _rescaled(means, mean, sd))
    _, exog_mean, exog_sd = _standardized(terms[~excluded], standardize or centre)
    exog = _rescaled(terms, exog_mean, exog_sd)
    calm_exog = _with_mean_in(exog, excluded)
    scales, autocorrelation = _own_past(panel, usual, calm_exog, lags, robust_scales)
    for column in np.flatnonzero(shadowed.any(axis=0)):
        above = np.where(shadowed, np.nan, usual)[:, [column]]
        # The stillness of a rate at its floor is not that of its shadow.
        if (~np.isnan(above)).sum() >= _ROWS_A_LAG * (lags + 2):
            scales[column] = own_past(above, calm_exog, lags, robust_scales)[0, 0] or scales[column]
    exact = scales <= 1e-9 * np.nanstd(usual, axis=0)
    if exact.any():
        raise DataError(
            f"{listing(np.array(series)[exact])} can be predicted exactly from its own past "
            f"between {y.index[lags]} and {y.index[-1]}, like a trend or a dummy, so it has no "
            f"shock to model. Leave it out, or pass it as {spelt('exog')}."
        )
    shifts = pattern[season_of(y.index, len(pattern))]
    values, unknowns = _rescaled(bounds.raised(panel.means), mean + shifts, sd), None
    if panel.is_incomplete or shadowed.any():
        start = first_rows_prior(panel.vintage, scales * sd, ordinary, shadowed.any(axis=0))
        restart = restart_of(panel.vintage, excluded, lags, scales * sd, pattern)
        unknowns = unknowns_of(panel.vintage, start, np.where(shadowed, ceilings, np.inf), restart)
        unknowns = unknowns.standardized(mean, sd, shifts).roughened()
        values = unknowns.values
    if seasons:
        # Not centred in the sample, so that the intercept is the mean over a year.
        terms = terms.join(added := seasons.terms(y.index))
        exog_mean = np.r_[exog_mean, np.zeros(added.shape[1])]
        exog_sd = np.r_[exog_sd, np.ones(added.shape[1])]
        exog = _rescaled(terms, exog_mean, exog_sd)
    block = _block_of(exogenous_block, series)
    drawn = LatentSeries.of(panel.vintage, ordinary, lags, block, latent == "tied", by_shock)
    return Design(
        Y=values[lags:][counted],
        X=drawn.tied(_regressors(values, exog, lags))[counted],
        values=values,
        exog=exog,
        mean=mean,
        sd=sd,
        exog_mean=exog_mean,
        exog_sd=exog_sd,
        scales=scales,
        autocorrelation=autocorrelation,
        lags=lags,
        series=series,
        exog_names=tuple(terms.columns),
        exog_labels=() if panel.exog is None else tuple(panel.exog.columns),
        published=published,
        ordinary=ordinary,
        excluded=excluded,
        unknowns=unknowns,
        zeros=_zeros_of(zeros, series),
        exogenous_block=block,
        exclude=spans_of(excluded, y.index),
        crashes=found if find_crashes and found else tuple(treated),
        lower_bound=bounds.values,
        bound_is_estimated=bounds.is_estimated,
        seasons=seasons,
        latent_series=drawn,
    )


def _without_outliers(means: pd.DataFrame, found: tuple[Crash, ...]) -> pd.DataFrame:
    """NaN in the crashes and for lone outliers, unless those are all that a series has."""
    rest = means.to_numpy(copy=True)
    for crash in found:
        rest[within([crash], means.index)] = np.nan
    few = (~np.isnan(rest)).sum(axis=0) < _MIN_PUBLISHED
    rest[:, few] = means.to_numpy()[:, few]
    varies = np.nanmax(rest, axis=0) > np.nanmin(rest, axis=0)
    ignored = (np.isnan(rest) | lone_outliers(rest)) & varies
    return means.mask(ignored) if ignored.any() else means


def _block_of(names: object, series: tuple[str, ...]) -> tuple[str, ...]:
    if isinstance(names, Mapping | bool):
        raise ModelError(
            f"{spelt('exogenous_block')} takes a list of series' names, not {names!r}."
        )
    with prefixed(f"{spelt('exogenous_block')}: "):
        block = [] if names is None else match_names(names, series)
    if set(block) == set(series):
        raise ModelError(
            f"{spelt('exogenous_block')} names every series, so it restricts nothing. Name only "
            "those that the others cannot move, such as the world's."
        )
    return tuple(name for name in series if name in block)


def _zeros_of(zeros: object, series: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    if zeros is None:
        return {}
    if not isinstance(zeros, Mapping) or any(isinstance(x, Mapping) for x in zeros.values()):
        raise ModelError(
            f"{spelt('zeros')} maps an equation to the series that it leaves out, as in "
            f"{ {series[0]: [series[-1]]} }, and cannot be {zeros!r}."
        )
    with prefixed(f"{spelt('zeros')}: "):
        listed = (match_names(each, series) for each in zeros.values())
        stated = dict(zip(match_names(list(zeros), series, "equation"), listed, strict=True))
    return {x: tuple(sorted(stated[x], key=series.index)) for x in series if stated.get(x)}


def _own_order(panel: Panel, name: str, lags: int) -> int:
    """The lags at the series' own frequency that reach as far back."""
    return -(-lags // panel.vintage.aggregation(name).length)


def _refuse_short_series(panel: Panel, means: pd.DataFrame, lags: int) -> None:
    """Given the `means` of the periods that are not excluded."""
    kept = f" that {spelt('exclude')} leaves" * (len(means) < len(panel.y))
    for name, count in means.count().items():
        needed = max(_own_order(panel, name, lags) + MIN_ROWS, _MIN_PUBLISHED)
        if count < min(needed, len(means)):
            raise DataError(
                f"{name!r} has {count} values{kept} {span(panel.y.index)}, once transformed, which "
                f"are too few to scale its prior: that takes {needed}. Leave it out, or use a "
                "longer sample."
            )
    if kept and (constant := is_constant(means.ffill().bfill().to_numpy())).any():
        raise DataError(
            f"There is no movement in {listing(means.columns[constant])} in the periods{kept}. "
            "Leave such series out, or exclude fewer periods."
        )


def _own_past(
    panel: Panel, published: np.ndarray, exog: np.ndarray, lags: int, robust: bool
) -> np.ndarray:
    """From the published values alone, and at each series' own frequency."""
    if not panel.is_incomplete:
        return own_past(published, exog, lags, robust)
    found = np.empty((2, published.shape[1]))
    for column, name in enumerate(panel.y):
        values, terms, ratio = published[:, column], exog, 1.0
        if name in panel.slower:
            own = at_own_frequency(pd.Series(values, panel.y.index), panel.slower[name].freq)
            values, ratio = own.to_numpy(), scale_ratio(panel.vintage, name, own)
            terms = np.empty((len(own), 0))
        past = own_past(values[:, None], terms, _own_order(panel, name, lags), robust)
        found[:, column] = past[:, 0] * [ratio, 1]
    return found


def _standardized(
    table: pd.DataFrame, standardize: bool, centre: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    values = _rescaled(table, 0.0, 1.0)
    mean = np.nanmean(values, axis=0) if standardize or centre else np.zeros(values.shape[1])
    sd = np.nanstd(values, axis=0, ddof=1) if standardize else np.ones(values.shape[1])
    return (values - mean) / sd, mean, sd


def _rescaled(table: pd.DataFrame, mean: np.ndarray | float, sd: np.ndarray | float) -> np.ndarray:
    # One memory order, so that the same numbers give the same draws however they arrived.
    return (np.array(table, dtype=float, order="C") - mean) / sd
