"""A hyperparameter is a number, a list of numbers (a grid) or a distribution."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..data.design import Design
from ..data.names import match_names
from ..data.scales import PERSISTENT
from ..exceptions import ModelError, listing, notify
from ..kernels.arrays import Array
from ..kernels.gibbs import components
from ..kernels.hyperparameters.grid import Axis, Cells, Grid, Points
from ..kernels.hyperparameters.hyperpriors import HierarchicalPrior
from .distribution import Prior, VariableFactory, aligned_variable, grid_variable
from .nesting import hierarchical_prior, without_grid

Hyperparameter: TypeAlias = float | Sequence[float] | VariableFactory
PerSeries: TypeAlias = float | Mapping[str, float]


def is_learned(hyper: Hyperparameter | None) -> bool:
    return isinstance(hyper, tuple | VariableFactory)


def variable(name: str, hyper: Hyperparameter, dims: tuple[str, ...] = ()) -> Any:
    """The number itself, or a new PyMC variable that broadcasts against `dims`."""
    if isinstance(hyper, VariableFactory):
        return aligned_variable(name, hyper, dims)
    if isinstance(hyper, Sequence):
        return grid_variable(name, hyper, _equal_weights(hyper))
    return hyper


def _equal_weights(points: Sequence[float]) -> Array:
    return np.full(len(points), -np.log(len(points)))


def grid_axis(hyper: Hyperparameter) -> Axis | None:
    """The hyperparameter as an axis of a grid, or None if a grid cannot serve it."""
    if isinstance(hyper, Sequence):
        return Points(np.array(hyper), _equal_weights(hyper))
    if not isinstance(hyper, VariableFactory):
        return Points.fixed(hyper)
    if not isinstance(hyper, Prior) or hyper.dims:
        return None
    if hyper.grid is not None:
        return Points(np.array(hyper.grid), hyper._grid_log_weights())
    density = hyper._density()
    return Cells.covering(density) if density else None


def for_gibbs(
    name: str,
    hyper: Hyperparameter,
    dims: tuple[str, ...] = (),
    shape: tuple[int, ...] = (),
    groups: Array | int = 0,
    coords: Mapping[str, Any] | None = None,
    is_scale: bool = False,
) -> Any:
    """The number itself, or its component for the Gibbs sampler.

    `coords` has the labels of `dims`. A `ModelError` says why there is no Gibbs step.
    PyMC cuts the prior of a distribution's own scale (`is_scale`) off at 0, as the sampler does.
    It squares a tightness instead, so any other prior must be positive.
    """
    if not is_learned(hyper):
        return hyper
    prior = without_grid(name, hyper)
    if extra := set(prior.dims) - set(dims):
        raise ModelError(f"{name} has no Gibbs step with the dims {listing(extra)}")
    density = prior._density() or hierarchical_prior(name, prior, dims, coords or {})
    if isinstance(density, HierarchicalPrior) and not (density.is_positive or is_scale):
        raise ModelError(f"{name} has no Gibbs step under {hyper!r}, which reaches below 0")
    return components.RandomVariable(name, density, dims, shape, groups)


def notice_piled_edges(grid: Grid, names: Sequence[str]) -> None:
    """Give a notice if the posterior of a hyperparameter piles up at an end of its grid."""
    for position, name in enumerate(names):
        if (edge := grid.piled_edge(position)) is not None:
            notify(
                f"The posterior of {name} piles up at {edge:.3g}, the edge of its grid. If you "
                f"listed its values, extend the list; otherwise give {name} a firmer prior."
            )


def per_series(value: PerSeries, series: Sequence[str], default: Array) -> Array:
    """(m,) values, with `default` (m,) for the series that a mapping leaves out."""
    if not isinstance(value, Mapping):
        return np.full(len(series), float(value))
    given = dict(zip(match_names(list(value), list(series)), value.values(), strict=True))
    return np.array([given.get(name, other) for name, other in zip(series, default, strict=True)])


def own_lag_means(value: PerSeries | str, design: Design, persistent: Array | float = 1.0) -> Array:
    """The prior mean (m,) of each own first lag: by default 0, or else `persistent`."""
    automatic = (design.autocorrelation >= PERSISTENT) * persistent
    return automatic if isinstance(value, str) else per_series(value, design.series, automatic)
