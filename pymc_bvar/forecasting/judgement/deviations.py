"""Scenarios as deviations from a baseline, path by path.

Each of the baseline's paths is moved by the least change in its draw's shocks that makes the stated
differences, and none in what the baseline assumed or what is published. The VAR is linear, so that
takes the path and its draw, and not the shocks that made it: views may have moved those since.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...compatibility import InferenceData
from ...data.dates import containing
from ...data.transforms import difference_units
from ...dynamics.conditioning import Conditions
from ...dynamics.held import least_change
from ...dynamics.system import Dynamics
from ...exceptions import ModelError, mention, spelt
from ...kernels.arrays import Array, batches
from ...results.explosive import explosive_draws, report_left_out
from ...results.quantiles import quantiles_of
from ...results.view import Fit
from ...runtime import Seed, generator, one_blas_thread
from ...structural.exogenous import exog_effects
from ...structural.structure import ReducedForm
from ..condition_tables import checked_sd, future_table
from ..conditions import MAX_ITERATIONS, MET, SETTLED, Scenario, build_scenario
from ..future import Future
from ..future_exog import exog_path
from ..measured_conditions import held_for, one_a_period
from ..measures import stated_measures
from ..prediction import Forecast, Simulated, draw_keys, state_group
from ..structural_scenarios import Drivers, check_met
from .assumptions import Assumption, as_arguments, assumptions_of
from .figures import Figure, is_unpublished
from .paths import Paths

_OTHER_SHOCKS = 1e-4  # their scale in holding a series, where published values leave its own none


def deviated(
    idata: InferenceData,
    baseline: InferenceData,
    periods: pd.Index,
    absolute: bool,
    *,
    shocks: Any = None,
    exog: Any = None,
    stable_only: bool = False,
    random_seed: Seed = None,
    **conditions: Any,
) -> Simulated:
    """The arguments are those of `departure`."""
    view, fit = Forecast(baseline), Fit(idata)
    positions, base, sample = _draws_behind(view, fit, periods), Paths.of(view), view.sample
    unstable = explosive_draws(fit)[positions]
    attrs: dict[str, Any] = {"explosive_draws": int(unstable.sum())}
    if stable_only and unstable.any():
        report_left_out(unstable)
        positions, base, unstable = positions[~unstable], base.taken(~unstable), unstable[~unstable]
        sample = {"chain": np.zeros(1, dtype=int), "draw": np.arange(len(positions))}
    if not np.array_equal(positions, np.arange(fit.n_draws)):
        fit = Fit(idata := fit.selected(positions))

    own = _stated(fit, periods, **conditions)
    held = assumptions_of(view)
    for name in held.keys() & own:
        del held[name]
        own[name] = _with_start(base, name, own[name], absolute)
    last = max([periods[-1], *(x.figure(name).last_row(fit.freq) for name, x in held.items())])
    periods = view.index[view.index <= last]
    base = _cut(base, len(periods))
    values = own if absolute else {name: _around(base, name, each) for name, each in own.items()}
    scenario = build_scenario(fit, periods, of_shadows=not absolute, **as_arguments(held | values))

    terms, start = view.exog, base.shadow.copy()
    other = None if exog is None else exog_path(fit, exog, periods)
    if terms is not None:
        terms = terms.loc[periods]
        if other is not None:
            start += exog_effects(fit, slice(None), other - terms.to_numpy()).sum(axis=3)
            terms = pd.DataFrame(other, periods, terms.columns)
    drivers, unmet, moved = None, np.zeros(fit.n_draws, dtype=bool), replace(base, shadow=start)
    if shocks is not None:
        driven = scenario.select(_driven(scenario, fit.series, own)) if scenario and own else None
        drivers = Drivers(idata, shocks, driven)
    if scenario is not None:
        rng = generator(random_seed, "forecast")
        # An explosive draw may overflow, and is then one that misses.
        with one_blas_thread(), np.errstate(all="ignore"):
            future = Future(fit, periods, None if terms is None else terms.to_numpy(), rng)
            targets = _Targets(scenario, base, own, absolute, rng)
            if drivers is None:
                future.expect_surprises(targets.typical(), rng)
            m = len(fit.series)
            for batch in batches(fit.n_draws, future.floats + scenario.linear.floats(m)):
                unmet[batch] = _move(future, batch, targets, drivers, start[batch])
        moved = _with_floors(fit, base, moved, scenario, own, absolute)
        hard = {name: each for name, each in held.items() if base.meets(name, each)}
        for name, each in (hard | own if absolute else hard).items():
            moved = moved.restored(name, each) if name in moved.floors else moved
    kept = np.ones(fit.n_draws, dtype=bool)
    check_met(unmet, unstable, drivers, kept)

    taken, judged = (None, {}) if drivers is None else drivers.results(kept, len(sample["chain"]))
    if scenario is not None and scenario.asked:
        attrs["measured_conditions"] = json.dumps(scenario.asked)
    if not absolute:
        attrs["deviations"] = json.dumps(_described(fit, own))
    state = state_group(sample, periods, draw_keys(fit), moved.margins(), terms)
    known, paths = None if scenario is None else scenario.tables(), moved.all_reported()
    return Simulated(sample, periods, moved.past, paths, state, known, attrs | judged, taken)


def _draws_behind(view: Forecast, fit: Fit, periods: pd.Index) -> Array:
    """The position in the fit of each path's draw, if this forecast can be a baseline."""
    if "units" in view.attrs or view.attrs["levels"] or view.keys is None:
        raise ModelError(
            "A baseline must be as bv.forecast or bv.tilt made it: unconverted, without levels, "
            "and not from an earlier release. Make it so, and convert the scenario afterwards."
        )
    positions, keys = np.arange(fit.n_draws), draw_keys(fit)
    if not np.array_equal(keys, view.keys):
        order = keys.argsort(kind="stable")
        positions = order[keys[order].searchsorted(view.keys).clip(max=fit.n_draws - 1)]
    if not np.array_equal(keys[positions], view.keys) or view.attrs["first_step"] != str(
        periods[0]
    ):
        raise ModelError(
            "The baseline is not a forecast of this fit's draws. Make it from this very fit, after "
            "any identification or selection."
        )
    if view.series != fit.series:
        raise ModelError("The baseline has lost or reordered some series. Pass it whole.")
    view.in_levels()
    if periods[-1] > view.index[-1]:
        raise ModelError(
            f"The baseline ends at {view.index[-1]}, and the scenario runs to {periods[-1]}. Make "
            f"the baseline with more {spelt('steps')}."
        )
    return positions


