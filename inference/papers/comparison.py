"""A study's table beside the published one, with its Monte Carlo error."""

import tomllib
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

PUBLISHED = tomllib.loads(Path(__file__).with_name("published.toml").read_text())
_SHUFFLES = 100

#: From a backtest to a table's rows, by name.
Rows = Callable[[xr.Dataset], Mapping[str, np.ndarray]]


def figures(
    scores: pd.DataFrame, column: str, model: str, cells: Iterable[tuple[int, str]]
) -> np.ndarray:
    """One column of `bv.score` at each (horizon, series), and NaN where that was not run."""
    return np.array([scores[column].get((model, *cell), np.nan) for cell in cells], dtype=float)


def pooled(first: xr.Dataset, second: xr.Dataset) -> xr.Dataset:
    """The means and log scores of both halves' draws together."""
    whole = (first + second) / 2
    with np.errstate(invalid="ignore"):
        for name in ("log_score", "joint_log_score"):
            whole[name] = np.logaddexp(first[name], second[name]) - np.log(2)
    return whole.assign_attrs(first.attrs)


def standard_errors(rows: Rows, first: xr.Dataset, second: xr.Dataset) -> dict[str, np.ndarray]:
    """Of `rows(pooled(first, second))`.

    Each fit has its own random stream. Taking either half of each at random varies it by
    (a − b)² / 4, which estimates the variance of the halves' mean.
    """
    rng, dims = np.random.default_rng(0), ("model", "origin")
    scores = [name for name in first if "model" in first[name].dims]
    tables = []
    for _ in range(min(_SHUFFLES, 2 ** first.sizes["origin"])):
        taken = xr.DataArray(rng.random([first.sizes[dim] for dim in dims]) < 0.5, dims=dims)
        tables.append(rows(first.assign(first[scores].where(taken, second[scores]))))
    return {name: np.std([table[name] for table in tables], axis=0, ddof=1) for name in tables[0]}


def print_comparison(
    title: str,
    header: Sequence[str],
    parts: Iterable[tuple[Rows, Sequence[xr.Dataset]]],
    published: Mapping[str, Iterable[float]],
    decimals: int = 2,
    most: float = np.inf,
) -> None:
    """A Markdown table of each part's rows, with each published figure in brackets after ours.

    The last column is the row's largest standard error. A figure beyond `most` is only said to be.
    """

    def shown(value: float) -> str:
        if abs(value) > most:
            return f">{most:g}" if value > 0 else f"<-{most:g}"
        return "–" if np.isnan(value) else f"{value:z.{decimals}f}"

    print(f"**{title}**\n\n| | {' | '.join(header)} | s.e. |\n|---|{'---:|' * (len(header) + 1)}")
    gaps, all_errors = [], []
    for rows, halves in parts:
        errors = standard_errors(rows, *halves)
        for name, row in rows(pooled(*halves)).items():
            cells, within = [shown(value) for value in row], np.abs(row) <= most
            if name in published:
                theirs = np.array(published[name])
                gaps += list(np.abs(row - theirs)[within & np.isfinite(theirs)])
                cells = [f"{a} ({shown(b)})" for a, b in zip(cells, theirs, strict=True)]
            all_errors += list(errors[name][within])
            error = errors[name][within].max(initial=0)
            print(f"| {name} | {' | '.join(cells)} | {error:.{decimals + 1}f} |")
    print(f"\nThe median standard error is {np.median(all_errors):.1g}", end="")
    if gaps:
        print(f", and the median distance from the paper {np.median(gaps):.{decimals}f}", end="")
    print(".\n", flush=True)
