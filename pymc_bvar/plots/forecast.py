"""Fan charts."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..compatibility import InferenceData
from ..data.calendar import to_times
from ..exceptions import whole_number
from ..results.prediction import Forecast
from . import style


def plot_forecast(
    forecast: InferenceData,
    *,
    series: str | Sequence[str] | None = None,
    history: int | None = None,
    bands: Sequence[float] = (0.68, 0.9),
) -> Figure:
    """A fan chart of each series, beside its history.

    Parameters
    ----------
    forecast : InferenceData
        What `forecast` returns.
    series : str or list of str, optional
        By default the first 12.
    history : int, optional
        Past periods to show. By default three times the horizon, and at least 20.
    bands : sequence of float
        The probability that each central band holds.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=50, random_seed=1)
    >>> len(bv.plot_forecast(bv.forecast(idata, 8), series=["gdp", "tbill"]).axes)
    2
    """
    view = Forecast(forecast)
    names = style.chosen(series, view.series, "series")
    shown = max(20, 3 * len(view.index)) if history is None else whole_number("history", history)
    past = view.history.iloc[-shown:]
    past_times = to_times(past.index)
    times = np.concatenate([past_times[-1:], to_times(view.index)])

    figure, axes = style.panels(len(names))
    for ax, name in zip(axes, names, strict=True):
        ax.plot(past_times, past[name], color=style.INK, linewidth=1.3, label="data")
        paths = view.paths[:, :, view.series.index(name)]
        style.fan(ax, times, np.insert(paths, 0, past[name].iloc[-1], axis=1), bands)
        ax.axvline(times[0], color=style.GREY, linewidth=0.7, linestyle=":")
        style.title(ax, name, view.units[name])
        style.time_axis(ax, times)
    style.heading(figure, f"Forecast, {view.index[0]} to {view.index[-1]}")
    style.legend(figure, axes[0])
    return figure
