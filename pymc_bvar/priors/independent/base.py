"""What the independent priors share. Each is a normal scale mixture, β_j ~ N(b_j, λ_j V_j)."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from ...data.design import Design
from ...deferred import pm, pt
from ...exceptions import ModelError, either, suggestion
from ...kernels.arrays import Array
from ...kernels.gibbs import components
from ...specification.distribution import Prior
from ...specification.hyperparameters import Hyperparameter, is_learned
from ...specification.sampling import Sampler, SamplerFactory
from ...specification.spec import CoefficientPrior, Spec
from .block import GROUPS, Block
from .preconditioning import lag_preconditioner

#: The prior variance of the intercept and the exogenous terms, relative to their series'.
UNSHRUNK_VARIANCE = 100.0
# A slow chain takes more sweeps a draw unasked only while they are cheap.
_COEFFICIENTS_A_DRAW, _MAX_SWEEPS = 2_000, 8
_SHADOWS_A_SWEEP = 60
_FEW_REGRESSORS = 100
_OWN_BLOCK_SD = 0.2
_THREADS_PAY_FROM = 64  # coefficients, below which chains only queue for the interpreter


class IndependentPrior(CoefficientPrior):
    """A prior on the coefficients that does not involve Σ.

    A subclass states itself on a `Block`, so that it serves the lag coefficients, the terms of a
    `Triangular` covariance and the rotated likelihood alike.
    """

    _takes_exogenous_block: ClassVar[bool] = True
    _ties_lags: ClassVar[bool] = True

    @property
    def _hyperparameters(self) -> dict[str, Hyperparameter]:
        """Its own, fixed or learned, without those of a base."""
        names = (each.name for each in fields(self) if "hyperparameter" in each.metadata)
        return {name: getattr(self, name) for name in names}

    @property
    def _normal_base(self) -> "NormalPrior":
        """The prior that gives b and V."""
        raise NotImplementedError

    @property
    def _learned(self) -> dict[str, Hyperparameter]:
        return {name: hyper for name, hyper in self._hyperparameters.items() if is_learned(hyper)}

    def _coefficients(self, block: Block) -> Any:
        """Add the prior to the current PyMC model, and return the block's entries."""
        raise NotImplementedError

    def _describe(self, block: Block) -> components.Shrinkage:
        """The prior as plain data, or a `ModelError` if it has no Gibbs step."""
        raise ModelError(f"{type(self).__name__} has no Gibbs step")

    def _check_on(self, block: Block) -> None:
        """Raise a `ModelError` if the prior does not suit this block."""

    def _recover_on(
        self, block: Block, posterior: xr.Dataset, rng: np.random.Generator
    ) -> xr.Dataset:
        """A PyMC posterior, with the block's indicators if the prior has any."""
        return posterior

    def _typical_scale(self) -> float | None:
        """A value of λ to tune NUTS to, or None if the data must tell."""
        return None

    def _base_moments(self, spec: Spec) -> tuple[Array, Array]:
        """b and V, both (lag, equation, regressor), with anything learned at its prior median."""
        return self._normal_base._typical_moments(Block(spec))

    def _check(self, spec: Spec) -> None:
        self._check_on(Block(spec))

    def _recover(self, spec: Spec, posterior: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        return self._recover_on(Block(spec), posterior, rng)

    def _gibbs_component(self, spec: Spec) -> components.Shrinkage:
        design = spec.design
        return replace(
            self._describe(Block(spec)),
            unshrunk_variance=UNSHRUNK_VARIANCE * design.spread**2,
            excluded=design.blocked | design.latent_series.idle,
            plain_variance=self._own_block_variances(spec),
        )

    def _own_block_variances(self, spec: Spec) -> Array:
        """Those (p, m, m) of a slower series' own tied lags, which are normal under any prior.

        A heavy tail would reach coefficients that make a cycle of months, and so another mode.
        """
        oscillates = spec.design.latent_series.oscillates
        if not oscillates.any():
            return np.zeros((1, 1, 1))
        most = _OWN_BLOCK_SD**2 / np.arange(1, spec.design.lags + 1)[:, None, None]
        return np.minimum(self._base_moments(spec)[1], most) * np.diag(oscillates)

    def _lag_coefficients(self, spec: Spec) -> Any:
        """The tensor (lag, equation, regressor), in coordinates that suit the VAR's likelihood."""
        scale = None if self._normal_base._learned else self._typical_scale()
        preconditioner = lag_preconditioner(spec.design, *self._base_moments(spec), scale)
        return self._coefficients(Block(spec, preconditioner=preconditioner))

    def _build(self, spec: Spec) -> tuple[Any, Any]:
        coefs, variances = self._lag_coefficients(spec), self._own_block_variances(spec)
        if variances.any():
            plain = np.nonzero(variances)
            moments = self._base_moments(spec)[0][plain], np.sqrt(variances[plain])
            coefs = pt.as_tensor(coefs)[plain].set(pm.Normal("aux_own_blocks", *moments))
        B = stacked(spec, coefs)
        assert spec.covariance is not None
        return B, spec.covariance._build(spec)

    def _gibbs_sampler(self, spec: Spec) -> SamplerFactory:
        return gibbs_sampler(spec, gibbs_model(spec))


def gibbs_model(spec: Spec) -> components.Model:
    """What the sampler needs to know of the declarations, or a `ModelError` from one of them."""
    parts = spec.declarations.items()
    described = {role: part._gibbs_component(spec) for role, part in parts}
    return components.Model(**described, missing=spec.missing, left_out=spec.left_out)


def gibbs_sampler(spec: Spec, model: components.Model) -> SamplerFactory:
    def start(rng: np.random.Generator) -> Sampler:
        from ...kernels.gibbs.independent_chain import IndependentChain

        X, Y = spec.chain_rows
        return IndependentChain(model, Y, X, spec.design.scales, rng)

    tune, sweeps = None, 1
    concentration = getattr(model.prior.mixing, "concentration", None)
    if isinstance(concentration, components.RandomVariable) and concentration.shape:
        # Each group passes slowly between a sparse and a dense posterior.
        sweeps = int(np.clip(_COEFFICIENTS_A_DRAW // model.prior.variance.size, 1, _MAX_SWEEPS))
    if isinstance(model.volatility, components.StochasticVolatility) and model.volatility.outliers:
        # Each series' spikes pass slowly between its outliers and its path, but a small model soon
        # forgets its start. So these sweeps go to the draws, and not to the burn-in.
        is_small = spec.design.n_regressors <= _FEW_REGRESSORS
        tune, sweeps = 200 if is_small else None, max(sweeps, 2)
    if isinstance(model.volatility, components.StochasticVolatility):
        # Through a long spell, a shadow rate's moves and its volatility hold each other.
        spell = int(spec.design.shadowed.sum(axis=0).max())
        sweeps = max(sweeps, min(spell // _SHADOWS_A_SWEEP, _MAX_SWEEPS))
    threads_pay = model.prior.variance.size > _THREADS_PAY_FROM or model.volatility is not None
    threads_pay |= model.time_varying is not None
    return SamplerFactory(start, tune, threads_pay, sweeps)


def stacked(spec: Spec, coefs: Any, intercept: Any = None) -> Any:
    """B from the lags' coefficients, and from an `intercept` (m,) unless that is vague."""
    design = spec.design
    if design.blocked.any():
        # Their variables meet no likelihood, which integrates them out.
        coefs = pt.where(design.blocked, 0.0, coefs)
    # A gather, since PyTensor would move a transpose up the prior's graph and leave two copies.
    places = np.arange(design.n_lagged * design.n_series).reshape(design.lags, -1, design.n_series)
    B = coefs.ravel()[places.mT.reshape(design.n_lagged, -1)]
    if spec.steady_state is not None:
        return B
    if intercept is None:
        return pt.concatenate([B, _unshrunk_rows(design, B)])
    effects = np.empty((len(design.exog_names), design.n_series))
    if design.exog_names:
        sd = UNSHRUNK_VARIANCE**0.5
        effects = pm.Normal("aux_unshrunk", 0, sd, shape=effects.shape) * design.spread
    if not spec.standardize:  # it is that of the data as they are, and the design is centred
        lagged = pt.dot(np.tile(design.mean, design.lags), B)
        intercept += lagged + pt.dot(design.exog_mean / design.exog_sd, effects) - design.mean
    return pt.concatenate([B, intercept[None], effects])


def _unshrunk_rows(design: Design, lag_rows: Any) -> Any:
    """The intercept and the exogenous terms (1 + d, m), independent N(0, 100 spread²).

    NUTS moves them plus the part of the lags' effect that they can absorb, a sum that the data
    determine whatever the lag coefficients are.
    """
    lags, rest = np.hsplit(design.X, [design.n_lagged])
    absorbed = pt.dot(np.linalg.lstsq(rest, lags)[0], lag_rows) / design.spread
    shape = (rest.shape[1], design.n_series)
    total = pm.Normal("aux_unshrunk", absorbed, UNSHRUNK_VARIANCE**0.5, shape=shape)
    return (total - absorbed) * design.spread


class NormalPrior(IndependentPrior):
    """λ = 1. Such a prior can also be the `base` of another. A subclass defines `_moments`."""

    def _moments(self, block: Block, values: Mapping[str, Any]) -> tuple[Any, Any]:
        """b and V, given a number or a tensor for each hyperparameter. Both broadcast."""
        raise NotImplementedError

    def _powers(self, block: Block) -> dict[str, Array | int]:
        """The power with which V holds each hyperparameter that is a plain factor of it."""
        return {}

    @property
    def _normal_base(self) -> "NormalPrior":
        return self

    def _moments_with(
        self, block: Block, stand_in: Callable[[str, Hyperparameter], Any]
    ) -> tuple[Any, Any]:
        learned = {name: stand_in(name, hyper) for name, hyper in self._learned.items()}
        return self._moments(block, self._hyperparameters | learned)

    def _arrays(
        self, block: Block, stand_in: Callable[[str, Hyperparameter], float]
    ) -> tuple[Array, Array]:
        mean, variance = self._moments_with(block, stand_in)
        variance = variance * block.units**2
        return np.full(block.shape, mean, float), np.full(block.shape, variance, float)

    def _tensor_moments(self, block: Block) -> tuple[Any, Any]:
        """Add any hyperpriors to the current PyMC model, and return b and V given them."""
        (mean, variance), units = self._moments_with(block, block.variable), block.units
        return mean, variance * block.entries(units) ** 2 if np.ndim(units) else variance

    def _typical_moments(self, block: Block) -> tuple[Array, Array]:
        """b and V over the block's full shape, with anything learned at its prior median."""
        return self._arrays(block, lambda name, hyper: _median(hyper, getattr(type(self), name)))

    def _typical_scale(self) -> float:
        return 1.0

    def _check_on(self, block: Block) -> None:
        for name, hyper in self._learned.items():
            block.grouping(name, hyper)
        self._moments_with(block, lambda name, hyper: 1.0)

    def _coefficients(self, block: Block) -> Any:
        mean, variance = self._tensor_moments(block)
        if block.preconditioner and block.preconditioner.whitening:
            return block.direct(pm.Normal, mu=mean, sigma=variance**0.5)
        return block.normal(mean, variance**0.5)

    def _describe(
        self, block: Block, mixing: components.MixingDistribution | None = None
    ) -> components.Shrinkage:
        powers, factors, decay = self._powers(block), [], None
        for name, hyper in self._learned.items():
            learned = block.gibbs_hyper(name, hyper)
            if name in powers:
                factors.append(components.Factor(learned, powers[name]))
            elif name == "decay":
                lags = np.arange(1.0, block.shape[0] + 1)[:, None, None]
                decay = components.Decay(learned, lags)
            else:
                raise ModelError(f"a learned {name} has no Gibbs step")
        moments = self._arrays(block, lambda name, hyper: float(name in powers))
        return components.Shrinkage(
            *moments, mixing or components.Normal(), tuple(factors), decay=decay
        )


def _median(hyper: Hyperparameter, default: float) -> float:
    """The prior median if it is at hand, kept near the default since a vague one may be 1e300."""
    points = hyper if isinstance(hyper, tuple) else getattr(hyper, "grid", None)
    if points:
        return float(np.median(points))
    if isinstance(hyper, Prior) and (density := hyper._density()):
        return float(np.clip(density.quantile(0.5), default / 100, default * 10))
    return default


class ScaleMixture(IndependentPrior):
    """A normal scale mixture. A subclass has the fields `base` and `by`, and a prior on λ."""

    def _mixture(self, block: Block, mean: Any, sd: Any, **hypers: Any) -> Any:
        """The entries in PyMC, given b, √V and each hyperparameter."""
        raise NotImplementedError

    def _mixing(self, **hypers: Any) -> components.MixingDistribution:
        """The mixing distribution of λ for the Gibbs sampler, given each hyperparameter."""
        raise NotImplementedError

    @property
    def _normal_base(self) -> NormalPrior:
        return vars(self)["base"]

    @property
    def _by(self) -> tuple[str, ...] | None:
        return vars(self).get("by")

    def __post_init__(self) -> None:
        super().__post_init__()
        checked_base(type(self).__name__, self._normal_base)
        if self._by is not None:
            self._set(by=_checked_groups(self._by))
        if self._by and not self._learned:
            raise ModelError(
                f"`by` groups learned hyperparameters, and this {type(self).__name__} has none. "
                f"Leave `by` out, or give {[*self._hyperparameters][-1]} a "
                f"{either('bv.', '')}Prior."
            )

    def _with_default_base(self, base: NormalPrior) -> "ScaleMixture":
        """The same prior over `base`, unless the user chose one, even one equal to the default."""
        chosen = self._normal_base is not vars(type(self)).get("base")
        changes: dict[str, Any] = {} if chosen else {"base": base}
        return replace(self, **changes)

    def _each(self, convert: Callable[..., Any]) -> dict[str, Any]:
        return {name: convert(name, each, self._by) for name, each in self._hyperparameters.items()}

    def _check_on(self, block: Block) -> None:
        self._normal_base._check_on(block)
        for name, hyper in self._learned.items():
            block.grouping(name, hyper, self._by)

    def _constants(self, spec: Spec) -> dict[str, Any]:
        return self._normal_base._constants(spec)

    def _coefficients(self, block: Block) -> Any:
        mean, variance = self._normal_base._tensor_moments(block)
        return self._mixture(block, mean, variance**0.5, **self._each(block.variable))

    def _describe(self, block: Block) -> components.Shrinkage:
        return self._normal_base._describe(block, self._mixing(**self._each(block.gibbs_hyper)))


def checked_base(owner: str, base: Any, what: str = "base") -> NormalPrior:
    if isinstance(base, NormalPrior):
        return base
    found = f"the class {base.__name__}" if isinstance(base, type) else type(base).__name__
    raise ModelError(
        f"The {what} of {owner} must be an independent normal prior, not {found}. "
        "Use IndependentMinnesota(), Ridge(), SemiAutomatic() or Autoregressive()."
    )


def _checked_groups(by: Any) -> tuple[str, ...] | None:
    names = tuple(by) if isinstance(by, list | tuple) else (by,)
    for name in names:
        if not isinstance(name, str) or name not in GROUPS:
            raise ModelError(f"`by` has no group {name!r}. {suggestion(name, GROUPS)}")
    if len(set(names)) < len(names):
        raise ModelError(f"`by` repeats a group in {names!r}. Name each once.")
    return names or None
