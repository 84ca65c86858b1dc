"""PyMC's posterior predictive and log likelihood on fits, held against hand calculations."""

import json
from pathlib import Path

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats
from support.cases import slow_but
from support.small_var import exog_for, small_var

import pymc_bvar as bv
from pymc_bvar.compatibility import from_groups, to_groups
from pymc_bvar.results.view import Fit
from pymc_bvar.specification.roles import ROLES
from pymc_bvar.specification.serialization import from_plain

DATA = small_var(50)
EXOG = exog_for(DATA)
RUN = {"draws": 12, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
PYMC_6 = int(pm.__version__.split(".")[0]) >= 6
FIXTURES = Path(__file__).parents[1] / "fixtures"


def uncompiled(**options):
    """New dictionaries each time, since PyMC writes into them."""
    return {"compile_kwargs": {"mode": "FAST_COMPILE"}, **options}


def laplace(dims):
    return pm.Laplace("coefs", 0, 0.2, dims=dims)


STEADY = {"steady_state": bv.SteadyState()}
CASES = {
    "minnesota": ("analytic", {}),
    "dummies": ("analytic", {"prior": bv.Minnesota([0.1, 0.3], sum_of_coefficients=1.0)}),
    "flat": ("analytic", {"prior": bv.Flat(), "exog": EXOG}),
    "asymmetric": ("analytic", {"prior": bv.AsymmetricMinnesota()}),
    "subspace": ("analytic", {"prior": bv.Subspace()}),
    "pandemic": ("analytic", {"volatility": bv.Pandemic("2000Q1")}),
    "pandemic to come": ("analytic", {"volatility": bv.Pandemic()}),
    "raw units": ("analytic", {"standardize": False, "transform": {"c": "diff"}, "exog": EXOG}),
    "sparsified": ("analytic", {"sparsify": bv.SAVS(), "exog": EXOG}),
    "common": ("gibbs", {"volatility": bv.CommonVolatility()}),
    "stochastic": ("gibbs", {"prior": bv.SSVS(), "volatility": bv.StochasticVolatility()}),
    "student": ("gibbs", {"prior": bv.Horseshoe(), "volatility": bv.StudentT(), "exog": EXOG}),
    "steady": ("gibbs", {"prior": bv.NormalGamma(), **STEADY}),
    "steady exog": ("gibbs", {"prior": bv.Lasso(), "exog": EXOG, **STEADY}),
    "steady sparse": ("gibbs", {"exog": EXOG, "sparsify": bv.SAVS(), **STEADY}),
    "jeffreys": ("gibbs", {"prior": bv.Ridge(), "covariance": bv.Jeffreys()}),
    "triangular": ("gibbs", {"prior": bv.SemiAutomatic(), "covariance": bv.Triangular()}),
    "rotated": ("rotated", {"prior": bv.NormalInverseGamma(), "exog": EXOG, "method": "rotated"}),
    "plugged in": ("rotated", {"prior": bv.NormalJeffreys(), "method": "rotated"}),
    "two step": ("two_step", {"prior": bv.SpikeAndSlab(bv.Prior("Beta", alpha=2, beta=2))}),
    "custom": ("nuts", {"prior": bv.Custom(laplace), "covariance": bv.LKJ()}),
}


def by_hand(draws, model):
    """The mean (..., T, m) and the Cholesky factor (..., T, m, m) of each row under each draw."""
    y, p = model.data.to_numpy(), model.lags
    shift = np.zeros_like(y)
    if "exog_coefs" in draws:
        shift = np.einsum("...id,td->...ti", draws["exog_coefs"], model.spec.panel.exog)
    if "steady_state" in draws:
        mean = draws["steady_state"].values[..., None, :] + shift
        past, mean = y - mean, mean[..., p:, :]
    else:
        past, mean = y, draws["intercept"].values[..., None, :] + shift[..., p:, :]
    for lag in range(1, p + 1):
        coefs = draws["coefs"].sel(lag=lag).values
        mean = mean + np.einsum("...ij,...tj->...ti", coefs, past[..., p - lag : -lag, :])
    scale = np.ones(mean.shape)
    if "volatility" in draws:
        scale = scale * draws["volatility"].values.reshape(*mean.shape[:-1], -1)
    return mean, np.linalg.cholesky(draws["cov"].values)[..., None, :, :] * scale[..., None, :]


def assert_replicates(replicates, draws, model):
    mean, factor = by_hand(draws, model)
    assert replicates.shape == mean.shape
    shocks = np.linalg.solve(factor, (np.asarray(replicates) - mean)[..., None])[..., 0]
    shocks = shocks.reshape(-1, mean.shape[-1])
    error = 4.5 / np.sqrt(len(shocks))
    np.testing.assert_allclose(shocks.mean(axis=0), 0, atol=error)
    second = shocks.T @ shocks / len(shocks)
    np.testing.assert_allclose(second, np.eye(len(second)), atol=np.sqrt(2) * error)


def assert_log_likelihood(found, draws, model):
    mean, factor = by_hand(draws, model)
    y, expected = model.data.to_numpy()[model.lags :], np.empty(mean.shape[:-1])
    for at in np.ndindex(expected.shape):
        cov = stats.Covariance.from_cholesky(factor[at])
        expected[at] = stats.multivariate_normal.logpdf(y[at[-1]], mean[at], cov)
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-8)


