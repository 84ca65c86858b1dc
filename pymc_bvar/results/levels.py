"""From paths of the transformed series back to their levels."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..data.incomplete.vintage import Vintage
from ..data.transforms import Rule, undo_rule
from ..exceptions import ModelError, either, listing, mention, notify, spelt
from ..kernels.arrays import Array
from .drawn import Completed, stored_table, stored_vintage


def source_rules(constants: xr.Dataset) -> dict[str, Rule]:
    """What `read_fred` or `us_macro` did to some series; "none" if they were changed since."""
    levels = constants.get("source_levels")
    return {} if levels is None else json.loads(levels.attrs["transform"])


class Levels:
    """The levels behind a fit's or a forecast's series, from its `constant_data`.

    The model's own transformation is undone, and then any that `read_fred` or `us_macro` applied.

    Attributes
    ----------
    published
        The levels, through any ragged edge.
    rules
        "level", or "none" where the units are not known.
    applied
        The rule that was applied to the levels themselves.
    aggregate
        What a longer period's level is of the finer ones, for the series that state it.
    """

    def __init__(self, constants: xr.Dataset, model: Mapping[str, Any], freq: str) -> None:
        self.given = stored_vintage(constants, model, freq)
        self.aggregate: Mapping[str, str] = model.get("aggregate", {})
        earlier, self.published = source_rules(constants), self.given.raw.copy()
        names = list(self.published)
        known = {name: earlier[name] for name in names if earlier.get(name, "none") != "none"}
        self._changed = [name for name in names if earlier.get(name) == "none"]
        self._source = None
        if known:
            self._source = Vintage(stored_table(constants, "source_levels", freq), known, {}, freq)
            self.published[list(known)] = self._source.raw[list(known)]
        self.applied = {name: earlier.get(name) or self.given.rules[name] for name in names}
        self.rules: dict[str, Rule] = {
            name: "none" if rule == "none" else "level" for name, rule in self.applied.items()
        }

    def undone(self, past: Completed, paths: Array) -> tuple[Completed, Array]:
        """The transformed `past` and its continuations (n, steps, m), in levels."""
        index = past.table.index
        given = self.given.through(index[-1])
        given = replace(given, raw=given.raw.iloc[given.index.get_loc(index[0]) :])
        undone = np.empty(paths.shape)
        drawn: dict[str, Array] = {}
        for column, name in enumerate(past.table):
            before = past.series(name) if past.table[name].hasnans else None
            before, values = _undo(given, name, before, paths[:, :, column])
            if self._source is not None and name in self._source.rules:
                source = self._source.through(index[-1])
                rows = source.raw.index.union(given.raw.index)
                # Empty rows stand in for any that the file lacks before its first.
                start = rows.get_loc(given.raw.index[0]) - source.lost
                padded = source.raw.reindex(rows).reset_index(drop=True)
                source = replace(source, raw=padded.reindex(range(start, len(rows))))
                before, values = _undo(source, name, before, values)
                before = None if before is None else before[:, source.lost :]
            undone[:, :, column] = values
            drawn |= {} if before is None else {name: before}
        # Earlier rows are there too if the result was cut.
        history = self.published.loc[: index[-1], past.table.columns]
        averaged = [name for name in history if given.aggregation(name).width > 1]
        return Completed.of(
            history.assign(**dict.fromkeys(averaged, np.nan)), drawn, len(paths)
        ), undone

    def notice_unknown(self) -> None:
        """For a result that is asked for in levels."""
        if self._changed:
            raise ModelError(
                f"The values of {listing(self._changed)} were changed after they were read, so "
                "their levels cannot be recovered. Read the data with transform=False, change "
                "those, and give the model their transform."
            )
        if unknown := [name for name, rule in self.rules.items() if rule == "none"]:
            how = either(" (transform=False in read_fred and the datasets)", "")
            notify(
                f"The model has no {spelt('transform')} to undo for {listing(unknown)}, so "
                f"{spelt('levels')} changes nothing there. If the data were transformed, fit their "
                f"levels instead{how}, and give the model the {spelt('transform')}."
            )

    def notice_changed(self) -> None:
        if self._changed:
            mention(
                f"The values of {listing(self._changed)} were changed after they were read, so "
                "they stay in the units that the model was given."
            )


def _undo(vintage: Vintage, name: str, past: Array | None, paths: Array) -> tuple[Any, Array]:
    """The levels of a series' drawn `past` (n, N), if it has one, and of its paths (n, steps)."""
    if past is not None and name in vintage.slower:
        levels = vintage.levels(name, np.hstack([past, paths]))
        return levels[:, : -paths.shape[1]], levels[:, -paths.shape[1] :]
    later = undo_rule(paths, vintage.raw[name].to_numpy(), vintage.rules[name], vintage.freq)
    return None if past is None else vintage.levels(name, past), later
