import numpy as np
import pytest

import pymc_bvar as bv


@pytest.fixture(scope="module")
def fit():
    # GDP fell in the last two quarters.
    data = bv.datasets.us_macro().loc[:"2008Q4", ["gdp", "tbill"]]
    return bv.BVAR(data, 2).fit(draws=100, chains=2, random_seed=1)


def paths(forecast, name):
    return forecast.predictions["y"].sel(series=name).stack(n=("chain", "draw")).values.T


@pytest.mark.parametrize("periods", [1, 2, 3, 4])
@pytest.mark.parametrize(("above", "below"), [(None, 0), (1, None), (-6, 2)])
def test_probability_counts_the_runs_with_the_history(fit, periods, above, below):
    forecast = bv.forecast(fit, 5, random_seed=1)
    history = fit.observed_data["y"].sel(series="gdp").values.tolist()
    low, high = -1e9 if above is None else above, 1e9 if below is None else below
    expected = [
        np.mean(
            [
                all(low < x < high for x in [*history, *path[:step]][-periods:])
                for path in paths(forecast, "gdp")
            ]
        )
        for step in range(1, 6)
    ]
    result = bv.probability(forecast, "GDP", above=above, below=below, periods=periods)
    assert result.tolist() == expected
    assert str(result.index[0]) == "2009Q1"


def test_each_path_counts_its_own_value_of_an_unpublished_period():
    data = bv.datasets.us_macro().loc[:"2008Q4", ["gdp", "tbill"]]
    data.loc["2008Q3", "gdp"] = np.nan
    idata = bv.BVAR(data, 1).fit(draws=100, tune=20, chains=1, random_seed=1)
    forecast = bv.forecast(idata, 1, random_seed=1)
    drawn = idata.posterior["imputed"].values.ravel()
    expected = np.mean((drawn < 0) & (paths(forecast, "gdp")[:, 0] < 0))
    assert 0 < expected == bv.probability(forecast, "gdp", below=0, periods=3).iloc[0]


def test_probability_refuses_what_it_cannot_count(fit):
    forecast = bv.forecast(fit, 5)
    for options, message in [
        ({}, "needs a bound"),
        ({"above": 2, "below": 1}, "Swap them"),
        ({"above": "2"}, "above must"),
        ({"above": 2, "periods": 0}, "periods must"),
        ({"above": 2, "periods": 999}, "lower periods"),
    ]:
        with pytest.raises(ValueError, match=message):
            bv.probability(forecast, "gdp", **options)
    later = bv.compatibility.to_groups(forecast)
    later["predictions"] = later["predictions"].isel(time=[2, 3])
    with pytest.raises(bv.DataError, match="Pass the forecast whole"):
        bv.probability(bv.compatibility.from_groups(later), "gdp", below=0, periods=2)


def test_compare_forecasts_takes_the_differences_of_means_and_of_medians(fit):
    held = bv.forecast(fit, 3, conditions={"tbill": 2.0}, random_seed=1)
    free = bv.forecast(fit, 4, random_seed=1).sel(series=["tbill", "gdp"])
    table = bv.compare_forecasts(held, free)
    for name in ("gdp", "tbill"):
        ours, theirs = paths(held, name), paths(free, name)[:, :3]
        np.testing.assert_allclose(table.loc[name, "difference"], (ours - theirs).mean(axis=0))
        medians = np.median(ours, axis=0) - np.median(theirs, axis=0)
        np.testing.assert_allclose(table.loc[name, "difference median"], medians)
    assert table.attrs["units"]["gdp"] == "annualised growth, percentage points"
    assert bv.compare_forecasts(free, held).loc["gdp"].index.equals(table.loc["gdp"].index)
    with pytest.raises(bv.ModelError, match="other units in the baseline"):
        bv.compare_forecasts(held, bv.forecast(fit, 3, levels=True))
