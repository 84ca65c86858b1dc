import numpy as np
import pytest

import pymc_bvar as bv
from pymc_bvar.dynamics.stability import companion, explosive


def radius(coefs):
    return np.abs(np.linalg.eigvals(companion(coefs))).max(axis=1)


@pytest.mark.parametrize(("lags", "m"), [(1, 1), (4, 3), (1, 18), (13, 3), (4, 17), (2, 65)])
def test_verdict_equals_that_of_all_eigenvalues_near_the_unit_circle(lags, m):
    rng = np.random.default_rng(lags * m)
    n = 20 if m > 50 else 100
    coefs = rng.standard_normal((n, lags, m, m)) / np.sqrt(m * lags)
    # A few persistent series make leading roots that stand apart, some of them complex.
    coefs[::2, 0, :2, :2] += 2 * rng.standard_normal((n // 2, min(m, 2), min(m, 2)))
    wanted = 1 + rng.choice([-1, 1], n) * 10 ** rng.uniform(-5, -0.5, n)
    coefs *= ((wanted / radius(coefs))[:, None] ** np.arange(1, lags + 1))[:, :, None, None]
    sd = 10 ** rng.uniform(-6, 6, m)
    np.testing.assert_array_equal(explosive(coefs * sd[:, None] / sd, sd), wanted > 1)


def test_zero_coefficients_are_stable_and_a_random_walk_is_not():
    coefs = np.zeros((3, 2, 12, 12))
    coefs[1, 0], coefs[2, 0] = np.eye(12), 0.5 * np.eye(12)
    assert explosive(coefs, np.ones(12)).tolist() == [False, True, False]


@pytest.mark.parametrize("name", ["levels7", "medium20"])
def test_verdict_on_real_posteriors(workload, name):
    data, lags = workload(name)
    coefs = bv.BVAR(data, lags).fit(draws=400, chains=1, random_seed=1).posterior["coefs"].values[0]
    np.testing.assert_array_equal(explosive(coefs, data.std().to_numpy()), radius(coefs) >= 1)
