import numpy as np
import pytest
import xarray as xr
from scipy import stats
from support.backtests import QUICK
from support.simulation import simulate

import pymc_bvar as bv


@pytest.fixture(scope="module")
def data():
    return simulate(120, np.random.default_rng(0))


def run(data):
    models = {"var": bv.BVAR(data, 2, bv.Flat()), "walk": bv.RandomWalk(data)}
    return bv.backtest(models, data.index[-30], 2, cores=1, **QUICK)


@pytest.fixture(scope="module")
def result(data):
    return run(data)


def test_the_scores_by_hand(result, data):
    table, step = bv.score(result, "walk"), result.sel(horizon=2).isel(origin=slice(-1))
    errors = (step["forecast_mean"] - step["actual"]).values
    ours, theirs = (errors**2 / data[-30:].var().to_numpy()).sum(axis=(1, 2))
    together, alone = table.loc["var", 2, "all"], table.loc["var", 2, "b"]
    assert together["n"] == 29
    assert together["wmsfe"] == pytest.approx(ours / theirs)
    assert together["joint_log_score"] == pytest.approx(
        -step["joint_log_score"].diff("model").mean()
    )
    assert alone["rmsfe"] == pytest.approx(np.divide(*np.linalg.norm(errors[..., 1], axis=1)))
    assert alone["mafe"] == pytest.approx(np.divide(*np.abs(errors[..., 1]).sum(axis=1)))
    assert alone["crps"] == pytest.approx(np.divide(*step["crps"].values[..., 1].sum(axis=1)))
    assert alone["log_score"] == pytest.approx(-step["log_score"][..., 1].diff("model").mean())
    assert (table.loc["walk", ["rmsfe", "mafe", "crps"]] == 1).all(axis=None)
    absolute = bv.score(result).loc["walk", 2, "b"]
    assert absolute["rmsfe"] == pytest.approx(np.sqrt((data["b"].diff(2)[-29:] ** 2).mean()))


def test_one_step_p_values_are_paired_t_tests(result):
    step, row = result.sel(horizon=1, series="a"), bv.score(result, "walk").loc["var", 1, "a"]
    squares = ((step["forecast_mean"] - step["actual"]) ** 2).values
    assert row["rmsfe_p"] == pytest.approx(stats.ttest_rel(*squares).pvalue)
    assert row["log_score_p"] == pytest.approx(stats.ttest_rel(*step["log_score"].values).pvalue)


def test_relative_scores_do_not_depend_on_units(result, data):
    rescaled = run(data.assign(b=1e6 * data["b"] + 1e6))
    np.testing.assert_allclose(bv.score(rescaled, "walk"), bv.score(result, "walk"), rtol=1e-6)


def test_start_and_end_select_targets(result):
    table = bv.score(result, start="1975", end="1976Q2")
    assert set(table["n"]) == {6}
    inside = (result["target"] >= np.datetime64("1975")) & (result["target"].dt.year < 1977)
    expected = result["log_score"].where(inside & (result["target"] < np.datetime64("1976-07")))
    assert table.loc[("var", 2, "a"), "log_score"] == pytest.approx(expected[0, :, 1, 0].mean())


def test_a_failed_origin_is_left_out_of_both_sides(result):
    broken = result.copy(deep=True)
    for name in set(broken.data_vars) - {"actual"}:
        broken[name][0, 3] = np.nan
    with pytest.warns(bv.Notice, match="Some fits of 'var' failed"):
        found = bv.score(broken, "walk").loc["var", 1, "a"]
    expected = bv.score(result.drop_isel(origin=3), "walk").loc["var", 1, "a"]
    np.testing.assert_allclose(found, expected)


def test_a_saved_backtest_scores_the_same(result, tmp_path):
    result.to_netcdf(tmp_path / "result.nc", engine="h5netcdf")
    loaded = xr.load_dataset(tmp_path / "result.nc", engine="h5netcdf")
    assert bv.score(loaded, "walk").equals(bv.score(result, "walk"))


def test_the_confidence_set_drops_the_bad_and_keeps_twins(result):
    def renamed(name, shift=0):
        twin = result.sel(model=["var"]).assign_coords(model=[name])
        return twin.assign(forecast_mean=twin["forecast_mean"] + shift)

    parts = [renamed("biased", 5), result, renamed("twin")]
    joined = xr.concat(parts, "model", data_vars="minimal", coords="minimal", compat="equals")
    table = bv.model_confidence_set(joined, horizon=1, random_seed=1).droplevel("horizon")
    assert table.loc["var", "p_value"] == table.loc["twin", "p_value"] == 1
    assert not table.loc["biased", "included"]
    assert table.loc["var", "loss"] == pytest.approx(bv.score(result).loc["var", 1, "all"]["wmsfe"])
    assert len(bv.model_confidence_set(joined, "crps", series="a", reps=100)) == 8


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda result: bv.score(result, "wlak"), "Did you mean 'walk'"),
        (lambda result: bv.score(result.sel(horizon=1), "walk"), "not a backtest"),
        (lambda result: bv.score({}, "walk"), "not a backtest"),
        (lambda result: bv.pit_tests(result, start="2030"), "No rows are left"),
        (lambda result: bv.model_confidence_set(result, "mse"), "no loss 'mse'"),
        (lambda result: bv.model_confidence_set(result, horizon=3), "no horizon 3"),
        (lambda result: bv.model_confidence_set(result, size=10), "size"),
        (lambda result: bv.model_confidence_set(result, start="1979"), "bootstrap needs 10"),
        (lambda result: bv.model_confidence_set(result.sel(model=["var"])), "at least two"),
        (lambda result: bv.plot_backtest(result, series="z"), "no series named 'z'"),
    ],
)
def test_bad_arguments(result, call, message):
    with pytest.raises((bv.DataError, bv.ModelError), match=message):
        call(result)


def test_the_plot_shows_the_bayes_factor_and_the_pits(result):
    top, _, histogram = bv.plot_backtest(result, "walk", horizon=2, series="b").axes
    step = result.sel(horizon=2, series="b").isel(origin=slice(-1))
    gain = np.subtract(*step["log_score"].values)
    np.testing.assert_allclose(top.lines[-1].get_ydata(), gain.cumsum())
    np.testing.assert_array_equal(top.lines[-1].get_xdata(), step["target"])
    density, _ = np.histogram(step["pit"][0], 10, (0, 1), density=True)
    np.testing.assert_allclose([bar.get_height() for bar in histogram.containers[0]], density)
    assert len(bv.plot_backtest(result.sel(model=["var"])).axes) == 1


def test_outcomes_that_do_not_vary_cannot_weight_the_errors(result):
    with pytest.warns(bv.Notice, match="outcomes of a, b do not vary"):
        table = bv.score(result, "walk", start="1979Q4").loc["var", 1]
    assert table["wmsfe"].isna().tolist() == [True, False, False]
