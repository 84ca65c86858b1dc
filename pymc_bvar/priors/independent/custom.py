"""The user's own prior on the lag coefficients."""

import copy
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...data.names import match_names
from ...deferred import pm, pt
from ...exceptions import ModelError, either, spelt
from ...kernels.gibbs import components
from ...specification.declaration import Declaration, added
from ...specification.distribution import Prior, VariableFactory, dims_of, labelled_values
from ...specification.labelled import Labelled
from ...specification.spec import Spec
from .base import IndependentPrior, NormalPrior, checked_base, stacked
from .block import Block
from .custom_function import arguments_for, call, coefs_and_intercept, free_reserved_names
from .custom_mixture import as_scale_mixture
from .normal import Ridge
from .preconditioning import lag_preconditioner

# The interquartile range of a standard normal.
_NORMAL_IQR = 1.349


@dataclass(frozen=True)
class Custom(IndependentPrior):
    """User-defined prior on the lag coefficients of the standardised series.

    The exogenous terms keep their vague prior, and so does the intercept unless a function states
    it. The Gibbs sampler takes a Normal, Laplace, StudentT or Cauchy `Prior` with a fixed
    location, and NUTS takes any other.

    Parameters
    ----------
    prior : Prior, object with `create_variable`, or function
        A `Prior` is each coefficient's distribution. Its parameters may be priors over the dims
        "lag", "equation", "regressor" and "own", and are named after their path, as `coefs_b`.

        A function is called inside the PyMC model and returns the coefficients as (lag, equation,
        regressor), or stacked as B in Y = X B, or else a pair of those and the intercept. It gets
        whichever of these its parameters name: `X`, `Y`, `cov`, `coords`, `dims`, `shape`,
        `series`, `lags`, `lag`, `own` and `scales`. A sole parameter of any other name gets them
        all, as attributes.
    base : IndependentMinnesota, Ridge or SemiAutomatic, optional
        The auxiliary moments of method="rotated", by default `around` or `Ridge()`. It is no part
        of the prior: NUTS takes it only as a hint of the coefficients' size.
    around : IndependentMinnesota, Ridge or SemiAutomatic, optional
        With it, `prior` is that of (β − b)/√V, for this one's means b and variances V.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> scale = bv.Prior("HalfNormal", sigma=0.1, dims="lag")
    >>> laplace = bv.Custom(bv.Prior("Laplace", mu=0, b=scale))
    >>> fat_tailed = bv.Custom(bv.Prior("StudentT", nu=3), around=bv.IndependentMinnesota())

    >>> def heavy_tailed(lag, own, dims):
    ...     import pymc as pm
    ...     return pm.StudentT("coefs", nu=3, sigma=(0.05 + 0.15 * own) / lag, dims=dims)
    >>> model = bv.BVAR(bv.datasets.us_macro(), lags=2, prior=bv.Custom(heavy_tailed))
    """

    prior: VariableFactory | Callable[..., Any]
    base: NormalPrior | None = None
    around: NormalPrior | None = added(None)

    _ties_lags: ClassVar[bool] = False  # the user states each lag's prior

    def __post_init__(self) -> None:
        if isinstance(self.prior, Declaration):
            raise ModelError(f"{type(self.prior).__name__} needs no Custom. Pass it as it is.")
        if isinstance(self.prior, type) or not (
            isinstance(self.prior, VariableFactory) or callable(self.prior)
        ):
            raise ModelError(
                "Custom takes a function, or a distribution such as "
                f"{either('bv.', '')}Prior('Laplace', mu=0, b=0.1), not {self.prior!r}."
            )
        if not isinstance(self.prior, VariableFactory):
            arguments_for(self.prior)
        if self.base is not None and checked_base("Custom", self.base)._learned:
            raise ModelError("Custom cannot learn anything in its base. Give the base numbers.")
        if self.around is not None:
            checked_base("Custom", self.around, "`around`")

    @property
    def _normal_base(self) -> NormalPrior:
        return self.base or self.around or Ridge()

    def _constants(self, spec: Spec) -> dict[str, Any]:
        return self.around._constants(spec) if self.around else {}

    def _check(self, spec: Spec) -> None:
        super()._check(spec)
        if not isinstance(self.prior, VariableFactory):
            # A trial in a model of its own. A name that it reads may yet be defined before a fit.
            with pm.Model(model=None, coords=spec.coords), suppress(NameError):
                self._stated(Block(spec), pt.eye(spec.design.n_series))

    def _check_on(self, block: Block) -> None:
        self._normal_base._check_on(block)
        if self.around:
            self.around._check_on(block)
            if block.triangular and not isinstance(self.around, Ridge):
                raise ModelError("Inside Triangular, `around` can only be a Ridge.")
        if isinstance(self.prior, Prior):
            block.grouping("coefs", self.prior)
            if self.prior.distribution in ("Flat", "HalfFlat"):
                _refuse_zeros(block)
            for key, value in self.prior.parameters.items():
                block.grouping(f"coefs_{key}", value)
                if self.prior.dims == ("own",) and isinstance(value, Mapping | list):
                    _ByOwnLag(value, block).create_variable(f"coefs_{key}")
        elif block.triangular:
            raise ModelError("Inside Triangular, Custom takes only a bv.Prior.")

    def _describe(self, block: Block) -> components.Shrinkage:
        if not isinstance(self.prior, Prior):
            raise ModelError("Custom has a Gibbs step only for a bv.Prior")
        return as_scale_mixture(
            self.prior, _with_own_lags_spread(self.prior, block), self.around, block
        )

    def _coefficients(self, block: Block) -> Any:
        stated, intercept = self._stated(block)
        if intercept is not None:
            raise ModelError(
                "The rotated likelihood has no prior of one's own on the intercept. Return the "
                f"lags' coefficients alone, or use {spelt('method', 'nuts')}."
            )
        return self._shifted(block, stated)

    def _shifted(self, block: Block, stated: Any) -> Any:
        if self.around is None:
            return stated
        mean, variance = self.around._tensor_moments(block)
        return mean + variance**0.5 * stated

    def _stated(self, block: Block, cov: Any = None) -> tuple[Any, Any]:
        """The entries that `prior` is the distribution of, and any intercept that it gives."""
        model, intercept = pm.modelcontext(None), None
        before, earlier = set(model.named_vars), set(model.free_RVs)
        if isinstance(self.prior, Prior):
            path = f"{block.prefix}coefs"
            prior = _with_own_lags_spread(self.prior, block)
            stated = block.entries(prior._create_named(f"aux_{path}", path, block.dims))
        else:
            if isinstance(self.prior, VariableFactory):
                returned = _over_every_coefficient(self.prior, block).create_variable("coefs")
            else:
                returned = call(self.prior, block, cov)
            stated, intercept = coefs_and_intercept(returned, block, model)
            free_reserved_names(model, set(model.named_vars) - before, intercept is not None)
        if any(isinstance(x.owner.op, pm.Flat | pm.HalfFlat) for x in {*model.free_RVs} - earlier):
            _refuse_zeros(block)
        return stated, intercept

    def _build(self, spec: Spec) -> tuple[Any, Any]:
        assert spec.covariance is not None
        asked = () if isinstance(self.prior, VariableFactory) else arguments_for(self.prior)
        factor = spec.covariance._build(spec) if asked is None or "cov" in asked else None
        stated, intercept = self._stated(Block(spec), None if factor is None else factor @ factor.T)
        B = stacked(spec, self._preconditioned(spec, stated), intercept)
        return B, spec.covariance._build(spec) if factor is None else factor

    def _preconditioned(self, spec: Spec, stated: Any) -> Any:
        """The lags' coefficients, with `stated` in coordinates that suit NUTS where it can be."""
        from pymc.distributions.distribution import Discrete

        from ...ops.equation_whitening import PartiallyNonCentred, Rescaled

        block, model = Block(spec), pm.modelcontext(None)
        unbounded = stated in model.free_RVs and model.rvs_to_transforms[stated] is None
        if unbounded and not isinstance(stated.owner.op, Discrete) and not _has_events(stated):
            shift, square = self.around._typical_moments(block) if self.around else (0.0, 1.0)
            moments = self._base_moments(spec)
            if not self.base and (robust := _robust_moments(stated)):
                moments = shift + square**0.5 * robust[0], square * robust[1]
            if preconditioner := lag_preconditioner(spec.design, *moments, 1.0):
                whitening = preconditioner.whitening
                if self.around:
                    whitening = Rescaled(whitening, shift, square**0.5)
                if _learns_its_scale(stated, model):
                    mean, variance = (moments[0] - shift) / square**0.5, moments[1] / square
                    noise = preconditioner.variance / square
                    whitening = PartiallyNonCentred(whitening, mean, variance, noise)
                del model.values_to_rvs[model.rvs_to_values[stated]]
                model.create_value_var(stated, default_transform=None, transform=whitening)
        return self._shifted(block, stated)


