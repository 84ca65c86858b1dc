"""Improper priors with no hyperparameters, such as the flat one, which gives least squares."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, TypeAlias

import numpy as np

from ...data.design import Design
from ...deferred import pm
from ...exceptions import ModelError
from ...kernels.arrays import Array, batches
from ...kernels.conjugate import niw
from ...specification.sampling import Batch, ExactPosterior, Sampler, SamplerFactory
from ...specification.spec import CoefficientPrior, Spec
from ..covariance.jeffreys import jeffreys_factor
from .samplers import burn_in_for_gaps, threads_pay

#: From n and a generator to B (n, K, m) and Σ (n, m, m).
ExactDraws: TypeAlias = Callable[[int, np.random.Generator], tuple[Array, Array]]


def in_batches(
    draw: ExactDraws, design: Design
) -> Callable[[int, np.random.Generator], Iterator[Batch]]:
    def sample(n: int, rng: np.random.Generator) -> Iterator[Batch]:
        for batch in batches(n, design.n_regressors * design.n_series):
            B, cov = draw(batch.stop - batch.start, rng)
            yield {"B": B, "cov": cov}

    return sample


class ImproperPrior(CoefficientPrior):
    """A prior on both B and Σ. A subclass states its posterior, given complete data."""

    _conjugate: ClassVar[bool] = True
    _takes_covariance: ClassVar[bool] = False
    _proper: ClassVar[bool] = False

    def _posterior(self, X: Array, Y: Array, lags: int) -> ExactDraws:
        raise NotImplementedError

    def _exact_posterior(self, spec: Spec) -> ExactPosterior:
        design = spec.design
        return ExactPosterior(in_batches(self._posterior(design.X, design.Y, design.lags), design))

    def _gibbs_sampler(self, spec: Spec) -> SamplerFactory:
        if not (missing := spec.missing):
            return super()._gibbs_sampler(spec)

        def draw(X: Array, Y: Array, rng: np.random.Generator) -> tuple[Array, Array]:
            B, cov = self._posterior(X, Y, spec.design.lags)(1, rng)
            return B[0], cov[0]

        def start(rng: np.random.Generator) -> Sampler:
            from ...kernels.gibbs.conjugate_chain import exact_chain

            return exact_chain(draw, spec.design.X, spec.design.Y, missing, rng)

        return SamplerFactory(start, burn_in_for_gaps(spec), threads_pay(spec))


@dataclass(frozen=True)
class Flat(ImproperPrior):
    """Flat (diffuse) prior: p(B, Σ) ∝ |Σ|^−(m+1)/2, with no shrinkage. The posterior mean is OLS.

    It needs more rows than regressors plus series. Being improper, it has no marginal likelihood
    and no prior predictive draws. It takes no `covariance`.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> bv.BVAR(bv.datasets.us_macro(), lags=2, prior=bv.Flat()).prior
    Flat()
    """

    def _check(self, spec: Spec) -> None:
        design = spec.design
        for role in sorted(spec.declarations.keys() - {"prior"}):
            raise ModelError(f"Flat takes no {role}. Leave it out, or choose another prior.")
        if design.n_rows <= design.n_regressors + design.n_series:
            raise ModelError(
                f"Flat needs more than {design.n_regressors + design.n_series} rows after the "
                f"lags ({design.n_regressors} regressors and {design.n_series} series), and there "
                f"are {design.n_rows}. Use Minnesota, or fewer lags or series."
            )
        counts = np.isfinite(design.published[design.lags :][design.counted]).sum(axis=0)
        for name, count in zip(design.series, counts, strict=True):
            if count <= design.n_regressors + design.n_series:
                raise ModelError(
                    f"Flat needs more than {design.n_regressors + design.n_series} values of each "
                    f"series, and {name!r} has {count}. Use Minnesota, or fewer lags or series."
                )
        columns = np.hstack([design.X, design.Y])
        pivots = np.abs(np.linalg.qr(columns, mode="r").diagonal())
        dependent = np.flatnonzero(pivots <= 1e-10 * np.linalg.norm(columns, axis=0))
        if len(dependent):
            names = (*design.series * design.lags, "the intercept", *design.exog_names)
            raise ModelError(
                f"Flat cannot fit collinear data: {(names + design.series)[dependent[0]]} is an "
                "exact combination of other columns. Leave one out, or use Minnesota."
            )

    def _build(self, spec: Spec) -> tuple[Any, Any]:
        from ...ops.whitening import Whitening

        design = spec.design
        ols = niw.least_squares(design.X, design.Y)
        whitening = Whitening(ols.mean, ols.root, design.scales)
        B = pm.Flat("aux_coefs", shape=ols.mean.shape, default_transform=whitening)
        return B, jeffreys_factor(design)

    def _posterior(self, X: Array, Y: Array, lags: int) -> ExactDraws:
        return partial(niw.draw, niw.least_squares(X, Y))

    def _given_data(self, spec: Spec) -> niw.Posterior:
        return niw.least_squares(spec.design.X, spec.design.Y)
