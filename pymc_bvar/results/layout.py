"""The groups, variables and attributes that every engine's result has."""

import itertools
import json
from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Any

import pandas as pd
import xarray as xr

from ..compatibility import InferenceData, from_groups
from ..data.calendar import to_times
from ..data.design import COEFFICIENT_DIMS
from ..data.incomplete.unknowns import first_rows_prior
from ..kernels.arrays import Array
from ..specification.roles import OPTIONS
from ..specification.sampling import Dims
from ..specification.serialization import declared_paths, to_plain
from ..specification.spec import Spec

#: The newest that this release reads. A result has the oldest whose readers get it right.
FORMAT_VERSION = 3
#: The `method` of draws from the prior, and the group that repeats them for ArviZ.
PRIOR = "prior"
PATHS = declared_paths()
#: The variables, methods and settings that came with each format.
_SINCE = {
    2: {"imputed", *PATHS, PRIOR, "exog_mean", "exog_sd", "exogenous_block"} - {"volatility"},
    3: {"crashes", "holds", "time_varying", "cov_factor", *OPTIONS} - {"exogenous_block"},
}

#: The dimensions after `chain` and `draw`. `volatility` has `series` only where it varies by it.
DIMS: dict[str, tuple[str, ...]] = {
    **COEFFICIENT_DIMS,
    "cov": ("equation", "equation_bis"),
    "cov_factor": ("equation", "series"),
    "steady_state": ("series",),
    "included": ("lag", "equation", "regressor"),
    "cov_included": ("equation", "equation_bis"),
    **PATHS,
    "drift_sd": ("equation", "term"),
    "drifts": ("equation", "part"),
    "imputed": ("cell",),
    "impact": ("response", "shock"),
}

#: The ways in which learned hyperparameters are integrated out, each with its phrase.
INTEGRATIONS = {
    "grid": "on a grid",
    "metropolis": "by independence Metropolis",
    "gibbs": "by Gibbs sampling",
    "slice": "by slice sampling",
    "nuts": "by NUTS",
}


def draws_dataset(arrays: Mapping[str, Array], dims: Dims, coords: Mapping[str, Any]) -> xr.Dataset:
    """Arrays whose first axes are the chain and the draw, labelled but not copied."""
    known = {**DIMS, **dims}
    variables = {
        name: (("chain", "draw", *known.get(name, ()))[: values.ndim], values)
        for name, values in arrays.items()
    }
    return with_labels(xr.Dataset(variables), coords)


def with_labels(dataset: xr.Dataset, coords: Mapping[str, Any]) -> xr.Dataset:
    """A Dataset labelled by `coords`, or else by its own labels, or else by position."""
    return xr.Dataset(
        {name: variable.variable for name, variable in dataset.data_vars.items()},
        {dim: coords.get(str(dim), dataset[dim].values) for dim in dataset.dims},
    )


def element_labels(variable: xr.DataArray) -> list[str]:
    """A name such as "coefs[1, gdp, tbill]" for each element of a posterior variable, flattened."""
    dims = [dim for dim in variable.dims if dim not in ("chain", "draw")]
    elements = itertools.product(*(pd.Index(variable[dim].values).astype(str) for dim in dims))
    return [
        f"{variable.name}[{', '.join(each)}]" if each else str(variable.name) for each in elements
    ]


def table(frame: pd.DataFrame, time: str = "time", columns: str = "series") -> xr.DataArray:
    """A copy of a DataFrame of series, labelled by the first day of each period."""
    coords = {time: to_times(frame.index), columns: list(frame.columns)}
    return xr.DataArray(frame.to_numpy(dtype=float, copy=True), coords, (time, columns))


