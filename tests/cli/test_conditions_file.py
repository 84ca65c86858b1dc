"""A file of conditions holds as the same mapping does in Python."""

import pandas as pd
import pytest
from support.command_line import run

import pymc_bvar as bv


@pytest.mark.usefixtures("blank_figures")
def test_a_quarter_and_a_year_both_hold(tmp_path, capsys):
    levels = bv.datasets.us_macro(transform=False)[["gdp", "cpi", "tbill"]]
    rules = {"gdp": "annual_growth", "cpi": "annual_growth"}
    fit = bv.BVAR(levels, lags=1, transform=rules).fit(draws=20, chains=1, random_seed=1)
    bv.save(fit, tmp_path / "fit.nc")
    (tmp_path / "c.csv").write_text("date,tbill,gdp\n2010Q1,0.5,\n2010Q2,0.5,\n2010,,6\n")

    def medians(*options):
        stated = ["--conditions", tmp_path / "c.csv", "--condition-measure", "gdp=growth"]
        out = tmp_path / "out"
        assert not run(capsys, "forecast", tmp_path / "fit.nc", *stated, *options, "--out", out)[0]
        table = pd.read_csv(out / "forecast.csv", dtype={"time": str})
        return table.set_index(["series", "time"])["50%"]

    yearly = medians("--freq", "Y", "--measure", "gdp=growth")
    assert yearly["gdp", "2010"] == pytest.approx(6)
    assert medians()["tbill", "2010Q1"] == pytest.approx(0.5)
