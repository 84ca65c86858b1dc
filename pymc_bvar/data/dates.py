"""Date parsing and frequency inference.

A label can have several readings: 01/02/2005, 2005:1 and 200501 each have two. Every reading that
suits the whole column is tried, and the one that makes the most regular calendar wins.
A count of days has a reading for each program's origin.
"""

import datetime
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from string import digits

import numpy as np
import pandas as pd

from pymc_bvar.data.spellings import Stamp, stamp
from pymc_bvar.exceptions import DataError, either, notify, option, spelt

HALF_YEARS = "2Q-DEC"
REGULAR = 0.75  # the `regularity` from which dates are taken for a calendar
MAX_HOLIDAY_DAYS = 14  # from one business day to the next
WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_NUMERIC_LABEL = re.compile(r"-?\d{1,8}(?:[.,]\d{1,20})?", re.ASCII)

_EPOCH = datetime.date(1970, 1, 1).toordinal()
# The count that each program gives 1 January 1970.
ORIGINS = {"excel": 25_569, "r": 0, "stata": 3_653, "matlab": 719_529}
_PERIODS = {"Y": (1, "Y-DEC"), "H": (2, HALF_YEARS), "Q": (4, "Q-DEC"), "M": (12, "M")}
_EXAMPLES = "Write dates as 2005, 2005Q1, 2005-01 or 2005-01-31"


class AmbiguousDates(DataError):
    """Labels that are dates in more than one way."""


def from_ordinals(ordinals: Sequence[int] | np.ndarray, freq: str) -> pd.PeriodIndex:
    """Periods from their count since 1970."""
    return pd.PeriodIndex.from_ordinals(np.asarray(ordinals, dtype=np.int64), freq=freq)


