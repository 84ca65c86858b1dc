"""Pseudo-out-of-sample forecast evaluation, on an expanding or a rolling window."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from numbers import Integral
from os import PathLike
from typing import Any

import xarray as xr

from ..engines.progress import progress
from ..exceptions import gathered_notices, listing, notify, spelt, whole_number
from ..runtime import Seed, generator
from ..specification.spec import Spec
from .checkpoint import Checkpoint
from .execution import check_executor, run_all
from .forecaster import Model, SharedSettings, checked_models, rules_of, statement_of
from .frequencies import on_one_calendar
from .ledger import Ledger
from .plan import Plan, planned
from .pool import specs_of
from .tasks import PickledModel


def backtest(
    models: Mapping[str, Any],
    start: Any,
    steps: int,
    *,
    end: Any = None,
    series: str | Sequence[str] | None = None,
    window: int | None = None,
    delays: Mapping[str, int] | None = None,
    every: int = 1,
    draws: int = 1000,
    tune: int | None = None,
    thin: int = 1,
    stable_only: bool = False,
    executor: Any = None,
    cores: int | None = None,
    checkpoint: str | PathLike[str] | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> xr.Dataset:
    """Pseudo-out-of-sample evaluation: refit each model at every origin, and score its forecasts.

    Each fit uses only the data up to its origin. The one exception is a model's `exog`, whose
    future takes the realised values.

    Parameters
    ----------
    models : mapping from names to models
        Each has its own data: a `BVAR`, a `Pool`, or a benchmark such as `AR`. Periods, steps and
        delays count rows of the finest frequency among them.
    start, end : period
        The first and the last period to be forecast. `end` is by default the last that every
        model has. Outcomes after it are not looked at.
    steps : int
        The longest horizon.
    series : str or list of str, optional
        Those to score. By default, all that the models share.
    window : int, optional
        The rows in a rolling window, lags included. By default the window expands.
    delays : mapping by series, optional
        At each origin, hide that many last rows of a series, as its publication lag would. The
        horizons then start at 1 less the longest delay.
    every : int
        The rows from one origin to the next, to save time.
    draws : int
        In each fit, which is one chain with no convergence check.
    tune, thin : int, optional
        For the models that use a sampler.
    stable_only : bool
        Score each fit on its stable draws alone; a fit that has none fails. An `AR` is judged
        series by series, a `RandomWalk` keeps its unit roots, and a pool its equal weights.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        By default, local processes, once the work proves longer than starting them.
    cores : int, optional
        The number of local processes. With 1, everything runs in this one.
    checkpoint : path, optional
        A file that keeps finished work. The same call then resumes where the last one stopped.
    random_seed : int or numpy.random.Generator, optional
        Each fit's random stream depends on this, the model's name and the origin alone.
    progressbar : bool

    Returns
    -------
    Dataset
        `point_forecast`, `forecast_mean`, `log_score`, `crps` and `pit` over (model, origin,
        horizon, series), `actual` without model, and `joint_log_score` without series. The point
        forecast is the mean. Where a few explosive draws have made that, it is the median draw's
        forecast, and `forecast_mean` is NaN. `origin` is the last period that a fit saw, and the
        coordinate `target` the one forecast. A slower series is scored at its own frequency, in
        the last row of each of its periods. A fit that fails leaves NaN, a notice, and an entry in
        the JSON attribute `failures`.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> data = bv.datasets.us_macro()[["gdp", "inflation", "tbill"]]
    >>> models = {"minnesota": bv.BVAR(data, lags=4), "ar": bv.AR(data, lags=4)}
    >>> result = bv.backtest(models, "2008Q1", steps=2, draws=100, random_seed=1)
    >>> dict(result["log_score"].sizes)
    {'model': 2, 'origin': 7, 'horizon': 2, 'series': 3}
    """
    models = on_one_calendar(checked_models(models))
    check_executor(executor, cores)
    cores = None if cores is None else whole_number("cores", cores)
    settings = SharedSettings(
        draws, tune, 1, thin, 1, progressbar=False, diagnose=False, stable_only=bool(stable_only)
    )
    plan = planned(models, start, end, steps, series, window, int(draws), delays, every)
    entropy = int(generator(random_seed, "backtest").integers(2**63))
    ledger, store = Ledger(list(models), plan), None
    if checkpoint is not None:
        run = _run_statement(models, plan, settings, random_seed, entropy)
        store = Checkpoint(checkpoint, run, entropy)
        entropy = store.entropy
        for record in store.finished(_mended(models, plan)):
            ledger.enter(*record)

    if with_exog := [
        repr(name)
        for name, model in models.items()
        if any(spec.panel.exog is not None for spec in specs_of(model))
    ]:
        notify(
            f"The forecasts of {listing(with_exog)} use the values that {spelt('exog')} turned out "
            "to have, which flatters them unless those were known in advance. Otherwise move them "
            f"from {spelt('exog')} to the data."
        )
    pickled = {name: PickledModel(model) for name, model in models.items()}
    left = int((~ledger.done).sum())
    tasks = plan.tasks(pickled, ledger.done.copy(), settings, entropy)
    with (
        progress("Backtest", ledger.done.size, progressbar) as advance,
        closing(run_all(tasks, left, pickled, executor, cores)) as results,
    ):
        advance(ledger.done.size - left)
        for task, outcome in results:
            if store is not None:
                store.record(task.name, str(task.origin), outcome)
            ledger.enter(task.name, str(task.origin), outcome)
            advance(1)
    with gathered_notices():
        ledger.report()
    rules = rules_of(next(iter(models.values())))
    return ledger.dataset({name: rules[name] for name in plan.series}, settings)


def _mended(models: dict[str, Model], plan: Plan) -> set[str]:
    """The models whose scores from before release 0.3.0 were wrong."""

    def is_mended(spec: Spec) -> bool:
        ragged = bool(plan.delays) or spec.panel.is_incomplete
        outliers = spec.volatility is not None and spec.volatility._has_outliers
        identities = spec.prior._allows_for_identities(spec.design)
        return spec.has_rescaled_defaults or (ragged and outliers) or identities

    return {name for name, model in models.items() if any(map(is_mended, specs_of(model)))}


def _run_statement(
    models: dict[str, Model], plan: Plan, settings: SharedSettings, seed: Seed, entropy: int
) -> dict[str, Any]:
    # A generator is identified by the entropy drawn from it.
    identity = int(seed) if isinstance(seed, Integral) else entropy
    return {
        "models": {name: statement_of(model) for name, model in models.items()},
        "start": str(plan.periods[plan.rows.start + 1]),
        "end": str(plan.periods[plan.rows.stop]),
        "steps": int(plan.horizons[-1]),
        "series": plan.series,
        "window": plan.window,
        **({"delays": plan.delays} if plan.delays else {}),
        **({"every": plan.rows.step} if plan.rows.step > 1 else {}),
        "draws": int(settings.draws),
        "tune": None if settings.tune is None else int(settings.tune),
        "thin": int(settings.thin),
        **({"stable_only": True} if settings.stable_only else {}),
        "random_seed": None if seed is None else identity,
    }
