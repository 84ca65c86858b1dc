"""Results as tables of text, which any medium can show."""

import json
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .checking.diagnosis import diagnosis
from .compatibility import InferenceData
from .data.automatic import reads_as_level
from .data.calendar import INTEGER, periods_per_year, to_index
from .data.exclusion import in_words
from .data.transforms import describe_rule
from .exceptions import ModelError, listing
from .forecasting.prediction import Forecast
from .kernels.arrays import Array
from .results.convergence import is_large
from .results.labels import Labels
from .results.layout import DIMS, INTEGRATIONS, element_labels
from .results.quantiles import summary_columns
from .results.view import Fit
from .structural.responses import of_shadow_rate, period_of, shock_size, usual_shock

#: With more series or responses than this, one table of medians replaces those with bands.
MAX_FULL_TABLES = 12
_MAX_ELEMENTS = 12  # of one hyperparameter
_MAX_PERIODS = 8
_MAX_HORIZONS = 4
_RESPONSE_HORIZONS = (0, 1, 2, 4, 8, 12, 24, 48)


class Table(NamedTuple):
    """The first `labels` columns are text, and the others numbers."""

    title: str
    header: Sequence[object]
    rows: Sequence[Sequence[object]]
    labels: int = 1


def formatted(values: Array) -> list[list[str]]:
    """A 2-D array as text, with decimals enough to tell its typical numbers apart. NaN is empty."""
    finite = np.abs(values[np.isfinite(values)])
    spread = min(np.ptp(finite), np.median(finite)) if finite.size else 0
    size = spread or finite.max(initial=0) or 1
    decimals = max(0, 2 - math.floor(math.log10(size)))
    style = "z.3g" if decimals > 7 or finite.max(initial=0) >= 1e15 else f"z,.{decimals}f"
    return [["" if np.isnan(value) else format(value, style) for value in row] for row in values]


def _evenly_spaced(length: int, count: int) -> Array:
    """At most `count` positions, from the first to the last."""
    return np.unique(np.linspace(0, length - 1, count).round().astype(int))


def _with_units(name: str, units: dict[str, str], text: str = "") -> str:
    return f"{text or name} ({units[name]})" if units[name] else text or name


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def describe_fit(fit: Fit) -> str:
    """The model, its sample and its draws, in one line."""
    attrs = fit.posterior.attrs
    name = f"{attrs['name']}: " if "name" in attrs else ""
    roles = ("prior", "volatility", "time_varying")
    kinds = [fit.model[role]["kind"] for role in roles if role in fit.model]
    without = f" without {in_words(fit.exclude)}" if fit.exclude else ""
    how = INTEGRATIONS.get(attrs.get("integration", ""))
    return (
        f"{name}{' with '.join(kinds)}, {len(fit.series)} series, {fit.lags} lags, "
        f"{fit.index[0]} to {fit.index[-1]}{without}, "
        f"{_counted(fit.n_draws, 'draw')} ({fit.method})"
        + (f", {fit.completed.drawn.shape[1]:,} values drawn" if fit.is_incomplete else "")
        + (f", hyperparameters integrated out {how}" if how else "")
    )


def fit_tables(fit: Fit) -> list[Table]:
    """The equations, and any learned hyperparameters and steady state."""
    own_lags = np.median(np.diagonal(fit.draws("coefs"), 0, 2, 3).sum(axis=1), axis=0)
    shock_sd = np.median(np.sqrt(np.diagonal(fit.draws("cov"), 0, 1, 2)), axis=0)
    rows = [
        [name, describe_rule(fit.rules[name]), f"{own:z.3f}", f"{sd:.4g}"]
        for name, own, sd in zip(fit.series, own_lags, shock_sd, strict=True)
    ]
    size = "shock sd" if fit.student_dof() is None else "shock scale"
    header = ["series", "transformation", "sum of own lags", size]
    title = "Posterior medians" + (", at a volatility multiplier of 1" if fit.volatility else "")
    if "drifts" in fit.posterior:
        header += ["P(lags drift)", "P(current values drift)"]
        for row, chances in zip(rows, fit.draws("drifts").mean(axis=0), strict=True):
            row += [f"{each:.2f}" for each in chances]
    tables = [Table(title + f", in {fit.index[-1]}" * fit.drifts, header, rows, labels=2)]
    if learned := _learned_rows(fit):
        tables.append(Table("Learned settings", ["", "median", "5%", "95%"], learned))
    return tables


