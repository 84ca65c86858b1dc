"""What changed since the previous round: the outturns, the revisions and their parts."""

from typing import Any

import numpy as np
import pandas as pd

from ..compatibility import InferenceData, from_groups, to_groups
from ..exceptions import DataError, ModelError, listing, mention, spelt, without_notices
from ..forecasting.forecasting import periods_through
from ..forecasting.future_exog import forecast_periods
from ..forecasting.prediction import Forecast
from ..forecasting.revisions import PARAMETERS, REVISIONS, decompose_revisions, exog_values
from ..forecasting.rounds.published import PARTS, Revision
from ..forecasting.summary import summarize_forecast
from ..results.view import Fit
from ..tables import measures_of
from .briefing import Briefing
from .charts import MAX_CHARTS, revision_charts
from .content import Block, Cell, Row, Section, Table, Text, adding_up, decimals_for, number
from .outlook import decimals_of, difference_units, differences
from .plans import next_periods
from .published import Published

_NEWS_DRAWS = 500  # of each fit, since each draw is smoothed
_NAMED_RELEASES = 3
_CALLED = {
    "releases": "New data",
    "revisions": "Revised data",
    "assumptions": "Assumptions",
    "judgement": "Judgement",
    "parameters": "Refitting",
    "simulation": "Simulation noise",
}


def changes(briefing: Briefing, previous: Published) -> Section:
    fit, given = briefing.fit, previous.levels.given
    previous.check_earlier(fit.series, fit.freq, fit.index[-1])
    names = [name for name in fit.series if name in given.raw]
    if lacking := [name for name in fit.series if name not in names]:
        mention(f"The previous fit lacks {listing(lacking)}, so there is no comparison of those.")
    since = f"The previous forecast used data to {given.index[-1]}. "
    if previous.forecast is None:
        previous = previous._replace(forecast=_simulated_again(briefing, previous.fit))
        since += "It is simulated again from its fit, with no assumptions or judgement."
    else:
        since += "Its figures are those of the paths that were published."
    section = Section("changes", "What changed", [Text("", [since])])
    try:
        earlier = briefing.like_baseline(previous.forecast).converted
    except DataError:
        earlier = {}
        mention("There is no table of changes, since the previous fit's data are too short.")
    for period, converted in earlier.items():
        section.blocks.extend(_outturns(briefing, period, converted, names))
    note = "The median now less the previous one, before rounding, and under it the previous one."
    for period, converted in earlier.items():
        now, title = briefing.baseline.converted[period].sel(series=names), f"Change by {period}"
        if Forecast(now).index[0] <= Forecast(converted).index[-1]:
            texts = title, note, title, ("now", "previous")
            section.blocks.append(differences(briefing, now, converted, *texts, every_row=True))
    try:
        if previous.fit is None:
            raise ModelError("That needs the previous fit. Give the earlier report's folder.")
        section.blocks.extend(_parts(briefing, previous, earlier))
        section.blocks.append(_releases(briefing, _thinned(previous.fit)))
    except (DataError, ModelError) as error:
        mention(text := f"The change cannot be traced to releases. {error}")
        section.blocks.append(Text("", [text]))
    return section


def _exog_after(briefing: Briefing, old: Fit) -> pd.DataFrame | None:
    """Its terms as they are now known or assumed, to the end of the baseline."""
    if old.exog is None:
        return None
    fit, assumed = briefing.fit, Forecast(briefing.baseline.paths).exog
    periods = fit.index.append(forecast_periods(fit, briefing.steps))
    if (terms := exog_values(fit, assumed, periods)) is None:
        raise ModelError(
            f"{spelt('previous')} has exog, and this fit has none. Give a fit of this model."
        )
    return terms.reindex(periods_through(old, periods[-1]))


def _simulated_again(briefing: Briefing, idata: InferenceData) -> InferenceData:
    future = periods_through(old := Fit(idata), Forecast(briefing.baseline.paths).index[-1])
    with without_notices():
        return briefing.forecast(idata, len(future), exog=_exog_after(briefing, old))


def _outturns(
    briefing: Briefing, period: str, earlier: InferenceData, names: list[str]
) -> list[Table]:
    """A table, if anything has been published that the `earlier` forecast had yet to see."""
    old, new, label = (
        Forecast(earlier),
        Forecast(briefing.baseline.converted[period]),
        briefing.label,
    )
    known = pd.concat([new.history, new.stated("published")]).reindex(old.index)[names]
    known = known.where(old.stated("published")[names].isna())
    known = known.dropna(how="all").dropna(axis=1, how="all")
    summary, rows, figures = summarize_forecast(earlier), [], {}
    for name in known:
        own, digits = summary.loc[name].loc[known.index], decimals_of(old, name)
        cells = []
        for value, (low, median, high) in zip(
            known[name], own[["16%", "50%", "84%"]].values, strict=True
        ):
            band = f" ({number(low, digits)} to {number(high, digits)})" * bool(low < high)
            missed = "heat2" * bool(low < high and not low <= value <= high)
            cell = Cell(number(value, digits), number(median, digits) + band, missed)
            cells.append(Cell("") if np.isnan(value) else cell)
        units = label.units(name, old.units[name])
        rows.append(Row(name, Cell(label(name), units), cells))
        own = own.assign(outturn=known[name], error=known[name] - own["50%"], units=units)
        figures[name] = own.dropna(subset="outturn")
    if not rows:
        return []
    note = (
        "What has been published since, and under it the previous median and its 68% band. Shaded "
        "figures fell outside the band."
    )
    title, table = f"Outturns by {period}", pd.concat(figures, names=["series", "time"])
    return [Table(title, note, list(map(str, known.index)), rows, title, table)]


