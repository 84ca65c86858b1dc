"""Time-varying volatility."""

from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..compatibility import InferenceData
from ..data.calendar import to_times, window
from ..exceptions import ModelError
from ..kernels.arrays import Array
from ..results.labels import Texts
from ..results.view import Fit
from . import style
from .canvas import Canvas, Panels
from .scales import time_axis

_KINDS = {
    "StudentT": "Student t shocks",
    "CommonVolatility": "common stochastic volatility",
    "StochasticVolatility": "stochastic volatility",
    "Pandemic": "pandemic scaling",
    "VarianceRegimes": "variance regimes",
}
_BASES = {"StudentT": "scale of the t", "VarianceRegimes": "first standard deviation"}


def plot_volatility(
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
    """Volatility plot: the multiplier of the shocks' standard deviation over time, on a log scale.

    A dot marks each period that is more likely an outlier than not, at its shock's whole size.

    Parameters
    ----------
    idata : InferenceData
        The fit of a model with a `volatility`.
    series : str or list of str, optional
        Where the volatility differs by series. By default the first 12.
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
    >>> model = bv.BVAR(bv.datasets.us_macro(), lags=1, volatility=bv.Pandemic("2008Q4"))
    >>> len(bv.plot_volatility(model.fit(draws=100, random_seed=1), start="2005").axes)
    1
    """
    fit = Fit(idata)
    if "volatility" not in fit.posterior:
        raise ModelError(
            "This fit's volatility is constant. Fit a model with volatility=bv.CommonVolatility(), "
            "say, or with a Pandemic that starts before the sample ends."
        )
    if "series" in fit.posterior["volatility"].dims:
        names = style.chosen(series, fit.series, "series")
        columns = {name: fit.series.index(name) for name in names}
    elif series is None:
        columns = {"All series": 0}
    else:
        raise ModelError("One volatility serves all series in this fit. Leave series out.")
    periods = fit.index[fit.lags :]
    shown = window(periods, start, end)
    times = to_times(periods[shown])

    declared = fit.model["volatility"]["kind"]
    base = _BASES.get(declared, "usual standard deviation")
    canvas = Canvas(title, labels, ax, fit.series)
    axes = canvas.panels(len(columns), size=(5.2 if len(columns) == 1 else 4.2, 2.5))
    for panel, (name, column) in zip(axes, columns.items(), strict=True):
        panel.axhline(1, color=style.GREY, linewidth=0.8)
        style.fan(panel, times, fit.volatilities()[:, shown, column], bands)
        panel.lines[-1].set_linewidth(1.2)
        if "outlier_scale" in fit.posterior:
            _mark_outliers(panel, times, fit, shown, column)
        alone = len(axes) == 1 or not canvas.is_new
        style.title(panel, canvas.label(name), f"multiple of the {base}" if alone else None)
        time_axis(panel, times, fit.freq)
        _log_axis(panel)
    kind = _KINDS.get(declared, "a volatility")
    units = "" if len(axes) == 1 else f", as a multiple of their {base}"
    return canvas.finished(f"Size of the shocks under {kind}{units}", *axes)


def _mark_outliers(ax: Axes, times: Array, fit: Fit, shown: slice, column: int) -> None:
    if (likely := fit.likely_outliers[shown, column]).any():
        scales = np.atleast_3d(fit.draws("outlier_scale"))[:, shown, column]
        sizes = np.median(scales * fit.volatilities()[:, shown, column], axis=0)
        ax.plot(times[likely], sizes[likely], "o", ms=4, color=style.ORANGE, label="likely outlier")


def _log_axis(ax: Axes) -> None:
    """A log scale with plain numbers, as many as its range has room for."""
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    decades = np.log10(high / low)
    fine = (1, 1.5, 2, 3, 5, 7) if decades > 0.4 else (1, 1.2, 1.5, 2, 2.5, *range(3, 10))
    steps = (1,) if decades > 3 else (1, 2, 5) if decades > 0.9 else fine
    ax.yaxis.set_major_locator(ticker.LogLocator(subs=steps, numticks=20))
    ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.yaxis.set_minor_locator(ticker.NullLocator())
