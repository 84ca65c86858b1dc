"""`pymc-bvar irf`."""

from typing import Annotated, Any

import typer

from ..exceptions import ModelError, gathered_notices, listing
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
    with_groups,
)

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
        str | None, typer.Option(help="Use this period's volatility.", metavar="PERIOD")
    ] = None,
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
    from ..structural import exogenous, responses
    from ..structural.identification import identify
    from ..structural.schemes import Cholesky
    from . import inputs, output, presentation, schemes

    checked_steps(steps, 1)
    responses.check_size(size)
    asked = ["connectedness.csv"] * connectedness + ["multipliers.csv"] * multipliers
    asked += ["decomposition.csv", "decomposition.png"] * decomposition
    folder = output.prepare_folder(context, [*_FILES, "fit.nc", *asked])
    if generalized and (flags := given(scheme) + ["--decomposition"] * decomposition):
        raise ModelError(f"Generalised shocks are not identified. Leave out {listing(flags)}.")
    if decomposition and out is None:
        raise ModelError("--decomposition is for the files. Add --out DIR, or leave it out.")
    if multipliers and data.exog is None and not inputs.saved_fit(data):
        raise ModelError("--multipliers needs --exog. Add a file, or leave it out.")
    if labels is not None and out is None:
        raise ModelError("--labels is for the charts. Add --out DIR, or leave it out.")
    wanted = None if shocks is None else inputs.split_list(shocks, "--shocks")
    shown = None if show is None else inputs.split_list(show, "--show")
    named = [shown or [], [] if unit is None else [unit]]
    with gathered_notices():
        source = inputs.fit_or_model(data, model, sampling, allowed=())
        stated = schemes.scenario_scheme(scheme, data, source, [wanted or []])
    for names in named:  # a misspelt one should not cost a whole fit
        match_names(names, list(source.sample))
    idata = fitted = source.fitted(sampling, folder)
    if stated is None and stable_only:
        if "impact" in Fit(idata).posterior and not generalized:
            raise ModelError("--stable-only identifies the shocks anew. State their --scheme too.")
        stated = Cholesky()
    if stated is not None:
        idata = identify(idata, stated, sampling.seed, at=at, stable_only=stable_only)
    fit = Fit(idata)
    chosen: dict[str, Any] = {"shocks": wanted, "cumulative": cumulative, "at": at}
    chosen["generalized"] = generalized
    paths = responses.irf(idata, steps, unit=unit or False, size=size, **chosen)
    summary = tables.summarize_responses(paths)
    names = fit.series if shown is None else match_names(shown, fit.series)
    bands = paths.sizes["shock"] * len(names) <= tables.MAX_FULL_TABLES
    printed = tables.response_tables(paths, summary, names, bands)
    further = {}
    if connectedness:
        spillovers = responses.connectedness(idata, steps, at=at)
        printed.append(tables.connectedness_table(spillovers, names))
        further["connectedness.csv"] = tables.summarize_connectedness(spillovers)
    if multipliers:
        effects = exogenous.multipliers(idata, steps, cumulative=cumulative)
        printed += tables.multiplier_tables(effects, names)
        further["multipliers.csv"] = tables.summarize_responses(effects)
    with output.shown_afterwards(output.tables_text(tables.describe_fit(fit), printed)):
        if folder is not None:
            from ..plots.decompositions import plot_fevd
            from ..plots.irf import plot_irf

            every = [*fit.series, *paths["shock"].values.tolist()]
            texts = presentation.parsed_labels(labels, data, every)
            figure = plot_irf(paths, responses=shown, labels=texts)
            del paths
            shares = responses.fevd(idata, steps, **chosen)
            of_shares = (
                tables.summarize_responses(shares),
                plot_fevd(shares, responses=shown, labels=texts),
            )
            contents = (summary, figure, *of_shares)
            if decomposition:
                further |= _decomposition_files(idata, wanted, shown, texts)
            files = dict(zip(_FILES, contents, strict=True)) | folder.fits(fitted, idata)
            output.write_files(folder, files | further)
    if not bands:
        output.say("For the bands, name fewer with --shocks and --show, or add --out DIR.")


def _decomposition_files(
    idata: Any, shocks: list[str] | None, shown: list[str] | None, texts: dict[str, str]
) -> dict[str, Any]:
    from ..plots.decompositions import plot_historical_decomposition
    from ..results.view import Fit
    from ..structural.decomposition import historical_decomposition
    from ..tables import summarize_responses

    parts = historical_decomposition(idata, shocks=shocks, exog=Fit(idata).exog is not None)
    return {
        "decomposition.csv": summarize_responses(parts),
        "decomposition.png": plot_historical_decomposition(parts, responses=shown, labels=texts),
    }
