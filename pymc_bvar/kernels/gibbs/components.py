"""A model's components as plain data, which declarations hand to the Gibbs sampler.

A declaration's `_gibbs_component(spec)` returns one of these, or raises `ModelError` when it has
no Gibbs step. Everything is on the standardised scale, with m series, p lags and T rows.

=============  ==================================================================
prior          `Shrinkage`, with arrays shaped as `coefs`: (p, m, m)
covariance     `InverseWishart`, `Triangular` or `Unrestricted`
steady state   `SteadyState` or `LocalMean`
volatility     One of the union `Volatility`
time varying   `Drift`
missing        `Missing`, where some cells of the data are to be drawn
left out       `LeftOut`, where a path runs through rows that have no likelihood
=============  ==================================================================

Every field of the type `FixedOrRandom` may be learned, as a `RandomVariable`. Other settings, such
as the inverse Wishart's `dof`, and grids have no Gibbs step.
"""

from dataclasses import dataclass, field, fields
from math import inf
from typing import TYPE_CHECKING, ClassVar

from ...exceptions import ModelError
from ..arrays import Array
from ..hyperparameters.hyperpriors import HierarchicalPrior, Hyperprior
from . import mixtures

if TYPE_CHECKING:
    from ..unknowns import Layout

#: The regressors up to which `subsets` draws whole blocks. Smaller ones lose what they save.
WHOLE_BLOCKS = 60


@dataclass(frozen=True, eq=False)
class RandomVariable:
    """A positive hyperparameter that the sampler learns, or an array of independent ones.

    Attributes
    ----------
    name
        Its name in the posterior, prefix included: "shrinkage", "cov_scale". One that starts with
        "aux_" is not recorded.
    density
        The prior of each element. It is cut off at 0, and for a probability at 1.
    dims, shape
        Its dimensions in the posterior after chain and draw, and their lengths.
    groups
        In a `Shrinkage`, the element that governs each coefficient: positions in the flattened
        `shape`, broadcastable to the block. For by="lag" it is `arange(p)[:, None, None]`.
    """

    name: str
    density: Hyperprior | HierarchicalPrior
    dims: tuple[str, ...] = ()
    shape: tuple[int, ...] = ()
    groups: Array | int = 0


# In a `Shrinkage`, a fixed value may be an array that broadcasts to the block.
FixedOrRandom = float | Array | RandomVariable


@dataclass(frozen=True, eq=False)
class MixingDistribution:
    """A mixing distribution of the local scales λ_j. Its fields are its hyperparameters."""

    code: ClassVar[int]

    @property
    def hypers(self) -> list[FixedOrRandom]:
        return [getattr(self, each.name) for each in fields(self)]

    @property
    def selects(self) -> bool:
        return self.code in mixtures.SELECTING


@dataclass(frozen=True, eq=False)
class Normal(MixingDistribution):
    """λ = 1: the base is the prior."""

    code = mixtures.NORMAL


@dataclass(frozen=True, eq=False)
class FittedScales(MixingDistribution):
    """λ_j = max(0, (m_j − b_j)² − v_j): the rotated likelihood's plug-in for normal-Jeffreys."""

    code = mixtures.FITTED


@dataclass(frozen=True, eq=False)
class GammaScales(MixingDistribution):
    """λ ~ Gamma(concentration, rate concentration × shrinkage / 2). The lasso has 1."""

    code = mixtures.GAMMA
    concentration: FixedOrRandom
    shrinkage: FixedOrRandom


@dataclass(frozen=True, eq=False)
class InverseGammaScales(MixingDistribution):
    """λ ~ InverseGamma(alpha, beta). The normal-Jeffreys prior has 0.001 for both."""

    code = mixtures.INVERSE_GAMMA
    alpha: FixedOrRandom
    beta: FixedOrRandom


@dataclass(frozen=True, eq=False)
class StudentScales(MixingDistribution):
    """λ ~ InverseGamma(dof / 2, dof / 2), which makes a coefficient a Student t."""

    code = mixtures.STUDENT
    dof: FixedOrRandom


@dataclass(frozen=True, eq=False)
class HalfCauchyScales(MixingDistribution):
    """√λ ~ HalfCauchy(global_scale). The horseshoe learns it under a HalfCauchy(1)."""

    code = mixtures.HALF_CAUCHY
    global_scale: FixedOrRandom


@dataclass(frozen=True, eq=False)
class TwoScales(MixingDistribution):
    """λ is slab² with probability `inclusion`, and else spike². Records `included`."""

    code = mixtures.TWO_SCALES
    inclusion: FixedOrRandom
    spike: FixedOrRandom
    slab: FixedOrRandom


@dataclass(frozen=True, eq=False)
class Selection(MixingDistribution):
    """λ = 1 with probability `inclusion`; else the coefficient is exactly 0. Records `included`."""

    code = mixtures.SELECTION
    inclusion: FixedOrRandom


