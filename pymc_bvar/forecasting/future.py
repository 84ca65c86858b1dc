"""The periods after a fit's sample: all that is simulated of them, apart from the normal shocks.

That is the volatility, the outliers' scales and the drift of local means or of coefficients. Given
those, the future is normal. Forecasts, backtests and revisions all start from here, and so share
one distribution.

They are drawn given what is known of those periods: first the scales, with all that is normal
integrated out, and then the drift. Under the prior's scales a crash, or a sharp rise after a hold,
would count as ordinary shocks to every series. The coefficients' drift is the exception: like the
coefficients themselves, it learns nothing from those periods.
"""

from dataclasses import replace
from threading import Lock

import numpy as np
import pandas as pd
from numpy.random import Generator

from ..data.exclusion import within
from ..data.incomplete.vintage import Vintage
from ..dynamics.conditioning import Conditions, Statement
from ..dynamics.system import Dynamics
from ..exceptions import ModelError, listing, notify, spelt
from ..kernels.arrays import Array, batches
from ..kernels.scale_process import Inputs
from ..priors.mean.steady_state import with_shifted_mean
from ..priors.volatility import outliers
from ..results.view import Fit
from ..runtime import in_threads, usable_cores
from .floors import as_equalities
from .future_exog import ragged_edge
from .informed_scales import in_short_spans, informed_inputs
from .recovery import Recovery
from .smoothing import RecentCells

_LARGE = 10  # the scale from which an outlier may drive the forecast
_MANY = 150  # conditions in one span, from which the draws are shared among the cores


