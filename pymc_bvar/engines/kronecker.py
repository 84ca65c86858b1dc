"""Conjugate priors under a volatility that reweights rows, sampled without PyMC.

The `gibbs` engine runs `run` for latent weights, and the `analytic` engine `run_scaled` for weights
that a few hyperparameters determine.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ..compatibility import InferenceData
from ..exceptions import ModelError
from ..kernels.arrays import batches
from ..kernels.kronecker_regression import WeightedRegression
from ..kernels.kronecker_scaled import ScaledPosterior
from ..kernels.kronecker_space import Setting, Space
from ..priors.base import Batch, Dims, Spec
from ..priors.conjugate import inverse_wishart_of
from ..priors.hyperparameters import Hyper, grid_axis, is_learned
from ..results.layout import assemble
from .chains import Chain, one_blas_thread, run_chains
from .diagnostics import check_convergence
from .settings import Settings

_SHORT_BURN_IN = 50  # an independence sampler forgets its start at its first move
_MOST_ERROR = 0.1
_MOST_BATCH = 200
# With fewer columns than this a chain is mostly Python, and threads would only wait for each other.
_THREADS_PAY_FROM = 150


def _hyperparameters(spec: Spec, scaled: bool) -> dict[str, tuple[Hyper, int | None]]:
    """Those that are sampled with B and Σ integrated out, each with its length if it has one."""
    prior: Any = spec.prior
    volatility: Any = spec.volatility
    if not hasattr(prior, "numeric_moments"):
        raise ModelError(f"{type(prior).__name__} does not keep its structure under a volatility")
    scalars = prior.hyperparameters(spec.design) | {"cov_scale": inverse_wishart_of(spec).scale}
    found = {name: (hyper, None) for name, hyper in scalars.items()}
    return found | (volatility.hyperparameters() if scaled else {})


def _parts(spec: Spec, scaled: bool) -> tuple[WeightedRegression, Space, tuple[str, ...]]:
    """The kernels' view of a model, or a `ModelError` that says why it has none."""
    design, hypers, settings = spec.design, _hyperparameters(spec, scaled), {}
    for name, (hyper, size) in hypers.items():
        if (axis := grid_axis(hyper)) is None:
            raise ModelError(f"{name} has no Gibbs step with dims, or a nested or uncommon prior")
        settings[name] = Setting(axis, size)
    prior: Any = spec.prior
    space, wishart = Space(settings), inverse_wishart_of(spec)
    regression = WeightedRegression(
        design.X,
        design.Y,
        partial(prior.numeric_moments, design),
        prior.hyperparameters(design),
        wishart.unit_scatter(design),
        wishart.degrees(design),
    )
    regression.centre(space.at(*space.start)[0])
    return regression, space, tuple(name for name in hypers if is_learned(hypers[name][0]))


def _volatility_block(spec: Spec) -> Any:
    assert spec.volatility is not None
    return spec.volatility.gibbs_block(spec)


def refusal(spec: Spec) -> str | None:
    try:
        _parts(spec, scaled=False)
        _volatility_block(spec)
    except ModelError as reason:
        return str(reason)
    return None


def start_chain(spec: Spec, rng: np.random.Generator) -> Any:
    """A `KroneckerChain` for this model, before its first sweep."""
    from ..kernels.kronecker import KroneckerChain

    return KroneckerChain(*_parts(spec, scaled=False), _volatility_block(spec), rng)


def run(spec: Spec, settings: Settings) -> InferenceData:
    settings.refuse_sampler_kwargs("gibbs")

    def chain(_: int, rng: np.random.Generator) -> Iterator[Batch | int]:
        sampler = start_chain(spec, rng)
        for size in _sizes(spec, settings.burn_in):
            for _ in range(size):
                sampler.sweep(tune=True)
            yield size
        for size in _sizes(spec, settings.draws, settings.thin):
            yield sampler.sample(size, settings.thin)

    # One sweep here compiles the kernels where Ctrl-C can interrupt it.
    with one_blas_thread():
        trial = start_chain(spec, np.random.default_rng(0))
        trial.sweep()
    return _result(spec, settings, chain, trial.dims, "gibbs")


def serves_scaled(spec: Spec) -> bool:
    """Whether `run_scaled` and `scaled_evidence` can serve this model."""
    if not hasattr(spec.volatility, "numeric_path"):
        return False
    try:
        _parts(spec, scaled=True)
    except ModelError:
        return False
    return True


def _scaled_posterior(spec: Spec) -> ScaledPosterior:
    volatility: Any = spec.volatility
    return ScaledPosterior(*_parts(spec, scaled=True), *volatility.numeric_path(spec))


def run_scaled(spec: Spec, settings: Settings) -> InferenceData:
    settings.refuse_sampler_kwargs("analytic")
    if settings.tune is None:
        settings = replace(settings, tune=_SHORT_BURN_IN)
    with one_blas_thread():
        posterior = _scaled_posterior(spec)

    def chain(_: int, rng: np.random.Generator) -> Iterator[Batch | int]:
        states = posterior.states(rng)
        for size in _sizes(spec, settings.burn_in):
            yield sum(1 for _ in islice(states, size))
        kept = islice(states, settings.thin - 1, None, settings.thin)
        for size in _sizes(spec, settings.draws, settings.thin):
            yield posterior.complete(list(islice(kept, size)), rng)

    volatility: Any = spec.volatility
    return _result(spec, settings, chain, volatility.dims, "analytic")


def scaled_evidence(spec: Spec) -> float:
    """log p(data), in the data's units."""
    with one_blas_thread():
        value, error = _scaled_posterior(spec).log_evidence()
    value += spec.design.log_jacobian
    if not error < _MOST_ERROR:
        raise ModelError(
            f"The log marginal likelihood is about {value:.1f}, with too large a standard error, "
            f"{error:.2f}. Fix some of the learned hyperparameters."
        )
    return value


def _sizes(spec: Spec, total: int, thin: int = 1) -> Iterator[int]:
    """Batches of a fraction of a second that add up to `total`."""
    columns = spec.design.n_regressors + spec.design.n_series
    numbers = thin * max(columns**2 // 8, 2**17 // _MOST_BATCH)
    return (batch.stop - batch.start for batch in batches(total, numbers))


def _result(spec: Spec, settings: Settings, chain: Chain, dims: Dims, method: str) -> InferenceData:
    if spec.design.n_regressors + spec.design.n_series < _THREADS_PAY_FROM:
        settings = replace(settings, cores=1)
    posterior = run_chains(spec, settings, chain, dims, settings.burn_in)
    if "factors" in posterior:
        posterior["factors"] = posterior["factors"].astype(np.int64)
    if settings.diagnose:
        check_convergence(posterior)
    return assemble(spec, posterior, method)
