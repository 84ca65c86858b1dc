"""The package's plots as SVG images for the page, one for each series."""

import io
import re
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..data.calendar import span, to_times
from ..exceptions import without_notices
from ..forecasting.prediction import Forecast
from ..plots import style
from ..plots.canvas import Canvas
from ..plots.forecast import plot_forecast
from ..plots.irf import plot_irf
from ..plots.local_mean import plot_shadow_rate
from ..results.quantiles import quantiles_of
from .briefing import Briefing
from .content import Chart, Charts

MAX_CHARTS = 12
_INCHES = (4.2, 2.55)
_HISTORY, _SHORT_HISTORY, _TICKS = 20, 4, 4
# Text stays text, which is smaller and which the browser sets in any script.
_SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "pymc-bvar", "text.usetex": False}


def _panels(
    briefing: Briefing, names: Sequence[str], draw: Callable[..., object], what: str, note: str
) -> Charts:
    """`draw` takes a series' name, and the `title`, `labels` and `ax` of a plot."""
    charts, entries = [], dict[str, Any]()
    # One figure serves in turn, since Matplotlib 3.9 makes no legend of another figure's bands.
    figure = Figure(_INCHES, layout="constrained")
    for name in names:
        ax, label = figure.add_subplot(), briefing.label(name)
        title = textwrap.fill(label, 36, max_lines=2, placeholder="…")
        with without_notices():
            draw(name, title=title, labels=briefing.label.given, ax=ax)
        entries |= {
            text: handle for handle, text in zip(*ax.get_legend_handles_labels(), strict=True)
        }
        if legend := ax.get_legend():
            legend.remove()
        charts.append(Chart(_svg(figure), f"{label}, {what}"))
        ax.remove()
    columns = 4 if len(entries) > 7 else 7
    figure.legend(entries.values(), entries, ncols=columns, frameon=False, fontsize=9)
    key = Chart(_svg(figure, bbox_inches="tight"), f"Key: {', '.join(entries)}")
    return Charts(charts, key, note)


def fan_charts(
    briefing: Briefing, forecast: Any, names: Sequence[str], note: str = "", baseline: Any = None
) -> Charts:
    history = _HISTORY if briefing.options.history is None else briefing.options.history

    def draw(name: str, **how: Any) -> None:
        plot_forecast(forecast, series=[name], history=history, baseline=baseline, **how)

    return _panels(briefing, names, draw, span(Forecast(forecast).index), note)


def scenario_charts(briefing: Briefing, names: Sequence[str]) -> Charts:
    """Lines over the baseline's fan, since several fans would hide each other."""
    views = {title: Forecast(each.headline) for title, each in briefing.scenarios.items()}
    history = briefing.options.history or _SHORT_HISTORY

    def draw(name: str, ax: Axes, **how: Any) -> None:
        baseline = briefing.baseline.headline
        plot_forecast(baseline, series=[name], history=history, bands=[0.68], ax=ax, **how)
        # The dashes let two scenarios that coincide both show.
        limits, lines = [*ax.get_ylim()], zip(cycle(("-", "--", "-.")), cycle(style.COLOURS[1:]))
        margin = 0.05 * np.ptp(limits)
        for (title, view), (dashes, colour) in zip(views.items(), lines, strict=False):
            last = view.history[name].iloc[-1:]
            times = to_times(last.index.append(view.index))
            median = np.r_[last, quantiles_of(view.of(name), 0.5)]
            # Matplotlib leaves a label that starts with an underscore out of the key.
            label = " " + style.literal(textwrap.shorten(title, 40, placeholder="…"))
            ax.plot(times, median, dashes, color=colour, lw=1.6, label=label, zorder=1.9)
            limits += [np.nanmin(median) - margin, np.nanmax(median) + margin]
        ax.set_ylim(min(limits), max(limits))

    note = "Each scenario's median, over the baseline's median and its 68% band."
    return _panels(briefing, names, draw, "in all scenarios", note)


def response_charts(briefing: Briefing, responses: Any) -> Charts:
    """From `irf`, for one shock."""

    def draw(name: str, **how: Any) -> None:
        plot_irf(responses, responses=name, **how)

    names, note = responses["response"].values.tolist(), "To a shock of one standard deviation."
    return _panels(briefing, names, draw, "after the shock", note)


def revision_charts(briefing: Briefing, parts: pd.DataFrame, units: Mapping[str, str]) -> Charts:
    """`parts` are by series and time, and those series are drawn that have `units`."""

    def draw(name: str, ax: Axes, title: str, labels: Any) -> None:
        Canvas(title, labels, ax, briefing.fit.series).panels(1)
        own, ax.use_sticky_edges = parts.loc[name], False
        at, ends = np.arange(len(own)), np.zeros((2, len(own)))
        for (part, column), colour in zip(own.items(), style.COLOURS, strict=False):
            values = column.fillna(0).to_numpy()
            side = (values > 0).astype(int), at
            ax.bar(at, values, 0.7, bottom=ends[side], color=colour, label=part)
            ends[side] += values
        ax.plot(at, own.sum(axis=1), "o", ms=4, color=style.INK, label="The whole change")
        ax.axhline(0, color=style.INK, linewidth=0.7)
        ticks = at[:: -(-len(at) // _TICKS)]
        ax.set_xticks(ticks, own.index[ticks].astype(str))
        style.title(ax, title, units[name])

    note = "The parts of each figure's change since the previous forecast."
    return _panels(briefing, list(units), draw, "the parts of its change", note)


def shadow_charts(briefing: Briefing) -> Charts:
    charts = []
    for name in briefing.fit.shadow_rates:
        figure = Figure((10, 3), layout="constrained")
        title, labels = f"The shadow rate of {briefing.label(name)}", briefing.label.given
        with without_notices():
            plot_shadow_rate(
                briefing.idata, series=name, title=title, labels=labels, ax=figure.add_subplot()
            )
        charts.append(Chart(_svg(figure), title))
    note = "A shadow rate is where the model would have put the rate without a floor."
    return Charts(charts, None, note, wide=True)


def _svg(figure: Figure, **options: Any) -> bytes:
    image = io.BytesIO()
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None}, **options)
    # One control character in a label would make the whole image invalid.
    return re.sub(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]", b"", image.getvalue())
