import json

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import stats
from support.agreement import assert_same_posterior
from support.nuts_references import assert_agrees_with_nuts
from support.small_var import small_var

import pymc_bvar as bv
from pymc_bvar.specification.serialization import from_plain, to_plain

DATA = small_var()
DIMS = ("lag", "equation", "regressor")
NUMBERED = np.arange(18.0).reshape(2, 3, 3)
SCALE = bv.Prior("HalfNormal", sigma=0.1, dims="lag")
LAPLACE = bv.Prior("Laplace", mu=0, b=SCALE)


def built(prior, lags=2, form="full"):
    return bv.BVAR(DATA, lags, bv.Custom(prior), standardize=False).to_pymc(form)


def drawn(prior, lags=2, draws=1):
    return pm.draw(built(prior, lags)["coefs"], draws, random_seed=1, mode="FAST_COMPILE")


def reported(model):
    names = {each.name for each in model.free_RVs + model.deterministics}
    return {name for name in names if not name.startswith("aux_")} - {"coefs", "intercept", "cov"}


def test_nested_variables_are_named_after_their_path():
    scale = bv.Prior("HalfNormal", sigma=bv.Prior("Exponential", lam=1), dims="lag")
    model = built(bv.Prior("Laplace", mu=0, b=scale))
    assert reported(model) == {"coefs_b", "coefs_b_sigma", "cov_scale"}
    assert tuple(model.named_vars_to_dims["coefs_b"]) == ("lag",)


@pytest.mark.parametrize(("dim", "axis"), [("equation", 1), ("regressor", 2)])
def test_dims_broadcast_by_name_although_their_lengths_agree(dim, axis):
    prior = bv.Prior("Normal", mu={"c": 3, "a": 1, "b": 2}, sigma=1e-9, dims=dim)
    np.testing.assert_allclose(drawn(prior), np.indices((2, 3, 3))[axis] + 1)


def test_a_file_states_the_same_prior():
    assert bv.from_spec("custom_laplace", DATA).prior == bv.Custom(LAPLACE)
    custom = bv.Custom(LAPLACE, base=bv.IndependentMinnesota())
    assert from_plain(json.loads(json.dumps(to_plain(custom))), "prior") == custom


def near(values, name="x", **options):
    return pm.Normal(name, values, 1e-9, **options)


@pytest.mark.parametrize(
    "function",
    [
        lambda: near(NUMBERED),
        lambda dims: near(NUMBERED, "coefs", dims=dims),
        lambda: pm.Deterministic("coefs", 2 * near(NUMBERED / 2)),
        lambda: near(NUMBERED.transpose(2, 0, 1), dims=("regressor", "lag", "equation")),
        lambda: near(np.vstack([A.T for A in NUMBERED])),
        lambda: near(np.hstack(NUMBERED)),
    ],
)
def test_a_function_may_return_any_natural_shape(function):
    np.testing.assert_allclose(drawn(function), NUMBERED, atol=1e-6)


