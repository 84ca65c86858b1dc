"""The vector loops against NumPy, at every size around the edges of a tile."""

import numba
import numpy as np

from pymc_bvar.kernels.elementary import set_exp
from pymc_bvar.kernels.gibbs.tiles import eliminate, padded, weighted_gram


@numba.njit
def gram_and_elimination(x, weights, ridge):
    gram, n = weighted_gram(x, weights), len(x)
    rows, pivots = np.zeros((padded(n), padded(n))), np.empty(n)
    for i in range(n):
        for j in range(i, n):
            rows[i, j] = gram[i, j]
    for j in range(n):
        eliminate(rows, pivots, j, n)
        pivots[j] = 1 / (rows[j, j] + ridge)
    return gram, rows[:n, :n], pivots


def test_products_and_factorisations_match_numpy():
    rng = np.random.default_rng(0)
    for n in [*range(1, 26), 81]:
        x = rng.normal(size=(n, rng.integers(1, 40)))
        weights = rng.random(x.shape[1])
        gram, rows, pivots = gram_and_elimination(x, weights, 0.5)
        np.testing.assert_allclose(gram, x * weights @ x.T, atol=1e-12)
        ours = np.triu(rows + 0.5 * np.eye(n)) * np.sqrt(pivots)[:, None]
        np.testing.assert_allclose(ours.T, np.linalg.cholesky(gram + 0.5 * np.eye(n)), atol=1e-11)


def test_the_exponential_matches_numpy():
    x = np.r_[np.random.default_rng(0).uniform(-700, 700, 10_000), np.linspace(-2, 2, 1001)]
    out = np.empty_like(x)
    numba.njit(lambda out, x: set_exp(out, x, -1.0))(out, x)
    np.testing.assert_allclose(out, np.exp(-x), rtol=2e-13)
