"""Fan charts."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..compatibility import InferenceData, is_dict_of_results
from ..data.calendar import period_name, to_times
from ..exceptions import ModelError, whole_number
from ..forecasting.prediction import Forecast
from ..kernels.arrays import Array
from ..results.labels import Texts
from ..results.layout import PRIOR
from ..results.quantiles import quantiles_of
from . import style
from .canvas import Canvas, Panels
from .scales import clip_extremes, time_axis

_BANDS = (0.68, 0.9)
_MARKERS = {"conditions": ("condition", "white"), "published": ("published", style.INK)}


def plot_forecast(
    forecast: InferenceData | Mapping[str, InferenceData],
    *,
    baseline: InferenceData | None = None,
    series: str | Sequence[str] | None = None,
    history: int | None = None,
    bands: Sequence[float] = _BANDS,
    title: str | None = None,
    labels: Texts = None,
    ax: Panels = None,
) -> Figure:
    """Fan chart: each series' forecast beside its history, with any conditions marked.

    Values that were not published, and were drawn, are dashed, within their widest band. Past
    outliers such as 2020's do not set the axis, and are marked at its edge with their size.

    Parameters
    ----------
    forecast : InferenceData, or a mapping from names to them
        What `forecast` or `convert` returns. Several scenarios are laid over each other.
    baseline : InferenceData, optional
        Another forecast, to lay this one over as a scenario.
    series : str or list of str, optional
        By default the first 12.
    history : int, optional
        Past periods to show. By default three times the horizon, and at least 20.
    bands : sequence of float
        The probability of each equal-tailed credible band. Several scenarios by default get the
        68% band alone.
    title : str, optional
        In place of the heading.
    labels : mapping, optional
        Texts for the series' names. One that ends in brackets, as in "Unemployment [%]", also gives
        the units of the series' level.
    ax : Axes or list of Axes, optional
        One for each panel, in place of a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=50, random_seed=1)
    >>> len(bv.plot_forecast(bv.forecast(idata, 8), series=["gdp", "tbill"]).axes)
    2
    """
    given: Any = forecast if is_dict_of_results(forecast) else {"": forecast}
    colours = style.COLOURS[baseline is not None :]
    if not 0 < len(given) <= len(colours):
        raise ModelError(
            f"Pass what bv.forecast returns, or a dict of up to {len(colours)} of those."
        )
    layers = {str(label): Forecast(each) for label, each in given.items()}
    view, under = next(iter(layers.values())), None if baseline is None else Forecast(baseline)
    names = style.chosen(series, view.series, "series")
    for label, layer in layers.items():
        view.check_comparable(layer, names, f"The scenario {label!r}")
    if under:
        view.check_comparable(under, names, "The baseline")
    if bands is _BANDS and len(layers) > 1:
        bands = _BANDS[:1]
    widest = np.max(bands)
    shown = max(20, 3 * len(view.index)) if history is None else whole_number("history", history)
    past = view.history.iloc[-shown:]
    every = [*layers.values(), *filter(None, [under])]
    # Converted together, the dates share a resolution that can hold all of them.
    times = to_times(past.index.append([each.index for each in every]))
    past_times, completed = times[: len(past)], view.completed(past)

    canvas = Canvas(title, labels, ax, view.series)
    axes = canvas.panels(len(names))
    for panel, name in zip(axes, names, strict=True):
        values = completed.series(name)
        if len(past):
            _history(panel, past_times, past[name].to_numpy(), values, widest)
            _mark_slower(panel, view, name, past.index)
        for (label, layer), colour in zip(layers.items(), colours, strict=False):
            style.fan(panel, *_from_last_row(layer, name), bands, colour, label)
        if under:
            _outline(panel, *_from_last_row(under, name), widest)
        for layer in layers.values():
            _mark_known(panel, layer, name)
        if len(past):
            panel.axvline(past_times[-1], color=style.GREY, linewidth=0.7, linestyle=":")
        style.title(panel, canvas.label(name), canvas.label.units(name, view.units[name]))
        time_axis(panel, times, view.freq)
        fans = np.hstack([style.band(each.of(name), widest) for each in every])
        sizes = style.band(values, widest)
        clip_extremes(panel, past_times, np.median(values, axis=0), view.freq, fans, sizes)
    for kind, (label, fill) in _MARKERS.items():
        pairs = itertools.product(layers.values(), names)
        if marked := {name for layer, name in pairs if np.isfinite(layer.known(kind, name)).any()}:
            where = ", drawn at the median level" if marked & set(view.undone) else ""
            axes[0].plot([], [], label=label + where, **_dots(fill))
    what = "Scenario (shaded) and baseline" if under else "Forecast"
    what = f"Scenarios{' and baseline' * bool(under)}" if len(layers) > 1 else what
    if all(each.attrs.get("method") == PRIOR for each in layers.values()):
        what += " under the prior"
    return canvas.finished(f"{what}, {view.index[0]} to {view.index[-1]}", *axes)


def _history(ax: Axes, times: Array, published: Array, values: Array, mass: float) -> None:
    """The `published` values (t,), and where they are NaN the drawn `values` (n, t)."""
    known = ~np.isnan(published)
    if known.any():
        # A value between two gaps has no line to stand on.
        alone = known & ~np.r_[False, known[:-1]] & ~np.r_[known[1:], False]
        dots = {"marker": "o", "ms": 3, "markevery": alone.tolist()} if not known.all() else {}
        ax.plot(times, published, color=style.INK, linewidth=1.3, label="data", **dots)
    if (drawn := ~known & ~np.isnan(values).any(axis=0)).any():
        joined = drawn | np.r_[False, drawn[:-1]] | np.r_[drawn[1:], False]
        quantiles = np.quantile(values, [(1 - mass) / 2, 0.5, (1 + mass) / 2], axis=0)
        low, median, high = np.where(joined, quantiles, np.nan)
        ax.plot(times, median, "--", color=style.GREY, linewidth=1.1, label="drawn, not published")
        ax.fill_between(times, low, high, color=style.GREY, alpha=0.2, linewidth=0)


def _mark_slower(ax: Axes, view: Forecast, name: str, past: pd.Index) -> None:
    """A slower series' published values, each as a bar over the rows of its period."""
    if view.behind is None or name not in (vintage := view.behind.given).slower:
        return
    aggregation = vintage.slower[name]
    if view.attrs["levels"]:
        means = vintage.raw[name] / (aggregation.length if aggregation.kind == "sum" else 1)
    else:
        means = vintage.means[name]
    means = means[(means.index >= past[0]) & (means.index <= view.index[-1])].dropna()
    if aggregation.width > 1 and len(means):
        first = pd.PeriodIndex(
            [max(last - aggregation.length + 1, past[0]) for last in means.index]
        )
        label = f"published, as a mean per {period_name(view.freq)}"
        ax.hlines(means, to_times(first), to_times(means.index), style.INK, lw=2, label=label)


