"""The conjugate Minnesota prior."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

from ...data.design import Design
from ...data.exogenous import require_exog
from ...deferred import pt
from ...exceptions import listing, mention
from ...kernels.arrays import Array
from ...kernels.conjugate.exogenous_block import Subsystem, spliced
from ...kernels.conjugate.spectral import SpectralRegression
from ...kernels.hyperparameters.spline_grid import PRECISE
from ...specification.checks import checked_hyper, checked_number, checked_own_lag_mean
from ...specification.declaration import added, hyperparameter, setting
from ...specification.distribution import Prior, align, dims_of
from ...specification.hyperparameters import (
    Hyperparameter,
    PerSeries,
    grid_axis,
    is_learned,
    own_lag_means,
    variable,
)
from ...specification.sampling import ExactPosterior
from ...specification.spec import Spec
from ..covariance.inverse_wishart import inverse_wishart_of
from .base import ROW_DIMS, ConjugatePrior
from .dummies import (
    LEARNED_DUMMY,
    DummyPrior,
    InitialObservation,
    SumOfCoefficients,
    checked_dummies,
    mention_unnamed,
    unit_rows,
)
from .identities import identity_shift
from .interpolation import can_interpolate, held_under_identities, without_interpolation
from .regressions import PriorMoments
from .samplers import fits_a_grid, grid_posterior

LEARNED_TIGHTNESS = Prior("Gamma", mode=0.2, sigma=0.4)


def _checked_dummy(name: str, value: Any) -> Hyperparameter | None:
    if isinstance(value, bool):
        return LEARNED_DUMMY if value else None
    return checked_hyper(name, value)


@dataclass(frozen=True, repr=False)
class Minnesota(ConjugatePrior):
    """Minnesota prior: conjugate shrinkage of each series towards a random walk or white noise.

    Later lags are shrunk harder: lag l of series j has the variance
    Σ_ii × tightness² / (l^decay s_j²) in equation i.

    Parameters
    ----------
    tightness : float, list or Prior
        Smaller is tighter. Learned by default.
    decay : float, list or Prior
        How fast the variance falls with the lag.
    own_lag_mean : "auto", float or mapping by series
        The mean of each own first lag. "auto" is 1 for a series whose first autocorrelation is
        at least 0.9, and 0 for the others. In a short sample, a trend counts as persistent too.
    sum_of_coefficients, initial_observation : bool, float, list or Prior
        The dummy-observation priors of Doan, Litterman and Sims (1984) and of Sims (1993), for
        data in levels. Smaller is tighter, and True learns the value.
    intercept_variance : float
        For the intercept and the exogenous terms. The default applies to centred series and
        standardised terms even with `standardize=False`, and any other value to them as they are.
    dummies : list of LongRunPrior and Dummies
        Further dummy observations, each with a tightness of its own.

    References
    ----------
    Doan, Litterman and Sims (1984). Forecasting and conditional projection using realistic prior
    distributions. Econometric Reviews.

    Litterman (1986). Forecasting with Bayesian vector autoregressions: five years of experience.
    Journal of Business and Economic Statistics.

    Sims (1993). A nine-variable probabilistic macroeconomic forecasting model. In Business Cycles,
    Indicators and Forecasting.

    Giannone, Lenza and Primiceri (2015). Prior selection for vector autoregressions. Review of
    Economics and Statistics.

    Examples
    --------
    >>> Minnesota(tightness=0.2, sum_of_coefficients=True).sum_of_coefficients
    Prior('Gamma', mode=1, sigma=1)
    """

    tightness: Hyperparameter = hyperparameter(LEARNED_TIGHTNESS)
    decay: Hyperparameter = hyperparameter(2.0, closed=True)
    own_lag_mean: PerSeries | str = setting("auto", checked_own_lag_mean)
    sum_of_coefficients: Hyperparameter | bool | None = setting(None, _checked_dummy)
    initial_observation: Hyperparameter | bool | None = setting(None, _checked_dummy)
    intercept_variance: float = setting(1e7, checked_number)
    dummies: Sequence[DummyPrior] = added((), checked_dummies)

    _takes_exogenous_block: ClassVar[bool] = True
    _ties_lags: ClassVar[bool] = True

    @property
    def _states_intercept(self) -> bool:
        return self.intercept_variance != Minnesota.intercept_variance

    def _wide_terms(self, design: Design) -> int:
        rows = [X[:, design.n_lagged :] for _, _, X, _ in self._dummies(design)]
        informed = int(np.linalg.matrix_rank(np.vstack(rows))) if rows else 0
        return 0 if self._states_intercept else design.n_regressors - design.n_lagged - informed

    def _check(self, spec: Spec) -> None:
        super()._check(spec)
        if self.initial_observation is not None:
            require_exog(spec.panel.exog, "The initial_observation prior")
        self._dummies(spec.design)
        self._prior_mean(spec.design)

    def _constants(self, spec: Spec) -> dict[str, Any]:
        return {"own_lag_mean": ("series", own_lag_means(self.own_lag_mean, spec.design))}

    def _prior_mean(self, design: Design) -> Array:
        """B0 (K, m)."""
        first_lag = own_lag_means(self.own_lag_mean, design)
        own = np.eye(design.n_regressors, design.n_series) * first_lag
        return own + self._shift(design)

    def _shift(self, design: Design) -> Array:
        """What identities add to B0 (K, m), where they would mislead a learned tightness."""
        if not is_learned(self.tightness):
            return np.zeros((design.n_regressors, design.n_series))
        first_lag = tuple(own_lag_means(self.own_lag_mean, design))
        return _identity_shift(design, first_lag, self._dummy_priors)

    def _allows_for_identities(self, design: Design) -> bool:
        return bool(self._shift(design).any())

    def _fixed_variances(self, design: Design) -> Array:
        """The row variances of the intercept and the exogenous terms."""
        return np.full(design.n_regressors - design.n_lagged, self.intercept_variance)

    @cached_property
    def _dummy_priors(self) -> tuple[DummyPrior, ...]:
        own: list[tuple[Any, Any]] = [
            (SumOfCoefficients, self.sum_of_coefficients),
            (InitialObservation, self.initial_observation),
        ]
        return (*(kind(value) for kind, value in own if value is not None), *self.dummies)

    def _dummies(self, design: Design) -> list[tuple[str, Hyperparameter, Array, Array]]:
        """The name and value of each dummy prior in use, and its rows X and Y at a value of 1."""
        priors, K = self._dummy_priors, design.n_regressors
        return [
            (name, each.tightness, rows[:, :K], rows[:, K:])
            for each, (name, rows) in zip(priors, unit_rows(design, priors).items(), strict=True)
        ]

    def _exogenous_block(self, design: Design) -> Subsystem | None:
        if not design.exogenous_block:
            return None
        inside, priors = design.in_block, self._dummy_priors
        each = zip(priors, unit_rows(design, priors).values(), strict=True)
        rows = np.flatnonzero([row for prior, own in each for row in prior._of_block(design, own)])
        return Subsystem(np.flatnonzero(inside), design.block_regressors, rows, (~inside).sum())

    def _hyperparameters(self, design: Design) -> dict[str, Hyperparameter]:
        dummies = {name: value for name, value, _, _ in self._dummies(design)}
        return {"tightness": self.tightness, "decay": self.decay, **dummies}

    def _numeric_moments(
        self, design: Design, values: Mapping[str, Any]
    ) -> tuple[Array, Array, Array, Array]:
        tightness, decay = (self._by_lag_and_regressor(name, values[name]) for name in self._by_row)
        lagged = (tightness**2 * lag_variances(design, decay)).ravel()
        precision = np.diag(1 / np.concatenate([lagged, self._fixed_variances(design)]))
        return self._prior_mean(design), precision, *self._dummy_rows(design, values)

    def _by_lag_and_regressor(self, name: str, value: Any) -> Any:
        dims = dims_of(getattr(self, name))
        return align(name, np.asarray(value), dims, ROW_DIMS) if dims else value

    def _dummy_rows(self, design: Design, values: Mapping[str, Any]) -> tuple[Array, Array]:
        rows = [np.hstack([X, Y]) / values[name] for name, _, X, Y in self._dummies(design)]
        stacked = np.vstack([np.empty((0, design.n_regressors + design.n_series)), *rows])
        return stacked[:, : design.n_regressors], stacked[:, design.n_regressors :]

    def _moments(self, spec: Spec) -> PriorMoments:
        design, dims = spec.design, ROW_DIMS
        tightness = variable("tightness", self.tightness, dims)
        lagged = tightness**2 * lag_variances(design, variable("decay", self.decay, dims))
        variances = pt.concatenate([pt.as_tensor(lagged).ravel(), self._fixed_variances(design)])
        moments = PriorMoments(self._prior_mean(design), pt.diag(1 / variances))
        if not (dummies := self._dummies(design)):
            return moments
        scaled = [(variable(name, value), X, Y) for name, value, X, Y in dummies]
        return moments._replace(
            dummy_X=pt.concatenate([X / value for value, X, _ in scaled]),
            dummy_Y=pt.concatenate([Y / value for value, _, Y in scaled]),
            n_dummies=sum(len(Y) for _, _, Y in scaled),
        )

    def _spectral_prior(self, spec: Spec, decay: Any) -> tuple[Array, Array, Array, Array, float]:
        """The arguments of `SpectralRegression` after the data."""
        design, wishart = spec.design, inverse_wishart_of(spec)
        return (
            self._prior_mean(design),
            lag_variances(design, decay).ravel(),
            self._fixed_variances(design),
            wishart._unit_scatter(design),
            wishart._degrees(design),
        )

    def _spectral_fit(
        self, spec: Spec, part: Subsystem
    ) -> tuple[SpectralRegression, Callable[..., Array]]:
        """Its regression with the dummy rows, and the data's log likelihood given those rows."""
        design = spec.design
        B0, shrunk, fixed, scatter0, dof0 = self._spectral_prior(spec, self.decay)
        prior = (
            B0[part.regressors][:, part.series],
            np.r_[shrunk, fixed][part.regressors][: -len(fixed)],
            fixed,
            scatter0[part.series],
            dof0 - part.left_out,
        )
        dummy_X, dummy_Y = part.of_dummies(*self._dummy_rows(design, self._hyperparameters(design)))
        X, Y = part.of_rows(design.X, design.Y)
        whole = SpectralRegression(np.vstack([dummy_X, X]), np.vstack([dummy_Y, Y]), *prior)
        alone = SpectralRegression(dummy_X, dummy_Y, *prior) if len(dummy_Y) else None

        def log_likelihood(tightness: Array, scale: Array) -> Array:
            of_dummies = alone.log_marginal_likelihood(tightness, scale) if alone else 0
            return whole.log_marginal_likelihood(tightness, scale) - of_dummies

        return whole, log_likelihood

    def _adapted(self, spec: Spec) -> Spec:
        spec = held_under_identities(spec)
        mention_unnamed(spec.design, self.dummies)
        if derived := np.array(spec.design.series)[self._shift(spec.design).any(axis=0)].tolist():
            mention(f"The prior is centred on the identity that gives {listing(derived)}.")
        if not (is_learned(self.tightness) and can_interpolate(spec)):
            return spec
        # Close enough to tell the two modes apart, whatever else the prior learns.
        tightness = grid_axis(self.tightness) or grid_axis(LEARNED_TIGHTNESS)
        prior = self._spectral_prior(
            spec, Minnesota.decay if is_learned(self.decay) else self.decay
        )
        assert tightness is not None
        regression = SpectralRegression(spec.design.X, spec.design.Y, *prior)
        return without_interpolation(spec, regression, tightness)

    def _exact_posterior(self, spec: Spec) -> ExactPosterior | None:
        hypers = {"tightness": self.tightness, "cov_scale": inverse_wishart_of(spec).scale}
        others = (self.decay, *(each.tightness for each in self._dummy_priors))
        if not fits_a_grid(spec, hypers, others):
            return None
        whole, of_whole = self._spectral_fit(spec, Subsystem())
        if block := self._exogenous_block(spec.design):
            own, of_own = self._spectral_fit(spec, block)
            _, of_free = self._spectral_fit(spec, block.on_every_regressor())

        def log_likelihood(*at: Array) -> Array:
            return of_whole(*at) - of_free(*at) + of_own(*at) if block else of_whole(*at)

        def draw(*given: Any) -> tuple[Array, Array]:
            drawn = whole.draw(*given)
            return spliced(block, drawn, own.draw(*given)) if block else drawn

        return grid_posterior(spec, hypers, log_likelihood, draw, cells=40, tolerance=PRECISE)


@lru_cache(maxsize=2)  # a sampler asks at every step
def _identity_shift(
    design: Design, first_lag: tuple[float, ...], priors: tuple[DummyPrior, ...]
) -> Array:
    mean = np.eye(design.n_regressors, design.n_series) * first_lag
    K, each = design.n_regressors, unit_rows(design, priors).values()
    return identity_shift(design, mean, [(rows[:, :K], rows[:, K:]) for rows in each])


def lag_variances(design: Design, decay: Any) -> Any:
    """The row variances (lag, regressor) at a tightness of 1, for a number or a tensor."""
    lag = np.arange(1.0, design.lags + 1)[:, None]
    return 1 / (lag**decay * design.scales**2)
