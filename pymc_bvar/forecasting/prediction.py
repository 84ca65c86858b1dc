"""The layout of a forecast, and reading one."""

import json
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..compatibility import InferenceData, to_groups
from ..data.calendar import first_skipped, future_index, to_index, to_times
from ..data.incomplete.unknowns import cell_labels
from ..data.transforms import describe_rule
from ..exceptions import ModelError
from ..kernels.arrays import Array
from ..results.drawn import Completed
from ..results.layout import table
from ..results.levels import Levels
from ..results.quantiles import quantiles_of
from ..results.selection import SAMPLE, ascending, reduced_dims, refuse_repeats, with_sample_dims
from ..results.view import Fit

_KNOWN = "predictions_constant_data"
_DRAWN = "predictions_history"
_STATE = "predictions_state"
#: The groups that have a part for each path.
BY_PATH = ("predictions", _DRAWN, _STATE)
SHOCK_DIMS = (*SAMPLE, "time", "shock")
IDENTITIES = ("none", "level", 1)


class Simulated(NamedTuple):
    """A forecast in the transformed data's units, before it is labelled."""

    sample: Mapping[str, Array]
    periods: pd.Index
    past: Completed
    paths: Array
    state: xr.Dataset
    known: Mapping[str, Array] | None
    attrs: Mapping[str, Any]
    shocks: xr.DataArray | None


def draw_keys(fit: Fit) -> Array:
    """A number (n,) by which a path finds its draw again, in any selection of the fit."""
    return fit.draws("coefs")[:, 0, -1].cumsum(axis=1)[:, -1] + fit.draws("cov")[:, 0, 0]


def state_group(
    sample: Mapping[str, Array],
    periods: pd.Index,
    keys: Array,
    margins: Mapping[str, Array],
    exog: pd.DataFrame | None,
) -> xr.Dataset:
    """What it takes to move the paths later. `margins` (n, t) are as `margins_of` gives them."""
    shape = [len(sample[dim]) for dim in SAMPLE]
    coords: dict[str, Any] = {**sample, "time": to_times(periods)}
    arrays: dict[str, Any] = {"draw_key": (SAMPLE, keys.reshape(shape))}
    if margins:
        stacked = np.stack(list(margins.values()), axis=2).reshape(*shape, len(periods), -1)
        arrays["margin"], coords["bounded"] = ((*coords, "bounded"), stacked), list(margins)
    if exog is not None:
        arrays["exog_data"], coords["exog"] = (("time", "exog"), exog.to_numpy()), list(exog)
    return xr.Dataset(arrays, coords)


def forecast_groups(
    sample: Mapping[str, Array],
    periods: pd.Index,
    past: Completed,
    paths: Array,
    known: Mapping[str, Array] | None,
    attrs: Mapping[str, Any],
    state: xr.Dataset | None = None,
) -> dict[str, xr.Dataset]:
    """`sample` has the labels of the chains and of the draws."""
    shape = [len(sample[dim]) for dim in SAMPLE]
    observed = xr.Dataset({"y": table(past.table)})
    # Coordinates that are shared are indexed once.
    future = observed.drop_dims("time").assign_coords(time=to_times(periods))
    y = (*SAMPLE, "time", "series"), paths.reshape(*shape, *paths.shape[1:])
    groups = {"predictions": future.assign({"y": y, **sample}).assign_attrs(attrs)}
    groups["observed_data"] = observed
    if known is not None:
        groups[_KNOWN] = future.assign({key: (("time", "series"), x) for key, x in known.items()})
    if not np.isnan(past.drawn).all():
        cells = {**sample, "cell": cell_labels(past.table)}
        imputed = (tuple(cells), past.drawn.reshape(*shape, -1))
        groups[_DRAWN] = xr.Dataset({"imputed": imputed}, cells)
    return groups if state is None else groups | {_STATE: state}


