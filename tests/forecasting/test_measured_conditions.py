import numpy as np
import pandas as pd
import pytest
from support.cases import slow_but
from support.notices import notices_of

import pymc_bvar as bv

RULES = ["level", "log", "diff", "growth", "annual_growth", 1, 2, 3, 4, 5, 6, 7]
MEASURES = ["level", "change", "growth", "annual_rate", "year_on_year"]


def quarterly(rows=90):
    rng = np.random.default_rng(0)
    common = rng.standard_normal(rows)
    steps = 0.005 + 0.003 * (common[:, None] + rng.standard_normal((rows, 2)))
    index = pd.period_range("2000Q1", periods=rows, freq="Q")
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), index, ["x", "z"])


def by_hand(levels, measure, per_year):
    """From a DataFrame with a column for each path."""
    if measure in ("level", "change"):
        return levels.diff() if measure == "change" else levels
    ratio = levels / levels.shift(per_year if measure == "year_on_year" else 1)
    return 100 * (ratio ** (per_year if measure == "annual_rate" else 1) - 1)


def joined(history, forecast, name):
    paths = forecast.predictions["y"].sel(series=name).stack(n=("chain", "draw")).values
    past = np.repeat(history.to_numpy()[:, None], paths.shape[1], axis=1)
    index = pd.period_range(history.index[0], periods=len(past) + len(paths))
    return pd.DataFrame(np.vstack([past, paths]), index)


def values(forecast, name, period=None):
    y = forecast.predictions["y"].sel(series=name)
    y = y if period is None else y.sel(time=pd.Period(period).start_time)
    return y.values.reshape(-1, *y.shape[2:])


@pytest.fixture(scope="module")
def fit():
    model = bv.BVAR(quarterly(), 2, transform="growth")
    return model.fit(draws=500, chains=2, random_seed=1)


@pytest.fixture(scope="module")
def mixed_fit():
    data = bv.datasets.us_monthly().loc["2000":"2019-11", ["gdp", "cpi", "payrolls", "policy_rate"]]
    data.loc["2019-11", "cpi"] = data.loc["2019-07", "cpi"] = np.nan
    rules = {"gdp": "annual_growth", "cpi": "annual_growth", "payrolls": "growth"}
    return bv.BVAR(data, 6, transform=rules).fit(draws=40, tune=40, chains=1, random_seed=1)


@pytest.mark.parametrize("rule", RULES)
def test_a_condition_in_any_measure_holds_in_every_path(rule):
    data = quarterly()
    data.iloc[-1, 0] = np.nan  # a ragged edge
    idata = bv.BVAR(data, 2, transform={"x": rule, "z": "growth"}).fit(draws=20, random_seed=1)
    last, periods = data["x"].iloc[-2], data.index[-1] + np.array([1, 2, 6])
    wanted = {"level": last * 1.02, "change": 0.9, "growth": 0.3, "annual_rate": -1.0}
    for measure in MEASURES:
        stated = pd.DataFrame({"x": wanted.get(measure, 2.5)}, pd.PeriodIndex(periods))
        scenario = bv.forecast(
            idata, 8, conditions=stated, condition_measure=measure, levels=True, random_seed=1
        )
        reached = by_hand(joined(data["x"].iloc[:-1], scenario, "x"), measure, 4)
        np.testing.assert_allclose(reached.loc[periods], stated.iloc[0, 0], atol=1e-7, rtol=0)
        assert reached.loc[periods[-1] + 1].std() > 1e-3
        np.testing.assert_allclose(values(scenario, "z")[:, 0], data["z"].iloc[-1])


def test_a_growth_rate_gives_the_paths_of_the_same_condition_in_logs(fit):
    stated = np.array([1.0, np.nan, -2.0])
    in_logs = 100 * np.log1p(stated / 100)
    ours = bv.forecast(fit, 4, conditions={"x": stated}, condition_measure="growth", random_seed=1)
    theirs = bv.forecast(fit, 4, conditions={"x": in_logs}, random_seed=1)
    np.testing.assert_allclose(ours.predictions["y"], theirs.predictions["y"], atol=1e-8)


