"""Coefficients that drift."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from ..deferred import pm, pt
from ..exceptions import listing, spelt
from ..kernels.arrays import Array, ordered_cholesky
from ..kernels.gibbs import components
from ..kernels.recursive_form import reduced_change
from ..specification.checks import checked_flag, checked_per_series
from ..specification.declaration import setting
from ..specification.hyperparameters import PerSeries, per_series
from ..specification.sampling import Batch, Dims
from ..specification.spec import Drift, Spec, rows_a_year
from .covariance.triangular import Triangular

PARTS = ("lags", "current")
_USUAL_DRIFT, _INTERCEPT_TIMES, _CROSS = 0.01, 10, 0.5


def term_labels(series: Sequence[str], lags: int) -> list[str]:
    lagged = [f"{name}, lag {lag}" for lag in range(1, lags + 1) for name in series]
    return [*lagged, "intercept", *(f"{name}, current" for name in series)]


@dataclass(frozen=True)
class TimeVarying(Drift):
    """Time-varying parameters (TVP-VAR): coefficients that drift, where the data say that they do.

    Each series is regressed on the lags and on the current values of the series before it, so the
    order matters. Those coefficients and the intercept follow random walks. The `prior` and the
    `covariance` describe where they start, and the posterior's `coefs`, `intercept` and `cov` are
    the last period's. Give the model a `volatility` too, or large shocks will pass for drift.

    Parameters
    ----------
    drift : float or mapping by equation, optional
        The prior's scale for the sd of the first own lag's step in a quarter, by default 0.01. It
        is divided by the lag, and at least halved for other series' lags, once standardised. The
        intercept's is ten times as many shock sds.
    select : bool
        Each equation has two switches, `drifts`, at even odds: one for its intercept and lags, and
        one for the current values. With False, everything drifts.

    References
    ----------
    Chan (2023). Large hybrid time-varying parameter VARs. Journal of Business and Economic
    Statistics.

    Examples
    --------
    >>> TimeVarying(drift={"inflation": 0.02})
    TimeVarying(drift={'inflation': 0.02}, select=True)
    """

    drift: PerSeries | None = setting(None, checked_per_series, lower=0)
    select: bool = setting(True, checked_flag)

    _paths: ClassVar[Dims] = {"drift_path": ("time", "equation", "term")}

    def _check(self, spec: Spec) -> None:
        design, covariance = spec.design, spec.covariance
        if spec.prior._conjugate:
            self._refuse(type(spec.prior).__name__, "Use an independent prior, or leave prior out")
        if not isinstance(covariance, Triangular):
            self._refuse(type(covariance).__name__, "Use Triangular, or leave covariance out")
        if covariance.of != "precision":
            self._refuse("Triangular(of='covariance')", "Use of='precision'")
        if spec.steady_state is not None:
            self._refuse(type(spec.steady_state).__name__, "The intercepts drift, so leave it out")
        for name in ("exogenous_block", "zeros"):
            if getattr(design, name):
                self._refuse(spelt(name), "Drift would fill the zeros, so leave one of the two out")
        if slower := spec.panel.slower:
            self._refuse("mixed frequencies", f"Use one frequency, or leave out {listing(slower)}")
        self._step_sd(spec)
        spec.notice_undated("the drift")

    def _coords(self, spec: Spec) -> dict[str, Any]:
        return {"term": term_labels(spec.design.series, spec.design.lags), "part": list(PARTS)}

    def _step_sd(self, spec: Spec) -> Array:
        """The sd (m, K + m) of each ω's prior on the design's scale, for x and then for y."""
        design, m = spec.design, spec.design.n_series
        usual = np.full(m, _USUAL_DRIFT)
        drift = per_series({} if self.drift is None else self.drift, design.series, usual)
        # Scaled by the shocks alone, a trending regressor's steps would swamp a calm equation.
        ratios = np.minimum(*(each[:, None] / each for each in (design.scales, design.spread)))
        rank = np.argsort(design.latent_series.order)
        # As in a Minnesota prior. If all lags drifted alike, far more draws would be explosive.
        first = np.where(np.eye(m), 1, _CROSS * ratios)
        parts = [
            *(first / lag for lag in range(1, design.lags + 1)),
            _INTERCEPT_TIMES * design.scales[:, None],
            np.zeros((m, len(design.exog_names))),
            ratios * (rank[:, None] > rank),
        ]
        return np.hstack(parts) * drift[:, None] * np.sqrt(4 / rows_a_year(spec.panel.freq))

    def _gibbs_component(self, spec: Spec) -> components.Drift:
        return components.Drift(self._step_sd(spec), self.select)

    def _build(self, spec: Spec, B: Any, factor: Any, X: Any, Y: Any) -> tuple[Any, Any, Any]:
        design, scale = spec.design, self._step_sd(spec)
        (m, k), T, free = scale.shape, design.n_periods, np.flatnonzero(scale)
        sd = pt.zeros(m * k)[free].set(pm.HalfNormal("aux_drift_sd", shape=len(free)))
        sd = sd.reshape((m, k)) * scale
        if self.select:
            exists = np.c_[np.ones(m), scale[:, -m:].any(axis=1)].astype(int)
            switches = pm.Bernoulli("aux_drifts", 0.5, shape=(m, 2)) * exists
            pm.Deterministic("drifts", switches, dims=("equation", "part"))
            sd = sd * switches[:, (np.arange(k) >= k - m).astype(int)]
        walks = pm.Normal("aux_drift_steps", shape=(T, len(free))).cumsum(axis=0)
        path = pt.zeros((T, m * k))[:, free].set(walks).reshape((T, m, k)) * sd
        effects = (path * pt.concatenate([X, Y], axis=1)[:, None]).sum(axis=2)
        kept, units = _reported(spec)
        pm.Deterministic("drift_sd", sd[:, kept] * units, dims=("equation", "term"))
        since = (path - path[-1])[:, :, kept] * units
        pm.Deterministic("drift_path", since, dims=self._paths["drift_path"])
        inverse, shift = reduced_change(factor, path[-1], m)
        unit = factor / pt.diagonal(factor)
        return (inverse @ (B.T + shift)).T, inverse @ factor, effects @ unit.T

    def _recover(self, spec: Spec, posterior: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        types = {"drift_path": np.float32} | ({"drifts": np.int8} if self.select else {})
        return posterior.assign({name: posterior[name].astype(types[name]) for name in types})

    def _at_the_end(self, spec: Spec, batch: Batch) -> Batch:
        design, path, (kept, units) = spec.design, batch["drift_path"], _reported(spec)
        factor = ordered_cholesky(batch["cov"], design.latent_series.order)
        inverse, shift = reduced_change(factor, path[:, -1], design.n_series)
        factor = inverse @ factor
        return batch | {
            "B": (inverse @ (batch["B"].mT + shift)).mT,
            "cov": factor @ factor.mT,
            "drift_sd": batch["drift_sd"][..., kept] * units,
            # The paths are nearly all of a fit.
            "drift_path": ((path - path[:, -1:])[..., kept] * units).astype(np.float32),
        }


def _reported(spec: Spec) -> tuple[Array, Array]:
    """Which of the K + m terms can drift, and what (m, ·) takes them to the data's units."""
    design, sd = spec.design, spec.design.sd
    kept = np.r_[: design.n_lagged + 1, design.n_regressors + np.arange(design.n_series)]
    return kept, sd[:, None] / np.r_[np.tile(sd, design.lags), 1, sd]