def _parts(briefing: Briefing, previous: Published, earlier: dict[str, Any]) -> list[Block]:
    fits = previous.fit, previous.forecast, briefing.idata, briefing.baseline.paths
    revision, blocks = Revision(*fits, briefing.seed), list[Block]()
    shown = briefing.leading[:MAX_CHARTS]
    note = (
        "The change in the median, or the outturn less the previous median, and under it the parts "
        "that add up to it. A part that rounds to 0 throughout is left out."
    )
    note += " The workbook has all the series." * (len(shown) < len(briefing.leading))
    for period, converted in earlier.items():
        old, rows = Forecast(converted), []
        split = revision.split(measures_of(converted), briefing.freq_of(converted))
        split.insert(1 + len(PARTS), "change", split["now"] - split["previous"])
        units = {name: difference_units(briefing, old, name) for name in old.series}
        for name in shown:
            own, digits = split.loc[name], decimals_of(old, name)
            parts = [adding_up(each, digits) for each in own[list(PARTS)].to_numpy()]
            cells = [
                Cell(number(each, digits, signed=True), kind="total") for each in own["change"]
            ]
            rows.append(Row(name, Cell(briefing.label(name), units[name]), cells))
            for part, values in zip(PARTS, np.transpose(parts), strict=True):
                if values.any():
                    cells = [Cell(number(each, digits, signed=True)) for each in values]
                    rows.append(Row(f"{name}: {part}", Cell(_CALLED[part], kind="part"), cells))
        columns = list(map(str, split.index.unique("time")))
        split["units"] = split.index.get_level_values("series").map(units)
        if not blocks:
            parts_by_name = split[list(PARTS)].rename(columns=_CALLED)
            blocks.append(revision_charts(briefing, parts_by_name, {n: units[n] for n in shown}))
        title = f"Why it changed, by {period}"
        blocks.append(Table(title, note, columns, rows, f"Parts by {period}", split))
    return blocks


def _thinned(idata: InferenceData) -> Fit:
    every = slice(None, None, max(1, Fit(idata).n_draws // _NEWS_DRAWS))
    groups = to_groups(idata).items()
    return Fit(from_groups({n: g.isel(draw=every, missing_dims="ignore") for n, g in groups}))


def _releases(briefing: Briefing, old: Fit) -> Table:
    new, label = _thinned(briefing.idata), briefing.label
    targets = {name: next_periods(new, name, 1)[0] for name in new.series if name in old.series}
    rows, figures = [], {}
    with without_notices():  # which would read as if they were on the baseline
        exog = _exog_after(briefing, old)
        revisions = decompose_revisions(old, new, targets, exog, briefing.seed)
    for revision in revisions:
        name, period, before, after = map(revision.attrs.get, ("series", "period", "old", "new"))
        news = revision.drop([REVISIONS, PARAMETERS])
        digits = min(
            decimals_for(np.abs(revision["impact"].to_numpy()).max(keepdims=True)),
            decimals_for(new.sd[[new.series.index(name)]]) + 1,
        )
        largest = news.loc[news["impact"].abs().nlargest(_NAMED_RELEASES).index]
        named = "; ".join(
            f"{label(row.series)} {row.time} ({number(row.impact, digits, signed=True)})"
            for row in largest.itertuples()
            if round(row.impact, digits)
        )
        head = Cell(label(name), label.units(name, briefing.modelled_as(name)))
        if name in briefing.leading:
            rows.append(Row(name, head, [Cell(period), Cell(named or "none")]))
        own = revision.assign(time=revision["time"].map(str, na_action="ignore"))
        own = own.rename(columns={"series": "release", "time": "of"}).set_index(["release", "of"])
        figures[name, period] = own.assign(previous=before, now=after)
    note = (
        "Their effects on the model's own mean forecast of each series' next figure, in the "
        "model's units, with no assumptions or judgement."
    )
    table, columns = pd.concat(figures, names=["series", "time"]), ["Period", "Largest releases"]
    return Table("Which releases mattered most", note, columns, rows, "Releases", table, True)
