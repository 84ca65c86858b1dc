"""The measures in which people report a series, and how each follows from its levels."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..data import calendar
from ..data.dates import containing
from ..data.incomplete.aggregation import at_own_frequency, subperiods
from ..data.names import match_names
from ..data.transforms import is_logarithmic
from ..exceptions import DataError, ModelError, spelt, suggestion
from ..kernels.arrays import Array
from ..results.levels import Levels

#: Each measure's units, for periods of a given name.
MEASURES = {
    "level": "level",
    "change": "change on the {} before",
    "growth": "growth on the {} before, %",
    "annual_rate": "annualised growth, %",
    "year_on_year": "growth on a year before, %",
}
#: Conditions may also name the transformed data's own units, and are then taken as they stand.
TRANSFORMED = "transformed"


def stated_measures(
    measure: object, series: Sequence[str], conditions: bool = False
) -> dict[str, str]:
    """A user's one measure or mapping, by the series' own names. A mapping may leave some out."""
    if measure is None:
        return {}
    stated = dict(measure) if isinstance(measure, Mapping) else dict.fromkeys(series, measure)
    known = [*MEASURES, *[TRANSFORMED] * conditions]
    for each in stated.values():
        if not isinstance(each, str) or each not in known:
            raise ModelError(f"There is no measure {each!r}. {suggestion(each, known)}")
    return dict(zip(match_names(list(stated), series), map(str, stated.values()), strict=True))


class Stretch(NamedTuple):
    """`values` (..., t) over an unbroken `index` (t,)."""

    index: pd.Index  # type: ignore[assignment]
    values: Array

    def on(self, periods: pd.Index) -> Array:
        positions = self.index.get_indexer(periods)
        return np.where(positions < 0, np.nan, self.values[..., positions])

    def aggregated(
        self, freq: str, target: str, kind: str = "mean", geometric: bool = False
    ) -> "Stretch":
        """Over the periods of frequency `target` that the stretch covers wholly."""
        if freq == target:
            return self
        index = self.index
        around = (index[:1] - 1).append([index, calendar.future_index(index, freq, 1)])
        groups = containing(around, target, "end")
        starts = np.flatnonzero(groups[1:] != groups[:-1])
        periods, counts = groups[starts[:-1] + 1], np.diff(starts)
        if kind == "last" or not len(counts):
            return Stretch(periods, self.values[..., starts[1:] - 1])
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            values = np.log(self.values) if geometric else self.values
            means = np.add.reduceat(values[..., : starts[-1]], starts[:-1], axis=-1) / counts
            means = np.exp(means) if geometric else means
        return Stretch(periods, means * counts if kind == "sum" else means)


class Conversion(NamedTuple):
    """How one series goes from its levels to a `measure` at the frequency `target`."""

    behind: Levels
    name: str
    target: str
    measure: str

    @property
    def kind(self) -> str:
        return self.behind.aggregate.get(self.name, "mean")

    @property
    def lag(self) -> int:
        if self.measure != "year_on_year":
            return int(self.measure != "level")
        if (lag := self._per_year()) % 1:
            raise ModelError("A year is no whole number of these periods. Use another measure.")
        return int(lag)

    @property
    def power(self) -> float:
        """To which the ratio of the levels is raised."""
        return self._per_year() if self.measure == "annual_rate" else 1

    @property
    def in_logs(self) -> bool:
        return is_logarithmic(self.behind.applied[self.name])

    @property
    def units(self) -> str:
        if (self.measure, self.behind.rules[self.name]) == ("level", "none"):
            return ""
        return MEASURES[self.measure].format(calendar.period_name(self.target))

    def _per_year(self) -> float:
        if self.target == calendar.INTEGER:
            raise DataError(f"The data has no dates, so {self.measure} has no year. Use 'growth'.")
        return calendar.periods_per_year(self.target)

    def _rows_unused(self, rows: pd.Index, first: Any) -> int:
        """How many rows lie before all that the period `first` depends on."""
        freq = self.behind.given.freq
        if freq == self.target:
            return max(rows.get_loc(first) - self.lag, 0)
        periods = containing(rows, self.target, "end")
        return max(int((periods < first - self.lag).sum()) - 1, 0)

    def published(self) -> pd.Series:
        """The measure wherever the published levels give it."""
        levels = self.behind.published[self.name]
        freq, own = self.behind.given.freq, self.behind.given.aggregation(self.name)
        if own.length > 1 and subperiods(own.freq, self.target):
            levels, freq = at_own_frequency(levels, own.freq), own.freq
        elif own.width > 1:
            levels = levels * np.nan
        stretch = Stretch(levels.index, levels.to_numpy())
        result = self._measured(stretch.aggregated(freq, self.target, self.kind))
        return pd.Series(result.values, result.index)

    def levels(self, rows: pd.Index, past: Array, paths: Array, first: Any) -> Stretch:
        """At the frequency `target`, from those before (n or 1, ·) and after (n, ·) the sample.

        It may leave out the periods that the measure does not need from the period `first` on.
        """
        # Only a series with drawn values needs more than its last rows in each draw.
        skipped = 0 if len(past) > 1 else min(self._rows_unused(rows, first), past.shape[1])
        past = np.broadcast_to(past, (len(paths), past.shape[1]))[:, skipped:]
        levels = Stretch(rows[skipped:], np.hstack([past, paths]))
        freq, own = self.behind.given.freq, self.behind.given.aggregation(self.name)
        if own.length > 1:
            # The model takes a published level for the geometric mean, so that it returns exactly.
            step = own.freq if subperiods(own.freq, self.target) else self.target
            levels, freq = levels.aggregated(freq, step, self.kind, self.in_logs), step
        return levels.aggregated(freq, self.target, self.kind)

    def checked(self, levels: Stretch, future: pd.Index) -> Stretch:
        """The measure of `levels`, if it has a value in each of their last periods, `future`."""
        used = levels.values[:, -len(future) - self.lag :]
        if used.shape[1] < len(future) + self.lag or np.isnan(used[:, : self.lag]).all(0).any():
            raise DataError(
                f"The history of {self.name!r} is too short for its {self.measure} at {future[0]}. "
                "Use another measure, or a longer sample."
            )
        if self.measure not in ("level", "change") and not self.in_logs and (used <= 0).any():
            raise DataError(
                f"{self.name!r} is not positive in every path, so it has no {self.measure}. Use "
                f"{spelt('measure', {self.name: 'change'})} or 'level', or model it in logs."
            )
        return self._measured(levels)

    def _measured(self, levels: Stretch) -> Stretch:
        if not (lag := self.lag):
            return levels
        now, before = levels.values[..., lag:], levels.values[..., :-lag]
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            if self.measure == "change":
                return Stretch(levels.index[lag:], now - before)
            ratio = np.where((now >= 0) & (before > 0), now / before, np.nan)
            return Stretch(levels.index[lag:], 100 * (ratio**self.power - 1))
