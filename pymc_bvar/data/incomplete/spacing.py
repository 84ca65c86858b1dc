"""Series that are slower than their table's rows, with empty cells or repeats between values."""

import numpy as np
import pandas as pd

from pymc_bvar.data import calendar
from pymc_bvar.data.dates import containing
from pymc_bvar.data.incomplete.aggregation import coarser, subperiods
from pymc_bvar.exceptions import DataError

_FEWEST_CHANGES = 4  # so that they do not all fall on a period's first row by chance
_CHANGING = 0.6  # the share of its periods in which a slower series has a new value
_PERIODS_A_STRAY = 12
_DAYS = {"M": 30.5, "Q-DEC": 91.3, "Y-DEC": 365.3}


def slower_series(frame: pd.DataFrame) -> dict[str, str]:
    """The frequency of each series that has one value a year, a quarter or a month."""
    fine = calendar.frequency(frame.index)
    if fine == calendar.INTEGER:
        return {}
    busy = (np.abs(np.diff(frame.to_numpy(), axis=0)) > 0).sum(axis=0) > len(frame) / 2
    found = {name: _own_frequency(frame[name].dropna(), fine) for name in frame.columns[~busy]}
    return {name: freq for name, freq in found.items() if freq}


def own_values(column: pd.Series, freq: str) -> pd.Series:
    """A series that `slower_series` found, on its own periods."""
    if not subperiods(fine := calendar.frequency(column.index), freq):
        raise DataError(
            f"{column.name!r} has one value a {calendar.period_name(freq)}, in a table with a row "
            f"a {calendar.period_name(fine)}, and those frequencies cannot be mixed. Aggregate the "
            "table to months, as with .resample(), or leave the series out."
        )
    known = column.dropna()
    periods = known.groupby(containing(known.index, freq))
    values, rows = periods.last(), periods.size()
    if rows.median() == 1:
        return values
    # Filling a column runs on past its published periods, at either end.
    new = np.flatnonzero(np.diff(values.to_numpy()))
    first, last = new[0], new[-1] + 1
    if len(new) < last - first:  # equal neighbours do occur, so only an unfinished period is fill
        return values.iloc[: max(last + 1, len(values) - (rows.iloc[-1] < rows.median()))]
    return values.iloc[first : last + 1]


def _own_frequency(known: pd.Series, fine: str) -> str | None:
    values = known.to_numpy()
    new = np.flatnonzero(np.diff(values)) + 1
    # A policy rate moves by eighths of a point, and may do so at regular meetings.
    stepping = not (values % 0.125).any() and (np.abs(values) < 30).all()
    if stepping and (np.diff(known.index.asi8) == 1).sum() > len(values) / 2:
        return None
    if fine[0] in "WDB":
        return _by_spacing(known.index[new]) if len(new) >= _FEWEST_CHANGES else None
    for freq in (coarser(fine, unit) for unit in "YQ"):
        if (length := subperiods(fine, freq) or 1) > 1:
            steps = np.diff(containing(known.index, freq).asi8)
            once = len(steps) > 1 and steps.min() == 1 == np.median(steps)
            if once or _is_repeated(known, new, freq, length):
                return freq
    return None


def _by_spacing(rows: pd.PeriodIndex) -> str | None:
    """For weeks, which straddle months, and days: the frequency at which these rows come."""
    days = np.diff(rows.asfreq("D").asi8)
    return next(
        (freq for freq, usual in _DAYS.items() if np.mean(abs(days - usual) < 6) > 0.9), None
    )


def _is_repeated(known: pd.Series, new: np.ndarray, freq: str, length: int) -> bool:
    """Whether most periods bring one `new` value. One that comes out of turn is refused."""
    count = containing(known.index, freq).nunique()
    strays = count // _PERIODS_A_STRAY
    if not max(_CHANGING * (count - 1), _FEWEST_CHANGES) <= len(new) < count + 2 * strays:
        return False
    # The changes within a period, if periods began 0, 1, … rows later than the calendar's.
    shifted = (containing(known.index - shift, freq).asi8 for shift in range(length))
    inside = [new[each[new] == each[new - 1]] for each in shifted]
    shift = int(np.argmin([len(rows) for rows in inside]))
    if len(inside[shift]) > 2 * strays:  # a stray between two repeats makes two changes
        return False
    unit = calendar.period_name(freq)
    for row in inside[shift][:1]:
        raise DataError(
            f"{known.name!r} has one value a {unit}, but two at {known.index[row - 1]} and "
            f"{known.index[row]}. Keep one value in each {unit}, and leave its other rows empty."
        )
    # A value may be carried on from its period's last row. From any other, its period is unclear.
    if 0 < shift < length - 1:
        raise DataError(
            f"{known.name!r} changes once a {unit}, but in mid-{unit}, as at "
            f"{known.index[new[0]]}. Keep each value in one row of its own {unit}, or give the "
            "series a table of its own."
        )
    return True
