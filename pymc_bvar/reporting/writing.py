"""`report`: from a fit to a briefing's files."""

import base64
import os
from collections.abc import Mapping, Sequence
from dataclasses import fields
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import xarray as xr

from ..compatibility import InferenceData
from ..data.writing import write_csv
from ..exceptions import ModelError, gathered_notices, listing, mention, recorded_notices
from ..forecasting.prediction import Forecast
from ..paths import expanded
from ..results.folders import Folder
from ..results.layout import notices_in
from ..results.ownership import FORECAST, PREVIOUS
from ..runtime import Seed
from . import outlook
from .background import background
from .briefing import Briefing, Options
from .changes import changes
from .content import Section, Table, without_folders
from .opening import opening
from .published import Published, is_replaced, read_previous, round_before
from .record import track_record
from .risks import risks
from .scenarios import scenarios as scenario_sections
from .workbook import write_workbook

FILES = ("report.html", "tables.xlsx", "forecast.csv", FORECAST)


def report(
    idata: InferenceData,
    path: str | os.PathLike[str],
    *,
    baseline: InferenceData | None = None,
    steps: int | None = None,
    scenarios: Mapping[str, Any] | None = None,
    shocks: str | Sequence[str] | Mapping[str, str | Sequence[str]] | None = None,
    backtest: xr.Dataset | None = None,
    previous: InferenceData | str | os.PathLike[str] | None = None,
    events: Mapping[str, Mapping[str, Any]] | None = None,
    labels: Mapping[str, str] | None = None,
    measure: str | Mapping[str, str] | None = None,
    condition_measure: str | Mapping[str, str] | None = None,
    exog: Any = None,
    stable_only: bool = False,
    history: int | None = None,
    title: str | None = None,
    random_seed: Seed = None,
) -> Path:
    """Forecast briefing: one HTML page that needs no network, with its numbers in a workbook.

    Parameters
    ----------
    idata : InferenceData
        A fit.
    path : str or path
        A folder for report.html, tables.xlsx, forecast.csv and forecast.nc, which holds the
        baseline's paths, or the page's own name. Beside may.html go may.tables.xlsx and so on. The
        files of an earlier run there are replaced or removed, all or none. Other files are never
        touched.
    baseline : InferenceData, optional
        A forecast of this fit, with any conditions and views, for the headline, the charts and
        the risks. By default the unconditional one.
    steps : int, optional
        Periods of the data. By default the baseline's, or else eight quarters or more, to the end
        of a year. The forecast runs through every scenario.
    scenarios : mapping by name, optional
        Each is `conditions` as `forecast` takes them, under which the baseline's other conditions
        and its judgement stay. Or it is a forecast from this fit, such as one `relative_to` the
        baseline.
    shocks : str or list of str, or a mapping from scenarios' names to those, optional
        Makes all scenarios structural, or those named, as in `forecast`.
    backtest : Dataset, optional
        For the track record: a backtest of the model and a benchmark, which is the model named
        "ar", or else the last.
    previous : str, path or InferenceData, optional
        The folder or the page of an earlier report, to show what has changed since its published
        figures, and why. It may be `path` itself. A fit's forecast is simulated again.
    events : mapping by name, optional
        Each has the arguments of `probability`, and any `measure` and `freq` of `convert`, as in
        ``{"series": "cpi", "above": 3, "measure": "year_on_year"}``. By default it is in the
        measure of the page's table.
    labels : mapping by series, optional
        As in `plot_forecast`.
    measure : str or mapping by series, optional
        For the table by quarter and the charts, as in `convert`.
    condition_measure, exog, stable_only, random_seed
        As in `forecast`.
    history : int, optional
        The past quarters in the charts. By default 20.
    title : str, optional

    Returns
    -------
    Path
        The page's.

    Examples
    --------
    >>> import tempfile
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro()[["gdp", "tbill"]], lags=2).fit(draws=50)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bv.report(idata, folder, scenarios={"Rates at 1%": {"tbill": [1, 1, 1]}}).name
    'report.html'
    """
    folder, names, shown = _place(path)
    if not folder.prefix:
        # A command's fit that is here stays if the report draws on it.
        folder.continues = folder.spare(idata)
    replaces = is_replaced(previous, folder.path, folder.prefix)
    options = Options(
        steps,
        scenarios,
        labels,
        measure,
        condition_measure,
        exog,
        stable_only,
        history,
        title,
        random_seed,
        shocks,
        baseline,
        events,
    )
    with gathered_notices(), recorded_notices() as notices:
        old = read_previous(previous, folder)
        if old is not None and old.fit is not None and not folder.prefix:
            folder.spare(old.fit)
        folder.check(names)
        briefing = Briefing(idata, options)
        command = _call(briefing, shown, backtest=backtest, previous=old)
        old, kept = compared(old, folder, briefing) if replaces else (old, {})
        files = contents(briefing, old, backtest, notices, command, with_draws=True)
        if removed := folder.write(dict(zip(names, files.values(), strict=True)) | kept):
            mention(f"Removed the earlier run's {listing(each.name for each in removed)}.")
    return folder.path / (folder.prefix + names[0])


