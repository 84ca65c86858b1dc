"""Tilting, against the closed form for a normal forecast and against its own promises."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats
from support.agreement import z_limit
from support.cases import slow_but
from support.notices import notices_of
from support.rounds import floor_fit, known_var, mixed_fit, moments, paths, quarterly
from support.simulation import quick_fit

import pymc_bvar as bv
from pymc_bvar.forecasting.judgement.tilting import summarize_views, without_views
from pymc_bvar.forecasting.judgement.views import still_open

DATA, STEPS, DRAWS = quarterly(80), 4, 20_000
MEAN, COV = moments(DATA, STEPS)
SD = np.sqrt(COV.diagonal())
A2, B3 = 3, 7  # the cells of a in 1970Q2 and of b in 1970Q3


@pytest.fixture(scope="module")
def normal():
    return bv.forecast(known_var(DATA, DRAWS), STEPS, random_seed=1)


def tilted(forecast, *views):
    return bv.tilt(forecast, list(views), random_seed=1)


def assert_normal(forecast, mean, cov, error=1):
    """Within the error of half of the draws, resampled. A regression's slopes add `error`."""
    cells = paths(forecast).reshape(DRAWS, -1)
    limit, sd = z_limit(len(mean) ** 2) * np.sqrt(3 / DRAWS), np.sqrt(cov.diagonal())
    assert (np.abs(cells.mean(axis=0) - mean) < limit * error * np.fmax(sd, SD)).all()
    assert (np.abs(np.cov(cells.T) - cov) < limit * np.sqrt(np.outer(sd, sd) ** 2 + cov**2)).all()


@pytest.mark.parametrize(
    ("shift", "stretch"), [(0.5, None), (0.3, 0.8), (5, None), (-3, 2), (0, 0.2)]
)
def test_a_normal_forecast_is_tilted_as_in_the_closed_form(normal, shift, stretch):
    mean, sd = MEAN[A2] + shift * SD[A2], stretch and stretch * SD[A2]
    result = tilted(normal, bv.View("a", "1970Q2", mean=mean, sd=sd))
    slopes = COV[A2] / COV[A2, A2]
    cov = COV + np.outer(slopes, slopes) * ((sd or SD[A2]) ** 2 - COV[A2, A2])
    assert_normal(result, MEAN + slopes * (mean - MEAN[A2]), cov, max(1, abs(shift)))
    own = paths(result, "a")[:, 1]
    assert own.mean() == pytest.approx(mean) and (not sd or own.std() == pytest.approx(sd))
    share = result.predictions.attrs["effective_draws"] / DRAWS
    assert share == pytest.approx(np.exp(-(shift**2)), abs=0.02) if shift == 0.5 else share >= 0.5


@pytest.mark.parametrize("shift", slow_but([0.3, 3], 3))
def test_several_views_hold_together_as_in_the_closed_form(normal, shift):
    readout = np.zeros((2, len(MEAN)))
    readout[0, ::3], readout[1, B3] = 1 / 4, 1
    cov = readout @ COV @ readout.T
    means = readout @ MEAN + shift * np.sqrt(cov.diagonal()) * [1, -1]
    views = bv.View("a", "1970", mean=means[0]), bv.View("b", "1970Q3", mean=means[1])
    expected = MEAN + COV @ readout.T @ np.linalg.solve(cov, means - readout @ MEAN)
    assert_normal(result := tilted(normal, *views), expected, COV, 2 * max(1, shift))
    window = bv.View("a", ("1970Q1", "1970Q4"), mean=means[0])
    np.testing.assert_allclose(paths(tilted(normal, window, views[1])), paths(result), atol=1e-6)
    again = tilted(tilted(normal, bv.View("b", "1970Q3", mean=0), views[0]), views[1])
    np.testing.assert_array_equal(paths(again), paths(result))


def test_a_quantile_reweights_each_side_of_it(normal):
    result = tilted(normal, bv.View("a", "1970Q2", quantiles={0.3: MEAN[A2]}))
    shift = (0.7 - 0.3) * 2 * stats.norm.pdf(0)
    expected = MEAN + COV[A2] / SD[A2] * shift
    found = paths(result).reshape(DRAWS, -1).mean(axis=0)
    assert (np.abs(found - expected) < z_limit(12) * SD * np.sqrt(3 / DRAWS)).all()
    chance = bv.probability(result, "a", above=MEAN[A2])["1970Q2"]
    assert chance == pytest.approx(0.7, abs=1e-3)


