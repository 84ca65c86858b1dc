"""The last section: the data, the model in plain words, its convergence, and every notice."""

from importlib import import_module

import numpy as np
import pandas as pd
import xarray as xr

from ..compatibility import to_groups
from ..data.calendar import period_name
from ..data.exclusion import in_words
from ..data.incomplete.aggregation import at_own_frequency
from ..data.notices import OUTLIER_IQRS, distances
from ..exceptions import listing
from ..forecasting.prediction import Forecast
from ..kernels.arrays import Array
from ..results.convergence import MAX_R_HAT, MIN_DRAWS, MIN_ESS, worst_element
from ..results.view import Fit
from .briefing import Briefing
from .charts import shadow_charts
from .content import Block, Cell, Row, Section, Table, Text

_MINNESOTA = (
    "Its prior leans towards each series following its own recent past, so that distant lags and "
    "other series count only as far as the data insist."
)
_ADAPTIVE = (
    "Its prior pulls most coefficients close to zero, and leaves alone those that the data "
    "clearly support."
)
_SELECTING = "Its prior lets the data choose which coefficients are kept, and which are zero."
_IN_WORDS = {
    **dict.fromkeys(["Minnesota", "IndependentMinnesota", "AsymmetricMinnesota"], _MINNESOTA),
    **dict.fromkeys(["Horseshoe", "NormalGamma", "Lasso", "R2D2"], _ADAPTIVE),
    **dict.fromkeys(["NormalJeffreys", "NormalInverseGamma", "DirichletLaplace"], _ADAPTIVE),
    **dict.fromkeys(["SSVS", "SpikeAndSlab"], _SELECTING),
    "Ridge": "Its prior pulls all the coefficients towards zero.",
    "Flat": "Its prior is flat, so the coefficients are those of least squares.",
    "Subspace": "Its prior leans towards a few common factors driving all the series.",
    "Autoregression": "Here the other series are left out, so each has an autoregression alone.",
    "NoChange": "Here each series is simply expected to stay at its last value.",
    "Pool": "The draws come in equal shares from several such models.",
    "SteadyState": "Each series returns to a long-run mean, which has a prior of its own.",
    "LocalMean": "The means to which the series return drift slowly over time.",
    "TimeVarying": "The relations between the series may drift, and go on doing so in the future.",
    "StochasticVolatility": "The size of each series' shocks changes over time.",
    "CommonVolatility": "The size of the shocks changes over time, alike for all the series.",
    "VarianceRegimes": "The size of each shock changes at stated dates.",
    "StudentT": "The shocks have fat tails, so extreme periods weigh less in the estimates.",
    "Pandemic": "The shocks are larger during the pandemic, which so weighs less in the estimates.",
}
_SAID = "Notices: what was read and chosen, and any doubts"
_OUTLIERS = "A rare, huge shock may be set apart as an outlier, and then widens no later band."


def background(briefing: Briefing, said: list[str], command: str) -> Section:
    fit = briefing.fit
    data, convergence = _data(briefing), Text("Convergence", _convergence(briefing))
    version = import_module("pymc_bvar").__version__
    blocks: list[Block] = [
        data,
        Text("The model", _model(fit)),
        *([shadow_charts(briefing)] if fit.shadow_rates else []),
        convergence,
        Text(_SAID, said, "list") if said else Text(_SAID, ["There was nothing to note."]),
        Text(f"To make this report again, with pymc-bvar {version}", [command], "code"),
    ]
    return Section("background", "Data and method", blocks)


def _data(briefing: Briefing) -> Table:
    fit, label, records = briefing.fit, briefing.label, {}
    vintage = fit.vintage
    far, shocks = distances(fit.means) > OUTLIER_IQRS, _outlying_shocks(fit)
    for column, name in enumerate(fit.series):
        freq, _, kind = vintage.aggregation(name)
        own = vintage.raw[name]
        own = at_own_frequency(own, freq) if name in vintage.slower else own
        own = own.loc[own.first_valid_index() : own.last_valid_index()]
        how = f", the {kind} of its {period_name(fit.freq)}s" * (name in vintage.slower)
        extreme = fit.index[far[:, column]]
        records[name] = {
            "Published": f"each {period_name(freq)}{how}",
            "Used": f"{own.index[0]} to {own.index[-1]}",
            "Modelled as": briefing.modelled_as(name) or "given",
            "Gaps": _latest(own.index[own.isna()]),
            "Outliers": _latest(extreme.asfreq(freq) if name in vintage.slower else extreme),
        }
        if shocks is not None:
            records[name]["Shocks set apart"] = _latest(fit.index[fit.lags :][shocks[:, column]])
    note = (
        f"An outlier is a value over {OUTLIER_IQRS} interquartile ranges from its series' median."
    )
    if shocks is not None:
        note += (
            " The model sets apart those shocks that it finds too large for their time. A shock is "
            "the surprise in a series that the series above it do not explain."
        )
    figures = pd.DataFrame(records).T.rename_axis("series")
    rows = [
        Row(name, Cell(label(name), name * (label(name) != name)), list(map(Cell, own.values())))
        for name, own in records.items()
    ]
    return Table("The data", note, list(figures), rows, "Data", figures, is_prose=True)


