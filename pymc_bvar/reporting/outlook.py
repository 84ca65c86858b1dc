"""The sections on the baseline: its tables, its assumptions, and what judgement added."""

import json

import numpy as np
import pandas as pd

from ..compatibility import InferenceData
from ..exceptions import listing, without_notices
from ..forecasting.judgement.assumptions import assumptions_of
from ..forecasting.judgement.tilting import summarize_views, without_views
from ..forecasting.prediction import Forecast
from ..forecasting.summary import compare_forecasts, summarize_forecast
from ..kernels.arrays import Array
from ..results.quantiles import quantiles_of
from .briefing import Briefing
from .content import Block, Cell, Row, Section, Table, decimals_for, number, value_of

_DEVIATION = ", less the baseline"


def headline(briefing: Briefing) -> list[Table]:
    return [_banded(briefing, x, period) for period, x in briefing.baseline.converted.items()]


def _banded(briefing: Briefing, forecast: InferenceData, period: str) -> Table:
    view, summary, label = Forecast(forecast), summarize_forecast(forecast), briefing.label
    last = view.history.iloc[-1:]
    rows, figures = [], []
    for name in view.series:
        own, units = summary.loc[name], label.units(name, view.units[name])
        published = np.r_[last[name], view.known("published", name)]
        digits = decimals_of(view, name)
        cells = [Cell(number(value, digits), kind="published") for value in published]
        if len(last) and np.isnan(published[0]):
            cells[0] = Cell(
                number(np.median(view.completed(last).series(name)), digits), "estimated"
            )
        for at, (low, median, high) in enumerate(own[["16%", "50%", "84%"]].values, len(last)):
            if np.isnan(published[at]):
                band = f"{number(low, digits)} to {number(high, digits)}"
                band = "assumed" if low == high and name in briefing.assumed else band
                cells[at] = Cell(number(median, digits), band)
        rows.append(Row(name, Cell(label(name), units), cells))
        own = own.reindex(last.index.append(view.index)).assign(published=published, units=units)
        figures.append(own)
    note = (
        "The median, and under it the band that holds 68% of the outcomes. Shaded figures are "
        "published."
    )
    if "year" in period and len(briefing.baseline.converted) > 1:
        note += " A year's figure is that of its average, or as the model aggregates the series."
    columns = [str(each) for each in last.index.append(view.index)]
    table = pd.concat(figures, keys=view.series, names=["series", "time"])
    return Table(f"By {period}", note, columns, rows, f"By {period}", table)


def decimals_of(view: Forecast, name: str) -> int:
    """To which a series' figures are quoted. One that is mostly assumed has no typical band."""
    low, high = quantiles_of(view.of(name), [0.16, 0.84])
    by_band = decimals_for(high - low) if (high > low).any() else 0
    if (high > low).mean() >= 0.5:
        return by_band
    return max(by_band, _decimals_by_size(high, view.history[name].abs().max()))


def _decimals_by_size(values: Array, largest: float) -> int:
    """A rate near 0 gets two decimals, and more only if the series' `largest` value is small."""
    return decimals_for(np.maximum(np.abs(values) / 20, np.fmin(0.1, largest / 5)))


def difference_units(briefing: Briefing, view: Forecast, name: str) -> str:
    units = briefing.label.difference_units(name, view.units[name])
    return "in the level's own units" if units == "level" else units


def premises(briefing: Briefing) -> list[Section]:
    """One section, if the baseline has assumptions or views."""
    baseline, blocks = briefing.baseline, list[Block]()
    view = Forecast(baseline.paths)
    if len(stated := stated_values(briefing, view)):
        note = "The forecast takes these as given, and the other series adjust to them."
        blocks.append(assumptions_table(briefing, stated, note, "Assumptions"))
    if "views" in view.attrs:
        blocks.append(_views(briefing, view))
        with without_notices():
            before = briefing.like_baseline(without_views(baseline.paths)).converted
        note = "The median less that without the views, which stands under it."
        for period, converted in baseline.converted.items():
            title, sheet = f"What judgement added, by {period}", f"Judgement by {period}"
            pair, called = (converted, before[period]), ("with views", "without")
            blocks.append(differences(briefing, *pair, title, note, sheet, called))
    title = "Assumptions and judgement" if "views" in view.attrs else "Assumptions"
    return [Section("assumptions", title, blocks)] * bool(blocks)


