"""Drifting coefficients, against simulated truths, NUTS, and the recursive form written out."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.nuts_references import assert_agrees_with_nuts

import pymc_bvar as bv
from pymc_bvar.cli.budget import affordable_draws
from pymc_bvar.compatibility import to_groups
from pymc_bvar.engines.traces import floats_per_draw
from pymc_bvar.forecasting.forecasting import periods_through
from pymc_bvar.forecasting.future import Future
from pymc_bvar.forecasting.smoothing import Smoother, WeightedSum
from pymc_bvar.results.view import Fit
from pymc_bvar.tables import response_tables, summarize_responses

pytestmark = pytest.mark.filterwarnings("ignore::pymc_bvar.Notice")

QUIET = {"progressbar": False, "random_seed": 1}
SHORT = {"draws": 30, "tune": 30, "chains": 1, **QUIET}
EVERYWHERE = bv.TimeVarying(drift=0.03, select=False)
DATA = bv.datasets.us_macro()[["gdp", "inflation", "tbill"]].loc["1985Q1":"2004Q4"]
EXOG = pd.DataFrame(
    {"x": np.random.default_rng(0).normal(3, 1, 100)},
    pd.period_range("1985Q1", periods=100, freq="Q"),
)


def simulated(own_lag, current, seed=0):
    """Three series in unlike units. The second's own lag and the third's current term are given."""
    rng, y = np.random.default_rng(seed), np.zeros((len(own_lag), 3))
    for t in range(1, len(y)):
        y[t] = rng.normal([0.5 * y[t - 1, 0], own_lag[t] * y[t - 1, 1], 0])
        y[t, 2] += current[t] * y[t, 0] + 0.3 * y[t - 1, 2]
    index = pd.period_range("1900Q1", periods=len(y), freq="Q")
    return pd.DataFrame(y * [1, 10, 0.1] + [0, 50, -3], index, list("abc"))


@pytest.fixture(scope="module")
def idata():
    model = bv.BVAR(
        DATA,
        2,
        time_varying=EVERYWHERE,
        volatility=bv.StochasticVolatility(outliers=True),
        exog=EXOG,
        seasonal=["gdp"],
    )
    return model.fit(**SHORT)


def recursive_form(fit, draw, change, centres):
    """G, H and h of G y = H x + h + s z, less the last period's forcing, from the definition."""
    factor = fit.cov_factor()[draw]
    unit = np.linalg.inv(factor / factor.diagonal())
    m, lags = len(unit), np.hstack(list(fit.draws("coefs")[draw]))
    on_lags, own, current = np.split(change.astype(float), [-m - 1, -m], axis=1)
    constant = own[:, 0] - on_lags @ centres[-2::-1].ravel() - current @ centres[-1]
    return unit - current, unit @ lags + on_lags, constant, unit, factor.diagonal()


def centres_of(fit, periods):
    return fit.constants["series_mean"].values + fit.pattern_in(periods)


def recovered(own_lag, current, seed):
    """The switches' chances, and the draws' errors (2, 3, n) in each path at three dates."""
    data = simulated(own_lag, current, seed)
    fit = bv.BVAR(data, 1, time_varying=bv.TimeVarying()).fit(
        draws=400, tune=100, chains=1, **QUIET
    )
    errors = []
    for t in np.array([1, 3, 5]) * len(data) // 6:
        on_impact, later = bv.irf(fit, 1, at=data.index[t], unit=True).values[0].swapaxes(0, 1)
        errors.append([later[:, 1, 1] - own_lag[t], 10 * on_impact[:, 2, 0] - current[t]])
    return fit.posterior["drifts"].values[0].mean(axis=0), np.swapaxes(errors, 0, 1)


@pytest.mark.slow
def test_drift_is_recovered_where_it_is():
    chances, errors = recovered(np.linspace(0.9, -0.1, 1000), np.linspace(-0.8, 0.8, 1000), 0)
    np.testing.assert_array_equal(chances > 0.95, [[0, 0], [1, 0], [0, 1]])
    assert errors.std(axis=2).max() < 0.15
    assert (np.abs(errors.mean(axis=2)) < 3 * errors.std(axis=2)).all()


