"""`exclude`: the posterior is that of the rows which count, and the others say nothing."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import incomplete
from support.agreement import assert_mean, assert_same_posterior
from support.cases import slow_but
from support.nuts_references import assert_agrees_with_nuts
from support.simulation import simulate

import pymc_bvar as bv
from pymc_bvar.checking.residuals import standardised_residuals
from pymc_bvar.cli.inputs import _parsed_periods
from pymc_bvar.evaluation.statement import model_statement
from pymc_bvar.exceptions import recorded_notices
from pymc_bvar.forecasting.smoothing import Smoother, WeightedSum
from pymc_bvar.results.view import Fit
from pymc_bvar.tables import describe_fit

pytestmark = pytest.mark.filterwarnings("ignore::pymc_bvar.Notice")

CALM = simulate(64, np.random.default_rng(0)).set_axis(
    pd.period_range("2008Q1", "2023Q4", freq="Q")
)
CRASH = CALM.copy()
CRASH.loc["2020Q2":"2020Q3"] += np.array([[-40, -70], [35, 60]])
SPAN = [("2020Q2", "2020Q3")]
LEFT_OUT = pd.period_range("2020Q2", "2021Q1", freq="Q")
COUNTED = ~CALM.index[2:].isin(LEFT_OUT)
EXOG = pd.DataFrame({"z": np.random.default_rng(1).normal(size=64)}, CALM.index)


def fitted(model, draws=20, **settings):
    return model.fit(
        draws=draws, **{"chains": 1, "random_seed": 1, "progressbar": False} | settings
    )


def said(call):
    with recorded_notices() as notices:
        call()
    return " ".join(notices)


def counted_rows(data):
    X = np.hstack([data.shift(1), data.shift(2), np.ones((len(data), 1))])
    return X[2:][COUNTED], data.to_numpy()[2:][COUNTED]


@pytest.fixture(scope="module")
def idata():
    return fitted(bv.BVAR(CRASH, 2), draws=200)


def test_the_posterior_and_the_evidence_are_the_closed_forms_on_the_rows_that_count():
    X, Y = counted_rows(CRASH)
    flat = fitted(bv.BVAR(CRASH, 2, bv.Flat()), draws=4000).posterior
    B, squares = np.linalg.lstsq(X, Y)[:2]
    assert_mean(flat["coefs"], B[:4].reshape(2, 2, 2).mT)
    assert_mean(flat["cov"][..., 0, 0], squares[0] / (len(Y) - 5 - 3))

    # With one series, the data are a multivariate t around the prior mean.
    y, X = Y[:, 0], X[:, [0, 2, 4]]
    scale = np.linalg.lstsq(X, y)[1][0] / (len(y) - 3)
    prior = bv.Minnesota(0.3, own_lag_mean=0, intercept_variance=2)
    settings = {"covariance": bv.InverseWishart(scale=1), "standardize": False, "exclude": SPAN}
    cov = np.eye(len(y)) + X * [0.09 / scale, 0.09 / 4 / scale, 2] @ X.T
    expected = stats.multivariate_t.logpdf(y, 0 * y, cov * scale / 3, df=3)
    found = bv.BVAR(CRASH["a"], 2, prior, **settings).log_marginal_likelihood()
    assert found == pytest.approx(expected)


MODELS = {
    "default": {},
    "dummy priors": {"prior": bv.Minnesota(sum_of_coefficients=1, initial_observation=1)},
    "asymmetric": {"prior": bv.AsymmetricMinnesota(0.2)},
    "subspace": {"prior": bv.Subspace()},
    "sparse": {"sparsify": bv.SAVS(0.01, 0, "descent")},
    "block": {"exogenous_block": ["a"]},
    "rotated": {"method": "rotated"},
    "horseshoe": {"prior": bv.Horseshoe()},
    "steady state": {"steady_state": bv.SteadyState()},
    "local mean": {"steady_state": bv.LocalMean()},
    "student": {"volatility": bv.StudentT()},
    "stochastic": {"volatility": bv.StochasticVolatility(outliers=True)},
    "pandemic": {"volatility": bv.Pandemic()},
}


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("name", slow_but(MODELS, "default", "local mean", "student"))
def test_excluded_values_change_no_draw(name, gaps):
    if gaps and name in ("asymmetric", "rotated"):
        pytest.skip("it needs complete data")
    posteriors = []
    for data, exog in ((CALM, EXOG), (CRASH, EXOG + 9 * (CALM != CRASH)[["a"]].to_numpy())):
        data = data.copy()
        if gaps:
            data.loc[["2012Q1", "2020Q1", "2020Q4"], "b"] = np.nan
        model = bv.BVAR(data, 2, exog=exog, exclude=SPAN, **MODELS[name])
        samples = gaps or model.volatility or model.steady_state or name == "horseshoe"
        posteriors.append(fitted(model, 5, **{"tune": 4} if samples else {}).posterior)
    for key, values in posteriors[0].items():
        np.testing.assert_allclose(values, posteriors[1][key], rtol=1e-6, atol=1e-9)


def _mixed():
    data = incomplete.mixed(36)
    data.iloc[21:, 1] *= 0.9
    data.iloc[23, 2] = np.nan
    return {"data": data, "transform": incomplete.RULES, "exclude": [("2001-10", "2001-11")]}


_SHORT = {"data": CRASH["2016":], "exclude": SPAN}
_FIXED = {"persistence": 0.8, "variance": 0.1}
AGAINST_NUTS = {
    "mixed": _mixed() | {"prior": bv.Minnesota(0.3), "covariance": bv.InverseWishart(scale=1)},
    "steady_state": _SHORT | {"steady_state": bv.SteadyState(), "prior": bv.Ridge(0.05)},
    "outliers": _SHORT | {"volatility": bv.CommonVolatility(**_FIXED, outliers=True)},
    "pandemic": _SHORT | {"volatility": bv.Pandemic(scales=bv.Prior("Gamma", alpha=8, beta=4))},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", AGAINST_NUTS)
def test_the_fast_engines_agree_with_the_pymc_form(name):
    model = bv.BVAR(lags=1, **AGAINST_NUTS[name])
    fit = fitted(model, 1500, chains=2)
    assert_agrees_with_nuts(f"exclude_{name}", model, fit, draws=1000, chains=2, random_seed=1)


@pytest.mark.slow
def test_a_chain_that_keeps_the_rows_agrees_with_one_that_drops_them():
    settings = {"lags": 1, "prior": bv.Ridge(0.1), "exclude": [("2012Q1", "2018Q4")]}
    dropped = fitted(bv.BVAR(CALM, **settings), 2000, chains=2)
    kept = fitted(
        bv.BVAR(CALM, volatility=bv.Pandemic(scales=1, decay=0.5), **settings), 2000, chains=2
    )
    del kept.posterior["volatility"]
    assert_same_posterior(dropped, kept)


def test_the_smoother_has_the_samplers_distribution_of_the_unknown_cells():
    fit = Fit(fitted(bv.BVAR(lags=2, **_mixed()), 400, tune=50))
    rows = np.arange(18, 25)
    cells = [WeightedSum(0, row, np.ones(1)) for row in rows]
    means, roots = map(np.array, zip(*Smoother(fit, fit.vintage, cells).moments(), strict=True))
    z = (fit.history()[:, rows, 0] - means) / np.linalg.norm(roots, axis=1)
    assert np.abs(z.mean(axis=0)).max() < 4 / np.sqrt(400)
    assert np.abs(z.std(axis=0) - 1).max() < 4 / np.sqrt(800)
    # The drawn months return the quarter that holds the excluded ones.
    quarter = fit.history()[:, 18:23, 0] @ [1, 2, 3, 2, 1] / 3
    np.testing.assert_allclose(quarter, fit.vintage.figures.loc["2001-12", "gdp"])


@pytest.mark.parametrize("rule", ["growth", "log"])
def test_the_finer_series_shape_a_crashs_months_and_move_no_parameter(rule):
    data, fits = incomplete.mixed(48).interpolate(limit_area="inside"), []
    data["gdp"] = data["gdp"].where(data.index.month % 3 == 0)
    settings = {"transform": incomplete.RULES | {"gdp": rule}, "exclude": [("2002-03", "2002-08")]}
    for fall in (1, 0.7):
        data.loc["2002-04", "jobs"] *= fall
        fits.append(fitted(bv.BVAR(data, 2, **settings), 5, tune=4))
    np.testing.assert_allclose(fits[0].posterior["coefs"], fits[1].posterior["coefs"], atol=1e-8)
    calm, struck = (bv.imputed(each).sel(series="gdp", time="2002-04-01") for each in fits)
    assert (struck < calm - 1).all()


def test_the_months_of_a_crash_reach_the_nowcast_of_their_quarter():
    data = bv.datasets.us_monthly().loc["2005":"2020-05", ["gdp", "production"]]
    fit = fitted(bv.BVAR(data, 3, transform="growth"), 100, tune=30)
    low, median = bv.imputed(fit).sel(series="gdp", time="2020-04-01").quantile([0.05, 0.5])
    assert low < -10 and median < -2  # its own past alone would say 0.1


def test_auto_finds_the_crash_and_says_so_once(idata, tmp_path):
    model = bv.BVAR(CRASH, 2)
    assert "exclude=[['2020Q2', '2020Q3']]" in repr(model)
    (notice,) = json.loads(idata.constant_data.attrs["notices"])
    assert "A crash struck a, b in 2020Q2 to 2020Q3" in notice and "exclude=None" in notice
    assert "Outliers" in said(lambda: bv.BVAR(CRASH, 2, exclude=None))
    bv.save(idata, tmp_path / "fit.nc")
    fit = Fit(bv.load(tmp_path / "fit.nc"))
    assert fit.posterior.attrs["format_version"] == 3 and len(fit.crashes) == 1
    assert "2023Q4 without 2020Q2 to 2020Q3" in describe_fit(fit)
    assert model_statement(model) != model_statement(bv.BVAR(CRASH, 2, exclude=SPAN))


@pytest.mark.parametrize("exclude", ["auto", SPAN, "1999"])
def test_periods_outside_the_sample_change_nothing(exclude):
    model, plain = (bv.BVAR(CRASH, 2, exclude=x).between(None, "2019Q4") for x in (exclude, None))
    assert model_statement(model) == model_statement(plain)
    assert fitted(model).posterior.identical(fitted(plain).posterior)


def test_a_crash_in_the_ragged_edge_is_not_carried_on():
    data = CRASH.loc[:"2020Q2"].assign(c=CALM["a"].to_numpy()[:13:-1])
    data.iloc[-1, 2] = np.nan
    design = bv.BVAR(data, 2).spec.design
    assert not design.exclude and design.crashes[0][:2] == ("2020Q2", "2020Q2")
    assert bv.BVAR(data, 2, exclude=["2020"]).spec.design.crashes == design.crashes


def test_auto_leaves_a_crash_that_the_user_has_allowed_for():
    dummies = pd.DataFrame({when: 1.0 * (CRASH.index == when) for when in SPAN[0]}, CRASH.index)
    for settings in ({"exog": dummies}, {"volatility": bv.Pandemic()}):
        design = bv.BVAR(CRASH, 2, **settings).spec.design
        assert design.counted.all() and not design.crashes
    assert "allows for it with 2020Q2" in said(lambda: bv.BVAR(CRASH, 2, exog=dummies))
    other = pd.DataFrame({"strike": 1.0 * (CRASH.index == "2021Q1")}, CRASH.index)
    assert bv.BVAR(CRASH, 2, exog=other).spec.design.exclude
    assert not bv.AR(CRASH, 2).spec.design.exclude and bv.AR(CRASH, 2, exclude="auto").spec.options


def test_too_few_rows_stop_a_stated_list_alone():
    short = CRASH["2016":"2021"]
    assert bv.BVAR(short, 5).spec.design.exclude
    assert "too few for this model" in said(lambda: bv.BVAR(short, 5, bv.Flat()))
    with pytest.raises(bv.DataError, match="exclude leaves 2 of 24 rows"):
        bv.BVAR(short, 2, exclude=[("2017", None)])
    with pytest.raises(bv.DataError, match="no movement in b in the periods that exclude leaves"):
        bv.BVAR(CALM.assign(b=(CRASH - CALM)["b"]), 2, exclude=SPAN)


@pytest.mark.parametrize(
    "exclude",
    [
        ("2020Q2", "2020Q3"),
        ["2020Q3", pd.Timestamp("2020-05-01")],
        pd.period_range("2020-04", "2020-08", freq="M"),
        _parsed_periods("2020Q2:2020Q3,1990"),
    ],
)
def test_the_ways_to_name_periods(exclude):
    assert bv.BVAR(CALM, 2, exclude=exclude).spec.design.exclude == tuple(SPAN)


@pytest.mark.parametrize(
    ("exclude", "message"),
    [
        (True, "takes 'auto', None"),
        ([None], "takes 'auto', None"),
        ([("2020Q1", "2020Q2", "2020Q3")], "takes 'auto', None"),
        ([("2031Q1", "2030Q1")], "exclude runs backwards"),
        ("covid", "exclude must be a period"),
    ],
)
def test_what_names_no_periods_is_refused(exclude, message):
    with pytest.raises(ValueError, match=message):
        bv.BVAR(CALM, 2, exclude=exclude)


def test_checks_take_the_rows_that_count(idata):
    pointwise = bv.compute_log_likelihood(idata).log_likelihood["y"]
    assert list(pointwise["time"].to_index().to_period("Q")) == list(CALM.index[2:][COUNTED])
    assert pointwise.min() > -20
    residuals = standardised_residuals(Fit(idata), [0, 1], 4)
    np.testing.assert_array_equal(np.isnan(residuals.shocks[:, 0]), ~COUNTED)
    assert np.abs(residuals.of_squares).max() < 0.4
    for dynamic in (False, True):
        y = bv.posterior_predictive(idata, dynamic=dynamic).posterior_predictive["y"].values[0]
        np.testing.assert_array_equal((y == CRASH.to_numpy()).all(axis=(0, 2))[2:], ~COUNTED)


def test_models_with_one_start_count_the_same_rows():
    models = [bv.BVAR(CRASH, lags) for lags in (1, 3)]
    one, three = (bv.compute_log_likelihood(fitted(each), "2009Q1") for each in models)
    assert one.log_likelihood["time"].equals(three.log_likelihood["time"])
    for model, last in zip(models, ("2021Q2", "2020Q4"), strict=True):
        same = bv.BVAR(CRASH, model.lags, exclude=[("2020Q2", last)])
        same = same.between(pd.Period("2009Q1") - model.lags)
        assert model.log_marginal_likelihood("2009Q1") == same.log_marginal_likelihood()
        assert "out 2020Q2 to 2021Q3" in said(lambda m=model: m.log_marginal_likelihood("2009Q1"))


def test_a_proxy_ignores_the_rows_that_are_left_out(idata):
    proxies = (CALM["a"].diff(), CALM["a"].diff().mask(CALM.index.isin(LEFT_OUT), 50))
    a, b = (bv.identify(idata, bv.Proxy(each, "a", bootstrap=False)) for each in proxies)
    np.testing.assert_allclose(a.posterior["impact"], b.posterior["impact"])


def test_a_pool_keeps_what_any_member_excludes():
    fit = Fit(fitted(bv.Pool([bv.AR(CRASH, 3), bv.BVAR(CRASH, 2)])))
    assert fit.exclude == [["2020Q2", "2020Q3"]] and len(fit.crashes) == 1
    assert fit.posterior.attrs["format_version"] == 3


def test_the_papers_models_stay_literal():
    from pymc_bvar.model_files import read_model_file, zoo_files

    automatic = {name for name in zoo_files() if "exclude" not in read_model_file(name)}
    on_our_priors = {"order_invariant", "time_varying", "variance_regimes"}
    assert automatic == {"minnesota", "outlook", "recommended", *on_our_priors}
    assert not bv.from_spec("giannone_lenza_primiceri", CRASH).spec.options