def _cut(paths: Paths, steps: int) -> Paths:
    basis = paths.basis._replace(future=paths.basis.future[:steps])
    floors = {name: own[:, :steps] for name, own in paths.floors.items()}
    return Paths(basis, paths.drawn, paths.shadow[:, :steps], floors)


def _stated(
    fit: Fit,
    periods: pd.Index,
    conditions: Any = None,
    condition_sd: Any = None,
    condition_measure: Any = None,
) -> dict[str, Assumption]:
    if conditions is None:
        if condition_sd is not None or condition_measure is not None:
            build_scenario(fit, periods, None, condition_sd, condition_measure)
        return {}
    measures, found = stated_measures(condition_measure, fit.series, conditions=True), {}
    what = spelt("conditions")
    values, dated = future_table(conditions, what, fit.series, periods, fit.freq, measures)
    sd = checked_sd(condition_sd, values, fit, periods, measures)
    for column in np.flatnonzero(~np.isnan(values).all(axis=0)).tolist():
        name = fit.series[column]
        table = pd.DataFrame({"value": values[:, column], "sd": sd[:, column]}, periods).dropna()
        own = Assumption(measures.get(name), table["value"], table["sd"], fit.freq)
        if own.is_measured and (freq := held_for(fit.vintage, name, dated[name])) != fit.freq:
            table = one_a_period(table.set_axis(containing(table.index, freq)), name)
            own = Assumption(own.measure, table["value"], table["sd"], freq)
        found[name] = own
    return found


def _reached(base: Paths, name: str, stated: Assumption) -> Array:
    """The paths' values (n, k) in its periods and its measure."""
    if stated.is_measured:
        return base.figure(stated.figure(name)).on(stated.values.index)
    return base.reported(name)[:, base.basis.future.get_indexer(stated.values.index)]


