"""Trace plots and rank plots, to see whether the chains agree."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy  # which loads scipy.stats only once it is used
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..checking.diagnosis import draws_of
from ..compatibility import InferenceData
from ..exceptions import ModelError
from ..kernels.arrays import Array
from ..kernels.convergence import convergence_statistics
from ..results.convergence import INDICATORS, is_large, judge
from ..results.labels import Texts
from . import style
from .canvas import Canvas, Panels
from .parameters import Parameter, elements_of, in_logs_if_skewed, readable, series_in

_BINS = 20


def plot_traces(
    idata: InferenceData,
    var_names: str | Sequence[str] | None = None,
    *,
    title: str | None = None,
    labels: Texts = None,
    ax: Panels = None,
) -> Figure:
    """Trace plot: each chain's draws in their order, with skewed scales in logs.

    Parameters
    ----------
    idata : InferenceData
        A fit.
    var_names : str or list of str, optional
        Every element of these is shown. By default, the element of each variable that mixes worst.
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
    >>> idata = bv.BVAR(bv.datasets.us_macro()[["gdp", "tbill"]], lags=1).fit(draws=100)
    >>> len(bv.plot_traces(idata, "intercept").axes)
    2
    """
    return _plot(_trace, "Traces of the chains", idata, var_names, title, labels, ax)


def plot_ranks(
    idata: InferenceData,
    var_names: str | Sequence[str] | None = None,
    *,
    title: str | None = None,
    labels: Texts = None,
    ax: Panels = None,
) -> Figure:
    """Rank plot: each chain's histogram of its draws' ranks among all. They should be flat.

    Parameters
    ----------
    idata : InferenceData
        A fit.
    var_names : str or list of str, optional
        Every element of these is shown. By default, the element of each variable that mixes worst.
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
    >>> idata = bv.BVAR(bv.datasets.us_macro()[["gdp", "tbill"]], lags=1).fit(draws=100)
    >>> len(bv.plot_ranks(idata, "intercept").axes)
    2
    """
    heading = "Ranks within each chain, which are flat if the chains agree"
    return _plot(_ranks, heading, idata, var_names, title, labels, ax)


def _plot(
    draw: Callable[[Axes, Array], None],
    heading: str,
    idata: InferenceData,
    var_names: str | Sequence[str] | None,
    title: str | None,
    labels: Texts,
    ax: Panels,
) -> Figure:
    draws = draws_of(idata)
    if var_names is None:
        variables = [each for name, each in draws.data_vars.items() if name not in INDICATORS]
        found = [
            (each, worst) for each in variables if (worst := judge(each, is_large(each)).worst)
        ]
        found.sort(key=lambda pair: -pair[1].badness)
        parameters = [Parameter(each, worst.position) for each, worst in found[: style.MAX_PANELS]]
        heading += ": the worst element of each variable"
    else:
        parameters = readable(elements_of(draws, var_names))
    if not parameters:
        raise ModelError("Nothing varies from draw to draw, so there is no chain to plot.")
    canvas = Canvas(title, labels, ax, series_in(draws))
    axes = canvas.panels(len(parameters), size=(4.4, 2.4))
    for panel, parameter in zip(axes, parameters, strict=True):
        values = parameter.draws
        draw(panel, values)
        panel.set_title(style.literal(parameter.name(canvas.label)), loc="left", fontsize=10)
        r_hat, *sizes = convergence_statistics(values[..., None])[:, 0]
        figures = f"R-hat {r_hat:.2f}, {min(sizes):,.0f} effective draws"
        panel.set_xlabel("constant" if np.isnan(r_hat) else figures, fontsize=9)
    return canvas.finished(heading, *axes[:1])


def _colour(chain: int) -> str:
    return style.COLOURS[chain % len(style.COLOURS)]


def _trace(ax: Axes, draws: Array) -> None:
    for chain, values in enumerate(draws):
        ax.plot(values, color=_colour(chain), linewidth=0.5, alpha=0.7)
    ax.margins(x=0.01)
    in_logs_if_skewed(ax, "y", draws.ravel())


def _ranks(ax: Axes, draws: Array) -> None:
    bins = min(_BINS, draws.shape[1] // 4)
    # Ties are broken at random, or a grid's few values would pass for disagreement.
    order = np.random.default_rng(0).permutation(draws.size)
    ranks = np.empty(draws.size)
    ranks[order] = (scipy.stats.rankdata(draws.ravel()[order], "ordinal") - 0.5) / draws.size
    counts = np.array([np.histogram(each, bins, (0, 1))[0] for each in ranks.reshape(draws.shape)])
    unit, edges = 0.85 / max(counts.max(), 2 * counts.mean()), np.linspace(0, 1, bins + 1)
    for chain, heights in enumerate(unit * counts):
        ax.stairs(chain + heights, edges, baseline=chain, fill=True, color=_colour(chain))
        ax.axhline(chain + unit * counts.mean(), color=style.INK, linewidth=0.6, linestyle="--")
    ax.set(xlim=(0, 1), xticks=[], yticks=range(0, len(draws), 1 + len(draws) // 10))
    ax.set_ylabel("chain", fontsize=9)
    ax.grid(visible=False)
