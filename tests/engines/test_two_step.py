import numpy as np
import pytest
import xarray as xr
from support.agreement import assert_mean
from support.simulation import simulate

import pymc_bvar as bv

DATA = simulate(120, np.random.default_rng(0))
PRIOR = bv.SpikeAndSlab(0.3, bv.IndependentMinnesota(0.3, 0.5, own_lag_mean=0.4))


def test_it_is_the_regression_on_weighted_regressors():
    """With Σ pinned down by its prior, the posterior is that of generalised least squares."""
    model = bv.BVAR(DATA, 2, PRIOR, covariance=bv.InverseWishart(scale=1, dof=1e7))
    idata = model.fit("two_step", draws=2000, chains=2, tune=100, random_seed=1, progressbar=False)
    inclusion = bv.BVAR(DATA, 2, PRIOR).fit("rotated", draws=1).marginals["included"]
    xr.testing.assert_allclose(idata.marginals["included"], inclusion)
    assert 0.1 < inclusion.min() < 0.5
    assert idata.posterior.attrs["method"] == "two_step"

    design, (b, V) = model.spec.design, PRIOR._base_moments(model.spec)
    columns = []
    for i, scale in enumerate(design.scales):
        weights = np.r_[inclusion.values[:, i].ravel(), 1]
        X, variance = design.X * weights, np.r_[V[:, i].ravel(), 100]
        precision = np.diag(1 / variance) + X.T @ X / scale**2
        linear = np.r_[b[:, i].ravel(), 0] / variance + X.T @ design.Y[:, i] / scale**2
        columns.append(weights * np.linalg.solve(precision, linear))
    assert_mean(idata.posterior["coefs"], design.to_data_units(np.transpose(columns))["coefs"])


def test_its_draws_are_joint_where_rotated_draws_are_not():
    persistent = simulate(300, np.random.default_rng(1), np.array([[[1.1]], [[-0.4]]]), [0], [[1]])
    model = bv.BVAR(persistent, 2, bv.SpikeAndSlab(bv.Prior("Beta", alpha=2, beta=2)))
    correlation = {}
    for method in ("rotated", "two_step"):
        coefs = model.fit(method, chains=1, tune=100, random_seed=1).posterior["coefs"]
        correlation[method] = np.corrcoef(coefs.values.reshape(-1, 2).T)[0, 1]
    assert abs(correlation["rotated"]) < 0.15
    # The prior is loose, so it is close to that of the least-squares estimates.
    ols = np.linalg.inv(model.spec.design.X.T @ model.spec.design.X)
    expected = ols[0, 1] / np.sqrt(ols[0, 0] * ols[1, 1])
    assert correlation["two_step"] == pytest.approx(expected, abs=4 * (1 - expected**2) / 1000**0.5)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"prior": bv.SSVS()}, "selects with SpikeAndSlab"),
        ({"prior": bv.Minnesota()}, "not an independent prior"),
        ({"covariance": bv.LKJ()}, "LKJ"),
        ({"steady_state": bv.SteadyState(0, 1)}, "no steady state"),
        ({"volatility": bv.StudentT()}, "constant volatility"),
        ({"standardize": False}, "needs standardize=True"),
    ],
)
def test_refuses_what_it_cannot_honour(arguments, reason):
    with pytest.raises(bv.ModelError, match=reason):
        bv.BVAR(DATA, 2, **{"prior": PRIOR} | arguments, method="two_step")
