import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from support.agreement import assert_mean
from support.conjugate import log_evidence, moments_of, regression, updated
from support.notices import notices_of
from support.nuts_references import assert_agrees_with_nuts
from support.small_var import exog_for, small_var

import pymc_bvar as bv

DATA = small_var(100)
EXOG = exog_for(DATA)
QUIET = {"chains": 2, "random_seed": 1, "progressbar": False}


def random_moments(K, m=3, seed=1):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(K + 3, K)), rng.normal(size=(m + 2, m))
    return rng.normal(0, 0.2, (K, m)), a.T @ a, b.T @ b, m + 2.0


def exact_fit(data, prior, lags=2, **options):
    return bv.BVAR(data, lags, prior, **options).fit(draws=2, chains=1)


def assert_same_moments(found, expected, rtol=1e-7):
    for a, b in zip(found, expected, strict=True):
        np.testing.assert_allclose(a, b, rtol=rtol, atol=rtol * np.abs(b).max())


@pytest.mark.parametrize("standardize", [True, False])
def test_it_is_the_textbook_prior_in_the_datas_units(standardize):
    prior, rows = random_moments(9), regression(DATA, 2, EXOG)
    model = bv.BVAR(DATA, 2, bv.NormalInverseWishart(*prior), exog=EXOG, standardize=standardize)
    assert model.log_marginal_likelihood() == pytest.approx(log_evidence(prior, *rows))
    fit, (B, _, S, dof) = model.fit(**QUIET), updated(prior, *rows)
    assert_mean(fit.posterior["coefs"], B[:6].reshape(2, 3, 3).mT)
    assert_mean(fit.posterior["intercept"], B[6])
    assert_mean(fit.posterior["cov"], S / (dof - 4))
    assert_same_moments(moments_of(bv.FromPosterior(fit)), updated(prior, *rows))


def test_a_term_that_the_sample_cannot_estimate_is_integrated_out():
    exog = EXOG.assign(late=2.0, double=2 * EXOG["oil"] - 1)
    prior = random_moments(10)
    model = bv.BVAR(DATA, 2, bv.NormalInverseWishart(*prior), exog=exog)
    expected = log_evidence(prior, *regression(DATA, 2, exog))
    assert model.log_marginal_likelihood() == pytest.approx(expected)


def test_labels_say_what_positions_do():
    B, P, S, dof = random_moments(7)
    names, series = [f"L{lag}.{x}" for lag in (1, 2) for x in DATA] + ["const"], list(DATA)
    tables = [pd.DataFrame(*each) for each in ((B, names, series), (P, names, names))]
    tables.append(pd.DataFrame(S, series, series))
    coefs = xr.DataArray(B[:6].reshape(2, 3, 3).mT, dims=("lag", "equation", "regressor"))
    lagged = B * (np.arange(7) < 6)[:, None]
    for plain, labelled in [
        ((B, P, S), [each.iloc[::-1, ::-1] for each in tables]),
        ((lagged, P, S), (coefs.assign_coords(equation=series).isel(equation=[2, 0, 1]), P, S)),
        ((np.zeros((7, 3)), 2 * np.eye(7), np.diag([1, 2, 3])), (0, 2, {"c": 3, "a": 1, "b": 2})),
        ((np.eye(7, 3) * [0, 2, 0], P, S), ({"b": {"L1.b": 2}, "a": {"L2.a": 0}}, P, S)),
    ]:
        a, b = (bv.BVAR(DATA, 2, bv.NormalInverseWishart(*x, dof)) for x in (plain, labelled))
        assert a.log_marginal_likelihood() == pytest.approx(b.log_marginal_likelihood())


def test_without_a_precision_the_other_terms_are_as_vague_as_minnesotas():
    options = {"exog": EXOG, "seasonal": True}
    prior = bv.Minnesota(0.5, decay=0, own_lag_mean=0)
    minnesota = bv.BVAR(DATA, 1, prior, covariance=bv.InverseWishart(scale=1), **options)
    variances = pd.Series(
        (minnesota.spec.design.scales * minnesota.spec.design.sd) ** 2, list(DATA)
    )
    own = bv.NormalInverseWishart(0, 4 * variances.add_prefix("L1."), variances, 5)
    expected = minnesota.log_marginal_likelihood()
    assert bv.BVAR(DATA, 1, own, **options).log_marginal_likelihood() == pytest.approx(expected)


GAPS = small_var(40, 2).mask(np.arange(80).reshape(40, 2) == 41)
AGAINST_NUTS = {
    "plain": {},
    "pandemic": {"volatility": bv.Pandemic(start="1997Q1")},
    "gaps": {"data": GAPS},
}


