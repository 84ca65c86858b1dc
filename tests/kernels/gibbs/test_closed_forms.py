"""The sampler against posteriors that can be written down or summed."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

from pymc_bvar.kernels.compiled import stream_of
from pymc_bvar.kernels.gibbs import components as b
from pymc_bvar.kernels.gibbs.chain import State
from pymc_bvar.kernels.gibbs.independent_chain import IndependentChain
from pymc_bvar.kernels.gibbs.volatility.log_variance import LogVarianceStep
from pymc_bvar.runtime import one_blas_thread

BATCHES = 40


def regression(rows, lags, m, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, lags * m)) + rng.normal(size=(rows, 1))
    Y = 0.3 * X[:, :m] + rng.normal(size=(rows, m)) + 0.8 * rng.normal(size=(rows, 1))
    return Y, np.column_stack([X, np.ones(rows)])


def draws_of(model, Y, X, draws):
    with one_blas_thread():
        chain = IndependentChain(model, Y, X, np.ones(Y.shape[1]), np.random.default_rng(1))
        chain.burn_in(100)
        return chain.sample(draws)


def known_covariance(m):
    """An inverse Wishart that pins Σ to the identity."""
    return b.InverseWishart(np.full(m, 1e9), dof=1e9)


def as_rows(coefs):
    return coefs.swapaxes(-1, -2).reshape(-1, coefs.shape[-1])


def assert_mean(draws, expected):
    means = draws.reshape(BATCHES, -1, *draws.shape[1:]).mean(axis=1)
    error = means.std(axis=0, ddof=1) / np.sqrt(BATCHES)
    limit = stats.t.isf(1e-3 / (2 * error.size), BATCHES - 1)
    assert (np.abs(means.mean(axis=0) - expected) <= limit * error).all()


@pytest.mark.parametrize("rows", [20, 80], ids=["more regressors than rows", "more rows"])
def test_a_long_equation_has_its_normal_posterior(rows):
    Y, X = regression(rows, lags=38, m=1)
    variance = np.linspace(0.01, 2, 38).reshape(-1, 1, 1)
    mean = np.full_like(variance, 0.2)
    B = draws_of(b.Model(b.Shrinkage(mean, variance), known_covariance(1)), Y, X, 4000)["B"]

    prior = 1 / np.append(variance, 100)
    precision = X.T @ X + np.diag(prior)
    centre = np.linalg.solve(precision, X.T @ Y[:, 0] + prior * np.append(mean, 0))
    white = (B[:, :, 0] - centre) @ np.linalg.cholesky(precision)
    assert_mean(white, 0)
    assert_mean(white[:, :, None] * white[:, None], np.eye(39))


@pytest.mark.parametrize("mixing", [b.Selection(0.1), b.TwoScales(0.1, 0.05, 2.0)])
def test_inclusion_probabilities_match_the_sum_over_all_models(mixing):
    Y, X = regression(40, lags=2, m=2)
    mean, variance = np.full((2, 2, 2), 0.1), np.full((2, 2, 2), 0.2)
    model = b.Model(b.Shrinkage(mean, variance, mixing), known_covariance(2))
    included = draws_of(model, Y, X, 8000)["included"]

    choices, evidence = np.array(list(itertools.product([0, 1], repeat=8))).reshape(-1, 2, 2, 2), []
    for choice in choices:
        if isinstance(mixing, b.Selection):
            centres, variances = as_rows(mean * choice), as_rows(variance * choice)
        else:
            centres = as_rows(mean)
            variances = as_rows(variance * np.where(choice, mixing.slab, mixing.spike) ** 2)
        total = choice.sum() * special.logit(mixing.inclusion)
        for y, centre, spread in zip(Y.T, centres.T, variances.T, strict=True):
            cov = np.eye(len(y)) + X * np.append(spread, 100) @ X.T
            total += stats.multivariate_normal.logpdf(y, X[:, :-1] @ centre, cov)
        evidence.append(total)
    assert_mean(included, np.tensordot(special.softmax(evidence), choices, 1))


def test_jeffreys_with_a_flat_prior_is_centred_on_least_squares():
    Y, X = regression(30, lags=1, m=3)
    flat = b.Shrinkage(np.zeros((1, 3, 3)), np.full((1, 3, 3), 1e8), unshrunk_variance=1e8)
    draws = draws_of(b.Model(flat, b.InverseWishart(np.zeros(Y.shape[1]), dof=0)), Y, X, 8000)
    B = np.linalg.lstsq(X, Y)[0]
    assert_mean(draws["B"], B)
    assert_mean(draws["cov"], (Y - X @ B).T @ (Y - X @ B) / (30 - 4 - 3 - 1))


def test_a_variance_of_zero_fixes_a_coefficient():
    Y, X = regression(30, lags=1, m=2)
    prior = b.Shrinkage(np.full((1, 2, 2), 0.25), np.eye(2)[None])
    B = draws_of(b.Model(prior, known_covariance(2)), Y, X, 20)["B"]
    assert (B[:, 0, 1] == 0.25).all()
    assert B[:, 0, 0].std() > 0.01


@pytest.mark.parametrize("shocks", [1, 100])
def test_a_long_volatility_path_matches_a_filter_on_a_grid(shocks):
    """The path starts at 0, far from its posterior, which also has to absorb an outlier."""
    rng, persistence, variance = np.random.default_rng(0), 0.95, 0.2
    squares = np.exp(-4 * np.sin(np.arange(120) / 30)) * rng.chisquare(shocks, 120)
    squares[100] *= 300
    sampler = LogVarianceStep(b.CommonVolatility(persistence, variance), State(120, shocks))
    stream, paths = stream_of(rng), np.empty((8500, 120))
    for path in paths:
        sampler.draw(squares[None], stream)
        path[:] = -np.log(sampler.weights[0])

    grid = np.linspace(-9, 10, 500)
    step = stats.norm.pdf(grid, persistence * grid[:, None], variance**0.5)
    likelihood = special.softmax(-(shocks * grid + squares[:, None] * np.exp(-grid)) / 2, axis=1)
    ahead = [stats.norm.pdf(grid, 0, (variance / (1 - persistence**2)) ** 0.5)]
    behind = [np.ones_like(grid)]
    for earlier, later in zip(likelihood[:-1], likelihood[:0:-1], strict=True):
        ahead.append((ahead[-1] / ahead[-1].max() * earlier) @ step)
        behind.append(step @ (behind[-1] / behind[-1].max() * later))
    posterior = np.array(ahead) * likelihood * behind[::-1]
    posterior /= posterior.sum(axis=1, keepdims=True)
    centre = posterior @ grid
    assert_mean(paths[500:], centre)
    assert_mean((paths[500:] - centre) ** 2, posterior @ grid**2 - centre**2)
