"""What the independent priors share: groups, bases, refusals, files and prior draws."""

import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from support.cases import slow_but
from support.small_var import small_var

import pymc_bvar as bv
from pymc_bvar.engines.registry import choose
from pymc_bvar.specification.serialization import from_plain, to_plain

DATA = small_var()
GAMMA = bv.Prior("Gamma", alpha=3, beta=4)
BY_LAG = bv.Prior("Gamma", alpha=3, beta=4, dims="lag")
PRIORS = [
    bv.IndependentMinnesota(),
    bv.Ridge(),
    bv.NormalGamma(),
    bv.NormalGamma(concentration=0.01, by=("own", "lag")),
    bv.Lasso(),
    bv.Horseshoe(by="regressor"),
    bv.NormalInverseGamma(),
    bv.NormalJeffreys(),
    bv.SSVS(base=bv.Ridge()),
    bv.SpikeAndSlab(),
]


def gibbs_block(prior, data=DATA, **options):
    spec = bv.BVAR(data, 2, prior, **options).spec
    return spec.prior._gibbs_component(spec)


def prior_draws(model, name, draws=4000):
    import pymc as pm

    return pm.draw(model.to_pymc()[name], draws, random_seed=1, mode="FAST_COMPILE")


@pytest.mark.parametrize(
    ("by", "label"),
    [
        (None, lambda lag, i, j: ()),
        ("equation", lambda lag, i, j: (i,)),
        (("lag", "regressor"), lambda lag, i, j: (lag, j)),
        (["own", "lag"], lambda lag, i, j: (int(i != j), lag)),
    ],
)
def test_each_coefficient_is_in_the_group_that_by_names(by, label):
    mixing = gibbs_block(bv.NormalGamma(by=by)).mixing
    for learned in (mixing.concentration, mixing.shrinkage):
        groups = np.broadcast_to(learned.groups, (2, 3, 3))
        for index in np.ndindex(groups.shape):
            assert np.unravel_index(groups[index], learned.shape) == label(*index)


def test_a_hyperprior_adds_its_own_dims_to_by():
    mixing = gibbs_block(bv.NormalGamma(shrinkage=BY_LAG, by="equation")).mixing
    assert mixing.concentration.dims == ("equation",)
    assert (mixing.shrinkage.dims, mixing.shrinkage.shape) == (("equation", "lag"), (3, 2))


def test_learned_factors_rebuild_the_variances():
    block = gibbs_block(bv.IndependentMinnesota(GAMMA, GAMMA))
    tightness, cross = block.factors
    rebuilt = block.variance * 0.3**tightness.power * 0.7**cross.power
    np.testing.assert_allclose(rebuilt, gibbs_block(bv.IndependentMinnesota(0.3, 0.7)).variance)


def test_base_moments_take_learned_settings_at_their_median():
    spec = bv.BVAR(DATA, 2, bv.Lasso(base=bv.Ridge(GAMMA))).spec
    mean, variance = spec.prior._base_moments(spec)
    np.testing.assert_array_equal(mean, np.zeros((2, 3, 3)))
    np.testing.assert_allclose(variance, np.full((2, 3, 3), stats.gamma.median(3, scale=1 / 4)))


@pytest.mark.parametrize(("steady_state", "expected"), [(None, 1), (bv.SteadyState(), 0.9)])
def test_the_automatic_own_lag_mean_is_used_and_recorded(steady_state, expected):
    data = DATA.assign(c=DATA["c"].cumsum())
    spec = bv.BVAR(data, 2, bv.SpikeAndSlab(), steady_state=steady_state).spec
    np.testing.assert_array_equal(spec.prior._constants(spec)["own_lag_mean"][1], [0, 0, expected])
    np.testing.assert_array_equal(
        spec.prior._gibbs_component(spec).mean[0], np.diag([0, 0, expected])
    )


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"prior": bv.NormalGamma(concentration=[0.1, 1])}, "concentration .* grid"),
        ({"covariance": bv.LKJ()}, "LKJ"),
        ({"prior": bv.Ridge(), "covariance": bv.InverseWishart([1, 2])}, "cov_scale .* grid"),
        ({"covariance": bv.Triangular(bv.Lasso([1, 2]))}, "cov_shrinkage"),
    ],
)
def test_without_a_gibbs_step_auto_means_nuts(options, reason):
    spec = bv.BVAR(DATA, 2, **options).spec
    assert choose(spec, "auto") == "nuts"
    with pytest.raises(bv.ModelError, match=f"{reason}.*'nuts'"):
        choose(spec, "gibbs")


