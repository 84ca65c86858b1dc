"""A seasonal pattern: when it is found, and what the model then does with it."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR

import pymc_bvar as bv
from pymc_bvar.cli.main import main
from pymc_bvar.forecasting.smoothing import Smoother, figure_at
from pymc_bvar.results.view import Fit

PATTERN = np.array([-6.0, 1.0, 8.0, -3.0])
RUN = {"draws": 300, "chains": 1, "random_seed": 1, "progressbar": False}


def adjusted(rows=120, start="1990Q1", freq="Q", seed=0):
    """Prices drive output, so their lags would pass a pattern on."""
    values = np.random.default_rng(seed).normal(size=(rows, 2))
    for now, before in zip(values[1:], values, strict=False):
        now += np.array([[0.5, 0], [0.6, 0.3]]) @ before
    index = pd.period_range(pd.Period(start, freq), periods=rows)
    return pd.DataFrame(2 + values, index, ["prices", "output"])


def unadjusted(**options):
    data = adjusted(**options)
    return data.assign(prices=data["prices"] + PATTERN[data.index.quarter - 1])


def dummies(index):
    return pd.DataFrame({f"q{q}": 1.0 * (index.quarter == q) for q in (2, 3, 4)}, index)


def found(data, **options):
    return bv.BVAR(data, 2, **options).spec.design.seasonal


def expected(idata, steps=12, **options):
    """The mean path without shocks."""
    own = idata.copy()
    own.posterior["cov"] = idata.posterior["cov"] * 1e-12
    paths = bv.forecast(own, steps, random_seed=1, **options).predictions["y"]
    return paths.mean(("chain", "draw")).values


def last_year(path):
    return path[-4:] - path[-4:].mean(axis=0)


def test_auto_finds_the_series_that_has_one_and_says_so():
    with pytest.warns(bv.Notice, match="seasonal pattern by quarter for prices"):
        model = bv.BVAR(unadjusted(), 2)
    assert "seasonal=['prices']" in repr(model)
    assert found(unadjusted(), seasonal=False) == ()
    assert found(adjusted(), seasonal=True) == ("prices", "output")
    assert found(adjusted(), seasonal=["output"]) == ("output",)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_trends_and_a_crash_neither_make_nor_hide_one(order):
    data = adjusted(start="1995Q1")
    data.loc["2020Q2":"2020Q3"] += np.array([[-80], [70]])
    for _ in range(order):
        data = data.cumsum()
    assert found(data) == ()
    data["prices"] += PATTERN[data.index.quarter - 1]
    design = bv.BVAR(data, 2).spec.design
    assert design.seasonal == ("prices",)
    np.testing.assert_allclose(design.seasons.pattern[:, 0], PATTERN, atol=0.6)


def test_none_is_found_where_it_has_faded_or_in_the_bundled_data():
    assert found(pd.concat([unadjusted()[:60], adjusted()[60:]])) == ()
    assert found(bv.datasets.us_macro()) == ()
    assert found(bv.datasets.us_monthly(), transform="auto") == ()
    assert found(unadjusted().reset_index(drop=True)) == ()


@pytest.mark.parametrize("name", ["medium20", "huge166", "rotated124", "monthly40", "levels7"])
def test_none_is_found_in_fred(workload, name):
    data, _ = workload(name)
    assert [found(data.loc[:end]) for end in ("1975", "1995", "2019")] == [()] * 3


def test_german_inflation_has_one(fred_folder):
    assert found(bv.read_data(fred_folder / "studies" / "lutkepohl_e6.csv")) == ("Dp",)


@pytest.mark.parametrize("freq", ["Q", "Q-MAR"])
def test_a_flat_prior_gives_least_squares_with_dummies(freq):
    data = unadjusted(start="1990Q2", freq=freq, rows=121)
    later = pd.period_range(data.index[-1] + 1, periods=6)
    ols = VAR(data.to_numpy(), dummies(data.index).to_numpy()).fit(2)
    idata = bv.BVAR(data, 2, bv.Flat(), seasonal=True).fit(**RUN | {"draws": 4000})
    errors = Fit(idata).residuals()
    np.testing.assert_allclose(errors.mean(axis=0), ols.resid, atol=0.03)
    path = ols.forecast(data.to_numpy(), 6, dummies(later).to_numpy())
    np.testing.assert_allclose(expected(idata, 6), path, atol=0.05)


MODELS = {
    "analytic": {},
    "raw": {"standardize": False},
    "gibbs": {"prior": bv.Horseshoe(), "volatility": bv.StochasticVolatility()},
    "steady": {"steady_state": bv.SteadyState()},
    "local": {"steady_state": bv.LocalMean()},
    "rotated": {"prior": bv.NormalGamma(), "method": "rotated"},
    "sparse": {"sparsify": bv.SAVS()},
    "median": {"sparsify": bv.SAVS(algorithm="median")},
    "block": {"exogenous_block": ["prices"]},
}


@pytest.mark.parametrize("name", MODELS)
def test_the_forecast_has_the_pattern_and_the_adjusted_series_none(name):
    idata = bv.BVAR(unadjusted(), 2, **MODELS[name]).fit(**RUN)
    assert "exog_coefs" not in idata.posterior and Fit(idata).exog is None
    prices, output = last_year(expected(idata, 24)).T
    np.testing.assert_allclose(prices, PATTERN, atol=0.5)
    assert abs(output).max() < 0.06


@pytest.mark.parametrize("mean", [None, bv.SteadyState()])
def test_the_pattern_of_an_exogenous_term_is_not_passed_on(mean):
    data, index = unadjusted(), pd.period_range("1990Q1", periods=132, freq="Q")
    news = pd.Series(np.random.default_rng(1).normal(size=132), index, name="world")
    news.iloc[120:] = 0
    data["output"] += 2 * news
    world = news + PATTERN[index.quarter - 1]
    idata = bv.BVAR(data, 2, exog=world, steady_state=mean).fit(**RUN)
    assert idata.posterior["exog"].values.tolist() == ["world"]
    # The term's own pattern is estimated from 30 years, and then doubled.
    assert abs(last_year(expected(idata, exog=world))[:, 1]).max() < 3 * 2 / np.sqrt(30)


def test_the_priors_are_those_of_the_adjusted_series():
    data = adjusted().assign(prices=lambda data: (data["prices"] - 2).cumsum())
    plain = bv.BVAR(data, 1).spec.design
    data["prices"] += 5 * PATTERN[data.index.quarter - 1]
    design = bv.BVAR(data, 1).spec.design
    np.testing.assert_allclose(design.sd, plain.sd, rtol=0.02)
    np.testing.assert_allclose(design.scales, plain.scales, rtol=0.03)
    np.testing.assert_allclose(design.autocorrelation, plain.autocorrelation, atol=0.01)


def test_dummies_of_ones_own_stay_as_they_are():
    data = unadjusted()
    own = dummies(data.index)
    assert found(data, exog=own) == found(data, exog=own, seasonal=True) == ()
    assert found(data, exog=own[["q2"]]) == ()
    with pytest.raises(bv.ModelError, match="holds a part of the pattern"):
        found(data, exog=own[["q2"]], seasonal=True)


@pytest.mark.parametrize(
    ("data", "seasonal", "message"),
    [
        (adjusted(), "yes", "takes 'auto', True, False or a list"),
        (adjusted(), ["wages"], "seasonal: .*wages"),
        (adjusted().reset_index(drop=True), True, "monthly or quarterly data.*undated"),
        (adjusted()[:7], True, "needs two years"),
    ],
)
def test_refusals(data, seasonal, message):
    with pytest.raises((bv.ModelError, bv.DataError), match=message):
        found(data, seasonal=seasonal)


def test_auto_does_not_take_the_last_degrees_of_freedom():
    assert bv.BVAR(unadjusted()[:24], 6, bv.Flat()).spec.design.seasonal == ("prices",)


def test_a_gap_is_drawn_with_its_season():
    data = unadjusted()
    truth, data.iloc[[1, 62], 0] = data.iloc[[1, 62], 0].to_numpy(), np.nan
    drawn = Fit(bv.BVAR(data, 2).fit(**RUN)).draws("imputed")
    assert drawn.std(axis=0).max() < 1.3
    assert (abs(drawn.mean(axis=0) - truth) < 3 * drawn.std(axis=0)).all()


def test_the_smoother_has_the_samplers_prior_for_a_first_row():
    data = unadjusted()
    data.iloc[1, 0] = np.nan
    fit = Fit(bv.BVAR(data, 2).fit(**RUN | {"draws": 1000}))
    moments = Smoother(fit, fit.vintage, [figure_at(fit.vintage, "prices", 1)]).moments()
    drawn = fit.draws("imputed")
    error = drawn.std() / np.sqrt(len(drawn))
    assert np.mean([mean for mean, _ in moments]) == pytest.approx(drawn.mean(), abs=4 * error)


def test_a_slower_series_keeps_its_own_pattern():
    months = adjusted(rows=240, start="2000-01", freq="M")
    quarters = months["prices"].groupby(months.index.asfreq("Q")).mean()
    quarters += PATTERN[quarters.index.quarter - 1]
    idata = bv.BVAR([quarters.to_frame(), months[["output"]]], 3).fit(**RUN, tune=100)
    path = expected(idata, 24)[-12:]
    prices, output = (path - path.mean(axis=0))[:, [Fit(idata).series.index(n) for n in months]].T
    np.testing.assert_allclose(prices.reshape(4, 3).mean(axis=1), PATTERN, atol=0.7)
    assert abs(output).max() < 0.05


def test_a_revision_expects_the_season():
    old, new = (bv.BVAR(unadjusted()[:rows], 2).fit(**RUN) for rows in (118, 119))
    release = bv.decompose_revision(old, new, "prices", "2020Q1").iloc[0]
    assert release["series"] == "prices"
    assert release["expected"] == pytest.approx(expected(old)[0, 0], abs=1e-3)


def test_a_pattern_does_not_hide_a_crash_and_outlasts_it():
    data = unadjusted(start="1990Q3")
    data["prices"] += 4 * PATTERN[data.index.quarter - 1]
    data.loc["2020Q2", "prices"] -= 20
    model = bv.BVAR(data, 2)
    assert model.spec.design.exclude == (("2020Q2", "2020Q2"),)
    path = expected(model.fit(**RUN), 24)
    np.testing.assert_allclose(last_year(path)[:, 0], 5 * np.roll(PATTERN, -2), atol=0.6)


def test_the_flag(tmp_path):
    unadjusted().rename_axis("date").to_csv(file := tmp_path / "data.csv")
    for flag, series in (("auto", ["prices"]), ("false", None), ("output", ["output"])):
        options = ["--transform", "level", "--seasonal", flag, "--draws", "10"]
        with pytest.raises(SystemExit, match="0"):
            main(["fit", str(file), *options, "--out", str(tmp_path / flag)])
        assert Fit(bv.load(tmp_path / flag / "fit.nc")).model.get("seasonal") == series


def test_a_saved_cut_or_reordered_fit_keeps_its_seasons(tmp_path):
    idata = bv.BVAR(unadjusted(), 2).fit(**RUN)
    bv.save(idata, tmp_path / "fit.nc")
    assert idata.posterior.attrs["format_version"] == 3
    np.testing.assert_allclose(expected(bv.load(tmp_path / "fit.nc")), expected(idata))
    np.testing.assert_allclose(expected(idata.isel(season=[2, 0, 3, 1])), expected(idata))
    cut = idata.sel(time=slice("1991-04", "2015-04"))
    np.testing.assert_allclose(last_year(expected(cut))[:, 0], np.roll(PATTERN, -2), atol=0.5)


def test_a_backtest_and_a_pool_with_a_benchmark():
    data = unadjusted()
    models = {"var": bv.BVAR(data, 1), "ar": bv.AR(data, 1), "both": bv.AR(data, 1, seasonal=True)}

    def errors(models):
        result = bv.backtest(models, "2018Q1", steps=2, draws=500, cores=1, random_seed=1)
        return (result["forecast_mean"] - result["actual"]).sel(series="prices").values

    plain = errors({"var": bv.BVAR(adjusted(), 1), "ar": bv.AR(adjusted(), 1)})
    var, ar, both = errors(models)
    np.testing.assert_allclose([var, both], plain, atol=0.6)  # three errors of a season's mean
    assert np.nanmax(abs(ar)) > 5
    pooled = bv.Pool(models).fit(**RUN)
    assert pooled.posterior.attrs["format_version"] == 3
    np.testing.assert_allclose(last_year(expected(pooled))[:, 0], PATTERN * 2 / 3, atol=0.5)


def test_the_pymc_forms_give_the_fits_likelihood():
    model = bv.BVAR(unadjusted(), 2, seasonal=True)
    idata = model.fit(**RUN | {"draws": 2})
    form = model.to_pymc("likelihood")
    point = {each.name: idata.posterior[each.name].values[0, 0] for each in form.free_RVs}
    own = bv.compute_log_likelihood(idata).log_likelihood["y"].values[0, 0].sum()
    assert form.compile_logp()(point) == pytest.approx(own)

    full = model.to_pymc()
    names = [each.name for each in form.free_RVs]
    outputs = full.replace_rvs_by_values([full[name] for name in names])
    evaluate = full.compile_fn(
        [*outputs, full.observedlogp], inputs=full.value_vars, on_unused_input="ignore"
    )
    rng = np.random.default_rng(0)
    start = {
        name: each + rng.normal(0, 0.1, each.shape) for name, each in full.initial_point().items()
    }
    *values, density = evaluate(start)
    assert form.compile_logp()(dict(zip(names, values, strict=True))) == pytest.approx(density)
