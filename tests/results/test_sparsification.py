import json
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.simulation import quick_fit, simulate, with_posterior

import pymc_bvar as bv
from pymc_bvar.compatibility import to_groups
from pymc_bvar.results.view import Fit

ALGORITHMS = ("savs", "descent", "median")


@pytest.fixture(scope="module")
def data():
    return bv.datasets.us_macro().iloc[:, :5]


@pytest.fixture(scope="module")
def dense(data):
    return quick_fit(data, draws=40)


def test_each_draw_is_thresholded_on_the_standardised_scale(data, dense):
    sparse = bv.sparsify(dense, penalty=0.3).posterior
    z, units = (data - data.mean()) / data.std(), np.outer(data.std(), 1 / data.std())
    for lag in (1, 2):
        norms = (z.shift(lag)[2:] ** 2).sum().to_numpy()
        a = dense.posterior["coefs"].sel(lag=lag).values / units
        kappa = 0.3 * np.where(np.eye(5), lag - 1, lag) ** 2 / a**2
        expected = np.sign(a) * np.maximum(0, np.abs(a) * norms - kappa) / norms
        np.testing.assert_allclose(sparse["coefs"].sel(lag=lag), expected * units, rtol=1e-9)
    np.testing.assert_array_equal(sparse["included"], sparse["coefs"] != 0)
    assert sparse["included"].dims == sparse["coefs"].dims
    assert 0.1 < sparse["included"].mean() < 0.9


def test_the_prediction_at_the_mean_of_the_data_is_kept(data):
    exog = pd.DataFrame({"trend": np.arange(len(data))}, data.index)
    before = quick_fit(data, draws=20, exog=exog)
    after = bv.sparsify(before)

    def at_mean(posterior):
        return (
            posterior["intercept"].values
            + posterior["coefs"].sum("lag").values @ data.mean().values
        )

    np.testing.assert_allclose(at_mean(after.posterior), at_mean(before.posterior), atol=1e-10)
    xr.testing.assert_equal(after.posterior["exog_coefs"], before.posterior["exog_coefs"])


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_steady_state_stays_the_mean_of_the_sparse_model(data, algorithm):
    before = quick_fit(data.iloc[:, :3], draws=20, steady_state=bv.SteadyState({"gdp": 3}, 0.5))
    after = bv.sparsify(before, algorithm=algorithm).posterior
    gain = np.eye(3) - after["coefs"].sum("lag").values
    implied = np.linalg.solve(gain, after["intercept"].values[..., None])[..., 0]
    np.testing.assert_allclose(implied, after["steady_state"], rtol=1e-8)


def test_the_precision_is_zero_where_it_is_not_included(data, dense):
    sparse = bv.sparsify(dense).posterior
    units = np.outer(data.std(), data.std())
    precision, included = np.linalg.inv(sparse["cov"].values / units), sparse["cov_included"].values
    assert 0.2 < included.mean() < 0.95
    assert np.abs(precision[included == 0]).max() < 1e-12 < np.abs(precision[included == 1]).min()
    assert np.linalg.eigvalsh(precision).min() > 0
    # On the support, the optimum moves each covariance by its penalty: by default a tenth.
    old = dense.posterior["cov"].values / units
    expected = 0.1 / np.sqrt(np.abs(np.linalg.inv(old))) * np.sign(precision) * (1 - np.eye(5))
    moved = sparse["cov"].values / units - old
    np.testing.assert_allclose(moved[included == 1], expected[included == 1], atol=1e-6)


@pytest.mark.parametrize("algorithm", ["savs", "descent"])
def test_no_penalty_changes_nothing(dense, algorithm):
    sparse = bv.sparsify(dense, penalty=0, algorithm=algorithm).posterior
    for name in ("coefs", "intercept", "cov"):
        np.testing.assert_allclose(sparse[name], dense.posterior[name], atol=1e-9)
    assert sparse["included"].all()
    assert sparse["cov_included"].all()


def test_median_sparsifies_the_median_and_repeats_it(dense):
    medians = {name: dense.posterior[name].median(("chain", "draw")) for name in ("coefs", "cov")}
    expected = bv.sparsify(with_posterior(dense, **medians)).posterior
    sparse = bv.sparsify(dense, algorithm="median").posterior
    for name in ("coefs", "cov", "included", "cov_included"):
        np.testing.assert_allclose(sparse[name], expected[name], atol=1e-7)


def test_a_median_that_is_no_covariance_gives_way_to_the_mean(data):
    # Each draw has two strong correlations of the three, so the median has them all.
    pairs = np.array([[0.7, 0.7, 0], [0.7, 0, -0.7], [0, 0.7, -0.7]])
    covs = np.array([[[1, a, b], [a, 1, c], [b, c, 1]] for a, b, c in pairs])
    idata = with_posterior(quick_fit(data.iloc[:, :3], draws=3), cov=covs)
    with pytest.warns(bv.Notice, match="not positive definite"):
        sparse = bv.sparsify(idata, cov_penalty=0, algorithm="median")
    np.testing.assert_allclose(sparse.posterior["cov"][0, 0], covs.mean(axis=0))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_units_of_a_series_change_only_its_own_results(data, algorithm):
    def forecast(frame):
        prior = {"prior": bv.Minnesota(0.2), "covariance": bv.InverseWishart(1)}
        sparse = bv.sparsify(quick_fit(frame, draws=20, **prior), algorithm=algorithm)
        return bv.forecast(sparse, 2, random_seed=1).predictions["y"].values

    scale, shift = np.array([1, 1e4, 1, 1, 1]), np.array([0, 1e6, 0, 0, 0])
    np.testing.assert_allclose(
        (forecast(data * scale + shift) - shift) / scale, forecast(data), atol=1e-5
    )


