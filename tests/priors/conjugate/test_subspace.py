import itertools
import json

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logsumexp, softmax
from support import large_priors as plain
from support.agreement import assert_mean, assert_same_posterior
from support.nuts_references import assert_agrees_with_nuts, assert_nuts_runs
from support.reference import REFERENCE
from support.simulation import quick_fit

import pymc_bvar as bv
from pymc_bvar.kernels.conjugate import niw

PAPER_TIGHTNESS = [0.001, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 2, 3, 4, 5]
PAPER_WEIGHT = [*np.arange(0.01, 0.97, 0.05), 0.99]
SMALL_GRID = {"tightness": [0.1, 0.3, 1], "weight": [0.05, 0.3], "factors": [1, 3]}


def subspace(data, lags=2, scale=1, tightness=0.2, own_lag_mean="auto", exog=None, **settings):
    prior = bv.Subspace(bv.Minnesota(tightness, own_lag_mean=own_lag_mean), **settings)
    return bv.BVAR(data, lags, prior, covariance=bv.InverseWishart(scale), exog=exog)


def plain_prior(model, tightness, weight, factors):
    design = model.spec.design
    shrunk = (1 / np.outer(np.arange(1, design.lags + 1), design.scales) ** 2).ravel()
    B0, fixed = model.prior.base._prior_mean(design), np.array([1e7])
    return plain.subspace_prior(design.X, B0, shrunk, fixed, tightness, weight, factors)


def test_fixed_hyperparameters_match_the_reference(workload):
    case = REFERENCE["subspace"]["fixed"]
    settings = {"weight": case["weight"], "factors": case["factors"], **case["base"]}
    model = subspace(workload(case["data"])[0], case["lags"], case["cov_scale"], **settings)
    expected = case["log_marginal_likelihood"]
    assert model.log_marginal_likelihood() == pytest.approx(expected, abs=1e-4)
    posterior = model.fit(draws=4000, chains=1, random_seed=1).posterior
    assert set(posterior.data_vars) == {"coefs", "intercept", "cov"}
    assert_mean(posterior["coefs"][:, :, 0, 0, :3], case["first_lag"])


def test_the_papers_grid_matches_the_reference(workload):
    case = REFERENCE["subspace"]["paper_grid"]
    model = subspace(
        workload(case["data"])[0],
        case["lags"],
        tightness=bv.Prior("Gamma", mode=0.2, sigma=0.4, grid=PAPER_TIGHTNESS),
        own_lag_mean=0,
        weight=bv.Prior("Beta", alpha=160, beta=120, grid=PAPER_WEIGHT),
    )
    posterior = model.fit(draws=4000, chains=1, random_seed=1).posterior
    assert float(posterior["tightness"].mean()) == pytest.approx(case["tightness_mean"], abs=5e-4)
    assert_mean(posterior["weight"], case["weight_mean"], rounding=5e-4)
    assert_mean(posterior["factors"], case["factors_mean"], rounding=5e-3)


def test_weight_0_is_minnesota(example3):
    ours, theirs = bv.BVAR(example3, 2, bv.Subspace(weight=0, factors=2)), bv.BVAR(example3, 2)
    expected = theirs.log_marginal_likelihood()
    assert ours.log_marginal_likelihood() == pytest.approx(expected, abs=2e-3)
    assert_same_posterior(ours.fit(random_seed=1), theirs.fit(random_seed=2))


def test_under_a_loose_base_the_fit_averages_least_squares_and_the_factor_regression(example3):
    model = subspace(example3, tightness=1e4, own_lag_mean=0, weight=0.7, factors=2)
    design = model.spec.design
    X, Y = design.X, design.Y
    components = np.linalg.svd(X[:, :-1] - X[:, :-1].mean(axis=0))[0][:, :2]
    by_factors = Y.mean(axis=0) + components @ components.T @ Y
    expected = 0.7 * by_factors + 0.3 * X @ np.linalg.lstsq(X, Y)[0]

    values = {"tightness": 1e4, "decay": 2, "weight": 0.7, "factors": 2}
    B0, P0, _, _ = model.prior._numeric_moments(design, values)
    exact = niw.posterior(X, Y, B0, P0, np.eye(3), 5).mean
    np.testing.assert_allclose(X @ exact, expected, atol=1e-7)
    posterior = model.fit(random_seed=1).posterior
    for name, value in design.to_data_units(np.linalg.lstsq(X, expected)[0]).items():
        assert_mean(posterior[name], value)


