"""The scores of a censored mixture, against simulation."""

import numpy as np
import pytest
from scipy import stats

from pymc_bvar.evaluation.censoring import Floor, joint_log_density
from pymc_bvar.evaluation.mixtures import Normals, mixture_scores

N = 400_000


@pytest.mark.parametrize(
    ("floor_sd", "outcome"), [(0, 0.1), (0, 0.25), (0, 1.0), (0.1, 0.1), (0.1, 1.0)]
)
def test_a_pool_with_one_censored_member(floor_sd, outcome):
    rng = np.random.default_rng(0)
    mean, sd = rng.normal(0, 1, (200, 1, 1)), rng.uniform(0.5, 1, (200, 1, 1))
    floor = Floor(np.full((1, 1), 0.25), np.full(sd.shape, float(floor_sd)))
    plain = Normals(mean + 1, sd**2, np.zeros((200, 1)), 0.25)
    parts = [plain, plain._replace(mean=mean, weight=0.75, floor=floor)]
    scores = mixture_scores(parts, np.array([[outcome]]), u=0.3)
    which = rng.integers(200, size=N)
    x = rng.normal(mean.ravel()[which], sd.ravel()[which])
    x = np.where(rng.random(N) < 0.25, x + 1, np.maximum(x, rng.normal(0.25, floor_sd, N)))
    error = 4 / np.sqrt(N)
    assert scores.forecast_mean.item() == pytest.approx(x.mean(), abs=error)
    crps = np.abs(x - outcome) - np.abs(x - np.roll(x, 1)) / 2
    assert scores.crps.item() == pytest.approx(crps.mean(), abs=error)
    assert scores.pit.item() == pytest.approx(
        np.mean((x < outcome) + 0.3 * (x == outcome)), abs=error
    )
    density = (np.abs(x[x != 0.25] - outcome) < 0.01).sum() / N / 0.02
    if not floor_sd and outcome <= 0.25:
        density = (x == 0.25).mean() + 0.25 * stats.norm.pdf(outcome, mean + 1, sd).mean()
    assert np.exp(scores.log_score.item()) == pytest.approx(
        density, rel=4 / np.sqrt(0.02 * N * density)
    )


def test_the_joint_density_of_two_rates_at_their_bounds_and_another_series():
    cov, mean = np.array([[1, 0.5, 0.6], [0.5, 1, 0.2], [0.6, 0.2, 1]]), np.array([0.3, 0, -0.2])
    floor, n = Floor(np.array([0, -np.inf, 0.25]), np.zeros((20_000, 3))), 20_000
    draws = np.tile(mean, (n, 1)), np.tile(cov, (n, 1, 1))
    each = np.exp(joint_log_density(*draws, floor, np.array([0, 1, 0.1]), np.random.default_rng(0)))
    given = stats.multivariate_normal(
        mean[::2] + cov[1, ::2], cov[::2, ::2] - np.outer(cov[1, ::2], cov[1, ::2])
    )
    exact = stats.norm.pdf(1) * given.cdf([0, 0.25])
    assert each.mean() == pytest.approx(exact, abs=4 * each.std() / np.sqrt(n))
