"""`pymc-bvar report`."""

import secrets
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

import pymc_bvar as bv

from ..exceptions import (
    DataError,
    ModelError,
    gathered_notices,
    notify,
    prefixed,
    recorded_notices,
    whole_number,
    without_notices,
)
from ..paths import expanded
from . import output
from .options import (
    ConditionMeasure,
    DataOptions,
    History,
    LabelTexts,
    Measure,
    ModelOptions,
    SamplingOptions,
    SchemeOptions,
    StableOnly,
    split_list,
    with_groups,
)
from .paths import INPUTS, command_line, saved_fit, split_named
from .round_file import read_round, with_round

_ORIGINS, _RECORD_DRAWS, _RECORD_TUNE = 40, 250, 200
_EXAMPLE_LABELS = {
    "gdp": "Real GDP",
    "production": "Industrial production",
    "payrolls": "Payroll employment",
    "consumption": "Real consumption",
    "income": "Real income less transfers",
    "cpi": "Consumer prices",
    "unemployment": "Unemployment rate [%]",
    "hours": "Weekly hours, manufacturing",
    "housing_starts": "Housing starts",
    "policy_rate": "Federal funds rate [%]",
    "bond_yield": "Ten-year yield [%]",
}


@with_round
@with_groups
def report(
    context: typer.Context,
    data: DataOptions,
    model: ModelOptions,
    sampling: SamplingOptions,
    scheme: SchemeOptions,
    out: Annotated[
        Path | None,
        typer.Option(help="A folder for the report, unless --round names one.", metavar="DIR"),
    ] = None,
    round_file: Annotated[
        Path | None,
        typer.Option(
            "--round",
            help="A TOML file of these options, and of assumptions, views, scenarios and events.",
            metavar="FILE",
        ),
    ] = None,
    assume: Annotated[
        list[Path] | None,
        typer.Option(help="A table of the baseline's conditions. Repeat for more.", metavar="FILE"),
    ] = None,
    steps: Annotated[
        int | None,
        typer.Option(help="By default eight quarters or more, to the end of a year.", metavar="N"),
    ] = None,
    scenario: Annotated[
        list[str] | None,
        typer.Option(
            help="A name and a table of conditions. Repeat for more.", metavar="NAME=FILE"
        ),
    ] = None,
    condition_measure: ConditionMeasure = None,
    shocks: Annotated[
        list[str] | None,
        typer.Option(
            help="Only these shocks move in the scenario NAME, or in all. Repeat for more.",
            metavar="NAME=A,B|A,B",
        ),
    ] = None,
    previous: Annotated[
        Path | None,
        typer.Option(help="An earlier report's folder, or a fit, to compare with.", metavar="DIR"),
    ] = None,
    track_record: Annotated[
        bool, typer.Option("--track-record", help="Backtest against an AR. This takes minutes.")
    ] = False,
    measure: Measure = None,
    stable_only: StableOnly = False,
    history: History = None,
    labels: LabelTexts = None,
    title: Annotated[str | None, typer.Option(help="The page's heading.", metavar="TEXT")] = None,
) -> None:
    """A briefing as one HTML page. By default: outlook, on monthly US data."""
    from .. import tables
    from ..forecasting.forecasting import checked_steps
    from ..reporting import writing
    from ..reporting.briefing import Briefing, Options, scenario_shocks
    from ..reporting.published import is_replaced, read_previous
    from ..reporting.risks import checked_events
    from ..results.ownership import FIT, PREVIOUS
    from . import budget, inputs, presentation, round_plans, schemes

    if out is None:
        raise ModelError("A report needs a folder. Give --out DIR.")
    if steps is not None:
        checked_steps(steps, 1)
    if history is not None:
        whole_number("--history", history)
    table = read_round(round_file)
    base = round_plans.stated_baseline(table, round_file, assume or [])
    stated = round_plans.stated_scenarios(table, round_file)
    stated |= {n: round_plans.Stated([x], {}) for n, x in _scenario_files(scenario or []).items()}
    if condition_measure is not None and not (stated or base.parts):
        raise ModelError(
            "--condition-measure needs --scenario or --assume. Add one, or leave it out."
        )
    drivers = {name: x.keys["shocks"] for name, x in stated.items() if "shocks" in x.keys}
    drivers |= scenario_shocks(_parsed_shocks(shocks or []), list(stated))
    if not drivers:
        schemes.refuse_unused(scheme)
    if track_record and saved_fit(data.data):
        raise DataError("--track-record fits again at past dates. Give the data file, not a fit.")
    command = command_line(context)
    context.meta[INPUTS] = [file for each in (base, *stated.values()) for file in each.files]
    if replaces := is_replaced(previous, out):
        del context.params["previous"]  # it is kept under another name
    folder = output.prepare_folder(context, [*writing.FILES, FIT, *[PREVIOUS] * replaces])
    assert folder is not None
    if sampling.seed is None:
        sampling = replace(sampling, seed=secrets.randbelow(10**6))
        command += f" --seed {sampling.seed}"

    defaults = inputs.Defaults(
        "outlook", None, lambda _: bv.datasets.us_monthly(), budget.report_draws
    )
    with recorded_notices() as of_the_inputs, gathered_notices():
        source = inputs.fit_or_model(data, model, sampling, defaults)
        sample, freq, series = source.sample, source.freq, list(source.sample)
        if old := read_previous(previous, folder):
            old.check_earlier(series, freq, sample.index[-1])
        stated_in = presentation.parsed_measure(condition_measure, "--condition-measure", series)
        how = series, freq, stated_in, inputs.locale_of(data)
        with prefixed(f"{round_file}: "):
            views = round_plans.stated_views(table.get("views", []), series, freq)
            events = checked_events(table.get("events"), series)
        baseline = base.plan(*how)._replace(views=views)
        texts = {} if data.data else {name: _EXAMPLE_LABELS[name] for name in series}
        options = Options(
            steps,
            {name: each.plan(*how) for name, each in stated.items()},
            texts | presentation.parsed_labels(labels, data, series),
            presentation.parsed_measure(measure, "--measure", series),
            None,
            inputs.read_side_table(data.exog, data, freq),
            stable_only,
            history,
            title,
            sampling.seed,
            drivers or None,
            baseline if baseline.paths or views else None,
            events,
        )
        stated_scheme = schemes.scenario_scheme(scheme, data, source, drivers.values())
    if source.saved is None:
        output.say(f"Fitting {len(series)} series, {sample.index[0]} to {sample.index[-1]}…")
    with recorded_notices() as notices:
        notices += of_the_inputs
        idata = fitted = source.fitted(sampling, folder)
        if stated_scheme is not None:
            idata = bv.identify(idata, stated_scheme, sampling.seed)
        output.say("Forecasting…")
        briefing = Briefing(idata, options)
        _ = briefing.baseline, briefing.scenarios  # their errors should not wait for a backtest
        record = None
        if track_record:
            record = _track_record(source, data, sampling, defaults, stable_only)
        output.say("Drawing the charts…")
        old, kept = writing.compared(old, folder, briefing) if replaces else (old, {})
        kept |= folder.fits(fitted, idata)
        with_draws = kept.get(FIT) is not idata
        written = writing.contents(briefing, old, record, notices, command, with_draws)
    with output.shown_afterwards(f"{tables.describe_fit(briefing.fit)}\n"):
        output.write_files(folder, written | kept)
    output.show(f"Open {out / 'report.html'}\n")


