"""`pymc-bvar forecast`."""

import json
import re
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from ..exceptions import (
    ModelError,
    gathered_notices,
    listing,
    notify,
    whole_number,
    without_notices,
)
from .options import (
    ConditionMeasure,
    DataOptions,
    History,
    LabelTexts,
    Measure,
    ModelOptions,
    Out,
    SamplingOptions,
    SchemeOptions,
    Show,
    StableOnly,
    with_groups,
)

_FILES = ("forecast.csv", "forecast.png")
_NOWCAST, _SHOCKS = "nowcast.csv", "shocks.csv"
_BANDS_HINT = "For the bands, name some series with --show."


@with_groups
def forecast(
    context: typer.Context,
    data: DataOptions,
    model: ModelOptions,
    sampling: SamplingOptions,
    scheme: SchemeOptions,
    steps: Annotated[int, typer.Option(help="Periods to forecast.", metavar="N")] = 8,
    levels: Annotated[bool, typer.Option("--levels", help="Undo the transformations.")] = False,
    as_modelled: Annotated[
        bool, typer.Option("--as-modelled", help="Show the transformed series, as they are fitted.")
    ] = False,
    measure: Measure = None,
    freq: Annotated[
        str | None, typer.Option(help="Report quarters or years.", metavar="Q|Y")
    ] = None,
    stable_only: StableOnly = False,
    conditions: Annotated[
        Path | None,
        typer.Option(
            help="A table of future values, empty where free.",
            metavar="FILE",
        ),
    ] = None,
    condition_sd: Annotated[
        str | None,
        typer.Option(
            help="Makes the conditions soft: one for all, or by series.", metavar="SD|A=SD,…"
        ),
    ] = None,
    condition_measure: ConditionMeasure = None,
    shocks: Annotated[
        str | None,
        typer.Option(help="Only these shocks move to meet the conditions.", metavar="A,B"),
    ] = None,
    show: Show = None,
    history: History = None,
    labels: LabelTexts = None,
    out: Out = None,
) -> None:
    """Forecast from a table of series, or from a saved fit.

    As in a report, a series in logs or growth rates is shown as annualised growth, and any other as
    its level.
    """
    from .. import tables
    from ..data.names import match_names
    from ..forecasting import forecasting
    from ..forecasting.conversion import convert
    from ..forecasting.prediction import Forecast
    from ..forecasting.summary import summarize_forecast
    from ..results.labels import Labels
    from ..results.view import Fit
    from ..structural.identification import identify
    from . import inputs, output, presentation, schemes

    forecasting.checked_steps(steps, 1)
    folder = output.prepare_folder(context, [*_FILES, "fit.nc", *[_SHOCKS] * (shocks is not None)])
    shown = None if show is None else inputs.split_list(show, "--show")
    converted = measure is not None or freq is not None
    if as_modelled and (converted or levels):
        raise ModelError("--as-modelled takes no --levels, --measure or --freq. Choose one.")
    sd = _parsed_sd(condition_sd, conditions)
    if condition_measure is not None and conditions is None:
        raise ModelError("--condition-measure needs --conditions. Add a file, or leave it out.")
    drivers = None if shocks is None else inputs.split_list(shocks, "--shocks")
    if drivers is None:
        schemes.refuse_unused(scheme)
    elif conditions is None:
        raise ModelError("--shocks needs --conditions. Add a file, or leave it out.")
    if history is not None:
        whole_number("--history", history)
        if out is None:
            raise ModelError("--history is for the chart. Add --out DIR, or leave it out.")
    with gathered_notices():
        source = inputs.fit_or_model(data, model, sampling)
        series = list(source.sample)
        match_names(shown or [], series)
        measures = presentation.parsed_measure(measure, "--measure", series)
        stated_in = presentation.parsed_measure(condition_measure, "--condition-measure", series)
        texts, stated = presentation.parsed_labels(labels, data, series), None
        if conditions is not None:
            stated = presentation.read_conditions(
                conditions, data, source.sample, source.freq, steps, stated_in
            )
        stated_scheme = schemes.scenario_scheme(scheme, data, source, [drivers or []])
        exog = None if data.exog is None else inputs.read_side_table(data.exog, data, source.freq)
    idata = fitted = source.fitted(sampling, folder)
    heading = tables.describe_fit(Fit(idata))
    if stated_scheme is not None:
        idata = identify(idata, stated_scheme, sampling.seed)
    common: dict[str, Any] = {"exog": exog, "levels": levels, "stable_only": stable_only}
    # A scenario and its baseline share their shocks, so that only the conditions part them.
    seed = secrets.randbits(63) if sampling.seed is None else sampling.seed

    def run(**scenario: Any) -> Any:
        return forecasting.forecast(idata, steps, random_seed=seed, **common, **scenario)

    def reported(paths: Any) -> Any:
        if (as_modelled or levels) and not converted:
            return paths
        result = convert(paths, measures or ("level" if levels else None), freq=freq)
        if not converted and re.fullmatch(r"\d*[WBD](-\w+)?", source.freq):
            # Compounded over a year, one day's growth runs to thousands of per cent.
            usual = Forecast(result).attrs["measure"].replace(': "annual_rate"', ': "growth"')
            return convert(paths, json.loads(usual))
        return result

    paths = run(conditions=stated, condition_sd=sd, condition_measure=stated_in, shocks=drivers)
    result = reported(paths)
    summary, fit = summarize_forecast(result), Fit(idata)
    names = fit.series if shown is None else match_names(shown, fit.series)
    nowcasts = [] if converted else _nowcasts(paths, fit.vintage.slower, levels)
    printed = []
    for table in [*nowcasts, summary]:
        own_names = [name for name in names if name in table.attrs["units"]]
        names = [name for name in names if name not in own_names]
        printed += tables.forecast_tables(table, own_names, _BANDS_HINT, Labels(texts, series))
    further = {}
    if drivers is not None:
        heading += f"\n{tables.describe_plausibility(view := Forecast(paths))}"
        printed.append(tables.shocks_table(view))
        further[_SHOCKS] = tables.summarize_shocks(view)
    with output.shown_afterwards(output.tables_text(heading, printed)):
        if folder is not None:
            import pandas as pd

            from ..plots.forecast import plot_forecast

            with without_notices():
                baseline = None if stated is None else reported(run())
            chart: dict[str, Any] = {"series": shown, "history": history, "labels": texts}
            contents = (summary, plot_forecast(result, baseline=baseline, **chart))
            files = dict(zip(_FILES, contents, strict=True)) | folder.fits(fitted, idata) | further
            output.write_files(
                folder, files | ({_NOWCAST: pd.concat(nowcasts)} if nowcasts else {})
            )