def convergence_table(fit: Fit) -> Table:
    """As `diagnose` gives it. A large fit is screened, since judging it whole takes minutes."""
    screened = any(map(is_large, fit.posterior.data_vars.values()))
    rows = [
        [name, worst, f"{r_hat:.3f}", f"{bulk:,.0f}", f"{tail:,.0f}", "yes" if ok else "NO"]
        for name, r_hat, bulk, tail, worst, ok in diagnosis(fit.posterior, screened).itertuples()
        if worst
    ]
    title = "Convergence: the largest R-hat and the fewest effective draws"
    title += ", among each large array's most suspect elements" * screened
    return Table(title, ["variable", "worst", "r_hat", "ess_bulk", "ess_tail", "ok"], rows, 2)


def _learned_rows(fit: Fit) -> list[list[str]]:
    rows, long = [], []
    for name, variable in fit.posterior.data_vars.items():
        if name in DIMS and name != "steady_state":
            continue
        draws = fit.draws(str(name)).reshape(fit.n_draws, -1)
        if draws.shape[1] > _MAX_ELEMENTS:
            long.append([f"{name} ({draws.shape[1]:,} values, not shown)", "", "", ""])
            continue
        figures = np.quantile(draws, [0.5, 0.05, 0.95], axis=0).T
        for label, row in zip(element_labels(variable), figures, strict=True):
            rows.append([label, *(f"{value:.3g}" for value in row)])
    return rows + long


def is_annualised(freq: str) -> bool:
    """Not days and weeks: compounded over a year, a day's growth runs to thousands of per cent."""
    return not re.fullmatch(r"\d*[WBD](-\w+)?", freq)


def quoted_as_levels(forecast: InferenceData) -> dict[str, str]:
    """The measure "level" for each series whose growth would say little, such as an oil price."""
    view = Forecast(forecast)
    if view.behind is None or view.freq == INTEGER:
        return {}
    levels, per_year = view.behind.published[view.series], periods_per_year(view.freq)
    positive = (name for name in levels if levels[name].min() > 0)
    return {name: "level" for name in positive if reads_as_level(levels[name].to_numpy(), per_year)}


def measures_of(converted: InferenceData, annualised: bool = True) -> dict[str, str]:
    """From `convert`. Unless `annualised`, a period's own growth replaces each annual rate."""
    used = json.loads(Forecast(converted).attrs["measure"])
    if annualised:
        return used
    return {name: each.replace("annual_rate", "growth") for name, each in used.items()}


def forecast_tables(
    summary: pd.DataFrame, names: list[str], hint: str = "", label: Labels | None = None
) -> list[Table]:
    """From `summarize_forecast`. `hint` follows the title of a table that has no bands."""
    label = label or Labels(None, names)
    units = {name: label.units(name, summary.attrs["units"][name]) for name in names}
    if len(names) <= MAX_FULL_TABLES:
        return [
            Table(
                _with_units(name, units, label(name)),
                ["", *summary.columns],
                _rows(summary.loc[name]),
            )
            for name in names
        ]
    times = summary.loc[names[0]].index
    steps = _evenly_spaced(len(times), _MAX_PERIODS)
    medians = {name: summary.loc[name, "50%"].to_numpy()[steps] for name in names}
    table = _medians_table(f"Median forecasts. {hint}".strip(), times[steps], medians, units)
    return [table._replace(rows=[[label(str(name)), *rest] for name, *rest in table.rows])]


def _rows(frame: pd.DataFrame) -> list[list[object]]:
    return [[label, *row] for label, row in zip(frame.index, formatted(frame.values), strict=True)]


