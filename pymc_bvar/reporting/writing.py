"""`report`: from a fit to a briefing's files."""

import base64
import os
from collections.abc import Callable, Mapping, Sequence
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
from ..runtime import Seed
from . import hindsight, outlook
from .background import background
from .briefing import Briefing, Options
from .content import Section, Table, without_folders
from .workbook import write_workbook

FILES = ("report.html", "tables.xlsx", "forecast.csv")


def report(
    idata: InferenceData,
    path: str | os.PathLike[str],
    *,
    steps: int | None = None,
    scenarios: Mapping[str, Any] | None = None,
    shocks: str | Sequence[str] | Mapping[str, str | Sequence[str]] | None = None,
    backtest: xr.Dataset | None = None,
    previous: InferenceData | None = None,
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
        A folder for report.html, tables.xlsx and forecast.csv, or the page's own name. Beside
        may.html go may.tables.xlsx and may.forecast.csv. The files of an earlier run there are
        replaced or removed, all or none. Other files are never touched.
    steps : int, optional
        Periods of the data. By default eight quarters or more, to the end of a year, and through
        every scenario.
    scenarios : mapping by name, optional
        Each is `conditions` as `forecast` takes them, or a forecast from this fit.
    shocks : str or list of str, or a mapping from scenarios' names to those, optional
        Makes all scenarios structural, or those named, as in `forecast`.
    backtest : Dataset, optional
        For the track record: a backtest of the model and a benchmark, which is the model named
        "ar", or else the last.
    previous : InferenceData, optional
        An earlier fit, to show what has changed since and which releases moved it.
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
        if previous is not None:
            folder.spare(previous)
    folder.check(names)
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
    )
    with gathered_notices(), recorded_notices() as notices:
        briefing = Briefing(idata, options)
        command = _call(briefing, shown, backtest=backtest, previous=previous)
        writers = contents(briefing, previous, backtest, notices, command)
        if removed := folder.write(dict(zip(names, writers.values(), strict=True))):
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


def contents(
    briefing: Briefing,
    previous: InferenceData | None,
    backtest: xr.Dataset | None,
    notices: list[str],
    command: str,
) -> dict[str, Callable[[Path], object]]:
    """For each of `FILES`, what writes it to a path. `notices` may grow during the call."""
    sections = [outlook.headline(briefing), outlook.risks(briefing), *outlook.scenarios(briefing)]
    if previous is not None:
        sections.append(hindsight.changes(briefing, previous))
    if backtest is not None:
        sections.append(hindsight.track_record(briefing, backtest))
    said = map(without_folders, [*notices_in(briefing.fit.constants), *notices])
    sections.append(background(briefing, list(dict.fromkeys(said)), command))
    tables = [block for each in sections for block in each.blocks if isinstance(block, Table)]
    page, headlines = _page(briefing, sections), tables[: len(sections[0].blocks)]
    # A period that is only there for comparison has no forecast.
    figures = pd.concat([each.figures.dropna(subset="50%") for each in headlines])
    writers = (
        lambda path: path.write_text(page, encoding="utf-8", errors="backslashreplace"),
        lambda path: write_workbook(tables, path),
        lambda path: write_csv(figures.drop(columns="published"), path),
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
