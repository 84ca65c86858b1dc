import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.command_line import names, run
from support.incomplete import mixed
from support.page import cells, workbook

import pymc_bvar as bv

pytestmark = pytest.mark.usefixtures("no_charts")
FIXTURES = Path(__file__).parents[1] / "fixtures"
LEVELS = bv.datasets.us_macro(transform=False)
CURVE = pd.Series(np.arange(24) / 10 + 1, pd.period_range("2008-07", periods=24, freq="M"))
SMALL = ("desk/home.csv", "--model", "flat", "--lags", 1, "--draws", 10, "--steps", 2)


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    """The round's folder, which is not the working one."""
    monkeypatch.chdir(tmp_path)
    (desk := tmp_path / "desk").mkdir()
    LEVELS[["gdp", "cpi", "tbill"]].to_csv(desk / "home.csv")
    LEVELS["consumption"].rename("gdp").to_csv(desk / "abroad.csv")
    CURVE.rename("us_tbill").to_csv(desk / "curve.csv", index_label="month")
    shutil.copy(FIXTURES / "round_format_1.toml", desk / "round.toml")
    return desk


def done(capsys, *arguments, out="desk/out"):
    code, _, err = run(capsys, "report", *arguments)
    assert code == 0, err
    sheets = workbook(out)
    return sheets, err


def test_the_next_round_is_the_same_command(capsys, desk):
    first, err = done(capsys, "--round", "desk/round.toml")
    assert "its first round" in err and "past the horizon" in err
    rates = first["By quarter"].loc["us_tbill", "50%"].dropna()
    np.testing.assert_allclose(rates, CURVE.values.reshape(-1, 3).mean(axis=1)[:6])
    assert first["By quarter"].loc[("us_cpi", "2008Q3"), "mean"] == pytest.approx(5, abs=0.02)
    assert first["Assumptions"].loc[("ea_gdp", "2009"), ["value", "sd"]].tolist() == [1, 0.2]
    fit = bv.load(desk / "out/fit.nc")
    assert (fit.posterior["coefs"].sel(equation="ea_gdp", regressor="us_gdp") == 0).all()

    second, err = done(capsys, "--round", "desk/round.toml", "--end", "2008Q3")
    assert "replaced us_tbill to 2008Q3" in err and "replaced the view" in err
    assert second["Views"].index.unique(0).tolist() == ["us_gdp"]
    higher = second["Scenario 1 by quarter"].loc["us_tbill", "difference median"]
    assert higher[["2008Q4", "2009Q1"]].tolist() == pytest.approx([1, 1])
    assert second["Scenario 2 assumptions"].index.tolist() == [("us_cpi", "2009Q2")]
    parts = second["Parts by quarter"]
    np.testing.assert_allclose(parts["previous"], first["By quarter"]["50%"][parts.index])
    page = (desk / "out/report.html").read_text("utf-8")
    assert "Output, real" in page and "desk" not in page and "--round round.toml" in page
    assert ("Events by quarter", "Inflation above 3%", "2009Q4") in cells(page)


@pytest.mark.slow
def test_a_folder_s_own_fit_serves_as_previous_and_its_round_is_kept(capsys, desk):
    (desk / "rate.csv").write_text("date,tbill\n2009Q3,3\n2009Q4,3\n")
    both = (*SMALL, "--assume", "desk/rate.csv", "--out", "out")
    done(capsys, *both, "--end", "2009Q2", out="out")
    published = bv.load("out/forecast.nc").predictions["y"]
    sheets, _ = done(capsys, *both, "--previous", "out/fit.nc", out="out")
    assert sheets["Outturns by quarter"].loc[("tbill", "2009Q3"), "error"] == pytest.approx(-2.88)
    assert bv.load("out/previous.nc").predictions["y"].equals(published)
    done(capsys, *both, out="out")
    assert "previous.nc" not in names(Path("out"))


def test_a_stored_round_still_opens_and_is_quoted(capsys):
    folder = FIXTURES / "report_format_1"
    data = ("desk/home.csv", "--series", "gdp,tbill", "--start", 2000, *SMALL[1:])
    sheets, _ = done(capsys, *data, "--previous", folder, "--out", "out", out="out")
    printed = pd.read_csv(folder / "forecast.csv", dtype={"time": str}, index_col=[0, 1])
    parts = sheets["Parts by quarter"]
    np.testing.assert_allclose(parts["previous"], printed["50%"][parts.index])
    assert parts["judgement"].abs().max() > 0.1 and parts["assumptions"].abs().max() > 0.1