def _with_start(base: Paths, name: str, stated: Assumption, absolute: bool) -> Assumption:
    """Until a scenario starts, its series stays where the baseline has fixed it."""
    periods, behind = base.basis.future, base.basis.behind
    assert behind is not None
    if stated.freq != base.basis.freq:
        periods = containing(periods, stated.freq).unique()
    periods = periods[(periods < stated.values.index[0]) & is_unpublished(behind, name, periods)]
    if periods.empty:
        return stated
    zeros = pd.Series(0.0, periods)
    low, high = quantiles_of(_reached(base, name, stated._replace(values=zeros)), [0.01, 0.99])
    start = stated._replace(values=zeros + absolute * high, sd=zeros).where(np.isclose(low, high))
    values, sd = pd.concat([start.values, stated.values]), pd.concat([start.sd, stated.sd])
    return stated._replace(values=values, sd=sd)


def _around(base: Paths, name: str, difference: Assumption) -> Assumption:
    """The values that the median path would take. They are checked, shown and linearised at."""
    median = quantiles_of(_reached(base, name, difference), 0.5)
    return difference._replace(values=difference.values + median)


def _driven(scenario: Scenario, series: list[str], own: Mapping[str, Assumption]) -> Array:
    """The rows (r,) that named shocks must meet. Those of the held series are left to others."""
    linear = scenario.linear
    return np.isin(linear.series, list(map(series.index, own))) | linear.published


class _Targets:
    """What each path must reach, in the rows of a `scenario` whose series are `own` or held."""

    def __init__(
        self,
        scenario: Scenario,
        base: Paths,
        own: Mapping[str, Assumption],
        absolute: bool,
        rng: np.random.Generator,
    ) -> None:
        linear, self.scenario, self.base = scenario.linear, scenario, base
        self.driven = _driven(scenario, base.series, own)
        stated = self.driven & ~linear.published
        self.held = ~stated
        # The past is the same on both sides, so the sums can do without it.
        self._sums = linear.sums(base.shadow)
        self._noise = absolute * stated * linear.sd * rng.standard_normal(self._sums.shape)
        self._plain = len(stated) - sum(len(path.sd) for path in scenario.measured)
        for row in np.flatnonzero(stated[: self._plain]):
            period = base.basis.future[linear.weights[row].argmax() - linear.before]
            value = own[base.series[linear.series[row]]].values.get(period)
            if not absolute:
                self._sums[:, row] += value
            elif scenario.at_floor[row]:
                self._sums[:, row] = self._sums[:, row].clip(max=linear.values[row])
            else:
                self._sums[:, row] = linear.values[row]
        self._values, shadow = [], replace(base, floors={})
        for path in scenario.measured:
            one, periods = path.conversion, path.values.index
            figure = Figure(one.name, periods[0], periods[-1], one.target, one.measure)
            values = shadow.figure(figure).on(periods)
            if one.name in own:
                values = own[one.name].values[periods].to_numpy() + values * (not absolute)
            self._values.append(values)

    def misses(self, batch: slice, paths: Array) -> Array:
        """By how much (n, r) these draws' `paths` fall short."""
        misses = self._sums[batch] - self.scenario.linear.sums(paths)
        if pairs := list(zip(self.scenario.measured, self._values, strict=True)):
            exact = [path.misses(self.base.drawn[batch], paths, x[batch]) for path, x in pairs]
            misses[:, self._plain :] = np.hstack(exact)
        return misses - self._noise[batch]

    def typical(self) -> Conditions:
        """With the baseline's median misses as the values."""
        misses = quantiles_of(self.misses(slice(None), self.base.shadow), 0.5)
        return replace(self.scenario.linear, values=misses)


