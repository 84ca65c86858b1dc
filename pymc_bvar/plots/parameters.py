"""What the plots of single parameters share: which to show, their names, and axes in logs."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes

from ..data.names import match_names
from ..exceptions import ModelError, mention
from ..kernels.arrays import Array
from ..results.convergence import element_label, flat_draws
from ..results.labels import Labels
from .style import MAX_PANELS

_OF_SERIES = ("series", "equation", "equation_bis", "regressor", "drifting", "response")
_SKEWED = 10  # the ratio of the 99% to the 1% quantile from which logs are easier to read
_MANY_DECADES = 12


class Parameter(NamedTuple):
    """One element of a `variable`, by its flat `position`."""

    variable: xr.DataArray
    position: int

    @property
    def draws(self) -> Array:
        """(chain, draw)."""
        return flat_draws(self.variable)[..., self.position]

    def name(self, label: Labels) -> str:
        return element_label(
            self.variable,
            self.position,
            lambda dim, text: label(text) if dim in _OF_SERIES else text,
        )


def series_in(draws: xr.Dataset) -> list[str]:
    return [str(name) for dim in _OF_SERIES if dim in draws.coords for name in draws[dim].values]


def elements_of(draws: xr.Dataset, var_names: str | Sequence[str]) -> list[Parameter]:
    """Every element of these variables."""
    if not len(var_names):
        raise ModelError("There is nothing to plot. Name at least one variable.")
    names = match_names(var_names, [str(name) for name in draws.data_vars], "variable")
    sizes = {name: flat_draws(draws[name]).shape[2] for name in names}
    return [Parameter(draws[name], at) for name, size in sizes.items() for at in range(size)]


def readable(parameters: list[Parameter]) -> list[Parameter]:
    if len(parameters) > MAX_PANELS:
        mention(
            f"The figure shows the first {MAX_PANELS} of {len(parameters):,} parameters. Give "
            "var_names, or select elements as with idata.sel(lag=[1])."
        )
    return parameters[:MAX_PANELS]


def in_logs_if_skewed(ax: Axes, which: Literal["x", "y"], values: Array) -> None:
    """Set the scale of an axis that will show these values."""
    values = values[np.isfinite(values)]
    if not values.size or values.min() <= 0:
        return
    low, high = np.quantile(values, [0.01, 0.99])
    axis, set_scale = (ax.xaxis, ax.set_xscale) if which == "x" else (ax.yaxis, ax.set_yscale)
    if np.ptp(np.log10(values)) > _MANY_DECADES:
        # A vague gamma prior leaves a tail of hundreds of decades, which would flatten the rest.
        set_scale("function", functions=(_compressed, _expanded))
        powers = [-100, -10, -2, 0, 2, 10, 100]
        axis.set_major_locator(ticker.FixedLocator([10.0**power for power in powers]))
        axis.set_major_formatter(ticker.LogFormatterSciNotation())
        ends = _compressed(np.array([values.min(), values.max()])) + np.array([-0.1, 0.1])
        ax.set(**{f"{which}lim": _expanded(ends)})
    elif high > _SKEWED * low:
        set_scale("log")
        axis.set_minor_formatter(ticker.NullFormatter())


def _compressed(values: Array) -> Array:
    return np.arcsinh(np.log10(np.clip(values, 1e-300, 1e300)) / 2)


def _expanded(values: Array) -> Array:
    return 10 ** (2 * np.sinh(values)).clip(-300, 300)
