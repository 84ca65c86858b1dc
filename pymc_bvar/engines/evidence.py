"""The marginal likelihood of a model, with its hyperparameters integrated out."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..builder.forms import build_collapsed
from ..deferred import pm
from ..exceptions import ModelError, either, mention
from ..kernels.arrays import Array
from ..kernels.hyperparameters.importance import Proposal
from ..kernels.hyperparameters.metropolis import Point
from ..kernels.hyperparameters.unconstrained import Positions
from ..runtime import Seed, one_blas_thread
from ..specification.spec import Spec
from .analytic import collapsed_posterior

_MAX_DIMENSIONS = 30
_MAX_GRID_POINTS = 200
_MAX_ERROR = 0.1
_MAX_BRIDGE_ERROR = 0.5  # above which the error itself is too uncertain


class Evidence(NamedTuple):
    """A log marginal likelihood in the data's units, and its standard error."""

    value: float
    error: float


def log_marginal_likelihood(spec: Spec, random_seed: Seed) -> float:
    value, error = estimator(spec)(random_seed)
    if not spec.prior._conjugate:
        mention(f"The log marginal likelihood is estimated, with a standard error of {error:.2g}.")
    return value


def estimator(spec: Spec) -> Callable[[Seed], Evidence]:
    """The work, from a seed. What can be refused without it is refused here."""
    if spec.missing:
        raise ModelError(
            f"The marginal likelihood cannot be had with {spec.drawn}. {_by_backtest()}, or on "
            "complete rows."
        )
    for part in spec.declarations.values():
        if part._own_paths() and (part is not spec.volatility or spec.volatility._latent):
            raise ModelError(
                f"{type(part).__name__} changes the model from period to period, so the marginal "
                f"likelihood cannot be had. {_by_backtest()}."
            )
    if spec.prior._conjugate:
        return lambda _: _of_conjugate(spec)
    from .bridge.estimate import Bridge

    try:
        bridge = Bridge(spec)
    except ModelError as reason:
        raise ModelError(
            f"The marginal likelihood cannot be had: {reason}. {_by_backtest()}."
        ) from None

    def estimate(random_seed: Seed) -> Evidence:
        value, error = bridge.run(random_seed)
        if not error < _MAX_BRIDGE_ERROR:
            raise ModelError(
                f"The log marginal likelihood under {type(spec.prior).__name__} is too uncertain "
                f"to give: its standard error is {error:.2f} or more, and the limit is "
                f"{_MAX_BRIDGE_ERROR}. Use a tighter prior, growth rates for trending series, or "
                f"fewer series or lags. {_by_backtest()}."
            )
        return Evidence(value, error)

    return estimate


def _by_backtest() -> str:
    return f"Compare models by their log scores in {either('bv.', 'pymc-bvar ')}backtest"


def _of_conjugate(spec: Spec) -> Evidence:
    """From the prior's own grid where it has one, and else by importance sampling."""
    with one_blas_thread():
        exact = spec.prior._exact_posterior(spec)
        if exact is not None and exact.log_marginal_likelihood is not None:
            return Evidence(exact.log_marginal_likelihood, 0.0)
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
    return Evidence(value, error)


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
