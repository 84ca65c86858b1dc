"""Deviations from a baseline, against impulse responses and dense algebra, path by path."""

import json

import numpy as np
import pandas as pd
import pytest
from support.cases import slow_but
from support.incomplete import COEFS, COV
from support.notices import notices_of
from support.rounds import floor_fit, known_var, loadings, mixed_fit, moments, paths, quarterly
from support.simulation import quick_fit
from support.structural import flat
from threadpoolctl import ThreadpoolController

import pymc_bvar as bv
from pymc_bvar.forecasting.forecasting import departure
from pymc_bvar.forecasting.future import Future

DATA = quarterly(80)


@pytest.fixture(scope="module")
def fit():
    return quick_fit(DATA, draws=60)


def deviation(fit, baseline, conditions, steps=None, **options):
    steps = steps or baseline.predictions.sizes["time"]
    stated = {"conditions": conditions, "relative_to": baseline, "random_seed": 2}
    return bv.forecast(fit, steps, **stated, **options)


def unit_responses(fit, shock, series, steps):
    responses = bv.irf(fit, steps - 1).sel(shock=shock)
    return flat(responses / responses.sel(horizon=0, response=series))


@pytest.mark.parametrize("scheme", [None, bv.Signs({"policy": {"b": "+", "a": "-"}})])
def test_a_deviation_by_one_shock_is_its_response(fit, scheme):
    shock = "b" if scheme is None else "policy"
    fit = fit if scheme is None else bv.identify(fit, scheme, random_seed=1)
    baseline = bv.forecast(fit, 6, random_seed=1)
    scenario = deviation(fit, baseline, {"b": [0.1]}, shocks=shock)
    expected = 0.1 * unit_responses(fit, shock, "b", 6)
    np.testing.assert_allclose(paths(scenario) - paths(baseline), expected, atol=1e-9)
    impact = flat(bv.irf(fit, 0).sel(shock=shock, response="b"))[:, 0]
    np.testing.assert_allclose(flat(scenario.predictions["shocks"])[:, 0, 0], 0.1 / impact)
    assert json.loads(scenario.predictions.attrs["deviations"])["b"]["values"] == {"1970Q1": 0.1}


def test_the_future_is_drawn_on_one_blas_thread_since_it_may_start_its_own(fit, monkeypatch):
    baseline, blas = bv.forecast(fit, 2), ThreadpoolController().select(user_api="blas")
    seen, simulate = [], Future._simulate
    monkeypatch.setattr(Future, "_simulate", lambda *x: (seen.extend(blas.info()), simulate(*x)))
    with blas.limit(limits=2):
        deviation(fit, baseline, {"b": [0.1]})
    assert all(each["num_threads"] == 1 for each in seen)


def test_it_starts_from_a_tilted_baseline_that_was_saved(fit, tmp_path):
    free = bv.forecast(fit, 6, stable_only=True, random_seed=1)
    bv.save(bv.tilt(free, bv.View("a", 1970, mean=3), random_seed=1), tmp_path / "forecast.nc")
    baseline = bv.load(tmp_path / "forecast.nc")
    np.testing.assert_array_equal(paths(deviation(fit, baseline, {"b": 0})), paths(baseline))
    change = paths(deviation(fit, baseline, {"b": [1]}, shocks="b")) - paths(baseline)
    keys = [each.predictions_state["draw_key"].values.ravel() for each in (free, baseline)]
    sources = pd.Index(keys[0]).get_indexer(keys[1])
    assert (sources != np.arange(len(sources))).any()
    np.testing.assert_allclose(change, unit_responses(fit, "b", "b", 6)[sources], atol=1e-9)


def test_the_baselines_conditions_hold_as_in_the_dense_formula():
    fit, cov = known_var(DATA, 5), moments(DATA, 6)[1]
    stated = {"conditions": {"a": [1, None, 1, None, None, 2], "c": [0, 0]}, "random_seed": 1}
    baseline = bv.forecast(fit, 6, condition_sd={"a": [0, None, 0.5]}, **stated)
    scenario = deviation(fit, baseline, {"c": [None, 1, 1]}, steps=2)
    cells, noise, gaps = [0, 6, 15, 2, 5, 8], np.diag([0, 0.25, 0, 0, 0, 0]), [0, 0, 0, 0, 1, 1]
    expected = cov[:, cells] @ np.linalg.solve(cov[np.ix_(cells, cells)] + noise, gaps)
    change = (paths(scenario) - paths(baseline)).reshape(5, -1)
    np.testing.assert_allclose(change, np.tile(expected, (5, 1)), atol=1e-9)
    assert (paths(scenario, "a")[:, [0, 5]] == [1, 2]).all()


