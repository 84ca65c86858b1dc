"""The R2D2 prior."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from ...specification.checks import checked_hyper
from ...specification.distribution import Prior
from ...specification.hyperparameters import Hyperparameter
from .base import NormalPrior
from .block import Block
from .laplace_mixture import LaplaceMixture
from .normal import Ridge

_LEARNED_SHRINKAGE = Prior("Gamma", alpha=0.5, beta=1)
_RIDGE = Ridge()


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

    concentration: Hyperparameter = 0.1
    shrinkage: Hyperparameter = _LEARNED_SHRINKAGE
    by: str | Sequence[str] | None = None
    base: NormalPrior = _RIDGE

    _hyperparameters: ClassVar[tuple[str, ...]] = ("concentration", "shrinkage")
    _constant: ClassVar[float] = 0.5

    def __post_init__(self) -> None:
        self._set(
            **{name: checked_hyper(name, getattr(self, name)) for name in self._hyperparameters}
        )
        super().__post_init__()

    def _gamma(self, block: Block) -> tuple[tuple[str, Hyperparameter], tuple[str, Hyperparameter]]:
        return ("concentration", self.concentration), ("shrinkage", self.shrinkage)
