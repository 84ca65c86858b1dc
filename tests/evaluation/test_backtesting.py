import gc
import json
import pickle
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from support.backtests import QUICK, Cued, exact_data, two_models
from support.cases import slow_but
from support.reference import REFERENCE
from support.simulation import simulate

import pymc_bvar as bv
from pymc_bvar.evaluation import tasks
from pymc_bvar.evaluation.losses import Record

MACRO = bv.datasets.us_macro()
SCORES = ["point_forecast", "forecast_mean", "log_score", "crps", "pit", "joint_log_score"]


def run(models, start="1999Q1", steps=2, **arguments):
    return bv.backtest(models, start, steps, **QUICK | {"cores": 1} | arguments)


def test_the_layout():
    data = exact_data()
    result = run(two_models(data))
    assert {name: each.dims for name, each in result.items()} == {
        **dict.fromkeys(SCORES[:5], ("model", "origin", "horizon", "series")),
        "joint_log_score": ("model", "origin", "horizon"),
        "actual": ("origin", "horizon", "series"),
    }
    assert list(result.indexes["origin"].to_period("Q")) == list(data.index[-5:-1])
    cell = result.sel(origin="1999-01-01", horizon=2)
    assert cell["target"] == np.datetime64("1999-07-01")
    np.testing.assert_array_equal(cell["actual"], data.loc["1999Q3"])
    assert np.isfinite(result["forecast_mean"]).all()
    for name in SCORES[2:]:
        assert result[name].isel(origin=-1, horizon=1).isnull().all()
        assert np.isfinite(result[name].isel(origin=slice(-1))).all()


def test_outcomes_after_the_end_are_not_looked_at():
    data = exact_data()
    xr.testing.assert_identical(
        run(two_models(data), "1998", end="1998"), run(two_models(data[:"1998Q4"]), "1998Q1")
    )


def test_every_third_origin_has_the_scores_of_the_whole_backtest(tmp_path):
    models, kept = two_models(exact_data()), tmp_path / "run.jsonl"
    whole = run(models, "1996Q1", 4)
    strided = run(models, "1996Q1", 4, every=3, checkpoint=kept)
    xr.testing.assert_equal(strided, whole.isel(origin=slice(None, None, 3)))
    assert [Record(strided).overlap(h) for h in (1, 3, 4)] == [1, 1, 2]
    with pytest.raises(bv.ModelError, match="every is 3"):
        run(models, "1996Q1", 4, every=2, checkpoint=kept)
    with pytest.raises(bv.ModelError, match="every"):
        run(models, every=0)


_FOCUS = ["gdp", "tbill"]
_KINDS = {
    "minnesota": lambda data: bv.BVAR(data, 2),
    "transformed": lambda data: bv.BVAR(data, 2, transform={"unemployment": "diff"}),
    "dummies": lambda data: bv.BVAR(data, 2, bv.Minnesota(0.2, sum_of_coefficients=1)),
    "flat": lambda data: bv.BVAR(data, 2, bv.Flat()),
    "exog": lambda data: bv.BVAR(data[_FOCUS], 2, exog=MACRO[["money"]]),
    "subspace": lambda data: bv.BVAR(data, 2, bv.Subspace()),
    "asymmetric": lambda data: bv.BVAR(data, 2, bv.AsymmetricMinnesota(0.2, 0.5)),
    "sparse": lambda data: bv.BVAR(data, 2, sparsify=bv.SAVS(cov_penalty=0)),
    "rotated": lambda data: bv.BVAR(data, 2, bv.SpikeAndSlab(), method="rotated"),
    "gibbs": lambda data: bv.BVAR(data[_FOCUS], 2, bv.SSVS()),
    "steady": lambda data: bv.BVAR(data[_FOCUS], 2, steady_state=bv.SteadyState()),
    "volatility": lambda data: bv.BVAR(data[_FOCUS], 1, volatility=bv.StochasticVolatility()),
    "fat tails": lambda data: bv.BVAR(data[_FOCUS], 1, volatility=bv.StudentT()),
    "ar": lambda data: bv.AR(data, 2),
    "walk": bv.RandomWalk,
    "favar": lambda data: bv.FAVAR(data, [1, 2], _FOCUS, [1, 2]),
    "dfm": lambda data: bv.DFM(data, [1, 2], [1, 2], noise_lags=1),
    "pool": lambda data: bv.Pool([bv.AR(data, 1), bv.DFM(data, 1, 2)]),
}


