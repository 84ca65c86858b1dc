import numpy as np
import pandas as pd
import pytest

from pymc_bvar import DataError
from pymc_bvar.data.frames import align, as_frame
from pymc_bvar.data.names import match_names

INDEX = pd.period_range("2001Q1", periods=6, freq="Q")
TABLE = pd.DataFrame({"a": [1.5, 2, 3, 4, 5, 7], "b": [9, np.nan, 7, 6, 5, 3]}, INDEX)
BARE = TABLE.reset_index(drop=True)

VARIANTS = {
    "no frequency": TABLE.set_axis(pd.DatetimeIndex(INDEX.to_timestamp().to_numpy())),
    "period ends": TABLE.to_timestamp(how="end"),
    "time zone": TABLE.to_timestamp().tz_localize("Pacific/Auckland"),
    "date objects": TABLE.set_axis(INDEX.to_timestamp().date),
    "text": TABLE.set_axis(INDEX.astype(str)),
    "months": TABLE.set_axis(INDEX.asfreq("M")),
    "decimal years": TABLE.set_axis(2001 + np.arange(6) / 4),
    "digits": TABLE.set_axis(INDEX.year * 10 + INDEX.quarter),
    "two levels": TABLE.set_axis(pd.MultiIndex.from_arrays([INDEX.year, INDEX.quarter])),
    "shuffled": TABLE.iloc[[3, 0, 5, 1, 4, 2]],
    "nullable": TABLE.convert_dtypes(),
    "objects": TABLE.astype(object),
    "strings": TABLE.astype("string"),
    "column of periods": TABLE.reset_index(),
    "column of days": BARE.assign(when=INDEX.to_timestamp()),
    "column of text": BARE.assign(when=INDEX.astype(str)),
    "year and quarter": BARE.assign(year=INDEX.year * 1.0, quarter=INDEX.quarter * 1.0),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_give_the_same_frame_and_are_left_alone(variant):
    given = VARIANTS[variant].copy()
    frame = as_frame(given)
    pd.testing.assert_frame_equal(frame, TABLE, check_names=False)
    frame.iloc[0, 0] = -1
    pd.testing.assert_frame_equal(given, VARIANTS[variant])


def test_names_and_attributes():
    assert as_frame(np.eye(2)).columns.tolist() == ["y1", "y2"]
    assert as_frame(pd.DataFrame(np.eye(2))).columns.tolist() == ["0", "1"]
    assert as_frame(TABLE["b"]).columns.tolist() == ["b"]
    given = TABLE.copy()
    given.attrs["transform"] = {"a": 5}
    assert as_frame(given).attrs == given.attrs


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (TABLE.drop(INDEX[2]), "skips 2001Q3"),
        (TABLE.drop(INDEX[2]).to_timestamp(), "skips 2001Q3"),
        (BARE.drop(2), "skips 2"),
        (TABLE.iloc[[0, 1, 1, 2]], "more than one row for 2001Q2"),
        (TABLE.set_axis([1, "1"], axis=1), "more than one column named '1'"),
        (TABLE.assign(b="high"), "'b' holds 'high' at 2001Q1"),
        (TABLE.set_axis(list("uvwxyz")), "'u' is not a date"),
        (TABLE.set_axis(INDEX.insert(2, pd.NaT)[:6]), "Row 3 of data has no date"),
        (TABLE.set_axis(pd.period_range("2001", periods=6, freq="h")), "frequency 'h'"),
        (TABLE.iloc[:0], "empty"),
        (np.zeros((2, 2, 2)), "a row a period"),
        ("data.csv", "read_data"),
    ],
)
def test_faults(data, message):
    with pytest.raises(DataError, match=message):
        as_frame(data)


def test_holidays_are_no_gap_but_a_missing_month_or_calendar_day_is():
    series = pd.Series(1.0, pd.bdate_range("2021-01-04", periods=90))
    series.iloc[10] = np.nan
    assert len(as_frame(series)) == len(as_frame(series.asfreq("D"))) == 89
    with pytest.raises(DataError, match="skips 2021-02-01"):
        as_frame(series[series.index.month != 2])
    with pytest.raises(DataError, match="skips 2021-01-09"):
        as_frame(pd.Series(1.0, pd.date_range("2021-01-04", periods=90).delete(5)))


def test_align():
    table = pd.DataFrame({"a": [1, 2]}, pd.to_datetime(["2021-01-01", "2020-01-01"]))
    assert align(table, "Q-DEC", "exog")["a"].to_dict() == {
        pd.Period("2020Q1"): 2,
        pd.Period("2021Q1"): 1,
    }
    assert align(pd.Series([1], ["2020:2"]), "M", "exog").index[0] == pd.Period("2020-02")
    with pytest.raises(DataError, match="exog: 2001Q1 is not a single month"):
        align(TABLE, "M", "exog")
    with pytest.raises(DataError, match="rows of exog need dates"):
        align(BARE, "Q-DEC", "exog")
    with pytest.raises(DataError, match="no dates"):
        align(TABLE, "integer", "exog")


def test_match_names():
    assert match_names(["gdp", " Real  rate"], ["GDP", "gdp", "real rate"]) == ["gdp", "real rate"]
    for wanted, message in [("Gdp", "any of"), ("rat", "mean 'rate'"), (["rate", "RATE"], "once")]:
        with pytest.raises(DataError, match=message):
            match_names(wanted, ["GDP", "gdp", "rate"])
