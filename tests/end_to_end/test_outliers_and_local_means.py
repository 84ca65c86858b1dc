"""Outliers and local means: what they recover, their PyMC forms, and what they combine with."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from support.agreement import z_limit
from support.cases import slow_but
from support.incomplete import RULES, mixed
from support.notices import notices_of
from support.nuts_references import assert_agrees_with_nuts
from support.simulation import with_posterior
from support.small_var import exog_for, small_var

import pymc_bvar as bv
from pymc_bvar.forecasting.future import Future
from pymc_bvar.results.view import Fit
from pymc_bvar.specification.serialization import to_plain

QUICK = {"draws": 12, "tune": 10, "chains": 2, "random_seed": 1, "progressbar": False}
RUN = QUICK | {"draws": 400, "tune": 300}
DATA, MIXED = small_var(120), mixed(95)
COMMON, EACH = bv.CommonVolatility(outliers=True), bv.StochasticVolatility(outliers=True)
MODELS = {
    "conjugate": {"volatility": COMMON},
    "subspace": {"prior": bv.Subspace(), "volatility": COMMON},
    "independent": {"prior": bv.NormalGamma(), "volatility": COMMON},
    "steady state": {"steady_state": bv.SteadyState(), "volatility": EACH},
    "local mean": {"steady_state": bv.LocalMean()},
    "sparse": {"steady_state": bv.LocalMean(), "prior": bv.SSVS(), "sparsify": bv.SAVS()},
    "both": {"steady_state": bv.LocalMean("gdp", 0.5), "volatility": EACH},
}
CASES = [f"{name}, {data}" for name in MODELS for data in ("complete", "mixed")]
SAVED = ("conjugate, mixed", "sparse, complete", "both, complete", "both, mixed")


@pytest.mark.parametrize("case", slow_but(CASES, "conjugate, mixed", "both, complete"))
def test_everything_works_on_the_fit(case, tmp_path):
    name, incomplete = case.partition(",")[0], case.endswith("mixed")
    data = MIXED if incomplete else DATA.set_axis(list(RULES), axis=1)
    index = pd.period_range(data.index[0], periods=len(data) + 9)
    exog = pd.Series(np.cos(np.arange(len(index))), index, name="oil")
    options = {"transform": RULES if incomplete else None, "exog": exog}
    model = bv.BVAR(data, 2, **options, **MODELS[name])
    idata = model.fit(**QUICK)
    if case in SAVED:
        bv.save(idata, tmp_path / "fit.nc")
        idata = bv.load(tmp_path / "fit.nc")
    tied = incomplete and name != "subspace"
    assert idata.posterior.attrs["format_version"] == (3 if tied else 2)
    if model.volatility:
        assert idata.posterior["outlier_scale"].dims == idata.posterior["volatility"].dims
        plt.close(bv.plot_volatility(idata))
    if model.steady_state and model.steady_state._paths:
        assert idata.posterior["local_mean"].dims[2:] == ("time", "series")
        plt.close(bv.plot_local_mean(idata))
    scenario = bv.forecast(idata, 4, conditions={"rate": 6.0}, exog=exog)
    np.testing.assert_allclose(bv.convert(scenario).predictions["y"].sel(series="rate"), 6)
    parts = bv.historical_decomposition(idata).sum("shock")
    np.testing.assert_allclose(parts, bv.imputed(idata)[:, :, 2:], atol=1e-6)
    old = model.between(end=data.index[-3]).fit(**QUICK)
    assert np.isfinite(
        bv.decompose_revision(old, idata, "rate", index[-8], exog=exog)["impact"]
    ).all()
    models = {"one": model, "pool": bv.Pool([model, model])}
    result = bv.backtest(models, data.index[-2], 2, delays={"gdp": 1}, draws=4, tune=5, cores=1)
    assert (result["crps"].isnull() == result["actual"].isnull()).all()
    assert np.isfinite(
        bv.forecast(models["pool"].fit(**QUICK), 2, exog=exog).predictions["y"]
    ).all()


def test_the_likelihood_is_that_of_the_equations():
    exog = exog_for(DATA)
    model = bv.BVAR(DATA, 2, steady_state=bv.LocalMean(["c", "a"]), volatility=EACH, exog=exog)
    idata = model.fit(**QUICK)
    v = {name: each.values[1, -1] for name, each in idata.posterior.items()}
    assert np.ptp(v["local_mean"], axis=0).astype(bool).tolist() == [True, False, True]
    cycle = (
        DATA.to_numpy() - v["local_mean"][np.r_[0, 0, :118]] - exog.to_numpy() @ v["exog_coefs"].T
    )
    errors = cycle[2:] - cycle[1:-1] @ v["coefs"][0].T - cycle[:-2] @ v["coefs"][1].T
    roots = np.linalg.cholesky(v["cov"]) * (v["volatility"] * v["outlier_scale"])[:, None]
    expected = [
        stats.multivariate_normal(cov=L @ L.T).logpdf(e) for L, e in zip(roots, errors, strict=True)
    ]
    np.testing.assert_allclose(
        bv.compute_log_likelihood(idata).log_likelihood["y"][1, -1], expected
    )
    theirs = pm.compute_log_likelihood(
        idata, model=model.to_pymc(), extend_inferencedata=False, progressbar=False
    )
    np.testing.assert_allclose(theirs["y"][1, -1], expected)


@pytest.mark.slow
@pytest.mark.parametrize("volatility", [COMMON, EACH], ids=["common", "each"])
def test_a_spike_goes_to_the_outlier_and_leaves_the_bands_alone(volatility):
    spiked = DATA.copy()
    spiked.iloc[-6] += [60, 15, 0]

    def fit(data):
        return bv.BVAR(data, 1, volatility=volatility).fit(**RUN)

    def width(idata):
        table = bv.summarize_forecast(bv.forecast(idata, 1, random_seed=1)).loc["a"]
        return (table["84%"] - table["16%"]).item()

    idata = fit(spiked)
    chance = (Fit(idata).multipliers() > Fit(idata).volatilities()).mean(axis=0)[:, 0]
    assert chance[-6] > 0.99 and chance[:-6].max() < 0.5
    assert 0.8 < width(idata) / width(fit(DATA)) < 1.25
    figure = bv.plot_volatility(idata)
    assert "likely outlier" in [text.get_text() for text in figure.legends[0].get_texts()]
    plt.close(figure)


def test_forecasts_draw_new_outliers_and_start_from_the_persistent_part():
    still = bv.StochasticVolatility(0.5, 1e-12, outliers=True)
    idata = bv.BVAR(DATA, 1, volatility=still).fit(**QUICK)
    values = {"volatility": 4.0, "outlier_scale": 20.0, "volatility_outlier_probability": 0.25}
    fit, periods = Fit(with_posterior(idata, **values)), DATA.index[-1] + np.arange(1, 201)
    future = Future(fit, pd.Index(periods), None, np.random.default_rng(0))[:].scales
    scales = future / 4 ** (0.5 ** np.arange(1, 201))[:, None]
    np.testing.assert_allclose(scales, scales.round(), rtol=1e-4)
    assert abs((scales > 1.5).mean() - 0.25) < z_limit(1) * np.sqrt(0.25 * 0.75 / scales.size)


def test_a_local_mean_follows_a_trend_and_forecasts_settle_where_it_ends():
    trend = np.interp(np.arange(120), [0, 30, 90, 119], [4, 4, -2, -2])
    data = DATA.assign(b=DATA["b"] + trend)
    idata = bv.BVAR(data, 1, steady_state=bv.LocalMean("b")).fit(**RUN)
    path = idata.posterior["local_mean"].sel(series="b").mean(("chain", "draw"))
    assert np.corrcoef(path, trend[1:])[0, 1] > 0.95
    far = bv.forecast(idata, 40, random_seed=1).predictions["y"].sel(series="b")[..., -1].median()
    assert abs(far - data["b"][-30:].mean()) < abs(far - data["b"].mean()) / 3
    assert idata.constant_data["own_lag_mean"].sel(series="b") == 0.7


def test_forecasts_simulate_the_drift():
    idata = bv.BVAR(DATA, 1, steady_state=bv.LocalMean("a")).fit(**QUICK | {"draws": 1000})
    known = {"coefs": 0.5 * np.eye(3), "cov": 1e-12 * np.eye(3), "local_mean_drift": 10.0}
    last = DATA.iloc[-1].to_numpy()
    idata = with_posterior(idata, local_mean=last, steady_state=last, intercept=last / 2, **known)
    changes = np.diff(bv.forecast(idata, 9, random_seed=1).predictions["y"].values, axis=2)
    assert np.abs(changes[..., 1:]).max() < 1e-4
    squares = (changes[..., 0] / (10 / np.sqrt(400))) ** 2
    assert abs(squares.mean() - 1) < z_limit(1) * np.sqrt(2 / squares.size)


def test_the_default_is_left_out_of_files():
    assert "outliers" not in json.dumps(to_plain(bv.StochasticVolatility()))
    assert to_plain(EACH)["outliers"] is True and "outliers=True" in repr(EACH)
    idata = bv.BVAR(DATA, 1, volatility=bv.CommonVolatility()).fit(**QUICK)
    assert idata.posterior.attrs["format_version"] == 1


def test_mistakes_and_other_engines_are_refused():
    drifting = bv.BVAR(DATA, 1, steady_state=bv.LocalMean())
    for call, message in [
        (lambda: bv.StochasticVolatility(outliers="yes"), "True or False"),
        (lambda: bv.LocalMean([]), "For none, use SteadyState"),
        (lambda: bv.LocalMean(drift=0), "drift"),
        (lambda: bv.BVAR(DATA, 1, steady_state=bv.LocalMean("d")), "no series named 'd'"),
        (lambda: bv.BVAR(DATA, 1, steady_state=bv.LocalMean("a", {"b": 1})), "drift names 'b'"),
        (lambda: bv.BVAR(DATA, 1, bv.Minnesota(), steady_state=bv.LocalMean()), "LocalMean rules"),
        (lambda: drifting.fit("rotated"), "no steady state"),
        (lambda: bv.forecast(drifting.fit(**QUICK).sel(time=slice("2010")), 1), "cut in time"),
        (lambda: bv.Pool([drifting, bv.BVAR(DATA, 1)]).fit(), "local means"),
        (lambda: bv.BVAR(DATA, 1, volatility=COMMON).to_pymc("collapsed"), "no collapsed"),
        (lambda: bv.plot_local_mean(bv.BVAR(DATA, 1).fit(draws=2)), "no local means"),
    ]:
        with pytest.raises((bv.ModelError, bv.DataError), match=message):
            call()
    assert "for quarters" in notices_of(bv.BVAR, DATA.to_numpy(), 1, volatility=EACH)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"volatility": bv.CommonVolatility(0.9, 0.05, True), "prior": bv.Minnesota(0.3)},
        {
            "volatility": bv.StochasticVolatility(0.9, 0.05, True),
            "steady_state": bv.LocalMean("a", 6),
        },
    ],
    ids=["conjugate", "local-mean"],
)
def test_gibbs_agrees_with_nuts(options, request):
    data = small_var(40, 2)
    data.iloc[25, 0] += 12
    data.iloc[10, 1] = np.nan
    model = bv.BVAR(data, 1, **options)
    run = {"draws": 2000, "chains": 2, "cores": 1, "progressbar": False}
    gibbs = model.fit("gibbs", thin=4, random_seed=1, **run)
    name = f"outliers_{request.node.callspec.id}"
    assert_agrees_with_nuts(name, model, gibbs, heavy_tails=True, tune=600, random_seed=2, **run)


def with_crash():
    data = small_var(40, 2).set_axis(pd.period_range("2012Q1", periods=40, freq="Q"))
    data.loc["2020Q2":"2020Q3", "a"] += [-80, 60]
    return data


def test_a_crash_leaves_the_persistent_volatility_alone():
    def latest_sd(data, crashes):
        volatility = bv.StochasticVolatility(0.99, 0.2, True, 100, crashes)
        fit = bv.BVAR(data, 1, volatility=volatility).fit(
            draws=300, tune=200, chains=1, random_seed=1
        )
        sd = fit.posterior["volatility"][0, :, -1, 0] * fit.posterior["cov"][0, :, 0, 0] ** 0.5
        return float(sd.median())

    before = latest_sd(with_crash()[:"2019Q4"], True)
    assert latest_sd(with_crash()[:"2020Q4"], True) < 1.3 * before
    assert latest_sd(with_crash()[:"2020Q4"], False) > 2 * before


@pytest.mark.slow
def test_gibbs_agrees_with_nuts_through_a_crash():
    model = bv.BVAR(with_crash(), 1, volatility=bv.StochasticVolatility(0.9, 0.05, True, 4, True))
    assert model.spec.design.crashes
    run = {"draws": 2000, "chains": 2, "cores": 1, "progressbar": False}
    gibbs = model.fit("gibbs", thin=4, random_seed=1, **run)
    settings = {"heavy_tails": True, "tune": 600, "random_seed": 2}
    assert_agrees_with_nuts("outliers_crash", model, gibbs, **settings, **run)
