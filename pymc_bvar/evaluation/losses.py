"""Loss functions of a backtest over a set of series, for the tables, tests and plots."""

import json
from typing import Any

import numpy as np
import xarray as xr

from ..data import calendar
from ..data.names import match_names
from ..exceptions import DataError, ModelError, suggestion, whole_number
from ..kernels.arrays import Array
from ..results.selection import ascending, refuse_repeats

LOSSES = ("squared_error", "absolute_error", "crps", "log_score", "joint_log_score")
NO_JOINT = (
    "The joint log score is that of all the backtest's series, and only some were selected. For "
    "theirs, run bv.backtest with series=[…]."
)
DIMS = ("model", "origin", "horizon", "series")
_VARIABLES = ("forecast_mean", "actual", "log_score", "joint_log_score", "crps", "pit")


class Record:
    """A read-only view of a backtest, on the targets from `start` to `end`.

    There are M models, o origins, h horizons and k series.
    """

    def __init__(self, backtest: Any, start: Any = None, end: Any = None) -> None:
        complete = isinstance(backtest, xr.Dataset) and {*_VARIABLES, "target"} <= {
            *backtest.variables
        }
        if not complete or not set(DIMS) <= set(backtest.dims) or "freq" not in backtest.attrs:
            raise ModelError(
                "This is not a backtest. Pass the Dataset of bv.backtest, with all its variables "
                "and dimensions; to select, use a list, as in .sel(horizon=[1])."
            )
        for dim in DIMS:
            refuse_repeats(backtest, dim, "backtest")
        # The tests and the running sums read the origins as a time series.
        whole = ascending(backtest, "origin", "backtest").transpose(*DIMS, ...)
        if "point_forecast" in whole:  # a stored backtest may be from before it
            whole["forecast_mean"] = whole["forecast_mean"].fillna(whole["point_forecast"])
        self.freq: str = whole.attrs["freq"]
        self.models = [str(name) for name in whole["model"].values]
        self.series = [str(name) for name in whole["series"].values]
        self.horizons = [int(each) for each in whole["horizon"].values]
        self._delay = max(json.loads(whole.attrs.get("delays", "{}")).values(), default=0)
        self.every = int(whole.attrs.get("every", 1))
        self.targets: Array = whole["target"].values
        periods = np.unique(self.targets[~np.isnan(whole["actual"].values).all(axis=2)])
        if not len(periods):
            raise DataError("No forecast here has an outcome. Select a shorter horizon.")
        periods = periods[calendar.window(calendar.to_index(periods, self.freq), start, end)]
        self.wanted: Array = np.isin(self.targets, periods)  # (o, h)
        self.values: dict[str, Array] = {}
        for name in _VARIABLES:
            mask = self.wanted if name == "joint_log_score" else self.wanted[:, :, None]
            self.values[name] = np.where(mask, whole[name].values, np.nan)
        #: Whether the joint density is known. The stored one is that of all the series scored.
        self.has_joint = len(self.series) >= len(json.loads(whole.attrs.get("transform", "{}")))
        if not self.has_joint:
            own, self.has_joint = self.values["log_score"][..., 0], len(self.series) == 1
            self.values["joint_log_score"] = own if self.has_joint else np.full(own.shape, np.nan)
        # Each outcome counts once, however many horizons forecast it.
        _, first = np.unique(self.targets[self.wanted], return_index=True)
        sd = np.nanstd(self.values["actual"][self.wanted][first], axis=0)
        self.sd: Array = np.where(sd > 0, sd, np.nan)
        #: The label of the rows that score all the series together.
        self.everything = "all"
        while self.everything in self.series:
            self.everything += " series"

    def model(self, name: Any) -> int:
        if not isinstance(name, str):
            raise ModelError(f"benchmark must be a model's name. {suggestion('', self.models)}")
        try:
            return self.models.index(match_names(name, self.models, "model")[0])
        except DataError as error:
            raise ModelError(str(error)) from error

    def one_series(self, name: Any) -> str | None:
        """The series of this name. None stands for all of them."""
        if not isinstance(name, str | None):
            raise ModelError("series must be one name, or None for all. For some, use .sel first.")
        return None if name is None else match_names(name, self.series)[0]

    def horizon(self, horizon: Any) -> int:
        if whole_number("horizon", horizon, 1 - self._delay) not in self.horizons:
            raise ModelError(f"The backtest has no horizon {horizon}. Choose from {self.horizons}.")
        return self.horizons.index(horizon)

    def overlap(self, horizon: int) -> int:
        """How many origins apart two forecasts must be, to share no shock."""
        return -(-(horizon + self._delay) // self.every)

    def loss(self, kind: str, series: str | None = None) -> Array:
        """(M, o, h), where lower is better, for one series or else for all together.

        Together, errors and CRPS are in standard deviations of each series' outcomes.
        """
        if kind not in LOSSES:
            raise ModelError(f"There is no loss {kind!r}. {suggestion(kind, LOSSES)}")
        if kind == "joint_log_score" and series is None:
            return -self.values[kind]
        columns = slice(None) if series is None else [self.series.index(series)]
        outcomes = ~np.isnan(self.values["actual"][..., columns])

        def mean(each: Array) -> Array:
            """Over the series that have an outcome."""
            with np.errstate(invalid="ignore"):
                return np.where(outcomes, each, 0).sum(axis=-1) / outcomes.sum(axis=-1)

        if kind.endswith("log_score"):
            return -mean(self.values["log_score"][..., columns])
        scale = self.sd if series is None else 1
        if kind == "crps":
            return mean(self.values["crps"][..., columns] / scale)
        errors = self.values["forecast_mean"][..., columns] - self.values["actual"][..., columns]
        with np.errstate(over="ignore"):
            return mean(np.abs(errors / scale) ** (2 if kind == "squared_error" else 1))