def test_it_recovers_a_sparse_system():
    coefs = np.stack([0.5 * np.eye(4), np.zeros((4, 4))])
    coefs[0, 0, 2] = 0.4
    cov = np.eye(4)
    cov[0, 1] = cov[1, 0] = 0.6
    # The threshold falls as T^(-1/3). At this T it is over four standard errors from 0.
    data = simulate(20_000, np.random.default_rng(1), coefs, np.zeros(4), cov)
    idata = quick_fit(data.reset_index(drop=True))
    found = to_groups(bv.sparsify(idata))["posterior"].mean(("chain", "draw"))
    np.testing.assert_array_equal(found["included"] > 0.5, coefs != 0)
    np.testing.assert_array_equal(found["cov_included"] > 0.5, cov != 0)


def test_the_model_applies_it_after_every_fit_and_records_it(data, dense, tmp_path):
    before = to_groups(dense)["posterior"].copy(deep=True)
    expected = to_groups(bv.sparsify(dense, 0.5, algorithm="descent"))["posterior"]
    xr.testing.assert_identical(to_groups(dense)["posterior"], before)
    bv.save(
        quick_fit(data, draws=40, sparsify=bv.SAVS(0.5, algorithm="descent")), tmp_path / "a.nc"
    )
    loaded = to_groups(bv.load(tmp_path / "a.nc"))["posterior"]
    xr.testing.assert_equal(loaded, expected)
    recorded = {"kind": "SAVS", "penalty": 0.5, "cov_penalty": None, "algorithm": "descent"}
    assert json.loads(loaded.attrs["model"])["sparsify"] == recorded


def test_what_came_from_the_dense_draws_is_dropped_and_can_be_made_again(dense):
    derived = bv.compute_log_likelihood(bv.identify(dense, bv.Cholesky()))
    with pytest.warns(bv.Notice, match="leaves out log_likelihood, impact"):
        sparse = bv.sparsify(derived)
    assert "log_likelihood" not in to_groups(sparse)
    assert not {"impact", "shock"} & set(to_groups(sparse)["posterior"].variables)
    identified = bv.identify(sparse, bv.Cholesky())
    impact = identified.posterior["impact"].values
    np.testing.assert_allclose(impact @ impact.mT, sparse.posterior["cov"])
    assert np.isfinite(bv.irf(identified, 3)).all()
    assert np.isfinite(bv.compute_log_likelihood(sparse).log_likelihood["y"]).all()


@pytest.mark.parametrize("method", ["gibbs", "rotated"])
def test_zeros_of_a_spike_and_slab_fit_stay_zeros(data, method):
    idata = quick_fit(data.iloc[:, :3], draws=20, prior=bv.SpikeAndSlab(), method=method)
    for algorithm in ("savs", "descent"):
        sparse = Fit(bv.sparsify(idata, algorithm=algorithm))
        assert (sparse.draws("included") <= Fit(idata).draws("included")).all()
        assert sparse.draws("included").sum() < Fit(idata).draws("included").sum()


def test_one_series(data):
    sparse = bv.sparsify(quick_fit(data["gdp"], 4, draws=20)).posterior
    assert sparse["included"].sel(lag=1).all()
    assert not sparse["included"].sel(lag=4).any()


def test_equations_that_one_pass_would_ruin_are_solved_by_descent(dense):
    with warnings.catch_warnings():
        warnings.simplefilter("error", bv.Notice)
        bv.sparsify(dense)
    levels = bv.datasets.us_macro(transform=False)
    fit = quick_fit(levels, 4, draws=20)
    with pytest.warns(bv.Notice, match="sparsified by descent"):
        sparse = bv.sparsify(fit, cov_penalty=0)
    y, A = levels.to_numpy(), sparse.posterior["coefs"].values.mean(axis=(0, 1))
    errors = y[4:] - sum(y[3 - lag : -1 - lag] @ A[lag].T for lag in range(4))
    assert (errors.std(axis=0) < 2 * fit.constant_data["scales"]).all()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_penalty_that_ruins_the_fit_is_refused(algorithm):
    rng = np.random.default_rng(0)
    cycle = np.sin(np.arange(120.0))[:, None] + 0.01 * rng.normal(size=(120, 1))
    fit = quick_fit(np.hstack([cycle, rng.normal(size=(120, 1))]), 2, draws=20)
    with pytest.raises(bv.ModelError, match="residuals of y1 .* Lower penalty"):
        bv.sparsify(fit, penalty=1e4, algorithm=algorithm)


def test_bad_arguments_are_refused(dense):
    for arguments, message in (
        ({"penalty": -1}, "penalty must be a number of at least 0"),
        ({"cov_penalty": np.nan}, "cov_penalty must be"),
        ({"algorithm": "decent"}, "Did you mean 'descent'"),
    ):
        with pytest.raises(bv.ModelError, match=message):
            bv.sparsify(dense, **arguments)
    with pytest.raises(bv.ModelError, match="sparse already"):
        bv.sparsify(bv.sparsify(dense))
    with pytest.raises(bv.ModelError, match="not a fitted BVAR"):
        bv.sparsify(bv.forecast(dense, 1))
    with pytest.raises(bv.ModelError, match="cov_penalty=0"):
        bv.sparsify(with_posterior(dense, cov=np.diag([1.0, 1, 1, 1, 0])))