def test_the_adaptive_grid_equals_dense_quadrature(example3):
    model = bv.BVAR(example3, 2, bv.Subspace())
    u = np.linspace(-3, 1.5, 40), np.linspace(-4.5, 0.5, 40), np.linspace(-2, 3.5, 40)
    tightness, weight, scale = np.exp(u[0]), expit(u[1]), np.exp(u[2])
    log_priors = (
        model.prior.base.tightness._density().logpdf(tightness) + u[0],
        stats.beta(24, 18).logpdf(weight) + np.log(weight * (1 - weight)),
        stats.norm(0, 1.5).logpdf(u[2]),
        np.full(3, -np.log(3)),
    )
    regression = model.prior._regression(model.spec)
    log_mass = regression.log_marginal_likelihood(tightness, weight, scale) + sum(
        np.ix_(*log_priors)
    )
    expected = logsumexp(log_mass) + sum(np.log(each[1] - each[0]) for each in u)
    expected += model.spec.design.log_jacobian
    assert model.log_marginal_likelihood() == pytest.approx(expected, abs=5e-3)
    posterior = model.fit(random_seed=1).posterior
    points = np.meshgrid(tightness, weight, scale, [1, 2, 3], indexing="ij")
    for name, values in zip(("tightness", "weight", "cov_scale", "factors"), points, strict=True):
        mean = (softmax(log_mass) * values).sum()
        assert_mean(posterior[name], mean)
        assert_mean((posterior[name] - mean) ** 2, (softmax(log_mass) * (values - mean) ** 2).sum())


@pytest.mark.slow
def test_a_second_mode_is_kept(workload):
    data = workload("huge166")[0].iloc[:, :98]
    model = bv.BVAR(data, 2, bv.Subspace())
    # One mode on each side. Two uniform priors that meet there average to a third.
    parts = [
        bv.BVAR(data, 2, bv.Subspace(bv.Minnesota(bv.Prior("Uniform", lower=low, upper=high))))
        for low, high in ((0, 0.01), (0.01, 0.1), (0, 0.1))
    ]
    left, right, whole = (each.log_marginal_likelihood() for each in parts)
    assert abs(left + np.log(0.1) - right - np.log(0.9)) < 4
    assert whole == pytest.approx(np.logaddexp(left + np.log(0.1), right + np.log(0.9)), abs=0.05)
    tightness = model.fit(draws=200, chains=1, random_seed=1).posterior["tightness"]
    assert 0.05 < float((tightness > 0.01).mean()) < 0.95


@pytest.mark.parametrize(("lags", "columns", "most"), [(1, 1, 1), (1, 3, 1), (2, 3, 3), (4, 7, 10)])
def test_the_default_factors_stop_at_the_ledermann_bound(lags, columns, most):
    model = bv.BVAR(bv.datasets.us_macro().iloc[:, :columns], lags, bv.Subspace())
    hypers = model.prior._hyperparameters(model.spec.design)
    assert hypers["factors"] == tuple(range(1, most + 1))
    assert hypers["weight"] == bv.Prior("Beta", alpha=8 * columns, beta=6 * columns)
    assert model.fit(draws=20).posterior["factors"].max() <= most


