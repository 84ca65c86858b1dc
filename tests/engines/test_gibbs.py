import subprocess
import sys
import time

import arviz as az
import numpy as np
import pandas as pd
import pytest
from support.cases import slow_but
from support.reference import REFERENCE

import pymc_bvar as bv
from pymc_bvar.engines.chains import timed_batches

PRIORS = {
    "minnesota": bv.IndependentMinnesota(),
    "normal-gamma": bv.NormalGamma(),
    "column-wise": bv.NormalGamma(by=("lag", "regressor")),
    "concentration 0.01": bv.NormalGamma(concentration=0.01, by="own"),
    "horseshoe": bv.Horseshoe(),
    "normal-jeffreys": bv.NormalJeffreys(),
    "ssvs": bv.SSVS(base=bv.Ridge(0.01)),
    "spike and slab": bv.SpikeAndSlab(),
}
PARTS = {
    "default": {},
    "triangular": {"covariance": bv.Triangular(bv.NormalGamma())},
    "steady state": {"steady_state": bv.SteadyState(), "volatility": bv.StudentT()},
    "stochastic volatility": {"volatility": bv.StochasticVolatility()},
}


def fit(model, **options):
    options = {"draws": 50, "tune": 100, "chains": 1, "random_seed": 1} | options
    return model.fit("gibbs", progressbar=False, **options).posterior


def assert_sound(posterior):
    for name, values in posterior.data_vars.items():
        assert np.isfinite(values).all(), name
    np.linalg.cholesky(posterior["cov"].values)


@pytest.mark.parametrize("parts", PARTS)
@pytest.mark.parametrize("prior", slow_but(PRIORS, "normal-gamma", "spike and slab"))
def test_one_series_and_more_regressors_than_rows(example3, prior, parts):
    assert_sound(fit(bv.BVAR(example3["gdp"], 2, PRIORS[prior], **PARTS[parts])))
    assert_sound(fit(bv.BVAR(example3.iloc[:24], 9, PRIORS[prior], **PARTS[parts])))


@pytest.mark.slow
@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("prior", PRIORS)
def test_data_in_levels_fit_better_than_autoregressions(workload, prior, standardize):
    model = bv.BVAR(*workload("levels7"), PRIORS[prior], standardize=standardize)
    posterior, design = fit(model, tune=300), model.spec.design
    assert_sound(posterior)
    sd = np.sqrt(np.diag(posterior["cov"].mean(("chain", "draw"))))
    assert np.mean(sd / (design.sd * design.scales)) < 1.05


def test_a_vague_inverse_gamma_never_overflows_a_local_scale():
    levels = 100 * np.log(bv.datasets.us_macro(transform=False)[["gdp", "consumption", "cpi"]])
    model = bv.BVAR(levels, 5, bv.NormalJeffreys(), standardize=False)
    variances = fit(model, draws=5000)["cov"].values[0].diagonal(0, 1, 2)
    # With 200 rows, a variance's posterior sd is a tenth of it, so twice is ten sds away.
    assert (variances < 2 * np.median(variances, axis=0)).all()


def test_louzis_steady_state_matches_the_reference(workload):
    data, lags = workload("steady3")
    reference = REFERENCE["steady_state"]

    def by_series(*values):
        return dict(zip(data.columns, values, strict=True))

    model = bv.BVAR(
        data,
        lags,
        bv.IndependentMinnesota(0.2**0.5, 0.5**0.5, own_lag_mean=by_series(0.25, 0.8, 0.8)),
        covariance=bv.Jeffreys(),
        steady_state=bv.SteadyState(by_series(3, 2, 4), by_series(0.5, 0.5, 0.7)),
        standardize=False,
    )
    posterior = fit(model, draws=10_000, tune=500, chains=2, cores=1)
    steady, pooled = posterior["steady_state"], ("chain", "draw")
    # The reference is rounded, and both sides have a Monte Carlo error of about 0.005.
    np.testing.assert_allclose(steady.mean(pooled), reference["mean"], atol=0.025)
    np.testing.assert_allclose(steady.std(pooled), reference["sd"], atol=0.02)
    own = np.diag(posterior["coefs"].sel(lag=1).mean(pooled))
    np.testing.assert_allclose(own, reference["own_first_lags"], atol=0.003)
    for name in ("steady_state", "coefs", "cov"):
        assert 20_000 / az.ess(posterior[name].to_dataset())[name].min() < 20

    persistence = posterior["coefs"].sum("lag").values
    implied = steady.values - (persistence @ steady.values[..., None])[..., 0]
    np.testing.assert_allclose(posterior["intercept"], implied, atol=1e-9)


