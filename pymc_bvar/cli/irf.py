"""`pymc-bvar irf`."""

from typing import Annotated, Any

import typer

import pymc_bvar as bv

from ..exceptions import ModelError, gathered_notices, listing
from . import output
from .options import (
    DataOptions,
    LabelTexts,
    ModelOptions,
    Out,
    SamplingOptions,
    SchemeOptions,
    Show,
    StableOnly,
    given,
    optional_list,
    with_groups,
)
from .paths import saved_fit

_FILES = ("irf.csv", "irf.png", "fevd.csv", "fevd.png")


@with_groups
def irf(
    context: typer.Context,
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
    size: Annotated[
        float, typer.Option(help="Of the shocks: in the --unit series, or in sd.", metavar="X")
    ] = 1.0,
    generalized: Annotated[
        bool, typer.Option("--generalized", help="Generalised responses, which need no scheme.")
    ] = False,
    connectedness: Annotated[
        bool, typer.Option("--connectedness", help="Add the spillovers between the series.")
    ] = False,
    multipliers: Annotated[
        bool, typer.Option("--multipliers", help="Add the responses to the exogenous terms.")
    ] = False,
    decomposition: Annotated[
        bool,
        typer.Option("--decomposition", help="Write the history by shock and exogenous term."),
    ] = False,
    at: Annotated[
        str | None,
        typer.Option(help="Use this period's volatility and coefficients.", metavar="PERIOD"),
    ] = None,
    joint: Annotated[
        bool, typer.Option("--joint", help="Draw bands that hold each response's whole path.")
    ] = False,
    stable_only: StableOnly = False,
    show: Show = None,
    labels: LabelTexts = None,
    out: Out = None,
) -> None:
    """Impulse responses from a table of series, or from a saved fit."""
    from .. import tables
    from ..data.names import match_names
    from ..forecasting.forecasting import checked_steps
    from ..results.view import Fit
    from ..structural.responses import check_size
    from . import inputs, presentation, schemes

    checked_steps(steps, 1)
    check_size(size)
    asked = ["connectedness.csv"] * connectedness + ["multipliers.csv"] * multipliers
    asked += ["decomposition.csv", "decomposition.png"] * decomposition
    folder = output.prepare_folder(context, [*_FILES, "fit.nc", *asked])
    if generalized and (flags := given(scheme) + ["--decomposition"] * decomposition):
        raise ModelError(f"Generalised shocks are not identified. Leave out {listing(flags)}.")
    if decomposition and out is None:
        raise ModelError("--decomposition is for the files. Add --out DIR, or leave it out.")
    if multipliers and data.exog is None and not saved_fit(data.data):
        raise ModelError("--multipliers needs --exog. Add a file, or leave it out.")
    if (labels is not None or joint) and out is None:
        flag = "--joint" if joint else "--labels"
        raise ModelError(f"{flag} is for the charts. Add --out DIR, or leave it out.")
    wanted, shown = optional_list(shocks, "--shocks"), optional_list(show, "--show")
    with gathered_notices():
        source = inputs.fit_or_model(data, model, sampling, allowed=())
        stated = schemes.scenario_scheme(scheme, data, source, [wanted or []])
    for names in (shown or [], [] if unit is None else [unit]):
        match_names(names, list(source.sample))  # a misspelt one should not cost a whole fit
    idata = fitted = source.fitted(sampling, folder)
    if stated is None and stable_only:
        if "impact" in Fit(idata).posterior and not generalized:
            raise ModelError("--stable-only identifies the shocks anew. State their --scheme too.")
        stated = bv.Cholesky()
    if stated is not None:
        idata = bv.identify(idata, stated, sampling.seed, at=at, stable_only=stable_only)
    fit = Fit(idata)
    chosen: dict[str, Any] = {"shocks": wanted, "cumulative": cumulative, "at": at}
    chosen["generalized"] = generalized
    paths = bv.irf(idata, steps, unit=unit or False, size=size, **chosen)
    summary = tables.summarize_responses(paths)
    names = match_names(shown or fit.series, fit.series)
    bands = paths.sizes["shock"] * len(names) <= tables.MAX_FULL_TABLES
    printed = tables.response_tables(paths, summary, names, bands)
    further = {}
    if connectedness:
        spillovers = bv.connectedness(idata, steps, at=at)
        printed.append(tables.connectedness_table(spillovers, names))
        further["connectedness.csv"] = tables.summarize_connectedness(spillovers)
    if multipliers:
        effects = bv.multipliers(idata, steps, cumulative=cumulative)
        printed += tables.multiplier_tables(effects, names)
        further["multipliers.csv"] = tables.summarize_responses(effects)
    with output.shown_afterwards(output.tables_text(tables.describe_fit(fit), printed)):
        if folder is not None:
            every = [*fit.series, *paths["shock"].values.tolist()]
            texts = presentation.parsed_labels(labels, data, every)
            chart: dict[str, Any] = {"responses": shown, "labels": texts}
            files = {"irf.csv": summary, "irf.png": bv.plot_irf(paths, joint=joint, **chart)}
            del paths
            shares = bv.fevd(idata, steps, **chosen)
            files["fevd.csv"] = tables.summarize_responses(shares)
            files["fevd.png"] = bv.plot_fevd(shares, **chart)
            if decomposition:
                parts = bv.historical_decomposition(idata, shocks=wanted, exog=fit.exog is not None)
                further["decomposition.csv"] = tables.summarize_responses(parts)
                further["decomposition.png"] = bv.plot_historical_decomposition(parts, **chart)
            output.write_files(folder, files | folder.fits(fitted, idata) | further)
    if not bands:
        output.say("For the bands, name fewer with --shocks and --show, or add --out DIR.")
