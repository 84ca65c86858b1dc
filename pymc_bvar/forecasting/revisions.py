"""Why a forecast changed between two vintages of the data.

Given a draw and its `Future`, the target and the new values are jointly normal. So the target moves
by its regression on their surprises, and the weights are averaged over the draws. How large the
shocks behind a new value are, and so how little it weighs, is judged once it is known.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..compatibility import InferenceData
from ..data.incomplete.vintage import Vintage
from ..data.names import match_names
from ..exceptions import DataError, ModelError
from ..kernels.arrays import Array
from ..results.explosive import explosive_draws, stable_fit
from ..results.means import sound_mean
from ..results.view import Fit
from ..runtime import Seed, generator, one_blas_thread
from .floors import reported_means
from .forecasting import periods_through
from .future import Future
from .future_exog import exog_path
from .measures import stated_measures
from .rounds.targets import Target, shared_out
from .rounds.vintages import comparable, with_data
from .shadows import draw_shadows
from .smoothing import Smoother, WeightedSum

REVISIONS, PARAMETERS = "revisions", "parameters"


class _Predicted(NamedTuple):
    """The means (n, ·) of the targets and the new values, and the mean `weights` on these."""

    shadow: Array
    reported: Array
    slopes: Array  # of the reported means in those of the shadow rates
    weights: Array


def decompose_revision(
    old: InferenceData,
    new: InferenceData,
    series: str,
    period: Any,
    *,
    measure: str | None = None,
    exog: Any = None,
    random_seed: Seed = 0,
) -> pd.DataFrame:
    """News decomposition: which release moved a forecast between two fits, and by how much.

    Parameters
    ----------
    old, new : InferenceData
        Fits to an earlier and a later vintage of the same series.
    series : str
        The series whose forecast was revised.
    period : period
        One of the series' own, such as "2026Q1", or a longer one, such as "2026".
    measure : str, optional
        As in `convert`. It is taken of the mean path. By default the series' transformed units,
        averaged over a longer period.
    exog : DataFrame, Series or array, optional
        For models with exogenous terms, their values after the new fit's sample.
    random_seed : int or numpy.random.Generator, optional
        For the future volatility, outliers and local means. The normal shocks are not simulated.

    Returns
    -------
    DataFrame
        A row for each new value, with its `series`, `time`, `actual`, what the old fit `expected`,
        and its `impact`, which is `weight` × (actual − expected). The row "revisions" is the effect
        of changes to old values, and "parameters" that of fitting again. `impact` sums to the
        change in the mean forecast, from ``.attrs["old"]`` to ``.attrs["new"]``. The releases
        are in the transformed units, at each series' own frequency. Where a few explosive draws
        would make these means, they are over the stable draws. New values at a floor come last, and
        share their joint impact equally.

    References
    ----------
    Bańbura and Modugno (2014). Maximum likelihood estimation of factor models on datasets with
    arbitrary pattern of missing data. Journal of Applied Econometrics.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> model = bv.BVAR(bv.datasets.us_macro()[["gdp", "tbill"]], lags=2)
    >>> old, new = (model.between(end=end).fit(draws=50) for end in ("2008Q3", "2008Q4"))
    >>> bv.decompose_revision(old, new, "gdp", "2009Q2").index.tolist()
    ['gdp 2008Q4', 'tbill 2008Q4', 'revisions', 'parameters']
    """
    if not isinstance(series, str | tuple):
        raise ModelError(f"series must be one name, not {series!r}. Decompose each in turn.")
    asked = {series: period}, exog, random_seed, None if measure is None else {series: measure}
    return decompose_revisions(Fit(old), Fit(new), *asked)[0]


def decompose_revisions(
    before: Fit,
    after: Fit,
    periods_by_series: Mapping[Any, Any],
    exog: Any,
    random_seed: Seed,
    measures: Any = None,
) -> list[pd.DataFrame]:
    """`decompose_revision` for several series, at little more than the cost of one."""
    latest = comparable(before, after)
    names = match_names(list(periods_by_series), before.series)
    asked = zip(names, periods_by_series.values(), strict=True)
    stated = stated_measures(measures, before.series)
    targets = [Target(before, name, period, stated.get(name)) for name, period in asked]
    last = max(*(each.last for each in targets), before.vintage.index[-1], after.vintage.index[-1])
    periods = after.index.append(periods_through(after, last))
    terms = exog_values(after, exog, periods)
    entropy = int(generator(random_seed, "revision").integers(2**63))

    def predicted(fit: Fit, vintage: Vintage, news: list[WeightedSum], seen: Vintage) -> _Predicted:
        vintage = vintage.extended(periods)
        own = [each for target in targets for each in target.sums(vintage)]
        later, values = periods[periods > fit.index[-1]], None
        if terms is not None and fit.exog is not None:
            values = terms.loc[later, fit.exog.columns].to_numpy()
        rng, sums = np.random.default_rng(entropy), [*own, *news]
        future = Future(fit, later, values, rng, vintage=seen)
        smoother = Smoother(fit, vintage, sums, future, draw_shadows(vintage, future, rng))
        linear = len(own) + np.flatnonzero(~floored[: len(news)])
        mean, variance, weights = _expectations(smoother, len(own), linear)
        return _Predicted(mean, *reported_means(fit, vintage, sums, mean, variance, rng), weights)

    def forecasts(fit: Fit, vintage: Vintage) -> Array:
        return predicted(fit, vintage, [], vintage).reported

    # The old cells with their revised values, on the rows that both fits have.
    start = max(before.vintage.raw.index[0], latest.raw.index[0])
    latest = replace(latest, raw=latest.raw.loc[start:]).extended(periods)
    was_known = before.vintage.raw.reindex(latest.raw.index).notna()
    revised = replace(latest, raw=latest.raw.where(was_known))
    table, news = _releases(revised, latest)
    bounds = before.bounds[[each.column for each in news]]
    owners = np.repeat(names, [len(each.sums(latest)) for each in targets])
    k, floored = len(owners), table["actual"].to_numpy() <= bounds
    above = replace(latest, raw=latest.raw.mask(~was_known & _at_floor(before, latest)))
    with one_blas_thread():
        draws = [forecasts(before, before.vintage), forecasts(after, after.vintage)]
        old = informed = predicted(before, revised, news, revised)
        draws.append(old.reported)
        if before.volatility is not None and before.volatility._latent:
            informed = predicted(before, revised, news, latest)
        # Only means add up, so medians cannot stand in for them.
        unsound = any(np.isnan(sound_mean(each)).any() for each in draws)
        if unsound and (explosive_draws(before).any() or explosive_draws(after).any()):
            stable = stable_fit(before), stable_fit(after)
            return decompose_revisions(*stable, periods_by_series, exog, random_seed, measures)
    first, final, expected = (each.mean(axis=0) for each in draws)
    table["expected"], weights = expected[k:], np.zeros((k, len(news)))
    weights[:, ~floored] = informed.weights
    surprises = (table["actual"] - expected[k:]).to_numpy()
    impacts = weights * (table["actual"].to_numpy() - old.shadow[:, k:].mean(axis=0))
    if before.lower_bound:
        with one_blas_thread():
            ordinary = predicted(before, above, [], above)
            moved = (ordinary.reported - old.reported[:, :k]).mean(axis=0)
            # A bounded target moves by its chance of being above the floor, to first order.
            impacts *= (old.slopes[:, :k] + ordinary.slopes).mean(axis=0)[:, None] / 2
            for at in np.flatnonzero(np.isin(owners, list(before.lower_bound))).tolist():
                impacts[at] = shared_out(impacts[at], moved[at])
            if floored.any():
                together = (forecasts(before, latest) - ordinary.reported).mean(axis=0)
                impacts[:, floored] = together[:, None] / floored.sum()
    if crashed := after.crashes != before.crashes:
        # That a release belongs to a crash, which will die out, is part of its news.
        aware = Fit(before.replaced())
        aware.crashes = after.crashes
        with one_blas_thread():
            totals = forecasts(aware, latest).mean(axis=0) - expected[:k]
        impacts = np.array(list(map(shared_out, impacts, totals)))
    if before.lower_bound or crashed:
        weights = np.divide(impacts, surprises, out=weights, where=surprises != 0)
    tables, restated = [], with_data(before, after, released=False)
    for target in targets:
        name, cells = target.name, np.flatnonzero(owners == target.name)
        stages = (before, first), (restated, expected), (after, final)
        was, revised_to, now = (float(target.of(fit, x[None, cells])[0]) for fit, x in stages)
        impact = target.impacts(restated, expected[cells], impacts[cells])
        weight = weights[cells[0]]
        if not target.is_sum:
            weight = np.divide(impact, surprises, out=0 * impact, where=surprises != 0)
        rest = {REVISIONS: revised_to - was, PARAMETERS: now - revised_to - impact.sum()}
        own = table.assign(weight=weight, impact=impact)
        others = pd.DataFrame({"series": list(rest), "impact": list(rest.values())}, list(rest))
        tables.append(pd.concat([own, others.reindex(columns=own.columns).astype(own.dtypes)]))
        tables[-1].attrs = {
            "series": name,
            "period": target.figure.period,
            "units": target.figure.units(before.levels, before.rules[name]),
            "old": was,
            "new": now,
        }
    return tables


def exog_values(fit: Fit, exog: Any, periods: pd.Index) -> pd.DataFrame | None:
    """The exogenous terms in all these periods."""
    future = periods[periods > fit.index[-1]]
    if fit.exog is not None and not len(future):
        return fit.exog
    values = exog_path(fit, exog, future)
    if fit.exog is None:
        return None
    return pd.concat([fit.exog, pd.DataFrame(values, future, fit.exog.columns)])


def _releases(old: Vintage, new: Vintage) -> tuple[pd.DataFrame, list[WeightedSum]]:
    """The values that only `new` has, and what each says of the transformed series.

    After a gap that is a mean of the changes across it.
    """
    rows, sums = [], []
    for column, name in enumerate(new.raw):
        readings, known = new.readings(name), old.readings(name).ends
        (factor, offset), d = new.units(name), readings.differences
        if len(known) < max(d, 1):
            raise DataError(f"The fits share too few values of {name!r}. Check its dates.")
        for at in np.flatnonzero(~np.isin(readings.ends, known)):
            end = readings.ends[at]
            lowest = at if end < known[0] or at < d else at - d
            first, weights, value = readings.mean_of(slice(lowest, lowest + d + 1))
            row = time = new.raw.index[new.lost + end]
            if name in new.slower:
                time = row.asfreq(new.slower[name].freq)
            rows.append((f"{name} {time}", name, time, factor * value + offset))
            sums.append(WeightedSum(column, first, factor * weights, offset))
    table = pd.DataFrame(rows, columns=["label", "series", "time", "actual"], dtype=object)
    return table.set_index("label").rename_axis(None).astype({"actual": float}), sums


def _at_floor(fit: Fit, vintage: Vintage) -> pd.DataFrame:
    return (vintage.cells <= fit.bounds).reindex(vintage.raw.index, fill_value=False)


def _expectations(smoother: Smoother, targets: int, linear: Array) -> tuple[Array, Array, Array]:
    """Each draw's means and variances, and the targets' mean weights on the sums `linear`."""
    means, variances, weights = [], [], []
    for mean, root in smoother.moments():
        news, own = root[:, linear], root[:, :targets]
        means.append(mean)
        variances.append(np.square(root).sum(axis=0))
        weights.append(_solve_scaled(news.T @ news, own.T @ news) if len(linear) else own[:0].T)
    return np.array(means), np.array(variances), np.mean(weights, axis=0)


def _solve_scaled(cov: Array, right: Array) -> Array:
    """`right` (..., r) cov⁻¹, whatever the variables' units, by least squares if it is singular."""
    sd = np.sqrt(cov.diagonal())
    try:
        return np.linalg.solve(cov / sd / sd[:, None], (right / sd).T).T / sd
    except np.linalg.LinAlgError:
        return np.linalg.lstsq(cov / sd / sd[:, None], (right / sd).T)[0].T / sd
