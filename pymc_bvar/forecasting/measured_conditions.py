"""Conditions that are stated in a measure, such as growth on a year before.

Each says which level a series must reach, given an earlier one. Its miss is taken in logs if the
series is modelled in logs, and is then linear in the VAR's series. The exceptions are a change of
such a series, its mean over rows, and FRED's code 7, for which a forecast iterates.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..data.calendar import period_name
from ..data.dates import containing
from ..data.incomplete.aggregation import last_rows, subperiods
from ..data.incomplete.vintage import Vintage
from ..data.transforms import is_ratio
from ..exceptions import DataError
from ..kernels.arrays import Array
from ..results.drawn import Completed
from ..results.view import Fit
from .measures import Conversion

_STEP = 1e-3  # of a series' standard deviation, for derivatives
_NEGLIGIBLE = 1e-7  # of a condition's largest weight
_NEWTON_STEPS = 30


@dataclass(frozen=True, eq=False)
class MeasuredPath:
    """One series' conditions: `values` by period, with noise of standard deviation `sd`.

    `future` has the forecast's rows, through the last that they depend on. A bounded series is
    reported as `fixed` in them, wherever that is not NaN, whatever its shadow rate is.
    """

    fit: Fit
    conversion: Conversion
    values: pd.Series
    sd: Array
    future: pd.Index
    fixed: Array | None = None

    @cached_property
    def column(self) -> int:
        return self.fit.series.index(self.conversion.name)

    def misses(self, drawn: Array, paths: Array, values: Array | None = None) -> Array:
        """By how much (n, k) paths (n, steps, m) fall short, after the fit's cells `drawn`.

        These are in the measure's own units, to first order. Each path may have its own `values`.
        """
        own = np.hstack([drawn[:, self._cells], paths[:, : len(self.future), self.column]])
        return -self._excess(own, values) * self._slopes

    @cached_property
    def weights(self) -> Array:
        """How fast (k, rows) the misses fall with each row of the sample and of `future`."""
        slopes = self._jacobian(self.reference) * self._slopes[:, None]
        slopes[np.abs(slopes) < _NEGLIGIBLE * np.abs(slopes).max(axis=1, keepdims=True)] = 0
        weights = np.zeros((len(slopes), len(self._free)))
        weights[:, self._free] = slopes
        return weights

    @property
    def sums(self) -> Array:
        """What the sums (k,) with those `weights` must come to, to first order."""
        return self.weights[:, self._free] @ self.reference

    @cached_property
    def _free(self) -> Array:
        return np.r_[np.isnan(self.fit.observed[:, self.column]), np.ones(len(self.future), bool)]

    @cached_property
    def reference(self) -> Array:
        """The series' drawn cells and then its future, near their usual values, that meet all."""
        fit, steps = self.fit, len(self.future)
        past = fit.as_published.series(self.conversion.name).mean(axis=0)
        differenced = fit.vintage.readings(self.conversion.name).differences
        usual = past.mean() if differenced else past[-1]
        own = np.r_[past[np.isnan(fit.observed[:, self.column])], np.full(steps, usual)]
        for _ in range(_NEWTON_STEPS):
            excess, jacobian = self._excess(own[None])[0], self._jacobian(own)
            for at in np.flatnonzero(~np.isfinite(excess + jacobian.sum(axis=1)))[:1]:
                raise self._impossible(self.values.index[at])
            move = np.linalg.lstsq(jacobian[:, -steps:], excess)[0]
            own[-steps:] -= move
            if np.abs(move).max() < _NEGLIGIBLE * fit.sd[self.column]:
                break
        return own

    def _impossible(self, period: object) -> DataError:
        name, measure = self.conversion.name, self.conversion.measure
        return DataError(
            f"{name!r} cannot have the {measure} {self.values[period]:g} at {period}: that takes "
            "positive levels, and a history long enough. Correct it, or use another measure."
        )

    @cached_property
    def _cells(self) -> Array:
        return np.nonzero(np.isnan(self.fit.observed))[1] == self.column

    def _levels(self, own: Array) -> tuple[Array, Array]:
        """The level (n, k) in each condition's period, and the one that it is compared with."""
        one, steps, periods = self.conversion, len(self.future), self.values.index
        past, paths = (
            Completed(self.fit.as_published.table[[one.name]], own[:, :-steps]),
            own[:, -steps:],
        )
        if self.fixed is not None:
            paths = np.where(np.isnan(self.fixed), paths, self.fixed)
        past, paths = one.behind.undone(past, paths[:, :, None])
        rows = past.table.index.append(self.future)
        levels = one.levels(rows, past.series(one.name), paths[:, :, 0], periods[0])
        positions = levels.index.get_indexer(periods)
        earlier = np.where(positions < one.lag, np.nan, levels.values[:, positions - one.lag])
        return levels.values[:, positions], earlier

    def _wanted(self, earlier: Array, values: Array) -> Array:
        """The levels (n, k) that would meet the conditions."""
        measure = self.conversion.measure
        if measure in ("level", "change"):
            return values + (earlier if measure == "change" else 0)
        return earlier * (1 + values / 100) ** (1 / self.conversion.power)

    @cached_property
    def _relative(self) -> bool:
        one = self.conversion
        return one.in_logs or is_ratio(one.behind.applied[one.name])

    def _excess(self, own: Array, values: Array | None = None) -> Array:
        with np.errstate(all="ignore"):
            reached, earlier = self._levels(own)
            wanted = self._wanted(earlier, self.values.to_numpy() if values is None else values)
            if self.conversion.in_logs:
                return np.log(reached / wanted)
            return reached / wanted - 1 if self._relative else reached - wanted

    @cached_property
    def _slopes(self) -> Array:
        """How fast (k,) the measure rises with the excess."""
        one, ((reached,), (earlier,)) = self.conversion, self._levels(self.reference[None])
        slopes = reached if self._relative else np.ones(len(reached))
        if one.measure in ("level", "change"):
            return slopes
        for at in np.flatnonzero((reached <= 0) | (earlier <= 0))[:1]:
            raise self._impossible(self.values.index[at])
        return slopes * one.power * (100 + self.values.to_numpy()) / reached

    def _jacobian(self, own: Array) -> Array:
        step = _STEP * self.fit.sd[self.column]
        up, down = (self._excess(own + sign * step * np.eye(len(own))) for sign in (1, -1))
        return (up - down).T / (2 * step)


