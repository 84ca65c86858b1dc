"""Running chains in threads, and gathering their batches into a posterior in the data's units."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeAlias

import numpy as np
import scipy.linalg  # noqa: F401  Its own BLAS must be loaded before the controller looks.
import xarray as xr
from threadpoolctl import ThreadpoolController

from ..kernels.arrays import Array
from ..priors.base import Batch, Dims, Spec
from ..results.layout import draws_dataset
from .progress import progress
from .settings import Settings, generators

#: From a chain's number and its generator to its draws, in batches of a fraction of a second.
#: A whole number in place of a batch reports that many steps of burn-in.
Chain: TypeAlias = Callable[[int, np.random.Generator], Iterator[Batch | int]]


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Nested BLAS threads slow parallel chains down, and their number changes the last bits."""
    return _thread_pools().limit(limits=1, user_api="blas")


def run_chains(
    spec: Spec, settings: Settings, chain: Chain, dims: Dims | None = None, burn_in: int = 0
) -> xr.Dataset:
    """The posterior from `settings.chains` runs of `chain`, each of `settings.draws` draws.

    `burn_in` is the sum of the whole numbers that each run yields. Ctrl-C, or an error in one
    chain, stops every chain after its current batch.
    """
    arrays: dict[str, Array] = {}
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
        done = 0
        for batch in chain(number, rng):
            if stop.is_set():
                return
            if isinstance(batch, int):
                advance(batch)
                continue
            store(number, done, batch)
            done += len(batch["B"])
            advance(len(batch["B"]))
        if done != settings.draws:
            raise RuntimeError(f"Chain {number} gave {done} draws of {settings.draws}.")

    streams = list(enumerate(generators(settings.random_seed, settings.chains)))
    steps = settings.chains * (settings.draws + burn_in)
    with one_blas_thread(), progress("Sampling", steps, settings.progressbar) as advance:
        if settings.workers == 1:
            for stream in streams:
                run(*stream)
        else:
            _in_threads(run, streams, settings.workers, stop)
    return draws_dataset(arrays, dims or {}, spec.coords)


def _in_threads(
    run: Callable[..., None], arguments: list[Any], workers: int, stop: threading.Event
) -> None:
    pool = ThreadPoolExecutor(workers)
    try:
        pending = {pool.submit(run, *each) for each in arguments}
        while pending:
            # Without a timeout, Windows does not deliver Ctrl-C.
            finished, pending = wait(pending, timeout=0.2, return_when=FIRST_EXCEPTION)
            for future in finished:
                future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def in_data_units(spec: Spec, batch: Batch) -> Batch:
    """A standardised batch as the posterior's variables."""
    design, rest = spec.design, dict(batch)
    converted = design.to_data_units(rest.pop("B"), spec.steady_state is not None)
    converted["cov"] = rest.pop("cov") * np.outer(design.sd, design.sd)
    if "steady_state" in rest:
        steady_state = design.mean + design.sd * rest.pop("steady_state")
        if design.exog_names:
            steady_state -= converted["exog_coefs"] @ design.exog_mean
        converted["steady_state"] = steady_state
    return converted | rest
