"""The posterior of a block, against numerical integration that shares nothing with it."""

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats
from support.agreement import assert_mean, z_limit

from pymc_bvar.kernels.gibbs import components
from pymc_bvar.kernels.hyperparameters.hyperpriors import Hyperprior
from pymc_bvar.kernels.rotated.covariance import Variances, draw_covariance
from pymc_bvar.kernels.rotated.moments import rotated_moments
from pymc_bvar.kernels.rotated.posterior import BlockPosterior
from pymc_bvar.kernels.rotated.problem import Problem

M = np.array([0.02, -0.3, 0.15, 1.1, -2.5, 0.5, 0.0, 0.08])
NOISE = np.array([0.01, 0.01, 0.004, 0.002, 0.005, 2.0, 0.01, 0.001])
B = np.array([0.0, 0.0, 0.0, 0.9, 0.0, 0.2, 0.0, 0.0])
V = np.array([1.0, 0.3, 1e-4, 1.0, 1.0, 0.05, 10.0, 0.01])
NOTHING = np.empty((1, 0))


def posterior(mixing, factors=(), m=M, noise=NOISE, b=B, variance=V):
    block = components.Shrinkage(b, variance, mixing, factors)
    return BlockPosterior(Problem(block, m, noise, np.arange(len(m))))


def atoms(mixing, points=4001):
    """The prior as log weights, values of λ, and whether each is centred on b."""
    match mixing:
        case components.Normal():
            return np.zeros(1), np.ones(1), 1
        case components.Selection(inclusion=p):
            return np.log([1 - p, p]), np.array([0.0, 1.0]), np.array([[0], [1]])
        case components.TwoScales(inclusion=p):
            return np.log([1 - p, p]), np.array([mixing.spike, mixing.slab]) ** 2, 1
    u, step = np.linspace(-40, 40, points, retstep=True)
    match mixing:
        case components.GammaScales(concentration=a, shrinkage=g):
            prior = stats.gamma, a, 0, 2 / (a * g)
        case components.InverseGammaScales():
            prior = stats.invgamma, mixing.alpha, 0, mixing.beta
        case components.HalfCauchyScales():
            prior = stats.betaprime, 0.5, 0.5, 0, mixing.global_scale**2
    logs = prior[0].logpdf(np.exp(u), *prior[1:]) + u + np.log(step)
    logs[0] = prior[0].logcdf(np.exp(u[0] + step / 2), *prior[1:])
    return logs, np.exp(u), 1


def integrated(mixing, factor=1.0, points=4001):
    """The log evidence, mean, variance and probability of the last atom, for each coefficient."""
    logs, scales, centred = atoms(mixing, points)
    prior, centre = scales[:, None] * V * factor, B * centred
    logs = logs[:, None] - (np.log(NOISE + prior) + (M - centre) ** 2 / (NOISE + prior)) / 2
    evidence = special.logsumexp(logs, axis=0)
    p, kept = np.exp(logs - evidence), prior / (prior + NOISE)
    means = centre + kept * (M - centre)
    mean = (p * means).sum(axis=0)
    return evidence, mean, (p * (kept * NOISE + (means - mean) ** 2)).sum(axis=0), p[-1]


MIXTURES = [
    components.Normal(),
    components.Selection(0.2),
    components.TwoScales(0.3, 0.1, 5.0),
    components.GammaScales(0.1, 40.0),
    components.GammaScales(0.01, 1.0),
    components.GammaScales(1.0, 2.0),
    components.GammaScales(1.0, 5000.0),  # The data lie far out in this prior's tail.
    components.GammaScales(1.0, 1e-6),
    components.GammaScales(200.0, 20.0),
    components.InverseGammaScales(1.5, 1.5),
    components.InverseGammaScales(0.001, 0.001),
    components.InverseGammaScales(50.0, 0.01),
    components.HalfCauchyScales(0.05),
]


@pytest.mark.parametrize("mixing", MIXTURES, ids=repr)
def test_marginals_match_a_fine_grid(mixing):
    _, mean, variance, inclusion = integrated(mixing)
    block = posterior(mixing)
    found = block.marginals(NOTHING)
    assert np.abs((found.mean - mean) / np.sqrt(variance)).max() < 1e-4
    np.testing.assert_allclose(found.variance, variance, rtol=1e-3)
    if block.problem.mixing.selects:
        np.testing.assert_allclose(found.inclusion, inclusion, rtol=1e-10)


