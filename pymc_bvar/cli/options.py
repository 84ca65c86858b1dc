"""The options that the commands share, and their lists. It is light, so that --help is quick."""

import csv
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from ..exceptions import DataError, ModelError, flag_of
from ..paths import expanded

VOLATILITIES = {
    "student-t": "StudentT",
    "common": "CommonVolatility",
    "stochastic": "StochasticVolatility",
    "pandemic": "Pandemic",
    "order-invariant": "StochasticVolatility",
    "regimes": "VarianceRegimes",
}


def panel(title: str) -> Callable[..., Any]:
    """What makes the options of one panel of --help."""

    def option(text: str, metavar: str | None = None, *names: str) -> Any:
        # Inside Annotated, Typer takes the first positional argument as a name of the option.
        return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=title)

    return option


_data, _model, _sampling, _scheme = map(panel, ("Data", "Model", "Sampling", "Identification"))
Exclude = Annotated[
    str | None,
    _model(
        "Periods that say nothing about the parameters: auto, none, or as in 2020Q1:2020Q3,2022Q1.",
        "auto|FIRST:LAST,…",
    ),
]
Seasonal = Annotated[
    str | None,
    _model("The series with a seasonal pattern: auto, true, false, or names.", "auto|A,…"),
]
LowerBound = Annotated[
    str | None, _model("The floors of rates: auto, none, or a value by series.", "auto|A=VALUE,…")
]
ExogenousBlock = Annotated[
    str | None, _model("Series whose equations hold no other series.", "A,B,…")
]
Latent = Annotated[
    str | None, _model("How slower and late series enter. Free is slow to converge.", "tied|free")
]
TimeVarying = Annotated[bool, _model("Let the coefficients drift.", None, "--time-varying")]
Zeros = Annotated[str | None, _model("Leave the lags of B out of the equation for A.", "A=B,…")]


@dataclass(frozen=True)
class FileOptions:
    data: Annotated[
        list[Path] | None,
        typer.Argument(
            help="Tables of series, joined by date. ea=FILE names a file's series as in ea_gdp. By "
            "default, the bundled US example."
        ),
    ] = None
    series: Annotated[str | None, _data("The series to use. By default all.", "A,B")] = None
    start: Annotated[str | None, _data("The first period, such as 1985Q1.", "PERIOD")] = None
    end: Annotated[str | None, _data("The last period.", "PERIOD")] = None
    date: Annotated[str | None, _data("The column of dates, if in doubt.", "COLUMN")] = None
    dayfirst: Annotated[
        bool | None, _data("How to read 01/02/2020, if in doubt.", None, "--dayfirst/--monthfirst")
    ] = None
    sheet: Annotated[str | None, _data("The sheet of a workbook.", "NAME")] = None
    encoding: Annotated[str | None, _data("The text encoding, if in doubt.", "NAME")] = None
    decimal: Annotated[str | None, _data("The decimal mark, if in doubt.", ".|,")] = None
    na: Annotated[
        list[str] | None,
        _data("Codes for a missing value, such as -999.", "CODE,…"),
    ] = None
    origin: Annotated[
        str | None,
        _data("Whose counts of days the dates are, if in doubt.", "excel|r|stata|matlab"),
    ] = None


@dataclass(frozen=True)
class DataOptions(FileOptions):
    transform: Annotated[
        str | None,
        _data(
            "auto (the default), level, log, diff, growth, annual_growth, a FRED code, or codes "
            "for a FRED file's own; one for all, by series, or both, as in level,A=log.",
            "A=RULE,…",
        ),
    ] = None
    drop_incomplete: Annotated[
        bool, _data("Leave out the series with gaps, not the rows.", None, "--drop-incomplete")
    ] = False
    missing: Annotated[
        str | None,
        _data(
            "gaps (the default) draws missing values; all also keeps the rows before a late "
            "series starts; error refuses them.",
            "gaps|all|error",
        ),
    ] = None
    aggregate: Annotated[
        str | None,
        _data("What a slower series' level is of the finer ones: mean, sum or last.", "A=RULE,…"),
    ] = None
    exog: Annotated[
        Path | None, _data("A table of exogenous series, through any horizon.", "FILE")
    ] = None


@dataclass(frozen=True)
class ModelOptions:
    model: Annotated[
        str | None,
        _model(
            "A zoo name or a TOML file. By default minnesota, or for a report outlook.", "NAME|FILE"
        ),
    ] = None
    lags: Annotated[int | None, _model("By default the model's own.", "N")] = None
    volatility: Annotated[
        str | None,
        _model(
            "student-t, pandemic[=START], regimes=BREAK,…, or with any +outliers: common, "
            "stochastic or order-invariant.",
            "KIND",
        ),
    ] = None
    method: Annotated[str | None, _model("The engine. By default the model's own.", "NAME")] = None
    sweeps: Annotated[int | None, _model("MCMC sweeps a draw. By default the model's.", "N")] = None
    exogenous_block: ExogenousBlock = None
    zeros: Zeros = None
    latent: Latent = None
    time_varying: TimeVarying = False
    exclude: Exclude = None
    seasonal: Seasonal = None
    lower_bound: LowerBound = None


