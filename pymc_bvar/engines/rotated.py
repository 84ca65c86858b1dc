"""The `rotated` engine: each coefficient's marginal posterior, one scalar problem at a time."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..builder.forms import build_model
from ..builder.rotated import FREE_ROWS, GAMMA, ROTATED_ROLES, RotatedModel
from ..compatibility import InferenceData, to_groups
from ..data.design import Design
from ..kernels.arrays import Array, batches
from ..kernels.gibbs.components import Shrinkage
from ..kernels.rotated.covariance import Variances, draw_covariance
from ..kernels.rotated.moments import FREE_VARIANCE, RotatedMoments
from ..kernels.rotated.posterior import BlockPosterior
from ..kernels.rotated.problem import Marginals, Problem, pooled
from ..priors.independent.block import Block, mirrored
from ..results.layout import DIMS, assemble
from ..runtime import generator, one_blas_thread
from ..specification.sampling import Batch
from ..specification.spec import Spec
from . import traces
from .chains import run_chains, sweep_counts
from .diagnostics import check_convergence
from .rotated_soundness import draws_to_judge, refuse_unsound
from .settings import Settings

ROLES = ROTATED_ROLES


def check(spec: Spec) -> None:
    RotatedModel.of(spec).describe()


def run(spec: Spec, settings: Settings) -> InferenceData:
    model = RotatedModel.of(spec)
    described = model.describe()
    if described is None:
        traces.refuse_excess_memory(spec, settings)
        return from_sampled(spec, traces.sample(build_model(spec, "rotated"), settings), settings)
    with one_blas_thread():
        moments = model.moments()
        parts = [lag_posterior(model, moments, described[0])]
        parts += _other_posteriors(spec.design, moments, described[1])
    learned = {hyper.name: hyper.dims for part in parts for hyper in part.problem.learned}
    if learned:
        settings.refuse_sampler_kwargs("rotated")
    else:
        settings.refuse_sampler_settings("rotated")
    by_chain: dict[int, list[Marginals]] = {}

    def chain(number: int, rng: np.random.Generator) -> Iterator[Batch | int]:
        hypers = []
        for part in parts:
            steps = part.learn(settings.draws, settings.burn_in, settings.thin, rng)
            hypers.append((yield from steps))
        if number == 0:
            refuse_unsound(spec, _judged_draws(spec.design, parts, hypers))
        found = by_chain[number] = [
            part.marginals(u) for part, u in zip(parts, hypers, strict=True)
        ]
        variances = _variances(model, moments, _stacked(spec.design, found[0].mean, found[1].mean))
        for batch in batches(settings.draws, moments.estimate.size // parts[0].batch_scale):
            yield _batch(spec.design, parts, hypers, variances, batch, rng)

    samplers = sum(bool(part.problem.learned) for part in parts)
    steps = samplers * (settings.burn_in + settings.draws)
    posterior = run_chains(spec, settings, chain, learned, steps)
    if learned and settings.diagnose:
        # Given these, the draws of everything else are independent.
        check_convergence(posterior[list(learned)], thin=settings.thin)
    found = [pooled([by_chain[c][i] for c in sorted(by_chain)]) for i in range(len(parts))]
    stats = sweep_counts(posterior, settings.thin if learned else 0)
    marginals = _marginals(spec.design, parts, found)
    return assemble(spec, posterior, "rotated", "slice", marginals=marginals, sample_stats=stats)


def lag_posterior(model: RotatedModel, moments: RotatedMoments, block: Shrinkage) -> BlockPosterior:
    """For the lag coefficients, in the order (equation, lag, regressor)."""
    positions = np.arange(block.mean.size).reshape(block.mean.shape).swapaxes(0, 1).ravel()
    return BlockPosterior(Problem(block, *model.lag_preconditioner(moments)[:2], positions))


def as_coefs(design: Design, values: Array) -> Array:
    """(..., lag, equation, regressor) from values (..., n) in the order of `lag_posterior`."""
    m = design.n_series
    return values.reshape(*values.shape[:-1], m, design.lags, m).swapaxes(-2, -3)


def _other_posteriors(
    design: Design, moments: RotatedMoments, gamma: Shrinkage
) -> list[BlockPosterior]:
    """For the intercept and the exogenous terms, by equation; and for the γ."""
    estimate, noise = (each[design.n_lagged :].T for each in moments[:2])
    free = Shrinkage(np.zeros(noise.shape), np.full(noise.shape, FREE_VARIANCE))
    below = np.flatnonzero(np.tri(design.n_series, k=-1))
    return [
        BlockPosterior(Problem(free, estimate, noise, np.arange(noise.size))),
        BlockPosterior(Problem(gamma, moments.gamma_estimate, moments.gamma_variance, below)),
    ]


def _stacked(design: Design, lagged: Array, free: Array) -> Array:
    """B (..., K, m), from the flat values of its two blocks."""
    shape = (*lagged.shape[:-1], design.n_series, -1)
    return np.concatenate([lagged.reshape(shape), free.reshape(shape)], axis=-1).mT


def _batch(
    design: Design,
    parts: list[BlockPosterior],
    hypers: list[Array],
    variances: Variances,
    batch: slice,
    rng: np.random.Generator,
) -> Batch:
    (lagged, included, named), (free, _, _), (gamma, cov_included, cov_named) = (
        part.draw(u, batch, rng) for part, u in zip(parts, hypers, strict=True)
    )
    drawn = {"B": _stacked(design, lagged, free), "cov": draw_covariance(gamma, variances, rng)}
    if included is not None:
        drawn["included"] = as_coefs(design, included)
    if cov_included is not None:
        drawn["cov_included"] = mirrored(design.n_series, cov_included)
    return drawn | named | cov_named


def _residual_squares(design: Design, B: Array) -> Array:
    return ((design.Y - design.X @ B) ** 2).sum(axis=0)


def _variances(model: RotatedModel, moments: RotatedMoments, B: Array) -> Variances:
    """Given the posterior mean of B."""
    design = model.spec.design
    return Variances(
        model.shape + design.n_rows / 2,
        model.scale + moments.squares / 2,
        model.scale + _residual_squares(design, B) / 2,
    )


def _judged_draws(design: Design, parts: list[BlockPosterior], hypers: list[Array]) -> Array:
    """B (n, K, m) from a stream of its own, so that even a fit of one draw is judged well."""
    n, rng = draws_to_judge(design), np.random.default_rng(0)
    lagged, free = (
        part.draw(u[np.arange(n) * len(u) // n], slice(0, n), rng)[0]
        for part, u in zip(parts[:2], hypers, strict=False)
    )
    return _stacked(design, lagged, free)


def _marginals(design: Design, parts: list[BlockPosterior], found: list[Marginals]) -> xr.Dataset:
    """The posterior means, in the data's units and under the posterior's names, and `coefs_sd`."""
    lagged, free, gamma = found
    values = design.to_data_units(_stacked(design, lagged.mean, free.mean))
    sd = as_coefs(design, np.sqrt(lagged.variance))
    values["coefs_sd"] = sd * design.sd[:, None] / design.sd
    if parts[0].problem.mixing.selects:
        values["included"] = as_coefs(design, lagged.inclusion)
    if parts[2].problem.mixing.selects:
        values["cov_included"] = mirrored(design.n_series, gamma.inclusion)
    return labelled(design, values)


def labelled(design: Design, values: dict[str, Array]) -> xr.Dataset:
    """The group `marginals`, from its arrays."""
    dataset = xr.Dataset(
        {name: (DIMS[name.removesuffix("_sd")], each) for name, each in values.items()}
    )
    return dataset.assign_coords({dim: design.coords[str(dim)] for dim in dataset.dims})


def from_sampled(spec: Spec, groups: dict[str, xr.Dataset], settings: Settings) -> InferenceData:
    """A result from a trace of the rotated PyMC model, with Σ drawn from its γ."""
    model, design = RotatedModel.of(spec), spec.design
    posterior, rng = groups.pop("posterior"), generator(settings.random_seed, "covariance")
    sample, m = (posterior.sizes["chain"], posterior.sizes["draw"]), design.n_series
    coefs = Block(spec).drawn(posterior, "coefs")
    vectors = Block(spec, triangular=True)
    gamma = vectors.drawn(posterior, GAMMA) if m > 1 else np.empty((*sample, 0))

    lagged = (coefs * design.sd / design.sd[:, None]).mT.reshape(-1, design.n_lagged, m)
    free = vectors.drawn(posterior, FREE_ROWS).reshape(len(lagged), -1, m)
    B = np.vstack([lagged.mean(axis=0), free.mean(axis=0)])
    some = slice(None, None, max(1, len(lagged) // draws_to_judge(design)))
    with one_blas_thread():
        refuse_unsound(spec, np.hstack([lagged[some], free[some]]))
        variances = _variances(model, model.moments(), B)
        cov = np.stack([draw_covariance(each, variances, rng) for each in gamma])
    cov *= np.outer(design.sd, design.sd)
    completed = {"posterior": posterior.assign(cov=(("chain", "draw", *DIMS["cov"]), cov))}
    posterior = to_groups(traces.from_full(spec, completed, settings))["posterior"]

    values = design.to_data_units(B) | {"coefs_sd": coefs.std(axis=(0, 1))}
    for name in ("included", "cov_included"):
        if name in posterior:
            values[name] = posterior[name].mean(("chain", "draw")).transpose(*DIMS[name]).values
    return assemble(
        spec, posterior, "rotated", "nuts", marginals=labelled(design, values), **groups
    )
