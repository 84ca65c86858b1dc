import pandas as pd
import pytest
from support.command_line import run


@pytest.fixture
def monthly(tmp_path):
    index = pd.period_range("2001-01", periods=36, freq="M", name="date")
    frame = pd.DataFrame({"prices": range(100, 136), "spread": [-1, 2, 0.5] * 12}, index)
    frame["gdp"] = (frame["prices"] * 10).where(index.month % 3 == 0)
    frame.iloc[[4, 5], 1] = -999
    frame.drop(index[9]).to_csv(tmp_path / "monthly.csv")
    return tmp_path / "monthly.csv"


def lines(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_each_series_is_described(capsys, monthly):
    code, out, err = run(capsys, "data", monthly, "--na", "-999,F", "--na", "tbc")
    assert (code, err) == (0, "")
    assert lines(out)[3:6] == [
        "prices monthly annual_growth 2001-01 2003-12 35 1 135",
        "spread monthly level 2001-01 2003-12 33 3 0.5",
        "gdp quarterly annual_growth 2001Q1 2003Q4 12 0 1350",
    ]


def test_a_quarter_that_is_repeated_in_its_months_counts_once(capsys, monthly):
    frame = pd.read_csv(monthly, index_col="date")[["prices", "gdp"]]
    frame.bfill().to_csv(monthly)
    assert "gdp quarterly annual_growth 2001Q1 2003Q4 12 0 1350" in lines(
        run(capsys, "data", monthly)[1]
    )


def test_several_files_with_chosen_series_and_rows(capsys, monthly, tmp_path):
    (annual := tmp_path / "annual.csv").write_text("year,debt,tax\n2001,-1,\n2002,2,\n2003,3,5\n")
    arguments = ("data", monthly, annual, "--end", 2002, "--series")
    out = lines(run(capsys, *arguments, "prices,debt,tax")[1])
    assert "prices monthly annual_growth 2001-01 2002-12 23 1 123" in out
    assert {"debt annual level 2001 2002 2 0 2", "tax annual 0", str(annual)} <= set(out)
    code, _, err = run(capsys, *arguments, "prices,debt,wages")
    assert code == 2 and "no series named 'wages'" in err


def test_a_code_gets_an_error_that_names_the_flag(capsys, monthly):
    code, _, err = run(capsys, "data", monthly)
    assert code == 2 and "--na -999" in err


@pytest.mark.parametrize("command", ["report", "forecast", "fit", "irf", "backtest"])
def test_every_command_takes_codes_for_missing_values(capsys, tmp_path, command):
    (path := tmp_path / "a.csv").write_text("year,a\n2001,-9\n2002,-9\n")
    code, _, err = run(capsys, command, path, "--na", -9, "--out", tmp_path)
    assert code == 2 and "There are no values of a" in err
