"""Shocks that are scaled up from a known date, and then return to their usual size."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ...data import calendar
from ...data.panel import Panel
from ...deferred import pm, pt
from ...exceptions import ModelError
from ...kernels.arrays import Array
from ...kernels.gibbs import components
from ...specification.declaration import setting
from ...specification.distribution import Prior
from ...specification.hyperparameters import Hyperparameter, for_gibbs
from ...specification.sampling import Draws, Scaling
from ...specification.spec import Spec, Volatility
from .settings import checked_period, checked_setting, drawn, each_variable

FREE_PERIODS = 3
_DIM = "pandemic_period"
_DECLARED = datetime.date(2020, 3, 11)  # by the World Health Organization
_LEARNED_DECAY = Prior("Beta", alpha=3.04, beta=1.51)


@dataclass(frozen=True)
class Pandemic(Volatility):
    """Pandemic volatility: larger shocks from `start` on, which decay to their usual size.

    The shocks are s_t × N(0, Σ), and the posterior's `volatility` is s_t. It is 1 before `start`
    and free in the first three periods. In period j > 2 it is 1 + (s_2 − 1) decay^(j − 2).
    A conjugate prior stays on the analytic engine.

    Parameters
    ----------
    start : period, optional
        By default the period that holds 11 March 2020. If it comes after the sample's end, the
        model and its forecasts are those of a constant variance.
    scales : float, list or Prior
        The prior of each of s_0, s_1 and s_2, which are learned as `volatility_scales`. One that
        the sample does not reach keeps its prior. As elsewhere, a list is a grid.
    decay : float, list or Prior
        Between 0 and 1. Learned by default, as `volatility_decay`.

    References
    ----------
    Lenza and Primiceri (2022). How to estimate a vector autoregression after March 2020. Journal of
    Applied Econometrics.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> data = bv.datasets.us_macro()[["gdp", "tbill"]]
    >>> model = bv.BVAR(data, lags=2, volatility=Pandemic("2008Q4"))
    >>> idata = model.fit(draws=100, chains=1, random_seed=1)
    >>> float(idata.posterior["volatility"].sel(time="2008-07-01").max())
    1.0
    """

    start: Any = setting(None, lambda name, start: checked_period(f"Pandemic's {name}", start))
    scales: Hyperparameter = setting(Prior("Pareto", alpha=1, m=1), checked_setting)
    decay: Hyperparameter = setting(_LEARNED_DECAY, checked_setting, upper=1)

    _latent: ClassVar[bool] = False

    def _position(self, index: pd.Index) -> int:
        """The row of `start`, counted from the first of `index`. It may lie outside them."""
        freq = calendar.frequency(index)
        if self.start is None and freq == calendar.INTEGER:
            raise ModelError(
                "The data has no dates, so Pandemic cannot find March 2020. Give its start as a "
                "row's number."
            )
        wanted = _DECLARED if self.start is None else self.start
        start: Any = calendar.locate(wanted, freq, "Pandemic's start")
        if start >= index[0]:
            return int(index.searchsorted(start))
        if freq == calendar.BUSINESS:
            return -int(np.busday_count(str(start), str(index[0])))
        if freq == calendar.INTEGER:
            return -int((index[0] - start) // (index[1] - index[0]))
        return -int((index[0].ordinal - start.ordinal) // index.freq.n)

    def _applies(self, panel: Panel) -> bool:
        return self._position(panel.y.index) < len(panel.y)

    def _first_row(self, spec: Spec) -> int:
        return self._position(spec.panel.y.index) - spec.design.lags

    def _build(self, spec: Spec) -> Any:
        pm.modelcontext(None).add_coord(_DIM, range(FREE_PERIODS))
        scales = each_variable("volatility_scales", self.scales, (_DIM,)) * pt.ones(FREE_PERIODS)
        decay = each_variable("volatility_decay", self.decay, ())
        elapsed = np.arange(spec.design.n_periods) - self._first_row(spec)
        path = pandemic_path(scales, decay, elapsed)
        return pm.Deterministic("volatility", path, dims="time")[:, None]

    def _simulate(
        self, draws: Draws, sample: pd.Index, steps: int, rng: np.random.Generator
    ) -> Array:
        scales = drawn(draws, "scales", self.scales) * np.ones(FREE_PERIODS)
        elapsed = len(sample) - self._position(sample) + np.arange(steps)
        return pandemic_path(scales, drawn(draws, "decay", self.decay), elapsed)[:, :, None]

    def _gibbs_component(self, spec: Spec) -> components.Pandemic:
        return components.Pandemic(
            self._first_row(spec),
            for_gibbs("volatility_scales", self.scales, (_DIM,), (FREE_PERIODS,), 0, spec.coords),
            for_gibbs("volatility_decay", self.decay),
        )

    def _scaling(self, spec: Spec) -> Scaling:
        first = self._first_row(spec)
        elapsed = np.arange(spec.design.n_periods) - first

        def path(values: Mapping[str, Any]) -> Array:
            return pandemic_path(values["volatility_scales"], values["volatility_decay"], elapsed)

        hypers = {"volatility_scales": self.scales, "volatility_decay": self.decay}
        return Scaling(hypers, {"volatility_scales": {_DIM: FREE_PERIODS}}, path, max(first, 0))


def pandemic_path(scales: Any, decay: Any, elapsed: Array) -> Any:
    """s (..., t) at `elapsed` (t,) periods from the start, for arrays or tensors.

    `scales` is (..., 3), and `decay` (..., 1).
    """
    last = FREE_PERIODS - 1
    fading = decay ** np.maximum(elapsed - last, 0) * (elapsed >= 0)
    return 1 + (scales[..., np.minimum(np.maximum(elapsed, 0), last)] - 1) * fading