def _refuse_zeros(block: Block) -> None:
    """For a flat prior, under which a coefficient that meets no likelihood has no posterior."""
    design = block.spec.design
    if design.blocked.any() and not block.triangular:
        raise ModelError(
            f"{spelt('exogenous_block' if design.exogenous_block else 'zeros')} needs a proper "
            "prior, and this Custom one is flat. State a wide one, such as Ridge(100)."
        )


def _has_events(variable: Any) -> bool:
    """Whether its density covers whole axes at once, as a multivariate normal's does."""
    return getattr(variable.owner.op, "ndim_supp", None) != 0


def _learns_its_scale(variable: Any, model: Any) -> bool:
    """Whether its last two parameters are a location, and a scale that has a prior."""
    from pytensor.graph import ancestors

    families = (pm.Normal, pm.Laplace, pm.StudentT, pm.Cauchy, pm.Logistic)
    return isinstance(variable.owner.op, families) and not set(model.free_RVs).isdisjoint(
        ancestors(variable.owner.inputs[-1:])
    )


def _robust_moments(coefs: Any) -> tuple[Any, Any] | None:
    """A centre and a variance from the quartiles of prior draws, if the prior can be drawn from."""
    try:
        draws = pm.draw(coefs, draws=101, random_seed=0, mode="FAST_COMPILE")
    except (NotImplementedError, ValueError):  # it has no draws, or a scale can be negative
        return None
    with np.errstate(invalid="ignore"):
        low, median, high = np.quantile(draws, [0.25, 0.5, 0.75], axis=0)
    sd = (high - low) / _NORMAL_IQR
    # Under a vague hyperprior the draws say nothing of the posterior's scale.
    return (median, sd**2) if ((sd > 1e-8) & (sd < 100)).all() else None


