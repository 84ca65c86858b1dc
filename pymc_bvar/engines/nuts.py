"""The `nuts` engine: `pm.sample` on the full PyMC model."""

from ..builder import build_model
from ..compatibility import InferenceData
from ..priors.base import Spec
from . import traces
from .settings import Settings

# The trace holds the sampled variables, their transforms and the copies in the data's units.
_COPIES = 3


def refusal(spec: Spec) -> str | None:
    return None


def run(spec: Spec, settings: Settings) -> InferenceData:
    settings.refuse_excess_memory(_COPIES * settings.thin * traces.numbers_a_draw(spec))
    return traces.from_full(spec, traces.sample(build_model(spec), settings), settings)
