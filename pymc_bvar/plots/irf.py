"""Impulse responses."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ..compatibility import is_dict_of_results
from ..data.calendar import period_name
from ..data.names import match_names
from ..exceptions import ModelError, listing
from ..results.labels import Labels, Texts
from ..specification.checks import checked_flag
from ..structural.responses import Names, shock_size, usual_shock
from ..structural.structure import is_unchanged
from . import style
from .canvas import Canvas, Panels
from .structural import (
    checked,
    every_name,
    horizon_axis,
    names_of,
    source_of,
    units_of,
    units_of_effect,
)

_MAX_IN_GRID = 7


def plot_irf(
    irf: xr.DataArray | Mapping[str, xr.DataArray],
    *,
    shocks: Names | Mapping[str, Names] = None,
    responses: Names = None,
    bands: Sequence[float] | None = None,
    joint: bool = False,
    title: str | None = None,
    labels: Texts = None,
    ax: Panels = None,
) -> Figure:
    """Impulse response plot: posterior medians within credible bands.

    There is a column for each shock and a row for each series.

    Parameters
    ----------
    irf : DataArray, or a mapping from labels to them
        What `irf` or `multipliers` returns. Several are laid over each other. The exogenous terms
        of multipliers are their `shocks`.
    shocks, responses : str or list of str, optional
        By default the first 7 of each, or the first 12 responses to a single shock. To compare
        shocks of different names, give `shocks` by label, or results with one shock each.
    bands : sequence of float, optional
        The probability of each credible band: 68% and 90%, or 68% alone in a comparison.
    joint : bool
        Whether each band holds a panel's whole path with that probability, and not just each
        horizon's value. These are sup-t bands (Montiel Olea and Plagborg-Møller 2019).
    title : str, optional
        In place of the heading.
    labels : mapping, optional
        Texts for the names of the series and the shocks, as in `plot_forecast`.
    ax : Axes or list of Axes, optional
        One for each panel, in place of a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=50, random_seed=1)
    >>> len(bv.plot_irf(bv.irf(idata, 12), shocks="tbill", responses=["gdp", "tbill"]).axes)
    2
    """
    joint = checked_flag("joint", joint)
    given: Any = {"": irf} if hasattr(irf, "attrs") else irf
    if not is_dict_of_results(given) or not 0 < len(given) <= len(style.COLOURS):
        raise ModelError(
            f"Pass what bv.irf returns, or a dict of up to {len(style.COLOURS)} of those."
        )
    layers = {str(key): checked(_as_responses(x), "irf", "horizon") for key, x in given.items()}
    if len({"rise" in layer.attrs for layer in layers.values()}) > 1:
        raise ModelError("Multipliers and responses to shocks do not compare. Plot them apart.")
    first = next(iter(layers.values()))
    own = _shocks_by_layer(shocks, layers)
    columns = list(zip(*own.values(), strict=True))
    grid = len(columns) > 1
    most = _MAX_IN_GRID if grid else style.MAX_PANELS
    rows = style.chosen(responses, names_of(first, "response"), "series", most)
    _check_alike(layers, rows)
    if bands is None:
        bands = (0.68, 0.9) if len(layers) == 1 else (0.68,)

    # Other arithmetic than scaling a unit shock leaves the units unknown.
    known = all(
        each.attrs["unchanged"] or _impact(each, own[name]) not in (None, shock_size(each))
        for name, each in layers.items()
    )
    canvas = Canvas(title, labels, ax, [x for each in layers.values() for x in every_name(each)])
    label = canvas.label
    units = {row: units_of_effect(first, row, label) if known else "" for row in rows}
    cells = [(row, column) for row in rows for column in columns]
    size = (2.7, 1.9) if len(columns) > 3 else (3.6, 2.4)
    axes = canvas.panels(len(cells), len(columns) if grid else None, size)
    for panel, (row, column) in zip(axes, cells, strict=True):
        for (name, layer), shock, colour in zip(
            layers.items(), column, style.COLOURS, strict=False
        ):
            paths = layer.sel(response=row, shock=shock).values
            x = layer["horizon"].values
            style.fan(panel, x, paths.reshape(-1, len(x)), bands, colour, name, joint)
        panel.axhline(0, color=style.INK, linewidth=0.7)
        if not grid:
            style.title(panel, label(row), units[row])
        elif row == rows[0]:
            style.title(panel, _called(column, label, first))
        if grid and column == columns[0]:
            text = f"{label(row)}\n{style.on_two_lines(units[row])}".strip()
            panel.set_ylabel(style.literal(text), fontsize=9)
        after = f"after the {'rise' if 'rise' in first.attrs else 'shock'}"
        horizon_axis(panel, first, after, not grid or row == rows[-1])
    return canvas.finished(_irf_heading(layers, own, label), axes[0])


def _as_responses(given: Any) -> Any:
    """Multipliers in the layout of `irf`, with the attribute `rise`. Anything else is unchanged."""
    if getattr(given, "name", None) != "multipliers" or "exog" not in given.coords:
        return given
    # Their sums are the responses to a rise that stays, and so keep the series' units.
    lasts = "that stays" if json.loads(given.attrs.get("cumulative", "[]")) else "for one period"
    renamed = given.rename("irf").rename(exog="shock").assign_attrs(rise=lasts, cumulative="[]")
    renamed.encoding = {"source": "multipliers"} if is_unchanged(given) else {}
    return renamed


def _shocks_by_layer(
    wanted: Names | Mapping[str, Names], layers: dict[str, xr.DataArray]
) -> dict[str, list[str]]:
    """Each layer's shocks, one for each column."""
    held = {label: names_of(layer, "shock") for label, layer in layers.items()}
    if isinstance(wanted, Mapping):
        named = dict(zip(match_names(wanted, held, "result"), wanted.values(), strict=True))
        own = {label: style.chosen(named.get(label), held[label], "shock") for label in held}
        if len(set(map(len, own.values()))) > 1:
            counts = listing(f"{len(names)} of {label!r}" for label, names in own.items())
            raise ModelError(f"The shocks do not pair up: {counts}. Name as many of each.")
        return own
    if wanted is None and all(len(names) == 1 for names in held.values()):
        return held
    columns = style.chosen(wanted, next(iter(held.values())), "shock", _MAX_IN_GRID)
    for label, names in held.items():
        if missing := [name for name in columns if name not in names]:
            pairs = {each: (missing if missing[0] in its else its)[0] for each, its in held.items()}
            raise ModelError(
                f"{label!r} has no shock {missing[0]!r}. Name those that all have, or pair them, "
                f"as in shocks={pairs}."
            )
    return dict.fromkeys(held, columns)


