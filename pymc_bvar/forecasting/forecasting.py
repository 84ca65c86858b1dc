"""Forecasts: one simulated path for each posterior draw.

Each path first takes free shocks, and a `Future` drawn given the conditions. These then move
any unpublished cells of its past, and its shocks, by the least that meets them. Conditions that are
not linear take the chord method: the same linear solve, again and again on what is still missed.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..compatibility import InferenceData, from_groups
from ..dynamics.held import least_change
from ..dynamics.system import MAX_STEPS, Dynamics
from ..exceptions import (
    ModelError,
    gathered_notices,
    mention,
    prefixed,
    spelt,
    whole_number,
    without_notices,
)
from ..kernels.arrays import Array, batches
from ..results.drawn import Completed
from ..results.explosive import check_drift, check_influence, explosive_draws, report_left_out
from ..results.selection import SAMPLE
from ..results.view import Fit
from ..runtime import Seed, free_memory, generator, one_blas_thread
from .condition_tables import last_conditioned
from .conditions import MAX_ITERATIONS, MET, SETTLED, Scenario, build_scenario
from .floors import Floors, margins_of, restore_sums
from .future import Future
from .future_exog import exog_path, forecast_periods, steps_past_edge
from .judgement.deviations import deviated
from .measures import stated_measures
from .prediction import IDENTITIES, Simulated, draw_keys, forecast_groups, state_group
from .shadows import scenario_shadows
from .smoothing import RecentCells
from .structural_scenarios import Drivers, check_met


@gathered_notices()
def forecast(
    idata: InferenceData,
    steps: int,
    *,
    conditions: Any = None,
    condition_sd: Any = None,
    condition_measure: str | Mapping[str, str] | None = None,
    relative_to: InferenceData | None = None,
    shocks: str | Sequence[str] | None = None,
    exog: Any = None,
    levels: bool = False,
    stable_only: bool = False,
    random_seed: Seed = None,
) -> InferenceData:
    """Posterior predictive forecast, unconditional or conditional: one path for each draw.

    The paths are simulated with future shocks. Where the data end in partly published rows (a
    ragged edge), they pass through the values that are known. Each draw starts from its own values
    of any cells that were not published. A slower series' path is at the finest frequency too, and
    `convert` takes it to its own.

    A series with a `lower_bound` runs on as its shadow rate, and is reported as the larger of that
    and its floor. A condition at the floor says only that the shadow rate is no higher.

    Parameters
    ----------
    idata : InferenceData
        A fit.
    steps : int
        Periods after the last complete row. The forecast runs on through the last condition, and to
        the first period after a ragged edge.
    conditions : DataFrame or mapping by series, optional
        Future values, by date or one row a step, and empty where free. They hold jointly, so a
        late one moves the earlier steps too, and they inform any future volatility, outliers and
        drift of the means. They are in the units of the transformed data, with `levels` too, unless
        `condition_measure` says otherwise. Values that look like levels, or lie absurdly far
        outside the series' history, are refused.
    condition_sd : float, mapping by series or DataFrame, optional
        Makes conditions soft: each is then an observation of the future value, with normal noise
        of this standard deviation. Where it is 0 or not given, the condition holds exactly.
    condition_measure : str or mapping by series, optional
        The measure of the conditions and of their sd, as in `convert`. Such conditions may also be
        dated by quarter or year, and those on a slower series hold for its own periods.
        "transformed" takes them in the units of the transformed data, whatever they look like.
    relative_to : InferenceData, optional
        A baseline: a forecast of this fit, unconverted and without `levels`, which may have
        conditions and views. `conditions` are then differences from it, path by path, and the
        result has its draws. Its `exog`, and its conditions on other series, still hold. With
        `shocks`, each of those is held by its own series' shock. Its conditions on the same series
        hold until the first difference. A cut stops at a series' floor.
    shocks : str or list of str, optional
        Makes it a structural scenario: only these shocks, of those that `identify` stored, move to
        meet the conditions. A plain fit has Cholesky shocks. By default every shock adjusts.
    exog : DataFrame, Series or array, optional
        The future values of a model's exogenous terms: by date, or one row a step.
    levels : bool
        Invert the model's `transform`, and any that `read_fred` or `us_macro` applied. A notice
        names the series whose levels are not known.
    stable_only : bool
        Leave out the explosive draws, which ``predictions.attrs["explosive_draws"]`` counts either
        way. The result is then a single chain.
    random_seed : int or numpy.random.Generator, optional

    Returns
    -------
    InferenceData
        `predictions["y"]` holds the paths, and `observed_data["y"]` their history. With `shocks`,
        `predictions["shocks"]` holds those that it takes, in standard deviations. The attributes
        `largest_shock` and `plausibility` are medians. The latter runs from 0.5 to 1 (implausible),
        and `baseline_plausibility` is what the expected path would score.

    References
    ----------
    Waggoner and Zha (1999). Conditional forecasts in dynamic multivariate models. Review of
    Economics and Statistics 81(4).

    Antolín-Díaz, Petrella and Rubio-Ramírez (2021). Structural scenario analysis with SVARs.
    Journal of Monetary Economics 117.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=50, random_seed=1)
    >>> dict(bv.forecast(idata, steps=8).predictions["y"].sizes)
    {'chain': 4, 'draw': 50, 'time': 8, 'series': 7}
    >>> scenario = bv.forecast(idata, steps=3, conditions={"tbill": [1.0, 1.5, 2.0]})
    >>> scenario.predictions["y"].sel(series="tbill").mean(("chain", "draw")).values
    array([1. , 1.5, 2. ])
    >>> higher = bv.forecast(idata, 3, conditions={"tbill": 1.0}, relative_to=scenario)
    >>> higher.predictions["y"].sel(series="tbill").mean(("chain", "draw")).values
    array([2. , 2.5, 3. ])
    """
    stated: dict[str, Any] = {
        "conditions": conditions,
        "condition_sd": condition_sd,
        "condition_measure": condition_measure,
        "shocks": shocks,
        "exog": exog,
        "stable_only": stable_only,
        "random_seed": random_seed,
    }
    if relative_to is not None:
        return departure(idata, steps, relative_to, levels=levels, **stated)
    fit = Fit(idata)
    periods = _periods(fit, steps, conditions, condition_measure, exog)
    return labelled(fit, simulated(idata, fit, periods, **stated), levels)


@gathered_notices()
def departure(
    idata: InferenceData,
    steps: int,
    baseline: InferenceData,
    *,
    absolute: bool = False,
    levels: bool = False,
    **stated: Any,
) -> InferenceData:
    """`forecast` with `relative_to`. If `absolute`, the conditions are values, not differences."""
    fit = Fit(idata)
    periods = _periods(fit, steps, *map(stated.get, ("conditions", "condition_measure", "exog")))
    return labelled(fit, deviated(idata, baseline, periods, absolute, **stated), levels)


def _periods(fit: Fit, steps: int, conditions: Any, measure: Any, exog: Any) -> pd.Index:
    """So many steps, and on through any ragged edge and the last condition."""
    floats = 3 * fit.n_draws * len(fit.series)
    periods = forecast_periods(fit, steps_past_edge(fit, checked_steps(steps, floats)), exog)
    if conditions is None:
        return periods
    measures = stated_measures(measure, fit.series, conditions=True)
    with without_notices():
        last = last_conditioned(fit, conditions, measures, periods)
    if last <= periods[-1]:
        return periods
    with prefixed(f"The conditions reach to {last}. "):
        longer = forecast_periods(fit, checked_steps(len(periods_through(fit, last)), floats), exog)
    mention(f"The forecast runs on to {last}, since the conditions do.")
    return longer[longer <= last]


def simulated(
    idata: InferenceData,
    fit: Fit,
    periods: pd.Index,
    *,
    shocks: Any = None,
    exog: Any = None,
    stable_only: bool = False,
    random_seed: Seed = None,
    normals: Array | None = None,
    **conditions: Any,
) -> Simulated:
    """The work of `forecast`. `normals` (n, steps, m) are the free shocks, if these are given."""
    future_exog = exog_path(fit, exog, periods)
    scenario = build_scenario(fit, periods, **conditions)
    drivers = None if shocks is None else Drivers(idata, shocks, scenario)
    rng = generator(random_seed, "forecast")
    # These come first, so that with one seed a scenario and its baseline share their free shocks.
    shape = fit.n_draws, len(periods), len(fit.series)
    paths = rng.standard_normal(shape) if normals is None else normals.copy()
    with one_blas_thread():
        unstable = explosive_draws(fit)
        if stable_only:
            report_left_out(unstable)
        past, margins, unmet = _simulate(fit, periods, future_exog, scenario, drivers, paths, rng)
    kept = ~(unstable & bool(stable_only))
    check_met(unmet, unstable, drivers, kept)
    sample = {dim: fit.posterior[dim].values for dim in SAMPLE}
    if stable_only:
        past, paths = past._replace(drawn=past.drawn[kept]), paths[kept]
        sample = {"chain": np.zeros(1, dtype=int), "draw": np.arange(len(paths))}
    else:
        check_influence(fit, paths, unstable)
    check_drift(fit, paths)
    attrs: dict[str, Any] = {"explosive_draws": int(unstable.sum())}
    if scenario is not None and scenario.asked:
        attrs["measured_conditions"] = json.dumps(scenario.asked)
    taken, judged = (None, {}) if drivers is None else drivers.results(kept, len(sample["chain"]))
    known = None if scenario is None else scenario.tables()
    terms = None if fit.exog is None else pd.DataFrame(future_exog, periods, fit.exog.columns)
    margins = {name: each[kept] for name, each in margins.items()}
    state = state_group(sample, periods, draw_keys(fit)[kept], margins, terms)
    return Simulated(sample, periods, past, paths, state, known, attrs | judged, taken)


def labelled(fit: Fit, made: Simulated, levels: bool = False) -> InferenceData:
    """What `forecast` returns."""
    past, paths = made.past, made.paths
    attrs = fit.posterior.attrs | _units(fit, levels) | {"first_step": str(made.periods[0])}
    if levels:
        fit.levels.notice_unknown()
        past, paths = fit.levels.undone(past, paths)
    attrs |= made.attrs
    groups = forecast_groups(made.sample, made.periods, past, paths, made.known, attrs, made.state)
    if made.shocks is not None:
        groups["predictions"]["shocks"] = made.shocks
    return from_groups(groups | {"constant_data": fit.stored_levels.copy(deep=True)})


def _units(fit: Fit, levels: bool) -> dict[str, Any]:
    """A forecast's attributes that say what its series measure."""
    applied = (fit.model["transform"], fit.source_rules) if levels else ()
    undone = sorted({name for each in applied for name in each if each[name] not in IDENTITIES})
    rules = fit.levels.rules if levels else fit.rules
    return {"transform": json.dumps(rules), "undone": json.dumps(undone), "levels": int(levels)}


