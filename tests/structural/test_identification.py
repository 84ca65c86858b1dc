import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.agreement import z_limit
from support.simulation import quick_fit, simulate, with_posterior
from support.structural import (
    COEFS,
    COV,
    SCHEME_NAMES,
    every_scheme,
    flat,
    moving_average,
    with_volatility,
)

import pymc_bvar as bv
from pymc_bvar.compatibility import to_groups

DATA = simulate(200, np.random.default_rng(0), COEFS, np.ones(3), COV)
SCHEMES = every_scheme(DATA)
FACTOR = np.linalg.cholesky(COV)


@pytest.fixture(scope="module")
def idata():
    return quick_fit(DATA, draws=50)


def impact_of(idata, scheme, **options):
    return bv.identify(idata, scheme, 1, **options).posterior["impact"]


@pytest.mark.parametrize("name", SCHEME_NAMES)
def test_shocks_are_orthonormal_and_survive_a_file(idata, name, tmp_path):
    before = {group: data.copy(deep=True) for group, data in to_groups(idata).items()}
    result = bv.identify(idata, SCHEMES[name], 1)
    assert result.posterior["impact"].dims == ("chain", "draw", "response", "shock")
    impact, cov = flat(result.posterior["impact"]), flat(result.posterior["cov"])
    assert np.abs(impact.mT @ np.linalg.solve(cov, impact) - np.eye(impact.shape[2])).max() < 1e-10
    xr.testing.assert_identical(result.posterior["impact"], impact_of(idata, SCHEMES[name]))
    for group, data in to_groups(idata).items():
        xr.testing.assert_identical(data, before[group])
    bv.save(result, tmp_path / "fit.nc")
    xr.testing.assert_identical(bv.irf(bv.load(tmp_path / "fit.nc"), 3), bv.irf(result, 3))
    again = bv.identify(result, bv.Cholesky()).posterior["impact"]
    np.testing.assert_allclose(flat(again), np.linalg.cholesky(cov), atol=1e-12)


@pytest.mark.parametrize("name", SCHEME_NAMES)
def test_a_series_units_move_only_its_own_results(idata, name):
    scale = xr.DataArray([1, 1e6, 1], {"response": list("abc")})
    other = quick_fit(DATA.assign(b=DATA["b"] * 1e6 + 1e6), draws=50)
    first, second = (bv.identify(each, SCHEMES[name], 1) for each in (idata, other))
    xr.testing.assert_allclose(bv.irf(second, 5) / scale, bv.irf(first, 5), atol=1e-6)
    xr.testing.assert_allclose(bv.fevd(second, 5), bv.fevd(first, 5), atol=1e-6)
    parts = [bv.historical_decomposition(each)[..., :-1] for each in (first, second)]
    xr.testing.assert_allclose(parts[1] / scale, parts[0], atol=1e-5)


def test_a_cholesky_order_equals_a_refit_on_reordered_columns(idata):
    order, place = ["c", "a", "b"], [2, 0, 1]
    refit = with_posterior(
        quick_fit(DATA[order], draws=50),
        coefs=idata.posterior["coefs"].values[..., place, :][..., place],
        cov=idata.posterior["cov"].values[..., place, :][..., place],
    )
    ours = bv.irf(bv.identify(idata, bv.Cholesky(order)), 6, responses=order)
    xr.testing.assert_allclose(ours, bv.irf(refit, 6), atol=1e-12)


def test_long_run_responses_are_triangular_in_every_draw(idata):
    result = bv.identify(idata, SCHEMES["long_run"])
    gap = np.eye(3) - flat(result.posterior["coefs"]).sum(axis=1)
    total = np.linalg.solve(gap, flat(result.posterior["impact"]))[:, [1, 0, 2]]
    assert np.abs(np.triu(total, 1)).max() < 1e-10
    assert (np.diagonal(total, 0, 1, 2) > 0).all()
    with pytest.raises(bv.ModelError, match="100 of 100 draws are explosive"):
        bv.identify(with_posterior(idata, coefs=0.6 * np.eye(3)), bv.LongRun())
    with pytest.raises(bv.ModelError, match="unit root"):
        bv.identify(with_posterior(idata, coefs=0.5 * np.eye(3)), bv.LongRun())


@pytest.mark.parametrize(
    "scheme", [bv.LongRun(), bv.Signs({"up": {"a": "+"}}, zeros={"up": {"b": "long_run"}})]
)
def test_draws_without_a_long_run_are_left_out(idata, scheme):
    coefs = np.tile(COEFS, (2, 50, 1, 1, 1))
    coefs[1, :7] = 0.6 * np.eye(3)
    with pytest.warns(bv.Notice, match="7 of 100 draws are explosive"):
        kept = bv.identify(with_posterior(idata, coefs=coefs), scheme, 1).posterior["coefs"]
    assert (kept == COEFS).all()


