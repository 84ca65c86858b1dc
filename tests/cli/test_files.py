"""What the commands do to a folder, and what they tell of the user's own."""

import os
import warnings

import numpy as np
import pandas as pd
import pytest
from support.command_line import contents, names, run

import pymc_bvar as bv
from pymc_bvar.cli import budget, inputs
from pymc_bvar.compatibility import to_groups
from pymc_bvar.reporting.content import without_folders

QUICK = ("--model", "flat", "--lags", 1, "--draws", 10, "--seed", 1)
SIGNS = ("--signs", "m:tbill=+,gdp=-", "--steps", 1)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch, blank_figures):
    monkeypatch.chdir(tmp_path)
    bv.datasets.us_macro(transform=False)[["gdp", "tbill"]].to_csv("us.csv")
    (tmp_path / "path.csv").write_text("date,tbill\n2009Q4,0.25\n")
    return tmp_path


def done(capsys, *arguments):
    code, out, err = run(capsys, *arguments)
    assert code == 0, err
    return out, err


def test_commands_on_the_folder_s_own_fit_lose_nothing(capsys, here):
    done(capsys, "forecast", "us.csv", *QUICK, "--out", "us")
    before = contents(here / "us")
    del before[".pymc-bvar.json"]
    done(capsys, "irf", "us/fit.nc", *SIGNS, "--out", "us")
    assert before.items() < contents(here / "us").items()
    assert "impact" in bv.load("us/identified.nc").posterior
    done(capsys, "irf", "us/identified.nc", "--steps", 1, "--out", "us")
    assert before.items() < contents(here / "us").items()
    done(capsys, "irf", "us.csv", *QUICK, *SIGNS, "--out", "us")
    assert bv.load("us/fit.nc").posterior.sizes["chain"] == 4
    assert "forecast.csv" not in names(here / "us")


def test_a_folder_with_no_record_is_known_by_its_files(capsys, here):
    scenario = ("--conditions", "path.csv", "--shocks", "tbill")
    done(capsys, "forecast", "us.csv", *QUICK, *scenario, "--out", "old")
    (here / "old/.pymc-bvar.json").unlink()
    (here / "old/nowcast.csv").write_text("date,gdp\n2009Q4,1\n")
    done(capsys, "forecast", "us.csv", *QUICK, "--out", "old")
    assert names(here / "old") == {"forecast.csv", "forecast.png", "fit.nc", "nowcast.csv"}
    (here / "old/forecast.csv").rename("forecast.csv")  # alone, it is the user's copy
    assert "may be your own" in run(capsys, "forecast", "us.csv", *QUICK, "--out", ".")[2]


def test_a_table_edited_in_a_folder_with_no_record_is_the_user_s(capsys, here):
    done(capsys, "forecast", "us.csv", *QUICK, "--out", "old")
    (here / "old/.pymc-bvar.json").unlink()
    table = here / "old/forecast.csv"
    table.write_text(edited := table.read_text() + "judgement,2010Q1,2.5\n")
    os.utime(table, (table.stat().st_mtime + 300,) * 2)
    assert "may be your own" in run(capsys, "forecast", "us.csv", *QUICK, "--out", "old")[2]
    done(capsys, "fit", "us.csv", *QUICK, "--out", "old")
    assert names(here / "old") == {"forecast.csv", "fit.nc"} and table.read_text() == edited


@pytest.mark.parametrize(
    "option", [[], ["--exog"], ["--labels"], ["--instrument"], ["--conditions"]]
)
def test_an_input_under_an_output_s_name_is_refused(capsys, here, option):
    (here / "us.csv").rename("forecast.csv")
    code, _, err = run(capsys, "forecast", *option, "forecast.csv", "--out", ".")
    assert code == 2 and "is an input" in err


def test_the_page_names_no_folder_and_tilde_is_home(capsys, here, monkeypatch):
    (home := here / "secret home" / "a=secret+b").mkdir(parents=True)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    (here / "path.csv").rename(home / "path.csv")
    (home / "labels.csv").write_text("gdp,Output\n")
    (home / "m.toml").write_text("lags = 1\n")
    done(capsys, "fit", "us.csv", "--model", "~/m.toml+flat", "--draws", 5, "--out=~/old")
    assert b"~/m.toml" not in (home / "old/fit.nc").read_bytes()
    done(
        capsys,
        *("report", "~/old/fit.nc", f"--scenario=USD/EUR={home}/path.csv", "--steps", 2),
        *("--labels", home / "labels.csv", "--previous", home / "old/fit.nc", "--out", home),
    )
    page = (home / "report.html").read_text("utf-8")
    assert "report fit.nc --scenario=USD/EUR=path.csv" in page and "m.toml" in page
    assert not any(b"secret" in (home / name).read_bytes() for name in ("report.html", "fit.nc"))


@pytest.mark.parametrize(
    "folder", ["/home/a b/c.d/", "C:\\Users\\A B\\", "\\\\host\\a, b\\", "~/a b/", "../a b/", "a/"]
)
def test_a_notice_loses_its_folders_alone(folder):
    for text in ("{}q.csv has no row for USD/EUR.", "In EUR/USD of {0}q.csv and {0}m.xlsx, 1/2."):
        assert without_folders(text.format(folder)) == text.format("")