@pytest.mark.slow
def test_none_is_found_where_there_is_none():
    chances = [recovered(np.full(300, 0.6), np.full(300, 0.5), seed)[0] for seed in range(3)]
    # A Bayes factor of 19 for a false alternative has a chance of at most 1 in 19.
    assert np.max(chances) < 0.95
    assert np.mean(chances, axis=(0, 1))[0] < 0.25


@pytest.mark.slow
@pytest.mark.large
@pytest.mark.parametrize("drifts", [True, False])
def test_the_switches_and_the_bands_over_many_samples(drifts):
    line = np.linspace(-1, 1, 400) * drifts
    runs = [recovered(0.4 - 0.5 * line, 0.8 * line, seed) for seed in range(30)]
    chances, errors = map(np.array, zip(*runs, strict=True))
    low, high = np.quantile(errors, [0.05, 0.95], axis=3)
    covered, found = ((low < 0) & (high > 0)).mean(), (chances > 0.5).mean(axis=0)
    print(f"\nMean chances\n{chances.mean(axis=0).round(2)}\nover a half\n{found.round(2)}")
    print(f"over 0.95\n{(chances > 0.95).mean(axis=0).round(2)}\n90% bands cover {covered:.2f}")
    np.testing.assert_array_equal(found > 0.5, [[0, 0], [drifts, 0], [0, drifts]])
    assert covered > 0.8


def small(**options):
    data = simulated(np.linspace(0.9, -0.5, 26), np.linspace(-1.5, 1.5, 26), 3)[["a", "c"]]
    data.iloc[[8, 9], 0] = data.iloc[14, 1] = np.nan
    covariance = bv.Triangular(bv.Ridge(), shape=3, rate=2)
    return bv.BVAR(data, 1, covariance=covariance, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("switches", {"time_varying": bv.TimeVarying(0.08), "exclude": ["1905Q1"]}),
        (
            "outliers",
            {
                "time_varying": bv.TimeVarying(0.08, select=False),
                "volatility": bv.StochasticVolatility(0.8, 0.1, outliers=True),
            },
        ),
    ],
)
def test_gibbs_agrees_with_nuts_across_gaps(name, options):
    model = small(**options)
    fit = model.fit(draws=3000, tune=200, chains=2, **QUIET)
    assert_agrees_with_nuts(f"drift_{name}", model, fit, draws=2000, tune=500, random_seed=2)


def test_the_full_pymc_form_has_the_working_forms_density():
    model = bv.BVAR(DATA[-20:], 1, time_varying=bv.TimeVarying())
    full, working = model.to_pymc(), model.to_pymc("working")
    assert {"drift_path", "drifts", "coefs"} <= {each.name for each in full.free_RVs}
    ours, theirs = (each.compile_logp()(each.initial_point(0)) for each in (full, working))
    assert ours == pytest.approx(theirs)


def test_the_likelihood_and_the_responses_are_those_of_the_recursive_form(idata):
    fit, draw, row = Fit(idata), 7, 20
    change, centres = fit.draws("drift_path")[draw, row], centres_of(fit, fit.index[row : row + 3])
    G, H, h, unit, sd = recursive_form(fit, draw, change, centres)
    y, x = fit.observed[row + 2], fit.observed[row : row + 2][::-1].ravel()
    shocks = G @ y - H @ x - h - unit @ fit.forcing()[draw, row]
    found = bv.compute_log_likelihood(idata).log_likelihood["y"].values[0, draw, row]
    assert found == pytest.approx(
        stats.norm.logpdf(shocks, 0, sd * fit.multipliers()[draw, row]).sum()
    )

    impact = np.linalg.solve(G, np.diag(sd * fit.volatilities()[draw, row]))
    expected = [impact, np.linalg.solve(G, H[:, :3] @ impact)]
    at = fit.index[row + 2]
    for result in (idata, bv.identify(idata, bv.Cholesky())):
        np.testing.assert_allclose(bv.irf(result, 1, at=at)[0, draw], expected, atol=1e-10)
    shares = bv.fevd(idata, 2, at=at)[0, draw, 1]
    squares = np.square(expected).sum(axis=0)
    np.testing.assert_allclose(shares, squares / squares.sum(axis=1, keepdims=True), atol=1e-10)


