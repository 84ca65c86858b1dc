"""A baseline, events, and a second round against the first one's published figures."""

import re

import numpy as np
import pandas as pd
import pytest
from support.page import cells, shows, workbook

import pymc_bvar as bv
from pymc_bvar.reporting.content import adding_up, value_of

pytestmark = pytest.mark.usefixtures("no_charts")
DATA = bv.datasets.us_macro(transform=False).loc["1985":, ["gdp", "cpi", "tbill"]]
TRANSFORM = {"gdp": "annual_growth", "cpi": "annual_growth"}
PARTS = ["releases", "revisions", "assumptions", "judgement", "parameters", "simulation"]


def fitted(data):
    return bv.BVAR(data, 2, transform=TRANSFORM).fit(draws=100, random_seed=1)


def made(idata, folder, **options):
    page = bv.report(idata, folder, random_seed=1, **options).read_text("utf-8")
    return page, workbook(folder)


def gdp_growth(forecast, last):
    """Of 2009's average, from paths of annualised log growth that start after `last`."""
    past, y = DATA.loc["2008":last, "gdp"].values, forecast.predictions["y"].sel(series="gdp")
    future = past[-1] * np.exp(y.values.reshape(-1, y.sizes["time"]).cumsum(axis=1) / 400)
    levels = np.hstack([np.tile(past, (len(future), 1)), future])
    return 100 * (levels[:, 4:8].sum(axis=1) / levels[:, :4].sum(axis=1) - 1)


@pytest.fixture(scope="module")
def first():
    idata = fitted(DATA.loc[:"2008Q2"])
    assumed = bv.forecast(idata, 6, conditions={"tbill": [2.0] * 6}, random_seed=5)
    view = bv.View("gdp", "2009", mean=1, measure="growth")
    return idata, assumed, bv.tilt(assumed, view, random_seed=5)


@pytest.fixture(scope="module")
def second():
    idata = fitted(DATA.loc[:"2008Q3"])
    return idata, bv.forecast(idata, 5, conditions={"tbill": [1.0] * 5}, random_seed=6)


def test_a_table_of_differences_leaves_out_the_series_that_do_not_move(first, tmp_path):
    idata, assumed, _ = first
    page, _ = made(idata, tmp_path, baseline=assumed, scenarios={"Prices": {"cpi": [8.0]}})
    shown = {series for sheet, series, _ in cells(page) if sheet == "Scenario 1 by quarter"}
    assert shown == {"gdp", "cpi"} and "It rounds to 0 throughout for tbill." in page


def test_the_baseline_supplies_the_figures_and_scenarios_depart_from_it(first, tmp_path):
    idata, assumed, baseline = first
    higher = bv.forecast(
        idata, 6, conditions={"tbill": [1.0]}, shocks="tbill", relative_to=baseline
    )
    scenarios = {"Higher": higher, "Same": {"tbill": [2.0] * 6}, "Prices": {"cpi": [8.0]}}
    events = {
        "Slow": {"series": "GDP", "below": 0.5, "freq": "Y"},
        "Hot": {"series": "cpi", "above": 3, "measure": "year_on_year"},
    }
    page, sheets = made(idata, tmp_path, baseline=baseline, scenarios=scenarios, events=events)
    shown, (model, judged) = cells(page), (gdp_growth(x, "2008Q2") for x in (assumed, baseline))
    assert bv.load(tmp_path / "forecast.nc").predictions["y"].equals(baseline.predictions["y"])
    assert sheets["By calendar year"].loc[("gdp", "2009"), "50%"] == pytest.approx(
        np.median(judged)
    )
    assert f"growth of {shown['By calendar year', 'gdp', '2008'][0]}% in 2008" in page
    assert shown["By quarter", "tbill", "2009Q1"] == ("2.00", "assumed")
    assert shown["Assumptions", "tbill", "2009Q4"][0] == "2"
    added = sheets["Judgement by calendar year"].loc[("gdp", "2009"), "difference median"]
    assert added == pytest.approx(np.median(judged) - np.median(model)) and added < -0.3
    assert shows(shown["Views", "gdp", "Model"][0], model.mean())

    assert shows(shown["Events by year", "Slow", "2009"][0], 100 * (judged < 0.5).mean())
    logs = baseline.predictions["y"].sel(series="cpi").isel(time=slice(4)).mean("time")
    hot = 100 * float((logs > 100 * np.log(1.03)).mean())
    assert shows(shown["Events by quarter", "Hot", "2009Q2"][0], hot)
    assert sheets["Chance of a fall"].index.unique(0).tolist() == ["gdp", "cpi"]

    assert shown["Scenario 1 assumptions", "tbill", "2008Q3"][0] == "+1"
    assert shown["Scenario 1 by quarter", "tbill", "2008Q3"] == ("+1.00", "3.00")
    assert re.search("it raises tbill; does not move gdp, cpi", page)
    assert sheets["Scenario 2 by quarter"]["difference median"].abs().max() < 1e-8
    assert sheets["Scenario 3 by quarter"].loc["tbill", "scenario median"].eq(2).all()
    assert "assumptions on tbill still hold" in page and 'id="scenarios"' in page


