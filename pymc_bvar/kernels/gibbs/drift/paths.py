"""Coefficients that are random walks, and the switches that turn them on (Chan 2023).

Given Σ and the volatility, each equation of the recursive form is a regression of its own. A Kalman
filter integrates its paths out at a cost of T k² for k terms, where a banded precision takes T k³.
Metropolis steps on that likelihood move the two switches and the steps' sds ω. The standardised
paths are then drawn as in Durbin and Koopman (2002), and ω again as their regression coefficients.

A path and its first value would hold each other. So the filter and the regression also move B, in
the directions that change this equation alone, under the prior that B's own implies for those.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...compiled import Stream, exponential, gaussian, inner, kernel, leaf, uniform
from .. import components
from ..chain import Output
from ..local_scales import visible
from ..shrinkage import Scales
from .state import DriftingState

_KEPT, _MOVED = 0.7, 4  # a proposal's correlation with ω, and how many terms it moves


class Regression(NamedTuple):
    """One equation with k terms. The first values of its coefficients are N(0, `first`)."""

    z: Array  # (T, k)
    y: Array  # (T,)
    noise: Array  # (T,) variances
    first: Array  # (k,)


class DriftStep:
    """Records the state's path, each term's `sd` (m, K + m), and any `switches` (m, 2)."""

    needs_periods = True

    def __init__(self, prior: components.Drift, state: DriftingState) -> None:
        self._scale, self._select = np.array(prior.step_sd, dtype=float), prior.select
        self.switches = np.full((state.series, 2), not prior.select, dtype=np.int8)
        self.sd = self._scale * (not prior.select)
        self._tally = state.tally("drift")
        self.outputs = [
            Output("drift_path", ("time", "equation", "term"), state.path),
            Output("drift_sd", ("equation", "term"), self.sd),
        ]
        if prior.select:
            self.outputs.append(Output("drifts", ("equation", "part"), self.switches))

    def update(self, state: DriftingState, stream: Stream) -> None:
        factor, diagonal = state.precision_factor, state.precision_factor.diagonal()[:, None]
        targets = factor @ state.rows.residuals / diagonal + state.effects
        data = state.terms, np.ascontiguousarray(targets), 1 / (diagonal**2 * state.weights)
        own = state.path, self.sd, self.switches, self._scale, self._select, self._tally
        state.run(draw_drift, *data, state.unit, state.coefs.scales, *own, stream)
        state.data_moved()


@leaf
def _filter(model: Regression, sd: Array, cov: Array, mean: Array, gains: Array) -> float:
    """The log likelihood. Each row of `gains` (T, k + 1) ends in its error's precision."""
    z, y, noise, first = model
    k, total = len(sd), 0.0
    for i in range(k):
        for j in range(k):
            cov[i, j] = 0.0
        cov[i, i], mean[i] = first[i], 0.0
    for t in range(len(y)):
        row, gain, error, variance = z[t], gains[t], y[t], 0.0
        for i in range(k):
            cov[i, i] += sd[i] ** 2
            product = 0.0
            for j in range(k):
                product += cov[i, j] * row[j]
            gain[i] = product
            variance += product * row[i]
            error -= mean[i] * row[i]
        gain[k] = precision = 1 / (max(variance, 0.0) + noise[t])
        total += math.log(precision) - error**2 * precision
        for i in range(k):
            share = gain[i] * precision
            mean[i] += share * error
            for j in range(k):
                cov[i, j] -= share * gain[j]
    return total / 2


@inner
def _draw_walks(model: Regression, sd: Array, gains: Array, rng: np.random.Generator) -> Array:
    """The standardised paths (T, k): a draw from the prior, plus the smoothed part of its miss."""
    z, y, noise, first = model
    (T, k), gap = z.shape, np.empty(len(sd))
    walks, errors, pull = np.zeros((T, k)), np.empty(T), np.zeros(k)
    for j in range(k):
        gap[j] = math.sqrt(first[j]) * gaussian(rng)
    for t in range(T):
        error = y[t] - math.sqrt(noise[t]) * gaussian(rng)
        for j in range(k):
            if sd[j]:
                walks[t, j] = gaussian(rng)
            gap[j] += sd[j] * walks[t, j]
            error -= z[t, j] * gap[j]
        errors[t] = error * gains[t, k]
        for j in range(k):
            gap[j] += gains[t, j] * errors[t]
    for t in range(T - 1, -1, -1):
        weight = errors[t]
        for j in range(k):
            weight -= gains[t, k] * gains[t, j] * pull[j]
        for j in range(k):
            pull[j] += z[t, j] * weight
            walks[t, j] += sd[j] * pull[j]
    for t in range(1, T):
        for j in range(k):
            walks[t, j] += walks[t - 1, j]
    return walks


