import socket

import pandas as pd
import pytest
import xarray as xr
from support.command_line import run

import pymc_bvar as bv
from pymc_bvar.cli import backtest

QUICK = ("--from", "2008Q1", "--draws", 20, "--seed", 1, "--cores", 1)


def ranked(out):
    return [line.split()[1] for line in out.splitlines() if line[:1].isdigit()]


def test_the_command_equals_python(capsys, example3, tmp_path):
    example3.to_csv(file := tmp_path / "data.csv")
    names = ["flat", "minnesota+ar", "favar", "random_walk"]
    models = ("--model", ",".join(names[:2]), "--model", "favar", "--benchmark", "random_walk")
    more = ("--lags", 2, "--score", "gdp,tbill", "--window", 80, "--out", tmp_path)
    code, out, _ = run(capsys, "backtest", file, *models, *more, *QUICK)
    assert code == 0
    assert "2008Q1 to 2009Q3 from 7 origins, rolling window of 80 rows" in out

    own = {"favar": {"lags": 2, "focus": ["gdp", "tbill"]}, "random_walk": {}}
    built = {name: bv.from_spec(name, example3, **own.get(name, {"lags": 2})) for name in names}
    expected = bv.backtest(built, "2008Q1", 4, window=80, draws=20, random_seed=1, cores=1)
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "backtest.nc"), expected)
    scores = pd.read_csv(tmp_path / "scores.csv").query("series == 'all'")
    assert ranked(out) == list(scores.groupby("model")["wmsfe"].mean().sort_values().index)
    assert (tmp_path / "backtest.png").read_bytes()[1:4] == b"PNG"


def test_the_defaults_and_a_ranking_where_higher_is_better(capsys):
    code, out, _ = run(capsys, "backtest", "--rank-by", "joint_log_score", *QUICK)
    assert code == 0
    assert set(ranked(out)) == {"minnesota", "ar"}
    first, second = (float(line.split()[2]) for line in out.splitlines() if line[:1].isdigit())
    assert first > second
    assert "gdp (annualised growth, %)" in out


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize("model", ["minnesota+ar", "recommended", "ar"])
def test_forecast_runs_pools_and_benchmarks(capsys, model, tmp_path):
    arguments = ("--model", model, "--series", "gdp,inflation", "--draws", 12, "--levels")
    assert run(capsys, "forecast", *arguments, "--out", tmp_path)[0] == 0
    assert bv.load(tmp_path / "fit.nc").posterior.sizes["draw"] == 12


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--model", "minesota"), "Did you mean 'minnesota'"),
        (("--model", "ar+"), "Name each member of a pool once"),
        (("--model", "favar"), "Name them with --score"),
        (("--model", "ar", "--method", "gibbs"), "takes --method"),
        (("--rank-by", "rmse"), "--rank-by cannot be"),
        (("--from", "1950Q1"), "leaves no rows to fit"),
        (("--scheduler", " "), "--scheduler is empty"),
    ],
)
def test_bad_options(capsys, arguments, message):
    code, _, err = run(capsys, "backtest", *arguments)
    assert code == 2
    assert message in err.splitlines()[-1]


def test_a_scheduler_that_does_not_answer(capsys, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(backtest, "_CONNECTION_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        code, _, err = run(
            capsys, "backtest", "--scheduler", f"127.0.0.1:{silent.getsockname()[1]}"
        )
    assert code == 2
    assert "No Dask scheduler answers" in err


def test_one_file_s_transform_serves_the_models_beside_it(capsys, tmp_path):
    (file := tmp_path / "m.toml").write_text('lags = 1\ntransform = {gdp = "growth"}\n')
    options = ["--series", "gdp,tbill", "--draws", 10]
    for command, model in (("backtest", file), ("forecast", f"{file}+ar")):
        late = ["--from", "2009Q1"] if command == "backtest" else ["--as-modelled"]
        code, out, err = run(capsys, command, "--model", model, *options, *late)
        assert code == 0 and "gdp (growth, %)" in out, err


def test_an_exogenous_block_reaches_the_models_that_take_one(capsys):
    plain = ("backtest", "--series", "gdp,tbill", *QUICK, "--model")
    block = ("--exogenous-block", "tbill")
    free, held = (run(capsys, *plain, "minnesota", *more) for more in ((), block))
    assert free[0] == held[0] == 0 and free[1] != held[1]
    assert "takes --exogenous-block" in run(capsys, *plain, "random_walk", *block)[2]
