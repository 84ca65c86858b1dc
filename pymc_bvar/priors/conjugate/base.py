"""What the conjugate priors share: from their moments to the full and the collapsed model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ...data.design import Design
from ...deferred import pm, pt
from ...exceptions import ModelError, spelt
from ...kernels.arrays import Array
from ...kernels.conjugate import niw
from ...kernels.conjugate.exogenous_block import BlockRegression, Subsystem
from ...kernels.conjugate.independence_sampler import CollapsedPosterior
from ...kernels.conjugate.updated import UpdatedRegression
from ...kernels.conjugate.weighted import WeightedRegression
from ...kernels.hyperparameters.unconstrained import Space
from ...specification.distribution import dims_of
from ...specification.hyperparameters import Hyperparameter, is_learned, variable
from ...specification.sampling import Batch, Completion, Sampler, SamplerFactory
from ...specification.spec import CoefficientPrior, Spec
from ..covariance.inverse_wishart import inverse_wishart_of
from .regressions import BlockSystem, PriorMoments, Regression
from .samplers import (
    Hyperparameters,
    burn_in_for_gaps,
    collapsed_posterior,
    few_rows_move,
    space_of,
    threads_pay,
)

#: The dimensions over which the variances of the lag coefficients can differ.
ROW_DIMS = ("lag", "regressor")


class ConjugatePrior(CoefficientPrior):
    """A prior with the Kronecker structure. A subclass states its moments, in PyMC and in NumPy."""

    _conjugate: ClassVar[bool] = True
    #: The hyperparameters that can vary over `ROW_DIMS`, and those that are whole numbers.
    _by_row: ClassVar[tuple[str, ...]] = ("tightness", "decay")
    _integers: ClassVar[tuple[str, ...]] = ()
    #: Those near whose 0 the posterior may have a further mode.
    _vanishing: ClassVar[tuple[str, ...]] = ()

    def _moments(self, spec: Spec) -> PriorMoments:
        """Add the hyperpriors to the current PyMC model, and return the moments given them."""
        raise NotImplementedError

    def _hyperparameters(self, design: Design) -> dict[str, Hyperparameter]:
        """Those in use, fixed or learned, by name."""
        raise ModelError(f"{type(self).__name__} has a PyMC form alone")

    def _numeric_moments(
        self, design: Design, values: Mapping[str, Any]
    ) -> tuple[Array, Array, Array, Array]:
        """B0, P0 and the dummy rows X and Y, at these values of the hyperparameters."""
        raise NotImplementedError

    def _check(self, spec: Spec) -> None:
        if conflict := conjugacy_conflict(spec.covariance, spec.steady_state, spec.volatility):
            raise ModelError(
                f"{type(self).__name__} is a conjugate prior, which {conflict} rules out. "
                "Use an independent prior such as IndependentMinnesota."
            )

    def _exogenous_block(self, design: Design) -> Subsystem | None:
        """The block's equations as they would stand alone, if the model has one."""
        return None

    def _unrestricted(self, spec: Spec, moments: PriorMoments, X: Any, Y: Any) -> Regression:
        """Add `cov_scale` to the current PyMC model, and return the VAR as one regression."""
        design, wishart = spec.design, inverse_wishart_of(spec)
        scale = variable("cov_scale", wishart.scale)
        scatter = np.diag(wishart._unit_scatter(design))
        return Regression(X, Y, moments, scale, scatter, wishart._degrees(design), design.scales)

    def _build(self, spec: Spec) -> tuple[Any, Any]:
        whole = self._unrestricted(spec, self._moments(spec), spec.design.X, spec.design.Y)
        if (block := self._exogenous_block(spec.design)) is None:
            return whole.add_prior()
        system = BlockSystem(whole, block)
        parts = [each.add_prior() for each in system.regressions()]
        B, cov = system.joined([(B, factor @ factor.T) for B, factor in parts])
        return B, pt.linalg.cholesky(cov)

    def _build_collapsed(self, spec: Spec) -> Completion:
        from ...ops.conjugate import ConjugateLogMarginalLikelihood, ConjugatePosterior

        moments = self._moments(spec)
        X, Y, total = weighted_rows(spec)
        whole, block = self._unrestricted(spec, moments, X, Y), self._exogenous_block(spec.design)
        system, posteriors = BlockSystem(whole, block) if block else None, []
        for each in system.regressions() if system else [whole]:
            X, Y, log_dummies = with_dummies(each.X, each.Y, each.moments, each.prior)
            total = total + ConjugateLogMarginalLikelihood()(X, Y, *each.prior) - log_dummies
            posteriors.extend(ConjugatePosterior()(X, Y, *each.prior))
        pm.Potential("marginal_likelihood", total)

        def draw(values: Sequence[Any], rng: np.random.Generator) -> Batch:
            B, cov = niw.draw(niw.Posterior(*values[:4]), 1, rng)
            if system:
                B, cov = system.joined([(B, cov), niw.draw(niw.Posterior(*values[4:]), 1, rng)])
            return {"B": B, "cov": cov}

        return Completion(posteriors, draw)

    def _given_data(self, spec: Spec) -> niw.Posterior | None:
        design, wishart = spec.design, inverse_wishart_of(spec)
        values: dict[str, Any] = {**self._hyperparameters(design), "cov_scale": wishart.scale}
        if self._why_no_pymc_form() or any(map(is_learned, values.values())):
            return None
        B0, P0, X, Y = self._numeric_moments(design, values)
        S0, dof0 = values["cov_scale"] * wishart._unit_scatter(design), wishart._degrees(design)
        return niw.posterior(np.r_[X, design.X], np.r_[Y, design.Y], B0, P0, np.diag(S0), dof0)

    def _weighted_regression(
        self, spec: Spec, space: Space, X: Array, Y: Array
    ) -> WeightedRegression:
        design, wishart = spec.design, inverse_wishart_of(spec)
        kind: Callable[..., WeightedRegression] = WeightedRegression
        if block := self._exogenous_block(design):
            kind = partial(BlockRegression, block=block)
        elif few_rows_move(spec):
            kind = UpdatedRegression
        regression = kind(
            X,
            Y,
            partial(self._numeric_moments, design),
            list(self._hyperparameters(design)),
            wishart._unit_scatter(design),
            wishart._degrees(design),
        )
        with np.errstate(over="ignore", divide="ignore"):  # at a vague prior's median
            regression.centre(space.at(*space.start)[0])
        return regression

    def _collapsed_posterior(self, spec: Spec) -> CollapsedPosterior:
        stated, coords = self._hyperparameters(spec.design), spec.design.coords
        dims = {
            name: {dim: len(coords[dim]) for dim in dims_of(stated[name]) if dim in ROW_DIMS}
            for name in stated.keys() & self._by_row
        }
        rows = spec.design.X, spec.design.Y
        return collapsed_posterior(
            spec,
            Hyperparameters(stated, dims, self._integers, self._vanishing),
            lambda space, first: self._weighted_regression(spec, space, *rows).likelihood(first),
        )

    def _gibbs_sampler(self, spec: Spec) -> SamplerFactory:
        if spec.volatility is None and not spec.missing:
            return super()._gibbs_sampler(spec)
        hypers = Hyperparameters(self._hyperparameters(spec.design), integers=self._integers)
        space, learned = space_of(spec, hypers)
        volatility = spec.volatility._gibbs_component(spec) if spec.volatility else None
        if missing := spec.missing:
            # An exogenous block's equations cannot come last.
            groups = (each[~spec.design.in_block[each]] for each in missing.groups)
            missing = replace(missing, groups=tuple(filter(len, groups)) * self._ties_lags)

        def start(rng: np.random.Generator) -> Sampler:
            from ...kernels.gibbs.conjugate_chain import conjugate_chain

            regression = self._weighted_regression(spec, space, *spec.chain_rows)
            latent = missing, spec.left_out
            return conjugate_chain(regression, space, tuple(learned), volatility, rng, *latent)

        return SamplerFactory(start, burn_in_for_gaps(spec), threads_pay(spec))


