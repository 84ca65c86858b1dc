"""Paths that are not observed, beside the data: drifting means and shadow rates."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..compatibility import InferenceData
from ..data.calendar import to_times, window
from ..data.transforms import describe_rule
from ..exceptions import ModelError
from ..results.labels import Texts
from ..results.view import Fit
from . import style
from .canvas import Canvas, Panels
from .scales import clip_extremes, time_axis

_LEAD_IN = 20  # periods


def plot_local_mean(
    idata: InferenceData,
    *,
    series: str | Sequence[str] | None = None,
    start: object = None,
    end: object = None,
    bands: Sequence[float] = (0.68, 0.9),
    title: str | None = None,
    labels: Texts = None,
    ax: Panels = None,
) -> Figure:
    """Trend plot: each series' local mean over its published values.

    Extreme values do not set the axis, and are marked at its edge. Any `exog` is taken at 0.

    Parameters
    ----------
    idata : InferenceData
        The fit of a model with a `LocalMean`.
    series : str or list of str, optional
        By default the first 12 of those that drift.
    start, end : period, optional
        By default the whole sample.
    bands : sequence of float
        The probability of each equal-tailed credible band.
    title : str, optional
        In place of the heading.
    labels : mapping, optional
        Texts for the series' names, as in `plot_forecast`.
    ax : Axes or list of Axes, optional
        One for each panel, in place of a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> data = bv.datasets.us_macro()[["gdp", "inflation"]]
    >>> idata = bv.BVAR(data, 1, steady_state=bv.LocalMean("inflation")).fit(draws=20, tune=20)
    >>> len(bv.plot_local_mean(idata).axes)
    1
    """
    fit = Fit(idata)
    if "local_mean" not in fit.posterior:
        raise ModelError("This fit has no local means. Fit it with steady_state=bv.LocalMean().")
    paths = fit.draws("local_mean")
    drifting = [name for name, moves in zip(fit.series, np.ptp(paths[0], 0), strict=True) if moves]
    names = style.chosen(series, fit.series if series is not None else drifting, "series")
    shown = window(fit.index[fit.lags :], start, end)
    times = to_times(fit.index[fit.lags :][shown])

    canvas = Canvas(title, labels, ax, fit.series)
    axes = canvas.panels(len(names))
    for panel, name in zip(axes, names, strict=True):
        column = fit.series.index(name)
        means, values = paths[:, shown, column], fit.means[fit.lags :][shown, column]
        style.fan(panel, times, means, bands)
        rows = ~np.isnan(values) if name in fit.vintage.slower else slice(None)
        panel.plot(times[rows], values[rows], color=style.GREY, lw=0.6, zorder=0, label="data")
        units = canvas.label.units(name, describe_rule(fit.rules[name]))
        style.title(panel, canvas.label(name), units)
        time_axis(panel, times, fit.freq)
        band = style.band(means, np.max(bands))
        clip_extremes(panel, times, values, fit.freq, band)
    return canvas.finished("Local means", *axes)


def plot_shadow_rate(
    idata: InferenceData,
    *,
    series: str | Sequence[str] | None = None,
    start: object = None,
    end: object = None,
    bands: Sequence[float] = (0.68, 0.9),
    title: str | None = None,
    labels: Texts = None,
    ax: Panels = None,
) -> Figure:
    """Shadow rate plot: where a rate would have been without its lower bound.

    Parameters
    ----------
    idata : InferenceData
        The fit of a model with a `lower_bound`, which some value of the sample has reached.
    series : str or list of str, optional
        By default the first 12 of those that have reached it.
    start, end : period, optional
        By default from 20 periods before the first value at a bound.
    bands : sequence of float
        The probability of each equal-tailed credible band.
    title : str, optional
        In place of the heading.
    labels : mapping, optional
        Texts for the series' names, as in `plot_forecast`.
    ax : Axes or list of Axes, optional
        One for each panel, in place of a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> data = bv.datasets.us_macro()[["gdp", "tbill"]]
    >>> idata = bv.BVAR(data, 1, lower_bound={"tbill": 0.25}).fit(draws=20, tune=20)
    >>> len(bv.plot_shadow_rate(idata).axes)
    1
    """
    fit = Fit(idata)
    if not fit.shadow_rates:
        raise ModelError(
            "This fit has no shadow rates. They take a lower_bound that some value has reached, "
            "and an engine that draws missing values."
        )
    names = style.chosen(series, fit.shadow_rates, "shadow rate")
    first = max(fit.at_bound.any(axis=1).argmax() - _LEAD_IN, 0)
    shown = window(fit.index, fit.index[first] if start is end is None else start, end)
    times = to_times(fit.index[shown])

    canvas = Canvas(title, labels, ax, fit.series)
    axes = canvas.panels(len(names))
    bound = "at the floor below this" if fit.bound_is_estimated else "bound"
    for panel, name in zip(axes, names, strict=True):
        style.fan(panel, times, fit.completed.series(name)[:, shown], bands)
        published = fit.observed[shown, fit.series.index(name)]
        panel.plot(times, published, color=style.INK, linewidth=1.8, label="published")
        panel.axhline(fit.lower_bound[name], color=style.ORANGE, lw=0.9, ls="--", label=bound)
        units = canvas.label.units(name, describe_rule(fit.rules[name]))
        style.title(panel, canvas.label(name), units)
        time_axis(panel, times, fit.freq)
    return canvas.finished("Shadow rates", *axes)
