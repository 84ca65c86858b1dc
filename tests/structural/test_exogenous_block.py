"""Identification keeps an exogenous block first, or refuses."""

import numpy as np
import pytest
from scipy import stats
from support.simulation import quick_fit, simulate, with_posterior
from support.structural import assert_sample_mean, flat, restated, with_volatility

import pymc_bvar as bv

DATA = simulate(
    150, np.random.default_rng(0), np.eye(4)[None] * 0.3 + 0.1, np.ones(4), np.eye(4) + 1
)
BLOCK, HOME = ["b", "d"], ["a", "c"]
SIGNS = {"world": {"b": "+", "a": "+"}, "home": {"a": "+", "c": "-", "d": 0}}


@pytest.fixture(scope="module")
def idata():
    return bv.BVAR(DATA, 2, exogenous_block=BLOCK).fit(draws=100, chains=2, random_seed=1)


STORY = bv.Narrative("home", "1960Q1", series="a", contribution="largest")
#: Each scheme, and those of its shocks that come from outside the block.
SCHEMES = {
    "none": (None, HOME),
    "cholesky": (bv.Cholesky(), HOME),
    "ordered": (bv.Cholesky(list("dbca")), HOME),
    "long_run": (bv.LongRun(), HOME),
    "signs": (bv.Signs(SIGNS, horizons=1), ["home"]),
    "zeros": (bv.Signs(SIGNS, {"world": {"c": 1}}), ["home"]),
    "narrative": (bv.Signs(SIGNS, narrative=[STORY]), ["home"]),
    "proxy": (bv.Proxy(DATA["c"].diff(), "c"), ["c"]),
    "foreign_proxy": (bv.Proxy(DATA["d"].diff(), "d"), []),
    "news": (bv.News("d", 4), []),
}


@pytest.mark.parametrize("at", [None, "1970Q1"])
@pytest.mark.parametrize("name", SCHEMES)
def test_the_block_responds_to_its_own_shocks_alone(idata, name, at):
    scheme, outside = SCHEMES[name]
    sizes = np.array([0.5, 2, 1, 3]) if at else np.ones(4)
    fit = with_volatility(idata, np.tile(sizes, (148, 1))) if at else idata
    result = fit if scheme is None else bv.identify(fit, scheme, 1, at=at)
    paths = bv.irf(result, 12, at=at)
    assert not paths.sel(response=BLOCK, shock=outside).any()
    assert paths.sel(response=HOME, horizon=12).all()
    lower, impact = np.linalg.cholesky(flat(result.posterior["cov"])) * sizes, flat(paths)[:, 0]
    rotation = np.linalg.solve(lower, impact)
    np.testing.assert_allclose(rotation.mT @ rotation - np.eye(impact.shape[2]), 0, atol=1e-9)
    # The block's own shocks are functions of its own errors.
    weights = np.linalg.solve(lower @ lower.mT, impact)[:, [0, 2]]
    assert np.abs(weights[:, :, ~paths["shock"].isin(outside)]).max(initial=0) < 1e-9


def test_history_and_scenarios_leave_the_block_alone(idata):
    parts = bv.historical_decomposition(idata)
    assert not parts.sel(response=BLOCK, shock=HOME).any()
    np.testing.assert_allclose(parts.sum("shock") - DATA[2:].to_numpy(), 0, atol=1e-9)
    baseline, scenario = (
        bv.forecast(idata, 4, random_seed=1, **more).predictions["y"].sel(series=BLOCK)
        for more in ({}, {"conditions": {"c": 1}, "shocks": HOME})
    )
    np.testing.assert_allclose(scenario, baseline, atol=1e-9)
    with pytest.raises(bv.ModelError, match="'b' at 1987Q4 is out of the reach"):
        bv.forecast(idata, 4, conditions={"b": [None, 1]}, shocks=HOME)


def test_rotations_are_uniform_on_their_own_side(idata):
    fixed = with_posterior(idata, cov=np.eye(4))
    impact = flat(bv.identify(fixed, bv.Signs({"home": {"a": "+"}}), 1).posterior["impact"])
    assert_sample_mean(impact[:, :, 0], [2 / np.pi, 0, 0, 0])


@pytest.mark.parametrize("side", [[0, 2, 4], [1, 3, 5]], ids=["block", "home"])
def test_zeros_weight_a_shock_as_in_the_var_of_its_own_side(side):
    rng, block = np.random.default_rng(1), np.arange(6) % 2 == 0
    data = simulate(60, rng, np.zeros((1, 6, 6)), np.zeros(6), np.eye(6))
    lag, root = rng.standard_normal((2, 6, 6)) * (~block[:, None] | block)
    whole = with_posterior(quick_fit(data, 1, 1500), coefs=lag, cov=root @ root.T)
    whole = restated(whole, {"exogenous_block": list("ace")})
    own = np.ix_(side, side)
    part = quick_fit(data.iloc[:, side], 1, 1500)
    part = with_posterior(part, coefs=lag[own], cov=root[own] @ root[own].T)
    first, _, last = data.columns[side]
    scheme = bv.Signs({"up": {first: "+"}}, {"up": {last: 1}})
    ours, alone = (bv.identify(fit, scheme, 1).posterior["impact"] for fit in (whole, part))
    assert stats.ks_2samp(flat(ours)[:, side, 0], flat(alone)[:, :, 0]).pvalue.min() > 0.001 / 6


def test_a_generalised_shock_comes_as_early_as_the_block_allows(idata):
    paths = bv.irf(idata, 4, generalized=True)
    for shock, order in {"c": "bdca", "d": "dbac"}.items():
        first = bv.irf(bv.identify(idata, bv.Cholesky(list(order))), 4)
        np.testing.assert_allclose(paths.sel(shock=shock), first.sel(shock=shock), atol=1e-12)
    assert not bv.connectedness(idata, 4)["pairwise"].sel(response=BLOCK, shock=HOME).any()


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        (bv.Cholesky(list("bacd")), "start with the exogenous block, b, d.*Write b, d, a, c"),
        (bv.LongRun(list("abcd")), "start with the exogenous block"),
        (bv.News("a", 4), "would mix the shocks of the exogenous block"),
        (bv.Signs({"x": {"b": 1, "a": 0, "c": 0}}), "2 series within the exogenous block leave"),
        (bv.Signs({name: {"a": 1} for name in "xyz"}), "x, y, z are all outside.*room for 2"),
    ],
)
def test_schemes_that_would_move_the_block_are_refused(idata, scheme, message):
    with pytest.raises(bv.ModelError, match=message):
        bv.identify(idata, scheme)
