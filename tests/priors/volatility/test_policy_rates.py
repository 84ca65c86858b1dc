"""Series that a VAR fits exactly in many periods: rates that move in steps or rest, and spreads."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from support.notices import notices_of
from support.nuts_references import assert_nuts_runs, nuts_reference
from support.small_var import small_var

import pymc_bvar as bv
from pymc_bvar.priors.volatility import stochastic

ROWS, TICK = 200, 0.25
QUICK = {"draws": 300, "tune": 300, "chains": 1, "random_seed": 1, "progressbar": False}
STOCHASTIC = bv.StochasticVolatility()


def with_steps(share, spell=False, others=2, rows=ROWS):
    """A rate that moves by one or two ticks, and rests in a `share` of the periods."""
    rng, rests = np.random.default_rng(3), int(share * rows)
    moves = TICK * rng.choice([-2, -1, 1, 2], rows)
    moves[5 + np.arange(rests) if spell else rng.permutation(rows)[:rests]] = 0
    return small_var(rows, others).assign(rate=6 + moves.cumsum())


def with_lower_bound():
    """An unrounded rate that rests at 0 in a third of the periods, and has left it since."""
    data = small_var(ROWS)
    rate = (data.pop("c") - 5).abs()
    rate.iloc[90:160] = 0
    return data.assign(rate=rate)


def with_spread(rows=ROWS):
    data = small_var(rows)
    return data.assign(spread=data["a"] - data["b"])


def next_period(data, **options):
    idata = bv.BVAR(data, 2, **options).fit(**QUICK)
    paths = bv.forecast(idata, 1, random_seed=1).predictions["y"]
    return pd.DataFrame(paths.values[0, :, 0], columns=data.columns)


def band(values):
    return values.quantile(0.95) - values.quantile(0.05)


def floor_of(data, **options):
    idata = bv.BVAR(data, 2, volatility=STOCHASTIC, **options).fit(
        **QUICK | {"draws": 5, "tune": 5}
    )
    return idata.constant_data["volatility_floor"].to_series()


@pytest.mark.parametrize("of", ["precision", "covariance"])
@pytest.mark.parametrize(
    "data",
    [with_steps(0.75), with_steps(0.9), with_steps(0.4, spell=True), with_lower_bound()],
    ids=["steps", "rare steps", "on hold", "lower bound"],
)
def test_a_policy_rate_gets_a_band_of_the_size_of_its_moves(data, of):
    drawn = next_period(data, volatility=STOCHASTIC, covariance=bv.Triangular(of=of))
    recent = 3.29 * data.diff().iloc[-30:].std()
    assert (band(drawn) / recent).between(1 / 3, 2).all()


@pytest.mark.parametrize("decimals", [2, 15])
def test_a_spread_is_forecast_as_the_gap_between_its_legs(decimals):
    drawn = next_period(with_spread().round(decimals), volatility=STOCHASTIC)
    gap = drawn["a"] - drawn["b"]
    assert (drawn["spread"] - gap).std() < 0.15 * gap.std()
    # The shocks of a and b are 2 e1 and 0.25 e1 + 0.4 e2.
    assert gap.std() == pytest.approx(np.hypot(1.75, 0.4), rel=0.25)


@pytest.mark.parametrize("standardize", [True, False])
def test_the_floor_is_the_rounding_error_in_the_units_of_the_data(standardize):
    floor = floor_of(100 * with_steps(0.75), standardize=standardize)
    np.testing.assert_allclose(floor[["a", "b", "rate"]], [0, 0, 100 * TICK / np.sqrt(12)])


@pytest.mark.parametrize("data", [small_var(), small_var().round(2), small_var().cumsum()])
def test_ordinary_series_get_no_floor(data):
    assert not floor_of(data).any()


def test_the_floor_is_saved_with_the_fit(tmp_path):
    idata = bv.BVAR(with_steps(0.75), 1, volatility=STOCHASTIC).fit(**QUICK)
    bv.save(idata, tmp_path / "fit.nc")
    loaded = bv.load(tmp_path / "fit.nc")
    floor = loaded.constant_data["volatility_floor"]
    assert floor.sel(series="rate") == pytest.approx(TICK / np.sqrt(12))
    forecasts = [bv.forecast(each, 2, random_seed=1).predictions["y"] for each in (idata, loaded)]
    np.testing.assert_array_equal(*forecasts)


@pytest.mark.compiled
def test_pymc_replicates_the_data_of_a_fit_with_a_floor():
    import pymc as pm

    data = with_steps(0.75, rows=80)
    model = bv.BVAR(data, 1, volatility=STOCHASTIC)
    idata = model.fit(**QUICK)
    result = pm.sample_posterior_predictive(
        idata, model=model.to_pymc(), random_seed=1, progressbar=False
    )
    drawn = {name: variable.values[0] for name, variable in idata.posterior.items()}
    fitted = data.to_numpy()[:-1] @ drawn["coefs"][:, 0].mT + drawn["intercept"][:, None]
    errors = result.posterior_predictive["y"].values[0] - fitted
    shocks = np.linalg.solve(np.linalg.cholesky(drawn["cov"]), errors.mT).mT / drawn["volatility"]
    np.testing.assert_allclose(shocks.std(axis=(0, 1)), 1, atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("of", ["precision", "covariance"])
def test_gibbs_agrees_with_nuts_where_the_floor_and_the_bound_bind(monkeypatch, of):
    # NUTS diverges at a hard bound, so its draws are made far from one, and are then cut.
    data, limit = with_steps(0.6, spell=True, others=1, rows=40), 0.9
    gamma = bv.Prior("Gamma", alpha=10, beta=40)
    model = bv.BVAR(
        data,
        1,
        bv.IndependentMinnesota(0.3, 0.5),
        covariance=bv.Triangular(bv.Ridge(), of, shape=3, rate=2),
        volatility=bv.StochasticVolatility(0.8, gamma),
    )
    run = {"draws": 8000, "chains": 1, "random_seed": 1, "progressbar": False}

    def within_the_bound(nuts):
        sd = np.linalg.cholesky(nuts.posterior["cov"].values[0]).diagonal(axis1=1, axis2=2)
        inside = (sd <= limit * nuts.constant_data["scales"].values).all(axis=1)
        assert 0.1 < inside.mean() < 0.7
        return nuts.isel(draw=np.flatnonzero(inside))

    reference = partial(nuts_reference, model=model, heavy_tails=True, tune=500, **run)
    assert_free = reference(f"floor_{of}")
    assert_bounded = reference(f"bound_{of}", cut=within_the_bound)
    assert_nuts_runs(model)

    assert_free(model.fit("gibbs", **run))
    with monkeypatch.context() as patch, pytest.raises(AssertionError):
        patch.setattr(stochastic, "variance_floor", lambda *_: np.zeros(2))
        assert_free(model.fit("gibbs", **run))
    monkeypatch.setattr(stochastic, "_MAX_RELATIVE_SD", limit)
    assert_bounded(model.fit("gibbs", **run))


@pytest.fixture(params=["japan", "united_kingdom"])
def economy(request, fred_folder):
    data = bv.read_data(fred_folder / "economies" / f"{request.param}.csv")
    growth = dict.fromkeys(["gdp", "cpi", "real_equity", "real_fx", "oil"], "annual_growth")
    return bv.from_spec("stochastic_volatility", data, transform=growth)


@pytest.mark.slow
def test_backtests_run_through_2021_at_the_lower_bound(economy):
    settings = {"draws": 500, "tune": 300, "cores": 1, "random_seed": 1, "progressbar": False}
    scores = bv.backtest({"m": economy}, "2020Q3", 1, end="2022Q1", **settings)
    assert np.isfinite(scores["log_score"]).all()
    no_change = economy.data["short_rate"].diff().abs().loc["2020Q3":"2022Q1"]
    assert scores["crps"].sel(series="short_rate").mean() < 2 * no_change.mean()


@pytest.mark.slow
def test_the_covariance_does_not_drift_away_when_the_volatility_is_nearly_a_random_walk(economy):
    idata = economy.between(end="2021Q1").fit(draws=4000, chains=1, random_seed=1)
    sd = np.linalg.cholesky(idata.posterior["cov"].values).diagonal(axis1=2, axis2=3)
    assert (sd / idata.constant_data["scales"].values).max() < 1001


@pytest.mark.parametrize(
    ("volatility", "data"),
    [
        (bv.CommonVolatility(), with_steps(0.85)),
        (bv.CommonVolatility(), with_steps(0.72, spell=True)),
        (bv.CommonVolatility(), with_steps(0.7, others=1)),
        (bv.CommonVolatility(), with_steps(0.85).diff().dropna()),
        (bv.StudentT(), with_steps(0.85)),
        (bv.StudentT(), with_steps(0.85).diff().dropna()),
        (bv.StudentT(), with_steps(0.7, others=0)),
        (bv.StudentT([1, 30]), with_steps(0.78)),
    ],
)
def test_a_shared_multiplier_refuses_a_rate_that_mostly_rests(volatility, data):
    cause = rf"no movement in rate in \d+% .* {type(volatility).__name__} .* StochasticVolatility"
    with pytest.raises(bv.ModelError, match=cause):
        bv.BVAR(data, 2, volatility=volatility)


@pytest.mark.parametrize("volatility", [bv.CommonVolatility(), bv.StudentT()])
def test_two_rates_that_rest_together_are_refused_sooner_than_one(volatility):
    data = with_steps(0.7)
    moves = (data["rate"].diff().fillna(0) != 0) * np.random.default_rng(1).normal(size=ROWS)
    bv.BVAR(data, 2, volatility=volatility)
    with pytest.raises(bv.ModelError, match="no movement in rate, deposit"):
        bv.BVAR(data.assign(deposit=moves.cumsum()), 2, volatility=volatility)


def test_a_common_volatility_refuses_a_long_spell_in_which_nothing_moves():
    with pytest.raises(bv.ModelError, match="No series changes for 20 periods"):
        bv.BVAR(with_steps(0.1, spell=True, others=0), 2, volatility=bv.CommonVolatility())


def test_a_short_spell_in_which_nothing_moves_gets_a_notice_and_a_sound_band():
    data, volatility = with_steps(0.04, spell=True, others=0), bv.CommonVolatility()
    (notice,) = notices_of(bv.BVAR, data, 2, volatility=volatility)
    assert "No series changes for 8 periods" in notice
    assert 2 * TICK < band(next_period(data, volatility=volatility)["rate"]) < 8 * TICK


@pytest.mark.parametrize("volatility", [bv.CommonVolatility(), bv.StudentT()])
def test_a_rate_near_the_limit_gets_a_notice(volatility):
    (notice,) = notices_of(bv.BVAR, with_steps(0.74), 2, volatility=volatility)
    assert "no movement in rate" in notice


@pytest.mark.slow
@pytest.mark.parametrize(
    ("volatility", "data"),
    [
        (bv.CommonVolatility(), with_steps(0.6)),
        (bv.CommonVolatility(), with_lower_bound()),
        (bv.StudentT(), with_steps(0.6)),
        (bv.StudentT(), with_lower_bound()),
        (bv.StudentT(20), with_steps(0.85)),
        (bv.StudentT(bv.Prior("Uniform", lower=20, upper=50)), with_steps(0.85)),
    ],
)
def test_a_shared_multiplier_serves_a_rate_that_rests_less(volatility, data):
    assert not notices_of(bv.BVAR, data, 2, volatility=volatility)
    drawn = next_period(data, volatility=volatility)
    assert (band(drawn) / (3.29 * data.diff().std())).between(0.5, 2).all()


@pytest.mark.parametrize("covariance", [bv.Triangular(), bv.InverseWishart(scale=1)])
@pytest.mark.parametrize(
    "data", [with_spread(), small_var().assign(spread=lambda data: data["a"].diff()).dropna()]
)
def test_a_free_common_volatility_refuses_an_exact_identity(data, covariance):
    options = {"covariance": covariance, "volatility": bv.CommonVolatility()}
    with pytest.raises(bv.ModelError, match="give spread exactly.* StochasticVolatility"):
        bv.BVAR(data, 2, bv.IndependentMinnesota(), **options)


@pytest.mark.parametrize(
    ("volatility", "decimals"), [(None, 15), (bv.StudentT(), 15), (bv.CommonVolatility(), 2)]
)
def test_other_spreads_are_fitted_with_a_triangular_covariance(volatility, decimals):
    data = with_spread().round(decimals)
    drawn = next_period(data, covariance=bv.Triangular(), volatility=volatility)
    assert drawn["spread"].std() == pytest.approx(np.hypot(1.75, 0.4), rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize(
    "volatility", [bv.StudentT(), bv.CommonVolatility(), bv.Pandemic("2100Q1")]
)
def test_a_conjugate_prior_keeps_its_covariance_regular_under_an_identity(volatility):
    data = with_spread(800)
    notices = notices_of(bv.BVAR, data, 2, volatility=volatility)
    assert any("give spread exactly, so cov_scale is held" in each for each in notices)
    idata = bv.BVAR(data, 2, volatility=volatility).fit(draws=300, chains=1, random_seed=1)
    assert np.linalg.cond(idata.posterior["cov"]).max() < 1e8
    spread = bv.forecast(idata, 1, random_seed=1).predictions["y"].sel(series="spread")
    assert float(spread.std()) == pytest.approx(np.hypot(1.75, 0.4), rel=0.25)
