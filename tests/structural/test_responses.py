import json
import tracemalloc
import warnings

import numpy as np
import pytest
import xarray as xr
from statsmodels.tsa.api import VAR
from support.simulation import quick_fit, simulate, with_posterior
from support.small_var import exog_for
from support.structural import (
    COEFS,
    COV,
    SCHEME_NAMES,
    every_scheme,
    flat,
    moving_average,
    restated,
    with_volatility,
)

import pymc_bvar as bv

DATA = simulate(80, np.random.default_rng(0), COEFS, np.ones(3), COV)
SCHEMES = every_scheme(DATA)
SIZES = np.random.default_rng(1).lognormal(0, 0.5, (78, 3))
PERIOD, ROW = "1960Q1", 38


@pytest.fixture(scope="module")
def idata():
    return quick_fit(DATA, draws=10)


@pytest.mark.parametrize("lags", [1, 4])
def test_responses_and_shares_equal_statsmodels(example3, lags):
    ols = VAR(example3.to_numpy()).fit(lags)
    idata = with_posterior(quick_fit(example3, lags, 2), coefs=ols.coefs, cov=ols.sigma_u)
    for result in (idata, bv.identify(idata, bv.Cholesky())):
        paths, shares = bv.irf(result, 20), bv.fevd(result, 20)
        assert paths.dims == shares.dims == ("chain", "draw", "horizon", "response", "shock")
        assert (paths["horizon"][0], shares["horizon"][0]) == (0, 1)
        assert np.abs(paths - ols.irf(20).orth_irfs).max() < 1e-10
        assert (
            np.abs(bv.irf(result, 20, cumulative=True) - ols.irf(20).orth_cum_effects).max() < 1e-10
        )
        assert np.abs(shares - ols.fevd(20).decomp.swapaxes(0, 1)).max() < 1e-10


@pytest.mark.parametrize("name", SCHEME_NAMES)
def test_responses_and_shares_come_from_the_one_stored_impact(idata, name):
    result = bv.identify(idata, SCHEMES[name], 1)
    impact, cov = flat(result.posterior["impact"]), flat(result.posterior["cov"])
    weights = np.array([moving_average(each, 4) for each in flat(result.posterior["coefs"])])
    weights[:, :, 1] = weights[:, :, 1].cumsum(axis=1)
    paths = flat(bv.irf(result, 4, cumulative="b"))
    np.testing.assert_allclose(paths, weights @ impact[:, None], atol=1e-12)
    total = np.einsum("nhij,njk,nhik->nhi", weights, cov, weights).cumsum(axis=1)
    shares, k = bv.fevd(result, 5, cumulative=["b"]), impact.shape[2]
    expected = (paths**2).cumsum(axis=1) / total[..., None]
    np.testing.assert_allclose(flat(shares)[..., :k], expected, atol=1e-12)
    np.testing.assert_allclose(shares.sum("shock"), 1)
    assert shares["shock"].values.tolist()[k:] == (["other"] if k < 3 else [])


def test_a_selection_equals_that_part_of_the_whole(idata):
    some = {"shocks": ["c", "a"], "responses": ["c", "b"]}
    labels = {"shock": some["shocks"], "response": some["responses"]}
    for function in (
        lambda **names: bv.irf(idata, 5, cumulative=["b"], unit=True, **names),
        lambda **names: bv.fevd(idata, 5, **names),
        lambda **names: bv.historical_decomposition(idata, **names),
    ):
        part, whole = function(**some), function()
        xr.testing.assert_allclose(part.sel(labels), whole.sel(labels), atol=1e-10)
        if "other" in part["shock"]:
            rest = whole.sel(shock="b", response=some["responses"])
            np.testing.assert_allclose(part.sel(shock="other"), rest, atol=1e-10)


def test_unit_shocks(idata):
    usual = bv.irf(idata, 3)
    own = np.diagonal(usual.values[:, :, 0], 0, 2, 3)[:, :, None, None]
    np.testing.assert_allclose(bv.irf(idata, 3, unit=True), usual / own)
    signed = bv.identify(idata, SCHEMES["signs"], 1)
    impact = bv.irf(signed, 0, unit={"push": "c", "pull": "b"})[0, :, 0]
    assert (impact.sel(shock="push", response="c") == 1).all()
    assert (impact.sel(shock="push", response="a") < 0).all()
    assert (bv.irf(signed, 0, unit="a").sel(response="a") == 1).all()
    with pytest.raises(bv.ModelError, match="'push' has no series of its own"):
        bv.irf(signed, 2, unit=True)
    with pytest.raises(bv.ModelError, match="'b' does not move 'a' on impact"):
        bv.irf(idata, 2, unit="a")


