"""Two posteriors against each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..checking.comparison import compare_posteriors
from ..compatibility import InferenceData, to_groups
from ..exceptions import ModelError
from . import style
from .canvas import Canvas, Panels


def plot_comparison(
    a: InferenceData,
    b: InferenceData,
    var_names: str | Sequence[str] | None = None,
    *,
    labels: Sequence[str] | None = None,
    title: str | None = None,
    ax: Panels = None,
) -> Figure:
    """Posterior comparison plot: means, standard deviations and the z of `compare_posteriors`.

    Parameters
    ----------
    a, b : InferenceData
        The two fits.
    var_names : str or list of str, optional
        By default, every variable that both have.
    labels : pair of str, optional
        Names for the fits. By default their engines.
    title : str, optional
        In place of the heading.
    ax : list of Axes, optional
        Three, in place of a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> model = bv.BVAR(bv.datasets.us_macro()[["gdp", "tbill"]], lags=1)
    >>> len(bv.plot_comparison(model.fit(draws=100), model.fit(draws=100), "coefs").axes)
    3
    """
    table = compare_posteriors(a, b, var_names)
    name_a, name_b = map(style.literal, _names(a, b, labels))
    canvas = Canvas(title, None, ax, ())
    means, sds, scores = canvas.panels(3, size=(4, 3.4))
    for name, rows in table.groupby(table.index.str.split("[").str[0], sort=False):
        dots: dict[str, Any] = {"s": 16, "alpha": 0.7, "linewidth": 0, "label": style.literal(name)}
        means.scatter(rows["mean_a"], rows["mean_b"], **dots)
        sds.scatter(rows["sd_a"], rows["sd_b"], **dots)
    sizes = table[["mean_a", "mean_b"]].abs().stack()
    if sizes.max() > 50 * sizes.median() > 0:
        # A few variances would otherwise squeeze all of the coefficients into one dot.
        threshold = 10 ** np.ceil(np.log10(sizes.median()))
        means.set_xscale("symlog", linthresh=threshold)
        means.set_yscale("symlog", linthresh=threshold)
    if table[["sd_a", "sd_b"]].min(axis=None) > 0:
        sds.set(xscale="log", yscale="log")
    for panel, text in ((means, "Means"), (sds, "Standard deviations")):
        _diagonal(panel)
        panel.set(xlabel=name_a, ylabel=name_b)
        style.title(panel, text)
    _histogram(scores, table["z"].to_numpy())
    heading = f"{len(table):,} parameter{'s' * (len(table) > 1)} under two fits"
    return canvas.finished(heading, means)


def _names(a: InferenceData, b: InferenceData, labels: Sequence[str] | None) -> Sequence[str]:
    if labels is not None:
        if isinstance(labels, str) or len(labels) != 2:
            raise ModelError(f"labels must be two names, one for each fit, not {labels!r}.")
        return labels
    first, second = (to_groups(fit)["posterior"].attrs.get("method", "PyMC") for fit in (a, b))
    return (first, second) if first != second else (f"{first} (a)", f"{second} (b)")


def _diagonal(ax: Axes) -> None:
    ends = (min(ax.get_xlim()[0], ax.get_ylim()[0]), max(ax.get_xlim()[1], ax.get_ylim()[1]))
    ax.plot(ends, ends, color=style.GREY, linewidth=0.8, zorder=0)
    ax.set(xlim=ends, ylim=ends)


def _histogram(ax: Axes, z: np.ndarray) -> None:
    z = z[~np.isnan(z)]
    limit = max(4.0, np.abs(z[np.isfinite(z)]).max(initial=0))
    ends = (-limit, limit)
    if len(z):
        ax.hist(z.clip(*ends), bins=21, range=ends, density=True, color=style.BLUE, alpha=0.5)
    x = np.linspace(-4, 4, 200)
    ax.plot(x, np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi), color=style.INK, linewidth=1)
    ax.set_xlabel("z (the curve is what chance alone gives)")
    style.title(ax, "Differences, in Monte Carlo errors")
