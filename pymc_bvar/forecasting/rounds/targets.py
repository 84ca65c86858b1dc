"""The figure whose revision is traced to releases, as a function of sums of the VAR's cells."""

from typing import Any

import numpy as np

from ...data.incomplete.aggregation import subperiods
from ...data.incomplete.vintage import Vintage
from ...exceptions import DataError
from ...kernels.arrays import Array
from ...results.view import Fit
from ..forecasting import periods_through
from ..future_exog import forecast_periods
from ..judgement.figures import Basis, Figure
from ..smoothing import WeightedSum, figure_at


class Target:
    """One series in one period. In its transformed units and at its own frequency, it is one sum.

    Otherwise each recent cell is a sum, and the target is the figure of their mean path.
    """

    def __init__(self, before: Fit, name: str, period: Any, measure: str | None) -> None:
        self.figure = figure = Figure.at(before.levels, before.freq, name, period, measure)
        self.name, self.last = name, figure.last_row(before.freq)
        own = before.vintage.aggregation(name)
        self.is_sum = measure is None and (figure.freq, figure.first) == (own.freq, figure.last)
        # The recent cells start two periods before the target, or before what is unpublished.
        rows = before.index.append(periods_through(before, self.last))
        first = figure._replace(last=figure.first).last_row(before.freq)
        latest = before.vintage.raw[name].last_valid_index()
        lookback = (rows > min(first, latest, before.index[-1])).sum()
        length = subperiods(before.freq, figure.freq) or 1
        self._first = rows[max(len(rows) - lookback - 2 * max(length, own.length), 0)]

    def sums(self, vintage: Vintage) -> list[WeightedSum]:
        """Of a vintage that has been extended through the last period of any target."""
        if self.is_sum:
            own = figure_at(vintage, self.name, vintage.index.get_indexer([self.last])[0])
            sums = [own] if own.first >= 0 else []
        else:
            column, first = vintage.raw.columns.get_loc(self.name), vintage.index >= self._first
            sums = [WeightedSum(column, row, np.ones(1)) for row in np.flatnonzero(first).tolist()]
        if not sums or (not self.is_sum and self._first < vintage.index[0]):
            raise DataError(
                f"{self.figure.period} is too early: the sample starts at {vintage.index[0]}."
            )
        return sums

    def of(self, fit: Fit, means: Array) -> Array:
        """(q,) from q sets of the sums' means (q, ·), under this fit's published levels."""
        if self.is_sum:
            return means[:, 0]
        past, start = fit.as_published, int((fit.index < self._first).sum())
        earlier = past.series(self.name).mean(axis=0)[:start]
        # One more row, since a forecast has at least one.
        values = np.hstack([np.tile(earlier, (len(means), 1)), means, means[:, -1:]])
        sample, paths = np.hsplit(values, [len(fit.index)])
        basis = Basis(fit.levels, past.table, forecast_periods(fit, paths.shape[1]), fit.freq)
        drawn = sample[:, past.table[self.name].isna()]
        return self.figure.of(basis, drawn, paths).values.mean(axis=1)

    def impacts(self, fit: Fit, means: Array, impacts: Array) -> Array:
        """Those (r,) of r releases, which move the sums from their `means` by `impacts` (·, r)."""
        if self.is_sum:
            return impacts[0]
        halves = np.vstack([impacts.T, impacts.sum(axis=1)]) / 2
        middle = means + halves[-1]
        *own, total = self.of(fit, middle + halves) - self.of(fit, middle - halves)
        return shared_out(np.array(own), total)


def shared_out(parts: Array, total: float) -> Array:
    """`parts` that are right to first order, with the rest of the `total` shared by their sizes."""
    sizes = np.abs(parts)
    return parts + (total - parts.sum()) * sizes / sizes.sum() if sizes.any() else parts
