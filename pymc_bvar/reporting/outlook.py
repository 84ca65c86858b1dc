"""The sections on the future: the headline tables, the risks and the scenarios."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ..compatibility import InferenceData, to_groups
from ..data.calendar import period_name
from ..exceptions import DataError, listing, mention, without_notices
from ..forecasting.conversion import convert
from ..forecasting.prediction import Forecast
from ..forecasting.summary import compare_forecasts, probability, summarize_forecast
from ..results.quantiles import quantiles_of
from ..tables import describe_plausibility, summarize_shocks
from .briefing import Briefing, Outlook
from .charts import fan_charts
from .content import Block, Cell, Row, Section, Table, decimals_for, number

_MAX_SCENARIO_CHARTS = 12


def headline(briefing: Briefing) -> Section:
    converted = briefing.baseline.converted
    tables = [_banded(briefing, each, period) for period, each in converted.items()]
    return Section("headline", "The forecast", [*tables])


def _banded(briefing: Briefing, forecast: InferenceData, period: str) -> Table:
    view, summary, label = Forecast(forecast), summarize_forecast(forecast), briefing.label
    last = view.history.iloc[-1:]
    rows, figures = [], []
    for name in view.series:
        own, units = summary.loc[name], label.units(name, view.units[name])
        published = np.r_[last[name], view.known("published", name)]
        digits = decimals_for((own["84%"] - own["16%"]).to_numpy())
        cells = [Cell(number(value, digits), kind="published") for value in published]
        if len(last) and np.isnan(published[0]):
            cells[0] = Cell(
                number(np.median(view.completed(last).series(name)), digits), "estimated"
            )
        for at, (low, median, high) in enumerate(own[["16%", "50%", "84%"]].values, len(last)):
            if np.isnan(published[at]):
                band = f"{number(low, digits)} to {number(high, digits)}"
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


def risks(briefing: Briefing) -> Section:
    outlook = briefing.baseline
    with without_notices():
        changes = convert(outlook.paths, "change", freq=briefing.freq)
    period = period_name(Forecast(changes).freq)
    note = f"That the series' level is lower than in the {period} before, in per cent."
    second = f"That it falls in this {period} and fell in the one before, in per cent."
    blocks: list[Block] = [
        fan_charts(briefing, outlook.headline, briefing.fit.series),
        _chances(briefing, changes, 1, "The chance of a fall", note, "Chance of a fall"),
    ]
    try:
        title = "The chance of two falls running"
        blocks.append(_chances(briefing, changes, 2, title, second, "Chance of two falls"))
    except DataError:
        mention(f"There is no chance of two falls, since the data hold too few {period}s.")
    return Section("risks", "Uncertainty and risks", blocks)


def _chances(
    briefing: Briefing, changes: InferenceData, periods: int, title: str, note: str, sheet: str
) -> Table:
    names = briefing.fit.series
    chances = [100 * probability(changes, name, below=0, periods=periods) for name in names]
    rows = [
        Row(name, Cell(briefing.label(name)), [_chance(value) for value in own])
        for name, own in zip(names, chances, strict=True)
    ]
    figures = pd.concat(chances, keys=names, names=["series", "time"]).to_frame("chance, %")
    return Table(title, note, list(map(str, chances[0].index)), rows, sheet, figures)


def _chance(value: float) -> Cell:
    return Cell(number(value, 0), kind=f"heat{min(round(value) // 20, 4)}")


def scenarios(briefing: Briefing) -> list[Section]:
    return [
        _scenario(briefing, name, outlook, count)
        for count, (name, outlook) in enumerate(briefing.scenarios.items(), 1)
    ]


def _scenario(briefing: Briefing, name: str, outlook: Outlook, count: int) -> Section:
    section, baseline = Section(f"scenario-{count}", f"Scenario: {name}"), briefing.baseline
    assumed = _assumptions(briefing, outlook.paths, f"Scenario {count} assumptions")
    tables = [assumed] if assumed.rows else []
    if (view := Forecast(outlook.paths)).drivers:
        tables.append(_shocks_taken(briefing, view, f"Scenario {count} shocks"))
    note = "The scenario's median less the baseline's, and under it the scenario's own."
    for period, converted in outlook.converted.items():
        title, sheet = f"Difference from the baseline, by {period}", f"Scenario {count} by {period}"
        tables.append(
            differences(briefing, converted, baseline.converted[period], title, note, sheet)
        )
    for table in tables:
        table.figures.insert(0, "name", name)
    shown = _most_moved(outlook, baseline, [row.series for row in assumed.rows])
    some = f"The {len(shown)} series that the scenario sets or moves most."
    note = some if len(shown) < len(briefing.fit.series) else ""
    section.blocks.extend(
        [*tables, fan_charts(briefing, outlook.headline, shown, note, baseline.headline)]
    )
    return section


def _assumptions(briefing: Briefing, paths: InferenceData, sheet: str) -> Table:
    view, label, records = Forecast(paths), briefing.label, []
    known = to_groups(paths).get("predictions_constant_data", xr.Dataset())
    measured = json.loads(view.attrs.get("measured_conditions", "{}"))
    for name in view.series:
        if name in measured:
            units, values, sd = (measured[name][key] for key in ("units", "values", "sd"))
        elif "conditions" in known:
            stated, noise = (
                known[key].sel(series=name).values for key in ("conditions", "condition_sd")
            )
            given, units = ~np.isnan(stated), briefing.modelled_as(name)
            values, sd = (
                dict(zip(map(str, view.index[given]), stated[given], strict=True)),
                noise[given],
            )
        else:
            continue
        units = label.units(name, units)
        records += [
            (name, *pair, each, units) for pair, each in zip(values.items(), sd, strict=True)
        ]
    figures = pd.DataFrame(records, columns=["series", "time", "value", "sd", "units"])
    columns = sorted(set(figures["time"]), key=lambda text: (len(text), text))
    rows = []
    for name, own in figures.groupby("series", sort=False):
        cells = {
            row.time: Cell(f"{row.value:z,.6g}".replace("-", "−"), f"± {row.sd:g}" * (row.sd > 0))
            for row in own.itertuples()
        }
        head = Cell(label(name), own["units"].iloc[0])
        rows.append(Row(name, head, [cells.get(each, Cell("")) for each in columns]))
    figures = figures.set_index(["series", "time"])
    return Table("What it assumes", _kind(view), columns, rows, sheet, figures)


def _kind(view: Forecast) -> str:
    if not view.drivers:
        return (
            "A conditional forecast. Every shock adjusts to meet these. So the scenario shows what "
            "has usually come with such a path, and not what a decision to follow it would cause."
        )
    return (
        f"A structural scenario. Only the {listing(view.drivers)} shocks adjust to meet these, as "
        f"{view.attrs['scheme']} identifies them. So it shows what those shocks would cause."
    )


def _shocks_taken(briefing: Briefing, view: Forecast, sheet: str) -> Table:
    figures, rows = summarize_shocks(view), []
    for name in view.drivers:
        cells = [
            Cell(number(median, 2, signed=True), f"{number(low, 2)} to {number(high, 2)}")
            for low, median, high in figures.loc[name][["16%", "50%", "84%"]].values
        ]
        rows.append(Row(name, Cell(briefing.label(name), "standard deviations"), cells))
    note = f"The median, and under it the 68% band. {describe_plausibility(view)}"
    columns = list(map(str, figures.index.unique("time")))
    return Table("The shocks that it takes", note, columns, rows, sheet, figures)


def differences(
    briefing: Briefing,
    ours: InferenceData,
    theirs: InferenceData,
    title: str,
    note: str,
    sheet: str,
    detail: str = "scenario",
) -> Table:
    """The differences of the medians, over those of the `detail`, "scenario" or "baseline"."""
    view, label = Forecast(theirs), briefing.label
    table, rows, units = compare_forecasts(ours, theirs), [], {}
    for name in table.index.unique("series"):
        own, units[name] = table.loc[name], label.difference_units(name, view.units[name])
        units[name] = "in the level's own units" if units[name] == "level" else units[name]
        digits = decimals_for(np.ptp(quantiles_of(view.of(name), [0.16, 0.84]), axis=0))
        cells = [
            Cell(number(difference, digits, signed=True), number(value, digits))
            for difference, value in own[["difference median", f"{detail} median"]].values
        ]
        rows.append(Row(name, Cell(label(name), units[name]), cells))
    table["units"] = table.index.get_level_values("series").map(units)
    return Table(title, note, list(map(str, table.index.unique("time"))), rows, sheet, table)


def _most_moved(outlook: Outlook, baseline: Outlook, assumed: Sequence[str]) -> list[str]:
    """In the data's order. A move is judged against the width of the baseline's band."""
    view, base = Forecast(outlook.headline), Forecast(baseline.headline)
    shared = min(len(view.index), len(base.index))

    def move(name: str) -> float:
        low, median, high = quantiles_of(base.of(name)[:, :shared], [0.16, 0.5, 0.84])
        moved = np.abs(quantiles_of(view.of(name)[:, :shared], 0.5) - median).sum()
        return np.inf if name in assumed else moved / ((high - low).sum() or 1)

    largest = sorted(view.series, key=move)[-_MAX_SCENARIO_CHARTS:]
    return [name for name in view.series if name in largest]
