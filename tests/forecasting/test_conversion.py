"""Converted forecasts against pandas on the level paths."""

import numpy as np
import pandas as pd
import pytest
from support.cases import slow_but
from support.incomplete import RULES, mixed, monthly, slower

import pymc_bvar as bv
from pymc_bvar.forecasting.prediction import Forecast

QUICK = {"draws": 3, "tune": 5, "chains": 2, "random_seed": 1, "progressbar": False}


def by_hand(levels, measure, per_year):
    return {
        "level": levels,
        "change": levels.diff(),
        "growth": 100 * (levels / levels.shift() - 1),
        "annual_rate": 100 * ((levels / levels.shift()) ** per_year - 1),
        "year_on_year": 100 * (levels / levels.shift(per_year) - 1),
    }[measure]


def frame(forecast, draw=-1):
    view = Forecast(forecast)
    return pd.DataFrame(view.paths[draw], view.index, view.series)


@pytest.mark.parametrize(
    "rule",
    slow_but(["level", "log", "diff", "annual_growth", 3, 6, 7], "level", "annual_growth", 6),
)
@pytest.mark.parametrize(("freq", "per_year"), [(None, 12), ("Q", 4), ("Y", 1)])
def test_each_measure_is_a_hand_calculation(rule, freq, per_year):
    data = monthly(101)[["gdp", "jobs"]]
    data.iloc[-1, 0] = np.nan
    idata = bv.BVAR(data, 2, transform=rule).fit(draws=3, random_seed=1)
    plain, levels = (bv.forecast(idata, 21, levels=each, random_seed=1) for each in (False, True))
    joined = pd.concat([data[:-1], frame(levels)])
    if freq:
        joined = joined.apply(slower, freq=freq)
    for measure in ("level", "change", "growth", "annual_rate", "year_on_year"):
        expected = by_hand(joined, measure, per_year)
        expected = expected[expected.index.end_time >= data.index[-1].end_time]
        # Every measure is taken of the levels, so one shows that both forecasts give the same.
        for given in (plain, levels) if measure == "growth" else (plain,):
            result = bv.convert(given, measure, freq=freq)
            pd.testing.assert_frame_equal(frame(result), expected, rtol=1e-8, check_names=False)
        history = Forecast(result).history.dropna()
        np.testing.assert_allclose(history, by_hand(joined, measure, per_year).loc[history.index])


@pytest.mark.parametrize(
    "rule", slow_but(["level", "log", "diff", "growth", "annual_growth", 6], "diff", "growth")
)
@pytest.mark.parametrize("kind", ["mean", "sum", "last"])
def test_published_quarters_return_and_later_ones_aggregate_the_paths(rule, kind):
    data = monthly(119)
    quarters = slower(data["gdp"], how=kind)[:-1]
    options = {"transform": RULES | {"gdp": rule}, "aggregate": {"gdp": kind}}
    idata = bv.BVAR([quarters, data[["jobs", "rate"]]], 3, **options).fit(**QUICK)
    view = Forecast(levels := bv.forecast(idata, 7, levels=True, random_seed=1))
    past = view.completed(view.history).series("gdp")[-1]
    path = pd.concat([pd.Series(past, view.history.index), frame(levels)["gdp"]])
    logs = rule not in ("level", "diff") and kind != "last"
    expected = np.exp(slower(np.log(path))) if logs else slower(path, how=kind)
    expected *= 3 if logs and kind == "sum" else 1
    np.testing.assert_allclose(expected[quarters.index[1:]], quarters[1:], rtol=1e-9)
    result = bv.convert(bv.forecast(idata, 7, random_seed=1), "growth", freq="Q")
    assert frame(result).index.astype(str).tolist() == ["2009Q3", "2009Q4", "2010Q1", "2010Q2"]
    np.testing.assert_allclose(frame(result)["gdp"], 100 * expected.pct_change()[-4:], rtol=1e-7)
    yearly = frame(bv.convert(levels, "level", freq="Y"))["gdp"]
    np.testing.assert_allclose(yearly, slower(expected, "Y", kind)[-1:], rtol=1e-9)


