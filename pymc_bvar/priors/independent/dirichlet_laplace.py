"""The Dirichlet-Laplace prior."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from ...specification.declaration import hyperparameter
from ...specification.distribution import Prior
from ...specification.hyperparameters import Hyperparameter
from .base import NormalPrior
from .block import Block
from .laplace_mixture import LaplaceMixture
from .normal import Ridge

_BY_GROUP = Prior("Uniform", lower=0.001, upper=0.5)


@dataclass(frozen=True)
class DirichletLaplace(LaplaceMixture):
    """Dirichlet-Laplace prior: Laplace coefficients whose scales share out one total.

    (β − b)/√V ~ N(0, ψ λ²), where ψ ~ Exponential(½) and λ ~ Gamma(concentration, ½).

    Parameters
    ----------
    concentration : float, list or Prior, optional
        Smaller is sparser. By default 1 / K, for the K lag coefficients of an equation. With `by`,
        it is by default learned for each group, under Uniform(0.001, 0.5). A list is a grid, which
        needs NUTS.
    by : str or tuple of str, optional
        The groups that share the concentration, as in `NormalGamma`.
    base : IndependentMinnesota, Ridge or SemiAutomatic
        It gives b and V.

    References
    ----------
    Bhattacharya, Pati, Pillai and Dunson (2015). Dirichlet-Laplace priors for optimal shrinkage.
    Journal of the American Statistical Association.

    Examples
    --------
    >>> DirichletLaplace(by="lag").concentration
    Prior('Uniform', lower=0.001, upper=0.5)
    """

    concentration: Hyperparameter | None = hyperparameter(None)
    by: str | Sequence[str] | None = None
    base: NormalPrior = Ridge()

    _power: ClassVar[int] = 2

    def __post_init__(self) -> None:
        if self.concentration is None and self.by:
            self._set(concentration=_BY_GROUP)
        super().__post_init__()

    def _gamma(self, block: Block) -> tuple[tuple[str, Hyperparameter], tuple[str, Hyperparameter]]:
        design = block.spec.design
        usual = 1 / (design.n_series if block.triangular else design.n_lagged)
        return ("concentration", self.concentration or usual), ("rate", 0.5)