def _place(given: str | os.PathLike[str]) -> tuple[Folder, list[str], str]:
    """The folder, the files' names after its prefix, and what to call the path on the page."""
    path = expanded(given)
    if path.suffix.lower() in (".pdf", ".xlsx", ".csv", ".docx", ".nc"):
        raise ModelError(f"A report is no {path.suffix} file. Name a folder or an .html file.")
    if path.suffix.lower() not in (".html", ".htm"):
        return Folder(path, "report"), list(FILES), "out"
    prefix = "" if path.name == FILES[0] else f"{path.stem}."
    names = [path.name.removeprefix(prefix), *FILES[1:]]
    return Folder(path.parent, "report", prefix=prefix), names, path.name


def _call(briefing: Briefing, path: str, **objects: Any) -> str:
    """The call in Python. An argument that has no short spelling goes by its name."""

    def is_plain(value: Any) -> bool:
        if type(value) in (dict, list):
            return all(map(is_plain, [*value, *value.values()] if type(value) is dict else value))
        return type(value) in (str, int, float, bool, type(None))

    stated = {each.name: getattr(briefing.options, each.name) for each in fields(Options)}
    stated |= objects | {"steps": briefing.steps, "random_seed": briefing.seed}
    arguments = [
        f"{name}={repr(value) if is_plain(value) else name}"
        for name, value in stated.items()
        if value is not None and value is not False
    ]
    return f"bv.report(idata, {path!r}, {', '.join(arguments)})"


def compared(
    replaced: Published | None, folder: Folder, briefing: Briefing
) -> tuple[Published | None, dict[str, InferenceData]]:
    """For a report that takes its previous one's place: that round, and the file that keeps it."""
    if replaced is None:
        return None, {}
    old = round_before(replaced, folder, briefing.fit)
    return old, {PREVIOUS: old.stored()}


def contents(
    briefing: Briefing,
    previous: Published | None,
    backtest: xr.Dataset | None,
    notices: list[str],
    command: str,
    with_draws: bool,
) -> dict[str, Any]:
    """For each of `FILES`, a result or what writes it. `notices` may grow during the call.

    The next round needs the fit's draws. `with_draws` puts them in with the forecast.
    """
    headlines = outlook.headline(briefing)
    sections = [Section("headline", "The forecast", [*headlines]), *outlook.premises(briefing)]
    sections += [risks(briefing), *scenario_sections(briefing)]
    if previous is not None:
        sections.append(changes(briefing, previous))
    if backtest is not None:
        sections.append(track_record(briefing, backtest))
    said = map(without_folders, [*notices_in(briefing.fit.constants), *notices])
    sections.append(background(briefing, list(dict.fromkeys(said)), command))
    tables = [block for each in sections for block in each.blocks if isinstance(block, Table)]
    sections[0].blocks.insert(0, opening(briefing, {each.sheet: each for each in tables}))
    page = _page(briefing, sections)
    # A period that is only there for comparison has no forecast.
    figures = pd.concat([each.figures.dropna(subset="50%") for each in headlines])
    writers = (
        lambda path: path.write_text(page, encoding="utf-8", errors="backslashreplace"),
        lambda path: write_workbook(tables, path),
        lambda path: write_csv(figures.drop(columns="published"), path),
        Published(briefing.baseline.paths, briefing.idata if with_draws else None).stored(),
    )
    return dict(zip(FILES, writers, strict=True))


def _page(briefing: Briefing, sections: list[Section]) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    files, fit = resources.files(__package__), briefing.fit
    periods = Forecast(briefing.baseline.headline).index
    return environment.from_string((files / "page.html").read_text("utf-8")).render(
        style=(files / "page.css").read_text("utf-8"),
        title=briefing.options.title or f"Forecast briefing, {periods[0]} to {periods[-1]}",
        subtitle=f"From {len(fit.series)} series, with data to {fit.vintage.index[-1]}",
        sections=sections,
    )