def _latest(periods: pd.Index) -> str:
    return listing(periods[::-1], most=4) or "none"


def _outlying_shocks(fit: Fit) -> Array | None:
    """Whether each shock (T, m) is more likely an outlier than not, if the model has outliers."""
    if "outlier_scale" not in fit.posterior:
        return None
    return np.broadcast_to(fit.likely_outliers, (len(fit.likely_outliers), len(fit.series)))


def _model(fit: Fit) -> list[str]:
    unit, name = period_name(fit.freq), fit.posterior.attrs.get("name")
    lags = f"{fit.lags} {unit}s" if fit.lags > 1 else unit
    sentences = [
        f"The model{f', {name},' if name else ''} is a Bayesian vector autoregression, fitted to "
        f"{len(fit.series)} series from {fit.index[0]} to {fit.index[-1]}. It explains each by the "
        f"last {lags} of all of them."
    ]
    for role in ("prior", "steady_state", "time_varying", "volatility"):
        if declared := fit.model.get(role):
            kind = declared["kind"]
            sentences.append(_IN_WORDS.get(kind, f"Its {role.replace('_', ' ')} is {kind}."))
            sentences += [_OUTLIERS] * bool(declared.get("outliers"))
    if fit.volatility is None:
        sentences.append("The size of the shocks is constant.")
    if fit.exclude:
        sentences.append(
            f"The estimates leave out {in_words(fit.exclude)}, and the {lags} that follow."
        )
    if fit.crashes:
        sentences.append(
            f"A crash, as in {in_words(fit.crashes)}, is expected to fade, not to feed on itself."
        )
    if block := fit.exogenous_block:
        sentences.append(f"As an exception, no other series' past helps explain {listing(block)}.")
    if seasonal := fit.model.get("seasonal"):
        sentences.append(f"It allows for a fixed seasonal pattern in {listing(seasonal)}.")
    if fit.exog is not None:
        sentences.append(f"It takes {listing(fit.exog.columns)} as given, in the forecast too.")
    if fit.lower_bound:
        floor = listing(f"{bound:g}" for bound in fit.lower_bound.values())
        floor = "a floor near zero, which may drift" if fit.bound_is_estimated else floor
        sentences.append(f"The forecast of {listing(fit.lower_bound)} does not go below {floor}.")
    if np.isnan(fit.observed).any():
        sentences.append("Values that were not published are estimated with the rest.")
    if "sparsify" in fit.model:
        sentences.append("Small coefficients were set to zero afterwards.")
    bands = (
        f"The bands come from {fit.n_draws:,} simulated paths. They allow for future shocks and "
        "for doubt about the coefficients, but not for data revisions or for a wrong model."
    )
    return [" ".join(sentences), bands]


def _convergence(briefing: Briefing) -> list[str]:
    fit = briefing.fit
    if not fit.is_chained:
        rotated = "rotated" in {fit.method, *fit.model.get("methods", ())}
        approximate = " They approximate the posterior." * rotated
        return [f"The draws are independent, so there is no chain to converge.{approximate}"]
    impact = fit.posterior["impact"].attrs if "impact" in fit.posterior else {}
    if impact.get("scheme") == "Signs" or impact.get("no_rotation_share"):
        return [
            f"Not judged here, since {impact['scheme']} has chosen among the draws and joined "
            "their chains. Check the fit from before its shocks were identified."
        ]
    if fit.shape[1] < MIN_DRAWS:
        return [f"Not known: {fit.shape[1]} draws a chain are too few to judge. Use more."]
    headline = briefing.baseline.headline
    paths = to_groups(headline)["predictions"]["y"]
    paths = paths.assign_coords(time=Forecast(headline).index.astype(str))
    chains = f"{fit.shape[0]} chain{'s' * (fit.shape[0] > 1)} of {fit.shape[1]:,} draws"
    lines = [
        f"The sampler ran {chains}. A quantity has converged if its R-hat is at most {MAX_R_HAT} "
        f"and it has {MIN_ESS} effective draws or more."
    ]
    subjects = {
        "forecasts shown": xr.Dataset({"forecast": paths}),
        "model's estimates": fit.posterior,
    }
    for subject, draws in subjects.items():
        if draws.sizes["draw"] >= MIN_DRAWS and (worst := worst_element(draws)):
            verdict = "have not all converged" if worst.failures else "have converged"
            lines.append(f"The {subject} {verdict}. At worst, {worst}.")
    stats = fit.groups.get("sample_stats", xr.Dataset())
    if "diverging" in stats and (diverged := int(stats["diverging"].sum())):
        lines.append(f"{diverged:,} draws diverged, so the estimates may be biased.")
    return lines
