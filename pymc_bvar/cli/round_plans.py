"""From --assume, --scenario and a round file's tables, to the plans of a report's forecasts."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..data.calendar import LongerPeriods, period_alias
from ..data.frames import align
from ..data.incomplete.aggregation import last_rows
from ..data.names import match_names
from ..exceptions import DataError, ModelError, prefixed
from ..forecasting.condition_tables import future_table
from ..forecasting.judgement.figures import Figure
from ..forecasting.judgement.views import View
from ..forecasting.measures import stated_measures
from ..readers.pipeline import read_by_frequency
from ..reporting.plans import Plan, is_finer
from ..specification.checks import checked_number
from .presentation import mention_conditions
from .round_file import check_keys, file_in

_SCENARIO_KEYS = ("conditions", "deviations", "condition_measure", "condition_sd", "shocks")
_VIEW_KEYS = tuple(each.name for each in fields(View))
_LATE_KEYS = ("data", "title", "assume", "model", "labels", "previous", "out", "seed", "end")


class Stated(NamedTuple):
    """One forecast's paths, in files and in tables, before the data are read."""

    parts: list[Path | Mapping[str, Any]]
    keys: Mapping[str, Any]
    #: Starts the messages about it.
    where: str = ""

    @classmethod
    def of(cls, given: Any, keys: Mapping[str, Any], folder: Path, where: str) -> "Stated":
        listed = given if isinstance(given, list) else [given]
        with prefixed(where):
            parts = [
                x if isinstance(x, Mapping) else file_in(folder, x, "Each file") for x in listed
            ]
        return cls(parts, keys, where)

    @property
    def files(self) -> list[Path]:
        return [each for each in self.parts if isinstance(each, Path)]

    def plan(self, series: list[str], freq: str, measure: Any, locale: Mapping[str, Any]) -> Plan:
        """Checked as far as it can be before the fit. `measure` is that of the whole round."""
        paths: dict[str, Any] = {}
        measures = stated_measures(measure, series, conditions=True)
        with prefixed(self.where):
            measures |= stated_measures(self.keys.get("condition_measure"), series, conditions=True)
        for part in self.parts:
            found = _read(part, freq, locale) if isinstance(part, Path) else part
            with prefixed(f"{part}: " if isinstance(part, Path) else self.where):
                for name, path in zip(
                    match_names(list(found), series), found.values(), strict=True
                ):
                    if name in paths:
                        raise ModelError(f"{name!r} has a path already. Give each series one.")
                    paths[name] = _checked_path(name, path, freq, measures)
        with prefixed(self.where):
            sd = self.keys.get("condition_sd", {})
            sd = sd if isinstance(sd, Mapping) else dict.fromkeys(paths, sd)
            names = match_names(list(sd), paths, "series with a path")
            sizes = [checked_number("condition_sd", each, closed=True) for each in sd.values()]
        relative = "deviations" in self.keys
        return Plan(paths, measures, dict(zip(names, sizes, strict=True)), relative=relative)


def stated_baseline(table: Mapping[str, Any], path: Path | None, files: list[Path]) -> Stated:
    """The `files` of --assume take the place of the round's own."""
    keys = {"condition_sd": table["condition_sd"]} if "condition_sd" in table else {}
    if files or path is None:
        return Stated([*files], keys)
    return Stated.of(table.get("assume", []), keys, path.parent, f"{path}: assume: ")


def stated_scenarios(table: Mapping[str, Any], path: Path | None) -> dict[str, Stated]:
    scenarios, found = table.get("scenarios", {}), {}
    if not isinstance(scenarios, Mapping):
        raise ModelError(f'{path}: give each scenario a table, headed as in [scenarios."Oil up"].')
    for name, own in scenarios.items():
        assert path is not None
        what = f"{path}: the scenario {name!r}"
        own = {"conditions": own} if isinstance(own, str) else own
        check_keys(own, _SCENARIO_KEYS, what, _LATE_KEYS)
        given = [own[key] for key in _SCENARIO_KEYS[:2] if key in own]
        if len(given) != 1 or not given[0]:
            raise ModelError(f"{what} needs either conditions or deviations. Give one of the two.")
        found[name] = Stated.of(given[0], own, path.parent, f"{what}: ")
    return found


def stated_views(given: Any, series: list[str], freq: str) -> list[View]:
    if not isinstance(given, list):
        raise ModelError("head each view with [[views]], in double brackets.")
    views = []
    for count, own in enumerate(given, 1):
        check_keys(own, _VIEW_KEYS, f"view {count}", _LATE_KEYS)
        if lacking := [key for key in ("series", "period") if key not in own]:
            raise ModelError(f"view {count} needs a {lacking[0]}. Add one.")
        if isinstance(shares := own.get("quantiles"), Mapping):
            # TOML takes the key 0.9, without quotes, for a table 0 with the key 9.
            own = own | {"quantiles": pd.json_normalize(shares).to_dict("records")[0]}
        with prefixed(f"view {count}: "):
            View(**own)
            name = match_names(own["series"], series)[0]
            Figure.at(None, freq, name, own["period"], None)
            views.append(View(**own | {"series": name}))
    return views


def _on_calendar(read: Callable[[str], Any], freq: str) -> Any:
    """By the model's periods, or by months or days where several fall in one of those."""
    try:
        return read(freq)
    except DataError:
        for finer in "MD" if freq[0] in "MQY" else "":
            with suppress(DataError):
                return read(finer)
        raise


def _read(path: Path, freq: str, locale: Mapping[str, Any]) -> dict[str, pd.Series]:
    table = _on_calendar(partial(read_by_frequency, path, **locale), freq)
    mention_conditions(path, table)
    return {name: table[name].dropna() for name in table if table[name].count()}


def _checked_path(name: str, path: Any, freq: str, measures: Mapping[str, str]) -> Any:
    def by_date(own: str) -> pd.Series:
        try:
            return align(pd.Series(path, name=name), own, name)[name]
        except LongerPeriods as longer:
            return by_date(longer.freq)

    if not isinstance(path, pd.Series):
        values = list(path.values()) if isinstance(path, Mapping) else path
        values = values if isinstance(values, list) else [values]
        if not values or not all(type(x) in (int, float) and np.isfinite(x) for x in values):
            raise ModelError(
                f"{name!r} needs a number, a list of them, or a table such as {{2026Q1 = 1.5}}, "
                f"not {path!r}."
            )
        if isinstance(path, list | Real):
            return path
        path = _on_calendar(by_date, freq)
    if isinstance(path.index, pd.PeriodIndex) and not is_finer(path.index, freq):
        last = last_rows(path.index[-1:], period_alias(freq))
        future_table({name: path.iloc[-1:]}, "The path", [name], last, freq, measures)
    return path