@pytest.mark.parametrize("name", [None, *SCHEME_NAMES])
@pytest.mark.parametrize("kind", ["exog", "steady_state", "common", "by_series"])
def test_the_decomposition_adds_up_draw_by_draw(name, kind, fits):
    result = fits[kind] if name is None else bv.identify(fits[kind], SCHEMES[name], 1)
    parts = bv.historical_decomposition(result)
    assert parts.dims == ("chain", "draw", "time", "response", "shock")
    assert parts["shock"][-1] == "baseline" and parts["time"][0] == np.datetime64("1950-07-01")
    assert np.abs(parts.sum("shock") - DATA[2:].to_numpy()).max() < 1e-9


@pytest.fixture(scope="module")
def fits(idata):
    with_exog = quick_fit(DATA, draws=10, exog=exog_for(DATA))
    return {
        "exog": with_exog,
        "steady_state": restated(with_exog, {"steady_state": {"kind": "SteadyState"}}),
        "common": with_volatility(idata, SIZES[:, 0]),
        "by_series": with_volatility(idata, SIZES),
    }


@pytest.mark.parametrize("name", ["cholesky", "proxy"])
def test_each_part_is_its_shocks_convolved_with_their_responses(idata, name):
    result = bv.identify(with_posterior(idata, coefs=COEFS, cov=COV, intercept=1), SCHEMES[name], 1)
    y, impact = DATA.to_numpy(), flat(result.posterior["impact"])[0]
    errors = y[2:] - 1 - y[1:-1] @ COEFS[0].T - y[:-2] @ COEFS[1].T
    shocks, paths = errors @ np.linalg.solve(COV, impact), moving_average(COEFS, 77) @ impact
    expected = [(paths[: t + 1] * shocks[t::-1, None]).sum(axis=0) for t in range(78)]
    parts = flat(bv.historical_decomposition(result))[0]
    np.testing.assert_allclose(parts[..., : impact.shape[1]], expected, atol=1e-10)


@pytest.mark.parametrize("name", [None, *SCHEME_NAMES])
def test_a_common_volatility_scales_the_responses_and_leaves_the_shares(fits, name):
    result = fits["common"] if name is None else bv.identify(fits["common"], SCHEMES[name], 1)
    xr.testing.assert_allclose(bv.irf(result, 3, at=PERIOD), bv.irf(result, 3) * SIZES[ROW, 0])
    xr.testing.assert_allclose(bv.fevd(result, 3, at=PERIOD), bv.fevd(result, 3), atol=1e-12)


@pytest.mark.parametrize("name", [None, "cholesky", "long_run", "signs", "zeros", "news"])
def test_a_volatility_by_series_gives_the_results_of_that_periods_covariance(idata, fits, name):
    lower = np.linalg.cholesky(idata.posterior["cov"].values) * SIZES[ROW]
    ours, then = fits["by_series"], with_posterior(idata, cov=lower @ lower.mT)
    if name is not None:
        typical = bv.identify(ours, SCHEMES[name], 1)
        with pytest.raises(bv.ModelError, match="do not carry over to 1960Q1"):
            bv.irf(typical, 3, at=PERIOD)
        with pytest.warns(bv.Notice, match="shocks are correlated"):
            bv.historical_decomposition(typical)
        ours, then = (
            bv.identify(ours, SCHEMES[name], 1, at=PERIOD),
            bv.identify(then, SCHEMES[name], 1),
        )
        xr.testing.assert_identical(bv.irf(ours, 3), bv.irf(ours, 3, at=PERIOD))
    for function in (bv.irf, bv.fevd):
        xr.testing.assert_allclose(function(ours, 3, at=PERIOD), function(then, 3), atol=1e-10)


def test_the_models_own_order_and_a_proxy_hold_in_every_period(fits):
    fit = fits["by_series"]
    for scheme in (bv.Cholesky(), SCHEMES["proxy"]):
        typical, then = bv.identify(fit, scheme, 1), bv.identify(fit, scheme, 1, at="1955Q1")
        xr.testing.assert_allclose(bv.irf(typical, 2, at="1955Q1"), bv.irf(then, 2))
        xr.testing.assert_allclose(bv.fevd(typical, 2, at=PERIOD), bv.fevd(then, 2, at=PERIOD))
        with warnings.catch_warnings():
            warnings.simplefilter("error", bv.Notice)
            xr.testing.assert_allclose(*map(bv.historical_decomposition, (typical, then)))