@pytest.mark.parametrize("cumulative", [False, True])
def test_no_other_shock_beats_the_news(idata, cumulative):
    known = with_posterior(idata, coefs=COEFS, cov=COV)
    surprise, news = flat(impact_of(known, bv.News("b", 5, cumulative)))[0].T
    np.testing.assert_allclose(surprise, COV[1] / np.sqrt(COV[1, 1]))
    assert news[1] == 0
    angles = np.linspace(0, 2 * np.pi, 20_000)
    lower = np.linalg.cholesky(COV[np.ix_([1, 0, 2], [1, 0, 2])])[[1, 0, 2]]
    rivals = lower[:, 1:] @ [np.cos(angles), np.sin(angles)]
    effect = moving_average(COEFS, 5)[0 if cumulative else 5 :, 1].sum(axis=0)
    np.testing.assert_allclose(news, rivals[:, (effect @ rivals).argmax()], atol=1e-3)


def test_draws_without_news_are_counted_and_dropped(idata):
    coefs = idata.posterior["coefs"].values.copy()
    coefs[0, :10, :, 0, 1:] = 0
    with pytest.warns(bv.Notice, match="10 of 100 draws"):
        impact = impact_of(with_posterior(idata, coefs=coefs), bv.News("a", 4))
    assert impact.shape == (1, 90, 3, 2)
    with pytest.raises(bv.ModelError, match="In no draw"):
        impact_of(with_posterior(idata, coefs=0.3 * np.eye(3)), bv.News("a", 4))


def structural_sample(rows, rng, impact, sizes=1.0):
    """Data from a VAR(2) with these impacts, (m, m) or one for each row, and its shocks."""
    shocks = rng.standard_normal((rows, 3))
    y = (impact @ shocks[:, :, None])[:, :, 0] * sizes
    for t in range(2, rows):
        y[t] += COEFS[0] @ y[t - 1] + COEFS[1] @ y[t - 2]
    return pd.DataFrame(y, columns=list("abc")), shocks


def true_impacts():
    gap = np.eye(3) - COEFS.sum(axis=0)
    long_run = gap @ np.linalg.cholesky(np.linalg.solve(gap, np.linalg.solve(gap, COV).T))
    turn = moving_average(COEFS, 3)[3, 0] @ FACTOR[:, 1:]
    turn = np.array([turn, [-turn[1], turn[0]]]).T / np.linalg.norm(turn)
    news = np.hstack([FACTOR[:, :1], FACTOR[:, 1:] @ turn])
    mixed = np.array([[1.0, 0.4, 0.0], [0.5, 1.0, -0.6], [0.0, 0.7, 0.9]])
    return {"cholesky": FACTOR, "long_run": long_run, "news": news, "proxy": mixed, "zeros": FACTOR}


@pytest.mark.parametrize("name", true_impacts())
def test_true_responses_are_recovered(name):
    rng, truth = np.random.default_rng(1), true_impacts()[name]
    data, shocks = structural_sample(5000, rng, truth)
    scheme = {
        "cholesky": bv.Cholesky(),
        "long_run": bv.LongRun(),
        "news": bv.News("a", 3),
        "proxy": bv.Proxy(pd.Series(5 - shocks[:, 0] + rng.standard_normal(5000))[1000:], "a"),
        "zeros": bv.Signs(
            {"one": {"a": 1}, "two": {"a": 0, "b": 1}, "three": {"a": 0, "b": 0, "c": 1}}
        ),
    }[name]
    paths = flat(bv.irf(bv.identify(quick_fit(data, prior=bv.Flat()), scheme, 1), 4))
    expected = (moving_average(COEFS, 4) @ truth)[..., : paths.shape[3]]
    z = (paths.mean(axis=0) - expected) / (paths.std(axis=0) + 1e-12)
    assert np.abs(z).max() < z_limit(z.size)
    assert paths.std(axis=0).max() < 0.1


def test_signs_enclose_the_true_responses():
    truth = true_impacts()["proxy"]
    data, _ = structural_sample(5000, np.random.default_rng(1), truth)
    signs = {"one": {"a": 1, "b": 1, "c": 0}, "three": {"b": -1, "c": 1}}
    result = bv.identify(quick_fit(data, draws=1000, prior=bv.Flat()), bv.Signs(signs), 1)
    misses = flat(bv.irf(result, 4)) - (moving_average(COEFS, 4) @ truth)[..., [0, 2]]
    assert np.abs(misses).max(axis=(1, 2, 3)).min() < 0.1