@dataclass(frozen=True)
class SamplingOptions:
    draws: Annotated[
        int | None,
        _sampling("Draws in each chain: 1,000, or fewer for a large model.", "N"),
    ] = None
    chains: Annotated[int | None, _sampling("By default 4.", "N")] = None
    tune: Annotated[int | None, _sampling("A sampler's burn-in. By default up to 1,000.", "N")] = (
        None
    )
    thin: Annotated[int | None, _sampling("Keep one of every N of a sampler's draws.", "N")] = None
    seed: Annotated[int | None, _sampling("Makes the results repeatable.", "N")] = None


@dataclass(frozen=True)
class SchemeOptions:
    scheme: Annotated[
        str | None,
        _scheme(
            "cholesky (the default), long-run, signs, proxy, news, heteroskedastic, "
            "or a TOML file.",
            "NAME|FILE",
        ),
    ] = None
    order: Annotated[str | None, _scheme("For cholesky and long-run: every series.", "A,B")] = None
    signs: Annotated[
        list[str] | None,
        _scheme("One shock's signs (+, - or 0). Repeat for more.", "SHOCK:A=+,B=-"),
    ] = None
    horizon: Annotated[
        int | None,
        _scheme("The last horizon of the signs (0), or that of the news (40).", "N"),
    ] = None
    instrument: Annotated[Path | None, _scheme("For proxy: a table of one series.", "FILE")] = None
    target: Annotated[str | None, _scheme("For proxy and news: the series concerned.", "A")] = None


Out = Annotated[Path | None, typer.Option(help="A folder for the results.", metavar="DIR")]
Show = Annotated[
    str | None, typer.Option(help="The series to print and plot; files hold all.", metavar="A,B")
]
LabelTexts = Annotated[
    str | None,
    typer.Option(
        help="What to call the series, or a file with a name and a text in each row. End a text "
        "as in 'Unemployment [%]' to give its level's units.",
        metavar="A=TEXT,…|FILE",
    ),
]
History = Annotated[int | None, typer.Option(help="Past periods in the charts.", metavar="N")]
StableOnly = Annotated[bool, typer.Option("--stable-only", help="Leave out the explosive draws.")]
_MEASURES = "level, change, growth, annual_rate or year_on_year; one for all, or by series."
Measure = Annotated[str | None, typer.Option(help=_MEASURES, metavar="A=MEASURE,…")]
ConditionMeasure = Annotated[
    str | None,
    typer.Option(
        help="The conditions' measure, as for --measure, or transformed, which is the default.",
        metavar="A=MEASURE,…",
    ),
]


def split_list(text: str, option: str) -> list[str]:
    """The items between commas. An item that holds a comma goes in double quotes."""
    cells = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])
    if not (items := [cell.strip() for cell in cells if cell.strip()]):
        raise DataError(f"{option} is empty. List its items between commas, or leave it out.")
    return items


def optional_list(text: str | None, option: str) -> list[str] | None:
    return None if text is None else split_list(text, option)


def split_pairs(text: str, option: str, example: str) -> dict[str, str]:
    """The items A=VALUE between commas."""
    pairs = [item.rsplit("=", 1) for item in split_list(text, option)]
    if any(len(pair) < 2 for pair in pairs) or len(dict(pairs)) < len(pairs):
        raise ModelError(f"{option} {text} must give each series once, as in {example}.")
    return {name.strip(): value.strip() for name, value in pairs}


def given(*groups: Any) -> list[str]:
    """The flags of these groups of options that the user has set."""
    pairs = ((field, getattr(group, field.name)) for group in groups for field in fields(group))
    return [flag_of(field.name) for field, value in pairs if value != field.default]


def _with_home(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_with_home, value))
    return expanded(value) if isinstance(value, Path) else value


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take dataclasses of options, whose fields Typer then sees one by one."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: each.annotation for name, each in own.items() if is_dataclass(each.annotation)
    }
    flat = [each for name, each in own.items() if name not in groups]
    for group in groups.values():
        flat += inspect.signature(group).parameters.values()

    @functools.wraps(command)
    def run(**values: Any) -> None:
        values = {name: _with_home(value) for name, value in values.items()}
        built = {
            name: group(**{each.name: values.pop(each.name) for each in fields(group)})
            for name, group in groups.items()
        }
        command(**built, **values)

    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in flat}
    return run