def test_a_gap_in_the_base_period_is_each_draw_s_own():
    data = monthly(120)
    data.loc["2009-02", "jobs"] = np.nan
    idata = bv.BVAR(data, 2, transform=RULES).fit(**QUICK)
    growth = bv.imputed(idata).sel(series="jobs", time="2009-02-01").values.ravel()
    base = data.loc["2009-01", "jobs"] * np.exp(growth / 100)
    levels = bv.forecast(idata, 2, levels=True, random_seed=1)
    found = Forecast(bv.convert(levels, "year_on_year")).paths[:, 1, 1]
    np.testing.assert_allclose(found, 100 * (Forecast(levels).paths[:, 1, 1] / base - 1))


@pytest.fixture(scope="module")
def forecast():
    return bv.forecast(bv.BVAR(mixed(119), 2, transform=RULES).fit(**QUICK), 4, random_seed=1)


def test_the_result_knows_its_units_and_survives_saving(forecast, tmp_path):
    bv.save(forecast, tmp_path / "monthly.nc")
    bv.save(bv.convert(bv.load(tmp_path / "monthly.nc"), freq="quarterly"), tmp_path / "q.nc")
    summary = bv.summarize_forecast(bv.load(tmp_path / "q.nc"))
    pd.testing.assert_frame_equal(summary, bv.summarize_forecast(bv.convert(forecast, freq="Q")))
    growth = "annualised growth, %"
    assert summary.attrs["units"] == {"gdp": growth, "jobs": growth, "rate": "level"}


def test_a_selection_of_draws_and_series_converts_alike(forecast):
    part = bv.convert(forecast.isel(draw=[2, 0]).sel(series=["rate", "gdp"]), freq="Q")
    whole = bv.convert(forecast, freq="Q").isel(draw=[2, 0]).sel(series=["rate", "gdp"])
    np.testing.assert_allclose(part.predictions["y"], whole.predictions["y"])


def test_data_that_came_transformed_return_to_their_levels():
    growth, levels = bv.datasets.us_macro(), bv.datasets.us_macro(transform=False)
    growth.loc["1990Q1", "gdp"] = np.nan
    forecast = bv.forecast(bv.BVAR(growth[["gdp", "tbill"]], 1).fit(**QUICK), 2, random_seed=1)
    result = bv.convert(forecast)
    expected = 100 * np.expm1(frame(forecast)["gdp"] / 100)
    np.testing.assert_allclose(frame(result)["gdp"], expected)
    assert Forecast(bv.convert(forecast, "level")).history["gdp"].iloc[-1] == levels["gdp"].iloc[-1]


def test_what_cannot_be_converted_is_refused(forecast):
    for arguments, error, message in [
        ({"measure": "yoy"}, bv.ModelError, "no measure 'yoy'"),
        ({"measure": {"gnp": "growth"}}, bv.DataError, "no series named 'gnp'"),
        ({"freq": "W"}, bv.ModelError, "freq must be"),
    ]:
        with pytest.raises(error, match=message):
            bv.convert(forecast, **arguments)
    with pytest.raises(bv.ModelError, match="converted already"):
        bv.convert(bv.convert(forecast), freq="Y")
    with pytest.raises(bv.ModelError, match="cut in time"):
        bv.convert(forecast.sel(time=slice("2010-01-01", None)))
    idata = bv.BVAR(monthly(100) - 100, 1).fit(draws=3)
    with pytest.raises(bv.ModelError, match="does not complete 2008Q2"):
        bv.convert(bv.forecast(idata, 1), freq="Q")
    with pytest.raises(bv.DataError, match="'rate' is not positive"):
        bv.convert(bv.forecast(idata, 1), {"rate": "growth"})


def test_a_late_series_may_lack_the_row_that_only_differences_need():
    data = monthly(60)
    data.iloc[:10, 2] = np.nan
    forecast = bv.forecast(bv.BVAR(data, 1, transform=RULES).fit(draws=3), 3)
    found = frame(bv.convert(forecast, freq="Q"))["rate"].item()
    assert found == pytest.approx(frame(forecast)["rate"].mean())


def test_code_7_shows_no_published_level_that_its_paths_do_not_pass_through():
    data = monthly(60)[["gdp", "jobs"]]
    data.iloc[-2, 0] = np.nan
    idata = bv.BVAR(data, 1, transform={"gdp": 7, "jobs": 5}).fit(draws=3, random_seed=1)
    levels = bv.forecast(idata, 4, levels=True, random_seed=1)
    pd.testing.assert_frame_equal(frame(bv.convert(levels, "level")), frame(levels))
