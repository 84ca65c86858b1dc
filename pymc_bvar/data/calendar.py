"""The calendar of a table: its frequency, its next periods, and the periods that users name."""

import datetime
import re
from numbers import Integral

import numpy as np
import pandas as pd

from pymc_bvar.data.dates import (
    MAX_HOLIDAY_DAYS,
    WEEKDAYS,
    containing,
    from_ordinals,
    parse_dates,
    weekdays,
)
from pymc_bvar.exceptions import DataError, either, notify, spelt

INTEGER = "integer"
BUSINESS = "B"
UNITS = {"Y": ("year", 1), "Q": ("quarter", 4), "M": ("month", 12), "W": ("week", 52)}
UNITS |= {"B": ("business day", 252), "D": ("day", 365)}
_DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_LAST_NANOSECOND_DAY = 106_751  # datetime64[ns] reaches this far on either side of 1970


class LongerPeriods(DataError):
    """A table is dated at the frequency `freq`, which is lower than the one wanted."""

    freq: str


def frequency(index: pd.Index) -> str:
    """A period alias such as "Q-DEC"; "B" for business days; "integer" for undated rows."""
    if not isinstance(index, pd.PeriodIndex):
        return INTEGER
    if index.freqstr == "D" and len(index) > 1:
        days = index.asi8
        if days[-1] - days[0] >= len(days) and not _working_week(days).all():
            return BUSINESS
    return index.freqstr


def _working_week(days: np.ndarray) -> np.ndarray:
    """Which of the seven weekdays the data usually has."""
    counts = np.bincount(weekdays(days), minlength=7)
    if len(days) < 20:
        return np.arange(7) < (7 if counts[5:].any() else 5)
    return counts > counts.max() / 2


def period_alias(freq: str) -> str:
    """The frequency of the PeriodIndex that holds data of frequency `freq`."""
    return "D" if freq == BUSINESS else freq


def _unit(freq: str) -> tuple[int, str]:
    match = re.fullmatch(r"(\d*)([YQMWBD])(?:-[A-Z]{3})?", freq)
    if match is None:
        raise DataError(
            f"The frequency {freq!r} is not one of years, quarters, months, weeks or days. "
            "Give the rows such dates, or number them."
        )
    return int(match[1] or 1), match[2]


def named_frequency(freq: str) -> str:
    """A user's "Q" or "monthly" as the alias that `frequency` gives."""
    if freq in (INTEGER, BUSINESS):
        return freq
    words = {"A": "Y", "ANNUAL": "Y", "YEARLY": "Y", "QUARTERLY": "Q", "MONTHLY": "M"}
    words |= {"WEEKLY": "W", "DAILY": "D"}
    alias = words.get(str(freq).upper(), str(freq).upper())
    _unit(alias)
    try:
        return from_ordinals([], alias).freqstr
    except ValueError:
        raise DataError(
            f"{spelt('freq')} must be such as 'Y', 'Q', 'M' or 'W-FRI', not {freq!r}."
        ) from None


def period_name(freq: str) -> str:
    """What one period is called in a message, such as "quarter"."""
    if freq == INTEGER:
        return "row"
    multiple, unit = _unit(freq)
    return UNITS[unit][0] if multiple == 1 else f"{multiple}-{UNITS[unit][0]} period"


def frequency_name(freq: str) -> str:
    """What data of this frequency is called in a message, such as "quarterly"."""
    words = {"Y": "annual", "2Q": "half-yearly", "Q": "quarterly", "M": "monthly", "W": "weekly"}
    words |= {BUSINESS: "business-daily", "D": "daily", INTEGER: "undated"}
    return words.get(freq.partition("-")[0]) or period_name(freq).removesuffix(" period")


def periods_per_year(freq: str) -> float:
    """1, 4, 12, 52, 252 (business days) or 365. Undated data has no year: a `DataError`."""
    if freq == INTEGER:
        raise DataError(
            "The data has no dates, so growth cannot be annualised. "
            "Give it dates, name an index of years 'year', or use the transformation 'growth'."
        )
    multiple, unit = _unit(freq)
    return UNITS[unit][1] if multiple == 1 else UNITS[unit][1] / multiple


