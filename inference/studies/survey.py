"""The zoo's `outlook` beside the Survey of Professional Forecasters, alone and with its views.

    python -m inference.studies.survey [--quick] [--seconds N]

For each survey the model is fitted to today's vintage of `survey10`, up to the quarter before. The
forecasters answer in mid-quarter, from the data as they then stood. Each variant is scored on the
survey's own quarter and the four after it. The winner is chosen on the surveys to 2005.

The paths are kept, so a variant costs no fit, and an interrupted run resumes.
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pymc_bvar as bv
from inference import workloads
from inference.timing import verdict
from pymc_bvar.compatibility import InferenceData
from pymc_bvar.data.transforms import apply_rules

WORKLOAD = workloads.DEFINITIONS["survey10"]
CODES = {"GDPC1": "RGDP", "CPIAUCSL": "CPI", "UNRATE": "UNEMP", "TB3MS": "TBILL", "GS10": "TBOND"}
LONG_RUN = {"GDPC1": "RGDP10", "CPIAUCSL": "CPI10"}
QUARTERS, STEPS, LAST_CHOSEN_ON, AIM = 5, 40, "2005Q4", 0.98
#: The quarters, from the survey's own as 0, whose average is to meet the ten-year forecast.
WINDOWS = {"ten years": (0, 39), "year 5": (16, 19), "year 3": (8, 11), "year 2": (4, 7)}
ALONE, NOWCAST = "alone", "nowcast"


def read_survey() -> pd.DataFrame:
    """In the model's units: growth is 400 times the change in the log."""
    table = pd.read_csv(workloads.path("spf_median"), index_col="survey")
    table.index = pd.PeriodIndex(table.index, freq="Q")
    levels = table.filter(regex=r"^RGDP\d$")
    table[levels.columns] = 400 * np.log(levels).diff(axis=1)
    rates = [*table.filter(regex=r"^CPI\d").columns, "RGDP10"]
    table[rates] = 100 * np.log1p(table[rates] / 100)
    # The question on long-run growth is asked once a year.
    return table.assign(RGDP10=table["RGDP10"].ffill())


def paths_of(answers: pd.Series, folder: Path, quick: bool) -> dict[str, InferenceData]:
    """One survey's forecasts: alone, and conditioned on its own quarter."""
    files = {name: folder / f"{answers.name}-{name}.nc" for name in (ALONE, NOWCAST)}
    if not all(file.exists() for file in files.values()):
        (levels,), rules = workloads.load_levels("survey10", end=str(answers.name - 1))
        model = bv.from_spec("outlook", levels, lags=WORKLOAD["lags"], transform=rules)
        effort = {"draws": 100, "tune": 20} if quick else {"draws": 1000, "tune": 300}
        idata = model.fit(chains=1, random_seed=1, progressbar=False, **effort)
        nowcast = {name: [answers[f"{code}2"]] for name, code in CODES.items()}
        stated = {"conditions": nowcast, "condition_measure": "transformed"}
        bv.save(bv.forecast(idata, QUARTERS, random_seed=1), files[ALONE])
        bv.save(bv.forecast(idata, STEPS, random_seed=1, **stated), files[NOWCAST])
    return {name: bv.load(file) for name, file in files.items()}


def point_forecasts(answers: pd.Series, folder: Path, quick: bool) -> pd.DataFrame:
    """Each variant's medians and the survey's, by series and horizon."""
    forecasts, now = paths_of(answers, folder, quick), answers.name
    for variant, (first, last) in WINDOWS.items():
        views = [
            bv.View(name, (now + first, now + last), quantiles={0.5: answers[code]})
            for name, code in LONG_RUN.items()
        ]
        forecasts[variant] = bv.tilt(forecasts[NOWCAST], views, random_seed=1)
    columns = {}
    for variant, forecast in forecasts.items():
        y = forecast.predictions["y"].sel(series=list(CODES)).isel(time=slice(QUARTERS))
        columns[variant] = y.median(("chain", "draw")).values.T.ravel()
    columns["survey"] = [answers[f"{x}{h + 2}"] for x in CODES.values() for h in range(QUARTERS)]
    index = pd.MultiIndex.from_product([CODES, range(QUARTERS)], names=["series", "horizon"])
    return pd.DataFrame(columns, index)


def ratios(points: pd.DataFrame) -> pd.DataFrame:
    """Each variant's RMSE over the survey's, by series and horizon."""
    errors = points.drop(columns="actual").sub(points["actual"], axis=0)
    rmse = np.sqrt((errors**2).groupby(["series", "horizon"], sort=False).mean())
    return rmse.drop(columns="survey").div(rmse["survey"], axis=0)


def report(points: pd.DataFrame) -> None:
    surveys = points.index.get_level_values("survey")
    early = surveys <= pd.Period(LAST_CHOSEN_ON)
    chosen = ratios(points[early])[list(WINDOWS)].mean().idxmin()
    points = points.assign(**{"chosen and survey": points[[chosen, "survey"]].mean(axis=1)})
    print(f"RMSE over the survey's, as a mean over series and horizons. Chosen: {chosen}")
    for kept in (early, ~early, early | True):
        own = ratios(points[kept])
        table = {"all": own.mean(), "later four": own.drop(0, level="horizon").mean()}
        by_series = own.groupby("series", sort=False).mean().T
        print(f"Surveys from {surveys[kept][0]} to {surveys[kept][-1]}")
        print(pd.DataFrame(table).join(by_series).round(3).to_string())
        print(f"  with views at most {AIM}: {verdict(own[chosen].mean() <= AIM)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two surveys, and few draws")
    parser.add_argument("--seconds", type=float, default=np.inf, help="stop after so many")
    parser.add_argument("--output", type=Path, default=Path("inference/output/survey"))
    options = parser.parse_args()
    warnings.simplefilter("ignore", bv.Notice)
    surveys = read_survey().loc[WORKLOAD["first_target"] : WORKLOAD["end"]]
    if options.quick:
        surveys = surveys.loc[LAST_CHOSEN_ON:][:2]
    (levels,), rules = workloads.load_levels("survey10")
    actual, started, tables = apply_rules(levels, rules), time.monotonic(), {}
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary) if options.quick else options.output
        folder.mkdir(parents=True, exist_ok=True)
        for survey, answers in surveys.iterrows():
            if time.monotonic() - started > options.seconds:
                raise SystemExit(f"Stopped before {survey}. Run it again to go on.")
            if not (file := folder / f"{survey}.csv").exists():
                point_forecasts(answers, folder, options.quick).to_csv(file)
            outcomes = actual.reindex(pd.period_range(survey, periods=QUARTERS))[list(CODES)]
            table = pd.read_csv(file, index_col=["series", "horizon"])
            tables[survey] = table.assign(actual=outcomes.to_numpy().T.ravel())
    report(pd.concat(tables, names=["survey"]).dropna(subset="actual"))


if __name__ == "__main__":
    main()
