"""Shocks of a stated size, generalised responses, connectedness and the exogenous terms."""

import numpy as np
import pytest
from support.simulation import quick_fit
from support.small_var import exog_for, small_var
from support.structural import flat, moving_average, with_volatility

import pymc_bvar as bv

DATA, EXOG = small_var(), exog_for(small_var(126))


@pytest.fixture(scope="module")
def idata():
    return quick_fit(DATA, draws=10, exog=EXOG)


def test_size_scales_the_shock(idata):
    quarter = bv.irf(idata, 4, unit=True, size=-0.25)
    np.testing.assert_allclose(quarter, -0.25 * bv.irf(idata, 4, unit=True))
    np.testing.assert_allclose(bv.irf(idata, 4, size=2), 2 * bv.irf(idata, 4))


@pytest.mark.parametrize("at", [None, "2000Q1"])
def test_a_generalised_response_is_choleskys_with_that_series_first(idata, at):
    fit = with_volatility(idata, np.tile([0.5, 2, 1], (118, 1)))
    first = bv.identify(fit, bv.Cholesky(list("cab")), at=at)
    for function in (bv.irf, bv.fevd):
        expected = function(first, 5).sel(shock=["c"])
        for given in (fit, bv.identify(fit, bv.LongRun())):
            found = function(given, 5, shocks="c", generalized=True, at=at)
            np.testing.assert_allclose(found, expected, atol=1e-12)


def test_connectedness_is_diebold_and_yilmazs(idata):
    cov, phi = flat(idata.posterior["cov"])[0], moving_average(flat(idata.posterior["coefs"])[0], 5)
    shares = ((phi @ cov) ** 2).sum(axis=0) / cov.diagonal()
    shares /= (phi @ cov @ phi.mT).sum(axis=0).diagonal()[:, None]
    np.testing.assert_allclose(flat(bv.fevd(idata, 6, generalized=True))[0, -1], shares)
    shares /= shares.sum(axis=1, keepdims=True)
    found, own = bv.connectedness(idata, 6).isel(chain=0, draw=0), shares.diagonal()
    np.testing.assert_allclose(found["pairwise"], shares)
    np.testing.assert_allclose(found["from"], 1 - own)
    np.testing.assert_allclose(found["to"], shares.sum(axis=0) - own)
    np.testing.assert_allclose(found["net"], shares.sum(axis=0) - 1)
    assert found["total"] == pytest.approx(1 - own.mean()) and found["net"].dims == ("series",)


@pytest.mark.parametrize(
    "mean", [None, *(pytest.param(x, marks=pytest.mark.slow) for x in ("SteadyState", "LocalMean"))]
)
def test_exogenous_effects_are_the_differences_between_forecasts(idata, mean):
    if mean is not None:
        model = bv.BVAR(DATA, 2, exog=EXOG, steady_state=getattr(bv, mean)())
        idata = model.fit(draws=10, tune=20, chains=1, random_seed=1)

    def moved(change):
        higher = EXOG[120:].assign(oil=EXOG["oil"][120:] + change)
        ends = (bv.forecast(idata, 6, exog=x, random_seed=1) for x in (higher, EXOG))
        return np.subtract(*(each.predictions["y"].values for each in ends))

    for cumulative, change in {False: np.eye(6)[0], True: 1}.items():
        found = bv.multipliers(idata, 5, cumulative=cumulative)
        np.testing.assert_allclose(found.sel(exog="oil"), moved(change), atol=1e-10)
    assert found.dims == ("chain", "draw", "horizon", "response", "exog")

    whole, apart = (bv.historical_decomposition(idata, exog=each) for each in (False, True))
    assert apart["shock"].values.tolist() == [*"abc", "late", "oil", "baseline"]
    np.testing.assert_array_equal(apart[..., :3], whole[..., :3])
    np.testing.assert_allclose(apart[..., 3:].sum("shock"), whole[..., 3], atol=1e-10)
    step = apart.sel(shock="late").values[:, :, np.argmax(EXOG["late"][2:]) - 1 :]
    np.testing.assert_allclose(step[:, :, 1:7], found.sel(exog="late"), atol=1e-10)
    assert not step[:, :, 0].any()


def test_a_later_start_counts_later_shocks_alone(idata):
    parts = bv.historical_decomposition(idata, start="2015Q1", exog=True)
    np.testing.assert_allclose(parts.sum("shock") - DATA["2015Q1":].to_numpy(), 0, atol=1e-10)
    assert not parts.isel(time=0).sel(response="a", shock=["b", "c"]).any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: bv.irf(fit, 2, size=0), "size must not be 0"),
        (lambda fit: bv.irf(fit, 2, size="big"), "size must be a finite number"),
        (lambda fit: bv.fevd(fit, 2, generalized="yes"), "generalized must be True or False"),
        (lambda fit: bv.multipliers(fit, 2), "no exogenous terms"),
        (lambda fit: bv.historical_decomposition(fit, exog=True), "no exogenous terms"),
        (lambda fit: bv.historical_decomposition(fit, start="1990Q1"), "1990Q1 has no shocks"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((bv.DataError, bv.ModelError), match=message):
        call(quick_fit(DATA, draws=2))