@pytest.fixture(scope="module")
def small():
    return bv.forecast(known_var(DATA, 500), STEPS, conditions={"c": [0.5]}, random_seed=1)


@pytest.mark.parametrize("seed", range(6))
def test_any_view_that_some_distribution_has_is_met(small, seed):
    rng = np.random.default_rng(seed)
    law = stats.skewnorm(
        rng.normal(0, 3), MEAN[B3] + rng.normal(0, 2) * SD[B3], rng.uniform(0.5, 2) * SD[B3]
    )
    shares = rng.choice([0.1, 0.3, 0.5, 0.8], rng.integers(1, 4), replace=False)
    stated = {"mean": law.mean(), "sd": law.std()}
    stated = {key: value for key, value in stated.items() if rng.random() < 0.6}
    view = bv.View(
        "b", "1970Q3", quantiles=dict(zip(shares, law.ppf(shares), strict=True)), **stated
    )
    result = tilted(small, view, bv.View("a", "1970Q4", mean=MEAN[9] + rng.normal()))
    own = paths(result, "b")[:, 2]
    np.testing.assert_allclose(np.quantile(own, shares), law.ppf(shares), atol=1e-5)
    assert [getattr(own, key.replace("sd", "std"))() for key in stated] == pytest.approx(
        list(stated.values()), abs=1e-5
    )
    assert (paths(result, "c")[:, 0] == 0.5).all()


def test_the_result_is_a_forecast_like_any_other(small, tmp_path, blank_figures):
    before = paths(small).copy()
    result = tilted(small, bv.View("A", "1970Q2", mean=MEAN[A2] + 2))
    bv.save(result, tmp_path / "forecast.nc")
    for own in (result, bv.load(tmp_path / "forecast.nc")):
        assert bv.summarize_forecast(own).loc[("a", "1970Q2"), "mean"] == pytest.approx(
            MEAN[A2] + 2
        )
        np.testing.assert_array_equal(paths(without_views(own)), before)
        (row,) = summarize_views(own).itertuples()
        assert (row.series, row.period, row.statistic) == ("a", "1970Q2", "mean")
        assert [row.model, row.forecast] == pytest.approx([before[:, 1, 0].mean(), row.view])
    np.testing.assert_array_equal(paths(small), before)
    assert bv.compare_forecasts(result, small).loc[("a", "1970Q2"), "difference"] > 1
    plt.close(bv.plot_forecast(result, baseline=small))
    yearly = tilted(bv.convert(result, freq="Y"), bv.View("b", 1970, mean=1))
    assert paths(yearly, "b").mean() == pytest.approx(1)


@pytest.mark.parametrize("levels", slow_but([False, True], False))
def test_a_view_in_a_measure_keeps_the_data_and_conditions_that_are_not_linear(levels):
    fit = mixed_fit()
    level = {"jobs": {"2004Q1": 1.01 * fit.constant_data["untransformed"].values[-2, 1]}}
    stated = {"conditions": level, "condition_measure": "level", "levels": levels}
    forecast = bv.forecast(fit, 14, random_seed=1, **stated)
    usual = paths(bv.convert(forecast, {"gdp": "growth"}, freq="Y"), "gdp")[:, 1]
    wanted = usual.mean() + 3 * usual.std()
    result = tilted(forecast, bv.View("gdp", 2004, mean=wanted, measure="growth"))
    found = paths(bv.convert(result, {"gdp": "growth"}, freq="Y"), "gdp")[:, 1]
    assert found.mean() == pytest.approx(wanted)
    quarters = bv.convert(result, "level", freq="Q")
    np.testing.assert_allclose(paths(quarters, "jobs")[:, 1], level["jobs"]["2004Q1"], rtol=1e-11)
    np.testing.assert_array_equal(paths(result, "rate")[:, 0], paths(forecast, "rate")[:, 0])


def test_a_slower_series_is_viewed_at_its_own_frequency():
    forecast = bv.forecast(mixed_fit(), 5, random_seed=1)
    result = tilted(forecast, bv.View("gdp", "2003Q4", mean=1, sd=0.5))
    growth = 100 * np.log1p(paths(bv.convert(result, "growth", freq="Q"), "gdp")[:, 0] / 100)
    assert [growth.mean(), growth.std()] == pytest.approx([1, 0.5])


