import json

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from support.small_var import small_var

import pymc_bvar as bv
from pymc_bvar.specification.serialization import from_plain, to_plain

DATA = small_var()


@pytest.mark.parametrize(
    "covariance",
    [
        bv.Jeffreys(),
        bv.LKJ(bv.Prior("Exponential", lam=1)),
        bv.Triangular(),
        bv.Triangular(bv.SSVS(1, 5, 0.7), of="covariance"),
        bv.Triangular(bv.Custom(bv.Prior("Laplace", mu=0, b=1))),
    ],
    ids=repr,
)
def test_a_covariance_survives_a_file(covariance):
    assert from_plain(json.loads(json.dumps(to_plain(covariance))), "covariance") == covariance


def test_inside_triangular_a_base_defaults_to_ridge():
    assert bv.Triangular(bv.SpikeAndSlab()).prior.base == bv.Ridge()
    assert bv.Triangular(bv.SSVS(base=bv.Ridge(4))).prior.base == bv.Ridge(4)
    stated = {"kind": "Triangular", "prior": {"kind": "SSVS"}}
    assert from_plain(stated, "covariance").prior.base == bv.Ridge()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bv.Triangular(bv.NormalGamma(by="lag")), "Inside Triangular, .* by lag"),
        (lambda: bv.Triangular(bv.Horseshoe(by="own")), "Inside Triangular, .* by own"),
        (lambda: bv.Triangular(bv.SSVS(base=bv.SemiAutomatic())), "Use Ridge"),
        (lambda: bv.Triangular(bv.IndependentMinnesota()), "Use Ridge"),
        (lambda: bv.Triangular(bv.Minnesota()), "takes an independent prior"),
        (lambda: bv.Triangular(bv.Custom(lambda: None)), "only a bv.Prior"),
        (lambda: bv.Triangular(of="cov"), "Choose from precision, covariance"),
        (lambda: bv.LKJ(0), "above 0"),
        (lambda: bv.LKJ(sd=1), "must be a distribution"),
        (lambda: bv.LKJ(sd=bv.Prior("Normal", mu=0, sigma=1)), "stays in range"),
        (lambda: bv.LKJ(bv.Prior("Exponential", lam=1, dims="lag")), "no dims"),
    ],
)
def test_bad_settings_are_refused(make, message):
    with pytest.raises(bv.ModelError, match=message):
        bv.BVAR(DATA, 2, covariance=make())


def test_jeffreys_refuses_an_improper_posterior():
    assert bv.BVAR(DATA[:12], 2, covariance=bv.Jeffreys()).spec.design.n_rows == 10
    with pytest.raises(bv.ModelError, match=r"needs 10 rows .* Use InverseWishart"):
        bv.BVAR(DATA[:11], 2, covariance=bv.Jeffreys())


def test_every_lkj_correlation_has_the_beta_marginal():
    import pymc as pm

    data, eta = DATA.assign(d=DATA["a"].to_numpy()[::-1]), 1.5
    cov = bv.BVAR(data, 1, covariance=bv.LKJ(eta)).to_pymc()["cov"]
    draws = pm.draw(cov, 1500, random_seed=1, mode="FAST_COMPILE")
    for i, j in zip(*np.tril_indices(4, -1), strict=True):
        correlation = draws[:, i, j] / np.sqrt(draws[:, i, i] * draws[:, j, j])
        assert stats.kstest(correlation, stats.beta(eta + 1, eta + 1, -1, 2).cdf).pvalue > 0.001


def test_cov_included_mirrors_the_indicators():
    spec = bv.BVAR(DATA, 1, covariance=bv.Triangular(bv.SpikeAndSlab())).spec
    posterior = xr.Dataset({"aux_cov_included": (("chain", "draw", "entry"), [[[1, 0, 0]]])})
    included = spec.covariance._recover(spec, posterior, np.random.default_rng(1))["cov_included"]
    assert included.dims[2:] == ("equation", "equation_bis") and included.dtype == np.int8
    np.testing.assert_array_equal(included[0, 0], [[1, 1, 0], [1, 1, 0], [0, 0, 1]])