def test_a_scheme_holds_in_the_period_that_it_was_given(idata):
    at = "1990Q1"
    long_run = bv.identify(idata, bv.LongRun(), at=at, stable_only=True)
    totals = bv.irf(long_run, 2000, cumulative=True).isel(horizon=-1).median(("chain", "draw"))
    np.testing.assert_allclose(np.triu(totals, 1), 0, atol=1e-6)
    with pytest.raises(bv.ModelError, match="coefficients drift"):
        bv.irf(long_run, 4, at="2000Q1")


@pytest.mark.parametrize("scheme", [bv.Cholesky(), bv.Cholesky(["tbill", "gdp", "inflation"])])
def test_a_historical_decomposition_sums_to_the_data(idata, scheme):
    parts = bv.historical_decomposition(bv.identify(idata, scheme), exog=True)
    np.testing.assert_allclose(parts.sum("shock")[0, 3], DATA[2:], atol=1e-8)


def test_the_parts_of_a_decomposition_are_each_periods_own(idata):
    fit, start = Fit(idata), "1990Q1"
    parts = bv.historical_decomposition(idata, start=start, exog=True)[0, :, 0].values
    impact = bv.irf(idata, 0, at=start)[0, :, 0].values
    np.testing.assert_allclose(parts[:, :, 0] / parts[:, :1, 0], impact[:, :, 0] / impact[:, :1, 0])
    row = fit.index.get_loc(start) - 2
    change, centres = fit.draws("drift_path")[0, row], centres_of(fit, fit.index[row : row + 3])
    G, _, _, unit, _ = recursive_form(fit, 0, change, centres)
    effect = np.linalg.solve(G, unit @ fit.draws("exog_coefs")[0] @ EXOG.loc[start])
    np.testing.assert_allclose(parts[0, :, 3], effect)


def test_a_forecast_simulates_the_drift():
    one = bv.BVAR(DATA, 2, time_varying=bv.TimeVarying(0.1, select=False)).fit(**SHORT)
    fit, n, steps = Fit(one), 3000, 3
    copies = fit.selected(np.zeros(n, dtype=int))
    ours = to_groups(bv.forecast(copies, steps, random_seed=1))["predictions"]["y"].values[0, :, -1]

    def last_step(sd):
        rng, rows = np.random.default_rng(2), np.tile(fit.observed[-2:], (n, 1, 1))
        _, H, _, unit, shock_sd = recursive_form(fit, 0, 0 * sd, np.zeros((3, 3)))
        mean, change = fit.constants["series_mean"].values, np.zeros((n, *sd.shape))
        for _ in range(steps):
            change += rng.normal(0, sd, change.shape)
            x, y = np.hstack([rows[:, -1], rows[:, -2]]), np.tile(mean, (n, 1))
            for i in range(3):
                terms = np.hstack([x - np.tile(mean, 2), np.ones((n, 1)), y - mean])
                y[:, i] = x @ H[i] + unit[i] @ fit.draws("intercept")[0] - y[:, :i] @ unit[i, :i]
                y[:, i] += (change[:, i] * terms).sum(axis=1) + rng.normal(0, shock_sd[i], n)
            rows = np.hstack([rows, y[:, None]])
        return rows[:, -1]

    sd = fit.draws("drift_sd")[0]
    assert stats.ks_2samp(ours, last_step(sd)).pvalue.min() > 1e-3
    assert stats.ks_2samp(ours, last_step(0 * sd)).pvalue.min() < 1e-6


def test_a_forecast_that_drifts_into_an_explosion_says_so():
    fit = bv.BVAR(DATA, 1, time_varying=EVERYWHERE).fit(**SHORT)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "As the coefficients drift")
        bv.forecast(fit, 8, random_seed=1)
    with pytest.warns(bv.Notice, match="As the coefficients drift"):
        bv.forecast(fit, 60, stable_only=True, random_seed=1)
    with pytest.raises(bv.ModelError, match="drift ruins the forecast"):
        bv.forecast(fit, 1000, stable_only=True, random_seed=1)