@dataclass(frozen=True)
class _ByOwnLag:
    """A parameter that varies by "own", which is no axis of the coefficients, spread over them."""

    value: Any
    block: Block

    @property
    def dims(self) -> tuple[str, ...]:
        return self.block.dims

    def create_variable(self, name: str) -> Any:
        if isinstance(self.value, VariableFactory):
            return self.block.spread(name, self.value.create_variable(name), dims_of(self.value))
        if isinstance(self.value, Labelled):
            values = labelled_values(name, self.value, self.block.spec.coords)
            return self.block.spread(name, values, self.value.dims)
        labels, stated = self.block.spec.coords["own"], self.value
        if isinstance(stated, Mapping):
            stated = dict(zip(match_names(stated, labels, "group"), stated.values(), strict=True))
            stated = [stated[label] for label in labels if label in stated]
        if np.shape(stated) != (len(labels),):
            raise ModelError(f"{name} needs two numbers, as in {{'own': 0.2, 'other': 0.1}}.")
        return np.where(self.block.own, *map(float, stated))


def _with_own_lags_spread(prior: Prior, block: Block) -> Prior:
    def spread(value: Any) -> Any:
        listed = isinstance(value, Mapping | list) and prior.dims == ("own",)
        return _ByOwnLag(value, block) if listed or "own" in dims_of(value) else value

    return Prior(**{key: spread(value) for key, value in prior._arguments().items()})


def _over_every_coefficient(factory: Any, block: Block) -> Any:
    """A foreign prior, given the block's dims if it has that attribute and left it empty."""
    if not hasattr(factory, "dims") or set(dims_of(factory)) == set(block.dims):
        return factory
    widened = copy.copy(factory)
    try:
        if not dims_of(factory):
            widened.dims = block.dims
            return widened
    except AttributeError:
        pass
    raise ModelError(
        f"The {type(factory).__name__} in Custom must make one variable for each coefficient. "
        f"Give it dims={block.dims!r}."
    )
