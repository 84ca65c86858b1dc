"""Forecasts from inside a crash and from just after it, against a plain loop and rejection."""

import copy

import numpy as np
import pandas as pd
import pytest

import pymc_bvar as bv

pytestmark = pytest.mark.filterwarnings("ignore::pymc_bvar.Notice")
LAGS, LEFT, STEPS = 2, 0.6, 8


def economy(end):
    """Output falls by a tenth in 2020Q2 and is back a quarter later. Unemployment stays higher."""
    rng, index = np.random.default_rng(0), pd.period_range("1980Q1", "2021Q4", freq="Q")
    impact = np.array([[2, -0.1, 0], [0, 0.2, 0], [0, 0, 1]])
    values = rng.standard_normal((len(index), 3)) @ impact
    for t in range(1, len(index)):
        values[t] += np.array([0.4, 0.9, 0.5]) * values[t - 1]
    table = pd.DataFrame(values, index, ["output", "unemployment", "inflation"]).add([2, 6, 2])
    table.loc["2020Q2":"2020Q3", "output"] += [-40, 40]
    table.loc["2020Q2":, "unemployment"] += [9, 3, 3, 3, 3, 3, 3]
    table["output"] = np.exp(table["output"].cumsum() / 400)
    return table.loc[:end]


def fitted(table, draws=1000):
    model = bv.BVAR(table, LAGS, transform={"output": "annual_growth"})
    return model.data.to_numpy(), model.fit(draws=draws, chains=2, random_seed=1)


def paths(fit, **settings):
    y = bv.forecast(fit, STEPS, random_seed=2, **settings).predictions["y"].values
    return y.reshape(-1, STEPS, 3)


def expected(fit, rows):
    """Each draw's next row after `rows` (n, ·, m)."""
    coefs = fit.posterior["coefs"].values.reshape(-1, LAGS, 3, 3)
    intercept = fit.posterior["intercept"].values.reshape(-1, 3)
    return intercept + np.einsum("nlij,nlj->ni", coefs, rows[:, : -LAGS - 1 : -1])


def extended(fit, rows):
    for _ in range(STEPS):
        rows = np.hstack([rows, expected(fit, rows)[:, None]])
    return rows[:, -STEPS:]


def assert_centred(errors):
    assert (abs(errors.mean(axis=0)) < 4 * errors.std(axis=0) / np.sqrt(len(errors))).all()


@pytest.fixture(scope="module")
def inside():
    return fitted(economy("2020Q2"), draws=5000)


def test_from_inside_a_crash_the_gap_in_each_level_dies_out(inside):
    data, fit = inside
    calm = np.tile(data[-LAGS - 1 :], (10_000, 1, 1))
    calm[:, -1, :2] = expected(fit, calm[:, :-1])[:, :2]
    gap, left = data[-1] - calm[:, -1], LEFT ** np.arange(STEPS + 1)
    mean = extended(fit, calm)
    mean[:, :, 0] += 0.85 * gap[:, :1] * np.diff(left)
    mean[:, :, 1] += gap[:, 1:2] * left[1:]
    y = paths(fit)
    assert_centred(y - mean)
    assert np.corrcoef(y[:, 0, 0], y[:, 0, 1])[0, 1] < -0.7
    assert 0.02 < (y[:, 0, 1] > data[-1, 1]).mean() < 0.1 and np.quantile(y[:, :, 1], 0.001) > 0


def test_after_a_crash_a_level_starts_from_where_it_came_out():
    data, fit = fitted(economy("2020Q4"))
    calm = np.tile(data[-LAGS - 3 :], (2000, 1, 1))
    for row in (-3, -2):
        calm[:, row, :2] = expected(fit, calm[:, :row])[:, :2]
    calm[:, :-1, 1] += (data[-1] - expected(fit, calm[:, :-1]))[:, 1:2]
    assert_centred(paths(fit) - extended(fit, calm))


def test_a_growing_series_that_jumped_may_fall_back_or_stay():
    table = economy("2020Q2").copy()
    table.loc["2020Q2", "output"] *= 1.5
    jump = np.log(table["output"]).diff().iloc[-1]
    lost = -paths(fitted(table)[1])[:, :, 0].sum(axis=1) / 400 / jump
    assert np.quantile(lost, 0.05) < 0 and np.quantile(lost, 0.95) > 0.6


