"""The package's plots as SVG images for the page, one for each series."""

import io
import re
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from ..exceptions import without_notices
from ..forecasting.prediction import Forecast
from ..plots.forecast import plot_forecast
from ..plots.local_mean import plot_shadow_rate
from ..plots.revision import plot_revision
from .briefing import Briefing
from .content import Chart, Charts

_INCHES = (4.2, 2.55)
_HISTORY, _RELEASES = 20, 10
# Text stays text, which is smaller and which the browser sets in any script.
_SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "pymc-bvar", "text.usetex": False}


def fan_charts(
    briefing: Briefing, forecast: Any, names: Sequence[str], note: str = "", baseline: Any = None
) -> Charts:
    view, charts = Forecast(forecast), []
    entries: dict[str, Any] = {}
    history = _HISTORY if briefing.options.history is None else briefing.options.history
    # One figure serves in turn, since Matplotlib 3.9 makes no legend of another figure's bands.
    figure = Figure(_INCHES, layout="constrained")
    for name in names:
        ax, label = figure.add_subplot(), briefing.label(name)
        shown: dict[str, Any] = {"series": [name], "history": history, "baseline": baseline}
        title = textwrap.fill(label, 36, max_lines=2, placeholder="…")
        with without_notices():
            plot_forecast(forecast, title=title, labels=briefing.label.given, ax=ax, **shown)
        entries |= {
            text: handle for handle, text in zip(*ax.get_legend_handles_labels(), strict=True)
        }
        if legend := ax.get_legend():
            legend.remove()
        charts.append(Chart(_svg(figure), f"{label}, {view.index[0]} to {view.index[-1]}"))
        ax.remove()
    columns = 4 if len(entries) > 7 else 7
    figure.legend(entries.values(), entries, ncols=columns, frameon=False, fontsize=9)
    key = Chart(_svg(figure, bbox_inches="tight"), f"Key: {', '.join(entries)}")
    return Charts(charts, key, note)


def revision_chart(briefing: Briefing, revision: Any) -> Charts:
    """From `decompose_revision`."""
    label, attrs = briefing.label, revision.attrs
    title = f"What moved {label(attrs['series'])} in {attrs['period']}"
    figure = Figure((10, 1.2 + 0.24 * min(len(revision), _RELEASES + 3)), layout="constrained")
    ax = figure.add_subplot()
    with without_notices():
        plot_revision(revision, most=_RELEASES, title=title, labels=label.given, ax=ax)
    return Charts([Chart(_svg(figure), title)], None, wide=True)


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
