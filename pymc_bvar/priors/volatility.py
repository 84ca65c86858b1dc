"""Volatility with a latent multiplier in each period: fat tails, and AR(1) log variances."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ..exceptions import ModelError
from ..kernels.arrays import Array
from ..kernels.gibbs import blocks
from .base import Covariance, Spec, Volatility
from .distribution import Prior, VariableFactory, dims_of
from .gibbs_steps import for_gibbs
from .hyperparameters import Hyper, checked_hyper, is_learned, variable
from .triangular import Triangular

if TYPE_CHECKING:
    import pandas as pd

Draws = Callable[[str], Array]

_LEARNED_DOF = Prior("Uniform", lower=2, upper=50)
_LEARNED_PERSISTENCE = Prior("Beta", alpha=20, beta=1.5)
_LEARNED_VARIANCE = Prior("Gamma", alpha=0.5, beta=0.5)


@dataclass(frozen=True)
class StudentT(Volatility):
    """Fat-tailed shocks, N(0, w_t Σ) with w_t ~ InverseGamma(dof / 2, dof / 2) (Chan 2020).

    An outlying period gets a large w_t, and so counts for little. The posterior's `volatility` is
    √w_t, and `cov` is the t distribution's scale matrix: its covariance is dof / (dof − 2) times
    that.

    Parameters
    ----------
    dof : float, list or Prior
        The degrees of freedom. By default learned, as `volatility_dof`, uniformly from 2 to 50.

    Examples
    --------
    >>> StudentT(dof=5)
    StudentT(dof=5.0)
    """

    dof: Hyper = _LEARNED_DOF

    def __post_init__(self) -> None:
        self._set(dof=checked_setting("dof", self.dof))

    def build(self, spec: Spec) -> Any:
        import pymc as pm

        half = variable("volatility_dof", self.dof) / 2
        weights = pm.Gamma("aux_volatility_weights", alpha=half, beta=half, dims="time")
        return pm.Deterministic("volatility", weights**-0.5, dims="time")[:, None]

    def simulate(
        self, draws: Draws, sample: pd.Index, steps: int, rng: np.random.Generator
    ) -> Array:
        half = drawn(draws, "dof", self.dof)[:, :, None] / 2
        return np.sqrt(half / rng.standard_gamma(half, (len(half), steps, 1)))

    def student_dof(self, draws: Draws) -> Array:
        return drawn(draws, "dof", self.dof)

    def gibbs_block(self, spec: Spec) -> blocks.StudentT:
        return blocks.StudentT(for_gibbs("volatility_dof", self.dof))


@dataclass(frozen=True)
class _LogVariances(Volatility):
    """h_t = log volatility_t² is an AR(1) with mean 0, which starts from its stationary law."""

    persistence: Hyper = _LEARNED_PERSISTENCE
    variance: Hyper = _LEARNED_VARIANCE

    def __post_init__(self) -> None:
        least = 0 if isinstance(self.persistence, VariableFactory) else -1
        self._set(
            persistence=checked_setting("persistence", self.persistence, least, 1, self._dims),
            variance=checked_setting("variance", self.variance, dims=self._dims),
        )

    @property
    def _dims(self) -> tuple[str, ...]:
        return () if self.common else ("series",)

    def build(self, spec: Spec) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        dims = ("time", *self._dims)
        if isinstance(self.persistence, VariableFactory):
            share = each_variable("aux_volatility_share", self.persistence, self._dims)
            own = self._dims if share.ndim else None
            persistence = pm.Deterministic("volatility_persistence", 2 * share - 1, dims=own)
        else:
            persistence = each_variable("volatility_persistence", self.persistence, self._dims)
        variance = each_variable("volatility_variance", self.variance, self._dims)

        path = pm.Normal("aux_volatility_innovations", dims=dims) * pt.sqrt(variance)
        path = pt.set_subtensor(path[0], path[0] / pt.sqrt(1 - persistence**2))
        # Each pass doubles the number of innovations summed, so the recursion needs no scan.
        reach = 1
        while reach < spec.design.n_rows:
            path = pt.inc_subtensor(path[reach:], persistence * path[:-reach])
            reach, persistence = 2 * reach, persistence * persistence
        if spec.prior.conjugate:
            pm.Deterministic("volatility_level", pt.exp(-path.mean() / 2))
            path = path - path.mean()
        multiplier = pm.Deterministic("volatility", pt.exp(path / 2), dims=dims)
        return multiplier[:, None] if self.common else multiplier

    def simulate(
        self, draws: Draws, sample: pd.Index, steps: int, rng: np.random.Generator
    ) -> Array:
        try:
            level = draws("volatility_level")[:, None, None]
        except KeyError:
            level = np.ones(1)
        latest = 2 * np.log(np.atleast_3d(draws("volatility"))[:, -1:] / level)[:, 0]
        persistence = drawn(draws, "persistence", self.persistence)
        paths = rng.standard_normal((len(latest), steps, latest.shape[1]))
        paths *= np.sqrt(drawn(draws, "variance", self.variance))[:, None]
        for step in range(steps):
            latest = paths[:, step] = persistence * latest + paths[:, step]
        return level * np.exp(paths / 2)

    def _described(self, spec: Spec) -> list[Any]:
        shape = () if self.common else (spec.design.n_series,)
        return [
            for_gibbs(f"volatility_{name}", getattr(self, name), self._dims, shape)
            for name in ("persistence", "variance")
        ]


@dataclass(frozen=True)
class CommonVolatility(_LogVariances):
    """One stochastic volatility for all series (Carriero, Clark and Marcellino 2016).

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

    Examples
    --------
    >>> CommonVolatility(persistence=0.95, variance=0.05)
    CommonVolatility(persistence=0.95, variance=0.05)
    """

    def gibbs_block(self, spec: Spec) -> blocks.CommonVolatility:
        return blocks.CommonVolatility(*self._described(spec))


@dataclass(frozen=True)
class StochasticVolatility(_LogVariances):
    """A stochastic volatility for each triangular shock (Carriero, Clark and Marcellino 2019).

    The shocks are chol(Σ) diag(exp(h_t / 2)) times a standard normal, and each element of h_t is
    an AR(1) with mean 0. The posterior's `volatility` is exp(h_t / 2), by `series`. A series' shock
    is the part of its error that the earlier series do not explain, so their order matters.

    It needs an independent prior, and the covariance `Triangular`, which is its default.

    Parameters
    ----------
    persistence, variance : float, list or Prior
        As for `CommonVolatility`. Each series learns its own.

    Examples
    --------
    >>> StochasticVolatility(persistence=0.95).variance
    Prior('Gamma', alpha=0.5, beta=0.5)
    """

    common: ClassVar[bool] = False

    def default_covariance(self) -> Covariance:
        return Triangular()

    def check(self, spec: Spec) -> None:
        if not isinstance(spec.covariance, Triangular):
            raise ModelError(
                f"StochasticVolatility needs the covariance Triangular, not "
                f"{type(spec.covariance).__name__}. Leave covariance out, or use CommonVolatility."
            )

    def gibbs_block(self, spec: Spec) -> blocks.StochasticVolatility:
        return blocks.StochasticVolatility(*self._described(spec))


def checked_setting(
    name: str, value: Any, lower: float = 0, upper: float = np.inf, dims: tuple[str, ...] = ()
) -> Hyper:
    """A hyperparameter within the bounds, which varies over no dimension but `dims`."""
    if extra := [dim for dim in dims_of(value) if dim not in dims]:
        raise ModelError(f"The volatility's {name} cannot vary over {extra[0]}. Leave dims out.")
    return checked_hyper(name, value, lower, upper)


def each_variable(name: str, hyper: Hyper, dims: tuple[str, ...]) -> Any:
    """The number itself, or a PyMC variable with an independent element at each label of `dims`."""
    if isinstance(hyper, tuple):
        hyper = Prior("Uniform", lower=min(hyper) - 1, upper=max(hyper) + 1, grid=hyper)
    if isinstance(hyper, Prior):
        return hyper.create_variable(name, dims)
    return variable(name, hyper, dims)


def drawn(draws: Draws, name: str, hyper: Hyper) -> Array:
    """A setting's value in each of the n draws: (n, 1), or (n, k) if it has k elements."""
    n = len(draws("volatility"))
    values = draws(f"volatility_{name}") if is_learned(hyper) else np.full(n, hyper)
    return values.reshape(n, -1)