def test_under_named_shocks_an_assumption_is_held_by_its_own_shock():
    fit = known_var(DATA, 5)
    baseline = bv.forecast(fit, 6, conditions={"a": [1, 1, 1]}, random_seed=1)
    scenario = deviation(fit, baseline, {"c": [1] * 5}, shocks="c")
    effects = loadings(COEFS, np.linalg.cholesky(COV), 6).reshape(18, 18)
    cells = [0, 3, 6, 2, 5, 8, 11, 14]
    shocks = np.linalg.solve(effects[np.ix_(cells, cells)], [0] * 3 + [1] * 5)
    assert np.abs(shocks[:3]).max() > 1e-3
    change = (paths(scenario) - paths(baseline))[0].ravel()
    np.testing.assert_allclose(change, effects[:, cells] @ shocks, atol=1e-7)
    np.testing.assert_allclose(
        flat(scenario.predictions["shocks"])[0, :5, 0], shocks[3:], atol=1e-7
    )


def test_an_assumption_holds_however_weakly_the_named_shock_moves_its_series(fit):
    fit = bv.identify(fit, bv.Signs({"policy": {"b": "+", "a": "-"}}), random_seed=1)
    baseline = bv.forecast(fit, 3, conditions={"a": [1, 1]}, random_seed=1)
    change = paths(deviation(fit, baseline, {"b": [0.1, 0.1]}, shocks="policy")) - paths(baseline)
    np.testing.assert_allclose(change[:, :2, :2], np.broadcast_to([0, 0.1], (len(change), 2, 2)))


@pytest.mark.parametrize("shocks", [None, "gdp"])
def test_differences_in_a_measure_hold_in_each_path_beside_the_data(shocks):
    fit = mixed_fit()
    level = {"jobs": {"2004Q1": fit.constant_data["untransformed"].values[-2, 1]}}
    baseline = bv.forecast(fit, 14, conditions=level, condition_measure="level", random_seed=1)
    stated = {"condition_measure": "growth", "shocks": shocks}
    scenario = deviation(fit, baseline, {"gdp": {"2004": -1}}, **stated)
    years = [paths(bv.convert(x, {"gdp": "growth"}, freq="Y"), "gdp") for x in (scenario, baseline)]
    np.testing.assert_allclose((years[0] - years[1])[:, 1], -1, atol=1e-6)
    quarters = paths(bv.convert(scenario, "level", freq="Q"), "jobs")
    np.testing.assert_allclose(quarters[:, 1], level["jobs"]["2004Q1"], rtol=1e-9)
    np.testing.assert_array_equal(paths(scenario, "rate")[:, 0], paths(baseline, "rate")[:, 0])
    with pytest.raises(bv.DataError, match="'rate' is already published"):
        deviation(fit, baseline, {"rate": 1})


@pytest.mark.parametrize("bound", slow_but(["auto", 0.25], 0.25))
def test_at_the_floor_a_rise_is_whole_and_a_cut_stops(bound):
    fit = floor_fit(bound)
    baseline = bv.forecast(fit, 6, conditions={"cpi": [0.5, 0.5]}, random_seed=1)
    for shocks in (None, "policy_rate"):
        rise = deviation(fit, baseline, {"policy_rate": [1] * 4}, shocks=shocks)
        change = paths(rise) - paths(baseline)
        np.testing.assert_allclose(change[:, :4, 2], 1, atol=1e-9)
        assert not change[:, :2, 1].any() and np.abs(np.median(change[:, 3, 0])) < 1
    free = bv.forecast(fit, 6, random_seed=1)
    change = paths(deviation(fit, free, {"policy_rate": [0.5]}, shocks="policy_rate")) - paths(free)
    expected = 0.5 * unit_responses(fit, "policy_rate", "policy_rate", 6)
    np.testing.assert_allclose(change[:, :, :2], expected[:, :, :2], atol=1e-9)
    least = np.minimum.accumulate(expected[:, :, 2], axis=1)
    assert least.mean() > 0.3 and (change[:, :, 2] > least - 1e-9).all()
    assert (change[:, :, 2] < expected[:, :, 2].clip(min=0) + 1e-9).all()
    assert "stops at its floor" in str(notices_of(deviation, fit, free, {"policy_rate": -1}))
    above = flat(free.predictions_state["margin"])[:, :, 0].clip(0, 1)
    cut = paths(deviation(fit, free, {"policy_rate": -1}), "policy_rate")
    np.testing.assert_allclose(cut, paths(free, "policy_rate") - above, atol=1e-9)
    assert bound == "auto" or cut.min() == pytest.approx(bound)


