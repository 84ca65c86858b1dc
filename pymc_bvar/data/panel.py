"""The checked sample that a model is fitted to."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_bvar.data import calendar
from pymc_bvar.data.automatic import chosen_rules
from pymc_bvar.data.exogenous import estimable, is_constant
from pymc_bvar.data.frames import as_frame, as_pandas, as_periods, as_table, with_dated_index
from pymc_bvar.data.incomplete.aggregation import Aggregation, checked_kinds, subperiods
from pymc_bvar.data.incomplete.codes import refuse_missing_codes
from pymc_bvar.data.incomplete.joining import Joined, joined, tables_in
from pymc_bvar.data.incomplete.sample import (
    check_missing,
    fitted_rows,
    mention_sample,
    refuse_stopped,
)
from pymc_bvar.data.incomplete.spacing import slower_series
from pymc_bvar.data.incomplete.vintage import Vintage
from pymc_bvar.data.notices import notice_collinear, notice_outliers
from pymc_bvar.data.side_tables import Rows, side_table
from pymc_bvar.data.source import untransformed
from pymc_bvar.data.transforms import Rule, is_ratio, resolve_rules, rows_lost
from pymc_bvar.exceptions import DataError, ModelError, listing, mention, spelt

_MAX_MAGNITUDE = 1e150  # squares of larger values overflow


@dataclass(frozen=True, eq=False)
class Panel:
    """A model's data.

    Attributes
    ----------
    y : DataFrame
        The transformed series through the last complete row, with NaN in the cells to be drawn.
    raw : DataFrame
        The untransformed series, from the first row that `y` needs through the last of `ragged`.
    ragged : DataFrame
        The ragged edge: the transformed, partly published rows after `y`. There may be none.
    exog, later_exog : DataFrame or None
        The exogenous series on the rows of `y`, and any rows after those. Rows that serve only as
        lags may be NaN.
    rules : dict
        Each series' transformation.
    freq : str
        As `calendar.frequency` gives it.
    given : Index
        The period of each row of the user's table, in its order.
    missing : str
        As `BVAR` takes it.
    slower : dict
        How each series of a lower frequency is aggregated.
    kinds : dict
        The user's `aggregate`.
    """

    y: pd.DataFrame
    raw: pd.DataFrame
    ragged: pd.DataFrame
    exog: pd.DataFrame | None
    later_exog: pd.DataFrame | None
    rules: dict[str, Rule]
    freq: str
    given: pd.Index
    missing: str
    slower: dict[str, Aggregation]
    kinds: dict[str, str]

    @cached_property
    def is_incomplete(self) -> bool:
        """Whether any cell is to be drawn."""
        return bool(np.isnan(self.y.to_numpy()).any())

    @cached_property
    def vintage(self) -> Vintage:
        """What was published of the rows of `y`."""
        return self.whole_vintage.through(self.y.index[-1])

    @property
    def whole_vintage(self) -> Vintage:
        """With the ragged edge."""
        return Vintage(self.raw, self.rules, self.slower, self.freq)

    @property
    def figures(self) -> pd.DataFrame:
        """`y`, with each slower series as it was published. See `Vintage`."""
        return self.vintage.figures if self.slower else self.y

    @property
    def means(self) -> pd.DataFrame:
        """`y`, with each slower series' means over its rows. See `Vintage`."""
        return self.vintage.means if self.slower else self.y

    def between(self, start: object = None, end: object = None) -> "Panel":
        """The panel as it was known at `end`, from `start` on. Only `later_exog` looks ahead."""
        first = calendar.window(self.y.index, start, end).start
        return self._of(self.raw.iloc[first : calendar.window(self.raw.index, None, end).stop])

    def as_known(self, until: Mapping[str, Any]) -> "Panel":
        """The panel if each of these series had been published only up to its period."""
        hidden = {name: self.raw[name].where(self.raw.index <= until[name]) for name in until}
        return self._of(self.raw.assign(**hidden))

    def _of(self, raw: pd.DataFrame) -> "Panel":
        """The panel of a part of `raw`."""
        vintage = replace(self.whole_vintage, raw=raw)
        y, raw, ragged = _parts(vintage, *fitted_rows(vintage, self.missing))
        exog, later = self.exog, self.later_exog
        if exog is not None:
            if len(rest := exog[exog.index > y.index[-1]]):
                later = pd.concat([rest, later])
            exog = exog.loc[y.index]
        given = self.given[(self.given >= raw.index[0]) & (self.given <= raw.index[-1])]
        panel = replace(self, y=y, raw=raw, given=given, ragged=ragged, exog=exog, later_exog=later)
        _refuse_constant(panel.figures)
        return panel


