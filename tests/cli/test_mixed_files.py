import pandas as pd
import pytest
from support.command_line import run
from support.incomplete import RULES, monthly, slower

import pymc_bvar as bv

QUICK = ["--draws", 20, "--tune", 10, "--chains", 1, "--seed", 1]
TRANSFORM = ["--transform", "gdp=growth,jobs=growth"]


@pytest.fixture
def files(tmp_path):
    data = monthly(119)
    data.apply(slower).to_csv(tmp_path / "q.csv")
    data.iloc[:12, 2] = data.iloc[60, 1] = None
    data[["jobs", "rate"]].to_csv(tmp_path / "m.csv")
    return tmp_path / "q.csv", tmp_path / "m.csv"


def test_two_files_give_the_nowcast_of_the_same_model_in_python(capsys, files, tmp_path):
    options = ["--missing", "all", "--aggregate", "gdp=last", "--steps", 4, "--out", tmp_path]
    code, out, err = run(capsys, "forecast", *files, *TRANSFORM, *QUICK, *options)
    assert code == 0 and "2009Q4" in out and "the finer one is used: jobs, rate" in err
    data = list(map(bv.read_data, files))
    model = bv.BVAR(data, 6, transform=RULES, missing="all", aggregate={"gdp": "last"})
    paths = bv.forecast(model.fit(draws=20, tune=10, chains=1, random_seed=1), 4, random_seed=1)
    expected = bv.summarize_forecast(bv.convert(paths, freq="Q")).loc["gdp", "mean"]
    assert pd.read_csv(tmp_path / "nowcast.csv")["mean"].tolist() == pytest.approx(
        expected.tolist()
    )
    options = ["--freq", "Y", "--measure", "gdp=growth", "--steps", 13]
    code, out, _ = run(capsys, "forecast", tmp_path / "fit.nc", *options)
    assert code == 0 and "gdp (growth on the year before, %)" in out and "2010 " in out


def test_the_end_hides_a_quarter_that_is_dated_by_its_first_month(capsys, tmp_path):
    data = monthly(120)
    data["gdp"] = data["gdp"].where(data.index.month % 3 == 1)
    data.to_csv(tmp_path / "one.csv")
    code, out, err = run(capsys, "forecast", tmp_path / "one.csv", "--end", "2009-08", *QUICK)
    assert code == 0 and "2009Q3" in out and err.count("taken as quarterly") == 1


@pytest.mark.parametrize(
    "command",
    [
        ["fit"],
        ["irf", "--steps", 2],
        ["backtest", "--from", "2009-09", "--delays", "gdp=1", "--cores", 1],
    ],
)
def test_every_command_takes_them(capsys, files, command):
    sampling = ["--draws", 20, "--tune", 10]
    code, out, err = run(capsys, *command, *files, "--series", "JOBS,gdp", *TRANSFORM, *sampling)
    assert code == 0 and "rate" not in out.split(), err


def test_mistakes_are_named(capsys, files):
    for arguments, message in [
        ([files[1], files[1]], "at one frequency"),
        ([*files, "--series", "gnp,jobs"], "Did you mean 'gdp'|no series named 'gnp'"),
        ([files[1], "--missing", "error"], "--missing gaps"),
        ([*files, "--aggregate", "sum"], "as in A=sum"),
        ([*files, "--missing", "al"], "Did you mean 'all'"),
    ]:
        code, _, err = run(capsys, "fit", *arguments)
        assert code and any(each in err for each in message.split("|")), err


def test_the_latest_fred_files_need_no_option(capsys, fred_folder):
    if not (fred_folder / "fred_md_2026.csv").exists():
        pytest.skip("PYMC_BVAR_DATA has no fred_md_2026.csv")
    files = [fred_folder / f"fred_{each}_2026.csv" for each in ("qd", "md")]
    series = ["--series", "GDPC1,INDPRO,UNRATE,CPIAUCSL,FEDFUNDS"]
    code, out, err = run(capsys, "forecast", *files, *series, *QUICK)
    assert code == 0 and "2026Q1" in out and "UNRATE at 2025-10" in err


def test_files_with_the_same_columns_are_joined_under_prefixes(capsys, tmp_path):
    levels = bv.datasets.us_macro(transform=False)
    levels[["gdp", "tbill"]].to_csv(home := tmp_path / "a=b.csv")
    abroad = levels[["consumption", "unemployment"]].set_axis(["gdp", "tbill"], axis=1)
    abroad.to_csv(tmp_path / "forecast.csv")
    data = home, f"ea={tmp_path / 'forecast.csv'}"
    assert (
        run(capsys, "fit", *data, "--series", "EA_tbill,gdp", "--draws", 5, "--out", tmp_path)[0]
        == 0
    )
    fitted = bv.load(tmp_path / "fit.nc").observed_data["y"].to_pandas()
    assert list(fitted) == ["ea_tbill", "gdp"] and fitted["ea_tbill"].iloc[-1] == 9.6
    assert "as in ea_gdp" in run(capsys, "fit", *data, "--series", "gdp")[2]
    assert "is an input" in run(capsys, "forecast", *data, "--out", tmp_path)[2]


def test_hours_and_housing_starts_are_shown_as_levels(capsys, tmp_path):
    names = ["production", "cpi", "hours", "housing_starts"]
    bv.datasets.us_monthly()[names].loc[:"2019"].to_csv(file := tmp_path / "us.csv")
    out = run(capsys, "forecast", file, "--transform", "log", "--model", "flat")[1]
    assert [f"{name} (level)" in out for name in names] == [False, False, True, True]