def test_a_rate_that_was_cut_towards_its_floor_does_not_rebound():
    table = economy("2020Q2").copy()
    table["inflation"] = 5 + np.random.default_rng(1).normal(0, 0.05, len(table)).cumsum()
    table = table.rename(columns={"inflation": "rate"})
    table.loc["2020Q2", "rate"] = 1.0
    settings = {"transform": {"output": "annual_growth"}, "lower_bound": {"rate": 0}}
    fit = bv.BVAR(table, LAGS, **settings).fit(draws=100, random_seed=1)
    assert np.median(paths(fit)[:, 0, 2]) < 1.5


def test_the_depth_to_which_a_crash_took_a_shadow_rate_is_not_carried_on():
    table = economy("2020Q2").rename(columns={"inflation": "rate"})
    table.loc["2020Q2", "rate"] = -3
    settings = {"transform": {"output": "annual_growth"}, "lower_bound": {"rate": -3}}
    fit = bv.BVAR(table, LAGS, **settings).fit(draws=20, tune=20, chains=1, random_seed=1)
    deeper = copy.deepcopy(fit)
    deeper.posterior["imputed"].values[:] -= 5
    np.testing.assert_allclose(paths(deeper), paths(fit), atol=1e-8)


def test_a_stated_rebound_moves_the_gap_and_not_the_ordinary_shocks(inside):
    free, held = paths(inside[1]), paths(inside[1], conditions={"unemployment": [9.0]})
    near = free[abs(free[:, 0, 1] - 9) < 0.15]
    error = np.hypot(near.std(axis=0) / np.sqrt(len(near)), held.std(axis=0) / np.sqrt(len(held)))
    assert len(near) > 100 and (abs(near.mean(axis=0) - held.mean(axis=0)) < 4 * error).all()


def test_a_crash_in_the_ragged_edge_dies_out_too(inside):
    table = economy("2020Q2").copy()
    table.loc["2020Q2", "inflation"] = np.nan
    edge, whole = paths(fitted(table)[1])[:, 1:, :2], paths(inside[1])[:, :-1, :2]
    assert (abs(edge.mean(axis=0) - whole.mean(axis=0)) < 0.25 * whole.std(axis=0)).all()


@pytest.mark.parametrize("end", ["2020-04", "2020-05"])
@pytest.mark.parametrize("name", ["minnesota", "outlook"])
def test_a_late_series_in_a_crash_has_a_sane_band_that_holds_its_outcome(name, end):
    names = ["production", "payrolls", "unemployment"]
    table = bv.datasets.us_monthly().loc["1995":end, names].copy()
    outcome = 100 * table["production"].pct_change().iloc[-1]
    table.loc[end, "production"] = np.nan
    fit = bv.from_spec(name, table, transform="auto").fit(draws=200, chains=1, random_seed=1)
    growth = np.expm1(paths(fit)[:, 0, 0] / 1200) * 100
    low, high = np.quantile(growth, [0.05, 0.95])
    assert outcome - 25 < low < outcome < high < outcome + 12
    stated = paths(fit, conditions={"production": [-50.0]}, condition_sd=1.0)[:, 0, 0]
    assert abs(stated + 50).max() < 6


def test_a_fit_that_is_cut_inside_a_crash_recovers_from_there(inside):
    cut = fitted(economy("2021Q4"))[1].sel(time=slice(None, "2020-04"))
    ours, whole = paths(cut)[:, :, :2], paths(inside[1])[:, :, :2]
    assert (abs(ours.mean(axis=0) - whole.mean(axis=0)) < 0.25 * whole.std(axis=0)).all()


def test_a_crash_is_the_news_of_its_releases_and_not_of_fitting_again():
    old, new = (fitted(economy(end), 50)[1] for end in ("2020Q1", "2020Q2"))
    table = bv.decompose_revision(old, new, "output", "2020Q3")
    # Each fit's mean has the Monte Carlo error of its 100 draws of the recovery.
    error = paths(new)[:, 0, 0].std() * np.sqrt(2 / 100)
    assert table.loc["output 2020Q2", "impact"] > 4 * error > abs(table.loc["parameters", "impact"])
