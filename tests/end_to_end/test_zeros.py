import json

import numpy as np
import pytest
from support.agreement import assert_mean
from support.cases import slow_but
from support.conjugate import regression
from support.nuts_references import assert_agrees_with_nuts
from support.small_var import small_var

import pymc_bvar as bv
from pymc_bvar.specification.serialization import kinds

DATA = small_var(60)
# One equation loses another series, and one loses every lag.
ZEROS, KEPT = {"a": ["c"], "c": ["a", "b", "c"]}, np.array([[1, 1, 0], [1, 1, 1], [0, 0, 0]], bool)
QUIET = {"chains": 2, "random_seed": 1, "progressbar": False}
CASES = {
    name: {"prior": kind()}
    for name, kind in kinds().items()
    if hasattr(kind, "_normal_base") and kind is not bv.Custom
} | {
    "Custom": {"prior": bv.Custom(bv.Prior("Laplace", mu=0.1, b=0.1))},
    "by equation": {"prior": bv.NormalGamma(by="equation")},
    "SteadyState": {"steady_state": bv.SteadyState()},
    "LocalMean": {"steady_state": bv.LocalMean()},
    "StochasticVolatility": {"volatility": bv.StochasticVolatility()},
    "gaps": {"data": DATA.mask(np.arange(180).reshape(60, 3) == 90)},
    "sparsify": {"sparsify": bv.SAVS(0.001)},
}


@pytest.mark.parametrize("name", slow_but(CASES, "SSVS", "Horseshoe", "SteadyState"))
def test_they_are_exact(name):
    model = bv.BVAR(**{"data": DATA, "lags": 2, "zeros": ZEROS} | CASES[name])
    posterior = model.fit(draws=20, tune=20, **QUIET).posterior
    np.testing.assert_array_equal(posterior["coefs"].values.any(axis=(0, 1, 2)), KEPT)
    assert all(np.isfinite(each).all() for each in posterior.values())
    if "included" in posterior:
        assert not posterior["included"].values[..., ~KEPT].any()


def test_the_rest_is_generalised_least_squares():
    held = bv.InverseWishart(scale=1, dof=1e9)
    model = bv.BVAR(DATA, 1, bv.Ridge(0.1), covariance=held, zeros=ZEROS, standardize=False)
    posterior = model.fit(**QUIET).posterior
    X, Y = regression(DATA - DATA.mean(), 1)
    for equation in (0, 1):
        own, variance = X[:, [*KEPT[equation], True]], model.spec.design.scales[equation] ** 2
        prior = np.diag([10] * KEPT[equation].sum() + [0.01 / DATA.iloc[:, equation].var()])
        mean = np.linalg.solve(own.T @ own + variance * prior, own.T @ Y[:, equation])
        assert_mean(posterior["coefs"][:, :, 0, equation, KEPT[equation]], mean[:-1])


def test_gibbs_agrees_with_nuts_where_a_hyperparameter_is_learned():
    prior = bv.IndependentMinnesota(bv.Prior("Gamma", alpha=6, beta=20))
    model = bv.BVAR(small_var(40, 2), 2, prior, zeros={"a": ["a"]})
    fit = model.fit(draws=3000, **QUIET)
    assert_agrees_with_nuts("zeros", model, fit, draws=1500, chains=2, random_seed=1)


@pytest.mark.parametrize("prior", [bv.SSVS(), bv.Lasso()], ids=["SSVS", "Lasso"])
def test_those_of_an_exogenous_block_give_its_draws(prior):
    zeros, block = (
        bv.BVAR(DATA, 2, prior, **stated).fit(draws=5, tune=5, **QUIET).posterior["coefs"]
        for stated in ({"zeros": {"B": ("a", "c")}}, {"exogenous_block": ["b"]})
    )
    np.testing.assert_array_equal(zeros, block)


def test_files_and_pools_keep_them(tmp_path):
    (path := tmp_path / "model.toml").write_text('lags = 1\nzeros = { a = ["c"], b = [] }')
    model = bv.from_spec(path, DATA)
    assert (model.zeros, model.prior) == ({"a": ["c"]}, bv.IndependentMinnesota())
    assert model.between("1992Q1").spec.design.blocked.sum() == 1
    bv.save(model.fit(draws=5, tune=5, **QUIET), tmp_path / "fit.nc")
    loaded = bv.load(tmp_path / "fit.nc")
    assert json.loads(loaded.posterior.attrs["model"])["zeros"] == {"a": ["c"]}
    with pytest.raises(bv.ModelError, match="bring back the lags that zeros leaves out"):
        bv.sparsify(loaded, algorithm="descent")
    pool = bv.Pool({"with": model, "without": bv.BVAR(DATA, 1)}).fit(draws=6, **QUIET)
    assert "zeros" not in json.loads(pool.posterior.attrs["model"])
    assert repr(bv.BVAR(DATA, 1, zeros={"a": []})) == repr(bv.BVAR(DATA, 1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"zeros": ["a"]}, "maps an equation to the series"),
        ({"zeros": {"a": {"b": 1}}}, "maps an equation to the series"),
        ({"zeros": {"x": ["a"]}}, "zeros: There is no equation named 'x'"),
        ({"zeros": {"a": ["x"]}}, "zeros: There is no series named 'x'"),
        ({"prior": bv.Minnesota()}, "cannot keep zeros. Use an independent one"),
        ({"prior": bv.Custom(bv.Prior("Flat"))}, "zeros needs a proper prior"),
        ({"prior": bv.Ridge(), "method": "rotated"}, "assumes no zeros"),
        ({"sparsify": bv.SAVS(algorithm="descent")}, "bring back the lags"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises((bv.ModelError, bv.DataError), match=message):
        bv.BVAR(DATA, 1, **{"zeros": ZEROS} | arguments)
