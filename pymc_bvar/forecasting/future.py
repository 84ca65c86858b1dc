"""The periods after a fit's sample: all that is simulated of them, apart from the normal shocks.

That is the volatility, the local means' drift and the outliers' scales. Given those, the future is
normal. Forecasts, backtests and revisions all start from here, and so share one distribution.

In partly published rows the outliers' scales are drawn given those values, by Gibbs sampling: the
shocks given the scales, and the scales given the shocks. Under the prior's scales a crash would
count as ordinary shocks, and pass on to the series that are not yet out.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..dynamics.conditioning import Conditions, Statement
from ..dynamics.system import Dynamics
from ..exceptions import ModelError, listing, notify, spelt
from ..kernels.arrays import Array, batches
from ..priors.mean.steady_state import with_shifted_mean
from ..priors.volatility import outliers
from ..results.view import Fit
from .future_exog import ragged_edge
from .recovery import Recovery

_SWEEPS = 15
_START = 20.0  # the published series' scales, so that each first takes its own surprise
_LARGE = 10  # the scale from which an outlier may drive the forecast


class Future:
    """`future[batch]` is some draws' `Dynamics` over these `periods`.

    `exog` (steps, d) has the values of any exogenous terms. `published` has the transformed values
    that are known, by period, and is by default the fit's ragged edge.
    """

    def __init__(
        self,
        fit: Fit,
        periods: pd.Index,
        exog: Array | None,
        rng: np.random.Generator,
        published: pd.DataFrame | None = None,
    ) -> None:
        self.fit, self.periods = fit, periods
        self._exog = None if exog is None else np.vstack([np.asarray(fit.exog)[-fit.lags :], exog])
        self._start = np.broadcast_to(fit.latest(), (fit.n_draws, fit.lags, len(fit.series)))
        steps, self._scales = len(periods), np.ones((fit.n_draws, 1, 1))
        if fit.volatility is not None:
            if fit.is_cut and not fit.volatility._latent and (fit.multipliers() == 1).all():
                raise ModelError(
                    f"This fit was cut at {fit.index[-1]}, before its volatility starts. To "
                    "forecast from there, fit model.between(end=…)."
                )
            self._scales = fit.volatility._simulate(fit.draws, fit.index, steps, rng)
        self._drift = fit.mean._simulate(fit.draws, fit.series, fit.freq, steps, rng)
        self._forcing: Array | None = None
        values = (ragged_edge(fit) if published is None else published).reindex(periods).to_numpy()
        known = _stated(fit, values)
        persistent = self._scales
        if (chance := fit.outlier_probability) is not None:
            self._outliers = outliers.simulate(chance[:, None], steps, rng)
            if known is not None:
                self._redraw_outliers(known, chance[:, None], rng)
            self._scales = self._scales * self._outliers
        self._recovery = recovery = Recovery(fit, periods, values)
        if recovery.matters:
            edge = self._completed(recovery.edge, known, rng)
            # The forcing holds those rows' outliers, which must not strike twice.
            self._scales[:, : recovery.edge] = persistent[:, : recovery.edge]
            self._forcing = recovery.forcing(self.__getitem__, edge, known, rng)

    def __getitem__(self, batch: slice) -> Dynamics:
        fit, p, exog = self.fit, self.fit.lags, self._exog
        forcing = fit.mean._forcing(lambda name: fit.draws(name)[batch], exog, p, len(self.periods))
        own = fit.dynamics(batch, fit.cov_factor(batch), self._scales[batch], forcing)
        if self._drift is not None:
            shifts = np.pad(self._drift[batch], ((0, 0), (p, 0), (0, 0)))
            forcing = with_shifted_mean(forcing, shifts, own.coefs[:, 0], p)
        if self._forcing is not None:
            forcing = self._forcing[batch]
        return replace(own, forcing=forcing, start=self._start[batch])

    def _completed(self, rows: int, known: Conditions | None, rng: np.random.Generator) -> Array:
        """A draw (n, rows, m) of the first rows, given what is `known` of them."""
        z = rng.standard_normal((self.fit.n_draws, rows, len(self.fit.series)))
        if not rows:
            return z
        early = None if known is None else known.select(~known.weights[:, rows:].any(axis=1))
        for batch in batches(self.fit.n_draws, self.fit.lags * z.shape[2] ** 2 + z[0].size ** 2):
            own, shocks = self[batch][:rows], z[batch]
            if early is not None:
                misses = early.values - early.sums(own.simulate(shocks))
                shocks[:, : early.steps] += own[: early.steps].condition(early).changes(misses)
            z[batch] = own.simulate(shocks)
        return z

    def _redraw_outliers(self, known: Conditions, chance: Array, rng: np.random.Generator) -> None:
        fit, m = self.fit, len(self.fit.series)
        rows, columns = known.weights.argmax(axis=1), known.series
        scales, common = self._outliers[:, : known.steps], chance.shape[2] < m
        scales[:] = 1
        if not common:
            scales[:, rows, columns] = _START
        for batch in batches(fit.n_draws, min(known.steps * m * (len(rows) + 30), 2**13)):
            usual = self[batch][: known.steps]
            for _ in range(_SWEEPS):
                own = replace(usual, scales=usual.scales * scales[batch])
                z = rng.standard_normal((own.n, known.steps, m))
                z += own.condition(known).changes(known.values - known.sums(own.simulate(z)))
                squares = (scales[batch] * z) ** 2
                squares = squares.sum(axis=2, keepdims=True) if common else squares
                scales[batch] = outliers.given(squares, chance[batch], m if common else 1, rng)

    def notice_outlying_start(self) -> None:
        if (fit := self.fit).outlier_probability is None or self._recovery.matters:
            return
        past = np.atleast_3d(fit.draws("outlier_scale"))[:, -fit.lags :]
        large = np.median(np.hstack([past, self._outliers]), axis=0).max(axis=1) >= _LARGE
        if large.any():
            periods = fit.index[-past.shape[1] :].append(self.periods)[large]
            notify(
                f"The forecast starts from large outliers, in {listing(periods)}. They weigh "
                "little in the estimates, but the VAR carries them forward like any value, and "
                f"expects no rebound. If you expect one, state it in {spelt('conditions')}."
            )


def _stated(fit: Fit, values: Array) -> Conditions | None:
    """The values that are not NaN, if there are any."""
    cells = np.argwhere(~np.isnan(values)).tolist()
    statements = [Statement(j, t, np.ones(1), values[t, j]) for t, j in cells]
    return Conditions.of(statements, fit.lags, len(fit.series)) if cells else None