@pytest.mark.parametrize("kind", _KINDS)
def test_nothing_after_an_origin_reaches_its_forecast(kind):
    changed = MACRO.copy()
    # A steep trend would change the means, scales, components and automatic prior means.
    later = changed.loc["1995Q2":]
    changed.loc["1995Q2":] = later.to_numpy()[::-1] + 5 * np.arange(1, len(later) + 1)[:, None]
    before, after = (
        run({kind: _KINDS[kind](data)}, "1995Q2", end="1995Q3", series=_FOCUS, tune=10)
        for data in (MACRO, changed)
    )
    assert np.isfinite(before["forecast_mean"]).all()
    same = (before["forecast_mean"] == after["forecast_mean"]).values[0]
    assert same[0].all()
    assert not same[1].any()


def test_exog_is_known_up_to_the_target_and_no_further():
    changed = MACRO[["money"]].copy()
    changed.loc["1995Q3":] += 5
    with pytest.warns(bv.Notice, match="'m' use the values that exog turned out to have"):
        before, after = (
            run({"m": bv.Pool([bv.AR(MACRO["gdp"], 1, exog=exog)])}, "1995Q2", end="1995Q2")
            for exog in (MACRO[["money"]], changed)
        )
    assert (before["forecast_mean"] == after["forecast_mean"]).values.ravel().tolist() == [1, 0]


def test_a_rolling_window_fits_its_rows_alone():
    rolled = run(two_models(MACRO), "2005Q1", end="2005Q4", window=30)
    cut = run(two_models(MACRO[:"2005Q4"].iloc[-31:]), "2005Q4")
    xr.testing.assert_equal(rolled.isel(origin=[-1]), cut)


def test_seeds_belong_to_the_model_and_the_origin():
    models = two_models(exact_data())
    whole, part = run(models), run({"ar": models["ar"]}, "1999Q3")
    xr.testing.assert_equal(whole.sel(model=["ar"]).isel(origin=[2, 3]), part)
    assert (run(models, random_seed=2)["forecast_mean"] != whole["forecast_mean"]).all()


def test_one_step_log_scores_are_the_conjugate_student_t():
    data, draws = MACRO[["gdp", "inflation", "tbill"]][:"1975Q1"], 20_000
    fixed = {"prior": bv.Minnesota(0.3, own_lag_mean=0), "covariance": bv.InverseWishart(scale=1)}
    model = bv.BVAR(data, 1, **fixed, standardize=False)
    result = run({"m": model}, "1975Q1", 1, draws=draws).squeeze()

    y, outcome = data.to_numpy()[:-1], data.to_numpy()[-1]
    X, Y, x = np.c_[y[:-1], np.ones(len(y) - 1)], y[1:], np.r_[y[-1], 1]
    s2 = np.array([np.linalg.lstsq(X[:, [i, 3]], Y[:, i])[1][0] for i in range(3)]) / (len(Y) - 2)
    P0 = np.diag(np.r_[s2 / 0.3**2, 1e-7])
    B = np.linalg.solve(P0 + X.T @ X, X.T @ Y)
    S, dof = np.diag(s2) + (Y - X @ B).T @ (Y - X @ B) + B.T @ P0 @ B, 5 + len(Y) - 2
    shape = S * (1 + x @ np.linalg.solve(P0 + X.T @ X, x)) / dof
    single = stats.t(dof, x @ B, np.sqrt(shape.diagonal()))
    joint = stats.multivariate_t(x @ B, shape, dof).logpdf(outcome)

    # The Monte Carlo error of each score, from the densities under independent draws.
    posterior = model.between(None, "1974Q4").fit(draws=2000, chains=1, random_seed=5).posterior
    coefs, intercept, cov = (posterior[name].values[0] for name in ("coefs", "intercept", "cov"))
    errors = outcome - coefs[:, 0] @ y[-1] - intercept
    each = stats.norm.pdf(errors, 0, np.sqrt(cov.diagonal(0, 1, 2)))
    squares = np.einsum("ni,nij,nj->n", errors, np.linalg.inv(cov), errors)
    densities = np.c_[each, np.exp(-squares / 2) / np.sqrt(np.linalg.det(cov))]
    found = np.r_[result["log_score"], result["joint_log_score"]]
    error = stats.variation(densities) / np.sqrt(draws)
    assert (error < 0.02).all()
    assert (np.abs(found - np.r_[single.logpdf(outcome), joint]) < 4 * error).all()
    np.testing.assert_allclose(result["pit"], single.cdf(outcome), atol=4 * 0.5 / np.sqrt(draws))