def containing(periods: pd.PeriodIndex, freq: str, how: str = "start") -> pd.PeriodIndex:
    """The periods of frequency `freq` that hold the start, or the end, of each of `periods`."""
    if freq == HALF_YEARS:
        return from_ordinals(periods.asfreq("Q-DEC", how).asi8 // 2 * 2, freq)
    return periods.asfreq(freq, how)


def natural_periods(periods: pd.PeriodIndex) -> pd.PeriodIndex:
    """Days or months as periods of the frequency inferred from their median spacing."""
    if periods.freqstr not in ("D", "M"):
        return periods
    days = periods.asfreq("D", "start").asi8
    distinct = np.unique(days, return_index=True)[1]
    steps = np.sort(np.diff(days[distinct]))
    median_step = steps[(len(steps) - 1) // 2] if len(steps) else 1
    if median_step < 6:
        return periods
    units = ((350, "Y-DEC"), (175, HALF_YEARS), (80, "Q-DEC"), (26, "M"))
    calendars = [containing(periods, freq) for shortest, freq in units if median_step >= shortest]
    if periods.freqstr == "D":
        calendars += [_nearest_weeks(days), periods]
    # Dates four weeks or four months apart are evenly spaced only in a shorter unit.
    for calendar in calendars:
        spacing = np.unique(np.diff(calendar.asi8[distinct]))
        if len(spacing) == 1 and spacing[0] > 0:
            return calendar
    return calendars[0]


def _nearest_weeks(days: np.ndarray) -> pd.PeriodIndex:
    # A holiday moves a weekly figure by a day or two, in either direction.
    weekday = np.bincount(weekdays(days)).argmax()
    nearest = days + (weekday - weekdays(days) + 3) % 7 - 3
    return from_ordinals(nearest, "D").asfreq(f"W-{WEEKDAYS[weekday]}")


def with_common_step(periods: pd.PeriodIndex) -> pd.PeriodIndex:
    """Every second week as fortnights, every fifth year as five-year periods, and so on."""
    steps = np.diff(np.unique(periods.asi8))
    if len(steps) < 2 or steps.min() <= periods.freq.n or (steps % steps.min()).any():
        return periods
    freq = f"{steps.min()}{periods.freqstr.lstrip(digits)}"
    return containing(periods, freq) if freq == HALF_YEARS else from_ordinals(periods.asi8, freq)


def weekdays(days: np.ndarray) -> np.ndarray:
    """0 for Monday to 6 for Sunday, of days counted from 1970."""
    return (days + 3) % 7


def regularity(periods: pd.PeriodIndex) -> float:
    """The share of the steps between the sorted periods that skip and repeat nothing."""
    ordinals = np.sort(periods.asi8)
    steps = np.diff(ordinals)
    if not len(steps):
        return 1.0
    if periods.freqstr != "D":
        return float(np.mean(steps == periods.freq.n))
    weekend = (steps == 3) & (weekdays(ordinals[1:]) == 0)
    return float(np.mean((steps == 1) | weekend)) / (1 if steps.max() <= MAX_HOLIDAY_DAYS else 2)


def parse_dates(
    labels: Sequence[str],
    dayfirst: bool | None = None,
    freq: str | None = None,
    origin: str | None = None,
) -> pd.PeriodIndex:
    """One period for each label, in the same order.

    Without `freq`, days and months become the periods that their spacing shows. With it they stay
    as they are written, and `freq` only helps to choose among readings. `origin` is that of
    counts of days.
    """
    distinct = list(dict.fromkeys(labels))
    if all(map(_NUMERIC_LABEL.fullmatch, distinct)):
        values = np.array([float(label.replace(",", ".")) for label in distinct])
        stamps, counts = [], _of_day_counts(values.astype(np.int64), origin)
        readings = [*_of_numbers(values, freq), *counts.values()]
    else:
        stamps, counts = _stamps(distinct), {}
        readings = list(_of_stamps(stamps, dayfirst, freq))
    if not readings:
        raise DataError(_unreadable(distinct, stamps, dayfirst))
    calendars = [containing(one, freq) if freq else natural_periods(one) for one in readings]
    scores = [regularity(calendar) for calendar in calendars]
    best = int(np.argmax(scores))
    if len(readings) == 2 and any(one.unit == "D?" for one in stamps):
        _refuse_ambiguous_order(distinct, calendars, scores)
    if len(counts) > 1 and best >= len(readings) - len(counts) and scores[best] >= REGULAR:
        days = " or ".join(f"{one[0]} ({name!r})" for name, one in counts.items())
        raise AmbiguousDates(
            f"As a count of days, {distinct[0]} can be {days}. Say which with {option('origin')}."
        )
    chosen = readings[best] if freq else calendars[best]
    return chosen[pd.Index(distinct).get_indexer(list(labels))]


def _refuse_ambiguous_order(
    labels: list[str], both: list[pd.PeriodIndex], scores: list[float]
) -> None:
    if both[0].equals(both[1]) or (scores[0] != scores[1] and max(scores) > 0.5):
        return
    example = next((text for text in labels if len(set(re.split(r"\D+", text)[:2])) > 1), labels[0])
    raise AmbiguousDates(
        f"Dates such as {example!r} can be read with the day or the month first. "
        f"Say which with {option('dayfirst')}."
    )


def _stamps(labels: list[str]) -> list[Stamp]:
    """With two-digit years as one unbroken run, which ends at most ten years from now."""
    stamps = []
    for label in labels:
        if (found := stamp(label)) is None:
            raise DataError(f"{label[:60]!r} is not a date. {_EXAMPLES}.")
        stamps.append(found)
    short = sorted({one.year for one in stamps if one.year < 100})
    if not short:
        return stamps
    last = short[int(np.argmax(np.diff([*short, short[0] + 100])))]
    horizon = datetime.date.today().year + 10
    end = horizon - (horizon - last) % 100
    return [
        one._replace(year=end - (last - one.year) % 100) if one.year < 100 else one
        for one in stamps
    ]


def _of_stamps(
    stamps: list[Stamp], dayfirst: bool | None, freq: str | None
) -> Iterator[pd.PeriodIndex]:
    units = {one.unit for one in stamps}
    years, parts = np.array([one[1:3] for one in stamps]).T
    if units <= {"D", "D?"}:
        either = [False, True] if dayfirst is None and "D?" in units else [bool(dayfirst)]
        for order in either:
            yield from _of_days(stamps, order)
    elif units == {"W"}:
        yield from (days.asfreq("W-SUN") for days in _of_days(stamps))
    elif units <= {"part", "month?"}:
        yield from _of_parts(years, parts, units == {"part"} and freq != "M")
    elif units <= {"M", "month?", "part"}:
        yield from _of_unit("M", years, parts)
    elif len(units) == 1:
        yield from _of_unit(units.pop(), years, parts)


def _of_days(stamps: list[Stamp], dayfirst: bool = False) -> Iterator[pd.PeriodIndex]:
    """Days, or the Mondays of weeks, if all of them exist."""

    def day(unit: str, year: int, first: int, second: int) -> datetime.date:
        if unit == "W":
            return datetime.date.fromisocalendar(year, first, 1)
        month, number = (second, first) if dayfirst and unit == "D?" else (first, second)
        return datetime.date(year, month, number)

    with suppress(ValueError):
        yield from_ordinals([day(*one).toordinal() - _EPOCH for one in stamps], "D")


def _of_unit(unit: str, years: np.ndarray, parts: np.ndarray) -> Iterator[pd.PeriodIndex]:
    per_year, freq = _PERIODS[unit]
    if parts.min() >= 1 and parts.max() <= per_year and years.min() >= 1000 and years.max() < 3000:
        ordinals = (years - 1970) * per_year + parts - 1
        yield from_ordinals(ordinals * (2 if unit == "H" else 1), freq)


def _of_parts(years: np.ndarray, parts: np.ndarray, quarters: bool) -> Iterator[pd.PeriodIndex]:
    """A year and a number, which counts months unless the years roll over sooner."""
    seen, rolls_over = set(parts.tolist()), years.max() > years.min()
    if len(years) > 1 and np.array_equal(parts, (years + 1) % 100):  # fiscal years: 2005/06
        yield from _of_unit("Y", years, np.ones_like(years))
    if seen == {1, 2} and len(years) > 4:
        yield from _of_unit("H", years, parts)
    if quarters or (seen == {1, 2, 3, 4} and rolls_over):
        yield from _of_unit("Q", years, parts)
    yield from _of_unit("M", years, parts)


def _of_numbers(values: np.ndarray, freq: str | None) -> Iterator[pd.PeriodIndex]:
    whole = values.astype(np.int64)
    fraction = values - whole
    if not fraction.any():
        yield from _of_unit("Y", whole, np.ones_like(whole))
        yield from _of_unit("Q", whole // 10, whole % 10)
        yield from _of_parts(whole // 100, whole % 100, False)
        if whole.min() >= 10**7:
            stamps = [Stamp("D", n // 10**4, n // 100 % 100, n % 100) for n in whole.tolist()]
            yield from _of_days(stamps)
    elif values.min() < 0:
        return
    elif whole.max() <= 12:  # 01.2005, whose final zeros a spreadsheet may have dropped
        yield from _of_parts(np.rint(fraction * 10**4).astype(np.int64), whole, False)
    else:
        for scale in (10, 100):  # 2005.1 and 2005.01
            parts = np.rint(fraction * scale).astype(np.int64)
            if np.allclose(parts, fraction * scale, rtol=0, atol=1e-6):
                yield from _of_parts(whole, parts, scale == 10 and freq != "M")
        # Decimal years are often rounded down a little: 2005.08 is February.
        months = np.floor(values * 12 + 0.1).astype(np.int64)
        yield from _of_unit("M", months // 12, months % 12 + 1)


def _of_day_counts(counts: np.ndarray, origin: str | None) -> dict[str, pd.PeriodIndex]:
    """The days under each origin that suits the counts best."""
    soon = datetime.date.today().toordinal() - _EPOCH + 3653
    days = {name: counts - ORIGINS[name] for name in ([origin] if origin else ORIGINS)}
    if not origin:
        # Others count from 1600 at the earliest. Excel's dates may be those of long projections.
        usable = {name: own.min() > -135_000 and own.max() < soon for name, own in days.items()}
        usable["excel"] = counts.min() >= 3000 and counts.max() < 80_000
        days = {name: own for name, own in days.items() if usable[name]}
    fits = {name: _alignment(own) for name, own in days.items()}
    if (best := max(fits.values(), default=0)) >= 0.9:
        days = {name: own for name, own in days.items() if fits[name] == best}
    elif counts.min() < 3000 and not origin:  # years, or the numbers of rows
        return {}
    found = {name: from_ordinals(own, "D") for name, own in days.items()}
    if found.keys() == {"excel", "stata"} and (found["stata"].day == 1).all():
        # Stata's first days are always Excel's last days, 60 years earlier.
        notify(
            f"The dates are taken for Stata's counts of days, from {found['stata'].min()}. If they "
            f"are Excel's, from {found.pop('excel').min()}, set {spelt('origin', 'excel')}."
        )
    return found


def _alignment(days: np.ndarray) -> float:
    """The share of days that fall where published dates do. A wrong origin moves them."""
    if len(days) < 3:
        return 0.0
    if (step := np.median(np.diff(np.sort(days)))) < 26:
        return float(step == 1 and len(days) >= 20 and weekdays(days).max() < 5)
    months = from_ordinals(days, "D").asfreq("M")
    first, last = (months.asfreq("D", side).asi8 for side in ("start", "end"))
    first_working = first + np.where(weekdays(first) > 4, 7 - weekdays(first), 0)
    last_working = last - np.maximum(weekdays(last) - 4, 0)
    usual = (first, first_working, first + 14, last_working, last)
    return max(float(np.mean(days == each)) for each in usual)


def _unreadable(labels: list[str], stamps: list[Stamp], dayfirst: bool | None) -> str:
    """Why no reading suits all the labels."""
    if not stamps:
        return f"The numbers {labels[0]} to {labels[-1]} are not dates. {_EXAMPLES}."
    for label, one in zip(labels, stamps, strict=True):
        if next(_of_stamps([one], dayfirst, None), None) is None:
            stated = either(f"dayfirst={dayfirst}", "--dayfirst" if dayfirst else "--monthfirst")
            order = f" with {stated}" if one.unit == "D?" and dayfirst is not None else ""
            return f"{label!r} is not a date{order}. Correct it."
    kinds = {
        (one.unit, one.unit == "D?" and one.first > 12): label
        for label, one in zip(labels, stamps, strict=True)
        if one.unit != "D?" or max(one[2:]) > 12
    }
    first, second, *_ = [*kinds.values(), labels[0]]
    return f"The dates {first!r} and {second!r} are of different kinds. Write them all alike."
