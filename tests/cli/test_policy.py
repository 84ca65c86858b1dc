"""Structural scenarios, narratives, spillovers and exogenous terms on the command line."""

import numpy as np
import pandas as pd
import pytest
from support.command_line import run
from support.page import cells
from support.simulation import quick_fit
from support.small_var import exog_for, small_var

import pymc_bvar as bv

DATA, EXOG = small_var(), exog_for(small_var())
SIGNS = {"policy": {"c": "+", "b": "-"}}
SCHEME = """
kind = "Signs"
weights = "data"
signs.policy = { c = "+", b = "-", a = 0 }

[[narrative]]
shock = "policy"
period = [2000-01-01, "2000Q2"]
series = "c"
contribution = "largest"

[[bounds]]
shock = "policy"
response = "b"
over = "c"
lower = -3
"""


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("policy")
    bv.save(quick_fit(DATA, draws=20), folder / "fit.nc")
    bv.save(quick_fit(DATA, draws=20, exog=EXOG), folder / "exog.nc")
    DATA.to_csv(folder / "data.csv", index_label="date")
    (folder / "cuts.csv").write_text("date,c\n2020Q1,4\n2020Q2,3.5\n")
    (folder / "story.toml").write_text(SCHEME)
    return folder


@pytest.fixture(autouse=True)
def folder(made, monkeypatch):
    monkeypatch.chdir(made)


@pytest.fixture
def files(monkeypatch):
    found = {}
    monkeypatch.setattr("pymc_bvar.cli.output.write_files", lambda _, each: found.update(each))
    return found


def output(capsys, line):
    code, out, error = run(capsys, *line.split(), "--seed", 1, "--out", "out")
    assert code == 0, error
    return out


def assert_medians(table, result):
    np.testing.assert_allclose(table["50%"], result.median(("chain", "draw")).values.T.ravel())


def test_a_structural_scenario(capsys, files):
    line = "forecast fit.nc --conditions cuts.csv --shocks policy --signs policy:c=+,b=- --show a"
    out = output(capsys, line)
    identified = bv.identify(bv.load("fit.nc"), bv.Signs(SIGNS), 1)
    expected = bv.forecast(
        identified, 8, conditions={"c": [4, 3.5]}, shocks="policy", random_seed=1
    )
    pd.testing.assert_frame_equal(files["forecast.csv"], bv.summarize_forecast(expected))
    assert_medians(files["shocks.csv"], expected.predictions["shocks"][:, :, :2])
    assert f"plausibility is {expected.predictions.attrs['plausibility']:.2f}" in out


@pytest.mark.usefixtures("blank_figures")
def test_a_report_says_which_kind_each_scenario_is(capsys, made):
    scenarios = "--scenario Usual=cuts.csv --scenario Decided=cuts.csv --shocks decided=policy"
    output(capsys, f"report fit.nc {scenarios} --signs policy:c=+,b=-")
    page = (made / "out/report.html").read_text("utf-8")
    usual, decided = page.split('id="scenario-1"')[1].split('id="scenario-2"')
    assert "A conditional forecast" in usual and "structural" not in usual
    assert "A structural scenario. Only the policy shocks" in decided and "plausibility" in decided
    stated = {"conditions": {"c": [4, 3.5]}, "shocks": "policy"}
    first = bv.forecast(bv.load("out/fit.nc"), 8, **stated).predictions["shocks"][:, :, 0].median()
    shown = cells(page)["Scenario 2 shocks", "policy", "2020Q1"][0]
    assert float(shown.replace("−", "-")) == pytest.approx(float(first), abs=0.0051)


def test_a_scheme_file_with_a_narrative_a_bound_and_weights(capsys, files):
    out = output(capsys, "irf fit.nc --scheme story.toml --unit c --size 0.25 --show a --steps 2")
    scheme = bv.Signs(
        SIGNS,
        {"policy": "a"},
        narrative=[
            bv.Narrative("policy", ("2000Q1", "2000Q2"), series="c", contribution="largest")
        ],
        bounds=[bv.Bound("policy", "b", over="c", lower=-3)],
        weights="data",
    )
    identified = bv.identify(bv.load("fit.nc"), scheme, 1)
    assert_medians(files["irf.csv"], bv.irf(identified, 2, unit="c", size=0.25))
    assert "+0.25 in c on impact" in out and "+0.25 in c" in files["irf.png"].get_suptitle()


def test_spillovers_and_exogenous_terms(capsys, files):
    idata = bv.load("exog.nc")
    out = output(capsys, "irf exog.nc --generalized --connectedness --multipliers --show a")
    assert_medians(files["fevd.csv"], bv.fevd(idata, 20, generalized=True))
    assert_medians(files["multipliers.csv"], bv.multipliers(idata, 20))
    means = bv.connectedness(idata, 20).mean(("chain", "draw"))
    np.testing.assert_allclose(files["connectedness.csv"]["net"], means["net"])
    assert f"{100 * float(means['total']):.1f} in total" in out and "+1 in oil for one" in out
    output(capsys, "irf exog.nc --decomposition --show a --steps 1")
    assert_medians(files["decomposition.csv"], bv.historical_decomposition(idata, exog=True))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("forecast --shocks c", "--shocks needs --conditions"),
        ("forecast --conditions cuts.csv --shocks oil", "no shock named 'oil'"),
        ("forecast --conditions cuts.csv --order c,b,a", "Name those with --shocks"),
        ("report --out out --shocks c", "--shocks needs a scenario's conditions"),
        ("report --out out --scenario cuts.csv --shocks hikes=c", "named 'hikes'"),
        ("report --out out --scenario cuts.csv --shocks oil", "no shock named 'oil'"),
        ("report --out out --scenario cuts.csv --shocks c --shocks cuts=b", "given twice"),
        ("irf --size 0", "--size must not be 0"),
        ("irf --generalized --order c,b,a", "Leave out --order"),
        ("irf --multipliers", "--multipliers needs --exog"),
        ("irf --decomposition", "Add --out"),
    ],
)
def test_bad_options_end_before_any_fit(capsys, monkeypatch, line, message):
    monkeypatch.delattr("pymc_bvar.cli.inputs.fit_model")
    code, _, error = run(capsys, *line.split(), "data.csv")
    assert code == 2 and message in error


def test_a_failed_report_keeps_the_fit_from_before_identification(capsys):
    line = "report data.csv --model minnesota --transform level --draws 10 --out failed --scenario"
    code, _, error = run(capsys, *line.split(), "cuts.csv", "--shocks", "a", "--order", "c,b,a")
    assert code == 2 and "'c' at 2020Q1 is out of the reach of 'a'" in error
    assert "impact" not in bv.load("failed/fit.nc").posterior
