"""Forecast error variance decompositions and historical decompositions, as stacked bars."""

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..data.calendar import to_index, window
from ..exceptions import ModelError, spelt
from ..kernels.arrays import Array
from ..results.labels import Labels, Texts
from ..results.selection import SAMPLE
from ..structural.responses import Names
from ..structural.structure import GENERALIZED
from . import style
from .canvas import Canvas, Panels
from .scales import clip_extremes, time_axis
from .structural import (
    checked,
    every_name,
    horizon_axis,
    is_summed,
    names_of,
    source_of,
    units_of_effect,
)

_OTHER_COLOUR = "#cccccc"
_EXPLODED = 10  # times the median draw's largest contribution to a series


def plot_fevd(
    fevd: xr.DataArray,
    *,
    shocks: Names = None,
    responses: Names = None,
    title: str | None = None,
    labels: Texts = None,
    ax: Panels = None,
) -> Figure:
    """Forecast error variance decomposition plot: posterior mean shares, stacked by horizon.

    Generalised shares overlap, so each is a line.

    Parameters
    ----------
    fevd : DataArray
        What `fevd` returns.
    shocks : str or list of str, optional
        Those to show apart from the rest. By default the 8 that matter most.
    responses : str or list of str, optional
        By default the first 12.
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
    >>> len(bv.plot_fevd(bv.fevd(idata, 12), responses="gdp").axes)
    1
    """
    shares = checked(fevd, "fevd", "horizon")
    rows = style.chosen(responses, names_of(shares, "response"), "series")
    if (shares < 0).any() or (shares > 1 + 1e-9).any():
        raise ModelError("These are not shares from 0 to 1. Pass what bv.fevd returns, unscaled.")
    canvas = Canvas(title, labels, ax, every_name(shares))
    shares = shares.sel(response=rows)
    finite = shares.notnull().all(("horizon", "response", "shock"))
    means, summary = _means(shares, finite)
    parts, colours = _grouped(means, shocks)
    # Horizons that were left out stay empty.
    x = np.arange(shares["horizon"].values[0], shares["horizon"].values[-1] + 1)
    edges, bars = np.append(x, x[-1] + 1) - 0.5, parts.reindex(horizon=x, fill_value=0)
    axes = canvas.panels(len(rows))
    for panel, row in zip(axes, rows, strict=True):
        if shares.attrs.get("scheme") == GENERALIZED:
            _lines(panel, parts.sel(response=row), colours, canvas.label)
        else:
            _stack(panel, edges, bars.sel(response=row), colours, canvas.label)
        panel.set_ylim(0, 1)
        panel.yaxis.set_major_formatter(ticker.PercentFormatter(1))
        name = f"{'cumulative ' * is_summed(shares, row)}{canvas.label(row)}"
        style.title(panel, name, "share of the variance")
        horizon_axis(panel, shares, "ahead")
    heading = f"Shares of the forecast error variance\n{source_of(shares)}; {summary}"
    return canvas.finished(heading, axes[0])


def plot_historical_decomposition(
    decomposition: xr.DataArray,
    *,
    shocks: Names = None,
    responses: Names = None,
    start: object = None,
    end: object = None,
    title: str | None = None,
    labels: Texts = None,
    ax: Panels = None,
) -> Figure:
    """Historical decomposition plot: the shocks' posterior mean contributions, stacked.

    The line over them is their sum: the series less its baseline. Draws whose parts explode and
    cancel would ruin the means, so they are left out, and the heading counts the rest.

    Parameters
    ----------
    decomposition : DataArray
        What `historical_decomposition` returns.
    shocks : str or list of str, optional
        Those to show apart from the rest. By default the 8 that matter most.
    responses : str or list of str, optional
        By default the first 12.
    start, end : period, optional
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
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=10, random_seed=1)
    >>> parts = bv.historical_decomposition(idata)
    >>> len(bv.plot_historical_decomposition(parts, responses="gdp", start="2000").axes)
    1
    """
    whole = checked(decomposition, "historical_decomposition", "time")
    rows = style.chosen(responses, names_of(whole, "response"), "series")
    canvas = Canvas(title, labels, ax, every_name(whole))
    whole = whole.sel(response=rows).drop_sel(shock=whole.attrs["baseline"], errors="ignore")
    if not whole.sizes["shock"]:
        raise ModelError("The baseline is the only part left. Select at least one shock.")
    # Judged on all periods, so that `start` and `end` change no bar.
    kept = _not_exploded(whole)
    whole = whole.isel(time=window(to_index(whole["time"].values, whole.attrs["freq"]), start, end))
    means, summary = _means(whole, kept)
    parts, colours = _grouped(means, shocks)
    times = whole["time"].values
    if len(times) < 2:
        raise ModelError("The figure needs at least two periods. Widen start and end.")
    half = np.diff(times) / 2
    edges = np.concatenate([times[:1] - half[0], times[:-1] + half, times[-1:] + half[-1]])
    axes = canvas.panels(len(rows), 1 if len(rows) <= 4 else 2, (7.5, 2.4))
    for panel, row in zip(axes, rows, strict=True):
        own = parts.sel(response=row)
        _stack(panel, edges, own, colours, canvas.label)
        sums = total = own.sum("shock").values
        if "drawn" in whole.coords and (drawn := _drawn(whole, row)).any():
            panel.plot(times, total, ":", label="their sum, of drawn values", color=style.INK, lw=1)
            total = np.where(drawn, np.nan, total)
        panel.plot(times, total, label="sum of these parts", color=style.INK, lw=1)
        panel.axhline(0, color=style.INK, linewidth=0.5)
        units = units_of_effect(whole, row, canvas.label) if whole.attrs["unchanged"] else None
        style.title(panel, canvas.label(row), units)
        time_axis(panel, times, whole.attrs["freq"])
        stacks = np.array([own.clip(max=0).sum("shock"), own.clip(min=0).sum("shock")])
        clip_extremes(panel, times, sums, whole.attrs["freq"], np.zeros(1), stacks)
    causes = "shocks and exogenous terms" if "exog" in whole.attrs else "shocks"
    text = f"What the {causes} have added to the baseline\n{source_of(whole)}; {summary}"
    return canvas.finished(text, *axes)


