"""The R2D2 prior."""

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


@dataclass(frozen=True)
class R2D2(LaplaceMixture):
    """R2D2 prior: global-local shrinkage that follows from a Beta prior on the R² of a regression.

    (β − b)/√V ~ N(0, ψ λ / 2), where ψ ~ Exponential(½) and λ ~ Gamma(concentration, shrinkage).

    Parameters
    ----------
    concentration : float, list or Prior
        The shape of each λ. Smaller is sparser. A list is a grid, which needs NUTS.
    shrinkage : float, list or Prior
        Their rate, ξ. The shape of its default prior is the paper's b.
    by : str or tuple of str, optional
        The groups that share the hyperparameters, as in `NormalGamma`.
    base : IndependentMinnesota, Ridge or SemiAutomatic
        It gives b and V.

    References
    ----------
    Zhang, Naughton, Bondell and Reich (2022). Bayesian regression using a prior on the model fit:
    the R2-D2 shrinkage prior. Journal of the American Statistical Association.

    Gruber and Kastner (2025). Forecasting macroeconomic data with Bayesian VARs: sparse or dense?
    It depends! International Journal of Forecasting.

    Examples
    --------
    >>> R2D2(by=("own", "lag")).shrinkage
    Prior('Gamma', alpha=0.5, beta=1)
    """

    concentration: Hyperparameter = hyperparameter(0.1)
    shrinkage: Hyperparameter = hyperparameter(Prior("Gamma", alpha=0.5, beta=1))
    by: str | Sequence[str] | None = None
    base: NormalPrior = Ridge()

    _constant: ClassVar[float] = 0.5

    def _gamma(self, block: Block) -> tuple[tuple[str, Hyperparameter], tuple[str, Hyperparameter]]:
        return ("concentration", self.concentration), ("shrinkage", self.shrinkage)
