from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import linalg
from support.simulation import quick_fit, simulate, with_posterior
from support.small_var import exog_for
from support.structural import COEFS, COV, assert_sample_mean, flat, moving_average

import pymc_bvar as bv
from pymc_bvar.results.view import Fit

DATA = simulate(80, np.random.default_rng(0), COEFS, np.ones(3), COV)
STEPS = 5
FUTURE = pd.period_range("1970Q1", periods=STEPS, freq="Q")
TABLE = pd.DataFrame({"c": [np.nan, 6, np.nan, 9], "a": [np.nan, 1, 2, np.nan]}, FUTURE[:4])
CELLS = TABLE.reindex(index=FUTURE, columns=DATA.columns).to_numpy().ravel()
KNOWN = ~np.isnan(CELLS)


def known_fit(data=DATA, draws=4000, **arguments):
    return with_posterior(
        quick_fit(data, draws=draws, **arguments), coefs=COEFS, cov=COV, intercept=1
    )


@pytest.fixture(scope="module")
def many():
    return known_fit()


@pytest.fixture(scope="module")
def idata():
    return quick_fit(DATA, draws=20)


def stacked_law(sizes=np.ones((STEPS, 3))):  # noqa: B008
    """The mean and the covariance of the whole path, as one vector."""
    path = list(DATA.to_numpy()[-2:])
    for _ in range(STEPS):
        path.append(1 + COEFS[0] @ path[-1] + COEFS[1] @ path[-2])
    weights = moving_average(COEFS, STEPS)
    spread = sum(np.kron(np.eye(STEPS, k=-h), weights[h]) for h in range(STEPS))
    root = spread @ linalg.block_diag(*(np.linalg.cholesky(COV) * row for row in sizes))
    return np.ravel(path[2:]), root @ root.T


def assert_conditional(paths, rows, values, sd=0.0, **law):
    mean, cov = stacked_law(**law)
    gain = cov @ rows.T @ np.linalg.inv(rows @ cov @ rows.T + np.eye(len(rows)) * np.square(sd))
    gaps = paths.reshape(len(paths), -1) - (mean + gain @ (values - rows @ mean))
    assert_sample_mean(gaps, 0)
    assert_sample_mean(gaps[:, :, None] * gaps[:, None], cov - gain @ rows @ cov)


def paths_of(*arguments, **options):
    return flat(bv.forecast(*arguments, random_seed=1, **options).predictions["y"])


@pytest.mark.parametrize(
    ("given", "sd"), [(None, 0), (0.7, 0.7), ({"c": 1.5}, np.array([0, 1.5, 0, 1.5]))]
)
def test_conditions_match_gaussian_conditioning_on_the_stacked_path(many, given, sd):
    paths = paths_of(many, STEPS, conditions=TABLE, condition_sd=given)
    assert_conditional(paths, np.eye(3 * STEPS)[KNOWN], CELLS[KNOWN], sd)
    assert (paths[:, 1, 0] == 1).all() == (given != 0.7)


def test_a_condition_at_step_4_moves_step_1(many):
    _, cov = stacked_law()
    high, low = (paths_of(many, STEPS, conditions={"c": {"1970Q4": x}}) for x in (9, 4))
    assert abs(cov[0, 11] / cov[11, 11]) > 0.05
    assert np.abs((high - low)[:, 0] - 5 * cov[:3, 11] / cov[11, 11]).max() < 1e-10
    free = paths_of(many, STEPS)
    expected = free[:, 0] + (9 - free[:, 3, 2:]) * cov[:3, 11] / cov[11, 11]
    np.testing.assert_allclose(high[:, 0], expected, atol=1e-10)


@pytest.mark.parametrize("columns", [1, 3])
def test_each_draw_is_conditioned_under_its_own_volatility(many, columns, monkeypatch):
    sizes = np.random.default_rng(0).lognormal(0, 0.7, (2, STEPS, columns))
    stated = SimpleNamespace(
        _process=lambda *_: None,
        _simulate=lambda *_: np.tile(sizes, (4000, 1, 1)),
        _is_unrestricted=False,
    )
    monkeypatch.setattr(Fit, "volatility", stated)
    paths = paths_of(many, STEPS, conditions=TABLE)
    for kind in (0, 1):
        rows = np.eye(3 * STEPS)[KNOWN]
        assert_conditional(paths[kind::2], rows, CELLS[KNOWN], sizes=sizes[kind])


