"""Running chains in threads, and converting their draws to the data's units."""

import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import xarray as xr

from ..kernels.arrays import Array
from ..kernels.convergence import ACCEPTANCE_RATE
from ..priors.mean.intercept import mean_of
from ..results.layout import draws_dataset
from ..runtime import generators, in_threads, one_blas_thread, usable_cores
from ..specification.sampling import Batch, Dims, Sampler, SamplerFactory
from ..specification.spec import Spec
from .diagnostics import check_convergence
from .lengthening import most_sweeps, next_sweeps
from .progress import progress
from .settings import Settings

#: From a chain's number and its generator to its draws, in batches of a fraction of a second.
#: A whole number in place of a batch reports that many steps of burn-in.
Batches: TypeAlias = Callable[[int, np.random.Generator], Iterator[Batch | int]]


_BATCH_SECONDS = 0.1
_BATCH_FLOATS = 2**18


def run_sampler(
    spec: Spec, settings: Settings, factory: SamplerFactory
) -> tuple[xr.Dataset, xr.Dataset]:
    """The posterior from one `Sampler` a chain, run until it converges, and its `sample_stats`."""
    sweeps = settings.thin * factory.sweeps
    most = most_sweeps(spec, settings, sweeps)
    if settings.tune is None:
        settings = replace(settings, tune=factory.default_tune)
    # One draw here compiles the kernels where Ctrl-C can interrupt it.
    with one_blas_thread():
        trial = factory.start(np.random.default_rng(0))
        draw = _first_draw(trial, settings.cores or usable_cores())
    largest_batch = _BATCH_FLOATS // sum(each.size for each in draw.values())
    if not factory.threads_pay:
        settings = replace(settings, cores=1)
    samplers: dict[int, Sampler] = {}

    def chain(number: int, rng: np.random.Generator) -> Iterator[Batch | int]:
        if number not in samplers:
            samplers[number] = factory.start(rng)
            for size in timed_batches(settings.burn_in, settings.burn_in):
                samplers[number].burn_in(size)
                yield size
        for size in timed_batches(settings.draws - kept, largest_batch):
            yield samplers[number].sample(size, sweeps)

    kept = 0
    drawn = run_chains(spec, settings, chain, trial.dims, settings.burn_in, sweeps)
    rates = [name for name in drawn.data_vars if str(name).endswith(ACCEPTANCE_RATE)]
    while sweeps < most and (more := next_sweeps(spec, drawn.drop_vars(rates), sweeps)) > sweeps:
        # The chains go on, and their draws so far are thinned to make room.
        kept, sweeps = settings.draws * sweeps // min(more, most), min(more, most)
        drawn = run_chains(
            spec, settings, chain, trial.dims, 0, sweeps, _thinned(drawn, kept), kept
        )
    posterior, tried = drawn.drop_vars(rates), [name for name in rates if drawn[name].count()]
    if settings.diagnose:
        check_convergence(posterior, thin=-(-sweeps // factory.sweeps))
    return posterior, sweep_counts(posterior, sweeps).merge(drawn[tried])


def _first_draw(trial: Sampler, cores: int) -> Batch:
    if min(cores, usable_cores()) == 1 or not hasattr(trial, "remake"):
        return trial.sample(1, 1)
    from ..kernels.second_process import first_draw  # which imports Numba

    return first_draw(trial)


def _thinned(drawn: xr.Dataset, kept: int) -> dict[str, Array]:
    """Its own arrays, with so many evenly spread draws moved to the front of each chain."""
    arrays = {str(name): each.values for name, each in drawn.data_vars.items()}
    for place, draw in enumerate(np.linspace(0, drawn.sizes["draw"] - 1, kept).astype(int)):
        for values in arrays.values():
            values[:, place] = values[:, draw]
    return arrays


def sweep_counts(posterior: xr.Dataset, sweeps: int) -> xr.Dataset:
    """`sample_stats` with the sweeps behind each draw, under ArviZ's name for NUTS's steps."""
    return draws_dataset({"n_steps": np.full(posterior["cov"].shape[:2], sweeps)}, {}, {})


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


def run_chains(
    spec: Spec,
    settings: Settings,
    chain: Batches,
    dims: Dims | None = None,
    burn_in: int = 0,
    sweeps: int = 1,
    begun: dict[str, Array] | None = None,
    kept: int = 0,
) -> xr.Dataset:
    """The posterior from `settings.chains` runs of `chain`, each of `settings.draws` draws.

    `burn_in` is the sum of the whole numbers that each run yields, and a draw counts for `sweeps`
    of them. The runs fill any arrays that are `begun`, after the draws that are `kept` there.
    Ctrl-C, or an error in one chain, stops every chain after its current batch.
    """
    arrays = begun or {}
    allocating, stop = threading.Lock(), threading.Event()

    def store(number: int, first: int, batch: Batch) -> None:
        for name, values in in_data_units(spec, batch).items():
            with allocating:
                if name not in arrays:
                    shape = (settings.chains, settings.draws, *values.shape[1:])
                    arrays[name] = np.empty(
                        shape, np.int8 if values.dtype == bool else values.dtype
                    )
            arrays[name][number, first : first + len(values)] = values

    def run(number: int, rng: np.random.Generator) -> None:
        done = kept
        for batch in chain(number, rng):
            if stop.is_set():
                return
            if isinstance(batch, int):
                advance(batch)
                continue
            store(number, done, batch)
            done += len(batch["B"])
            advance(len(batch["B"]) * sweeps)
        if done != settings.draws:
            raise RuntimeError(f"Chain {number} gave {done} draws of {settings.draws}.")

    streams = list(enumerate(generators(settings.random_seed, settings.chains)))
    steps = settings.chains * ((settings.draws - kept) * sweeps + burn_in)
    task = "A further round of sampling, to converge," if kept else "Sampling"
    with one_blas_thread(), progress(task, steps, settings.progressbar, kept > 0) as advance:
        in_threads(run, streams, settings.workers, stop.set)
    return spec.with_fixed_labels(draws_dataset(arrays, dims or {}, spec.coords), overwrite=True)


def in_data_units(spec: Spec, batch: Batch) -> Batch:
    """A standardised batch as the posterior's variables."""
    design = spec.design
    if spec.time_varying is not None:
        batch = spec.time_varying._at_the_end(spec, batch)
    batch = batch | {"B": design.latent_series.untied(batch["B"])}
    if "included" in batch:
        batch["included"] = design.latent_series.untied_flags(batch["included"])
    converted = mean_of(spec.steady_state)._in_data_units(spec, batch)
    if design.unknowns is not None:
        converted["imputed"] = design.imputed(batch["imputed"])
    if spec.volatility is not None and spec.volatility._latent:
        # These paths are most of a fit, and a file keeps seven digits in half the room.
        for name in spec.volatility._own_paths().keys() & converted:
            converted[name] = converted[name].astype(np.float32).astype(float)
    if "cov_factor" in batch:
        converted["cov_factor"] = batch["cov_factor"] * design.sd[:, None]
    return converted | {"cov": batch["cov"] * np.outer(design.sd, design.sd)}
