"""Narrative restrictions, bounds, and the units of the zeros' weights."""

import numpy as np
import pytest
from scipy import stats
from support.simulation import quick_fit, simulate, with_posterior
from support.structural import COEFS, COV, assert_sample_mean, flat, with_volatility

import pymc_bvar as bv

DATA = simulate(120, np.random.default_rng(0), COEFS, np.ones(3), COV)
UP = {"up": {"a": "+"}}


@pytest.fixture(scope="module")
def idata():
    return quick_fit(DATA, draws=50)


def surprises(result, first, last, series):
    """The size of each shock's part in the surprise over a window, from the decomposition."""
    parts = bv.historical_decomposition(result, start=first, responses=series)
    return np.abs(flat(parts.sel(time=last).isel(response=0).drop_sel(shock="baseline")))


@pytest.mark.parametrize("by_series", [None, False, True])
def test_every_kept_draw_meets_its_narratives_in_the_decomposition(idata, by_series):
    if by_series is not None:
        path = np.random.default_rng(1).uniform(0.5, 2, (118, 3))
        idata = with_volatility(idata, path if by_series else path[:, 0])
    story = [
        bv.Narrative("up", ("1960Q1", "1960Q3"), series="c", contribution="largest"),
        bv.Narrative("up", "1960Q2", sign="-"),
        bv.Narrative("down", "1970Q1", series="b", contribution="overwhelming"),
    ]
    signs = UP | {"down": {"b": "-"}, "third": {"c": "+"}}
    result = bv.identify(idata, bv.Signs(signs, narrative=story), 1)
    sizes = surprises(result, "1960Q1", "1960-07-01", "c")
    assert (sizes.argmax(axis=1) == 0).all() and (sizes[:, 0] < sizes[:, 1:].sum(axis=1)).any()
    sizes = surprises(result, "1970Q1", "1970-01-01", "b")
    assert (sizes[:, 1] > sizes[:, 0] + sizes[:, 2]).all()
    parts = bv.historical_decomposition(result, start="1960Q2").isel(time=0)
    assert (parts.sel(shock="up", response="a") < 0).all()


def test_shocks_without_a_name_are_rivals_too(idata):
    story = bv.Narrative("up", "1970Q1", series="b", contribution="overwhelming")
    alone = bv.identify(idata, bv.Signs(UP, narrative=story), 1).posterior["impact"]
    signs = UP | {"second": {"b": "+"}, "third": {"c": "+"}}  # one sign each restricts nothing
    named = bv.identify(idata, bv.Signs(signs, narrative=story), 2).posterior["impact"]
    share = named.attrs["narrative_share"]
    assert alone.shape[-1] == 1
    assert alone.attrs["narrative_share"] == pytest.approx(share, rel=4 * np.sqrt(2 / 1000))


@pytest.mark.parametrize("sizes", [(1, 1), (4, 1)])
def test_on_two_series_the_weighted_result_is_the_quadrature_over_the_angle(sizes):
    data, lag = DATA[["a", "b"]], np.array([[0.2, 0.9], [-0.5, 0.3]])
    cov = np.array([[1.0, 0.4], [0.4, 2.0]])
    idata = with_posterior(quick_fit(data, 1, 2000), coefs=lag, cov=cov, intercept=0)
    idata = with_volatility(idata, np.r_[np.ones(39), sizes, np.ones(78)])
    story = bv.Narrative("up", ["1960Q1", "1960Q2"], series="a", contribution="largest")
    impact = flat(bv.identify(idata, bv.Signs(UP, narrative=[story]), 1).posterior["impact"])

    angle, lower = np.linspace(-np.pi / 2, np.pi / 2, 4001)[1:-1], np.linalg.cholesky(cov)
    Q = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]).transpose(
        2, 0, 1
    )
    y = data.loc["1959Q4":"1960Q2"].to_numpy()
    shocks = np.linalg.solve(lower, (y[1:] - y[:-1] @ lag.T).T).T @ Q
    effects = np.array([(lag @ lower)[0], lower[0]]) @ Q
    parts = np.abs((effects * shocks).sum(axis=1))
    # The two parts are independent normals, whose ratio is a Cauchy variable.
    sd = np.linalg.norm(effects * np.array(sizes)[:, None], axis=1)
    holds, chance = parts[:, 0] > parts[:, 1], 2 / np.pi * np.arctan(sd[:, 0] / sd[:, 1])
    expected = (lower @ Q)[:, :, 0]
    assert_sample_mean(impact[:, :, 0], np.average(expected, 0, holds / chance))
    with pytest.raises(AssertionError):
        assert_sample_mean(impact[:, :, 0], np.average(expected, 0, holds))


