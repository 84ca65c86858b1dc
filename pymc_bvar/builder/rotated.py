"""Independent priors against the rotated likelihood: in PyMC, and as plain data for the engine."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.design import COEFFICIENT_DIMS
from ..deferred import pm, pt
from ..exceptions import ModelError, file_key, mention
from ..kernels.arrays import Array
from ..kernels.gibbs import components
from ..kernels.rotated.moments import (
    AUXILIARY_SHRINKAGE,
    FREE_VARIANCE,
    VARIANCE_PRIOR,
    RotatedMoments,
    rotated_moments,
)
from ..priors.covariance.inverse_wishart import InverseWishart
from ..priors.covariance.triangular import Triangular
from ..priors.independent.autoregressive import TIGHTNESS, Autoregressive
from ..priors.independent.base import IndependentPrior, ScaleMixture
from ..priors.independent.block import Block, Preconditioner
from ..priors.independent.custom import Custom
from ..priors.independent.laplace_mixture import LaplaceMixture
from ..priors.independent.normal import Ridge
from ..priors.independent.normal_inverse_gamma import NormalJeffreys
from ..priors.independent.selection import SSVS
from ..specification.spec import CoefficientPrior, Spec

#: Variables of the PyMC model: the intercept and exogenous rows of B, and the γ as a vector.
FREE_ROWS, GAMMA = "aux_rotated_free", "aux_rotated_gamma"

ROTATED_ROLES = ("prior", "covariance", "exclude")

_FREE = Ridge(FREE_VARIANCE)


def suited_to_rotation(prior: CoefficientPrior | None) -> CoefficientPrior:
    """The prior of a model stated with method="rotated", with defaults that suit that engine."""
    suited = prior or Autoregressive()
    # A stated scale is relative to the usual base, and would mean another prior over this one.
    if isinstance(prior, ScaleMixture) and all(
        name == "inclusion" or getattr(prior, name) == getattr(type(prior), name)
        for name in prior._hyperparameters
    ):
        suited = prior._with_default_base(Autoregressive(TIGHTNESS / _width(prior)))
    if isinstance(suited, IndependentPrior) and suited != prior:
        mention(f"The prior is based on {suited._normal_base}, which suits the rotated engine.")
    return suited


def _width(prior: IndependentPrior) -> float:
    """The sd of a coefficient that is not shrunk, over the base's."""
    return prior.slab if isinstance(prior, SSVS) and isinstance(prior.slab, float) else 1


@dataclass(frozen=True, eq=False)
class RotatedModel:
    """The parts of a model that the rotated likelihood can serve.

    Each variance has the prior InverseGamma(`shape`, `scale`), with `scale` (m,).
    """

    spec: Spec
    prior: IndependentPrior
    gamma_prior: IndependentPrior
    shape: float
    scale: Array

    @classmethod
    def of(cls, spec: Spec) -> "RotatedModel":
        """The parts of `spec`, or a `ModelError` that says which of them stands in the way."""
        prior, covariance, design = spec.prior, spec.covariance, spec.design
        if not isinstance(prior, IndependentPrior):
            raise ModelError(f"{type(prior).__name__} is not an independent prior")
        if not spec.standardize:
            raise ModelError(f"its auxiliary prior needs {file_key('standardize', True)}")
        if covariance == InverseWishart():
            return cls(spec, prior, _FREE, VARIANCE_PRIOR, np.full(design.n_series, VARIANCE_PRIOR))
        if not (isinstance(covariance, Triangular) and covariance.of == "covariance"):
            raise ModelError(
                "the rotated likelihood takes either no covariance or "
                f"Triangular(prior, of='covariance'), and not this {type(covariance).__name__}"
            )
        # One series has no γ, and so nothing to learn about them.
        gamma_prior = covariance.prior if design.n_series > 1 else _FREE
        return cls(spec, prior, gamma_prior, covariance.shape, covariance.rate * design.scales**2)

    def inputs(self) -> tuple[Array, Array, Array, Array]:
        """X, Y and the base's b and V (K, m): the arguments of the rotated likelihood."""
        design = self.spec.design
        mean, variance = self.prior._base_moments(self.spec)
        if isinstance(self.prior._normal_base, Autoregressive):
            # The auxiliary prior is then the prior itself. A tighter one would credit each of
            # several correlated regressors with their joint effect.
            variance *= (_width(self.prior) / design.scales[:, None]) ** 2 / AUXILIARY_SHRINKAGE
        free = np.ones((design.n_regressors - design.n_lagged, design.n_series))
        return (
            design.X,
            design.Y,
            np.vstack([_as_rows(mean), 0 * free]),
            np.vstack([_as_rows(variance), FREE_VARIANCE * free]),
        )

    def moments(self) -> RotatedMoments:
        try:
            with np.errstate(all="ignore"):
                return rotated_moments(*self.inputs())
        except np.linalg.LinAlgError as error:
            raise ModelError(
                "The rotated likelihood is lost to rounding, since the base is too vague for "
                "regressors this collinear. Use a tighter base."
            ) from error

    def lag_preconditioner(self, moments: RotatedMoments) -> Preconditioner:
        """The lag coefficients' m and v, each (lag, equation, regressor)."""
        design = self.spec.design
        shape = (design.lags, design.n_series, design.n_series)
        return Preconditioner(*(each[: design.n_lagged].reshape(shape).mT for each in moments[:2]))

    def describe(self) -> tuple[components.Shrinkage, components.Shrinkage] | None:
        """The priors on the lag coefficients and on the γ, or None if they need PyMC."""
        priors = (self.prior, self.gamma_prior)
        plugged_in = [prior for prior in priors if isinstance(prior, NormalJeffreys)]
        if any(prior.base._learned for prior in plugged_in):
            raise ModelError("NormalJeffreys' scales are plugged in, so its base cannot be learned")
        try:
            return (
                _described(self.prior, Block(self.spec)),
                _described(self.gamma_prior, Block(self.spec, triangular=True)),
            )
        except ModelError:
            if plugged_in:
                raise ModelError(
                    "NormalJeffreys' scales are plugged in, and the other prior needs PyMC"
                ) from None
            return None