def test_a_function_gets_what_it_names_or_else_everything():
    seen = []

    def named(X, Y, coords, extra=7):
        seen.append((X, Y, coords))
        return near(NUMBERED)

    for function in (
        named,
        lambda data: named(data.X, data.Y, data.coords),
        lambda *args: named(args[0].X, args[0].Y, args[0].coords),
        lambda **given: named(given["X"], given["Y"], given["coords"]),
    ):
        built(function)
        X, Y, coords = seen.pop()
        np.testing.assert_array_equal(Y, DATA[2:])
        np.testing.assert_array_equal(X, np.hstack([DATA[1:-1], DATA[:-2]]))
        assert coords["regressor"] == list(DATA) and coords["lag"] == [1, 2]


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (0.1, "takes a function, or a distribution"),
        (pm.Laplace, "takes a function, or a distribution"),
        (bv.Lasso(), "needs no Custom"),
        (lambda X, coord: None, "no 'coord' .* Did you mean 'coords'"),
        (lambda: None, "returned nothing"),
        (lambda: NUMBERED, "returned a ndarray"),
        (lambda: pm.Normal("x"), r"shape \(\)"),
        (lambda: pm.Normal("x", shape=(8, 3)), "any intercept as one more row"),
        (lambda: (near(NUMBERED), pm.Normal("c", shape=2)), r"intercept must be .* \(3,\)"),
        (bv.Prior("Normal", sigma=[0.1, 0], dims="lag"), "coefs_sigma must be positive"),
        (bv.Prior("Normal", mu={1: 0, 2: np.nan}, dims="lag"), "coefs_mu .* has a missing"),
        (bv.Prior("Normal", mu={1: 0, 2: "x"}, dims="lag"), "coefs_mu must be an array of numbers"),
        (bv.Prior("Normal", sigma=[0.1, 1, 1], dims="lag"), "do not match the prior's dims"),
        (bv.Prior("Normal", mu=pd.Series({"a": 1}), dims="equation"), "no value for b, c"),
        (bv.Prior("Normal", mu=xr.DataArray([1, 2], dims="equation")), "has 2 values .* needs 3"),
        (bv.Prior("Normal", mu=xr.DataArray([1, 2], dims="lags")), "cannot vary by lags"),
        (bv.Prior("Laplace", mu=0, b=bv.Prior("Exponential", lam=SCALE)), "cannot vary over lag"),
        (lambda: near(NUMBERED, "intercept"), "cannot name a variable intercept"),
        (bv.Prior("Normal", mu=0, sigma=bv.Prior("Exponential", lam=1, dims="time")), "by time"),
        (bv.Prior("Normal", mu={"own": 1}, sigma=1, dims="own"), "two numbers"),
    ],
)
def test_mistakes_are_explained(prior, message):
    with pytest.raises(bv.ModelError, match=message):
        bv.BVAR(DATA, 2, bv.Custom(prior))


def test_a_function_is_tried_apart_from_any_model_and_may_read_a_later_name():
    def prior(dims):
        return pm.Normal("coefs", 0, scale, dims=dims)

    early, scale = bv.BVAR(DATA, 2, bv.Custom(prior)), 0.1
    with pm.Model() as outer:
        bv.BVAR(DATA, 2, bv.Custom(prior))
    assert not outer.named_vars and "aux_coefs" in early.to_pymc("working").named_vars


def test_labelled_arrays_go_by_their_labels_in_pymc_in_gibbs_and_in_files():
    coords = {"lag": [1, 2], "equation": list(DATA), "regressor": list(DATA)}
    mean = xr.DataArray(NUMBERED / 100, coords, DIMS)
    shuffled = mean.isel(lag=[1, 0], equation=[2, 0, 1]).transpose("regressor", "lag", "equation")
    first = mean.sel(lag=1).to_pandas().iloc[::-1]
    own = xr.DataArray([[3, 4], [1, 2]], {"own": ["other", "own"]}, ("own", "lag")) / 10
    cases = [
        ({"mu": shuffled}, mean),
        ({"mu": first.T}, mean[[0, 0]]),
        ({"mu": first.rename_axis(index=None, columns=None), "dims": DIMS[1:]}, mean[[0, 0]]),
        ({"mu": own}, [np.where(np.eye(3), 0.1, 0.3), np.where(np.eye(3), 0.2, 0.4)]),
    ]
    for stated, expected in cases:
        prior = bv.Prior("Normal", sigma=1e-7, **stated)
        assert from_plain(json.loads(json.dumps(to_plain(prior))), "prior") == prior
        np.testing.assert_allclose(drawn(prior), expected, atol=1e-5)
        model = bv.BVAR(DATA, 2, bv.Custom(prior), standardize=False)
        fit = model.fit("gibbs", draws=4, tune=1, chains=1, random_seed=1, progressbar=False)
        np.testing.assert_allclose(fit.posterior["coefs"][0, -1], expected, atol=1e-5)
    with pytest.raises(bv.ModelError, match="need a name each"):
        bv.Prior("Normal", mu=pd.DataFrame(np.eye(3)))
    with pytest.raises(bv.ModelError, match="missing or infinite"):
        bv.Prior("Normal", mu=first.where(first > 0))
    misnamed = bv.Prior("HalfNormal", sigma=pd.Series(1, ["a", "b", "x"]), dims="regressor")
    with pytest.raises(bv.DataError, match="tightness_sigma: There is no regressor named 'x'"):
        bv.BVAR(DATA, 2, bv.Minnesota(misnamed))


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("has_exog", [False, True])
def test_a_function_may_set_the_intercept(standardize, has_exog):
    data, wanted = DATA * [1, 10, 3] + [5, -20, 0], np.array([1.0, 2.0, 3.0])
    exog = pd.DataFrame({"w": np.arange(len(data)) % 7}, data.index) if has_exog else None
    for function in (
        lambda: (near(NUMBERED / 50, "coefs"), near(wanted, "intercept", dims="equation")),
        lambda: near(np.vstack([*NUMBERED.mT / 50, wanted])),
    ):
        form = bv.BVAR(data, 2, bv.Custom(function), exog=exog, standardize=standardize).to_pymc()
        names = ["coefs", "intercept", *["exog_coefs"] * has_exog]
        coefs, found, *effects = pm.draw([form[x] for x in names], random_seed=1)
        if standardize:
            found = found + coefs.sum(axis=0) @ data.mean() - data.mean()
            found = (found + (effects[0] @ exog.mean() if has_exog else 0)) / data.std()
        np.testing.assert_allclose(found, wanted, atol=1e-5)
    with pytest.raises(bv.ModelError, match="SteadyState sets the intercept"):
        bv.BVAR(DATA, 2, bv.Custom(function), steady_state=bv.SteadyState()).to_pymc()
    with pytest.raises(bv.ModelError, match="no prior of one's own on the intercept"):
        bv.BVAR(DATA, 2, bv.Custom(function)).to_pymc("rotated")


