"""The table of diagnostics, the notice after a fit, and the acceptance rates."""

import re

import arviz as az
import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter
from support.notices import notices_of

import pymc_bvar as bv
from pymc_bvar.compatibility import from_groups, to_groups
from pymc_bvar.engines.diagnostics import check_convergence
from pymc_bvar.kernels.convergence import convergence_statistics

QUIET = {"random_seed": 1, "progressbar": False}


def chains(rng, persistence, *shape, draws=1000):
    noise = rng.standard_normal((4, draws + 500, *shape))
    return lfilter([1], [1, -persistence], noise, axis=1)[:, 500:]


def dataset(**arrays):
    return xr.Dataset(
        {name: (("chain", "draw", f"{name}_k")[: x.ndim], x) for name, x in arrays.items()}
    )


@pytest.mark.parametrize("draws", [4, 7, 33, 400])
def test_the_statistics_are_arvizs(draws):
    rng = np.random.default_rng(draws)
    x = np.stack([chains(rng, p, draws=draws) for p in np.linspace(-0.9, 0.999, 30)], axis=-1)
    if draws > 7:
        x[..., ::5] = np.round(x[..., ::5])
    given = dataset(x=x)
    tail = az.ess(given, method="tail", prob=(0.05, 0.95))
    expected = [each["x"].values for each in (az.rhat(given), az.ess(given), tail)]
    np.testing.assert_allclose(convergence_statistics(x), expected, rtol=1e-9)


def test_the_table_has_every_variable_and_names_its_worst_element():
    rng = np.random.default_rng(0)
    coefs, spread = chains(rng, 0, 50), chains(rng, 0)
    coefs[..., 31], spread[0] = chains(rng, 0.99), 4 * spread[0]
    broken = np.where(rng.random((4, 1000)) < 0.01, np.nan, chains(rng, 0))
    posterior = dataset(
        coefs=coefs, fine=chains(rng, 0.3), spread=spread, still=np.ones((4, 1000)), broken=broken
    )
    table = bv.diagnose(from_groups({"posterior": posterior}))
    assert list(table) == ["r_hat", "ess_bulk", "ess_tail", "worst", "ok"]
    assert table["ok"].to_dict() == {
        "coefs": False, "fine": True, "spread": False, "still": True, "broken": False
    }  # fmt: skip
    assert table.loc["coefs", "worst"] == "coefs[31]"
    assert table.loc["coefs", "ess_bulk"] == pytest.approx(float(az.ess(posterior)["coefs"].min()))
    assert table.loc["still"].iloc[:3].isna().all()


def test_the_notice_names_the_statistic_that_failed_and_no_other():
    rng = np.random.default_rng(0)
    hypers = chains(rng, 0, 300)
    hypers[0, :, 17] *= 4
    (said,) = notices_of(check_convergence, dataset(shrinkage=np.exp(hypers)))
    assert re.search(r"shrinkage\[17\] has R-hat 1\.\d+, above 1.05", said)
    assert "bulk" not in said


def test_the_screen_finds_a_coefficient_whose_spread_differs_by_chain():
    coefs = np.random.default_rng(0).standard_cauchy((4, 200, 3000))
    coefs[1, :, 1234] /= 30
    assert "coefs[1234]" in notices_of(check_convergence, dataset(coefs=coefs))[0]


def test_following_the_notice_ends_it(example3):
    model = bv.BVAR(example3, 2, bv.NormalGamma(by="lag"), sweeps=1)
    (said,) = notices_of(model.fit, draws=50, thin=2, **QUIET)
    thin, draws = map(int, re.search(r"thin=(\d+), or draws=(\d+)", said).groups())
    assert thin / 2 == draws / 50 > 1
    assert not notices_of(model.fit, draws=draws, thin=2, **QUIET)


def test_it_takes_a_forecast_and_refuses_what_has_no_chains(example3):
    fit = bv.BVAR(example3, 1).fit(draws=200, **QUIET)
    assert bv.diagnose(bv.forecast(fit, 2, random_seed=1))["ok"].to_dict() == {"y": True}
    with pytest.raises(bv.ModelError, match="DataFrame has no draws"):
        bv.diagnose(example3)
    with pytest.raises(bv.ModelError, match="3 draws a chain are too few"):
        bv.diagnose(fit.isel(draw=slice(3)))


@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({"prior": bv.Minnesota(sum_of_coefficients=True)}, [""]),
        ({"prior": bv.NormalGamma()}, ["local_scales_", "concentration_", "hyperparameters_"]),
        (
            {"volatility": bv.CommonVolatility()},
            ["volatility_", "volatility_variance_", "hyperparameters_"],
        ),
        (
            {"volatility": bv.StochasticVolatility(outliers=True)},
            ["volatility_", "volatility_variance_", "outliers_", "cov_local_scales_"],
        ),
        ({"prior": bv.Ridge()}, []),
    ],
)
def test_metropolis_steps_record_their_acceptance_rates(example3, options, steps):
    groups = to_groups(bv.BVAR(example3, 2, **options).fit(draws=60, tune=60, **QUIET))
    stats = groups["sample_stats"].drop_vars("n_steps")
    assert set(stats) == {f"{step}acceptance_rate" for step in steps}
    assert not any("acceptance" in name for name in groups["posterior"])
    for rates in stats.values():
        assert rates.shape == (4, 60) and 0 <= rates.min() < rates.max() <= 1


def test_the_independence_sampler_moves_whenever_it_accepts(example3):
    fit = bv.BVAR(example3, 1, bv.Minnesota(sum_of_coefficients=True)).fit(draws=300, **QUIET)
    moved = np.diff(fit.posterior["tightness"].values) != 0
    accepted = fit.sample_stats["acceptance_rate"].values[:, 1:] == 1
    assert moved[accepted].all() and moved[~accepted].mean() < 1 / 3


def test_sweeps_are_thinning_that_the_model_states(example3):
    def fitted(sweeps, thin):
        model = bv.BVAR(example3, 1, bv.Lasso(), sweeps=sweeps)
        fit = model.fit(draws=5, tune=5, thin=thin, **QUIET)
        assert (fit.sample_stats["n_steps"] == 6).all()
        return fit.posterior["coefs"]

    xr.testing.assert_equal(fitted(3, 2), fitted(None, 6))
    with pytest.raises(bv.ModelError, match="engine is analytic. Leave sweeps out"):
        bv.BVAR(example3, 1, sweeps=2)
    with pytest.raises(bv.ModelError, match="sweeps must be"):
        bv.BVAR(example3, 1, bv.Lasso(), sweeps=0)


def test_a_zoo_files_sweeps_suit_any_engine_and_any_older_checkpoint(example3, tmp_path):
    zoo = bv.from_spec("horseshoe", example3)
    assert zoo.sweeps > 1 and zoo.between("1990Q1").spec.sweeps == zoo.sweeps
    assert bv.from_spec("horseshoe", example3, prior=bv.Minnesota()).fit(draws=2)
    run = {"start": "2009Q2", "steps": 1, "draws": 4, "tune": 4, "cores": 1, "random_seed": 1}
    run["checkpoint"] = tmp_path / "checkpoint"
    bv.backtest({"a": bv.BVAR(example3, 4, zoo.prior)}, **run)
    bv.backtest({"a": zoo}, **run)
    with pytest.raises(ValueError, match="sweeps"):
        bv.backtest({"a": bv.from_spec("horseshoe", example3, sweeps=5)}, **run)
