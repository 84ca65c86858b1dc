"""Finding a crash: a few periods in which some series move far beyond all precedent.

Size alone cannot tell a mild 2020 from the interest rates of 1980. So the spring of 2020 needs only
one series to break its record by far. Any other date needs most series to move at once, or a
smaller share of them to move more.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .calendar import INTEGER, label, periods_per_year
from .incomplete.vintage import Vintage
from .seasons.evidence import patterns, without

_PANDEMIC = pd.Timestamp("2020-03-01"), pd.Timestamp("2020-06-30")
# In standard deviations: of a series that is struck, of all series at an unknown date, and of the
# struck series together in a period that adjoins a crash.
STRUCK, _BROAD, _DISTURBED = 4, 7, 3
_OVER_RECORD = 1.3
_YEARS_BEFORE, _YEARS_AFTER = 0.2, 1.25  # how far a crash may reach from its first sign
_FEWEST_CALM = 12
#: The rows before a crash that are precedent enough by themselves.
PRECEDENT = 3 * _FEWEST_CALM
_SMOOTH = 0.8  # the changes' sd over the values', below which a series is judged by its changes


class Crash(NamedTuple):
    """Its `first` and `last` period, as `calendar.label` writes them, and the series it struck."""

    first: str | int
    last: str | int
    series: tuple[str, ...]


def crashes(vintage: Vintage, suspected: Iterable[slice] | None = None) -> tuple[Crash, ...]:
    """Those in the published rows, in their order.

    With `suspected`, the search is within those rows alone, and one series suffices.
    """
    moves, index = _moves(vintage), vintage.index
    found = np.zeros(moves.shape, dtype=bool)
    if suspected is None:
        year = 4 if vintage.freq == INTEGER else periods_per_year(vintage.freq)
        signs = [slice(row, row + 1) for row in np.flatnonzero(_breadth(moves) >= _BROAD)]
        for rows in sorted(signs + pandemic_rows(index), key=lambda rows: rows.start):
            if not found[rows].any():
                first = max(rows.start - int(_YEARS_BEFORE * year), 0)
                _mark(found, moves, rows, slice(first, rows.start + round(_YEARS_AFTER * year) + 1))
    for rows in suspected or ():
        _mark(found, moves, rows, rows)
    names = vintage.raw.columns
    return tuple(
        Crash(label(index[rows][0]), label(index[rows][-1]), tuple(names[found[rows].any(axis=0)]))
        for rows in spells(found.any(axis=1))
    )


def spells(flags: np.ndarray) -> list[slice]:
    """The runs of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return [slice(*pair) for pair in zip(edges[::2], edges[1::2], strict=True)]


def is_smooth(values: np.ndarray) -> np.ndarray:
    """Whether each series of `values` (N, m) lies nearer to its last value than to its median."""
    return _usual(_changes(values)) < _SMOOTH * _usual(_centred(values))


def surprises(vintage: Vintage) -> np.ndarray:
    """How many of its usual standard deviations each series moved: (N, m), or NaN."""
    return _in_sds(_moves(vintage))


def pandemic_rows(index: pd.Index) -> list[slice]:
    if not isinstance(index, pd.PeriodIndex):
        return []
    first, last = (pd.Period(day, index.freq) for day in _PANDEMIC)
    return spells((index >= first) & (index <= last))


def _mark(found: np.ndarray, moves: np.ndarray, signs: slice, reach: slice) -> None:
    """Add any crash that shows in the rows `signs`, and lies within `reach`."""
    calm = ~found.any(axis=1)
    calm[reach] = False
    # Where there are enough earlier rows they alone count, so that later data change nothing.
    if calm[: reach.start].sum() >= PRECEDENT:
        calm[reach.start :] = False
    before = np.ma.masked_invalid(moves[calm])
    judged = before.count(axis=0) >= _FEWEST_CALM
    if not judged.any():
        return
    sd, record = np.sqrt((before**2).mean(axis=0)).filled(0), before.max(axis=0).filled(0)
    beyond = judged & (sd > 0) & (moves > np.maximum(STRUCK * sd, _OVER_RECORD * record))
    if not (struck := beyond[signs].any(axis=0)).any():
        return
    rows = np.flatnonzero(beyond[reach, struck].any(axis=1))
    disturbed = np.nan_to_num((moves[reach, struck] / sd[struck]) ** 2).mean(axis=1) > _DISTURBED**2
    disturbed[rows[0] : rows[-1] + 1] = True
    own = next(each for each in spells(disturbed) if each.stop > rows[0])
    found[reach][own] = beyond[reach][own].any(axis=0)


def _moves(vintage: Vintage) -> np.ndarray:
    """The size (N, m) of each surprise, or NaN. A slower series has its own in all of its rows."""
    # A seasonal pattern would pass for a precedent.
    values = without(vintage.figures, patterns(vintage.figures, vintage.slower)).to_numpy()
    moves = np.where(is_smooth(values), _changes(values), _centred(values))
    for name, (_, length, _) in vintage.slower.items():
        column = vintage.raw.columns.get_loc(name)
        moves[:, column] = pd.Series(moves[:, column]).bfill(limit=length - 1)
    return moves


def _breadth(moves: np.ndarray) -> np.ndarray:
    """For each row, the most that some share of the other series moved with the first, times it."""
    sizes = -np.sort(-np.nan_to_num(_in_sds(moves)))
    return (sizes * np.linspace(0, 1, moves.shape[1])).max(axis=1)


def _in_sds(moves: np.ndarray) -> np.ndarray:
    return moves / np.where((sd := _usual(moves)) > 0, sd, np.inf)


def _changes(values: np.ndarray) -> np.ndarray:
    return _centred(values - pd.DataFrame(values).ffill().shift().to_numpy())


def _centred(values: np.ndarray) -> np.ndarray:
    return np.abs(values - _quantile(values, 0.5))


def _usual(moves: np.ndarray) -> np.ndarray:
    """A standard deviation (m,) that a few huge moves hardly change."""
    known = ~np.isnan(moves)
    clipped = np.minimum(moves, 3 * _quantile(moves, 0.9))
    return np.sqrt(np.nansum(clipped**2, axis=0) / known.sum(axis=0).clip(1))


def _quantile(values: np.ndarray, share: float) -> np.ndarray:
    """Of each column's known values. NumPy's own goes column by column, and is slow."""
    at = (share * ((~np.isnan(values)).sum(axis=0) - 1)).astype(int)
    return np.sort(values, axis=0)[at, np.arange(values.shape[1])]