def test_a_function_reads_the_models_own_covariance():
    for function in (
        lambda cov: near(pt.stack([cov, 2 * cov])),
        lambda given: near(pt.stack([given.cov, 2 * given.cov])),
    ):
        form = built(function)
        coefs, cov = pm.draw([form["coefs"], form["cov"]], random_seed=1)
        np.testing.assert_allclose(coefs, [cov, 2 * cov], atol=1e-6)
        with pytest.raises(bv.ModelError, match="has no cov"):
            bv.BVAR(DATA, 2, bv.Custom(function)).to_pymc("rotated")
    bv.BVAR(DATA, 2, bv.Custom(lambda **given: near(NUMBERED))).to_pymc("rotated")


def test_a_function_of_the_covariance_can_restate_the_conjugate_prior():
    def minnesota(cov, scales, lags):
        variances = 0.2**2 / np.outer(np.arange(1, lags + 1) ** 2, scales**2).ravel()
        rows = np.diag(np.r_[variances, 0.01])
        mean = np.zeros((len(rows), len(scales)))
        return pm.MatrixNormal("coefs", mean, rowcov=rows, colcov=cov)

    data, covariance = small_var(40, 2), bv.InverseWishart(scale=1)
    built_in = bv.Minnesota(0.2, own_lag_mean=0, intercept_variance=0.01)
    fit = bv.BVAR(data, 1, built_in, covariance=covariance).fit(random_seed=1)
    model = bv.BVAR(data, 1, bv.Custom(minnesota), covariance=covariance)
    assert_agrees_with_nuts("custom_conjugate", model, fit, draws=1500, chains=2, random_seed=1)


def test_with_one_lag_a_square_matrix_needs_its_dims():
    with pytest.raises(bv.ModelError, match="Add the lag axis"):
        built(lambda: near(NUMBERED[0]), lags=1)
    named = drawn(lambda: near(NUMBERED[0].T, dims=("regressor", "equation")), lags=1)
    np.testing.assert_allclose(named, NUMBERED[:1], atol=1e-6)


def test_a_base_with_something_to_learn_is_refused():
    with pytest.raises(bv.ModelError, match="Give the base numbers"):
        bv.Custom(LAPLACE, base=bv.Ridge([1, 2]))


def test_only_unbounded_priors_are_whitened():
    model = built(bv.Prior("Uniform", lower=-1, upper=1), form="working")
    assert model.rvs_to_transforms[model["aux_coefs"]].name == "interval"
    for unbounded in (bv.Prior("Flat"), LAPLACE, lambda: near(NUMBERED, "coefs")):
        model = built(unbounded, form="working")
        assert model.rvs_to_transforms[model["aux_coefs"]].name == "whitened"


