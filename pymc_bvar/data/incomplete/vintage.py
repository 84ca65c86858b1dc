"""What has been published, as linear statements on the VAR's transformed series.

Let b be a series' level, its log or its ratio, scaled so that the VAR has y = Δᵈ b. Each published
value is the mean of b over a window: one row, or a slower period. Any d + 1 of them fix a weighted
mean of y, their divided difference. For quarterly growth those are the weights of Mariano and
Murasawa (2003), and across a gap they give the sum of the changes.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_bvar.data.incomplete.aggregation import Aggregation, at_own_frequency
from pymc_bvar.data.transforms import (
    Rule,
    apply_rules,
    base_of,
    differences,
    from_base,
    is_logarithmic,
    is_ratio,
    rows_lost,
)


class Readings(NamedTuple):
    """Means `values` (n,) of one series' b over `width` rows, which end at the rows `ends` (n,)."""

    ends: np.ndarray
    values: np.ndarray
    width: int
    differences: int

    def mean_of(self, chosen: slice) -> tuple[int, np.ndarray, float]:
        """The weighted mean of y that d + 1 readings fix: its first row, weights and value."""
        ends = self.ends[chosen]
        first, weights = mean_weights(ends, self.width)
        return first, weights, float(_divided_difference(ends) @ self.values[chosen])

    def integrated(self, y: np.ndarray) -> np.ndarray:
        """b (..., R) from y (..., R), passing through the readings."""
        if not self.differences:
            return y
        b = np.nan_to_num(y, nan=0, posinf=np.inf, neginf=-np.inf)
        for _ in range(self.differences):
            b = b.cumsum(axis=-1)
        windows = self.ends[:, None] - np.arange(self.width)
        misses, centres = self.values - b[..., windows].mean(axis=-1), windows.mean(axis=1)
        rows = np.arange(y.shape[-1])
        left = (np.searchsorted(centres, rows) - 1).clip(0, len(centres) - 2)
        share = (rows - centres[left]) / (centres[left + 1] - centres[left])
        share = share if self.differences > 1 else share.clip(0, 1)
        return b + (1 - share) * misses[..., left] + share * misses[..., left + 1]


def _divided_difference(ends: np.ndarray) -> np.ndarray:
    apart = ends[:, None] - ends + np.eye(len(ends))
    return math.factorial(len(ends) - 1) / apart.prod(axis=1)


def mean_weights(ends: np.ndarray, width: int) -> tuple[int, np.ndarray]:
    """The first row and the weights, which sum to 1, that windows with these ends put on y.

    >>> mean_weights(np.array([2, 5]), width=3)[1] * 9
    array([1., 2., 3., 2., 1.])
    """
    first = int(ends[0]) - width + 1
    weights = np.zeros(ends[-1] - first + 1)
    for end, coefficient in zip(ends - first, _divided_difference(ends), strict=True):
        weights[end - width + 1 : end + 1] += coefficient / width
    for _ in ends[1:]:
        weights = weights[:0:-1].cumsum()[::-1]
    return first + len(ends) - 1, weights


