"""The `two_step` engine: the rotated likelihood selects, and then Gibbs draws jointly.

Korobilis and Pettenuzzo (2019, section 7) multiply each regressor by its inclusion probability π.
In the original regressors, that is the prior N(π b, π² V).
"""

from collections.abc import Generator
from dataclasses import replace

from ..builder.rotated import ROTATED_ROLES, RotatedModel
from ..compatibility import InferenceData
from ..exceptions import ModelError
from ..kernels.arrays import Array
from ..kernels.gibbs import components
from ..priors.covariance.inverse_wishart import InverseWishart
from ..priors.independent.base import gibbs_model, gibbs_sampler
from ..results.layout import assemble
from ..runtime import generator, one_blas_thread
from ..specification.spec import Spec
from . import rotated
from .chains import run_sampler
from .settings import Settings

ROLES = ROTATED_ROLES

# Enough for the mean of an inclusion probability over its learned hyperparameters.
_SELECTION_DRAWS = _SELECTION_BURN_IN = 500


def _selecting(spec: Spec) -> RotatedModel:
    # The rotated likelihood of the lag coefficients does not depend on the covariance's prior.
    return RotatedModel.of(replace(spec, covariance=InverseWishart()))


def check(spec: Spec) -> None:
    _selecting(spec)
    prior = gibbs_model(spec).prior
    if not isinstance(prior.mixing, components.Selection):
        raise ModelError(
            f"it selects with SpikeAndSlab, and the prior is {type(spec.prior).__name__}"
        )
    if not prior.is_plain:
        raise ModelError("it cannot select under a learned decay, or a nested or uncommon prior")


def run(spec: Spec, settings: Settings) -> InferenceData:
    settings.refuse_sampler_kwargs("two_step")
    model, described = _selecting(spec), gibbs_model(spec)
    prior, rng = described.prior, generator(settings.random_seed, "selection")
    with one_blas_thread():
        first = rotated.lag_posterior(model, model.moments(), prior)
        hypers = _exhausted(first.learn(_SELECTION_DRAWS, _SELECTION_BURN_IN, 1, rng))
        inclusion = rotated.as_coefs(spec.design, first.marginals(hypers).inclusion)
    weighted = replace(
        prior,
        mean=inclusion * prior.mean,
        variance=inclusion**2 * prior.variance,
        mixing=components.Normal(),
    )
    sampler = gibbs_sampler(spec, replace(described, prior=weighted))
    posterior, stats = run_sampler(spec, settings, sampler.with_sweeps(spec.sweeps))
    marginals = rotated.labelled(spec.design, {"included": inclusion})
    return assemble(spec, posterior, "two_step", "gibbs", marginals=marginals, sample_stats=stats)


def _exhausted(steps: Generator[int, None, Array]) -> Array:
    """What a generator returns."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value