@dataclass(frozen=True, eq=False)
class Factor:
    """A learned hyperparameter of the base, which multiplies the variances by hyper ** power.

    `power` broadcasts to the block, and holds 0 and one of ±1 and ±2. It is 2 for a tightness, 1
    for a ridge's variance, and for `cross` 2 on other series' lags and 0 on own lags.
    """

    hyper: RandomVariable
    power: Array | int


@dataclass(frozen=True, eq=False)
class Decay:
    """A learned hyperparameter of the base, which divides the variances by lags ** hyper."""

    hyper: RandomVariable
    lags: Array


@dataclass(frozen=True, eq=False)
class Shrinkage:
    """Independent priors β_j ~ N(mean_j, λ_j V_j) on a block of coefficients.

    As the model's prior, the block is `coefs`: (lag, equation, regressor). The sampler adds the
    intercept and the exogenous terms, which are N(0, `unshrunk_variance`), one or (m,).

    Attributes
    ----------
    mean, variance
        The base's b and V, each of the block's full shape. `variance` is taken with every one of
        `factors` at 1, and any `decay` at 0. A variance of 0 fixes the coefficient at its mean.
    mixing
        The mixing distribution of the local scales λ_j.
    factors, decay
        The base's learned hyperparameters.
    excluded
        Which coefficients are 0 and inform no hyperparameter. It broadcasts to the block.
    plain_variance
        Where this is not 0, a coefficient is N(b, this) alone, and informs no hyperparameter.
    """

    mean: Array
    variance: Array
    mixing: MixingDistribution = field(default_factory=Normal)
    factors: tuple[Factor, ...] = ()
    unshrunk_variance: Array | float = 100.0
    decay: Decay | None = None
    excluded: Array | bool = False
    plain_variance: Array | float = 0.0

    @property
    def is_plain(self) -> bool:
        """Whether it learns no decay, and nothing under a `HierarchicalPrior`."""
        hypers = [*self.mixing.hypers, *(each.hyper for each in self.factors)]
        priors = [each.density for each in hypers if isinstance(each, RandomVariable)]
        return self.decay is None and not any(
            isinstance(each, HierarchicalPrior) for each in priors
        )


@dataclass(frozen=True, eq=False)
class InverseWishart:
    """Σ ~ IW(scale × diag(diagonal), dof). `diagonal` is (m,), usually (dof − m − 1) s².

    With `diagonal` and `dof` at 0 it is Jeffreys' prior, p(Σ) ∝ |Σ|^−(m+1)/2.
    """

    diagonal: Array
    dof: float
    scale: float | RandomVariable = 1.0


@dataclass(frozen=True, eq=False)
class Triangular:
    """Shrinkage on a triangular factor. Under a prior with indicators it records `cov_included`.

    `prior` describes an (m, m) block with mean 0, of which only the entries [i, j] with j < i
    count. `cov_included` mirrors their indicators, and has ones on its diagonal.

    With of="precision", Σ⁻¹ = HH' with H upper triangular; entry [i, j] is H[j, i], and
    H_ii² ~ Gamma(shape, rate_i). With of="covariance", Σ = Γ diag(σ²) Γ' with Γ unit lower
    triangular; entry [i, j] is Γ[i, j], and 1/σ_i² ~ Gamma(shape, rate_i). `rate` is (m,), usually
    0.01 s². With an `order` (m,) of the series, "j < i" means that j comes before i in it.
    """

    prior: Shrinkage
    rate: Array
    shape: float = 0.01
    of: str = "precision"
    order: Array | None = None


@dataclass(frozen=True, eq=False)
class Unrestricted:
    """Σ⁻¹ = F'F, where F diag(`scales`) is N(I, `variance`) in each entry. It records F⁻¹ too."""

    scales: Array
    variance: float | RandomVariable


Covariance = InverseWishart | Triangular | Unrestricted


@dataclass(frozen=True, eq=False)
class SteadyState:
    """y_t − φ'd_t follows the VAR with no intercept; the entries of φ are independent normals.

    Attributes
    ----------
    mean, variance
        The prior moments of φ: (q, m). Row 0 belongs to the constant, the others to `exog`.
    deterministic
        d_t for all rows, the first p included: (p + T, q), with ones in column 0.
    centre
        The d, (q,), at which "steady_state" and the intercept are reported. None is (1, 0, ...).
    rows
        Whether the chain has each of the T rows. None is all.
    """

    mean: Array
    variance: Array
    deterministic: Array
    centre: Array | None = None
    rows: Array | None = None


@dataclass(frozen=True, eq=False)
class LocalMean(SteadyState):
    """The constant's part of some `series` (d,) is a random walk, from the first of the T rows.

    Its steps have the sd ω, which is half-normal with the scale `step_sd` (d,).
    """

    series: Array = field(kw_only=True)
    step_sd: Array = field(kw_only=True)


