"""A BVAR as a part of the user's own PyMC model, under a name."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from ..deferred import pm
from ..exceptions import ModelError, listing
from ..specification.enclosing import stand_ins


def enclosing_model(name: str | None) -> Any:
    """The model to join, or None. There must be one just if there is a name."""
    enclosing = pm.Model.get_context(error_if_none=False)
    if name is None:
        if enclosing is not None:
            raise ModelError(
                "to_pymc was called inside another pm.Model. To join that, give a name, as in "
                "to_pymc(name='us'). For a model of its own, call it before the `with`."
            )
        return None
    if not isinstance(name, str) or not name or "/" in name or name.endswith(":"):
        raise ModelError(f"name must be a text such as 'us', without '/', not {name!r}.")
    if enclosing is None:
        raise ModelError(f"There is no model to join as {name!r}. Call it in `with pm.Model():`.")
    if any(each.startswith(f"{enclosing.name_for(name)}::") for each in enclosing.named_vars):
        raise ModelError(f"The enclosing model already has a part {name!r}. Give another name.")
    return enclosing


def join(inner: Any, name: str) -> Any:
    """Move `inner` into the current PyMC model, with `name::` before variables and dimensions."""
    from pytensor.graph.basic import clone_get_equiv

    standing, named = stand_ins(inner), list(inner.named_vars.values())
    with pm.Model(name) as part:
        for dim, length in inner.dim_lengths.items():
            part.add_coord(part.name_for(dim), inner.coords[dim], length=length)

        def dims(variable: Any) -> Any:
            own = inner.named_vars_to_dims.get(variable.name)
            return own and tuple(dim and part.name_for(dim) for dim in own)

        # A custom prior may use the enclosing model's variables, which must not be copied.
        memo = {each: each for each in part.root.named_vars.values()}
        for each, theirs in standing.items():
            memo[each] = pm.Deterministic(each.name, theirs.astype(float), dims=dims(each))
        memo = clone_get_equiv(list(memo), named, False, False, memo)
        for variable in (each for each in named if each not in standing):
            new, options = memo[variable], {"dims": dims(variable)}
            if variable in inner.observed_RVs:
                options["observed"] = inner.rvs_to_values[variable]
            elif variable in inner.free_RVs:
                options["default_transform"] = inner.rvs_to_transforms[variable]
                options["initval"] = inner.rvs_to_initial_values[variable]
            if variable in inner.basic_RVs:
                part.register_rv(new, variable.name, **options)
                continue
            for role in ("deterministics", "potentials", "data_vars"):
                if variable in getattr(inner, role):
                    getattr(part, role).append(new)
            new.name = part.name_for(variable.name)
            part.add_named_variable(new, **options)
    return part


def part_of(groups: Mapping[str, xr.Dataset], name: str | None) -> dict[str, xr.Dataset]:
    """A trace's groups, as if the part of this name had been sampled alone."""
    names = [str(each) for each in groups["posterior"].data_vars]
    parts = dict.fromkeys(x.partition("::aux_origin_")[0] for x in names if "::aux_origin_" in x)
    if name is None and (not parts or any(each.startswith("aux_origin_") for each in names)):
        return dict(groups)
    prefix = f"{name}::"
    if name is None or not any(each.startswith(prefix) for each in names):
        remedy = f"Give one of these as the name: {listing(parts)}" if parts else "Leave name out"
        raise ModelError(f"The trace has no BVAR with name={name!r}. {remedy}.")

    def own(group: xr.Dataset) -> xr.Dataset:
        group = group[[each for each in group.data_vars if str(each).startswith(prefix)]]
        labels = {*map(str, group.variables), *map(str, group.dims)}
        return group.rename({x: x.removeprefix(prefix) for x in labels if x.startswith(prefix)})

    return {key: group if key == "sample_stats" else own(group) for key, group in groups.items()}