def _nowcasts(result: Any, slower: Mapping[str, Any], levels: bool) -> list[Any]:
    """A summary for each frequency of the slower series, at which they are published."""
    from ..forecasting.conversion import convert
    from ..forecasting.summary import summarize_forecast

    summaries = []
    for freq in dict.fromkeys(each.freq for each in slower.values()):
        names = [name for name, each in slower.items() if each.freq == freq]
        try:
            own = convert(result.sel(series=names), "level" if levels else None, freq=freq)
        except ModelError as error:
            notify(f"There is no nowcast of {listing(names)}. {error}")
        else:
            summaries.append(summarize_forecast(own))
    return summaries


def _parsed_sd(text: str | None, conditions: Path | None) -> float | dict[str, float] | None:
    from .inputs import split_list

    if text is None:
        return None
    if conditions is None:
        raise ModelError("--condition-sd needs --conditions. Add a file, or leave it out.")
    try:
        if "=" not in text:
            return float(text)
        pairs = [item.rsplit("=", 1) for item in split_list(text, "--condition-sd")]
        by_series = {name: float(value) for name, value in pairs}
    except ValueError:
        by_series, pairs = {}, [[text]]
    if len(by_series) < len(pairs):
        raise ModelError(f"--condition-sd {text} must be one number, or A=0.1,B=0.5.")
    return by_series
