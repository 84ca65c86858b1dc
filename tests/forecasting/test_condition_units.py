from functools import cache

import numpy as np
import pytest
from support.notices import notices_of
from support.simulation import quick_fit

import pymc_bvar as bv


@cache
def fit_to(end, name, rule):
    raw = bv.datasets.us_macro(transform=False)[["cpi", name]].loc[:end]
    return quick_fit(raw, draws=5, transform={"cpi": "growth", name: rule})


def path_of(forecast, name):
    return forecast.predictions["y"].sel(series=name).values[0, 0]


@pytest.mark.parametrize(
    ("end", "name", "rule", "path"),
    [
        ("2006Q4", "tbill", "diff", 5),
        ("2006Q4", "tbill", 2, [4.5]),
        ("2006Q4", "tbill", 3, [5, 5.25, 5.5]),
        ("2006Q4", "tbill", "diff", {"2008Q4": 4}),
        ("2006Q4", "tbill", "diff", [4, 3, 2, 1]),
        ("2003Q4", "tbill", "diff", [1, 1, 1, 1]),
        ("2009Q3", "tbill", "diff", [0.25, 0.5, 1, 1.5, 2, 2.5]),
        ("2009Q3", "tbill", "diff", [5, 5, 5, 5]),
        ("2006Q4", "unemployment", "diff", [13, 9, 7, 6]),
        *[("2006Q4", "gdp", rule, [13_000]) for rule in ("growth", "log", 4, 5, 6, 7)],
    ],
)
def test_levels_are_refused_and_then_met_as_levels(end, name, rule, path):
    idata, conditions = fit_to(end, name, rule), {name: path}
    for levels in (False, True):
        with pytest.raises(bv.DataError, match=f"'{name}'.* look like levels"):
            bv.forecast(idata, 8, conditions=conditions, levels=levels)
    met = bv.forecast(idata, 8, conditions=conditions, condition_measure="level", levels=True)
    if isinstance(path, list):
        np.testing.assert_allclose(path_of(met, name)[: len(path)], path, rtol=1e-6)


@pytest.mark.parametrize("end", ["2006Q4", "2003Q4", "2009Q3"])
def test_ordinary_changes_of_a_rate_are_met(end):
    for path in (0, 0.25, 0.5, -0.5, [1, 1, 0.5], [2], [-3, 0, 0]):
        met = bv.forecast(fit_to(end, "tbill", "diff"), 8, conditions={"tbill": path})
        assert path_of(met, "tbill")[0] == np.ravel(path)[0]


@pytest.mark.parametrize(
    ("name", "end", "first"),
    [
        ("policy_rate", "2022-02", "1990"),
        ("unemployment", "2020-03", "1990"),
        ("payrolls", "2020-02", "2010"),
    ],
)
def test_2020_and_2022_are_met_as_they_happened(name, end, first):
    raw = bv.datasets.us_monthly().loc[first:, ["cpi", name]]
    growth = name == "payrolls"
    changes = (100 * np.log(raw[name]) if growth else raw[name]).diff().loc[end:].iloc[1:13]
    idata = quick_fit(raw.loc[:end], draws=5, transform={name: "growth" if growth else "diff"})
    met = bv.forecast(idata, 12, conditions=changes, levels=True)
    np.testing.assert_allclose(path_of(met, name), raw.loc[changes.index, name])


@pytest.mark.parametrize(
    ("name", "rule", "path"),
    [("gdp", 5, [2]), ("gdp", "log", [2]), ("tbill", "level", [5000]), ("tbill", "diff", [-500])],
)
def test_absurd_values_are_refused_unless_they_are_confirmed(name, rule, path):
    idata, conditions = fit_to("2006Q4", name, rule), {name: path}
    with pytest.raises(bv.DataError, match="far outside its history.*'transformed'"):
        bv.forecast(idata, 1, conditions=conditions)
    met = bv.forecast(idata, 1, conditions=conditions, condition_measure="transformed")
    assert path_of(met, name).tolist() == path


def test_far_values_get_a_notice_unless_they_are_confirmed():
    arguments = {"idata": fit_to("2006Q4", "gdp", "growth"), "conditions": {"gdp": [-20]}}
    assert "far outside its history" in notices_of(bv.forecast, steps=2, **arguments)[0]
    assert not notices_of(bv.forecast, steps=2, condition_measure="transformed", **arguments)
    with pytest.raises(bv.ModelError, match="no measure 'transformed'"):
        bv.convert(bv.forecast(arguments["idata"], 2), "transformed")


def test_levels_are_refused_where_the_table_was_transformed_on_reading():
    idata = quick_fit(bv.datasets.us_macro()[["gdp", "tbill"]], draws=5)
    with pytest.raises(bv.DataError, match="look like levels: the last was 12990"):
        bv.forecast(idata, 4, conditions={"gdp": 13_000})
