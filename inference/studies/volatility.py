"""What each volatility does to a VAR of `medium7` when the sample takes in the pandemic.

    python -m inference.studies.volatility [--quick] [--part movement|backtest]
        [--checkpoints FOLDER]

With a folder for checkpoints, an interrupted backtest resumes where it stopped.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import pymc_bvar as bv
from inference import workloads
from inference.timing import verdict

BEFORE, END = "2019Q4", "2023Q2"
CONSTANT = "Minnesota"
MODELS = {
    CONSTANT: {},
    "Minnesota, Pandemic": {"volatility": bv.Pandemic()},
    "Minnesota, StudentT": {"volatility": bv.StudentT()},
    "Minnesota, CommonVolatility": {"volatility": bv.CommonVolatility()},
    "IndependentMinnesota": {"prior": bv.IndependentMinnesota(), "covariance": bv.Triangular()},
    "IndependentMinnesota, StochasticVolatility": {"volatility": bv.StochasticVolatility()},
}


def build_models() -> dict[str, bv.BVAR]:
    data, lags = workloads.load("medium7", end=END)
    return {
        name: bv.BVAR(data, lags, exclude=None, **arguments) for name, arguments in MODELS.items()
    }


def movement(model: bv.BVAR, draws: int, tune: int = 300) -> float:
    """The distance between the mean lag coefficients with and without the rows after 2019.

    Each is measured in standard deviations before 2020, so that no series' units dominate.
    """
    earlier, means = model.between(end=BEFORE), []
    for seed, each in enumerate((earlier, model)):
        independent = each.spec.volatility is None and each.prior._conjugate
        idata = each.fit(
            draws=draws,
            tune=None if independent else tune,
            chains=1,
            random_seed=seed,
            progressbar=False,
        )
        means.append(idata.posterior["coefs"].mean(("chain", "draw")).values)
    sd = earlier.data.std().to_numpy()
    return float(np.linalg.norm((means[1] - means[0]) * sd / sd[:, None]))


def report_movement(models: dict[str, bv.BVAR], draws: int) -> None:
    moved = {name: movement(model, draws) for name, model in models.items()}
    print(f"Movement of the lag coefficients from {BEFORE} to {END}")
    for name, distance in moved.items():
        share = distance / moved[name.split(",")[0]]
        judged = name.endswith(("Pandemic", "StudentT"))
        target = f"  (at most 0.5: {verdict(share <= 0.5)})" if judged else ""
        print(f"  {name:44}{distance:6.3f}  {share:4.2f} of constant variance{target}")


def summarize(result: xr.Dataset) -> pd.DataFrame:
    """The mean one-step joint log score, and the bands' coverage over all series."""
    first = result.isel(horizon=0)
    later = first["target"] >= np.datetime64("2020-01-01")
    columns = {"score": first["joint_log_score"].mean("origin", skipna=False)}
    for label, rows in (("to 2019", ~later), ("from 2020", later)):
        part = first.isel(origin=rows.values)
        columns[f"score {label}"] = part["joint_log_score"].mean("origin", skipna=False)
        for mass in (0.68, 0.9):
            inside = abs(part["pit"] - 0.5) <= mass / 2
            columns[f"{mass:.0%} {label}"] = inside.mean(("origin", "series"))
    return pd.DataFrame({name: values.to_pandas() for name, values in columns.items()})


def report_backtest(models: dict[str, bv.BVAR], folder: Path | None, **settings: object) -> None:
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
    tables = []
    for name, model in models.items():
        checkpoint = folder and folder / f"{name.replace(', ', '-')}.checkpoint"
        result = bv.backtest(
            {name: model}, steps=1, cores=1, checkpoint=checkpoint, random_seed=1, **settings
        )
        tables.append(summarize(result))
    table = pd.concat(tables)
    print(f"One-step forecasts from {settings['start']} to {settings['end']}")
    print(table.round(2).to_string())
    for name, score in table["score"].items():
        if name.endswith(("StudentT", "Volatility")):
            rivals = table["score"][[CONSTANT, name.split(",")[0]]]
            print(f"  {name} beats constant variance: {verdict(score > rivals.max())}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few draws, and four forecasts")
    parser.add_argument("--part", choices=["movement", "backtest"], help="by default both")
    parser.add_argument("--checkpoints", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    warnings.simplefilter("ignore", bv.Notice)
    models = build_models()
    if options.part != "backtest":
        report_movement(models, 300 if options.quick else 4000)
    if options.part != "movement":
        full = {"start": "1985Q1", "end": END, "draws": 1000, "tune": 300}
        quick = {"start": "2019Q4", "end": "2020Q3", "draws": 100, "tune": 50}
        settings = quick if options.quick else full
        report_backtest(models, options.checkpoints, progressbar=False, **settings)


if __name__ == "__main__":
    main()