def to_times(index: pd.Index) -> np.ndarray:
    """Each period's first day as datetime64[ns] ([s] outside 1678 to 2261), or int64."""
    if not isinstance(index, pd.PeriodIndex):
        return np.array(index, dtype=np.int64)
    days = index.asfreq("D", "start").asi8
    unit = "ns" if np.abs(days).max(initial=0) < _LAST_NANOSECOND_DAY else "s"
    return days.astype("datetime64[D]").astype(f"datetime64[{unit}]")


def to_index(times: np.ndarray, freq: str) -> pd.Index:
    """The inverse of `to_times`."""
    if freq == INTEGER:
        return pd.Index(np.asarray(times, dtype=np.int64))
    days = np.asarray(times).astype("datetime64[D]").astype(np.int64)
    return containing(from_ordinals(days, "D"), period_alias(freq))


def future_index(index: pd.Index, freq: str, steps: int) -> pd.Index:
    """The `steps` periods after the last of `index`. Business days skip no future holiday."""
    ahead = np.arange(1, steps + 1)
    if freq == INTEGER:
        step = index[-1] - index[-2] if len(index) > 1 else 1
        return pd.Index(index[-1] + step * ahead, dtype=np.int64)
    last = index.asi8[-1]
    if freq == BUSINESS:
        week = _working_week(index.asi8).tolist()
        days = np.busday_offset(np.datetime64(int(last), "D"), ahead, "backward", weekmask=week)
        return from_ordinals(days.astype(np.int64), "D")
    return from_ordinals(last + index.freq.n * ahead, freq)


def first_skipped(index: pd.Index) -> tuple[object, int] | None:
    """The first period missing from a sorted index and the position before it, or None."""
    if len(index) < 2:
        return None
    dated = isinstance(index, pd.PeriodIndex)
    steps = np.diff(index.asi8 if dated else index.to_numpy())
    step = index.freq.n if dated else steps.min()
    freq = frequency(index)
    skips = np.flatnonzero(steps > MAX_HOLIDAY_DAYS if freq == BUSINESS else steps != step)
    if not len(skips):
        return None
    before = int(skips[0])
    missing = future_index(index[: before + 1], freq, 1)[0] if dated else index[before] + step
    return missing, before


def could_be_years(numbers: pd.Index) -> bool:
    """Whether these whole numbers are plausible as years."""
    return bool(numbers.min() >= 1600 and numbers.max() <= 2200)


def on_frequency(periods: pd.PeriodIndex, freq: str, what: str) -> pd.PeriodIndex:
    """A table's `periods` as those of frequency `freq`, which must not be shorter."""
    if not ("W-" in freq and periods.freqstr != freq and len(periods)):
        return _holding(periods, freq, what)
    own = np.unique(weekdays(periods.asfreq("D", "end").asi8))
    anchor, sunday = WEEKDAYS.index(freq[-3:]), WEEKDAYS.index("SUN")
    if periods.freqstr == "D":
        # pandas dates a week by its Sunday, but results date one by its first day.
        sundays = own.tolist() == [sunday] and anchor != sunday - 1
        matched = _holding(periods.asfreq("W-SUN") if sundays else periods, freq, what)
        doubtful = len(own) == 1 and own[0] > anchor and (sundays or len(periods) > 1)
    else:
        matched = _holding(periods, freq, what)
        doubtful = own[0] < anchor < sunday
    if doubtful:
        notify(
            f"{what}: the weeks are not the data's, and {periods[0]} is taken for {matched[0]}. "
            f"If that is wrong, date each row by the data's {_DAY_NAMES[anchor]}."
        )
    return matched


def _holding(periods: pd.PeriodIndex, freq: str, what: str) -> pd.PeriodIndex:
    """The periods that hold `periods`. Weeks match if they end in one Monday-to-Sunday week."""
    alias = period_alias(freq)
    if periods.freqstr == alias:
        return periods
    if "W-" in freq and periods.freqstr.startswith("W"):
        periods = periods.asfreq("W-SUN", "end").asfreq("D", "start")
    first = containing(periods, alias)
    longer = np.flatnonzero(first != containing(periods, alias, "end"))
    if len(longer):
        error = LongerPeriods(
            f"{what}: {periods[longer[0]]} is not a single {period_name(freq)}. "
            f"Write periods such as {first[longer[0]]}."
        )
        error.freq = periods.freqstr
        raise error
    return first


