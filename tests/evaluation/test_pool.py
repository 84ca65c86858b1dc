import numpy as np
import pytest

import pymc_bvar as bv

DATA = bv.datasets.us_macro()[["gdp", "inflation", "tbill"]]
VAR, AR, WALK = bv.BVAR(DATA, 3), bv.AR(DATA, 2), bv.RandomWalk(DATA)


def test_a_pool_scores_as_the_mixture_of_its_members():
    models = {"var": VAR, "ar": AR, "walk": WALK, "pool": bv.Pool([bv.Pool([VAR, AR]), WALK])}
    n = 4000
    result = bv.backtest(models, "2005Q1", 2, end="2005Q2", draws=n, random_seed=1, cores=1)
    result, weights = result.isel(origin=0), np.array([0.25, 0.25, 0.5])
    # Given a draw, these vary by less than 0.5 (in units of the data, or relatively).
    error = 4 * 0.5 / np.sqrt(n)
    for name in ("forecast_mean", "pit"):
        *members, pooled = result[name].values
        np.testing.assert_allclose(pooled, np.tensordot(weights, members, 1), atol=error)
    for name in ("log_score", "joint_log_score"):
        *members, pooled = np.exp(result[name].values)
        np.testing.assert_allclose(pooled, np.tensordot(weights, members, 1), rtol=error)


def test_a_fit_holds_each_members_draws_in_turn(tmp_path):
    idata = bv.Pool({"walk": WALK, "var": VAR, "ar": AR}).fit(draws=31, chains=2, random_seed=1)
    member, coefs = idata.sample_stats["member"].values, idata.posterior["coefs"].values
    assert coefs.shape == (2, 31, 3, 3, 3)
    assert np.bincount(member[0]).tolist() == [11, 10, 10]
    assert np.allclose(coefs[member == 0], [np.eye(3), *np.zeros((2, 3, 3))])
    assert (coefs[member == 1] != 0).all()
    assert ((coefs[member == 2] != 0) == [np.eye(3), np.eye(3), np.zeros((3, 3))]).all()

    bv.save(idata, tmp_path / "pool.nc")
    loaded = bv.load(tmp_path / "pool.nc")
    first, second = (bv.forecast(each, 2, random_seed=1).predictions for each in (idata, loaded))
    np.testing.assert_array_equal(first["y"], second["y"])
    assert bv.irf(bv.identify(loaded, bv.Cholesky()), 2).sizes["draw"] == 31


def test_members_with_one_volatility_keep_it():
    priors = {1: bv.Minnesota(), 2: bv.Ridge()}
    members = [bv.BVAR(DATA, *each, volatility=bv.CommonVolatility()) for each in priors.items()]
    idata = bv.Pool(members).fit(draws=10, tune=5, chains=1, random_seed=1)
    assert idata.posterior["volatility"].shape == (1, 10, len(DATA) - 2)
    assert (idata.posterior["volatility"] > 0).all()
    assert (idata.posterior["volatility_level"] == 1).values[0].tolist() == [False, True] * 5
    assert np.isfinite(bv.forecast(idata, 2).predictions["y"]).all()


def test_responses_refuse_a_rotated_member():
    inner = bv.Pool([bv.BVAR(DATA, 1, bv.SpikeAndSlab(), method="rotated"), AR])
    idata = bv.Pool([inner, VAR]).fit(draws=8, chains=1)
    with pytest.raises(bv.ModelError, match="rotated engine"):
        bv.irf(bv.identify(idata, bv.Cholesky()), 2)


def test_tune_reaches_the_samplers_alone():
    assert bv.Pool([AR, bv.BVAR(DATA, 1, bv.Ridge())]).fit(draws=8, tune=5, chains=1)
    with pytest.raises(bv.ModelError, match="cannot honour tune"):
        bv.Pool([AR, VAR]).fit(draws=8, tune=5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bv.Pool([]), "takes a list of models"),
        (lambda: bv.Pool(VAR), "takes a list of models"),
        (lambda: bv.Pool([VAR, "ar"]), "not a model"),
        (lambda: bv.Pool([VAR, bv.AR(DATA["gdp"], 1)]).fit(), "differ in series"),
        (lambda: bv.Pool([VAR, bv.AR(DATA[:-1], 1)]).fit(), "differ in periods"),
        (lambda: bv.Pool([AR, bv.BVAR(DATA, 1, volatility=bv.StudentT())]).fit(), "in volatility"),
        (lambda: bv.Pool([VAR, bv.DFM(DATA, 1, 1)]).fit(), "can be backtested"),
        (lambda: bv.Pool([VAR, AR]).fit("gibbs"), "own method"),
        (lambda: bv.Pool([VAR, AR]).fit(draws=1), "at least draws=2"),
        (lambda: bv.Pool([VAR, AR]).to_pymc(), "no single PyMC model"),
        (lambda: bv.Pool({"var": VAR}).between(None, "1960Q1"), "member 'var': Too few rows"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises((bv.DataError, bv.ModelError), match=message):
        call()


def test_a_pool_in_a_file(tmp_path):
    (path := tmp_path / "a+b.toml").write_text(
        'kind = "Pool"\ntransform = "diff"\n[members.own]\nkind = "AR"\nlags = 2\n'
        '[members.walk]\nkind = "RandomWalk"\n'
        '[members.var]\nlags = 1\nprior = { kind = "Minnesota", tightness = 0.1 }\n'
    )
    pool = bv.from_spec(str(path), DATA, lags=3)
    assert [model.lags for model in pool.models.values()] == [3, 1, 3]
    assert pool.models["var"].prior == bv.Minnesota(0.1)
    assert pool.data.equals(DATA.diff()[1:])
    path.write_text('kind = "Pool"\nmembers = ["minnesota", "random-walk"]')
    assert [type(each) for each in bv.from_spec(path, DATA).models.values()] == [
        bv.BVAR,
        type(WALK),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('kind = "Minnesota"', r"goes in \[prior\]"),
        ('kind = "Pool"', "does not say its members"),
        ('kind = "Pool"\nmembers = []', "takes a list of models"),
        ('kind = "Pool"\nmembers = 3', "must be a list of zoo names"),
        ('kind = "Pool"\nmembers = ["model.toml"]', "the zoo has no 'model.toml'"),
        ('kind = "Pool"\nmembers = ["ar", "ar"]', "twice"),
        ('kind = "Pool"\n[members.a]\nlag = 1', "members.a: a model has no key 'lag'"),
        ('kind = "RandomWalk"\nlags = 2', "has no key 'lags'"),
        ('kind = "FAVAR"\nlags = 2\nfactors = 1', "does not say its focus"),
    ],
)
def test_bad_files(tmp_path, text, message):
    (path := tmp_path / "model.toml").write_text(text)
    with pytest.raises(bv.ModelError, match=message):
        bv.from_spec(path, DATA)
