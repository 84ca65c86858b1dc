"""How the coefficients have drifted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from ..compatibility import InferenceData
from ..data.calendar import to_times, window
from ..data.transforms import describe_rule
from ..dynamics.drift import drifted
from ..exceptions import ModelError
from ..results.labels import Texts
from ..results.view import Fit
from . import style
from .canvas import Canvas, Panels
from .scales import time_axis

_MAX_DRAWS, _MAX_ROWS = 1000, 7


def plot_time_variation(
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
    """Time variation plot: how each equation of the reduced form has changed.

    A row has the forecast with the lags, `exog` and seasons at their sample means, the sum of the
    own lags' coefficients, and that sum for the other series whose effect moved most. Its heading
    has the probability that the series' own intercept and lags drift. An earlier series' drift
    moves the row too.

    Parameters
    ----------
    idata : InferenceData
        The fit of a model with `TimeVarying`.
    series : str or list of str, optional
        The equations. By default the first 7.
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
    >>> idata = bv.BVAR(data, 1, time_varying=bv.TimeVarying()).fit(draws=20, tune=20)
    >>> len(bv.plot_time_variation(idata).axes)
    6
    """
    fit = Fit(idata)
    if not fit.drifts:
        raise ModelError("This fit is constant. Fit it with time_varying=bv.TimeVarying().")
    names = style.chosen(series, fit.series, "series", _MAX_ROWS)
    rows, shown = list(map(fit.series.index, names)), window(fit.index[fit.lags :], start, end)
    times, m = to_times(fit.index[fit.lags :][shown]), len(fit.series)
    chances = fit.draws("drifts")[:, :, 0].mean(axis=0) if "drifts" in fit.posterior else None
    if fit.n_draws > _MAX_DRAWS:
        fit = Fit(fit.selected(np.linspace(0, fit.n_draws - 1, _MAX_DRAWS).astype(int)))
    means = np.nanmean(fit.means[~fit.excluded], axis=0)
    centres = np.broadcast_to(fit.constants["series_mean"].values, fit.observed.shape)
    sums = np.empty((fit.n_draws, len(times), len(rows), m))
    levels = np.empty(sums.shape[:3])
    for batch in fit.batches():
        usual = fit.forcing(batch).mean(axis=1, keepdims=True)
        last = replace(fit.dynamics(batch, fit.cov_factor(batch)), forcing=usual)
        var = drifted(last, fit.draws("drift_path")[batch], centres)
        sums[batch] = var.coefs.sum(axis=2)[:, shown][:, :, rows]
        levels[batch] = sums[batch] @ means + var.forcing[:, shown][:, :, rows]

    canvas, columns = Canvas(title, labels, ax, fit.series), min(3, m + 1)
    axes = canvas.panels(columns * len(names), columns, (4.0, 2.4))
    for at, (name, row) in enumerate(zip(names, rows, strict=True)):
        moved = np.ptp(sums[:, :, at].mean(axis=0), axis=0) * fit.sd
        other = int(np.argmax(np.where(np.arange(m) == row, -1, moved)))
        text = canvas.label(name)
        chance = "" if chances is None else f"\n{chances[row]:.0%} chance of its own drift"
        units = canvas.label.units(name, describe_rule(fit.rules[name]))
        parts = (
            (levels[:, :, at], text + chance, f"forecast at mean lags\n{units}".strip()),
            (sums[:, :, at, row], f"{text}\non its own lags", "sum of coefficients"),
            (sums[:, :, at, other], f"{text}\non {canvas.label(fit.series[other])}", None),
        )
        own = axes[columns * at : columns * (at + 1)]
        for panel, (draws, heading, measure) in zip(own, parts, strict=False):
            style.fan(panel, times, draws, bands)
            style.title(panel, heading, measure)
            time_axis(panel, times, fit.freq)
    heading = "Drifting coefficients\nAn equation also takes on the drift of the series before it"
    return canvas.finished(heading, axes[0])
