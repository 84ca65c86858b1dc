"""Numbers that stand for a missing value are refused, and real values pass."""

import numpy as np
import pandas as pd
import pytest

import pymc_bvar as bv
from pymc_bvar.data.incomplete.codes import refuse_missing_codes

LEVELS = bv.datasets.us_macro(transform=False)[["gdp", "cpi", "unemployment", "tbill"]]
ROWS = {"middle": slice(100, 101), "start": slice(0, 6), "end": slice(-3, None)}


def with_value(name, rows, value):
    data = LEVELS.copy()
    data.loc[data.index[rows], name] = value
    return data


@pytest.mark.parametrize("rows", ROWS.values(), ids=ROWS)
@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("gdp", 0),
        ("gdp", 999),
        ("gdp", -1),
        ("cpi", 0),
        ("unemployment", 0),
        ("unemployment", 99.9),
        ("tbill", -999),
        ("tbill", float(np.float32(-999.99))),
        ("tbill", 9.969209968386869e36),
    ],
)
def test_a_code_is_refused_by_its_series_and_date(name, code, rows):
    with pytest.raises(bv.DataError, match=f"^'{name}' is .* at {LEVELS.index[rows][0]}"):
        bv.BVAR(with_value(name, rows, code), 2)


@pytest.mark.parametrize("transform", ["auto", "log", "diff"])
def test_under_any_transform_and_in_exog(transform):
    data = with_value("gdp", ROWS["middle"], 0)
    with pytest.raises(bv.DataError, match=r"^'gdp' is 0 at 1984Q1"):
        bv.BVAR(data, 2, transform=transform)
    with pytest.raises(bv.DataError, match=r"^exog 'gdp' is 0 at 1984Q1"):
        bv.BVAR(data[["cpi"]], 2, transform=transform, exog=data["gdp"])


def test_a_code_within_the_range_and_an_unusual_one_that_recurs():
    for name, code in [("gdp", 9999), ("tbill", -555)]:
        with pytest.raises(bv.DataError, match=f"'{name}' is {code} at 1961Q3, 1961Q4"):
            bv.BVAR(with_value(name, slice(10, 12), code), 2)


def test_both_remedies_work(tmp_path):
    with_value("tbill", ROWS["middle"], -999).to_csv(path := tmp_path / "data.csv")
    with pytest.raises(bv.DataError, match=r"na_values=-999\. If it is real, add 0\.001"):
        bv.read_data(path)
    assert bv.read_data(path, na_values=-999)["tbill"].isna().sum() == 1
    assert bv.BVAR(with_value("tbill", ROWS["middle"], -998.999), 2).data["tbill"].min() < -998


def test_the_option_is_not_offered_where_it_would_empty_real_zeros():
    data = with_value("gdp", ROWS["middle"], 0).assign(rate=(LEVELS["tbill"] - 1).clip(0))
    with pytest.raises(bv.DataError, match=r"leave such cells empty\. If"):
        bv.BVAR(data, 2)


WAVE = np.sin(np.arange(40)).round(2)


@pytest.mark.parametrize(
    "values",
    [
        np.r_[np.repeat(np.arange(20, 5, -1) / 4, 3), np.zeros(9)],
        np.r_[1.5 + WAVE / 20, 0, 0, 0.25, 0.5],
        np.r_[np.zeros(30), 1, 1, np.zeros(9)],
        np.r_[np.zeros(30), 99, 99],
        np.r_[0.6 + WAVE / 2, -1, -9, 7.5, 1],
        np.arange(90.0, 110),
        np.arange(900.0, 1100, 9),
        np.r_[50 + 5 * WAVE, 20, -37, 10, 25],
        np.r_[40 + WAVE, -15, -99, -187, 0, 168, 999, 1100],
        np.arange(40.0),
        np.r_[WAVE[1:], -900.5, 0],
    ],
    ids=[
        "cuts",
        "floor",
        "dummy",
        "large_dummy",
        "2020",
        "99",
        "999",
        "oil",
        "reserves",
        "trend",
        "wild",
    ],
)
def test_real_values_pass(values):
    refuse_missing_codes(pd.DataFrame({"x": values}), modelled=True)


def test_a_term_that_a_dummy_switches_on_is_a_regressor_and_no_series():
    late = with_value("gdp", slice(0, 100), 0)
    bv.BVAR(late[["tbill"]], 2, exog=late["gdp"])
    with pytest.raises(bv.DataError, match="and 97 more"):
        bv.BVAR(late, 2)