@dataclass(frozen=True, eq=False)
class Vintage:
    """The untransformed table `raw`, whose first `lost` rows serve only to take differences.

    Rows count from the one after those, so that they are the rows of the VAR. Each series in
    `slower` has its values in the last rows of its periods.
    """

    raw: pd.DataFrame
    rules: Mapping[str, Rule]
    slower: Mapping[str, Aggregation]
    freq: str

    @cached_property
    def lost(self) -> int:
        return max(map(rows_lost, set(self.rules.values())))

    @property
    def index(self) -> pd.Index:
        return self.raw.index[self.lost :]

    def through(self, last: object) -> "Vintage":
        """The rows up to `last`."""
        return replace(self, raw=self.raw.loc[:last])

    def extended(self, periods: pd.Index) -> "Vintage":
        """With an empty row for each of `periods` that lies past the last."""
        rows = self.raw.index
        return replace(self, raw=self.raw.reindex(rows.append(periods[periods > rows[-1]])))

    def aggregation(self, name: str) -> Aggregation:
        return self.slower.get(name, Aggregation(self.freq, 1))

    def readings(self, name: str) -> Readings:
        """All whose windows lie within the rows that the series' y depends on."""
        rule, over = self.rules[name], self.aggregation(name)
        levels = self.raw[name].to_numpy() / (over.length if over.kind == "sum" else 1)
        b, d, width = base_of(levels, rule, self.freq), differences(rule), over.width
        rows = np.flatnonzero(~np.isnan(b))
        rows = rows[rows - self.lost - width + 1 >= -d]
        return Readings(rows - self.lost, b[rows], width, d)

    @cached_property
    def cells(self) -> pd.DataFrame:
        """The VAR's transformed series, with NaN wherever a value is not known."""
        # A difference needs the row before, which a slower series never has.
        averaged = [name for name, over in self.slower.items() if over.width > 1]
        cells = apply_rules(self.raw, self.rules).iloc[self.lost :]
        return cells.assign(**dict.fromkeys(averaged, np.nan)) if averaged else cells

    @cached_property
    def figures(self) -> pd.DataFrame:
        """As `cells`, but with each slower series transformed at its own frequency."""
        figures = {}
        for name, (freq, _, _) in self.slower.items():
            usable = self.raw.index[self.readings(name).ends + self.lost]
            own = at_own_frequency(self.raw[name].where(self.raw.index.isin(usable)), freq)
            own = apply_rules(own.to_frame(), self.rules)[name] if len(own) else own
            figures[name] = own.set_axis(own.index.asfreq(self.freq, "end"))
        return self.cells.assign(**figures) if figures else self.cells

    @cached_property
    def means(self) -> pd.DataFrame:
        """As `figures`, but in the units of one row: the weighted mean of y that each fixes."""
        means = {}
        for name in self.slower:
            factor, offset = self.units(name)
            means[name] = (self.figures[name] - offset) / factor
        return self.cells.assign(**means) if means else self.cells

    def units(self, name: str) -> tuple[float, float]:
        """The factor and the offset that take a weighted mean of y to the published figure."""
        rule, (_, length, kind) = self.rules[name], self.aggregation(name)
        factor = length ** differences(rule) / (length if rule == "annual_growth" else 1)
        if kind != "sum" or length == 1:
            return factor, 0.0
        if not is_logarithmic(rule):
            return factor * length, 0.0
        offset = base_of(np.array([float(length)]), rule, self.freq)[0]
        return factor, 0.0 if differences(rule) else float(offset)

    def figure_weights(self, name: str) -> np.ndarray:
        """Those of the mean of y behind a figure, up to the last row of its period."""
        ends = self.aggregation(name).length * np.arange(differences(self.rules[name]) + 1)
        return mean_weights(ends, self.aggregation(name).width)[1]

    def levels(self, name: str, y: np.ndarray) -> np.ndarray:
        """Untransformed values (n, lost + R) from transformed ones (n, R), R being any rows.

        A slower series in logs has the published level as the geometric mean of these.
        """
        rule, readings = self.rules[name], self.readings(name)
        padded = np.hstack([np.full((len(y), self.lost), np.nan), y])
        ends = readings.ends + self.lost
        kept = ends < padded.shape[1]
        b = readings._replace(ends=ends[kept], values=readings.values[kept]).integrated(padded)
        published = np.full(padded.shape[1], np.nan)
        if readings.width == 1:
            own = self.raw[name].to_numpy()[: len(published)]
            published[: len(own)] = own
        levels = from_base(b, rule, self.freq)
        if is_ratio(rule):
            growth, levels = 1 + levels, np.tile(published, (len(y), 1))
            for row in np.flatnonzero(np.isnan(published[1:])) + 1:
                levels[:, row] = levels[:, row - 1] * growth[:, row]
        levels[:, : self.lost - rows_lost(rule)] = np.nan
        return np.where(np.isnan(published), levels, published)
