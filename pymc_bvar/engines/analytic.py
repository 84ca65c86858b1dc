"""The `analytic` engine: exact draws of B and Σ, with the hyperparameters integrated out."""

from ..builder import build_collapsed
from ..compatibility import InferenceData
from ..priors.base import Spec
from ..results.layout import assemble
from . import kronecker, traces
from .chains import one_blas_thread, run_chains
from .settings import Settings


def refusal(spec: Spec) -> str | None:
    if not spec.prior.conjugate:
        return f"{type(spec.prior).__name__} is not a conjugate prior"
    # Where the Gibbs sampler cannot serve either, NUTS on the collapsed model is the best there is.
    if spec.volatility and spec.volatility.latent and kronecker.refusal(spec) is None:
        return f"{type(spec.volatility).__name__} has a latent multiplier in every period"
    return None


def run(spec: Spec, settings: Settings) -> InferenceData:
    if kronecker.serves_scaled(spec):
        return kronecker.run_scaled(spec, settings)
    with one_blas_thread():
        exact = spec.prior.exact_posterior(spec)
    if exact is None:
        model, _ = build_collapsed(spec)
        return traces.from_collapsed(spec, traces.sample(model, settings), settings)
    settings.refuse_sampler_settings("analytic")
    posterior = run_chains(
        spec, settings, lambda _, rng: exact.sample(settings.draws, rng), exact.dims
    )
    return assemble(spec, posterior, "analytic")
