"""The section on uncertainty: fan charts, and the chances of stated events and of falls."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..compatibility import InferenceData
from ..data.calendar import period_name
from ..data.names import match_names
from ..exceptions import DataError, ModelError, mention, prefixed, suggestion, without_notices
from ..forecasting.conversion import convert
from ..forecasting.measures import stated_measures
from ..forecasting.prediction import Forecast
from ..forecasting.summary import probability
from ..specification.checks import checked_number
from ..tables import measures_of
from .briefing import Briefing
from .charts import fan_charts
from .content import Block, Cell, Row, Section, Table, number

_OF_PROBABILITY = ("above", "below", "periods")
_EVENT_KEYS = ("series", *_OF_PROBABILITY, "measure", "freq")


def risks(briefing: Briefing) -> Section:
    outlook = briefing.baseline
    fans = fan_charts(briefing, outlook.headline, briefing.fit.series)
    blocks: list[Block] = [fans, *events(briefing, outlook.paths, "Events"), *_falls(briefing)]
    return Section("risks", "Uncertainty and risks", blocks)


def checked_events(given: Any, series: list[str]) -> dict[str, dict[str, Any]]:
    """Each with its series' own name."""
    example = "as in {'series': 'cpi', 'above': 3, 'measure': 'year_on_year'}"
    if not isinstance(given, Mapping | None):
        raise ModelError(f"events must map each name to its event, {example}.")
    checked = {}
    for name, event in (given or {}).items():
        with prefixed(f"The event {name!r}: "):
            for key in event if isinstance(event, Mapping) else ():
                if key not in _EVENT_KEYS:
                    raise ModelError(f"It has no key {key!r}. {suggestion(key, _EVENT_KEYS)}")
            is_whole = isinstance(event, Mapping) and event.keys() & {"above", "below"}
            if not (is_whole and isinstance(event.get("series"), str | tuple)):
                raise ModelError(f"It needs one series and a bound, {example}.")
            for key in event.keys() & {"above", "below"}:
                if event[key] is not None:
                    checked_number(key, event[key], -np.inf)
            stated_measures(event.get("measure"), series)
            checked[str(name)] = {**event, "series": match_names(event["series"], series)[0]}
    return checked


def events(briefing: Briefing, paths: InferenceData, sheet: str) -> list[Table]:
    """A table for each length of period that some event has."""
    by_period: dict[str, dict[str, tuple[Row, pd.Series]]] = {}
    for name, event in checked_events(briefing.options.events, briefing.fit.series).items():
        if event["series"] in Forecast(paths).series:
            with prefixed(f"The event {name!r}: "), without_notices():
                period, words, chances = _event(briefing, paths, event)
            row = Row(name, Cell(name, words), list(map(_chance, chances)))
            by_period.setdefault(period, {})[name] = row, chances
    tables = []
    for period, own in by_period.items():
        rows, chances = zip(*own.values(), strict=True)
        figures = pd.concat(chances, keys=own, names=["event", "time"]).to_frame("chance, %")
        title, columns = f"The chances of events, by {period}", list(map(str, chances[0].index))
        tables.append(Table(title, "In per cent.", columns, rows, f"{sheet} by {period}", figures))
    return tables


def _event(
    briefing: Briefing, paths: InferenceData, event: Mapping[str, Any]
) -> tuple[str, str, pd.Series]:
    """The name of its periods, the event in words, and its chances in per cent."""
    name, freq = event["series"], event.get("freq", briefing.freq)
    shown = list(briefing.baseline.converted.values())[-1 if str(freq)[0] in "Yy" else 0]
    measure = event.get("measure") or measures_of(shown)[name]
    view = Forecast(converted := convert(paths, {name: measure}, freq=freq))
    stated = {key: event[key] for key in _OF_PROBABILITY if event.get(key) is not None}
    chances, period = 100 * probability(converted, name, **stated), period_name(view.freq)
    words = " and ".join(f"{key} {stated[key]:g}" for key in ("above", "below") if key in stated)
    if (count := stated.get("periods", 1)) > 1:
        words += f" for {count} {period}s running"
    units = briefing.label.units(name, view.units[name])
    return period, briefing.label(name) + f" ({units})" * bool(units) + f" {words}", chances


def _falls(briefing: Briefing) -> list[Table]:
    """Of the series that usually grow. A rate or an oil price is as likely to fall as to rise."""
    if not (names := [name for name in briefing.growing if name not in briefing.assumed]):
        return []
    with without_notices():
        changes = convert(briefing.baseline.paths, "change", freq=briefing.freq)
    period = period_name(Forecast(changes).freq)

    def table(periods: int, title: str, note: str, sheet: str) -> Table:
        chances = [100 * probability(changes, name, below=0, periods=periods) for name in names]
        rows = [
            Row(name, Cell(briefing.label(name)), list(map(_chance, own)))
            for name, own in zip(names, chances, strict=True)
        ]
        figures = pd.concat(chances, keys=names, names=["series", "time"]).to_frame("chance, %")
        return Table(title, note, list(map(str, chances[0].index)), rows, sheet, figures)

    note = f"That the series' level is lower than in the {period} before, in per cent."
    tables = [table(1, "The chance of a fall", note, "Chance of a fall")]
    note = f"That it falls in this {period} and fell in the one before, in per cent."
    try:
        tables.append(table(2, "The chance of two falls running", note, "Chance of two falls"))
    except DataError:
        mention(f"There is no chance of two falls, since the data hold too few {period}s.")
    return tables


def _chance(value: float) -> Cell:
    return Cell(number(value, 0), kind=f"heat{min(round(value) // 20, 4)}")