@pytest.mark.parametrize("mixing", MIXTURES, ids=repr)
def test_draws_follow_the_marginals(mixing):
    block, n = posterior(mixing), 100_000
    values, included, _ = block.draw(NOTHING, slice(0, n), np.random.default_rng(1))
    exact, limit = block.marginals(NOTHING), z_limit(3 * len(M) * len(MIXTURES))
    squares = (values - exact.mean) ** 2
    assert (np.abs(values.mean(axis=0) - exact.mean) < limit * np.sqrt(exact.variance / n)).all()
    assert (
        np.abs(squares.mean(axis=0) - exact.variance) < limit * squares.std(axis=0) / n**0.5
    ).all()
    if included is not None:
        error = np.sqrt(exact.inclusion * (1 - exact.inclusion) / n)
        assert (np.abs(included.mean(axis=0) - exact.inclusion) <= limit * error + 1 / n).all()
    if isinstance(mixing, components.Selection):
        np.testing.assert_array_equal(values != 0, included)


def test_the_jeffreys_rule_keeps_only_what_exceeds_its_noise():
    found = posterior(components.FittedScales()).marginals(NOTHING)
    weak = (M - B) ** 2 <= NOISE
    assert weak.sum() == 3
    np.testing.assert_array_equal(found.mean[weak], B[weak])
    np.testing.assert_array_equal(found.variance[weak], 0)
    # With V = 1 it is the positive-part James-Stein rule.
    assert found.mean[4] == pytest.approx(M[4] - NOISE[4] / M[4])


@pytest.mark.parametrize("mixing", MIXTURES[:4] + MIXTURES[-1:], ids=repr)
def test_a_base_variance_of_zero_fixes_the_coefficient(mixing):
    block = posterior(mixing, variance=np.where(np.arange(len(M)) == 0, 0, V))
    values, _, _ = block.draw(NOTHING, slice(0, 50), np.random.default_rng(1))
    assert np.isfinite(values).all()
    np.testing.assert_array_equal(values[:, 0], B[0])


def error_with_orthogonal_regressors(mixing, T):
    """Against the posterior that integrates σ² and the others out under their true prior."""
    rng = np.random.default_rng(3)
    X = np.linalg.qr(rng.standard_normal((T, len(M))))[0] * np.sqrt(T)
    y = X @ (B + np.array([0, 2, 0.5, 0, -3, 1, 0, 2.5]) / np.sqrt(T)) + rng.standard_normal(T)
    moments = rotated_moments(X, y[:, None], B[:, None], V[:, None])
    found = posterior(mixing, m=moments.estimate[:, 0], noise=moments.variance[:, 0]).marginals(
        NOTHING
    )

    ols = X.T @ y / T
    squares = np.sum((y - X @ ols) ** 2)
    sigma2 = squares / T * np.linspace(1 - 10 / T**0.5, 1 + 10 / T**0.5, 61)[:, None, None]
    logs, scales, centred = atoms(mixing, 801)
    prior, centre, noise = scales[:, None] * V, B * centred, sigma2 / T
    logs = logs[:, None] + stats.norm.logpdf(ols, centre, np.sqrt(noise + prior))
    each = special.logsumexp(logs, axis=1, keepdims=True)
    rest = -(T - len(M)) / 2 * np.log(sigma2) - squares / (2 * sigma2)
    total = each.sum(axis=2, keepdims=True) + rest + stats.invgamma.logpdf(sigma2, 0.01, scale=0.01)
    p, kept = np.exp(logs - each + total - special.logsumexp(total)), prior / (prior + noise)
    means = centre + kept * (ols - centre)
    mean = (p * means).sum(axis=(0, 1))
    variance = (p * (kept * noise + (means - mean) ** 2)).sum(axis=(0, 1))

    np.testing.assert_allclose(moments.estimate[:, 0], ols, atol=1e-12)
    return np.abs(
        [(found.mean - mean) / np.sqrt(variance), np.sqrt(found.variance / variance) - 1]
    ).max()


@pytest.mark.parametrize("mixing", [MIXTURES[1], MIXTURES[2], MIXTURES[3], MIXTURES[9]], ids=repr)
def test_with_orthogonal_regressors_it_is_the_exact_posterior(mixing):
    # All that differs is that σ² is estimated, and not integrated out: an error of order 1 / T.
    short, long = (error_with_orthogonal_regressors(mixing, T) for T in (400, 40_000))
    assert long < min(0.002, short / 20)


def learned(name, family, *parameters, **grouping):
    return components.RandomVariable(name, Hyperprior(family, parameters), **grouping)


def sampled(block, draws):
    rng = np.random.default_rng(4)
    steps = block.learn(draws, 400, 1, rng)
    counted = 0
    try:
        while True:
            counted += next(steps)
    except StopIteration as end:
        assert counted == draws + 400
        return end.value, block.draw(end.value, slice(0, draws), rng)[0]


