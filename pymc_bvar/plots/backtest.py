"""Cumulative log predictive Bayes factors and PIT histograms."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import bdtr

from ..data.calendar import to_index
from ..evaluation.losses import Record
from ..exceptions import DataError
from ..kernels.arrays import Array
from ..results.labels import Texts
from . import style
from .canvas import Canvas, Panels
from .scales import time_axis

_COLOURS = (style.BLUE, style.ORANGE, "#2a8a5c", "#8e4a9e", "#b3a015", "#3aa6c4", "#b8324f")
_LINES = ("-", "--", ":")
_BINS = 10
_MAX_COLUMNS = 4


def plot_backtest(
    backtest: xr.Dataset,
    benchmark: str | None = None,
    *,
    horizon: int | None = None,
    series: str | None = None,
    models: str | Sequence[str] | None = None,
    title: str | None = None,
    labels: Texts = None,
    ax: Panels = None,
) -> Figure:
    """Cumulative log predictive Bayes factors against a benchmark, above PIT histograms.

    A rising line means that the model is forecasting better than the benchmark. A flat histogram
    means calibrated bands, a hump bands too wide, and a U bands too narrow.

    Parameters
    ----------
    backtest : Dataset
        What `backtest` returns.
    benchmark : str, optional
        By default the first model.
    horizon : int, optional
        By default the shortest.
    series : str, optional
        By default the joint log score, and the PITs of all series.
    models : str or list of str, optional
        By default the first 12.
    title : str, optional
        In place of the heading.
    labels : mapping, optional
        Texts for the names of the models and the series.
    ax : Axes or list of Axes, optional
        One for each panel: the lines' and then each model's, in place of a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> data = bv.datasets.us_macro()[["gdp", "tbill"]]
    >>> models = {"ar": bv.AR(data, lags=2), "walk": bv.RandomWalk(data)}
    >>> len(bv.plot_backtest(bv.backtest(models, "2007Q1", steps=1, draws=50), "walk").axes)
    3
    """
    record = Record(backtest)
    base = record.models[0 if benchmark is None else record.model(benchmark)]
    nearest = min(record.horizons, key=lambda each: (each < 1, abs(each)))
    h = record.horizon(nearest if horizon is None else horizon)
    name = record.one_series(series)
    shown = list(dict.fromkeys([base, *style.chosen(models, record.models, "models")]))
    rows = [record.models.index(each) for each in shown]
    columns = slice(None) if name is None else [record.series.index(name)]
    scored = ~np.isnan(record.values["actual"][:, h, columns]).all(axis=1)
    if not scored.any():
        raise DataError("No forecast at this horizon has an outcome. Choose a shorter one.")
    times = record.targets[scored, h]
    joint = record.has_joint or name is not None
    log_scores = -record.loss("joint_log_score" if joint else "log_score", name)[rows][:, scored, h]
    # Only one-step densities multiply to a marginal likelihood.
    measure = (
        "log Bayes factor"
        if joint and record.every == 1 == record.overlap(record.horizons[h])
        else "gain in log score"
    )
    measure += "" if joint else ", averaged over the series,"
    pit = record.values["pit"][rows][:, scored, h][..., columns]

    canvas = Canvas(title, labels, ax, [*record.models, *record.series])
    top, small = _layout(canvas, len(shown))
    colours = [style.GREY, *(_COLOURS[i % len(_COLOURS)] for i in range(len(shown) - 1))]
    if top is not None:
        _bayes_factors(top, times, log_scores, list(map(canvas.label, shown)), colours)
        time_axis(top, times, record.freq)
        text = f"Cumulative {measure} against {canvas.label(base)}"
        skipped = "" if np.isfinite(log_scores).all() else "; origins without a score are skipped"
        style.title(top, text, f"above 0 favours the model{skipped}")
    for panel, model, colour, own in zip(small, shown, colours, pit, strict=True):
        _histogram(panel, own, colour)
        panel.set_title(style.literal(canvas.label(model)), loc="left", fontsize=10)
    for panel in small[::_MAX_COLUMNS]:
        panel.set_ylabel("density of the PIT", fontsize=9)
    for panel in small:
        panel.set_ylim(0, max(each.get_ylim()[1] for each in small))
    periods, steps = to_index(times, record.freq), record.horizons[h]
    what = name or (record.series[0] if len(record.series) == 1 else f"{len(record.series)} series")
    ahead = f"{steps} step{'s' * (steps != 1)} ahead"
    heading = f"Forecasts of {canvas.label(what)}, {ahead}, {periods[0]} to {periods[-1]}"
    return canvas.finished(heading, small[0])


def _layout(canvas: Canvas, count: int) -> tuple[Axes | None, list[Axes]]:
    """A wide panel, unless there is one model alone, over a small one for each model."""
    wide, columns = int(count > 1), min(count, _MAX_COLUMNS)
    axes = canvas.panels(wide + count)
    if canvas.is_new:
        heights = [3.6] * wide + [1.9] * -(-count // columns)
        grid = canvas.figure.add_gridspec(len(heights), columns, height_ratios=heights)
        cells = [grid[0, :]] * wide + [grid[wide * columns + i] for i in range(count)]
        for ax, cell in zip(axes, cells, strict=True):
            ax.set_subplotspec(cell)
        canvas.figure.set_size_inches((10, sum(heights) + 0.9) if wide else (6, 4))
    return axes[0] if wide else None, axes[wide:]


def _bayes_factors(
    ax: Axes, times: Array, log_scores: Array, names: list[str], colours: list[str]
) -> None:
    """From log scores (M, n), the benchmark's first."""
    with np.errstate(invalid="ignore"):
        gains = log_scores[1:] - log_scores[0]
    ax.axhline(0, color=style.GREY, linewidth=1)
    lines = []
    for i, gain in enumerate(gains):
        kept = np.isfinite(gain)
        total = np.where(kept, np.cumsum(np.where(kept, gain, 0)), np.nan)
        dashes = _LINES[i // len(_COLOURS) % len(_LINES)]
        lines += ax.plot(times, total, dashes, color=colours[i + 1], linewidth=1.6)
    labels = [style.literal(name) for name in names[1:]]
    ax.legend(lines, labels, frameon=False, fontsize=9, ncols=1 + len(lines) // 6)


def _histogram(ax: Axes, pit: Array, colour: str) -> None:
    """From PITs (n, k). The band is that of one series."""
    n = int(np.isfinite(pit).any(axis=1).sum())
    if n:
        cumulative = bdtr(np.arange(n + 1), n, 1 / _BINS)
        band = np.searchsorted(cumulative, [0.05, 0.95]) * _BINS / n
        label = "90% band for one series of independent PITs"
        ax.axhspan(*band, color="#e9e9e9", linewidth=0, zorder=0, label=label)
        values = np.clip(pit[np.isfinite(pit)], 0, 1)
        ax.hist(values, _BINS, range=(0, 1), density=True, color=colour, alpha=0.75, rwidth=0.92)
    ax.axhline(1, color=style.INK, linewidth=1, linestyle="--", label="calibrated")
    ax.set(xlim=(0, 1), xticks=[0, 0.5, 1], xticklabels=["0", "0.5", "1"])
    ax.grid(False)
