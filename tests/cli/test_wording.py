import pytest
from support.command_line import run

from pymc_bvar.cli.wording import with_flags

FLAGS = [
    *("--stable-only", "--levels", "--method", "--draws", "--transform", "--tune", "--scheme"),
    *("--at", "--dayfirst", "--volatility", "--exog", "--seed", "--lags", "--series"),
]


@pytest.mark.parametrize(
    ("python", "command_line"),
    [
        ("Use levels=True, or stable_only.", "Use --levels, or --stable-only."),
        ("Use method='gibbs' or 'nuts'.", "Use --method gibbs or nuts."),
        ("Ask for at most draws=200.", "Ask for at most --draws 200."),
        ("bv.identify(idata, scheme, stable_only=True) drops them.", "--stable-only drops them."),
        ("Use bv.identify(...) first.", "Use --scheme first."),
        ("Use transform, or a longer tune.", "Use --transform, or a longer --tune."),
        ("Use transform={'a': 'log', 'b': 'diff'}.", "Use --transform a=log,b=diff."),
        ("Leave `at` out, or set the dayfirst option.", "Leave --at out, or set --dayfirst."),
        ("It fails with dayfirst=False.", "It fails with --monthfirst."),
        ("Add volatility=bv.StudentT().", "Add --volatility student-t."),
        ("Use standardize=True.", "Use standardize = true in a model file."),
        ("flat: lags must be 1 or more.", "flat: --lags must be 1 or more."),
    ],
)
def test_arguments_become_flags(python, command_line):
    assert with_flags(python, FLAGS) == command_line


@pytest.mark.parametrize(
    "message",
    [
        "There is no series named 'stable_only'. Did you mean 'draws=2'?",
        "Cannot write /data/tune/stable_only.csv, nor transform.csv or C:\\tune.",
        "mine.toml: lags must be 1 or more.",
        "Transform trending series, not levels. 3 of 9 draws are explosive at 4 lags.",
        "--transform draws=log,diff gives a series two rules.",
        "Use cores=1, which is no flag here.",
    ],
)
def test_names_paths_file_keys_and_prose_stay(message):
    assert with_flags(message, FLAGS) == message


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("forecast --draws 100000000", "at most --draws "),
        ("forecast --method gibbs", "Use --method analytic or nuts."),
        ("fit --seed -1", "--seed must be"),
        ("fit --lags 0", "--lags must be"),
        ("fit --tune 5", "cannot honour --tune."),
        ("backtest --from 1950Q1", "--from 1950Q1 leaves no rows"),
        ("irf --draws 5 --at 2000Q1", "Leave --at out"),
        ("forecast --horizon 4", "Did you mean --steps?"),
        ("backtest --horizon=4", "Did you mean --steps?"),
        ("irf --horizon 4", "use --steps"),
    ],
)
def test_a_commands_errors_name_its_flags(capsys, line, text):
    code, _, err = run(capsys, *line.split())
    assert code == 2 and text in err


def test_a_commands_notices_name_its_flags(capsys):
    arguments = ("--series", "gdp,tbill", "--model", "giannone_lenza_primiceri", "--draws", 3)
    assert "Try more --draws" in run(capsys, "fit", *arguments, "--tune", 0)[2]
