import re

import numpy as np
import pandas as pd
import pytest
from support.command_line import names, run

import pymc_bvar as bv
from pymc_bvar.cli import inputs

QUICK = ("--draws", 25, "--seed", 1)


@pytest.fixture
def file(example3, tmp_path):
    example3.to_csv(path := tmp_path / "data.csv")
    return path


def test_the_main_job(capsys, fred_folder, tmp_path):
    code, out, _ = run(
        capsys,
        *("forecast", fred_folder / "fred_qd.csv", "--series", "GDPC1,CPIAUCSL,FEDFUNDS"),
        *("--transform", "GDPC1=annual_growth,CPIAUCSL=annual_growth,FEDFUNDS=level"),
        *("--end", "2019Q4", "--steps", 8, "--out", tmp_path),
    )
    assert code == 0
    assert "GDPC1 (annualised growth, %)" in out
    table = pd.read_csv(tmp_path / "forecast.csv", index_col=["series", "time"])
    assert table.shape == (24, 6)
    assert 1 < table.loc[("FEDFUNDS", "2020Q1"), "mean"] < 2.2
    assert (tmp_path / "forecast.png").read_bytes()[1:4] == b"PNG"
    assert bv.load(tmp_path / "fit.nc").posterior.sizes["draw"] == 1000


def test_a_whole_fred_file_gives_a_row_a_series(capsys, fred_folder):
    arguments = ("--drop-incomplete", "--lags", 1, "--draws", 2, "--end", "2019Q4")
    coded = ("--transform", "codes", "--as-modelled")
    code, out, err = run(capsys, "forecast", fred_folder / "fred_qd.csv", *arguments, *coded)
    assert code == 0
    assert "with gaps are left out" in err
    assert "1959Q3 to 2019Q4" in out
    assert sum("change in log" in line for line in out.splitlines()) > 80


def test_the_command_equals_python_and_a_saved_fit_equals_a_new_one(
    capsys, example3, file, tmp_path
):
    data = ("--series", " GDP, tbill", "--start", "1970", "--end", "2000Q4", "--lags", 2)
    assert run(capsys, "fit", file, *data, *QUICK, "--out", tmp_path / "a")[0] == 0
    new = run(capsys, "forecast", file, *data, *QUICK, "--out", tmp_path / "b")
    assert new[1] == run(capsys, "forecast", tmp_path / "a" / "fit.nc", "--seed", 1)[1]
    idata = bv.BVAR(example3["1970Q1":"2000Q4"][["gdp", "tbill"]], 2).fit(draws=25, random_seed=1)
    expected = bv.summarize_forecast(bv.forecast(idata, 8, random_seed=1))
    np.testing.assert_allclose(pd.read_csv(tmp_path / "b" / "forecast.csv").iloc[:, 2:], expected)
    code, _, err = run(capsys, "forecast", tmp_path / "a" / "fit.nc", "--lags", 3)
    assert (code, "--lags cannot apply" in err) == (2, True)


def test_the_example_needs_no_file_and_returns_to_levels(capsys):
    assert "inflation (annualised growth, %)" in run(capsys, "forecast", *QUICK)[1]
    assert "13," in run(capsys, "forecast", "--series", "gdp,tbill", "--levels", *QUICK)[1]


def test_exog_comes_from_a_second_file(capsys, file, tmp_path):
    index = pd.period_range("1959Q2", "2010Q3", freq="Q", name="date")
    pd.DataFrame({"oil": np.sin(np.arange(len(index)))}, index).to_csv(exog := tmp_path / "x.csv")
    assert run(capsys, "forecast", file, "--exog", exog, "--steps", 4, *QUICK)[0] == 0
    assert "'oil' at 2010Q4" in run(capsys, "forecast", file, "--exog", exog, *QUICK)[2]


def test_a_printed_model_can_be_edited_and_used(capsys, tmp_path):
    assert set(bv.zoo().index) <= set(run(capsys, "models")[1].split())
    text = run(capsys, "models", "flat")[1].replace("lags = 4", "lags = 1")
    (path := tmp_path / "mine.toml").write_text(text)
    assert "Flat, 7 series, 1 lags" in run(capsys, "fit", "--model", path, *QUICK)[1]