def conjugacy_conflict(covariance: Any, steady_state: Any, volatility: Any) -> str | None:
    """The name of a declaration that no conjugate prior combines with, if there is one."""
    if steady_state is not None:
        return type(steady_state).__name__
    if volatility is not None and not volatility._common:
        return type(volatility).__name__
    if covariance is not None and not covariance._conjugate:
        return type(covariance).__name__
    return None


def inverse_wishart_tensors(spec: Spec) -> tuple[Any, float]:
    """Add `cov_scale` to the current PyMC model, and return S0 and ν0."""
    wishart = inverse_wishart_of(spec)
    scale = variable("cov_scale", wishart.scale)
    return scale * np.diag(wishart._unit_scatter(spec.design)), wishart._degrees(spec.design)


def weighted_rows(spec: Spec) -> tuple[Any, Any, Any]:
    """Add any volatility to the current PyMC model, and return X and Y divided by it.

    The third value takes a log density of that Y to one of the data in their own units.
    """
    design = spec.design
    if spec.volatility is None:
        return design.X, design.Y, design.log_jacobian
    if spec.volatility._has_outliers:
        raise ModelError(
            "Outliers have no collapsed model, since they are summed out given the shocks. Use "
            f"{spelt('method', 'gibbs', 'nuts')}, or to_pymc('full')."
        )
    multiplier = pt.specify_broadcastable(spec.volatility._build(spec), 1)
    if design.exclude:
        multiplier = multiplier[np.flatnonzero(design.counted)]
    log_jacobian = design.log_jacobian - design.n_series * pt.log(multiplier).sum()
    return design.X / multiplier, design.Y / multiplier, log_jacobian


def with_dummies(
    X: Any, Y: Any, moments: PriorMoments, prior: Sequence[Any]
) -> tuple[Any, Any, Any]:
    """X and Y under any dummy rows, and those rows' own log marginal likelihood."""
    from ...ops.conjugate import ConjugateLogMarginalLikelihood

    if not moments.n_dummies:
        return X, Y, 0.0
    own = ConjugateLogMarginalLikelihood()(moments.dummy_X, moments.dummy_Y, *prior)
    return pt.concatenate([moments.dummy_X, X]), pt.concatenate([moments.dummy_Y, Y]), own
