import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from scipy import stats
from support.simulation import quick_fit, with_posterior
from support.small_var import small_var

import pymc_bvar as bv
from pymc_bvar.plots.style import joint_band

NAMES = ["$a^$", "_b", "c"]


@pytest.fixture(scope="module")
def idata():
    return quick_fit(small_var().set_axis(NAMES, axis=1), draws=20, transform={"c": "diff"})


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def legend_of(figure):
    return [text.get_text().strip() for text in figure.legends[0].get_texts()]


def test_each_panel_shows_its_own_median_response(idata):
    paths = bv.irf(idata, 6, cumulative="c")
    figure = bv.plot_irf(paths, shocks=NAMES[:2], responses=["c", NAMES[0]])
    figure.canvas.draw()
    median = paths.median(("chain", "draw")).sel(response="c", shock="_b")
    np.testing.assert_allclose(figure.axes[1].lines[0].get_ydata(), median)
    assert figure.axes[1].get_title(loc="left") == "_b shock"
    assert figure.axes[0].get_ylabel() == "c\ncumulative change"
    both = bv.plot_irf({"one": paths.sel(shock="c"), "two": paths})
    assert len(both.axes) == 3 and "two: median" in legend_of(both)
    with pytest.raises(bv.ModelError, match="'c' has other units under 'two'"):
        bv.plot_irf({"one": paths, "two": bv.irf(idata, 6)})


@pytest.mark.parametrize(("cumulative", "words"), [(False, "for one period"), (True, "that stays")])
def test_multipliers_are_drawn_like_responses(cumulative, words):
    data = bv.datasets.us_macro()
    fit = bv.BVAR(data[["gdp", "inflation"]], 1, exog=data[["tbill"]]).fit(draws=10, random_seed=1)
    effects = bv.multipliers(fit, 4, cumulative=cumulative)
    figure = bv.plot_irf(effects)
    assert figure.get_suptitle() == f"Multipliers of tbill (a rise of 1 {words})"
    median = effects.sel(response="inflation", exog="tbill").median(("chain", "draw"))
    np.testing.assert_allclose(figure.axes[1].lines[0].get_ydata(), median)
    assert "derived values" in bv.plot_irf(10 * effects).get_suptitle()
    with pytest.raises(bv.ModelError, match="Plot them apart"):
        bv.plot_irf({"one": effects, "two": bv.irf(fit, 4)})


def test_shocks_of_different_names_are_compared(idata):
    signed = bv.irf(bv.identify(idata, bv.Signs({"policy": {"c": "+"}}), 1), 4, size=2)
    both = {"order": bv.irf(idata, 4), "signs": signed}
    paired = bv.plot_irf(both, shocks={"order": "c"}, responses="c")
    alone = bv.plot_irf(both | {"order": both["order"].sel(shock="c")}, responses="c")
    for figure in (paired, alone):
        assert "c / policy shock (one standard deviation or +2 standard" in figure.get_suptitle()
        for line, (name, paths) in zip(figure.axes[0].lines, both.items(), strict=False):
            median = paths.sel(response="c").isel(shock=-1).median(("chain", "draw"))
            np.testing.assert_allclose(line.get_ydata(), median, err_msg=name)
    with pytest.raises(bv.ModelError, match="as in shocks={'order': 'c', 'signs': 'policy'}"):
        bv.plot_irf(both, shocks="c")
    with pytest.raises(bv.ModelError, match="3 of 'order', 1 of 'signs'"):
        bv.plot_irf(both, shocks={"signs": "policy"})


def test_generalised_shares_are_not_stacked(idata):
    shares = bv.fevd(idata, 4, generalized=True)
    figure = bv.plot_fevd(shares, responses="c", shocks=["c", "_b"])
    means = shares.sel(response="c", shock=["c", "_b"]).mean(("chain", "draw"))
    np.testing.assert_allclose([line.get_ydata() for line in figure.axes[0].lines], means.T)


def test_a_fan_chart_says_if_it_is_the_priors(idata):
    prior = bv.BVAR(small_var(), 1).sample_prior(20, random_seed=1)
    headings = [
        bv.plot_forecast(bv.forecast(each, 2), series="c").get_suptitle() for each in (prior, idata)
    ]
    assert [each.split(",")[0] for each in headings] == ["Forecast under the prior", "Forecast"]


def test_stacks_hold_the_posterior_means(idata):
    shares = bv.fevd(idata, 4)
    figure = bv.plot_fevd(shares, shocks=["_b", NAMES[0]], responses="c")
    figure.canvas.draw()
    assert legend_of(figure) == ["_b", r"\$a^\$", "other"]
    tops = [each.get_paths()[0].vertices[:, 1].max() for each in figure.axes[0].collections]
    own = shares.mean(("chain", "draw")).sel(response="c", shock="_b")
    np.testing.assert_allclose([tops[0], tops[2]], [own.max(), 1])

    parts = bv.historical_decomposition(idata)
    figure = bv.plot_historical_decomposition(parts, responses="_b", start="2000", end="2004")
    baseline = parts.sel(response="_b", shock="baseline").mean(("chain", "draw"))
    expected = small_var()["b"]["2000":"2004"] - baseline.sel(time=slice("2000", "2004")).values
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), expected)


def test_many_shocks_are_thinned_out():
    idata = quick_fit(np.random.default_rng(0).standard_normal((60, 10)), 1, 5)
    assert len(legend_of(bv.plot_fevd(bv.fevd(idata, 2), responses="y10"))) == 9
    with pytest.warns(bv.Notice, match="first 7 of 10"):
        assert len(bv.plot_irf(bv.irf(idata, 2), responses="y1").axes) == 7


