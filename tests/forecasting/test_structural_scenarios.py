"""Structural scenarios, against the stacked formulas and against impulse responses."""

import numpy as np
import pandas as pd
import pytest
from support.incomplete import RULES, mixed, monthly
from support.simulation import quick_fit, simulate, with_posterior
from support.structural import (
    COEFS,
    COV,
    SCHEME_NAMES,
    assert_sample_mean,
    every_scheme,
    flat,
    moving_average,
)

import pymc_bvar as bv

DATA = simulate(200, np.random.default_rng(0), COEFS, np.ones(3), COV)
RAGGED = DATA.copy()
RAGGED.iloc[-1, 1:] = np.nan


@pytest.fixture(scope="module")
def idata():
    return quick_fit(DATA, draws=20)


@pytest.fixture(autouse=True)
def unpinned(monkeypatch):
    """So that the shocks alone meet the conditions."""
    monkeypatch.setattr("pymc_bvar.forecasting.conditions.Scenario.pin", lambda *_: None)


def paths(idata, steps, **arguments):
    return flat(bv.forecast(idata, steps, random_seed=1, **arguments).predictions["y"])


def assert_moved_by_response(idata, shock, conditions, step, **arguments):
    """`conditions` hold one value of the series `c`, in the first step in which a shock is free."""
    moved = paths(idata, 6, conditions=conditions, shocks=shock, **arguments)
    moved = moved - paths(idata, 6, **arguments)
    response = flat(bv.irf(idata, 5 - step, shocks=shock))[..., 0]
    size = moved[:, step, 2] / response[:, 0, 2]
    assert np.abs(moved[:, :step]).max(initial=0) < 1e-9 < np.abs(size).min()
    np.testing.assert_allclose(moved[:, step:] / size[:, None, None], response, atol=1e-7)


@pytest.mark.parametrize("name", SCHEME_NAMES)
def test_one_shock_moved_once_adds_its_response(idata, name):
    result = bv.identify(idata, every_scheme(DATA)[name], 1)
    shock = result.posterior["shock"].values[0]
    assert_moved_by_response(result, shock, {"c": [2.0]}, 0)
    np.testing.assert_allclose(paths(result, 3, conditions={"c": [2]}, shocks=shock)[:, 0, 2], 2)


def test_published_values_are_met_by_all_shocks_and_then_stay():
    idata = quick_fit(RAGGED, draws=20)
    assert_moved_by_response(idata, "a", {"c": [None, 2.0]}, 1)
    assert_moved_by_response(idata, "b", {"c": [2.0]}, 0)  # it leaves `a` alone on impact
    with pytest.raises(bv.ModelError, match="'c' at 1999Q4 is out of the reach of 'a'"):
        paths(idata, 2, conditions={"c": [2.0]}, shocks="a")


def test_a_structural_scenario_leaves_the_drawn_past_alone():
    idata = quick_fit(mixed(119), 3, 10, transform=RULES)
    stated = {"conditions": {"gdp": {"2010Q1": 3.0}}, "condition_measure": "annual_rate"}
    baseline, scenario, free, every = (
        bv.forecast(idata, 4, random_seed=1, **more)
        for more in ({}, stated | {"shocks": "jobs"}, stated, stated | {"shocks": list(RULES)})
    )
    past = [each.predictions_history["imputed"].values for each in (baseline, scenario, free)]
    assert np.array_equal(past[0], past[1]) and not np.allclose(past[0], past[2])
    reached = bv.convert(scenario, freq="Q").predictions["y"].sel(series="gdp")[..., -1]
    np.testing.assert_allclose(reached, 3)
    np.testing.assert_allclose(every.predictions["y"], free.predictions["y"], atol=1e-7)


def test_a_measured_condition_is_met_along_the_response():
    idata = quick_fit(monthly()[["rate", "jobs", "gdp"]], draws=20, transform=RULES)
    stated = {"conditions": {"gdp": [2.0]}, "condition_measure": "change", "shocks": "jobs"}
    levels = paths(idata, 2, levels=True, **stated)
    np.testing.assert_allclose(levels[:, 0, 2] - monthly()["gdp"].iloc[-1], 2)
    np.testing.assert_allclose(levels[:, 0, 0], paths(idata, 2, levels=True)[:, 0, 0])


@pytest.mark.parametrize("data", [DATA, RAGGED], ids=["complete", "ragged"])
@pytest.mark.parametrize("sd", [None, {"b": 0.7}])
def test_with_every_shock_it_is_the_conditional_forecast(data, sd):
    result = bv.identify(quick_fit(data, draws=20), bv.LongRun(["b", "a", "c"]))
    stated = {"conditions": {"c": [1, None, 2], "b": [None, 0, None, 3]}, "condition_sd": sd}
    ours = paths(result, 5, shocks=list("cab"), **stated)
    np.testing.assert_allclose(ours, paths(result, 5, **stated), atol=1e-9)


@pytest.mark.parametrize("data", [DATA, RAGGED], ids=["complete", "ragged"])
def test_a_soft_condition_ends_where_every_shock_would_take_it(data):
    idata = quick_fit(data, draws=20)
    stated = {"conditions": {"c": [None, 1], "b": [None, None, 4]}, "condition_sd": {"b": 0.7}}
    ours, usual = paths(idata, 3, shocks="a", **stated), paths(idata, 3, **stated)
    np.testing.assert_allclose(ours[:, [1, 2], [2, 1]], usual[:, [1, 2], [2, 1]], atol=1e-9)
    assert not np.allclose(ours, usual)