def predictive(idata, pymc_model, **options):
    drawn = pm.sample_posterior_predictive(
        idata, pymc_model, random_seed=1, **uncompiled(progressbar=False) | options
    )
    return to_groups(drawn)["posterior_predictive"]


def log_likelihood(idata, pymc_model, **options):
    options = {"extend_inferencedata": False, **uncompiled(progressbar=False), **options}
    return pm.compute_log_likelihood(idata, model=pymc_model, **options)


def assert_right(idata, model, pymc_model=None, **options):
    draws, pymc_model = to_groups(idata)["posterior"], pymc_model or model.to_pymc()
    assert_replicates(predictive(idata, pymc_model, **options)["y"], draws, model)
    found = log_likelihood(idata, pymc_model, **options)["y"]
    assert found.dims == ("chain", "draw", "time")
    assert_log_likelihood(found, draws, model)


def short_trace(pymc_model, draws=RUN["draws"]):
    """PyMC's own trace. It has not converged, which the hand calculations do not need."""
    step = pm.Metropolis(model=pymc_model, scaling=0.02, blocked=True, **uncompiled())
    options = {"tune": 0, "compute_convergence_checks": False, **RUN, **uncompiled(draws=draws)}
    with pytensor.config.change_flags(mode="FAST_COMPILE"):  # the trace ignores compile_kwargs
        return pm.sample(model=pymc_model, step=step, **options)


def edited(idata, edit):
    return from_groups({name: edit(group) for name, group in to_groups(idata).items()})


@pytest.fixture(scope="module")
def model():
    return bv.BVAR(DATA, 2, exog=EXOG)


@pytest.fixture
def fit(model):
    return model.fit(**RUN)


@pytest.mark.parametrize(
    "case",
    slow_but(
        CASES,
        "minnesota",
        "dummies",
        "flat",
        "asymmetric",
        "pandemic",
        "raw units",
        "sparsified",
        "stochastic",
        "student",
        "steady exog",
        "rotated",
    ),
)
def test_every_engine_and_declaration(case):
    method, declared = CASES[case]
    model, options = bv.BVAR(DATA, 2, **declared), {}
    if method == "nuts":
        sampler = {"nuts_sampler": "pymc", "max_treedepth": 2, "init": "adapt_diag", **uncompiled()}
        options = {"tune": 10, "sampler_kwargs": sampler}
    assert_right(model.fit(method, **RUN, **options), model)


def test_one_series_with_one_lag():
    model = bv.BVAR(DATA[["a"]].to_numpy(), 1, volatility=bv.StochasticVolatility())
    assert_right(model.fit(**RUN), model)


@pytest.mark.compiled
@pytest.mark.slow
def test_the_default_mode():
    model = bv.BVAR(DATA, 2, exog=EXOG, volatility=bv.StochasticVolatility(), **STEADY)
    assert_right(model.fit(**RUN), model, compile_kwargs=None)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["pymc", "nutpie"])
def test_a_trace_of_nuts_and_its_fit(sampler):
    pytest.importorskip(sampler)
    model = bv.BVAR(DATA, 1, volatility=bv.StudentT())
    with model.to_pymc() as pymc_model:
        trace = pm.sample(tune=50, nuts_sampler=sampler, **RUN | {"cores": 2})
    assert_right(trace, model, pymc_model)
    assert_right(model.to_idata(trace), model, pymc_model)


