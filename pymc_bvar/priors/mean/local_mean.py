"""A steady state that drifts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...data.names import column_name, match_names
from ...deferred import pm, pt
from ...exceptions import ModelError
from ...kernels.arrays import Array
from ...kernels.gibbs import components
from ...specification.checks import checked_per_series
from ...specification.declaration import setting
from ...specification.hyperparameters import PerSeries, per_series
from ...specification.sampling import Batch, Dims, Draws
from ...specification.spec import Mean, Spec, rows_a_year
from .steady_state import SteadyState, with_shifted_mean

_CENTURY = 100
# Only the prior tells a trend from a cycle, so the cycle must be well short of a random walk.
_PERSISTENT_OWN_LAG = 0.7
_CONSTANT = SteadyState()


def _checked_series(name: str, value: Any) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) else value
    if isinstance(names, Mapping) or not hasattr(names, "__len__") or not len(names):
        raise ModelError(
            f"{name} must list those whose mean drifts, not be {value!r}. For none, use "
            "SteadyState."
        )
    return tuple(map(column_name, names))


@dataclass(frozen=True)
class LocalMean(Mean):
    """Local mean model: steady states that follow random walks, such as trend growth or inflation.

    The series less their means follow a VAR with no intercept. The posterior's `local_mean` has
    the paths, `steady_state` their last values, and `local_mean_drift` the learned `drift`. Each
    first mean has the default prior of `SteadyState`, and any `exog` shifts the mean as there.

    Parameters
    ----------
    series : str or list of str, optional
        Those whose mean drifts. By default all. The others keep a constant mean.
    drift : float or mapping by series, optional
        The prior sd of a mean's change over a century, in the transformed data's units. By default
        the series' own sd.

    References
    ----------
    Bańbura and van Vlodrop (2018). Forecasting with Bayesian vector autoregressions with time
    variation in the mean. Tinbergen Institute discussion paper.

    Examples
    --------
    >>> LocalMean(["gdp", "inflation"], drift={"gdp": 1})
    LocalMean(series=('gdp', 'inflation'), drift={'gdp': 1.0})
    """

    series: str | Sequence[str] | None = setting(None, _checked_series)
    drift: PerSeries | None = setting(None, checked_per_series, lower=0)

    _exog_shifts_mean: ClassVar[bool] = True
    _paths: ClassVar[Dims] = {"local_mean": ("time", "series")}

    def _columns(self, names: Sequence[str]) -> Array:
        """The positions (d,) of the drifting series, in the data's order."""
        chosen = names if self.series is None else match_names(list(self.series), names)
        return np.flatnonzero(np.isin(names, chosen))

    def _step_sd(self, spec: Spec) -> Array:
        """The scale (d,) of each ω's half-normal prior, standardised."""
        design = spec.design
        usual = _CONSTANT._moments(spec)[1]
        drift = per_series({} if self.drift is None else self.drift, design.series, usual)
        return (drift / design.sd)[self._columns(design.series)] / _century(spec.panel.freq)

    def _check(self, spec: Spec) -> None:
        _CONSTANT._check(spec)
        stated = list(self.drift) if isinstance(self.drift, Mapping) else []
        for name in set(match_names(stated, spec.design.series)) & set(
            self._stationary_series(spec)
        ):
            raise ModelError(f"drift names {name!r}, whose mean is constant. Add it to series.")
        spec.notice_undated("the local means")

    def _coords(self, spec: Spec) -> dict[str, Any]:
        return {"drifting": [spec.design.series[at] for at in self._columns(spec.design.series)]}

    def _constants(self, spec: Spec) -> dict[str, Any]:
        return _CONSTANT._constants(spec)

    def _stationary_series(self, spec: Spec) -> list[str]:
        drifting = self._coords(spec)["drifting"]
        return [name for name in spec.design.series if name not in drifting]

    def _persistent_own_lag(self, spec: Spec) -> Array | float:
        constant = np.isin(spec.design.series, self._stationary_series(spec))
        return np.where(constant, _CONSTANT._persistent_own_lag(spec), _PERSISTENT_OWN_LAG)

    def _build(self, spec: Spec, B: Any, X: Any) -> tuple[Any, Any]:
        design, columns = spec.design, self._columns(spec.design.series)
        units = design.sd[columns] * _century(spec.panel.freq)
        drift = pm.HalfNormal("local_mean_drift", units * self._step_sd(spec), dims="drifting")
        steps = pm.Normal("aux_local_mean_steps", shape=(design.n_periods - 1, len(columns)))
        paths = pt.dot(drift / units * steps.cumsum(axis=0), np.eye(design.n_series)[columns])
        start = np.zeros((design.lags + 1, design.n_series))
        return _CONSTANT._build(spec, B, X, pt.concatenate([start, paths]))

    def _in_data_units(self, spec: Spec, batch: Batch) -> Batch:
        design, rest = spec.design, dict(batch)
        columns = self._columns(design.series)
        paths = rest.pop("local_mean_path") @ np.eye(design.n_series)[columns]
        rest["steady_state"] = rest["steady_state"] + paths[:, -1]
        rest["local_mean_drift"] = (
            batch["local_mean_drift"] * design.sd[columns] * _century(spec.panel.freq)
        )
        converted = _CONSTANT._in_data_units(spec, rest)
        since = design.sd * (paths - paths[:, -1:])
        return converted | {"local_mean": converted["steady_state"][:, None] + since}

    def _forcing(self, draws: Draws, exog: Array | None, lags: int, steps: int = 0) -> Array:
        shifts = draws("local_mean") - draws("steady_state")[:, None]
        if steps:
            rows = np.r_[-lags:0, [-1] * steps].clip(-shifts.shape[1])
            shifts = shifts[:, rows]
        else:
            shifts = _repeat_first(shifts, lags)
        return with_shifted_mean(
            _CONSTANT._forcing(draws, exog, lags), shifts, draws("coefs"), lags
        )

    def _drift(self, draws: Draws, series: list[str], freq: str) -> Array:
        sd = draws("local_mean_drift") / _century(freq)
        return sd[:, None] * np.eye(len(series))[:, self._columns(series)]

    def _gibbs_component(self, spec: Spec) -> components.LocalMean:
        own = {"series": self._columns(spec.design.series), "step_sd": self._step_sd(spec)}
        return components.LocalMean(**vars(_CONSTANT._gibbs_component(spec)), **own)


def _century(freq: str) -> float:
    """The sd of a standard random walk's change over a century."""
    return float(np.sqrt(_CENTURY * rows_a_year(freq)))


def _repeat_first(values: Any, times: int) -> Any:
    """(n, times + T, m) from an array or a tensor (n, T, m)."""
    length = values.shape[1] if isinstance(values, np.ndarray) else values.type.shape[1]
    return values[:, np.arange(-times, length).clip(0)]
