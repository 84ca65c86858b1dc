"""A forecast from inside a crash, or from just after one.

A VAR would carry a crash on, as it does a recession. So the series that it struck are split into a
calm part, which follows the VAR from before the crash, and a gap. The VAR runs on the calm part.
The gap in each level shrinks by an uncertain share, so that a growth rate rebounds. Once the crash
is over no gap is left, and the calm past of a level is moved to where the series came out.

All of this is a change in the forcing, so the future stays a VAR from the actual past.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..data.crashes import STRUCK, is_smooth
from ..data.exclusion import within
from ..data.transforms import differences
from ..dynamics.conditioning import Conditions
from ..dynamics.system import Dynamics
from ..kernels.arrays import Array
from ..results.view import Fit
from ..specification.spec import rows_a_year

# After q quarters, a gap is _LEFT^q × (1 + _SD × a standard random walk) of what it was.
_LEFT, _SD = 0.6, 0.4
_LASTING = 0.15  # the share of a loss of growth that is never made up
_MOSTLY = 2 / 3  # the share of years in which a growing series rose
_CORRELATION = 0.8  # of two series' walks
_DOUBT = 0.5  # the sd of an unpublished move, as a share of what others foretell
_STILL = 1e-3  # of its sd, for the calm moves of a series that had none
_QUARTERS = 32  # after which nothing is left


class Recovery:
    """From the latest crash, if `matters`. The first `edge` of the `periods` are still of it.

    `published` (steps, m) has what is known of those periods, and is otherwise NaN.
    """

    def __init__(self, fit: Fit, periods: pd.Index, published: Array) -> None:
        self._fit, self._steps, end = fit, len(periods), len(fit.index)
        # A fit that was cut may know of periods that it no longer has.
        edge = np.flatnonzero(~np.isnan(published).all(axis=1)).max(initial=-1) + 1
        index, struck = fit.index.append(periods[:edge]), np.zeros(len(fit.series), dtype=bool)
        self._first = self._stop = 0
        self._named: Sequence[str] = ()
        known = np.vstack([fit.observed, published])
        for crash in fit.crashes:
            if rows := (fit.lags + np.flatnonzero(within([crash], index[fit.lags :]))).tolist():
                self._first, self._stop = min(rows[0], end), rows[-1] + 1
                self._named = crash.series
                # A cut to the floor, or towards it, is no gap that will close.
                span = slice(self._first - 1, self._stop)
                moves = pd.DataFrame(known[span]).diff().sum().to_numpy()
                cut = fit.at_bound[span].any(axis=0) | np.isfinite(fit.bounds) & (moves < 0)
                struck = np.isin(fit.series, crash.series) & ~cut
        # A value that is not published may have been struck too.
        self._cells = struck | np.isnan(known[self._first : self._stop])
        self._struck = np.flatnonzero(self._cells.any(axis=0))
        self.edge = max(self._stop - end, 0)
        self.matters = self._stop > end - fit.lags and self.edge < self._steps

    def forcing(
        self,
        future: Callable[[slice], Dynamics],
        early: Conditions | None,
        known: Conditions | None,
        rng: np.random.Generator,
    ) -> Array:
        """For `future`: (n, steps, m). `early` is what is known of the crash's partial rows."""
        fit, p = self._fit, self._fit.lags
        forcing = np.empty((fit.n_draws, self._steps, len(fit.series)))
        for batch in fit.batches(fit.observed.size + p * len(fit.series) ** 2):
            own = future(batch)
            edge = self._completed(batch, own, early, rng)
            calm, gaps = self._split(batch, own, edge)
            shocks = np.zeros((own.n, self._steps - self.edge, own.m))
            later = replace(own[self.edge :], start=calm[:, -p:]).simulate(shocks)
            path = np.hstack([edge, later])
            if self._stop >= len(fit.index):
                self._add_gaps(path, gaps, batch, own, known, rng)
            forcing[batch] = path - own.carried(np.hstack([own.start, path]))
        return forcing

    def _completed(
        self, batch: slice, future: Dynamics, known: Conditions | None, rng: np.random.Generator
    ) -> Array:
        """A draw (n, edge, m) of the crash's partial rows, given what is `known` of them.

        Each gap stays as it was, but for a move that the published moves foretell, as they would
        in calm times. Neither the lags nor the outliers' scales can be trusted that far out.
        """
        moves = np.zeros((future.n, self.edge, future.m))
        if not self.edge:
            return moves
        calm, gaps = self._split(batch, future, moves[:, :0])
        var, earlier = future[: self.edge], np.zeros((future.n, 1, future.m))
        rows = replace(var, start=calm[:, -var.p :]).simulate(moves)
        for at, j in enumerate(self._struck):
            level = _level(gaps[:, :, at], self._orders[j])
            held = np.pad(level, ((0, 0), (0, self.edge)), "edge")
            rows[:, :, j] += np.diff(held, self._orders[j])[:, -self.edge :]
            earlier[:, 0, j] = np.abs(np.diff(level)).max(axis=1)
        lasting = np.broadcast_to(np.diag(self._orders == 0) * 1.0, (var.n, 1, var.m, var.m))
        root, sd = self._calm_moves(batch)
        usual = Dynamics(lasting, np.broadcast_to(root, (var.n, var.m, var.m)))

        def meet(dynamics: Dynamics, z: Array, noise: bool) -> Array:
            if known is not None:
                past = self._fit.completed.rows(batch, -max(known.before, 1))
                misses = known.values - known.sums(rows + dynamics.simulate(z), past)
                misses -= noise * known.sd * rng.spawn(1)[0].standard_normal(misses.shape)
                z[:, : known.steps] += dynamics[: known.steps].condition(known).changes(misses)
            return z

        shocks = meet(usual, moves, noise=False)
        foretold = usual.errors(shocks)
        rows += usual.simulate(shocks)
        least = sd * np.abs(foretold / sd).max(axis=2, keepdims=True).clip(1, STRUCK)
        sizes = np.hypot(_DOUBT * np.hypot(foretold, earlier / 2), least)
        doubt = Dynamics(lasting, scales=np.copysign(sizes, foretold))
        z = rng.standard_normal(rows.shape) @ np.linalg.cholesky(_correlation(var.m)).T
        return rows + doubt.simulate(meet(doubt, z, noise=True))

    def _calm_moves(self, batch: slice) -> tuple[Array, Array]:
        """A root (·, m, m) of their covariance, and their sd (·, 1, m). A level moves by changes.

        Each series gets as much variance again, since much of a huge move is its own.
        """
        fit = self._fit
        rows = (fit.completed.rows(batch) - fit.pattern_in(fit.index))[:, : self._first]
        moves = rows[:, 1:] - rows[:, :-1] * (self._orders == 0)
        moves -= moves.mean(axis=1, keepdims=True)
        sd = np.maximum(moves.std(axis=1, keepdims=True), _STILL * fit.sd)
        cov = moves.mT @ moves / moves.shape[1]
        return np.linalg.cholesky(cov + sd**2 * np.eye(len(fit.series))), sd

    def _split(self, batch: slice, future: Dynamics, edge: Array) -> tuple[Array, Array]:
        """The calm rows (n, ·, m) from p before the crash, and the struck series' gaps in them."""
        fit, p, struck = self._fit, self._fit.lags, self._struck
        past = fit.completed.rows(batch, self._first - p)
        actual = np.hstack([np.broadcast_to(past, (future.n, *past.shape[1:])), edge])
        calm, length = actual.copy(), self._stop - self._first
        sample, rows = fit.in_sample(batch), range(self._first - p, len(fit.index) - p)
        by_row = [sample[t : t + 1] for t in rows[: length + 1]]
        by_row += [future[t : t + 1] for t in range(edge.shape[1])]
        floored = fit.at_bound[self._first : self._stop]
        for now, var in enumerate(by_row):
            expected = var.carried(calm[:, now : now + p + 1])[:, 0] + var.forcing[:, 0]
            if now < length:
                np.copyto(calm[:, now + p], expected, where=self._cells[now])
                if now < len(floored):
                    # Nothing but the crash's own lags took a shadow rate any deeper.
                    depth = expected.clip(actual[:, now + p], fit.observed[self._first + now])
                    np.copyto(calm[:, now + p], depth, where=floored[now])
            else:
                levels = self._cells.any(axis=0) & (self._orders == 0) | floored.any(axis=0)
                calm[:, : now + p, levels] += (calm[:, now + p] - expected)[:, None, levels]
        return calm, (actual - calm)[:, :, struck]

    @cached_property
    def _orders(self) -> Array:
        """How many times each series is a difference of its level."""
        values = self._fit.means[: self._first]
        # A series may have come as a growth rate, with no rule to say so.
        rates = ~is_smooth(values) & (np.nanmin(values, axis=0) < 0)
        stated = [differences(self._fit.rules[name]) for name in self._fit.series]
        return np.maximum(stated, rates)

    def _grows(self, column: int) -> bool:
        """Whether the crash named a series that usually rises. It may keep any share of a jump.

        In 2020 incomes and loans fell back, and money did not.
        """
        fit, name = self._fit, self._fit.series[column]
        levels = fit.vintage.raw[name].loc[: fit.index[self._first - 1]]
        changes = levels.diff(round(rows_a_year(fit.freq))).dropna()
        return name in self._named and (changes > 0).mean() > _MOSTLY

    def _add_gaps(
        self,
        path: Array,
        gaps: Array,
        batch: slice,
        future: Dynamics,
        known: Conditions | None,
        rng: np.random.Generator,
    ) -> None:
        """Add the gaps' future to `path` (n, steps, m), drawn given the conditions on it."""
        struck, quarter = self._struck, rows_a_year(self._fit.freq) / 4
        h = min(self._steps - self.edge, int(np.ceil(_QUARTERS * quarter)))
        left = _LEFT ** (np.arange(1, h + 1) / quarter)
        walk = left[:, None] * np.tri(h) * _SD / np.sqrt(quarter)
        later, sizes = path[:, self.edge : self.edge + h], np.empty((future.n, len(struck)))
        effects = np.empty((len(struck), h, h))  # of the walks' steps, for a gap of 1
        for at, order in enumerate(self._orders[struck]):
            level = _level(gaps[:, :, at], order)
            sizes[:, at] = level[:, -1] * (1 - _LASTING * bool(order))
            share = np.ones(future.n)
            if self._grows(struck[at]) and (rose := level[:, -1] > 0).any():
                np.copyto(share, rng.random(future.n), where=rose)
            closing = level[:, -1:] + np.outer(share * sizes[:, at], left - 1)
            later[:, :, struck[at]] += np.diff(np.hstack([level, closing]), order)[:, -h:]
            effects[at] = np.diff(walk, order, axis=0, prepend=np.zeros((order, h)))
        correlation = _correlation(len(struck))

        def add(steps: Array) -> None:
            later[:, :, struck] += np.einsum(
                "jts,nsj,nj->ntj", effects, steps, sizes, optimize=True
            )

        add(rng.standard_normal((future.n, h, len(struck))) @ np.linalg.cholesky(correlation).T)
        if known is None or not (own := np.isin(known.series, struck)).any():
            return
        # Otherwise ordinary shocks would have to undo a gap of many times their size. Beside it
        # they are small, so here they count as independent noise.
        known, shocks = known.select(own), rng.spawn(1)[0].standard_normal(path.shape)
        noise = known.sums(Dynamics(future.coefs, future.impact, future.scales).simulate(shocks))
        misses = known.values - known.sums(path, self._fit.completed.rows(batch)) - noise
        series = np.searchsorted(struck, known.series)
        weights = known.weights[:, known.before + self.edge :][:, :h]
        loadings = np.einsum("rt,rts->rs", weights, effects[series, : weights.shape[1]])
        cov = loadings @ loadings.T * correlation[series][:, series]
        cov = cov * sizes[:, series, None] * sizes[:, None, series]
        cov += np.diag((noise**2).mean(axis=0) + known.sd**2)
        pulls = np.linalg.solve(cov, misses[..., None])[..., 0] * sizes[:, series]
        add(np.einsum("nr,rs,rj->nsj", pulls, loadings, correlation[series], optimize=True))


def _level(gaps: Array, order: int) -> Array:
    """The gap (n, 1 + t) in a level, from `gaps` (n, t) in its differences of this order."""
    level = np.pad(gaps, ((0, 0), (1, 0)))
    for _ in range(order):
        level = level.cumsum(axis=1)
    return level


def _correlation(m: int) -> Array:
    return _CORRELATION + (1 - _CORRELATION) * np.eye(m)
