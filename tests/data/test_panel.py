import warnings

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.stattools import adfuller

from pymc_bvar import DataError, Notice, datasets
from pymc_bvar.data.notices import notice_nonstationary, unit_root_statistic
from pymc_bvar.data.panel import build_panel, cut

INDEX = pd.period_range("2000Q1", periods=44, freq="Q")
RULES = {"a": 6, "b": "diff", "c": "level"}
EXOG = pd.DataFrame({"oil": np.sin(np.arange(44))}, INDEX)

pytestmark = pytest.mark.filterwarnings("error::pymc_bvar.exceptions.Notice")


@pytest.fixture
def data():
    return pd.DataFrame(np.random.default_rng(1).uniform(1, 2, (40, 3)), INDEX[:40], list("abc"))


def ends(frame):
    return str(frame.index[0]), str(frame.index[-1])


def test_differencing_alone_is_quiet(data):
    panel = build_panel(data, transform=RULES)
    assert ends(panel.y) == ("2000Q3", "2009Q4")
    pd.testing.assert_frame_equal(panel.raw, data)
    assert panel.ragged.empty and panel.exog is None and panel.freq == "Q-DEC"


def test_room_for_a_slower_series_is_no_late_start():
    months = datasets.us_monthly().loc["1989-12":"1999", ["gdp", "cpi", "unemployment"]]
    with pytest.warns(Notice) as caught:
        panel = build_panel(months, transform={"gdp": "growth", "cpi": "growth"}, missing="gaps")
    assert str(panel.y.index[0]) == "1990-01"
    assert not any("starts at" in str(notice.message) for notice in caught)


def test_incomplete_ends_are_left_out_and_named(data):
    data.iloc[:4, 1] = data.iloc[-3:, 0] = data.iloc[-1] = np.nan
    with pytest.warns(Notice) as caught:
        panel = build_panel(data, transform=RULES)
    start, end = (str(notice.message) for notice in caught)
    assert "starts at 2001Q2" in start and "lack b." in start
    assert "ends at 2009Q1" in end and "lack a." in end and "conditioned" in end
    assert ends(panel.raw) == ("2000Q4", "2009Q3")
    assert ends(panel.ragged) == ("2009Q2", "2009Q3")
    assert ends(panel.between(None, "2009Q2").ragged) == ("2009Q2", "2009Q2")
    assert panel.between(None, "2009Q1").ragged.empty


@pytest.mark.parametrize(
    ("rows", "value", "message"),
    [
        (9, np.nan, "'b' has no value at 2002Q2"),
        (9, -np.inf, "'b' is infinite at 2002Q2"),
        (slice(None), np.nan, "no values of 'b'"),
        (slice(None), np.arange(40) * 0.1, "'b' is constant from 2000Q3"),
        (slice(None, -1), np.nan, "too few rows.*'b'"),
    ],
)
def test_faults_name_the_series_and_the_date(data, rows, value, message):
    data.iloc[rows, 1] = value
    with pytest.raises(DataError, match=message):
        build_panel(data, transform=RULES)


def test_between_is_the_panel_of_the_cut_data(data):
    part = build_panel(data, exog=EXOG, transform=RULES).between("2002", "2007Q2")
    direct = build_panel(cut(data, RULES, "2002", "2007Q2"), exog=EXOG, transform=RULES)
    assert ends(part.y) == ("2002Q1", "2007Q2")
    for name in ("y", "raw", "ragged", "exog", "later_exog"):
        pd.testing.assert_frame_equal(getattr(part, name), getattr(direct, name))


def test_exog_goes_by_date_and_an_array_by_position(data):
    by_date = build_panel(data, exog=EXOG.to_timestamp()[::-1], transform="diff")
    by_position = build_panel(data[::-1], exog=EXOG.to_numpy()[:40][::-1], transform="diff")
    np.testing.assert_array_equal(by_date.exog, EXOG[1:40])
    np.testing.assert_array_equal(by_position.exog, EXOG[1:40])
    assert ends(by_date.later_exog) == ("2010Q1", "2010Q4")
    for exog, message in [(np.ones(7), "7 rows"), (data, "both")]:
        with pytest.raises(DataError, match=message):
            build_panel(data, exog=exog)


def test_one_market_s_holiday_is_no_gap(data):
    data.index = pd.bdate_range("2021-01-04", periods=40)
    data.iloc[5, 0] = np.nan
    with pytest.warns(Notice, match="holidays: 2021-01-11"):
        panel = build_panel(data, transform="diff")
    assert panel.y["b"].iloc[4] == data["b"].iloc[6] - data["b"].iloc[4]


def test_collinear_series_get_one_notice(data):
    with pytest.warns(Notice, match="^a, d are collinear"):
        build_panel(data.assign(d=3 - 1e6 * data["a"]))
    with pytest.warns(Notice, match="^a, c, d are collinear"):
        build_panel(data.assign(d=data["a"] - data["c"]))
    build_panel(np.random.default_rng(0).normal(size=(30, 50)), outliers=False)


def test_outliers_point_to_volatility(data):
    data.iloc[8, 2] = 50
    with pytest.warns(Notice, match="c at 2002Q1.*volatility"):
        build_panel(data)
    build_panel(data, outliers=False)


def test_trending_series_are_named_and_persistent_rates_are_not():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        notice_nonstationary(datasets.us_macro())
    with pytest.warns(Notice, match=r"so: gdp, cpi\."):
        notice_nonstationary(np.log(datasets.us_macro(False)[["gdp", "unemployment", "cpi"]]))


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_unit_root_statistic_is_that_of_the_dickey_fuller_regression():
    series = datasets.us_macro()["tbill"].to_numpy()
    fit = adfuller(series, maxlag=4, autolag=None, regresults=True)[-1].resols
    expected = fit.nobs * fit.params[0] / (1 - fit.params[1:5].sum())
    assert unit_root_statistic(series) == pytest.approx(expected)
