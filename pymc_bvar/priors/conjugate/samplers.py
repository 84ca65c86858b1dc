"""A conjugate model's hyperparameters, laid out for the samplers that need no PyMC."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...exceptions import ModelError
from ...kernels.arrays import Array, batches
from ...kernels.conjugate.independence_sampler import CollapsedPosterior, Draw, Likelihood
from ...kernels.hyperparameters.grid import Axis, Cells, Points
from ...kernels.hyperparameters.spline_grid import integrate
from ...kernels.hyperparameters.unconstrained import Setting, Space
from ...specification.distribution import Prior
from ...specification.hyperparameters import (
    Hyperparameter,
    grid_axis,
    is_learned,
    notice_piled_edges,
)
from ...specification.sampling import Batch, Dims, ExactPosterior
from ...specification.spec import Spec
from ..covariance.inverse_wishart import inverse_wishart_of

# An independence sampler's acceptance rate falls with the dimension. Past this one, NUTS serves.
_MAX_COORDINATES = 12
# With fewer columns than this a chain is mostly Python.
_THREADS_PAY_FROM = 150
# While no series lacks more of its values, a chain starts about where it belongs. With quarterly
# means, the slowest autocorrelations die out within a hundred sweeps.
_FEW_GAPS, _BURN_IN_FOR_GAPS, _BURN_IN_FOR_QUARTERS = 0.05, 100, 300
# Regressors to a row that changes, from which an update costs less than a factorisation.
_UPDATE_PAYS_FROM = 8


class Hyperparameters(NamedTuple):
    """Those of a prior, fixed or learned, by name."""

    stated: Mapping[str, Hyperparameter]
    #: The length of each dimension of those that are arrays.
    dims: Mapping[str, Mapping[str, int]] = {}
    integers: Collection[str] = ()
    #: Those near whose 0 the posterior may have a further mode.
    vanishing: Collection[str] = ()


def threads_pay(spec: Spec) -> bool:
    return spec.design.n_regressors + spec.design.n_series >= _THREADS_PAY_FROM


def burn_in_for_gaps(spec: Spec) -> int | None:
    """A shorter default, where the chain is for a few gaps or for quarterly series alone."""
    panel = spec.panel
    lengths = pd.Series({name: panel.vintage.aggregation(name).length for name in panel.y})
    lacking = 1 - panel.figures.notna().mean() * lengths
    if (
        spec.volatility
        or spec.design.shadowed.any()
        or lacking.max() > _FEW_GAPS
        or lengths.max() > 3
    ):
        return None
    return _BURN_IN_FOR_QUARTERS if panel.slower else _BURN_IN_FOR_GAPS


def few_rows_move(spec: Spec) -> bool:
    """Whether unknown cells are all that changes from sweep to sweep, and in few rows."""
    if spec.volatility or not spec.missing:
        return False
    unknown = (spec.panel.y.isna() | spec.design.shadowed).any(axis=1)
    moving = unknown.rolling(spec.design.lags + 1).max().sum()
    return _UPDATE_PAYS_FROM * moving <= spec.design.n_regressors


def fits_a_grid(spec: Spec, hypers: Mapping[str, Hyperparameter], others: Iterable[Any]) -> bool:
    """Whether a grid can cover `hypers`, and the `others` are fixed."""
    fixed = spec.volatility is None and not any(map(is_learned, others))
    return all(map(grid_axis, hypers.values())) and fixed


def grid_posterior(
    spec: Spec,
    hypers: Mapping[str, Hyperparameter],
    log_likelihood: Callable[..., Array],
    draw: Callable[..., tuple[Array, Array]],
    **accuracy: Any,
) -> ExactPosterior:
    """Independent draws of `hypers` from a grid, and then of B and Σ by `draw(*values, rng)`."""
    design, axes = spec.design, [axis for axis in map(grid_axis, hypers.values()) if axis]
    grid = integrate(log_likelihood, axes, split=6, **accuracy)
    notice_piled_edges(grid, list(hypers))

    def sample(n: int, rng: np.random.Generator) -> Iterator[Batch]:
        drawn = dict(zip(hypers, grid.draw(n, rng), strict=True))
        for batch in batches(n, design.n_regressors * design.n_series):
            B, cov = draw(*(each[batch] for each in drawn.values()), rng)
            learned = {name: drawn[name][batch] for name in hypers if is_learned(hypers[name])}
            yield {"B": B, "cov": cov, **learned}

    return ExactPosterior(sample, grid.log_evidence + design.log_jacobian)


def space_of(spec: Spec, hypers: Hyperparameters) -> tuple[Space, Dims]:
    """These and `cov_scale` as one space, and the dimensions of those that are learned."""
    settings, learned = {}, {}
    scale = inverse_wishart_of(spec).scale if spec.covariance else 1.0
    for name, hyper in {**hypers.stated, "cov_scale": scale}.items():
        dims = hypers.dims.get(name, {})
        if (axis := _element_axis(hyper, dims)) is None:
            raise ModelError(f"{name} has no Gibbs step with dims, or a nested or uncommon prior")
        if name in hypers.integers and isinstance(axis, Points):
            axis = Points(axis.values.astype(int), axis.log_weights)
        settings[name] = Setting(axis, tuple(dims.values()))
        if is_learned(hyper):
            learned[name] = tuple(dims)
    return Space(settings), learned


def _element_axis(hyper: Hyperparameter, dims: Collection[str]) -> Axis | None:
    if not (isinstance(hyper, Prior) and hyper.dims):
        return grid_axis(hyper)
    density = hyper._density() if hyper.grid is None and set(hyper.dims) == set(dims) else None
    return Cells.covering(density) if density else None


def collapsed_posterior(
    spec: Spec, hypers: Hyperparameters, likelihood: Callable[[Space, int], Likelihood]
) -> CollapsedPosterior:
    """With any volatility's hyperparameters. `likelihood` is told the first row that it scales."""
    path, first, counted = None, spec.design.n_rows, spec.design.counted
    if spec.volatility is not None:
        scaling = spec.volatility._scaling(spec)
        path, first = scaling.path, int(counted[: scaling.first].sum())
        stated = {**hypers.stated, **scaling.hyperparameters}
        hypers = hypers._replace(stated=stated, dims={**hypers.dims, **scaling.dims})
    space, learned = space_of(spec, hypers)
    if len(space.start[0]) > _MAX_COORDINATES:
        raise ModelError(f"more than {_MAX_COORDINATES} hyperparameters are learned")
    recorded = {**learned, **({"volatility": ("time",)} if path else {})}
    given = likelihood(space, first)

    def on_counted_rows(values: Mapping[str, Any]) -> tuple[float, Draw]:
        return given({**values, "volatility": values["volatility"][counted]})

    collapsed = CollapsedPosterior(
        on_counted_rows if path else given, space, recorded, path, hypers.vanishing
    )
    if not collapsed.proposal.fits:
        raise ModelError("the hyperparameters' posterior is too far from a Student t")
    return collapsed
