"""Which rows a model is fitted to, and the lines of the summary that say so."""

import numpy as np
import pandas as pd

from pymc_bvar.data import calendar
from pymc_bvar.data.incomplete.vintage import Vintage
from pymc_bvar.data.transforms import differences, is_ratio
from pymc_bvar.exceptions import DataError, ModelError, listing, mention, spelt, suggestion

MISSING = ("gaps", "all", "error")
_LONGEST_DELAY = 2  # years, beyond which a series is not late but discontinued


def check_missing(missing: object) -> None:
    if not isinstance(missing, str) or missing not in MISSING:
        raise ModelError(
            f"{spelt('missing')} cannot be {missing!r}. {suggestion(missing, MISSING)}"
        )


def _lacking(vintage: Vintage) -> np.ndarray:
    """(N, m): where a series of the finest frequency is unknown, or a slower one has not begun."""
    lacking = np.isnan(vintage.cells.to_numpy())
    for name, aggregation in vintage.slower.items():
        published = np.flatnonzero(vintage.raw[name].notna()) - vintage.lost
        first = published[0] if len(published) else len(lacking) + aggregation.length
        first += differences(vintage.rules[name]) - aggregation.length + 1
        lacking[:, vintage.raw.columns.get_loc(name)] = np.arange(len(lacking)) < first
    return lacking


def fitted_rows(vintage: Vintage, missing: str) -> tuple[int, int]:
    """The position of the first row to fit, and that after the last complete one."""
    lacking, raw = _lacking(vintage), vintage.raw
    complete = np.flatnonzero(~lacking.any(axis=1))
    if not len(complete):
        worst = lacking.sum(axis=0).argmax() if len(lacking) else raw.count().argmin()
        shortest = raw.iloc[:, worst].dropna()
        raise DataError(
            f"There are too few rows: none has every series, once transformed. The shortest is "
            f"{shortest.name!r}, with {len(shortest)} values {calendar.span(shortest.index)}. "
            "Leave it out, or use a longer sample."
        )
    first, stop = int(complete[0]), int(complete[-1]) + 1
    if missing == "error":
        _refuse_gaps(vintage, lacking[first:stop], first)
    return (int((~lacking).any(axis=1).argmax()) if missing == "all" else first), stop


def refuse_stopped(vintage: Vintage) -> None:
    """Refuse a series that would end the fit years before the others end."""
    raw = vintage.raw
    last = len(raw) - 1 - raw.notna().to_numpy()[::-1].argmax(axis=0)
    # Undated rows may be months, and annual figures can come several years late.
    per_year = 12 if vintage.freq == calendar.INTEGER else calendar.periods_per_year(vintage.freq)
    stopped = last.max() - last > _LONGEST_DELAY * max(per_year, 2)
    stopped &= ~raw.columns.isin(list(vintage.slower))  # whose later values are drawn
    if stopped.any():
        ends = [
            f"{raw.columns[at]!r} stops at {raw.index[last[at]]}" for at in np.flatnonzero(stopped)
        ]
        raise DataError(
            f"{listing(ends, most=5)}, while {raw.columns[last.argmax()]!r} runs to "
            f"{raw.index[last.max()]}, so the fit would end years before the data do. Leave such "
            f"series out, or end the data at {raw.index[last[stopped].min()]}. If the later values "
            "are assumptions, give them to the forecast as conditions."
        )


def _refuse_gaps(vintage: Vintage, gaps: np.ndarray, first: int) -> None:
    names, remedy = vintage.raw.columns, f"or fit a BVAR with {spelt('missing', 'gaps')}"
    for name in vintage.slower:
        raise DataError(
            f"{name!r} is of a lower frequency, so its finer values are unknown. Leave it out, "
            f"{remedy}."
        )
    for row, column in np.argwhere(gaps)[:1]:
        others = names[gaps.any(axis=0)].drop(names[column])
        also = f" (there are gaps in {listing(others, most=5)} too)" if len(others) else ""
        raise DataError(
            f"{names[column]!r} has no value at {vintage.index[first + row]}, in the middle of "
            f"the sample{also}. Fill the gap, leave the series out, start after it, {remedy}."
        )


def mention_sample(vintage: Vintage, first: int, stop: int, missing: str) -> None:
    """Say which rows are left out, and which values are drawn."""
    lacking, index, names = _lacking(vintage), vintage.index, vintage.raw.columns
    # The first rows may merely be room for a slower series' first period.
    finest = ~names.isin(list(vintage.slower))
    room = max((each.length for each in vintage.slower.values()), default=0)
    if first >= max(room, 1) or vintage.raw.iloc[:first, finest].notna().any(axis=None):
        some = not lacking[:first].all() and missing == "gaps"
        remedy = f" To keep them, use {spelt('missing', 'all')}." if some else ""
        mention(
            f"The fit starts at {index[first]}, not {index[0]}: earlier rows lack "
            f"{listing(names[lacking[first - 1]])}.{remedy}"
        )
    if stop < len(index):
        used = " Forecasts are conditioned on the values that are known."
        published = vintage.raw.iloc[vintage.lost + stop :].notna().any(axis=None)
        mention(
            f"The fit ends at {index[stop - 1]}, not {index[-1]}: later rows lack "
            f"{listing(names[lacking[stop]])}.{used if published else ''}"
        )
    if vintage.slower or lacking[first:stop].any():
        _mention_drawn(vintage, index[first:stop])


def _mention_drawn(vintage: Vintage, rows: pd.Index) -> None:
    gaps = {}
    for name, column in vintage.raw.loc[rows].items():
        if name in vintage.slower:
            known = np.flatnonzero(column.notna())
            length = vintage.slower[name].length
            if len(known):  # its last two periods may merely be late
                end = max(known[-1], len(column) - 2 * length)
                column = column.iloc[known[0] % length : end : length]
        if column.hasnans:
            gaps[name] = column.index[column.isna()]
    if not gaps:
        return
    named = [
        f"{name} at {periods[0]}" if len(periods) == 1 else f"{len(periods)} of {name}"
        for name, periods in gaps.items()
    ]
    mention(f"Missing values are drawn with the parameters: {listing(named, most=5)}.")
    if ratios := [name for name in gaps if is_ratio(vintage.rules[name])]:
        mention(f"Under code 7, the change in {listing(ratios)} across a gap is not used.")
