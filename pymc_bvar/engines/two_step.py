"""The `two_step` engine: the rotated likelihood selects, and then Gibbs draws jointly.

Korobilis and Pettenuzzo (2019, section 7) multiply each regressor by its inclusion probability π.
In the original regressors, that is the prior N(π b, π² V).
"""

from collections.abc import Generator
from dataclasses import replace

from ..compatibility import InferenceData
from ..exceptions import ModelError
from ..kernels.arrays import Array
from ..kernels.gibbs import blocks
from ..priors.base import Spec
from ..priors.inverse_wishart import InverseWishart
from ..priors.rotated import RotatedModel
from ..results.layout import assemble
from . import gibbs, rotated
from .chains import one_blas_thread
from .settings import Settings, generator

# Enough for the mean of an inclusion probability over its learned hyperparameters.
_SELECTION_DRAWS = _SELECTION_BURN_IN = 500


def _selecting(spec: Spec) -> RotatedModel:
    # The rotated likelihood of the lag coefficients does not depend on the covariance's prior.
    return RotatedModel.of(replace(spec, covariance=InverseWishart()))


def refusal(spec: Spec) -> str | None:
    try:
        _selecting(spec)
        law = gibbs.describe(spec).prior.law
    except ModelError as reason:
        return str(reason)
    if not isinstance(law, blocks.Selection):
        return f"it selects with SpikeAndSlab, and the prior is {type(spec.prior).__name__}"
    return None


def run(spec: Spec, settings: Settings) -> InferenceData:
    settings.refuse_sampler_kwargs("two_step")
    model, described = _selecting(spec), gibbs.describe(spec)
    prior, rng = described.prior, generator(settings.random_seed, "selection")
    with one_blas_thread():
        first = rotated.lag_posterior(model, model.moments(), prior)
        hypers = _exhausted(first.learn(_SELECTION_DRAWS, _SELECTION_BURN_IN, 1, rng))
        inclusion = rotated.as_coefs(spec.design, first.marginals(hypers).inclusion)
    weighted = replace(
        prior,
        mean=inclusion * prior.mean,
        variance=inclusion**2 * prior.variance,
        law=blocks.Normal(),
    )
    posterior = gibbs.sample_blocks(spec, replace(described, prior=weighted), settings)
    marginals = rotated.labelled(spec.design, {"included": inclusion})
    return assemble(spec, posterior, "two_step", marginals=marginals)


def _exhausted(steps: Generator[int, None, Array]) -> Array:
    """What a generator returns."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value