def _parts(vintage: Vintage, first: int, stop: int) -> tuple[pd.DataFrame, ...]:
    """`y`, `raw` and `ragged`, for a fit of the rows from `first` to before `stop`."""
    end = int(np.flatnonzero(~np.isnan(vintage.raw.to_numpy()).all(axis=1))[-1]) + 1
    cells = vintage.cells
    return (
        cells.iloc[first:stop],
        vintage.raw.iloc[first:end],
        cells.iloc[stop : end - vintage.lost],
    )


def cut(
    frame: pd.DataFrame, rules: Mapping[str, Rule], start: object = None, end: object = None
) -> pd.DataFrame:
    """The untransformed rows from which the transformed sample runs from `start` to `end`."""
    rows = calendar.window(frame.index, start, end)
    return frame.iloc[max(rows.start - max(map(rows_lost, rules.values())), 0) : rows.stop]


def build_panel(
    data: object,
    *,
    exog: object = None,
    transform: object = None,
    outliers: bool = True,
    missing: str = "error",
    aggregate: object = None,
) -> Panel:
    """Check and transform `data`, and find the rows to fit. `outliers` allows their notice."""
    check_missing(missing)
    listed = tables_in(data)
    tables = listed or [as_pandas(data, "data")]
    levels = [untransformed(table, transform) if listed else (table, {}) for table in tables]
    raw, freqs = _one_table([table for table, _ in levels], missing)
    _refuse_false_values(raw)
    rules = chosen_rules(raw, resolve_rules(raw.columns, transform))
    if "annual_growth" in rules.values() and calendar.frequency(raw.index) == calendar.INTEGER:
        # Otherwise years stay whole numbers, by which programs select from the results.
        raw, freqs = _one_table(tables := list(map(with_dated_index, tables)), missing)
    rules |= _applied_rules(levels, raw, freqs)
    raw.attrs = {}  # pandas would copy them at every step
    freq, kinds = calendar.frequency(raw.index), checked_kinds(aggregate, list(raw.columns))
    rows = _given_rows(tables, raw, freq)
    _refuse_empty(raw)
    if freq == calendar.BUSINESS:
        raw = _without_holidays(raw)
    slower = _aggregations(freqs, kinds, rules, freq)
    vintage = Vintage(raw, rules, slower, freq)
    refuse_stopped(vintage)
    first, stop = fitted_rows(vintage, missing)
    y, raw, ragged = _parts(vintage, first, stop)
    panel = Panel(y, raw, ragged, None, None, rules, freq, rows.periods, missing, slower, kinds)
    _refuse_constant(panel.figures)
    if exog is not None:
        sample, later = _exog(exog, rows, y)
        panel = replace(panel, exog=sample, later_exog=later)

    mention_sample(vintage, first, stop, missing)
    _notice_collinear(y.drop(columns=list(slower)) if slower else y, panel.exog)
    if outliers:
        notice_outliers(panel.figures)
    return panel


def _one_table(tables: list[Any], missing: str) -> Joined:
    if missing == "error" and len(tables) == 1 and not slower_series(frame := as_frame(tables[0])):
        return Joined(frame, {})
    return joined(tables)


def _applied_rules(
    levels: list[tuple[Any, dict[str, Rule]]], raw: pd.DataFrame, slower: Mapping[str, str]
) -> dict[str, Rule]:
    """Of the series that came transformed. One that is in two tables has the rule of that used."""
    return {
        name: rule
        for table, rules in levels
        for name, rule in rules.items()
        if calendar.frequency(table.index) == slower.get(name, calendar.frequency(raw.index))
    }


def _given_rows(tables: list[Any], raw: pd.DataFrame, freq: str) -> Rows:
    """The rows of the user's first table of the finest frequency, for side tables without dates."""
    for table in tables:
        own = as_table(table, "data").index
        if (periods := as_periods(own, None, "data")).dtype == raw.index.dtype:
            dated_in_column = isinstance(table, pd.DataFrame) and not own.equals(table.index)
            return Rows(periods, freq, labels=table.index if dated_in_column else None)
    return Rows(raw.index, freq)


