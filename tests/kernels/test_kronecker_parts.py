import numpy as np
import pytest
from scipy import integrate, stats

from pymc_bvar.kernels import conjugate
from pymc_bvar.kernels.densities import PARAMETERS, Density
from pymc_bvar.kernels.grid import Cells, Points
from pymc_bvar.kernels.kronecker_leverage import draw_levered_weights
from pymc_bvar.kernels.kronecker_regression import WeightedRegression
from pymc_bvar.kernels.kronecker_space import Setting, Space
from pymc_bvar.kernels.kronecker_walk import State, Walk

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
        expected = conjugate.log_marginal_likelihood(*whole)[0] + np.log(0.6 * weights).sum()
        expected -= conjugate.log_marginal_likelihood(*alone)[0] if dummies else 0
        found = regression.solve(regression.weighted(weights), values, 0.6).log_likelihood
        assert found == pytest.approx(expected, abs=1e-6)


def test_draws_have_the_conjugate_posterior():
    rng = np.random.default_rng(2)
    regression, moments = problem(rng, dense=True, dummies=2)
    weights, values = rng.gamma(2, size=15), {"a": 0.3, "cov_scale": 1.7}
    exact = conjugate.posterior(*stacked(regression, moments, weights, values)[0])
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
        found = draw_levered_weights(whitened, 3, weights[rows], 4, solved.dof, rng)
        rng = np.random.default_rng(seed)
        for row in np.tile(rows, 3):
            proposal = weights.copy()
            proposal[row] *= np.exp(np.copysign(rng.uniform(0.2, 2.5), rng.random() - 0.5))
            if log_density(proposal) - log_density(weights) > -rng.standard_exponential():
                weights = proposal
        np.testing.assert_allclose(found, weights[rows])
    assert (weights[rows] != 1).all()


@pytest.mark.parametrize("family", sorted(set(PARAMETERS) - {"Normal"}))
def test_a_coordinate_has_the_law_of_its_prior(family):
    density = Density(family, (1.5, 2.5)[: len(PARAMETERS[family])])
    space = Space({"x": Setting(Cells.covering(density))})
    for u in (-1.0, 0.3, 2.0):
        mass = integrate.quad(lambda v: np.exp(space.at(np.array([v]), ())[1]), -30, u)[0]
        assert density.quantile(mass) == pytest.approx(
            space.at(np.array([u]), ())[0]["x"], rel=1e-5
        )


def test_space_sorts_grids_and_keeps_fixed_values():
    grid = Points(np.array([3.0, 1.0, 2.0]), np.log([0.5, 0.2, 0.3]))
    space = Space({"fixed": Setting(Points.fixed(7)), "pair": Setting(grid, 2)})
    values, log_prior = space.at(np.empty(0), (0, 2))
    assert values == {"fixed": 7, "pair": [1, 3]}
    assert log_prior == pytest.approx(np.log(0.2 * 0.5))


def test_walk_crosses_a_grid_along_a_narrow_ridge():
    shares = np.array([0.1, 0.2, 0.3, 0.4])

    def target(z, k):
        misfit = (z[0] - k[0]) ** 2 / 0.3**2 + (z[1] - z[0]) ** 2 / 0.01**2
        return State(z, k, np.log(shares[k[0]]) - misfit / 2)

    rng, state, visited = np.random.default_rng(3), target(np.zeros(2), (0,)), []
    walk = Walk(target, state, (4,))
    for _ in range(8000):
        state = walk.sweep(target, state, rng)
        visited.append([*np.eye(4)[state.k[0]], ((state.z[1] - state.z[0]) / 0.01) ** 2])
    means = np.reshape(visited, (40, -1, 5)).mean(axis=1)
    error = stats.sem(means)
    assert error[:4].max() < 0.02
    assert (np.abs(means.mean(axis=0) - [*shares, 1]) < 4 * error).all()