def _described(prior: IndependentPrior, block: Block) -> components.Shrinkage:
    component = prior._describe(block)
    if not component.is_plain or isinstance(prior, Custom | LaplaceMixture):
        raise ModelError(f"{type(prior).__name__} needs PyMC under the rotated likelihood")
    if isinstance(prior, NormalJeffreys):
        return replace(component, mixing=components.FittedScales())
    return component


def _as_rows(coefs: Any) -> Any:
    """The lag rows (m p, m) of B, from an array or a tensor (lag, equation, regressor)."""
    return coefs.swapaxes(1, 2).reshape((-1, coefs.shape[1]))


def build_rotated(spec: Spec) -> None:
    """Add the priors, and one normal observation of each coefficient, to the current PyMC model."""
    from ..ops.rotated import RotatedLikelihood

    if not isinstance(spec.prior, IndependentPrior):
        raise ModelError(
            f"{type(spec.prior).__name__} cannot use the rotated likelihood. "
            "Use an independent prior such as NormalGamma."
        )
    try:
        spec.refuse_other_roles(ROTATED_ROLES)
        model = RotatedModel.of(spec)
    except ModelError as reason:
        raise ModelError(f"There is no rotated form: {reason}. Use to_pymc('full').") from None
    design, k = spec.design, spec.design.n_lagged
    # PyMC takes observed values as numbers only.
    seen, noise = model.moments(), RotatedMoments(*RotatedLikelihood()(*model.inputs()))

    preconditioner = model.lag_preconditioner(seen)
    lag_rows = _as_rows(model.prior._coefficients(Block(spec, preconditioner=preconditioner)))
    free = pm.Normal(FREE_ROWS, 0, FREE_VARIANCE**0.5, shape=seen.estimate[k:].shape)
    B = pt.concatenate([lag_rows, free])
    pm.Normal("rotated_coefs", B, pt.sqrt(noise.variance), observed=seen.estimate)
    for name, value in design.to_data_units(B).items():
        pm.Deterministic(name, value, dims=COEFFICIENT_DIMS[name])

    if design.n_series > 1:
        block = Block(
            spec,
            triangular=True,
            preconditioner=Preconditioner(seen.gamma_estimate, seen.gamma_variance),
        )
        gamma = pm.Deterministic(GAMMA, model.gamma_prior._coefficients(block))
        sd = pt.sqrt(block.entries(noise.gamma_variance))
        pm.Normal("rotated_gamma", gamma, sd, observed=block.entries(seen.gamma_estimate))
