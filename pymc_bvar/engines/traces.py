"""Sampling a PyMC model, and turning its trace into a result."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np
import xarray as xr

from ..builder.forms import build_collapsed
from ..compatibility import InferenceData, to_groups
from ..deferred import pm
from ..exceptions import ModelError, listing
from ..priors.conjugate.regressions import point_function
from ..results.layout import assemble, with_labels
from ..runtime import generator, one_blas_thread
from ..specification.sampling import Batch
from ..specification.spec import Spec
from .chains import run_chains
from .diagnostics import check_convergence
from .settings import Settings

# A trace holds the sampled variables, their transforms and the copies in the data's units.
_COPIES = 3
_OWN_ARGUMENTS = ("draws", "tune", "chains", "cores", "random_seed", "progressbar", "model")


def sample(
    model: Any, settings: Settings, sweeps: int = 1, spec: Spec | None = None
) -> dict[str, xr.Dataset]:
    """The thinned `posterior` and `sample_stats` of `pm.sample`, with nutpie where it can serve.

    Convergence is judged under the labels that any `spec` gives the shocks.
    """
    from ..kernels.interrupts import make_compilation_interruptible

    make_compilation_interruptible()  # PyTensor compiles with Numba too
    thin = settings.thin * sweeps
    given = dict(settings.sampler_kwargs or {})
    if repeated := [name for name in _OWN_ARGUMENTS if name in given]:
        raise ModelError(f"Pass {listing(repeated)} to fit itself, not in sampler_kwargs.")
    needs_pymc = model.discrete_value_vars or {"step", "init", "initvals", "callback"} & set(given)
    fast = find_spec("nutpie") and not needs_pymc and settings.burn_in > 0
    options = {"nuts_sampler": "nutpie" if fast else "pymc", "compute_convergence_checks": False}
    with _quiet_pymc(), one_blas_thread():
        trace = pm.sample(
            draws=settings.draws * thin,
            tune=settings.burn_in,
            chains=settings.chains,
            cores=settings.workers,
            random_seed=int(generator(settings.random_seed, "nuts").integers(2**31)),
            progressbar=settings.progressbar,
            model=model,
            **options | given,
        )
    groups = sampled_groups(trace)
    sizes = groups["posterior"].sizes
    if (sizes["chain"], sizes["draw"]) != (settings.chains, settings.draws * thin):
        # PyMC swallows Ctrl-C and returns what it has.
        raise KeyboardInterrupt
    divergent = groups["sample_stats"].get("diverging")
    kept = slice(thin - 1, None, thin)
    groups = {
        name: group.isel(draw=kept).assign_coords(draw=np.arange(settings.draws))
        for name, group in groups.items()
    }
    if settings.diagnose:
        reported = without_auxiliaries(groups["posterior"])
        reported = spec.with_fixed_labels(reported) if spec else reported
        diverged = 0 if divergent is None else int(divergent.sum())
        check_convergence(reported, diverged, settings.thin)
    return groups


@contextmanager
def _quiet_pymc() -> Iterator[None]:
    """Hide PyMC's narration, which names variables that the result does not have."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            # Early, wild proposals overflow and are rejected.
            warnings.filterwarnings("ignore", "overflow encountered", RuntimeWarning)
            yield
    finally:
        logger.setLevel(level)


def sampled_groups(trace: InferenceData) -> dict[str, xr.Dataset]:
    groups = to_groups(trace)
    if "posterior" not in groups:
        raise ModelError(
            f"This {type(trace).__name__} has no posterior. Pass what pm.sample() returns."
        )
    # Samplers leave attributes that netCDF cannot hold.
    return {
        name: groups[name].drop_attrs() for name in ("posterior", "sample_stats") if name in groups
    }


def without_auxiliaries(posterior: xr.Dataset) -> xr.Dataset:
    names = [str(name) for name in posterior.data_vars]
    return posterior[[name for name in names if not (name.startswith("aux_") or name[-2:] == "__")]]


def from_full(spec: Spec, groups: dict[str, xr.Dataset], settings: Settings) -> InferenceData:
    posterior, rng = groups.pop("posterior"), generator(settings.random_seed, "recover")
    for declaration in spec.declarations.values():
        posterior = declaration._recover(spec, posterior, rng)
    posterior = spec.with_fixed_labels(relabelled(spec, posterior))
    return assemble(spec, posterior, "nuts", "nuts", **groups)


def from_collapsed(spec: Spec, groups: dict[str, xr.Dataset], settings: Settings) -> InferenceData:
    """Complete each draw of the hyperparameters with an exact draw of B and Σ."""
    model, completion = build_collapsed(spec, sampled=True)
    hypers = groups.pop("posterior").transpose("chain", "draw", ...)
    names = [variable.name for variable in model.free_RVs]
    if missing := [name for name in names if name not in hypers]:
        raise ModelError(
            f"The trace lacks {listing(missing)}. Sample this model's to_pymc() or "
            "to_pymc('collapsed'), and keep all of its variables."
        )
    evaluate = point_function(model, completion.tensors)
    values = {name: hypers[name].values for name in names}
    chains, draws = hypers.sizes["chain"], hypers.sizes["draw"]

    def chain(number: int, rng: np.random.Generator) -> Iterator[Batch]:
        for draw in range(draws):
            yield completion.draw(evaluate({n: values[n][number, draw] for n in names}), rng)

    # A compiled PyTensor function is not safe in threads.
    settings = replace(settings, chains=chains, draws=draws, cores=1)
    settings.refuse_excess_memory(floats_per_draw(spec))
    drawn = run_chains(spec, settings, chain)
    drawn = drawn.assign_coords(chain=hypers["chain"], draw=hypers["draw"])
    posterior = drawn.assign(relabelled(spec, hypers).data_vars)
    return assemble(spec, posterior, "analytic", "nuts", **groups)


def relabelled(spec: Spec, posterior: xr.Dataset) -> xr.Dataset:
    """The reported variables, with the labels that the other engines give them."""
    return with_labels(without_auxiliaries(posterior), spec.coords)


def floats_per_draw(spec: Spec) -> int:
    """About how many floats one draw of the result holds."""
    design = spec.design
    floats = (design.n_regressors + design.n_series) * design.n_series
    floats += 0 if design.unknowns is None else len(design.unknowns.cells)
    if spec.time_varying is not None:  # its paths are in single precision
        floats += (design.n_periods // 2 + 2) * design.n_series * len(spec.coords["term"])
    paths = (dims for each in spec.declarations.values() for dims in each._own_paths().values())
    return floats + design.n_periods * sum(
        design.n_series if "series" in dims else 1 for dims in paths
    )


def refuse_excess_memory(spec: Spec, settings: Settings, sweeps: int = 1) -> None:
    """For a trace that holds every coefficient, before it is thinned."""
    settings.refuse_excess_memory(_COPIES * settings.thin * sweeps * floats_per_draw(spec))