@pytest.mark.parametrize(
    "case",
    ["minnesota", *(pytest.param(each, marks=pytest.mark.slow) for each in ("common", "steady"))],
)
def test_a_trace_and_its_fit(case):
    model = bv.BVAR(DATA[:30], 1, **CASES[case][1])
    pymc_model = model.to_pymc()
    trace = short_trace(pymc_model)
    assert_right(trace, model, pymc_model)
    assert [each.name for each in pymc_model.observed_RVs] == ["y"]
    assert_right(model.to_idata(trace), model, pymc_model)


@pytest.mark.parametrize(("form", "prior"), [("collapsed", None), ("rotated", bv.Autoregressive())])
def test_the_other_forms_go_through_to_idata(form, prior):
    model = bv.BVAR(DATA, 1, prior)
    trace = short_trace(model.to_pymc(form))
    # Given no cov and no hyperparameter, PyMC 5 reads nothing from a trace, as the guide says.
    if PYMC_6 or form == "collapsed":
        with pytest.raises(bv.ModelError, match=r"model.to_idata\(trace\)"):
            predictive(trace, model.to_pymc())
    assert_right(model.to_idata(trace, random_seed=1), model)


def test_identified_sparsified_and_thinned_fits(model, fit):
    assert_right(bv.identify(fit, bv.Signs({"up": {"a": "+"}}), random_seed=1), model)
    assert_right(bv.sparsify(fit), model)
    where = {"chain": [1], "draw": slice(None, None, 2)}
    assert_right(edited(fit, lambda group: group.isel(where, missing_dims="ignore")), model)


@pytest.mark.parametrize("name", ["", "_identified", "_steady_state", "_stochastic_volatility"])
def test_files_of_the_first_release(name):
    fit = bv.load(FIXTURES / f"fit_format_1{name}.nc")
    stated, constants = json.loads(fit.posterior.attrs["model"]), to_groups(fit)["constant_data"]
    model = bv.BVAR(
        constants["untransformed"].to_pandas(),
        exog=constants["exog_data"].to_pandas() if "exog_data" in constants else None,
        **{key: from_plain(each, key) if key in ROLES else each for key, each in stated.items()},
    )
    assert_right(fit, model)


def test_other_ways_to_pass_the_draws_and_the_model(model, fit):
    draws = to_groups(fit)["posterior"]
    with model.to_pymc() as pymc_model:
        assert_right(fit, model, cloudpickle.loads(cloudpickle.dumps(pymc_model)))
        assert_log_likelihood(log_likelihood(fit, None)["y"], draws, model)
        for given in (fit, fit.posterior, draws.drop_attrs()):
            assert_replicates(predictive(given, None)["y"], draws, model)
    chain = draws.isel(chain=0, drop=True)
    assert_replicates(predictive(chain, pymc_model, sample_dims=["draw"])["y"], chain, model)
    points = [{name: each.values[i] for name, each in chain.items()} for i in range(12)]
    assert_replicates(predictive(points, pymc_model)["y"][0], chain, model)


def test_the_model_is_the_same_afterwards(model, fit):
    pymc_model = model.to_pymc()
    point, names = pymc_model.initial_point(), list(pymc_model.named_vars)
    before = pymc_model.compile_logp(mode="FAST_COMPILE")(point)
    assert_right(fit, model, pymc_model)
    assert_right(model.fit(**RUN | {"random_seed": 2}), model, pymc_model)
    assert pymc_model.compile_logp(mode="FAST_COMPILE")(point) == before
    assert list(pymc_model.named_vars) == names
    prior = pm.sample_prior_predictive(5, pymc_model, random_seed=1, **uncompiled())
    assert {"coefs", "intercept", "cov", "tightness"} <= set(prior.prior.data_vars)


def test_extending_a_fit_keeps_its_data(model, fit):
    future = {"exog": np.ones((2, EXOG.shape[1])), "random_seed": 1}
    before = bv.forecast(fit, 2, **future).predictions["y"]
    log_likelihood(fit, model.to_pymc(), extend_inferencedata=True)
    np.testing.assert_allclose(
        fit.log_likelihood["y"], bv.compute_log_likelihood(fit).log_likelihood["y"]
    )
    predictive(fit, model.to_pymc(), extend_inferencedata=True)
    np.testing.assert_array_equal(Fit(fit).observed, DATA)
    assert bv.forecast(fit, 2, **future).predictions["y"].equals(before)
    options = {"extend_inferencedata": True, "predictions": True, **uncompiled(progressbar=False)}
    pm.sample_posterior_predictive(fit, model.to_pymc(), random_seed=1, **options)
    groups = to_groups(fit)
    assert "series_sd" in groups["constant_data"]
    for name in ("posterior_predictive", "predictions"):
        assert_replicates(groups[name]["y"], groups["posterior"], model)


