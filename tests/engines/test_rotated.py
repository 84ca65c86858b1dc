import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from support.agreement import assert_mean, assert_same_posterior
from support.cases import slow_but
from support.simulation import COEFS, COV, simulate

import pymc_bvar as bv
from inference.benchmarks import rotated as benchmark
from pymc_bvar.builder.rotated import RotatedModel
from pymc_bvar.compatibility import from_groups, to_groups

DATA = simulate(150, np.random.default_rng(0))
BASE = bv.IndependentMinnesota(tightness=1, cross=0.5)
UNIFORM = bv.Prior("Beta", alpha=1, beta=1)
PRIORS = {
    "ridge": bv.Ridge(),
    "minnesota": bv.IndependentMinnesota(),
    "semi-automatic": bv.SemiAutomatic(),
    "spike and slab": bv.SpikeAndSlab(),
    "ssvs": bv.SSVS(),
    "normal-gamma": bv.NormalGamma(0.1, 40),
    "student": bv.NormalInverseGamma(),
    "learned normal-gamma": bv.NormalGamma(),
    "learned lasso": bv.Lasso(by="own"),
    "learned horseshoe": bv.Horseshoe(by=("lag", "equation")),
    "learned inclusion": bv.SpikeAndSlab(UNIFORM, by="lag"),
    "learned tightness": bv.IndependentMinnesota(tightness=bv.Prior("Gamma", mode=0.2, sigma=0.4)),
}


def fit(prior, data=DATA, lags=2, method="rotated", model=None, **settings):
    settings = {"draws": 500, "chains": 2, "random_seed": 1, "progressbar": False} | settings
    return bv.BVAR(data, lags, prior, **(model or {})).fit(method, **settings)


def paper_prior(psi):
    return bv.SpikeAndSlab(0.1, bv.IndependentMinnesota(1, psi**0.5, own_lag_mean=0.9))


@pytest.mark.parametrize("name", slow_but(PRIORS, "minnesota", "spike and slab", "learned lasso"))
def test_draws_average_to_the_exact_marginals(name):
    exog = DATA[["a"]].rename(columns={"a": "w"}) * 0 + np.cos(np.arange(len(DATA)))[:, None]
    idata = fit(PRIORS[name], model={"exog": exog}, draws=1500)
    assert idata.posterior.attrs["method"] == "rotated"
    for variable in ("coefs", "intercept", "exog_coefs"):
        assert idata.marginals[variable].dims == idata.posterior[variable].dims[2:]
        assert_mean(idata.posterior[variable], idata.marginals[variable])
    squares = (idata.posterior["coefs"] - idata.marginals["coefs"]) ** 2
    assert_mean(squares, idata.marginals["coefs_sd"] ** 2)


def test_recovers_a_known_var():
    idata = fit(bv.SpikeAndSlab(), simulate(20_000, np.random.default_rng(1)))
    assert (np.abs(idata.marginals["coefs"] - COEFS) < 4 * idata.marginals["coefs_sd"]).all()
    np.testing.assert_array_equal(idata.marginals["included"] > 0.5, COEFS != 0)
    np.testing.assert_array_equal(idata.posterior["included"], idata.posterior["coefs"] != 0)
    cov = idata.posterior["cov"]
    assert (np.abs(cov.mean(("chain", "draw")) - COV) < 4 * cov.std(("chain", "draw"))).all()


def test_variances_come_from_the_reduced_form_residuals():
    idata, y = fit(bv.NormalJeffreys(BASE), draws=2000), DATA.to_numpy()
    A, c = idata.marginals["coefs"].values, idata.marginals["intercept"].values
    residuals = y[2:] - c - y[1:-1] @ A[0].T - y[:-2] @ A[1].T
    scale = 0.01 * DATA.var().to_numpy() + (residuals**2).sum(axis=0) / 2
    variances = xr.DataArray(np.einsum("cdii->cdi", idata.posterior["cov"].values))
    assert_mean(variances, scale / (0.01 + len(residuals) / 2 - 1))


