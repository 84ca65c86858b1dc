"""The prior of unknown cells in the rows that the likelihood leaves out.

The sample restarts there, so as in the first rows each series follows its own AR(1), which is free
of the parameters. In an excluded period its shocks are as large as its published moves.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from pymc_bvar.data.crashes import spells, surprises
from pymc_bvar.data.exclusion import counted_rows, with_followers, without_excluded
from pymc_bvar.data.incomplete.unknowns import Restart, own_persistence
from pymc_bvar.data.incomplete.vintage import Vintage
from pymc_bvar.data.seasons.terms import adjusted_means


class _Bridge(NamedTuple):
    """The finest series' AR(1) `shocks` (N, k), centred and scaled where nothing is `excluded`."""

    shocks: np.ndarray
    excluded: np.ndarray

    @classmethod
    def of(cls, vintage: Vintage, means: pd.DataFrame, excluded: np.ndarray) -> "_Bridge":
        calm = without_excluded(means, vintage, excluded)
        own = means.drop(columns=list(vintage.slower))
        shocks = own - own.shift() * [own_persistence(vintage, name, calm[name]) for name in own]
        usual = shocks[~with_followers(excluded, 1)]
        return cls(((shocks - usual.mean()) / usual.std()).fillna(0).to_numpy(), excluded)

    def expected(self, vintage: Vintage, calm: pd.Series) -> np.ndarray:
        """A slower series' shocks (N,), by a ridge regression on its `calm` published means."""
        name = str(calm.name)
        length, rho = vintage.slower[name].length, own_persistence(vintage, name, calm)
        weights = np.convolve(vintage.figure_weights(name), rho ** np.arange(length)[::-1])
        padded = np.pad(self.shocks, ((len(weights) - 1, 0), (0, 0)))
        sums = sliding_window_view(padded, len(weights), axis=0) @ weights
        moves = (calm - rho**length * calm.shift(length)).to_numpy()
        rows = ~np.isnan(moves) & ~with_followers(self.excluded, len(weights))
        if not rows.any():
            return np.zeros(len(moves))
        X, drift = sums[rows], moves[rows].mean()
        ridge = X.shape[1] * (weights @ weights) * np.eye(X.shape[1])
        slopes = np.linalg.solve(X.T @ X + ridge, X.T @ (moves[rows] - drift))
        return self.shocks @ slopes + (rho == 1) * drift / weights.sum()


def restart_of(
    vintage: Vintage, excluded: np.ndarray, lags: int, scales: np.ndarray, pattern: np.ndarray
) -> Restart | None:
    """For the N fitted rows, the shocks' `scales` (m,) and the seasons' `pattern` (P, m)."""
    if not len(rows := lags + np.flatnonzero(~counted_rows(excluded, lags))):
        return None
    moves = pd.DataFrame(surprises(vintage))
    # A move that is not published is taken to be like those of the other series.
    moves = moves.mask(moves.isna(), moves.median(axis=1), axis=0)
    sizes, means = np.ones(moves.shape), np.zeros(moves.shape)
    for spell in spells(excluded):
        sizes[spell] = np.fmax(np.sqrt((moves[spell] ** 2).mean()), 1)
    # Without the VAR, nothing else would carry the latest months into a nowcast of their quarter.
    adjusted = adjusted_means(vintage.means, vintage, pattern)
    calm = without_excluded(adjusted, vintage, excluded)
    for name in vintage.slower:
        column, late = calm.columns.get_loc(name), vintage.readings(name).ends[-1] + 1
        if rows[-1] >= late:
            expected = _Bridge.of(vintage, adjusted, excluded).expected(vintage, calm[name])
            means[late:, column] = expected[late:] / scales[column]
    # The regression has seen no moves as large as those of a crash.
    sizes = np.where(excluded[:, None], np.hypot(sizes, means / 2), sizes)
    edges = np.diff(excluded.astype(int), prepend=0)
    return Restart(rows, edges[rows], sizes[rows], means[rows])