def test_a_report_from_python_keeps_the_fit_that_it_is_of(capsys, here):
    done(capsys, "fit", "us.csv", *QUICK, "--out", "us")
    other = bv.BVAR(bv.datasets.us_macro()[["gdp"]], 1).fit(draws=5)
    bv.report(bv.load("us/fit.nc"), "us", steps=1)
    assert "fit.nc" in names(here / "us")
    with pytest.raises(bv.DataError, match="fit.nc would be lost"):
        bv.report(other, "us", steps=1)
    (here / "us/fit.nc").unlink()
    bv.report(other, "us", steps=1)
    assert names(here / "us") == {"report.html", "tables.xlsx", "forecast.csv", "forecast.nc"}
    for _ in range(2):  # a named report shares the folder, and is known without its record
        bv.report(other, "us/may.html", steps=1)
        (here / "us/.may.pymc-bvar.json").unlink()
    assert len(names(here / "us")) == 8


def test_forecasts_are_of_growth_and_in_the_report_s_measures(capsys, here):
    (here / "fred.csv").write_text(
        (here / "us.csv").read_text().replace("\n", "\ntransform,6,2\n", 1)
    )
    tables = []
    for file in ("us.csv", "fred.csv"):
        _, err = done(capsys, "forecast", file, *QUICK, "--steps", 1, "--out", "out")
        tables.append(pd.read_csv("out/forecast.csv", index_col="series")["50%"])
        assert err.count("Read and chosen:\n- ") == 1
    levels = bv.read_data("us.csv")
    model = bv.from_spec("flat", levels, lags=1, transform={"gdp": "annual_growth"})
    paths = bv.forecast(model.fit(draws=10, random_seed=1), 1, levels=True, random_seed=1)
    gdp, tbill = paths.predictions["y"].values.reshape(-1, 2).T
    expected = [np.median(100 * ((gdp / levels["gdp"].iloc[-1]) ** 4 - 1)), np.median(tbill)]
    np.testing.assert_allclose(tables, [expected, expected])
    out, _ = done(capsys, "forecast", "fred.csv", *QUICK, "--transform", "codes", "--as-modelled")
    assert "tbill (change)" in out
    assert "gdp (level)" in done(capsys, "forecast", "us.csv", *QUICK, "--transform", "level")[0]


def test_a_day_s_growth_is_not_compounded_over_a_year(capsys):
    steps = np.random.default_rng(0).normal(0.002, 0.01, 99)
    pd.DataFrame({"a": np.exp(steps.cumsum())}, pd.bdate_range("2020", periods=99)).to_csv("d.csv")
    assert "a (growth on the" in done(capsys, "forecast", "d.csv", *QUICK, "--transform", "log")[0]


def test_whole_databases_of_two_frequencies_stop_with_the_remedy(capsys, monkeypatch):
    monkeypatch.setattr(budget, "_MANY_SERIES", 1)
    monkeypatch.setattr("pymc_bvar.data.incomplete.unknowns._SLOW_PRODUCTS", 1)
    code, _, err = run(capsys, "report", "--series", "gdp,cpi", "--start", 2010, "--out", "out")
    assert code == 2 and "with --series" in err and "Fitting 2 series," not in err


def test_arviz_s_announcement_is_not_printed(capsys, monkeypatch):
    def announce(*_):
        warnings.warn("\nArviZ is undergoing a major refactor to", FutureWarning, stacklevel=1)
        warnings.warn("Another thing", FutureWarning, stacklevel=1)
        raise bv.ModelError("Enough.")

    monkeypatch.setattr(inputs, "build_model", announce)
    with warnings.catch_warnings():
        warnings.simplefilter("default")
        err = run(capsys, "fit")[2]
    assert "ArviZ" not in err and "Another thing" in err


@pytest.mark.parametrize("name", ["outlook", "ssvs", "minnesota+flat"])
def test_the_budget_counts_every_variable(monkeypatch, name):
    model = bv.from_spec(name, bv.datasets.us_macro().iloc[:60], lags=4)
    tune = {"tune": 0} if name in ("outlook", "ssvs") else {}
    groups = to_groups(model.fit(draws=4, chains=1, **tune)).values()
    each = sum(x.nbytes for group in groups for x in group.values() if "draw" in x.dims) / 4
    monkeypatch.setattr(budget, "_BUDGET_BYTES", 2 * 40 * each)
    assert 20 < budget.affordable_draws([model], chains=2) <= 40


@pytest.mark.parametrize(("name", "sweeps"), [("stochastic_volatility", 300), ("horseshoe", 2)])
def test_a_chain_under_volatility_is_thinned_where_memory_cuts_its_draws(
    capsys, monkeypatch, name, sweeps
):
    monkeypatch.setattr(inputs, "affordable_draws", lambda *_: 10)
    done(capsys, "fit", "--model", name, "--tune", 2, "--chains", 1, "--out", "out")
    # Their files state three and two sweeps a draw.
    assert bv.load("out/fit.nc").sample_stats["n_steps"].values.tolist() == [[sweeps] * 10]