def test_triangular_shape_and_rate_are_honoured():
    covariance = bv.Triangular(bv.Ridge(), of="covariance", shape=1e7, rate=3e7)
    idata = fit(bv.Ridge(), model={"covariance": covariance})
    variances = np.diag(idata.posterior["cov"].mean(("chain", "draw")))
    np.testing.assert_allclose(variances, 3 * idata.constant_data["scales"] ** 2, rtol=1e-3)


def test_shrinks_the_covariance_terms():
    cov = np.array([[1, 0, 0.7], [0, 1, 0], [0.7, 0, 1]])
    data = simulate(1500, np.random.default_rng(2), 0.5 * np.eye(3)[None], np.zeros(3), cov)
    covariance = bv.Triangular(bv.SpikeAndSlab(UNIFORM), of="covariance")
    idata = fit(bv.Ridge(), data, 1, model={"covariance": covariance})
    np.testing.assert_array_equal(idata.marginals["cov_included"] > 0.5, cov != 0)
    drawn = idata.posterior
    np.testing.assert_array_equal(drawn["cov"][..., 0] != 0, drawn["cov_included"][..., 0])
    assert drawn["cov_inclusion"].dims == ("chain", "draw")


@pytest.mark.parametrize("name", ["ssvs", "learned lasso", "learned inclusion"])
def test_has_the_layout_of_gibbs(name):
    model = {"covariance": bv.Triangular(bv.SSVS(), of="covariance")}
    ours, theirs = (
        to_groups(fit(PRIORS[name], method=method, model=model, draws=20, tune=0))
        for method in ("rotated", "gibbs")
    )
    assert set(ours) == {*theirs, "marginals"}
    xr.testing.assert_equal(*(xr.zeros_like(each["posterior"]) for each in (ours, theirs)))
    xr.testing.assert_identical(ours["constant_data"], theirs["constant_data"])


def test_marginals_survive_a_file_and_the_fit_forecasts(tmp_path):
    idata = fit(bv.SpikeAndSlab(), draws=20)
    bv.save(idata, tmp_path / "fit.nc")
    loaded = bv.load(tmp_path / "fit.nc")
    xr.testing.assert_equal(to_groups(loaded)["marginals"], to_groups(idata)["marginals"])
    assert np.isfinite(bv.forecast(loaded, 3).predictions["y"]).all()


@pytest.mark.parametrize("name", ["spike and slab", "normal-gamma", "learned normal-gamma"])
def test_draws_depend_on_the_seed_and_not_on_the_cores(name):
    one, two = (to_groups(fit(PRIORS[name], draws=30, cores=cores)) for cores in (1, 2))
    for group in ("posterior", "marginals"):
        xr.testing.assert_identical(one[group], two[group])
    other = fit(PRIORS[name], draws=30, random_seed=2)
    assert (other.posterior["intercept"] != one["posterior"]["intercept"]).all()


def test_thinning_keeps_every_third_state():
    whole = fit(bv.Lasso(), draws=30, tune=50).posterior["shrinkage"]
    thinned = fit(bv.Lasso(), draws=10, tune=50, thin=3).posterior["shrinkage"]
    np.testing.assert_array_equal(thinned, whole[:, 2::3])


def test_units_move_only_their_own_results():
    plain = fit(PRIORS["normal-gamma"], draws=2).marginals
    moved = fit(PRIORS["normal-gamma"], DATA * [1e6, 1] + [1e6, 0], draws=2).marginals
    ratio = np.array([[1, 1e6], [1e-6, 1]])
    for name in ("coefs", "coefs_sd"):
        np.testing.assert_allclose(moved[name], plain[name] * ratio, rtol=1e-5)


