"""`pymc-bvar forecast`."""

import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import pymc_bvar as bv

from ..exceptions import (
    ModelError,
    gathered_notices,
    listing,
    notify,
    whole_number,
    without_notices,
)
from . import output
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
    optional_list,
    split_list,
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
        typer.Option(help="A table of future values, empty where free.", metavar="FILE"),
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

    As in a report, a trending series in logs or growth rates is shown as annualised growth, and any
    other as its level.
    """
    from .. import tables
    from ..data.names import match_names
    from ..forecasting.forecasting import checked_steps
    from ..forecasting.measures import stated_measures
    from ..forecasting.prediction import Forecast
    from ..results.labels import Labels
    from ..results.view import Fit
    from . import inputs, presentation, schemes

    checked_steps(steps, 1)
    folder = output.prepare_folder(context, [*_FILES, "fit.nc", *[_SHOCKS] * (shocks is not None)])
    shown = optional_list(show, "--show")
    converted = measure is not None or freq is not None
    if as_modelled and (converted or levels):
        raise ModelError("--as-modelled takes no --levels, --measure or --freq. Choose one.")
    needing = {"--condition-sd": condition_sd, "--condition-measure": condition_measure}
    for flag, value in (needing | {"--shocks": shocks}).items():
        if value is not None and conditions is None:
            raise ModelError(f"{flag} needs --conditions. Add a file, or leave it out.")
    sd = None if condition_sd is None else _parsed_sd(condition_sd)
    drivers = optional_list(shocks, "--shocks")
    if drivers is None:
        schemes.refuse_unused(scheme)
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
        exog = inputs.read_side_table(data.exog, data, source.freq)
    idata = fitted = source.fitted(sampling, folder)
    heading = tables.describe_fit(Fit(idata))
    if stated_scheme is not None:
        idata = bv.identify(idata, stated_scheme, sampling.seed)
    common: dict[str, Any] = {"exog": exog, "levels": levels, "stable_only": stable_only}
    # A scenario and its baseline share their shocks, so that only the conditions part them.
    seed = secrets.randbits(63) if sampling.seed is None else sampling.seed

    def run(**scenario: Any) -> Any:
        return bv.forecast(idata, steps, random_seed=seed, **common, **scenario)

    def reported(paths: Any) -> Any:
        if (as_modelled or levels) and not converted:
            return paths
        usual = tables.quoted_as_levels(paths) | stated_measures(measures, series)
        result = bv.convert(paths, "level" if levels and not measures else usual, freq=freq)
        if not (converted or tables.is_annualised(source.freq)):
            return bv.convert(paths, tables.measures_of(result, annualised=False))
        return result

    paths = run(conditions=stated, condition_sd=sd, condition_measure=stated_in, shocks=drivers)
    result = reported(paths)
    summary, fit = bv.summarize_forecast(result), Fit(idata)
    names = match_names(shown or fit.series, fit.series)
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

            with without_notices():
                baseline = None if stated is None else reported(run())
            chart: dict[str, Any] = {"series": shown, "history": history, "labels": texts}
            contents = (summary, bv.plot_forecast(result, baseline=baseline, **chart))
            files = dict(zip(_FILES, contents, strict=True)) | folder.fits(fitted, idata) | further
            output.write_files(
                folder, files | ({_NOWCAST: pd.concat(nowcasts)} if nowcasts else {})
            )


def _nowcasts(result: Any, slower: Mapping[str, Any], levels: bool) -> list[Any]:
    """A summary for each frequency of the slower series, at which they are published."""
    summaries = []
    for freq in dict.fromkeys(each.freq for each in slower.values()):
        names = [name for name, each in slower.items() if each.freq == freq]
        try:
            own = bv.convert(result.sel(series=names), "level" if levels else None, freq=freq)
        except ModelError as error:
            notify(f"There is no nowcast of {listing(names)}. {error}")
        else:
            summaries.append(bv.summarize_forecast(own))
    return summaries


def _parsed_sd(text: str) -> float | dict[str, float]:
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
