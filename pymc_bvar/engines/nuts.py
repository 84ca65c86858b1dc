"""The `nuts` engine: `pm.sample` on the full PyMC model."""

from ..builder.forms import build_model
from ..compatibility import InferenceData
from ..exceptions import ModelError
from ..specification.spec import Spec
from . import traces
from .settings import Settings

ROLES = (
    "prior",
    "covariance",
    "steady_state",
    "volatility",
    "time_varying",
    "missing",
    "exogenous_block",
    "zeros",
    "exclude",
)


def check(spec: Spec) -> None:
    if reason := spec.prior._why_no_pymc_form():
        raise ModelError(reason)


def run(spec: Spec, settings: Settings) -> InferenceData:
    sweeps = int(spec.sweeps or 1)
    traces.refuse_excess_memory(spec, settings, sweeps)
    groups = traces.sample(build_model(spec), settings, sweeps, spec)
    return traces.from_full(spec, groups, settings)
