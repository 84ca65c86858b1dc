"""Sweeps over the coefficients: equation by equation, and regressor by regressor.

A block's full conditional uses every shock that it enters, as in Carriero, Chan, Clark and
Marcellino (2022). Equation blocks cope with correlated regressors, and regressor blocks with
correlated equations.
"""

import numpy as np

from ..arrays import Array
from ..compiled import Stream, inner, kernel
from . import descriptions, laws
from .chain import Output
from .concentration import draw_concentrations
from .indicators import passes_for, sweep_indicators
from .interweaving import groups_of, interweave
from .lag_pairs import draw_lag_pairs
from .regression import draw_block
from .rows import Rows, equation_likelihood, set_residuals, shift_shocks, weighted_shocks
from .shrinkage import Learning, Scales, draw_hyperparameters
from .state import IndependentState
from .tiles import weighted_gram


class CoefficientStep:
    """Draws the coefficients, their local scales and the prior's hyperparameters."""

    needs_periods = False

    def __init__(self, prior: descriptions.Shrinkage, state: IndependentState) -> None:
        coefs = state.coefs
        mean, deviation = (
            flat.reshape(state.series, -1).T for flat in (coefs.scales.mean, coefs.scales.deviation)
        )
        self.outputs = [Output("B", (), deviation, lambda drawn: drawn + mean), *coefs.outputs]
        if prior.law.selects:
            dims, live = ("lag", "equation", "regressor"), coefs.scales.included
            self.outputs.append(Output("included", dims, live, lambda flat: flat[:, coefs.where]))
        self._indicator_passes = int(prior.law.selects)
        self._groups = groups_of(coefs)
        if self._groups:
            self._tally = state.tally("hyperparameters")

    def update(self, state: IndependentState, stream: Stream) -> None:
        rows, factor, scales = state.rows, state.precision_factor, state.coefs.scales
        draw_coefficients(rows, factor, scales, state.coefs.learning, state.lagged, stream)
        if self._groups:
            table = state.coefs.learning.table
            interweave(rows, factor, scales, table, self._groups, state.tuning, self._tally, stream)
        if self._indicator_passes and not state.by_shock:
            sweep_indicators(rows, factor, scales, state.lagged, self._indicator_passes, stream)
            if state.tuning:
                self._indicator_passes = passes_for(scales.included.mean())


@inner
def _sweep(
    rows: Rows,
    factor: Array,
    scales: Scales,
    lagged: int,
    by_equation: bool,
    rng: np.random.Generator,
) -> None:
    x, weights = rows.x, rows.weights
    m, (regressors, size) = len(factor), x.shape
    shared = len(weights) == 1
    columns = np.ascontiguousarray(factor.T)
    set_residuals(rows, scales)
    shocks = weighted_shocks(rows, factor)
    gram = weighted_gram(x, weights[0])
    omega = np.dot(columns, factor)

    for i in range(m if by_equation else 0):
        by_period, score = equation_likelihood(i, factor, weights, shocks)
        precision = gram if shared else weighted_gram(x, by_period)
        multiplier = omega[i, i] if shared else 1.0
        gradient = np.dot(x, score)
        first, change = i * regressors, np.zeros(regressors)
        if scales.law in laws.CONTINUOUS:
            change = draw_lag_pairs(scales, first, m, lagged, precision, multiplier, gradient, rng)
        change += draw_block(scales, first, 1, lagged, precision, multiplier, gradient, rng)
        shift_shocks(shocks, weights, columns[i], np.dot(change, x), i)

    by_shock = np.empty(m)
    for j in range(0 if by_equation else regressors):
        if not shared:
            for k in range(m):
                total = 0.0
                for t in range(size):
                    total += weights[k, t] * x[j, t] * x[j, t]
                by_shock[k] = total
        precision = omega if shared else weighted_gram(columns, by_shock)
        multiplier = gram[j, j] if shared else 1.0
        gradient = np.dot(columns, np.dot(shocks, x[j]))
        shrunk = m if j < lagged else 0
        change = draw_block(scales, j, regressors, shrunk, precision, multiplier, gradient, rng)
        shift_shocks(shocks, weights, np.dot(factor, change), x[j], 0)
    set_residuals(rows, scales)


@kernel
def draw_coefficients(
    rows: Rows, factor: Array, scales: Scales, learning: Learning, lagged: int, stream: Stream
) -> None:
    """Redraw the coefficients and their prior's parameters twice. `factor` is F, (m, m).

    The first `lagged` regressors have local scales.
    """
    rng, concentrations = stream[0], learning.spans[0, 1] if scales.law == laws.GAMMA else 0
    for turn in range(2):
        _sweep(rows, factor, scales, lagged, turn == 0, rng)
        if concentrations and turn == 0:
            draw_concentrations(rows, factor, scales, learning.table, concentrations, rng)
        draw_hyperparameters(scales, learning, rng)
