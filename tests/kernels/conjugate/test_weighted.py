import numpy as np
import pytest
from scipy import stats

from pymc_bvar.kernels.conjugate import niw
from pymc_bvar.kernels.conjugate.weighted import WeightedRegression
from pymc_bvar.kernels.gibbs.volatility.leverage import draw_levered_weights

SCATTER, DOF = np.array([0.5, 2.0]), 5.0


def problem(rng, dense, dummies, level=0.0):
    X, Y = level + rng.standard_normal((15, 3)), level + rng.standard_normal((15, 2))
    mean, root = rng.standard_normal((3, 2)), rng.standard_normal((3, 3))
    precision = root @ root.T + np.eye(3) if dense else np.diag([1.0, 2.0, 3.0])
    rows = rng.standard_normal((dummies, 3)), rng.standard_normal((dummies, 2))

    def moments(values):
        return mean * values["a"], precision / values["a"], *rows

    regression = WeightedRegression(X, Y, moments, ["a"], SCATTER, DOF)
    regression.centre({"a": 1.0})
    return regression, moments


def stacked(regression, moments, weights, values):
    B0, P0, X, Y = moments(values)
    root, prior = np.sqrt(weights)[:, None], (B0, P0, np.diag(values["cov_scale"] * SCATTER), DOF)
    whole = np.vstack([X, root * regression.X]), np.vstack([Y, root * regression.Y])
    return (*whole, *prior), (X, Y, *prior)


@pytest.mark.parametrize("level", [0, 1e7], ids=["cholesky", "ill-conditioned"])
@pytest.mark.parametrize("dummies", [0, 2])
@pytest.mark.parametrize("dense", [False, True])
def test_marginal_likelihood_is_that_of_the_rescaled_rows(dense, dummies, level):
    rng = np.random.default_rng(1)
    regression, moments = problem(rng, dense, dummies, level)
    for a in (1.0, 0.3):
        weights, values = rng.gamma(2, size=15), {"a": a, "cov_scale": 1.7}
        whole, alone = stacked(regression, moments, 0.6 * weights, values)
        expected = niw.log_marginal_likelihood(*whole)[0] + np.log(0.6 * weights).sum()
        expected -= niw.log_marginal_likelihood(*alone)[0] if dummies else 0
        found = regression.solve(regression.weighted(weights), values, 0.6).log_likelihood
        assert found == pytest.approx(expected, abs=1e-6)


def test_draws_have_the_conjugate_posterior():
    rng = np.random.default_rng(2)
    regression, moments = problem(rng, dense=True, dummies=2)
    weights, values = rng.gamma(2, size=15), {"a": 0.3, "cov_scale": 1.7}
    exact = niw.posterior(*stacked(regression, moments, weights, values)[0])
    solved = regression.solve(regression.weighted(weights), values)
    B, factor = map(
        np.array, zip(*(regression.draw(solved, rng) for _ in range(2000)), strict=True)
    )
    normal = exact.root @ (B - exact.mean) @ np.linalg.inv(factor).mT
    assert stats.kstest(normal.ravel(), "norm").pvalue > 1e-3
    precision = np.linalg.inv(factor @ factor.mT)
    trace = np.einsum("nij,ij->n", precision, exact.scatter)
    assert stats.kstest(trace, stats.chi2(2 * exact.dof).cdf).pvalue > 1e-3
    errors = regression.Y - regression.X @ B[0]
    squares = np.einsum("ti,ij,tj->t", errors, precision[0], errors)
    np.testing.assert_allclose(regression.squared_shocks(B[0], factor[0]), squares)


def test_levered_weights_take_the_steps_that_refitting_would():
    regression, _ = problem(np.random.default_rng(4), dense=True, dummies=2)
    weights, rows, values = np.ones(15), np.array([3, 9, 1]), {"a": 0.3, "cov_scale": 1.7}

    def log_density(weights):
        prior = stats.gamma.logpdf(weights, 2, scale=1 / 2) + np.log(weights)
        return regression.solve(regression.weighted(weights), values).log_likelihood + prior.sum()

    for seed in range(10):
        solved = regression.solve(regression.weighted(weights), values)
        whitened, rng = regression.whitened(solved, rows), np.random.default_rng(seed)
        found = draw_levered_weights(whitened, 3, weights[rows], 4, solved.dof, np.zeros(2), rng)
        rng = np.random.default_rng(seed)
        for row in np.tile(rows, 3):
            proposal = weights.copy()
            proposal[row] *= np.exp(np.copysign(rng.uniform(0.2, 2.5), rng.random() - 0.5))
            if log_density(proposal) - log_density(weights) > -rng.standard_exponential():
                weights = proposal
        np.testing.assert_allclose(found, weights[rows])
    assert (weights[rows] != 1).all()