def _called(shocks: Iterable[str], label: Labels, layer: xr.DataArray) -> str:
    return " / ".join(dict.fromkeys(map(label, shocks))) + " shock" * ("rise" not in layer.attrs)


def _check_alike(layers: dict[str, xr.DataArray], rows: list[str]) -> None:
    first = next(iter(layers.values()))
    for label, layer in layers.items():
        if missing := [name for name in rows if name not in names_of(layer, "response")]:
            raise ModelError(f"{label!r} has no response {missing[0]!r}. Name those that all have.")
        if period_name(layer.attrs["freq"]) != period_name(first.attrs["freq"]):
            raise ModelError(f"{label!r} counts its horizons in other periods. Plot it apart.")
        for row in rows:
            if units_of(layer, row) != units_of(first, row):
                raise ModelError(
                    f"{row!r} has other units under {label!r}. Give every layer the same "
                    "`transform` and `cumulative`."
                )


def _impact(layer: xr.DataArray, shocks: list[str]) -> float | None:
    """How far these unit shocks move their series on impact, if that is known and one number."""
    anchors = json.loads(layer.attrs.get("unit", "{}"))
    if not all(shock in anchors for shock in shocks):
        return None
    shown = set(map(anchors.get, shocks)) <= set(names_of(layer, "response"))
    if not shown or 0 not in layer["horizon"]:
        return shock_size(layer) if layer.attrs["unchanged"] else None
    own = np.array([layer.sel(horizon=0, response=anchors[each], shock=each) for each in shocks])
    return float(own.flat[0]) if own.flat[0] and np.allclose(own, own.flat[0], atol=0) else None


def _irf_heading(layers: dict[str, xr.DataArray], own: dict[str, list[str]], label: Labels) -> str:
    def size(layer: xr.DataArray, shocks: list[str]) -> str:
        if (impact := _impact(layer, shocks)) is None:
            return usual_shock(layer) if layer.attrs["unchanged"] else "derived values"
        moved = {label(json.loads(layer.attrs["unit"])[shock]) for shock in shocks}
        return f"{impact:+.4g} in {moved.pop() if len(moved) == 1 else 'its own series'} on impact"

    (first, *others), layer = zip(*own.values(), strict=True), next(iter(layers.values()))
    if "rise" in layer.attrs:
        rises = (
            f"a rise of 1 {each.attrs['rise']}" if each.attrs["unchanged"] else "derived values"
            for each in layers.values()
        )
        what = "each exogenous term" if others else _called(first, label, layer)
        return f"Multipliers of {what} ({' or '.join(dict.fromkeys(rises))})"
    sizes = " or ".join(dict.fromkeys(map(size, layers.values(), own.values())))
    sources = source_of(*layers.values())
    what = "each shock" if others else f"the {_called(first, label, layer)}"
    return f"Responses to {what} ({sizes})\n{sources}"
