"""Why a forecast changed between two vintages of the data.

Given a draw and its `Future`, the target and the new values are jointly normal. So the target moves
by its regression on their surprises, and the weights are averaged over the draws. How large the
shocks behind a new value are, and so how little it weighs, is judged once it is known.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..compatibility import InferenceData
from ..data import calendar
from ..data.incomplete.aggregation import last_rows
from ..data.incomplete.vintage import Vintage
from ..data.names import match_names
from ..data.transforms import describe_rule
from ..exceptions import DataError, ModelError
from ..kernels.arrays import Array
from ..results.explosive import explosive_draws, stable_fit
from ..results.means import sound_mean
from ..results.view import Fit
from ..runtime import Seed, generator, one_blas_thread
from .forecasting import periods_through
from .future import Future
from .future_exog import exog_path
from .smoothing import Smoother, WeightedSum, figure_at

REVISIONS, PARAMETERS = "revisions", "parameters"


def decompose_revision(
    old: InferenceData,
    new: InferenceData,
    series: str,
    period: Any,
    *,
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
        At the series' own frequency, such as "2026Q1".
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
        change in the mean forecast, from ``.attrs["old"]`` to ``.attrs["new"]``. All are in the
        transformed units, at each series' own frequency. Where a few explosive draws would make
        these means, they are over the stable draws.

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
    return decompose_revisions(Fit(old), Fit(new), {series: period}, exog, random_seed)[0]


def decompose_revisions(
    before: Fit, after: Fit, periods_by_series: Mapping[Any, Any], exog: Any, random_seed: Seed
) -> list[pd.DataFrame]:
    """`decompose_revision` for several series, at little more than the cost of one."""
    latest = _comparable(before, after)
    names = match_names(list(periods_by_series), before.series)
    asked = zip(names, periods_by_series.values(), strict=True)
    targets = {name: _target(latest, name, period) for name, period in asked}
    ends = [last for _, last in targets.values()]
    last = max(*ends, before.vintage.index[-1], after.vintage.index[-1])
    periods = after.index.append(periods_through(after, last))
    terms = exog_values(after, exog, periods)
    entropy = int(generator(random_seed, "revision").integers(2**63))

    def smoother(fit: Fit, vintage: Vintage, news: list[WeightedSum], seen: Vintage) -> Smoother:
        vintage = vintage.extended(periods)
        own = []
        for name, (target, last) in targets.items():
            own.append(figure_at(vintage, name, vintage.index.get_indexer([last])[0]))
            if own[-1].first < 0:
                raise DataError(f"{target} is too early: the sample starts at {vintage.index[0]}.")
        later, values = periods[periods > fit.index[-1]], None
        if terms is not None and fit.exog is not None:
            values = terms.loc[later, fit.exog.columns].to_numpy()
        future = Future(fit, later, values, np.random.default_rng(entropy), vintage=seen)
        return Smoother(fit, vintage, [*own, *news], future)

    def forecasts(fit: Fit) -> Array:
        return np.array([each for each, _ in smoother(fit, fit.vintage, [], fit.vintage).moments()])

    # The old cells with their revised values, on the rows that both fits have.
    start = max(before.vintage.raw.index[0], latest.raw.index[0])
    latest = replace(latest, raw=latest.raw.loc[start:]).extended(periods)
    was_known = before.vintage.raw.reindex(latest.raw.index).notna()
    revised = replace(latest, raw=latest.raw.where(was_known))
    table, news = _releases(revised, latest)
    with one_blas_thread():
        draws = [forecasts(before), forecasts(after)]
        expected, weights = _expectations(smoother(before, revised, news, revised), len(names))
        draws.append(expected)
        if before.volatility is not None and before.volatility._latent:
            weights = _expectations(smoother(before, revised, news, latest), len(names))[1]
        # Only means add up, so medians cannot stand in for them.
        unsound = any(np.isnan(sound_mean(each)).any() for each in draws)
        if unsound and (explosive_draws(before).any() or explosive_draws(after).any()):
            stable = stable_fit(before), stable_fit(after)
            return decompose_revisions(*stable, periods_by_series, exog, random_seed)
    first, final, expected = (each.mean(axis=0) for each in draws)
    table["expected"] = expected[len(names) :]
    tables = []
    for at, (name, (target, _)) in enumerate(targets.items()):
        impact = weights[at] * (table["actual"] - table["expected"])
        rest = {
            REVISIONS: expected[at] - first[at],
            PARAMETERS: final[at] - expected[at] - impact.sum(),
        }
        own = table.assign(weight=weights[at], impact=impact)
        others = pd.DataFrame({"series": list(rest), "impact": list(rest.values())}, list(rest))
        tables.append(pd.concat([own, others.reindex(columns=own.columns).astype(own.dtypes)]))
        tables[-1].attrs = {
            "series": name,
            "period": str(target),
            "units": describe_rule(before.rules[name]),
            "old": float(first[at]),
            "new": float(final[at]),
        }
    return tables


def _comparable(before: Fit, after: Fit) -> Vintage:
    """The new vintage, with its series in the old one's order."""

    def stated(fit: Fit) -> dict[str, Any]:
        return {
            "series": set(fit.series),
            "frequency": (fit.freq, dict(fit.vintage.slower)),
            "transformations": fit.rules,
            "exog": fit.exog is not None and set(fit.exog),
        }

    ours, theirs = stated(before), stated(after)
    for what in (what for what in ours if ours[what] != theirs[what]):
        raise ModelError(f"The two fits differ in their {what}. Fit one model to both vintages.")
    if after.index[-1] < before.index[-1]:
        raise ModelError(
            f"The old fit ends at {before.index[-1]}, after the new one at {after.index[-1]}. "
            "Pass the earlier vintage first."
        )
    if (before.index >= after.index[0]).sum() <= 2 * before.lags + 2:
        raise ModelError("The two fits share too few rows. Fit both from the same start.")
    return replace(after.vintage, raw=after.vintage.raw[before.series])


def _target(vintage: Vintage, name: str, period: Any) -> tuple[Any, Any]:
    """The period at the series' own frequency, and its last row."""
    freq = vintage.aggregation(name).freq
    target = calendar.locate(period, freq, "period")
    slower = name in vintage.slower
    return target, last_rows(pd.PeriodIndex([target]), vintage.freq)[0] if slower else target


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


def _expectations(smoother: Smoother, targets: int) -> tuple[Array, Array]:
    """Each draw's expected targets and new values, and each target's mean weights on these."""
    means, weights = [], []
    for mean, root in smoother.moments():
        news = root[:, targets:]
        means.append(mean)
        weights.append(_solve_scaled(news.T @ news, root[:, :targets].T @ news))
    return np.array(means), np.mean(weights, axis=0)


def _solve_scaled(cov: Array, right: Array) -> Array:
    """`right` (..., r) cov⁻¹, whatever the variables' units, by least squares if it is singular."""
    sd = np.sqrt(cov.diagonal())
    try:
        return np.linalg.solve(cov / sd / sd[:, None], (right / sd).T).T / sd
    except np.linalg.LinAlgError:
        return np.linalg.lstsq(cov / sd / sd[:, None], (right / sd).T)[0].T / sd
