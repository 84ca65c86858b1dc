import matplotlib.pyplot as plt
import numpy as np
import pytest
from support.simulation import quick_fit
from support.small_var import small_var

import pymc_bvar as bv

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