def _aggregations(
    freqs: Mapping[str, str], kinds: Mapping[str, str], rules: Mapping[str, Rule], fine: str
) -> dict[str, Aggregation]:
    for name in (name for name in freqs if is_ratio(rules[name])):
        raise ModelError(
            f"{name!r} is of a lower frequency, and code 7 is not linear in its levels or their "
            f"logs. Give it another {spelt('transform')}, such as 'diff', or leave it out."
        )
    return {
        name: Aggregation(freq, subperiods(fine, freq) or 1, kinds.get(name, "mean"))
        for name, freq in freqs.items()
    }


def _refuse_false_values(frame: pd.DataFrame, role: str = "") -> None:
    values = frame.to_numpy()
    wrong = np.abs(values) > _MAX_MAGNITUDE
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        size = "infinite" if np.isinf(values[row, column]) else "too large to work with"
        raise DataError(
            f"{role}{frame.columns[column]!r} is {size} at {frame.index[row]}. Correct the value."
        )
    refuse_missing_codes(frame, role, modelled=not role)


def _refuse_empty(frame: pd.DataFrame) -> None:
    empty = np.isnan(frame.to_numpy()).all(axis=0)
    if empty.any():
        raise DataError(
            f"There are no values of {listing(map(repr, frame.columns[empty]))} "
            f"{calendar.span(frame.index)}. Leave such series out."
        )


def _refuse_constant(frame: pd.DataFrame) -> None:
    if len(frame) < 2:
        raise DataError(
            f"Only {frame.index[0]} has a value of each of {listing(frame.columns)}, "
            "which is too few rows. Use a longer sample."
        )
    values = frame.to_numpy()
    if np.isnan(values).any():
        # A series with hardly a value gets an error of its own, with the design.
        constant = is_constant(frame.ffill().bfill().to_numpy()) & (frame.count() > 2).to_numpy()
    else:
        constant = is_constant(values)
    if constant.any():
        raise DataError(
            f"{listing(map(repr, frame.columns[constant]))} "
            f"{'is' if constant.sum() == 1 else 'are'} constant {calendar.span(frame.index)}. "
            "Leave such series out; the model has an intercept."
        )


def _without_holidays(raw: pd.DataFrame) -> pd.DataFrame:
    """Business days without those on which only some of the markets were open."""
    missing = np.isnan(raw.to_numpy())
    complete = np.flatnonzero(~missing.any(axis=1))
    if len(complete) < 2 or calendar.first_skipped(raw.index[complete]):
        return raw
    closed = missing.any(axis=1)
    closed[: complete[0]] = closed[complete[-1] :] = False
    if closed.any():
        mention(
            f"Days without {listing(raw.columns[missing[closed].any(axis=0)])} are left out as "
            f"holidays: {listing(raw.index[closed], most=3)}."
        )
    return raw[~closed]


def _notice_collinear(y: pd.DataFrame, exog: pd.DataFrame | None) -> None:
    if np.isnan(y.to_numpy()).any():
        y = y.dropna()
        if len(y) < 3 or is_constant(y.to_numpy()).any():
            return
    # Terms that merely repeat the intercept or each other are named, with the design.
    if exog is not None and len(known := exog.loc[y.index].dropna()) > 2:
        together = y.loc[known.index].join(known.loc[:, estimable(known.to_numpy())])
        y = y if is_constant(together.to_numpy()).any() else together
    notice_collinear(y.to_numpy(), y.columns.tolist())


def _exog(exog: object, rows: Rows, y: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The exogenous series on the rows of `y`, and after them."""
    table = side_table(exog, spelt("exog"), rows)
    if table.columns.empty:
        raise DataError(f"{spelt('exog')} is empty. Give it a series, or leave it out.")
    if shared := [name for name in table.columns if name in y.columns]:
        raise DataError(
            f"{shared[0]!r} is in both data and {spelt('exog')}. Keep it in one, or rename it."
        )
    sample, later = table.reindex(y.index), table[table.index > y.index[-1]].dropna(how="all")
    _refuse_false_values(table[table.index >= y.index[0]], f"{spelt('exog')} ")
    return sample, later if len(later) else None
