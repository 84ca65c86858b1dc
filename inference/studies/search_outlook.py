"""How the zoo's `outlook` was chosen, and how it fared afterwards.

    python -m inference.studies.search_outlook [--quick] [--only REGEX] [PART ...]

`choose` reads `desk12` to 2005 and the `chosen_on` economies to 2019, and nothing else. The winner
is the candidate with outliers whose two scores have the lowest product: those years cannot show
what outliers are for. The other parts score the zoo's file, whose treatment of crashes, floors and
holds was designed with all years in view. An interrupted run resumes.
"""

import argparse
import json
import re
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr

import pymc_bvar as bv
from inference import workloads
from inference.timing import verdict
from pymc_bvar.compatibility import to_groups

DESK, ECONOMIES = (workloads.DEFINITIONS[name] for name in ("desk12", "economies"))
HORIZONS = [1, 2, 4, 8]
RIVAL = "stochastic_volatility"
MOST_SECONDS = 20
LARGE = 100  # series: those of `desk12`, and complete ones taken evenly from its file

_BASE = bv.IndependentMinnesota()
_HORSESHOE = {"prior": bv.Horseshoe(by="own", base=_BASE)}
_LEARNED = bv.IndependentMinnesota(
    bv.Prior("Gamma", alpha=2, beta=10), bv.Prior("Beta", alpha=2, beta=2)
)
_SLOW = bv.StochasticVolatility(0.99, bv.Prior("Gamma", alpha=2, beta=30))
_RARE = _HORSESHOE | {
    "covariance": bv.Triangular(bv.Horseshoe()),
    "volatility": replace(_SLOW, outliers=True, outlier_interval=100),
}


def _base(**settings: Any) -> dict[str, Any]:
    return _RARE | {"prior": bv.Horseshoe(by="own", base=replace(_BASE, **settings))}


#: What each replaces in the zoo's `stochastic_volatility`.
CANDIDATES: dict[str, dict[str, Any]] = {
    RIVAL: {},
    "learned tightness and cross": {"prior": _LEARNED},
    "horseshoe": _HORSESHOE,
    "horseshoe, slow volatility": _HORSESHOE | {"volatility": _SLOW},
    "outliers every 4 years": _RARE | {"volatility": replace(_SLOW, outliers=True)},
    "outliers every 100 years": _RARE,
    "100, decay 3": _base(decay=3),
    "100, scales by lag": _RARE | {"prior": bv.Horseshoe(by=("own", "lag"), base=_BASE)},
    "100, Normal-Gamma": _RARE | {"prior": bv.NormalGamma(by="own", base=_BASE)},
    "100, 2 lags": _RARE | {"lags": 2},
    "100, steady state": _RARE | {"steady_state": bv.SteadyState()},
    "100, local means": _RARE | {"steady_state": bv.LocalMean()},
    "100, local means of growth rates": _RARE | {"steady_state": "growth"},
    "100, decay 3, order-invariant": _base(decay=3)
    | {
        "covariance": bv.Unrestricted(),
        "volatility": replace(_RARE["volatility"], order_invariant=True),
    },
    "100, decay 3, drifting coefficients": _base(decay=3) | {"time_varying": bv.TimeVarying()},
}


class Span(NamedTuple):
    """The targets from `start` to `end`, in `desk12` (None) or in each of some economies."""

    economies: list[Any]
    start: str
    end: str


CHOICE = {
    "desk12": Span([None], DESK["first_target"], "2005Q4"),
    "chosen_on": Span(ECONOMIES["chosen_on"], ECONOMIES["first_target"], "2019Q4"),
}
SIX = ECONOMIES["chosen_on"] + ECONOMIES["checked_on"]
CHECK = {
    "desk12": Span([None], DESK["first_target"], "2019Q4"),
    "desk12 from 2006": Span([None], "2006Q1", "2019Q4"),
    "chosen_on": CHOICE["chosen_on"],
    "checked_on": Span(ECONOMIES["checked_on"], ECONOMIES["first_target"], "2019Q4"),
    "desk12 from 2021Q2": Span([None], "2021Q2", DESK["end"]),
    "all six from 2021Q2": Span(SIX, "2021Q2", ECONOMIES["end"]),
}
HOLD = 0.1  # the largest change of the short rate, from the quarter before, in a hold


