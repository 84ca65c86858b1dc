"""Standardised residuals, and their autocorrelations."""

from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..checking.residuals import standardised_residuals
from ..compatibility import InferenceData
from ..data.calendar import to_times
from ..exceptions import whole_number
from ..kernels.arrays import Array
from ..results.labels import Texts
from ..results.view import Fit
from . import style
from .canvas import Canvas, Panels
from .scales import clip_extremes, time_axis

_LIMIT = 1.96


def plot_residuals(
    idata: InferenceData,
    *,
    series: str | Sequence[str] | None = None,
    max_lag: int | None = None,
    title: str | None = None,
    labels: Texts = None,
    ax: Panels = None,
) -> Figure:
    """Residual diagnostics: standardised shocks, their autocorrelations and those of their squares.

    A shock is a one-step error over its standard deviation in that period. Each figure is a
    posterior median. Autocorrelation points to a missing lag, and that of the squares to a
    changing volatility. Shocks are not shown where a series has no value of its own, nor in
    the rows that `exclude` leaves out.

    Parameters
    ----------
    idata : InferenceData
        A fit.
    series : str or list of str, optional
        By default the first 12.
    max_lag : int, optional
        Of the autocorrelations. By default 12, or 24 for months.
    title : str, optional
        In place of the heading.
    labels : mapping, optional
        Texts for the series' names, as in `plot_forecast`.
    ax : list of Axes, optional
        Three for each series, in place of a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=50)
    >>> len(bv.plot_residuals(idata, series=["gdp", "tbill"]).axes)
    6
    """
    fit = Fit(idata)
    names, times = style.chosen(series, fit.series, "series"), to_times(fit.index[fit.lags :])
    usual = min(24 if fit.freq == "M" else 12, len(times) - 1)
    max_lag = whole_number("max_lag", usual if max_lag is None else max_lag, most=len(times) - 1)
    columns = [fit.series.index(name) for name in names]
    found = standardised_residuals(fit, columns, max_lag)
    unknown = fit.completed.table.isna().to_numpy()[fit.lags :, columns]

    canvas = Canvas(title, labels, ax, fit.series)
    axes = canvas.panels(3 * len(names), columns=3, size=(4.2, 1.7))
    for at, name in enumerate(names):
        path, levels, squares = axes[3 * at : 3 * at + 3]
        # A slower series has no value in any one period, so all that there is to show is drawn.
        shocks = np.where(unknown[:, at] & ~unknown[:, at].all(), np.nan, found.shocks[:, at])
        _white_noise_band(path, _LIMIT)
        path.plot(times, shocks, color=style.BLUE, linewidth=0.7)
        time_axis(path, times, fit.freq)
        clip_extremes(path, times, shocks, fit.freq, np.array([-_LIMIT, _LIMIT]))
        style.title(path, canvas.label(name) + " (imputed)" * int(unknown[:, at].all()), "sd")
        _bars(levels, found.autocorrelations[:, at], fit.counted.sum())
        _bars(squares, found.of_squares[:, at], fit.counted.sum())
    for panel, text in zip(axes[1:3], ("Autocorrelation", "Of the squares"), strict=True):
        panel.set_title(text, loc="left", fontsize=10)
    for panel in axes[-2:]:
        panel.set_xlabel("lag", fontsize=9)
    return canvas.finished("Standardised residuals", axes[0])


def _white_noise_band(ax: Axes, limit: float) -> None:
    ax.axhspan(-limit, limit, color=style.GREY, alpha=0.2, lw=0, label="95% of white noise")


def _bars(ax: Axes, correlations: Array, periods: int) -> None:
    limit = _LIMIT / np.sqrt(periods)
    _white_noise_band(ax, limit)
    colours = np.where(np.abs(correlations) > limit, style.ORANGE, style.BLUE)
    ax.bar(np.arange(1, len(correlations) + 1), correlations, 0.6, color=colours)
    reach = max(0.3, 1.1 * limit, 1.1 * np.nan_to_num(np.abs(correlations)).max())
    ax.set_ylim(-reach, reach)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
