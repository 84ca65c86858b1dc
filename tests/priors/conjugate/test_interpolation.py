"""The default prior with more regressors than rows."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pymc_bvar as bv

NOTICE = "would interpolate the data"


def noise(rows, series, seed=0):
    values = np.random.default_rng(seed).normal(size=(rows, series))
    index = pd.period_range("2000Q1", periods=rows, freq="Q")
    return pd.DataFrame(values, index).add_prefix(f"x{seed}_")


def fit(model):
    return model.fit(draws=40, chains=1, random_seed=1, progressbar=False)


def assert_finds_white_noise(idata):
    assert idata.posterior["tightness"].median() < 0.3
    assert 0.5 < np.einsum("cdii->cdi", idata.posterior["cov"].values).mean() < 2


@pytest.mark.slow
@pytest.mark.parametrize("prior", [bv.Minnesota(), bv.AsymmetricMinnesota(), bv.Subspace()])
def test_white_noise_is_not_interpolated(prior):
    with pytest.warns(bv.Notice, match=NOTICE):
        model = bv.BVAR(noise(30, 40), 2, prior)
    assert_finds_white_noise(fit(model))


@pytest.mark.parametrize(("rows", "series", "terms"), [(30, 40, 1), (30, 20, 4), (40, 10, 15)])
def test_nor_is_it_with_exog(rows, series, terms):
    with pytest.warns(bv.Notice, match=NOTICE):
        model = bv.BVAR(noise(rows, series), 2, exog=noise(rows, terms, seed=1))
    assert_finds_white_noise(fit(model))


def test_a_prior_of_ones_own_is_kept_even_where_it_interpolates():
    own = bv.InverseWishart(scale=bv.Prior("LogNormal", mu=0, sigma=1.6))
    model = bv.BVAR(noise(30, 40), 2, covariance=own)
    assert model.spec.covariance == own
    assert fit(model).posterior["cov_scale"].median() < 0.01


@pytest.mark.parametrize(("rows", "lags"), [(10, 4), (16, 4), (30, 12), (200, 4)])
def test_small_systems_keep_the_default(example3, rows, lags):
    assert bv.BVAR(example3.iloc[:rows], lags).spec.covariance == bv.InverseWishart()


@pytest.mark.filterwarnings("ignore::pymc_bvar.Notice")
def test_each_subsample_is_judged_by_itself():
    data = noise(120, 40)
    whole, early = bv.BVAR(data, 2), bv.BVAR(data.iloc[:30], 2)
    assert whole.spec.covariance == early.covariance == bv.InverseWishart()
    assert whole.between(end=data.index[29]).spec.covariance == early.spec.covariance
    assert early.spec.covariance != bv.InverseWishart()


@pytest.mark.filterwarnings("ignore::pymc_bvar.Notice")
def test_a_saved_fit_records_the_prior_in_use(tmp_path):
    model = bv.BVAR(noise(30, 40), 2)
    bv.save(fit(model), tmp_path / "fit.nc")
    loaded = bv.load(tmp_path / "fit.nc")
    assert (
        f'"mu": {model.spec.covariance.scale.parameters["mu"]}' in loaded.posterior.attrs["model"]
    )
    assert bv.forecast(loaded, 1, random_seed=1).predictions["y"].std() < 2


@pytest.mark.slow
@pytest.mark.parametrize("end", ["2019", None])
@pytest.mark.parametrize("lags", [1, 2, 4])
def test_the_whole_of_fred_qd(fred_folder, lags, end):
    with warnings.catch_warnings(action="ignore", category=bv.Notice):
        model = bv.BVAR(bv.read_fred(fred_folder / "fred_qd.csv").loc[:end], lags)
    posterior = model.fit(draws=5, chains=1, random_seed=1).posterior
    assert posterior["tightness"].max() < 0.1
    assert posterior["cov_scale"].min() > 5


@pytest.mark.filterwarnings("ignore::pymc_bvar.Notice")
def test_a_large_system_on_a_long_sample_keeps_the_default(fred_folder):
    data = bv.read_fred(fred_folder / "fred_qd.csv").loc["1960":"2019"].dropna(axis=1)
    model = bv.BVAR(data, 2)
    assert model.spec.design.n_regressors > model.spec.design.n_rows
    assert model.spec.covariance == bv.InverseWishart()
