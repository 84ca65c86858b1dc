"""The sections on the past: what changed since an earlier fit, and the model's track record."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..compatibility import InferenceData, from_groups, to_groups
from ..data.calendar import period_name, to_index
from ..evaluation.calibration import pit_tests
from ..evaluation.losses import Record
from ..evaluation.scoring import score
from ..exceptions import DataError, ModelError, listing, mention, spelt, without_notices
from ..forecasting.forecasting import periods_through
from ..forecasting.future_exog import forecast_periods
from ..forecasting.prediction import Forecast
from ..forecasting.revisions import PARAMETERS, REVISIONS, decompose_revisions, exog_values
from ..results.view import Fit
from .briefing import Briefing
from .charts import revision_chart
from .content import Block, Cell, Row, Section, Table, Text, decimals_for, number, without_folders
from .outlook import differences

BENCHMARK = "ar"
_NEWS_DRAWS = 500  # of each fit, since each draw is smoothed
_NAMED_RELEASES = 3
_MAX_HORIZONS = 8


def check_previous(old: Fit, series: list[str], freq: str, last: Any) -> None:
    """Refuse an earlier fit that cannot be compared with one to these data."""
    if old.freq != freq or not set(old.series) & set(series):
        raise ModelError(
            f"{spelt('previous')} is a fit to other data. Give an earlier fit of these series."
        )
    if old.index[-1] > last:
        raise ModelError(
            f"{spelt('previous')} ends at {old.index[-1]}, after these data, which end at {last}. "
            f"Give the earlier fit as {spelt('previous')}."
        )


def changes(briefing: Briefing, previous: InferenceData) -> Section:
    fit, old = briefing.fit, Fit(previous)
    check_previous(old, fit.series, fit.freq, fit.index[-1])
    names = [name for name in fit.series if name in old.series]
    if lacking := [name for name in fit.series if name not in names]:
        mention(f"The previous fit lacks {listing(lacking)}, so there is no comparison of those.")
    future = periods_through(old, Forecast(briefing.baseline.paths).index[-1])
    exog = None
    if old.exog is not None:
        periods = fit.index.append(forecast_periods(fit, briefing.steps))
        if (terms := exog_values(fit, briefing.options.exog, periods)) is None:
            raise ModelError(
                f"{spelt('previous')} has exog, and this fit has none. Give a fit of this model."
            )
        exog = terms.reindex(future)
    with without_notices():
        paths = briefing.forecast(previous, len(future), exog=exog).sel(series=names)
    try:
        earlier = briefing.like_baseline(paths).converted
    except DataError:
        earlier = {}
        mention("There is no table of changes, since the previous fit's data are too short.")
    # The standard error of a median is 1.25 sd / √n, and the 68% band is 2 sd wide.
    noise = 1.25 * np.sqrt(1 / old.n_draws + 1 / fit.n_draws)
    since = (
        f"The previous forecast used data to {old.vintage.index[-1]}. Both are simulated, so a "
        f"change of up to {noise:.0%} of the band's width can come about by chance."
    )
    section = Section("changes", "What changed", [Text("", [since])])
    note = "The median now less the previous one, and under it the previous one."
    for period, converted in earlier.items():
        now, title = briefing.baseline.converted[period].sel(series=names), f"Change by {period}"
        table = differences(briefing, now, converted, title, note, title, "baseline")
        for ours, theirs in (("scenario", "now"), ("baseline", "previous")):
            table.figures.columns = table.figures.columns.str.replace(ours, theirs)
        section.blocks.append(table)
    try:
        section.blocks.extend(_releases(briefing, _thinned(previous), exog))
    except (DataError, ModelError) as error:
        mention(text := f"The change cannot be traced to releases. {error}")
        section.blocks.append(Text("", [text]))
    return section


def _thinned(idata: InferenceData) -> Fit:
    every = slice(None, None, max(1, Fit(idata).n_draws // _NEWS_DRAWS))
    groups = to_groups(idata).items()
    return Fit(from_groups({n: g.isel(draw=every, missing_dims="ignore") for n, g in groups}))


def _next_unpublished(fit: Fit, name: str) -> Any:
    last = fit.vintage.raw[name].last_valid_index()
    if name in fit.vintage.slower:
        return last.asfreq(fit.vintage.slower[name].freq) + 1
    future = forecast_periods(fit, len(fit.vintage.index) - len(fit.index) + 1)
    return future[future > last][0]


def _releases(briefing: Briefing, old: Fit, exog: pd.DataFrame | None) -> list[Block]:
    new, label = _thinned(briefing.idata), briefing.label
    targets = {name: _next_unpublished(new, name) for name in new.series if name in old.series}
    revisions = decompose_revisions(old, new, targets, exog, briefing.seed)
    rows, figures = [], {}
    for revision in revisions:
        name, period, before, after = map(revision.attrs.get, ("series", "period", "old", "new"))
        revision.attrs["units"] = label.units(name, briefing.modelled_as(name))
        news = revision.drop([REVISIONS, PARAMETERS])
        parts = [news["impact"].sum(), *revision.loc[[REVISIONS, PARAMETERS], "impact"]]
        digits = min(
            decimals_for(np.abs(parts).max(keepdims=True)),
            decimals_for(new.sd[[new.series.index(name)]]) + 1,
        )
        largest = news.loc[news["impact"].abs().nlargest(_NAMED_RELEASES).index]
        named = "; ".join(
            f"{label(row.series)} {row.time} ({number(row.impact, digits, signed=True)})"
            for row in largest.itertuples()
        )
        cells = [Cell(period), Cell(number(before, digits))]
        cells += [Cell(number(part, digits, signed=True)) for part in parts]
        cells += [Cell(number(after, digits)), Cell(named or "none", kind="prose")]
        rows.append(Row(name, Cell(label(name), revision.attrs["units"]), cells))
        own = revision.assign(time=revision["time"].map(str, na_action="ignore"))
        own = own.rename(columns={"series": "release", "time": "of"}).set_index(["release", "of"])
        figures[name, period] = own.assign(previous=before, now=after)
    columns = [
        "Period",
        "Previous",
        "New data",
        "Revised data",
        "Refitting",
        "Now",
        "Largest releases",
    ]
    note = (
        "The mean forecast of each series' next figure, in the model's units, and the parts of its "
        f"change. The means are over {old.n_draws:,} previous draws and {new.n_draws:,} new ones."
    )
    table = pd.concat(figures, names=["series", "time"])
    chart = revision_chart(briefing, revisions[0])
    return [Table("Which releases moved it", note, columns, rows, "Releases", table), chart]


def _compared_models(backtest: xr.Dataset, own: str | None) -> tuple[str, str]:
    """The backtest's model that is named like the fit, or else its first, and its benchmark."""
    models = Record(backtest).models
    if len(models) < 2:
        raise ModelError(
            "backtest needs a benchmark beside the model. Add 'ar': bv.AR(data, lags)."
        )
    benchmark = next((each for each in models if each.lower() == BENCHMARK), models[-1])
    others = [each for each in models if each != benchmark]
    return own if own in others else others[0], benchmark


