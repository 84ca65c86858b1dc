import shlex
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.command_line import FLAGS, python_arguments, run

import pymc_bvar as bv
from pymc_bvar.cli import inputs
from pymc_bvar.cli.main import main
from pymc_bvar.cli.options import split_pairs
from pymc_bvar.exceptions import asked_with, file_key, mention, option, spelt


@pytest.mark.parametrize(
    ("wording", "python", "command_line"),
    [
        (lambda: spelt("stable_only"), "stable_only", "--stable-only"),
        (lambda: spelt("draws", 200), "draws=200", "--draws 200"),
        (lambda: spelt("method", "a", "b"), "method='a' or 'b'", "--method a or b"),
        (lambda: spelt("measure", {"a": "level"}), "measure={'a': 'level'}", "--measure a=level"),
        (lambda: option("sheet"), "the sheet option", "--sheet"),
        (lambda: spelt("cores", 1), "cores=1", "cores=1"),
        (
            lambda: file_key("standardize", True),
            "standardize=True",
            "standardize = true in a model file",
        ),
    ],
)
def test_an_argument_is_spelt_for_whoever_asks(wording, python, command_line):
    with asked_with(FLAGS["forecast"]):
        assert wording() == command_line
    assert wording() == python
    assert bool(python_arguments(python, "forecast")) == command_line.startswith("--")


@pytest.mark.parametrize("name", ["a} or b", "it's", 'GDP, "real"', "draws=2", "$(x) {y: z}"])
def test_advice_can_be_typed_as_it_stands(name):
    with asked_with(["--measure"]):
        flag, value = shlex.split(spelt("measure", {name: "change", "b": "level"}))
    assert split_pairs(value, flag, "") == {name: "change", "b": "level"}


@pytest.mark.parametrize("name", ["stable_only", "use tune. Or method='gibbs'", "bv.forecast"])
def test_users_text_is_never_rewritten(capsys, tmp_path, name):
    data = bv.datasets.us_macro()[["gdp", "tbill"]]
    data.assign(**{name: data["gdp"].where(data.index != data.index[9])}).to_csv(tmp_path / "a.csv")
    with pytest.raises(SystemExit):
        main(["fit", str(tmp_path / "a.csv"), "--drop-incomplete", "--draws", "2"])
    assert f"are left out: {name}." in capsys.readouterr().err


def test_a_files_keys_are_not_called_flags(capsys, tmp_path):
    (file := tmp_path / "mine.toml").write_text("lags = 0")
    assert "mine.toml: lags must be" in run(capsys, "fit", "--model", file)[2]
    assert "mine.toml: --lags must be" in run(capsys, "fit", "--model", file, "--lags", -1)[2]


def test_a_backtests_workers_name_flags():
    data = bv.datasets.us_macro()[["gdp", "tbill"]]
    # Only the fit at the origin finds that this dummy is constant.
    model = bv.BVAR(data, 1, exog=(data["gdp"] * 0 + (data.index == "2009Q3")).rename("last"))
    with (
        ThreadPoolExecutor(1) as executor,
        asked_with(FLAGS["backtest"]),
        pytest.warns(bv.Notice) as notices,
    ):
        bv.backtest({"a": model}, "2009Q3", 1, draws=5, executor=executor, progressbar=False)
    assert any("origins: --exog 'last'" in str(each.message) for each in notices)


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("forecast --draws 100000000", "at most --draws "),
        ("forecast --method gibbs", "Use --method analytic or nuts."),
        ("fit --seed -1", "--seed must be"),
        ("fit --lags 0", "--lags must be"),
        ("fit --tune 5", "cannot honour --tune."),
        ("backtest --from 1950Q1", "--from 1950Q1 leaves no rows"),
        ("backtest --from 2050Q1", "No rows are left with --from 2050Q1"),
        ("backtest --start soon", "--start must be a period"),
        ("fit --start 2005 --end 2001", "with --start 2005 and --end 2001:"),
        ("irf --draws 5 --at 2000Q1", "Leave --at out"),
        ("forecast --horizon 4", "Did you mean --steps?"),
        ("backtest --horizon=4", "Did you mean --steps?"),
        ("irf --horizon 4", "use --steps"),
    ],
)
def test_a_commands_errors_name_its_flags(capsys, line, text):
    code, _, err = run(capsys, *line.split())
    assert code == 2 and text in err


def test_a_notice_with_a_dashed_list_is_printed_whole(capsys, monkeypatch):
    def read(*_):
        mention("One choice:\n- with\n- a list.")
        return [bv.datasets.us_macro()]

    monkeypatch.setattr(inputs, "read_files", read)
    assert run(capsys, "data")[2] == "Read and chosen:\n- One choice: - with - a list.\n"


def test_a_commands_notices_name_its_flags(capsys):
    arguments = ("--series", "gdp,tbill", "--model", "giannone_lenza_primiceri", "--draws", 3)
    assert "Try more --draws" in run(capsys, "fit", *arguments, "--tune", 0)[2]
