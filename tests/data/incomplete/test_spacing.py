"""Slower series that fill their periods' rows, and series that have stopped."""

import numpy as np
import pandas as pd
import pytest
from support.incomplete import monthly, slower

import pymc_bvar as bv
from pymc_bvar.data.incomplete.spacing import slower_series

DATA = monthly(240)
QUARTERS, MONTHS = slower(DATA["gdp"]), DATA[["jobs", "rate"]]


def spread(series, index):
    """Each period's value in all of its rows."""
    return series.reindex(index.asfreq(series.index.freq)).set_axis(index)


REPEATED = spread(QUARTERS, MONTHS.index)
SPARSE = REPEATED.where(MONTHS.index.month % 3 == 0)


def assert_same_model(column, own, others=MONTHS):
    found, expected = (
        bv.BVAR(data, 6, transform={"gdp": "annual_growth"}).data
        for data in (others.assign(gdp=column), [others, own])
    )
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize(
    "column",
    [REPEATED, SPARSE.ffill(), SPARSE.fillna(REPEATED["2004-05":"2004-05"])],
    ids=["repeated", "carried on", "stray"],
)
def test_a_quarter_s_value_in_several_months_is_quarterly(column):
    assert_same_model(column, QUARTERS)


def test_years_in_months_or_quarters():
    years = slower(DATA["gdp"], "Y")
    for others in (MONTHS, MONTHS.apply(slower)):
        assert_same_model(spread(years, others.index), years, others)


def test_the_last_quarter_is_published_only_if_its_value_is_new():
    assert_same_model(REPEATED, QUARTERS, MONTHS[:-1])
    stale = spread(QUARTERS[:-1], MONTHS.index)
    for column in (stale, stale.ffill()):
        assert_same_model(column, QUARTERS[:-1])
    assert_same_model(SPARSE[:-1].ffill(), QUARTERS[:-1], MONTHS[:-1])


def test_equal_neighbours_are_kept():
    tied = QUARTERS.copy()
    tied.iloc[[10, -1]] = tied.iloc[[9, -2]].to_numpy()
    assert_same_model(spread(tied, MONTHS.index), tied)


@pytest.mark.parametrize(
    ("column", "options", "message"),
    [
        (SPARSE.mask(SPARSE.index == "2004-05", SPARSE["2004-06"] + 0.1), {}, "two at 2004-05"),
        (REPEATED.mask(SPARSE.index == "2004-05", REPEATED + 0.1), {}, "two at .*2004-05"),
        (REPEATED.shift(), {}, "in mid-quarter"),
        (REPEATED, {"missing": "error"}, "'gdp' is of a lower frequency"),
    ],
)
def test_what_is_unclear_is_refused(column, options, message):
    with pytest.raises(bv.DataError, match=message):
        bv.BVAR(MONTHS.assign(gdp=column), 6, **options)


def test_a_rate_that_rests_is_not_slower():
    rng = np.random.default_rng(0)
    moves = rng.normal(size=(240, 30)) * (rng.random((240, 30)) < np.linspace(0.02, 0.5, 30))
    rates = pd.DataFrame(5 + moves.cumsum(axis=0) / 4, MONTHS.index).round(2)
    rates["every quarter"] = np.arange(240) // 3 / 4
    assert slower_series(rates) == {}


@pytest.mark.parametrize("freq", ["W-FRI", "D"])
@pytest.mark.parametrize("filled", [False, True])
def test_months_among_weeks_or_days_are_refused(freq, filled):
    rows = pd.period_range("2001-01-05", "2004-12-31", freq=freq)
    jobs = spread(MONTHS["jobs"], rows)
    jobs = jobs if filled else jobs.mask(rows.asfreq("M").duplicated(keep="last"))
    with pytest.raises(bv.DataError, match=r"'jobs' has one value a month.*cannot be mixed"):
        bv.BVAR(jobs.to_frame().assign(price=np.sin(np.arange(len(rows)))), 2)


@pytest.mark.parametrize("missing", ["gaps", "all", "error"])
def test_a_series_that_stopped_years_ago_is_refused(missing):
    data = DATA.assign(rate=DATA["rate"][:"2015-06"])
    with pytest.raises(bv.DataError, match=r"'rate' stops at 2015-06.*end the data at 2015-06"):
        bv.BVAR(data, 2, missing=missing)
    assert len(bv.BVAR(data[:"2017-06"], 2, missing=missing).spec.panel.ragged) == 24


def test_a_slower_series_that_stopped_is_drawn_to_the_end():
    with pytest.warns(bv.Notice, match="drawn with the parameters: 18 of gdp"):
        model = bv.BVAR([QUARTERS[:-20], MONTHS], 6)
    assert model.data.index[-1] == MONTHS.index[-1]