@pytest.mark.parametrize("name", AGAINST_NUTS)
def test_the_fast_engines_agree_with_nuts(name):
    prior = bv.NormalInverseWishart(*random_moments(3, 2))
    model = bv.BVAR(**{"data": small_var(40, 2), "lags": 1, "prior": prior} | AGAINST_NUTS[name])
    fit = model.fit(**QUIET)
    assert fit.posterior.attrs["method"] != "nuts"
    run = {"draws": 1500, "chains": 2, "random_seed": 1, "heavy_tails": name == "pandemic"}
    assert_agrees_with_nuts(f"normal_inverse_wishart_{name}", model, fit, **run)


def test_an_earlier_posterior_agrees_with_nuts():
    data = small_var(80, 2)
    model = bv.BVAR(data[59:], 1, bv.FromPosterior(exact_fit(data[:60], bv.Flat(), 1), 0.5))
    run = {"draws": 1500, "chains": 2, "random_seed": 1}
    assert_agrees_with_nuts("from_posterior", model, model.fit(**QUIET), **run)


def test_the_collapsed_form_and_the_priors_draws_have_the_stated_moments():
    B, P, S, _ = random_moments(4)
    model = bv.BVAR(DATA, 1, bv.NormalInverseWishart(B, P, S, 20))
    value = model.to_pymc("collapsed")["marginal_likelihood"].eval()
    assert value == pytest.approx(model.log_marginal_likelihood())
    drawn = model.sample_prior(300, random_seed=1).posterior
    assert_mean(drawn["cov"], S / 16)
    assert_mean(drawn["intercept"], B[3])
    held = model.sample_prior(300, random_seed=1, fixed="cov").posterior
    variances = np.outer(held["cov"][0, 0].values.diagonal(), np.linalg.inv(P).diagonal()[:3])
    assert_mean((held["coefs"] - B[:3].T) ** 2, variances)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"dof": 2}, {}, "dof must exceed 2"),
        ({"scale": [1, -1, 1]}, {}, "scale must be symmetric and positive definite"),
        ({"scale": {"a": 1}}, {}, "scale has no value for b, c"),
        ({"precision": np.tri(4)}, {}, "precision must be symmetric"),
        ({"precision": {"L1.a": 1}}, {}, "precision has nothing for L1.b, L1.c"),
        ({"mean": np.zeros((3, 4))}, {}, "mean has 3 values .* needs 4"),
        ({"mean": [0, 0, 0]}, {}, "a column of the regressors for each series"),
        ({}, {"covariance": bv.InverseWishart()}, "Leave covariance out"),
        ({}, {"steady_state": bv.SteadyState()}, "which SteadyState rules out"),
        ({}, {"exogenous_block": ["a"]}, "cannot keep an exogenous_block"),
    ],
)
def test_mistakes_are_named(changes, options, message):
    prior = bv.NormalInverseWishart(**{"mean": 0, "precision": 1, "scale": 1, "dof": 5} | changes)
    with pytest.raises(bv.ModelError, match=message):
        bv.BVAR(DATA, 1, prior, **options)


@pytest.mark.parametrize("exog", [None, EXOG[["oil"]]], ids=["plain", "exog"])
@pytest.mark.parametrize("prior", [bv.Flat(), bv.NormalInverseWishart(0, 3, 1, 6)], ids=repr)
def test_fitting_the_parts_in_turn_equals_fitting_the_whole(prior, exog):
    latest, evidence = prior, []
    for part in (DATA[:40], DATA[38:80], DATA[78:]):
        model = bv.BVAR(part, 2, latest, exog=exog)
        evidence += [model.log_marginal_likelihood()] if prior._proper else []
        latest = bv.FromPosterior(model.fit(draws=2))
    whole = bv.BVAR(DATA, 2, prior, exog=exog)
    assert_same_moments(moments_of(latest), moments_of(bv.FromPosterior(whole.fit(draws=2))))
    if evidence:
        assert sum(evidence) == pytest.approx(whole.log_marginal_likelihood())


@pytest.mark.parametrize("exog", [EXOG, 1 - EXOG], ids=["from 0", "from 1"])
def test_a_break_that_only_the_second_half_has_is_estimated_as_in_the_whole(exog):
    early = bv.FromPosterior(exact_fit(DATA[:50], bv.Flat(), exog=exog))
    late = bv.FromPosterior(exact_fit(DATA[48:], early, exog=exog))
    np.testing.assert_allclose(late.mean, np.linalg.lstsq(*regression(DATA, 2, exog))[0], atol=1e-5)


