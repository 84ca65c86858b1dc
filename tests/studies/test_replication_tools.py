"""The arithmetic behind the replications' tables."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from support.small_var import small_var

import pymc_bvar as bv
from inference.papers.banbura_giannone_reichlin import matching_tightness
from inference.papers.comparison import pooled, standard_errors


def test_the_standard_error_is_that_of_the_pooled_halves():
    origins, sd, rng = 2000, np.array([[1.0], [3.0]]), np.random.default_rng(1)
    halves = [
        xr.Dataset({"forecast_mean": (("model", "origin"), rng.normal(5, sd, (2, origins)))})
        for _ in range(2)
    ]
    errors = standard_errors(lambda x: {"row": x["forecast_mean"].values.mean(axis=1)}, *halves)
    # An sd from 100 shuffles is within 7% of the truth, and the origins add 2%.
    np.testing.assert_allclose(errors["row"], sd[:, 0] / np.sqrt(2 * origins), rtol=3 * 0.073)


def test_pooling_averages_the_densities_and_not_their_logs():
    logs = stats.norm([0, 3]).logpdf(1)
    names = ("log_score", "joint_log_score", "forecast_mean")
    whole = pooled(*(xr.Dataset(dict.fromkeys(names, each)) for each in logs))
    assert whole["log_score"] == pytest.approx(np.log(np.exp(logs).mean()))
    assert whole["forecast_mean"] == pytest.approx(logs.mean())


def test_the_matching_tightness_gives_the_small_vars_fit():
    data = small_var(60, 3)
    data = data.join((data**2).add_suffix("2")).join(np.sin(3 * data).add_suffix("3"))
    tightness = matching_tightness(data, 1, lambda x: bv.Minnesota(x, own_lag_mean=0))

    X, Y = (each - each.mean(axis=0) for each in (data.values[:-1], data.values[1:]))
    variances = [np.linalg.lstsq(X[:, [j]], Y[:, j])[1][0] / (len(Y) - 2) for j in range(9)]
    B = np.linalg.solve(X.T @ X + np.diag(variances) / tightness**2, X.T @ Y[:, :3])
    ridge, ols = ((Y[:, :3] - X @ B) ** 2).sum(axis=0), np.linalg.lstsq(X[:, :3], Y[:, :3])[1]
    total = (Y[:, :3] ** 2).sum(axis=0)
    assert np.mean(ridge / total) == pytest.approx(np.mean(ols / total), rel=1e-4)
