"""Inverse-gamma priors on the local variances, under which a coefficient is Student t."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from ...deferred import pm
from ...kernels.gibbs import components
from ...specification.declaration import hyperparameter
from ...specification.hyperparameters import Hyperparameter
from .base import NormalPrior, ScaleMixture
from .block import Block
from .normal import Ridge

_NEARLY_JEFFREYS = 0.001


@dataclass(frozen=True)
class NormalInverseGamma(ScaleMixture):
    """Normal-inverse-gamma prior: a Student t on each coefficient, as a normal scale mixture.

    Each coefficient has the base's variance times λ_j ~ InverseGamma(alpha, beta). That is a
    Student t with 2 alpha degrees of freedom and the scale √(V beta / alpha).

    Parameters
    ----------
    alpha, beta : float, list or Prior
        The shape and the scale of the inverse gamma.
    base, by
        As in `NormalGamma`.

    Examples
    --------
    >>> NormalInverseGamma(beta=0.01)
    NormalInverseGamma(alpha=1.5, beta=0.01, base=Ridge(variance=1.0), by=None)
    """

    alpha: Hyperparameter = hyperparameter(1.5)
    beta: Hyperparameter = hyperparameter(1.5)
    base: NormalPrior = Ridge()
    by: str | Sequence[str] | None = None

    def _mixture(self, block: Block, mean: Any, sd: Any, **hypers: Any) -> Any:
        return _student_t(block, mean, sd, **hypers)

    def _mixing(self, **hypers: Any) -> components.MixingDistribution:
        return components.InverseGammaScales(**hypers)


@dataclass(frozen=True)
class NormalJeffreys(ScaleMixture):
    """Normal-Jeffreys prior: each coefficient has the base's variance times λ_j, p(λ) ∝ 1 / λ.

    That posterior is improper, so the samplers use λ ~ InverseGamma(0.001, 0.001).

    Parameters
    ----------
    base : IndependentMinnesota, Ridge or SemiAutomatic
        As in `NormalGamma`.

    References
    ----------
    Korobilis and Pettenuzzo (2019). Adaptive hierarchical priors for high-dimensional vector
    autoregressions. Journal of Econometrics.

    Examples
    --------
    >>> NormalJeffreys()
    NormalJeffreys(base=Ridge(variance=1.0))
    """

    base: NormalPrior = Ridge()

    _proper: ClassVar[bool] = False

    def _mixture(self, block: Block, mean: Any, sd: Any, **hypers: Any) -> Any:
        return _student_t(block, mean, sd, _NEARLY_JEFFREYS, _NEARLY_JEFFREYS)

    def _mixing(self, **hypers: Any) -> components.MixingDistribution:
        return components.InverseGammaScales(_NEARLY_JEFFREYS, _NEARLY_JEFFREYS)


def _student_t(block: Block, mean: Any, sd: Any, alpha: Any, beta: Any) -> Any:
    return block.direct(pm.StudentT, nu=2 * alpha, mu=mean, sigma=sd * (beta / alpha) ** 0.5)
