"""Posteriors of hyperparameters that have two modes, long plateaus, or tails that overflow."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize
from scipy.special import logsumexp

import pymc_bvar as bv
from pymc_bvar.engines.diagnostics import check_convergence
from pymc_bvar.kernels.hyperparameters.grid import Cells
from pymc_bvar.kernels.hyperparameters.importance import Proposal
from pymc_bvar.kernels.hyperparameters.metropolis import Point
from pymc_bvar.kernels.hyperparameters.spline_grid import integrate

RUN = {"draws": 500, "chains": 2, "random_seed": 1, "progressbar": False}
DUMMIES = {"own_lag_mean": 1, "sum_of_coefficients": True, "initial_observation": True}
LOGS = ["GDPC1", "GDPCTPI", "PCECC96", "GPDIC1", "HOANBS", "COMPRNFB", "INDPRO", "PAYEMS"]


@pytest.fixture
def levels(fred_folder):
    raw = bv.read_fred(fred_folder / "fred_qd.csv", transform=False)[:"2019"]
    return pd.concat([100 * np.log(raw[LOGS]), raw[["FEDFUNDS", "UNRATE"]]], axis=1)


def two_normals(log_ratio):
    def target(z, k):
        return Point(z, k, np.logaddexp(-8 * z[0] ** 2, log_ratio - 8 * (z[0] - 20) ** 2))

    return Proposal(target, np.zeros(1), (), (), [(np.array([19.0]), ())])


def test_the_proposal_takes_the_higher_of_two_modes():
    proposal = two_normals(30)
    assert proposal.fits
    assert proposal.log_integral()[0] == pytest.approx(30 + np.log(np.pi / 8) / 2, abs=0.01)


def test_the_proposal_does_not_fit_two_modes_of_like_mass():
    assert not two_normals(1).fits


@pytest.mark.slow
def test_subspace_with_dummies_finds_the_mode_of_a_small_weight(levels):
    def model(**fixed):
        return bv.BVAR(levels, 4, bv.Subspace(bv.Minnesota(**DUMMIES), **fixed))

    # The mixture over ten numbers of factors has at least a tenth of the evidence of one.
    ten = model(factors=10).log_marginal_likelihood()
    assert model().log_marginal_likelihood() > ten - np.log(10) - 0.05
    assert model().fit(**RUN).posterior["tightness"].median() > 0.1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tightness", "initial_observation"])
def test_a_vague_hyperprior_mixes(levels, name):
    prior = bv.Minnesota(**DUMMIES | {name: bv.Prior("Gamma", alpha=0.01, beta=0.01)})
    posterior = bv.BVAR(levels.iloc[:, :6], 5, prior).fit(**RUN).posterior
    assert posterior.attrs["integration"] == "metropolis"
    assert az.ess(posterior[name].to_dataset())[name] > 200


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "kind", [bv.Minnesota, pytest.param(bv.AsymmetricMinnesota, marks=pytest.mark.slow)]
)
def test_a_decay_whose_tail_overflows_matches_quadrature(kind):
    data = bv.datasets.us_macro().iloc[:, :2]
    fixed = {"tightness": 0.2} | ({"cross": 0.5} if kind is bv.AsymmetricMinnesota else {})

    def evidence(decay):
        prior = kind(decay=decay, **fixed)
        return bv.BVAR(data, 4, prior, covariance=bv.InverseWishart(1)).log_marginal_likelihood()

    logs, step = np.linspace(-5, 5, 41, retstep=True)
    log_prior = -(logs**2) / 2 - np.log(2 * np.pi) / 2
    expected = logsumexp([evidence(each) for each in np.exp(logs)] + log_prior, b=step)
    assert evidence(bv.Prior("LogNormal", mu=0, sigma=1)) == pytest.approx(expected, abs=0.02)


def test_the_grid_follows_a_posterior_far_beyond_its_prior():
    axis = Cells.covering(bv.Prior("LogNormal", mu=-6, sigma=0.1)._density())
    grid = integrate(lambda x: -5000 * (np.log(x) - 2) ** 2, [axis])
    mode = optimize.minimize_scalar(lambda u: 5000 * (u - 2) ** 2 + 50 * (u + 6) ** 2).x
    (drawn,) = grid.draw(1000, np.random.default_rng(0))
    assert np.log(drawn).mean() == pytest.approx(mode, abs=0.002)


def test_chains_that_are_stuck_apart_get_a_notice():
    rng = np.random.default_rng(0)
    stuck = 0.01 * rng.normal(size=(4, 1000)) + np.arange(4)[:, None]
    variables = {
        "coefs": (("chain", "draw", "k"), rng.normal(size=(4, 1000, 100))),
        "tightness": (("chain", "draw"), stuck),
    }
    with pytest.warns(bv.Notice, match="tightness has R-hat"):
        check_convergence(xr.Dataset(variables, {"k": range(100)}))