def _workload(economy: str | None) -> str:
    return "desk12" if economy is None else "economies"


def build(name: str, economy: str | None, end: str | None = None) -> Any:
    """A candidate or a zoo model."""
    (table,), rules = workloads.load_levels(_workload(economy), economy, end)
    if name not in CANDIDATES:
        return bv.from_spec(name, table, lags=DESK["lags"], transform=rules)
    changes = dict(CANDIDATES[name])
    if changes.get("steady_state") == "growth":
        changes["steady_state"] = bv.LocalMean(workloads.DEFINITIONS[_workload(economy)]["growth"])
    return bv.from_spec(RIVAL, table, transform=rules, **changes)


def backtested(
    name: str,
    economy: str | None,
    end: str | None,
    options: argparse.Namespace,
    model: Any = None,
    **effort: int,
) -> xr.Dataset:
    """From the workload's first target, on data that stop at `end`."""
    definition = workloads.DEFINITIONS[_workload(economy)]
    file = re.sub(r"\W+", "_", f"{name} {economy} {end} {effort}") + ".jsonl"
    if options.quick:
        effort = {"draws": 10, "tune": 10, "every": 37}
    result = bv.backtest(
        {name: model or build(name, economy, end)},
        definition["first_target"],
        max(HORIZONS),
        series=definition["scored"],
        cores=1 if options.quick else options.cores,
        checkpoint=None if options.quick else options.output / file,
        random_seed=1,
        progressbar=False,
        **effort,
    )
    if failures := json.loads(result.attrs["failures"]):
        raise SystemExit(f"Some fits of {name} failed: {failures}")
    return result.sel(model=name, horizon=HORIZONS)


def figures(name: str, span: Span, run: Callable[[str, Any], xr.Dataset]) -> dict[str, float]:
    """The CRPS over the AR's, that of GDP alone, and the coverage of the 90% band."""
    ratios, inside = [], []
    for economy in span.economies:
        own, ar = run(name, economy), run("ar", economy)
        first, last = (pd.Period(each).start_time for each in (span.start, span.end))
        wanted = (own["target"] >= first) & (own["target"] <= last) & own["actual"].notnull()
        crps = [each["crps"].where(wanted).mean("origin") for each in (own, ar)]
        ratios.append(np.log(crps[0] / crps[1]).transpose("series", ...).values)
        inside.append(float((abs(own["pit"] - 0.5) <= 0.45).where(wanted).mean()))
    logs = np.array(ratios)
    return {
        "CRPS": np.exp(logs.mean()),
        "GDP": np.exp(logs[:, 0].mean()),
        "coverage": np.mean(inside),
    }


def choose(options: argparse.Namespace) -> None:
    rows = {}
    for name in filter(re.compile(options.only).search, CANDIDATES):
        row = {}
        for label, span in CHOICE.items():

            def run(model: str, economy: Any, end: str = span.end) -> xr.Dataset:
                return backtested(model, economy, end, options, draws=400, tune=150, every=3)

            row |= {(label, key): value for key, value in figures(name, span, run).items()}
        rows[name] = row
    table = pd.DataFrame(rows).T
    table["both", "CRPS"] = np.sqrt(table.xs("CRPS", axis=1, level=1).prod(axis=1))
    print(f"Every third origin, over an AR(4)\n{table.round(3).to_string()}\n")


