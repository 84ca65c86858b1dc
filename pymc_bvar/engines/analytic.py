"""The `analytic` engine: exact draws of B and Σ, with the hyperparameters integrated out.

That is done on a grid where the prior has one, else by independence Metropolis, else by NUTS.
"""

from functools import partial

from ..builder.forms import build_collapsed
from ..compatibility import InferenceData
from ..exceptions import ModelError
from ..kernels.conjugate.independence_sampler import CollapsedPosterior, IndependenceSampler
from ..priors.conjugate.samplers import threads_pay
from ..results.layout import assemble
from ..runtime import one_blas_thread
from ..specification.sampling import SamplerFactory
from ..specification.spec import Spec
from . import traces
from .chains import run_chains, run_sampler
from .settings import Settings

ROLES = ("prior", "covariance", "volatility", "exogenous_block", "exclude")

_SHORT_BURN_IN = 50  # an independence sampler forgets its start at its first move


def check(spec: Spec) -> None:
    if not spec.prior._conjugate:
        raise ModelError(f"{type(spec.prior).__name__} is not a conjugate prior")
    if spec.volatility and spec.volatility._latent:
        if spec.volatility._has_outliers:
            raise ModelError("it cannot integrate outliers out")
        try:
            spec.prior._gibbs_sampler(spec)
        except ModelError:
            return  # NUTS on the collapsed model is then the best there is.
        raise ModelError(
            f"{type(spec.volatility).__name__} has a latent multiplier in every period"
        )


def collapsed_posterior(spec: Spec) -> CollapsedPosterior | None:
    """None where the collapsed model needs PyMC."""
    try:
        return spec.prior._collapsed_posterior(spec)
    except ModelError:
        return None


def run(spec: Spec, settings: Settings) -> InferenceData:
    with one_blas_thread():
        exact = spec.prior._exact_posterior(spec)
        collapsed = None if exact or settings.sampler_kwargs else collapsed_posterior(spec)
    if exact is not None:
        settings.refuse_sampler_settings("analytic")
        posterior = run_chains(
            spec, settings, lambda _, rng: exact.sample(settings.draws, rng), exact.dims
        )
        return assemble(spec, posterior, "analytic", integration="grid")
    if collapsed is not None:
        start = partial(IndependenceSampler, collapsed)
        posterior, stats = run_sampler(
            spec, settings, SamplerFactory(start, _SHORT_BURN_IN, threads_pay(spec))
        )
        return assemble(spec, posterior, "analytic", "metropolis", sample_stats=stats)
    return traces.from_collapsed(spec, traces.sample(build_collapsed(spec)[0], settings), settings)
