"""What the independent priors share. Each is β_j ~ N(b_j, λ_j V_j), for its own law of λ_j."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from ..data.design import Design
from ..exceptions import ModelError, suggestion
from ..kernels.arrays import Array
from ..kernels.gibbs import blocks
from .base import CoefficientPrior, Spec
from .block import GROUPS, Block
from .distribution import Prior
from .guides import lag_guide
from .hyperparameters import Hyper, is_learned

#: The prior variance of the intercept and the exogenous terms.
UNSHRUNK_VARIANCE = 100.0


@dataclass(frozen=True)
class IndependentPrior(CoefficientPrior):
    """A prior on the coefficients that does not involve Σ.

    A subclass states itself on a `Block`, so that it serves the lag coefficients, the terms of a
    `Triangular` covariance and the rotated likelihood alike.
    """

    #: The names of the fields that may be learned.
    hyperparameters: ClassVar[tuple[str, ...]] = ()

    @property
    def normal_base(self) -> "NormalPrior":
        """The prior that gives b and V."""
        raise NotImplementedError

    @property
    def learned(self) -> dict[str, Hyper]:
        """Its own learned hyperparameters, without those of a base."""
        stated = {name: getattr(self, name) for name in self.hyperparameters}
        return {name: hyper for name, hyper in stated.items() if is_learned(hyper)}

    def coefficients(self, block: Block) -> Any:
        """Add the prior to the current PyMC model, and return the block's entries."""
        raise NotImplementedError

    def describe(self, block: Block) -> blocks.Shrinkage:
        """The prior as plain data, or a `ModelError` if it has no Gibbs step."""
        raise ModelError(f"{type(self).__name__} has no Gibbs step")

    def check_on(self, block: Block) -> None:
        """Raise a `ModelError` if the prior does not suit this block."""

    def recover_on(
        self, block: Block, posterior: xr.Dataset, rng: np.random.Generator
    ) -> xr.Dataset:
        """A PyMC posterior, with the block's indicators if the prior has any."""
        return posterior

    def typical_scale(self) -> float | None:
        """A value of λ to tune NUTS to, or None if the data must tell."""
        return None

    def base_moments(self, spec: Spec) -> tuple[Array, Array]:
        """b and V, both (lag, equation, regressor), with anything learned at its prior median."""
        return self.normal_base.typical_moments(Block(spec))

    def check(self, spec: Spec) -> None:
        self.check_on(Block(spec))

    def recover(self, spec: Spec, posterior: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        return self.recover_on(Block(spec), posterior, rng)

    def gibbs_block(self, spec: Spec) -> blocks.Shrinkage:
        return self.describe(Block(spec))

    def lag_coefficients(self, spec: Spec) -> Any:
        """The tensor (lag, equation, regressor), in coordinates that suit the VAR's likelihood."""
        scale = None if self.normal_base.learned else self.typical_scale()
        guide = lag_guide(spec.design, *self.base_moments(spec), scale)
        return self.coefficients(Block(spec, guide=guide))

    def build(self, spec: Spec) -> tuple[Any, Any]:
        import pytensor.tensor as pt

        design = spec.design
        coefs = self.lag_coefficients(spec)
        B = coefs.swapaxes(1, 2).reshape((design.n_lagged, design.n_series))
        if spec.steady_state is None:
            B = pt.concatenate([B, _unshrunk_rows(design, B)])
        assert spec.covariance is not None
        return B, spec.covariance.build(spec)

    def build_rotated(self, spec: Spec) -> None:
        # That module imports this one.
        import_module(".rotated", __package__).build_rotated(self, spec)


def _unshrunk_rows(design: Design, lag_rows: Any) -> Any:
    """The intercept and the exogenous terms (1 + d, m), independent N(0, 100).

    NUTS moves them plus the part of the lags' effect that they can absorb, a sum that the data
    determine whatever the lag coefficients are.
    """
    import pymc as pm
    import pytensor.tensor as pt

    lags, rest = np.hsplit(design.X, [design.n_lagged])
    absorbed = pt.dot(np.linalg.lstsq(rest, lags)[0], lag_rows)
    shape = (rest.shape[1], design.n_series)
    return pm.Normal("aux_unshrunk", absorbed, UNSHRUNK_VARIANCE**0.5, shape=shape) - absorbed


@dataclass(frozen=True)
class NormalPrior(IndependentPrior):
    """λ = 1. Such a prior can also be the `base` of another. A subclass defines `moments`."""

    def moments(self, block: Block, values: Mapping[str, Any]) -> tuple[Any, Any]:
        """b and V, given a number or a tensor for each of `hyperparameters`. Both broadcast."""
        raise NotImplementedError

    def powers(self, block: Block) -> dict[str, Array | int]:
        """The power with which V holds each hyperparameter that is a plain factor of it."""
        return {}

    @property
    def normal_base(self) -> "NormalPrior":
        return self

    def _moments_with(self, block: Block, stand_in: Callable[[str, Hyper], Any]) -> tuple[Any, Any]:
        fixed = {name: getattr(self, name) for name in self.hyperparameters}
        learned = {name: stand_in(name, hyper) for name, hyper in self.learned.items()}
        return self.moments(block, fixed | learned)

    def _arrays(self, block: Block, stand_in: Callable[[str, Hyper], float]) -> tuple[Array, Array]:
        mean, variance = self._moments_with(block, stand_in)
        return np.full(block.shape, mean, float), np.full(block.shape, variance, float)

    def tensor_moments(self, block: Block) -> tuple[Any, Any]:
        """Add any hyperpriors to the current PyMC model, and return b and V given them."""
        return self._moments_with(block, block.variable)

    def typical_moments(self, block: Block) -> tuple[Array, Array]:
        """b and V over the block's full shape, with anything learned at its prior median."""
        return self._arrays(block, lambda name, hyper: _median(hyper, getattr(type(self), name)))

    def typical_scale(self) -> float:
        return 1.0

    def check_on(self, block: Block) -> None:
        for name, hyper in self.learned.items():
            block.grouping(name, hyper)
        self._moments_with(block, lambda name, hyper: 1.0)

    def coefficients(self, block: Block) -> Any:
        import pymc as pm

        mean, variance = self.tensor_moments(block)
        if block.guide and block.guide.whitening:
            return block.direct(pm.Normal, mu=mean, sigma=variance**0.5)
        return block.normal(mean, variance**0.5)

    def describe(self, block: Block, law: blocks.Law | None = None) -> blocks.Shrinkage:
        powers, factors = self.powers(block), []
        for name, hyper in self.learned.items():
            if name not in powers:
                raise ModelError(f"a learned {name} has no Gibbs step")
            factors.append(blocks.Factor(block.gibbs_hyper(name, hyper), powers[name]))
        moments = self._arrays(block, lambda name, hyper: 1.0)
        return blocks.Shrinkage(*moments, law or blocks.Normal(), tuple(factors), UNSHRUNK_VARIANCE)


def _median(hyper: Hyper, default: float) -> float:
    """The prior median if it is at hand, kept near the default since a vague one may be 1e300."""
    points = hyper if isinstance(hyper, tuple) else getattr(hyper, "grid", None)
    if points:
        return float(np.median(points))
    if isinstance(hyper, Prior) and (density := hyper.density()):
        return float(np.clip(density.quantile(0.5), default / 100, default * 10))
    return default


@dataclass(frozen=True)
class ScaleMixture(IndependentPrior):
    """A law of λ over a `base`. A subclass has the fields `base` and `by`, and states its law."""

    def mixture(self, block: Block, mean: Any, sd: Any, **hypers: Any) -> Any:
        """The entries in PyMC, given b, √V and each of `hyperparameters`."""
        raise NotImplementedError

    def law(self, **hypers: Any) -> blocks.Law:
        """The law for the Gibbs sampler, given each of `hyperparameters`."""
        raise NotImplementedError

    @property
    def normal_base(self) -> NormalPrior:
        return vars(self)["base"]

    @property
    def _by(self) -> tuple[str, ...] | None:
        return vars(self).get("by")

    def __post_init__(self) -> None:
        checked_base(type(self).__name__, self.normal_base)
        if self._by is not None:
            self._set(by=_checked_groups(self._by))
        if self._by and not self.learned:
            raise ModelError(
                f"`by` groups learned hyperparameters, and this {type(self).__name__} has none. "
                f"Leave `by` out, or give {self.hyperparameters[-1]} a bv.Prior."
            )

    def with_default_base(self, base: NormalPrior) -> "ScaleMixture":
        """The same prior over `base`, unless the user chose one, even one equal to the default."""
        chosen = self.normal_base is not vars(type(self)).get("base")
        changes: dict[str, Any] = {} if chosen else {"base": base}
        return replace(self, **changes)

    def _each(self, convert: Callable[..., Any]) -> dict[str, Any]:
        return {name: convert(name, getattr(self, name), self._by) for name in self.hyperparameters}

    def check_on(self, block: Block) -> None:
        self.normal_base.check_on(block)
        for name, hyper in self.learned.items():
            block.grouping(name, hyper, self._by)

    def constants(self, spec: Spec) -> dict[str, Any]:
        return self.normal_base.constants(spec)

    def coefficients(self, block: Block) -> Any:
        mean, variance = self.normal_base.tensor_moments(block)
        return self.mixture(block, mean, variance**0.5, **self._each(block.variable))

    def describe(self, block: Block) -> blocks.Shrinkage:
        return self.normal_base.describe(block, self.law(**self._each(block.gibbs_hyper)))


def checked_base(owner: str, base: Any) -> NormalPrior:
    if isinstance(base, NormalPrior):
        return base
    found = f"the class {base.__name__}" if isinstance(base, type) else type(base).__name__
    raise ModelError(
        f"The base of {owner} must be an independent normal prior, not {found}. "
        "Use IndependentMinnesota(), Ridge() or SemiAutomatic()."
    )


def _checked_groups(by: Any) -> tuple[str, ...] | None:
    names = tuple(by) if isinstance(by, list | tuple) else (by,)
    for name in names:
        if not isinstance(name, str) or name not in GROUPS:
            raise ModelError(f"`by` has no group {name!r}. {suggestion(name, GROUPS)}")
    if len(set(names)) < len(names):
        raise ModelError(f"`by` repeats a group in {names!r}. Name each once.")
    return names or None