def _drawn(whole: xr.DataArray, response: str) -> Array:
    """Whether each period's value of this series was drawn."""
    drawn = whole["drawn"]
    return (drawn.sel(response=response) if "response" in drawn.dims else drawn).values


def _not_exploded(parts: xr.DataArray) -> xr.DataArray:
    """Over (chain, draw): whether no contribution is far larger than the typical draw's."""
    within = ("time", "shock")
    largest = np.maximum(parts.max(within, skipna=False), -parts.min(within, skipna=False))
    size = xr.DataArray(largest).fillna(np.inf)
    # In a sparse fit, a shock may do nothing in most draws.
    typical = size.where(size > 0).median(SAMPLE).fillna(0)
    return ((size <= _EXPLODED * typical) & np.isfinite(size)).all("response")


def _means(result: xr.DataArray, kept: xr.DataArray) -> tuple[xr.DataArray, str]:
    """The means over the draws `kept`, which add up as medians would not, and words for them."""
    count = int(kept.sum())
    if not count:
        raise ModelError(
            f"Every draw explodes. Use fewer {spelt('steps')}, or identify with "
            f"{spelt('stable_only')}."
        )
    if count == kept.size:
        return result.mean(SAMPLE, skipna=False), "posterior means" if count > 1 else "single path"
    words = f"means of the {count:,} of {kept.size:,} draws that do not explode"
    return result.where(kept, 0).sum(SAMPLE, skipna=False) / count, words


def _grouped(means: xr.DataArray, wanted: Names) -> tuple[xr.DataArray, list[str]]:
    """A few shocks and then the sum of the rest, with a colour for each."""
    every = names_of(means, "shock")
    rest = "(other)" if "(other)" in every else "other"
    names = [name for name in every if name != rest] or every
    if wanted is not None:
        names = style.chosen(wanted, names, "shock")
        if len(names) > len(style.COLOURS):
            raise ModelError(
                f"The figure has {len(style.COLOURS)} colours. Name at most as many shocks."
            )
    elif len(names) > len(style.COLOURS):
        size = abs(means).sum([means.dims[0]])
        weight = (size / size.sum("shock")).sum("response").sel(shock=names).values
        names = [names[place] for place in np.sort(np.argsort(-weight)[: len(style.COLOURS)])]
    parts, colours = means.sel(shock=names), list(style.COLOURS[: len(names)])
    if len(names) == len(every):
        return parts, colours
    remainder = means.drop_sel(shock=names).sum("shock").expand_dims(shock=[rest])
    return xr.concat([parts, remainder], "shock"), [*colours, _OTHER_COLOUR]


def _stack(ax: Axes, edges: Array, parts: xr.DataArray, colours: list[str], label: Labels) -> None:
    """Bars between `edges`, the positive parts stacked up from 0 and the negative ones down."""
    x = np.repeat(edges, 2)[1:-1]
    top, bottom = np.zeros((2, len(x)))
    for name, colour in zip(names_of(parts, "shock"), colours, strict=True):
        height = np.repeat(parts.sel(shock=name).values, 2)
        base = np.where(height < 0, bottom, top)
        text = _in_legend(label(name))
        ax.fill_between(x, base, base + height, color=colour, linewidth=0, label=text)
        top, bottom = top + height.clip(min=0), bottom + height.clip(max=0)


def _lines(ax: Axes, parts: xr.DataArray, colours: list[str], label: Labels) -> None:
    """A line for each shock, but none for the sum of the rest, which would mean nothing."""
    for name, colour in zip(names_of(parts, "shock"), colours, strict=True):
        if colour != _OTHER_COLOUR:
            own, text = parts.sel(shock=name), _in_legend(label(name))
            ax.plot(own["horizon"], own, ".-", color=colour, label=text, clip_on=False)


def _in_legend(text: str) -> str:
    """A legend skips a label that starts with an underscore."""
    return style.literal(" " * text.startswith("_") + text)
