"""Slower and late series under the tied model: what a fit holds, and that it converges."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.agreement import assert_same_posterior
from support.incomplete import RULES, mixed, monthly

import pymc_bvar as bv
from pymc_bvar.data.incomplete.latent import LatentSeries
from pymc_bvar.results.view import Fit

QUICK = {"draws": 20, "tune": 10, "chains": 2, "random_seed": 1, "progressbar": False}
VOLATILE = {"volatility": bv.StochasticVolatility(outliers=True)}


def quarterly(data, name):
    return data[name].rolling(3).mean().where(data.index.month % 3 == 0)


@pytest.mark.parametrize("prior", [bv.Minnesota(), bv.Horseshoe(), bv.SSVS()], ids=type)
def test_the_lags_of_a_block_share_a_coefficient_and_a_persistent_level_keeps_its_first(prior):
    data = mixed()
    data["rate"] = np.random.default_rng(0).normal(size=len(data)).cumsum()
    data["rate"] = quarterly(data, "rate")
    posterior = bv.BVAR(data, 6, prior, transform=RULES).fit(**QUICK).posterior
    blocks = {"gdp": [0, 0, 0, 1, 1, 1], "jobs": range(6), "rate": [0, 1, 1, 1, 2, 2]}
    for name, block in blocks.items():
        coefs = posterior["coefs"].sel(regressor=name).values
        changes = (np.diff(coefs, axis=2) != 0).all(axis=(0, 1, 3))
        assert changes.tolist() == (np.diff(block) > 0).tolist()
        if "included" in posterior:
            flags = posterior["included"].sel(regressor=name).values
            assert not np.diff(flags, axis=2)[:, :, ~changes].any()


def test_free_is_the_unrestricted_model_and_the_choice_is_kept_only_where_it_matters():
    free = bv.BVAR(mixed(), 3, transform=RULES, latent="free").fit(**QUICK)
    assert np.diff(free.posterior["coefs"], axis=2).all() and "latent" not in Fit(free).model
    assert bv.BVAR(mixed(), 3, transform=RULES).spec.options == {"latent": "tied"}
    assert bv.BVAR(monthly(), 3, transform=RULES, **VOLATILE).spec.options == {}
    with pytest.raises(bv.ModelError, match="latent cannot be 'tide'.*'tied'"):
        bv.BVAR(mixed(), 3, latent="tide")


@pytest.fixture(scope="module")
def late():
    data = mixed()
    data.iloc[:40, 1] = np.nan
    return bv.BVAR(data, 3, transform=RULES, missing="all", **VOLATILE).fit(**QUICK)


def test_a_late_shock_has_its_scale_until_it_starts_and_no_unseen_shock_is_an_outlier(late):
    fit = Fit(late)
    assert fit.shock_order == ["rate", "jobs", "gdp"]
    sd = fit.cov_factor()[:, 1, 1, None] * fit.multipliers()[:, :, 1]
    before = fit.index[fit.lags :] < pd.Period("2003-06")
    np.testing.assert_allclose(sd[:, before], float(late.constant_data["scales"][1]), rtol=1e-6)
    assert (np.diff(sd[:, ~before]) != 0).all() and (fit.draws("outlier_scale")[..., 0] == 1).all()


def test_responses_keep_the_order_of_the_columns_at_the_volatility_of_their_period(late):
    order, at = [2, 1, 0], late.posterior["time"][-1].values
    cov = late.posterior["cov"].values[..., order, :][..., order]
    impact = (
        np.linalg.cholesky(cov) * late.posterior["volatility"].values[:, :, -1, None][..., order]
    )
    expected = np.linalg.cholesky((impact @ impact.mT)[..., order, :][..., order])
    found = bv.irf(late, 1, at=at).isel(horizon=0).transpose(..., "response", "shock")
    np.testing.assert_allclose(found, expected, atol=1e-10)


def test_the_parts_of_history_add_up_with_the_shocks_in_another_order(late):
    total = bv.historical_decomposition(late).sum("shock").transpose(..., "time", "response")
    np.testing.assert_allclose(total, bv.imputed(late)[:, :, 3:], atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"prior": bv.Minnesota(0.3, initial_observation=1.0)},
        {"prior": bv.Minnesota(0.3), "exogenous_block": ["jobs"], "volatility": bv.StudentT(6)},
    ],
    ids=["dummies", "block"],
)
def test_integrating_the_months_out_leaves_a_conjugate_posterior_as_it_is(options, monkeypatch):
    data = mixed(60)
    data["rate"] = quarterly(data, "rate")
    options = options | {"transform": RULES, "covariance": bv.InverseWishart(dof=12, scale=1)}
    run = {"draws": 1000, "thin": 2, "chains": 2, "progressbar": False}
    collapsed, made = bv.BVAR(data, 3, **options).fit(random_seed=1, **run), LatentSeries.of
    monkeypatch.setattr(LatentSeries, "of", lambda *given: replace(made(*given), groups=()))
    assert_same_posterior(collapsed, bv.BVAR(data, 3, **options).fit(random_seed=2, **run))


@pytest.mark.slow
def test_with_its_months_published_a_nowcast_sees_the_crash():
    names = ["gdp", "production", "payrolls", "unemployment", "cpi"]
    levels = bv.datasets.us_monthly().loc["1990":"2020-06", names]
    data = pd.DataFrame(levels.to_numpy(copy=True), levels.index, names)
    data.loc["2020-04":, "gdp"] = np.nan
    fit = bv.from_spec("outlook", data, transform="auto").fit(draws=200, chains=2, random_seed=1)
    quarters = bv.convert(bv.forecast(fit, 3, random_seed=1), freq="Q").predictions["y"]
    low, median, high = quarters.sel(series="gdp").isel(time=0).quantile([0.05, 0.5, 0.95])
    assert low < -28 < high < 0 and median < -15  # it was -28%