@pytest.mark.parametrize("data", [DATA, RAGGED], ids=["complete", "ragged"])
def test_moments_and_plausibility_are_those_of_the_stacked_formulas(data):
    known = {"coefs": COEFS, "cov": COV, "intercept": 0}
    idata, steps = with_posterior(quick_fit(data, draws=2000), **known), 4
    phi, lower, history = (
        moving_average(COEFS, steps),
        np.linalg.cholesky(COV),
        data.dropna().values,
    )
    theta = sum(np.kron(np.eye(steps, k=-h), phi[h] @ lower) for h in range(steps))
    for _ in range(steps):
        history = np.vstack([history, COEFS[0] @ history[-1] + COEFS[1] @ history[-2]])
    mean, free = history[-steps:].ravel(), np.eye(12)
    if data is RAGGED:  # which fixes the first shock
        mean, free = mean + theta[:, 0] * (data.iloc[-1, 0] - mean[0]) / theta[0, 0], free[:, 1:]
    cells, values = [5, 8], np.array([3.0, 4.0])
    R = theta[cells] @ free
    gain = np.linalg.pinv(R * (np.tile([0, 1, 1], steps) @ free))
    mu, rest = gain @ (values - mean[cells]), np.eye(R.shape[1]) - gain @ R
    S = rest @ rest.T + gain @ R @ R.T @ gain.T
    divergence = (np.trace(S) + mu @ mu - len(S) - np.linalg.slogdet(S)[1]) / 2

    stated = {"conditions": {"c": [None, *values]}, "shocks": ["c", "b"], "random_seed": 1}
    found = bv.forecast(idata, steps, **stated).predictions
    q = (1 + np.sqrt(1 - np.exp(-2 * divergence / 12))) / 2
    assert found.attrs["plausibility"] == pytest.approx(q) and 0.55 < q < 0.99
    floor = (1 + np.sqrt(1 - np.exp(-(2 * divergence - mu @ mu) / 12))) / 2
    assert found.attrs["baseline_plausibility"] == pytest.approx(floor)
    assert found.attrs["largest_shock"] == pytest.approx(np.abs(mu).max())
    expected = (free @ mu).reshape(steps, 3)[:, [2, 1]]
    np.testing.assert_allclose(flat(found["shocks"]) - expected, 0, atol=1e-9)
    gaps, root = flat(found["y"]).reshape(-1, 12) - mean - theta @ free @ mu, theta @ free @ rest
    assert_sample_mean(gaps, 0)
    assert_sample_mean(gaps[:, :, None] * gaps[:, None], root @ root.T)


@pytest.mark.parametrize(
    ("conditions", "shocks", "message"),
    [
        ({"a": [1]}, "c", "'a' at 2000Q1 is out of the reach of 'c'"),
        ({"b": [1, 1], "c": [None, 1]}, "a", "'c' at 2000Q2 is out of the reach of 'a'"),
        ({"a": [1]}, "oil", "no shock named 'oil'"),
        ({"a": [1]}, [], "empty"),
        ({"a": [None]}, "a", "shocks needs conditions"),
        (None, "a", "shocks needs conditions"),
    ],
)
def test_bad_scenarios_are_named(idata, conditions, shocks, message):
    with pytest.raises((bv.DataError, bv.ModelError), match=message):
        bv.forecast(idata, 3, conditions=conditions, shocks=shocks)


def test_rounding_error_is_no_reach(idata):
    result = bv.identify(idata, bv.Cholesky(list("cba")))
    with pytest.raises(bv.ModelError, match="'c' at 2000Q1 is out of the reach of 'a', 'b'"):
        bv.forecast(result, 1, conditions={"c": 1}, condition_sd=1, shocks=["a", "b"])


def test_growing_shocks_are_noticed_and_the_result_can_be_saved(idata, tmp_path):
    with pytest.warns(bv.Notice, match="a shock of over 20 standard deviations"):
        result = bv.forecast(idata, 4, conditions={"c": [40]}, shocks="a", stable_only=True)
    bv.save(result, tmp_path / "scenario.nc")
    loaded = bv.load(tmp_path / "scenario.nc").predictions
    assert loaded.attrs["plausibility"] > 0.99 and loaded["shocks"].shape == (1, 40, 4, 1)


def test_shocks_that_grow_without_bound_are_refused(idata):
    with pytest.raises(bv.ModelError, match="over 1,000 standard deviations.*Name more shocks"):
        bv.forecast(idata, 4, conditions={"c": 40}, shocks="a", stable_only=True)


EXOG = pd.Series(np.arange(206) % 7.0, pd.period_range("1950Q1", periods=206, freq="Q"), name="x")
MODELS = {
    "steady_state": lambda: {"steady_state": bv.SteadyState(), "exog": EXOG},
    "student_t": lambda: {"volatility": bv.StudentT()},
    "stochastic": lambda: {"volatility": bv.StochasticVolatility(outliers=True)},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_scenarios_under_other_models(name):
    arguments = MODELS[name]()
    idata = bv.BVAR(RAGGED, 2, **arguments).fit(draws=20, tune=50, chains=1, random_seed=1)
    exog, stated = arguments.get("exog"), {"conditions": {"c": [None, 2.0]}}
    signed = bv.identify(idata, every_scheme(DATA)["signs"], 1)
    assert_moved_by_response(idata, "a", stated["conditions"], 1, exog=exog)
    assert_moved_by_response(signed, "push", stated["conditions"], 1, exog=exog)
    every = paths(bv.identify(idata, bv.LongRun()), 4, shocks=list("abc"), exog=exog, **stated)
    np.testing.assert_allclose(every, paths(idata, 4, exog=exog, **stated), atol=1e-8)