def track_record(briefing: Briefing, backtest: xr.Dataset) -> Section:
    model, benchmark = _compared_models(backtest, briefing.fit.posterior.attrs.get("name"))
    pair, label = backtest.sel(model=[model, benchmark]), briefing.label
    record, scores = Record(pair), score(pair, benchmark).loc[model]
    index = pd.MultiIndex.from_product(
        [record.series, record.horizons], names=["series", "horizon"]
    )
    figures = scores.swaplevel().reindex(index)[["crps", "crps_p", "rmsfe", "rmsfe_p", "n"]]
    calibration = pit_tests(pair.sel(model=[model])).loc[model].swaplevel()
    for mass in (68, 90):
        figures[f"inside the {mass}% band, %"] = 100 * calibration[f"coverage_{mass}"]
    # A slower series has outcomes at some horizons only.
    counts = (figures["n"] > 0).groupby("horizon").sum()
    horizons = counts.index[counts == counts.max()][:_MAX_HORIZONS]
    unit = period_name(record.freq)
    columns = [f"{h} {unit}{'s' * (h != 1)} ahead" for h in horizons]

    def table(title: str, note: str, kept: list[str], main: str, detail: str, digits: int) -> Table:
        rows = []
        for name in record.series:
            own = figures.loc[name].loc[horizons, [main, detail]].values
            cells = [Cell(number(a, digits), number(b, digits)) for a, b in own]
            rows.append(Row(name, Cell(label(name)), cells))
        return Table(title, note, columns, rows, title, figures[kept])

    scored = to_index(np.unique(record.targets[record.wanted]), record.freq)
    against = "an autoregression of each series" if benchmark.lower() == BENCHMARK else benchmark
    method = (
        f"The model ({model}) was fitted again at {pair.sizes['origin']} past dates, each time to "
        f"the data before, as they stand today. Its forecasts of {scored[0]} to {scored[-1]}, in "
        f"the model's units, are compared with those of {against}."
    )
    method += " Explosive draws were left out." * bool(backtest.attrs.get("stable_only"))
    accuracy = (
        "The error of the whole forecast distribution (CRPS), and under it that of the point "
        "forecast (RMSE), as ratios to the benchmark's. Below 1 is better."
    )
    coverage = "The per cent of outcomes inside the 90% band, and under it inside the 68% band."
    scores_kept, bands = list(figures)[:5], list(figures)[5:]
    blocks: list[Block] = [
        Text("", [without_folders(method)]),  # a model may be named by its file's path
        table("Accuracy", accuracy, scores_kept, "crps", "rmsfe", 2),
        table("Coverage", coverage, bands, bands[1], bands[0], 0),
    ]
    return Section("record", "Track record", blocks)
