import io
import os
import sys

import numpy as np
import pandas as pd
import pytest
from support.cases import slow_but
from support.command_line import contents, names, run
from support.limits import limited

import pymc_bvar as bv
from pymc_bvar.cli import inputs

QUICK = ("--series", "gdp,tbill", "--draws", 20)
COMMANDS = [
    (["fit"], {"fit.nc"}),
    (["forecast"], {"forecast.csv", "forecast.png", "fit.nc"}),
    (["irf"], {"irf.csv", "irf.png", "fevd.csv", "fevd.png", "fit.nc"}),
    (
        ["backtest", "--from", "2008Q1", "--cores", 1],
        {"scores.csv", "calibration.csv", "backtest.png", "backtest.nc"},
    ),
]


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize(("command", "files"), COMMANDS)
def test_a_closed_pipe_costs_no_file(capsys, monkeypatch, tmp_path, command, files):
    present = []

    class Watched(io.TextIOWrapper):
        def write(self, text):
            present.extend([names(tmp_path)] * bool(text))
            return super().write(text)

    reader, writer = os.pipe()
    os.close(reader)
    with (
        Watched(open(writer, "wb")) as out,
        open(os.dup(writer), "w") as err,
        monkeypatch.context() as patch,
    ):
        patch.setattr(sys, "stdout", out)
        patch.setattr(sys, "stderr", err)
        assert run(capsys, *command, *QUICK, "--out", tmp_path)[0] == 0
    assert present[0] == files


@pytest.mark.parametrize("name", slow_but([each[0] for each, _ in COMMANDS], "forecast"))
def test_a_full_disk_keeps_the_earlier_run_and_the_tables(capsys, tmp_path, name):
    (command,) = (each for each, _ in COMMANDS if each[0] == name)
    assert run(capsys, *command, *QUICK, "--out", tmp_path)[0] == 0
    before = contents(tmp_path)
    with limited("RLIMIT_FSIZE", 5000):  # enough for the small tables
        code, out, err = run(capsys, *command, *QUICK, "--out", tmp_path)
    assert code == 2 and "Cannot write" in err and "gdp" in out
    assert contents(tmp_path) == before


def test_a_model_file_is_printed_in_utf_8(capsys, monkeypatch, tmp_path):
    (path := tmp_path / "mine.toml").write_text(text := 'title = "Bańbura é λ"\n', "utf-8")
    monkeypatch.setattr(sys, "stdout", pipe := io.TextIOWrapper(io.BytesIO(), "cp1252", newline=""))
    assert run(capsys, "models", path)[0] == 0
    assert pipe.buffer.getvalue().decode() == text


def test_running_out_of_memory_is_one_line(capsys, monkeypatch):
    monkeypatch.setattr(inputs, "fit_model", lambda *_: np.empty(2**58))
    code, _, err = run(capsys, "fit")
    assert (code, err.count("\n")) == (2, 1) and "The memory ran out" in err


@pytest.mark.usefixtures("blank_figures")
def test_a_scenario_shares_its_shocks_with_the_baseline(capsys, monkeypatch, tmp_path):
    usual, paths = bv.forecast, []

    def recorded(*arguments, **options):
        free = usual(*arguments, **options | {"conditions": None})
        paths.append(free.predictions["y"].values)
        return usual(*arguments, **options)

    monkeypatch.setattr(bv, "forecast", recorded)
    (file := tmp_path / "path.csv").write_text("date,tbill\n2009Q4,0.2\n")
    assert run(capsys, "forecast", *QUICK, "--conditions", file, "--out", tmp_path)[0] == 0
    np.testing.assert_array_equal(*paths)


def test_a_backtest_reads_exog_at_the_datas_frequency(capsys, monkeypatch, tmp_path):
    usual, asked = inputs.read_data, []
    monkeypatch.setattr(
        inputs, "read_data", lambda path, **how: asked.append(how["freq"]) or usual(path, **how)
    )
    index = pd.date_range("1959-01-01", "2010-01-01", freq="QS", name="date")
    pd.DataFrame({"oil": np.sin(np.arange(len(index)))}, index).to_csv(file := tmp_path / "x.csv")
    for command in (["fit"], ["backtest", "--from", "2009Q1", "--cores", 1]):
        assert run(capsys, *command, *QUICK, "--exog", file)[0] == 0
    assert asked[0] == asked[1] is not None
