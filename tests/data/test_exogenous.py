"""The rows of exog that a model needs, and the terms that it cannot estimate."""

import numpy as np
import pandas as pd
import pytest
from support.simulation import quick_fit, simulate, with_posterior

import pymc_bvar as bv

PERIODS = pd.period_range("1950Q1", periods=64, freq="Q")
DATA = simulate(60, np.random.default_rng(0))
OIL = pd.Series(3 + np.random.default_rng(1).standard_normal(64), PERIODS, name="oil")
LATER = (np.arange(64) >= 60) * 1.0

MODELS = {
    "minnesota": lambda exog: bv.BVAR(DATA, 2, exog=exog),
    "dummies": lambda exog: bv.BVAR(DATA, 2, bv.Minnesota(initial_observation=1), exog=exog),
    "unstandardized": lambda exog: bv.BVAR(DATA, 2, exog=exog, standardize=False),
    "flat": lambda exog: bv.BVAR(DATA, 2, bv.Flat(), exog=exog),
    "ar": lambda exog: bv.AR(DATA, 2, exog=exog),
    "semiautomatic": lambda exog: bv.BVAR(DATA, 2, bv.SemiAutomatic(), exog=exog),
    "steady": lambda exog: bv.BVAR(DATA, 2, steady_state=bv.SteadyState(), exog=exog),
}
IDLE = {
    "zero": LATER,
    "constant": 7 - LATER,
    "only in a lag": LATER + (np.arange(64) == 1),
    "collinear": 1 - 2 * OIL + LATER,
}


def fitted(model):
    return model.fit(draws=20, chains=1, random_seed=1, progressbar=False)


def paths(idata, exog):
    return bv.forecast(idata, 4, exog=exog, random_seed=1).predictions["y"]


@pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
def test_a_term_that_cannot_be_estimated_leaves_the_model_without_it(make):
    for kind, values in IDLE.items():
        others = None if kind == "zero" else OIL.to_frame()
        exog = pd.concat([others, pd.Series(values, PERIODS, name="event")], axis=1)
        with pytest.warns(bv.Notice, match="'event' is (constant|collinear).*1950Q3 to 1964Q4"):
            idata = fitted(make(exog))
        assert not idata.posterior["exog_coefs"].sel(exog="event").any()
        with pytest.warns(bv.Notice, match="'event' does not move the forecast"):
            found = paths(idata, exog)
        np.testing.assert_allclose(found, paths(fitted(make(others)), others), atol=1e-9)


@pytest.mark.parametrize("kind", ["minnesota", "steady"])
@pytest.mark.parametrize("others", [None, OIL], ids=["alone", "beside oil"])
def test_the_pymc_model_leaves_it_out_too(kind, others):
    import pymc as pm

    exog = pd.concat([pd.Series(LATER, PERIODS, name="event"), others], axis=1)
    model, without = (MODELS[kind](each).to_pymc() for each in (exog, others))
    assert list(model.coords["exog"]) == list(exog)
    # The name of aux_origin holds a digest of the data.
    names = [
        {name for name in each.named_vars if "origin" not in name} for each in (model, without)
    ]
    assert names[0] == {*names[1], "exog_coefs"}
    effects = pm.draw(model["exog_coefs"], random_seed=1, mode="FAST_COMPILE")
    assert (effects != 0).tolist() == [[False, True][: exog.shape[1]]] * 2


@pytest.mark.parametrize("kind", ["minnesota", "flat", "ar", "semiautomatic", "steady"])
def test_a_backtest_runs_before_an_event_and_across_it(kind):
    event = pd.Series((PERIODS == "1964Q2") * 1.0, PERIODS, name="event")
    options = {"draws": 20, "cores": 1, "random_seed": 1}
    with pytest.warns(bv.Notice, match="at 2 of 4 origins.*'event' is constant"):
        result = bv.backtest({"m": MODELS[kind](event)}, "1964Q1", 2, **options)
    plain = bv.backtest({"m": MODELS[kind](None)}, "1964Q1", 2, **options)
    assert result.attrs["failures"] == "[]"
    for name in ("forecast_mean", "crps"):
        np.testing.assert_allclose(result[name][0, :2], plain[name][0, :2])
        assert (result[name][0, 2, 0] != plain[name][0, 2, 0]).all()


def test_rows_that_serve_only_as_lags_need_no_exog(tmp_path):
    exog = pd.DataFrame({"oil": OIL, "before": OIL.shift(2)})
    X = np.c_[DATA.shift(1), DATA.shift(2), exog[:60], np.ones(60)][2:]
    ols = np.linalg.lstsq(X, DATA[2:], rcond=None)[0]
    for given in (exog, exog[2:]):
        idata = quick_fit(DATA, draws=1000, prior=bv.Flat(), exog=given)
        effects = idata.posterior["exog_coefs"].values.reshape(-1, 2, 2)
        assert (
            np.abs(effects.mean(axis=0) - ols[4:6].T) < 4 * effects.std(axis=0) / 2000**0.5
        ).all()
    bv.save(idata, tmp_path / "fit.nc")
    idata = bv.load(tmp_path / "fit.nc")
    assert np.isfinite(paths(idata, exog)).all()
    assert np.isfinite(bv.historical_decomposition(idata)).all()
    with pytest.raises(bv.DataError, match="'before' has no value at 1950Q2. The regression"):
        bv.BVAR(DATA, 1, exog=exog)
    with pytest.raises(bv.DataError, match="'before' has no value at 1950Q1. A steady state"):
        MODELS["steady"](exog)


def test_a_backtest_under_a_steady_state_lags_exog_as_the_model_does(monkeypatch):
    A = np.array([[[0.5, 0.2], [-0.1, 0.4]], [[0.1, 0.0], [0.3, -0.2]]])
    mu, C = np.array([1.0, -2.0]), np.array([[2.0], [-1.5]])
    known = {"coefs": A, "exog_coefs": C, "intercept": mu - A.sum(axis=0) @ mu}
    fit_with = bv.BVAR._fit_with
    monkeypatch.setattr(
        bv.BVAR, "_fit_with", lambda *given: with_posterior(fit_with(*given), **known)
    )
    result = bv.backtest({"m": MODELS["steady"](OIL)}, "1964Q1", 3, draws=5, tune=5, cores=1)

    centre = mu + OIL.to_numpy()[:, None] @ C.T
    for position, origin in enumerate(range(55, 59)):
        gaps = list(DATA.to_numpy()[: origin + 1] - centre[: origin + 1])
        for _ in range(3):
            gaps.append(A[0] @ gaps[-1] + A[1] @ gaps[-2])
        expected = gaps[-3:] + centre[origin + 1 : origin + 4]
        np.testing.assert_allclose(result["forecast_mean"][0, position], expected, atol=1e-10)
