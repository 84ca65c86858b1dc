"""Shrinkage on a triangular factor of the covariance or of its inverse."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import gammaincc

from ...data.design import Design
from ...deferred import pm, pt
from ...exceptions import ModelError, suggestion
from ...kernels.arrays import Array
from ...kernels.gibbs import components
from ...specification.checks import checked_number
from ...specification.declaration import setting
from ...specification.spec import Covariance, Spec
from ..independent.base import IndependentPrior, ScaleMixture
from ..independent.block import Block, Preconditioner
from ..independent.normal import Ridge
from ..independent.normal_gamma import NormalGamma
from ..independent.preconditioning import residual_factor

DIAGONAL = "aux_cov_diagonal"
_FORMS = ("precision", "covariance")


@dataclass(frozen=True)
class Triangular(Covariance):
    """Cholesky-factor shrinkage: an independent prior on a triangular factor's off-diagonal terms.

    It depends on the order of the series. Learned hyperparameters get the prefix `cov_`.

    Parameters
    ----------
    prior : Ridge, a mixture over Ridge, or Custom
        A mixture's base defaults to `Ridge()` here. The default applies to the factor of the
        standardised series even with `standardize=False`.
    of : {"precision", "covariance"}
        With "precision", Σ⁻¹ = HH' for an upper triangular H (George, Sun and Ni 2008). With
        "covariance", Σ = Γ diag(σ²) Γ' for a unit lower triangular Γ (Korobilis and Pettenuzzo
        2019).
    shape, rate : float
        Each H_ii², or 1 / σ_i², is Gamma(shape, rate × s_i²).

    References
    ----------
    George, Sun and Ni (2008). Bayesian stochastic search for VAR model restrictions. Journal of
    Econometrics.

    Korobilis and Pettenuzzo (2019). Adaptive hierarchical priors for high-dimensional vector
    autoregressions. Journal of Econometrics.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> Triangular(bv.SSVS(spike=1, slab=5, inclusion=0.7)).prior.base
    Ridge(variance=1.0)
    """

    prior: IndependentPrior = NormalGamma()
    of: str = "precision"
    shape: float = setting(0.01, checked_number)
    rate: float = setting(0.01, checked_number)

    def __post_init__(self) -> None:
        if not isinstance(self.of, str) or self.of not in _FORMS:
            raise ModelError(f"Triangular has no of={self.of!r}. {suggestion(self.of, _FORMS)}")
        prior: Any = self.prior
        if not isinstance(prior, IndependentPrior):
            raise ModelError(
                f"Triangular takes an independent prior, as in Triangular(bv.NormalGamma()), "
                f"not {prior!r}."
            )
        if isinstance(prior, ScaleMixture):
            prior = prior._with_default_base(Ridge())
        if not isinstance(prior._normal_base, Ridge):
            raise ModelError(
                f"{type(prior._normal_base).__name__} describes lag coefficients, so it cannot "
                "serve inside Triangular. Use Ridge."
            )
        self._set(prior=prior)
        super().__post_init__()

    def _units(self, design: Design) -> Array | float:
        spread = design.spread
        if self.prior != Triangular().prior or (spread == 1).all():
            return 1.0
        return np.outer(spread if self.of == "covariance" else np.ones_like(spread), 1 / spread)

    def _check(self, spec: Spec) -> None:
        self.prior._check_on(Block(spec, triangular=True))

    def _build(self, spec: Spec) -> Any:
        design = spec.design
        # Relative to each series' own scale, the starting point of 1 is near the posterior.
        relative = pm.Gamma(DIAGONAL, self.shape, self.rate, dims="equation")
        inverse_sd = pt.sqrt(relative) / design.scales
        if design.n_series == 1:
            return 1 / inverse_sd[:, None]
        block = Block(spec, triangular=True, preconditioner=self._preconditioner(design))
        entries = self.prior._coefficients(block)
        if self.of == "covariance":
            return block.lower_triangle(entries, np.ones(design.n_series)) / inverse_sd
        root = block.lower_triangle(entries, inverse_sd)
        return solve_in_order(design, root, np.eye(design.n_series))

    def _bounded_diagonal(self, spec: Spec, max_relative_sd: float) -> dict[str, Any]:
        """The diagonal's variable by its name, cut off where a shock's sd would exceed this."""
        above = gammaincc(self.shape, self.rate / max_relative_sd**2)
        share = pm.Uniform.dist(0, above, shape=spec.design.n_series)
        return {DIAGONAL: pt.gammainccinv(self.shape, share) / self.rate}

    def _preconditioner(self, design: Design) -> Preconditioner:
        factor = residual_factor(design)
        sd = factor.diagonal()
        if self.of == "covariance":
            return Preconditioner(factor / sd, (sd[:, None] / sd) ** 2 / design.n_rows)
        root, places = np.linalg.inv(factor), design.latent_series.order
        # Row i regresses on the earlier residuals, whose precision is a sum over the earlier rows.
        sums = np.cumsum(root[places] ** 2, axis=0)[np.argsort(places)]
        return Preconditioner(root, (sums - root**2 / 2) / design.n_rows)

    def _recover(self, spec: Spec, posterior: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        if spec.design.n_series == 1:
            return posterior
        return self.prior._recover_on(Block(spec, triangular=True), posterior, rng)

    def _gibbs_component(self, spec: Spec) -> components.Triangular:
        # One series has no off-diagonal terms, and so nothing to learn about them.
        prior = self.prior if spec.design.n_series > 1 else Ridge()
        shrinkage = prior._describe(Block(spec, triangular=True))
        rate, order = self.rate * spec.design.scales**2, spec.design.latent_series.order
        return components.Triangular(shrinkage, rate, self.shape, self.of, order)


def solve_in_order(design: Design, factor: Any, right: Any) -> Any:
    """factor⁻¹ `right`, for a tensor (m, m) that is lower triangular in the order of the shocks."""
    if not design.shock_order:
        return pt.linalg.solve_triangular(factor, right, lower=True)
    places = design.latent_series.order
    solved = pt.linalg.solve_triangular(factor[places][:, places], right[places], lower=True)
    return solved[np.argsort(places)]