def test_paths_under_a_condition_on_the_year_are_the_free_paths_that_nearly_meet_it(fit):
    one = fit.isel(chain=[0], draw=np.zeros(60_000, dtype=int)).copy()
    one = bv.compatibility.from_groups(
        {
            name: group.assign_coords(draw=np.arange(60_000)) if "draw" in group.dims else group
            for name, group in bv.compatibility.to_groups(one).items()
        }
    )
    free = bv.forecast(one, 4, random_seed=1)
    near = np.abs(100 * np.expm1(values(free, "x").sum(axis=1) / 100) - 2.6) < 0.04
    stated = {"x": [None, None, None, 2.6]}
    held = bv.forecast(one, 4, conditions=stated, condition_measure="year_on_year", random_seed=2)
    for name in ("x", "z"):
        kept, ours = values(free, name)[near], values(held, name)
        error = kept.std(axis=0) / np.sqrt(len(kept))
        assert (np.abs(kept.mean(axis=0) - ours.mean(axis=0)) < 4 * error).all()
        assert (np.abs(kept.std(axis=0) - ours.std(axis=0)) < 4 * error / np.sqrt(2)).all()
    assert np.abs(values(free, "z").mean(axis=0) - ours.mean(axis=0)).max() > 4 * error.max()


@pytest.mark.parametrize("measure", MEASURES)
def test_a_soft_condition_has_its_sd_in_the_measure(fit, measure):
    free = values(bv.convert(bv.forecast(fit, 2, random_seed=1), measure), "x")[:, 1]
    sd = free.std() / 20
    options = {"condition_sd": sd, "condition_measure": measure, "random_seed": 1}
    soft = bv.forecast(fit, 2, conditions={"x": [None, free.mean()]}, **options)
    reached = values(bv.convert(soft, measure), "x")[:, 1]
    assert reached.std() == pytest.approx(sd, rel=4 / np.sqrt(2 * len(free)))


def test_series_that_the_mapping_leaves_out_stay_in_transformed_units(fit):
    stated = {"x": [3.0], "z": [0.25]}
    scenario = bv.forecast(fit, 2, conditions=stated, condition_measure={"X": "annual_rate"})
    np.testing.assert_allclose(values(scenario, "x")[:, 0], 25 * np.log(1.03))
    assert (values(scenario, "z")[:, 0] == 0.25).all()


@pytest.mark.parametrize("measure", slow_but(MEASURES, "level", "annual_rate"))
@pytest.mark.parametrize(
    ("name", "period", "freq"),
    [
        ("gdp", "2019Q4", "Q"),
        ("gdp", "2020", "Y"),
        ("cpi", "2020-09", None),
        ("cpi", "2019Q4", "Q"),
        ("policy_rate", "2020Q2", "Q"),
    ],
)
def test_conditions_hold_for_their_periods_with_mixed_frequencies(
    mixed_fit, name, period, freq, measure
):
    def measured(**options):
        paths = bv.forecast(mixed_fit, 14, random_seed=1, **options).sel(series=[name])
        return values(bv.convert(paths, measure, freq=freq), name, period)

    if name == "policy_rate" and measure not in ("level", "change"):
        measure = "change"  # some of its paths are negative
    wanted = float(np.quantile(measured(), 0.2))
    stated = {name: {period: wanted}, "payrolls": {"2020-01": 0.1}}
    reached = measured(conditions=stated, condition_measure={name: measure})
    np.testing.assert_allclose(reached, wanted, rtol=1e-8, atol=1e-7)


