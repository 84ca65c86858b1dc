"""Moves that only speed the mixing must leave their exact conditional distribution as it is."""

import numba
import numpy as np
import pytest
from scipy import stats

from pymc_bvar.kernels.compiled import stream_of
from pymc_bvar.kernels.gibbs import mixtures
from pymc_bvar.kernels.gibbs.components import Outliers
from pymc_bvar.kernels.gibbs.moves.lag_pairs import draw_lag_pairs
from pymc_bvar.kernels.gibbs.shrinkage import Scales
from pymc_bvar.kernels.gibbs.volatility.outliers import OutlierScales, draw_outliers, flip_spikes

N = 20_000


def resampled(draws, log_weights, rng):
    weights = np.exp(log_weights - log_weights.max())
    return draws[rng.choice(len(draws), N, p=weights / weights.sum())], weights


def assert_alike(after, draws, weights):
    """In the first two moments, allowing for the error of the importance weights."""
    effective = weights.sum() ** 2 / (weights**2).sum()
    for power in (1, 2):
        exact = np.average(draws**power, axis=0, weights=weights)
        error = (after**power).std(axis=0) * np.sqrt(1 / N + 1 / effective)
        assert (np.abs((after**power).mean(axis=0) - exact) < 4 * error).all()


@pytest.mark.slow
def test_flips_keep_the_paths_distribution_with_the_scales_summed_out():
    rng, persistence, variance, chance = np.random.default_rng(0), 0.9, 0.5, 0.05
    squares = np.array([1.0, 0.3, 1.2, 60.0, 9.0, 0.5, 2.0, 1.0, 0.2])
    sizes, shares = np.array([3.0, 10.0]), np.array([0.7, 0.3])
    h = np.sqrt(variance) * rng.standard_normal((1_000_000, len(squares)))
    h[:, 0] /= np.sqrt(1 - persistence**2)
    for t in range(1, len(squares)):
        h[:, t] += persistence * h[:, t - 1]
    crash, in_crash = np.array([0, 0, 0, 0, 1, 0, 0, 0, 0]), np.array([0.1, 0.5])
    chances = np.where(crash, in_crash[:, None], chance * shares[:, None])
    mixture = zip([1 - chances.sum(axis=0), *chances], [1, *sizes], strict=True)
    density = sum(p * stats.norm.pdf(np.sqrt(squares), 0, k * np.exp(h / 2)) for p, k in mixture)
    start, weights = resampled(h, np.log(density + 1e-300).sum(axis=1), rng)
    paths, settings = start.copy(), np.repeat([(1 + persistence) / 2, variance], N)
    prior = Outliers(sizes, shares, 1e9 * chance, 1e9 * (1 - chance), (4,), tuple(in_crash))
    outliers, q, stream = (
        OutlierScales.start(prior, *paths.shape),
        np.tile(squares, (N, 1)),
        stream_of(rng),
    )
    every, tally = np.arange(N), np.zeros(2)
    for _ in range(5):
        draw_outliers(outliers, every, q, np.exp(-paths), 1, np.empty(q.shape), stream)
        flip_spikes(outliers, paths, every, 0 * every, q, settings, tally, stream)
    assert np.corrcoef(paths[:, 3], start[:, 3])[0, 1] < 0.7
    assert_alike(paths, h, weights)


@numba.njit
def move_pairs(mixing, states, variance, values, precision, score, rng):
    cells, slots = np.zeros(2, np.uint32), np.arange(3).astype(np.int32).reshape(3, 1)
    none, change = np.zeros(0, np.int64), np.empty(2)
    for state in states:
        log_scale, deviation = state[:2].copy(), state[2:].copy()
        included, mean = np.ones(2, np.int8), np.zeros(2)
        scales = Scales(
            mixing, mean, variance, deviation, log_scale, included, cells, slots, values,
            np.zeros((0, 0)), none, none,
        )  # fmt: skip
        gradient = score - precision @ deviation
        for _ in range(3):
            draw_lag_pairs(scales, 0, 1, np.arange(2), precision / 2, 2.0, gradient, change, rng)
        state[:2], state[2:] = log_scale, deviation


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mixing", "values", "log_scales"),
    [
        (mixtures.HALF_CAUCHY, [0.4], lambda u: 2 * np.log(0.4 * np.tan(np.pi / 2 * u))),
        (mixtures.GAMMA, [0.2, 3.0], lambda u: np.log(stats.gamma.ppf(u, 0.2) / 0.3)),
        (mixtures.STUDENT, [3.0], lambda u: -np.log(stats.chi2.ppf(u, 3) / 3)),
    ],
    ids=["horseshoe", "normal-gamma", "student-t"],
)
def test_lag_pairs_keep_the_posterior(mixing, values, log_scales):
    rng, variance = np.random.default_rng(0), np.array([1.0, 0.125])
    precision, score = np.array([[9.0, 8.5], [8.5, 9.0]]), np.array([3.0, 1.5])
    logs = log_scales(rng.random((400_000, 2)))
    beta = np.exp(logs / 2) * np.sqrt(variance) * rng.standard_normal(logs.shape)
    draws = np.hstack([logs, beta])
    start, weights = resampled(draws, beta @ score - (beta @ precision * beta).sum(axis=1) / 2, rng)
    states = start.copy()
    move_pairs(mixing, states, variance, np.resize(values, 3), precision, score, rng)
    assert np.corrcoef(states[:, 0], start[:, 0])[0, 1] < 0.7
    assert_alike(states, draws, weights)
