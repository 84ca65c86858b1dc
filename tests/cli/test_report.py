import html
import re
import shlex

import pandas as pd
import pytest
from support.command_line import names, run
from support.incomplete import mixed
from support.page import cells

QUICK = ("--draws", 10, "--tune", 10, "--chains", 1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mixed().to_csv("data.csv", index_label="date")
    (tmp_path / "slump.csv").write_text("date,gdp,rate\n2010Q2,-2,4.5\n")
    return tmp_path


def test_the_defaults_are_outlook_on_the_monthly_example(capsys, folder):
    few = ("--series", "gdp,unemployment", "--start", 2005)
    code, _, err = run(capsys, "report", *few, *QUICK, "--out", "my out")
    assert code == 0 and "Fitting 2 series" in err and "--transform auto chose" in err
    assert names(folder / "my out") == {
        "report.html",
        "tables.xlsx",
        "forecast.csv",
        "forecast.nc",
        "fit.nc",
    }
    page = (folder / "my out/report.html").read_text("utf-8")
    assert "The model, outlook," in page and "Real GDP" in page
    assert page.count("--transform auto chose") == 1
    command = shlex.split(html.unescape(re.search("<pre>(.*)</pre>", page)[1]))
    assert run(capsys, *command[1:])[0] == 0
    assert (folder / "out/report.html").read_text("utf-8") == page
    assert run(capsys, "report", "my out/fit.nc", "--out", "again")[0] == 0
    assert "--transform auto chose" in (folder / "again/report.html").read_text("utf-8")


@pytest.mark.slow
def test_every_section_from_files(capsys, folder, monkeypatch, blank_figures):
    monkeypatch.setattr("pymc_bvar.evaluation.execution.usable_cores", lambda: 1)
    model = ("data.csv", "--model", "minnesota", "--transform", "growth,rate=level", *QUICK)
    assert run(capsys, "fit", *model, "--end", "2009-10", "--out", "old")[0] == 0
    (folder / "labels.csv").write_text('series,label\ngdp,"Output, real"\nrate,Zins [%]\n')
    code, _, err = run(
        capsys,
        *("report", *model, "--out", "new", "--previous", "old/fit.nc", "--track-record"),
        *("--scenario", "A slump=slump.csv", "--condition-measure", "gdp=annual_rate,rate=level"),
        *("--labels", "labels.csv", "--history", 8, "--steps", 12, "--title", "May"),
    )
    assert code == 0, err
    page = (folder / "new/report.html").read_text("utf-8")
    shown = cells(page)
    assert float(shown["Scenario 1 by quarter", "gdp", "2010Q2"][1].replace("−", "-")) == -2
    assert float(shown["Scenario 1 by quarter", "rate", "2010Q2"][1]) == 4.5
    assert shown["Releases", "gdp", "Period"][0] == "2010Q1"
    horizons = [column for sheet, name, column in shown if (sheet, name) == ("Accuracy", "gdp")]
    assert horizons == [f"{months} months ahead" for months in (3, 6, 9, 12)]
    assert all(text in page for text in ("<h1>May", "Output, real", "percentage points"))


def test_forecast_takes_the_same_conditions_and_labels(capsys):
    code, out, _ = run(
        capsys,
        *("forecast", "data.csv", "--transform", "growth,rate=level", *QUICK, "--freq", "Q"),
        *("--conditions", "slump.csv", "--condition-measure", "gdp=annual_rate,rate=level"),
        *("--labels", "rate=Policy rate [%]", "--history", 4, "--out", "out"),
    )
    assert code == 0 and "Policy rate (%)" in out
    table = pd.read_csv("out/forecast.csv", index_col=["series", "time"])
    assert (table.loc[("gdp", "2010Q2")] == -2).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--scenario", "a=slump.csv"], "give --condition-measure for 'gdp'"),
        (["--scenario", "a=slump.csv", "--scenario", "a=slump.csv"], "a name of its own"),
        (["--scenario", "a=none.csv"], "none.csv"),
        (["--condition-measure", "level"], "needs --scenario"),
        (["--measure", "yearonyear"], "Did you mean 'year_on_year'"),
        (["--previous", "out/fit.nc"], "There is no file"),
        (["--previous", "data.csv"], "data.csv"),
        (["--labels", "none.csv"], "is no file"),
        (["--labels", "slump.csv"], "a name and one text"),
        (["--history", 0], "--history must"),
    ],
)
def test_bad_options_are_refused_before_the_fit(capsys, arguments, message):
    code, _, err = run(capsys, "report", "data.csv", "--out", "out", *arguments)
    assert code == 2 and message in err and "Fitting" not in err


def test_a_fit_outlives_a_report_that_fails(capsys, folder):
    options = ("--model", "minnesota", "--measure", "rate=growth", "--transform", "level")
    data = pd.read_csv("data.csv", index_col="date")
    data.assign(rate=data["rate"] - data["rate"].iloc[-9:].mean()).to_csv("data.csv")
    for kept in ({"fit.nc"}, {"fit.nc", "fit.unfinished.nc"}):
        code, _, err = run(capsys, "report", "data.csv", *QUICK, *options, "--out", "out")
        assert code == 2 and "not positive" in err and "The new fit is kept" in err
        assert names(folder / "out") == kept
