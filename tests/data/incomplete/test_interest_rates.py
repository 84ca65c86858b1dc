"""What `lower_bound="auto"` takes for an interest rate."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymc_bvar as bv
from pymc_bvar.data.incomplete.interest_rates import bounds_of_rates

LEVELS = bv.datasets.us_monthly()
PRICES = np.log(LEVELS["cpi"])
MONTHS = LEVELS[["policy_rate", "unemployment"]].assign(
    spread=LEVELS["bond_yield"] - LEVELS["policy_rate"],
    inflation=1200 * PRICES.diff(),
    yearly=100 * PRICES.diff(12),
    published=(100 * PRICES.diff(12)).round(1),
    real_rate=LEVELS["policy_rate"] - 100 * PRICES.diff(12),
    adjusted=LEVELS["unemployment"] * 1.0123,
)
QUARTERS = MONTHS.groupby(MONTHS.index.asfreq("Q")).mean()


@pytest.mark.parametrize("start", ["1960", "1990"])
@pytest.mark.parametrize("end", ["2008-12", "2009-03", "2015-06", "2020-06", "2023-06"])
def test_only_the_policy_rate_is_bounded(start, end):
    for table, per_year in ((MONTHS, 12), (QUARTERS, 4)):
        assert bounds_of_rates(table.loc[start:end], per_year) == {"policy_rate": 0.25}


def test_a_wide_spread_over_a_rate_is_no_rate_though_it_falls_as_far():
    # A risky bond's yield over the policy rate, under names that say nothing.
    table = pd.DataFrame({"a": MONTHS["spread"] + 4, "b": MONTHS["policy_rate"]})["1992":"2020"]
    assert list(bounds_of_rates(table[["a"]], 12)) == ["a"]  # by itself it passes for one
    assert list(bounds_of_rates(table, 12)) == ["b"]


def test_series_that_never_move_or_are_short_are_left():
    table = pd.DataFrame({"zero": np.zeros(40), "dummy": np.arange(40) // 30, "none": np.nan})
    assert bounds_of_rates(table, 4) == {}
    assert bounds_of_rates(QUARTERS.loc["2008":"2009"], 4) == {}


@pytest.mark.parametrize("economy", ["euro", "japan"])
def test_a_negative_short_rate_is_at_its_floor_and_a_long_rate_is_not(economy):
    file = Path(os.environ.get("PYMC_BVAR_DATA", ""), "economies", f"{economy}.csv")
    if not file.exists():
        pytest.skip("needs PYMC_BVAR_DATA")
    data = bv.read_data(file).loc[:"2021Q2"]
    data["spread"] = data["long_rate"] - data["short_rate"]
    bounds = bounds_of_rates(data, 4)
    assert set(bounds) == {"short_rate", "long_rate"}
    assert data["short_rate"].min() < 0 < bounds["short_rate"]
    assert bounds["long_rate"] < data["long_rate"].min() < 0


def test_a_name_can_rule_a_series_out():
    rate = bv.datasets.us_monthly()["policy_rate"][:"2012"]
    table = pd.DataFrame(dict.fromkeys(["Term spread", "real_rate", "Montreal"], rate))
    assert list(bounds_of_rates(table, 12)) == ["Montreal"]


def test_a_name_can_vouch_for_a_rate_that_has_not_been_cut():
    rate = LEVELS["bond_yield"]["2012":"2018"]
    names = ["long_rate", "10y yield", "Euribor3M", "x", "exchange rate", "dividend yield"]
    names.append("S&P div yield")
    table = pd.DataFrame(dict.fromkeys(names, rate)).assign(policy_rate=rate / 100)
    assert list(bounds_of_rates(table, 12)) == names[:3]
