"""The forecasts that a briefing shows: the baseline and the scenarios, by quarter and by year."""

import calendar as months
import re
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..compatibility import InferenceData, is_dict_of_results, to_groups
from ..data.calendar import INTEGER, period_alias, period_name
from ..data.dates import containing
from ..data.incomplete.aggregation import coarser
from ..data.names import match_names
from ..data.transforms import describe_rule
from ..exceptions import DataError, ModelError, mention, prefixed, spelt, without_notices
from ..forecasting.condition_tables import dated_table
from ..forecasting.conversion import convert
from ..forecasting.forecasting import checked_steps, forecast, periods_through
from ..forecasting.future_exog import forecast_periods, steps_past_edge
from ..forecasting.measures import Stretch, stated_measures
from ..forecasting.prediction import Forecast
from ..results.explosive import RuinedForecast
from ..results.labels import Labels
from ..results.layout import PRIOR
from ..results.view import Fit
from ..runtime import Seed, generator
from ..tables import is_annualised, measures_of, quoted_as_levels

_QUARTERS, _YEARS, _ROWS = 8, 3, 8  # that a briefing covers at least, by default
_FINE = r"\d*[MWBD](-\w+)?"  # the frequencies that are reported by quarter


@dataclass(frozen=True, eq=False)
class Options:
    """As the arguments of `report`."""

    steps: int | None = None
    scenarios: Mapping[str, Any] | None = None
    labels: Mapping[str, str] | None = None
    measure: str | Mapping[str, str] | None = None
    condition_measure: str | Mapping[str, str] | None = None
    exog: Any = None
    stable_only: bool = False
    history: int | None = None
    title: str | None = None
    random_seed: Seed = None
    shocks: Any = None


@dataclass(frozen=True, eq=False)
class Outlook:
    """One forecast's `paths`, and the same `converted` for each table, by the period's name."""

    paths: InferenceData
    converted: dict[str, InferenceData]

    @property
    def headline(self) -> InferenceData:
        return next(iter(self.converted.values()))