def test_focus_weighs_points_by_the_fit_and_the_scale_by_the_likelihood(example3):
    data, scales = example3[:40], np.array([0.5, 2, 8])
    model = subspace(data, scale=scales, focus=["GDP", "tbill"], **SMALL_GRID)
    design, points = model.spec.design, list(itertools.product(*SMALL_GRID.values()))
    X, Y, unit = design.X, design.Y, np.diag(design.scales**2)
    log_fit, mean_scale = [], []
    for prior in (plain_prior(model, *point) for point in points):
        E = (Y - X @ niw.posterior(X, Y, *prior, unit, 5).mean)[:, [0, 2]]
        log_fit.append(-len(Y) / 2 * np.linalg.slogdet(E.T @ E / len(Y))[1])
        each = [niw.log_marginal_likelihood(X, Y, *prior, s * unit, 5)[0] for s in scales]
        mean_scale.append(softmax(each) @ scales)
    posterior = model.fit(random_seed=1).posterior
    expected = softmax(log_fit) @ np.column_stack([points, mean_scale])
    for name, mean in zip((*SMALL_GRID, "cov_scale"), expected, strict=True):
        assert_mean(posterior[name], mean)


def test_per_equation_integrates_each_equation_over_its_own_grid(example3):
    scales = np.array([1.0, 4.0])
    model = subspace(example3[:60], scale=scales, per_equation=True, **SMALL_GRID)
    design, points = model.spec.design, list(itertools.product(*SMALL_GRID.values()))
    table = np.empty((2, 3, len(points)))
    for s, i, j in np.ndindex(table.shape):
        prior = (*plain_prior(model, *points[j]), scales[s] * design.scales**2, 5)
        regression = plain.equation(design.X, design.Y, i, *prior)
        table[s, i, j] = niw.log_marginal_likelihood(*regression)[0] - np.log(len(points))
    by_scale = logsumexp(table, axis=2).sum(axis=1) - np.log(2)
    expected = logsumexp(by_scale) + design.log_jacobian
    assert model.log_marginal_likelihood() == pytest.approx(expected, abs=1e-6)
    posterior = model.fit(random_seed=1).posterior
    means = np.einsum("s,sij,jh->hi", softmax(by_scale), softmax(table, axis=2), np.array(points))
    for name, mean in zip(SMALL_GRID, means, strict=True):
        assert posterior[name].dims == ("chain", "draw", "equation")
        assert_mean(posterior[name], mean)
    assert_mean(posterior["cov_scale"], softmax(by_scale) @ scales)


def test_per_equation_at_one_point_is_the_symmetric_prior(example3):
    settings = {"weight": 0.4, "factors": 2, "exog": bv.datasets.us_macro().iloc[:, -1:] ** 2}
    settings["exog"].columns = ["square"]
    apart, together = (subspace(example3, per_equation=each, **settings) for each in (True, False))
    assert apart.log_marginal_likelihood() == pytest.approx(together.log_marginal_likelihood())
    assert_same_posterior(apart.fit(random_seed=1), together.fit(random_seed=2))


def test_per_equation_with_one_equation_has_the_same_continuous_posterior(example3):
    weight = bv.Prior("Beta", alpha=1, beta=1)
    apart = bv.BVAR(example3["inflation"], 4, bv.Subspace(factors=[1, 2], per_equation=True))
    together = bv.BVAR(example3["inflation"], 4, bv.Subspace(factors=[1, 2], weight=weight))
    expected = together.log_marginal_likelihood()
    assert apart.log_marginal_likelihood() == pytest.approx(expected, abs=0.01)
    a = apart.fit(chains=1, draws=2000, random_seed=1)
    b = together.fit(chains=1, draws=2000, random_seed=2)
    for name in ("tightness", "weight", "cov_scale"):
        assert_mean(b.posterior[name] - a.posterior[name].values.ravel(), 0)


