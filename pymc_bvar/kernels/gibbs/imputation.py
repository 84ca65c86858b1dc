"""The unknown cells given the parameters: one joint draw, under exact aggregation.

The shocks are linear in the cells, so the cells are normal, with a banded precision (Chan, Poon and
Zhu 2023); see `unknowns`. They move only in directions that keep every published value and
aggregate. The other steps then treat the completed data as observed, which is data augmentation:
the parameters' draws have the posterior given the published values alone.

Shadow values truncate that normal. All the cells then move together along one path of exact
Hamiltonian Monte Carlo; see `truncated`.
"""

import numpy as np

from ...exceptions import ModelError
from ..arrays import Array
from ..compiled import Stream, gaussian, kernel
from ..truncated import follow_path
from ..unknowns import BandedPrecision
from . import components
from .chain import Output, State, Ties

_MAX_FAILURES = 20  # sweeps running


class ImputationStep:
    """Draws the cells as "imputed", and keeps the state's data equal to `values` (N, m)."""

    needs_periods = False

    def __init__(self, missing: components.Missing, state: State) -> None:
        layout = self.layout = missing.layout
        self.values = np.array(layout.values, order="C")
        self._precision = BandedPrecision(layout, missing.lags)
        self._drawn = self.values.ravel()[layout.cells]
        self.outputs = [Output("imputed", ("cell",), self._drawn)]
        self._failures = 0
        if missing.ties is not None:
            state.ties = Ties(*missing.ties)
        self._bounded = np.flatnonzero(np.isfinite(layout.ceilings[layout.rows, layout.series]))
        self._shadows = (layout.rows[self._bounded], layout.series[self._bounded])
        self._tether = np.broadcast_to(missing.tether, state.series)[self._shadows[1]]
        # A chain without paths has only the rows that count, and no weights.
        counted = self._precision.counted
        self._is_whole, self._ones = state.periods == len(counted), np.ones((1, len(counted)))
        self._rows = np.arange(len(counted)) if self._is_whole else counted.cumsum() - 1
        state.moving = self._rows[self._precision.periods]

    def update(self, state: State, stream: Stream) -> None:
        self.fill(state, self._precision)
        move = self._move(stream)
        self._failures = self._failures + 1 if move is None else 0
        if self._failures > _MAX_FAILURES:
            raise ModelError(
                "The missing values cannot be drawn, as the VAR is explosive or its series are "
                "collinear. Drop redundant series, tighten the prior, or shorten the gaps."
            )
        if move is not None:
            self.shift(state, self._precision, move)

    def fill(self, state: State, precision: BandedPrecision, factor: Array | None = None) -> None:
        """Give the state to a `precision` of some or all of the cells, with any other F'F = Σ⁻¹."""
        coefs, own, residuals = state.dynamics()
        factor = own if factor is None else factor
        if len(precision.periods) < len(state.moving):
            residuals = residuals[:, self._precision.periods.searchsorted(precision.periods)]
        weights = state.weights if self._is_whole else self._ones
        precision.fill(self.values, coefs, factor, weights, residuals)

    def places(self, state: State) -> Array:
        """Where each of the T periods is in the state's data, or -1 if it is left out."""
        return np.where(self._precision.counted, state.data()[2][self._rows], -1)

    def shift(self, state: State, precision: BandedPrecision, move: Array) -> None:
        y, x, _ = state.data()
        shift(precision.columns, move, self.values, y, x, self.places(state), state.ties)
        state.data_moved()
        self.values.take(self.layout.cells, out=self._drawn)

    def _move(self, stream: Stream) -> Array | None:
        """The change in v, given the filled precision, or None to stay put."""
        precision, bounded = self._precision, self._bounded
        room = self.layout.ceilings[self._shadows] - self.values[self._shadows]
        precision.band[bounded, 0] += self._tether
        precision.score[bounded] += self._tether * room
        # Whether this fails depends on the parameters alone, so to stay put is a valid move.
        if not precision.decompose():
            return None
        whitened = precision.whiten(precision.score)
        if not len(bounded):
            return precision.colour(with_noise(whitened, stream))
        mean, pushes = precision.colour(whitened), np.zeros(len(whitened))
        velocity = precision.colour(with_noise(pushes.copy(), stream))
        # The reverse of a path that is too long to follow is as long.
        if not follow_path(precision.band, bounded, room, mean, velocity, pushes):
            return None
        move = mean + velocity + precision.colour(precision.whiten(pushes))
        return move if (move[bounded] <= room).all() else None  # but for rounding, it is


@kernel
def with_noise(mean: Array, stream: Stream) -> Array:
    rng = stream[0]
    for i in range(len(mean)):
        mean[i] += gaussian(rng)
    return mean


@kernel
def shift(
    columns: tuple[Array, ...],
    move: Array,
    values: Array,
    y: Array,
    x: Array,
    places: Array,
    ties: Ties,
) -> None:
    """Add Z `move` to `values`, and to y (m, ·) and x (K, ·), where period t is in `places[t]`.

    A period that is left out has the place -1.
    """
    (total, m), (series, rows, _, stencils) = values.shape, columns
    lags = total - len(places)
    for a in range(len(move)):
        for i, weight in enumerate(stencils[a]):
            if weight:
                row, j, change = rows[a] + i, series[a], weight * move[a]
                values[row, j] += change
                if row >= lags and places[row - lags] >= 0:
                    y[j, places[row - lags]] += change
                for lag in range(max(1, lags - row), min(lags + 1, total - row)):
                    if places[row + lag - lags] >= 0:
                        k = (lag - 1) * m + j
                        x[ties.column[k], places[row + lag - lags]] += ties.weight[k] * change
