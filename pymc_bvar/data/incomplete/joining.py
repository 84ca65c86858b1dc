"""One table at the finest frequency, from a user's table or list of tables.

A slower series' value stands in the last row of its period.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from pymc_bvar.data import calendar
from pymc_bvar.data.dates import containing, from_ordinals
from pymc_bvar.data.frames import as_frame, as_pandas, as_table, is_spelled_date
from pymc_bvar.data.incomplete.aggregation import at_own_frequency, last_rows, subperiods
from pymc_bvar.data.incomplete.spacing import own_values, slower_series
from pymc_bvar.exceptions import DataError, listing, mention, notify, spelt

# A table that skips more of its periods has probably been given the wrong dates.
_MAX_SKIPPED_SHARE = 0.1


class Joined(NamedTuple):
    """The `table`, and the frequency of each of its `slower` series."""

    table: pd.DataFrame
    slower: dict[str, str]

    def split(self) -> pd.DataFrame | list[pd.Series]:
        """What `joined` makes this of again, without a notice."""
        if not self.slower:
            return self.table
        return [
            at_own_frequency(column, self.slower[name]) if name in self.slower else column
            for name, column in self.table.items()
        ]


def tables_in(data: Any) -> list[Any] | None:
    """The tables, if `data` is several of them and not the rows or the columns of one."""
    if not isinstance(data, list | tuple | Mapping) or hasattr(data, "to_pandas"):
        return None
    items = data.values() if isinstance(data, Mapping) else data
    tables = [as_pandas(each, "data") for each in items]
    if not tables or not all(isinstance(each, pd.DataFrame | pd.Series) for each in tables):
        return None
    all_series = all(isinstance(each, pd.Series) for each in tables)
    if isinstance(data, Mapping):
        mixed = all_series and len({each.index.dtype for each in tables}) > 1
        return [each.rename(key) for key, each in zip(data, tables, strict=True)] if mixed else None
    first = tables[0].index
    dated = len(first) and (first.dtype.kind not in "iuO" or is_spelled_date(str(first[0])))
    dated = dated or isinstance(first, pd.PeriodIndex)
    return None if all_series and not dated and len(tables) > len(first) else tables


def joined(tables: Sequence[Any], names: Sequence[str] | None = None) -> Joined:
    """The tables' series in their order, by date. `names` are the tables', for messages."""
    numbered = [f"table {number + 1} of data" for number in range(len(tables))]
    names = names or (numbered if len(tables) > 1 else ["data"])
    frames = [_regular(table, name) for table, name in zip(tables, names, strict=True)]
    if len(frames) > 1:
        frames = [_with_fiscal_years(*each) for each in zip(frames, tables, names, strict=True)]
        frames = _dated_alike(frames, names)
    slower = [slower_series(frame) for frame in frames]
    if len(frames) == 1 and not slower[0]:
        return Joined(frames[0], {})
    found = [
        (own_values(column, own[name]) if name in own else column, source)
        for frame, own, source in zip(frames, slower, names, strict=True)
        for name, column in frame.items()
    ]
    for own in slower:
        _mention_slower(own)
    fine = _finest(found)
    columns = _without_repeats(found, fine)
    freqs = {name: calendar.frequency(column.index) for name, column in columns.items()}
    coarse = {name: freq for name, freq in freqs.items() if freq != fine}
    starts = [containing(columns[name].index[:1], fine)[0] for name in coarse]
    for name in coarse:
        columns[name] = columns[name].set_axis(last_rows(columns[name].index, fine))
    table = pd.concat(columns, axis=1).sort_index()
    if fine[0] in "YQMW":
        # An earlier start leaves room for the subperiods of a slower series' first value.
        span = pd.period_range(min([table.index[0], *starts]), table.index[-1], freq=fine)
        table = table.reindex(span)
    _notice_early(table, coarse)
    return Joined(as_frame(table), coarse)


def _regular(table: Any, what: str) -> pd.DataFrame:
    """The table, with an empty row for each of a few periods that it skips."""
    frame = as_frame(table, what, regular=False)
    freq = calendar.frequency(frame.index)
    if freq[0] in "YQMW" and calendar.first_skipped(frame.index):
        span = pd.period_range(frame.index[0], frame.index[-1], name=frame.index.name)
        if len(skipped := span.difference(frame.index)) <= _MAX_SKIPPED_SHARE * len(span):
            mention(f"{what} has no row for {listing(skipped, most=3)}, which is taken as a gap.")
            frame = frame.reindex(span)
    return as_frame(frame, what) if calendar.first_skipped(frame.index) else frame


def _with_fiscal_years(frame: pd.DataFrame, table: Any, what: str) -> pd.DataFrame:
    """Years that are dated by the last day of one month end there, unlike the calendar's."""
    dates = as_table(table, what).index
    if calendar.frequency(frame.index) != "Y-DEC" or not isinstance(dates, pd.DatetimeIndex):
        return frame
    if dates.month.nunique() > 1 or dates[0].month == 12 or not dates.is_month_end.all():
        return frame
    month = dates[0].month_name()
    mention(f"The years of {what} are taken to end in {month}, as they are dated.")
    return frame.set_axis(from_ordinals(frame.index.asi8, f"Y-{month[:3].upper()}"))