@pytest.mark.parametrize("prior", [bv.SpikeAndSlab(), bv.NormalGamma(), bv.NormalJeffreys()])
@pytest.mark.parametrize("data", [DATA[["a"]], DATA[:12]], ids=["one series", "T<K"])
def test_fits_awkward_sizes(prior, data):
    model = {"covariance": bv.Triangular(of="covariance"), "method": "rotated"}
    posterior = fit(
        prior, data, 6, model=model, draws=20, tune=50 if data.shape[1] > 1 else 0
    ).posterior
    assert np.isfinite(posterior["coefs"]).all()
    assert np.linalg.eigvalsh(posterior["cov"]).min() > 0


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"prior": bv.Minnesota()}, "not an independent prior.*'analytic'"),
        ({"covariance": bv.InverseWishart(scale=1)}, "not this InverseWishart.*'gibbs'"),
        ({"covariance": bv.InverseWishart(dof=9)}, "not this InverseWishart"),
        ({"covariance": bv.Jeffreys()}, "not this Jeffreys"),
        ({"covariance": bv.LKJ()}, "not this LKJ.*'nuts'"),
        ({"covariance": bv.Triangular()}, "of='covariance'"),
        ({"steady_state": bv.SteadyState(0, 1)}, "no steady state"),
        ({"volatility": bv.StudentT()}, "constant volatility"),
        ({"standardize": False}, "needs standardize=True.*'gibbs'"),
        ({"prior": bv.NormalJeffreys(PRIORS["learned tightness"])}, "base cannot be learned"),
        (
            {
                "prior": bv.NormalJeffreys(),
                "covariance": bv.Triangular(bv.Ridge([1, 2]), of="covariance"),
            },
            "needs PyMC",
        ),
    ],
)
def test_refuses_what_it_cannot_honour(arguments, reason):
    with pytest.raises(bv.ModelError, match=reason):
        bv.BVAR(DATA, 2, **{"prior": bv.Ridge()} | arguments, method="rotated")


def test_the_pymc_form_refuses_too():
    with pytest.raises(bv.ModelError, match="no rotated form.*steady state"):
        bv.BVAR(DATA, 2, bv.Ridge(), steady_state=bv.SteadyState(0, 1)).to_pymc("rotated")


@pytest.mark.parametrize(
    "setting", [{"tune": 5}, {"thin": 2}, {"sampler_kwargs": {"init": "auto"}}]
)
def test_independent_draws_refuse_sampler_settings(setting):
    with pytest.raises(bv.ModelError, match=next(iter(setting))):
        fit(bv.Ridge(), **setting)


def test_a_base_too_vague_to_compute_is_an_error():
    with pytest.raises(bv.ModelError, match="lost to rounding"):
        fit(bv.Ridge(1e30), DATA[:14].cumsum().assign(c=lambda frame: frame.sum(axis=1)), 2)


def test_auto_never_picks_it():
    assert fit(bv.Ridge(), method="auto", draws=20, tune=0).posterior.attrs["method"] == "gibbs"


def test_levels_are_refused_and_their_changes_are_not():
    levels = simulate(200, np.random.default_rng(3)).cumsum()
    with pytest.raises(bv.ModelError, match="approximation fails.*method='gibbs'"):
        fit(paper_prior(1e-3), levels, 5, draws=2)
    fit(paper_prior(1e-3), levels, 5, model={"transform": "diff"}, draws=2)


def test_levels7_is_refused(workload):
    with pytest.raises(bv.ModelError, match="approximation fails"):
        fit(paper_prior(1e-3), *workload("levels7"), draws=2)


def test_the_pymc_form_is_the_prior_times_the_rotated_likelihood():
    laplace = bv.Custom(bv.Prior("Laplace", mu=0, b=0.2), base=BASE)
    model = bv.BVAR(DATA, 2, laplace)
    graph, seen = model.to_pymc("rotated"), RotatedModel.of(model.spec).moments()
    rng = np.random.default_rng(4)
    coefs, free = rng.normal(0, 0.3, (2, 2, 2)), rng.normal(0, 0.1, (1, 2))
    B = np.vstack([coefs[0].T, coefs[1].T, free])
    expected = stats.norm.logpdf(seen.estimate, B, np.sqrt(seen.variance)).sum()
    expected += stats.laplace.logpdf(coefs, scale=0.2).sum()
    logp = graph.compile_logp([graph["aux_coefs"], graph["rotated_coefs"]], mode="FAST_COMPILE")
    point = {"aux_coefs": coefs, "aux_rotated_free": free, "aux_cov_scores": np.zeros(1)}
    assert logp(point) == pytest.approx(expected)
    assert graph.named_vars_to_dims["coefs"] == ("lag", "equation", "regressor")


