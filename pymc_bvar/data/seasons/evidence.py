"""Whether a series has a stable seasonal pattern, and a first estimate of it.

The test is the analysis of variance by season. Its values must be about independent, so a series is
first differenced up to twice, as far as that lowers the variance within the seasons. That removes
any trend too. The extremes are then drawn in, so that a crash cannot make or hide a pattern.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..calendar import frequency
from ..incomplete.aggregation import Aggregation

_SEASONS = {"M": 12, "Q": 4}
FEWEST_YEARS = 3
_TAIL = 0.04  # under half of one month's values, so that a spike in one month stays
# The share of the variance that a pattern explains, and the p-value times the number of series.
# Adjusted data keep faint patterns, so the first series must be plain. The others then need not be.
_PLAIN, _ALSO = (0.15, 1e-6), (0.05, 1e-2)
# The terms enter every equation, and a few series do not justify that in a very large panel.
_LARGE_PANEL, _SHARE_OF_LARGE = 100, 0.05
_CLIPPED = 4.5  # median absolute deviations, or three standard deviations


def seasons_a_year(index: pd.Index) -> int:
    """12 or 4, and 0 for other frequencies."""
    return _SEASONS.get(frequency(index).partition("-")[0], 0)


def season_of(index: pd.Index, seasons: int) -> np.ndarray:
    """From 0. pandas numbers a fiscal year's quarters from its own first."""
    return index.asi8 % seasons if seasons > 1 else np.zeros(len(index), dtype=int)


def patterns(
    table: pd.DataFrame, slower: Mapping[str, Aggregation], chosen: np.ndarray | None = None
) -> np.ndarray:
    """(P, m): of the `chosen` series (m,), or else of those that show one, and 0 for the others.

    A `slower` series is judged at its own frequency, and has its pattern where its periods end.
    """
    values, seasons = table.to_numpy(), seasons_a_year(table.index)
    if not seasons or len(values) < 2 * seasons:
        return np.zeros((max(seasons, 1), values.shape[1]))
    first = int(season_of(table.index, seasons)[0])
    found, ends = _profiles(values, first, seasons), [slice(None)] * values.shape[1]
    for name, (_, length, _) in slower.items():
        j, row = table.columns.get_loc(name), int(table[name].notna().argmax())
        own, end = divmod((first + row) % seasons, length)
        found[j] = _profiles(values[row::length, j, None], own, max(seasons // length, 1))[0]
        ends[j] = slice(end, None, length)
    effects = np.zeros((seasons, values.shape[1]))
    for j in np.flatnonzero(_with_pattern(found) if chosen is None else chosen):
        effects[ends[j], j] = found[j].pattern()
    return effects


def without(table: pd.DataFrame, pattern: np.ndarray) -> pd.DataFrame:
    """The table less a `pattern` (P, m)."""
    return table - pattern[season_of(table.index, len(pattern))] if pattern.any() else table


class Profile(NamedTuple):
    """One series by season.

    `values` (years, P) are its differences of this `order`, and `drawn_in` the same without
    extremes. `share` is how much of their variance the seasons explain, or 0 if that is not stable.
    """

    values: np.ndarray
    drawn_in: np.ndarray
    order: int
    share: float

    def shows(self, share: float, level: float) -> bool:
        # No F under 2 is significant, so ordinary data are spared the slow import.
        count, seasons = np.isfinite(self.drawn_in).sum(), self.values.shape[1]
        if self.share < max(share, (seasons - 1) / (count + seasons)):
            return False
        from scipy.stats import f_oneway

        return bool(f_oneway(*(each[~np.isnan(each)] for each in self.drawn_in.T)).pvalue < level)

    def pattern(self) -> np.ndarray:
        """(P,), with a sum of 0: each season's mean, with outliers drawn in to its median."""
        values = np.ma.masked_invalid(self.values)
        medians = np.ma.median(values, axis=0)
        reach = _CLIPPED * np.ma.median(abs(values - medians))
        effects = medians + (values - medians).clip(-reach, reach).mean(axis=0)
        effects = (effects - effects.mean()).filled(0)
        for _ in range(self.order):
            effects = effects.cumsum() - effects.cumsum().mean()
        return effects


def _profiles(values: np.ndarray, first: int, seasons: int) -> list[Profile]:
    """Of each column of `values` (N, m), whose first row is of the season `first`, from 0."""
    years, m = -(-(first + len(values)) // seasons), values.shape[1]
    rows = np.full((3, m, years * seasons), np.nan)
    for order in range(min(3, len(values))):
        rows[order, :, first + order : first + len(values)] = np.diff(values.T, order)
    known = ~np.isnan(rows)
    count, ranked = known.sum(axis=2, keepdims=True), np.sort(rows)
    tail = np.minimum(np.maximum(_TAIL * count, 2).astype(int), count // 4)
    inner = rows.clip(*(np.take_along_axis(ranked, at, 2) for at in (tail, count - 1 - tail)))

    shape = (3, m, years, seasons)
    totals = np.where(known, inner, 0)
    totals = (totals - totals.sum(axis=2, keepdims=True) / count.clip(1)) * known
    counts = known.reshape(shape).sum(axis=2)
    means = totals.reshape(shape).sum(axis=2) / counts.clip(1)
    left, totals = (totals - np.tile(means, years)) ** 2 * known, totals**2
    within = left.sum(axis=2) / (count[..., 0] - seasons).clip(1)
    overall = totals.sum(axis=2) / (count[..., 0] - 1).clip(1)
    # A pattern that repeats exactly is a dummy, and would leave no shock.
    judged = (counts.min(axis=2) >= FEWEST_YEARS) & (within > 1e-12 * overall)
    shares = 1 - within / np.where(judged, overall, 1)
    # One that has faded must not be forecast. In the later half it must explain half as much.
    late = known.cumsum(axis=2) > count / 2
    stable = (left * late).sum(axis=2) <= (1 - shares / 2) * (totals * late).sum(axis=2)
    shares = np.where(judged & stable, shares, 0)
    orders = np.where(count[..., 0] >= 2 * seasons, within, np.inf).argmin(axis=0).tolist()
    return [
        Profile(rows.reshape(shape)[d, j], inner.reshape(shape)[d, j], d, shares[d, j])
        for j, d in enumerate(orders)
    ]


def _with_pattern(series: list[Profile]) -> np.ndarray:
    """Whether each (m,) has one. None has, unless the evidence for some is plain."""
    m = len(series)
    needed = 1 if m <= _LARGE_PANEL else _SHARE_OF_LARGE * m
    likely = [each for each in series if each.share >= _PLAIN[0]]
    if (
        len(likely) < needed
        or sum(each.shows(_PLAIN[0], _PLAIN[1] / m) for each in likely) < needed
    ):
        return np.zeros(m, dtype=bool)
    return np.array([each.shows(_ALSO[0], _ALSO[1] / m) for each in series])