def _scenario_files(items: list[str]) -> dict[str, Path]:
    files = {}
    for item in items:
        name, file = split_named(item)
        name = name.removesuffix("=").strip() or Path(file).stem
        if not file or name in files:
            raise ModelError(f"--scenario {item} needs a file and a name of its own: NAME=FILE.")
        files[name] = expanded(file)
    return files


def _parsed_shocks(items: list[str]) -> list[str] | dict[str, list[str]] | None:
    pairs = [item.rpartition("=") for item in items]
    named = {name.strip(): split_list(shocks, "--shocks") for name, _, shocks in pairs}
    if len(named) < len(items) or ("" in named and len(named) > 1):
        raise ModelError("--shocks is given twice for a scenario. Write NAME=A,B once for each.")
    return named.get("", named or None)


def _track_record(
    source: Any, data: DataOptions, sampling: SamplingOptions, defaults: Any, stable_only: bool
) -> Any:
    """Forecasts a year ahead, from the ends of the last 40 quarters or of half of the sample."""
    import numpy as np

    from ..data.calendar import INTEGER, periods_per_year
    from ..evaluation.forecaster import rules_of
    from ..reporting.record import BENCHMARK
    from .budget import USUAL_CHAINS
    from .inputs import build_model

    model, rows = source.model, source.sample.index
    per_year = 4 if source.freq == INTEGER else round(periods_per_year(source.freq))
    every = max(per_year // 4, 1)
    origins = np.arange(len(rows) - 2, len(rows) // 2 - 1, -1)
    if source.freq == "M":
        origins = origins[np.argmax(rows[origins].month % 3 == 0) :]
    origins = origins[::every][:_ORIGINS]
    output.say(f"Backtesting from {len(origins)} past dates…")
    with without_notices():
        same_rules = defaults._replace(transform=dict(rules_of(model)))
        benchmark = build_model(replace(data, exog=None), ModelOptions(BENCHMARK), same_rules)
    name = getattr(model, "_name", None) or "model"
    name = name if name != BENCHMARK else "model"
    with without_notices(), recorded_notices() as notices:
        result = bv.backtest(
            {name: model, BENCHMARK: benchmark},
            rows[origins[-1] + 1],
            max(per_year, 2),
            every=every,
            draws=sampling.draws or min(_RECORD_DRAWS, source.draws * USUAL_CHAINS),
            tune=_RECORD_TUNE if sampling.tune is None else sampling.tune,
            stable_only=stable_only,
            random_seed=sampling.seed,
        )
    # Advice on the benchmark would read as if it were on the model. The page reports any failures.
    for notice in (each for each in notices if repr(name) in each):
        notify(f"In the backtest: {notice}")
    return result
