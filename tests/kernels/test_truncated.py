"""Exact Hamiltonian Monte Carlo against the moments of truncated normals."""

import numpy as np
import pytest
from scipy import linalg, stats
from support.agreement import z_limit

from pymc_bvar.kernels import truncated


def moved(precision, mean, bounded, ceiling, starts, rng):
    """Each of the `starts` after one path. The precision is tridiagonal."""
    band = linalg.cholesky_banded([precision.diagonal(), [*precision.diagonal(1), 0]], lower=True)
    band, cov, ends = np.ascontiguousarray(band.T), np.linalg.inv(precision), []
    velocities = rng.multivariate_normal(0 * mean, cov, len(starts))
    for x, velocity in zip(starts, velocities, strict=True):
        pushes = np.zeros(len(x))
        room = ceiling - x[bounded]
        assert truncated.follow_path(band, bounded, room, mean - x, velocity, pushes)
        ends.append(mean + velocity + cov @ pushes)
    return np.array(ends)


def bridge(n):
    """The precision of a random walk that starts and ends at 0."""
    return 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)


def test_a_path_keeps_the_distribution_that_rejection_gives():
    rng, precision, bounded = np.random.default_rng(1), bridge(6), np.array([1, 2, 4])
    mean = np.linspace(1, -0.5, 6)
    free = rng.multivariate_normal(mean, np.linalg.inv(precision), 60_000)
    starts, others = np.array_split(free[(free[:, bounded] < 0.2).all(axis=1)], 2)
    ends = moved(precision, mean, bounded, 0.2, starts, rng)
    assert ends[:, bounded].max() < 0.2
    for power in (1, 2):
        z = stats.ttest_ind(ends**power, others**power).statistic
        assert np.abs(z).max() < z_limit(12)


@pytest.mark.parametrize("ceiling", [2.0, 0.0, -30.0])
def test_one_entry_has_its_truncated_normal_however_far_in_the_tail(ceiling):
    rng, exact = np.random.default_rng(2), stats.truncnorm(-np.inf, ceiling)
    starts = exact.rvs((2000, 1), random_state=rng)
    ends = moved(np.eye(1), np.zeros(1), np.array([0]), ceiling, starts, rng)
    assert stats.kstest(ends[:, 0], exact.cdf).pvalue > 0.001


def test_a_spell_of_300_periods_forgets_a_flat_start_in_a_few_paths():
    rng, n = np.random.default_rng(3), 300
    x = np.full((30, n), -0.1)
    for _ in range(4):
        x = moved(bridge(n), np.zeros(n), np.arange(n), 0.0, x, rng)
    # The middle of a Brownian excursion has Maxwell's distribution. A walk's steps overshoot a
    # barrier by 0.58 on average (Siegmund 1979).
    depth = 0.58 - x[:, n // 2]
    assert stats.kstest(depth, stats.maxwell(scale=np.sqrt(n) / 2).cdf).pvalue > 0.001
