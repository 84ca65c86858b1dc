"""A forecast, its backtest and its revision come from one predictive distribution."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from support.simulation import simulate, with_posterior
from support.structural import assert_sample_mean, flat

import pymc_bvar as bv
from pymc_bvar.evaluation import tasks
from pymc_bvar.forecasting.smoothing import Smoother
from pymc_bvar.results.view import Fit

DATA = simulate(63, np.random.default_rng(0))
ORIGIN, DRAWS = DATA.index[-3], 600
EXOG = pd.Series(np.arange(63) % 3.0, DATA.index, name="x")
VOLATILITIES = {
    "constant": None,
    "student": bv.StudentT(),
    "pandemic": bv.Pandemic(start=str(ORIGIN - 3)),
    "common": bv.CommonVolatility(),
    "common outliers": bv.CommonVolatility(outliers=True),
    "stochastic": bv.StochasticVolatility(),
    "stochastic outliers": bv.StochasticVolatility(outliers=True),
}


def recorded(monkeypatch, owner, name, change=lambda result: result):
    """The arguments and the result of each call."""
    calls, original = [], getattr(owner, name)

    def wrapper(*arguments):
        calls.append((arguments, change(original(*arguments))))
        return calls[-1][1]

    monkeypatch.setattr(owner, name, wrapper)
    return calls


def many_draws(idata):
    """The same few, again and again. Any local means drift as much as the shocks move."""
    idata = Fit(idata).selected(np.arange(DRAWS) % 10)
    return with_posterior(idata, local_mean_drift=40) if "local_mean" in idata.posterior else idata


@pytest.mark.parametrize("volatility", VOLATILITIES)
@pytest.mark.parametrize("ragged", [False, True], ids=["complete", "ragged with a gap"])
def test_the_three_have_one_mean_and_spread(volatility, ragged, monkeypatch):
    data = DATA.copy()
    if ragged:
        data.loc[ORIGIN - 2, "a"], data.loc[ORIGIN, "b"] = np.nan, -40  # a crash, before a is out
    mean = None if volatility == "pandemic" else bv.LocalMean()
    options = {"volatility": VOLATILITIES[volatility], "steady_state": mean, "exog": EXOG}
    model = bv.BVAR(data, 2, bv.IndependentMinnesota(), **options)
    fits = recorded(monkeypatch, bv.BVAR, "_fit_with", many_draws)
    scored = recorded(monkeypatch, tasks, "mixture_scores")
    run = {"draws": 10, "tune": 30, "cores": 1, "random_seed": 1, "progressbar": False}
    delays = {"a": 1} if ragged else None
    bv.backtest({"m": model}, ORIGIN + 1, 2, end=ORIGIN + 2, delays=delays, **run)
    idata, (part,) = fits[0][1], scored[0][0][0]
    paths = flat(bv.forecast(idata, 2 + ragged, exog=EXOG, random_seed=2).predictions["y"])[..., 0]

    moments = recorded(monkeypatch, Smoother, "moments", list)
    table = bv.decompose_revision(idata, idata, "a", ORIGIN + 2, exog=EXOG)
    revised = np.array([(mean[0], np.square(root).sum()) for mean, root in moments[1][1]])
    assert table.attrs["new"] == table.attrs["old"] == pytest.approx(revised[:, 0].mean())
    for drawn, mean, variance in [
        (paths, part.mean[..., 0], part.variance[..., 0]),
        (paths[:, -1:], revised[:, :1], revised[:, 1:]),
    ]:
        assert_sample_mean(drawn - mean, 0)
        # Under outliers a sample variance is too noisy to tell anything, so bands stand for it.
        bounds = np.quantile(drawn, [0.1, 0.5, 0.9], axis=0)[:, None]
        gaps = (drawn < bounds) - ndtr((bounds - mean) / np.sqrt(variance))
        assert_sample_mean(np.hstack([*gaps, gaps[2] - gaps[0]]), 0)


def test_a_crash_that_is_an_outlier_moves_the_forecast_by_its_own_small_weight():
    """So that its impact is no huge number, which "parameters" then takes back."""
    data = DATA.copy()
    data.iloc[-1] = np.nan, -60
    model = bv.BVAR(data, 1, volatility=bv.StochasticVolatility(outliers=True))
    old = model.between(end=data.index[-2]).fit(draws=400, tune=50, chains=1, random_seed=1)
    new = model.fit(draws=400, tune=50, chains=1, random_seed=1)
    impact = bv.decompose_revision(old, new, "a", data.index[-1])["impact"]
    usual = old.posterior["cov"].mean(("chain", "draw")).values
    as_ordinary = 60 * usual[0, 1] / usual[1, 1]
    assert abs(impact["parameters"]) < 0.5 * as_ordinary and abs(impact["revisions"]) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("bound", ["auto", {"policy_rate": 0.25}], ids=["auto", "stated"])
@pytest.mark.parametrize("ragged", [False, True], ids=["complete", "ragged with a gap"])
def test_the_three_agree_at_a_lower_bound(bound, ragged, monkeypatch):
    data = bv.datasets.us_monthly()[["policy_rate", "unemployment"]]
    data, origin = data.groupby(data.index.asfreq("Q")).mean()["1985":], pd.Period("2015Q3")
    data.loc[origin - 2, "unemployment"] *= np.nan if ragged else 1
    model = bv.BVAR(data, 2, lower_bound=bound)
    fits = recorded(monkeypatch, bv.BVAR, "_fit_with", many_draws)
    run = {"draws": 10, "tune": 30, "cores": 1, "random_seed": 1, "progressbar": False}
    delays = {"unemployment": 1} if ragged else None
    result = bv.backtest({"m": model}, origin + 1, 2, end=origin + 2, delays=delays, **run)
    scored, idata = result.sel(horizon=2).isel(model=0, origin=0), fits[0][1]
    paths = flat(bv.forecast(idata, 2 + ragged, random_seed=2).predictions["y"])[:, -1]
    actual = data.loc[origin + 2].to_numpy()
    assert scored["actual"].values.tolist() == actual.tolist()
    revised = [bv.decompose_revision(idata, idata, name, origin + 2).attrs["new"] for name in data]
    assert_sample_mean(paths - scored["forecast_mean"].values, 0)
    assert_sample_mean(paths - revised, 0)
    crps = np.abs(paths - actual) - np.abs(paths - np.roll(paths, 1, axis=0)) / 2
    assert_sample_mean(crps - scored["crps"].values, 0)
    pit = scored["pit"].values
    assert (
        np.abs((paths < actual).mean(axis=0) - pit) <= 4 * np.sqrt(pit * (1 - pit) / DRAWS)
    ).all()
