"""The levels behind a table that `read_fred` or `us_macro` transformed."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pymc_bvar.data.frames import as_frame
from pymc_bvar.data.names import column_name, present
from pymc_bvar.data.transforms import Rule, apply_rules, rows_lost

_TOLERANCE = 1e-10  # of a series' largest value, since logarithms differ between machines


@dataclass(frozen=True, eq=False)
class Source:
    """Published `levels`, and the `rules` that made a table of them.

    A series with the rule "none" came from here, but has been changed since. Its levels are NaN.
    """

    levels: pd.DataFrame
    rules: dict[str, Rule]

    def behind(self, table: pd.DataFrame) -> "Source | None":
        """The part that still gives the values of `table`, under the names that it has now."""
        if table.index.dtype != self.levels.index.dtype:
            return None
        made = apply_rules(self.levels, self.rules).reindex(table.index).to_numpy()
        names, values = list(self.levels.columns), self.levels.to_numpy()
        levels = np.full((len(values), table.shape[1]), np.nan)
        rules: dict[str, Rule] = {}
        for position, (name, own) in enumerate(zip(table, table.to_numpy().T, strict=True)):
            found = _matching(made, own, names.index(name) if name in names else None)
            if found is not None:
                levels[:, position], rules[name] = values[:, found], self.rules[names[found]]
            elif name in names:
                rules[name] = "none"
        frame = pd.DataFrame(levels, self.levels.index, table.columns)
        # A table that was dated anew, or continued, has rows that the levels lack.
        frame = frame.reindex(frame.index.union(table.index))
        return Source(frame[list(rules)], rules) if rules else None


def _matching(made: np.ndarray, own: np.ndarray, namesake: int | None) -> int | None:
    """The column of `made` that has the values `own`: its namesake, or else the only one."""
    known = ~np.isnan(own)
    limit = _TOLERANCE * np.abs(own[known]).max()
    if namesake is not None and (np.abs(made[known, namesake] - own[known]) <= limit).all():
        return namesake
    alike = np.flatnonzero((np.abs(made[known] - own[known, None]) <= limit).all(axis=0))
    return int(alike[0]) if len(alike) == 1 else None


class AppliedRules(dict[str, Rule]):
    """The rules in a transformed table's `attrs`, with the levels that they were applied to.

    pandas hands `attrs` on through selections, and compares and writes them. So this is a plain
    dict to it. It hands them on through arithmetic too, so `Source.behind` checks the values.
    """

    source: Source

    def __deepcopy__(self, memo: Any) -> "AppliedRules":
        # pandas copies `attrs` at every step, and nothing changes the source.
        return copy(self)


def transformed(levels: pd.DataFrame, rules: Mapping[str, Rule], key: str) -> pd.DataFrame:
    """The transformed series, with their rules and levels in ``.attrs[key]``."""
    frame, applied = apply_rules(levels, rules), AppliedRules(rules)
    kept = pd.DataFrame(levels.to_numpy(dtype=float, copy=True), levels.index, levels.columns)
    applied.source = Source(kept, dict(rules))
    frame.attrs[key] = applied
    return frame


def source_of(data: object, table: pd.DataFrame) -> Source | None:
    """The levels behind `table`, the checked form of the user's `data`, if that carries any."""
    for value in data.attrs.values() if isinstance(data, pd.DataFrame | pd.Series) else ():
        if isinstance(value, AppliedRules) and hasattr(value, "source"):
            return value.source.behind(table)
    return None


def untransformed(data: object, transform: object) -> tuple[object, dict[str, Rule]]:
    """A table with the levels in place of the series that came transformed, and those rules.

    Only levels can be aggregated. A series that the user's `transform` covers stays as it is.
    """
    by_series = transform is None or isinstance(transform, Mapping)
    if not by_series or not getattr(data, "attrs", None):
        return data, {}
    table = as_frame(data, regular=False).dropna(axis=1, how="all")
    if (source := source_of(data, table)) is None:
        return data, {}
    stated = map(column_name, transform) if isinstance(transform, Mapping) else ()
    columns, rules = dict(as_frame(data, regular=False).items()), {}
    for name in set(source.rules) - set(present(source.rules, stated)):
        rule, known = source.rules[name], table[name].reindex(source.levels.index).notna()
        # A value that the user has hidden must not come back with its neighbours' levels.
        needed = known[::-1].rolling(rows_lost(rule) + 1, min_periods=1).max()[::-1] > 0
        levels = source.levels[name].where(needed)
        made = apply_rules(levels.to_frame(), {name: rule})[name]
        if rule != "none" and made.notna().equals(known):
            columns[name] = levels.loc[levels.first_valid_index() : table.index[-1]]
            rules[name] = rule
    return (pd.concat(columns, axis=1).sort_index() if rules else data), rules