def test_parts_that_mostly_explode_are_refused_and_stable_only_drops_them(idata):
    coefs = np.tile(COEFS, (2, 10, 1, 1, 1))
    coefs[:, :6] = 0.6 * np.eye(3)
    mixed = with_posterior(idata, coefs=coefs)
    with pytest.raises(bv.ModelError, match="In 12 of 20 draws the parts explode"):
        bv.historical_decomposition(mixed)
    kept = bv.identify(mixed, bv.Cholesky(), stable_only=True).posterior["coefs"]
    np.testing.assert_array_equal(kept, np.tile(COEFS, (1, 8, 1, 1, 1)))


def test_summed_annualised_growth_says_how_it_gives_the_level(example3):
    paths = bv.irf(bv.BVAR(example3, 1).fit(draws=2), 2, cumulative=["gdp", "tbill"])
    units = json.loads(paths.attrs["units"])
    assert [name for name in units if "÷ 4 for the level" in units[name]] == ["gdp"]


def test_a_rotated_fit_points_to_two_step(idata):
    with pytest.raises(bv.ModelError, match="two_step"):
        bv.irf(restated(idata, method="rotated"), 2)


def test_one_series_and_a_series_called_baseline():
    idata = quick_fit(DATA["a"].rename("baseline"), draws=5)
    assert (bv.fevd(idata, 3) == 1).all()
    assert bv.historical_decomposition(idata)["shock"].values.tolist() == ["baseline", "(baseline)"]
    assert (bv.identify(idata, bv.Signs({"down": {"baseline": "-"}})).posterior["impact"] < 0).all()
    with pytest.raises(bv.ModelError, match="second series"):
        bv.identify(idata, bv.News("baseline"))


def test_one_shock_needs_memory_for_that_shock_alone():
    idata = quick_fit(np.random.default_rng(0).standard_normal((100, 60)), 1, 300)
    tracemalloc.start()
    size = bv.irf(idata, 20, shocks="y60").nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size + 4e6 < idata.posterior["cov"].nbytes


def test_bad_arguments_are_named(idata, fits, monkeypatch):
    stale = with_posterior(bv.identify(idata, bv.Cholesky()), cov=np.eye(3))
    for call, message in [
        (lambda: bv.irf(idata, 2, shocks="oil"), "no shock named 'oil'"),
        (lambda: bv.fevd(idata, 2, responses=["oil"]), "no series named 'oil'"),
        (lambda: bv.irf(idata, 2, cumulative=["oil"]), "to cumulate named 'oil'"),
        (lambda: bv.irf(idata, 2, shocks=[]), "empty"),
        (lambda: bv.irf(idata, 2, unit=0.25), "unit must be"),
        (lambda: bv.irf(idata, -1), "steps"),
        (lambda: bv.fevd(idata, 0), "steps"),
        (lambda: bv.irf(idata, 2, at=PERIOD), "volatility is constant"),
        (lambda: bv.irf(fits["common"], 2, at="1950Q1"), "from 1950Q3 to 1969Q4"),
        (lambda: bv.irf(stale, 2), "identify on it again"),
    ]:
        with pytest.raises((bv.DataError, bv.ModelError), match=message):
            call()
    monkeypatch.setattr("pymc_bvar.structural.structure.free_memory", lambda: 1000)
    with pytest.raises(bv.ModelError, match="Name only some shocks"):
        bv.historical_decomposition(idata)


def test_a_unit_does_not_reverse_shocks_in_silence(idata):
    signed = bv.identify(idata, bv.Signs({"push": {"a": "+", "c": "-"}}), 1)
    lowering = int((signed.posterior["impact"].sel(response="b") < 0).sum())
    with pytest.raises(bv.ModelError, match=f"lowers 'b' on impact in {lowering} of 20 draws"):
        bv.irf(signed, 1, unit="b")
    with pytest.warns(bv.Notice, match="every restricted sign reversed"):
        bv.irf(signed, 1, unit="c")
    assert (bv.irf(signed, 0, unit="c", size=-1).sel(response="a") > 0).all()
    cov = np.tile(np.eye(3), (2, 10, 1, 1))
    cov[..., 0, 1] = cov[..., 1, 0] = [[0.1], [-0.1]]
    with pytest.raises(bv.ModelError, match="lowers 'b' on impact in 10 of 20 draws"):
        bv.irf(with_posterior(idata, cov=cov), 1, shocks="a", unit="b")
