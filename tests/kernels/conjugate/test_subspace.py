import itertools

import numpy as np
import pytest
from scipy import stats
from support import large_priors as plain

from pymc_bvar.kernels.conjugate import low_rank, niw, subspace_equations
from pymc_bvar.kernels.conjugate.cov_scale import draw_scale
from pymc_bvar.kernels.conjugate.subspace import SubspaceRegression
from pymc_bvar.kernels.hyperparameters.grid import Cells, Points
from pymc_bvar.kernels.hyperparameters.hyperpriors import Hyperprior
from pymc_bvar.kernels.hyperparameters.spline_grid import integrate

TIGHTNESS, WEIGHT = np.array([0.02, 0.4, 10]), np.array([0, 0.3, 0.99])
SHAPES = {
    "long": {"rows": 30, "series": 3, "lags": 2},
    "mean 0": {"rows": 30, "series": 3, "lags": 2, "prior_mean": False},
    "more regressors than rows": {"rows": 9, "series": 4, "lags": 3, "exog": 2},
    "one series": {"rows": 20, "series": 1, "lags": 3, "exog": 1},
}


@pytest.fixture(params=SHAPES)
def problem(request):
    return plain.random_regression(np.random.default_rng(1), **SHAPES[request.param])


def grid_points(problem):
    X, _, B0, shrunk, fixed, *_ = problem
    for a, b, q in itertools.product(range(3), repeat=3):
        yield a, b, q, plain.subspace_prior(X, B0, shrunk, fixed, TIGHTNESS[a], WEIGHT[b], q + 1)


@pytest.mark.parametrize("count", [2, 7])
def test_the_fast_grid_equals_a_direct_evaluation_at_each_point(problem, count):
    X, Y, *_, unit, dof = problem
    scales = np.geomspace(0.1, 20, count)
    fast = SubspaceRegression(*problem, 3).log_marginal_likelihood(TIGHTNESS, WEIGHT, scales)
    for a, b, q, prior in grid_points(problem):
        direct = [
            niw.log_marginal_likelihood(X, Y, *prior, np.diag(s * unit), dof)[0] for s in scales
        ]
        np.testing.assert_allclose(fast[a, b, :, q], direct, atol=1e-7, rtol=0)


def test_the_focus_criterion_is_the_fit_at_the_posterior_mean(problem):
    X, Y, *_, unit, dof = problem
    equations = sorted({0, Y.shape[1] - 1})
    fast = SubspaceRegression(*problem, 3).log_focus(TIGHTNESS, WEIGHT, equations)
    for a, b, q, prior in grid_points(problem):
        E = (Y - X @ niw.posterior(X, Y, *prior, np.diag(unit), dof).mean)[:, equations]
        direct = -len(Y) / 2 * np.linalg.slogdet(E.T @ E / len(Y))[1]
        assert fast[a, b, q] == pytest.approx(direct, abs=1e-6)


def test_each_equation_has_the_likelihood_of_its_own_regression(problem):
    X, Y, *_, unit, dof = problem
    regression, scales = SubspaceRegression(*problem, 3), np.array([0.5, 3])
    parts = subspace_equations.log_likelihoods(regression, TIGHTNESS, WEIGHT, scales)
    fast = np.concatenate(list(parts)).reshape(3, 3, 2, 3, -1)
    for a, b, q, prior in grid_points(problem):
        for i in range(Y.shape[1]):
            direct = plain.log_student(*plain.equation(X, Y, i, *prior, 3 * unit, dof))
            assert fast[a, b, 1, q, i] == pytest.approx(direct, abs=1e-6)


@pytest.mark.parametrize("factors", [1, 3])
def test_draws_follow_the_conjugate_posterior(problem, factors):
    X, Y, B0, shrunk, fixed, unit, dof = problem
    dof += 20  # so that the moments compared have variances
    regression, n = SubspaceRegression(*problem[:-1], dof, 3), 8000
    rng, each = np.random.default_rng(2), np.ones(n, dtype=int)
    at = regression.conditional(0.8 * each, 0.7 * each)
    scatter = regression.data_scatter(at, factors * each) + np.diag(unit)
    prior = plain.subspace_prior(X, B0, shrunk, fixed, 0.8, 0.7, factors)
    post = niw.posterior(X, Y, *prior, np.diag(unit), dof)
    np.testing.assert_allclose(scatter[0], post.scatter, rtol=1e-9)
    drawn = regression.draw(at, factors * each, scatter, rng)
    plain.assert_same_moments(drawn, niw.draw(post, n, rng))


