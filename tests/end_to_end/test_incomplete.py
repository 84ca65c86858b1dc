"""Gaps and a quarterly series with each engine, declaration and use, or else a refusal by name."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.agreement import z_limit
from support.cases import slow_but
from support.incomplete import RULES, mixed, monthly
from support.nuts_references import assert_agrees_with_nuts

import pymc_bvar as bv
from pymc_bvar.priors.conjugate import samplers

DATA = mixed(95)
EXOG = pd.DataFrame(
    {"oil": np.cos(np.arange(120.0))}, pd.period_range("2000-01", periods=120, freq="M")
)
QUICK = {"draws": 12, "tune": 10, "chains": 2, "random_seed": 1, "progressbar": False}
INDEPENDENT = bv.IndependentMinnesota()
MODELS = {
    "default": {},
    "dummies": {"prior": bv.Minnesota(sum_of_coefficients=True, initial_observation=True)},
    "subspace": {"prior": bv.Subspace()},
    "flat": {"prior": bv.Flat()},
    "raw units": {"standardize": False},
    "exog": {"exog": EXOG},
    "savs": {"sparsify": bv.SAVS()},
    "jeffreys": {"prior": INDEPENDENT, "covariance": bv.Jeffreys()},
    "steady state": {"steady_state": bv.SteadyState()},
    "steady exog": {"steady_state": bv.SteadyState(), "exog": EXOG, "volatility": bv.StudentT()},
    "stochastic": {"volatility": bv.StochasticVolatility()},
}
for each in (bv.NormalGamma, bv.Lasso, bv.Horseshoe, bv.SSVS, bv.SpikeAndSlab, bv.NormalJeffreys):
    MODELS[each.__name__] = {"prior": each()}
for each in (bv.StudentT(), bv.CommonVolatility(), bv.Pandemic("2005-03")):
    MODELS[type(each).__name__] = {"volatility": each}
    MODELS[f"independent {type(each).__name__}"] = {"prior": INDEPENDENT, "volatility": each}
#: Between them, these store each kind of variable.
SAVED = ("default", "savs", "steady exog", "stochastic", "SSVS", "Pandemic")


@pytest.mark.parametrize("name", slow_but(MODELS, "default", "steady exog", "stochastic"))
def test_everything_works_on_the_fit(name, tmp_path):
    model = bv.BVAR(DATA, 2, transform=RULES, **MODELS[name])
    idata, exog = model.fit(**QUICK), {"exog": MODELS[name].get("exog")}
    if name in SAVED:
        bv.save(idata, tmp_path / "fit.nc")
        idata = bv.load(tmp_path / "fit.nc")
    assert idata.posterior.attrs["method"] == "gibbs"
    assert idata.posterior.attrs["format_version"] == (3 if model.prior._ties_lags else 2)
    values, observed = bv.imputed(idata), idata.observed_data["y"]
    assert idata.posterior.sizes["cell"] == observed.isnull().sum() == 94 + 2
    assert ((values.std(("chain", "draw")) > 1e-6) == observed.isnull()).all()
    growth = np.convolve(values[1, -1, :-2, 0], [1, 2, 3, 2, 1], "valid")[::3] / 3
    np.testing.assert_allclose(growth, model.data["gdp"].dropna())

    scenario = bv.forecast(idata, 4, conditions={"rate": 6.0}, levels=True, **exog)
    np.testing.assert_allclose(scenario.predictions["y"].sel(series="rate"), 6)
    summary = bv.summarize_forecast(bv.convert(scenario, freq="Q"))
    assert np.isfinite(summary).all(axis=None) and summary.index[0] == ("gdp", pd.Period("2007Q4"))
    parts = bv.historical_decomposition(idata)
    np.testing.assert_allclose(parts.sum("shock"), values[:, :, 2:], atol=1e-6)
    assert np.isfinite(bv.irf(idata, 3)).all()

    old = model.between(end="2007-09").fit(**QUICK)
    assert np.isfinite(bv.decompose_revision(old, idata, "gdp", "2008Q1", **exog)["impact"]).all()
    result = bv.backtest({name: model}, "2007-09", 2, delays={"gdp": 1}, draws=5, tune=5, cores=1)
    assert (result["crps"].isnull() == result["actual"].isnull()).all()


@pytest.fixture(scope="module")
def idata():
    return bv.BVAR(DATA, 2, transform=RULES).fit(**QUICK)


def test_plots_tell_drawn_values_from_published_ones(idata):
    def legend(figure):
        texts = [text.get_text() for text in figure.legends[0].get_texts()]
        plt.close(figure)
        return texts

    for levels in (False, True):
        texts = legend(bv.plot_forecast(bv.forecast(idata, 4, levels=levels)))
        assert {"data", "drawn, not published", "published, as a mean per month"} <= set(texts)
    quarterly = bv.convert(bv.forecast(idata, 4), freq="Q")
    assert "drawn, not published" in legend(bv.plot_forecast(quarterly, series="jobs", history=30))
    assert "drawn, not published" not in legend(bv.plot_forecast(quarterly, series="gdp"))
    parts = bv.historical_decomposition(idata).sel(response="jobs")
    assert "their sum, of drawn values" in legend(bv.plot_historical_decomposition(parts))


def test_a_result_is_read_by_label(idata):
    shuffled = idata.isel(cell=slice(None, None, -1)).sel(series=["rate", "gdp", "jobs"])
    np.testing.assert_array_equal(bv.imputed(shuffled), bv.imputed(idata))
    identified = bv.identify(idata, bv.Signs({"demand": {"gdp": "+", "jobs": "+"}}), 1)
    assert np.isfinite(bv.historical_decomposition(identified)).all()
    stable = bv.forecast(idata, 4, stable_only=True)
    assert bv.convert(stable, freq="Q").predictions["y"].sizes["chain"] == 1
    with pytest.raises(bv.ModelError, match="cut in time"):
        bv.forecast(idata.sel(time=slice(None, "2006-01-01")), 2)
    with pytest.raises(bv.ModelError, match="not those of its data"):
        bv.forecast(idata.isel(cell=slice(5)), 2)


def test_a_pool_keeps_each_member_s_drawn_values():
    gaps = DATA.assign(gdp=monthly(95)["gdp"])
    pool = bv.from_spec("minnesota+ar", gaps, transform=RULES, lags=2)
    values = bv.imputed(pool.fit(**QUICK)).sel(series="jobs").sum("time")
    np.testing.assert_allclose(values, 100 * np.log(gaps["jobs"].iloc[-1] / gaps["jobs"].iloc[0]))


def test_what_cannot_draw_the_values_refuses(idata):
    model = bv.BVAR(DATA, 2, transform=RULES)
    spiked = bv.BVAR(DATA, 2, bv.SpikeAndSlab())
    for call, message in [
        (lambda: model.fit("analytic"), "assumes complete data.*'gibbs' or 'nuts'"),
        (lambda: spiked.fit("rotated"), "assumes complete data"),
        (lambda: spiked.fit("two_step"), "assumes complete data"),
        (lambda: bv.BVAR(DATA, 2, bv.AsymmetricMinnesota(), method="gibbs"), "has no chain"),
        (lambda: model.to_pymc("collapsed"), "no collapsed form"),
        (model.log_marginal_likelihood, "missing values"),
        (lambda: bv.compute_log_likelihood(idata), "missing values"),
        (lambda: bv.AR(DATA, 2).fit(), "backtests alone"),
    ]:
        with pytest.raises(bv.ModelError, match=message):
            call()
    for make in (lambda: bv.FAVAR(DATA, 2, "rate", 1), lambda: bv.DFM(DATA, 1, 1)):
        with pytest.raises(bv.DataError, match="'gdp' is of a lower frequency"):
            make()


def gamma(mean):
    return bv.Prior("Gamma", alpha=5, beta=5 / mean)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("quarterly", "options"),
    [
        (True, {"prior": bv.Minnesota(gamma(0.2)), "covariance": bv.InverseWishart(dof=10)}),
        (False, {"prior": bv.Minnesota(initial_observation=1.0), "exog": EXOG}),
        (False, {"prior": bv.Flat()}),
        (
            True,
            {"steady_state": bv.SteadyState(), "covariance": bv.InverseWishart(dof=10, scale=1)},
        ),
        (False, {"volatility": bv.CommonVolatility(0.9, 0.05)}),
        (
            True,
            {
                "covariance": bv.Triangular(bv.Ridge(), shape=4, rate=4),
                "volatility": bv.StochasticVolatility(0.9, 0.05, outliers=True),
            },
        ),
    ],
    ids=["minnesota", "dummies", "flat", "steady-state", "volatility", "stochastic"],
)
def test_gibbs_agrees_with_nuts(quarterly, options, monkeypatch, request):
    data = (mixed if quarterly else monthly)(45)[["gdp", "jobs"]]
    data.iloc[[0, 1, 30], 1] = np.nan
    if isinstance(options.get("volatility"), bv.StochasticVolatility):
        data.iloc[:18, 1] = np.nan
    monkeypatch.setattr(samplers, "_UPDATE_PAYS_FROM", 0 if "exog" in options else 20)
    model = bv.BVAR(data, 2, transform="growth", missing="all", **options)
    run = {"draws": 2000, "chains": 2, "cores": 1, "progressbar": False}
    gibbs = model.fit("gibbs", thin=3 if quarterly else 8, random_seed=1, **run)
    name = f"incomplete_{request.node.callspec.id}"
    assert_agrees_with_nuts(name, model, gibbs, heavy_tails=True, tune=600, random_seed=2, **run)


@pytest.mark.slow
def test_values_hidden_from_real_data_fall_inside_their_bands_at_the_nominal_rate():
    levels = bv.datasets.us_monthly()
    rules = {name: rule for name, rule in levels.attrs["transform"].items() if name != "gdp"}
    data = bv.BVAR(levels[list(rules)]["1985":"2019"], 1, transform=rules).data
    hidden = np.random.default_rng(0).random(data.shape) < 0.08
    hidden[[0, -1]] = False
    model = bv.BVAR(data.mask(hidden), 4, volatility=bv.StochasticVolatility())
    draws = bv.imputed(model.fit(draws=500, chains=2, random_seed=1)).values[:, :, hidden]
    pit = (draws < data.to_numpy()[hidden]).mean(axis=(0, 1))
    for mass in (0.68, 0.9):
        error = stats.binom.std(len(pit), mass) / len(pit)
        assert abs((np.abs(pit - 0.5) < mass / 2).mean() - mass) < z_limit(2) * error
