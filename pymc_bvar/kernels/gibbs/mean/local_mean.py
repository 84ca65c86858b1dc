"""Means that follow random walks, given the other parameters (Bańbura and van Vlodrop 2018).

The shocks are linear in the paths τ, so those are normal and are drawn at once, with the banded
precision of unknown cells plus the random walk's. Each step's sd ω is then drawn given the
standardised path, which does not stick near 0. There ω is a regression coefficient, and its
half-normal prior is a normal one once it may take either sign. It is drawn again given the path, by
Metropolis. Both are conditionals of one posterior, in two coordinates (Yu and Meng 2011).
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.linalg import blas

from ...arrays import Array
from ...compiled import Stream
from ...unknowns import BandedPrecision
from .. import components
from ..chain import Output, Ties
from ..imputation import shift
from ..rows import Rows
from ..state import IndependentState
from .steady_state import SteadyStateStep


class LocalMeanStep(SteadyStateStep):
    """φ holds τ in the first period, and `path` (T, d) its change since then.

    It records that as "local_mean_path", and `step_sd` (d,) as "local_mean_drift".
    """

    needs_periods = True

    def __init__(self, prior: components.LocalMean, state: IndependentState) -> None:
        super().__init__(prior, state)
        self._tally = state.tally("local_mean_drift")
        T, m, p, d = state.periods, state.series, state.lags, len(prior.series)
        self._prior, self._zeros = prior, np.zeros((p + T, m))
        self.path, self.step_sd = np.zeros((T, d)), np.array(prior.step_sd, dtype=float)
        # Column t d + j raises τ, and so lowers the data less their mean. The first period's τ
        # serves the rows before it too.
        rows, weights = np.repeat(p + np.arange(T), d), np.zeros((T * d, p + 1))
        rows[:d], weights[:d], weights[:, 0] = 0, -1, -1
        no_prior = np.array([[0.0], [0.0], [np.inf], [np.inf]]).repeat(m, axis=1)
        series = np.tile(prior.series, T).astype(np.intp)
        layout: Any = SimpleNamespace(
            values=self._zeros, series=series, rows=rows, weights=weights, start=no_prior
        )
        layout.restart = None
        self._precision = BandedPrecision(layout, p)
        self.outputs += [
            Output("local_mean_path", ("time", "drifting"), self.path),
            Output("local_mean_drift", ("drifting",), self.step_sd),
        ]

    def demean(self, rows: Rows, regressors: Array, ties: Ties) -> None:
        super().demean(rows, regressors, ties)
        self._shift(rows, ties, self.path)

    def _shift(self, rows: Rows, ties: Ties, change: Array) -> None:
        periods, move = np.arange(rows.periods), change.ravel()
        shift(self._precision.columns, move, self._zeros.copy(), rows.y, rows.x, periods, ties)

    def update(self, state: IndependentState, stream: Stream) -> None:
        super().update(state, stream)
        precision, rng, (T, d) = self._precision, stream[0], self.path.shape
        coefs, factor, _ = state.dynamics()
        precision.fill(self._zeros, coefs, factor, state.weights, state.rows.residuals)
        likelihood = precision.band.T.copy("F")

        def times_precision(v: Array) -> Array:
            return blas.dsbmv(len(likelihood) - 1, 1.0, likelihood, v.ravel(), lower=1)

        change = self._path_change(rng)
        path, score = self.path + change - change[0], precision.score - times_precision(change)
        # Each series' standardised path, as a direction in all of the columns: (d, T d).
        standard = path / self.step_sd
        directions = (np.eye(d)[:, None] * standard).reshape(d, -1)
        information = directions @ np.array([times_precision(each) for each in directions]).T
        root = np.linalg.cholesky(information + np.diag(self._prior.step_sd**-2.0))
        whitened = np.linalg.solve(root, directions @ score + information @ self.step_sd)
        signed = np.linalg.solve(root.T, whitened + rng.standard_normal(d))

        self._shift(state.rows, state.ties, change[0] + standard * signed - self.path)
        state.data_moved()
        self.scales.deviation[self._prior.series] += change[0]
        self.path[:] = standard * signed
        # Given the path, ω² is inverse gamma but for its prior's exponential.
        proposal = (np.diff(self.path, axis=0) ** 2).sum(axis=0) / rng.chisquare(T - 2, d)
        log_ratio = (signed**2 - proposal) / (2 * self._prior.step_sd**2)
        accepted = log_ratio > -rng.standard_exponential(d)
        self._tally += (accepted.sum(), d)
        self.step_sd[:] = np.where(accepted, np.sqrt(proposal), np.abs(signed))

    def _path_change(self, rng: np.random.Generator) -> Array:
        """The change (T, d) to a new draw of τ. The band must hold the likelihood's precision."""
        precision, series, (T, d) = self._precision, self._prior.series, self.path.shape
        walk, first = self.step_sd**-2.0, 1 / self.scales.variance[series]
        band = precision.band.reshape(T, d, -1)
        band[1:, :, 0] += walk
        band[:-1, :, 0] += walk
        band[:-1, :, d] -= walk
        band[0, :, 0] += first
        pull = np.diff(np.diff(self.path, axis=0) * walk, axis=0, prepend=0, append=0)
        pull[0] -= first * self.scales.deviation[series]
        # Whether this fails does not depend on τ, so to stay put is a valid move.
        if not precision.decompose():
            return np.zeros((T, d))
        whitened = precision.whiten(precision.score + pull.ravel())
        return precision.colour(whitened + rng.standard_normal(T * d)).reshape(T, d)