@pytest.mark.parametrize("prior", [*PRIORS, bv.SemiAutomatic(), bv.SSVS()], ids=repr)
def test_every_default_has_a_gibbs_step_and_survives_a_file(prior):
    assert choose(bv.BVAR(DATA, 2, prior).spec, "auto") == "gibbs"
    assert from_plain(json.loads(json.dumps(to_plain(prior))), "prior") == prior


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bv.NormalGamma(0.1, 2, by="lag"), "has none"),
        (lambda: bv.SSVS(by="lag"), "give inclusion a bv.Prior"),
        (lambda: bv.NormalGamma(by="lags"), "Did you mean 'lag'"),
        (lambda: bv.NormalGamma(by=("lag", "lag")), "repeats"),
        (lambda: bv.NormalGamma(by=("own", "equation", "regressor")), "Drop 'own'"),
        (lambda: bv.NormalGamma(concentration=0), "above 0"),
        (lambda: bv.Lasso(bv.Prior("Gamma", alpha=1, beta=1, dims="time")), "cannot vary by time"),
        (lambda: bv.Lasso(base=bv.Horseshoe()), "not Horseshoe"),
        (lambda: bv.Lasso(base=bv.Minnesota()), "Use IndependentMinnesota"),
        (lambda: bv.Lasso(base=bv.Ridge), "the class Ridge"),
        (lambda: bv.SSVS(spike=2, slab=1), "spike must be below slab"),
        (lambda: bv.SpikeAndSlab(inclusion=1.5), "between 0 and 1"),
        (lambda: bv.SpikeAndSlab(inclusion=GAMMA), "stays in range"),
        (lambda: bv.Ridge(bv.Prior("Normal", mu=0, sigma=1)), "stays in range"),
    ],
)
def test_bad_settings_are_refused(make, message):
    with pytest.raises(bv.ModelError, match=message):
        bv.BVAR(DATA, 2, make())


def test_an_unknown_series_is_refused_at_once():
    with pytest.raises(bv.DataError, match="no series named 'gdp'"):
        bv.BVAR(DATA, 2, bv.SSVS(base=bv.IndependentMinnesota(own_lag_mean={"gdp": 1})))


@pytest.mark.parametrize("data", [DATA[:9], DATA.assign(d=DATA["a"] - DATA["b"])])
def test_semi_automatic_without_ols_names_another_base(data):
    with pytest.raises(bv.ModelError, match=r"SemiAutomatic .* base=bv\.IndependentMinnesota"):
        bv.BVAR(data, 2, bv.SSVS())


@pytest.mark.parametrize("concentration", [0.05, 2])
def test_normal_gamma_draws_follow_the_mixture(concentration):
    model = bv.BVAR(DATA, 2, bv.NormalGamma(concentration, 30), standardize=False)
    rng = np.random.default_rng(2)
    variances = rng.gamma(concentration, 2 / (concentration * 30), 20_000)
    expected = np.abs(rng.normal(0, np.sqrt(variances)))
    drawn = np.abs(prior_draws(model, "coefs", 400).ravel())
    assert stats.ks_2samp(drawn, expected).pvalue > 0.001


