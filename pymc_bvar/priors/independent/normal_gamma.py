"""Gamma priors on the local variances: the Normal-Gamma prior and the lasso."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...deferred import pm, pt
from ...kernels.gibbs import components
from ...specification.declaration import hyperparameter
from ...specification.distribution import Prior
from ...specification.hyperparameters import Hyperparameter
from .base import NormalPrior, ScaleMixture
from .block import Block
from .normal import Ridge

_LEARNED_SHRINKAGE = Prior("Gamma", alpha=0.01, beta=0.01)


@dataclass(frozen=True)
class NormalGamma(ScaleMixture):
    """Normal-gamma prior: global-local shrinkage with gamma-distributed local variances.

    Each coefficient has the base's variance times λ_j ~ Gamma(a, rate a g / 2), of mean 2 / g.

    Parameters
    ----------
    concentration : float, list or Prior
        The shape a. A smaller one puts more coefficients near their mean, and frees the rest.
    shrinkage : float, list or Prior
        The g of the rate. Larger is tighter.
    by : str or sequence of str, optional
        The groups that share the learned hyperparameters: "equation", "regressor", "lag" and "own"
        (own against other lags), alone or together. By default all coefficients share them.
    base : IndependentMinnesota, Ridge or SemiAutomatic
        The normal prior that gives each coefficient's mean, and the variance that λ_j multiplies.

    References
    ----------
    Griffin and Brown (2010). Inference with normal-gamma prior distributions in regression
    problems. Bayesian Analysis.

    Huber and Feldkircher (2016). Adaptive shrinkage in Bayesian vector autoregressive models. WU
    Vienna, Department of Economics Working Paper 221.

    Examples
    --------
    >>> NormalGamma(concentration=0.1, by="lag").by
    ('lag',)
    """

    concentration: Hyperparameter = hyperparameter(Prior("Exponential", lam=1))
    shrinkage: Hyperparameter = hyperparameter(_LEARNED_SHRINKAGE)
    by: str | Sequence[str] | None = None
    base: NormalPrior = Ridge()

    def _mixture(self, block: Block, mean: Any, sd: Any, **hypers: Any) -> Any:
        a, g = hypers["concentration"], hypers["shrinkage"]
        return block.normal(mean, sd * pt.sqrt(2 / (a * g)) * pt.exp(block.log_gamma(a) / 2))

    def _mixing(self, **hypers: Any) -> components.MixingDistribution:
        return components.GammaScales(**hypers)


@dataclass(frozen=True)
class Lasso(ScaleMixture):
    """Bayesian lasso: `NormalGamma` with a concentration of 1.

    Each coefficient is Laplace, with the scale √(V / shrinkage).

    Parameters
    ----------
    shrinkage, by, base
        As in `NormalGamma`.

    References
    ----------
    Park and Casella (2008). The Bayesian lasso. Journal of the American Statistical Association.

    Examples
    --------
    >>> Lasso(shrinkage=100)
    Lasso(shrinkage=100.0, by=None, base=Ridge(variance=1.0))
    """

    shrinkage: Hyperparameter = hyperparameter(_LEARNED_SHRINKAGE)
    by: str | Sequence[str] | None = None
    base: NormalPrior = Ridge()

    def _typical_scale(self) -> float | None:
        return 2 / self.shrinkage if isinstance(self.shrinkage, float) else None

    def _mixture(self, block: Block, mean: Any, sd: Any, **hypers: Any) -> Any:
        return block.direct(pm.Laplace, mu=mean, b=sd / hypers["shrinkage"] ** 0.5)

    def _mixing(self, **hypers: Any) -> components.MixingDistribution:
        return components.GammaScales(1.0, **hypers)