class Future:
    """`future[batch]` is some draws' `Dynamics` over these `periods`.

    `exog` (steps, d) has the values of any exogenous terms. `vintage` has what is published, by
    default to the fit. `known` has all that informs the future, by default those published values.
    """

    def __init__(
        self,
        fit: Fit,
        periods: pd.Index,
        exog: Array | None,
        rng: Generator,
        known: Conditions | None = None,
        vintage: Vintage | None = None,
    ) -> None:
        self.fit, self.periods = fit, periods
        #: About those of one draw's coefficients.
        self.floats = fit.lags * len(fit.series) ** 2 + fit.drift_floats(len(periods))
        self._exog = None if exog is None else np.vstack([np.asarray(fit.exog)[-fit.lags :], exog])
        self._start = np.broadcast_to(fit.latest(), (fit.n_draws, fit.lags, len(fit.series)))
        self._forcing: Array | None = None
        self._simulate(rng)
        published = ragged_edge(fit) if vintage is None else vintage.cells[fit.series]
        values = published.reindex(periods).to_numpy()
        self._published = ~np.isnan(values).all(axis=1)
        self._recovery = recovery = Recovery(fit, periods, values)
        if self._process is None and self._drift is None and not recovery.matters:
            return
        if known is None and len(published):
            known = _published(fit, vintage or fit.vintage, len(periods))
        if known is not None and fit.lower_bound:
            known = as_equalities(fit, known)
        # A stream of its own leaves the other draws as they are in the baseline.
        (own,) = rng.spawn(1)
        if recovery.matters:
            known = self._recover(known, rng)
        if known is not None:
            self._inform(known, own)

    def _simulate(self, rng: Generator) -> None:
        """Draw everything from its prior."""
        fit, steps, volatility = self.fit, len(self.periods), self.fit.volatility
        self._scales, self._chance = np.ones((fit.n_draws, 1, 1)), fit.outlier_probability
        in_crash = pd.Series(within(fit.crashes, fit.index), fit.index)
        self._process = None if volatility is None else volatility._process(fit.draws, in_crash)
        if self._process is not None:
            self._inputs = self._process.draw(steps, rng)
        elif volatility is not None:
            if fit.is_cut and not volatility._latent and (fit.multipliers() == 1).all():
                raise ModelError(
                    f"This fit was cut at {fit.index[-1]}, before its volatility starts. To "
                    "forecast from there, fit model.between(end=…)."
                )
            self._scales = volatility._simulate(fit.draws, fit.index, steps, rng)
        self._drift = drift = fit.mean._drift(fit.draws, fit.series, fit.freq)
        if drift is not None:
            self._drift_steps = rng.standard_normal((fit.n_draws, steps, drift.shape[2]))
        if fit.drifts:
            self._entropy = int(rng.integers(2**63))
        if self._chance is not None:
            scales = outliers.simulate(self._chance[:, None], steps, rng)
            self._inputs = self._inputs._replace(transient=scales)
        if self._process is not None:
            self._scales = self._process.scales(self._inputs)

    def __getitem__(self, batch: slice) -> Dynamics:
        own, p = self._without_drift(batch), self.fit.lags
        if self._drift is None:
            return own
        shifts = self._drift_steps[batch].cumsum(axis=1) @ self._drift[batch].mT
        shifts = np.pad(shifts, ((0, 0), (p, 0), (0, 0)))
        return replace(own, forcing=with_shifted_mean(own.forcing, shifts, own.coefs[:, 0], p))

    def _without_drift(self, batch: slice) -> Dynamics:
        fit, p, exog, steps = self.fit, self.fit.lags, self._exog, len(self.periods)
        forcing = fit.mean._forcing(lambda name: fit.draws(name)[batch], exog, p, steps)
        forcing = fit.with_seasons(forcing, batch, self.periods)
        shocks = fit.cov_factor(batch), self._scales[batch]
        var = fit.dynamics(batch, *shocks, forcing, self._start[batch])
        if fit.drifts and steps:
            var = fit.drifted(var, self._walks(batch), fit.index[-p:].append(self.periods))
        return var if self._forcing is None else replace(var, forcing=self._forcing[batch])

    def _walks(self, batch: slice) -> Array:
        """The future of `drift_path`. It is too large to keep, so each draw has a seed for it."""
        sd = self.fit.draws("drift_sd")[batch, None]
        steps = np.empty((len(sd), len(self.periods), *sd.shape[2:]))
        for own, draw in zip(steps, range(self.fit.n_draws)[batch], strict=True):
            np.random.default_rng([self._entropy, draw]).standard_normal(out=own)
        return sd * steps.cumsum(axis=1)

    def _recover(self, known: Conditions | None, rng: Generator) -> Conditions | None:
        """Let a crash die out. Returns what is `known`, unless all of it lies within the crash."""
        rows, early = self._recovery.edge, None
        if known is not None:
            inside = ~known.weights[:, known.before + rows :].any(axis=1)
            early = known.select(inside) if inside.any() else None
            known = None if inside.all() else known
        if self._process is not None:
            # The forcing holds those rows' outliers, which must not strike twice.
            transient = np.array(self._inputs.transient)
            transient[:, :rows] = 1
            self._inputs = self._inputs._replace(transient=transient)
            self._scales = self._process.scales(self._inputs)
        self._forcing = self._recovery.forcing(self._without_drift, early, known, rng)
        return known

    def _inform(self, known: Conditions, rng: Generator) -> None:
        """Draw the scales and the drift again, given what is `known`."""
        if self._process is None and self._drift is None:
            return
        fit, m, reach = self.fit, len(self.fit.series), max(self.fit.lags, known.before)
        recent = RecentCells(fit, reach, known) if np.isnan(fit.observed[-reach:]).any() else None
        if self._process is not None:
            self._inputs = Inputs(*(np.array(each, dtype=float) for each in self._inputs))
        short, one_at_a_time = in_short_spans(known), Lock()

        @np.errstate(all="ignore")  # An explosive draw may overflow, and then keeps what it had.
        def inform(batch: slice, rng: Generator) -> None:
            var, root = self._without_drift(batch)[: known.steps], None
            past = fit.completed.rows(batch, -reach)
            if recent is not None:
                with one_at_a_time:  # it factors each draw in the same arrays
                    past, root = recent.distribution(batch)
                var.start = past[:, -fit.lags :]
            mean = var.simulate(np.zeros((var.n, known.steps, m)))
            misses = known.values - known.sums(mean, past)
            var = Dynamics(var.coefs, var.impact)
            if self._drift is not None:
                var, root = _with_means(var, self._drift[batch], root)
            if self._process is not None:
                self._inform_scales(batch, var, short, root, misses, rng)
            if self._drift is not None:
                self._inform_drift(batch, var, known, root, misses, rng)

        some = list(batches(fit.n_draws, self.floats + known.floats(m)))
        if max(len(span.rows) for span in short.spans) < _MANY:
            for batch in some:
                inform(batch, rng)
        else:
            in_threads(inform, zip(some, rng.spawn(len(some)), strict=True), usable_cores())

    def expect_surprises(self, known: Conditions, rng: Generator) -> None:
        """Draw the scales again, given that the sums end `known.values` above a free path's."""
        if self._process is None:
            return
        self._inputs = Inputs(*(np.array(each, dtype=float) for each in self._inputs))
        m, short = len(self.fit.series), in_short_spans(known)
        for batch in batches(self.fit.n_draws, self.floats + known.floats(m)):
            own = self._without_drift(batch)[: known.steps]
            z = rng.standard_normal((own.n, known.steps, m))
            misses = known.sums(Dynamics(own.coefs, own.impact, own.scales).simulate(z))
            misses += known.values + known.sd * rng.standard_normal(misses.shape)
            self._inform_scales(batch, Dynamics(own.coefs, own.impact), short, None, misses, rng)

    def _inform_scales(
        self,
        batch: slice,
        var: Dynamics,
        known: Conditions,
        root: Array | None,
        misses: Array,
        rng: Generator,
    ) -> None:
        assert self._process is not None
        process, inputs = self._process.of_draws(batch), Inputs(*(x[batch] for x in self._inputs))
        early = Inputs(*(each[:, : known.steps] for each in inputs))
        chance, m = np.zeros(early.ended.shape), len(self.fit.series)
        if self._chance is not None:
            first = 0 if self._forcing is None else self._recovery.edge
            chance[:, first:] = self._chance[batch, None]
        conditioned = var.condition(known, root)
        drawn = informed_inputs(conditioned, misses, known.sd, process, chance, early, m, rng)
        for own, values in zip(early, drawn, strict=True):
            own[:] = values
        self._scales[batch] = process.scales(inputs)

    def _inform_drift(
        self,
        batch: slice,
        var: Dynamics,
        known: Conditions,
        root: Array | None,
        misses: Array,
        rng: Generator,
    ) -> None:
        """Move its steps by their regression on the misses of a path with free shocks."""
        m, steps = len(self.fit.series), self._drift_steps[batch, : known.steps]
        z = np.dstack([rng.standard_normal((var.n, known.steps, m)), steps])
        var, past = replace(var, scales=np.ones(z.shape)), None
        var.scales[:, :, :m] = self._scales[batch, : known.steps]
        if root is not None:
            past = np.einsum("ntmq,nq->ntm", root, rng.standard_normal((var.n, root.shape[3])))
            var.start = past[:, -var.p :]
        free = known.sums(var.simulate(z), past) + known.sd * rng.standard_normal(misses.shape)
        changes = var.condition(known, root).changes(misses - free)[:, :, m:]
        steps += np.where(np.isfinite(changes), changes, 0)

    def notice_outlying_start(self) -> None:
        if (fit := self.fit).outlier_probability is None or self._recovery.matters:
            return
        past = np.atleast_3d(fit.draws("outlier_scale"))[:, -fit.lags :]
        scales = np.hstack([past, self._inputs.transient[:, self._published]])
        large = np.median(scales, axis=0).max(axis=1) >= _LARGE
        if large.any():
            periods = fit.index[-past.shape[1] :].append(self.periods[self._published])[large]
            notify(
                f"The forecast starts from large outliers, in {listing(periods)}. They weigh "
                "little in the estimates, but the VAR carries them forward like any value, and "
                f"expects no rebound. If you expect one, state it in {spelt('conditions')}."
            )


