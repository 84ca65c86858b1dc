"""The named data sets of `workloads.toml`, built from the files in PYMC_BVAR_DATA."""

import os
import tomllib
from functools import cache
from pathlib import Path

import pandas as pd

import pymc_bvar as bv
from pymc_bvar.data.transforms import apply_rules, resolve_rules

DEFINITIONS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())
_RULES = {"growth": "annual_growth", "level": "level", "log": "log"}


def path(file: str) -> Path:
    if not (folder := os.environ.get("PYMC_BVAR_DATA")):
        raise bv.DataError(f"Set PYMC_BVAR_DATA to a folder that holds {file}.csv.")
    return Path(folder) / f"{file}.csv"


@cache
def fred_levels(file: str = "fred_qd") -> pd.DataFrame:
    """A FRED file from the folder PYMC_BVAR_DATA, untransformed."""
    return bv.read_fred(path(file), transform=False)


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


def load_levels(
    name: str, economy: str | None = None, end: str | None = None
) -> tuple[list[pd.DataFrame], dict[str, str]]:
    """A workload's untransformed tables, the slowest first, and the rules for `transform`.

    Each table keeps the row before `start`, which the first growth rate needs.
    """
    definition = DEFINITIONS[name]
    rules = {series: rule for key, rule in _RULES.items() for series in definition.get(key, [])}
    if (name == "economies") != (economy is not None):
        raise ValueError("Name an economy for the workload 'economies', and for no other.")
    if economy is None:
        levels = fred_levels(definition.get("file", "fred_qd"))
    else:
        levels = bv.read_data(path(f"economies/{economy}"))
    quarterly = definition.get("quarterly", [])
    tables = [fred_levels()[quarterly]] if quarterly else []
    tables.append(levels[[series for series in rules if series not in quarterly]])
    first, last = pd.Period(definition["start"]), pd.Period(end or definition["end"])
    return [_window(table, first, last) for table in tables], rules


def _window(table: pd.DataFrame, first: pd.Period, last: pd.Period) -> pd.DataFrame:
    rows = table.loc[first.asfreq(table.index.freq, "start") - 1 :]
    # A quarter that ends after `last` would give away the months in between.
    return rows[rows.index.end_time <= last.end_time]