def _notice_early(table: pd.DataFrame, slower: Mapping[str, str]) -> None:
    """A year that is published before its end is probably not the calendar's."""
    last = table.drop(columns=list(slower)).last_valid_index()
    for name, freq in slower.items() if last is not None else ():
        row = table[name].last_valid_index()
        if freq == "Y-DEC" and row is not None and row.year == last.year and row > last:
            notify(
                f"{name!r} has a value for the calendar year {row.year}, though the finer series "
                f"end at {last}. For a fiscal year, pass it as a table of its own, on a "
                "PeriodIndex with a frequency such as 'Y-JUN'."
            )


def _dated_alike(frames: list[pd.DataFrame], names: Sequence[str]) -> list[pd.DataFrame]:
    """Beside dated tables, an index of whole numbers is one of years."""
    dated = [isinstance(frame.index, pd.PeriodIndex) for frame in frames]
    if all(dated) or not any(dated):
        return frames
    for frame, name, has_dates in zip(frames, names, dated, strict=True):
        if not (has_dates or calendar.could_be_years(frame.index)):
            raise DataError(f"{name} has no dates, so it cannot be joined to the others. Add them.")
    return [
        frame if has_dates else as_frame(frame.set_axis(frame.index.astype(str)))
        for frame, has_dates in zip(frames, dated, strict=True)
    ]


def _mention_slower(slower: Mapping[str, str]) -> None:
    for freq in dict.fromkeys(slower.values()):
        names = [name for name in slower if slower[name] == freq]
        unit, kind = calendar.period_name(freq), calendar.frequency_name(freq)
        mention(
            f"With one value a {unit}, {listing(names)} {'is' if len(names) == 1 else 'are'} "
            f"taken as {kind}: the mean over each calendar {unit}, unless you set "
            f"{spelt('aggregate')}."
        )


def _finest(found: Sequence[tuple[pd.Series, str]]) -> str:
    """The frequency that nests in all the others."""
    examples = {calendar.frequency(column.index): column.name for column, _ in reversed(found)}
    if examples.keys() == {"D", calendar.BUSINESS}:
        del examples["D"]
    for fine in examples:
        if all(subperiods(fine, freq) for freq in examples):
            return fine
    stated = listing(f"{name!r} ({freq})" for freq, name in examples.items())
    raise DataError(
        f"These frequencies cannot be mixed: {stated}. Months go into quarters or years, and "
        "quarters into years that end with one. Aggregate the others, as with .resample()."
    )


def _without_repeats(found: Sequence[tuple[pd.Series, str]], fine: str) -> dict[str, pd.Series]:
    """Each series once, from the finest table that has it."""
    by_name: dict[str, dict[int | None, tuple[pd.Series, str]]] = {}
    for column, source in found:
        length = subperiods(fine, calendar.frequency(column.index))
        if other := by_name.setdefault(str(column.name), {}).get(length):
            raise DataError(
                f"{column.name!r} is in both {other[1]} and {source}, at one frequency. Keep it "
                "in one, or give each series a name of its own."
            )
        by_name[str(column.name)][length] = column, source
    if twice := [name for name, versions in by_name.items() if len(versions) > 1]:
        mention(f"Of series in two tables, the finer one is used: {listing(twice)}.")
    return {name: own[min(own, key=lambda n: n or 1)][0] for name, own in by_name.items()}