def _with_means(var: Dynamics, drift: Array, root: Array | None) -> tuple[Dynamics, Array | None]:
    """The VAR with d further series and shocks: the random walks that `drift` (n, m, d) scales."""
    (n, m, d), coefs = drift.shape, var.coefs[:, 0]
    larger, impact = np.zeros((n, var.p, m + d, m + d)), np.zeros((n, m + d, m + d))
    impact[:, :m, :m], impact[:, :m, m:], impact[:, m:, m:] = var.impact[:, 0], drift, np.eye(d)
    larger[:, :, :m, :m], larger[:, :, :m, m:] = coefs, -coefs @ drift[:, None]
    larger[:, 0, :, m:] += impact[:, :, m:]
    if root is not None:
        root = np.pad(root, ((0, 0), (0, 0), (0, d), (0, 0)))
    return Dynamics(larger, impact), root


def _published(fit: Fit, vintage: Vintage, steps: int) -> Conditions | None:
    """What the vintage says of so many periods after the fit's sample, if anything."""
    end, statements = vintage.index.get_loc(fit.index[-1]) + 1, []
    for column, name in enumerate(fit.series):
        readings = vintage.readings(name)
        for at in np.flatnonzero((readings.ends >= end) & (readings.ends < end + steps)):
            first, weights, value = readings.mean_of(slice(at - readings.differences, at + 1))
            statements.append(Statement(column, first - end, weights, value, published=True))
    return Conditions.of(statements, fit.lags, len(fit.series)) if statements else None
