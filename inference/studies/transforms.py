"""What `transform="auto"` chooses, beside FRED's codes and for every file in PYMC_BVAR_DATA.

    python -m inference.studies.transforms [--quick]

A choice agrees with FRED if it is a growth rate just where the code is 4, 5 or 6, which take logs.
The series that FRED takes in logs are also tried on other bases, and as logs.
"""

import argparse
import os
import textwrap
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

import pymc_bvar as bv
from inference import workloads
from pymc_bvar.data.automatic import chosen_rules
from pymc_bvar.data.transforms import AUTO, apply_rules, is_logarithmic, resolve_rules

WHOLE = "whole"


def samples(data: pd.DataFrame, quick: bool) -> dict[str, pd.DataFrame]:
    if quick:
        return {WHOLE: data}
    years = data.index.year
    parts = {
        WHOLE: data,
        "from 1990": data[years >= 1990],
        "to 2007": data[years <= 2007],
        "to 2019": data[years <= 2019],
        "last 15 years": data[years > years[-1] - 15],
    }
    return {
        name: part.dropna(axis=1, how="all")
        for name, part in parts.items()
        if name == WHOLE or 0 < len(part) < len(data)
    }


def growing(data: pd.DataFrame) -> pd.Series:
    """Whether each series gets growth rates."""
    rules = chosen_rules(data, resolve_rules(data.columns, AUTO))
    return pd.Series({name: rule != "level" for name, rule in rules.items()})


def show(label: str, names: Iterable[str]) -> None:
    if text := ", ".join(names):
        print(textwrap.fill(f"{label}: {text}", 100, initial_indent="  ", subsequent_indent="    "))


def report_agreement(file: str, quick: bool) -> None:
    data = workloads.fred_levels(file)
    codes = pd.Series(data.attrs["transform"])
    logged = codes.map(is_logarithmic)
    print(f"\n{file}: agreement with the codes")
    for name, part in samples(data, quick).items():
        same = growing(part) == logged[part.columns]
        print(f"  {name:14}{same.sum():4} of {len(same)}  {same.mean():.1%}")
    grows = growing(data)
    for code, own in codes[grows != logged].groupby(codes):
        show(f"Code {code}, but {'level' if is_logarithmic(code) else 'growth'}", own.index)


def outcome(series: pd.Series) -> str:
    try:
        return "growth" if growing(series.to_frame()).iloc[0] else "level"
    except bv.DataError:
        return "asks"


def report_restated(file: str) -> None:
    """What each price or quantity gets by itself, once it is rebased or in logs."""
    data = workloads.fred_levels(file)
    data = data[[name for name, code in data.attrs["transform"].items() if is_logarithmic(code)]]
    first, last = data.bfill().iloc[0], data.ffill().iloc[-1]
    forms = {"1 at the start": data / first, "10 at the end": 10 * data / last}
    forms["100 in 2010"] = 100 * data / data.loc["2010"].mean()
    forms["1000 at the end"] = 1000 * data / last
    forms |= {f"{base} at no date": 1.01 * base * data / data.median() for base in (1, 10, 100)}
    forms |= {"log": np.log(data), "100 log, rounded": (100 * np.log(data)).round(2)}
    print(f"\n{file}: {data.shape[1]} prices and quantities, restated")
    for name, form in forms.items():
        print(f"  {name:18}{form.apply(outcome).value_counts().to_dict()}")


def report_choices(path: Path, label: str, quick: bool) -> None:
    data = bv.read_data(path)
    print(f"\n{label}")
    try:
        grows = growing(data)
    except bv.DataError as error:
        show("Asks", [str(error).partition(" may ")[0]])
        return
    show("Growth", grows.index[grows])
    show("Level", grows.index[~grows])
    for name, part in samples(data, quick).items():
        own = growing(part)
        show(f"Otherwise, {name}", own.index[own != grows[own.index]])
    rates = {
        name: apply_rules(data[[name]].dropna(), {name: "annual_growth"})[name]
        for name in grows.index[grows]
    }
    if rates:
        again = growing(pd.DataFrame(rates).reindex(data.index))
        show("Transformed again by a second run", again.index[again])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the whole samples alone")
    options = parser.parse_args()
    warnings.simplefilter("ignore", bv.Notice)
    for file in ("fred_qd", "fred_md"):
        report_agreement(file, options.quick)
    if not options.quick:
        report_restated("fred_qd")
    folder = Path(os.environ["PYMC_BVAR_DATA"])
    for path in sorted(folder.rglob("*.csv")):
        report_choices(path, path.relative_to(folder).as_posix(), options.quick)


if __name__ == "__main__":
    main()