def _views(briefing: Briefing, view: Forecast) -> Table:
    figures, rows, label = summarize_views(briefing.baseline.paths), [], briefing.label
    for own in figures.itertuples():
        digits = decimals_for(briefing.fit.sd[[briefing.fit.series.index(own.series)]]) + 1
        values = [Cell(number(each, digits)) for each in (own.model, own.forecast)]
        cells = [Cell(own.period), Cell(own.statistic), Cell(_as_stated(own.view)), *values]
        rows.append(
            Row(own.series, Cell(label(own.series), label.units(own.series, own.units)), cells)
        )
    note = (
        "Each stated mean, standard deviation or quantile, beside the model's own and the "
        f"forecast's. The views leave {view.attrs['effective_draws']:,.0f} effective draws of "
        f"{len(view.paths):,}."
    )
    columns = ["Period", "Statistic", "View", "Model", "Forecast"]
    return Table("The views", note, columns, rows, "Views", figures.set_index("series"))


def stated_values(briefing: Briefing, view: Forecast) -> pd.DataFrame:
    """A forecast's conditions by series and time. Deviations stand in for the values they make."""
    measured, deviations = (
        json.loads(view.attrs.get(key, "{}")) for key in ("measured_conditions", "deviations")
    )
    records, label = [], briefing.label
    for name, own in assumptions_of(view).items():
        values, sd = dict(zip(map(str, own.values.index), own.values, strict=True)), own.sd
        units = measured[name]["units"] if name in measured else briefing.modelled_as(name)
        if name in deviations:
            values, sd = deviations[name]["values"], deviations[name]["sd"]
            units = f"{label.difference_units(name, units) or 'level'}{_DEVIATION}"
        else:
            units = label.units(name, units)
        records += [(name, *pair, x, units) for pair, x in zip(values.items(), sd, strict=True)]
    table = pd.DataFrame(records, columns=["series", "time", "value", "sd", "units"])
    return table.set_index(["series", "time"])


def assumptions_table(briefing: Briefing, stated: pd.DataFrame, note: str, sheet: str) -> Table:
    columns = sorted(stated.index.unique("time"), key=lambda text: (len(text), text))
    rows = []
    for name, own in stated.groupby("series", sort=False):
        plus = "+" * own["units"].iloc[0].endswith(_DEVIATION)
        texts = list(map(_as_stated, values := own["value"].to_numpy()))
        if list(map(value_of, texts)) != values.tolist():  # computed, such as a mean of months
            digits = _decimals_by_size(values, np.abs(values).max()) + 1
            texts = [number(each, digits) for each in values]
        cells = {
            time: Cell(plus * (value > 0) + text, f"± {sd:g}" * (sd > 0))
            for ((_, time), value, sd, _), text in zip(own.itertuples(), texts, strict=True)
        }
        head = Cell(briefing.label(name), own["units"].iloc[0])
        rows.append(Row(name, head, [cells.get(each, Cell("")) for each in columns]))
    return Table("What it assumes", note, columns, rows, sheet, stated)


def _as_stated(value: float) -> str:
    """As it was typed, to six digits."""
    return f"{value:z,.6g}".replace("-", "−")


def differences(
    briefing: Briefing,
    ours: InferenceData,
    theirs: InferenceData,
    title: str,
    note: str,
    sheet: str,
    called: tuple[str, str] | None = None,
    every_row: bool = False,
) -> Table:
    """The differences of the medians, over a scenario's own, without rows that show only zeros.

    Two forecasts that are `called` otherwise than scenario and baseline have the second's there.
    """
    view, label = Forecast(theirs), briefing.label
    table, rows, still, units = compare_forecasts(ours, theirs), list[Row](), list[Row](), {}
    under = "baseline median" if called else "scenario median"
    for name in table.index.unique("series"):
        own, units[name] = table.loc[name], difference_units(briefing, view, name)
        digits = decimals_of(view, name)
        cells = [
            Cell(number(difference, digits, signed=True), number(value, digits))
            for difference, value in own[["difference median", under]].values
        ]
        shown = {number(each, digits) for each in own["difference median"].dropna()}
        moves = every_row or shown - {number(0, digits)}
        (rows if moves else still).append(Row(name, Cell(label(name), units[name]), cells))
    if rows and still:
        note += f" It rounds to 0 throughout for {listing(row.head.text for row in still)}."
    table["units"] = table.index.get_level_values("series").map(units)
    for usual, word in zip(("scenario", "baseline"), called or (), strict=False):
        table.columns = table.columns.str.replace(usual, word)
    columns = list(map(str, table.index.unique("time")))
    return Table(title, note, columns, rows or still, sheet, table)
