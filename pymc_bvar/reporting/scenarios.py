"""The scenarios' sections: what each assumes, and how it departs from the baseline."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..exceptions import listing, without_notices
from ..forecasting.prediction import Forecast
from ..results.quantiles import quantiles_of
from ..structural.responses import irf
from ..structural.structure import Structure
from ..tables import describe_plausibility, summarize_shocks
from .briefing import Briefing, Outlook
from .charts import MAX_CHARTS, fan_charts, response_charts, scenario_charts
from .content import Block, Cell, Row, Section, Table, Text, number
from .outlook import assumptions_table, differences, stated_values
from .risks import events

_UNMOVED = 1e-6


def scenarios(briefing: Briefing) -> list[Section]:
    sections = [
        _scenario(briefing, name, outlook, count)
        for count, (name, outlook) in enumerate(briefing.scenarios.items(), 1)
    ]
    if len(sections) < 2:
        return sections
    shown = _most_moved(list(briefing.scenarios.values()), briefing.baseline, [])
    return [Section("scenarios", "All scenarios", [scenario_charts(briefing, shown)]), *sections]


def _scenario(briefing: Briefing, name: str, outlook: Outlook, count: int) -> Section:
    baseline, view, sheet = briefing.baseline, Forecast(outlook.paths), f"Scenario {count}"
    own, held = _own_values(stated_values(briefing, view), briefing)
    note = _kind(briefing, view)
    note += f" The baseline's assumptions on {listing(held)} still hold." * bool(held)
    if freed := [briefing.label(x) for x in own.index.unique("series") if x in briefing.assumed]:
        note += f" Where these end, the model forecasts {listing(freed)}, whatever was assumed."
    tables = []
    if len(own):
        tables.append(assumptions_table(briefing, own, note, f"{sheet} assumptions"))
    if view.drivers:
        tables.append(_shocks_taken(briefing, view, f"{sheet} shocks"))
    note = "The scenario's median less the baseline's, and under it the scenario's own."
    for period, converted in outlook.converted.items():
        title, base = f"Difference from the baseline, by {period}", baseline.converted[period]
        tables.append(differences(briefing, converted, base, title, note, f"{sheet} by {period}"))
    tables += events(briefing, outlook.paths, f"{sheet} events")
    for table in tables:
        table.figures.insert(0, "name", name)
    shown = _most_moved([outlook], baseline, own.index.unique("series"))
    some = f"The {len(shown)} series that the scenario sets or moves most."
    note = some if len(shown) < len(briefing.fit.series) else ""
    fans = fan_charts(briefing, outlook.headline, shown, note, baseline.headline)
    blocks: list[Block] = [*tables, fans]
    blocks += _responses(briefing, view, shown) if view.drivers else []
    return Section(f"scenario-{count}", f"Scenario: {name}", blocks)


def _own_values(stated: pd.DataFrame, briefing: Briefing) -> tuple[pd.DataFrame, list[str]]:
    """Without the series that are as the baseline assumes them, and those by their labels."""
    base = stated_values(briefing, Forecast(briefing.baseline.paths))
    shared = stated.index.unique("series").intersection(base.index.unique("series"))
    held = [name for name in shared if stated.loc[name].equals(base.loc[name])]
    return stated.drop(held, level="series"), list(map(briefing.label, held))


def _kind(briefing: Briefing, view: Forecast) -> str:
    if not view.drivers:
        return (
            "A conditional forecast. Every shock adjusts to meet these. So the scenario shows what "
            "has usually come with such a path, and not what a decision to follow it would cause."
        )
    return (
        f"A structural scenario. Only the {listing(map(briefing.label, view.drivers))} shocks "
        f"adjust to meet these, as {view.attrs['scheme']} identifies them. So it shows what those "
        "shocks would cause."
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


def _responses(briefing: Briefing, view: Forecast, shown: list[str]) -> list[Block]:
    """A structural scenario is no better than the responses that its scheme gives."""
    structure, title = Structure(briefing.idata), "The scheme, and the responses behind it"
    if structure.scheme != view.attrs["scheme"] or set(view.drivers) - set(structure.shocks):
        return [Text(title, ["Its shocks are not this fit's. Report on the identified fit."])]
    blocks: list[Block] = []
    for shock in view.drivers:
        with without_notices():
            impacts = irf(briefing.idata, 0, shocks=shock).squeeze(["horizon", "shock"])
            responses = irf(briefing.idata, len(view.index), shocks=shock, responses=shown)
        signs = {"raises": impacts > 0, "lowers": impacts < 0, "does not move": impacts == 0}
        effects = [
            f"{verb} {listing(map(briefing.label, names))}"
            for verb, holds in signs.items()
            if len(names := impacts["response"].values[holds.all(["chain", "draw"]).values])
        ]
        text = f"The {briefing.label(shock)} shock is identified by {structure.scheme}."
        text += f" On impact, in every draw, it {'; '.join(effects)}." * bool(effects)
        text += " If its responses are not those that you mean, choose another scheme."
        blocks += [Text(title * (not blocks), [text]), response_charts(briefing, responses)]
    return blocks


def _most_moved(outlooks: list[Outlook], baseline: Outlook, assumed: Sequence[str]) -> list[str]:
    """In the data's order. A move is judged against the width of the baseline's band."""
    views, base = [Forecast(each.headline) for each in outlooks], Forecast(baseline.headline)
    shared = min(len(each.index) for each in (*views, base))
    names = [name for name in base.series if all(name in each.series for each in views)]

    def move(name: str) -> float:
        low, median, high = quantiles_of(base.of(name)[:, :shared], [0.16, 0.5, 0.84])
        medians = [quantiles_of(each.of(name)[:, :shared], 0.5) for each in views]
        moved = np.abs(medians - median).sum()
        return np.inf if name in assumed else moved / ((high - low).sum() or 1)

    largest = sorted(names, key=move)[-MAX_CHARTS:]
    return [name for name in names if name in largest and move(name) > _UNMOVED] or largest