class Briefing:
    """A fit's outlooks. They share one seed, so that only their conditions part them."""

    def __init__(self, idata: InferenceData, options: Options) -> None:
        if Fit(idata).method == PRIOR:
            raise ModelError("These are draws from the prior. A report needs a fit: model.fit().")
        self.idata, self.fit, self.options = idata, Fit(idata), options
        self.label = Labels(options.labels, self.fit.series)
        self.stated = _checked_scenarios(options)
        unmade = [name for name, each in self.stated.items() if not _is_forecast(each)]
        self.drivers = scenario_shocks(options.shocks, unmade)
        seed = options.random_seed
        if not isinstance(seed, int):
            drawn = None if seed is None else generator(seed, "forecast").integers(10**9)
            seed = secrets.randbelow(10**9) if drawn is None else int(drawn)
        self.seed, self._stable_only = seed, options.stable_only
        ends = [self._last_period(name, given) for name, given in self.stated.items()]
        steps = self._usual_steps(ends) if options.steps is None else options.steps
        self.steps = steps_past_edge(self.fit, checked_steps(steps, 1))
        #: The frequency of the headline table, or None for the data's own.
        self.freq = "Q" if re.fullmatch(_FINE, self.fit.freq) else None
        if self.freq and not self._spans_quarters():
            mention("There is no table by quarter, since the data or the forecast are too short.")
            self.freq = None
            self.steps = self._few_steps(ends) if options.steps is None else self.steps

    def _spans_quarters(self) -> bool:
        """Whether the sample completes a quarter, and the forecast another."""
        fit = self.fit
        past, whole = (
            len(Stretch(rows, np.zeros(len(rows))).aggregated(fit.freq, "Q-DEC").index)
            for rows in (fit.index, fit.index.append(forecast_periods(fit, self.steps)))
        )
        return 0 < past < whole

    def _few_steps(self, ends: list[Any]) -> int:
        """A few rows past the data, and through the scenarios' `ends`."""
        fit = self.fit
        usual = forecast_periods(fit, len(fit.vintage.index) - len(fit.index) + _ROWS)[-1]
        return len(periods_through(fit, max([usual, *ends])))

    def _usual_steps(self, ends: list[Any]) -> int:
        """To the end of a year, two years ahead or more, and through the scenarios' `ends`."""
        fit, last = self.fit, self.fit.vintage.index[-1]
        if fit.freq == INTEGER:
            return self._few_steps(ends)
        year, alias = coarser(fit.freq, "Y"), period_alias(fit.freq)
        quarter = (last + 1).asfreq("Q", "end") + _QUARTERS - 1
        usual = last + _YEARS if fit.freq[0] == "Y" else quarter.asfreq(alias, "end")
        final = containing(pd.PeriodIndex([max([usual, *ends])]), year, "end")
        return len(periods_through(fit, containing(final, alias, "end")[0]))

    def _last_period(self, name: str, given: Any) -> Any:
        fit = self.fit
        if _is_forecast(given):
            view = Forecast(given)
            if (view.freq, view.index[0]) != (fit.freq, forecast_periods(fit, 1)[0]):
                raise ModelError(
                    f"The scenario {name!r} does not start where the fit ends. Pass what "
                    "bv.forecast returns for this fit, unconverted, or pass its conditions."
                )
            return view.index[-1]
        return max([fit.index[-1], *self._conditions(name, given).index])

    def _conditions(self, name: str, given: Any) -> pd.DataFrame:
        """The rows and the series that a scenario sets."""
        fit, what = self.fit, f"The scenario {name!r}"
        with without_notices():
            table, _ = dated_table(given, what, fit.series, forecast_periods(fit, 1), fit.freq)
        return table.dropna(how="all").dropna(axis=1, how="all")

    def modelled_as(self, name: str) -> str:
        """A series' transformation in words. Its growth is not quite that of the other tables."""
        return describe_rule(self.fit.rules[name]).replace("growth,", "log growth,")

    def forecast(self, idata: InferenceData, steps: int, **arguments: Any) -> InferenceData:
        """Over the stable draws, from the first forecast on that the others would ruin."""
        arguments = {"exog": self.options.exog, "random_seed": self.seed} | arguments
        try:
            return forecast(idata, steps, stable_only=self._stable_only, **arguments)
        except RuinedForecast:
            mention("Explosive draws would ruin a forecast, so it is over the stable ones.")
            self._stable_only = True
            return forecast(idata, steps, stable_only=True, **arguments)

    @cached_property
    def baseline(self) -> Outlook:
        paths = self.forecast(self.idata, self.steps)
        measures = stated_measures(self.options.measure, self.fit.series)
        with without_notices():
            usual = convert(paths, quoted_as_levels(paths), freq=self.freq)
        measures = measures_of(usual, is_annualised(self.freq or self.fit.freq)) | measures
        view = Forecast(headline := convert(paths, measures, freq=self.freq))
        converted = {period_name(view.freq): headline}
        if view.freq != INTEGER and view.freq[0] != "Y":
            try:
                years = convert(paths, measures_of(usual, annualised=False), freq="Y")
            except (DataError, ModelError):
                mention("There is no table by year, since the data or the forecast are too short.")
            else:
                converted[_year_name(Forecast(years).freq)] = years
        return Outlook(paths, converted)

    def like_baseline(self, paths: InferenceData) -> Outlook:
        """Another forecast in the baseline's measures, for the tables whose periods it reaches."""
        converted: dict[str, InferenceData] = {}
        names = Forecast(paths).series
        for period, model in self.baseline.converted.items():
            freq, used = Forecast(model).freq, measures_of(model)
            measures = {name: used[name] for name in names}
            try:
                own = None if freq == self.fit.freq else freq
                converted[period] = convert(paths, measures, freq=own)
            except (DataError, ModelError) as error:
                if not converted:
                    raise
                mention(f"There is no comparison by {period}. {error}")
        return Outlook(paths, converted)

    @cached_property
    def scenarios(self) -> dict[str, Outlook]:
        outlooks = {}
        for name, given in self.stated.items():
            with prefixed(f"The scenario {name!r}: "):
                outlooks[name] = self.like_baseline(self._scenario_paths(name, given))
        return outlooks

    def _scenario_paths(self, name: str, given: Any) -> InferenceData:
        if _is_forecast(given):
            return given
        measures = stated_measures(self.options.condition_measure, self.fit.series, conditions=True)
        own = {each: measures[each] for each in self._conditions(name, given) if each in measures}
        stated = {"conditions": given, "condition_measure": own, "shocks": self.drivers.get(name)}
        return self.forecast(self.idata, self.steps, **stated)


def scenario_shocks(shocks: Any, names: list[str]) -> dict[str, Any]:
    """By name, the shocks of those scenarios that have any. They are given so, or once for all."""
    if shocks is None:
        return {}
    if not names:
        raise ModelError(
            f"{spelt('shocks')} needs a scenario's conditions. Add one, or leave it out."
        )
    if not isinstance(shocks, Mapping):
        return dict.fromkeys(names, shocks)
    known = match_names(shocks, names, "scenario of conditions")
    return dict(zip(known, shocks.values(), strict=True))


def _is_forecast(given: Any) -> bool:
    return hasattr(given, "groups") and "predictions" in to_groups(given)


def _checked_scenarios(options: Options) -> dict[str, Any]:
    given = {} if options.scenarios is None else options.scenarios
    if not is_dict_of_results(given):
        raise ModelError("scenarios must map names to conditions or forecasts. Give each a name.")
    if options.condition_measure is not None and all(map(_is_forecast, given.values())):
        raise ModelError(
            "condition_measure needs a scenario's conditions. Add one, or leave it out."
        )
    return {str(name): each for name, each in given.items()}


def _year_name(freq: str) -> str:
    month = pd.Period("2000", freq).end_time.month
    return "calendar year" if month == 12 else f"year to {months.month_name[month]}"