def checked_steps(steps: object, floats_per_step: int) -> int:
    """`steps`, if it is within the limit and the memory can hold that many floats for each."""
    count = whole_number("steps", steps, most=MAX_STEPS)
    if count > (most := free_memory() // (8 * floats_per_step)):
        raise ModelError(
            f"{count:,} steps do not fit in the free memory. Ask for at most "
            f"{spelt('steps', most)}, or use fewer {spelt('draws')}."
        )
    return count


def periods_through(fit: Fit, last: Any) -> pd.Index:
    """The periods after the fit's sample, up to `last`. There may be none."""
    end = fit.index[-1]
    most = last.ordinal - end.ordinal if isinstance(end, pd.Period) else int(last - end)
    future = forecast_periods(fit, checked_steps(max(most, 1), fit.n_draws))
    return future[future <= last]


def _simulate(
    fit: Fit,
    periods: pd.Index,
    exog: Array | None,
    scenario: Scenario | None,
    drivers: Drivers | None,
    paths: Array,
    rng: np.random.Generator,
) -> tuple[Completed, dict[str, Array], Array]:
    """Turn free shocks into `paths`, in place.

    Returns the past, whose drawn values the conditions may move, the bounded series' margins, and
    which paths miss.
    """
    known, unmet = None, np.zeros(fit.n_draws, dtype=bool)
    if scenario is not None:
        told = np.full(len(scenario.names), True) if drivers is None else drivers.informative
        known = scenario.linear.select(told) if told.any() else None
    future = Future(fit, periods, exog, rng, known)
    future.notice_outlying_start()
    past = Completed(fit.as_published.table, fit.as_published.drawn.copy())
    for_floors, for_shadows = rng.spawn(2)
    floats_per_draw, recent = future.floats, None
    if scenario is not None:
        linear = scenario.linear
        noise = linear.sd * rng.standard_normal((fit.n_draws, len(linear.sd)))
        # Conditioning makes many small calls, so batches of twice the usual size pay.
        floats_per_draw = (floats_per_draw + linear.floats(len(fit.series))) // 2
        # Once glibc has freed a block this large, it keeps a batch's memory for the next one.
        # Otherwise each batch faults its pages in again, which adds up to a third to the time.
        np.empty(4_000_000)
        reach = max(fit.lags, linear.before)
        shadows, slack = scenario_shadows(future, scenario, told, for_shadows)
        if known is not None and np.isnan(fit.observed[-reach:]).any():
            recent = RecentCells(fit, reach, known, shadows.select(shadows.rows < len(fit.index)))
            floats_per_draw += recent.floats // 16

    def run(batch: slice, dynamics: Dynamics) -> Array:
        """A function, so that a batch's arrays are freed in time for the next to reuse them."""
        if scenario is not None:
            z, drawn = paths[batch, : linear.steps], past.drawn[batch]
            early, first = dynamics[: linear.steps], len(fit.index) - reach

            def start() -> Array:
                latest = shadows.over(past.rows(batch, first), batch, first)
                early.start = dynamics.start = latest[:, -fit.lags :]
                return latest

            if recent is not None:
                if fit.shadow_rates and fit.at_bound[-fit.lags :].any():
                    recent.redraw(batch, drawn, for_shadows)
                short = sum(scenario.misses(drawn, start(), early.simulate(z)))
                drawn += recent.changes(
                    batch, early, (short - noise[batch] - slack[batch])[:, told]
                )
            latest = start()
            steering = None if drivers is None else drivers.steering(batch, early)
            if steering and (held := scenario.at_floor & ~told).any():
                # Shocks hold a rate at the floor only where it would otherwise rise above it.
                short = scenario.misses(drawn, latest, early.simulate(z))[0] - slack[batch]
                slack[batch, held] = steering.after_published(short)[:, held].clip(min=0)
            solve = (steering or least_change(early, linear)).changes
            change, met, unmet[batch] = _meet(
                scenario, early, solve, z, (drawn, latest), noise[batch] + slack[batch], fit.sd
            )
            if drivers and steering:
                drivers.record(batch, steering, met - slack[batch], z)
            z += change
        return dynamics.simulate(paths[batch])

    # An explosive draw may overflow. `check_influence` judges whether that matters.
    with np.errstate(all="ignore"):
        for batch in batches(fit.n_draws, floats_per_draw):
            paths[batch] = run(batch, future[batch])
    if scenario is not None and not fit.lower_bound:
        scenario.pin(paths)
    margins = _censor(fit, scenario, past, paths, for_floors) if fit.lower_bound else {}
    return past, margins, unmet


def _censor(
    fit: Fit, scenario: Scenario | None, past: Completed, paths: Array, rng: np.random.Generator
) -> dict[str, Array]:
    """Turn the shadow rates in the `paths`, and in any gaps of the `past`, into reported ones."""
    np.maximum(past.drawn, fit.floors[np.isnan(fit.observed)], out=past.drawn)
    columns = np.flatnonzero(np.isfinite(fit.bounds)).tolist()
    # Pinning would lose the shadow rates under the values that are held at the floor.
    values, at, unpinned = np.full(paths.shape[1:], np.nan), None, paths[:, :, columns]
    if scenario is not None:
        scenario.pin(paths)
        known, soft = np.fmax(scenario.stated, scenario.published), scenario.sd > 0
        # A soft condition may lower the floor, and does not raise it.
        at = scenario.floored & ~(
            soft & (known > Floors(fit, scenario.published, rng.spawn(1)[0]).centre)
        )
        values = np.where(soft & ~at, np.nan, known)
    shadow, floors = paths[:, :, columns], Floors(fit, values, rng, at).drawn()
    paths[:, :, columns] = np.maximum(shadow, floors)
    if scenario is not None:
        scenario.pin(paths)
        for path in (path for path in scenario.measured if path.fixed is not None):
            restore_sums(path, shadow[:, :, columns.index(path.column)], paths[:, :, path.column])
    margins = margins_of(unpinned, floors, paths[:, :, columns])
    return {fit.series[j]: margins[:, :, at] for at, j in enumerate(columns)}


def _meet(
    scenario: Scenario,
    dynamics: Dynamics,
    solve: Callable[[Array], Array],
    z: Array,
    past: tuple[Array, Array],
    noise: Array,
    sd: Array,
) -> tuple[Array, Array, Array]:
    """What to add to z, the linear misses that it and the noise make up, and which draws fail."""
    free, linear, worst = dynamics.simulate(z), scenario.linear, np.inf
    misses, remainder = scenario.misses(*past, free)
    if not scenario.measured:
        return solve(misses - noise), misses, np.zeros(len(misses), dtype=bool)
    usual = np.maximum(np.abs(free).max(axis=1), sd)[:, linear.series] * linear.reach
    for _ in range(MAX_ITERATIONS):
        change, earlier = solve(misses + remainder - noise), remainder
        remainder = scenario.misses(*past, dynamics.simulate(z + change))[1]
        errors = np.nan_to_num(np.abs(remainder - earlier) / usual, nan=np.inf).max(axis=1)
        last, worst = worst, errors[np.isfinite(errors)].max(initial=0)
        if worst < SETTLED or last <= worst < MET:
            break
    return change, misses + earlier, errors > MET
