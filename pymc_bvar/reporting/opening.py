"""The page's opening sentences. They quote its tables, so that each figure is the one shown."""

from collections.abc import Mapping

from ..exceptions import listing
from ..forecasting.judgement.views import views_of
from ..forecasting.prediction import Forecast
from .briefing import Briefing
from .content import Row, Table, Text, value_of

_SERIES, _PERIODS = 3, 2


def opening(briefing: Briefing, tables: Mapping[str, Table]) -> Text:
    """`tables` are by their sheets. Years are quoted where there are any."""
    period, label = list(briefing.baseline.converted)[-1], briefing.label
    names, lines = briefing.leading[:_SERIES], []
    for name in names:
        table = tables[f"By {period}"]
        cells = dict(zip(table.columns, (row := table.row(name)).cells, strict=True))
        past = [each for each in cells if cells[each].kind == "published"][-1:]
        ahead = [each for each in table.columns[1:] if cells[each].kind != "published"][:_PERIODS]
        if not ahead:
            continue
        figures = " and ".join(f"{_in_units(cells[x].text, row)} in {x}" for x in ahead)
        after = "".join(f", after {_in_units(cells[x].text, row)} in {x}" for x in past)
        kind = row.head.detail.removesuffix("%").strip(", ")
        kind = "growth" if kind == "growth on the year before" else kind
        line = f"{label(name)}: {f'{kind} of ' * ('growth' in kind)}{figures}{after}."
        lines.append(line + _revised(tables.get(f"Parts by {period}"), name, ahead[0]))
    viewed = dict.fromkeys(view.series for view in views_of(Forecast(briefing.baseline.paths)))
    rests = {"assumptions": briefing.assumed, "judgement": viewed}
    if bases := [f"on {what} ({listing(map(label, own))})" for what, own in rests.items() if own]:
        lines.append(f"The forecast rests {' and '.join(bases)}.")
    for table in (each for sheet, each in tables.items() if sheet.startswith("Events")):
        for row in table.rows:
            peak, at = _largest(table, row)
            last = row.cells[-1].text
            later = f", and falls to {last}% by {table.columns[-1]}" * (last != peak)
            lines.append(f"{row.series}: the chance reaches {peak}% in {at}{later}.")
    for count, scenario in enumerate(briefing.scenarios, 1):
        if own := tables.get(f"Scenario {count} by {period}"):
            effects = {
                row.series: f"{label(row.series)} by up to {_in_units(gap, row)} (in {at})"
                for row in own.rows
                for gap, at in [_largest(own, row)]
                if row.series in names and value_of(gap)
            }
            still = [label(name) for name in names if name not in effects]
            verbs = {"moves": list(effects.values()), "hardly moves": still}
            said = " It ".join(f"{verb} {listing(x)}." for verb, x in verbs.items() if x)
            lines.append(f"{scenario}: against the baseline, it {said}")
    return Text("In brief", lines, "list")


def _in_units(text: str, row: Row) -> str:
    units = row.head.detail
    if units.endswith("percentage points"):
        return f"{text} points"
    if units.endswith("%") and ("growth" in units or units == "%"):
        return f"{text}%"
    return text if not units or "level" in units else f"{text} {units}"


def _largest(table: Table, row: Row) -> tuple[str, str]:
    """A row's figure that is furthest from 0, and its column."""
    texts = zip((cell.text for cell in row.cells), table.columns, strict=True)
    return max(texts, key=lambda pair: abs(value_of(pair[0])))


def _revised(parts: Table | None, name: str, period: str) -> str:
    if parts is None or period not in parts.columns:
        return ""
    at, row = parts.columns.index(period), parts.row(name)
    if not value_of(change := row.cells[at].text):
        return f" The figure for {period} is unchanged."
    own = [each for each in parts.rows if each.series.startswith(f"{name}: ")]
    main = max(own, key=lambda each: value_of(each.cells[at].text) * value_of(change))
    return (
        f" The figure for {period} is revised by {_in_units(change, row)}, chiefly through "
        f"{main.head.text.lower()} ({main.cells[at].text})."
    )
