"""Conditions on a path, cut into spans of periods so that a filter can take them in turn.

A condition belongs to the span in which its sum ends. What earlier periods add to sums that are
still open is carried along, as the fewest numbers that do: one running total serves every later
level of a growth rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array

_SPAN = 24
_NEGLIGIBLE = 1e-7  # of a condition's largest weight, which may come from numerical differences


class Statement(NamedTuple):
    """That `weights` times a series' values, plus noise, is `value`. Period 0 follows the past."""

    series: int
    first: int
    weights: Array
    value: float
    sd: float = 0.0
    published: bool = False


class Span(NamedTuple):
    """Some periods, and the `rows` of the conditions that end in them.

    Those sums, and then the totals to hand on, are `carried` times the totals that came in plus
    `weights` times the `cells`, each of which is a period of the span and a series.
    """

    periods: slice
    rows: Array
    is_last: bool
    cells: tuple[Array, Array]
    carried: Array
    weights: Array

    @property
    def length(self) -> int:
        return self.periods.stop - self.periods.start

    @property
    def pattern(self) -> tuple[object, ...]:
        """The same for spans that differ only in their dates."""
        arrays = (*self.cells, self.carried, self.weights)
        return self.length, self.is_last, *(each.tobytes() for each in arrays)


@dataclass(frozen=True, eq=False)
class Conditions:
    """r `Statement`s as arrays (r,). `weights` (r, before + t) starts with some rows of the past.

    A span has about `size` conditions and at least `lags` and `shortest` periods. The first holds
    all that are `published`, ahead of the others.
    """

    series: Array
    weights: Array
    values: Array
    sd: Array
    published: Array
    before: int
    lags: int
    size: int
    shortest: int = 1

    @classmethod
    def of(cls, statements: Sequence[Statement], lags: int, m: int) -> "Conditions":
        series, firsts, own, *rest = zip(*statements, strict=True)
        before, steps = -min(0, *firsts), max(np.add(firsts, list(map(len, own))))
        weights = np.zeros((len(own), before + steps))
        for row, first, each in zip(weights, np.add(firsts, before), own, strict=True):
            row[first : first + len(each)] = each
        values, sd, published = map(np.array, rest)
        # Each span pays for its state, so a large state takes long ones.
        size = max(_SPAN, lags * m // 3)
        return cls(np.array(series), weights, values, sd, published, before, lags, size)

    @property
    def steps(self) -> int:
        return self.weights.shape[1] - self.before

    @cached_property
    def reach(self) -> Array:
        """How far (r,) each sum can move if no future value moves by more than 1."""
        return np.abs(self.weights[:, self.before :]).sum(axis=1)

    @cached_property
    def held(self) -> Array:
        """The series, if the conditions are on the same ones' own values in each period in turn."""
        series = self.series[: len(self.sd) // self.steps]
        same = np.array_equal(self.series, np.tile(series, self.steps)) and not self.published.any()
        same = same and self.before == 0 and np.count_nonzero(self.weights) == len(self.sd)
        rows = np.arange(len(self.sd))
        return series if same and (self.weights[rows, rows // len(series)] == 1).all() else rows[:0]

    def floats(self, m: int) -> int:
        """What a draw counts for in a batch. A long horizon must not leave each draw on its own."""
        rows = min(len(self.sd), 2 * self.size) + self.lags * m * (len(self.spans) > 1)
        stored = rows * (max(span.length for span in self.spans) * m + rows * len(self.spans))
        return max(min(stored // 4, 2**12), stored // 2**7)

    def select(self, some: Array) -> "Conditions":
        rows = {name: getattr(self, name)[some] for name in ("series", "values", "sd", "published")}
        stop = np.flatnonzero(self.weights[some].any(axis=0))[-1] + 1
        return replace(self, weights=self.weights[some, :stop], **rows)

    @cached_property
    def published_part(self) -> "Conditions":
        return self.select(self.published)

    @cached_property
    def hard(self) -> "Conditions":
        return replace(self, sd=0 * self.sd) if self.sd.any() else self

    def sums(self, paths: Array, past: Array | None = None) -> Array:
        """(n, r) for paths (n, ≥ t, m) that follow the rows `past` (n, ≥ before, m), or else 0."""
        sums, totals = np.empty((len(paths), len(self.sd))), np.zeros(len(self.earlier[0]))
        totals = totals if past is None else past[:, *self.earlier]
        for span in self.spans:
            cells = paths[:, span.periods][:, *span.cells]
            both = totals @ span.carried.T + cells @ span.weights.T
            sums[:, span.rows], totals = both[:, : len(span.rows)], both[:, len(span.rows) :]
        return sums

    @cached_property
    def earlier(self) -> tuple[Array, Array]:
        """The cells of the past that enter the sums: their rows, from −1 back, and their series."""
        (rows, series), _ = _cells(self.weights[:, : self.before], self.series)
        return rows - self.before, series

    @cached_property
    def spans(self) -> list[Span]:
        past, future = np.hsplit(self.weights, [self.before])
        ends = self.steps - (future[:, ::-1] != 0).argmax(axis=1)
        ends = np.maximum(ends, ends[self.published].max(initial=0))
        left = np.lexsort((~self.published, ends))
        carried, spans, start = _cells(past[left], self.series[left])[1], [], 0
        while len(left):
            stop = max(ends[left[: self.size][-1]], start + self.lags, start + self.shortest)
            if (ends[left] > stop).sum() < self.size:
                stop = self.steps
            count = (ends[left] <= stop).sum()
            cells, weights = _cells(future[left, start:stop], self.series[left])
            both = np.hstack([carried, weights])
            later, totals = _skeleton(both[count:])
            parts = np.hsplit(np.vstack([both[:count], totals]), [carried.shape[1]])
            spans.append(Span(slice(start, stop), left[:count], stop == self.steps, cells, *parts))
            left, carried, start = left[count:], later, stop
        return spans


def _cells(weights: Array, series: Array) -> tuple[tuple[Array, Array], Array]:
    """The periods and series of the cells that have a weight, and the weights (r, cells)."""
    rows, periods = np.nonzero(weights)
    width = series.max() + 1
    cells, columns = np.unique(periods * width + series[rows], return_inverse=True)
    table = np.zeros((len(weights), len(cells)))
    table[rows, columns] = weights[rows, periods]
    return np.divmod(cells, width), table


def _skeleton(matrix: Array) -> tuple[Array, Array]:
    """Factors of least rank, by Gaussian elimination. Unlike an SVD, it never mixes two series."""
    left, right = np.empty((len(matrix), 0)), matrix[:0]
    floor = _NEGLIGIBLE * np.abs(matrix).max(axis=1, keepdims=True, initial=0)
    while (sizes := np.abs(matrix) * (np.abs(matrix) > floor)).any():
        row, column = np.unravel_index(sizes.argmax(), sizes.shape)
        left = np.column_stack([left, matrix[:, column]])
        right = np.vstack([right, matrix[row] / matrix[row, column]])
        matrix = matrix - np.outer(left[:, -1], right[-1])
    return left, right