def test_an_incomplete_trace_is_refused():
    trace = xr.Dataset(
        {"aux_rotated_free": (("chain", "draw", "row", "column"), np.ones((1,) * 4))}
    )
    with pytest.raises(bv.ModelError, match="lacks coefs"):
        bv.BVAR(DATA, 2, bv.Ridge()).to_idata(from_groups({"posterior": trace}))


@pytest.mark.slow
def test_closed_forms_load_neither_pymc_nor_numba():
    code = (
        "import sys, pymc_bvar as bv\n"
        "bv.from_spec('korobilis_pettenuzzo_spike_and_slab', bv.datasets.us_macro()[['gdp']])"
        ".fit(draws=2, progressbar=False)\n"
        "assert not {'pymc', 'pytensor', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-W", "ignore", "-c", code], check=True)


@pytest.mark.slow
def test_the_direct_route_equals_nuts_on_the_pymc_form():
    import pymc as pm

    prior = bv.NormalGamma(bv.Prior("Gamma", alpha=8, beta=8), bv.Prior("Gamma", alpha=4, beta=0.2))
    covariance = bv.Triangular(bv.SSVS(spike=0.3, slab=1), of="covariance")
    model = bv.BVAR(DATA, 2, prior, covariance=covariance)
    options = {"draws": 2000, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
    with model.to_pymc("rotated"):
        trace = pm.sample(**options, nuts_sampler="pymc", target_accept=0.95)
    converted = model.to_idata(trace, random_seed=1)
    assert converted.posterior.attrs["method"] == "rotated"
    direct = model.fit("rotated", **options)
    assert_same_posterior(converted, direct)
    assert set(converted.marginals.data_vars) == set(direct.marginals.data_vars)


@pytest.mark.slow
def test_a_custom_laplace_prior_equals_the_lasso():
    custom = fit(bv.Custom(bv.Prior("Laplace", mu=0, b=0.1)), draws=2000, cores=1)
    assert_same_posterior(custom, fit(bv.Lasso(shrinkage=100), draws=2000))
    assert custom.posterior.attrs["method"] == "rotated"


@pytest.mark.slow
@pytest.mark.usefixtures("fred_folder")
@pytest.mark.parametrize("law", benchmark.LAWS)
def test_the_order_of_124_series_hardly_moves_a_predictive_sd(law):
    assert benchmark.ordering_change(benchmark.model_of("rotated124", law), 100) < 0.15


@pytest.mark.slow
@pytest.mark.usefixtures("fred_folder")
def test_forty_monthly_series_with_thirteen_lags():
    model = benchmark.model_of("monthly40")
    sds, design = benchmark.one_step_sds(model, 50), model.spec.design
    assert (list(sds.values()) < 2 * design.scales * design.sd).all()


@pytest.mark.parametrize("series", [["a"], ["a", "b"]])
def test_a_trace_with_indicators_and_exog_becomes_a_result(series):
    import pymc as pm

    covariance = bv.Triangular(bv.SpikeAndSlab(), of="covariance")
    exog = np.cos(np.arange(len(DATA)))
    prior = bv.SpikeAndSlab(0.9, bv.Autoregressive())
    model = bv.BVAR(DATA[series], 2, prior, covariance=covariance, exog=exog)
    with model.to_pymc("rotated"):
        drawn = pm.sample_prior_predictive(
            5, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"}
        )
    trace = to_groups(drawn)["prior"]
    with pytest.raises(bv.ModelError, match="approximation fails"):  # its intercepts are vague
        model.to_idata(from_groups({"posterior": trace}))
    trace["aux_rotated_free"] *= 0
    converted = to_groups(model.to_idata(from_groups({"posterior": trace})))
    direct = to_groups(model.fit("rotated", draws=5, chains=1))
    for group in ("posterior", "marginals"):
        xr.testing.assert_equal(xr.zeros_like(converted[group]), xr.zeros_like(direct[group]))
    posterior = converted["posterior"]
    np.testing.assert_array_equal(posterior["coefs"] != 0, posterior["included"])
