"""The baseline of `benchmark_gibbs`: a textbook Gibbs sampler in plain NumPy.

It draws one equation at a time on cross-products (Carriero, Chan, Clark and Marcellino 2022), and
each local scale given its coefficient.
"""

import numpy as np
from scipy import linalg, special


def _normal(precision, linear, rng):
    root = linalg.cholesky(precision, lower=True, check_finite=False)
    half = linalg.solve_triangular(root, linear, lower=True, check_finite=False)
    half += rng.standard_normal(len(half))
    return linalg.solve_triangular(root, half, lower=True, trans=1, check_finite=False)


class NormalGamma:
    """Variances ~ Gamma(a, a g / 2), g ~ Gamma(0.01, 0.01), and a ~ Exp(1) unless it is given."""

    def __init__(self, shape, concentration=None):
        self.log_variance, self.g = np.zeros(shape), 1.0
        self.a, self.learns = concentration or 1.0, concentration is None

    def update(self, coefs, rng):
        def density(x):
            return (self.a - 0.5) * x - 0.5 * (self.a * self.g * np.exp(x) + coefs**2 * np.exp(-x))

        def evidence(a):
            constant = a * np.log(a * self.g / 2) - special.gammaln(a)
            return x.size * constant + a * (x - self.g * variance / 2).sum() - a + np.log(a)

        # SciPy draws generalised inverse Gaussians one at a time; these steps are far quicker.
        x, current = self.log_variance, density(self.log_variance)
        for _ in range(8):
            proposal = x + 4 * rng.standard_normal(x.shape)
            proposed = density(proposal)
            accept = proposed - current > -rng.standard_exponential(x.shape)
            x[accept], current[accept] = proposal[accept], proposed[accept]
        variance = np.exp(x)
        self.g = rng.gamma(0.01 + self.a * x.size) / (0.01 + self.a * variance.sum() / 2)
        if self.learns:
            proposal = self.a * np.exp(2 * rng.standard_normal() / np.sqrt(x.size))
            if evidence(proposal) - evidence(self.a) > -rng.standard_exponential():
                self.a = proposal
        return variance


def _ssvs_variances(coefs, base, rng, spike=0.01, slab=100.0):
    odds = np.log(spike / slab) + coefs**2 / base * (spike**-2 - slab**-2) / 2
    return base * np.where(rng.random(coefs.shape) < special.expit(odds), slab, spike) ** 2


def sample(design, prior, draws, tune, rng):
    """Lag coefficients (draws, m p, m) under the benchmark's "normal-gamma" or "ssvs" model."""
    Y, X, squares = design.Y, design.X, design.scales**2
    (T, m), K = Y.shape, X.shape[1]
    gram, cross, own = X.T @ X, X.T @ Y, Y.T @ Y
    B = np.linalg.solve(gram, cross)
    base = np.outer(np.diag(np.linalg.inv(gram)), np.diag(own - cross.T @ B) / (T - K))[:-1]
    variances, omega, scale = np.full((K, m), 100.0), np.diag(1 / squares), 1.0
    below = np.tril_indices(m, -1)
    shrinkage, cov_shrinkage = NormalGamma(base.shape, 0.1), NormalGamma(len(below[0]))
    factor, factor_variances = np.zeros((m, m)), np.ones((m, m))
    kept = np.empty((tune + draws, K - 1, m))
    for draw in kept:
        for i in range(m):
            B[:, i] = 0
            linear = cross @ omega[i] - gram @ (B @ omega[i])
            B[:, i] = _normal(omega[i, i] * gram + np.diag(1 / variances[:, i]), linear, rng)
        draw[:] = B[:-1]
        scatter = own - cross.T @ B - B.T @ cross + B.T @ gram @ B
        if prior == "ssvs":
            variances[:-1] = _ssvs_variances(B[:-1], base, rng)
            root = np.linalg.cholesky(np.linalg.inv(scatter + scale * np.diag(squares)))
            bartlett = np.tril(rng.standard_normal((m, m)), -1)
            bartlett += np.diag(rng.chisquare(T + m + 2 - np.arange(m)) ** 0.5)
            omega = root @ bartlett @ bartlett.T @ root.T
            # The likelihood's gamma proposes the scale, and its log-normal prior judges it.
            proposal = rng.gamma(m * (m + 2) / 2) * 2 / (np.diag(omega) @ squares)
            if np.log(scale) ** 2 - np.log(proposal) ** 2 > -4.5 * rng.standard_exponential():
                scale = proposal
            continue
        variances[:-1] = shrinkage.update(B[:-1], rng)
        for k in range(m):
            precision = scatter[:k, :k] + np.diag(1 / factor_variances[k, :k])
            left = scatter[k, k] - scatter[k, :k] @ np.linalg.solve(precision, scatter[k, :k])
            factor[k, k] = np.sqrt(rng.gamma(0.01 + T / 2) / (0.01 * squares[k] + left / 2))
            if k:
                factor[k, :k] = _normal(precision, -factor[k, k] * scatter[k, :k], rng)
        factor_variances[below] = cov_shrinkage.update(factor[below], rng)
        omega = factor.T @ factor
    return kept[tune:]
