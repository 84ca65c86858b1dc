"""Sweeps over the coefficients: equation by equation, and regressor by regressor.

Given Σ, the volatility, its prior variances and the other coefficients, a block is normal. That is
its full conditional only if it uses every shock that it enters, as in Carriero, Chan, Clark and
Marcellino (2022), and as here. `regression` draws it together with its local scales. Equation
blocks cope with correlated regressors, and regressor blocks with correlated equations. Where
each shock has its own weights, `subsets` has the sweep.
"""

from itertools import cycle

import numpy as np

from ..arrays import Array
from ..compiled import Stream, kernel
from . import components, mixtures
from .chain import Output
from .moves.concentration import draw_concentrations
from .moves.indicators import passes_for, sweep_indicators
from .moves.interweaving import groups_of, interweave
from .moves.lag_pairs import draw_lag_pairs
from .moves.shapes import draw_shapes
from .regression import Workspace, draw_block, workspace
from .rows import (
    Rows,
    set_combination,
    set_equation_score,
    set_products,
    set_residuals,
    shift_shocks,
    transposed,
    weighted_shocks,
)
from .shrinkage import Scales
from .state import IndependentState
from .subsets import Chances, draw_equations, draw_regressors
from .tiles import weighted_gram

# Correlated equations creep along their ridges otherwise. It serves every other sweep, since two
# in a row would bring a draw back to where it was.
_OVERRELAXATION = -0.7


class CoefficientStep:
    """Draws the coefficients, their local scales and the prior's hyperparameters."""

    needs_periods = False

    def __init__(self, prior: components.Shrinkage, state: IndependentState) -> None:
        coefs = state.coefs
        mean, deviation = (
            flat.reshape(state.series, -1).T for flat in (coefs.scales.mean, coefs.scales.deviation)
        )
        self.outputs = [Output("B", (), deviation, lambda drawn: drawn + mean), *coefs.outputs]
        if prior.mixing.selects:
            dims, live = ("lag", "equation", "regressor"), coefs.scales.included
            self.outputs.append(Output("included", dims, live, lambda flat: flat[:, coefs.where]))
        self._indicator_passes = int(prior.mixing.selects)
        self._groups, self._tally = groups_of(coefs), state.tally("hyperparameters")
        self._work = workspace(max(state.regressors, state.series), state.tally("local_scales"))
        is_normal = prior.mixing.code == mixtures.NORMAL and not len(coefs.scales.own_places)
        self._equation_work = cycle(
            [self._work._replace(overrelaxation=_OVERRELAXATION * is_normal), self._work]
        )
        self.chances = Chances(state.series, state.regressors, not is_normal)
        self._concentrations = int(coefs.spans[0, 1]) * (prior.mixing.code == mixtures.GAMMA)
        if self._concentrations:
            self._concentration_tally = state.tally("concentration")

    def update(self, state: IndependentState, stream: Stream) -> None:
        rows, factor, scales = state.rows, state.precision_factor, state.coefs.scales
        if state.by_shock and state.tuning:
            self.chances.adapt(rows, factor, scales)
        for by_equation in (True, False):
            block = (rows, factor, scales, state.lagged)
            if not state.by_shock:
                state.run(draw_coefficients, *block, by_equation, self._work, stream)
            elif by_equation:
                plan = (self.chances.by_equation, self.chances.turns, next(self._equation_work))
                state.run(draw_equations, *block, *plan, stream)
            else:
                state.run(draw_regressors, *block, self.chances.by_regressor, self._work, stream)
            if self._concentrations and by_equation:
                given = (self._concentrations, self._concentration_tally)
                state.run(draw_concentrations, rows, factor, scales, *given, stream)
            state.coefs.draw_centred(state.run, stream)
        draw_shapes(state.coefs, state.run, stream)
        if self._groups:
            state.run(
                interweave, rows, factor, scales, self._groups, state.tuning, self._tally, stream
            )
        if self._indicator_passes and not state.by_shock:
            state.run(
                sweep_indicators, rows, factor, scales, state.lagged, self._indicator_passes, stream
            )
            if state.tuning:
                self._indicator_passes = passes_for(scales.included.mean())


@kernel
def draw_coefficients(
    rows: Rows,
    factor: Array,
    scales: Scales,
    lagged: int,
    by_equation: bool,
    work: Workspace,
    stream: Stream,
) -> None:
    """Redraw the coefficients and the local scales of the first `lagged` regressors.

    `factor` is F, (m, m). The shocks share their weights, so every block's precision is a multiple
    of one matrix.
    """
    rng, x, weights, change = stream[0], rows.x, rows.weights, work.change
    m, (regressors, size) = len(factor), x.shape
    shocks, columns = weighted_shocks(rows, factor), transposed(factor)
    precision = weighted_gram(x, weights[0]) if by_equation else weighted_gram(columns, np.ones(m))
    gradient, by_shock, fit = np.empty(len(change)), np.empty(m), np.empty(size)
    loadings, paired, lags = np.empty(m), np.empty(regressors), work.members[:lagged]

    n, count = (regressors, m) if by_equation else (m, regressors)
    members = work.members[:n]
    for block in range(count):
        multiplier = 0.0
        if by_equation:
            offset, stride, shrunk = block * regressors, 1, lagged
            for k in range(m):
                multiplier += factor[k, block] ** 2
            set_equation_score(fit, columns[block], shocks)
            set_products(gradient, x, fit, members)
            draw_lag_pairs(
                scales, offset, m, lags, precision, multiplier, gradient[:n], paired, rng
            )
        else:
            offset, stride, shrunk = block, regressors, m if block < lagged else 0
            for t in range(size):
                multiplier += weights[0, t] * x[block, t] ** 2
            set_products(by_shock, shocks, x[block], members)
            set_products(gradient, columns, by_shock, members)

        draw_block(scales, offset, stride, n, shrunk, precision, multiplier, gradient, work, rng)
        if by_equation:
            for j in range(n):
                change[j] += paired[j]
            set_combination(fit, change, x, members)
            shift_shocks(shocks, weights, columns[block], fit)
        else:
            set_combination(loadings, change, columns, members)
            shift_shocks(shocks, weights, loadings, x[block])
    set_residuals(rows, scales)