def scores(options: argparse.Namespace) -> None:
    @cache
    def run(model: str, economy: Any) -> xr.Dataset:
        return backtested(model, economy, None, options, draws=500, tune=200)

    rows = {label: figures("outlook", span, run) for label, span in CHECK.items()}
    print(f"Every origin, over an AR(4). No fit failed.\n{pd.DataFrame(rows).T.round(3)}\n")
    inside = []
    for economy in (None, *SIX):
        rate = "short_rate" if economy else "FEDFUNDS"
        changes = build("ar", economy).data[rate].diff().abs().to_timestamp()
        pit = run("outlook", economy)["pit"].sel(series=rate, horizon=[4, 8])
        pit = pit.transpose("origin", ...).to_pandas()
        pit = pit[changes.reindex(pit.index) <= HOLD]
        inside.append((abs(pit - 0.5) <= 0.45).where(pit.notna()).astype(float))
    table = pd.concat(inside, keys=["US", *SIX])
    shares = table.groupby(level=0).mean().T.assign(all=table.mean(), origins=table.count())
    print("The short rate inside its 90% band after a hold, in all years")
    print(shares.round(3).to_string(), end="\n\n")


def large(options: argparse.Namespace) -> None:
    """Whether more series help or harm the forecasts of `desk12`'s."""
    (desk,), rules = workloads.load_levels("desk12")
    others = workloads.fred_levels().loc[desk.index].drop(columns=desk.columns).dropna(axis=1)
    count = 2 if options.quick else LARGE - desk.shape[1]
    panel = desk.join(others.iloc[:, np.linspace(0, others.shape[1] - 1, count).astype(int)])
    rules = dict.fromkeys(panel, "auto") | rules
    models = {"desk100": bv.from_spec("outlook", panel, lags=DESK["lags"], transform=rules)}

    @cache
    def run(name: str, _: None) -> xr.Dataset:
        effort = {"draws": 200, "tune": 200, "every": 3}
        return backtested(name, None, None, options, models.get(name), **effort)

    spans = {label: span for label, span in CHECK.items() if span.economies == [None]}
    spans["desk12, all years"] = Span([None], DESK["first_target"], DESK["end"])
    rows = {
        (label, name): figures(name, span, run)
        for label, span in spans.items()
        for name in ("outlook", *models)
    }
    print(f"Every third origin, over an AR(4). No fit failed.\n{pd.DataFrame(rows).T.round(3)}\n")


def convergence(options: argparse.Namespace) -> None:
    model = build("outlook", None)
    model.fit(draws=4, tune=4, chains=1, progressbar=False)
    effort = {"draws": 10, "tune": 10, "chains": 2} if options.quick else {}
    start = time.process_time()
    idata = model.fit(cores=1, random_seed=1, progressbar=False, **effort)
    seconds = time.process_time() - start
    print(f"A default fit of desk12: {seconds:.1f} CPU s ({verdict(seconds <= MOST_SECONDS)})")
    posterior = to_groups(idata)["posterior"]
    if options.quick:
        posterior = posterior[["intercept"]]
    table = {
        "largest R-hat": {name: float(each.max()) for name, each in az.rhat(posterior).items()},
        "fewest effective": {name: float(each.min()) for name, each in az.ess(posterior).items()},
    }
    print(pd.DataFrame(table).round(3))


PARTS = {part.__name__: part for part in (choose, scores, large, convergence)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    add("--quick", action="store_true", help="only check that it runs")
    add("--only", default="", metavar="REGEX", help="only the candidates whose name matches")
    add("--cores", type=int, help="local processes; by default all")
    add("--output", type=Path, default=Path(__file__).parents[1] / "output" / "search_outlook")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is named {', '.join(unknown)}")
    warnings.simplefilter("ignore", bv.Notice)
    if options.quick:
        print("These runs are too short for their figures to mean anything.")
        options.only = options.only or "growth"
    else:
        options.output.mkdir(parents=True, exist_ok=True)
    for name in options.parts or PARTS:
        PARTS[name](options)


if __name__ == "__main__":
    main()