@pytest.mark.parametrize("kind", slow_but(["exog", "steady", "volatility"], "exog"))
def test_the_scores_describe_the_paths_of_forecast(kind):
    model, n = _KINDS[kind](MACRO), 3000
    result = run({"m": model}, "2000Q1", 4, end="2000Q4", draws=n, tune=200)
    result = result.isel(model=0, origin=0)
    idata = model.between(None, "1999Q4").fit(draws=n, chains=1, random_seed=2)
    exog = MACRO[["money"]] if kind == "exog" else None
    paths = bv.forecast(idata, 4, exog=exog, random_seed=3).predictions["y"].values[0]
    below = (paths < result["actual"].values).mean(axis=0)
    # Both sides come from chains, so allow for a third as many independent draws.
    error = 4 * np.sqrt(3 / n)
    assert (np.abs(result["forecast_mean"] - paths.mean(axis=0)) < error * paths.std(axis=0)).all()
    np.testing.assert_allclose(result["pit"], below, atol=error / 2)


@pytest.mark.slow
def test_pits_are_uniform_under_the_true_model_and_not_under_a_wrong_one():
    data = simulate(400, np.random.default_rng(0))
    models = {"true": bv.BVAR(data, 2, bv.Flat()), "walk": bv.RandomWalk(data["b"])}
    table = bv.pit_tests(run(models, data.index[-100], 3, draws=50))
    true = table.loc["true"]
    assert (true[["ks_p", "berkowitz_p"]] > 0.001).all(axis=None)
    assert abs(true.loc[(1, "b"), "coverage_68"] - 0.68) < 3 * np.sqrt(0.68 * 0.32 / 100)
    assert table.loc[("walk", 3, "b"), "coverage_68"] > true.loc[(3, "b"), "coverage_68"]


def test_models_are_scored_on_the_series_and_periods_that_they_share():
    models = {"a": bv.AR(MACRO[["tbill", "gdp", "money"]], 1), "b": bv.AR(MACRO[_FOCUS][:-2], 1)}
    with pytest.warns(bv.Notice, match="ends at 2009Q1, where the data of 'b' ends"):
        result = run(models, "2008Q3")
    assert list(result["series"].values) == ["tbill", "gdp"]
    assert result.sizes["origin"] == 3


def test_memory_does_not_grow_with_the_origins():
    models = {"m": bv.BVAR(MACRO, 4, bv.Flat())}

    def peak(origins):
        tracemalloc.start()
        try:
            run(models, MACRO.index[-origins], 1, draws=2000, series="gdp")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    one_fit = 8 * 2000 * 5 * 7**2
    peak(1)
    assert peak(6) < peak(1) + one_fit / 2
    assert gc.isenabled()


def test_undated_data():
    result = run({"ar": bv.AR(exact_data().to_numpy(), 1)}, 35)
    assert result["origin"].values.tolist() == [34, 35, 36, 37, 38]
    assert bv.score(result, start=38).loc[("ar", 1, "all"), "n"] == 2


def test_a_failed_fit_is_reported_and_the_rest_go_on(tmp_path):
    models = two_models(exact_data())
    expected = run(models)
    with pytest.warns(
        bv.Notice, match=r"'ar' failed at 1 of 4 origins \(1999Q1\).*singular matrix"
    ):
        result = run(models | {"ar": Cued(models["ar"], tmp_path, {"1999Q1": "raise"})})
    for name in SCORES:
        expected[name][1, 1] = np.nan
    xr.testing.assert_equal(result, expected)
    (failure,) = json.loads(result.attrs["failures"])
    assert (failure["model"], failure["origin"]) == ("ar", "1999Q1")


