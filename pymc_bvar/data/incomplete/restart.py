"""The prior of unknown cells in the rows that the likelihood leaves out.

The sample restarts there, so as in the first rows each series follows its own AR(1), which is free
of the parameters. In an excluded period its shocks are as large as its published moves. A slower
series' shocks are centred on a regression on the finer series, which nothing else would bring in.
"""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from pymc_bvar.data.crashes import spells, surprises
from pymc_bvar.data.exclusion import counted_rows, with_followers, without_excluded
from pymc_bvar.data.incomplete.unknowns import Restart, own_persistence
from pymc_bvar.data.incomplete.vintage import Vintage
from pymc_bvar.data.seasons.terms import adjusted_means
from pymc_bvar.data.transforms import differences


def restart_of(
    vintage: Vintage, excluded: np.ndarray, lags: int, scales: np.ndarray, pattern: np.ndarray
) -> Restart | None:
    """For the N fitted rows, the shocks' `scales` (m,) and the seasons' `pattern` (P, m)."""
    counted = counted_rows(excluded, lags)
    if not len(rows := lags + np.flatnonzero(~counted)):
        return None
    moves = pd.DataFrame(surprises(vintage))
    # A move that is not published is taken to be like those of the other series.
    moves = moves.mask(moves.isna(), moves.median(axis=1), axis=0)
    sizes, means = np.ones(moves.shape), np.zeros(moves.shape)
    for spell in spells(excluded):
        sizes[spell] = np.fmax(np.sqrt((moves[spell] ** 2).mean()), 1)
    adjusted = adjusted_means(vintage.means, vintage, pattern)
    for name in vintage.slower:
        column, late = adjusted.columns.get_loc(name), vintage.readings(name).ends[-1] + 1
        means[:, column] = _bridge(vintage, adjusted, excluded, name) / scales[column]
        # The regression has seen no moves as large as those of a crash.
        doubt = excluded[late:] * means[late:, column] / 2
        sizes[late:, column] = np.hypot(sizes[late:, column], doubt)
    edges = np.diff(excluded.astype(int), prepend=0)
    is_lag = with_followers(np.r_[np.zeros(lags), counted][::-1], lags)[::-1]
    return Restart(rows, edges[rows], ~is_lag[rows], sizes[rows], means[rows])


def _bridge(vintage: Vintage, means: pd.DataFrame, excluded: np.ndarray, name: str) -> np.ndarray:
    """A slower series' expected shocks (N,), by a ridge regression on the calm published values."""
    calm, finer = without_excluded(means, vintage, excluded), means.drop(columns=[*vintage.slower])
    for each in finer:
        if not differences(vintage.rules[each]) and own_persistence(vintage, each, calm[each]) == 1:
            finer[each] = finer[each].diff()
    usual = finer[~with_followers(excluded, 1)]
    drivers = ((finer - usual.mean()) / usual.std()).fillna(0).to_numpy()
    length, rho = vintage.slower[name].length, own_persistence(vintage, name, calm[name])
    weights = np.convolve(vintage.figure_weights(name), rho ** np.arange(length)[::-1])
    padded = np.pad(drivers, ((len(weights) - 1, 0), (0, 0)))
    sums = sliding_window_view(padded, len(weights), axis=0) @ weights
    moves = (calm[name] - rho**length * calm[name].shift(length)).to_numpy()
    if not (rows := ~np.isnan(moves) & ~with_followers(excluded, len(weights))).any():
        return np.zeros(len(moves))
    X, drift = sums[rows], moves[rows].mean()
    ridge = X.shape[1] * (weights @ weights) * np.eye(X.shape[1])
    slopes = np.linalg.solve(X.T @ X + ridge, X.T @ (moves[rows] - drift))
    return drivers @ slopes + (rho == 1) * drift / weights.sum()