def test_a_slower_series_condition_holds_for_its_quarter_in_whichever_month(mixed_fit):
    def paths(dates):
        options = {"condition_measure": "annual_rate", "random_seed": 1}
        return bv.forecast(mixed_fit, 5, conditions={"gdp": dates}, **options).predictions["y"]

    quarter = paths({"2020Q1": 1.0})
    for dates in ({"2020-01": 1.0}, {"2020-02": 1.0, "2020-03": 1.0}):
        np.testing.assert_array_equal(paths(dates), quarter)
    with pytest.raises(bv.DataError, match="several conditions in 2020Q1"):
        paths({"2020-01": 1.0, "2020-02": 2.0})
    with pytest.raises(bv.DataError, match="2019Q3, which is over .* Put it in the data"):
        paths({"2019Q3": 1.0})
    stated = {"conditions": {"gdp": {"2020-01": 1}}, "condition_measure": "growth"}
    assert bv.forecast(mixed_fit, 3, **stated).predictions.sizes["time"] == 5
    with pytest.raises(bv.DataError, match="not a single month.*condition_measure for 'gdp'"):
        bv.forecast(mixed_fit, 5, conditions={"gdp": {"2020Q1": 1.0}})


def test_a_published_value_may_be_repeated_but_not_contradicted(mixed_fit):
    level = bv.datasets.us_monthly().loc["2019-11", "payrolls"]
    options = {"condition_measure": "level", "random_seed": 1}
    same = bv.forecast(mixed_fit, 2, conditions={"payrolls": [level]}, **options)
    free = bv.forecast(mixed_fit, 2, random_seed=1)
    np.testing.assert_array_equal(same.predictions["y"], free.predictions["y"])
    with pytest.raises(bv.DataError, match="already published for 2019-11"):
        bv.forecast(mixed_fit, 2, conditions={"payrolls": [level + 50]}, **options)


@pytest.mark.parametrize(
    "arguments",
    [
        {"volatility": bv.StochasticVolatility(outliers=True)},
        {"volatility": bv.StudentT()},
        {"steady_state": bv.LocalMean()},
        {"steady_state": bv.SteadyState()},
        {"exog": pd.Series(np.arange(90) % 2, quarterly().index, float, "odd")},
    ],
    ids=str,
)
def test_it_works_with_the_other_features_and_is_saved(arguments, tmp_path):
    model = bv.BVAR(quarterly(), 1, transform="growth", **arguments)
    idata = model.fit(draws=20, chains=1, tune=None if "exog" in arguments else 20, random_seed=1)
    options = {"exog": 0 if "exog" in arguments else None, "stable_only": True}
    stated = {"x": [None, 0.0, None, 1.5]}
    scenario = bv.forecast(idata, 4, conditions=stated, condition_measure="change", **options)
    bv.save(scenario, tmp_path / "scenario.nc")
    changes = bv.convert(bv.load(tmp_path / "scenario.nc"), "change")
    assert (values(changes, "x")[:, [1, 3]] == [0, 1.5]).all()
    assert bv.probability(changes, "x", below=0).iloc[1] == 0
    marked = changes.predictions_constant_data["conditions"].sel(series="x")
    np.testing.assert_array_equal(marked, [np.nan, 0, np.nan, 1.5])


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"condition_measure": "level"}, bv.ModelError, "needs conditions"),
        ({"conditions": {"x": [1]}, "condition_measure": "levl"}, bv.ModelError, "mean 'level'"),
        (
            {"conditions": {"x": [1]}, "condition_measure": {"y": "level"}},
            bv.DataError,
            "no series",
        ),
        ({"conditions": {"x": [-1]}, "condition_measure": "level"}, bv.DataError, "positive"),
        ({"conditions": {"x": [-120]}, "condition_measure": "growth"}, bv.DataError, "positive"),
    ],
)
def test_bad_input_is_refused(fit, options, error, message):
    with pytest.raises(error, match=message):
        bv.forecast(fit, 2, **options)


def test_a_series_that_is_not_positive_takes_no_growth_rate():
    idata = bv.BVAR(quarterly() - 500, 1, transform="diff").fit(draws=10, random_seed=1)
    with pytest.raises(bv.DataError, match="'x' cannot have the growth 1 .* positive"):
        bv.forecast(idata, 2, conditions={"x": [1]}, condition_measure="growth")


def test_a_measure_that_makes_the_conditions_absurd_is_refused(fit):
    def said(measure):
        return notices_of(bv.forecast, fit, 2, conditions={"x": [2.0]}, condition_measure=measure)

    with pytest.raises(bv.DataError, match="read as its level.* far outside its history"):
        said("level")
    assert not said("annual_rate")