def _medians_table(
    title: str, columns: Sequence[object], medians: dict[str, Array], units: dict[str, str]
) -> Table:
    rows = [[name, units[name], *formatted(values[None])[0]] for name, values in medians.items()]
    return Table(title, ["series", "transformation", *columns], rows, labels=2)


def summarize_responses(result: xr.DataArray) -> pd.DataFrame:
    """The quantiles and mean of a structural result, by cause, response and horizon or time."""
    dims = [str(dim) for dim in reversed(result.dims[2:])]
    parts = []
    for by_shock in result.transpose(*dims, ...).values:
        draws = by_shock.reshape(by_shock.shape[0] * by_shock.shape[1], -1)
        parts.append(pd.DataFrame(summary_columns(draws.T)))
    index = pd.MultiIndex.from_product([_labels_of(result, dim) for dim in dims], names=dims)
    return pd.concat(parts).set_axis(index)


def _labels_of(result: xr.DataArray, dim: str) -> Any:
    labels = result[dim].values
    return to_index(labels, result.attrs["freq"]) if dim == "time" else labels.tolist()


def response_tables(
    paths: xr.DataArray, summary: pd.DataFrame, names: list[str], bands: bool
) -> list[Table]:
    """From `irf` and its summary: a table for each response with `bands`, else for each shock."""
    units, anchors = json.loads(paths.attrs["units"]), json.loads(paths.attrs["unit"])
    units = {name: of_shadow_rate(paths, name, each) for name, each in units.items()}
    summed = "cumulative " * bool(json.loads(paths.attrs["cumulative"]))
    at = "".join(period_of(paths))
    horizons = _shown_horizons(paths)
    frames = {key: rows.droplevel([0, 1]) for key, rows in summary.groupby(["shock", "response"])}
    tables = []
    for shock in paths["shock"].values.tolist():
        size = usual_shock(paths)
        if anchors:
            size = f"{shock_size(paths):+.4g} in {anchors[shock]} on impact"
        cause = f"to the {shock} shock ({paths.attrs['scheme']}, {size}{at})"
        if not bands:
            medians = {name: frames[shock, name]["50%"].to_numpy()[horizons] for name in names}
            title = f"Median {summed}responses {cause}, by horizon"
            tables.append(_medians_table(title, horizons, medians, units))
            continue
        for name in names:
            title, rows = (
                f"{summed}response of {_with_units(name, units)} {cause}",
                _rows(frames[shock, name]),
            )
            header = ["horizon", *summary.columns]
            tables.append(Table(title[0].upper() + title[1:], header, [rows[h] for h in horizons]))
    return tables


def _shown_horizons(paths: xr.DataArray) -> list[int]:
    last = paths.sizes["horizon"] - 1
    return [each for each in _RESPONSE_HORIZONS if each < last] + [last]


def multiplier_tables(paths: xr.DataArray, names: list[str]) -> list[Table]:
    """From `multipliers`: the medians, for each exogenous term."""
    horizons, units = _shown_horizons(paths), json.loads(paths.attrs["units"])
    medians = paths.sel(horizon=horizons).median(("chain", "draw"))
    lasting = "that stays" if json.loads(paths.attrs["cumulative"]) else "for one period"
    return [
        _medians_table(
            f"Median responses to +1 in {term} {lasting}, by horizon",
            horizons,
            {name: medians.sel(response=name, exog=term).values for name in names},
            units,
        )
        for term in paths["exog"].values.tolist()
    ]


def summarize_connectedness(result: xr.Dataset) -> pd.DataFrame:
    """The posterior means, which add up: each series' shares by shock, then from, to and net."""
    means = result.mean(("chain", "draw"))
    sums = pd.DataFrame({name: means[name].to_series() for name in ("from", "to", "net")})
    return pd.concat([means["pairwise"].to_pandas(), sums], axis=1).rename_axis("series")


def connectedness_table(result: xr.Dataset, names: list[str]) -> Table:
    low, high = 100 * np.quantile(result["total"], [0.16, 0.84])
    title = (
        f"Connectedness at horizon {result.attrs['steps']}, in % of a series' variance: "
        f"{100 * float(result['total'].mean()):.1f} in total (68% band {low:.1f} to {high:.1f})"
    )
    means = 100 * summarize_connectedness(result).iloc[:, -3:].loc[names]
    rows = [[name, *(f"{value:z.1f}" for value in row)] for name, *row in means.itertuples()]
    return Table(title, ["series", "from others", "to others", "net"], rows)


