import pandas as pd
import pytest

from pymc_bvar import DataError
from pymc_bvar.data.dates import parse_dates

# Three labels in a row, across the turn of a year, by the first of their periods.
SPELLINGS = {
    ("2004", "Y"): [
        "2004|2005|2006",
        "2004.0|2005.0|2006.0",
        "2004/05|2005/06|2006/07",
        "2004 [YR2004]|2005 [YR2005]|2006 [YR2006]",
        "30/06/2004|30/06/2005|30/06/2006",
        "01/07/2004|01/07/2005|01/07/2006",
    ],
    ("2004Q3", "Q"): [
        "2004:3|2004:4|2005:1",
        "2004:03|2004:04|2005:01",
        "2004.3|2004.4|2005.1",
        "20043|20044|20051",
        "2004.5|2004.75|2005",
        "2004,625|2004,875|2005,125",
        "2004 III|2004 IV|2005 I",
        "3Q04|4Q04|1Q05",
        "2004-T3|2004-T4|2005-T1",
        "3rd quarter 2004|4th quarter 2004|1st quarter 2005",
        "Jul-Sep 2004|Oct-Dec 2004|Jan-Mar 2005",
        "2004-09|2004-12|2005-03",
        "2004-08-15|2004-11-15|2005-02-15",
        "01/07/2004|01/10/2004|01/01/2005",
        "38169|38261|38353",
        "2004Q3|2004Q4 (r)|2005Q1*",
    ],
    ("2004-11", "M"): [
        "2004 NOV|2004 DEC|2005 JAN",
        "Nov-04|Dec-04|Jan-05",
        "nov. 2004|déc. 2004|janv. 2005",
        "2004m11|2004m12|2005m1",
        "200411|200412|200501",
        "2004:11|2004:12|2005:1",
        "2004.11|2004.12|2005.01",
        "2004.83|2004.92|2005.00",
        "11.2004|12.2004|01.2005",
        "11/1/04 0:00|12/1/04 0:00|1/1/05 0:00",
        "Tue, 30 Nov 2004|Fri, 31 Dec 2004|Mon, 31 Jan 2005",
    ],
    ("2004-12-24", "W-FRI"): ["2004-12-23|2004-12-31|2005-01-07"],
    ("2004-12-26", "W-SUN"): ["2004-W52|2004-W53|2005-W01"],
    ("2004Q3", "2Q"): ["2004H2|2005H1|2005H2", "2004-12-31|2005-06-30|2005-12-31"],
}


@pytest.mark.parametrize(
    ("first", "labels"), [(first, labels) for first in SPELLINGS for labels in SPELLINGS[first]]
)
def test_spellings(first, labels):
    expected = pd.period_range(first[0], periods=3, freq=first[1])
    pd.testing.assert_index_equal(parse_dates(labels.split("|")), expected)


def test_two_digit_years_form_one_run():
    months = pd.period_range("1926-01", "2019-12", freq="M")
    assert parse_dates(months.strftime("%b-%y").tolist()).equals(months)
    assert parse_dates(["Dec-59", "Jan-60"]).year.tolist() == [1959, 1960]


def test_day_or_month_first_is_asked_only_when_both_are_regular():
    labels = [f"01/{month:02}/2015" for month in range(1, 13)]
    with pytest.raises(DataError, match=r"'01/02/2015'.*dayfirst"):
        parse_dates(labels)
    assert parse_dates(labels, dayfirst=True).freqstr == "M"
    assert parse_dates(labels, dayfirst=False).freqstr == "D"
    assert parse_dates([*labels, "01/01/2016"]).freqstr == "M"


@pytest.mark.parametrize(
    ("labels", "dayfirst", "message"),
    [
        (["2005-01-31", "2005-02-31"], None, "'2005-02-31' is not a date"),
        (["31/01/2005"], False, "dayfirst=False"),
        (["31/01/2005", "02/28/2005"], None, "different kinds"),
        (["2005Q1", "2005-04-01"], None, "different kinds"),
        (["1", "2"], None, "not dates"),
    ],
)
def test_impossible_dates(labels, dayfirst, message):
    with pytest.raises(DataError, match=message):
        parse_dates(labels, dayfirst)
