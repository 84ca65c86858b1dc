"""Forecasts: one simulated path for each posterior draw."""

import json
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..compatibility import InferenceData
from ..exceptions import ModelError, gathered_notices, whole_number
from ..kernels.arrays import Array, batches
from ..kernels.dynamics.conditioning import Conditions, shock_changes
from ..kernels.dynamics.paths import iterate
from ..results.drawn import Completed
from ..results.prediction import assemble_forecast
from ..results.view import Fit
from ..runtime import Seed, free_memory, generator, one_blas_thread
from .conditions import Scenario, build_scenario
from .explosive import check_influence, explosive_draws, report_left_out
from .future_exog import MAX_STEPS, exog_path, forecast_periods, steps_past_edge
from .measured_conditions import describe
from .recent_outliers import future_scales
from .smoothing import Smoother, WeightedSum
from .structural.scenarios import Drivers

_MAX_ITERATIONS = 60
_SETTLED, _MET = 1e-11, 1e-6  # misses, as shares of their conditions' usual size


@gathered_notices()
def forecast(
    idata: InferenceData,
    steps: int,
    *,
    conditions: Any = None,
    condition_sd: Any = None,
    condition_measure: str | Mapping[str, str] | None = None,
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

    Parameters
    ----------
    idata : InferenceData
        A fit.
    steps : int
        Periods after the last complete row. If they would end within a ragged edge, the forecast
        runs on to the first period after it.
    conditions : DataFrame or mapping by series, optional
        Future values, by date or one row a step, and empty where free. They hold jointly, so a
        late one moves the earlier steps too. They are in the units of the transformed data, with
        `levels` too, unless `condition_measure` says otherwise. Values that look like levels, or
        lie absurdly far outside the series' history, are refused.
    condition_sd : float, mapping by series or DataFrame, optional
        Makes conditions soft: each is then an observation of the future value, with normal noise
        of this standard deviation. Where it is 0 or not given, the condition holds exactly.
    condition_measure : str or mapping by series, optional
        The measure of the conditions and of their sd, as in `convert`. Such conditions may also be
        dated by quarter or year, and those on a slower series hold for its own periods.
        "transformed" takes them in the units of the transformed data, whatever they look like.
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
    """
    fit = Fit(idata)
    steps = steps_past_edge(fit, checked_steps(steps, 3 * fit.n_draws * len(fit.series)))
    future = forecast_periods(fit, steps, exog)
    future_exog = exog_path(fit, exog, future)
    scenario = build_scenario(fit, future, conditions, condition_sd, condition_measure)
    drivers = None if shocks is None else Drivers(idata, shocks, scenario)
    rng = generator(random_seed, "forecast")
    with one_blas_thread():
        unstable = explosive_draws(fit)
        if stable_only:
            report_left_out(unstable)
        past, paths, unmet = _simulate(fit, steps, future_exog, scenario, drivers, rng)
    kept = ~(unstable & bool(stable_only))
    if drivers is not None:
        drivers.check_reach(kept)
    if count := (unmet & kept).sum():
        remedy = "Make them less extreme" if drivers is None else "Name more shocks"
        remedy = "Use stable_only" if unstable[unmet].all() else remedy
        raise ModelError(
            f"{count:,} of the paths cannot meet the conditions in their measure. {remedy}, or "
            "state them as growth rates or levels."
        )
    if stable_only:
        past, paths = past._replace(drawn=past.drawn[~unstable]), paths[~unstable]
    else:
        check_influence(fit, paths, unstable)
    known = None if scenario is None else scenario.tables()
    attrs: dict[str, Any] = {"explosive_draws": int(unstable.sum())}
    if scenario is not None and scenario.measured:
        attrs["measured_conditions"] = json.dumps(describe(scenario.measured))
    taken, judged = (None, {}) if drivers is None else drivers.results(kept, steps)
    return assemble_forecast(
        fit, future, past, paths, levels, stable_only, known, taken, **attrs, **judged
    )


def checked_steps(steps: object, floats_per_step: int) -> int:
    """`steps`, if it is within the limit and the memory can hold that many floats for each."""
    count = whole_number("steps", steps, most=MAX_STEPS)
    if count > (most := free_memory() // (8 * floats_per_step)):
        raise ModelError(
            f"{count:,} steps do not fit in the free memory. Ask for at most steps={most}, or use "
            "fewer draws."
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
    steps: int,
    exog: Array | None,
    scenario: Scenario | None,
    drivers: Drivers | None,
    rng: np.random.Generator,
) -> tuple[Completed, Array, Array]:
    """Each draw's past, whose drawn values the conditions may move, its path, and if it misses."""
    coefs, m = fit.draws("coefs"), len(fit.series)
    # These come first, so that with one seed a scenario and its baseline share their free shocks.
    paths = rng.standard_normal((fit.n_draws, steps, m))
    multipliers = fit.future_volatility(steps, rng)
    drift = fit.future_drift(steps, rng)
    if fit.outlier_probability is not None:
        published = np.empty((0, m)) if scenario is None else scenario.published
        terms = np.broadcast_to(fit.forcing(steps, slice(None), exog, drift), paths.shape)
        multipliers = multipliers * future_scales(fit, published, multipliers, terms, rng)
    paths *= multipliers
    floats_per_draw, reach, smoother = coefs[0].size, fit.lags, None
    unmet = np.zeros(fit.n_draws, dtype=bool)
    past = Completed(fit.completed.table, fit.completed.drawn.copy())
    if scenario is not None:
        linear = scenario.linear
        noise = linear.sd * rng.standard_normal((fit.n_draws, len(linear.sd)))
        floats_per_draw += linear.weights.size * m // 4
        reach = max(reach, linear.earlier.shape[1])
        told = np.full(len(linear.sd), True) if drivers is None else drivers.informative
        if told.any() and np.isnan(fit.observed[-reach:]).any():
            smoother = _smoother(fit, linear[told], multipliers)
    # An explosive draw may overflow. `check_influence` judges whether that matters.
    with np.errstate(over="ignore", invalid="ignore"):
        for batch in batches(fit.n_draws, floats_per_draw):
            factor = fit.cov_factor(batch)
            forcing = paths[batch] @ factor.mT + fit.forcing(steps, batch, exog, drift)
            latest = past.rows(batch, -reach)
            # In the order that `iterate` reads them, so that two runs need one copy.
            by_row = coefs[batch].swapaxes(1, 2).copy().swapaxes(1, 2)
            if scenario is not None:
                last_step = linear.weights.shape[1]
                free, sizes = forcing[:, :last_step], multipliers[batch, :last_step]
                draws = _Draws(scenario, by_row, free, past.drawn[batch], latest)
                misses, remainder = draws.misses(noise[batch])
                if smoother is not None:
                    moved = smoother.changes(batch, (misses + remainder)[:, told], linear.sd[told])
                    past.drawn[batch] += moved[:, : past.drawn.shape[1]]
                    latest = past.rows(batch, -reach)
                    draws = draws._replace(latest=latest)
                    misses, remainder = draws.misses(noise[batch])
                solve: Callable[[Array], Array]
                if drivers is None:
                    solve = partial(shock_changes, linear, by_row, factor, sizes)
                else:
                    steering = drivers.steering(batch, by_row, factor, sizes)
                    solve = steering.changes
                added, met, unmet[batch] = draws.added_shocks(
                    solve, factor, sizes, misses, remainder, fit.sd
                )
                if drivers is not None:
                    z = paths[batch, :last_step] / sizes
                    drivers.record(batch, steering, met + noise[batch], z)
                free += added
            paths[batch] = iterate(by_row, latest[:, -fit.lags :], forcing)
    if scenario is not None:
        scenario.pin(paths)
    return past, paths, unmet


class _Draws(NamedTuple):
    """Some draws' `coefs`, the `forcing` with their free shocks, and what their past holds."""

    scenario: Scenario
    coefs: Array
    forcing: Array
    drawn: Array
    latest: Array

    def _paths(self, added: Array | float = 0) -> Array:
        return iterate(self.coefs, self.latest[:, -self.coefs.shape[1] :], self.forcing + added)

    def misses(self, noise: Array) -> tuple[Array, Array]:
        """The linear part of the free paths' misses, and the remainder."""
        paths = self._paths()
        remainder = self.scenario.remainder(self.drawn, self.latest, paths)
        return self.scenario.linear.misses(paths, self.latest) - noise, remainder

    def added_shocks(
        self,
        solve: Callable[[Array], Array],
        factor: Array,
        scales: Array,
        misses: Array,
        remainder: Array,
        sd: Array,
    ) -> tuple[Array, Array, Array]:
        """What to add to the forcing, the linear misses that it makes up, and which draws fail.

        `solve` gives the change in z for some misses. Measured conditions take the chord method.
        """
        scenario, linear, worst = self.scenario, self.scenario.linear, np.inf

        def meeting(wanted: Array) -> Array:
            return (scales * solve(wanted)) @ factor.mT

        if not scenario.measured:
            return meeting(misses), misses, np.zeros(len(misses), dtype=bool)
        size = np.maximum(np.abs(self._paths()).max(axis=1), sd)
        usual = size[:, linear.series] * np.abs(linear.weights).sum(axis=1)
        for _ in range(_MAX_ITERATIONS):
            added, earlier = meeting(misses + remainder), remainder
            remainder = scenario.remainder(self.drawn, self.latest, self._paths(added))
            errors = np.nan_to_num(np.abs(remainder - earlier) / usual, nan=np.inf).max(axis=1)
            last, worst = worst, errors[np.isfinite(errors)].max(initial=0)
            if worst < _SETTLED or last <= worst < _MET:
                break
        return added, misses + earlier, errors > _MET


def _smoother(fit: Fit, linear: Conditions, multipliers: Array) -> Smoother:
    """For the conditions, given the sample alone."""
    first, steps = len(fit.index) - linear.earlier.shape[1], linear.weights.shape[1]
    weights = np.hstack([linear.earlier, linear.weights])
    sums = [WeightedSum(j, first, own) for j, own in zip(linear.series, weights, strict=True)]
    vintage = fit.vintage.through(fit.index[-1], forecast_periods(fit, steps))
    return Smoother(fit, vintage, sums, multipliers)