def _move(
    future: Future, batch: slice, targets: _Targets, drivers: Drivers | None, paths: Array
) -> Array:
    """Move some draws' `paths` to their targets, in place, and say which fall short.

    Conditions that are not linear take the same solve again, on what is still missed.
    """
    linear, fit, own = targets.scenario.linear, future.fit, future[batch]
    var, steps = Dynamics(own.coefs, own.impact, own.scales), paths.shape[1]
    if drivers is None:
        driven, solve = (
            np.ones(len(linear.sd), bool),
            least_change(var[: linear.steps], linear).changes,
        )
    else:
        driven, reach = targets.driven, linear.select(targets.driven).steps
        solve = (steering := drivers.steering(batch, var[:reach])).changes
    hold = _holder(fit, batch, var, linear, targets.held) if not driven.all() else None

    def moves(asked: Array, misses: Array) -> tuple[Array, Array]:
        """The paths' change if the shocks are `asked` for this, and the holders' part of it."""
        steered = _effect(var, solve(asked), steps)
        held = 0 * steered if hold is None else hold(misses - linear.sums(steered), steps)
        return steered + held, held

    # Holding the other series undoes a share of what the named shocks do, which they make up for.
    asked, misses = np.zeros((var.n, driven.sum())), targets.misses(batch, paths)
    gain = np.eye(driven.sum())
    if hold is not None:
        undone = [linear.sums(moves(asked + unit, 0 * misses)[1])[:, driven] for unit in gain]
        gain = np.linalg.pinv(np.nan_to_num(gain + np.stack(undone, axis=2), posinf=0, neginf=0))
    worst = np.inf
    for _ in range(MAX_ITERATIONS):
        short = misses if hold is None else misses - linear.sums(hold(misses, steps))
        asked = (gain @ short[:, driven, None])[..., 0]
        change, earlier = moves(asked, misses)[0], misses
        misses = targets.misses(batch, paths + change) + linear.sums(change)
        usual = np.maximum(np.abs(paths + change).max(axis=1), fit.sd)[:, linear.series]
        errors = np.nan_to_num(np.abs(misses - earlier) / usual / linear.reach, nan=np.inf).max(
            axis=1
        )
        last, worst = worst, errors[np.isfinite(errors)].max(initial=0)
        if worst < SETTLED or last <= worst < MET:
            break
    if drivers is not None:
        drivers.record(batch, steering, asked, np.zeros((var.n, reach, var.m)))
    paths += change
    return errors > MET


def _holder(
    fit: Fit, batch: slice, var: Dynamics, linear: Conditions, rows: Array
) -> Callable[[Array, int], Array]:
    """From misses (n, r) to the change that makes up these `rows` by their series' own shocks."""
    held = linear.select(rows)
    scales = np.where(np.isin(range(var.m), held.series[~held.published]), 1, _OTHER_SHOCKS)
    var = Dynamics(var.coefs, ReducedForm(fit).root(batch), scales[None, None])
    solve = var[: held.steps].condition(held).changes
    return lambda misses, steps: _effect(var, solve(misses[:, rows]), steps)


def _effect(var: Dynamics, z: Array, steps: int) -> Array:
    return var.simulate(np.pad(z, ((0, 0), (0, steps - z.shape[1]), (0, 0))))


def _with_floors(
    fit: Fit,
    base: Paths,
    moved: Paths,
    scenario: Scenario,
    own: Mapping[str, Assumption],
    absolute: bool,
) -> Paths:
    """Keep exactly what is published and assumed, and let a stated rise lift a rate's floor."""
    shadow, floors, linear = moved.shadow, dict(moved.floors), scenario.linear
    for column, name in enumerate(fit.series):
        path, before, stated = shadow[:, :, column], base.shadow[:, :, column], name in own
        exact, published = scenario.sd[:, column] == 0, ~np.isnan(scenario.published[:, column])
        np.copyto(path, before, where=published | (exact & (not stated)))
        if stated and absolute:
            value, at = scenario.stated[:, column], exact & scenario.floored[:, column]
            np.copyto(path, np.where(at, np.minimum(path, value), value), where=exact)
            if name in floors:
                lower = np.where(exact, np.minimum(floors[name], value), floors[name])
                floors[name] = np.where(at, value, lower)
        elif stated and name in floors:
            rows = (linear.series == column) & ~linear.published
            within = linear.weights[rows, linear.before :].any(axis=0)
            within = np.pad(within, (0, len(exact) - len(within)))
            # Afterwards the rise fades with the shadow's, where it would drop to the floor at once.
            lift = (path - before).clip(min=0)
            for t in np.flatnonzero(~within):
                lift[:, t] = np.minimum(lift[:, t], lift[:, t - 1]) if t else 0
            floors[name] = floors[name] + lift
            cut = within & (path < np.minimum(floors[name], before - MET * fit.sd[column]))
            if cut.any():
                mention(
                    f"In {cut.any(axis=1).sum():,} of {len(cut):,} paths {name!r} stops at its "
                    "floor, and only its shadow rate falls by the whole difference."
                )
    return replace(moved, floors=floors)


def _described(fit: Fit, differences: Mapping[str, Assumption]) -> dict[str, Any]:
    """In the layout of a forecast's `measured_conditions`."""
    return {
        name: {
            "measure": own.measure,
            "units": difference_units(own.figure(name).units(fit.levels, fit.rules[name])),
            "values": dict(zip(map(str, own.values.index), own.values, strict=True)),
            "sd": own.sd.tolist(),
        }
        for name, own in differences.items()
    }
