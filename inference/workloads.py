"""The named data sets of `workloads.toml`, built from the FRED files."""

import os
import tomllib
from functools import cache
from pathlib import Path

import pandas as pd

import pymc_bvar as bv
from pymc_bvar.data.transforms import apply_rules, resolve_rules

DEFINITIONS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())


@cache
def fred_levels(file: str = "fred_qd") -> pd.DataFrame:
    """A FRED file from the folder PYMC_BVAR_DATA, untransformed."""
    if not (folder := os.environ.get("PYMC_BVAR_DATA")):
        raise bv.DataError(f"Set PYMC_BVAR_DATA to a folder that holds {file}.csv.")
    return bv.read_fred(Path(folder) / f"{file}.csv", transform=False)


def load(name: str, end: str | None = None) -> tuple[pd.DataFrame, int]:
    """The transformed data of a workload, and its number of lags."""
    if name == "example3":
        return bv.datasets.us_macro()[["gdp", "inflation", "tbill"]], 4
    definition = DEFINITIONS[name]
    levels = fred_levels(definition.get("file", "fred_qd"))
    codes = levels.attrs["transform"] | definition.get("codes", {})
    data = apply_rules(levels, resolve_rules(levels.columns, codes))
    data = data.loc[definition["start"] : end or definition["end"]]
    names = definition.get("series")
    if names is None:
        complete = data.columns[data.notna().all()]
        names = list(dict.fromkeys([*definition["include"], *complete]))[: definition["count"]]
    return data[names], definition["lags"]
