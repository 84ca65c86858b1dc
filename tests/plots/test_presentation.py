"""What makes a figure fit for a briefing: titles, labels, units, ticks, limits and fonts."""

import io
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from support.notices import notices_of

import pymc_bvar as bv

DATA = bv.datasets.us_macro()[["gdp", "tbill"]]
MODEL = bv.BVAR(
    DATA.loc["1990":], 1, steady_state=bv.LocalMean(), volatility=bv.StochasticVolatility()
)


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(draws=10, tune=10, chains=2, random_seed=1)


def texts(figure):
    figure.draw_without_rendering()
    return "\n".join(each.get_text() for each in figure.findobj(Text) if each.get_visible())


def revision(_):
    fits = (bv.BVAR(DATA.loc[:end], 1).fit(draws=5) for end in ("2008", "2009"))
    return [bv.decompose_revision(*fits, "gdp", "2010Q1")]


def shadow_rate(_):
    data = pd.DataFrame({"gdp": DATA["tbill"].to_numpy()}, DATA.index)
    return [bv.BVAR(data, 1, lower_bound={"gdp": 1}).fit(draws=5, tune=5, chains=1)]


def drifting(_):
    return [bv.BVAR(DATA[-40:], 1, time_varying=bv.TimeVarying()).fit(draws=5, tune=5, chains=1)]


def backtest(_):
    models = {"ar": bv.AR(DATA[["gdp"]], 1), "walk": bv.RandomWalk(DATA[["gdp"]])}
    return [bv.backtest(models, "2009Q1", 1, draws=5, cores=1)]


PLOTS = {
    "plot_forecast": (lambda fit: [bv.forecast(fit, 4)], 2),
    "plot_irf": (lambda fit: [bv.irf(fit, 4)], 4),
    "plot_fevd": (lambda fit: [bv.fevd(fit, 4)], 2),
    "plot_historical_decomposition": (lambda fit: [bv.historical_decomposition(fit)], 2),
    "plot_coefs": (lambda fit: [fit], 1),
    "plot_volatility": (lambda fit: [fit], 2),
    "plot_local_mean": (lambda fit: [fit], 2),
    "plot_shadow_rate": (shadow_rate, 1),
    "plot_time_variation": (drifting, 6),
    "plot_comparison": (lambda fit: [fit, fit, "intercept"], 3),
    "plot_traces": (lambda fit: [fit, "intercept"], 2),
    "plot_ranks": (lambda fit: [fit, "intercept"], 2),
    "plot_residuals": (lambda fit: [fit], 6),
    "plot_prior_posterior": (lambda fit: [fit, MODEL.sample_prior(50, 1), "steady_state"], 2),
    "plot_revision": (revision, 1),
    "plot_backtest": (backtest, 3),
}


def test_no_plot_is_left_out():
    assert set(PLOTS) == {name for name in dir(bv) if name.startswith("plot_")}


@pytest.mark.parametrize("name", PLOTS)
def test_every_plot_takes_a_title_labels_and_axes(name, fit):
    plot, (make, count) = getattr(bv, name), PLOTS[name]
    arguments = make(fit)
    labels = ("Output in $", "b") if name == "plot_comparison" else {"GDP": "Output in $"}
    own = texts(plot(*arguments, labels=labels))
    assert r"Output in \$" in own and "gdp" not in own
    assert plot(*arguments, title="For the board").get_suptitle() == "For the board"
    figure, axes = plt.subplots(1, count + 1, figsize=(9, 3))
    before = plt.get_fignums()
    assert plot(*arguments, labels=labels, ax=axes[1:] if count > 1 else axes[1]) is figure
    assert plt.get_fignums() == before and figure.get_size_inches().tolist() == [9, 3]
    assert [ax.has_data() for ax in axes] == [False] + [True] * count
    assert not figure.get_suptitle()
    with pytest.raises(bv.ModelError, match=f"has {count} panel"):
        plot(*arguments, ax=axes)


