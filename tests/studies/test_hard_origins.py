"""No band is impossible or absurd, from crashes, floors and turns in policy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from inference.studies import hard_origins as study

SOME = {
    "united_states": ["2009Q1", "2020Q2", "2021Q4"],
    "euro": ["2017Q4", "2021Q2"],
    "united_kingdom": ["2020Q3"],
}


def band(name, low, median, high):
    quantiles = (np.full(study.STEPS, float(each)) for each in (low, median, high))
    return study.Band("", pd.Period("2020Q2"), *quantiles, pd.Series(name=name), 0, 8)


@pytest.mark.parametrize(
    ("name", "quantiles", "rule"),
    [
        ("gdp", (-16, 2, 10), "±15%"),
        ("gdp", (-12, -6, 0), "median growth"),
        ("unemployment", (-0.1, 3, 6), "from 0 to 30%"),
        ("short_rate", (-1.1, 0, 2), "1 point below"),
        ("long_rate", (-2.1, 0, 2), "2 points below"),
        ("oil", (-20, 0, 20), "4 times"),
        ("short_rate", (0, 0.1, 0.5), "a tenth"),
    ],
)
def test_each_rule_catches_its_absurdity(name, quantiles, rule):
    absurd = band(name, *quantiles)
    assert [rule in each for each in absurd.broken()] == [True]
    assert not band(name, 0, 2, 5).broken()
    assert not replace(absurd, is_given=True).broken()
    assert band(name, np.nan, np.nan, np.nan).broken()


def test_the_origins_hold_the_start_and_the_middle_of_each_floor():
    rate = pd.Series(3.0, pd.period_range("1995Q1", "2007Q4", freq="Q"))
    rate["1996Q1":"1998Q1"] = rate["2003Q2":"2003Q4"] = 0.1
    rate["1996Q3"] = rate["1997Q3"] = 0.6
    origins = list(map(str, study.hard_origins(rate)))
    assert origins == ["1996Q1", "1997Q1", "2003Q2", "2003Q3", *study.DATES]


@pytest.mark.slow
@pytest.mark.usefixtures("fred_folder")
@pytest.mark.parametrize("economy", SOME)
def test_outlook_from_some_hard_origins(economy):
    origins = map(pd.Period, SOME[economy])
    assert not study.failures(study.bands(study.levels_of(economy), origins, "outlook", 400, 1))


@pytest.mark.slow
@pytest.mark.large
@pytest.mark.usefixtures("fred_folder")
@pytest.mark.parametrize("economy", study.ECONOMIES)
def test_outlook_from_every_hard_origin(economy, tmp_path):
    levels = study.levels_of(economy)
    found = list(study.bands(levels, study.hard_origins(levels["short_rate"]), "outlook", 500))
    study.draw_sheet(found, economy, sheet := tmp_path / f"{economy}.png")
    assert not study.failures(found), f"See {sheet}"