def test_unpublished_values_have_the_dense_formulas_moments():
    data = DATA[-24:].copy()
    data.iloc[[10, 22], 1] = data.iloc[-1, 2] = np.nan
    fit = Fit(bv.BVAR(data, 2, time_varying=EVERYWHERE).fit(**SHORT))
    periods = periods_through(fit, data.index[-1] + 1)
    future = Future(fit, periods, None, np.random.default_rng(0))
    vintage = fit.vintage.extended(periods)
    values = vintage.cells.to_numpy()
    cells = np.argwhere(np.isnan(values))
    sums = [WeightedSum(j, t, np.ones(1)) for t, j in cells]
    mean, root = next(Smoother(fit, vintage, sums, future).moments())

    def shocks(filled):
        rows, found = values.copy(), []
        rows[tuple(cells.T)] = filled
        for var, own in ((fit.in_sample(slice(1)), rows[: len(fit.index)]), (future[:1], None)):
            own = rows[len(fit.index) - 2 :] if own is None else own
            errors = own[2:] - var.carried(own[None]) - var.forcing
            found.append(np.linalg.solve(var.impact, errors[..., None]).ravel())
        return np.hstack(found)

    at_zero = shocks(0)
    effects = np.array([shocks(unit) - at_zero for unit in np.eye(len(cells))])
    np.testing.assert_allclose(root.T @ root, np.linalg.inv(effects @ effects.T), atol=1e-8)
    np.testing.assert_allclose(mean, np.linalg.lstsq(effects.T, -at_zero)[0], atol=1e-8)


@pytest.mark.parametrize(
    "scheme", [None, bv.Cholesky(), bv.Cholesky(["tbill", "gdp", "inflation"])]
)
def test_conditions_are_met_under_the_drift(idata, scheme):
    path = np.linspace(2, 4, 6)
    options = {"shocks": "tbill"} if scheme else {}
    fit = bv.identify(idata, scheme) if scheme else idata
    made = bv.forecast(fit, 8, conditions={"tbill": path}, exog=EXOG, random_seed=1, **options)
    paths = to_groups(made)["predictions"]["y"].values[0]
    np.testing.assert_allclose(paths[:, :6, 2], np.tile(path, (30, 1)))
    free = to_groups(bv.forecast(fit, 8, exog=EXOG, random_seed=1))["predictions"]["y"].values[0]
    # The last shock of the model's own order moves nothing else on impact.
    unmoved = np.allclose(paths[:, 0, :2], free[:, 0, :2])
    assert unmoved == (scheme == bv.Cholesky())


def test_a_saved_fit_gives_the_same_results_in_any_order(idata, tmp_path):
    bv.save(idata, tmp_path / "fit.nc")
    loaded = bv.load(tmp_path / "fit.nc")
    assert loaded.posterior["drift_path"].dtype == np.float32
    assert loaded.posterior.attrs["format_version"] == 3
    loaded = loaded.isel(term=slice(None, None, -1))
    np.testing.assert_array_equal(*(bv.irf(each, 2, at="1990Q1") for each in (idata, loaded)))
    with pytest.raises(bv.ModelError, match="drifting coefficients depend on all"):
        bv.irf(idata.sel(time=slice("1990", None)), 2)


def test_the_memory_that_is_reckoned_is_what_a_fit_takes():
    model = bv.BVAR(bv.datasets.us_macro(), 4, time_varying=bv.TimeVarying())
    posterior = to_groups(model.fit(draws=2, tune=0, chains=1, **QUIET))["posterior"]
    each = sum(variable.nbytes for variable in posterior.values()) / 2
    assert each <= 8 * floats_per_draw(model.spec) < 1.02 * each
    draws = affordable_draws([model], 8)  # rounded down to 50, after room for hyperparameters
    assert 8 * draws * each <= 1e9 < 8 * (draws + 100) * each


def test_the_plot_shows_the_paths(idata):
    axes = bv.plot_time_variation(idata, series="inflation", start="1990Q1").axes
    own = Fit(idata).at(18).draws("coefs")[:, :, 1, 1].sum(axis=1)
    assert axes[1].lines[0].get_ydata()[0] == pytest.approx(np.median(own))
    with pytest.raises(bv.ModelError, match="TimeVarying"):
        bv.plot_time_variation(bv.BVAR(DATA, 1).fit(draws=5))


