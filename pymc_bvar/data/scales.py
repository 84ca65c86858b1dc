"""What each series' own past says of it: the priors' scales, and whether it is persistent."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

MIN_ROWS = 4
#: The first autocorrelation from which a series is taken for a random walk.
PERSISTENT = 0.9
_OUTLIER_RANGES = 5
# More than this share are no outliers, but the moves of a series that mostly stands still. One
# crisis may fill more of a short sample, so a year of months is always allowed.
_MAX_OUTLIER_SHARE, _CRISIS_ROWS = 0.1, 12
# A straight line of N rows has the sample autocorrelation 1 - 3 / N, so a short trend hides.
_SHORT_SAMPLE = 60
# One wrong level makes three wrong second differences. FRED's heaviest tails come to a ratio of 6.
_LONE_CELLS, _LONE_RATIO = 3, 7


def lone_outliers(values: np.ndarray) -> np.ndarray:
    """Whether each of the values (N, m) lies many times as far from the median as the rest."""
    known = ~np.isnan(values)
    if len(values) < _CRISIS_ROWS:
        return np.zeros_like(known)
    distance = np.nan_to_num(np.abs(values - np.nanmedian(values, axis=0)))
    largest = -np.sort(-distance, axis=0)[: _LONE_CELLS + 1]
    apart = (largest[:-1] > _LONE_RATIO * largest[1:]) & (largest[-1] > 1e-9 * largest[0])
    least = np.where(apart, largest[:-1], np.inf).min(axis=0)
    return (distance >= least) & (known.sum(axis=0) >= _CRISIS_ROWS)


def own_past(values: np.ndarray, exog: np.ndarray, lags: int, robust: bool) -> np.ndarray:
    """Each series' residual sd in an autoregression, and its first autocorrelation: (2, m).

    They are of values (N, m), without the rows that dummies in `exog` (N, d) absorb.
    With `robust`, the rows around any outlier are left out too, and else only around those that a
    dummy absorbs. A row counts only if it and its lags are known. The scale is 0 if too few are.
    """
    gaps = np.isnan(values)
    absorbed = np.r_[np.zeros(lags, dtype=bool), _absorbed_rows(exog[lags:])]
    extreme, jumps = (np.zeros(each.shape, dtype=bool) for each in (values, values[1:]))
    if robust or absorbed.any():
        extreme, jumps = _outliers(values), _outliers(np.diff(values, axis=0))
    if not robust:
        extreme &= absorbed[:, None]
        jumps &= (absorbed[1:] | absorbed[:-1])[:, None]
    if gaps.any():
        extreme, values = extreme | gaps, np.where(gaps, np.nanmean(values, axis=0), values)

    def usable(order: int, first: int) -> np.ndarray:
        """Which rows from `first` on count for each series, with `order` lags: (m, rows)."""
        kept = ~absorbed[first:, None] & ~_in_window(extreme[first - order :], order + 1)
        if order:
            kept &= ~_in_window(jumps[first - order :], order)
        return kept.T

    # A series' autoregression is shortened until it keeps 3 degrees of freedom.
    longest = min(lags, len(values) - lags - MIN_ROWS)
    scales, pending = np.zeros(values.shape[1]), np.ones(values.shape[1], dtype=bool)
    for order in range(longest, -1, -1):
        kept = usable(order, lags)
        ready = pending & (kept.sum(axis=1) >= order + MIN_ROWS)
        scales[ready] = _residual_sd(values[lags - order :, ready], order, kept[ready])
        if not (pending := pending & ~ready).any():
            break
    # Apart from its outliers a series may be constant, and they are then all that it has.
    if (exact := scales <= 1e-9 * values.std(axis=0)).any():
        every = ~_in_window(gaps[lags - longest :, exact], longest + 1).T
        if every.sum(axis=1).min() > longest + 1:
            scales[exact] = _residual_sd(values[lags - longest :, exact], longest, every)
    pairs = usable(1, 1)
    pairs[exact | (pairs.sum(axis=1) <= MIN_ROWS)] = True
    return np.array([scales, _autocorrelation(values, pairs)])


def _absorbed_rows(exog: np.ndarray) -> np.ndarray:
    """Whether the intercept and `exog` (T, d) fit each row exactly, whatever its value."""
    if not exog.shape[1]:
        return np.zeros(len(exog), dtype=bool)
    columns = np.hstack([np.ones((len(exog), 1)), exog - exog.mean(axis=0)])
    basis, singular, _ = np.linalg.svd(columns / np.abs(columns).max(axis=0).clip(1e-300), False)
    leverage = (basis[:, singular > 1e-10 * singular[0]] ** 2).sum(axis=1)
    return leverage > 1 - 1e-8


def _outliers(values: np.ndarray) -> np.ndarray:
    """Whether each of the values (N, m) is far from its series' median."""
    if np.isnan(values).any():
        outliers = np.zeros(values.shape, dtype=bool)
        for column, known in enumerate(~np.isnan(values.T)):
            if known.any():
                outliers[known, column] = _outliers(values[known, column, None])[:, 0]
        return outliers
    distance = np.abs(values - np.median(values, axis=0))
    most = max(_MAX_OUTLIER_SHARE * len(values), _CRISIS_ROWS)
    outliers = np.zeros(values.shape, dtype=bool)
    # The interquartile range has the last word. Where it finds too many, the interdecile stands.
    for tail in (0.1, 0.25):
        spread = np.ptp(np.quantile(values, [tail, 1 - tail], axis=0), axis=0)
        far = distance > _OUTLIER_RANGES * spread
        # A series that mostly sits at one value has no range to judge outliers by.
        judged = (spread > 1e-9 * np.ptp(values, axis=0)) & (far.sum(axis=0) <= most)
        outliers[:, judged] = far[:, judged]
    return outliers


def _in_window(flags: np.ndarray, length: int) -> np.ndarray:
    return sliding_window_view(flags, length, axis=0).any(axis=2)


def _residual_sd(values: np.ndarray, order: int, kept: np.ndarray) -> np.ndarray:
    """Of an AR(`order`) with intercept on the rows `kept` (m, T), from values (T + order, m)."""
    # (m, T, order + 1): each series' lags, oldest first, and then its current value.
    windows = sliding_window_view(values.T, order + 1, axis=1)
    rows = np.concatenate([np.ones((*kept.shape, 1)), windows], axis=2) * kept[:, :, None]
    residual_norm = np.abs(np.linalg.qr(rows, mode="r")[:, -1, -1])
    return residual_norm / np.sqrt(kept.sum(axis=1) - order - 1)


def _autocorrelation(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The usual estimate, or that from the pairs of consecutive values `kept` (m, N - 1)."""
    centred = values - values.mean(axis=0)
    usual = (centred[1:] * centred[:-1]).sum(axis=0) / (centred**2).sum(axis=0)
    pairs = np.stack([centred[1:].T, centred[:-1].T]) * kept
    now, before = (pairs - pairs.sum(axis=2, keepdims=True) / kept.sum(axis=1)[:, None]) * kept
    norms = np.linalg.norm(now, axis=1) * np.linalg.norm(before, axis=1)
    paired = np.divide((now * before).sum(axis=1), norms, out=usual.copy(), where=norms > 0)
    complete = np.maximum(usual, paired) if len(values) < _SHORT_SAMPLE else usual
    return np.where(kept.all(axis=1), complete, paired)
