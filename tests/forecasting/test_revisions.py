import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from support.agreement import z_limit
from support.incomplete import RULES, conditioned, dense, mixed, monthly

import pymc_bvar as bv

QUARTER = np.array([1, 2, 3, 2, 1]) / 3


def fitted(raw, draws=1, seed=1, **options):
    model = bv.BVAR(raw, 2, transform=RULES, **options)
    return model.fit(draws=draws, tune=50, chains=1, random_seed=seed, progressbar=False)


@pytest.fixture(scope="module")
def vintages():
    new = mixed(48)[:"2003-11"]
    old = new[:"2003-10"].copy()
    old.loc["2003-09", "gdp"] = old.loc["2003-10", "jobs"] = np.nan
    new.loc["2003-08", "rate"] += 0.7
    return old, new


def test_each_part_is_that_of_dense_conditioning(vintages):
    old, new = vintages
    before, after = fitted(old), fitted(new, seed=2)
    table = bv.decompose_revision(before, after, "gdp", "2003Q4")
    news = ["gdp 2003Q3", "jobs 2003-10", "jobs 2003-11", "rate 2003-11"]
    assert table.index.tolist() == [*news, "revisions", "parameters"]
    assert table["time"].iloc[0] == pd.Period("2003Q3")

    def row(column, last, weights=(1,)):
        return np.kron(np.pad(weights, (47 - last - len(weights), last)), np.eye(3)[column])

    target, J = row(0, 0, QUARTER), np.array([row(0, 3, QUARTER), row(1, 2), row(1, 1), row(2, 1)])
    first = dense(before, old, RULES, 3, {"gdp": 3})[0]
    mean, cov = dense(
        before, new.where(old.notna().reindex(new.index, fill_value=False)), RULES, 3, {"gdp": 3}
    )
    actual = [
        100 * np.log(new["gdp"].dropna()).diff().iloc[-1],
        *100 * np.log(new["jobs"]).diff()[-2:],
        new["rate"].iloc[-1],
    ]
    impacts = np.linalg.solve(J @ cov @ J.T, J @ cov @ target) * (actual - J @ mean)
    final, informed = (
        dense(after, new, RULES, 1, {"gdp": 3})[0],
        conditioned(mean, cov, J, actual)[0],
    )
    np.testing.assert_allclose(table["actual"][:4], actual)
    np.testing.assert_allclose(table["expected"][:4], J @ mean, rtol=1e-6)
    rest = [target @ (mean - first), target @ (final - informed)]
    np.testing.assert_allclose(table["impact"], [*impacts, *rest], atol=1e-3)
    np.testing.assert_allclose(
        [table.attrs["old"], table.attrs["new"]], [target @ first, target @ final], rtol=1e-6
    )


@pytest.mark.parametrize("volatility", [None, bv.CommonVolatility()])
def test_the_parts_add_up_to_the_change_in_the_forecasts(vintages, volatility):
    fits = [fitted(each, 1500, volatility=volatility) for each in vintages]
    table = bv.decompose_revision(*fits, "jobs", "2004-01")
    paths = [bv.forecast(fit, 4, random_seed=1).predictions["y"] for fit in fits]
    old, new = (each.sel(series="jobs", time="2004-01-01").values for each in paths)
    error = np.sqrt(old.var() / old.size + new.var() / new.size)
    assert abs(table["impact"].sum() - (new.mean() - old.mean())) < z_limit(1) * error
    assert table["impact"].sum() == pytest.approx(table.attrs["new"] - table.attrs["old"])
    figure = bv.plot_revision(table, most=2)
    assert sum(bar.get_width() for bar in figure.axes[0].patches) == pytest.approx(
        table["impact"].sum()
    )
    plt.close(figure)


def test_a_release_that_equals_its_forecast_adds_nothing(vintages):
    old, new = vintages[0], vintages[1].copy()
    before = fitted(old, 100)
    expected = bv.decompose_revision(before, fitted(new), "gdp", "2003Q4").loc["rate 2003-11"]
    assert abs(expected["impact"]) > 1e-3
    new.loc["2003-11", "rate"] = expected["expected"]
    table = bv.decompose_revision(before, fitted(new), "gdp", "2003Q4")
    assert table.loc["rate 2003-11", "impact"] == pytest.approx(0, abs=1e-12)


def test_the_same_fit_twice_has_no_revision(vintages):
    fit = fitted(vintages[0], 20, volatility=bv.StudentT())
    table = bv.decompose_revision(fit, fit, "gdp", "2004Q1")
    assert table["impact"].to_dict() == pytest.approx({"revisions": 0, "parameters": 0}, abs=1e-12)


def test_a_published_target_moves_to_its_value_and_a_filled_gap_is_news(vintages):
    old, new = vintages[0], vintages[1].assign(jobs=monthly(48)["jobs"])
    table = bv.decompose_revision(fitted(old, 20), fitted(new), "gdp", "2003Q3")
    assert table.attrs["new"] == pytest.approx(table.loc["gdp 2003Q3", "actual"])
    assert table["weight"].dropna().round(8).to_dict() == {
        "gdp 2003Q3": 1,
        **dict.fromkeys(["jobs 2002-01", "jobs 2003-10", "jobs 2003-11", "rate 2003-11"], 0),
    }


def test_fits_that_cannot_be_compared_are_refused(vintages):
    old, new = map(fitted, vintages)
    with pytest.raises(bv.ModelError, match="earlier vintage first"):
        bv.decompose_revision(new, old, "gdp", "2003Q4")
    other = bv.BVAR(vintages[1], 2).fit(draws=2, tune=2)
    with pytest.raises(bv.ModelError, match="differ in their transformations"):
        bv.decompose_revision(old, other, "gdp", "2003Q4")
    with pytest.raises(bv.DataError, match="too early"):
        bv.decompose_revision(old, new, "gdp", "1999Q4")
    with pytest.raises(bv.DataError, match="no value of 'jobs' for 1999"):
        bv.decompose_revision(old, new, "jobs", "1999", measure="growth")
