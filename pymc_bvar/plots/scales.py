"""Ticks that follow the data's frequency, and limits that a few extreme values do not set."""

from typing import cast

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..data.calendar import INTEGER, periods_per_year, to_index, to_times
from ..exceptions import ModelError, spelt
from ..kernels.arrays import Array
from .style import INK

_LAST_DATE = np.datetime64("9800")  # with its margins, an axis must end before the year 10000
_WITHIN_A_YEAR = {"M": (1, 2, 3, 6), "Q": (1, 2), "Y": ()}
_YEARS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000)
_MAX_TICKS = 8
_FENCE = 3  # interquartile ranges past the quartiles: Tukey's "far out"
_TOLERATED = 0.5  # of the height that the other values need, which an extreme one may add
_MARGIN = 0.12
_MAX_MARKS = 3  # in one run of outliers, of which a longer one has only its peak marked


def time_axis(ax: Axes, times: Array, freq: str) -> None:
    """A few round ticks, each on a period and written as one."""
    if times.dtype.kind != "M":
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
    elif times.max().astype(_LAST_DATE.dtype) > _LAST_DATE:
        plt.close(cast(Figure, ax.figure))
        raise ModelError(
            f"A figure cannot show dates after {_LAST_DATE}. Plot fewer {spelt('steps')}."
        )
    elif freq[0] in _WITHIN_A_YEAR:
        first, last = to_index(np.array([times.min(), times.max()]), freq)
        ticks, labels = _ticks(pd.period_range(first, last), freq)
        ax.set_xticks(dates.date2num(to_times(ticks)), labels)
    else:
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=True))
    ax.margins(x=0.01)


def _ticks(periods: pd.PeriodIndex, freq: str) -> tuple[pd.PeriodIndex, list[str]]:
    per_year = int(periods_per_year(freq))
    counted = periods.asi8 + 1970 * per_year
    for step in _WITHIN_A_YEAR[freq[0]]:
        # These labels are longer than a year's.
        if len(ticks := periods[counted % step == 0]) <= _MAX_TICKS - 2:
            return ticks, list(ticks.strftime("%b\n%Y") if freq == "M" else ticks.astype(str))
    on_ticks = (counted % (years * per_year) == 0 for years in _YEARS)
    chosen = next(each for each in on_ticks if each.sum() <= _MAX_TICKS)
    return periods[chosen], [str(year) for year in counted[chosen] // per_year]


def clip_extremes(
    ax: Axes, times: Array, values: Array, freq: str, shown: Array, sizes: Array | None = None
) -> None:
    """Set the y axis without the far outliers among `values` (t,), and mark those with their size.

    An outlier lasts a year at most. The axis also holds all that is to be `shown`. `sizes` (2, t)
    are the lowest and the highest point that is drawn for each period, if not its value.
    """
    known = np.isfinite(values)
    sizes = (values[None] if sizes is None else sizes)[:, known]
    times, values = times[known], values[known]
    if len(values) < 8:
        return
    lower, upper = np.quantile(values, [0.25, 0.75])
    reach = _FENCE * (upper - lower)
    sides = (values > upper + reach).astype(int) - (values < lower - reach)
    longest = 4 if freq == INTEGER else max(periods_per_year(freq), 2)
    runs = np.split(np.arange(len(values)), np.flatnonzero(np.diff(sides)) + 1)
    runs = [run for run in runs if reach and sides[run[0]] and len(run) <= longest]
    if not runs:
        return
    usual = np.r_[np.delete(sizes, np.concatenate(runs), axis=1).ravel(), np.ravel(shown)]
    low, high = usual[np.isfinite(usual)].min(), usual[np.isfinite(usual)].max()
    near = sizes[np.abs(sizes - (low + high) / 2) <= (0.5 + _TOLERATED) * (high - low)]
    if near.size == sizes.size:
        return
    low, high = min(low, near.min()), max(high, near.max())
    low, high = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
    ax.set_ylim(low, high)
    x = dates.date2num(times) if times.dtype.kind == "M" else times
    crowded = 0.12 * np.ptp(ax.get_xlim())
    labelled: list[tuple[int, float]] = []
    for run in runs:
        side = sides[run[0]]
        beyond = run[((sizes[:, run] < low) | (sizes[:, run] > high)).any(axis=0)]
        beyond = beyond[np.argsort(-side * values[beyond])]
        for row in np.sort(beyond if len(beyond) <= _MAX_MARKS else beyond[:1]):
            rank = sum(side == other and abs(x[row] - at) < crowded for other, at in labelled)
            _mark(ax, x[row], high if side > 0 else low, side, values[row], rank)
            labelled.append((side, x[row]))


def _mark(ax: Axes, x: float, edge: float, side: int, value: float, rank: int) -> None:
    """The first label stands left of its mark, and its neighbours right, one under another."""
    ax.plot(x, edge, "^" if side > 0 else "v", ms=5, color=INK, clip_on=False, zorder=4)
    left, right = ax.get_xlim()
    on_left = not rank and x - left > 0.12 * (right - left)
    text = f"{value:,.{1 if abs(value) < 100 else 0}f}" if abs(value) >= 1 else f"{value:.2g}"
    ax.annotate(
        text.replace("-", "−"),
        (x, edge),
        (-5 if on_left else 5, -side * (6 + 10 * max(rank - 1, 0))),
        textcoords="offset points",
        ha="right" if on_left else "left",
        va="center",
        fontsize=8,
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5},
    )
