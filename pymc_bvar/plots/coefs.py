"""The lag coefficients, or their inclusion probabilities, as heat maps."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..compatibility import InferenceData
from ..data.names import match_names
from ..exceptions import ModelError, suggestion, whole_number
from ..kernels.arrays import Array
from ..results.labels import Texts
from ..results.view import Fit
from . import style
from .canvas import Canvas, Panels

_KINDS = ("mean", "inclusion")
_MAX_ANNOTATED = 7  # series, past which the cells are too small for their numbers
_MAX_TICKS = 42


def plot_coefs(
    idata: InferenceData,
    *,
    kind: str | None = None,
    lags: int | Sequence[int] | None = None,
    series: str | Sequence[str] | None = None,
    title: str | None = None,
    labels: Texts = None,
    ax: Panels = None,
) -> Figure:
    """Coefficient heat maps: one for each lag, with equations in rows and regressors in columns.

    Parameters
    ----------
    idata : InferenceData
        A fit.
    kind : {"mean", "inclusion"}, optional
        Posterior means, in standard deviations so that series can be compared, or inclusion
        probabilities. By default the latter, if the result has them.
    lags : int or list of int, optional
        Which lags. By default all.
    series : str or list of str, optional
        By default all.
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
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=50, random_seed=1)
    >>> bv.plot_coefs(idata, lags=1).axes[0].get_title(loc="left")
    'Lag 1'
    """
    fit = Fit(idata)
    kind = _checked_kind(kind, "included" in fit.posterior)
    names = fit.series if series is None else match_names(series, fit.series)
    asked = range(1, fit.lags + 1) if lags is None else np.atleast_1d(lags).tolist()
    shown = [whole_number("Each of lags", lag, most=fit.lags) for lag in asked]
    if not (shown and names):
        raise ModelError("There is nothing to plot. Name at least one lag and one series.")
    rows = [fit.series.index(name) for name in names]
    if kind == "inclusion":
        values, text = fit.draws("included").mean(axis=0), "Posterior inclusion probability"
    else:
        sd = fit.sd
        values = fit.draws("coefs").mean(axis=0) * sd / sd[:, None]
        text = "Posterior mean of the coefficients, in standard deviations"
    values = values[np.ix_([lag - 1 for lag in shown], rows, rows)]
    limit = 1 if kind == "inclusion" else np.abs(values).max() or 1
    colours = ("Blues", 0, 1) if kind == "inclusion" else ("RdBu_r", -limit, limit)

    side = float(np.clip(2 + 0.38 * len(names), 3, 7))
    columns = min(len(shown), 4 if side < 3.6 or len(shown) > 9 else 2 if len(shown) < 5 else 3)
    canvas = Canvas(title, labels, ax, fit.series)
    axes = canvas.panels(len(shown), columns, (side + 0.3, side - 0.2))
    for panel, lag, cells in zip(axes, shown, values, strict=True):
        image = panel.imshow(
            cells, colours[0], vmin=colours[1], vmax=colours[2], interpolation="none"
        )
        style.title(panel, f"Lag {lag}")
        _label(panel, list(map(canvas.label, names)), cells, limit)
    canvas.figure.colorbar(image, ax=axes, shrink=0.7, pad=0.02)
    if canvas.is_new:
        canvas.figure.supylabel("Equation", fontsize=10)
        canvas.figure.supxlabel("Regressor", fontsize=10)
    else:
        axes[0].set(xlabel="Regressor", ylabel="Equation")
    return canvas.finished(text)


def _checked_kind(kind: str | None, selects: bool) -> str:
    if kind is None:
        return "inclusion" if selects else "mean"
    if kind not in _KINDS:
        raise ModelError(f"There is no kind {kind!r}. {suggestion(kind, _KINDS)}")
    if kind == "inclusion" and not selects:
        raise ModelError(
            "This fit has no inclusion probabilities. Use SSVS or SpikeAndSlab, or bv.sparsify."
        )
    return kind


def _label(ax: Axes, names: list[str], cells: Array, limit: float) -> None:
    ticks = range(0, len(names), math.ceil(len(names) / _MAX_TICKS))
    labels = [style.literal(names[tick]) for tick in ticks]
    ax.set_xticks(ticks, labels, rotation=45, ha="right", rotation_mode="anchor")
    ax.set_yticks(ticks, labels)
    ax.tick_params(length=0, labelsize=9 if len(ticks) <= 20 else 6.5)
    ax.grid(False)
    ax.spines[:].set_visible(False)
    if len(names) <= _MAX_ANNOTATED:
        for (row, column), value in np.ndenumerate(cells):
            colour = "white" if abs(value) > 0.6 * limit else style.INK
            text = f"{value:z.2f}".replace("-", "−")
            ax.text(column, row, text, ha="center", va="center", fontsize=8, color=colour)
