import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import make_interp_spline
from scipy.special import betaln, gammaln

from pymc_bvar.kernels.hyperparameters.grid import Cells, Points
from pymc_bvar.kernels.hyperparameters.hyperpriors import Hyperprior
from pymc_bvar.kernels.hyperparameters.importance import Proposal
from pymc_bvar.kernels.hyperparameters.metropolis import Point
from pymc_bvar.kernels.hyperparameters.spline_grid import PRECISE, _spline_matrix, integrate

FINE = {"cells": 40, "split": 6, "tolerance": PRECISE}


@pytest.mark.parametrize(("count", "exposure"), [(0, 0.1), (5, 2), (2500, 5e4), (4000, 10)])
def test_grid_finds_a_gamma_posterior_however_narrow_or_far_from_the_prior(count, exposure):
    axis = Cells.covering(Hyperprior("Gamma", (2, 3)))
    grid = integrate(lambda rate: count * np.log(rate) - exposure * rate, [axis], **FINE)
    shape, rate = 2 + count, 3 + exposure
    evidence = 2 * np.log(3) + gammaln(shape) - shape * np.log(rate)
    assert grid.log_evidence == pytest.approx(evidence, abs=1e-5)
    (draws,) = grid.draw(20_000, np.random.default_rng(0))
    assert stats.kstest(draws, stats.gamma(shape, scale=1 / rate).cdf).pvalue > 0.001
    assert grid.piled_edge(0) is None


def test_bounded_axis_beside_given_points():
    heads = np.array([3.0, 30.0])
    axes = [Cells.covering(Hyperprior("Beta", (2, 5))), Points(heads, np.log([0.25, 0.75]))]
    grid = integrate(
        lambda p, k: k * np.log(p)[:, None] + (33 - k) * np.log1p(-p)[:, None], axes, **FINE
    )
    exact = np.exp(betaln(2 + heads, 38 - heads) - betaln(2, 5)) * [0.25, 0.75]
    assert grid.log_evidence == pytest.approx(np.log(exact.sum()), abs=1e-4)
    np.testing.assert_allclose(grid.marginal(1), exact / exact.sum(), rtol=1e-3)


def test_mass_at_the_end_of_given_points_is_seen():
    grid = integrate(lambda x: 5 * x, [Points(np.array([3.0, 1.0, 2.0]), np.zeros(3))])
    assert grid.piled_edge(0) == 3


def test_importance_sampling_integrates_a_skewed_density():
    shapes = np.array([1.5, 4, 300])

    def target(z, k):
        return Point(z, k, float((shapes * z - np.exp(z)).sum()))

    value, error = Proposal(target, np.zeros(3), (), ()).log_integral()
    assert error < 0.02
    assert value == pytest.approx(gammaln(shapes).sum(), abs=3 * error)


@pytest.mark.parametrize("width", [0.02, 0.05])
@pytest.mark.parametrize("centre", [-2.3, 0.4, 3.1])
def test_a_narrow_diagonal_ridge_is_covered_whole(centre, width):
    def log_likelihood(x, y):
        u, v = np.log(x)[:, None], np.log(y)
        return -(((u - centre) / 0.1) ** 2 + ((v + 2 * u) / width) ** 2) / 2

    grid = integrate(log_likelihood, [Cells.covering(Hyperprior("LogNormal", (0, 2)))] * 2, **FINE)
    # u and v + 2u are normal under the prior, and are observed with noise.
    cov = 4 * np.array([[1, 2], [2, 5]]) + np.diag([0.1**2, width**2])
    exact = stats.multivariate_normal(cov=cov).logpdf([centre, 0]) + np.log(0.2 * np.pi * width)
    assert grid.log_evidence == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize(
    ("count", "split", "degree"), [(4, 2, 3), (6, 3, 5), (160, 6, 3), (40, 3, 5)]
)
def test_the_spline_is_scipy_s(count, split, degree):
    spline = make_interp_spline(np.arange(count) + 0.5, np.eye(count), degree)
    expected = spline((np.arange(count * split) + 0.5) / split)
    np.testing.assert_allclose(_spline_matrix(count, split, degree), expected, atol=1e-11)