@pytest.mark.parametrize("dummies", [{}, {"sum_of_coefficients": 2.0, "initial_observation": 1.0}])
def test_the_collapsed_model_sums_the_factors_out(example3, dummies):
    weight = bv.Prior("Beta", alpha=2, beta=3)
    prior = bv.Subspace(bv.Minnesota(0.3, **dummies), weight)
    model = bv.BVAR(example3, 2, prior, covariance=bv.InverseWishart(2))
    collapsed, design = model.to_pymc("collapsed"), model.spec.design
    assert [each.name for each in collapsed.free_RVs] == ["weight"]

    terms, wishart = [], (2 * np.diag(design.scales**2), 5)
    for factors in (1, 2, 3):
        values = {"tightness": 0.3, "decay": 2, "weight": 0.5, "factors": factors, **dummies}
        B0, P0, X, Y = prior._numeric_moments(design, values)
        np.testing.assert_allclose(B0, plain_prior(model, 0.3, 0.5, factors)[0], atol=1e-10)
        stacked = np.vstack([X, design.X]), np.vstack([Y, design.Y])
        both = niw.log_marginal_likelihood(*stacked, B0, P0, *wishart)[0]
        terms.append(both - niw.log_marginal_likelihood(X, Y, B0, P0, *wishart)[0])
    expected = logsumexp(terms) - np.log(3) + design.log_jacobian + stats.beta(2, 3).logpdf(0.5)
    logp = collapsed.compile_logp(jacobian=False, mode="FAST_COMPILE")
    assert logp({"weight_logodds__": 0.0}) == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_nuts_on_the_full_model_agrees(example3):
    model = bv.BVAR(example3[["gdp", "tbill"]][:60], 2, bv.Subspace(factors=[1, 2]))
    run = {"draws": 1000, "tune": 300, "chains": 2, "random_seed": 1, "sampler_kwargs": None}
    assert_agrees_with_nuts("subspace", model, model.fit(random_seed=2), **run)
    assert_nuts_runs(model)


@pytest.mark.slow
def test_nuts_on_the_collapsed_model_agrees(example3):
    import pymc as pm

    model = bv.BVAR(example3[:60], 2, bv.Subspace())
    options = {"chains": 2, "cores": 1, "nuts_sampler": "pymc", "progressbar": False}
    trace = pm.sample(600, tune=300, model=model.to_pymc("collapsed"), random_seed=1, **options)
    assert_same_posterior(model.fit(random_seed=2), model.to_idata(trace, random_seed=3))


@pytest.mark.parametrize("settings", [{}, {"focus": "GDPC1"}, {"per_equation": True}], ids=str)
def test_data_in_levels_fit(workload, settings):
    data, lags = workload("levels7")
    prior = bv.Subspace(bv.Minnesota([0.1, 1, 10]), **settings)
    idata = quick_fit(data, lags, draws=20, prior=prior, standardize=False)
    assert np.isfinite(bv.forecast(idata, 2).predictions["y"]).all()


def test_a_saved_fit_keeps_its_declaration(example3, tmp_path):
    from pymc_bvar.results.view import Fit
    from pymc_bvar.specification.serialization import from_plain

    factors = bv.Prior("Exponential", lam=1, grid=[1, 2])
    prior = bv.Subspace(weight=[0.1, 0.5], factors=factors, focus="gdp")
    bv.save(quick_fit(example3, prior=prior), tmp_path / "fit.nc")
    assert from_plain(Fit(bv.load(tmp_path / "fit.nc")).model["prior"], "prior") == prior


def test_too_few_factors_are_noticed():
    with pytest.warns(bv.Notice, match="factors piles up at 3"):
        quick_fit(bv.datasets.us_macro(), prior=bv.Subspace(weight=0.9, factors=[1, 2, 3]))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weight": 1}, "below 1"),
        ({"weight": [0.5, 1]}, "below 1"),
        ({"weight": -0.1}, "between 0 and 1"),
        ({"weight": bv.Prior("Gamma", alpha=1, beta=1)}, "stays in range"),
        ({"weight": bv.Prior("Beta", alpha=1, beta=1, dims="equation")}, "per_equation=True"),
        ({"factors": 0}, "whole number"),
        ({"factors": [1, 2.5]}, "whole number"),
        ({"factors": []}, "different finite numbers"),
        ({"factors": bv.Prior("Exponential", lam=1)}, "needs a grid"),
        ({"factors": 7}, "only 6 principal components"),
        ({"focus": []}, "must name"),
        ({"focus": "gdp", "per_equation": True}, "Leave one of them out"),
        ({"per_equation": "yes"}, "True or False"),
        ({"base": bv.Flat()}, "tightness=10"),
        ({"base": bv.Minnesota(sum_of_coefficients=1), "focus": "gdp"}, "sum_of_coefficients"),
        ({"base": bv.Minnesota(decay=[1, 2]), "per_equation": True}, "learned decay"),
    ],
)
def test_bad_settings_are_refused(example3, settings, message):
    with pytest.raises(bv.ModelError, match=message):
        bv.BVAR(example3, 2, bv.Subspace(**settings))