def test_a_view_on_the_home_economy_leaves_the_block_alone():
    forecast = bv.forecast(quick_fit(DATA, exogenous_block=["b"], draws=250), 4, random_seed=1)
    home, abroad = bv.View("a", "1970Q2", mean=3, sd=0.7), bv.View("b", "1970Q1", mean=1.5)
    assert "leave b unchanged" in str(notices_of(tilted, forecast, home))
    np.testing.assert_array_equal(paths(tilted(forecast, home), "b"), paths(forecast, "b"))
    both, alone = tilted(forecast, home, abroad), tilted(forecast, abroad)
    np.testing.assert_array_equal(paths(both, "b"), paths(alone, "b"))
    assert [paths(both, "a")[:, 1].mean(), paths(both, "b")[:, 0].mean()] == pytest.approx([3, 1.5])
    assert not np.allclose(paths(alone, "a").mean(axis=0), paths(forecast, "a").mean(axis=0))


def test_floors_hold_and_a_view_moves_the_bulk_of_fat_tails():
    stated = {"conditions": {"policy_rate": [0.25]}, "random_seed": 1}
    forecast = bv.forecast(floor_fit(0.25), 8, **stated)
    own = paths(forecast, "unemployment")[:, 3]
    wanted = own.mean() + 2 * own.std()
    result = tilted(forecast, bv.View("unemployment", "2013Q4", mean=wanted))
    assert np.median(paths(result, "unemployment")[:, 3]) > own.mean() + 1.5 * own.std()
    lifted = tilted(forecast, bv.View("policy_rate", "2014Q4", mean=1.5))
    assert paths(lifted, "policy_rate")[:, 7].mean() == pytest.approx(1.5)
    for each in (result, lifted):
        rate = paths(each, "policy_rate")
        assert rate.min() == 0.25 == rate[:, 0].max()
    with pytest.raises(bv.ModelError, match=r"cannot bear the view on 'policy_rate'.*A floor"):
        tilted(forecast, bv.View("policy_rate", "2014Q4", mean=0.1))


def test_views_that_the_paths_cannot_bear_are_named(small):
    fine = bv.View("b", "1970Q4", mean=MEAN[10])
    quarters = [bv.View("a", f"1970Q{q + 1}", mean=MEAN[3 * q]) for q in range(4)]
    for views, message in [
        ([bv.View("a", "1970Q2", mean=250)], r"view on 'a' in 1970Q2 \(mean 250\)\. It lies"),
        (
            [*quarters, bv.View("a", 1970, mean=2 + MEAN[0])],
            r"views on 'a' in 1970Q1.*in 1970 .*\)\. The",
        ),
        ([bv.View("c", "1970Q1", mean=1)], "'c' in 1970Q1.*All have the value 0.5"),
        ([bv.View("a", "1969Q4", mean=1)], "'a' in 1969Q4.*is published"),
        ([bv.View("a", "1970Q1", quantiles={0.999: 3})], "Too few of the 500"),
        ([bv.View("a", "1970Q1", sd=0.1, quantiles={0.1: -1, 0.9: 1})], "quantiles rule out"),
    ]:
        with pytest.raises(bv.ModelError, match=message) as error:
            tilted(small, fine, *views)
        assert "'b'" not in str(error.value)
    for view, message in [
        (bv.View("oil", 1970, mean=1), "The view on 'oil'.*no series named"),
        (bv.View("a", 1971, mean=1), "does not complete 1971"),
        (bv.View("a", ("1970Q3", "1970Q1"), mean=1), "runs backwards"),
        (bv.View("a", ("1970Q3", "1971"), mean=1), "different lengths"),
        (bv.View("a", "soon", mean=1), "must be a period"),
        (bv.View("a", "1970Q2", mean=1, measure="growth"), "not positive"),
    ]:
        with pytest.raises(bv.DataError, match=message):
            tilted(small, view)
    with pytest.raises(bv.ModelError, match=r"must be a bv\.View"):
        bv.tilt(small, {"a": 1})
    assert still_open([bv.View("a", 1969, mean=1), fine], small) == [fine]


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({}, "states nothing"),
        ({"mean": np.nan}, "mean must be a finite"),
        ({"sd": 0}, "sd must be a number above 0"),
        ({"quantiles": {90: 1}}, "strictly between 0 and 1"),
        ({"quantiles": {0.1: 2, 0.9: 1}}, "rise with their probability"),
        ({"quantiles": [1, 2]}, "must map probabilities"),
        ({"mean": 1, "measure": "yoy"}, "no measure 'yoy'"),
    ],
)
def test_a_bad_view_is_refused_when_it_is_made(stated, message):
    with pytest.raises(bv.ModelError, match=f"The view on 'a'.*{message}"):
        bv.View("a", 1970, **stated)
