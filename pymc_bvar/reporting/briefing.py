"""The forecasts that a briefing shows: the baseline and the scenarios, by quarter and by year."""

import calendar as months
import re
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..compatibility import InferenceData, is_dict_of_results
from ..data.calendar import INTEGER, period_alias, period_name
from ..data.dates import containing
from ..data.incomplete.aggregation import coarser
from ..data.names import match_names
from ..data.transforms import describe_rule
from ..exceptions import (
    DataError,
    ModelError,
    concerning,
    mention,
    notify,
    prefixed,
    spelt,
    without_notices,
)
from ..forecasting.condition_tables import dated_table
from ..forecasting.conversion import convert
from ..forecasting.forecasting import checked_steps, departure, forecast, periods_through
from ..forecasting.future_exog import forecast_periods, steps_past_edge
from ..forecasting.judgement.assumptions import assumptions_of
from ..forecasting.judgement.tilting import tilt
from ..forecasting.judgement.views import View, figure_of, still_open
from ..forecasting.measures import Stretch, stated_measures
from ..forecasting.prediction import Forecast
from ..results.explosive import RuinedForecast
from ..results.labels import Labels
from ..results.layout import PRIOR
from ..results.view import Fit
from ..runtime import Seed, generator
from ..tables import is_annualised, measures_of, quoted_as_levels
from .plans import Plan
from .published import draws_behind, is_forecast

_QUARTERS, _YEARS, _ROWS = 8, 3, 8  # that a briefing covers at least, by default
_FINE = r"\d*[MWBD](-\w+)?"  # the frequencies that are reported by quarter


@dataclass(frozen=True, eq=False)
class Options:
    """As the arguments of `report`. The baseline and each scenario may also be a `Plan`."""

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
    baseline: Any = None
    events: Mapping[str, Mapping[str, Any]] | None = None


@dataclass(frozen=True, eq=False)
class Outlook:
    """One forecast's `paths`, and the same `converted` for each table, by the period's name."""

    paths: InferenceData
    converted: dict[str, InferenceData]

    @property
    def headline(self) -> InferenceData:
        return next(iter(self.converted.values()))


