"""The `gibbs` engine: a compiled sampler for the independent priors."""

import time
from collections.abc import Iterator
from importlib import import_module
from types import ModuleType

import numpy as np
import xarray as xr

from ..compatibility import InferenceData
from ..exceptions import ModelError
from ..kernels.gibbs.blocks import Blocks
from ..priors.base import Batch, Spec
from ..results.layout import assemble
from .chains import one_blas_thread, run_chains
from .diagnostics import check_convergence
from .settings import Settings

_BATCH_SECONDS = 0.1
_BATCH_NUMBERS = 2**18


def describe(spec: Spec) -> Blocks:
    """What the sampler needs to know of the declarations, or a `ModelError` from one of them."""
    return Blocks(**{role: part.gibbs_block(spec) for role, part in spec.declarations.items()})


def _kronecker() -> ModuleType:
    return import_module(f"{__package__}.kronecker")


def refusal(spec: Spec) -> str | None:
    if spec.prior.conjugate:
        if spec.volatility is None:
            return f"{type(spec.prior).__name__} is a conjugate prior, which needs no sampler"
        return _kronecker().refusal(spec)
    try:
        describe(spec)
    except ModelError as reason:
        return str(reason)
    return None


def run(spec: Spec, settings: Settings) -> InferenceData:
    if spec.prior.conjugate:
        return _kronecker().run(spec, settings)
    return assemble(spec, sample_blocks(spec, describe(spec), settings), "gibbs")


def sample_blocks(spec: Spec, blocks: Blocks, settings: Settings) -> xr.Dataset:
    """The posterior of the model `blocks` on the data of `spec`, checked for convergence."""
    from ..kernels.gibbs.chain import Chain

    settings.refuse_sampler_kwargs("gibbs")
    design = spec.design

    def start(rng: np.random.Generator) -> Chain:
        return Chain(blocks, design.Y, design.X, design.scales, rng)

    def chain(_: int, rng: np.random.Generator) -> Iterator[Batch | int]:
        sampler = start(rng)
        for size in timed_batches(settings.burn_in, settings.burn_in):
            sampler.burn_in(size)
            yield size
        for size in timed_batches(settings.draws, _BATCH_NUMBERS // design.Y.shape[1] // width):
            yield sampler.sample(size, settings.thin)

    width = design.n_regressors + design.n_rows * (blocks.volatility is not None)
    # One sweep here compiles the kernels where Ctrl-C can interrupt it.
    with one_blas_thread():
        trial = start(np.random.default_rng(0))
        trial.sweep()
    posterior = run_chains(spec, settings, chain, trial.dims, settings.burn_in)
    if settings.diagnose:
        check_convergence(posterior)
    return posterior


def timed_batches(total: int, most: int) -> Iterator[int]:
    """Sizes that add up to `total`, each set by the time that the caller took over the last."""
    size = 1
    while total > 0:
        size = max(1, min(size, most, total))
        began = time.perf_counter()
        yield size
        total -= size
        seconds = time.perf_counter() - began
        size = int(size * _BATCH_SECONDS / max(seconds, _BATCH_SECONDS / 10))