def test_names_stay_text(capsys, example3, tmp_path):
    example3.set_axis(["=SUM(A1)", "[red]x", "a, b"], axis=1).to_csv(path := tmp_path / "odd.csv")
    wanted = '=SUM(A1),[red]x,"a, b"'
    code, out, _ = run(capsys, "forecast", path, "--series", wanted, *QUICK, "--out", tmp_path)
    assert (code, "[red]x (level)" in out) == (0, True)
    assert set(pd.read_csv(tmp_path / "forecast.csv")["series"]) == {"'=SUM(A1)", "[red]x", "a, b"}


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (["--series", "gdp,inflaton"], "Did you mean 'inflation'"),
        (["--series", ","], "--series is empty"),
        (["--transform", "gdp=logs"], "Did you mean 'log'"),
        (["--transform", "gpd=log"], "Did you mean 'gdp'"),
        (["--transform", "log,diff"], "two rules"),
        (["--model", "minesota"], "Did you mean 'minnesota'"),
        (["--volatility", "comon"], "Did you mean 'common'"),
        (["--end", "1900Q1"], "No rows"),
        (["--steps", 0], "steps must be"),
        (["--lags", 500], "Too few rows"),
        (["--draws", 10**8], "memory"),
        (["missing.csv"], "missing.csv"),
        (["--sheet", "x"], "--sheet"),
    ],
)
def test_bad_input_is_one_line_and_exit_code_2(capsys, arguments, text):
    code, out, err = run(capsys, "forecast", *arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert text in err


@pytest.mark.parametrize("command", ["fit", "forecast"])
def test_an_unwritable_folder_is_reported_before_the_fit(capsys, file, monkeypatch, command):
    monkeypatch.setattr(inputs, "fit_model", lambda *_: pytest.fail("The fit started."))
    code, _, err = run(capsys, command, file, "--out", file / "results")
    assert (code, "Cannot write to the folder" in err) == (2, True)


def test_a_volatility_takes_outliers(capsys):
    quick = ["--draws", 10, "--tune", 10, "--chains", 1]
    code, out, _ = run(capsys, "fit", "--volatility", "common+outliers", *quick)
    assert code == 0 and "volatility_outlier_probability" in out
    code, _, err = run(capsys, "fit", "--volatility", "student-t+outliers")
    assert code == 2 and "StudentT has no such setting" in err


@pytest.mark.usefixtures("blank_figures")
def test_fit_prints_the_diagnostics_and_plots_the_chains(capsys, tmp_path):
    options = ["--model", "lasso", "--series", "gdp,tbill", "--draws", 30, "--tune", 0, "--seed", 1]
    code, out, err = run(capsys, "fit", *options, "--sweeps", 2, "--out", tmp_path)
    fit = bv.load(tmp_path / "fit.nc")
    assert code == 0 and (fit.sample_stats["n_steps"] == 2).all()
    assert f"{bv.diagnose(fit).loc['shrinkage', 'r_hat']:.3f}" in out.partition("r_hat")[2]
    assert re.search(r"Try --thin \d+, or --draws \d+", err)
    assert names(tmp_path) == {"fit.nc", "trace.png", "rank.png"}


def test_fit_takes_zeros(capsys, tmp_path):
    options = ("fit", "--series", "gdp,tbill", "--draws", 10, "--tune", 5, "--out", tmp_path)
    assert "as in A=B,A=C" in run(capsys, *options, "--zeros", "gdp=tbill,gdp")[2]
    assert run(capsys, *options, "--zeros", "gdp=tbill, gdp=gdp")[0] == 0
    coefs = bv.load(tmp_path / "fit.nc").posterior["coefs"]
    assert coefs.sel(equation="tbill").all() and not coefs.sel(equation="gdp").any()


def test_fit_takes_an_exogenous_block(capsys, tmp_path):
    options = ("--series", "gdp,tbill", "--exogenous-block", "tbill", "--draws", 10)
    assert run(capsys, "fit", *options, "--out", tmp_path)[0] == 0
    coefs = bv.load(tmp_path / "fit.nc").posterior["coefs"].sel(equation="tbill")
    assert coefs.sel(regressor="tbill").all() and not coefs.sel(regressor="gdp").any()
