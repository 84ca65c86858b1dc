"""Backtests with publication lags, gaps and several frequencies."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from support.incomplete import RULES, mixed, monthly, slower
from support.notices import notices_of

import pymc_bvar as bv

DATA, QUARTERS = mixed(120), slower(monthly(120)["gdp"])
RUN = {"draws": 30, "tune": 10, "cores": 1, "random_seed": 1, "progressbar": False}
DELAYS = {"gdp": 2, "jobs": 1}


def models(data=DATA):
    return {"var": bv.BVAR(data, 2, transform=RULES), "ar": bv.AR(data, 2, transform=RULES)}


@pytest.fixture(scope="module")
def result():
    return bv.backtest(models(), "2008-07", 2, delays=DELAYS, **RUN)


def test_only_unpublished_values_are_scored_each_at_its_own_frequency(result):
    assert result["horizon"].values.tolist() == [-1, 0, 1, 2]
    scored = result["actual"].notnull()
    assert (result["log_score"].notnull() == scored).all()
    assert scored.any("origin").T.values.tolist() == [[1, 1, 1, 1], [0, 1, 1, 1], [0, 0, 1, 1]]
    gdp = result["actual"].sel(series="gdp", horizon=0).to_series().dropna()
    np.testing.assert_allclose(gdp, 100 * np.log(QUARTERS).diff()["2008Q2":"2009Q3"])
    assert result["joint_log_score"].sel(horizon=1).notnull().all()


def test_scores_tests_and_plots_take_such_a_result(result):
    assert notices_of(bv.score, result, "ar") == []
    table = bv.score(result, "ar").loc["var"]
    assert table.loc[(-1, "gdp"), "n"] == table.loc[(-1, "all"), "n"] == 6
    assert table.loc[(1, "all"), "n"] == 18 and table.loc[(0, "rate"), "n"] == 0
    assert np.isfinite(table.loc[(0, "jobs")]).all()
    assert bv.pit_tests(result).loc[("var", 1, "gdp"), "n"] == 6
    assert len(bv.model_confidence_set(result, series="jobs")) == 6
    for options in ({}, {"horizon": -1, "series": "gdp"}):
        plt.close(bv.plot_backtest(result, "ar", **options))


def test_hidden_values_change_no_forecast(result):
    changed = DATA.copy()
    changed.loc["2008-06":, "gdp"] *= 1.1
    changed.loc["2008-07":, "jobs"] *= 1.1
    changed.loc["2008-08":, "rate"] += 1
    other = bv.backtest(models(changed), "2008-08", 2, end="2008-09", delays=DELAYS, **RUN)
    means = [each["forecast_mean"].sel(origin="2008-07-01") for each in (result, other)]
    np.testing.assert_array_equal(*means)


def test_an_ar_forecasts_a_quarterly_series_from_its_own_quarters():
    both = {"mixed": models()["ar"], "alone": bv.AR(QUARTERS, 2, transform="growth")}
    options = RUN | {"draws": 4000, "tune": None}
    result = bv.backtest(both, "2009-08", 2, end="2009-09", delays={"gdp": 2}, **options)
    y = (100 * np.log(QUARTERS).diff())["2000Q2":"2009Q1"].to_numpy()
    X = np.column_stack([y[1:-1], y[:-2], np.ones(len(y) - 2)])
    slopes, squares = np.linalg.lstsq(X, y[2:])[:2]
    latest = np.array([y[-1], y[-2], 1])
    error = np.sqrt(squares[0] / (len(X) - 5) * latest @ np.linalg.inv(X.T @ X) @ latest / 4000)
    found = result["forecast_mean"].sel(origin="2009-07-01", horizon=-1, series="gdp")
    np.testing.assert_allclose(found, latest @ slopes, atol=3.5 * error)


@pytest.mark.slow
def test_origins_in_and_around_a_gap_need_no_delays():
    data = monthly(120)
    data.loc["2009-03", "jobs"] = data.loc["2009-07"] = np.nan
    pool = {"pool": bv.Pool(models(data)), "walk": bv.RandomWalk(data, transform=RULES)}
    result = bv.backtest(models(data) | pool, "2009-01", 2, window=60, **RUN)
    assert result.attrs["failures"] == "[]" and result["actual"].isnull().sum() > 10
    assert (result["crps"].isnull() == result["actual"].isnull()).all()


def test_a_checkpoint_knows_its_delays_and_aggregation(tmp_path):
    def run(delays, **options):
        model = {"var": bv.BVAR(DATA, 2, transform=RULES, **options)}
        return bv.backtest(model, "2009-11", 1, delays=delays, checkpoint=tmp_path / "c", **RUN)

    assert run({"gdp": 1}).identical(run({"GDP": 1, "jobs": 0}))
    with pytest.raises(bv.ModelError, match="delays.gdp is 1"):
        run({"gdp": 2})
    with pytest.raises(bv.ModelError, match="aggregate.gdp"):
        run({"gdp": 1}, aggregate={"gdp": "last"})


def test_bad_delays_are_refused():
    for delays, message in [(1, "must map"), ({"gnp": 1}, "to delay"), ({"gdp": -1}, "Each delay")]:
        with pytest.raises((bv.DataError, bv.ModelError), match=message):
            bv.backtest(models(), "2009-11", 1, delays=delays)
    complete = pd.DataFrame(np.log(monthly()).diff()[1:])
    for model in (bv.DFM(complete, 1, 1), bv.Pool([bv.FAVAR(complete, 1, "gdp", 1)])):
        with pytest.raises(bv.ModelError, match="takes no delays"):
            bv.backtest({"factors": model}, "2009-11", 1, delays={"gdp": 1})