def summarize_shocks(scenario: Forecast) -> pd.DataFrame:
    """The quantiles of the shocks that a structural scenario takes, until they end."""
    shocks = scenario.shocks
    steps = 1 + np.flatnonzero(shocks.any(axis=(0, 2))).max(initial=0)
    columns = summary_columns(shocks[:, :steps].mT.reshape(len(shocks), -1))
    labels = [scenario.drivers, scenario.index[:steps]]
    index = pd.MultiIndex.from_product(labels, names=["shock", "time"])
    return pd.DataFrame(columns, index).drop(columns="mean")


def describe_plausibility(scenario: Forecast) -> str:
    attrs = scenario.attrs
    return (
        f"The scenario's plausibility is {attrs['plausibility']:.2f}, where holding the expected "
        f"path scores {attrs['baseline_plausibility']:.2f}, and 1 is implausible. Its largest "
        f"expected shock is {attrs['largest_shock']:.3g} standard deviations in the median draw."
    )


def shocks_table(scenario: Forecast) -> Table:
    medians = summarize_shocks(scenario)["50%"].unstack("shock")[scenario.drivers]
    title = f"The median shocks that it takes ({scenario.attrs['scheme']}), in standard deviations"
    return Table(title, ["", *medians.columns], _rows(medians))


def describe_backtest(result: xr.Dataset) -> str:
    """Its targets, its window and the series scored, in two lines."""
    targets = to_index(result["target"].sel(horizon=1).values[[0, -1]], result.attrs["freq"])
    rules, window = json.loads(result.attrs["transform"]), result.attrs["window"]
    sample = "expanding window" if window == "expanding" else f"rolling window of {window} rows"
    sample += ", stable draws alone" * bool(result.attrs.get("stable_only"))
    origins = _counted(result.sizes["origin"], "origin")
    scored = (f"{name} ({describe_rule(rule) or 'as given'})" for name, rule in rules.items())
    return (
        f"Forecasts of {targets[0]} to {targets[1]} from {origins}, "
        f"{sample}\nScored on {listing(scored)}"
    )


def ranking_table(scores: pd.DataFrame, benchmark: str, rank_by: str) -> Table:
    """From `score`: the models in order, with stars for the Diebold-Mariano test."""
    together = scores.xs(scores.index[0][2], level="series")
    horizons = together.loc[benchmark].query("n > 0").index.to_numpy()
    if not len(horizons):
        raise ModelError(f"Every fit of the benchmark {benchmark} failed. Choose another.")
    means = together.loc[(slice(None), list(horizons)), rank_by].groupby("model", sort=False).mean()
    higher = rank_by.endswith("log_score")
    order = means.sort_values(ascending=not higher, kind="stable").index
    shown = horizons[_evenly_spaced(len(horizons), _MAX_HORIZONS)]
    others = [column for column in ("wmsfe", "crps", "joint_log_score") if column != rank_by]
    rows = [
        [rank, name, f"{means[name]: z.3f}"]
        + [_starred(together.loc[name, h], rank_by) for h in shown]
        + [_starred(together.loc[name, shown[0]], column) for column in others]
        + [int(together.loc[(name, shown[0]), "n"])]
        for rank, name in enumerate(order, 1)
    ]
    header = ["rank", "model", "mean", *(f"h={h}" for h in shown)]
    header += [f"{column} h={shown[0]}" for column in others] + ["n"]
    title = f"{rank_by} against {benchmark} ({'higher' if higher else 'lower'} is better)"
    # Flush left, so that the stars do not push the digits out of line.
    return Table(title, header, rows, labels=len(header) - 1)


def _starred(row: Any, column: str) -> str:
    stars = sum(row[f"{column}_p"] < level for level in (0.1, 0.05, 0.01))
    return f"{row[column]: z.3f}{'*' * stars}" if row["n"] else "failed"
