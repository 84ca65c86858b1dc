"""The marginal likelihood of a conjugate model, with its hyperparameters integrated out."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..builder.forms import build_collapsed
from ..deferred import pm
from ..exceptions import ModelError, either
from ..kernels.arrays import Array
from ..kernels.hyperparameters.importance import Proposal
from ..kernels.hyperparameters.metropolis import Point
from ..kernels.hyperparameters.unconstrained import Positions
from ..runtime import one_blas_thread
from ..specification.spec import Spec
from .analytic import collapsed_posterior

_MAX_DIMENSIONS = 30
_MAX_GRID_POINTS = 200
_MAX_ERROR = 0.1


def log_marginal_likelihood(spec: Spec) -> float:
    """From the prior's own grid where it has one, and else by importance sampling."""
    if spec.missing:
        raise ModelError(
            f"The marginal likelihood cannot be had with {spec.drawn}. "
            f"Compare models by their log scores in {either('bv.', 'pymc-bvar ')}backtest, or on "
            "complete rows."
        )
    if spec.prior._conjugate and spec.volatility and spec.volatility._latent:
        raise ModelError(
            f"{type(spec.volatility).__name__} has a latent multiplier in every period, so the "
            "marginal likelihood cannot be had. Compare models by their log scores in "
            f"{either('bv.', 'pymc-bvar ')}backtest."
        )
    with one_blas_thread():
        exact = spec.prior._exact_posterior(spec)
        if exact is not None and exact.log_marginal_likelihood is not None:
            return exact.log_marginal_likelihood
        if exact is None and (collapsed := collapsed_posterior(spec)):
            value, error = collapsed.proposal.log_integral()
            value += spec.design.log_jacobian
        else:
            value, error = _proposal_for(build_collapsed(spec)[0]).log_integral()
    if not error < _MAX_ERROR:
        raise ModelError(
            f"The log marginal likelihood is about {value:.1f}, but its integral is unreliable "
            f"(standard error {error:.2f}). Fix some of the learned hyperparameters."
        )
    return value


def _proposal_for(model: Any) -> Proposal:
    """For a collapsed PyMC model's continuous variables, with those on grids summed out."""
    start = model.initial_point(random_seed=0)
    continuous = [variable.name for variable in model.continuous_value_vars]
    sizes = [start[name].size for name in continuous]
    discrete = _grid_points(model)
    if sum(sizes) > _MAX_DIMENSIONS or discrete is None:
        raise ModelError(
            "This model has too many learned hyperparameters to integrate out. Fix some of them, "
            "or compare models by bv.compute_log_likelihood and az.loo."
        )
    log_density: Callable[[dict[str, Array]], float] = model.compile_logp()

    def target(z: Array, k: Positions) -> Point:
        parts = np.split(z, np.cumsum(sizes)[:-1]) if sizes else []
        point = {n: each.reshape(start[n].shape) for n, each in zip(continuous, parts, strict=True)}
        total = float(np.logaddexp.reduce([log_density(point | each) for each in discrete]))
        return Point(z, k, -np.inf if np.isnan(total) else total)

    z = np.concatenate([np.empty(0), *(start[name].ravel() for name in continuous)])
    return Proposal(target, z, (), ())


def _grid_points(model: Any) -> list[dict[str, Array]] | None:
    """Every combination of the hyperparameters on grids, or None if there are too many."""
    choices = {}
    for value in model.discrete_value_vars:
        variable = model.values_to_rvs[value]
        if variable.ndim or not isinstance(variable.owner.op, pm.Categorical):
            return None
        choices[value.name] = range(variable.owner.inputs[-1].eval(mode="FAST_COMPILE").size)
    if np.prod([len(each) for each in choices.values()]) > _MAX_GRID_POINTS:
        return None
    combinations = itertools.product(*choices.values())
    return [dict(zip(choices, map(np.array, each), strict=True)) for each in combinations]