@pytest.mark.parametrize("options", [{}, {"standardize": False}, {"exclude": ["1995Q1"]}], ids=repr)
def test_a_minnesota_fit_leaves_its_exact_posterior(options):
    prior = bv.Minnesota(0.2, sum_of_coefficients=1, dummies=[bv.LongRunPrior([1, -1], 2)])
    model = bv.BVAR(DATA + 1e3, 2, prior, covariance=bv.InverseWishart(2, 9), **options)
    fit = model.fit(**QUIET)
    B, P, S, dof = moments_of(bv.FromPosterior(fit))
    assert dof == 9 + 4 + model.spec.design.n_rows
    assert_mean(fit.posterior["intercept"], B[6])
    assert_mean(fit.posterior["cov"], S / (dof - 4))
    variances = np.outer(np.linalg.inv(P).diagonal()[:6], S.diagonal() / (dof - 4))
    squares = (fit.posterior["coefs"] - B[:6].reshape(2, 3, 3).mT) ** 2
    assert_mean(squares, variances.reshape(2, 3, 3).mT)


@pytest.mark.parametrize("options", [{"exog": EXOG}, {"seasonal": True}], ids=["exog", "seasonal"])
def test_matched_moments_tend_to_the_exact_ones(options):
    def posterior(tightness):
        model = bv.BVAR(
            DATA, 1, bv.Minnesota(tightness), covariance=bv.InverseWishart(1), **options
        )
        return moments_of(bv.FromPosterior(model.fit(draws=10_000, **QUIET)))

    (B, P, S, dof), (B0, P0, S0, dof0) = posterior([0.2]), posterior(0.2)
    assert not np.array_equal(B, B0)
    # Each has five Monte Carlo errors, for 20,000 draws of three series.
    sd = np.sqrt(np.outer(np.linalg.inv(P0).diagonal(), S0.diagonal() / dof0))
    np.testing.assert_array_less(np.abs(B - B0) / sd, 5 / 20_000**0.5)
    np.testing.assert_allclose(np.linalg.eigvals(np.linalg.solve(P0, P)), 1, atol=10 / 60_000**0.5)
    assert dof == pytest.approx(dof0, rel=5 / 60_000**0.5)
    np.testing.assert_allclose(S.diagonal() / dof, S0.diagonal() / dof0, rtol=0.005)


def test_a_benchmarks_draws_are_matched():
    fit = bv.AR(DATA, 1).fit(draws=100, random_seed=1)
    mean = fit.posterior["coefs"].mean(("chain", "draw"))[0]
    np.testing.assert_allclose(np.asarray(bv.FromPosterior(fit).mean)[:3], mean.T)


def test_a_discount_keeps_the_means_and_loosens_the_rest():
    fit = exact_fit(DATA, bv.Flat())
    B, P, S, dof = moments_of(bv.FromPosterior(fit))
    assert_same_moments(moments_of(bv.FromPosterior(fit, 0.25)), (B, P / 4, S / 4, 3 + dof / 4))


def test_its_fit_is_saved_and_can_be_updated_again(tmp_path):
    early = bv.BVAR(DATA[:60], 2).fit(**QUIET)
    model = bv.BVAR(DATA[58:], 2, bv.FromPosterior(early, 0.9))
    assert len(repr(model)) < 400
    bv.save(fit := model.fit(draws=20, **QUIET), tmp_path / "fit.nc")
    loaded = bv.load(tmp_path / "fit.nc")
    assert bv.FromPosterior(loaded) == bv.FromPosterior(fit)
    assert np.isfinite(bv.forecast(loaded, 2).predictions["y"]).all()
    (path := tmp_path / "model.toml").write_text('lags = 2\nprior = {kind = "FromPosterior"}')
    with pytest.raises(bv.ModelError, match="a model file reads no other file"):
        bv.from_spec(path, DATA)


def test_an_update_has_the_log_prior_of_its_moments():
    prior = bv.FromPosterior(exact_fit(DATA[:60], bv.Flat(), 1))
    model = bv.BVAR(DATA[59:], 1, prior)
    fit, (_, _, S, dof) = model.fit(draws=4, chains=1), moments_of(prior)
    expected = stats.invwishart(dof, S).logpdf(fit.posterior["cov"].values[0].T)
    for given in (None, model):
        found = bv.compute_log_prior(fit, model=given).log_prior["cov"].values[0]
        np.testing.assert_allclose(np.diff(found), np.diff(expected))


