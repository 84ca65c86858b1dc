"""`lower_bound`: which series have one, and the cells in which they hide a shadow value."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_bvar.data import calendar
from pymc_bvar.data.incomplete.interest_rates import bounds_of_rates
from pymc_bvar.data.incomplete.vintage import Vintage
from pymc_bvar.data.names import match_names
from pymc_bvar.data.scales import MIN_ROWS
from pymc_bvar.data.transforms import AUTO, is_logarithmic, rows_lost
from pymc_bvar.exceptions import DataError, ModelError, listing, mention, prefixed, spelt

_LEAST_SHARE_ABOVE = 0.15
_ROUNDING, _MIN_DOF = 0.01, 10


class Bounds(NamedTuple):
    """The value at or below which each of some series is at its floor.

    That value is the floor, unless the floor `is_estimated`. Then it moves, and is what was
    published whenever the series is there.
    """

    values: dict[str, float]
    is_estimated: bool = False

    def raised(self, table: pd.DataFrame) -> pd.DataFrame:
        """`table` as the model sees it: how far a value is below a stated bound says nothing."""
        if self.is_estimated or not self.values:
            return table
        return table.clip(lower=self._by_column(table), axis=1)

    def ceilings(self, table: pd.DataFrame, lags: int) -> np.ndarray:
        """The most that each shadow value (N, m) can be. Other cells have infinity."""
        at_floor = table.to_numpy() <= self._by_column(table)
        for column in np.flatnonzero(at_floor.any(axis=0) & self.is_estimated).tolist():
            above = table.iloc[:, column].count() - at_floor[:, column].sum()
            # Only the rows above the floor show how a shadow rate moves.
            enough = above >= max(2 * (lags + 2), _LEAST_SHARE_ABOVE * len(table))
            at_floor[:, column] &= enough and not _follows_from_others(table, column)
        return np.where(at_floor, self.raised(table).to_numpy(), np.inf)

    def _by_column(self, table: pd.DataFrame) -> np.ndarray:
        return np.array([self.values.get(name, -np.inf) for name in table])


def _follows_from_others(table: pd.DataFrame, column: int) -> bool:
    """Whether a rate is the difference of another and a spread, and so has no room for a shadow."""
    others = table.drop(columns=table.columns[column])
    others = others.loc[:, others.notna().mean() > 0.9]
    values = np.column_stack([np.ones(len(table)), others, table.iloc[:, column]])
    values = values[~np.isnan(values).any(axis=1)]
    if (dof := len(values) - values.shape[1]) < _MIN_DOF:
        return False
    return abs(np.linalg.qr(values, mode="r")[-1, -1]) / math.sqrt(dof) < _ROUNDING


def bounds_of(stated: object, vintage: Vintage, y: pd.DataFrame) -> Bounds:
    """From `BVAR`'s argument, for the fitted rows `y`. A model file has False for None."""
    if stated is None or stated is False:
        return Bounds({})
    if isinstance(stated, str) and stated == AUTO:
        levels = [
            name
            for name, rule in vintage.rules.items()
            if not (rows_lost(rule) or is_logarithmic(rule) or name in vintage.slower)
        ]
        undated = vintage.freq == calendar.INTEGER
        per_year = 4 if undated else calendar.periods_per_year(vintage.freq)
        found = bounds_of_rates(vintage.cells[levels], per_year)
        return Bounds(found, bool(found))
    if not isinstance(stated, Mapping | pd.Series):
        raise ModelError(
            f"{spelt('lower_bound')} cannot be {stated!r}. Give {spelt('lower_bound', AUTO)}, or "
            f"a value by series, as in {spelt('lower_bound', {y.columns[-1]: 0.25})}."
        )
    with prefixed(f"{spelt('lower_bound')}: "):
        names = match_names(list(stated.keys()), y.columns)
        values = dict(zip(names, dict(stated).values(), strict=True))
        return Bounds({n: _checked(n, values[n], vintage, y) for n in y if n in values})


def _checked(name: str, value: object, vintage: Vintage, y: pd.DataFrame) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ModelError(f"that of {name!r} must be a finite number, not {value!r}.")
    if rows_lost(vintage.rules[name]):
        raise ModelError(
            f"{name!r} is modelled in changes, and a bound needs its level. Give it "
            f"{spelt('transform', {name: 'level'})}, or no bound."
        )
    if name in vintage.slower:
        raise ModelError(
            f"{name!r} is of a lower frequency, so the periods at its bound are not known. Give "
            "it at the model's frequency, or with no bound."
        )
    if (above := int((y[name] > value).sum())) < MIN_ROWS:
        raise DataError(
            f"{name!r} is above {value:g} in {above} periods {calendar.span(y.index)}, "
            "which are too few to show how its shadow value moves. Give the bound in the units of "
            "the modelled series, or use a longer sample."
        )
    return float(value)


def mention_bounds(bounds: Mapping[str, float], table: pd.DataFrame, shadowed: Any) -> None:
    """Say what "auto" has chosen for the fitted `table`, of which some cells are `shadowed`."""
    at_floor = table.le(pd.Series(bounds).reindex(table.columns))
    counts, reached = (at_floor & shadowed).sum(), table.columns[at_floor.any()]
    text = f"{spelt('lower_bound', AUTO)} takes {listing(bounds)} for interest rates with a floor."
    if drawn := [f"{counts[name]} of {name}" for name in reached if counts[name]]:
        text += f" Shadow rates are drawn for the values at it: {listing(drawn)}."
    if others := [name for name in reached if not counts[name]]:
        text += f" No shadow rate can be drawn for {listing(others)}, so only forecasts have it."
    mention(text)