def test_headings_name_the_periods_of_the_coefficients(idata):
    figure = bv.plot_irf(
        {at: bv.irf(idata, 2, shocks="tbill", at=at) for at in ("1990Q1", "2000Q1")}
    )
    assert figure.get_suptitle().endswith(": Cholesky, with the VAR of 1990Q1 / 2000Q1")
    paths = bv.irf(idata, 2, shocks="tbill")
    table, *_ = response_tables(paths, summarize_responses(paths), ["gdp"], bands=True)
    assert "with the coefficients of 2004Q4" in table.title


def test_a_prior_whose_coefficients_overflow_is_refused():
    model = bv.BVAR(DATA, 1, time_varying=bv.TimeVarying())
    drawn = model.sample_prior(draws=500, random_seed=1)
    assert not np.isfinite(Fit(drawn).draws("coefs")).all()
    with pytest.raises(bv.ModelError, match="so vague"):
        bv.forecast(drawn, 2)


def test_the_plot_takes_neither_exog_nor_the_seasons_for_drift():
    data = DATA.assign(gdp=DATA["gdp"] + 3 * EXOG["x"][:80] + 10 * (DATA.index.quarter == 1))
    model = bv.BVAR(data, 1, time_varying=bv.TimeVarying(1e-6), exog=EXOG, seasonal=["gdp"])
    level = bv.plot_time_variation(model.fit(**SHORT)).axes[0].lines[0].get_ydata()
    assert np.ptp(level) < 0.01
    assert level[0] == pytest.approx(data["gdp"].mean(), abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"volatility": bv.StudentT()},
        {"prior": bv.Horseshoe(), "lower_bound": {"tbill": 1.5}},
        {"volatility": bv.CommonVolatility(), "standardize": False},
    ],
    ids=["student", "floor", "common"],
)
def test_backtests_score_near_those_of_constant_coefficients(options):
    models = {
        name: bv.BVAR(DATA, 1, covariance=bv.Triangular(), time_varying=drift, **options)
        for name, drift in {"constant": None, "slight": bv.TimeVarying(1e-5)}.items()
    }
    run = {"draws": 200, "tune": 50, "cores": 1, "delays": {"gdp": 1}, "every": 4}
    result = bv.backtest(models, "2003Q1", 2, **run, **QUIET)
    crps = result["crps"].mean(("origin", "horizon"))
    np.testing.assert_allclose(crps.sel(model="slight"), crps.sel(model="constant"), rtol=0.15)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"prior": bv.Minnesota()}, "Minnesota"),
        ({"covariance": bv.InverseWishart()}, "InverseWishart"),
        ({"covariance": bv.Triangular(of="covariance")}, "of='covariance'"),
        ({"steady_state": bv.LocalMean()}, "LocalMean"),
        ({"zeros": {"gdp": ["tbill"]}}, "zeros"),
        ({"exogenous_block": ["gdp"]}, "exogenous_block"),
        ({"sparsify": bv.SAVS()}, "SAVS"),
        ({"data": DATA.assign(gdp=DATA["gdp"].where(DATA.index.quarter == 4))}, "frequencies"),
    ],
)
def test_other_pairs_are_refused_by_name(options, named):
    with pytest.raises(bv.ModelError, match="does not combine") as error:
        bv.BVAR(**{"data": DATA, "lags": 4, "time_varying": EVERYWHERE} | options)
    assert named in str(error.value) and "TimeVarying" in str(error.value)


def test_so_is_whatever_takes_the_coefficients_for_constant(idata):
    model = bv.BVAR(DATA, 1, time_varying=EVERYWHERE)
    story = bv.Narrative("policy", "1994Q1", sign="+")
    for attempt in (
        lambda: bv.sparsify(idata),
        lambda: bv.compute_log_prior(idata),
        lambda: bv.identify(idata, bv.Signs({"policy": {"tbill": "+"}}, narrative=[story])),
        lambda: bv.Pool({"one": model, "other": model}).fit(),
        lambda: model.to_pymc("rotated"),
        model.log_marginal_likelihood,
    ):
        with pytest.raises(bv.ModelError, match="TimeVarying"):
            attempt()
    with pytest.raises(bv.ModelError, match="constant coefficients"):
        model.fit("rotated")
