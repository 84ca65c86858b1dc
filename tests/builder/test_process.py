"""`bv.VAR` against the joint normal of its whole path."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pymc_bvar as bv


def parameters(p, m, t, seed=0):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(m, m + 2))
    given = rng.normal(0, 0.4, (p, m, m)), rng.normal(size=(t, m)), root @ root.T
    return given, rng.normal(size=(p, m))


def joint_normal(coefs, intercept, cov, init):
    """From the stacked system H (init, y) = (init, intercept + e)."""
    (p, m), t = init.shape, len(intercept)
    H = np.eye((p + t) * m)
    for lag, A in enumerate(coefs, 1):
        H[p * m :] -= np.kron(np.eye(p + t, k=-lag), A)[p * m :]
    inverse = np.linalg.inv(H)[p * m :]
    shocks = inverse[:, p * m :]
    mean = inverse @ np.r_[init, intercept].ravel()
    return stats.multivariate_normal(mean, shocks @ np.kron(np.eye(t), cov) @ shocks.T)


@pytest.mark.parametrize(("p", "m", "t"), [(1, 1, 4), (2, 3, 5), (3, 2, 1)])
def test_its_density_and_its_draws(p, m, t):
    given, init = parameters(p, m, t)
    normal, process = joint_normal(*given, init), bv.VAR.dist(*given, init=init, steps=t)
    paths = pm.draw(bv.VAR.dist(*given, init=init, steps=t, size=4000), random_seed=1)
    flat = paths.reshape(len(paths), -1)
    np.testing.assert_allclose(pm.logp(process, paths[:3]).eval(), normal.logpdf(flat[:3]))
    white = np.linalg.solve(np.linalg.cholesky(normal.cov), (flat - normal.mean).T)
    error = 4.5 / len(paths) ** 0.5
    np.testing.assert_allclose(white.mean(axis=1), 0, atol=error)
    np.testing.assert_allclose(np.cov(white), np.eye(t * m), atol=2**0.5 * error)


def test_leading_axes_are_independent_vars():
    both = [parameters(2, 2, 4, seed) for seed in (0, 1)]
    given, init = (np.stack(x) for x in zip(*(x for x, _ in both), strict=True)), both[0][1]
    process = bv.VAR.dist(*given, init=init)
    paths = pm.draw(process, random_seed=1)
    expected = [joint_normal(*both[i][0], init).logpdf(paths[i].ravel()) for i in (0, 1)]
    np.testing.assert_allclose(pm.logp(process, paths).eval(), expected)


@pytest.mark.filterwarnings("ignore:Data in")
def test_in_a_model_it_takes_its_length_from_dims_or_data_and_draws_gaps():
    (coefs, _, cov), init = parameters(2, 2, 4)
    normal, y = joint_normal(coefs, np.ones((4, 2)), cov, init), np.arange(8.0).reshape(4, 2)
    with pm.Model(coords={"time": range(4), "series": ["a", "b"]}) as model:
        bv.VAR("latent", coefs, np.ones(2), cov, init=init, dims=("time", "series"))
        bv.VAR("seen", coefs, 1, cov, init=init, observed=y)
        bv.VAR("gaps", coefs, 1, cov, init=init, observed=np.where(y == 3, np.nan, y))
    assert model.initial_point()["latent"].shape == (4, 2)
    found = model.compile_logp()({"latent": y, "gaps_unobserved": [3.0]})
    assert found == pytest.approx(3 * normal.logpdf(y.ravel()))


@pytest.mark.parametrize(
    ("change", "match"),
    [
        ({"coefs": np.eye(2)}, "even for one lag"),
        ({"init": np.zeros((1, 2))}, "along lag"),
        ({"cov": np.eye(3)}, "along series"),
        ({"intercept": np.zeros((3, 2))}, "along time"),
        ({"steps": None}, "needs its length"),
        ({"steps": 0}, "steps"),
    ],
)
def test_arguments_that_do_not_fit_are_refused(change, match):
    given = {"coefs": np.zeros((2, 2, 2)), "intercept": 0, "cov": np.eye(2), "steps": 4}
    with pytest.raises(bv.ModelError, match=match):
        bv.VAR.dist(**given | {"init": np.zeros((2, 2))} | change)