@pytest.mark.slow
def test_proxy_bands_cover_at_their_nominal_rate_only_with_the_bootstrap():
    rng, truth, runs = np.random.default_rng(0), true_impacts()["proxy"], 200
    inside = {True: [], False: []}
    for run in range(runs):
        data, shocks = structural_sample(400, rng, truth)
        instrument = shocks[:, 0] + rng.standard_normal(400)
        idata = bv.BVAR(data, 2, bv.Flat()).fit(draws=200, chains=1, random_seed=run)
        for bootstrap, hits in inside.items():
            impact = bv.identify(idata, bv.Proxy(instrument, "a", bootstrap), run).posterior[
                "impact"
            ]
            low, high = np.quantile(flat(impact)[:, :, 0], [0.16, 0.84], axis=0)
            hits.append((low < truth[:, 0]) & (truth[:, 0] < high))
    z = {k: (np.mean(v, axis=0) - 0.68) / np.sqrt(0.68 * 0.32 / runs) for k, v in inside.items()}
    print({key: np.mean(hits, axis=0) for key, hits in inside.items()})
    assert np.abs(z[True]).max() < z_limit(3) < -z[False].min()


def test_a_proxy_equals_the_instrumental_variables_estimate(idata):
    instrument = DATA["b"].diff().iloc[30:].copy()
    instrument.iloc[[5, 50]] = np.nan
    known = with_posterior(idata, coefs=COEFS, cov=COV, intercept=1)
    errors = DATA - 1 - sum((DATA.shift(lag + 1) @ COEFS[lag].T).values for lag in (0, 1))
    moments = errors.apply(instrument.cov).to_numpy()
    dated = instrument.to_timestamp().iloc[::-1]
    for given in (instrument, -dated.to_frame(), instrument.reindex(DATA.index).to_numpy()):
        impact = impact_of(known, bv.Proxy(given, "b", bootstrap=False))
        np.testing.assert_allclose(impact[0, 0, :, 0] / impact[0, 0, 1, 0], moments / moments[1])
    r2 = errors["b"].corr(instrument) ** 2
    assert impact.attrs["first_stage_f"] == pytest.approx(166 * r2 / (1 - r2))
    with pytest.warns(bv.Notice, match="weak for 'b'"):
        impact_of(idata, bv.Proxy(np.random.default_rng(5).standard_normal(200), "b"))


def test_a_proxy_finds_its_rotation_under_a_volatility_by_series():
    rng = np.random.default_rng(0)
    sizes = np.where(np.arange(4000)[:, None] < 2000, [3, 1, 0.5], [1, 1, 0.5])
    rotation = np.linalg.qr(np.array([[1.0, 0, 0], [1, 1, 0], [1, 0, 1]]))[0]
    data, shocks = structural_sample(4000, rng, FACTOR * sizes[:, None] @ rotation)
    known = with_posterior(quick_fit(data, draws=2), coefs=COEFS, cov=COV, intercept=0)
    scheme = bv.Proxy(shocks[:, 0], "b", bootstrap=False)
    result = bv.identify(with_volatility(known, sizes[2:]), scheme)
    impact = flat(bv.irf(result, 0, at=100))[0, 0, :, 0]
    found = np.linalg.solve(FACTOR * sizes[100], impact)
    assert np.abs(found - np.abs(rotation[:, 0])).max() < z_limit(3) * np.sqrt(2 / 4000)


def dated(values, start):
    return pd.Series(values, pd.period_range(start, periods=len(values), freq="Q"), name="mps")


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        (lambda: bv.Cholesky(["a", "b", "cc"]), "no series named 'cc'. Did you mean 'c'"),
        (lambda: bv.Cholesky(["a", "b"]), "leaves out c"),
        (lambda: bv.LongRun(["a", "b", "a"]), "'a' is named more than once"),
        (lambda: bv.Cholesky({"a", "b", "c"}), "not a set"),
        (lambda: bv.News("tfp"), "no series named 'tfp'"),
        (lambda: bv.News("a", 0), "horizon of News"),
        (lambda: bv.News(["a"]), "one series"),
        (lambda: bv.Proxy(dated(np.arange(20.0), "2030Q1"), "a"), "'mps' runs from 2030Q1.*no per"),
        (lambda: bv.Proxy(dated(np.ones(20), "1960Q1"), "a"), "'mps' is constant"),
        (lambda: bv.Proxy(dated([np.inf, *range(9)], "1960Q1"), "a"), "infinite at 1960Q1"),
        (lambda: bv.Proxy(DATA, "a"), "columns a, b, c"),
        (lambda: bv.Proxy([1.0, 2.0], "a"), "2 undated values"),
        (lambda: bv.Cholesky, "is a class"),
        (lambda: "cholesky", "Use bv.Cholesky"),
    ],
)
def test_bad_schemes_are_named(idata, scheme, message):
    with pytest.raises((bv.DataError, bv.ModelError), match=message):
        bv.identify(idata, scheme())
