"""Reading time against a file's size: ten times FRED-MD should take about ten times as long.

Run as ``python -m inference.benchmarks.reading [--quick]``. The tables are simulated, in FRED-MD's
shape, and are read in each layout. `pandas.read_csv`, which only splits, gives a yardstick.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import pymc_bvar as bv
from inference.timing import verdict
from pymc_bvar.data import numbers, spellings

MONTHS, SERIES = 777, 118
LONG_SERIES = 6  # a long file has several cells a value
MAX_GROWTH = 15  # for ten times the cells
ROUNDS = 3


def table(periods: int, series: int, freq: str = "M") -> pd.DataFrame:
    values = np.random.default_rng(0).lognormal(5, 2, (periods, series)).round(4)
    index = pd.period_range("1400-01" if freq == "M" else "1900", periods=periods, freq=freq)
    return pd.DataFrame(values, index.astype(str).rename("date"), [f"s{n}" for n in range(series)])


def long(periods: int, series: int, freq: str = "M") -> pd.DataFrame:
    return table(periods, series, freq).melt(var_name="series", ignore_index=False)


def vintages(months: int, count: int) -> pd.DataFrame:
    """A column for each release, which has more of the months than the one before."""
    data = table(months, count)
    ends = np.linspace(months // 2, months, count)
    releases = pd.date_range("2000", periods=count, freq="W").strftime("%Y-%m-%d")
    return data.where(np.arange(months)[:, None] < ends).set_axis(releases, axis=1)


#: The text of a file of so many periods and series.
LAYOUTS: dict[str, Callable[[int, int], str]] = {
    "wide": lambda *shape: table(*shape).to_csv(),
    "decimal commas": lambda *shape: table(*shape).to_csv(sep=";", decimal=","),
    "transposed": lambda *shape: table(*shape).T.to_csv(),
    "vintages": lambda *shape: vintages(*shape).to_csv(),
    "long, by series": lambda *shape: long(*shape).to_csv(),
    "long, by date": lambda *shape: long(*shape).sort_index().to_csv(),
    "long, daily": lambda months, series: long(3 * months, series, "D").to_csv(),
}


def seconds(read: Callable[[Path], object], paths: dict[str, Path]) -> pd.Series:
    """The median CPU time of each file, read in turn and as if for the first time."""
    times: dict[str, list[float]] = {size: [] for size in paths}
    for _ in range(ROUNDS):
        for size, path in paths.items():
            spellings._stamp.cache_clear()
            numbers._is_written_number.cache_clear()
            start = time.process_time()
            read(path)
            times[size].append(time.process_time() - start)
    return pd.DataFrame(times).median()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a far smaller table")
    months, series = (200, LONG_SERIES) if parser.parse_args().quick else (MONTHS, SERIES)
    sizes = {"1x": (1, 1), "10x dates": (10, 1), "10x series": (1, 10)}
    times = {}
    with tempfile.TemporaryDirectory() as folder:
        paths = {size: Path(folder, f"{size}.csv") for size in sizes}
        for layout, text in LAYOUTS.items():
            width = LONG_SERIES if layout.startswith("long") else series
            for size, (longer, wider) in sizes.items():
                paths[size].write_text(text(longer * months, wider * width))
            date = "date" if layout == "vintages" else None
            times[layout] = seconds(partial(bv.read_data, date=date), paths)
            if layout == "wide":
                times["wide, pandas"] = seconds(pd.read_csv, paths)
    report = pd.DataFrame(times).T
    growth = report.drop(columns="1x").div(report["1x"], axis=0)
    print(f"CPU seconds; 1x is {months} months of {series} series (long: {LONG_SERIES})")
    print(report.round(3).join(growth.round(1).add_suffix(", ratio")).to_string())
    worst = growth.loc[list(LAYOUTS)].max(axis=None)
    print(
        f"Ten times the cells: at most {worst:.1f} times the time "
        f"(target {MAX_GROWTH}: {verdict(worst <= MAX_GROWTH)})"
    )


if __name__ == "__main__":
    main()
