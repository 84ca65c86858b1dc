"""Laplace priors whose local scales are gamma variables."""

from dataclasses import replace
from typing import Any, ClassVar

from ...deferred import pt
from ...kernels.gibbs import components
from ...specification.hyperparameters import Hyperparameter
from .base import ScaleMixture
from .block import Block


class LaplaceMixture(ScaleMixture):
    """x = (β − b)/√V ~ N(0, ψ × `_constant` × λ ** `_power`), for ψ ~ Exponential(½).

    So x is Laplace given λ, which is Gamma. A subclass defines `_gamma`, and needs no more.
    """

    _constant: ClassVar[float] = 1.0
    _power: ClassVar[int] = 1

    def _gamma(self, block: Block) -> tuple[tuple[str, Hyperparameter], tuple[str, Hyperparameter]]:
        """The shape and the rate of λ, each with the name that it has if it is learned."""
        raise NotImplementedError

    def _coefficients(self, block: Block) -> Any:
        mean, variance = self._normal_base._tensor_moments(block)
        shape, rate = (block.variable(*each, self._by) for each in self._gamma(block))
        local = pt.exp(self._power * (block.log_gamma(shape) - pt.log(rate)) / 2)
        return block.laplace(mean, (self._constant * variance) ** 0.5 * local)

    def _describe(self, block: Block) -> components.Shrinkage:
        base = self._normal_base._describe(block, components.GammaScales(1.0, 1.0))
        given = (block.gibbs_hyper(*each, self._by) for each in self._gamma(block))
        local = components.Factor(block.local_gamma("local_scale", *given), self._power)
        return replace(
            base, variance=self._constant * base.variance, factors=(*base.factors, local)
        )
