"""What the papers' studies share: their options, and resumable backtests."""

import argparse
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

import pymc_bvar as bv
from inference.workloads import fred_levels
from pymc_bvar.data.transforms import apply_rules, resolve_rules

FOCUS = ["GDPC1", "CPIAUCSL", "FEDFUNDS"]
#: As near as FRED-QD comes to the medium panel of Hauzenberger, Huber and Onorante (2021).
MEDIUM = [
    *FOCUS,
    *("PCECC96", "FPIx", "INDPRO", "CE16OV", "UNRATE", "CES0600000007", "GDPCTPI"),
    *("CES0600000008", "GS10", "GCEC1", "HOUST", "PCECTPI", "GS1", "BUSLOANSx", "OILPRICEx"),
    *("M2REAL", "BAA10YM", "EXUSUKx"),
]
# They jump in 2008 by dozens of standard deviations, and a VAR that holds them then explodes.
_RESERVES = ["TOTRESNS", "NONBORRES"]
_OUTPUT = Path(__file__).parents[1] / "output"
_QUICK_DRAWS, _MIN_DRAWS = 10, 2


class Entry(NamedTuple):
    """A model of a study, built only if it is run, and its effort at each origin."""

    build: Callable[[], Any]
    #: Of all runs together.
    draws: int
    #: Of each run.
    tune: int | None = None
    #: Whether the quick mode has time for it.
    quick: bool = True
    stable_only: bool = False


class Study:
    """The command line of a study, and its backtests."""

    def __init__(self, name: str, about: str | None, arguments: Sequence[str] | None) -> None:
        parser = argparse.ArgumentParser(description=about)
        add = parser.add_argument
        add("data", nargs="?", help="a FRED-QD file; by default the one in PYMC_BVAR_DATA")
        add("--quick", action="store_true", help="two origins and one horizon, to check the code")
        add("--effort", type=float, default=1, help="multiplies every model's draws and burn-in")
        add("--only", default="", metavar="REGEX", help="run only the models whose name matches")
        add("--cores", type=int, help="local processes; by default all")
        add("--output", type=Path, default=_OUTPUT, help="the folder of the checkpoints")
        self.name, self.options = name, parser.parse_args(arguments)
        self.quick: bool = self.options.quick
        if self.quick:
            print("Quick mode: these figures come from two forecasts, and mean nothing.\n")

    def data(
        self,
        start: str,
        end: str,
        series: Sequence[str],
        count: int = 0,
        codes: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """These series, transformed, and then the file's next complete ones up to `count`."""
        path = self.options.data
        levels = fred_levels() if path is None else bv.read_fred(path, transform=False)
        rules = resolve_rules(levels.columns, levels.attrs["transform"] | dict(codes or {}))
        table = apply_rules(levels, rules).loc[start:end].drop(columns=_RESERVES, errors="ignore")
        names = dict.fromkeys([*series, *table.columns[table.notna().all()]])
        return table[list(names)[: max(count, len(series))]]

    def chosen(self, entries: Mapping[str, Entry]) -> list[str]:
        """The names that --only and --quick leave."""
        matching = (name for name in entries if re.search(self.options.only, name))
        return [name for name in matching if entries[name].quick or not self.quick]

    def backtest(
        self,
        entries: Mapping[str, Entry],
        start: str,
        end: str,
        steps: int,
        series: Sequence[str],
        benchmarks: Iterable[str] = (),
        runs: int = 2,
    ) -> list[xr.Dataset]:
        """Independent backtests of the chosen entries, which share each entry's draws equally."""
        wanted, seeds = {*benchmarks, *self.chosen(entries)}, range(1, runs + 1)
        results = [
            [self._run(name, entry, runs, seed, start, end, steps, series) for seed in seeds]
            for name, entry in entries.items()
            if name in wanted
        ]
        return [
            xr.concat(run, "model", data_vars="minimal", coords="minimal", compat="equals")
            for run in zip(*results, strict=True)
        ]

    def _run(
        self,
        name: str,
        entry: Entry,
        runs: int,
        seed: int,
        start: str,
        end: str,
        steps: int,
        series: Sequence[str],
    ) -> xr.Dataset:
        draws = max(_MIN_DRAWS, round(entry.draws * self.options.effort / runs))
        tune = entry.tune and round(entry.tune * self.options.effort)
        if self.quick:
            draws, tune, checkpoint = _QUICK_DRAWS, tune and _QUICK_DRAWS, None
            start, steps = str(pd.Period(end, "Q") - 1), 1
        else:
            folder = self.options.output / self.name
            folder.mkdir(parents=True, exist_ok=True)
            checkpoint = folder / f"{name} {start} {draws} {seed}.jsonl".replace(" ", "_")
        began = time.monotonic()
        with warnings.catch_warnings(record=True) as notices:
            warnings.simplefilter("ignore", bv.Notice)
            model = entry.build()
            warnings.simplefilter("always", bv.Notice)
            result = bv.backtest(
                {name: model},
                start,
                steps,
                end=end,
                series=series,
                draws=draws,
                tune=tune,
                stable_only=entry.stable_only,
                cores=1 if self.quick else self.options.cores,
                checkpoint=checkpoint,
                random_seed=seed,
            )
        if not self.quick:
            print(f"{name}: {draws} draws, {time.monotonic() - began:.0f} s", file=sys.stderr)
            print(*(f"  {each.message}\n" for each in notices), sep="", end="", file=sys.stderr)
        return result