def test_equations_are_drawn_each_at_its_own_point(problem):
    X, Y, B0, shrunk, fixed, unit, dof = problem
    regression, m, n = SubspaceRegression(*problem, 3), Y.shape[1], 8000
    rng = np.random.default_rng(3)
    points = [(0.2, 0.9, 1), (1.5, 0.4, 3), (0.2, 0.9, 2), (0.2, 0.9, 1)][:m]
    values = [np.tile(each, (2 * n, 1)) for each in zip(*points, strict=True)]
    scales = np.tile([0.5, 4], n)
    theta, H = subspace_equations.draw_structural(regression, *values, scales, rng)
    priors = [plain.subspace_prior(X, B0, shrunk, fixed, *point) for point in points]
    expected = plain.structural_draws(X, Y, priors, 4 * unit, dof, n, rng)
    plain.assert_same_moments((regression.basis @ theta[1::2], H[1::2]), expected)


def test_leading_minors_follow_every_change():
    rng = np.random.default_rng(4)
    root, rows = rng.normal(size=(2, 6, 9)), 0.2 * rng.normal(size=(2, 4, 6))
    S, signs, unit = root @ root.mT, np.array([1.0, -1, -1, 1]), rng.uniform(1, 2, 6)
    minors = low_rank.log_leading_minors(S, rows, signs, unit, np.array([0.5, 2]))
    changes = (signs[:, None, None] * rows[..., None] * rows[:, :, None]).cumsum(axis=1)
    changed = (S + 2 * np.diag(unit))[:, None] + changes
    for size in range(1, 7):
        expected = np.linalg.slogdet(changed[..., :size, :size])[1]
        np.testing.assert_allclose(minors[:, 1, :, size - 1], expected, atol=1e-10)


@pytest.mark.parametrize("series", [2, 25])
def test_the_scale_is_drawn_from_its_posterior(series):
    rng, rows, n = np.random.default_rng(5), 60, 1500
    Y, unit, dof = 3 * rng.normal(size=(rows, series)), rng.uniform(0.5, 2, series), series + 2
    prior = Hyperprior("LogNormal", (0, 1.5))
    drawn = draw_scale(np.tile(Y.T @ Y, (n, 1, 1)), unit, dof, rows, Cells.covering(prior), rng)
    u = np.linspace(-5, 6, 8000)
    S0 = np.exp(u)[:, None, None] * np.diag(unit)
    log_dets = np.linalg.slogdet(S0)[1], np.linalg.slogdet(S0 + Y.T @ Y)[1]
    log_mass = (dof * log_dets[0] - (dof + rows) * log_dets[1]) / 2 + stats.norm(0, 1.5).logpdf(u)
    cdf = np.exp(log_mass - log_mass.max()).cumsum()
    assert stats.kstest(np.log(drawn), lambda x: np.interp(x, u, cdf / cdf[-1])).pvalue > 0.001


@pytest.mark.parametrize(("centre", "sd"), [(0.3, 0.01), (9, 0.05), (-1, 1.0)])
def test_the_smooth_grid_finds_a_correlated_posterior_wherever_it_lies(centre, sd):
    cov = sd**2 * np.array([[1, -0.9], [-0.9, 1]])
    peak = stats.multivariate_normal([centre, 0.5], cov)

    def log_likelihood(a, b, c):
        mesh = np.stack(np.meshgrid(np.log(a), np.log(b), indexing="ij"), axis=-1)
        return np.reshape(peak.logpdf(mesh), (len(a), len(b), 1)) + np.log(c)

    axis = Cells.covering(Hyperprior("LogNormal", (0, 1.5)))
    grid = integrate(log_likelihood, [axis, axis, Points(np.array([1, 3]), np.log([0.5] * 2))])
    exact = stats.multivariate_normal([0, 0], cov + 2.25 * np.eye(2)).logpdf([centre, 0.5])
    assert grid.log_evidence == pytest.approx(exact + np.log(2), abs=1e-3)
    np.testing.assert_allclose(grid.marginal(2), [0.25, 0.75])
