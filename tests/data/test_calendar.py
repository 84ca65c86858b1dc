import numpy as np
import pandas as pd
import pytest

from pymc_bvar import DataError
from pymc_bvar.data import calendar

QUARTERS = pd.period_range("2018Q1", "2020Q4", freq="Q")


@pytest.mark.parametrize("freq", ["Y-DEC", "Y-JUN", "2Q-DEC", "Q-DEC", "Q-MAR", "M", "W-FRI", "D"])
@pytest.mark.parametrize("start", ["1999-01-01", "1500-01-01"])
def test_times_round_trip_and_the_future_continues(freq, start):
    whole = pd.period_range(pd.Period(start, freq), periods=9)
    index = whole[:6]
    assert calendar.frequency(index) == freq
    assert calendar.to_index(calendar.to_times(index), freq).equals(index)
    assert calendar.future_index(index, freq, 3).equals(whole[6:])


def test_times_are_first_days():
    times = calendar.to_times(QUARTERS)
    assert times.dtype == "datetime64[ns]"
    assert times[1] == np.datetime64("2018-04-01")


@pytest.mark.parametrize("week", ["Mon Tue Wed Thu Fri", "Sun Mon Tue Wed Thu"])
def test_business_days_continue_on_their_own_week(week):
    days = pd.bdate_range("2021-01-04", periods=50, freq="C", weekmask=week).to_period("D")
    index = days[:40].delete(7)
    assert calendar.frequency(index) == "B"
    assert calendar.first_skipped(index) is None
    assert calendar.future_index(index, "B", 10).equals(days[40:])


def test_integers_keep_their_step():
    assert calendar.future_index(pd.Index([5, 10, 15]), "integer", 2).tolist() == [20, 25]
    assert calendar.locate("12", "integer", "start") == 12
    with pytest.raises(DataError, match="no dates, so start"):
        calendar.locate("2019Q4", "integer", "start")


@pytest.mark.parametrize(
    "value", ["2019Q4", "q4 2019", "2019:4", "2019-11", pd.Timestamp("2019-12-31"), QUARTERS[7]]
)
def test_locate(value):
    assert calendar.locate(value, "Q-DEC", "start") == pd.Period("2019Q4")


def test_fiscal_quarters_keep_their_names():
    assert calendar.locate("2019Q4", "Q-MAR", "start") == pd.Period("2019Q4", "Q-MAR")


@pytest.mark.parametrize("value", ["2019", "2019Q5", "soon", 12345, 7, None, pd.NaT])
def test_locate_names_the_argument(value):
    with pytest.raises(DataError, match="origin"):
        calendar.locate(value, "Q-DEC", "origin")


def test_window():
    assert calendar.window(QUARTERS, "2019", 2019) == slice(4, 8)
    assert calendar.window(QUARTERS, None, "2018-05-17") == slice(0, 2)
    assert calendar.window(QUARTERS, "1990Q1", None) == slice(0, 12)
    with pytest.raises(DataError, match=r"start=2021.*from 2018Q1 to 2020Q4"):
        calendar.window(QUARTERS, "2021", None)
