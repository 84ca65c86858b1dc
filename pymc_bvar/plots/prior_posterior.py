"""What the data added to the prior."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..compatibility import InferenceData, to_groups
from ..exceptions import ModelError, listing, mention
from ..kernels.arrays import Array
from ..results.labels import Texts
from ..results.layout import DIMS, PRIOR
from ..results.view import Fit
from . import style
from .canvas import Canvas, Panels
from .parameters import Parameter, elements_of, in_logs_if_skewed, readable, series_in

_BINS = 40
_WIDEST = 4  # how many of the posterior's widths the axis may add on each side, to show the prior


def plot_prior_posterior(
    idata: InferenceData,
    prior: InferenceData,
    var_names: str | Sequence[str] | None = None,
    *,
    title: str | None = None,
    labels: Texts = None,
    ax: Panels = None,
) -> Figure:
    """Prior and posterior plot: the two distributions of each hyperparameter, on one axis.

    A skewed scale is in logs. A panel says how much of a vague prior lies beyond its axis.

    Parameters
    ----------
    idata : InferenceData
        A fit.
    prior : InferenceData
        What `sample_prior` returns for the same model.
    var_names : str or list of str, optional
        By default the learned hyperparameters, and any steady state.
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
    >>> model = bv.BVAR(bv.datasets.us_macro()[["gdp", "tbill"]], lags=1)
    >>> figure = bv.plot_prior_posterior(model.fit(draws=100), model.sample_prior(100))
    >>> [ax.get_title("left") for ax in figure.axes]
    ['tightness', 'cov_scale']
    """
    fit = Fit(idata)
    if fit.method == PRIOR or not to_groups(prior) or (before := Fit(prior)).method != PRIOR:
        raise ModelError("Pass the fit first, and then the result of model.sample_prior().")
    if other := [
        key for key in fit.model | before.model if fit.model.get(key) != before.model.get(key)
    ]:
        raise ModelError(
            f"The prior is of another model: it differs in {listing(other)}. Call sample_prior on "
            "the BVAR that was fitted."
        )
    if var_names is None:
        learned = [name for name in fit.posterior if name not in DIMS or name == "steady_state"]
        learned.sort(key=lambda name: fit.posterior[name].size)  # global ones before local ones
        if held := [name for name in learned if name not in before.posterior]:
            mention(f"The prior was drawn with cov fixed, so the figure lacks {listing(held)}.")
        if not (var_names := [str(name) for name in learned if name in before.posterior]):
            raise ModelError("This model learns no hyperparameter. Name some var_names to plot.")
    parameters = readable(elements_of(fit.posterior, var_names))
    for name in {each.variable.name for each in parameters} - set(before.posterior):
        raise ModelError(f"The prior's draws lack {name}. Leave it out, or sample without fixed.")

    canvas = Canvas(title, labels, ax, series_in(fit.posterior))
    axes = canvas.panels(len(parameters), size=(4.2, 2.4))
    for panel, parameter in zip(axes, parameters, strict=True):
        variable = parameter.variable
        own = {dim: variable[dim].values for dim in variable.dims if dim not in ("chain", "draw")}
        drawn = Parameter(before.posterior[variable.name].sel(own), parameter.position).draws
        _overlay(panel, drawn.ravel(), parameter.draws.ravel())
        style.title(panel, parameter.name(canvas.label))
    return canvas.finished("Prior and posterior", *axes)


def _overlay(ax: Axes, prior: Array, posterior: Array) -> None:
    ax.set(yticks=[])
    ax.spines["left"].set_visible(False)
    if len(points := np.unique(np.r_[prior, posterior])) <= _BINS:
        for shift, name, values in ((-0.2, "prior", prior), (0.2, "posterior", posterior)):
            shares = (values[:, None] == points).mean(axis=0)
            colour = style.GREY if name == "prior" else style.BLUE
            ax.bar(np.arange(len(points)) + shift, shares, 0.4, color=colour, label=name)
        ticks = np.arange(0, len(points), 1 + len(points) // 8)
        ax.set_xticks(ticks, [f"{each:.3g}" for each in points[ticks]])
        return
    if prior.min() >= 0:
        in_logs_if_skewed(ax, "x", posterior)
    if ax.get_xscale() == "linear" and prior.min() >= 0 and posterior.min() > 0:
        in_logs_if_skewed(ax, "x", prior.clip(posterior.min() / 100, posterior.max() * 100))
    scale = ax.xaxis.get_transform()
    before, after = (
        np.nan_to_num(scale.transform(each.astype(float))) for each in (prior, posterior)
    )
    reach = _WIDEST * (np.ptp(after) or before.std())
    low, high = np.quantile(before, [0.005, 0.995], method="nearest")
    low = min(after.min(), max(low, after.min() - reach))
    high = max(after.max(), min(high, after.max() + reach))
    ends = scale.inverted().transform(np.array([low, high]))

    heights, edges = np.histogram(after, _BINS, density=True)
    edges = scale.inverted().transform(edges)
    ax.stairs(heights, edges, fill=True, color=style.BLUE, alpha=0.6, label="posterior")
    # Values that the scale cannot show, such as an underflow to 0, are beyond the axis too.
    inside = before[(prior >= ends[0]) & (prior <= ends[1])]
    counts, edges = np.histogram(inside, _BINS // 2, (low, high))
    heights = counts / len(before) / np.diff(edges)
    ax.stairs(heights, scale.inverted().transform(edges), color=style.INK, label="prior")
    ax.set_xlim(*ends)
    if (beyond := 1 - len(inside) / len(before)) >= 0.05:
        ax.set_xlabel(f"{beyond:.0%} of the prior lies beyond this axis", fontsize=9)
