"""Priors that give each coefficient an indicator, whose mean is its inclusion probability."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...deferred import pm, pt
from ...exceptions import ModelError
from ...kernels.gibbs import components
from ...specification.declaration import hyperparameter
from ...specification.hyperparameters import Hyperparameter
from .base import NormalPrior, ScaleMixture
from .block import Block
from .normal import IndependentMinnesota, SemiAutomatic


@dataclass(frozen=True)
class SSVS(ScaleMixture):
    """Stochastic search variable selection: a mixture of a narrow and a wide normal.

    Each coefficient has the base's sd times `slab` with probability `inclusion`, and else times
    `spike`. Both are centred on the base's mean. The posterior records the choice as `included`.

    Parameters
    ----------
    spike, slab : float, list or Prior
        The narrow and the wide sd, as multiples of the base's.
    inclusion : float, list or Prior
        The prior probability of the slab.
    base : IndependentMinnesota, Ridge or SemiAutomatic
        Inside `Triangular` the default is `Ridge()`.
    by
        As in `NormalGamma`.

    References
    ----------
    George, Sun and Ni (2008). Bayesian stochastic search for VAR model restrictions. Journal of
    Econometrics.

    Examples
    --------
    >>> SSVS(spike=0.01, slab=100)
    SSVS(spike=0.01, slab=100.0, inclusion=0.5, base=SemiAutomatic(), by=None)
    """

    spike: Hyperparameter = hyperparameter(0.1)
    slab: Hyperparameter = hyperparameter(10.0)
    inclusion: Hyperparameter = hyperparameter(0.5, upper=1)
    base: NormalPrior = SemiAutomatic()
    by: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        spike, slab = self.spike, self.slab
        if isinstance(spike, float) and isinstance(slab, float) and spike >= slab:
            raise ModelError(f"spike must be below slab, but they are {spike:g} and {slab:g}.")

    def _mixture(self, block: Block, mean: Any, sd: Any, **hypers: Any) -> Any:
        parameters = (mean, sd * hypers["spike"], sd * hypers["slab"], hypers["inclusion"])

        def two_normals(name: str, **options: Any) -> Any:
            return pm.CustomDist(
                name,
                *parameters,
                logp=_mixture_log_density,
                random=_draw_mixture,
                support_point=_mixture_mean,
                **options,
            )

        entries = block.direct(two_normals)
        in_spike, in_slab = _component_log_densities(entries, *parameters)
        dims = block.size.get("dims")
        pm.Deterministic(f"aux_{block.prefix}log_odds", in_slab - in_spike, dims=dims)
        return entries

    def _recover_on(
        self, block: Block, posterior: xr.Dataset, rng: np.random.Generator
    ) -> xr.Dataset:
        log_odds = block.drawn(posterior, f"aux_{block.prefix}log_odds")
        return block.with_indicators(posterior, rng.logistic(size=log_odds.shape) < log_odds)

    def _mixing(self, **hypers: Any) -> components.MixingDistribution:
        return components.TwoScales(**hypers)


def _component_log_densities(
    value: Any, mean: Any, spike: Any, slab: Any, inclusion: Any
) -> list[Any]:
    return [
        pt.log(weight / sd) - ((value - mean) / sd) ** 2 / 2 - np.log(2 * np.pi) / 2
        for weight, sd in ((1 - inclusion, spike), (inclusion, slab))
    ]


def _mixture_log_density(value: Any, mean: Any, spike: Any, slab: Any, inclusion: Any) -> Any:
    in_spike, in_slab = _component_log_densities(value, mean, spike, slab, inclusion)
    return in_slab + pt.softplus(in_spike - in_slab)


def _mixture_mean(variable: Any, size: Any, mean: Any, *others: Any) -> Any:
    return pt.full(size, mean)


def _draw_mixture(
    mean: Any, spike: Any, slab: Any, inclusion: Any, rng: Any = None, size: Any = None
) -> Any:
    return rng.normal(mean, np.where(rng.random(size) < inclusion, slab, spike))


@dataclass(frozen=True)
class SpikeAndSlab(ScaleMixture):
    """Spike-and-slab prior: Bayesian variable selection, with a point mass at zero.

    Each coefficient follows the base with probability `inclusion`, and is else exactly 0. The
    posterior records the choice as `included`.

    Parameters
    ----------
    inclusion : float, list or Prior
        The prior probability that a coefficient is not 0.
    base : IndependentMinnesota, Ridge or SemiAutomatic
        Inside `Triangular` the default is `Ridge()`.
    by
        As in `NormalGamma`.

    References
    ----------
    Kuo and Mallick (1998). Variable selection for regression models. Indian Journal of Statistics,
    Series B.

    Korobilis (2013). VAR forecasting using Bayesian variable selection. Journal of Applied
    Econometrics.

    Examples
    --------
    >>> SpikeAndSlab(inclusion=0.8).base
    IndependentMinnesota(tightness=1.0, cross=0.2, decay=2.0, own_lag_mean='auto')
    """

    inclusion: Hyperparameter = hyperparameter(0.5, upper=1)
    base: NormalPrior = IndependentMinnesota(tightness=1, cross=0.2)
    by: str | Sequence[str] | None = None

    def _mixture(self, block: Block, mean: Any, sd: Any, **hypers: Any) -> Any:
        included = pm.Bernoulli(_indicator_name(block), hypers["inclusion"], **block.size)
        if block.triangular:
            lower = block.lower_triangle(included, np.zeros(block.shape[0], dtype=int))
            both = lower + lower.T + np.eye(block.shape[0], dtype=int)
            pm.Deterministic("cov_included", both, dims=block.dims)
        return block.normal(included * mean, included * sd)

    def _recover_on(
        self, block: Block, posterior: xr.Dataset, rng: np.random.Generator
    ) -> xr.Dataset:
        return block.with_indicators(posterior, block.drawn(posterior, _indicator_name(block)))

    def _mixing(self, **hypers: Any) -> components.MixingDistribution:
        return components.Selection(**hypers)


def _indicator_name(block: Block) -> str:
    return "aux_cov_included" if block.triangular else "included"
