import numpy as np
import pytest
from scipy import integrate, stats

from pymc_bvar.dynamics.stability import companion
from pymc_bvar.dynamics.system import Dynamics
from pymc_bvar.evaluation.mixtures import Normals, mixture_scores, var_normals


@pytest.mark.parametrize("seed", range(9))
def test_the_moments_are_those_of_the_companion_form(seed):
    rng = np.random.default_rng(seed)
    n, p, m, h = 3, rng.integers(1, 4), rng.integers(2, 5), rng.integers(1, 6)
    k = rng.integers(1, m + 1)
    coefs, roots = rng.normal(0, 0.3, (n, p, m, m)), rng.normal(size=(n, m, m + 2))
    cov, history, forcing = roots @ roots.mT, rng.normal(size=(p, m)), rng.normal(size=(n, h, m))
    multipliers = [None, rng.lognormal(size=(n, h, 1)), rng.lognormal(size=(n, h, m))][seed % 3]
    readout, actual = rng.normal(size=(k, m)), rng.normal(size=(h, k))
    scales = np.ones((1, 1, 1)) if multipliers is None else multipliers
    var = Dynamics(coefs, np.linalg.cholesky(cov), scales, forcing, history[None])
    part = var_normals(lambda _: var, n, readout, actual)

    for i, F in enumerate(companion(coefs)):
        state, V = history[::-1].ravel(), np.zeros(F.shape)
        for j in range(h):
            impact = np.linalg.cholesky(cov[i]) * (1 if multipliers is None else multipliers[i, j])
            state, V = F @ state, F @ V @ F.T
            state[:m] += forcing[i, j]
            V[:m, :m] += impact @ impact.T
            law = stats.multivariate_normal(readout @ state[:m], readout @ V[:m, :m] @ readout.T)
            np.testing.assert_allclose(part.mean[i, j], law.mean)
            np.testing.assert_allclose(part.variance[i, j], law.cov.diagonal())
            np.testing.assert_allclose(part.joint[i, j], law.logpdf(actual[j]))


@pytest.mark.filterwarnings("error")
def test_an_explosive_draw_leaves_the_others_densities_alone():
    coefs = np.array([0.5 * np.eye(2), [[30, 1], [1, 2]]])[:, None]
    impact = np.tile([[1, 0], [0.3, 1.4]], (2, 1, 1))

    def some(batch):
        return Dynamics(coefs[batch], impact[batch], start=np.ones((1, 1, 2)))

    both, alone = (var_normals(some, n, np.eye(2), np.ones((150, 2))) for n in (2, 1))
    np.testing.assert_allclose(both.joint[0], alone.joint[0])
    assert both.joint[1, -1] == -np.inf


def _part(mean, sd, weight, outcome):
    joint = stats.norm(mean, sd).logpdf(outcome)[:, None]
    return Normals(mean[:, None, None], sd[:, None, None] ** 2, joint, weight)


def test_a_mixture_of_single_normals_has_exact_scores():
    means, sds, weights, y = np.array([0.0, 3, -1]), np.array([1, 0.5, 2]), [0.5, 0.3, 0.2], 0.7
    parts = [_part(means[[i]], sds[[i]], weights[i], y) for i in range(3)]
    scores = mixture_scores(parts, np.array([[y]]))

    def cdf(x):
        return stats.norm(means, sds).cdf(x) @ weights

    below = integrate.quad(lambda x: cdf(x) ** 2, -30, y)[0]
    above = integrate.quad(lambda x: (1 - cdf(x)) ** 2, y, 30)[0]
    density = np.log(stats.norm(means, sds).pdf(y) @ weights)
    expected = [means @ weights, density, below + above, cdf(y), density]
    np.testing.assert_allclose([each.item() for each in scores], expected)


def test_an_outcome_far_in_the_tail_has_a_finite_log_score():
    scores = mixture_scores([_part(np.zeros(5), np.ones(5), 1.0, 100)], np.array([[100.0]]))
    assert scores.log_score.item() == pytest.approx(stats.norm.logpdf(100))


@pytest.mark.slow
def test_crps_agrees_with_scoringrules():
    scoringrules = pytest.importorskip("scoringrules")
    rng = np.random.default_rng(1)
    means, sds = rng.normal(0, 0.5, 400), rng.lognormal(0, 0.2, 400)
    exact = scoringrules.crps_mixnorm(0.4, means, sds, backend="numpy")
    # Over the orders of the draws, the paired estimate is unbiased.
    orders = [rng.permutation(400) for _ in range(200)]
    found = [
        mixture_scores([_part(means[order], sds[order], 1.0, 0.4)], np.array([[0.4]])).crps.item()
        for order in orders
    ]
    assert abs(np.mean(found) - exact) < 4 * stats.sem(found)
    assert np.std(found) < 0.03 * exact
