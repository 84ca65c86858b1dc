"""A user's conditions and their standard deviations, as tables over a forecast's steps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data.calendar import LongerPeriods, period_name, span
from ..data.dates import containing
from ..data.frames import as_pandas
from ..data.incomplete.aggregation import last_rows, subperiods
from ..data.names import match_names
from ..data.side_tables import Rows, side_table
from ..exceptions import DataError, ModelError, spelt
from ..kernels.arrays import Array
from ..results.view import Fit
from ..specification.checks import checked_number
from .measured_conditions import held_for
from .measures import MEASURES


def filled(table: Array) -> list[tuple[int, int]]:
    return [(row, column) for row, column in np.argwhere(~np.isnan(table)).tolist()]


def future_table(
    given: Any,
    what: str,
    series: list[str],
    future: pd.Index,
    freq: str,
    measures: Mapping[str, str],
) -> tuple[Array, dict[str, str]]:
    """A user's values (steps, m), by date or one row a step, with NaN where there is none.

    Series with `measures` may be dated by longer periods, and then stand in those periods' last
    rows. So it also returns the frequency of each series' dates.
    """
    table, dated = dated_table(given, what, series, future, freq)
    for name in (name for name in table if dated[name] != freq and table[name].count()):
        if measures.get(name) not in MEASURES:
            period = table[name].first_valid_index()
            raise DataError(
                f"{what}: {period.asfreq(dated[name])} is not a single {period_name(freq)}. Write "
                f"periods such as {period}, or give {spelt('condition_measure')} for {name!r}."
            )
    given, rows = table.to_numpy(dtype=float), future.get_indexer(table.index)
    for row, column in filled(np.where(rows[:, None] < 0, given, np.nan))[:1]:
        period = table.index[row]
        if period < future[0] and dated[name := table.columns[column]] != freq:
            raise DataError(
                f"{what} has a value of {name!r} for {period.asfreq(dated[name])}, which is over "
                f"before the forecast starts in {future[0]}. Put it in the data, and fit again."
            )
        remedy = f"Raise {spelt('steps')}, or remove it" if period > future[-1] else "Remove it"
        skipped = " but skips that date" if future[0] < period < future[-1] else ""
        raise DataError(
            f"{what} has a value of {table.columns[column]!r} at {period}, outside the forecast, "
            f"which runs {span(future)}{skipped}. {remedy}."
        )
    values = np.full((len(future), len(series)), np.nan)
    values[np.ix_(rows[rows >= 0], list(map(series.index, table)))] = given[rows >= 0]
    for row, column in np.argwhere(np.isinf(values))[:1]:
        raise DataError(f"{what} is infinite for {series[column]!r} at {future[row]}. Correct it.")
    return values, dated


def dated_table(
    given: Any, what: str, series: list[str], future: pd.Index, freq: str
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Every row of `given`, on the rows of `future` or past them, and its dates' frequencies."""
    given = as_pandas(given, what)
    unnamed = isinstance(given, pd.Series) and given.name is None
    if unnamed or not (isinstance(given, pd.DataFrame | pd.Series | Mapping) or _is_matrix(given)):
        raise DataError(
            f"{what} must be a DataFrame with a column for each series concerned, a mapping by "
            f"series or a 2-D array of all, not {'an unnamed ' * unnamed}{type(given).__name__}."
        )

    def read(part: Any, own: str) -> pd.DataFrame:
        periods = future if own == freq else containing(future, own).unique()
        table = side_table(part, what, Rows(periods, own, steps=True, any_count=True), series)
        return table.set_axis(match_names(table.columns, series), axis=1)

    try:
        table = read(given, freq)
        return table, dict.fromkeys(table, freq)
    except LongerPeriods as error:
        if not subperiods(freq, longer := error.freq):
            raise
    paths = given.values() if isinstance(given, Mapping) else ()
    if len(paths) > 1 and any(isinstance(path, Mapping | pd.Series) for path in paths):
        match_names(list(given), series)
        parts = [dated_table({key: given[key]}, what, series, future, freq) for key in given]
        dated = {name: own for _, each in parts for name, own in each.items()}
        return pd.concat([table for table, _ in parts], axis=1), dated
    table = read(given, longer)
    return table.set_axis(last_rows(table.index, freq)), dict.fromkeys(table, longer)


def last_conditioned(fit: Fit, given: Any, measures: Mapping[str, str], future: pd.Index) -> Any:
    """The last row that the conditions bear on, or that of the `future` if it is later."""
    table, dated = dated_table(given, spelt("conditions"), fit.series, future, fit.freq)
    ends = [future[-1]]
    for name in table:
        rows = table[name].dropna().index
        freq = held_for(fit.vintage, name, dated[name])
        if measures.get(name) in MEASURES and freq != fit.freq:
            rows = last_rows(containing(rows, freq), fit.freq)
        ends += list(rows)
    return max(ends)


def _is_matrix(given: Any) -> bool:
    if isinstance(given, list | tuple):
        return bool(given) and all(isinstance(row, list | tuple | np.ndarray) for row in given)
    return isinstance(given, np.ndarray) and given.ndim == 2


def checked_sd(
    given: Any, stated: Array, fit: Fit, future: pd.Index, measures: Mapping[str, str]
) -> Array:
    """Each condition's standard deviation (steps, m): 0 if it is hard, NaN if there is none."""
    free = np.isnan(stated)
    given = as_pandas(given, "condition_sd")
    if not (isinstance(given, Mapping | pd.DataFrame | pd.Series) or _is_matrix(given)):
        number = 0 if given is None else checked_number(spelt("condition_sd"), given, closed=True)
        return np.where(free, np.nan, number)
    if isinstance(given, pd.Series) and given.name is None:
        given = given.to_dict()
    sd, _ = future_table(given, spelt("condition_sd"), fit.series, future, fit.freq, measures)
    for row, column in np.argwhere(sd < 0)[:1]:
        raise ModelError(
            f"{spelt('condition_sd')} is negative for {fit.series[column]!r} at {future[row]}. Use "
            "0 or more."
        )
    for column in np.flatnonzero((sd > 0).any(axis=0) & (free | np.isnan(sd)).all(axis=0))[:1]:
        raise ModelError(
            f"{spelt('condition_sd')} has values for {fit.series[column]!r} only where "
            f"{spelt('conditions')} has none. Add the condition, or remove them."
        )
    return np.where(free, np.nan, np.nan_to_num(sd))