def test_the_draws_depend_on_the_seed_and_not_on_the_cores(example3):
    model = bv.BVAR(example3, 2, bv.SSVS(), volatility=bv.CommonVolatility())
    one, two = (fit(model, chains=3, cores=cores) for cores in (1, 2))
    for name in one.data_vars:
        np.testing.assert_array_equal(one[name], two[name])
    assert (one["cov"][0].values != one["cov"][1].values).all()
    assert (fit(model, random_seed=2)["cov"][0].values != one["cov"][0].values).all()


def test_thinning_keeps_every_third_sweep(example3):
    model = bv.BVAR(example3, 1, bv.NormalGamma())
    every, thinned = fit(model, draws=60), fit(model, draws=20, thin=3)
    np.testing.assert_array_equal(thinned["coefs"], every["coefs"][:, 2::3])


def test_the_posterior_has_the_declared_layout(example3):
    exog = pd.DataFrame({"trend": np.arange(len(example3))}, index=example3.index)
    model = bv.BVAR(
        example3,
        2,
        bv.SpikeAndSlab(inclusion=bv.Prior("Beta", alpha=1, beta=1)),
        covariance=bv.Triangular(bv.SSVS()),
        steady_state=bv.SteadyState(),
        volatility=bv.StochasticVolatility(),
        exog=exog,
    )
    posterior = fit(model)
    assert posterior.attrs["method"] == "gibbs"
    assert {name: values.dims[2:] for name, values in posterior.data_vars.items()} == {
        "coefs": ("lag", "equation", "regressor"),
        "included": ("lag", "equation", "regressor"),
        "inclusion": (),
        "intercept": ("equation",),
        "exog_coefs": ("equation", "exog"),
        "cov": ("equation", "equation_bis"),
        "cov_included": ("equation", "equation_bis"),
        "steady_state": ("series",),
        "volatility": ("time", "series"),
        "volatility_persistence": ("series",),
        "volatility_variance": ("series",),
    }
    np.testing.assert_array_equal(posterior["included"], posterior["coefs"] != 0)
    assert 0 < posterior["included"].mean() < 1


@pytest.mark.parametrize(
    ("declarations", "reason"),
    [
        ({"prior": bv.Minnesota()}, "conjugate"),
        ({"prior": bv.Ridge(), "covariance": bv.LKJ()}, "LKJ"),
        ({"prior": bv.Lasso(shrinkage=[1, 2])}, "shrinkage"),
    ],
)
def test_a_model_without_gibbs_steps_is_refused_with_the_reason(example3, declarations, reason):
    with pytest.raises(bv.ModelError, match=f"gibbs engine cannot.*{reason}.*'nuts'"):
        fit(bv.BVAR(example3, 1, **declarations))


def test_sampler_kwargs_are_not_ignored(example3):
    with pytest.raises(bv.ModelError, match="sampler_kwargs"):
        fit(bv.BVAR(example3, 1, bv.Ridge()), sampler_kwargs={"target_accept": 0.9})


def test_short_chains_get_the_convergence_warning(example3):
    with pytest.warns(bv.Notice, match="may not have converged"):
        fit(bv.BVAR(example3, 4, bv.NormalGamma()), draws=30, tune=0, chains=2)


def test_batches_follow_the_time_that_they_take(monkeypatch):
    clock, sizes = [0.0], []
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    for size in timed_batches(1000, most=500):
        clock[0] += 0.002 * size
        sizes.append(size)
    assert sum(sizes) == 1000
    assert 40 <= max(sizes) <= 50
    assert list(timed_batches(7, most=3)) == [1, 3, 3]
    assert list(timed_batches(2, most=0)) == [1, 1]


_SECOND_PROCESS = """
import sys, pymc_bvar as bv
from pymc_bvar.engines import registry
model = bv.BVAR(bv.datasets.us_macro().iloc[:, :2], 1, bv.Horseshoe(), volatility=bv.StudentT())
assert registry.refusal(model.spec, "gibbs") is None and "numba" not in sys.modules
from numba.core import event
with event.install_recorder("numba:compile") as compilations:
    model.fit(draws=2, tune=0, chains=1, progressbar=False)
assert not compilations.buffer and "pymc" not in sys.modules
"""


@pytest.mark.slow
def test_a_second_process_compiles_nothing(example3):
    fit(bv.BVAR(example3, 1, bv.Horseshoe(), volatility=bv.StudentT()), draws=2, tune=0)
    done = subprocess.run([sys.executable, "-c", _SECOND_PROCESS], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