def test_what_would_mislead_is_said():
    prior = bv.FromPosterior(exact_fit(DATA[:60], bv.Flat()))
    assert not notices_of(bv.BVAR, DATA[58:], 2, prior)
    with pytest.raises(bv.ModelError, match=f"{DATA.index[52]} to {DATA.index[59]}, so they would"):
        bv.BVAR(DATA[50:], 2, prior)
    bv.BVAR(DATA, 2, bv.NormalInverseWishart(prior.mean, prior.precision, prior.scale, prior.dof))
    with pytest.raises(bv.DataError, match=r"FromPosterior: mean: .* 'L2.a'"):
        bv.BVAR(DATA[58:], 1, prior)
    with pytest.raises(bv.ModelError, match=r"nothing for L3\.a"):
        bv.BVAR(DATA[58:], 3, prior)
    with pytest.raises(bv.ModelError, match=r"Use seasonal=\['b'\]"):
        bv.BVAR(DATA, 2, bv.FromPosterior(exact_fit(DATA, bv.Flat(), seasonal=["b"])))
    with pytest.raises(bv.ModelError, match="2 are too few for 7 regressors"):
        bv.FromPosterior(exact_fit(DATA, None))
    sparse = bv.BVAR(DATA, 1, sparsify=bv.SAVS(algorithm="median")).fit(draws=50)
    with pytest.raises(bv.ModelError, match="the same in all of this fit's draws"):
        bv.FromPosterior(sparse)
    with pytest.raises(bv.ModelError, match="discount must be at most 1"):
        bv.FromPosterior(sparse, 2)


def test_a_crash_that_the_new_rows_cannot_judge_is_refused():
    data = small_var(140)
    data.loc["2020Q2"] -= [30, 8, 8]
    old, early, later = (
        bv.FromPosterior(bv.BVAR(data[:end], 2).fit(**QUIET))
        for end in ("2010Q2", "2018Q4", "2020Q3")
    )
    for rows, prior, first in [
        (data["2018Q3":"2020Q2"], early, "2020Q2"),  # too short to find it
        (data["2016Q1":"2020Q2"], old, "2020Q2"),  # found, but a forecast would start in it
        (data["2020Q2":"2022Q1"], later, "2020Q2"),  # among the lags
        (100 * data["2021Q1":], later, r"\d"),  # in other units
    ]:
        with pytest.raises(bv.ModelError, match=f"{first} is of a crash or in other units"):
            bv.BVAR(rows, 2, prior)
        bv.BVAR(rows, 2, prior, exclude=None)
    for rows, prior in [(data["2018Q3":], early), (data["2010Q1":"2020Q2"], old)]:
        assert bv.BVAR(rows, 2, prior).spec.design.exclude
    assert not bv.BVAR(data["2021Q1":], 2, later).spec.design.exclude


def test_data_in_other_terms_are_refused():
    levels = bv.datasets.us_macro(transform=False)[["gdp", "tbill"]]
    rules, new = {"gdp": "annual_growth"}, levels["1989Q2":]
    prior = bv.FromPosterior(exact_fit(levels[:"1989Q4"], bv.Flat(), transform=rules))
    ours = bv.BVAR(new, 2, prior, transform=rules)
    own = bv.BVAR(ours.data, 2, prior)
    assert own.log_marginal_likelihood() == pytest.approx(ours.log_marginal_likelihood())
    for other in (None, {"gdp": "growth"}):
        with pytest.raises(bv.ModelError, match="gives 'gdp' the transformation 'annual_growth'"):
            bv.BVAR(new, 2, prior, transform=other)
    with pytest.raises(bv.ModelError, match="hold for one frequency"):
        bv.BVAR(new.set_axis(pd.period_range("1990", periods=len(new), freq="M")), 2, prior)
    growth = bv.datasets.us_macro()[["gdp", "tbill"]][:"1989Q3"]
    with pytest.raises(bv.ModelError, match="in other units"):
        bv.BVAR(new, 2, bv.FromPosterior(exact_fit(growth, bv.Flat())))


def test_the_tied_lags_of_a_slower_series_stay_together():
    data = small_var(240, 2).set_axis(pd.period_range("1980", periods=240, freq="M"))
    data["b"] = data["b"].rolling(3).mean().where(data.index.month % 3 == 0)
    run = {"draws": 200, "tune": 50, **QUIET}
    early = bv.BVAR(data[:150], 4).fit(**run)
    before = early.posterior["coefs"].sel(regressor="b")
    np.testing.assert_array_equal(before.sel(lag=2), before.sel(lag=3))
    prior = bv.FromPosterior(early)
    _, P, S, dof = moments_of(prior)
    # The matched prior pools the equations, so its sds are near the draws' and not equal to them.
    sds = np.sqrt(np.linalg.inv(P)[3, 3] * S.diagonal() / (dof - 3))
    np.testing.assert_allclose(sds, before.sel(lag=2).std(("chain", "draw")), rtol=0.3)
    after = bv.BVAR(data[146:], 4, prior).fit(**run).posterior["coefs"].sel(regressor="b")
    assert abs(after.sel(lag=2) - after.sel(lag=3)).max() < 0.1 * sds.max()