def assemble(
    spec: Spec, posterior: xr.Dataset, method: str, integration: str | None, **groups: xr.Dataset
) -> InferenceData:
    """A self-contained result from a posterior in the data's units, and any further groups.

    `integration` is one of `INTEGRATIONS`. It is recorded if any hyperparameter was learned.
    """
    panel, design = spec.panel, spec.design
    model: dict[str, Any] = {
        "lags": design.lags,
        "standardize": spec.standardize,
        "transform": panel.rules,
        **to_plain(spec.declarations),
    }
    if panel.kinds:
        model["aggregate"] = panel.kinds
    if spec.missing:
        slower = {name: each._asdict() for name, each in panel.slower.items()}
        model["incomplete"] = {"rows": len(panel.y), "slower": slower}
    if (shadowed := design.shadowed.any(axis=0)).any():
        model["incomplete"]["shadows"] = list(itertools.compress(design.series, shadowed))
    model |= spec.options
    if design.crashes:
        model["crashes"] = [each._asdict() for each in design.crashes]
    # The role "prior" is a namesake of the method.
    stated = (model.keys() - {PRIOR}, model.get("steady_state", ()), model.get("volatility", ()))
    features = {*posterior, method}.union(*stated)
    attrs = {
        "method": method,
        "freq": panel.freq,
        "format_version": max([1, *(version for version in _SINCE if _SINCE[version] & features)]),
        "pymc_bvar_version": import_module("pymc_bvar").__version__,
        "model": json.dumps(model),
    }
    if integration and any(name not in DIMS for name in posterior.data_vars):
        attrs["integration"] = integration
    constants: dict[str, Any] = {
        "untransformed": table(panel.raw, "untransformed_time"),
        "series_mean": ("series", design.mean.copy()),
        "series_sd": ("series", design.sd.copy()),
        "scales": ("series", design.scales * design.sd),
    }
    if shadowed.any() or (panel.is_incomplete and not design.ordinary.equals(panel.means)):
        scales = design.scales * design.sd
        start = first_rows_prior(panel.vintage, scales, design.ordinary, shadowed)
        constants["first_rows_prior"] = (("autoregression", "series"), list(start))
    if design.seasons:
        constants["seasonal_pattern"] = xr.DataArray(
            design.seasons.pattern.copy(), {dim: design.coords[dim] for dim in ("season", "series")}
        )
    if len(panel.ragged):
        constants["ragged"] = table(panel.ragged, "ragged_time")
    if not panel.given.equals(panel.raw.index):
        constants["given_time"] = ("given_row", to_times(panel.given))
    if panel.exog is not None:
        # The attribute keeps the names and their order through any selection.
        names = json.dumps(list(panel.exog.columns))
        constants["exog_data"] = table(panel.exog, columns="exog").assign_attrs(names=names)
    if (source := spec.source) is not None:
        rules = {name: source.rules[name] for name in panel.rules if name in source.rules}
        levels = source.levels.reindex(columns=panel.y.columns).loc[: panel.raw.index[-1]]
        constants["source_levels"] = table(levels, "source_time").assign_attrs(
            transform=json.dumps(rules)
        )
    for declaration in spec.declarations.values():
        constants |= declaration._constants(spec)
    order = sorted(posterior.data_vars, key=lambda name: [*DIMS, name].index(name))
    return from_groups(
        {
            "posterior": posterior[order].assign_attrs(attrs),
            "observed_data": xr.Dataset({"y": table(panel.y)}),
            "constant_data": xr.Dataset(constants),
            **groups,
        }
    )


def with_name(idata: InferenceData, name: str | None) -> InferenceData:
    """A result that an engine has just made, with the name of its model if that has one."""
    if name is not None:
        idata.posterior.attrs["name"] = name
    return idata


def notices_in(constants: xr.Dataset) -> list[str]:
    """What was said while a model was stated and fitted."""
    return json.loads(constants.attrs.get("notices", "[]"))


def with_notices(idata: InferenceData, notices: Iterable[str]) -> InferenceData:
    """A result that has just been made, which now keeps these notices too."""
    if kept := list(dict.fromkeys([*notices_in(idata.constant_data), *notices])):
        idata.constant_data.attrs["notices"] = json.dumps(kept)
    return idata