def test_what_only_the_grid_can_do_is_refused_elsewhere(example3):
    with pytest.raises(bv.DataError, match="Did you mean 'gdp'"):
        bv.BVAR(example3, 2, bv.Subspace(focus="gpd"))
    for settings in ({"focus": "gdp"}, {"per_equation": True}):
        with pytest.raises(bv.ModelError, match="StudentT"):
            bv.BVAR(example3, 2, bv.Subspace(**settings), volatility=bv.StudentT())
        for form in ("full", "collapsed"):
            with pytest.raises(bv.ModelError, match="method='analytic'"):
                bv.BVAR(example3, 2, bv.Subspace(**settings)).to_pymc(form)
    with pytest.raises(bv.ModelError, match="no marginal likelihood"):
        bv.BVAR(example3, 2, bv.Subspace(focus="gdp")).log_marginal_likelihood()


@pytest.mark.parametrize("more", [{}, {"per_equation": True}, {"focus": "gdp"}])
def test_the_large_base_takes_over_once_the_lags_pass_a_quarter_of_the_rows(example3, more):
    loose, tight = bv.Minnesota(10), bv.Minnesota(0.1)
    model = bv.BVAR(example3, 4, bv.Subspace(loose, 0.5, 2, large_base=tight, **more))
    with pytest.warns(bv.Notice, match="large_base, with 12 lag columns for 47 rows"):
        short = model.between(end=example3.index[50])
    for found, base in ((short, tight), (model.between(end=example3.index[51]), loose)):
        expected = bv.BVAR(found.data, 4, bv.Subspace(base, 0.5, 2, **more))
        draws = [each.fit(draws=5, random_seed=1).posterior["coefs"] for each in (found, expected)]
        np.testing.assert_array_equal(*draws)


def test_the_large_base_is_checked_saved_and_in_the_pymc_model(example3, tmp_path):
    with pytest.raises(bv.ModelError, match="large_base cannot be Ridge"):
        bv.Subspace(large_base=bv.Ridge())
    data, dummies = example3.iloc[:30], bv.Minnesota(sum_of_coefficients=1)
    with pytest.raises(bv.ModelError, match="cannot combine focus"):
        bv.BVAR(data, 4, bv.Subspace(focus="gdp", large_base=dummies))
    model = bv.from_spec("huber_koop_flat1", data, lags=4)
    assert "tightness" in model.to_pymc().named_vars
    bv.save(model.fit(draws=5), tmp_path / "fit.nc")
    stored = json.loads(bv.load(tmp_path / "fit.nc").posterior.attrs["model"])["prior"]
    assert stored["base"]["tightness"]["distribution"] == "Gamma"
    assert "large_base" not in stored


@pytest.mark.parametrize("setting", [{"per_equation": True}, {"focus": "gdp"}])
def test_the_grids_own_settings_are_refused_wherever_a_sampler_would_ignore_them(example3, setting):
    (name,), prior = setting, bv.Subspace(**setting)
    with pytest.raises(bv.ModelError, match=f"cannot combine {name} with gaps"):
        bv.BVAR(example3.mask(example3.eq(example3.iloc[50, 0])), 2, prior)
    with pytest.raises(bv.ModelError, match=r"Use method='analytic'\.$"):
        bv.BVAR(example3, 2, prior).fit("gibbs")
