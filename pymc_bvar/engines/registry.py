"""Choosing an engine.

An engine is a module of this folder. Its `ROLES` are those that it handles, and any other is
refused for it. `check(spec)` raises a `ModelError` that says why else it cannot serve a model, and
`run(spec, settings)` returns the result.
"""

from dataclasses import replace

from ..builder.joining import part_of
from ..builder.matching import check_trace
from ..builder.rotated import FREE_ROWS
from ..compatibility import InferenceData, to_groups
from ..exceptions import ModelError, spelt, suggestion
from ..results.sizes import sparse_floats_per_draw
from ..runtime import announces_compilation
from ..specification.spec import Spec
from . import analytic, gibbs, nuts, rotated, traces, two_step
from .settings import Settings

ENGINES = {
    "analytic": analytic,
    "rotated": rotated,
    "gibbs": gibbs,
    "two_step": two_step,
    "nuts": nuts,
}
WITHOUT_CELLS = tuple(name for name, engine in ENGINES.items() if "missing" not in engine.ROLES)
# An approximation is never chosen for the user.
_AUTOMATIC = ("analytic", "gibbs", "nuts")


def refusal(spec: Spec, method: str) -> str | None:
    """Why this engine cannot fit the model, or None if it can."""
    try:
        spec.refuse_other_roles(ENGINES[method].ROLES)
        ENGINES[method].check(spec)
    except ModelError as reason:
        return str(reason).rstrip(".")
    return None


def choose(spec: Spec, method: str) -> str:
    """The engine that `method` means for this model, or an error that names those that serve."""
    if method == "auto":
        return next(name for name in _AUTOMATIC if refusal(spec, name) is None)
    if not isinstance(method, str) or method not in ENGINES:
        raise ModelError(f"There is no method {method!r}. {suggestion(method, ('auto', *ENGINES))}")
    if reason := refusal(spec, method):
        others = [name for name in ENGINES if refusal(spec, name) is None]
        raise ModelError(
            f"The {method} engine cannot fit this model: {reason}. Use {spelt('method', *others)}."
        )
    return method


def refuse_idle_sweeps(spec: Spec, method: str) -> None:
    """For a model that states its `sweeps`."""
    if (engine := choose(spec, method)) not in ("gibbs", "two_step", "nuts"):
        other = f", or state the model with {spelt('method', 'gibbs')}" * (
            refusal(spec, "gibbs") is None
        )
        raise ModelError(
            f"Gibbs and NUTS alone have sweeps, and this model's engine is {engine}. Leave "
            f"{spelt('sweeps')} out{other}."
        )


def fit(spec: Spec, method: str, settings: Settings, sparsify: bool = False) -> InferenceData:
    """The engine's result. With `sparsify`, memory must hold its sparse copy too."""
    engine = choose(spec, method)
    if method == "auto" and engine == "gibbs" and settings.sampler_kwargs:
        engine = choose(spec, "nuts")  # they are arguments of pm.sample
    if spec.sweeps_advised and engine == "nuts" and choose(spec, "auto") != "nuts":
        spec = replace(spec, sweeps=None)  # the advice was for Gibbs
    floats = traces.floats_per_draw(spec)
    if sparsify:
        floats += sparse_floats_per_draw(spec.design.lags, spec.design.n_series)
    settings.refuse_excess_memory(floats)
    before = announces_compilation.set(settings.progressbar)
    try:
        return ENGINES[engine].run(spec, settings)
    finally:
        announces_compilation.reset(before)


def from_trace(
    spec: Spec, trace: InferenceData, settings: Settings, name: str | None
) -> InferenceData:
    """A result from a user's own trace of the full, the collapsed or the rotated model."""
    groups = part_of(to_groups(trace) | traces.sampled_groups(trace), name)
    check_trace(spec, groups)
    groups = {key: groups[key] for key in ("posterior", "sample_stats") if key in groups}
    posterior = groups["posterior"]
    if spec.missing and posterior.sizes.get("cell") != len(spec.coords["cell"]):
        raise ModelError(
            "The trace lacks this model's imputed values. Sample its to_pymc(), and keep all of "
            "its variables."
        )
    if {"coefs", "intercept", "cov"} <= set(posterior.data_vars):
        return traces.from_full(spec, groups, settings)
    if FREE_ROWS in posterior and refusal(spec, "rotated") is None:
        return rotated.from_sampled(spec, groups, settings)
    if spec.missing or not spec.prior._conjugate:
        raise ModelError(
            "The trace lacks coefs, intercept or cov. Sample this model's to_pymc(), and keep "
            "all of its variables."
        )
    return traces.from_collapsed(spec, groups, settings)
