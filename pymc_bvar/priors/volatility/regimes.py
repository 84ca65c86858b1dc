"""Shocks whose variances change at known dates."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ...data import calendar
from ...deferred import pm, pt
from ...exceptions import ModelError, listing, mention, spelt
from ...kernels.arrays import Array
from ...kernels.gibbs import components
from ...specification.declaration import setting
from ...specification.distribution import Prior
from ...specification.hyperparameters import for_gibbs
from ...specification.sampling import Draws
from ...specification.spec import Covariance, Spec, Volatility
from ..covariance.unrestricted import Unrestricted, check_unrestricted
from .floor import floor_constants, floor_squares, variance_floor
from .settings import checked_period, checked_setting, each_variable

_NAME, _DIMS = "volatility_relative_variance", ("regime", "series")


def _checked_breaks(name: str, breaks: Any) -> tuple[str | int, ...]:
    several = isinstance(breaks, list | tuple | np.ndarray | pd.Index)
    if several and not len(breaks):
        raise ModelError(f"VarianceRegimes needs {name}, such as ['1979Q3']. Give at least one.")
    what = "Each break of VarianceRegimes"
    return tuple(checked_period(what, each) for each in (breaks if several else [breaks]))


def _checked_prior(name: str, prior: Any) -> Any:
    if not isinstance(prior, Prior):
        raise ModelError(f"The {name} of VarianceRegimes must be a distribution, not {prior!r}.")
    return checked_setting(name, prior)


@dataclass(frozen=True)
class VarianceRegimes(Volatility):
    """Variance regimes: each shock's variance is constant between known dates.

    The shocks are `cov_factor` times diag(`volatility`) times a standard normal, and `volatility`
    is 1 in the first regime. The order of the series does not matter, and `Heteroskedastic` can
    identify the shocks. Forecasts stay in the sample's last regime.

    It needs an independent prior, and the covariance `Unrestricted`, which is its default.

    Parameters
    ----------
    breaks : list of periods
        The first period of each new regime. One outside the sample has no effect, so a backtest
        can run across it.
    relative_variance : Prior
        That of each shock's variance in a later regime, over its variance in the first. The
        posterior has them as `volatility_relative_variance`, by `regime` and `series`.

    References
    ----------
    Rigobon (2003). Identification through heteroskedasticity. Review of Economics and Statistics.

    Examples
    --------
    >>> VarianceRegimes(["1979Q3", "1984Q1"]).breaks
    ('1979Q3', '1984Q1')
    """

    breaks: Any = field(metadata={"check": _checked_breaks})
    relative_variance: Prior = setting(Prior("LogNormal", mu=0, sigma=2), _checked_prior)

    _common: ClassVar[bool] = False
    _takes_crashes: ClassVar[bool] = False

    @property
    def _is_unrestricted(self) -> bool:
        return True

    def _default_covariance(self) -> Covariance:
        return Unrestricted()

    def _within(self, spec: Spec) -> Array:
        """Whether each period is in the regime that each break starts: (breaks, T).

        A break is idle unless rows count both before it and between it and the next.
        """
        panel, counted = spec.panel, spec.design.counted
        dates: Any = [calendar.locate(each, panel.freq, "The break") for each in self.breaks]
        if dates != sorted(set(dates)):
            raise ModelError(
                f"The breaks {listing(self.breaks)} must be different periods, the earliest first."
            )
        starts = panel.y.index[spec.design.lags :].searchsorted(dates)
        before = np.r_[0, counted.cumsum()][np.r_[starts, len(counted)]]
        acts = (before[:-1] > 0) & (np.diff(before) > 0)
        numbers = np.arange(1, len(dates) + 1)[:, None]
        passed = (starts[:, None] <= np.arange(len(counted))) & acts[:, None]
        return (numbers * passed).max(axis=0) == numbers

    def _check(self, spec: Spec) -> None:
        check_unrestricted(spec, "VarianceRegimes")
        if idle := [
            x for x, own in zip(self.breaks, self._within(spec), strict=True) if not own.any()
        ]:
            left = f", less what {spelt('exclude')} leaves out," * bool(spec.design.exclude)
            mention(
                f"The variances do not change at {listing(idle)}: the sample{left} has no rows "
                "before that break, or none in its regime."
            )

    def _coords(self, spec: Spec) -> dict[str, Any]:
        return {"regime": list(map(str, self.breaks))}

    def _constants(self, spec: Spec) -> dict[str, Any]:
        return floor_constants(spec)

    def _build(self, spec: Spec) -> Any:
        logs = pt.log(each_variable(_NAME, self.relative_variance, _DIMS))
        path = pt.exp(pt.dot(self._within(spec).T.astype(float), logs) / 2)
        return pm.Deterministic("volatility", path, dims=("time", "series"))

    def _constrain(self, spec: Spec, cov_factor: Any, multiplier: Any, shocks: Any) -> None:
        pm.Potential("variance_bounds", -floor_squares(spec, cov_factor, multiplier).sum() / 2)

    def _simulate(
        self, draws: Draws, sample: pd.Index, steps: int, rng: np.random.Generator
    ) -> Array:
        return draws("volatility")[:, -1:].repeat(steps, axis=1)

    def _gibbs_component(self, spec: Spec) -> components.VarianceRegimes:
        shape = (len(self.breaks), spec.design.n_series)
        variances = for_gibbs(_NAME, self.relative_variance, _DIMS, shape, 0, spec.coords)
        floor = variance_floor(spec.design, in_order=False)
        return components.VarianceRegimes(self._within(spec), variances, floor)