def test_overlapping_windows_share_their_shocks(idata):
    """Else a narrative that is stated twice would get its weight twice."""
    story = bv.Narrative("up", ("1960Q1", "1960Q2"), series="b", contribution="largest")
    once, twice = (
        bv.identify(idata, bv.Signs(UP, narrative=[story] * count), 1).posterior["impact"]
        for count in (1, 2)
    )
    np.testing.assert_array_equal(once, twice)


@pytest.mark.parametrize("sign", [1, -1])
def test_bounds_keep_the_rotations_that_brute_force_keeps(sign):
    bounds = [
        bv.Bound("up", "b", lower=0.2, upper=1.5),
        bv.Bound("up", "c", over="a", horizon=1, lower=-0.5, upper=0.4),
    ]
    scheme = bv.Signs({"up": {"a": sign}}, horizons=1, cumulative="c", bounds=bounds)
    fixed = with_posterior(quick_fit(DATA, draws=1000), coefs=COEFS, cov=COV)
    ours = flat(bv.identify(fixed, scheme, 1).posterior["impact"])[:, :, 0]

    def admitted(impact):
        later = impact @ COEFS[0].T
        ratio, signed = (
            (impact + later)[:, 2] / later[:, 0],
            sign * np.c_[impact[:, 0], later[:, 0]],
        )
        within = (impact[:, 1] > 0.2) & (impact[:, 1] < 1.5) & (ratio > -0.5) & (ratio < 0.4)
        return within & (signed > 0).all(axis=1)

    sphere = stats.uniform_direction.rvs(3, 300_000, np.random.default_rng(0))
    brute = sphere @ np.linalg.cholesky(COV).T
    assert admitted(ours).all() and admitted(brute).sum() > 500
    assert stats.ks_2samp(ours, brute[admitted(brute)]).pvalue.min() > 0.001 / 6


def test_weights_in_the_datas_units_follow_those_units():
    fixed = with_posterior(quick_fit(DATA * [1, 5, 1], draws=2000), cov=np.diag([1.0, 25, 1]))
    scheme = bv.Signs({"up": {"a": 1, "c": 0}}, weights="data")
    impact = flat(bv.identify(fixed, scheme, 1).posterior["impact"])
    # With one zero on impact the weight is the impact's length.
    angle = np.linspace(-np.pi / 2, np.pi / 2, 10_001)
    length = np.hypot(np.cos(angle), 5 * np.sin(angle))
    assert_sample_mean(impact[:, 0, 0], np.average(np.cos(angle), weights=length))


def told(*periods, **arguments):
    return {"narrative": [{"shock": "up", "period": each, **arguments} for each in periods]}


def bounded(**arguments):
    return {"bounds": [{"shock": "up", "response": "b", **arguments}]}


BOTH = [bv.Narrative("up", "1960Q1", sign=sign) for sign in "+-"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"narrative": BOTH}, "a negative 'up' shock in 1960Q1 together with a positive"),
        (bounded(lower=50), "a response of 'b' to 'up' on impact above 50 together"),
        (bounded(over="c", upper=1), "divides by the response of 'c' to 'up' on impact"),
        (bounded(over="b", upper=1), "'b' is named more than once"),
        (bounded(), "no limit"),
        (bounded(lower=1, upper=0), "is empty"),
        (bounded(lower="1"), "lower must be a finite number"),
        (bounded(lower=1, shock="down"), "no shock with a sign named 'down'"),
        (bounded(lowr=1), "Bound has no 'lowr'. Did you mean 'lower'"),
        (told("1950Q2", sign=1), "period=1950Q2 has no shocks"),
        (told(("1961Q1", "1960Q1"), sign=1), "runs backwards"),
        (told(["1961Q1"] * 3, sign=1), "a first and a last"),
        (told("1960Q1"), "says nothing"),
        (told("1960Q1", sign=0), "sign of 0"),
        (told("1960Q1", series="a"), "a series and a contribution together"),
        (told("1960Q1", series="a", contribution="most"), "contribution must be"),
        (told("1960Q1", series="z", contribution="largest"), "no series named 'z'"),
        (told("1960Q1", sign=1) | {"joint": False}, "Narratives need importance weights"),
        ({"narrative": [{"shock": "up"}]}, "Narrative needs period"),
        ({"narrative": "1960Q1"}, "must be a list of bv.Narrative"),
        ({"weights": "raw"}, "weights must be"),
    ],
)
def test_bad_and_impossible_restrictions_are_named(idata, arguments, message):
    with pytest.raises((bv.DataError, bv.ModelError), match=message):
        bv.identify(idata, bv.Signs(UP, **arguments))