def test_axes_say_per_cent_or_percentage_points(fit):
    def units(figure):
        return [ax.get_ylabel().replace("\n", " ") for ax in figure.axes]

    labels, forecast = {"tbill": "Bill rate [%]"}, bv.forecast(fit, 4)
    assert units(bv.plot_forecast(forecast, labels=labels)) == ["annualised growth, %", "%"]
    changes = bv.plot_forecast(bv.convert(forecast, "change"), labels=labels)
    assert units(changes)[1] == "change on the quarter before, percentage points"
    assert changes.axes[1].get_title("left") == "Bill rate"
    responses = bv.plot_irf(bv.irf(fit, 4), shocks="tbill", labels=labels)
    assert units(responses) == ["annualised growth, percentage points", "percentage points"]
    assert "Did you mean 'tbill'" in notices_of(bv.plot_forecast, forecast, labels={"bill": ""})[0]


@pytest.mark.parametrize(
    ("freq", "history", "expected"),
    [
        ("Y", 3, ["2017", "2018", "2019", "2020", "2021"]),
        ("Q", 3, ["2019Q2", "2019Q3", "2019Q4", "2020Q1", "2020Q2"]),
        ("Q", 19, ["2016", "2017", "2018", "2019", "2020"]),
        ("M", 2, ["Nov\n2019", "Dec\n2019", "Jan\n2020", "Feb\n2020"]),
    ],
)
def test_ticks_follow_the_frequency(freq, history, expected):
    data = DATA[["tbill"]].set_axis(pd.period_range(end="2019-12", periods=len(DATA), freq=freq))
    forecast = bv.forecast(bv.BVAR(data, 1).fit(draws=5), 2)
    (ax,) = bv.plot_forecast(forecast, history=history).axes
    shown = [each.get_text() for each in ax.get_xticklabels()]
    assert shown == expected


def test_2020_does_not_set_the_axis_and_is_marked_with_its_size():
    data = DATA.copy()
    data.iloc[-14:-12, 0] = [-31.2, 33.8]
    idata = bv.BVAR(data, 1, volatility=bv.StudentT()).fit(draws=100, tune=50, random_seed=1)
    forecast = bv.forecast(idata, 4, random_seed=1)
    gdp, tbill = bv.plot_forecast(forecast, history=40).axes
    assert [each.get_text() for each in gdp.texts] == ["−31.2", "33.8"] and not tbill.texts
    band = bv.summarize_forecast(forecast).loc["gdp", ["5%", "95%"]].to_numpy()
    rest = np.r_[np.delete(data["gdp"].to_numpy()[-40:], [26, 27]), band.ravel()]
    low, high = gdp.get_ylim()
    assert -12 < low < rest.min() and rest.max() < high < 14


def test_a_lasting_shift_is_no_outlier():
    data = DATA[["tbill"]] * 0.01
    data.iloc[-40:-32] += 5
    forecast = bv.forecast(bv.BVAR(data, 1).fit(draws=50, random_seed=1), 1, random_seed=1)
    (ax,) = bv.plot_forecast(forecast, history=60).axes
    assert ax.get_ylim()[1] > 5 and not ax.texts


def test_scenarios_are_laid_over_each_other(fit):
    scenarios = {f"at {rate}": bv.forecast(fit, 3, conditions={"tbill": rate}) for rate in (1, 4)}
    figure = bv.plot_forecast(scenarios, baseline=bv.forecast(fit, 3), series="tbill")
    lines = {line.get_label(): line for line in figure.axes[0].lines}
    assert [lines[f"at {rate}: median"].get_ydata()[-1] for rate in (1, 4)] == [1, 4]
    assert (
        len({lines[name].get_color() for name in ("at 1: median", "at 4: median", "baseline")}) == 3
    )
    with pytest.raises(bv.ModelError, match="other units in the scenario 'b'"):
        bv.plot_forecast({"a": scenarios["at 1"], "b": bv.forecast(fit, 3, levels=True)})


def test_a_character_that_the_default_font_lacks_comes_from_another(fit):
    # Matplotlib's own STIX fonts have this letter, and DejaVu Sans has not.
    figure = bv.plot_forecast(bv.forecast(fit, 2), labels={"gdp": "の"})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure.savefig(io.BytesIO())
    assert len(figure.axes[0]._left_title.get_fontfamily()) == 2