def test_every_spelling_means_the_same(idata):
    expected = paths_of(idata, STEPS, conditions=TABLE)
    for given in (
        TABLE.reset_index(drop=True),
        TABLE.to_timestamp().iloc[:0:-1],
        TABLE.set_axis(TABLE.index.astype(str)).rename(columns=str.upper).assign(b=np.nan),
        TABLE.reindex(pd.period_range("1969Q1", "1975Q1", freq="Q")),
        {"a": [None, 1, 2], "c": {"1970Q2": 6, "1970Q4": 9}},
    ):
        np.testing.assert_array_equal(paths_of(idata, STEPS, conditions=given), expected)
    held = paths_of(idata, 3, conditions={"b": 2})
    series = pd.Series(2, FUTURE[:3], name="b")
    np.testing.assert_array_equal(paths_of(idata, 3, conditions=series), held)
    with pytest.warns(bv.Notice, match="holds no value"):
        np.testing.assert_array_equal(
            paths_of(idata, 4, conditions=TABLE * np.nan), paths_of(idata, 4)
        )
    undated = quick_fit(DATA.reset_index(drop=True), draws=20)
    for given in (TABLE.reset_index(drop=True), TABLE.set_axis(range(80, 84))):
        np.testing.assert_array_equal(paths_of(undated, STEPS, conditions=given), expected)


def test_a_series_units_move_only_its_own_paths(idata):
    other = quick_fit(DATA.assign(c=DATA["c"] * 1e6 + 1e6), draws=20)
    scaled = TABLE.assign(c=TABLE["c"] * 1e6 + 1e6)
    paths = paths_of(other, STEPS, conditions=scaled, condition_sd={"c": 1e6})
    expected = paths_of(idata, STEPS, conditions=TABLE, condition_sd={"c": 1})
    np.testing.assert_allclose((paths - [0, 0, 1e6]) / [1, 1, 1e6], expected, atol=1e-6)


def test_conditions_hold_before_rounding_is_removed(monkeypatch):
    monkeypatch.setattr("pymc_bvar.forecasting.conditions.Scenario.pin", lambda *_: None)
    periods = pd.period_range("1950Q1", "1999Q4", freq="Q")
    exog = exog_for(pd.DataFrame(index=periods))[["oil"]]
    trending = quick_fit(DATA.cumsum(), draws=20, exog=exog, prior=bv.Flat())
    paths = paths_of(trending, 120, conditions={"a": 200, "c": 500}, exog=exog)
    assert np.abs(paths[:, :, [0, 2]] - [200, 500]).max() < 1e-5


def test_exog_in_a_mapping_is_read_by_its_dates():
    exog = exog_for(pd.DataFrame(index=pd.period_range("1950Q1", "1972Q4", freq="Q")))
    idata, later = quick_fit(DATA, draws=5, exog=exog), exog.loc[FUTURE]
    expected = paths_of(idata, STEPS, exog=exog)
    for oil in (exog["oil"], later["oil"][::-1], later["oil"].to_dict()):
        given = {"oil": oil, "late": later["late"].tolist()}
        np.testing.assert_array_equal(paths_of(idata, STEPS, exog=given), expected)
    with pytest.raises(bv.DataError, match="no finite value of 'late' at 1970Q1"):
        bv.forecast(idata, STEPS, exog=dict(exog[:STEPS].items()))


def with_later_rows(data, *rows):
    return pd.concat([data, pd.DataFrame(rows, FUTURE[: len(rows)], data.columns, dtype=float)])


def test_the_ragged_edge_is_conditioned_on_and_steps_count_from_the_last_complete_row(many):
    ragged = known_fit(with_later_rows(DATA, [None] * 3, [1, None, 6], [2, None, None]))
    with pytest.warns(bv.Notice, match="3 values already published.*count from 1969Q4"):
        result = bv.forecast(ragged, STEPS, conditions={"c": [None, 6, None, 9]}, random_seed=1)
    expected = bv.forecast(many, STEPS, conditions=TABLE, random_seed=1)
    xr.testing.assert_allclose(result.predictions["y"], expected.predictions["y"])
    with pytest.warns(bv.Notice, match="4 steps in place of 1.* published to 1970Q3"):
        np.testing.assert_array_equal(paths_of(ragged, 1), paths_of(ragged, 4))
    assert paths_of(ragged, 3).shape[1] == 3
    with pytest.raises(bv.DataError, match="'c' is already published for 1970Q2, as 6"):
        bv.forecast(ragged, STEPS, conditions={"c": 7})