def test_variables_that_the_user_adds_see_the_stored_draws(model, fit):
    with model.to_pymc() as extended:
        total = pm.Deterministic("total", extended["coefs"].sum() + extended["tightness"])
        pm.Deterministic("highest", extended["y"].max(axis=0), dims="series")
        pm.Normal("survey", total, pm.Data("error", 0.5), observed=1.0)
        pm.Deterministic("shifted", total + pm.Uniform("shift", 2, 3))
    drawn = predictive(fit, extended, var_names=["y", "total", "highest", "shifted"])
    draws = to_groups(fit)["posterior"]
    expected = draws["coefs"].sum(("lag", "equation", "regressor")) + draws["tightness"]
    np.testing.assert_allclose(drawn["total"], expected)
    np.testing.assert_allclose(drawn["highest"], drawn["y"].max("time"))
    assert_replicates(drawn["y"], draws, model)
    assert (abs(drawn["shifted"] - expected - 2.5) < 0.5).all()
    draws = draws.assign(shift=drawn["shifted"] - expected)
    found = log_likelihood(from_groups({"posterior": draws}), extended)["survey"]
    np.testing.assert_allclose(found, stats.norm(expected, 0.5).logpdf(1.0))


def test_the_parameters_of_a_fit_are_never_drawn_anew(model, fit):
    pymc_model = model.to_pymc()
    assert type(pymc_model) is pm.Model
    with pytest.raises(bv.ModelError, match="draw none of its variables anew"):
        predictive(fit, pymc_model, **{"sample_vars" if PYMC_6 else "var_names": ["y", "coefs"]})
    for name in ("coefs", "cov"):
        with pytest.raises(bv.ModelError, match="Pass a whole fit"):
            predictive(to_groups(fit)["posterior"].drop_vars(name), pymc_model)
    with pytest.raises(bv.ModelError, match=r"use bv.compute_log_prior"):
        pm.stats.compute_log_prior(fit, model=pymc_model, **uncompiled(progressbar=False))


@pytest.mark.parametrize("form", ["full", "likelihood"])
def test_a_copy_takes_a_fit_too(model, fit, form):
    pymc_model = model.to_pymc(form)
    assert_right(fit, model, pymc_model.copy())
    draws = to_groups(fit)["posterior"]
    drawn = predictive(fit, pm.do(pymc_model, {"intercept": np.full(3, 50.0)}))
    assert_replicates(drawn["y"], draws.assign(intercept=0 * draws["intercept"] + 50), model)


def test_with_gaps_there_is_no_y_and_added_variables_see_the_fit():
    model = bv.BVAR(DATA.mask(DATA.iloc[9, 0] == DATA), 1)
    with model.to_pymc() as extended:
        pm.Deterministic("twice", 2 * extended["imputed"])
    fit = model.fit(**RUN, tune=5)
    assert "y" not in extended
    drawn = predictive(fit, extended, var_names=["twice"])
    np.testing.assert_allclose(drawn["twice"], 2 * fit.posterior["imputed"])


def test_draws_from_the_prior_with_cov_held(model):
    assert_right(model.sample_prior(24, random_seed=1, fixed=["intercept", "cov"]), model)


def test_a_trace_that_lacks_its_outliers_gives_no_numbers():
    model = bv.BVAR(DATA[:30], 1, volatility=bv.CommonVolatility(outliers=True))
    pymc_model = model.to_pymc()
    trace = short_trace(pymc_model, 2)
    with pytest.raises(bv.ModelError, match=r"Call model.to_idata\(trace\)"):
        predictive(trace, pymc_model)
    assert log_likelihood(trace, pymc_model)["y"].isnull().all()
    fit = model.to_idata(trace, random_seed=1)
    expected = bv.compute_log_likelihood(fit).log_likelihood["y"]
    np.testing.assert_allclose(log_likelihood(fit, pymc_model)["y"], expected)