def as_chain(values):
    return xr.DataArray(values[None])


X_PRIOR, Y_PRIOR = ("LogNormal", -1.0, 0.7), ("Gamma", 2.0, 0.5)
HALVES = np.arange(len(M)) % 2
# For each case: the law and the factor on V given x and y, and then the prior of x.
PAIRS = {
    "gamma": (lambda x, y: (components.GammaScales(x, y), None), X_PRIOR),
    "inverse gamma": (lambda x, y: (components.InverseGammaScales(y, x), None), X_PRIOR),
    "horseshoe": (lambda x, y: (components.HalfCauchyScales(x), y), ("HalfCauchy", 1.0)),
    "selection": (lambda x, y: (components.Selection(x), y), ("Beta", 2.0, 3.0)),
    "two scales": (lambda x, y: (components.TwoScales(x, 0.2, y), None), ("Beta", 2.0, 3.0)),
}


@pytest.mark.parametrize("case", PAIRS)
def test_two_learned_hyperparameters_match_a_grid(case):
    make, x_prior = PAIRS[case]
    x, y = learned("x", *x_prior), learned("y", *Y_PRIOR)
    mixing, factor = make(x, y)
    block = posterior(mixing, (components.Factor(y, 2 * HALVES),) if factor else ())
    u, values = sampled(block, 6000)

    xs = (np.arange(24) + 0.5) / 24 if x_prior[0] == "Beta" else np.geomspace(0.01, 20, 24)
    points, logs, means = [(a, b) for a in xs for b in np.geomspace(0.02, 40, 24)], [], []
    for a, b in points:
        mixing, factor = make(a, b)
        evidence, mean, _, _ = integrated(mixing, b ** (2 * HALVES) if factor else 1.0, 401)
        logs.append(evidence.sum())
        means.append(mean)
    a, b = np.transpose(points)
    jacobian = b if x_prior[0] == "Beta" else a * b
    p = special.softmax(logs + x.density.logpdf(a) + y.density.logpdf(b) + np.log(jacobian))
    named = block.problem.hyperparameters(u)
    found = np.log(np.column_stack([named["x"], named["y"]]))
    assert_mean(as_chain(found), p @ np.log(points))
    assert_mean(as_chain(found**2), p @ np.log(points) ** 2)
    assert_mean(as_chain(values), p @ means)
    assert_mean(as_chain(values), block.marginals(u).mean)


def test_each_group_learns_from_its_own_coefficients():
    # The third group has no coefficient, and so keeps its prior.
    g = learned("g", *Y_PRIOR, dims=("group",), shape=(3,), groups=HALVES)
    u, _ = sampled(posterior(components.GammaScales(0.5, g)), 6000)
    grid = np.geomspace(0.005, 60, 60)
    evidence = np.array(
        [integrated(components.GammaScales(0.5, each), points=401)[0] for each in grid]
    )
    logs = evidence @ (HALVES[:, None] == np.arange(3))
    p = special.softmax(logs + (g.density.logpdf(grid) + np.log(grid))[:, None], axis=0)
    assert_mean(as_chain(u), np.log(grid) @ p)


def test_covariances_keep_the_correlations_and_replace_the_variances():
    rng, factor = np.random.default_rng(5), np.array([[1, 0, 0], [0.5, 1, 0], [-2, 0.3, 1]])
    recursive, reduced = np.array([1.0, 4.0, 0.5]), np.array([2.0, 3.0, 5.0])
    certain = Variances(1e14, 1e14 * recursive, 1e14 * reduced)
    (cov,) = draw_covariance(factor[None, *np.tril_indices(3, -1)], certain, rng)
    implied = factor * recursive @ factor.T
    rescaling = np.sqrt(reduced / implied.diagonal())
    np.testing.assert_allclose(cov, implied * np.outer(rescaling, rescaling), rtol=1e-5)

    draws = draw_covariance(rng.standard_normal((5000, 3)), Variances(6, recursive, reduced), rng)
    assert stats.kstest(draws[:, 2, 2], stats.invgamma(6, scale=5).cdf).pvalue > 0.001


def test_covariances_stay_positive_definite_under_large_noisy_factors():
    rng, m = np.random.default_rng(6), 120
    gamma = 3 * rng.standard_normal((5, m * (m - 1) // 2))
    cov = draw_covariance(gamma, Variances(100, np.ones(m), np.ones(m)), rng)
    assert np.linalg.eigvalsh(cov).min() > 0
