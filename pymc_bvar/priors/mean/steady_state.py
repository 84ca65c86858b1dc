"""A prior on the long-run mean, in place of one on the intercept."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ...data.design import Design, lag_matrix
from ...data.exogenous import require_exog
from ...data.names import match_names
from ...deferred import pm, pt
from ...exceptions import ModelError, listing, spelt
from ...kernels.arrays import Array
from ...kernels.gibbs import components
from ...specification.checks import checked_per_series
from ...specification.declaration import added, setting
from ...specification.hyperparameters import PerSeries, per_series
from ...specification.sampling import Batch, Draws
from ...specification.spec import Mean, Spec
from ..independent.base import UNSHRUNK_VARIANCE


def _checked_shifts(name: str, value: Any, lower: float = -np.inf) -> dict[str, PerSeries]:
    if not hasattr(value, "items"):
        raise ModelError(
            f"{name} is a mapping by exogenous term, as in {{'dummy': {{'inflation': 1.5}}}}, not "
            f"{value!r}."
        )
    return {
        str(term): checked_per_series(f"{name}[{term!r}]", each, lower)
        for term, each in value.items()
    }


@dataclass(frozen=True, repr=False)
class SteadyState(Mean):
    """Steady-state prior: a normal on each unconditional mean, in the transformed data's units.

    The series less their steady state follow a VAR with no intercept. Any `exog` shifts the steady
    state, and the prior is then on its value where `exog` is 0.

    Parameters
    ----------
    mean, sd : float or mapping by series, optional
        A series that is left out gets its sample mean and standard deviation, which under a
        volatility are without crashes and lone outliers.
    exog_mean, exog_sd : mapping, optional
        The prior of the steady state's shift for each unit of an exogenous term, as
        `{exog: {series: value}}` or `{exog: value}`. What is left out has the mean 0 and a wide sd.

    References
    ----------
    Villani (2009). Steady-state priors for vector autoregressions. Journal of Applied Econometrics.

    Examples
    --------
    >>> SteadyState(mean={"inflation": 2}, sd={"inflation": 0.25})
    SteadyState(mean={'inflation': 2.0}, sd={'inflation': 0.25})
    >>> shifted = SteadyState(exog_mean={"early": {"inflation": 5}}, exog_sd={"early": 1})
    """

    mean: PerSeries | None = setting(None, checked_per_series)
    sd: PerSeries | None = setting(None, checked_per_series, lower=0)
    exog_mean: Mapping[str, PerSeries] | None = added(None, _checked_shifts)
    exog_sd: Mapping[str, PerSeries] | None = added(None, partial(_checked_shifts, lower=0))

    _exog_shifts_mean: ClassVar[bool] = True

    def _moments(self, spec: Spec) -> tuple[Array, Array]:
        """The prior mean and sd (m,) of each series, in the data's units."""
        y, series = spec.design.ordinary.to_numpy(), spec.design.series
        return (
            per_series({} if self.mean is None else self.mean, series, np.nanmean(y, axis=0)),
            per_series({} if self.sd is None else self.sd, series, np.nanstd(y, axis=0, ddof=1)),
        )

    def _shift_moments(self, design: Design) -> tuple[Array, Array]:
        """The prior mean and sd (d, m) of the exogenous terms' effects, standardised."""
        units = design.sd / design.exog_sd[:, None]
        exog = design.exog[~design.excluded]
        exog_spread = np.where(design.exog_sd == 1, np.nanstd(exog, axis=0, ddof=1), 1.0)
        wide = UNSHRUNK_VARIANCE**0.5 * design.spread / exog_spread[:, None]
        mean, sd = np.zeros(units.shape), wide * units
        for name, values in (("exog_mean", mean), ("exog_sd", sd)):
            stated = getattr(self, name) or {}
            for row, each in zip(_rows_of(name, stated, design), stated.values(), strict=True):
                values[row] = per_series(each, design.series, values[row])
        return mean / units, sd / units

    def _check(self, spec: Spec) -> None:
        self._moments(spec)
        self._shift_moments(spec.design)
        require_exog(spec.panel.exog, "A steady state, in which exog enters at every lag,")

    def _constants(self, spec: Spec) -> dict[str, Any]:
        mean, sd = self._moments(spec)
        return {
            "steady_state_prior_mean": ("series", mean),
            "steady_state_prior_sd": ("series", sd),
        }

    def _build(self, spec: Spec, B: Any, X: Any, drift: Any = None) -> tuple[Any, Any]:
        """`drift` (p + T, m) is any change in the mean since its prior's period."""
        design, lag_rows = spec.design, B
        m, p = design.n_series, design.lags
        mean, sd = self._moments(spec)
        # NUTS moves the standardised level at the mean of exog, which the data determine best.
        shift, exog_rows, gaps, fitted = 0.0, [], X[:, : design.n_lagged], 0.0
        if design.exog_names:
            effects = pm.Normal("aux_exog_effects", *self._shift_moments(design))
            shift, exog_rows = pt.dot(design.exog_mean / design.exog_sd, effects), [effects]
            lagged = lag_matrix(design.exog, p).reshape(design.n_periods * p, -1)
            gaps = gaps - pt.dot(lagged, effects).reshape(gaps.shape)
            fitted = pt.dot(design.exog[p:], effects)
        centre = (mean - design.mean) / design.sd + shift
        level = pm.Normal("aux_level", centre, sd / design.sd, dims="series")
        if drift is not None:
            level, since = level + drift[-1], drift - drift[-1]
            gaps = gaps - pt.concatenate([since[p - lag : -lag] for lag in range(1, p + 1)], axis=1)
            fitted = fitted + since[p:]
            path = design.mean + design.sd * (level - shift + since[p:])
            pm.Deterministic("local_mean", path, dims=("time", "series"))
        pm.Deterministic("steady_state", design.mean + design.sd * (level - shift), dims="series")
        intercept = level - pt.dot(level, lag_rows.reshape((p, m, m)).sum(axis=0))
        B = pt.concatenate([lag_rows, intercept[None], *exog_rows])
        return B, fitted + intercept + pt.dot(gaps, lag_rows)

    def _in_data_units(self, spec: Spec, batch: Batch) -> Batch:
        design, rest = spec.design, dict(batch)
        lag_rows, level = rest.pop("B"), rest.pop("steady_state")[:, None]
        intercept = level - np.tile(level, design.lags) @ lag_rows
        effects = rest.pop("exog_effects")
        B = np.concatenate([lag_rows, intercept, effects], axis=1)
        converted = design.to_data_units(B, self._exog_shifts_mean)
        steady_state = design.mean + design.sd * level[:, 0]
        if design.exog_names:
            steady_state -= design.sd * (design.exog_mean / design.exog_sd @ effects)
        return converted | {"steady_state": steady_state} | rest

    def _forcing(self, draws: Draws, exog: Array | None, lags: int, steps: int = 0) -> Array:
        total = draws("intercept")[:, None]
        if exog is None:
            return total
        return with_shifted_mean(total, exog @ draws("exog_coefs").mT, draws("coefs"), lags)

    def _persistent_own_lag(self, spec: Spec) -> Array | float:
        return 0.9  # a random walk has no steady state

    def _stationary_series(self, spec: Spec) -> list[str]:
        return list(spec.design.series)

    def _gibbs_component(self, spec: Spec) -> components.SteadyState:
        design = spec.design
        mean, sd = self._moments(spec)
        shift_mean, shift_sd = self._shift_moments(design)
        # exog is scaled but not centred, so that row 0 is the steady state where it is 0.
        centre = design.exog_mean / design.exog_sd
        return components.SteadyState(
            np.vstack([(mean - design.mean) / design.sd, shift_mean]),
            np.vstack([sd / design.sd, shift_sd]) ** 2,
            np.hstack([np.ones((len(design.exog), 1)), design.calm_exog + centre]),
            np.r_[1.0, centre],
            None if spec.left_out else design.counted,
        )


def _rows_of(name: str, stated: Mapping[str, PerSeries], design: Design) -> list[int]:
    """The position of each stated term among those that are estimated."""
    if stated and not design.exog_labels:
        raise ModelError(
            f"{name} names {listing(stated)}, and the model has no exog. Pass that term as "
            f"{spelt('exog')}, or leave {name} out."
        )
    names = match_names(list(stated), design.exog_labels, "exog")
    if idle := [term for term in names if term not in design.exog_names]:
        raise ModelError(
            f"{name} states a prior for {listing(idle)}, which this sample cannot tell from the "
            "steady state. Use a sample in which it varies, or leave it out."
        )
    return [design.exog_names.index(term) for term in names]


def with_shifted_mean(forcing: Any, shifts: Any, coefs: Any, lags: int) -> Any:
    """`forcing` (n, t or 1, m) where the mean is higher by `shifts` (n, p + t, m). Tensors too."""
    total = forcing + shifts[:, lags:]
    for lag in range(1, lags + 1):
        total -= shifts[:, lags - lag : -lag] @ coefs[:, lag - 1].mT
    return total
