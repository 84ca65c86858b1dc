"""Stochastic volatility: AR(1) log variances, common to all series or one for each shock."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from ...data.calendar import frequency
from ...deferred import pm, pt
from ...exceptions import ModelError, listing, spelt
from ...kernels.gibbs import components
from ...kernels.scale_process import ScaleProcess
from ...specification.checks import checked_flag, checked_number
from ...specification.declaration import added
from ...specification.distribution import Prior, VariableFactory, dims_of
from ...specification.enclosing import Enclosing
from ...specification.hyperparameters import Hyperparameter, for_gibbs
from ...specification.sampling import Dims, Draws
from ...specification.spec import Covariance, Spec, Volatility, rows_a_year
from ..covariance.triangular import DIAGONAL, Triangular
from ..covariance.unrestricted import Unrestricted, check_unrestricted
from . import outliers
from .floor import exact_identities, floor_constants, floor_squares, variance_floor
from .resting import check_resting, check_standstill
from .settings import checked_setting, drawn, each_variable

# Of a shock's sd at h = 0, over its autoregression's. When h is nearly a random walk the data do
# not fix that level, and far larger values would make Σ singular in floating point.
_MAX_RELATIVE_SD = 1e3
# A persistent path follows spells of rest, and hardly single periods. Set by simulation.
_FIRST_OF_SPELL = 0.5
# The chance a quarter that a hold ends, and the share of its usual sd that a shock then has. Each
# passes from the first figure to the second between these years after a crash.
_HOLD_ENDS, _RESUMED, _AFTERMATH = (0.45, 0.15), (1.15, 0.45), (2, 4)
_CALMED = 1.15  # the share to which a turbulent spell falls back

_LEARNED_PERSISTENCE = Prior("Beta", alpha=20, beta=1.5)
_LEARNED_VARIANCE = Prior("Gamma", alpha=0.5, beta=0.5)


@dataclass(frozen=True, repr=False)
class _LogVariances(Volatility):
    """h_t = log volatility_t² is a zero-mean AR(1), started at its stationary distribution."""

    persistence: Hyperparameter = _LEARNED_PERSISTENCE
    variance: Hyperparameter = _LEARNED_VARIANCE
    outliers: bool = added(False, checked_flag)
    outlier_interval: float = added(4.0, checked_number)
    crashes: bool = added(False, checked_flag)

    _paths: ClassVar[Dims] = {**Volatility._paths, "outlier_scale": ("time", "series")}

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("outlier_interval", "crashes"):
            if not self.outliers and getattr(self, name) != getattr(_LogVariances, name):
                raise ModelError(f"{name} needs outliers=True. Add that, or leave it out.")
        least = 0 if isinstance(self.persistence, VariableFactory) else -1
        self._set(
            persistence=checked_setting("persistence", self.persistence, least, 1, self._dims),
            variance=checked_setting("variance", self.variance, dims=self._dims),
        )

    def _own_paths(self) -> Dims:
        paths = super()._own_paths()
        return paths if self.outliers else {"volatility": paths["volatility"]}

    @property
    def _dims(self) -> tuple[str, ...]:
        return () if self._common else ("series",)

    def _check(self, spec: Spec) -> None:
        if self.outliers:
            spec.notice_undated("outliers")

    def _build(self, spec: Spec) -> Any:
        dims = ("time", *self._dims)
        own_variable = isinstance(self.persistence, Enclosing)
        if isinstance(self.persistence, VariableFactory) and not own_variable:
            share = each_variable(
                "aux_volatility_share", self.persistence, self._dims, "volatility_persistence"
            )
            own = self._dims if share.ndim else None
            persistence = pm.Deterministic("volatility_persistence", 2 * share - 1, dims=own)
        else:
            persistence = each_variable("volatility_persistence", self.persistence, self._dims)
        variance = each_variable("volatility_variance", self.variance, self._dims)

        path = pm.Normal("aux_volatility_innovations", dims=dims) * pt.sqrt(variance)
        path = pt.set_subtensor(path[0], path[0] / pt.sqrt(1 - persistence**2))
        # Each pass doubles the number of innovations summed, so the recursion needs no scan.
        reach = 1
        while reach < spec.design.n_periods:
            path = pt.inc_subtensor(path[reach:], persistence * path[:-reach])
            reach, persistence = 2 * reach, pt.square(persistence)
        if spec.prior._conjugate:
            pm.Deterministic("volatility_level", pt.exp(-path.mean() / 2))
            path = path - path.mean()
        multiplier = pt.exp(path / 2)
        if (before_start := spec.design.latent_series.before_start).any():
            # That variable is the squared ratio of a series' scale to its shock's usual sd.
            multiplier = pt.where(before_start, pm.modelcontext(None)[DIAGONAL] ** 0.5, multiplier)
        multiplier = pm.Deterministic("volatility", multiplier, dims=dims)
        return multiplier[:, None] if self._common else multiplier

    def _process(self, draws: Draws, in_crash: pd.Series) -> ScaleProcess:
        try:
            mean = 2 * np.log(draws("volatility_level"))[:, None]
        except KeyError:
            mean = np.zeros(1)
        latest = 2 * np.log(np.atleast_3d(draws("volatility"))[:, -1])
        sd = np.sqrt(drawn(draws, "variance", self.variance))
        return ScaleProcess(latest, mean, drawn(draws, "persistence", self.persistence), sd)

    def _recover(self, spec: Spec, posterior: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        return outliers.recover(spec, posterior, self._dims, rng) if self.outliers else posterior

    def _recover_prior(self, spec: Spec, drawn: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        if not self.outliers:
            return drawn
        shape = drawn["volatility"].shape
        return outliers.with_scales(spec, drawn, np.zeros(shape).reshape(*shape[:3], -1), 0, rng)

    def _outliers(self, spec: Spec) -> components.Outliers | None:
        return outliers.component(spec, self.outlier_interval) if self.outliers else None

    def _described(self, spec: Spec) -> list[Any]:
        shape = () if self._common else (spec.design.n_series,)
        return [
            for_gibbs(f"volatility_{name}", getattr(self, name), self._dims, shape, 0, spec.coords)
            for name in ("persistence", "variance")
        ]


@dataclass(frozen=True, repr=False)
class CommonVolatility(_LogVariances):
    """Common stochastic volatility: one AR(1) log variance for all series.

    The shocks are N(0, exp(h_t) Σ), and h_t is an AR(1) with mean 0. The posterior's `volatility`
    is exp(h_t / 2). A conjugate prior keeps its Kronecker structure, so this serves large systems.

    A conjugate prior is proportional to Σ, so a free level of h would act as a second tightness,
    and undo the declared one. Under such a prior, h_t − mean(h) takes the place of h_t. Then `cov`
    is the covariance in a typical period of the sample, and forecasts revert to the multiplier
    `volatility_level`, which is exp(−mean(h) / 2).

    Parameters
    ----------
    persistence : float, list or Prior
        The AR coefficient, learned by default as `volatility_persistence`. A `Prior` is that of
        (persistence + 1) / 2, which lies between 0 and 1.
    variance : float, list or Prior
        The variance of the innovation of h_t, learned by default as `volatility_variance`.
    outliers : bool
        Lets a rare period's shocks be 2 to 200 times their usual size, with no effect on h. The
        posterior's `outlier_scale` has those factors, and `volatility` stays the persistent part.
    outlier_interval : float
        The years between outliers that the prior expects. Their probability is then learned.
    crashes : bool
        Looks for a crash such as 2020, and expects outliers throughout it, so that h does not take
        it for a lasting spell. A forecast from inside one then lets it die out.

    References
    ----------
    Carriero, Clark and Marcellino (2016). Common drifting volatility in large Bayesian VARs.
    Journal of Business and Economic Statistics.

    Carriero, Clark, Marcellino and Mertens (2024). Addressing COVID-19 outliers in BVARs with
    stochastic volatility. Review of Economics and Statistics.

    Examples
    --------
    >>> CommonVolatility(persistence=0.95, variance=0.05)
    CommonVolatility(persistence=0.95, variance=0.05)
    """

    def _check(self, spec: Spec) -> None:
        super()._check(spec)
        check_standstill(spec.design)
        # Under a conjugate prior the path is centred, so its level cannot follow an identity down.
        if not spec.prior._conjugate and (exact := exact_identities(spec.design)):
            raise ModelError(
                f"The other series and the regressors give {listing(exact)} exactly, so "
                "CommonVolatility would fall to 0. Drop each such series, or use "
                "StochasticVolatility, which has a floor."
            )
        check_resting(spec.design, "CommonVolatility", first_weight=_FIRST_OF_SPELL)

    def _constrain(self, spec: Spec, cov_factor: Any, multiplier: Any, shocks: Any) -> None:
        if prior := self._outliers(spec):
            outliers.sum_out(spec, prior, (shocks**2).sum(axis=1, keepdims=True), ())

    def _gibbs_component(self, spec: Spec) -> components.CommonVolatility:
        persistence, variance = self._described(spec)
        return components.CommonVolatility(persistence, variance, self._outliers(spec))


@dataclass(frozen=True, repr=False)
class StochasticVolatility(_LogVariances):
    """Stochastic volatility: an AR(1) log variance for each orthogonalised (Cholesky) shock.

    The shocks are chol(Σ) diag(exp(h_t / 2)) times a standard normal, and each element of h_t is
    an AR(1) with mean 0. The posterior's `volatility` is exp(h_t / 2), by `series`. A series' shock
    is the part of its error that the earlier series do not explain, so their order matters.

    It needs an independent prior, and the covariance `Triangular`, which is its default.

    A series that often stands still, such as a policy rate, or that is a sum of others, gets a
    floor under its shock's variance: that of its rounding error. The result's `constant_data` has
    the floor's standard deviation as `volatility_floor`.

    Parameters
    ----------
    persistence, variance : float, list or Prior
        As for `CommonVolatility`. Each series learns its own.
    outliers, outlier_interval, crashes
        As for `CommonVolatility`, but each shock has its own.
    holds : bool
        A hold can end. In each quarter of a forecast, with a probability of 0.15, a shock's sd
        returns to between 0.45 and 1.15 of its root mean square in the sample. Otherwise a policy
        rate that has stood still for a year would be forecast to stand still for good. With
        `crashes`, every calm is likelier to end, and more sharply, for some years after one.
    order_invariant : bool
        A full matrix, the posterior's `cov_factor`, takes the place of chol(Σ), so that the order
        of the series does not matter. The covariance is then `Unrestricted`, each shock is
        labelled by its nearest series, and `Heteroskedastic` can identify them.

    References
    ----------
    Chan, Koop and Yu (2024). Large order-invariant Bayesian VARs with stochastic volatility.
    Journal of Business and Economic Statistics.

    Carriero, Clark and Marcellino (2019). Large Bayesian vector autoregressions with stochastic
    volatility and non-conjugate priors. Journal of Econometrics.

    Carriero, Clark, Marcellino and Mertens (2024). Addressing COVID-19 outliers in BVARs with
    stochastic volatility. Review of Economics and Statistics.

    Examples
    --------
    >>> StochasticVolatility(persistence=0.95).variance
    Prior('Gamma', alpha=0.5, beta=0.5)
    """

    holds: bool = added(False, checked_flag)
    order_invariant: bool = added(False, checked_flag)

    _common: ClassVar[bool] = False

    @property
    def _is_unrestricted(self) -> bool:
        return self.order_invariant

    @property
    def _takes_shadows(self) -> bool:
        # Any shock may move the rate, and no value at the floor speaks against a huge fall.
        return not (self.order_invariant and self.outliers)

    def _process(self, draws: Draws, in_crash: pd.Series) -> ScaleProcess:
        process = super()._process(draws, in_crash)
        if not self.holds:
            return process
        usual = (draws("volatility") ** 2).mean(axis=1)
        year, crash = rows_a_year(frequency(in_crash.index)), np.flatnonzero(in_crash)
        since = (len(in_crash) - 1 - crash[-1]) / year if len(crash) else _AFTERMATH[1]
        ends, resumed = (np.interp(since, _AFTERMATH, each) for each in (_HOLD_ENDS, _RESUMED))
        hazard = 1 - (1 - ends) ** (4 / year)
        least, most = (np.log(share**2 * usual) for share in (resumed, _CALMED))
        return process._replace(resumed=least, calmed=most, hazard=hazard)

    def _default_covariance(self) -> Covariance:
        return Unrestricted() if self.order_invariant else Triangular()

    def _check_exchangeable(self, spec: Spec) -> None:
        name = "StochasticVolatility with order_invariant"
        check_unrestricted(spec, name)
        if dims_of(self.persistence) or dims_of(self.variance):
            raise ModelError(f"The shocks of {name} all have the same priors. Leave dims out.")
        if not self._takes_shadows and spec.design.shadowed.any():
            raise ModelError(
                f"{name} cannot have both outliers and the shadow rates of a "
                f"{spelt('lower_bound')}, where nothing would limit an outlier. Leave one out, "
                f"or use {spelt('lower_bound', 'auto')}, which gives only the forecasts a floor."
            )

    def _check(self, spec: Spec) -> None:
        super()._check(spec)
        if self.order_invariant:
            self._check_exchangeable(spec)
        elif not isinstance(spec.covariance, Triangular):
            raise ModelError(
                f"StochasticVolatility needs the covariance Triangular, not "
                f"{type(spec.covariance).__name__}. Leave covariance out, or use CommonVolatility."
            )
        block = spec.design.exogenous_block
        if block != spec.design.series[: len(block)]:
            raise ModelError(
                "Under StochasticVolatility each series' volatility moves those after it, so the "
                f"{spelt('exogenous_block')} must come first. Put {listing(block)} first in the "
                "data."
            )

    def _constants(self, spec: Spec) -> dict[str, Any]:
        return floor_constants(spec)

    def _constrain(self, spec: Spec, cov_factor: Any, multiplier: Any, shocks: Any) -> None:
        added, bounds = floor_squares(spec, cov_factor, multiplier), 0.0
        if not self.order_invariant:
            within = pt.diagonal(cov_factor) <= _MAX_RELATIVE_SD * spec.design.scales
            bounds = pt.switch(pt.all(within), 0.0, -np.inf)
        pm.Potential("variance_bounds", bounds - added.sum() / 2)
        if prior := self._outliers(spec):
            outliers.sum_out(spec, prior, shocks**2 + added, self._dims)

    def _forward_variables(self, spec: Spec) -> dict[str, Any]:
        if not isinstance(spec.covariance, Triangular):
            return {}
        return spec.covariance._bounded_diagonal(spec, _MAX_RELATIVE_SD)

    def _gibbs_component(self, spec: Spec) -> components.StochasticVolatility:
        persistence, variance = self._described(spec)
        return components.StochasticVolatility(
            persistence,
            variance,
            variance_floor(spec.design, not self.order_invariant),
            _MAX_RELATIVE_SD * spec.design.scales,
            self._outliers(spec),
            spec.design.latent_series.before_start.sum(axis=0),
        )
