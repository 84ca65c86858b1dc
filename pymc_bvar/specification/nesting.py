"""A `Prior` of any continuous family, with those nested in it, as the Gibbs sampler takes it."""

from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np

from ..exceptions import ModelError
from ..kernels.arrays import Array
from ..kernels.hyperparameters.catalogue import parameterisation_of
from ..kernels.hyperparameters.hyperpriors import HierarchicalPrior, Parent
from .distribution import Prior, VariableFactory, align


def without_grid(name: str, hyper: Any) -> Prior:
    if isinstance(hyper, tuple) or getattr(hyper, "grid", None):
        raise ModelError(f"{name} has no Gibbs step on a grid")
    if not isinstance(hyper, Prior):
        raise ModelError(f"{name} has a Gibbs step only under a bv.Prior")
    return hyper


def hierarchical_prior(
    name: str, prior: Prior, dims: tuple[str, ...], coords: Mapping[str, Any]
) -> HierarchicalPrior:
    """For the variable `name` over `dims`. Its parents have the names that PyMC's form gives."""
    stated = {key: each for key, each in prior._pymc_parameters().items() if each is not None}
    if (form := parameterisation_of(prior.distribution, stated)) is None:
        raise ModelError(
            f"{name} has no Gibbs step under {prior.distribution}, which is not a continuous "
            "family with a density in closed form"
        )
    shape = tuple(len(coords[dim]) for dim in dims)

    def parameter(key: str, value: Any) -> float | Array | Parent:
        path = f"{name}_{key}"
        if not isinstance(value, VariableFactory):
            values = prior._parameter(path, value, dims, coords)
            return np.broadcast_to(values, shape).ravel() if np.ndim(values) else float(values)
        inner = without_grid(path, value)
        own = tuple(len(coords[dim]) if dim in dims else 1 for dim in inner.dims)
        positions = align(path, np.arange(prod(own)).reshape(own), inner.dims, dims)
        return Parent(
            path,
            hierarchical_prior(path, inner, inner.dims, coords),
            inner.dims,
            own,
            np.broadcast_to(positions, shape).ravel(),
            key in form.signed,
        )

    parameters = tuple(parameter(*each) for each in (form.defaults | stated).items())
    return HierarchicalPrior(form, parameters)
