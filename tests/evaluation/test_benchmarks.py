import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymc_bvar as bv

MACRO = bv.datasets.us_macro()


def last_origin(model, steps=1, draws=4000, **arguments):
    start = model.data.index[-steps]
    result = bv.backtest(
        {"m": model}, start, steps, draws=draws, random_seed=1, cores=1, **arguments
    )
    return result.isel(model=0, origin=0)


def test_the_ar_is_least_squares_with_its_student_t():
    import statsmodels.api as sm

    n, exog = 4000, MACRO[["money"]]
    model = bv.AR(MACRO[["gdp", "tbill"]], 2, exog=exog)
    posterior = model.fit(draws=n, chains=1, random_seed=1).posterior.sel(equation="tbill")
    y = MACRO["tbill"]
    X = pd.concat([y.shift(1), y.shift(2), exog, 0 * y + 1], axis=1)[2:].to_numpy()
    ols = sm.OLS(y[2:].to_numpy(), X).fit()
    draws = np.c_[
        posterior["coefs"].sel(regressor="tbill")[0],
        posterior["exog_coefs"][0],
        posterior["intercept"][0],
    ]
    assert (np.abs(draws.mean(axis=0) - ols.params) < 4 * ols.bse / np.sqrt(n)).all()
    np.testing.assert_allclose(draws.std(axis=0), ols.bse, rtol=4 / np.sqrt(2 * n))
    assert (posterior["cov"].sel(equation_bis="gdp") == 0).all()

    known = sm.OLS(y[2:-1].to_numpy(), X[:-1]).fit()
    ahead = known.get_prediction(X[-1:])
    law = stats.t(known.df_resid, ahead.predicted_mean, ahead.se_obs)
    found = last_origin(model, series="tbill")["pit"].item()
    assert found == pytest.approx(law.cdf(y.iloc[-1]).item(), abs=0.005)


def test_the_random_walk_repeats_the_last_value_and_widens():
    y = MACRO["tbill"]
    result = last_origin(bv.RandomWalk(MACRO), 4, series="tbill").squeeze()
    np.testing.assert_allclose(result["forecast_mean"], y.iloc[-5])
    changes = y[:-4].diff().dropna()
    law = stats.t(len(changes), y.iloc[-5], np.sqrt(np.arange(1, 5) * (changes**2).mean()))
    np.testing.assert_allclose(result["pit"], law.cdf(y[-4:]), atol=0.002)


def test_the_favar_is_a_var_in_the_focus_and_the_components():
    from sklearn.decomposition import PCA

    known = MACRO[:-1]
    components = PCA(2).fit_transform(stats.zscore(known.drop(columns="gdp").to_numpy()))
    y = np.c_[known["gdp"], components]
    X = np.c_[y, np.ones(len(y))]
    expected = X[-1] @ np.linalg.lstsq(X[:-1], y[1:, 0])[0]
    result = last_origin(bv.FAVAR(MACRO, 1, "GDP", 2))
    assert list(result["series"].values) == ["gdp"]
    assert result["forecast_mean"].item() == pytest.approx(expected, abs=4 * 1 / np.sqrt(4000))


def test_a_favar_forecasts_levels():
    raw = bv.datasets.us_macro(transform=False)
    model = bv.FAVAR(raw, 2, "gdp", 2, transform="growth")
    paths = bv.forecast(model.fit(draws=50, random_seed=1), 1, levels=True).predictions["y"]
    assert paths.sel(series="gdp").mean() == pytest.approx(raw["gdp"].iloc[-1], rel=0.02)


@pytest.mark.parametrize("late", ["gdp", "money"])
def test_a_favar_says_that_only_its_focus_conditions_a_ragged_edge(late):
    ragged = MACRO.copy()
    ragged.loc["2009Q3", late] = np.nan
    with pytest.warns(bv.Notice, match="focus series alone, so the latest values of consumption"):
        model = bv.FAVAR(ragged, 1, "gdp", 1)
    paths = bv.forecast(model.fit(draws=5), 1).predictions["y"].sel(series="gdp")
    assert np.allclose(paths, MACRO["gdp"].iloc[-1]) == (late == "money")


@pytest.fixture(scope="module")
def factor_panel():
    """30 series on two AR(2) factors, and noise with an AR(1) coefficient of 0.6."""
    from scipy.signal import lfilter

    rng = np.random.default_rng(0)
    factors = lfilter([1], [1, -0.3, -0.5], rng.normal(size=(400, 2)), axis=0)
    noise = lfilter([1], [1, -0.6], rng.normal(0, 0.5, size=(400, 30)), axis=0)
    # Of one length, since Bai and Ng's criterion overcounts when the noise's share varies much.
    angles = rng.uniform(0, 2 * np.pi, 30)
    loadings = np.array([np.cos(angles), np.sin(angles)])
    ahead = (0.3 * factors[-2] + 0.5 * factors[-3]) @ loadings + 0.6 * noise[-2] + 10
    sd = np.sqrt((loadings**2).sum(axis=0) + 0.25)
    return pd.DataFrame(factors @ loadings + noise + 10).add_prefix("x"), ahead, sd


def test_the_dfm_recovers_the_true_forecast(factor_panel):
    data, ahead, sd = factor_panel
    result = last_origin(bv.DFM(data, range(1, 5), range(1, 6), noise_lags=1), draws=200)
    # Estimating eight coefficients from 400 rows costs about sqrt(8 / 400) of an sd.
    error = (result["forecast_mean"].values[0] - ahead) / sd
    assert np.sqrt((error**2).mean()) < 2 * np.sqrt(8 / 400)
    true = stats.norm(ahead, sd).logpdf(data.iloc[-1])
    assert abs((result["log_score"].values[0] - true).mean()) < 0.2


def test_the_criteria_find_the_factors_and_lags(factor_panel):
    model = bv.FAVAR(factor_panel[0], range(1, 5), "x0", range(1, 6))
    assert (model.lags, model.spec.design.series) == (2, ("x0", "factor_1", "factor_2"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bv.AR(MACRO[:12], 5), r"AR\(5\) needs 9 rows"),
        (lambda: bv.AR(MACRO, 1).to_pymc(), "no PyMC model"),
        (lambda: bv.FAVAR(MACRO, 1, "gpd", 1), "Did you mean 'gdp'"),
        (lambda: bv.FAVAR(MACRO, 1, list(MACRO), 1), "at least one other series"),
        (lambda: bv.FAVAR(MACRO, 1, "gdp", 7), "factors=7 is too many"),
        (lambda: bv.DFM(MACRO, 1, 7), "factors=7 is too many"),
        (lambda: bv.DFM(MACRO, [], 1), "lags must be"),
        (lambda: bv.DFM(MACRO[:15], 4, 3), "needs 22 rows"),
        (lambda: bv.DFM(MACRO, 1, 1).fit(), "backtests alone"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises((bv.DataError, bv.ModelError), match=message):
        call()