def test_notices_come_once(tmp_path):
    cues = dict.fromkeys(["1999Q1", "1999Q3"], "notify")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run({"ar": Cued(bv.AR(exact_data(), 1), tmp_path, cues)}, tune=5)
    assert [str(each.message) for each in caught] == [
        "'ar', at 2 of 4 origins, first 1999Q1: Something odd at 1999Q1.",
    ]


_AR = bv.AR(exact_data(), 1)
_MONTHLY = exact_data().set_axis(pd.period_range("1998-01", periods=40, freq="M"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"models": [_AR]}, "must map at least one name"),
        ({"models": {}}, "must map at least one name"),
        ({"models": {"a": "minnesota"}}, "'a' is a str, not a model"),
        ({"models": {1: _AR}}, "name must be text"),
        ({"models": {"a": _AR, "b": bv.AR(MACRO, 1)}}, "share no series"),
        ({"models": {"a": _AR, "b": bv.AR(_MONTHLY, 1)}}, "one frequency"),
        ({"models": {"a": _AR, "b": bv.AR(2 * exact_data(), 1)}}, "same values and transformation"),
        ({"series": "c"}, "'ar' cannot be scored on these series"),
        ({"series": []}, "series is empty"),
        ({"start": "1990Q1"}, "leaves no rows to fit"),
        ({"start": "2005Q1"}, "No rows are left"),
        ({"start": None}, "start must be"),
        ({"start": "1990Q3", "end": "1990Q4"}, "Every fit failed. 'ar' at origin 1990Q2: Too few"),
        ({"steps": 0}, "steps must be"),
        ({"window": 37}, "longer than the 36 rows"),
        ({"draws": 0}, "draws must be"),
        ({"cores": 0}, "cores must be"),
        ({"executor": 2}, "executor cannot be 2"),
        ({"random_seed": -1}, "random_seed must be"),
        ({"checkpoint": True}, "must be the path"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((bv.DataError, bv.ModelError), match=message):
        run(**{"models": {"ar": _AR}} | arguments)


@pytest.mark.slow
def test_the_reference_forecast_errors(workload):
    data, lags = workload("rotated20")
    scored = list(data.columns[:7])
    models = {
        "OLS": bv.BVAR(data[scored], lags, bv.Flat()),
        "AR(5)": bv.AR(data, lags),
        "Minnesota, defaults": bv.BVAR(data, lags),
        "Minnesota, scale=1": bv.BVAR(data, lags, covariance=bv.InverseWishart(scale=1)),
        "SpikeAndSlab": bv.from_spec("korobilis_pettenuzzo_spike_and_slab", data),
        "NormalGamma": bv.from_spec("korobilis_pettenuzzo_normal_gamma", data),
        "NormalJeffreys": bv.from_spec("korobilis_pettenuzzo_normal_jeffreys", data),
    }
    table = bv.score(run(models, "1985Q1", 4, draws=200), "OLS").xs("all", level="series")
    for name in list(models)[1:]:
        expected = REFERENCE["forecast_error"]["rotated20"][name]
        np.testing.assert_allclose(table.loc[name, "wmsfe"], expected, atol=0.03, err_msg=name)


@pytest.mark.filterwarnings("always::UserWarning")
def test_a_fits_warning_with_a_dashed_list_comes_back_whole(monkeypatch):
    def warning(*arguments):
        warnings.warn("Two faults:\n- this\n- and that", stacklevel=1)
        return usual(*arguments)

    usual = tasks.normals_of
    monkeypatch.setattr(tasks, "normals_of", warning)
    with pytest.warns(bv.Notice, match="UserWarning: Two faults: - this - and that"):
        bv.backtest({"ar": bv.AR(exact_data(), 1)}, "1999Q4", 1, cores=1, **QUICK)


def test_a_task_does_not_grow_with_the_fits_before_it(monkeypatch):
    def measured(model, request):
        sizes.append(len(pickle.dumps(request.settings)))
        return usual(model, request)

    usual, sizes = tasks.normals_of, []
    monkeypatch.setattr(tasks, "normals_of", measured)
    bv.backtest({"ar": bv.AR(exact_data(), 1)}, "1999Q2", 1, cores=1, **QUICK)
    assert sizes == sizes[:1] * 3
