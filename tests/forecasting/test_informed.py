"""Conditional forecasts against importance sampling from the model, which is written out here."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from support.cases import slow_but
from support.simulation import with_posterior

import pymc_bvar as bv
from pymc_bvar.forecasting import future
from pymc_bvar.forecasting.future import Future
from pymc_bvar.kernels.arrays import batches
from pymc_bvar.priors.volatility.outliers import _SHARES, _SIZES

DRAWS, MANY = 3000, 150_000
COEFS, IMPACT = np.array([[0.5, -0.3], [0.2, 0.7]]), np.array([[1, 0], [0.6, 0.8]])
KNOWN = {"coefs": COEFS, "cov": IMPACT @ IMPACT.T, "intercept": 0.0}
PERSISTENCE, VARIANCE, CHANCE, DOF, DRIFT = 0.9, 0.3, 0.03, 4, 0.5
QUIET = np.array([1, 0.1])  # the last volatilities, in a hold
MODELS = {
    "student": {"volatility": bv.StudentT(DOF)},
    "common": {"volatility": bv.CommonVolatility(PERSISTENCE, VARIANCE)},
    "common-outliers": {"volatility": bv.CommonVolatility(PERSISTENCE, 0.01, outliers=True)},
    "each": {"volatility": bv.StochasticVolatility(PERSISTENCE, VARIANCE)},
    "each-outliers": {"volatility": bv.StochasticVolatility(PERSISTENCE, 0.01, outliers=True)},
    "holds": {"volatility": bv.StochasticVolatility(PERSISTENCE, 0.01, holds=True)},
    "drift": {"steady_state": bv.LocalMean("b")},
    "drift-student": {"steady_state": bv.LocalMean("b"), "volatility": bv.StudentT(DOF)},
}


def known_fit(name, draws=DRAWS, edge=None):
    """A VAR(1) with known parameters, whose last complete row and means are 0."""
    index = pd.period_range("2000Q1", periods=30, freq="Q")
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 2)), index, ["a", "b"])
    data.iloc[-1] = 0
    for period, row in (edge or {}).items():
        data.loc[pd.Period(period)] = row
    model = bv.BVAR(data, 1, bv.IndependentMinnesota(), **MODELS[name])
    idata = model.fit(draws=draws, tune=0, chains=1, random_seed=1)
    values = KNOWN | {"volatility_outlier_probability": CHANCE}
    values |= dict.fromkeys(["local_mean", "steady_state"], 0.0)
    values |= {"volatility": 1.0, "outlier_scale": 1.0, "local_mean_drift": 20 * DRIFT}
    if name == "holds":
        values["volatility"] = np.vstack([np.full((28, 2), [1, 3.0]), QUIET])
    return with_posterior(idata, **{k: v for k, v in values.items() if k in idata.posterior})


def prior_scales(name, steps, rng):
    volatility = MODELS[name].get("volatility")
    shape = (MANY, steps, 2 if isinstance(volatility, bv.StochasticVolatility) else 1)
    if volatility is None:
        return np.ones(shape)
    if "student" in name:
        return np.sqrt(DOF / rng.chisquare(DOF, shape))
    h, scales = 2 * np.log(QUIET) * (name == "holds"), np.empty(shape)
    usual = (28 * np.array([1, 9]) + QUIET**2) / 29
    resumed, calmed = np.log(0.45**2 * usual), np.log(1.15**2 * usual)
    for t in range(steps):
        h = PERSISTENCE * h[..., : shape[2]] + rng.normal(0, volatility.variance**0.5, shape[::2])
        if name == "holds":
            h = np.where(rng.random(h.shape) < 0.15, h.clip(resumed, calmed), h)
        scales[:, t] = np.exp(h / 2)
    sizes = rng.choice(np.r_[1, _SIZES], shape, p=np.r_[1 - CHANCE, CHANCE * _SHARES])
    return scales * sizes if volatility.outliers else scales


def exact(name, weights, values, sd=0.0, start_sd=0.0):
    """Each cell's distribution function given `weights` (r, steps, 2), and the effective draws.

    `start_sd` is that of a's last value in the sample.
    """
    steps = weights.shape[1]
    powers = [np.linalg.matrix_power(COEFS, h) for h in range(steps + 1)]
    shocks = sum(np.kron(np.eye(steps, k=-h), powers[h] @ IMPACT) for h in range(steps))
    drift = np.kron(np.tri(steps), [[0], [DRIFT * ("drift" in name)]])
    root = np.hstack([shocks, drift, start_sd * np.vstack(powers[1:])[:, :1]])
    variances = np.ones((MANY, root.shape[1]))
    scales = prior_scales(name, steps, np.random.default_rng(2))
    variances[:, : 2 * steps] = (scales**2 * np.ones(2)).reshape(MANY, -1)
    loadings = weights.reshape(len(weights), -1) @ root
    cov = np.tensordot(variances, np.einsum("ai,bi->iab", loadings, loadings), 1)
    cov += np.eye(len(weights)) * np.square(sd)
    inverse = np.linalg.inv(cov)
    odds = np.exp(-(np.linalg.slogdet(cov)[1] + inverse @ values @ values) / 2)
    odds /= odds.sum()

    @cache
    def moments(step, series):
        own = root[2 * step + series]
        cross = (variances * own) @ loadings.T
        gain = np.einsum("nab,nb->na", inverse, cross)
        spread = np.sqrt(variances @ own**2 - (gain * cross).sum(axis=1))
        return gain @ values, spread

    def below(bound, *cell):
        mean, spread = moments(*cell)
        return odds @ ndtr((bound - mean) / spread)

    return below, 1 / (odds**2).sum()


def worst_error(paths, reference, cells):
    """In standard errors, over three quantiles of each of these cells."""
    (below, effective), shares = reference, np.array([0.1, 0.5, 0.9])
    assert effective > 500
    errors = np.sqrt(shares * (1 - shares) * (1 / len(paths) + 1 / effective))
    found = [[below(q, *cell) for q in np.quantile(paths[:, *cell], shares)] for cell in cells]
    return np.abs((found - shares) / errors).max()


def paths_of(idata, steps, **options):
    return bv.forecast(idata, steps, random_seed=1, **options).predictions["y"].values[0]


def on_b(steps, periods):
    return np.eye(2 * steps).reshape(-1, steps, 2)[2 * np.array(periods) + 1]


def assert_informed(monkeypatch, reference, cells, *arguments, **options):
    assert worst_error(paths_of(*arguments, **options), reference, cells) < 4
    monkeypatch.setattr(Future, "_inform", lambda *_: None)
    assert worst_error(paths_of(*arguments, **options), reference, cells) > 6


@pytest.mark.parametrize("name", slow_but(MODELS, "holds", "drift"))
def test_a_forecast_is_the_conditional_distribution(name, monkeypatch):
    values = np.array([2.5, 6.0]) if name != "holds" else np.array([1.5, 4.0])
    reference = exact(name, on_b(4, [0, 2]), values)
    conditions, cells = {"b": [values[0], None, values[1]]}, [(0, 0), (1, 1), (2, 0), (3, 1)]
    assert_informed(monkeypatch, reference, cells, known_fit(name), 4, conditions=conditions)


@pytest.mark.slow
def test_soft_conditions_inform_less(monkeypatch):
    reference = exact("each-outliers", on_b(3, [1]), np.array([7.0]), sd=1.5)
    stated = {"conditions": {"b": [None, 7]}, "condition_sd": 1.5}
    cells = [(0, 1), (1, 0), (1, 1)]
    assert_informed(monkeypatch, reference, cells, known_fit("each-outliers"), 3, **stated)


@pytest.mark.slow
def test_a_condition_on_a_level_informs_every_period_before_it(monkeypatch):
    index = pd.period_range("2000Q1", periods=31, freq="Q")
    changes = np.random.default_rng(0).normal(size=(31, 2))
    changes[-1] = 0
    data = pd.DataFrame(changes.cumsum(axis=0), index, ["a", "b"])
    model = bv.BVAR(data, 1, bv.IndependentMinnesota(), transform="diff", **MODELS["each"])
    known = KNOWN | {"volatility": 1.0}
    idata = with_posterior(model.fit(draws=DRAWS, tune=0, chains=1, random_seed=1), **known)
    reference = exact("each", on_b(4, [0, 1, 2]).sum(axis=0, keepdims=True), np.array([14.0]))
    level = {"b": [None, None, data["b"].iloc[-1] + 14]}
    stated = {"conditions": level, "condition_measure": "level"}
    assert_informed(monkeypatch, reference, [(0, 0), (0, 1), (3, 1)], idata, 4, **stated)


def test_a_ragged_edge_informs_as_conditions_do(monkeypatch):
    idata = known_fit("student", edge={"2007Q3": [np.nan, 5.0]})
    reference = exact("student", on_b(2, [0]), np.array([5.0]))
    assert_informed(monkeypatch, reference, [(0, 0), (1, 1)], idata, 2)


def test_a_wide_edge_is_shared_among_the_cores_whose_number_changes_nothing(monkeypatch):
    idata = known_fit("student", edge={"2007Q3": [np.nan, 5.0]})
    serial, shared = paths_of(idata, 2), []
    monkeypatch.setattr(future, "_MANY", 1)
    monkeypatch.setattr(future, "batches", lambda count, _: batches(count, 2**10))
    for cores in (1, 3):
        monkeypatch.setattr(future, "usable_cores", lambda cores=cores: cores)
        shared.append(paths_of(idata, 2))
    np.testing.assert_array_equal(*shared)
    assert not np.array_equal(shared[0], serial)
    reference = exact("student", on_b(2, [0]), np.array([5.0]))
    assert worst_error(shared[0], reference, [(0, 0), (1, 1)]) < 4


@pytest.mark.slow
def test_unpublished_cells_take_their_share_of_a_surprise():
    data = np.random.default_rng(0).normal(size=(81, 2))
    data[-1] = 0
    annual = pd.DataFrame({"a": data[3::4, 0]}, pd.period_range("2000", periods=20, freq="Y"))
    quarterly = pd.DataFrame({"b": data[:, 1]}, pd.period_range("2000Q1", periods=81, freq="Q"))
    options = {"aggregate": {"a": "last"}, **MODELS["student"]}
    model = bv.BVAR([annual, quarterly], 1, bv.IndependentMinnesota(), **options)
    idata = model.fit(draws=DRAWS, tune=0, chains=1, random_seed=1)
    # Under a volatility of 15, a's last value is this uncertain given b's.
    expected = COEFS @ data[-2]
    mean, sd = expected[0] - 0.6 * expected[1], 15 * 0.8
    drawn = np.random.default_rng(3).normal(mean, sd, (DRAWS, 1))
    idata = with_posterior(idata, volatility=15.0, imputed=drawn, **KNOWN)
    path = np.array([COEFS[:, 0], COEFS @ COEFS[:, 0]]) * mean
    paths = paths_of(idata, 2, conditions={"b": [path[0, 1] + 6]}) - path
    reference = exact("student", on_b(2, [0]), np.array([6.0]), start_sd=sd)
    assert worst_error(paths, reference, [(0, 0), (1, 0), (1, 1)]) < 4


@pytest.mark.slow
@pytest.mark.parametrize("name", ["each", "drift-student"])
def test_later_spans_start_from_the_earlier_ones(name, monkeypatch):
    monkeypatch.setattr(future, "in_short_spans", lambda own: replace(own, size=2, shortest=2))
    # The first span's scales do not see the third span's conditions. Under a persistent volatility
    # that is exact only where those are vague.
    values, sd = np.array([0.5, 3, 2, 1, 5, 1]), np.repeat([0, 0, 30 * (name == "each")], 2)
    reference = exact(name, on_b(7, range(6)), values, sd)
    stated = {"conditions": {"b": values}, "condition_sd": pd.DataFrame({"b": sd})}
    cells = [(1, 0), (3, 0), (4, 0), (6, 1)]
    assert_informed(monkeypatch, reference, cells, known_fit(name), 7, **stated)


def test_a_mild_condition_leaves_most_paths_the_scales_of_the_baseline():
    idata = known_fit("each-outliers", 500)
    free, mild = paths_of(idata, 6), paths_of(idata, 6, conditions={"b": [0.5]}, condition_sd=50)
    assert np.mean(np.abs(mild - free).max(axis=(1, 2)) < 0.1) > 0.97


def test_a_structural_scenario_informs_nothing_unless_every_shock_moves(monkeypatch):
    idata, stated = known_fit("each-outliers", 200), {"conditions": {"b": [4, 6]}}
    every, one = (paths_of(idata, 3, shocks=shocks, **stated) for shocks in (["a", "b"], "b"))
    np.testing.assert_allclose(every, paths_of(idata, 3, **stated), atol=1e-8)
    monkeypatch.setattr(Future, "_inform", lambda *_: None)
    np.testing.assert_array_equal(one, paths_of(idata, 3, shocks="b", **stated))
