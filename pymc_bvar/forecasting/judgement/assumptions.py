"""A forecast's conditions as they were stated, so that another forecast can take them over."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...results.view import Fit
from ..measures import TRANSFORMED
from ..prediction import Forecast
from .figures import Figure, is_unpublished, periods_of


class Assumption(NamedTuple):
    """One series' `values` and their `sd`, by periods of the frequency `freq`."""

    measure: str | None
    values: pd.Series
    sd: pd.Series
    freq: str

    @property
    def is_measured(self) -> bool:
        return self.measure not in (None, TRANSFORMED)

    def figure(self, name: str) -> Figure:
        periods, measure = self.values.index, self.measure if self.is_measured else None
        return Figure(name, periods[0], periods[-1], self.freq, measure)

    def where(self, kept: Any) -> "Assumption":
        return self._replace(values=self.values[kept], sd=self.sd[kept])


def assumptions_of(view: Forecast) -> dict[str, Assumption]:
    """Those of a forecast that has not been converted."""
    measured, found = json.loads(view.attrs.get("measured_conditions", "{}")), {}
    values, sd = view.stated("conditions"), view.stated("condition_sd")
    for name in view.series:
        if own := measured.get(name):
            periods, freq = periods_of(list(own["values"]), view.freq)
            columns = (pd.Series(each, periods) for each in ([*own["values"].values()], own["sd"]))
            found[name] = Assumption(own["measure"], next(columns), next(columns), freq)
        elif (stated := ~np.isnan(values[name])).any():
            found[name] = Assumption(TRANSFORMED, values[name], sd[name], view.freq).where(stated)
    return found


def unpublished(fit: Fit, assumptions: Mapping[str, Assumption]) -> dict[str, Assumption]:
    """Assumptions give way to the data."""
    left = {
        name: own.where(is_unpublished(fit.levels, name, own.values.index))
        for name, own in assumptions.items()
    }
    return {name: own for name, own in left.items() if len(own.values)}


def as_arguments(assumptions: Mapping[str, Assumption]) -> dict[str, Any]:
    """For `forecast`."""
    if not assumptions:
        return {}
    return {
        "conditions": {name: own.values for name, own in assumptions.items()},
        "condition_sd": {name: own.sd for name, own in assumptions.items()},
        "condition_measure": {name: x.measure for name, x in assumptions.items() if x.measure},
    }
