"""Nowcasts of GDP growth on `nowcast11`, beside a quarterly AR(4) and the peers.

    python -m inference.studies.nowcast [--quick] [--no-peers] [--checkpoints FOLDER]

Each nowcast knows the previous quarter's GDP and 0 to 3 months of the other series, in today's
vintage. The quarters from 2020 are scored apart.
With a folder for checkpoints, an interrupted run resumes where it stopped.
"""

import argparse
import json
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import pymc_bvar as bv
from inference import workloads
from inference.benchmarks import peers
from inference.timing import verdict
from pymc_bvar.data.transforms import apply_rules

WORKLOAD = workloads.DEFINITIONS["nowcast11"]
GDP = "GDPC1"
MODELS = {"default": bv.BVAR, "outlook": partial(bv.from_spec, "outlook")}
PANDEMIC = pd.period_range("2020Q1", "2023Q2", freq="Q")
PEERS = ("LargeBVAR", "DynamicFactorMQ")
JUDGED_MONTHS, MOST_RMSE, COVERAGE = 2, 0.77, (0.85, 0.95)


def backtested(
    name: str, model: bv.BVAR, start: pd.Period, folder: Path | None, **settings: object
) -> pd.DataFrame:
    """The error and the PIT of each forecast of GDP, by its quarter and its horizon."""
    result = bv.backtest(
        {name: model},
        start,
        series=GDP,
        cores=1,
        checkpoint=folder and folder / f"{name}-{start}-{settings['end']}.checkpoint",
        random_seed=1,
        progressbar=False,
        **settings,
    ).sel(model=name, series=GDP)
    if failures := json.loads(result.attrs["failures"]):
        raise SystemExit(f"Some fits of {name} failed: {failures}")
    table = result.to_dataframe().dropna(subset="actual").reset_index()
    table["quarter"] = table["target"].dt.to_period("Q")
    table["error"] = table["actual"] - table["point_forecast"]
    return table[["quarter", "horizon", "error", "pit"]]


def our_nowcasts(
    name: str, model: bv.BVAR, quarters: pd.PeriodIndex, folder: Path | None, **settings: object
) -> pd.DataFrame:
    """The error and the PIT, by quarter and months known."""
    first, last = quarters[0].asfreq("M", "start"), quarters[-1].asfreq("M", "end")
    parts = [backtested(name, model, first, folder, end=last, steps=3, **settings)]
    # A quarter's last month is an origin twice: with its GDP, for the next quarter, and without.
    for after in quarters.asfreq("M", "end") + 1:
        delayed = {"end": after, "steps": 1, "delays": {GDP: 1}}
        parts.append(backtested(name, model, after, folder, **delayed, **settings))
    table = pd.concat(parts)
    return table.assign(model=name, months=3 - table["horizon"])


def peer_nowcasts(
    name: str,
    tables: list[pd.DataFrame],
    rules: dict[str, str],
    quarters: pd.PeriodIndex,
    folder: Path | None,
) -> pd.DataFrame:
    """As `our_nowcasts`, from the same transformed data."""
    quarterly, monthly = (
        apply_rules(table, {series: rules[series] for series in table}).iloc[1:] for table in tables
    )
    kept = folder and folder / f"{name}-{quarters[0]}-{quarters[-1]}.json"
    if kept and kept.exists():
        columns = json.loads(kept.read_text())
    else:
        script = "peer_nowcast.py"
        levels = ",".join(series for series in monthly if rules[series] != "annual_growth")
        with tempfile.TemporaryDirectory() as temporary:
            files = Path(temporary, "quarterly.csv"), Path(temporary, "monthly.csv")
            quarterly.to_csv(files[0])
            monthly.to_csv(files[1])
            columns = peers.run_in_peers(script, name, *files, levels, quarters[0], quarters[-1])
        if kept:
            kept.write_text(json.dumps(columns))
    table = pd.DataFrame(columns)
    table["quarter"] = pd.PeriodIndex(table["quarter"], freq="Q")
    return table.assign(model=name)


def report(nowcasts: pd.DataFrame, benchmark: float, quarters: pd.PeriodIndex) -> None:
    nowcasts = nowcasts.assign(
        square=nowcasts["error"] ** 2, inside=(nowcasts["pit"] - 0.5).abs() <= 0.45
    )
    means = nowcasts.pivot_table(["square", "inside"], "model", "months", sort=False)
    rmse, coverage = np.sqrt(means["square"]) / benchmark, means["inside"]
    print(f"{len(quarters)} quarters from {quarters[0]} to {quarters[-1]}, by months known")
    print(f"RMSE over the AR(4)'s {benchmark:.3f}\n{rmse.round(3).to_string()}")
    print(f"Coverage of the 90% band\n{coverage.round(3).to_string()}")
    judged = rmse[JUDGED_MONTHS]
    rivals = judged.drop(list(MODELS))
    for name in MODELS:
        print(name)
        low = verdict(judged[name] <= MOST_RMSE)
        print(f"  RMSE at most {MOST_RMSE} with {JUDGED_MONTHS} months known: {low}")
        for peer, theirs in rivals.items():
            print(f"  and below that of {peer}: {verdict(judged[name] < theirs)}")
        covered = verdict(coverage.loc[name].between(*COVERAGE).all())
        print(f"  every coverage from {COVERAGE[0]:.0%} to {COVERAGE[1]:.0%}: {covered}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few draws, two quarters, no peers")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--checkpoints", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    warnings.simplefilter("ignore", bv.Notice)
    with_peers = not (options.quick or options.no_peers)
    if with_peers and not peers.available():
        parser.error("set PYMC_BVAR_PEERS, as inference/README.md shows, or give --no-peers")
    if folder := options.checkpoints:
        folder.mkdir(parents=True, exist_ok=True)
    quarters = pd.period_range(WORKLOAD["first_target"], WORKLOAD["end"], freq="Q")
    spans, settings = [quarters, PANDEMIC], {"draws": 200, "tune": 100}
    if options.quick:
        spans, settings = [quarters[-2:]], {"draws": 20, "tune": 10}
    for span in spans:
        study(span, folder, with_peers and span is quarters, settings)


def study(
    quarters: pd.PeriodIndex, folder: Path | None, with_peers: bool, settings: dict[str, int]
) -> None:
    # A backtest needs a row after its last origin, although no fit sees it.
    tables, rules = workloads.load_levels("nowcast11", end=str(quarters[-1] + 1))
    ar = bv.AR(tables[0], 4, transform=rules[GDP])
    errors = backtested("ar", ar, quarters[0], folder, end=quarters[-1], steps=1)["error"]
    parts = []
    for name, stated in MODELS.items():
        model = stated(tables, lags=WORKLOAD["lags"], transform=rules)
        parts.append(our_nowcasts(name, model, quarters, folder, **settings))
    if with_peers:
        parts += [peer_nowcasts(name, tables, rules, quarters, folder) for name in PEERS]
    report(pd.concat(parts), np.sqrt((errors**2).mean()), quarters)


if __name__ == "__main__":
    main()
