"""`pymc-bvar backtest`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import pymc_bvar as bv

from ..exceptions import DataError, ModelError, flag_of, gathered_notices, listing, suggestion
from ..model_files import arguments_of, name_of, read_model_file, shared_transform, short_names
from . import output
from .options import (
    DataOptions,
    Exclude,
    ExogenousBlock,
    Latent,
    LowerBound,
    Out,
    Seasonal,
    TimeVarying,
    Zeros,
    optional_list,
    panel,
    split_list,
    split_pairs,
    with_groups,
)
from .paths import saved_fit

_DEFAULT_MODELS = ("minnesota", "ar")
_FILES = ("scores.csv", "calibration.csv", "backtest.png", "backtest.nc")
_RANKINGS = ("wmsfe", "mafe", "crps", "log_score", "joint_log_score")
_DEFAULT_SHARE, _MAX_DEFAULT_ORIGINS = 0.25, 120
_CONNECTION_SECONDS = 10
_model, _backtest, _running = map(panel, ("Model", "Backtest", "Running"))


@dataclass(frozen=True)
class CandidateOptions:
    model: Annotated[
        list[str] | None,
        _model(
            "Zoo names, TOML files or ar, random_walk, favar, dfm; a+b is a pool. Repeat the "
            f"option or use commas. By default {' and '.join(_DEFAULT_MODELS)}.",
            "A,B",
            "--model",
            "--models",
        ),
    ] = None
    benchmark: Annotated[
        str, _model("The model to compare with. It is added if need be.", "NAME|FILE")
    ] = "ar"
    lags: Annotated[int | None, _model("By default each model's own.", "N")] = None
    volatility: Annotated[
        str | None, _model("For every model but the benchmark forecasters.", "KIND")
    ] = None
    method: Annotated[str | None, _model("The engine, likewise.", "NAME")] = None
    exogenous_block: ExogenousBlock = None
    zeros: Zeros = None
    latent: Latent = None
    time_varying: TimeVarying = False
    exclude: Exclude = None
    seasonal: Seasonal = None
    lower_bound: LowerBound = None


@dataclass(frozen=True)
class BacktestOptions:
    first: Annotated[
        str | None,
        _backtest(
            "The first period to forecast; --start is the first to fit. By default the last "
            "quarter of the sample is forecast.",
            "PERIOD",
            "--from",
            "--first",
        ),
    ] = None
    steps: Annotated[int, _backtest("The longest horizon.", "N")] = 4
    score: Annotated[str | None, _backtest("The series to score. By default all.", "A,B")] = None
    window: Annotated[
        int | None, _backtest("Rows in a rolling window. By default it expands.", "N")
    ] = None
    delays: Annotated[
        str | None,
        _backtest("At each origin, hide the last rows of these series.", "A=N,…"),
    ] = None
    every: Annotated[int, _backtest("Rows from one origin to the next.", "N")] = 1
    stable_only: Annotated[
        bool, _backtest("Leave out each fit's explosive draws.", None, "--stable-only")
    ] = False
    rank_by: Annotated[str, _backtest(f"{listing(_RANKINGS)}.", "SCORE")] = "wmsfe"


@dataclass(frozen=True)
class RunOptions:
    draws: Annotated[
        int | None,
        _running("Draws in each fit: 1,000, or fewer for a large model.", "N"),
    ] = None
    tune: Annotated[int | None, _running("The samplers' burn-in.", "N")] = None
    thin: Annotated[int, _running("Keep one of every N of a sampler's draws.", "N")] = 1
    seed: Annotated[int | None, _running("Makes the results repeatable.", "N")] = None
    cores: Annotated[int | None, _running("Local processes.", "N")] = None
    scheduler: Annotated[str | None, _running("Run on this Dask cluster.", "ADDRESS")] = None
    checkpoint: Annotated[
        Path | None, _running("Keep finished work here, and resume from it.", "FILE")
    ] = None


@with_groups
def backtest(
    context: typer.Context,
    data: DataOptions,
    models: CandidateOptions,
    exercise: BacktestOptions,
    running: RunOptions,
    out: Out = None,
) -> None:
    """Rank models by their forecasts of the past, each made from the data known before."""
    from .. import tables
    from ..evaluation.forecaster import shared_data
    from .budget import affordable_draws

    if saved := saved_fit(data.data):
        raise DataError(f"{saved} is a saved fit, and a backtest refits. Give the data file.")
    if exercise.rank_by not in _RANKINGS:
        hint = suggestion(exercise.rank_by, _RANKINGS)
        raise ModelError(f"--rank-by cannot be {exercise.rank_by!r}. {hint}")
    folder = output.prepare_folder(context, _FILES)
    series = optional_list(exercise.score, "--score")
    delays = None if exercise.delays is None else _parsed_delays(exercise.delays)
    with gathered_notices():
        built, benchmark = _build_models(data, models, series)
        draws = affordable_draws([*built.values()], 1) if running.draws is None else running.draws
    if not (start := exercise.first):
        index = shared_data(built).index
        start = index[-max(1, min(int(_DEFAULT_SHARE * len(index)), _MAX_DEFAULT_ORIGINS))]
    with _cluster(running.scheduler) as client:
        result = bv.backtest(
            built,
            start,
            exercise.steps,
            series=series,
            window=exercise.window,
            delays=delays,
            every=exercise.every,
            draws=draws,
            tune=running.tune,
            thin=running.thin,
            stable_only=exercise.stable_only,
            executor=client,
            cores=running.cores,
            checkpoint=running.checkpoint,
            random_seed=running.seed,
        )
    scores = bv.score(result, benchmark)
    ranking = tables.ranking_table(scores, benchmark, exercise.rank_by)
    with output.shown_afterwards(
        output.tables_text(tables.describe_backtest(result), [ranking]),
        "Errors and CRPS are ratios, and log scores are mean differences.\n",
        "Diebold-Mariano test against the benchmark: * 10%, ** 5%, *** 1%.\n",
    ):
        if folder is not None:
            contents = (scores, bv.pit_tests(result), bv.plot_backtest(result, benchmark), result)
            output.write_files(folder, dict(zip(_FILES, contents, strict=True)))


def _parsed_delays(text: str) -> dict[str, Any]:
    pairs = split_pairs(text, "--delays", "gdp=1,cpi=2")
    return {name: int(rows) if rows.isdecimal() else rows for name, rows in pairs.items()}


def _build_models(
    data: DataOptions, models: CandidateOptions, series: list[str] | None
) -> tuple[dict[str, Any], str]:
    """The models by name, and the benchmark's name."""
    from ..data.calendar import frequency
    from . import inputs

    listed = [name for each in models.model or () for name in split_list(each, "--model")]
    names = list(dict.fromkeys([*(listed or _DEFAULT_MODELS), models.benchmark]))
    labels = dict(zip(names, _labels(names), strict=True))
    files = {name: read_model_file(name) for name in names}
    if transform := shared_transform(files.values()):
        files = {name: {"transform": transform} | file for name, file in files.items()}
    transforms = {repr(file.get("transform")): file.get("transform") for file in files.values()}
    tables = {key: inputs.read_series(data, stated) for key, stated in transforms.items()}
    given = inputs.overrides_of(data, models, frequency(next(iter(tables.values()))[0].table.index))
    built = {}
    used: set[str] = set()
    for name, stated in files.items():
        valid, (read, rules) = arguments_of(stated), tables[repr(stated.get("transform"))]
        overrides = {option: value for option, value in given.items() if option in valid}
        used |= overrides.keys()
        if "focus" in valid and "focus" not in stated:
            if series is None:
                raise ModelError(f"{name} needs focus series. Name them with --score A,B.")
            overrides["focus"] = series
        built[labels[name]] = bv.from_spec(name, read.split(), transform=rules, **overrides)
    for option in sorted(given.keys() - used):
        raise ModelError(f"None of {listing(names)} takes {flag_of(option)}. Leave it out.")
    return built, labels[models.benchmark]


def _labels(names: list[str]) -> list[str]:
    """A file goes by its name alone, unless another model has that name."""
    full = [name_of(name) if Path(name).name != name else name for name in names]
    short = [name if "+" in name else Path(name).stem for name in full]
    return short_names(a if short.count(a) == 1 else b for a, b in zip(short, full, strict=True))


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise ModelError("--scheduler needs Dask. Run pip install 'dask[distributed]'.") from error
    if not address.strip():
        raise ModelError("--scheduler is empty. Give the address that `dask scheduler` prints.")
    try:
        client = Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ModelError(
            f"No Dask scheduler answers at {address}. Give the address that `dask scheduler` "
            "prints, with its port."
        ) from error
    with client:
        yield client