def held_for(vintage: Vintage, name: str, dated: str) -> str:
    """The frequency of a value in a measure: that of its date, and at least the series' own."""
    own = vintage.aggregation(name).freq
    return own if subperiods(dated, own) else dated


def measured_path(
    fit: Fit, name: str, measure: str, stated: pd.DataFrame, dated: str
) -> MeasuredPath | None:
    """From the "value" and the "sd" in each step, which were `dated` at that frequency.

    There is none if all repeat what has been published.
    """
    future, freq = stated.index, held_for(fit.vintage, name, dated)
    conversion = Conversion(fit.levels, name, freq, measure)
    stated = stated.dropna()
    if freq != fit.freq:
        stated = one_a_period(stated.set_axis(containing(stated.index, freq)), name)
    published = conversion.published()
    known = published.reindex(stated.index)
    has_level = conversion._replace(measure="level").published().reindex(stated.index).notna()
    repeats = (stated["value"] - known).abs() <= 1e-6 * published.std()
    for period in stated.index[has_level & ~repeats][:1]:
        value = "" if np.isnan(known[period]) else f", with the {measure} {known[period]:.10g}"
        raise DataError(
            f"{name!r} is already published for {period}{value}. Leave that condition empty."
        )
    if (stated := stated[~repeats]).empty:
        return None
    ends = stated.index if freq == fit.freq else last_rows(stated.index, fit.freq)
    rows = future[future <= ends[-1]]
    return MeasuredPath(fit, conversion, stated["value"], stated["sd"].to_numpy(), rows)


def one_a_period(stated: pd.DataFrame, name: str) -> pd.DataFrame:
    for period in stated.index[stated.groupby(level=0).transform("nunique").max(axis=1) > 1][:1]:
        raise DataError(
            f"{name!r} is published once a {period_name(stated.index.freqstr)}, and has several "
            f"conditions in {period}. Give one, and date it {period}."
        )
    return stated[~stated.index.duplicated()]


def describe(paths: list[MeasuredPath]) -> Mapping[str, object]:
    """The conditions as plain data, by series."""
    return {
        path.conversion.name: {
            "measure": path.conversion.measure,
            "units": path.conversion.units,
            "values": dict(zip(map(str, path.values.index), path.values, strict=True)),
            "sd": path.sd.tolist(),
        }
        for path in paths
    }
