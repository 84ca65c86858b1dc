"""`pymc-bvar irf`."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from ..exceptions import ModelError
from .options import DataOptions, ModelOptions, Out, SamplingOptions, Show, with_groups

_FILES = ("irf.csv", "irf.png", "fevd.csv", "fevd.png", "fit.nc")
_QUANTILES = (0.05, 0.16, 0.5, 0.84, 0.95)
_MOST_FULL_TABLES = 12
_PRINTED_HORIZONS = (0, 1, 2, 4, 8, 12, 24, 48)

_scheme = functools.partial(typer.Option, rich_help_panel="Identification")


@dataclass(frozen=True)
class SchemeOptions:
    scheme: Annotated[
        str | None,
        _scheme(
            help="cholesky (the default), long-run, signs, proxy, news, or a TOML file.",
            metavar="NAME|FILE",
        ),
    ] = None
    order: Annotated[
        str | None, _scheme(help="For cholesky and long-run: every series.", metavar="A,B")
    ] = None
    signs: Annotated[
        list[str] | None,
        _scheme(help="One shock's signs (+, - or 0). Repeat for more.", metavar="SHOCK:A=+,B=-"),
    ] = None
    horizon: Annotated[
        int | None,
        _scheme(help="The last horizon of the signs (0), or that of the news (40).", metavar="N"),
    ] = None
    instrument: Annotated[
        Path | None, _scheme(help="For proxy: a table of one series.", metavar="FILE")
    ] = None
    target: Annotated[
        str | None, _scheme(help="For proxy and news: the series concerned.", metavar="A")
    ] = None


@with_groups
def irf(
    data: DataOptions,
    model: ModelOptions,
    sampling: SamplingOptions,
    scheme: SchemeOptions,
    steps: Annotated[int, typer.Option(help="The last horizon.", metavar="N")] = 20,
    shocks: Annotated[
        str | None, typer.Option("--shocks", "--shock", help="By default all.", metavar="A,B")
    ] = None,
    cumulative: Annotated[
        bool, typer.Option("--cumulative", help="Sum the responses over the horizons.")
    ] = False,
    unit: Annotated[
        str | None,
        typer.Option(help="Scale the shocks to raise this series by 1 on impact.", metavar="A"),
    ] = None,
    at: Annotated[
        str | None, typer.Option(help="Use this period's volatility.", metavar="PERIOD")
    ] = None,
    stable_only: Annotated[
        bool, typer.Option("--stable-only", help="Leave out the explosive draws.")
    ] = False,
    show: Show = None,
    out: Out = None,
) -> None:
    """Impulse responses from a table of series, or from a saved fit."""
    from ..analysis import responses
    from ..analysis.forecasting import checked_steps
    from ..analysis.identification import identify
    from ..analysis.schemes import Cholesky
    from ..data.names import match_names
    from ..results.view import Fit
    from . import inputs, output

    checked_steps(steps, 1)
    output.prepare_folder(out, _FILES)
    wanted = None if shocks is None else inputs.split_list(shocks, "--shocks")
    shown = None if show is None else inputs.split_list(show, "--show")
    named = [shown or [], [] if unit is None else [unit]]
    idata, stated = _fit_and_scheme(data, model, sampling, scheme, wanted, named)
    if stated is None and stable_only:
        if "impact" in Fit(idata).posterior:
            raise ModelError("--stable-only identifies the shocks anew. State their --scheme too.")
        stated = Cholesky()
    if stated is not None:
        idata = identify(idata, stated, sampling.seed, at=at, stable_only=stable_only)
    fit = Fit(idata)
    chosen: dict[str, Any] = {"shocks": wanted, "cumulative": cumulative, "at": at}
    paths = responses.irf(idata, steps, unit=unit or False, **chosen)
    summary = _summary(paths)
    print(output.describe(fit), end="\n\n")
    _print_responses(
        paths, summary, fit.series if shown is None else match_names(shown, fit.series)
    )
    if out is not None:
        from ..plots.structural import plot_fevd, plot_irf

        figure = plot_irf(paths, responses=shown)
        del paths
        shares = responses.fevd(idata, steps, **chosen)
        contents = (summary, figure, _summary(shares), plot_fevd(shares, responses=shown), idata)
        output.write_files(out, dict(zip(_FILES, contents, strict=True)))


def _fit_and_scheme(
    data: DataOptions,
    model: ModelOptions,
    sampling: SamplingOptions,
    options: SchemeOptions,
    shocks: list[str] | None,
    named: list[list[str]],
) -> tuple[Any, Any]:
    """The fit, and the scheme if the options state one."""
    from ..data.calendar import frequency
    from ..data.names import match_names
    from ..results.view import Fit
    from . import inputs
    from .schemes import build_scheme

    if inputs.is_saved_fit(data.data):
        idata = inputs.load_fit(data, model, sampling)
        scheme = build_scheme(options, data, Fit(idata).freq)
    else:
        built = inputs.build_model(data, model)
        scheme, series = build_scheme(options, data, frequency(built.data.index)), list(built.data)
        # A misspelt name should not cost a whole fit.
        match_names(shocks or [], scheme.shock_names(series) if scheme else series, "shock")
        for names in named:
            match_names(names, series)
        idata = inputs.fit_model(built, sampling)
    return idata, scheme


def _summary(result: Any) -> Any:
    """The mean and quantiles, with a row for each shock, response and horizon."""
    import numpy as np
    import pandas as pd

    dims = ["shock", "response", "horizon"]
    blocks = []
    for by_shock in result.transpose("shock", "response", "horizon", ...).values:
        draws = by_shock.reshape(by_shock.shape[0] * by_shock.shape[1], -1)
        blocks.append(np.vstack([draws.mean(axis=1), np.quantile(draws, _QUANTILES, axis=1)]).T)
    index = pd.MultiIndex.from_product([result[dim].values.tolist() for dim in dims], names=dims)
    return pd.DataFrame(np.vstack(blocks), index, ["mean", *(f"{q:.0%}" for q in _QUANTILES)])


def _print_responses(paths: Any, summary: Any, names: list[str]) -> None:
    import json

    from .output import formatted, print_table, say

    shocks, last = paths["shock"].values.tolist(), paths.sizes["horizon"] - 1
    units, anchors = json.loads(paths.attrs["units"]), json.loads(paths.attrs["unit"])
    summed = "cumulative " * bool(json.loads(paths.attrs["cumulative"]))
    horizons = [each for each in _PRINTED_HORIZONS if each < last] + [last]
    tables = {key: rows.droplevel([0, 1]) for key, rows in summary.groupby(["shock", "response"])}
    full = len(shocks) * len(names) <= _MOST_FULL_TABLES
    for shock in shocks:
        size = f"+1 in {anchors[shock]} on impact" if anchors else "one standard deviation"
        cause = f"to the {shock} shock ({paths.attrs['scheme']}, {size})"
        if not full:
            medians = {
                name: tables[shock, name]["50%"].to_numpy()[None, horizons] for name in names
            }
            print_table(
                f"Median {summed}responses {cause}, by horizon",
                ["series", "transformation", *horizons],
                ([name, units[name], *formatted(medians[name])[0]] for name in names),
                labels=2,
            )
            continue
        for name in names:
            cells = formatted(tables[shock, name].to_numpy())
            rows = ([horizon, *cells[horizon]] for horizon in horizons)
            what = f"{name} ({units[name]})" if units[name] else name
            title = f"{summed}response of {what} {cause}"
            print_table(title[0].upper() + title[1:], ["horizon", *summary.columns], rows)
    if not full:
        say("For the bands, name fewer with --shocks and --show, or add --out DIR.")
