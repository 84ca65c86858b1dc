"""`irf`, and `forecast --conditions`."""

import numpy as np
import pandas as pd
import pytest
from support.command_line import run
from support.simulation import quick_fit
from support.small_var import small_var

import pymc_bvar as bv

DATA = small_var().set_axis(["=gdp", "[red]cpi", "rate"], axis=1)
SIGNS = {"policy": {"rate": "+", "[red]cpi": "-"}}
INSTRUMENT = DATA["rate"].diff().iloc[20::2].round(6).rename("surprise")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("irf")
    bv.save(quick_fit(DATA, draws=20), folder / "fit.nc")
    DATA.to_csv(folder / "data.csv", index_label="date")
    INSTRUMENT.to_csv(folder / "z.csv", index_label="date")
    (folder / "proxy.toml").write_text('kind = "Proxy"\ninstrument = "z.csv"\ntarget = "rate"\n')
    (folder / "signs.toml").write_text(
        'kind = "Signs"\nhorizons = "1"\n[signs.policy]\nrate = "+"\n"[red]cpi" = -1\n'
        '[zeros]\npolicy = ["=gdp"]\n'
    )
    return folder


@pytest.fixture
def written(monkeypatch):
    """What the command would write, without the cost of drawing its figures."""
    files = {}
    monkeypatch.setattr("pymc_bvar.cli.output.write_files", lambda _, each: files.update(each))
    return files


@pytest.mark.parametrize(
    ("options", "scheme"),
    [
        ([], bv.Cholesky()),
        (["--order", "rate,=gdp,[red]cpi"], bv.Cholesky(["rate", "=gdp", "[red]cpi"])),
        (["--scheme", "long-run"], bv.LongRun()),
        (["--scheme", "news", "--target", "rate", "--horizon", 4], bv.News("rate", 4)),
        (["--signs", "policy:rate=+,[red]cpi=-", "--horizon", 1], bv.Signs(SIGNS, horizons=1)),
        (["--scheme", "{}/signs.toml"], bv.Signs(SIGNS, {"policy": ["=gdp"]}, 1)),
        (["--instrument", "{}/z.csv", "--target", "rate"], bv.Proxy(INSTRUMENT, "rate")),
        (["--scheme", "{}/proxy.toml"], bv.Proxy(INSTRUMENT, "rate")),
    ],
)
def test_options_and_files_give_the_librarys_responses(capsys, folder, written, options, scheme):
    options = [str(option).format(folder) for option in options]
    common = ["--steps", 3, "--seed", 1, "--show", "rate", "--out", folder]
    code, _, error = run(capsys, "irf", folder / "fit.nc", *options, *common)
    assert code == 0, error
    result = bv.identify(bv.load(folder / "fit.nc"), scheme, 1)
    for name, expected in {"irf.csv": bv.irf(result, 3), "fevd.csv": bv.fevd(result, 3)}.items():
        median = expected.median(("chain", "draw")).transpose("shock", "response", "horizon")
        pd.testing.assert_series_equal(written[name]["50%"], median.to_series(), check_names=False)


def test_from_a_file_to_files_with_names_as_text(capsys, folder, tmp_path):
    options = ["--signs", "policy:rate=+", "--unit", "rate", "--cumulative", "--draws", 10]
    code, out, _ = run(capsys, "irf", folder / "data.csv", *options, "--out", tmp_path)
    assert code == 0 and "Cumulative response of [red]cpi" in out
    table = pd.read_csv(tmp_path / "irf.csv", index_col=[0, 1, 2])
    assert (table.loc["policy", "rate", 0] == 1).all() and ("policy", "'=gdp", 20) in table.index
    assert (tmp_path / "irf.png").stat().st_size and (tmp_path / "fevd.png").stat().st_size
    assert "to the policy shock (Signs" in run(capsys, "irf", tmp_path / "fit.nc")[1]
    _, out, error = run(capsys, "irf", "--draws", 50, "--seed", 1, "--stable-only")
    assert "Median responses to the tbill shock" in out and "are left out" in error


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--shocks", "oil"], "no shock named 'oil'"),
        (["--signs", "policy:rate=+,oil=-"], "no series named 'oil'"),
        (["--signs", "rate=+"], "not of the form"),
        (["--signs", "policy:rate=+,rate=-"], "contradictory"),
        (["--scheme", "signs"], "needs --signs"),
        (["--scheme", "choleski"], "Did you mean 'cholesky'"),
        (["--target", "rate"], "takes no --target"),
        (["--scheme", "none.toml"], "no scheme file"),
        (['kind = "News"'], "News needs target"),
        (['kind = "Cholesky"\nodrer = []'], "Did you mean 'order'"),
        (["order = []"], "kind ="),
        (['kind = "Proxy"\ntarget = "rate"\ninstrument = 1'], "name of a file"),
    ],
)
def test_bad_schemes_end_in_one_line_before_any_fit(capsys, folder, monkeypatch, options, message):
    monkeypatch.delattr("pymc_bvar.cli.inputs.fit_model")
    if len(options) == 1:
        (folder / "bad.toml").write_text(options[0])
        options = ["--scheme", folder / "bad.toml"]
    code, _, error = run(capsys, "irf", folder / "data.csv", *options)
    assert code == 2 and message in error and error.count("\n") == 1


@pytest.mark.parametrize(
    ("text", "conditions"),
    [
        ("date,rate\n2020Q2,1.5\n", {"rate": [None, 1.5]}),
        ("date,rate\n2020-04-01,2\n", {"rate": [None, 2]}),
        ("date,rate\n2020-01-01,1\n2021-01-01,2\n", {"rate": {"2020Q1": 1, "2021Q1": 2}}),
        (
            "date,rate,=gdp,[red]cpi\n2020Q1,,,\n2020Q2,1,,\n2020Q4,,3,\n",
            {"rate": [None, 1], "=gdp": {"2020Q4": 3}},
        ),
        ("Datum;RATE\n2020Q1;1,25\n", {"rate": [1.25]}),
    ],
)
def test_a_short_file_of_conditions(capsys, folder, written, text, conditions):
    (folder / "path.csv").write_text(text)
    options = ["--conditions", folder / "path.csv", "--condition-sd", "rate=0.1", "--seed", 1]
    code, _, error = run(capsys, "forecast", folder / "fit.nc", *options, "--out", folder)
    assert code == 0, error
    stated = {"conditions": conditions, "condition_sd": {"rate": 0.1}, "random_seed": 1}
    expected = bv.summarize_forecast(bv.forecast(bv.load(folder / "fit.nc"), 8, **stated))
    np.testing.assert_array_equal(written["forecast.csv"], expected)
    assert "baseline" in written["forecast.png"].get_suptitle()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("date,rate\n2010Q1,1\n", [], "'rate' at 2010Q1, outside the forecast"),
        ("date,oil\n2020Q1,1\n", [], "no series named 'oil'"),
        ("date,rate\n2020Q1,1\n", ["--condition-sd", "soft"], "must be one number"),
    ],
)
def test_bad_conditions_end_before_any_fit(capsys, folder, monkeypatch, text, options, message):
    monkeypatch.delattr("pymc_bvar.cli.inputs.fit_model")
    (folder / "path.csv").write_text(text)
    options = [folder / "data.csv", "--conditions", folder / "path.csv", *options]
    code, _, error = run(capsys, "forecast", *options)
    assert code == 2 and message in error