@pytest.mark.slow
def test_assumptions_give_way_series_by_series_at_a_ragged_edge(capsys, desk):
    data = mixed()
    data.loc[data.index[-1] + 1, "rate"] = 4.0
    data.to_csv(desk / "mixed.csv", index_label="date")
    last = data.index[-1]
    (desk / "round.toml").write_text(
        f'data = "mixed.csv"\nassume.rate = {{ {last} = 9, {last + 1} = 4.5 }}\n'
        'assume.gdp = [2, 3]\ncondition_measure = { gdp = "annual_rate" }\n'
        "scenarios.up.deviations.rate = 0.5\n"
    )
    quick = ("--model", "minnesota", "--draws", 20, "--tune", 10, "--chains", 1, "--out", "out")
    sheets, _ = done(capsys, "--round", "desk/round.toml", *quick, out="out")
    assert sheets["Assumptions"].loc["rate"].index.tolist() == [str(last + 1)]
    assert sheets["By quarter"].loc["gdp", "50%"].dropna()[:2].tolist() == pytest.approx([2, 3])
    gaps = sheets["Scenario 1 by quarter"].loc["rate", "difference median"]
    assert gaps.iloc[-3:].tolist() == pytest.approx([0.5] * 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format_version = 2", "upgrade pymc-bvar"),
        ("asume = 'a.csv'", "no key 'asume'. Did you mean 'assume'"),
        ("[scenario.up]\nconditions.tbill = 1", "Did you mean 'scenarios'"),
        ("lags = '2'", "lags must be a whole number"),
        ("stable_only = 1", "true or false"),
        ("previous = 2009", "a path in quotes"),
        ("assume = 'none.csv'", "none.csv"),
        ("assume = 'out/forecast.csv'", "is an input"),
        ("assume.bill = 1", "assume: There is no series named 'bill'"),
        ("assume.tbill = '1%'", "needs a number"),
        ("assume = [{tbill = 1}, {TBILL = 2}]", "has a path already"),
        ("assume.gdp = {2010 = 1}", "give --condition-measure for 'gdp'"),
        ("assume.tbill = {soon = 1}", "soon"),
        ("assume.tbill = 1\ncondition_sd.gdp = 1", "no series with a path named 'gdp'"),
        ("[views]\nseries = 'gdp'", "double brackets"),
        ("[[views]]\nseries = 'gdp'\nperiod = 2010\nmaen = 1", "Did you mean 'mean'"),
        ("[[views]]\nseries = 'gdp'\nperiod = 2010\nmean = 1\nseed = 1", "above the first"),
        ("[[views]]\nseries = 'gdp'\nmean = 1", "needs a period"),
        ("[[views]]\nseries = 'gdp'\nperiod = 'soon'\nmean = 1", "view 1: period must"),
        ("[scenarios.up]\ndeviation.tbill = 1", "Did you mean 'deviations'"),
        ("[scenarios.up]\nshocks = 'tbill'", "either conditions or deviations"),
        ("[scenarios.up]\ndeviations.tbill = 1\nshocks = 'oil'", "no shock named 'oil'"),
        ("[events.hot]\nseries = 'cpi'\nover = 3", "'hot': It has no key 'over'"),
        ("[events.hot]\nseries = 'cpi'\nabove = '3%'", "'hot': above must"),
    ],
)
def test_a_mistyped_round_is_refused_before_the_fit(capsys, desk, text, message):
    (desk / "round.toml").write_text(text)
    arguments = "desk/home.csv", "--round", "desk/round.toml", "--model", "flat"
    code, _, err = run(capsys, "report", *arguments, "--out", "desk/out")
    assert code == 2 and message in err and "Fitting" not in err


def test_a_view_without_a_measure_is_on_the_figure_that_the_page_shows(capsys, desk):
    (desk / "round.toml").write_text(
        'measure.cpi = "year_on_year"\nviews = [{ series = "cpi", period = "2010Q1", mean = 2 },\n'
        '{ series = "gdp", period = 2010, quantiles = { 0.5 = 1 } }]\n'
    )
    quick = "--draws", 50, "--seed", 1, "--out", "desk/out"
    sheets, _ = done(capsys, *SMALL[:5], "--round", "desk/round.toml", *quick)
    assert sheets["By quarter"].loc[("cpi", "2010Q1"), "mean"] == pytest.approx(2)
    assert sheets["By calendar year"].loc[("gdp", "2010"), "50%"] == pytest.approx(1)


def test_months_of_growth_are_not_averaged(capsys, desk):
    CURVE.rename("gdp").shift(15, freq="M").to_csv("months.csv", index_label="month")
    code, _, err = run(capsys, "report", *SMALL, "--assume", "months.csv", "--out", "out")
    assert code == 2 and "only levels can be taken" in err
