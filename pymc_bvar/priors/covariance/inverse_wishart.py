"""The inverse Wishart prior on the covariance."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...data.design import Design
from ...deferred import pm, pt
from ...exceptions import ModelError
from ...kernels.arrays import Array
from ...kernels.gibbs import components
from ...specification.checks import checked_number
from ...specification.declaration import hyperparameter, setting
from ...specification.distribution import Prior
from ...specification.hyperparameters import Hyperparameter, for_gibbs, variable
from ...specification.spec import Covariance, Spec

LEARNED_SCALE = Prior("LogNormal", mu=0, sigma=1.5)


@dataclass(frozen=True)
class InverseWishart(Covariance):
    """Inverse Wishart prior: Σ ~ IW(scale × (dof − m − 1) × diag(s²), dof).

    Its mean is scale × diag(s²), where s holds the residual standard deviations of univariate
    autoregressions.

    Parameters
    ----------
    scale : float, list or Prior
        Learned by default, as `cov_scale`. Many papers fix it at 1, which makes a large system
        choose a prior on the coefficients that is far too loose. Where the default would let a
        conjugate prior interpolate the data, a narrow prior takes its place.
    dof : float, optional
        The degrees of freedom, above m + 1 for m series. By default m + 2.

    Examples
    --------
    >>> InverseWishart(scale=1)
    InverseWishart(scale=1.0, dof=None)
    """

    scale: Hyperparameter = hyperparameter(LEARNED_SCALE)
    dof: float | None = setting(None, checked_number)

    _conjugate: ClassVar[bool] = True

    def _check(self, spec: Spec) -> None:
        least = spec.design.n_series + 1
        if self._degrees(spec.design) <= least:
            raise ModelError(
                f"InverseWishart's dof must exceed {least}, the number of series plus 1, for the "
                f"prior to have a mean. Raise it from {self.dof:g}, or leave it out."
            )

    def _degrees(self, design: Design) -> float:
        """ν0."""
        return design.n_series + 2.0 if self.dof is None else self.dof

    def _unit_scatter(self, design: Design) -> Array:
        """The diagonal (m,) of the prior scale matrix S0 at a scale of 1."""
        return (self._degrees(design) - design.n_series - 1) * design.scales**2

    def _build(self, spec: Spec) -> Any:
        unit_root = np.diag(np.sqrt(self._unit_scatter(spec.design)))
        scale = variable("cov_scale", self.scale)
        return bartlett_factor(unit_root, scale, self._degrees(spec.design), spec.design.n_series)

    def _gibbs_component(self, spec: Spec) -> components.InverseWishart:
        scale = for_gibbs("cov_scale", self.scale)
        return components.InverseWishart(
            self._unit_scatter(spec.design), self._degrees(spec.design), scale
        )


def inverse_wishart_of(spec: Spec) -> InverseWishart:
    """The covariance prior of a conjugate model, as its prior's check has ensured."""
    assert isinstance(spec.covariance, InverseWishart)
    return spec.covariance


def bartlett_factor(unit_root: Any, scale: Any, dof: float, n_series: int, prefix: str = "") -> Any:
    """The lower Cholesky factor of Σ ~ IW(scale × unit_root unit_root', dof), in PyMC.

    The scale enters the priors of Bartlett's factor and not the product. The data then pin the
    factor down whatever the scale, and NUTS meets no ridge between the two. A `prefix` starts the
    names of the variables, for the Σ of some equations alone.
    """
    shapes = (dof - n_series + 1 + np.arange(n_series)) / 2
    dims = None if prefix else "equation"
    squares = pm.Gamma(f"aux_{prefix}cov_diagonal", alpha=shapes, beta=scale / 2, dims=dims)
    upper = pt.diag(pt.sqrt(squares))
    if n_series > 1:
        rows, columns = np.triu_indices(n_series, 1)
        above = pm.Normal(f"aux_{prefix}cov_above", 0, scale**-0.5, shape=len(rows))
        upper = pt.set_subtensor(upper[rows, columns], above)
    factor = pt.linalg.solve_triangular(upper, unit_root.T, lower=False).T
    if not prefix:
        factor.tag.inverse_wishart = unit_root * scale**0.5, dof  # for the log prior
    return factor
