"""The horseshoe prior."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...deferred import pm
from ...kernels.gibbs import components
from ...specification.declaration import hyperparameter
from ...specification.distribution import Prior
from ...specification.hyperparameters import Hyperparameter
from .base import NormalPrior, ScaleMixture
from .block import Block
from .normal import Ridge


@dataclass(frozen=True)
class Horseshoe(ScaleMixture):
    """Horseshoe prior: global-local shrinkage with half-Cauchy scales, and nothing to tune.

    Each coefficient has the base's sd times `global_scale` times a half-Cauchy scale of its own.

    Parameters
    ----------
    by, base
        As in `NormalGamma`.
    global_scale : float, list or Prior
        Smaller is tighter. Half-Cauchy by default.

    References
    ----------
    Carvalho, Polson and Scott (2010). The horseshoe estimator for sparse signals. Biometrika.

    Examples
    --------
    >>> Horseshoe(by=("own", "lag")).global_scale
    Prior('HalfCauchy', beta=1)
    """

    by: str | Sequence[str] | None = None
    base: NormalPrior = Ridge()
    global_scale: Hyperparameter = hyperparameter(Prior("HalfCauchy", beta=1))

    def _mixture(self, block: Block, mean: Any, sd: Any, **hypers: Any) -> Any:
        local = pm.HalfCauchy(f"aux_{block.prefix}local_scale", 1, **block.size)
        return block.normal(mean, sd * hypers["global_scale"] * local)

    def _mixing(self, **hypers: Any) -> components.MixingDistribution:
        return components.HalfCauchyScales(**hypers)