@pytest.mark.parametrize(("rule", "weights"), [("diff", [1, 1, 1]), (3, [3, 2, 1])])
def test_a_level_published_after_a_gap_fixes_a_sum_of_changes(rule, weights):
    early = DATA[:2].set_axis(pd.period_range("1949Q3", periods=2, freq="Q")).assign(b=0.0)
    raw = pd.concat([early, DATA])
    raw["b"] = raw["b"].cumsum() if rule == "diff" else raw["b"].cumsum().cumsum()
    last, trend = raw["b"].iloc[-1], 3 * raw["b"].diff().iloc[-1] * (rule == 3)
    raw = with_later_rows(raw, [None] * 3, [None] * 3, [None, last + trend + 4, None])
    idata = known_fit(raw, transform={"b": rule})
    rows = np.zeros((1, 3 * STEPS))
    rows[0, [1, 4, 7]] = weights
    assert_conditional(paths_of(idata, STEPS), rows, [4])
    np.testing.assert_allclose(paths_of(idata, STEPS, levels=True)[:, 2, 1], last + trend + 4)


def test_a_long_edge_leaves_a_period_that_nobody_has_published():
    late = quick_fit(with_later_rows(DATA, *[[1, 2, None]] * 4), draws=5)
    paths = paths_of(late, 4)
    assert (paths[:, :4, 0] == 1).all() and paths[:, 4, 0].std() > 0


def test_levels_and_stable_only_combine_with_the_edge_and_with_conditions(tmp_path):
    raw = 100 * np.exp(DATA.cumsum() / 100)
    last = raw.iloc[-1]
    fit = quick_fit(with_later_rows(raw, [1.02 * last["a"], None, None]), transform="growth")
    coefs = fit.posterior["coefs"].values.copy()
    coefs[0, :7] = 0.6 * np.eye(3)
    bv.save(with_posterior(fit, coefs=coefs), tmp_path / "fit.nc")
    idata = bv.load(tmp_path / "fit.nc")
    result = bv.forecast(idata, 2, conditions={"b": [1, 2]}, levels=True, stable_only=True)
    paths = result.predictions["y"]
    assert paths.shape[:2] == (1, 200 - result.predictions.attrs["explosive_draws"])
    assert paths.shape[1] <= 193
    np.testing.assert_allclose(paths[0, :, 0, 0], 1.02 * last["a"])
    np.testing.assert_allclose(paths[0, :, 1, 1], last["b"] * np.exp(0.03))
    with pytest.raises(bv.DataError, match=r"units of the transformed data \(growth, %\)"):
        bv.forecast(idata, 2, conditions={"b": [last["b"]]}, levels=True)


@pytest.mark.parametrize(
    ("conditions", "sd", "message"),
    [
        ({"oil": [1]}, None, "no series named 'oil'"),
        ({"a": {"1969Q3": 1}}, None, "'a' at 1969Q3, outside.*1970Q1 to 1971Q1. Remove it"),
        ({"a": [1] * 10_001}, None, "conditions reach to 4470Q1. steps must be"),
        ({"a": [np.inf]}, None, "infinite for 'a' at 1970Q1"),
        ({"a": [1], "A": [2]}, None, "more than once"),
        ({"a": ["high"]}, None, "high"),
        ({"a": np.ones((2, 2))}, None, "for 'a' must be"),
        ([1, 2], None, "must be a DataFrame"),
        (None, 1, "needs conditions"),
        (TABLE, -1, "condition_sd must be"),
        (TABLE, {"a": -1}, "negative for 'a'"),
        (TABLE, {"b": 1}, "'b' only where conditions has none"),
    ],
)
def test_bad_conditions_are_named(idata, conditions, sd, message):
    with pytest.raises((bv.DataError, bv.ModelError), match=message):
        bv.forecast(idata, STEPS, conditions=conditions, condition_sd=sd)