def test_a_scenario_lies_over_its_baseline(idata):
    baseline, scenario = bv.forecast(idata, 4), bv.forecast(idata, 4, conditions={"c": [None, 1]})
    figure = bv.plot_forecast(scenario, baseline=baseline, series="c")
    lines = {line.get_label(): line.get_ydata() for line in figure.axes[0].lines}
    for label, forecast in {"median": scenario, "baseline": baseline}.items():
        median = forecast.predictions["y"].sel(series="c").median(("chain", "draw"))
        np.testing.assert_allclose(lines[label][1:], median)
    assert any(
        np.array_equal(y, [np.nan, 1, np.nan, np.nan], equal_nan=True) for y in lines.values()
    )
    assert "condition" in legend_of(figure)
    with pytest.raises(bv.ModelError, match="'c' has other units"):
        bv.plot_forecast(scenario, baseline=bv.forecast(idata, 4, levels=True), series="c")


def test_the_wrong_kind_of_result_is_named(idata):
    for plot in (bv.plot_irf, bv.plot_historical_decomposition):
        for wrong in (idata, bv.fevd(idata, 2)):
            with pytest.raises(bv.ModelError, match="returns"):
                plot(wrong)


def test_the_heading_gives_the_size_that_the_shock_has(idata, tmp_path):
    def heading(paths):
        return bv.plot_irf(paths, shocks="c").get_suptitle()

    usual, unit = bv.irf(idata, 4), bv.irf(idata, 4, unit=True)
    usual.to_netcdf(tmp_path / "irf.nc", engine="h5netcdf")
    for same in (usual, usual.sel(chain=1, response="c"), xr.load_dataarray(tmp_path / "irf.nc")):
        assert "(one standard deviation)" in heading(same)
    assert "(+1 in c on impact)" in heading(unit.sel(response="_b"))
    with xr.set_options(keep_attrs=True):
        assert "(+0.25 in c on impact)" in heading(0.25 * unit)
        assert "(-1 in c on impact)" in heading(-unit)
        assert "(derived values)" in heading(0.25 * unit.sel(response="_b"))
        assert "(derived values)" in heading(2 * usual.sel(chain=1))
        assert bv.plot_irf(unit.cumsum("horizon"), shocks="c").axes[2].get_ylabel() == ""
        with pytest.raises(bv.ModelError, match="not shares"):
            bv.plot_fevd(100 * bv.fevd(idata, 2))
    usual *= 2
    assert "(derived values)" in heading(usual)


def test_selected_responses_are_read_by_label(idata):
    paths = bv.irf(idata, 4)
    turned = paths.isel(horizon=[3, 0, 4, 1, 2], response=[2, 0, 1]).transpose()
    line = bv.plot_irf(turned, shocks="_b", responses="c").axes[0].lines[0]
    expected = paths.sel(shock="_b", response="c").median(("chain", "draw"))
    np.testing.assert_allclose(line.get_xydata().T, [range(5), expected])
    assert legend_of(bv.plot_irf(paths.sel(chain=0, draw=3))) == ["single path"]
    with pytest.warns(bv.Notice, match="no chain"):
        bv.plot_irf(paths.mean("chain", keep_attrs=True))
    with pytest.raises(bv.ModelError, match="returns"):
        bv.plot_irf(paths.quantile([0.1, 0.9], ("chain", "draw"), keep_attrs=True))


def test_shares_are_labelled_as_shares_and_stand_at_their_horizons(idata):
    shares = bv.fevd(idata, 8, cumulative="c").sel(horizon=[8, 1])
    ax = bv.plot_fevd(shares, responses="c").axes[0]
    assert (ax.get_title(loc="left"), ax.get_ylabel()) == ("cumulative c", "share of the variance")
    x, y = ax.collections[-1].get_paths()[0].vertices.T
    assert set(x[y > 0]) == {0.5, 1.5, 7.5, 8.5}


def test_an_exploding_draw_is_left_out_of_the_decompositions_means(idata):
    coefs = idata.posterior["coefs"].values.copy()
    coefs[0, 0] = 0.6 * np.eye(3)
    parts = bv.historical_decomposition(with_posterior(idata, coefs=coefs))
    figure = bv.plot_historical_decomposition(parts, responses="c")
    others = parts.sel(response="c").values[..., :-1].sum(axis=-1).reshape(40, -1)[1:]
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), others.mean(axis=0))
    assert "39 of 40 draws" in figure.get_suptitle()


@pytest.mark.parametrize("mass", [0.68, 0.9])
def test_a_joint_band_of_independent_horizons_is_sidaks(mass):
    sds = np.array([0, 1, 2, 5, 0.1])  # a restriction fixes the first
    draws = sds * np.random.default_rng(0).standard_normal((100_000, 5))
    reach = stats.norm.isf((1 - mass ** (1 / 4)) / 2) * sds
    np.testing.assert_allclose(joint_band(draws, mass), [-reach, reach], rtol=0.02)


def test_the_joint_band_that_is_drawn_holds_its_share_of_the_paths():
    paths = bv.irf(quick_fit(small_var(), draws=500), 12, shocks="b", responses="a")
    figure = bv.plot_irf(paths, bands=[0.68], joint=True)
    x, y = figure.axes[0].collections[0].get_paths()[0].vertices.T
    low, high = np.transpose([(y[x == h].min(), y[x == h].max()) for h in range(13)])
    draws = paths.values.reshape(-1, 13)
    assert 0.68 <= ((low <= draws) & (draws <= high)).all(axis=1).mean() < 0.69
    assert "68% joint band" in legend_of(figure)