class Briefing:
    """A fit's outlooks. They share their shocks, so that only their conditions part them."""

    def __init__(self, idata: InferenceData, options: Options) -> None:
        if Fit(idata).method == PRIOR:
            raise ModelError("These are draws from the prior. A report needs a fit: model.fit().")
        self.idata, self.fit, self.options = idata, Fit(idata), options
        self.label = Labels(options.labels, self.fit.series)
        self.stated = _checked_scenarios(options)
        unmade = [name for name, each in self.stated.items() if not is_forecast(each)]
        self.drivers = scenario_shocks(options.shocks, unmade)
        seed = options.random_seed
        if not isinstance(seed, int):
            drawn = None if seed is None else generator(seed, "forecast").integers(10**9)
            seed = secrets.randbelow(10**9) if drawn is None else int(drawn)
        self.seed, self._stable_only = seed, options.stable_only
        #: The baseline: ready, to be made by a plan, or None for the model's own forecast.
        self._base = options.baseline
        self._is_ready = not isinstance(self._base, Plan | None)
        self._bring_plans_up_to_date()
        ends = {name: self._last_period(name, given) for name, given in self.stated.items()}
        # A ready scenario may outlast the steps that are asked for.
        needs = [end for name, end in ends.items() if name in unmade or options.steps is None]
        steps = self._steps_of_baseline() if self._is_ready else options.steps
        if isinstance(plan := self._base, Plan):
            needs.append((plan if steps is None else plan._replace(paths={})).last_row(self.fit))
        is_usual = steps is None
        steps = self._usual_steps(needs) if is_usual else checked_steps(steps, 1)
        needed = len(periods_through(self.fit, max([self.fit.index[-1], *needs])))
        if needed > steps and not self._is_ready:
            mention(f"The forecast runs on to {max(needs)}, since a scenario or a view does.")
            steps = needed
        self.steps = steps_past_edge(self.fit, checked_steps(steps, 1))
        #: The frequency of the headline table, or None for the data's own.
        self.freq = "Q" if re.fullmatch(_FINE, self.fit.freq) else None
        if self.freq and not self._spans_quarters():
            mention("There is no table by quarter, since the data or the forecast are too short.")
            self.freq = None
            self.steps = self._few_steps(needs) if is_usual else self.steps

    def _bring_plans_up_to_date(self) -> None:
        if isinstance(self._base, Plan):
            self._base = self._base.ahead(self.fit, "the assumptions")
        for name, given in list(self.stated.items()):
            if isinstance(given, Plan):
                with prefixed(f"The scenario {name!r}: "):
                    self.stated[name] = given.ahead(self.fit, f"the scenario {name!r}")
                if not self.stated[name].paths:
                    notify(f"The scenario {name!r} has passed, and is left out. Date it anew.")
                    del self.stated[name]

    def _steps_of_baseline(self) -> int:
        view, fit = Forecast(self._base) if is_forecast(self._base) else None, self.fit
        if view is None or "units" in view.attrs or view.series != fit.series:
            raise ModelError(
                "baseline must be what bv.forecast or bv.tilt returns, whole and unconverted."
            )
        if not len(draws_behind(self._base, self.idata)) or "deviations" in view.attrs:
            raise ModelError(
                "baseline is not a forecast of this fit. Make it from this very fit, after any "
                "identification, and without relative_to."
            )
        if self.options.steps not in (None, len(view.index)):
            raise ModelError(f"The baseline has {len(view.index)} steps. Leave steps out.")
        return len(view.index)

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
        if is_forecast(given):
            view = Forecast(given)
            if (view.freq, view.index[0]) != (fit.freq, forecast_periods(fit, 1)[0]):
                raise ModelError(
                    f"The scenario {name!r} does not start where the fit ends. Pass what "
                    "bv.forecast returns for this fit, unconverted, or pass its conditions."
                )
            return view.index[-1]
        if isinstance(given, Plan):
            return given.last_row(fit)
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
    def _before_views(self) -> InferenceData:
        if self._base is None:
            return self.forecast(self.idata, self.steps)
        if not isinstance(plan := self._base, Plan):
            return self._base
        with prefixed("The baseline: "):
            return self.forecast(self.idata, self.steps, **plan.arguments(self.fit, self.steps))

    def _as_shown(self, view: View) -> View:
        """Without a measure, a plan's view is on the figure that the page has for its period."""
        by_year = figure_of(view, Forecast(self._before_views)).freq[0] == "Y" != self.fit.freq[0]
        return replace(view, measure=view.measure or self._measures(by_year)[view.series])

    def _measures(self, by_year: bool) -> dict[str, str]:
        if by_year:
            return measures_of(self._usual, annualised=False)
        stated = stated_measures(self.options.measure, self.fit.series)
        usual = measures_of(self._usual, is_annualised(self.freq or self.fit.freq))
        return usual | dict.fromkeys(self._unadjusted, "year_on_year") | stated

    @cached_property
    def assumed(self) -> list[str]:
        """The series on which the baseline has conditions."""
        return list(assumptions_of(Forecast(self.baseline.paths)))

    @cached_property
    def leading(self) -> list[str]:
        """Those that are forecast: the home economy's first, and partly assumed ones last."""
        view, block = Forecast(self.baseline.headline), self.fit.exogenous_block or ()
        free = [n for n in view.series if np.ptp(view.of(n), axis=0).any()] or view.series
        return sorted(free, key=lambda name: (name in self.assumed, name in block))

    @cached_property
    def growing(self) -> list[str]:
        """The series that are shown by their growth on the period before, by default."""
        usual = measures_of(self._usual)
        return [name for name in usual if usual[name] != "level" and name not in self._unadjusted]

    @cached_property
    def _unadjusted(self) -> list[str]:
        """Those whose growth on the period before would mostly be their seasonal pattern."""
        usual, seasonal = measures_of(self._usual), self.fit.model.get("seasonal") or ()
        return [name for name in seasonal if usual[name] != "level"]

    @cached_property
    def _usual(self) -> InferenceData:
        paths = self._before_views
        with without_notices():
            return convert(paths, quoted_as_levels(paths), freq=self.freq)

    @cached_property
    def baseline(self) -> Outlook:
        paths = self._before_views
        if isinstance(self._base, Plan) and (views := still_open(self._base.views, paths)):
            paths = tilt(paths, list(map(self._as_shown, views)), random_seed=self.seed)
        view = Forecast(headline := convert(paths, self._measures(by_year=False), freq=self.freq))
        converted = {period_name(view.freq): headline}
        if view.freq != INTEGER and view.freq[0] != "Y":
            try:
                years = convert(paths, self._measures(by_year=True), freq="Y")
            except (DataError, ModelError):
                mention("There is no table by year, since the data or the forecast are too short.")
            else:
                converted[_year_name(Forecast(years).freq)] = years
        return Outlook(paths, converted)

    def freq_of(self, converted: InferenceData) -> str | None:
        """As `convert` takes it."""
        return None if (freq := Forecast(converted).freq) == self.fit.freq else freq

    def like_baseline(self, paths: InferenceData) -> Outlook:
        """Another forecast in the baseline's measures, for the tables whose periods it reaches."""
        converted: dict[str, InferenceData] = {}
        names = Forecast(paths).series
        for period, model in self.baseline.converted.items():
            measures = {name: each for name, each in measures_of(model).items() if name in names}
            try:
                converted[period] = convert(paths, measures, freq=self.freq_of(model))
            except (DataError, ModelError) as error:
                if not converted:
                    raise
                mention(f"There is no comparison by {period}. {error}")
        return Outlook(paths, converted)

    @cached_property
    def scenarios(self) -> dict[str, Outlook]:
        outlooks, _ = {}, self.baseline  # whose notices are no scenario's
        for name, given in self.stated.items():
            with concerning(f"The scenario {name!r}: "):
                outlooks[name] = self.like_baseline(self._scenario_paths(name, given))
        return outlooks

    def _scenario_paths(self, name: str, given: Any) -> InferenceData:
        if is_forecast(given):
            return given
        relative = isinstance(given, Plan) and given.relative
        if isinstance(given, Plan):
            stated = given.arguments(self.fit, self.steps)
        else:
            named, series = self._conditions(name, given), self.fit.series
            measures = stated_measures(self.options.condition_measure, series, conditions=True)
            own = {each: measures[each] for each in named if each in measures}
            stated = {"conditions": given, "condition_measure": own}
        stated |= {"shocks": self.drivers.get(name)}
        if self._base is None and not relative:
            return self.forecast(self.idata, self.steps, **stated)
        stated |= {"absolute": not relative, "random_seed": self.seed}
        return departure(self.idata, self.steps, self.baseline.paths, **stated)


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


def _checked_scenarios(options: Options) -> dict[str, Any]:
    given = {} if options.scenarios is None else options.scenarios
    if not is_dict_of_results(given):
        raise ModelError("scenarios must map names to conditions or forecasts. Give each a name.")
    if options.condition_measure is not None and all(map(is_forecast, given.values())):
        raise ModelError(
            "condition_measure needs a scenario's conditions. Add one, or leave it out."
        )
    return {str(name): each for name, each in given.items()}


def _year_name(freq: str) -> str:
    month = pd.Period("2000", freq).end_time.month
    return "calendar year" if month == 12 else f"year to {months.month_name[month]}"
