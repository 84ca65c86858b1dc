"""The `gibbs` engine: compiled samplers for independent priors, and for any with latent data."""

from dataclasses import fields

from ..compatibility import InferenceData
from ..kernels.gibbs import components
from ..results.layout import assemble
from ..specification.spec import Spec
from .chains import run_sampler
from .settings import Settings

ROLES = (*(field.name for field in fields(components.Model)), "exogenous_block", "zeros", "exclude")


def check(spec: Spec) -> None:
    spec.prior._gibbs_sampler(spec)


def run(spec: Spec, settings: Settings) -> InferenceData:
    settings.refuse_sampler_kwargs("gibbs")
    sampler = spec.prior._gibbs_sampler(spec).with_sweeps(spec.sweeps)
    posterior, stats = run_sampler(spec, settings, sampler)
    return assemble(spec, posterior, "gibbs", "gibbs", sample_stats=stats)