def as_written(
    labels: list[str], freq: str, dayfirst: bool | None = None, origin: str | None = None
) -> pd.PeriodIndex:
    """Labels as periods, for data of frequency `freq`: 2019Q4 of fiscal data is its own 2019Q4."""
    periods = parse_dates(labels, dayfirst, period_alias(freq), origin)
    if freq[0] in "YQ" and periods.freqstr[0] == freq[0]:
        return from_ordinals(periods.asi8, freq)
    return periods


def _named_period(value: object, freq: str, what: str) -> pd.PeriodIndex:
    if isinstance(value, pd.Period):
        return pd.PeriodIndex([value])
    if isinstance(value, datetime.date | np.datetime64) and not pd.isna(value):
        return pd.PeriodIndex([pd.Period(pd.Timestamp(value).date(), "D")])
    text = str(value).strip()
    # A lone number such as 12345 is more likely a typo than a spreadsheet's serial date.
    if not re.fullmatch(r"\d{5}|[03-9]\d{3}", text) or re.fullmatch(r"(19|20)\d\d[1-4]", text):
        try:
            return as_written([text], freq)
        except DataError:
            pass
    example = containing(from_ordinals([18261], "D"), period_alias(freq))[0]
    raise DataError(f"{what} must be a period such as {label(example)}, not {value!r}.")


def label(period: pd.Period | int) -> str | int:
    """A period as plain data that `locate` reads. A week is known by its last day."""
    return str(period).split("/")[-1] if isinstance(period, pd.Period) else int(period)


def _row_number(value: object, what: str) -> int:
    if isinstance(value, pd.Period) and value.freqstr.startswith("Y"):
        return value.year
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, str) and re.fullmatch(r"\s*-?\d{1,18}\s*", value):
        return int(value)
    raise DataError(f"The data has no dates, so {what} must be a row's number, not {value!r}.")


def locate(value: object, freq: str, what: str) -> pd.Period | int:
    """A user's "2019Q4", Timestamp, Period or integer as one period of frequency `freq`."""
    if freq == INTEGER:
        return _row_number(value, what)
    return _holding(_named_period(value, freq, what), freq, what)[0]


def _ordinal(freq: str, value: object, side: str, what: str) -> int:
    """Of the period of frequency `freq` in which `value` starts, or ends."""
    if freq == INTEGER:
        return _row_number(value, what)
    period = _named_period(value, freq, what)
    if "W-" in freq and period.freqstr.startswith("W"):
        period = _holding(period, freq, what)
    return containing(period, period_alias(freq), side).asi8[0]


def _bound(index: pd.Index, value: object, side: str, what: str) -> int:
    """The position at which a window that starts, or ends, at `value` is cut."""
    if value is None:
        return 0 if side == "start" else len(index)
    freq = frequency(index)
    ordinals = index.to_numpy() if freq == INTEGER else index.asi8
    bound = _ordinal(freq, value, side, what)
    return int(np.searchsorted(ordinals, bound, "left" if side == "start" else "right"))


def covered(index: pd.Index, first: object, last: object, what: str) -> slice:
    """As `window`, but there may be no such rows."""
    if first is not None and last is not None:
        freq = frequency(index)
        if _ordinal(freq, first, "start", what) > _ordinal(freq, last, "end", what):
            raise DataError(f"{what} runs backwards, from {first} to {last}. Swap the two.")
    return slice(_bound(index, first, "start", what), _bound(index, last, "end", what))


def window(
    index: pd.Index, start: object = None, end: object = None, starts: str = "start"
) -> slice:
    """The positions from `start` through `end`; "2019" covers all of that year's periods.

    `starts` is the argument by which the user gave `start`.
    """
    first = _bound(index, start, "start", spelt(starts))
    stop = _bound(index, end, "end", spelt("end"))
    if first >= stop:
        given = {spelt(name): at for name, at in ((starts, start), ("end", end)) if at is not None}
        asked = " and ".join(f"{name}{either('=', ' ')}{at}" for name, at in given.items())
        raise DataError(f"No rows are left with {asked}: the data runs {span(index)}.")
    return slice(first, stop)


def span(index: pd.Index) -> str:
    """The first and last period, as words for a message."""
    return f"from {index[0]} to {index[-1]}" if len(index) else "over no period"
