"""Results that were reordered, cut or reduced with xarray: read by label, or refused."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from ..data.calendar import periods_per_year
from ..data.names import match_names
from ..data.transforms import rows_lost
from ..exceptions import ModelError, listing
from ..kernels.arrays import Array
from ..priors.time_varying import PARTS, term_labels
from ..priors.volatility.pandemic import FREE_PERIODS
from ..specification.serialization import declared_paths
from .drawn import stored_vintage
from .layout import DIMS, PATHS, table

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)

SAMPLE = ("chain", "draw")
_SERIES_DIMS = ("series", "equation", "equation_bis", "regressor", "response")
_TIME_DIMS = ("time", "untransformed_time", "ragged_time", "source_time")
_LAYOUTS: dict[str, Mapping[str, tuple[str, ...]]] = {
    "posterior": DIMS,
    "observed_data": {"y": ("time", "series")},
    "constant_data": {
        "untransformed": ("untransformed_time", "series"),
        "ragged": ("ragged_time", "series"),
        "exog_data": ("time", "exog"),
        "seasonal_pattern": ("season", "series"),
        "source_levels": ("source_time", "series"),
    },
}
_OPTIONAL = {(name, "series") for name in declared_paths(["volatility"])}
_WHOLE = "Pass the whole fit and select from the result, or fit a model of the part that you want."


def reduced_dims(data: xr.Dataset | xr.DataArray) -> list[str]:
    """Those of `chain` and `draw` that left no label behind, as after a mean over them."""
    return [dim for dim in SAMPLE if dim not in data.dims and dim not in data.coords]


def with_sample_dims(data: Labelled, what: str) -> Labelled:
    """`data` with the dimensions `chain` and `draw`, even if one label of each was selected.

    A summary over both, such as the posterior mean, is one draw. One over either alone is refused,
    since its spread is not the posterior's.
    """
    missing = [dim for dim in SAMPLE if dim not in data.sizes]
    if any(dim in data.coords and data[dim].ndim for dim in missing):
        raise ModelError(f"This {what} has its chains and draws stacked. Unstack them first.")
    reduced = reduced_dims(data)
    if len(reduced) == 1 and any(data.sizes.get(dim, 1) > 1 for dim in SAMPLE):
        raise ModelError(
            f"This {what} has no {reduced[0]}, as after a mean over it, so its spread is not the "
            f"posterior's. Pass it whole, or select with a list, as in .isel({reduced[0]}=[0])."
        )
    if missing:
        data = data.expand_dims(missing)
    if not data.sizes["chain"] * data.sizes["draw"]:
        raise ModelError(f"This {what} has no draws left. Select at least one.")
    return data


def ascending(data: Labelled, dim: str, what: str) -> Labelled:
    """`data` in the order of the labels of `dim`, if it has that dimension."""
    if dim not in data.sizes:
        return data
    labels = data[dim].values
    if len(labels) and (labels[1:] > labels[:-1]).all():
        return data
    refuse_repeats(data, dim, what)
    return data.sortby(dim)


def refuse_repeats(data: xr.Dataset | xr.DataArray, dim: str, what: str) -> None:
    """Refuse a dimension that was emptied, or that holds a label twice."""
    if not data.sizes[dim]:
        raise ModelError(f"This {what} has no {dim} left. Select at least one.")
    if dim in data.indexes and not (index := data.indexes[dim]).is_unique:
        twice = index[index.duplicated()][0]
        raise ModelError(f"This {what} has the {dim} {twice} twice. Select each once.")


def in_layout_order(variable: xr.DataArray, layout: Sequence[str]) -> xr.DataArray:
    """`variable` with `chain` and `draw` first, then these dimensions, then any others."""
    order = [dim for dim in (*SAMPLE, *layout) if dim in variable.dims]
    return variable.transpose(*order, ...)


def as_fitted(
    groups: Mapping[str, xr.Dataset], model: Mapping[str, Any]
) -> tuple[dict[str, xr.Dataset], bool]:
    """A fit's groups in the order that `model` had, and whether rows were cut from its sample.

    Draws and shocks may be any selection, and the rows any unbroken run. The VAR needs the rest.
    """
    wanted: dict[str, Any] = {dim: list(model["transform"]) for dim in _SERIES_DIMS}
    wanted |= {"lag": range(1, model["lags"] + 1), "pandemic_period": range(FREE_PERIODS)}
    if "drifting" in groups["posterior"].coords:
        named = model["steady_state"]["series"] or wanted["series"]
        chosen = match_names(named, wanted["series"])
        wanted["drifting"] = [name for name in wanted["series"] if name in chosen]
    if "time_varying" in model:
        wanted |= {"term": term_labels(wanted["series"], model["lags"]), "part": PARTS}
    if "seasonal" in model:
        wanted["season"] = range(1, round(periods_per_year(groups["posterior"].attrs["freq"])) + 1)
    if "exog_data" in groups["constant_data"]:
        exog = groups["constant_data"]["exog_data"]
        # Older files do not record the names.
        names = exog.attrs.get("names")
        wanted["exog"] = json.loads(names) if names else np.atleast_1d(exog.coords.get("exog", []))
    for name, variable in (("observed_data", "y"), ("constant_data", "untransformed")):
        if variable not in groups[name]:
            raise ModelError(f"This fit's {name} has no {variable}. Keep all of its variables.")
    ordered = dict(groups)
    for name, group in groups.items():
        if name in _LAYOUTS:
            ordered[name] = _in_order(group, name, wanted)
        elif set(SAMPLE) & {*group.coords}:
            ordered[name] = group.expand_dims(
                [dim for dim in SAMPLE if dim in group.coords and not group[dim].ndim]
            )
    if "inference_library" in groups["observed_data"].attrs:
        ordered["observed_data"] = _with_first_lags(ordered, model)
    return _on_observed_rows(ordered, model)


def _with_first_lags(groups: Mapping[str, xr.Dataset], model: Mapping[str, Any]) -> xr.Dataset:
    """The fit's own `observed_data`, which PyMC's predictive replaces by the rows of its `y`."""
    rows = stored_vintage(groups["constant_data"], model, groups["posterior"].attrs["freq"]).cells
    y, times = table(rows), groups["observed_data"]["time"].values
    first, last = y["time"].values.searchsorted(times[[0, -1]])
    return xr.Dataset({"y": y[max(first - model["lags"], 0) : last + 1]})


def _in_order(group: xr.Dataset, name: str, wanted: Mapping[str, Any]) -> xr.Dataset:
    if name == "posterior":
        group = with_sample_dims(group, "fit")
        if "impact" in group and "shock" in group.coords:
            if "shock" not in group.dims:
                impact = group["impact"].expand_dims("shock")
                group = group.drop_vars(["impact", "shock"]).assign(impact=impact)
            refuse_repeats(group, "shock", "fit")
    for dim, labels in wanted.items():
        if dim in group.coords:
            group = _with_labels(group, dim, list(labels))
    for dim in _TIME_DIMS:
        group = ascending(group, dim, "fit")
    for key, variable in list(group.data_vars.variables.items()):
        layout = _LAYOUTS[name].get(str(key), ())
        for dim in layout:
            # A volatility that all series share has no `series`.
            if dim not in variable.dims and (key, dim) not in _OPTIONAL:
                raise ModelError(f"This fit's {key} has lost its dimension {dim}. {_WHOLE}")
            if dim in variable.dims and dim not in group.variables:
                raise ModelError(f"This fit's {key} has lost the labels of {dim}. {_WHOLE}")
        order = tuple(dim for dim in (*SAMPLE, *layout) if dim in variable.dims)
        if variable.dims[: len(order)] != order:
            group = group.assign({key: variable.transpose(*order, ...)})
    return group


def _with_labels(group: xr.Dataset, dim: str, labels: list[Any]) -> xr.Dataset:
    own = np.atleast_1d(group.variables[dim].values).tolist()
    if own == labels:
        return group
    if len(own) != len(labels) or set(own) != set(labels):
        raise ModelError(
            f"This fit's {dim} holds {listing(own) or 'nothing'}, and its VAR needs each of "
            f"{listing(labels)} once. {_WHOLE}"
        )
    return group.sel({dim: labels})


def _on_observed_rows(
    groups: dict[str, xr.Dataset], model: Mapping[str, Any]
) -> tuple[dict[str, xr.Dataset], bool]:
    """The groups, with whatever runs over time matched to the rows of `observed_data`."""
    posterior, constants = groups["posterior"], groups["constant_data"]
    times, lags = groups["observed_data"].variables["time"].values, model["lags"]
    raw = constants.variables["untransformed"].values
    every = constants.variables["untransformed_time"].values
    lost = max(map(rows_lost, set(model["transform"].values())))
    first = int(every.searchsorted(times[0]))
    stop = first + len(times)
    if first < lost or len(times) <= lags or not np.array_equal(every[first:stop], times):
        raise ModelError(
            f"This fit was cut in time, and the VAR needs an unbroken run of at least {lags + 1} "
            "of its rows. Select such a run, or fit model.between(start, end)."
        )
    complete = "incomplete" not in model
    if not complete and len(times) != model["incomplete"]["rows"]:
        raise ModelError(
            "This fit was cut in time, and its drawn values depend on all of its rows. Pass it "
            "whole, or fit model.between(start, end)."
        )
    # Only complete rows are fitted, so a complete one beside the run shows a cut.
    starts_late = complete and first > lost and not np.isnan(raw[first - 1]).any()
    ends_early = complete and stop < len(every) and not np.isnan(raw[stop]).any()
    if (starts_late or ends_early) and ("local_mean" in posterior or "time_varying" in model):
        paths = "local means" if "local_mean" in posterior else "drifting coefficients"
        raise ModelError(
            f"This fit was cut in time, and its {paths} depend on all of its rows. Pass it "
            "whole, or fit model.between(start, end)."
        )
    if ends_early:
        constants = constants.drop_dims("ragged_time", errors="ignore")
    elif "ragged" in constants and not np.array_equal(constants["ragged_time"], every[stop:]):
        raise ModelError(
            "This fit's partly published rows were cut. Pass the whole fit, or fit "
            "model.between(end=…) to leave them out."
        )
    if (
        "source_levels" in constants
        and not np.isin(times, constants.variables["source_time"].values).all()
    ):
        raise ModelError(f"This fit's source_levels were cut in time. {_WHOLE}")
    if "exog_data" in constants:
        constants = _at_times(constants, times, "exog_data")
    for name in [each for each in PATHS if each in posterior]:
        posterior = _at_times(posterior, times[lags:], name)
    changed = {"posterior": posterior, "constant_data": constants}
    return groups | changed, bool(starts_late or ends_early)


def _at_times(group: xr.Dataset, times: Array, name: str) -> xr.Dataset:
    own = group.variables["time"].values
    if np.array_equal(own, times):
        return group
    if not np.isin(times, own).all():
        raise ModelError(
            f"This fit's {name} lacks periods that its observed_data has. Cut every group alike "
            "and by label, as in idata.sel(time=slice(start, end))."
        )
    return group.sel(time=times)