@inner
def _draw_loadings(model: Regression, walks: Array, sds: Array, rng: np.random.Generator) -> Array:
    """The first values and then the signed ω, (2 k,), whose priors have these `sds`."""
    z, y, noise, _ = model
    used, (T, k) = np.flatnonzero(sds), z.shape
    n, drawn = len(used), np.zeros(2 * k)
    table = np.empty((T, n + 1))
    for t in range(T):
        root = 1 / math.sqrt(noise[t])
        table[t, n] = root * y[t]
        for a in range(n):
            j = used[a]
            table[t, a] = root * sds[j] * (z[t, j] if j < k else z[t, j - k] * walks[t, j - k])
    gram = np.dot(table.T, table)
    for a in range(n):
        # No pivot is below the prior's 1, but for rounding.
        gram[a, a] = max(gram[a, a], 0.0) + 1
        for b in range(a + 1, n):
            share, ours, theirs = gram[a, b] / gram[a, a], gram[b, b:], gram[a, b:]
            for c in range(len(ours)):
                ours[c] -= share * theirs[c]
    for a in range(n - 1, -1, -1):
        value = gram[a, n] + math.sqrt(gram[a, a]) * gaussian(rng)
        for b in range(a + 1, n):
            value -= gram[a, b] * gram[b, n]
        gram[a, n] = value / gram[a, a]
        drawn[used[a]] = sds[used[a]] * gram[a, n]
    return drawn


@leaf
def _shift_prior(scales: Scales, unit: Array, i: int, j: int) -> tuple[float, float]:
    """The mean and variance of s, if s times column i of `unit` is added to regressor j's row."""
    m, precision, score = len(unit), 0.0, 0.0
    for row in range(m):
        if unit[row, i]:
            at = row * (len(scales.mean) // m) + j
            variance = scales.variance[at] * visible(scales.log_scale[at])
            if variance == 0:
                return 0.0, 0.0
            precision += unit[row, i] ** 2 / variance
            score -= unit[row, i] * scales.deviation[at] / variance
    return (score / precision, 1 / precision) if precision < math.inf else (0.0, 0.0)


@kernel
def draw_drift(
    terms: Array,
    targets: Array,
    noise: Array,
    unit: Array,
    scales: Scales,
    path: Array,
    sds: Array,
    switches: Array,
    priors: Array,
    select: bool,
    tally: Array,
    stream: Stream,
) -> None:
    """`targets` (m, T) are the drift's effects plus shocks, whose variances are `noise` (m, T).

    `terms` (T, K + m) holds x and then y. ω has the prior sds `priors`, and `sds` is γ|ω|.
    """
    rng, (m, T) = stream[0], targets.shape
    K = terms.shape[1] - m
    for i in range(m):
        # No comprehension: under Python 3.11, Numba would then drop the writes to tuples' arrays.
        own = np.flatnonzero((np.arange(K + m) < K) | (priors[i] > 0))
        k, on = len(own), switches[i]
        model = Regression(np.empty((T, k)), targets[i].copy(), noise[i], np.zeros(k))
        centre, scale, omega = np.zeros(k), np.empty(k), np.empty(k)
        for j in range(k):
            if j < K:
                centre[j], model.first[j] = _shift_prior(scales, unit, i, j)
            scale[j] = priors[i, own[j]]
            omega[j] = sds[i, own[j]] if on[int(j >= K)] else scale[j] * gaussian(rng)
            for t in range(T):
                model.z[t, j] = terms[t, own[j]]
                model.y[t] -= centre[j] * model.z[t, j]

        cov, mean, gains = np.empty((k, k)), np.empty(k), np.empty((2, T, k + 1))
        sd, offered, held, likelihood = np.empty(k), np.empty(k), 0, -math.inf
        # The present values, each switch's flip, the widest ω (the intercept's), and some others.
        for move in range(5):
            lags, current = on[0] != (move == 1), on[1] != (move == 2)
            if (0 < move < 3 and not select) or (move == 2 and k == K):
                continue
            if (move == 3 and not lags) or (move == 4 and not (lags or (current and k > K))):
                continue
            widest = np.argmax(scale[:K])
            for j in range(k):
                offered[j] = omega[j]
                if (move == 3 and j == widest) or (move == 4 and k * uniform(rng) < _MOVED):
                    fresh = scale[j] * gaussian(rng)
                    offered[j] = _KEPT * omega[j] + math.sqrt(1 - _KEPT**2) * fresh
                sd[j] = offered[j] * (lags if j < K else current)
            proposed = _filter(model, sd, cov, mean, gains[1 - held])
            tally[1] += move > 0
            if move == 0 or proposed - likelihood > -exponential(rng):
                tally[0] += move > 0
                on[0], on[1], held, likelihood = lags, current, 1 - held, proposed
                omega, offered = offered, omega

        widths = np.empty(2 * k)
        for j in range(k):
            sd[j] = omega[j] * on[int(j >= K)]
            widths[j], widths[k + j] = math.sqrt(model.first[j]), scale[j] * on[int(j >= K)]
        walks = _draw_walks(model, sd, gains[held], rng)
        drawn = _draw_loadings(model, walks, widths, rng)
        for j in range(k):
            sds[i, own[j]] = abs(drawn[k + j])
            for t in range(T):
                path[t, i, own[j]] = drawn[k + j] * walks[t, j]
            for row in range(m if j < K else 0):
                scales.deviation[row * K + j] += unit[row, i] * (centre[j] + drawn[j])
