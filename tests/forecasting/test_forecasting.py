import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from statsmodels.tsa.api import VAR
from support.agreement import assert_mean, z_limit
from support.simulation import COV, quick_fit, simulate, with_posterior

import pymc_bvar as bv
from pymc_bvar.compatibility import to_groups

NO_SHOCKS = 1e-30 * np.eye(3)


def test_paths_equal_statsmodels_and_start_after_the_last_row(example3):
    exog = pd.DataFrame(
        np.random.default_rng(0).standard_normal((210, 2)),
        pd.period_range("1959Q2", periods=210, freq="Q"),
        ["oil", "tax"],
    )
    ols = VAR(example3.to_numpy(), exog=exog.to_numpy()[:202]).fit(3)
    known = {"coefs": ols.coefs, "intercept": ols.intercept, "exog_coefs": ols.coefs_exog[:, 1:]}
    idata = with_posterior(quick_fit(example3, 3, 2, exog=exog), cov=NO_SHOCKS, **known)
    future = exog.iloc[202:]
    expected = ols.forecast(example3.to_numpy()[-3:], 8, exog_future=future.to_numpy())
    undated = future.reset_index(drop=True)
    for given in (exog, future[["tax", "oil"]], future.to_numpy(), undated, future.to_dict("list")):
        paths = bv.forecast(idata, 8, exog=given).predictions["y"]
        np.testing.assert_allclose(paths[1, 1], expected, atol=1e-10)
    assert paths["time"].values[0] == np.datetime64("2009-10-01")

    with pytest.raises(bv.ModelError, match="oil, tax from 2009Q4 to 2011Q3"):
        bv.forecast(idata, 8)
    with pytest.raises(bv.DataError, match="'oil' at 2011Q4"):
        bv.forecast(idata, 9, exog=exog)
    with pytest.raises(bv.DataError, match="8 rows"):
        bv.forecast(idata, 8, exog=np.zeros((7, 2)))
    with pytest.raises(bv.ModelError, match="has no exog"):
        bv.forecast(quick_fit(example3), 8, exog=exog)


def test_shocks_have_the_covariance_cov():
    idata = quick_fit(simulate(50, np.random.default_rng(0)), draws=2000)
    y = bv.forecast(with_posterior(idata, coefs=0, intercept=0, cov=COV), 2, random_seed=1)
    y = y.predictions["y"]
    assert_mean(y * y.rename(series="other"), [COV, COV])


@pytest.mark.slow
def test_bands_cover_at_their_nominal_rate():
    rng, runs, inside = np.random.default_rng(0), 250, []
    for run in range(runs):
        data = simulate(154, rng)
        idata = bv.BVAR(data.iloc[:-4], 2, bv.Flat()).fit(draws=300, chains=1, random_seed=run)
        paths = bv.forecast(idata, 4, random_seed=run).predictions["y"].values[0]
        low, high = np.quantile(paths, [0.16, 0.84], axis=0)
        inside.append((low < data.iloc[-4:]) & (data.iloc[-4:] < high))
    z = (np.mean(inside, axis=0) - 0.68) / np.sqrt(0.68 * 0.32 / runs)
    assert np.abs(z).max() < z_limit(z.size)


def test_explosive_draws_are_counted_and_can_be_dropped(example3):
    coefs = np.zeros((2, 10, 1, 3, 3))
    coefs[1, :3] = 1.5 * np.eye(3)
    idata = with_posterior(quick_fit(example3, 1, 10), coefs=coefs)
    with pytest.warns(bv.Notice, match="3 of 20 draws are explosive"):
        every = bv.forecast(idata, 40, random_seed=1).predictions
    stable = bv.forecast(idata, 40, stable_only=True, random_seed=1).predictions
    assert every.attrs["explosive_draws"] == 3
    assert stable["y"].shape == (1, 17, 40, 3)
    assert np.abs(stable["y"]).max() < 100 < np.abs(every["y"]).max()
    with pytest.raises(bv.ModelError, match="Every draw is explosive"):
        bv.forecast(with_posterior(idata, coefs=2 * np.eye(3)), 4, stable_only=True)


def test_levels_undo_the_transformation():
    raw = bv.datasets.us_macro(transform=False)[["gdp", "cpi", "tbill"]]
    idata = quick_fit(raw, transform={"gdp": "annual_growth", "cpi": 6, "tbill": "diff"})
    rates, levels = (bv.forecast(idata, 5, levels=each, random_seed=1) for each in (False, True))
    np.testing.assert_array_equal(levels.observed_data["y"][-50:], raw[-50:])
    path = np.vstack([raw, levels.predictions["y"][0, 0]])
    again = [400 * np.diff(np.log(path[:, 0])), np.diff(np.log(path[:, 1]), 2), np.diff(path[:, 2])]
    expected = np.column_stack([each[-5:] for each in again])
    np.testing.assert_allclose(rates.predictions["y"][0, 0], expected, atol=1e-9)


def test_a_forecast_changes_nothing_and_follows_its_seed(example3):
    idata = quick_fit(example3)
    before = {name: group.copy(deep=True) for name, group in to_groups(idata).items()}
    first, second = (bv.forecast(idata, 3, random_seed=4).predictions["y"] for _ in range(2))
    bv.compute_log_likelihood(idata)
    xr.testing.assert_identical(first, second)
    assert to_groups(idata).keys() == before.keys()
    assert all(group.identical(before[name]) for name, group in to_groups(idata).items())


@pytest.mark.parametrize("steps", [0, -1, 2.5, 10**9])
def test_bad_steps(example3, steps):
    with pytest.raises(bv.ModelError, match="steps must be"):
        bv.forecast(quick_fit(example3), steps)


def test_summary(example3):
    idata = quick_fit(example3)
    forecast = bv.forecast(idata, 3, random_seed=1)
    row = bv.summarize_forecast(forecast).loc[("inflation", pd.Period("2010Q1"))]
    draws = forecast.predictions["y"].sel(series="inflation", time="2010-01-01").values
    assert row.index.tolist() == ["50%", "5%", "16%", "84%", "95%", "mean"]
    np.testing.assert_allclose(row[["mean", "84%"]], [draws.mean(), np.quantile(draws, 0.84)])
    with pytest.raises(bv.ModelError, match="quantile"):
        bv.summarize_forecast(forecast, [5, 95])
    with pytest.raises(bv.ModelError, match="not a forecast"):
        bv.summarize_forecast(idata)
    with pytest.raises(bv.ModelError, match="not a fitted BVAR"):
        bv.forecast(forecast, 2)


def test_log_likelihood_is_scipys_and_start_aligns_lag_lengths(example3):
    idata = quick_fit(example3)
    draw, y = to_groups(idata)["posterior"].isel(chain=1, draw=7), example3.to_numpy()
    A = draw["coefs"].values
    errors = y[2:] - draw["intercept"].values - y[1:-1] @ A[0].T - y[:-2] @ A[1].T
    expected = stats.multivariate_normal(cov=draw["cov"].values).logpdf(errors)
    np.testing.assert_allclose(bv.compute_log_likelihood(idata).log_likelihood["y"][1, 7], expected)
    later = bv.compute_log_likelihood(idata, start="1960Q2").log_likelihood["y"]
    np.testing.assert_allclose(later[1, 7], expected[2:])
    assert later["time"].values[0] == np.datetime64("1960-04-01")
    with pytest.raises(bv.ModelError, match="1959Q4"):
        bv.compute_log_likelihood(idata, start="1959Q3")
