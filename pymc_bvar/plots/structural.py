"""Reading a structural result for a plot: its names, units and horizons."""

import json

import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes

from ..data.calendar import period_name
from ..exceptions import ModelError, notify
from ..results.labels import Labels
from ..results.selection import SAMPLE, ascending, reduced_dims, refuse_repeats
from ..structural.responses import of_shadow_rate, period_of
from ..structural.structure import GENERALIZED, is_unchanged


def checked(result: object, function: str, along: str) -> xr.DataArray:
    """A result over (chain, draw, along, response, shock), in order, after any selection.

    Its attribute `unchanged` says whether the others still describe its values.
    """
    dims = ("chain", "draw", along, "response", "shock")
    if not (
        isinstance(result, xr.DataArray)
        and result.name == function
        and "units" in result.attrs
        and along in result.dims
        and {"response", "shock"} <= set(result.coords)
        and set(result.dims) <= set(dims)
    ):
        raise ModelError(f"This is not what bv.{function} returns. Pass that result as it is.")
    reduced = reduced_dims(result)
    if len(reduced) == 1 and any(result.sizes.get(dim, 1) > 1 for dim in SAMPLE):
        notify(
            f"This result has no {reduced[0]}. If that was averaged out, its spread is not the "
            "posterior's: pass the whole result."
        )
    result = result.assign_attrs(unchanged=is_unchanged(result))
    result = result.expand_dims([dim for dim in dims if dim not in result.dims])
    if not result.sizes["chain"] * result.sizes["draw"]:
        raise ModelError("This result has no draws left. Select at least one.")
    for dim in ("response", "shock"):
        refuse_repeats(result, dim, "result")
    return ascending(result, along, "result").transpose(*dims)


def names_of(result: xr.DataArray, dim: str) -> list[str]:
    return [str(name) for name in result[dim].values]


def every_name(result: xr.DataArray) -> list[str]:
    return [
        *json.loads(result.attrs["units"]),
        *names_of(result, "response"),
        *names_of(result, "shock"),
    ]


def is_summed(result: xr.DataArray, name: str) -> bool:
    return name in json.loads(result.attrs.get("cumulative", "[]"))


def units_of(result: xr.DataArray, name: str) -> str:
    units = json.loads(result.attrs["units"]).get(name, "")
    return f"{'cumulative ' * is_summed(result, name)}{units}".strip()


def units_of_effect(result: xr.DataArray, name: str, label: Labels) -> str:
    """An effect on a rate is in percentage points. Summed, one on growth is in % of the level."""
    units = units_of(result, name)
    units = units if is_summed(result, name) else label.difference_units(name, units)
    return of_shadow_rate(result, name, units)


def source_of(*results: xr.DataArray) -> str:
    """Each scheme once, with its periods."""
    periods: dict[str, dict[str, None]] = {}
    for result in results:
        scheme, (clause, period) = result.attrs.get("scheme", "mixed"), period_of(result)
        name = "Generalised shocks" if scheme == GENERALIZED else f"Identification: {scheme}"
        periods.setdefault(name + clause, {})[period] = None
    return "; ".join(words + " / ".join(own) for words, own in periods.items())


def horizon_axis(ax: Axes, result: xr.DataArray, words: str, labelled: bool = True) -> None:
    ax.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, steps=[1, 2, 4, 5, 10]))
    ax.margins(x=0)
    if labelled:
        ax.set_xlabel(f"{period_name(result.attrs['freq'])}s {words}", fontsize=9)