@dataclass(frozen=True, eq=False)
class StudentT:
    """volatility_t² ~ InverseGamma(dof / 2, dof / 2)."""

    dof: float | RandomVariable


@dataclass(frozen=True, eq=False)
class Outliers:
    """With probability π ~ Beta(alpha, beta), a shock's sd is multiplied by one of `sizes`.

    `shares` are their probabilities given an outlier. Each path of log variances has its own π.
    In the periods `crash`, `crash_chances` take the place of π times `shares`. The shocks that
    are `exempt`, as (period, path), are never outliers. `least` (T, paths) multiplies every scale.
    """

    sizes: Array
    shares: Array
    alpha: float
    beta: float
    crash: tuple[int, ...] = ()
    crash_chances: tuple[float, ...] = ()
    exempt: tuple[tuple[int, int], ...] = ()
    least: Array | float = 1.0


@dataclass(frozen=True, eq=False)
class CommonVolatility:
    """h_t = log volatility_t² is an AR(1) with mean 0, started at its stationary distribution.

    A fixed `persistence` is the AR coefficient itself. A learned one is recorded as that too, but
    its density is that of (persistence + 1) / 2. `variance` is the innovation's variance.
    """

    persistence: float | RandomVariable
    variance: float | RandomVariable
    outliers: Outliers | None = None


@dataclass(frozen=True, eq=False)
class StochasticVolatility:
    """One such AR(1) for each shock of a `Triangular` or an `Unrestricted` covariance.

    A learned hyperparameter has the shape (m,); a fixed one is a number or (m,).

    Attributes
    ----------
    floor
        (m,): added to each squared shock in the likelihood, so that its variance stays above this.
    max_sd
        (m,): the prior is cut off where a shock's sd at h = 0 exceeds this.
    starts
        (m,): the period in which each path starts. Before it the shock's sd is the series' scale,
        from which a chain starts too.
    """

    persistence: FixedOrRandom
    variance: FixedOrRandom
    floor: Array | float = 0.0
    max_sd: Array | float = inf
    outliers: Outliers | None = None
    starts: Array | int = 0


@dataclass(frozen=True, eq=False)
class Pandemic:
    """Volatility is 1 before `start`, then s_0, s_1, s_2, then 1 + (s_2 − 1) decay^(j − 2).

    `start` counts the rows of Y from 0, and may lie outside them. `scales` has the shape (3,).
    """

    start: int
    scales: FixedOrRandom
    decay: float | RandomVariable


@dataclass(frozen=True, eq=False)
class VarianceRegimes:
    """The shocks have the `variances` (r, m) in the periods `within` (r, T) each later regime.

    The covariance is `Unrestricted`, and `floor` is that of `StochasticVolatility`.
    """

    within: Array
    variances: RandomVariable
    floor: Array | float = 0.0


Volatility = StudentT | CommonVolatility | StochasticVolatility | Pandemic | VarianceRegimes


@dataclass(frozen=True, eq=False)
class Drift:
    """Random walks from 0 are added to the recursive form's coefficients on x and on y.

    Their steps' sds are half-normal with the scales `step_sd` (m, K + m). With `select`, an
    equation's walks on x are all 0 with probability ½, and so are those on y. The covariance is
    `Triangular` of the precision, and an equation has only the y that come before it there.
    """

    step_sd: Array
    select: bool = True


@dataclass(frozen=True, eq=False)
class Missing:
    """The data of all p + T rows, and the directions in which their unknown cells can move.

    A shadow value at the depth d below its ceiling has the further likelihood exp(−tether d² / 2),
    with the `tether` (m,) of its series. Any `ties` are as in `chain.Ties`. Each of the `groups`
    has series of which much is drawn, and whose cells are integrated out together.
    """

    layout: "Layout"
    lags: int
    tether: Array | float = 0.0
    ties: tuple[Array, Array] | None = None
    groups: tuple[Array, ...] = ()


@dataclass(frozen=True, eq=False)
class LeftOut:
    """The `periods`, among the T, that have no term in the likelihood."""

    periods: Array


@dataclass(frozen=True, eq=False)
class Model:
    """A whole model, with a field for each role that the sampler handles.

    With no steady state it has an intercept.
    """

    prior: Shrinkage
    covariance: Covariance
    steady_state: SteadyState | None = None
    volatility: Volatility | None = None
    missing: Missing | None = None
    left_out: LeftOut | None = None
    time_varying: Drift | None = None

    def __post_init__(self) -> None:
        by_shock = isinstance(self.volatility, StochasticVolatility)
        if by_shock and not isinstance(self.covariance, Triangular | Unrestricted):
            raise ModelError("StochasticVolatility needs covariance=Triangular().")
