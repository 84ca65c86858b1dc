"""Backtests that keep each fit's stable draws alone."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from support.command_line import run
from support.incomplete import RULES, mixed
from support.notices import notices_of

import pymc_bvar as bv

RUN = {"cores": 1, "random_seed": 1, "progressbar": False}


def walks(series=1, rows=30, root=1.0):
    values = np.random.default_rng(3).standard_normal((rows, series))
    for t in range(1, rows):
        values[t] += root * values[t - 1]
    index = pd.period_range("2000Q1", periods=rows, freq="Q")
    return pd.DataFrame(values, index, list("abcd")[:series])


def last_origin(model, steps=1, **options):
    return bv.backtest({"m": model}, model.data.index[-1], steps, **(RUN | options))


def test_the_mean_is_that_of_the_truncated_posterior():
    data, draws = walks(rows=16) + np.arange(16.0)[:, None], 40_000
    x, y = data["a"].to_numpy()[:-2], data["a"].to_numpy()[1:-1]
    line = stats.linregress(x, y)
    slope = stats.t(len(y) - 2, line.slope, line.stderr)
    assert 0.1 < slope.sf(1) < 0.9
    kept = slope.expect(lb=-1, ub=1, conditional=True)
    # Given the slope, the line passes through the means.
    expected, untruncated = y.mean() + np.array([kept, line.slope]) * (y[-1] - x.mean())
    sd = np.hypot(slope.std() * (y[-1] - x.mean()), y.std() / len(y) ** 0.5)
    tolerance = 4 * sd / (draws * slope.cdf(1)) ** 0.5
    assert abs(expected - untruncated) > 3 * tolerance
    for model in (bv.AR(data, 1), bv.BVAR(data, 1, bv.Flat())):
        result = last_origin(model, draws=draws, stable_only=True)
        assert result["forecast_mean"].item() == pytest.approx(expected, abs=tolerance)


DATA = walks(3) + np.arange(30.0)[:, None] / 3
DUMMY = pd.Series(np.arange(30) == 9, DATA.index, name="strike").astype(float)
MODELS = {
    "analytic": lambda: bv.BVAR(DATA, 1),
    "gibbs": lambda: bv.BVAR(DATA, 1, bv.IndependentMinnesota(own_lag_mean=1)),
    "rotated": lambda: bv.BVAR(walks(3), 1, bv.Autoregressive(), method="rotated"),
    "student": lambda: bv.BVAR(DATA, 1, volatility=bv.StudentT()),
    "stochastic": lambda: bv.BVAR(DATA, 1, volatility=bv.StochasticVolatility(outliers=True)),
    "steady state": lambda: bv.BVAR(DATA, 1, steady_state=bv.SteadyState()),
    "local mean": lambda: bv.BVAR(DATA, 1, steady_state=bv.LocalMean("a")),
    "exog": lambda: bv.BVAR(DATA, 1, exog=DUMMY),
    "block": lambda: bv.BVAR(DATA, 1, exogenous_block=["a"]),
    "gaps": lambda: bv.BVAR(DATA.mask(DATA.eq(DATA.iloc[12, 1])), 1),
    "sparse": lambda: bv.BVAR(DATA, 1, sparsify=bv.SAVS(0.01)),
    "favar": lambda: bv.FAVAR(DATA, 1, "a", 1),
    "dfm": lambda: bv.DFM(DATA, 1, 1, noise_lags=1),
    "pool": lambda: bv.Pool([bv.BVAR(DATA, 1), bv.RandomWalk(DATA)]),
}


@pytest.mark.parametrize("name", MODELS)
def test_every_kind_of_model_drops_its_explosive_draws(name):
    model, options = MODELS[name](), {"draws": 300, "tune": 30}
    every = last_origin(model, **options)
    with pytest.warns(bv.Notice, match="'m', at 1 of 1 origins.* are explosive, and are left out"):
        stable = last_origin(model, **options, stable_only=True)
    assert np.isfinite(stable["log_score"]).all()
    assert not stable["forecast_mean"].equals(every["forecast_mean"])


def test_it_takes_delays_and_mixed_frequencies():
    model = bv.BVAR(mixed(120), 2, bv.Minnesota(own_lag_mean=1), transform=RULES)
    models = {"var": model, "ar": bv.AR(mixed(120), 2, transform=RULES)}
    options = {"draws": 60, "tune": 10, "delays": {"gdp": 2}, "stable_only": True}
    result = bv.backtest(models, "2009-10", 1, **options, **RUN)
    assert (result["log_score"].notnull() == result["actual"].notnull()).all()


@pytest.mark.parametrize("kind", [bv.RandomWalk, lambda data: bv.AR(data, 1)])
def test_a_random_walk_and_a_stable_model_are_left_alone(kind):
    model = kind(walks(1, 200, root=0.3))
    every, stable = (last_origin(model, draws=50, stable_only=each) for each in (False, True))
    xr.testing.assert_equal(every, stable)
    assert not notices_of(last_origin, model, draws=50, stable_only=True)


def test_an_ar_keeps_each_series_stable_draws_and_few_get_a_notice():
    trending = walks(rows=16) + np.arange(16.0)[:, None]
    copies = pd.concat({name: trending["a"] + k for k, name in enumerate("abcdefghijkl")}, axis=1)
    options = {"draws": 500, "stable_only": True}
    means = last_origin(bv.AR(copies, 1), **options)["forecast_mean"].values.ravel() - range(12)
    alone = last_origin(bv.AR(trending, 1), draws=40_000, stable_only=True)["forecast_mean"].item()
    assert means.mean() == pytest.approx(alone, abs=4 * stats.sem(means))
    assert not any("a tenth" in x for x in notices_of(last_origin, bv.AR(copies, 1), **options))
    accelerating = walks(rows=16) + 0.15 * np.arange(16.0)[:, None] ** 2  # 2% stable
    with pytest.warns(bv.Notice, match="Under a tenth of the draws are stable"):
        last_origin(bv.AR(accelerating, 1), draws=4000, stable_only=True)


def test_a_fit_without_a_stable_draw_fails_alone():
    data = walks(rows=60, root=1.2)
    models = {"ar": bv.AR(data, 1), "walk": bv.RandomWalk(data)}
    result = bv.backtest(models, data.index[-1], 1, draws=50, stable_only=True, **RUN)
    (failure,) = json.loads(result.attrs["failures"])
    assert failure["model"] == "ar"
    assert "stable_only leaves none" in failure["message"]


def test_a_checkpoint_knows_the_option(tmp_path):
    for stable_only in (False, True):
        options = {"draws": 50, "checkpoint": tmp_path / f"{stable_only}.jsonl"}
        last_origin(bv.AR(DATA, 1), **options, stable_only=stable_only)
        with pytest.raises(bv.ModelError, match="another backtest.*stable_only"):
            last_origin(bv.AR(DATA, 1), **options, stable_only=not stable_only)


@pytest.mark.slow
@pytest.mark.usefixtures("blank_figures")
def test_the_commands_take_it_and_say_so(capsys, tmp_path):
    DATA.to_csv(file := tmp_path / "data.csv")
    shared = (file, "--model", "minnesota", "--lags", 1, "--stable-only", "--seed", 1)
    code, out, _ = run(capsys, "backtest", *shared, "--draws", 99, "--cores", 1, "--out", tmp_path)
    assert code == 0
    assert "stable draws alone" in out
    saved = xr.load_dataset(tmp_path / "backtest.nc").sel(model=["minnesota"])
    models = {"minnesota": bv.BVAR(DATA, 1)}
    expected = bv.backtest(models, DATA.index[-7], 4, draws=99, stable_only=True, **RUN)
    xr.testing.assert_allclose(saved, expected)

    more = ("--transform", "level", "--draws", 50, "--track-record", "--out", tmp_path)
    assert run(capsys, "report", *shared, *more)[0] == 0
    assert "Explosive draws were left out." in (tmp_path / "report.html").read_text("utf-8")
