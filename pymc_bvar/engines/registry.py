"""Choosing an engine.

An engine is a module of this folder with two functions. `refusal(spec)` says why it cannot serve
a model, or returns None. `run(spec, settings)` returns the result.
"""

from importlib import import_module
from types import ModuleType

from ..compatibility import InferenceData
from ..exceptions import ModelError, suggestion
from ..priors.base import Spec
from .settings import Settings
from .traces import numbers_a_draw

METHODS = ("analytic", "rotated", "gibbs", "two_step", "nuts")
# An approximation is never chosen for the user.
_AUTOMATIC = ("analytic", "gibbs", "nuts")


def _engine(method: str) -> ModuleType:
    return import_module(f"{__package__}.{method}")


def choose(spec: Spec, method: str) -> str:
    """The engine that `method` means for this model, or an error that names those that serve."""
    if method == "auto":
        return next(name for name in _AUTOMATIC if _engine(name).refusal(spec) is None)
    if method not in METHODS:
        raise ModelError(f"There is no method {method!r}. {suggestion(method, ('auto', *METHODS))}")
    if reason := _engine(method).refusal(spec):
        able = " or ".join(repr(name) for name in METHODS if _engine(name).refusal(spec) is None)
        raise ModelError(
            f"The {method} engine cannot fit this model: {reason.rstrip('.')}. Use method={able}."
        )
    return method


def fit(spec: Spec, method: str, settings: Settings) -> InferenceData:
    engine = _engine(choose(spec, method))
    settings.refuse_excess_memory(numbers_a_draw(spec))
    return engine.run(spec, settings)
