"""The news behind a forecast's revision."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..exceptions import ModelError, whole_number
from ..forecasting.revisions import PARAMETERS, REVISIONS
from ..results.labels import Texts
from . import style
from .canvas import Canvas, Panels

_LAST_ROWS = {REVISIONS: "revisions to old data", PARAMETERS: "fitting the model again"}


def plot_revision(
    revision: pd.DataFrame,
    *,
    most: int = 15,
    title: str | None = None,
    labels: Texts = None,
    ax: Panels = None,
) -> Figure:
    """Waterfall chart of a news decomposition: from the old forecast to the new one, by release.

    Parameters
    ----------
    revision : DataFrame
        What `decompose_revision` returns.
    most : int
        The releases to show apart, which are those of the largest impact. One bar sums the rest.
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
    >>> model = bv.BVAR(bv.datasets.us_macro()[["gdp", "tbill"]], lags=2)
    >>> old, new = (model.between(end=end).fit(draws=50) for end in ("2008Q3", "2008Q4"))
    >>> len(bv.plot_revision(bv.decompose_revision(old, new, "gdp", "2009Q2")).axes)
    1
    """
    attrs = revision.attrs if isinstance(revision, pd.DataFrame) else {}
    if "old" not in attrs or not {"series", "time", "impact", "actual", "expected"} <= {*revision}:
        raise ModelError("This is not what bv.decompose_revision returns. Pass that table.")
    canvas = Canvas(title, labels, ax, [attrs["series"], *revision["series"]])
    news = revision[~revision.index.isin(_LAST_ROWS)]
    news = news.iloc[np.argsort(-news["impact"].abs().to_numpy(), kind="stable")]
    bars = {
        f"{canvas.label(row.series)} {row.time}: "
        f"{row.actual:z.4g} (expected {row.expected:z.4g})": row.impact
        for row in news[: whole_number("most", most)].itertuples()
    }
    last = {
        text: revision.loc[row, "impact"]
        for row, text in _LAST_ROWS.items()
        if row in revision.index
    }
    # This also holds any rows that were taken out of the table.
    rest = attrs["new"] - attrs["old"] - sum(bars.values()) - sum(last.values())
    if len(news) > most or not np.isclose(rest, 0, atol=1e-9 * revision["impact"].abs().max()):
        bars["all the others"] = rest
    impacts = pd.Series(bars | last)

    (panel,) = canvas.panels(1)
    if canvas.is_new:
        canvas.figure.set_size_inches(9, 1.8 + 0.3 * len(impacts))
    rows, ends = np.arange(len(impacts)), attrs["old"] + impacts.cumsum()
    colours = np.where(impacts > 0, style.BLUE, style.ORANGE)
    drawn = panel.barh(rows, impacts, 0.65, left=ends - impacts, color=colours)
    digits = max(0, 2 - int(np.floor(np.log10(impacts.abs().max() or 1))))
    panel.bar_label(drawn, [f"{each:+z.{digits}f}" for each in impacts], padding=3, fontsize=8)
    for name, dashes in (("old", ":"), ("new", "--")):
        label = f"{name} forecast, {attrs[name]:z.{digits}f}"
        panel.axvline(attrs[name], color=style.GREY, linewidth=1, linestyle=dashes, label=label)
    panel.set_yticks(rows, map(style.literal, impacts.index))
    panel.use_sticky_edges = False
    panel.margins(x=0.12, y=0.03)
    panel.invert_yaxis()
    name = attrs["series"]
    panel.set_xlabel(style.literal(canvas.label.units(name, attrs["units"])), fontsize=9)
    heading = f"What moved the forecast of {canvas.label(name)} in {attrs['period']}"
    return canvas.finished(heading, panel)
