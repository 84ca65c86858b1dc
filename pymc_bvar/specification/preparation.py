"""From a panel and a model's options to its `Design`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..data.calendar import span
from ..data.crashes import Crash, crashes
from ..data.design import Design, regressors, rescaled, with_mean_in
from ..data.exclusion import (
    Exclude,
    chosen_periods,
    counted_rows,
    restart_of,
    spans_of,
    within,
    without_excluded,
)
from ..data.exogenous import estimable_terms, is_constant
from ..data.incomplete.aggregation import at_own_frequency
from ..data.incomplete.bounds import bounds_of
from ..data.incomplete.latent import LatentSeries
from ..data.incomplete.unknowns import first_rows_prior, scale_ratio, unknowns_of
from ..data.names import match_names
from ..data.panel import Panel
from ..data.scales import MIN_ROWS, lone_outliers, own_past
from ..data.seasons.evidence import season_of, without
from ..data.seasons.terms import adjusted_means, seasons_of
from ..exceptions import DataError, ModelError, listing, prefixed, spelt

_MIN_PUBLISHED = 8  # values of a series with gaps
_ROWS_A_LAG = 4  # above its bound, from which a series takes its scale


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
    published = np.where(shadowed, np.nan, rescaled(means, mean, sd))
    _, exog_mean, exog_sd = _standardized(terms[~excluded], standardize or centre)
    exog = rescaled(terms, exog_mean, exog_sd)
    calm_exog = with_mean_in(exog, excluded)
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
    values, unknowns = rescaled(bounds.raised(panel.means), mean + shifts, sd), None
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
        exog = rescaled(terms, exog_mean, exog_sd)
    block = _block_of(exogenous_block, series)
    drawn = LatentSeries.of(panel.vintage, ordinary, lags, block, latent == "tied", by_shock)
    return Design(
        Y=values[lags:][counted],
        X=drawn.tied(regressors(values, exog, lags))[counted],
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
    values = rescaled(table, 0.0, 1.0)
    mean = np.nanmean(values, axis=0) if standardize or centre else np.zeros(values.shape[1])
    sd = np.nanstd(values, axis=0, ddof=1) if standardize else np.ones(values.shape[1])
    return (values - mean) / sd, mean, sd
