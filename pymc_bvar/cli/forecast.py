"""`pymc-bvar forecast`."""

from typing import Annotated, Any

import typer

from .options import DataOptions, ModelOptions, Out, SamplingOptions, Show, with_groups

_FILES = ("forecast.csv", "forecast.png", "fit.nc")
_MOST_FULL_TABLES = 12
_MOST_COLUMNS = 8


@with_groups
def forecast(
    data: DataOptions,
    model: ModelOptions,
    sampling: SamplingOptions,
    steps: Annotated[int, typer.Option(help="Periods to forecast.", metavar="N")] = 8,
    levels: Annotated[bool, typer.Option("--levels", help="Undo the transformations.")] = False,
    stable_only: Annotated[
        bool, typer.Option("--stable-only", help="Leave out the explosive draws.")
    ] = False,
    show: Show = None,
    out: Out = None,
) -> None:
    """Forecast from a table of series, or from a saved fit."""
    from ..analysis import forecasting
    from ..analysis.summary import summarize_forecast
    from ..data.names import match_names
    from ..results.view import Fit
    from . import inputs, output

    forecasting.checked_steps(steps, 1)
    output.prepare_folder(out, _FILES)
    exog = None if data.exog is None else inputs.read_side_table(data.exog, data)
    shown = None if show is None else inputs.split_list(show, "--show")
    if inputs.is_saved_fit(data.data):
        idata = inputs.load_fit(data, model, sampling, allowed=["--exog"])
    else:
        built = inputs.build_model(data, model)
        match_names(shown or [], built.data.columns)
        idata = inputs.fit_model(built, sampling)
    result = forecasting.forecast(
        idata, steps, exog=exog, levels=levels, stable_only=stable_only, random_seed=sampling.seed
    )
    summary, fit = summarize_forecast(result), Fit(idata)
    print(output.describe(fit), end="\n\n")
    _print_summary(summary, fit.series if shown is None else match_names(shown, fit.series))
    if out is not None:
        from ..plots.forecast import plot_forecast

        contents = (summary, plot_forecast(result, series=shown), idata)
        output.write_files(out, dict(zip(_FILES, contents, strict=True)))


def _print_summary(summary: Any, names: list[str]) -> None:
    import numpy as np

    from .output import formatted, print_table

    units = summary.attrs["units"]
    if len(names) <= _MOST_FULL_TABLES:
        for name in names:
            own = summary.loc[name]
            rows = [
                [time, *row] for time, row in zip(own.index, formatted(own.values), strict=True)
            ]
            print_table(f"{name} ({units[name]})", ["", *own.columns], rows)
        return
    times = summary.loc[names[0]].index
    steps = np.unique(np.linspace(0, len(times) - 1, _MOST_COLUMNS).round().astype(int))
    medians = {name: summary.loc[name, "50%"].to_numpy()[None, steps] for name in names}
    print_table(
        "Median forecasts. For the bands, name some series with --show.",
        ["series", "transformation", *times[steps]],
        ([name, units[name], *formatted(medians[name])[0]] for name in names),
        labels=2,
    )
