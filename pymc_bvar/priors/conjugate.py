"""What the conjugate priors share: from their moments to the full and the collapsed model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..data.design import Design
from ..exceptions import ModelError
from ..kernels import conjugate
from ..kernels.arrays import Array
from .base import Batch, CoefficientPrior, Completion, Spec
from .hyperparameters import variable
from .inverse_wishart import InverseWishart, bartlett_factor


class Moments(NamedTuple):
    """vec B | Σ ~ N(vec mean, Σ ⊗ precision⁻¹), then updated by any dummy rows. Tensors."""

    mean: Any  # (K, m)
    precision: Any  # (K, K)
    dummy_X: Any = None  # (n_dummies, K)
    dummy_Y: Any = None  # (n_dummies, m)
    n_dummies: int = 0


@dataclass(frozen=True)
class ConjugatePrior(CoefficientPrior):
    """A prior with the Kronecker structure. A subclass need only define `moments`."""

    conjugate: ClassVar[bool] = True

    def moments(self, spec: Spec) -> Moments:
        """Add the hyperpriors to the current PyMC model, and return the moments given them."""
        raise NotImplementedError

    def check(self, spec: Spec) -> None:
        if conflict := conjugacy_conflict(spec.covariance, spec.steady_state, spec.volatility):
            raise ModelError(
                f"{type(self).__name__} is a conjugate prior, which {conflict} rules out. "
                "Use an independent prior such as IndependentMinnesota."
            )

    def build(self, spec: Spec) -> tuple[Any, Any]:
        import pymc as pm
        import pytensor.tensor as pt

        design, wishart = spec.design, inverse_wishart_of(spec)
        mean, precision, X, Y, n_dummies = self.moments(spec)
        scale = variable("cov_scale", wishart.scale)
        unit_root = np.diag(np.sqrt(wishart.unit_scatter(design)))
        if n_dummies:
            # The dummy rows become part of the prior, so that prior predictive draws obey them.
            updated = precision + X.T @ X
            shift = pt.linalg.solve(updated, X.T @ (Y - X @ mean), assume_a="pos")
            misfit = Y - X @ (mean + shift)
            scatter = misfit.T @ misfit + shift.T @ precision @ shift
            unit_root = pt.linalg.cholesky(unit_root**2 + scatter / scale)
            mean, precision = mean + shift, updated
        dof = wishart.degrees(design) + n_dummies
        factor = bartlett_factor(unit_root, scale, dof, design.n_series)

        # Factorised in reverse order, the precision gives a lower factor of its inverse.
        upper = pt.linalg.cholesky(precision[::-1, ::-1])[::-1, ::-1]
        row_factor = pt.linalg.solve_triangular(upper, np.eye(design.n_regressors), lower=False).T
        B = pm.MatrixNormal(
            "aux_coefs",
            mu=mean,
            rowchol=row_factor,
            colchol=factor,
            shape=(design.n_regressors, design.n_series),
            default_transform=_whitening(design, mean, precision),
        )
        return B, factor

    def build_collapsed(self, spec: Spec) -> Completion:
        import pymc as pm

        from ..ops.conjugate import ConjugateLogMarginalLikelihood, ConjugatePosterior

        moments = self.moments(spec)
        X, Y, log_jacobian = weighted_rows(spec)
        prior = (moments.mean, moments.precision, *inverse_wishart_tensors(spec))
        X, Y, log_dummies = with_dummies(X, Y, moments, prior)
        log_data = ConjugateLogMarginalLikelihood()(X, Y, *prior)
        pm.Potential("marginal_likelihood", log_data - log_dummies + log_jacobian)
        model, posterior = pm.modelcontext(None), ConjugatePosterior()(X, Y, *prior)

        def compile_completion() -> Callable[[Mapping[str, Array], np.random.Generator], Batch]:
            evaluate = point_function(model, posterior)

            def complete(point: Mapping[str, Array], rng: np.random.Generator) -> Batch:
                B, cov = conjugate.draw(conjugate.Posterior(*evaluate(point)), 1, rng)
                return {"B": B, "cov": cov}

            return complete

        return compile_completion


def conjugacy_conflict(covariance: Any, steady_state: Any, volatility: Any) -> str | None:
    """The name of a declaration that no conjugate prior combines with, if there is one."""
    if steady_state is not None:
        return type(steady_state).__name__
    if volatility is not None and not volatility.common:
        return type(volatility).__name__
    if covariance is not None and not covariance.conjugate:
        return type(covariance).__name__
    return None


def inverse_wishart_of(spec: Spec) -> InverseWishart:
    """The covariance prior of a conjugate model, as `ConjugatePrior.check` has ensured."""
    assert isinstance(spec.covariance, InverseWishart)
    return spec.covariance


def inverse_wishart_tensors(spec: Spec) -> tuple[Any, float]:
    """Add `cov_scale` to the current PyMC model, and return S0 and ν0."""
    wishart = inverse_wishart_of(spec)
    scale = variable("cov_scale", wishart.scale)
    return scale * np.diag(wishart.unit_scatter(spec.design)), wishart.degrees(spec.design)


def weighted_rows(spec: Spec) -> tuple[Any, Any, Any]:
    """Add any volatility to the current PyMC model, and return X and Y divided by it.

    The third value takes a log density of that Y to one of the data in their own units.
    """
    import pytensor.tensor as pt

    design = spec.design
    if spec.volatility is None:
        return design.X, design.Y, design.log_jacobian
    multiplier = pt.specify_broadcastable(spec.volatility.build(spec), 1)
    log_jacobian = design.log_jacobian - design.n_series * pt.log(multiplier).sum()
    return design.X / multiplier, design.Y / multiplier, log_jacobian


def with_dummies(X: Any, Y: Any, moments: Moments, prior: Sequence[Any]) -> tuple[Any, Any, Any]:
    """X and Y under any dummy rows, and those rows' own log marginal likelihood."""
    import pytensor.tensor as pt

    from ..ops.conjugate import ConjugateLogMarginalLikelihood

    if not moments.n_dummies:
        return X, Y, 0.0
    own = ConjugateLogMarginalLikelihood()(moments.dummy_X, moments.dummy_Y, *prior)
    return pt.concatenate([moments.dummy_X, X]), pt.concatenate([moments.dummy_Y, Y]), own


