"""Backtests of models of several frequencies, on the calendar of the finest."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.calendar import frequency
from ..data.dates import containing
from ..data.incomplete.aggregation import ends_period, last_rows, subperiods
from ..exceptions import DataError
from .censoring import Floor
from .forecaster import Forecaster, Model, Request, normals_of, rules_of, statement_of
from .mixtures import Normals, no_normals


@dataclass(frozen=True, eq=False)
class SlowerModel(Forecaster):
    """A `model` of frequency `freq`, whose periods stand in their last rows of a finer `index`."""

    model: Model
    freq: str
    index: pd.PeriodIndex

    @property
    def data(self) -> Any:
        own = self.model.data
        own = own.set_axis(last_rows(own.index, self.index.freqstr))
        # Its forecasts reach the rows of the period after its last.
        end = last_rows(self.model.data.index[-1:] + 1, self.index.freqstr)[0]
        return own.reindex(self.index[(self.index >= own.index[0]) & (self.index < end)])

    @property
    def _rules(self) -> dict[str, Any]:
        return rules_of(self.model)

    def _last_ended(self, row: pd.Period) -> pd.Period:
        return containing(pd.PeriodIndex([row + 1]), self.freq)[0] - 1

    def between(self, start: Any = None, end: Any = None) -> SlowerModel:
        last = None if end is None else self._last_ended(end)
        return replace(self, model=self.model.between(start, last))

    def _as_known(self, until: Mapping[str, Any]) -> SlowerModel:
        own = {name: self._last_ended(row) for name, row in until.items()}
        return replace(self, model=self.model._as_known(own))

    def _normals(self, request: Request) -> list[Normals]:
        ends = ends_period(request.future, self.freq)
        if not ends.any():
            return [no_normals(1, *request.actual.shape)]
        future = containing(request.future[ends], self.freq)
        own = replace(request, future=future, actual=request.actual[ends])
        return [_spread(part, ends) for part in normals_of(self.model, own)]

    def _statement(self) -> dict[str, Any]:
        return statement_of(self.model)


def _spread(part: Normals, ends: np.ndarray) -> Normals:
    """With NaN at the horizons that end no period."""
    whole = no_normals(len(part.mean), len(ends), part.mean.shape[2])
    for spread, own in zip(whole[:3], part[:3], strict=True):
        spread[:, ends] = own
    if part.floor is not None:
        whole = whole._replace(floor=(floor := Floor.none(*whole.mean.shape)))
        floor.centre[ends], floor.sd[:, ends] = part.floor
    return whole._replace(weight=part.weight, first_step=part.first_step if ends[0] else None)


def on_one_calendar(models: dict[str, Model]) -> dict[str, Model]:
    """The models, with each whose periods hold those of another as a `SlowerModel`."""
    tables = {name: model.data for name, model in models.items()}
    freqs = {name: frequency(table.index) for name, table in tables.items()}
    for finest, fine in freqs.items():
        if all(subperiods(fine, freq) for freq in freqs.values()):
            table, slower = tables[finest], {}
            for name in (name for name in models if freqs[name] != fine):
                between = table[~ends_period(table.index, freqs[name])].dropna(axis=1, how="all")
                for series in between.columns.intersection(tables[name].columns):
                    raise DataError(
                        f"{series!r} is of a higher frequency in {finest!r} than in {name!r}. "
                        "Give a shared series one frequency."
                    )
                slower[name] = SlowerModel(models[name], freqs[name], table.index)
            return models | slower
    return models
