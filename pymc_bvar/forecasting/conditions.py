"""The conditions of a conditional forecast: a user's scenario, and the data's ragged edge."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ..data.transforms import is_ratio
from ..dynamics.conditioning import Conditions, Statement
from ..exceptions import DataError, ModelError, listing, mention, notify, spelt
from ..kernels.arrays import Array
from ..results.view import Fit
from .condition_tables import checked_sd, filled, future_table
from .condition_units import check_measured, check_stated
from .floors import at_floor, spread_over_floor
from .future_exog import ragged_edge
from .measured_conditions import MeasuredPath, describe, measured_path
from .measures import TRANSFORMED, stated_measures

#: For conditions that are not linear. Their misses are shares of their usual size.
MAX_ITERATIONS, SETTLED, MET = 60, 1e-11, 1e-6


@dataclass(frozen=True, eq=False)
class Scenario:
    """Tables (t, m) over the next t periods, in the transformed data's units, NaN where free.

    `stated` holds the user's values, `sd` their standard deviations, and `published` the data.
    `linear` holds them as linear restrictions, with those that other published levels imply, and
    last the linear parts of the `measured` conditions. For each of its rows, `names` has the
    user's condition in words, or None if it is a published value. `floored` (t, m) marks the values
    that are at the floor, and `at_floor` (r,) their rows: the shadow rate is then no higher.
    `asked` describes the conditions in a measure, of which some may have become such values.
    """

    stated: Array
    sd: Array
    published: Array
    linear: Conditions
    measured: list[MeasuredPath]
    names: list[str | None]
    floored: Array
    at_floor: Array
    asked: Mapping[str, object]

    def misses(self, drawn: Array, latest: Array, paths: Array) -> tuple[Array, Array]:
        """By how much (n, r) paths fall short of `linear`, and what that leaves out.

        They follow the rows `latest`, and the fit's cells `drawn`.
        """
        misses = self.linear.values - self.linear.sums(paths, latest)
        remainder = np.zeros(misses.shape)
        if self.measured:
            exact = np.hstack([each.misses(drawn, paths) for each in self.measured])
            remainder[:, -exact.shape[1] :] = exact - misses[:, -exact.shape[1] :]
        return misses, remainder

    def select(self, some: Array) -> "Scenario":
        """With only these rows (r,) of `linear`."""
        names = list(compress(self.names, some))
        return replace(self, linear=self.linear.select(some), names=names)

    def pin(self, paths: Array) -> None:
        """Take the rounding error out of the hard conditions on paths (n, t, m)."""
        exact = np.where(self.sd == 0, self.stated, self.published)
        np.copyto(paths, exact, where=~np.isnan(exact))

    def tables(self) -> dict[str, Array]:
        return {"conditions": self.stated, "condition_sd": self.sd, "published": self.published}


def build_scenario(
    fit: Fit,
    future: pd.Index,
    conditions: Any = None,
    condition_sd: Any = None,
    condition_measure: Any = None,
    of_shadows: bool = False,
) -> Scenario | None:
    """All that is known of the `future`, which covers any ragged edge, or None.

    Conditions that are `of_shadows` are not held against any floor.
    """
    measure = condition_measure
    for name, given in (("condition_sd", condition_sd), ("condition_measure", measure)):
        if conditions is None and given is not None:
            raise ModelError(
                f"{spelt(name)} needs {spelt('conditions')}. Give them, or leave it out."
            )
    if conditions is None and "ragged" not in fit.constants:
        return None
    stated, sd = np.full((2, len(future), len(fit.series)), np.nan)
    published: Array = np.full(stated.shape, np.nan)
    measured: list[MeasuredPath] = []
    if conditions is not None:
        measures = stated_measures(measure, fit.series, conditions=True)
        stated, dated = future_table(
            conditions, spelt("conditions"), fit.series, future, fit.freq, measures
        )
        sd = checked_sd(condition_sd, stated, fit, future, measures)
        if np.isnan(stated).all():
            mention(f"{spelt('conditions')} holds no value, so it leaves the forecast free.")
        for column in np.flatnonzero(~np.isnan(stated).all(axis=0)).tolist():
            name = fit.series[column]
            if name not in measures:
                check_stated(fit, name, pd.Series(stated[:, column], future))
            elif measures[name] != TRANSFORMED:
                own = pd.DataFrame({"value": stated[:, column], "sd": sd[:, column]}, future)
                if path := measured_path(fit, name, measures[name], own, dated[name]):
                    check_measured(path)
                    measured.append(path)
                stated[:, column] = sd[:, column] = np.nan
    sums = {}
    if "ragged" in fit.constants:
        published = (ragged := ragged_edge(fit)).reindex(future).to_numpy()
        sums = _published_levels(fit, published, future)
    _reconcile_with_data(stated, sd, published, sums, fit, future)
    asked = describe(measured)
    if not of_shadows:
        measured = [each for path in measured for each in _above_floor(path, stated, sd, published)]
        _check_bounds(fit, stated, future)
    if count := (~np.isnan(published)).sum() + len(sums):
        mention(
            f"The forecast is conditioned on {count} value{'s' * int(count > 1)} already published "
            f"for {listing(ragged.index, most=3)}. Steps count from {fit.index[-1]}."
        )

    values: Array = np.where(np.isnan(published), stated, published)
    rows = len(fit.index)
    weights = {(step, column): (rows + step, np.ones(1)) for step, column in filled(values)}
    for cell, (first, weight, value) in sums.items():
        weights[cell], values[cell] = (first, weight), value
    noise = np.nan_to_num(sd)
    statements, names = [], []
    for (step, column), (first, weight) in weights.items():
        is_data = bool(np.isnan(stated[step, column]))
        target = values[step, column], noise[step, column], is_data
        statements.append(Statement(column, first - rows, weight, *target))
        names.append(None if is_data else f"{fit.series[column]!r} at {future[step]}")
    floored = at_floor(fit, values, np.isnan(stated))
    on_floor = [floored[cell] for cell in weights]
    for path in measured:
        on_floor += [False] * len(path.sd)
        names += [f"{path.conversion.name!r} at {period}" for period in path.values.index]
        for weight, value, spread in zip(path.weights, path.sums, path.sd, strict=True):
            first = int(np.flatnonzero(weight)[0])
            statements.append(Statement(path.column, first - rows, weight[first:], value, spread))
    if not statements:
        return None
    linear = Conditions.of(statements, fit.lags, len(fit.series))
    return Scenario(
        stated, sd, published, linear, measured, names, floored, np.array(on_floor), asked
    )


def _above_floor(
    path: MeasuredPath, stated: Array, sd: Array, published: Array
) -> list[MeasuredPath]:
    """Move the conditions that put a series at its floor into `stated`. Any others are returned."""
    if path.conversion.name not in path.fit.lower_bound:
        return [path]
    cells = slice(len(path.future)), path.column
    path = replace(path, fixed=published[cells])
    rows, stated[cells], sd[cells] = spread_over_floor(path)
    fixed = np.where(sd[cells] == 0, stated[cells], published[cells])
    rest = replace(path, values=path.values[~rows], sd=path.sd[~rows], fixed=fixed)
    return [] if rows.all() else [rest]


def _check_bounds(fit: Fit, stated: Array, future: pd.Index) -> None:
    for row, column in np.argwhere((stated < fit.bounds) & (not fit.bound_is_estimated))[:1]:
        raise DataError(
            f"The conditions put {fit.series[column]!r} at {stated[row, column]:.6g} in "
            f"{future[row]}, below its bound of {fit.bounds[column]:g}. State the bound itself, "
            f"or fit with {spelt('lower_bound', 'auto')}, whose floor can move."
        )


def _published_levels(
    fit: Fit, published: Array, future: pd.Index
) -> dict[tuple[int, int], tuple[int, Array, float]]:
    """By step and series, the first row, weights and value of the mean that a level fixes.

    Such a level follows a gap or is a slower series', so that it gives no single transformed value.
    """
    vintage = fit.vintage
    later, sums = vintage.raw.reindex(future).to_numpy(), {}
    for step, column in filled(np.where(np.isnan(published), later, np.nan)):
        name = fit.series[column]
        if is_ratio(vintage.rules[name]):
            notify(
                f"{name!r} at {future[step]} follows a gap, and code 7 cannot use it. If the "
                "forecast should pass through it, fill the gap, or give the series another rule."
            )
            continue
        readings = vintage.readings(name)
        last = int(np.searchsorted(readings.ends, len(fit.index) + step))
        sums[step, column] = readings.mean_of(slice(last - readings.differences, last + 1))
    return sums


def _reconcile_with_data(
    stated: Array, sd: Array, published: Array, sums: Mapping[Any, Any], fit: Fit, future: pd.Index
) -> None:
    """Drop the conditions that repeat a published value, and refuse those that contradict one."""
    for row, column in filled(stated):
        known = published[row, column]
        if np.isnan(known) and (row, column) not in sums:
            continue
        if not abs(stated[row, column] - known) <= 1e-6 * fit.sd[column]:
            raise DataError(
                f"{fit.series[column]!r} is already published for {future[row]}"
                f"{'' if np.isnan(known) else f', as {known:.10g}'}. Leave that condition empty, "
                f"or fit on data that end at {fit.index[-1]}."
            )
        stated[row, column] = sd[row, column] = np.nan