@pytest.mark.parametrize("around", [None, bv.IndependentMinnesota()])
def test_the_whitening_follows_a_learned_scale_and_keeps_the_density(around):
    model = bv.BVAR(DATA, 2, bv.Custom(LAPLACE, around=around)).to_pymc("working")
    whitening, rng = model.rvs_to_transforms[model["aux_coefs"]], np.random.default_rng(1)
    scores, scale = pt.tensor3(shape=(2, 3, 3)), pt.tensor3(shape=(2, 1, 1))
    coefs = whitening.backward(scores, 0.0, scale)
    outputs = [
        coefs,
        whitening.forward(coefs, 0.0, scale),
        whitening.log_jac_det(scores, 0.0, scale),
    ]
    evaluate = pytensor.function([scores, scale], outputs, mode="FAST_COMPILE")
    point, scales = rng.standard_normal((2, 3, 3)), np.array([0.3, 1e-6]).reshape(2, 1, 1)
    value, back, log_jacobian = evaluate(point, scales)
    np.testing.assert_allclose(back, point, atol=1e-7)
    columns = [
        evaluate(point + step, scales)[0] - value for step in np.eye(18).reshape(-1, 2, 3, 3)
    ]
    assert np.linalg.slogdet(np.reshape(columns, (18, 18)))[1] == pytest.approx(log_jacobian.sum())
    assert np.abs(value[1]).max() < 1e-5


def test_any_object_with_create_variable_serves():
    class Foreign:
        def create_variable(self, name):
            return near(NUMBERED, name)

    np.testing.assert_allclose(drawn(Foreign()), NUMBERED, atol=1e-6)


def test_a_prior_of_pymc_extras_serves():
    Prior = pytest.importorskip("pymc_extras.prior").Prior
    scale = Prior("HalfNormal", sigma=0.1, dims="lag")
    assert "coefs_b" in reported(built(Prior("Laplace", mu=0, b=scale, dims=DIMS)))

    plain = Prior("Normal", mu=1, sigma=2)
    draws = drawn(plain, draws=100).ravel()
    assert len(set(draws)) == 1800 and stats.kstest(draws, stats.norm(1, 2).cdf).pvalue > 0.001
    assert not plain.dims
    with pytest.raises(bv.ModelError, match="one variable for each coefficient"):
        built(Prior("Normal", dims="lag"))

    assert "shrinkage" in reported(bv.BVAR(DATA, 2, bv.Lasso(scale)).to_pymc())
    with pytest.raises(bv.ModelError, match="cannot reshape"):
        bv.BVAR(DATA, 2, bv.Lasso(scale, by="equation"))


@pytest.mark.slow
def test_a_function_matches_the_built_in_prior_and_its_fit_outlives_it(tmp_path):
    def ridge(dims):
        variance = pm.Gamma("variance", 5, 50)
        return pm.Normal("coefs", 0, variance**0.5, dims=dims)

    data, quiet = small_var(60, 2), {"chains": 1, "random_seed": 1, "progressbar": False}
    model = bv.BVAR(data, 2, bv.Custom(ridge), covariance=bv.Jeffreys())
    idata = model.fit(draws=3000, tune=500, **quiet)
    built_in = bv.Ridge(bv.Prior("Gamma", alpha=5, beta=50))
    gibbs = bv.BVAR(data, 2, built_in, covariance=bv.Jeffreys()).fit(draws=3000, **quiet)
    assert_same_posterior(idata, gibbs)

    bv.save(idata, tmp_path / "fit.nc")
    loaded = bv.load(tmp_path / "fit.nc")
    before, after = (bv.forecast(each, 4, random_seed=1) for each in (idata, loaded))
    np.testing.assert_array_equal(before.predictions["y"], after.predictions["y"])
    prior = from_plain(json.loads(loaded.posterior.attrs["model"])["prior"], "prior")
    with pytest.raises(bv.ModelError, match="ridge was Python code"):
        bv.BVAR(data, 2, prior).to_pymc()