def test_a_revision_starts_from_the_published_figures_and_its_parts_add_up(first, second, tmp_path):
    idata, assumed, baseline = first
    printed = cells(made(idata, tmp_path, baseline=baseline)[0])
    # The second run is a second draft, and still compares with the first round.
    for _ in range(2):
        page, sheets = made(second[0], tmp_path, baseline=second[1], previous=tmp_path)
        shown, parts = cells(page), sheets["Parts by calendar year"].loc[("gdp", "2009")]
        model, old = (np.median(gdp_growth(x, "2008Q2")) for x in (assumed, baseline))
        new = np.median(gdp_growth(second[1], "2008Q3"))
        assert parts[["previous", "now"]].tolist() == pytest.approx([old, new])
    assert parts[PARTS].sum() == pytest.approx(new - old)
    # The view is gone, but what it foresaw of 2008Q3 counts against that quarter's news.
    assert 0.3 < parts["judgement"] < model - old and parts["revisions"] == 0
    assert sheets["Parts by quarter"].loc[("tbill", "2009Q2"), "assumptions"] == pytest.approx(-1)
    growth = 100 * ((DATA["gdp"]["2008Q3"] / DATA["gdp"]["2008Q2"]) ** 4 - 1)
    outturn, (median, band) = (
        shown["Outturns by quarter", "gdp", "2008Q3"],
        printed["By quarter", "gdp", "2008Q3"],
    )
    assert shows(outturn[0], growth) and outturn[1] == f"{median} ({band})"
    changes = [key for key in shown if key[0].startswith("Change by") and key[1] != "tbill"]
    assert len(changes) == 2 * (5 + 2)
    for sheet, name, time in changes:
        change, was = shown[sheet, name, time]
        assert was == printed[sheet.replace("Change by", "By"), name, time][0]
        own = (shown.get((sheet.replace("Change", "Parts"), f"{name}: {x}", time)) for x in PARTS)
        assert sum(value_of(each[0]) for each in own if each) == pytest.approx(value_of(change))


@pytest.mark.slow
def test_a_named_page_and_a_forecast_alone_serve_as_previous(first, second, tmp_path):
    bv.report(first[0], tmp_path / "may.html", baseline=first[2])
    _, by_page = made(second[0], tmp_path / "a", steps=2, previous=tmp_path / "may.html")
    page, alone = made(second[0], tmp_path / "b", steps=2, previous=first[2])
    pd.testing.assert_frame_equal(by_page["Change by quarter"], alone["Change by quarter"])
    assert "Parts by quarter" in by_page and "That needs the previous fit" in page


def test_an_assumed_series_keeps_its_digits(tmp_path):
    data = DATA.assign(dollars_a_yen=0.008 + DATA["tbill"].values[::-1] / 4000)
    idata = bv.BVAR(data.iloc[:, 2:], 1).fit(draws=50, random_seed=1)
    stated = {"dollars_a_yen": 0.0093, "tbill": [0.25, 0.25, 1 / 3]}
    shown = cells(made(idata, tmp_path, baseline=bv.forecast(idata, 5, conditions=stated))[0])
    assert value_of(shown["By quarter", "dollars_a_yen", "2010Q1"][0]) == 0.0093
    assert shown["By quarter", "tbill", "2010Q1"][0] == "0.25"
    assert shown["Assumptions", "tbill", "2010Q2"][0] == "0.3333"


def test_rounded_parts_sum_to_their_rounded_total():
    for parts in np.random.default_rng(0).normal(size=(500, 6)) * [1, 1, 0.1, 0.1, 0.01, 0]:
        rounded = adding_up(parts, 1)
        assert rounded.sum() == pytest.approx(round(parts.sum(), 1))
        assert np.abs(rounded - parts).max() < 0.1 and rounded[-1] == 0


def test_bad_input_is_refused_and_writes_nothing(first, second, tmp_path):
    idata, _, baseline = first
    for options, message in [
        ({"baseline": second[1]}, "not a forecast of this fit"),
        ({"baseline": bv.convert(baseline)}, "whole and unconverted"),
        ({"baseline": {"tbill": [1]}}, "whole and unconverted"),
        ({"baseline": baseline, "steps": 3}, "has 6 steps"),
        ({"baseline": baseline, "scenarios": {"a": {"tbill": [1] * 7}}}, "baseline ends at"),
        ({"events": [1]}, "must map each name"),
        ({"events": {"a": {"series": "gdp", "abve": 1}}}, "'a'.*Did you mean 'above'"),
        ({"events": {"a": {"series": "gdp"}}}, "a bound"),
        ({"events": {"a": {"series": "gdp", "above": "3%"}}}, "'a'.*above"),
        ({"previous": tmp_path / "none"}, "name the folder of an earlier report"),
        ({"previous": second[1]}, "Give the earlier fit"),
        ({"previous": bv.convert(baseline)}, "converted"),
    ]:
        with pytest.raises(ValueError, match=message):
            bv.report(idata, tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())