def test_a_rate_that_is_held_at_its_floor_keeps_its_shadow():
    fit = floor_fit(0.25)
    free = flat(bv.forecast(fit, 2, random_seed=1).predictions_state["margin"])[:, :, 0]
    held = bv.forecast(fit, 2, conditions={"policy_rate": [0.25] * 2}, random_seed=1)
    depth, stayed = flat(held.predictions_state["margin"])[:, 1, 0], free[(free < 0).all(axis=1), 1]
    assert (depth < 0).all() and abs(depth.mean() - stayed.mean()) < stayed.std() / 2


def test_a_deviation_can_be_the_baseline_of_another():
    fit = floor_fit(0.25)
    free = bv.forecast(fit, 3, random_seed=1)
    higher = deviation(fit, free, {"policy_rate": 1}, condition_measure="level")
    both = deviation(fit, higher, {"cpi": [0.2]})
    np.testing.assert_allclose(paths(both, "policy_rate"), paths(free, "policy_rate") + 1)


def test_the_baselines_exog_stands_unless_another_is_given():
    fit = quick_fit(DATA[["a", "b"]], exog=DATA[["c"]], draws=10)
    baseline = bv.forecast(fit, 3, exog={"c": [1, 1, 1]}, random_seed=1)
    np.testing.assert_array_equal(paths(deviation(fit, baseline, {"a": 0})), paths(baseline))
    expected = bv.forecast(fit, 3, exog={"c": [2, 1, 0]}, random_seed=1)
    found = deviation(fit, baseline, None, exog={"c": [2, 1, 0]})
    np.testing.assert_allclose(paths(found), paths(expected), atol=1e-12)


def test_absolute_conditions_on_a_baseline_give_the_conditional_forecast(fit):
    baseline = bv.forecast(fit, 4, conditions={"a": [1]}, random_seed=1)
    expected = bv.forecast(fit, 4, conditions={"a": [1], "b": [None, 2]}, random_seed=1)
    found = departure(fit, 4, baseline, absolute=True, conditions={"b": [None, 2]})
    np.testing.assert_allclose(paths(found), paths(expected), atol=1e-9)
    fit = floor_fit(0.25)
    stated = {"conditions": {"policy_rate": [0.25, 0.25, 1]}, "random_seed": 1}
    found = departure(fit, 4, bv.forecast(fit, 4, random_seed=1), absolute=True, **stated)
    assert (paths(found, "policy_rate")[:, :3] == [0.25, 0.25, 1]).all()


def test_a_series_stays_as_assumed_until_its_scenario_starts():
    fit = mixed_fit()
    stated = {"conditions": {"gdp": {"2003Q4": 2, "2004Q2": 2}}, "condition_measure": "annual_rate"}
    baseline = bv.forecast(fit, 11, random_seed=1, **stated)
    stated = {"conditions": {"gdp": {"2004Q2": -1}}, "condition_measure": "growth"}
    scenario = departure(fit, 11, baseline, absolute=True, **stated)
    old, new = (paths(bv.convert(x, "growth", freq="Q"), "gdp") for x in (baseline, scenario))
    np.testing.assert_allclose(new[:, [0, 2]], [[100 * (1.02**0.25 - 1), -1]] * len(new), atol=1e-6)
    assert np.abs(new - old)[:, 1].min() > 0


def test_a_forecast_that_cannot_be_the_baseline_is_refused(fit):
    baseline = bv.forecast(fit, 4, random_seed=1)
    other = bv.BVAR(DATA, 2).fit(draws=60, chains=2, random_seed=2)
    for given, steps, message in [
        (bv.forecast(other, 4), 4, "not a forecast of this fit"),
        (bv.convert(baseline), 4, "unconverted"),
        (bv.forecast(fit, 4, levels=True), 4, "without levels"),
        (baseline.sel(series=["a", "b"]), 4, "lost or reordered"),
        (baseline, 5, "ends at 1970Q4, and the scenario runs to 1971Q1"),
        (fit, 4, "not a forecast"),
    ]:
        with pytest.raises(bv.ModelError, match=message):
            deviation(fit, given, {"a": [1]}, steps)
    with pytest.raises(bv.ModelError, match="shocks needs conditions"):
        deviation(fit, baseline, None, shocks="a")


def test_a_condition_past_the_horizon_extends_it(fit):
    stated = {"conditions": {"a": {"1971Q2": 1}, "b": [0]}, "random_seed": 1}
    assert "runs on to 1971Q2" in str(notices_of(bv.forecast, fit, 2, **stated))
    np.testing.assert_array_equal(
        paths(bv.forecast(fit, 2, **stated)), paths(bv.forecast(fit, 6, **stated))
    )
    assert bv.forecast(fit, 2, conditions={"a": [1, None, None]}).predictions.sizes["time"] == 2