def test_ssvs_draws_follow_the_mixture():
    model = bv.BVAR(DATA, 2, bv.SSVS(0.1, 2, 0.3, bv.Ridge(4)), standardize=False)

    def cdf(x):
        return 0.7 * stats.norm.cdf(x, 0, 0.2) + 0.3 * stats.norm.cdf(x, 0, 4)

    assert stats.kstest(prior_draws(model, "coefs", 400).ravel(), cdf).pvalue > 0.001


@pytest.mark.parametrize(
    "options",
    [
        {"prior": bv.Horseshoe(), "covariance": bv.LKJ(), "steady_state": bv.SteadyState()},
        {"prior": bv.SpikeAndSlab(), "covariance": bv.Triangular(bv.SSVS(), shape=2, rate=2)},
        {"prior": bv.Lasso([10, 100], by="lag")},
    ],
)
def test_prior_predictive_draws(options):
    import pymc as pm

    model = bv.BVAR(DATA, 2, **options).to_pymc()
    quick = {"compile_kwargs": {"mode": "FAST_COMPILE"}, "random_seed": 1}
    y = pm.sample_prior_predictive(5, model=model, **quick).prior_predictive["y"]
    assert y.shape == (1, 5, len(DATA) - 2, 3) and np.isfinite(y).all()


def test_indicators_are_recovered_with_their_conditional_probability():
    import pymc as pm

    model = bv.BVAR(DATA, 1, bv.SSVS(0.1, 1, 0.3, bv.Ridge()), standardize=False)
    pymc_model = model.to_pymc()
    wanted = [pymc_model["coefs"], pymc_model["aux_log_odds"]]
    coefs, log_odds = pm.draw(wanted, random_seed=3, mode="FAST_COMPILE")
    slab, spike = 0.3 * stats.norm.pdf(coefs), 0.7 * stats.norm.pdf(coefs, 0, 0.1)
    dims = ("chain", "draw", "lag", "equation", "regressor")
    posterior = xr.Dataset({"aux_log_odds": (dims, np.tile(log_odds, (1, 10_000, 1, 1, 1)))})
    included = model.prior._recover(model.spec, posterior, np.random.default_rng(1))["included"]
    assert included.dtype == np.int8
    np.testing.assert_allclose(included.mean(dims[:2]), slab / (slab + spike), atol=4 * 0.005)
    with pytest.raises(bv.ModelError, match="keep all of its variables"):
        model.prior._recover(model.spec, xr.Dataset(), np.random.default_rng(1))


HARD_DATA = {
    "levels": (1e4 + DATA.cumsum(), 3),
    "one series": (DATA[["a"]], 2),
    "more regressors than rows": (DATA[:14], 6),
}


@pytest.mark.parametrize("prior", [PRIORS[0], PRIORS[3], PRIORS[8]], ids=repr)
@pytest.mark.parametrize("case", slow_but(HARD_DATA, "more regressors than rows"))
def test_nuts_can_start_on_hard_data(prior, case):
    model = bv.BVAR(*HARD_DATA[case], prior, covariance=bv.Triangular()).to_pymc()
    log_density = model.compile_fn(model.logp(), mode="FAST_COMPILE")
    shapes = model.eval_rv_shapes()
    assert np.isfinite(log_density({x.name: np.zeros(shapes[x.name]) for x in model.value_vars}))


def test_whitening_is_undone_by_its_inverse():
    model = bv.BVAR(*HARD_DATA["levels"], bv.Ridge()).to_pymc("working")
    whitening = model.rvs_to_transforms[model["aux_coefs"]]
    scores = np.random.default_rng(1).standard_normal((3, 3, 3))
    again = whitening.forward(whitening.backward(scores)).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(again, scores, atol=1e-8)


def test_declaring_a_model_loads_no_compiler():
    code = (
        "import sys, pymc_bvar as bv;"
        "bv.from_spec('normal_gamma_rowwise', bv.datasets.us_macro(), method='gibbs');"
        "assert not {'pymc', 'pytensor', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