def point_function(model: Any, outputs: Sequence[Any]) -> Callable[[Mapping[str, Array]], Any]:
    """`outputs` as a function of the values of the model's free variables, by name."""
    import pytensor

    inputs = list(model.free_RVs)
    # The work is in the Ops, so compiling the few steps around them would cost more than it saves.
    function = pytensor.function(inputs, outputs, mode="FAST_COMPILE", on_unused_input="ignore")
    return lambda point: function(*(np.asarray(point[each.name], each.dtype) for each in inputs))


def _whitening(design: Design, mean: Any, precision: Any) -> Any:
    """Coordinates in which B is near standard normal, at typical values of the hyperparameters."""
    import pymc as pm
    import pytensor.tensor as pt

    from ..ops.whitening import Whitening

    model = pm.modelcontext(None)
    names = [each.name for each in model.free_RVs]
    # Medians of prior draws, since a heavy-tailed hyperprior has no mean.
    draws = pm.draw(model.free_RVs, draws=31, random_seed=0, mode="FAST_COMPILE")
    typical = {name: np.median(each, axis=0) for name, each in zip(names, draws, strict=True)}
    B0, P0 = point_function(model, [pt.as_tensor(mean), pt.as_tensor(precision)])(typical)
    guess = conjugate.posterior(design.X, design.Y, B0, P0, np.eye(design.n_series), 0)
    return Whitening(guess.mean, guess.root, design.scales)