class Forecast:
    """A read-only view of what `forecast` returns, with the n draws of all chains stacked.

    It may be any selection of the draws, periods and series. The periods come out in order.
    """

    def __init__(self, idata: InferenceData) -> None:
        self._groups = groups = to_groups(idata)
        if "transform" not in getattr(groups.get("predictions"), "attrs", {}):
            raise ModelError(
                "This is not a forecast. Pass the result of bv.forecast(idata, steps)."
            )
        self.attrs = groups["predictions"].attrs
        self.freq: str = self.attrs["freq"]
        y = groups["predictions"]["y"]
        if len(reduced_dims(y)) == len(SAMPLE):
            raise ModelError(
                "This forecast has no chain and no draw, as after a mean over them, so it has no "
                "quantiles. Pass it whole, or select with lists, as in .isel(draw=[0])."
            )
        y = _by_time_and_series(with_sample_dims(y, "forecast"), *SAMPLE)
        self.series = [str(name) for name in y["series"].values]
        self.index = to_index(y["time"].values, self.freq)
        self.paths: Array = y.values.reshape(-1, *y.shape[2:])
        rules = json.loads(self.attrs["transform"])
        for name in set(self.series) - set(rules):
            raise ModelError(f"The forecast was made without {name!r}. Keep its series' names.")
        #: What each series measures, such as "annualised growth, %".
        units = json.loads(self.attrs.get("units", "{}"))
        self.units = {name: units.get(name, describe_rule(rules[name])) for name in self.series}
        self.sample = {dim: y[dim].values for dim in SAMPLE}
        #: The shocks that drive a structural scenario. Other forecasts have none.
        self.drivers: list[str] = json.loads(self.attrs.get("shocks", "[]"))
        #: The series whose transformation was undone. Older files do not list them.
        self.undone: list[str] = json.loads(self.attrs.get("undone", "[]"))
        if "undone" not in self.attrs:
            fitted = json.loads(self.attrs["model"])["transform"]
            self.undone = [name for name in rules if fitted[name] not in (rules[name], *IDENTITIES)]

    @cached_property
    def history(self) -> pd.DataFrame:
        """The data that lead up to the first period. There are none if a cut has parted them."""
        nothing = pd.DataFrame(np.empty((0, len(self.series))), self.index[:0], self.series)
        past = self._groups.get("observed_data", xr.Dataset()).get("y")
        if past is None or not past.sizes.get("time"):
            return nothing
        history = self._frame(past)
        follows = future_index(history.index, self.freq, 1)[0] == self.index[0]
        return history if follows else nothing

    def completed(self, history: pd.DataFrame) -> Completed:
        """Some rows of the history, with each draw's values of their empty cells, or else NaN."""
        labels = cell_labels(history)
        drawn = np.full((len(self.paths), len(labels)), np.nan)
        if labels and (stored := self._of_paths(_DRAWN, "imputed")) is not None:
            drawn = stored.reindex(cell=labels).values.reshape(drawn.shape)
        return Completed(history, drawn)

    def _of_paths(self, group: str, name: str) -> xr.DataArray | None:
        """A variable of another group, in the order of the paths, if it has them all."""
        if (stored := self._groups.get(group, xr.Dataset()).get(name)) is None:
            return None
        stored = with_sample_dims(stored, "forecast")
        if not all(np.isin(self.sample[dim], stored[dim]).all() for dim in SAMPLE):
            return None
        return stored.sel(self.sample).transpose(*SAMPLE, ...)

    @cached_property
    def keys(self) -> Array | None:
        """Each path's `draw_keys`. A converted forecast has none, nor has an older release's."""
        stored = self._of_paths(_STATE, "draw_key")
        return None if stored is None else stored.values.ravel()

    @cached_property
    def margins(self) -> dict[str, Array]:
        """As `state_group` took them, if they were kept."""
        if (stored := self._of_paths(_STATE, "margin")) is None:
            return {}
        stored = _with_dims(stored, "time", "bounded")
        stored = stored.reindex(time=to_times(self.index)).transpose("bounded", *SAMPLE, "time")
        own = stored.values.reshape(-1, *self.paths.shape[:2])
        return dict(zip(map(str, stored["bounded"].values), own, strict=True))

    @property
    def exog(self) -> pd.DataFrame | None:
        """The future values of any exogenous terms."""
        if (stored := self._groups.get(_STATE, xr.Dataset()).get("exog_data")) is None:
            return None
        stored = _with_dims(stored, "time", "exog").transpose("time", ...)
        index = to_index(stored["time"].values, self.freq)
        return pd.DataFrame(stored.values, index, list(map(str, stored["exog"].values)))

    def stated(self, kind: str) -> pd.DataFrame:
        """The "conditions", "condition_sd" or "published" values, with NaN where there is none."""
        if kind not in self._groups.get(_KNOWN, ()):
            return pd.DataFrame(np.nan, self.index, self.series)
        return self._frame(self._groups[_KNOWN][kind]).reindex(self.index)

    @cached_property
    def behind(self) -> Levels | None:
        """The published levels. A converted forecast has none, nor has one of an older release."""
        constants = self._groups.get("constant_data", xr.Dataset())
        if "untransformed" not in constants:
            return None
        return Levels(constants, json.loads(self.attrs["model"]), self.freq)

    def in_levels(self) -> tuple[Completed, Array]:
        """The whole history and the paths, untransformed."""
        if "units" in self.attrs:
            raise ModelError("This forecast is converted already. Convert the original one.")
        if self.behind is None or "observed_data" not in self._groups:
            raise ModelError(
                "This forecast lacks its data's levels, as one from an earlier release does. "
                "Call bv.forecast on the fit again."
            )
        past, rows = self._groups["observed_data"]["y"], self.behind.published.index
        history = self._frame(past) if past.sizes.get("time") else None
        whole = history is not None and str(self.index[0]) == self.attrs["first_step"]
        if history is not None and whole:
            known = rows[rows < self.index[0]]
            lost = 0 if self.attrs["levels"] else self.behind.given.lost
            whole = history.index.equals(known[known >= history.index[0]])
            whole &= len(history) >= len(known) - lost or not history.isna().any(axis=None)
            whole &= first_skipped(self.index) is None
        if history is None or not whole:
            raise ModelError(
                "This forecast was cut in time, and levels build on every period before them. "
                "Convert it whole, and select from the result."
            )
        completed = self.completed(history)
        if np.isnan(completed.drawn).all() and completed.drawn.size and not self.attrs["levels"]:
            raise ModelError(f"This forecast has lost its group {_DRAWN}. Pass it whole.")
        if self.attrs["levels"]:
            return completed, self.paths
        return self.behind.undone(completed, self.paths)

    @cached_property
    def shocks(self) -> Array:
        """Those (n, steps, k) that a structural scenario takes, in standard deviations."""
        taken = self._groups["predictions"].get("shocks")
        if taken is None or taken["shock"].size != len(self.drivers):
            raise ModelError("This scenario has lost some of its shocks. Pass it whole.")
        taken = _with_dims(taken, *SHOCK_DIMS)
        taken = taken.sortby("time").sel(shock=self.drivers).transpose(*SHOCK_DIMS)
        return taken.values.reshape(*self.paths.shape[:2], -1)

    def of(self, name: str) -> Array:
        """One series' paths (n, steps)."""
        return self.paths[:, :, self.series.index(name)]

    def check_comparable(self, other: "Forecast", names: Iterable[str], what: str) -> None:
        """Refuse `other`, which is called `what`, unless it measures these series alike."""
        if other.index.dtype != self.index.dtype:
            raise ModelError(f"{what} has another frequency. Forecast both from the same data.")
        for name in names:
            if name not in other.series:
                raise ModelError(f"{what} has no {name!r}. Name series that both forecasts hold.")
            if other.units[name] != self.units[name]:
                raise ModelError(
                    f"{name!r} has other units in {what[0].lower()}{what[1:]}. Give both the same "
                    "`levels` or measure."
                )

    def known(self, kind: str, name: str) -> Array:
        """One series' "conditions" or "published" values (steps,), with NaN where it is free.

        Where the forecast has undone a transformation, the paths' median stands in for them.
        """
        values = self.stated(kind)[name].to_numpy()
        if name not in self.undone:
            return values
        median = quantiles_of(self.of(name), 0.5)
        return np.where(np.isnan(values), np.nan, median)

    def _frame(self, values: xr.DataArray) -> pd.DataFrame:
        values = _by_time_and_series(values)
        index = to_index(values["time"].values, self.freq)
        frame = pd.DataFrame(values.values, index, values["series"].values)
        return frame.reindex(columns=self.series)


def _with_dims(values: xr.DataArray, *dims: str) -> xr.DataArray:
    return values.expand_dims([dim for dim in dims if dim not in values.dims])


def _by_time_and_series(values: xr.DataArray, *leading: str) -> xr.DataArray:
    """`values` over `leading`, `time` and `series`, even if one label of each was selected."""
    dims = (*leading, "time", "series")
    if not {"time", "series"} <= set(values.coords) or not set(values.dims) <= set(dims):
        raise ModelError(
            "This forecast has lost its time or its series, as after a mean over them. Pass it "
            "whole, or a selection by label."
        )
    values = _with_dims(values, *dims)
    refuse_repeats(values, "series", "forecast")
    return ascending(values, "time", "forecast").transpose(*dims)
