"""What a round states of one forecast, in a form that still serves when more data have come."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from ..data.calendar import future_index, period_alias, period_name
from ..data.dates import containing
from ..data.incomplete.aggregation import last_rows, subperiods
from ..exceptions import DataError, listing, mention, spelt
from ..forecasting.future_exog import forecast_periods
from ..forecasting.judgement.figures import Figure, is_unpublished
from ..forecasting.judgement.views import View
from ..forecasting.measures import TRANSFORMED
from ..forecasting.prediction import IDENTITIES
from ..results.view import Fit


class Plan(NamedTuple):
    """The `paths` of some series, with their `measures` and `sd`, and any `views`.

    A path is a Series by periods of any length, a list from the series' next figure on, or one
    number for the whole horizon. With `relative`, they are deviations from the baseline.
    """

    paths: Mapping[str, pd.Series | list[float] | float]
    measures: Mapping[str, str]
    sd: Mapping[str, float]
    views: Sequence[View] = ()
    relative: bool = False

    def ahead(self, fit: Fit, what: str) -> "Plan":
        """On the model's calendar, without what the data have replaced."""
        paths, passed = dict(self.paths), []
        for name, path in self.paths.items():
            if isinstance(path, list):
                paths[name] = pd.Series(path, next_periods(fit, name, len(path)))
            elif isinstance(path, pd.Series):
                if is_finer(path.index, fit.freq):
                    path = _aggregated(fit, name, path, self.measures.get(name))
                left = is_unpublished(fit.levels, name, path.index)
                passed += [f"{name} to {period}" for period in path.index[~left][-1:]]
                paths[name] = path[left]
                if not left.any():
                    del paths[name]
        if passed:
            mention(f"In {what}, the data have replaced {listing(passed)}.")
        return self._replace(paths=paths)

    def last_row(self, fit: Fit) -> Any:
        """That any dated value or view depends on."""
        dated = [(n, x.index[-1]) for n, x in self.paths.items() if isinstance(x, pd.Series)]
        dated += [(view.series, view.period) for view in self.views]
        figures = (Figure.at(fit.levels, fit.freq, name, period, None) for name, period in dated)
        return max([fit.index[-1], *(each.last_row(fit.freq) for each in figures)])

    def arguments(self, fit: Fit, steps: int) -> dict[str, Any]:
        """Those of `forecast`, within so many steps."""
        last, paths = forecast_periods(fit, steps)[-1], {}
        for name, path in self.paths.items():
            is_dated = isinstance(path, pd.Series)
            own = path if is_dated else pd.Series(path, next_periods(fit, name, steps))
            assert isinstance(own, pd.Series)
            ends = own.index
            if isinstance(ends, pd.PeriodIndex):
                ends = last_rows(ends, period_alias(fit.freq))
            if is_dated and ends[-1] > last:
                mention(f"The assumptions on {name} past the horizon, {last}, are left out.")
            if ends[0] <= last:
                paths[name] = own[ends <= last]
        if not paths:
            return {}
        sd = {name: pd.Series(self.sd[name], paths[name].index) for name in paths.keys() & self.sd}
        return {
            "conditions": paths,
            "condition_sd": sd or None,
            "condition_measure": {n: each for n, each in self.measures.items() if n in paths},
        }


def next_periods(fit: Fit, name: str, count: int) -> pd.Index:
    """Those after a series' latest figure, at its own frequency."""
    last = fit.vintage.raw[name].last_valid_index()
    if name in fit.vintage.slower:
        freq = fit.vintage.slower[name].freq
        return future_index(containing(pd.PeriodIndex([last]), freq), freq, count)
    future = forecast_periods(fit, len(fit.vintage.index) - len(fit.index) + count)
    return future[future > last][:count]


def is_finer(periods: pd.Index, freq: str) -> bool:
    """Whether these are parts of the model's months, quarters or years."""
    return freq[0] in "MQY" and not subperiods(freq, periods.freqstr)


def _aggregated(fit: Fit, name: str, path: pd.Series, measure: str | None) -> pd.Series:
    """Such as a monthly market curve for a quarterly model."""
    own, row = period_name(path.index.freqstr), period_name(fit.freq)
    if measure != "level" and not (
        measure in (None, TRANSFORMED) and fit.rules[name] in IDENTITIES
    ):
        raise DataError(
            f"{name!r} is given by {own}, and only levels can be taken from there to {row}s. Give "
            f"{spelt('condition_measure', {name: 'level'})} if they are, or else a value a {row}."
        )
    kind, groups = fit.levels.aggregate.get(name, "mean"), path.groupby(path.index.asfreq(fit.freq))
    counts, whole = groups.count(), subperiods(path.index.freqstr, fit.freq) or 0
    partial = counts.index[(counts < whole) & is_unpublished(fit.levels, name, counts.index)]
    if len(partial) and kind == "sum":
        raise DataError(f"{name!r} is a sum, and lacks some {own}s of {partial[0]}. Add them.")
    some = f" Only some are given for {listing(partial)}." * bool(len(partial))
    mention(f"Each {row}'s value of {name} is the {kind} of its {own}s.{some}")
    return groups.agg(kind)