def _from_last_row(view: Forecast, name: str) -> tuple[Array, Array]:
    """The times and paths of one series, starting from its last observation if it has one."""
    paths = view.of(name)
    last = view.history.iloc[-1:]
    start = np.broadcast_to(view.completed(last).series(name), (len(paths), len(last)))
    return to_times(last.index.append(view.index)), np.hstack([start, paths])


def _outline(ax: Axes, times: Array, paths: Array, mass: float) -> None:
    """The baseline as lines, since two shaded fans would hide each other."""
    low, median, high = quantiles_of(paths, [(1 - mass) / 2, 0.5, (1 + mass) / 2])
    ax.plot(times, median, "--", color=style.BLUE, linewidth=1.5, label="baseline")
    ax.plot(times, low, ":", color=style.BLUE, linewidth=1.1, label=f"its {100 * mass:g}% band")
    ax.plot(times, high, ":", color=style.BLUE, linewidth=1.1)


def _mark_known(ax: Axes, view: Forecast, name: str) -> None:
    for kind, (_, fill) in _MARKERS.items():
        if np.isfinite(values := view.known(kind, name)).any():
            ax.plot(to_times(view.index), values, **_dots(fill))


def _dots(fill: str) -> dict[str, Any]:
    return {"linestyle": "", "marker": "o", "ms": 4, "mfc": fill, "color": style.INK}
