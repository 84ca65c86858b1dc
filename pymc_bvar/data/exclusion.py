"""Periods that say nothing about the parameters (Schorfheide and Song 2021).

The likelihood has no term for an excluded period, nor for the p rows that have it as a lag. Those
rows are left out, and the others count.

The sample restarts in them. So as in the first rows, each series' unknown cells follow its own
AR(1), which is free of the parameters. In an excluded period its shocks are as large as its
published moves. A slower series' shocks are centred on a regression on the finer series.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ..exceptions import DataError, ModelError, listing, mention, spelt
from .calendar import INTEGER, covered, frequency, label, period_name, periods_per_year, window
from .crashes import Crash, crashes, spells, surprises
from .exogenous import estimable
from .incomplete.unknowns import Restart, own_persistence
from .incomplete.vintage import Vintage
from .panel import Panel
from .scales import MIN_ROWS
from .seasons.terms import adjusted_means
from .transforms import differences

#: The first and the last of some periods, and then whatever else.
Span = Sequence[Any]
#: What `BVAR` keeps of its `exclude`: "auto", or a list of spans.
Exclude = str | Sequence[Span]

# Models with up to this many lags, or years of them, can be compared on the same rows.
_ALIGNED_LAGS, _ALIGNED_YEARS = 8, 2


def checked_exclude(exclude: Any) -> Exclude:
    if isinstance(exclude, str) and exclude.strip().lower() in ("auto", "none"):
        return "auto" if exclude.strip().lower() == "auto" else []
    if exclude is None or exclude is False:
        return []
    is_pair = isinstance(exclude, tuple) and len(exclude) == 2 and not any(map(_is_list, exclude))
    items = list(exclude) if _is_list(exclude) and not is_pair else [exclude]
    spans = [tuple(each) if _is_list(each) else (each, each) for each in items]
    for span, item in zip(spans, items, strict=True):
        if len(span) != 2 or item is None or any(isinstance(x, bool | np.bool_) for x in span):
            raise ModelError(
                f"{spelt('exclude')} takes 'auto', None, or a list of periods and of (first, last) "
                f"pairs such as [('2020Q1', '2020Q3')], and not {item!r}."
            )
    return spans


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def within(spans: Iterable[Span], index: pd.Index) -> np.ndarray:
    """Whether each of these periods lies in one of the spans."""
    inside = np.zeros(len(index), dtype=bool)
    for first, last, *_ in spans:
        inside[covered(index, first, last, spelt("exclude"))] = True
    return inside


def spans_of(flags: np.ndarray, index: pd.Index) -> tuple[Span, ...]:
    """The inverse of `within`, as plain data."""
    return tuple((label(index[rows][0]), label(index[rows][-1])) for rows in spells(flags))


def in_words(spans: Iterable[Span]) -> str:
    return listing(first if first == last else f"{first} to {last}" for first, last, *_ in spans)


def with_followers(flags: np.ndarray, rows: int) -> np.ndarray:
    """Whether each row, or one of the `rows` before it, has a flag."""
    return np.convolve(flags, np.ones(rows + 1))[: len(flags)] > 0


def counted_rows(excluded: np.ndarray, lags: int) -> np.ndarray:
    """Whether each row (T,) after the first lags counts, given the `excluded` (N,) periods."""
    return ~with_followers(excluded, lags)[lags:]


def without_excluded(table: pd.DataFrame, vintage: Vintage, excluded: np.ndarray) -> pd.DataFrame:
    """The figures or the means (N, m) of `vintage`, with NaN for any that an excluded row moves."""
    if not excluded.any():
        return table
    moved = np.repeat(excluded[:, None], table.shape[1], axis=1)
    for name in vintage.slower:
        width = len(vintage.figure_weights(name))
        moved[:, table.columns.get_loc(name)] = with_followers(excluded, width - 1)
    return table.mask(moved)


def chosen_periods(panel: Panel, lags: int, exclude: Exclude) -> tuple[np.ndarray, list[Crash]]:
    """Whether each of the N periods is excluded, and the crashes in those or in the ragged edge."""
    index, whole = panel.y.index, panel.whole_vintage
    if exclude == "auto":
        found = [each for each in crashes(whole) if not _has_dummy(panel, lags, each)]
        excluded = within(found, index)
        for crash in found:
            _mention_crash(crash, bool(within([crash], index).any()), lags, panel.freq)
    else:
        excluded = within(exclude, index)
        found = list(crashes(whole, spells(within(exclude, whole.index)))) if exclude else []
    if excluded.any() and (left := counted_rows(excluded, lags).sum()) < MIN_ROWS:
        raise DataError(
            f"{spelt('exclude')} leaves {left} of {len(index)} rows, since {lags} lags take as "
            f"many after {in_words(spans_of(excluded, index))} and at the start, and a fit needs "
            f"{MIN_ROWS}. Exclude fewer periods, or use fewer lags or a longer sample."
        )
    return excluded, found


def _has_dummy(panel: Panel, lags: int, crash: Crash) -> bool:
    """Whether some exogenous terms are for this crash, so that the user has allowed for it."""
    during = within([crash], panel.y.index)
    if panel.exog is None or not (counted := counted_rows(during, lags)).any():
        return False
    terms = panel.exog.fillna(0).to_numpy()[lags:]
    lost = estimable(terms) & ~estimable(terms[counted])
    moving = (terms[during[lags:]] != terms[counted][0]).any(axis=0)
    if names := list(panel.exog.columns[lost & moving]):
        mention(
            f"The crash of {in_words([crash])} stays in the sample, since {spelt('exog')} allows "
            f"for it with {listing(names, most=4)}."
        )
    return bool(names)


def _mention_crash(crash: Crash, is_fitted: bool, lags: int, freq: str) -> None:
    after = f"{lags} {period_name(freq)}s" if lags > 1 else period_name(freq)
    treatment = f"The estimates leave it out, with the {after} after it. " * is_fitted
    mention(
        f"A crash struck {listing(crash.series, most=4)} in {in_words([crash])}. {treatment}A "
        f"forecast does not carry it on. To treat it as ordinary, use {spelt('exclude', None)}."
    )


def first_scored_row(index: pd.Index, lags: int, start: object) -> int:
    """The row from which a likelihood counts: that of `start`, or the first after the lags."""
    first = lags if start is None else window(index, start).start
    if first < lags:
        raise ModelError(
            f"start={start} is too early: with {lags} lags, the first period that has a "
            f"likelihood is {index[lags]}. Start there or later."
        )
    return first


def aligned(excluded: np.ndarray, index: pd.Index, lags: int, first: int) -> np.ndarray:
    """`excluded`, lengthened so that all models that can start at row `first` count the same rows.

    The summary names the rows that are then left out.
    """
    if not excluded.any():
        return excluded
    year = 1 if (freq := frequency(index)) == INTEGER else periods_per_year(freq)
    most = min(first, max(_ALIGNED_LAGS, round(_ALIGNED_YEARS * year)))
    longer = with_followers(excluded, max(most - lags, 0))
    if spans := spans_of(with_followers(longer, lags)[first:], index[first:]):
        mention(
            f"The likelihood leaves out {in_words(spans)}. It compares only with those that leave "
            f"out the same: give the models one {spelt('exclude')}, and one start."
        )
    return longer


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
