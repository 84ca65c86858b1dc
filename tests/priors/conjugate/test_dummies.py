import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.linalg import null_space
from support.agreement import assert_mean
from support.conjugate import log_evidence, regression, updated
from support.notices import notices_of
from support.nuts_references import assert_agrees_with_nuts
from support.small_var import exog_for, small_var

import pymc_bvar as bv
from pymc_bvar.specification.serialization import from_plain

DATA, FIXED = small_var(60), {"covariance": bv.InverseWishart(scale=1)}
EXOG = exog_for(DATA)
QUIET = {"chains": 2, "random_seed": 1, "progressbar": False}
ROW = bv.Dummies({"a": 1}, {"L1.a": 2})


def model_with(*dummies, data=DATA, prior=None, **options):
    minnesota = bv.Minnesota(0.3, own_lag_mean=1, dummies=dummies, **prior or {})
    return bv.BVAR(data, 2, minnesota, **FIXED | options)


def minnesota_moments(model):
    """In the data's units. So vague a prior on the intercept is the same about any origin."""
    design = model.spec.design
    variances = (design.scales * design.sd) ** 2
    lagged = np.r_[variances, 4 * variances] / 0.3**2
    precision = np.diag(np.r_[lagged, 1e-7, 1e-7 * design.exog_sd**2])
    return np.eye(len(precision), 3), precision, np.diag(variances), 5


@pytest.mark.parametrize("standardize", [True, False])
def test_rows_of_ones_own_act_as_observations_in_the_datas_units(standardize):
    rng = np.random.default_rng(1)
    x, y = rng.normal(2, 3, (4, 9)), rng.normal(2, 3, (4, 3))
    model = model_with(bv.Dummies(y, x, 0.5), exog=EXOG, standardize=standardize)
    prior, rows = updated(minnesota_moments(model), 2 * x, 2 * y), regression(DATA, 2, EXOG)
    assert model.log_marginal_likelihood() == pytest.approx(log_evidence(prior, *rows), abs=1e-4)
    B, posterior = updated(prior, *rows)[0], model.fit(**QUIET).posterior
    assert_mean(posterior["coefs"], B[:6].reshape(2, 3, 3).mT)
    assert_mean(posterior["intercept"], B[6])
    assert_mean(posterior["exog_coefs"], B[7:].T)


def test_labels_say_what_positions_do():
    rng = np.random.default_rng(2)
    x, y = rng.normal(size=(2, 7)), rng.normal(size=(2, 3)) * [1, 0, 1]
    names = [f"L{lag}.{name}" for lag in (1, 2) for name in DATA]
    table = pd.DataFrame(x, columns=[*names, "const"]).iloc[:, ::-1]
    lagged = xr.DataArray(x[:, :6].reshape(2, 2, 3), dims=("row", "lag", "regressor"))
    lagged = lagged.assign_coords(regressor=list(DATA))[..., ::-1].T
    by_series = pd.DataFrame(y, columns=list(DATA))[["c", "a"]]
    for plain, labelled in [
        (bv.Dummies(y, x), bv.Dummies(by_series, table)),
        (bv.Dummies(y, x), bv.Dummies(by_series.to_dict("list"), pd.DataFrame(x))),
        (bv.Dummies(y, x * (np.arange(7) < 6)), bv.Dummies(y, lagged)),
        (bv.Dummies([1, 0, 0], 2 * np.eye(7)[0]), ROW),
    ]:
        a, b = (model_with(each).log_marginal_likelihood() for each in (plain, labelled))
        assert a == pytest.approx(b, abs=1e-9)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_the_prior_for_the_long_run_is_the_papers(count):
    H, tightness = np.array([[1, 1, 1], [-1, 2, 0], [-1, 0, 1.0]])[:count], [0.5, 2, 0.1][:count]
    combinations = [dict(zip(DATA, row, strict=True)) for row in H]
    model = model_with(*map(bv.LongRunPrior, combinations, tightness))
    inverse = np.linalg.inv(np.vstack([H, null_space(H).T]))[:, :count]
    y = (H @ DATA[:2].mean() / tightness * inverse).T
    prior = updated(minnesota_moments(model), np.c_[y, y, np.zeros(count)], y)
    expected = log_evidence(prior, *regression(DATA, 2))
    assert model.log_marginal_likelihood() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("options", [{}, {"exogenous_block": ["b"]}, {"seasonal": True}])
def test_the_built_in_dummies_are_special_cases(options):
    each = [bv.LongRunPrior({name: 3}, 0.4) for name in DATA]
    start = model_with(**options).spec.design.ordinary[:2].mean()
    initial = bv.Dummies(start, np.r_[start, start, 1], 2)
    pairs = [(each, {"sum_of_coefficients": 0.4})]
    if "seasonal" not in options:  # the built-in row has the first seasons
        pairs.append(([initial], {"initial_observation": 2}))
    for dummies, built_in in pairs:
        own, other = model_with(*dummies, **options), model_with(prior=built_in, **options)
        assert own.log_marginal_likelihood() == pytest.approx(other.log_marginal_likelihood())


def test_a_block_keeps_the_posterior_that_it_has_alone():
    inside = bv.LongRunPrior({"a": 1, "b": -1}, 0.1)
    whole = model_with(inside, bv.LongRunPrior({"c": 1}, 0.1), exogenous_block=["a", "b"])
    alone = bv.FromPosterior(model_with(inside, data=DATA[["a", "b"]]).fit(draws=2))
    coefs = whole.fit(**QUIET).posterior["coefs"][..., :2, :2]
    assert_mean(coefs, np.asarray(alone.mean)[:4].reshape(2, 2, 2).mT)


def test_learned_tightnesses_agree_with_nuts_and_are_saved(tmp_path):
    firm = bv.Prior("Gamma", alpha=20, beta=20)
    dummies = [
        bv.LongRunPrior({"a": 1, "b": 1}, firm),
        bv.Dummies({"b": 1}, {"L1.a": 2, "intercept": 1}, firm),
        bv.LongRunPrior({"a": 1, "b": -1}),
    ]
    model = bv.BVAR(small_var(40, 2), 1, bv.Minnesota(0.3, dummies=dummies), **FIXED)
    fit = model.fit(**QUIET)
    assert {"long_run_1", "long_run_2", "dummies_1"} <= set(fit.posterior)
    assert_agrees_with_nuts("own_dummies", model, fit, draws=1500, chains=2, random_seed=1)
    bv.save(fit, tmp_path / "fit.nc")
    stated = json.loads(bv.load(tmp_path / "fit.nc").posterior.attrs["model"])
    assert from_plain(stated["prior"], "prior") == model.prior


def test_a_model_file_states_them(tmp_path):
    (path := tmp_path / "model.toml").write_text(
        """lags = 2
        [prior]
        kind = "Minnesota"
        [[prior.dummies]]
        kind = "LongRunPrior"
        weights = { c = 1, a = -1 }
        [[prior.dummies]]
        kind = "Dummies"
        y = { a = 1 }
        x = { "L1.a" = 2 }
        """
    )
    expected = bv.Minnesota(dummies=[bv.LongRunPrior({"c": 1, "a": -1}), ROW])
    assert bv.from_spec(path, DATA).prior == expected
    path.write_text(path.read_text().replace("weights", "weight"))
    with pytest.raises(bv.ModelError, match=r"dummies\[1\].weight: .* Did you mean 'weights'"):
        bv.from_spec(path, DATA)


def test_the_summary_names_combinations_that_are_given_by_position():
    (summary,) = notices_of(model_with, bv.LongRunPrior([1, 0.5]), bv.LongRunPrior([-1, 0, 1]))
    assert "is on a + 0.5 b, − a + c." in summary


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: model_with(bv.LongRunPrior({"x": 1})), "LongRunPrior: weights: There is no"),
        (lambda: model_with(bv.LongRunPrior([1] * 4)), "has 4 values .* needs 3"),
        (lambda: model_with(*[bv.LongRunPrior([1, 1])] * 2), "follows from the others"),
        (lambda: model_with(bv.LongRunPrior([1]), bv.LongRunPrior([2])), "follows from the others"),
        (lambda: bv.LongRunPrior(np.eye(2)), "one combination to each"),
        (lambda: bv.LongRunPrior({"a": 0}), "are all 0"),
        (lambda: bv.LongRunPrior({"a": "one"}), "must be an array of numbers"),
        (lambda: bv.LongRunPrior([1], tightness=0), "tightness must be a number above 0"),
        (lambda: bv.Dummies([1, np.nan], [1]), "missing or infinite"),
        (lambda: model_with(bv.Dummies([1, 1, 1], [1] * 6)), "needs 7: L1.a, .* intercept"),
        (lambda: model_with(bv.Dummies([1, 1, 1], {"L3.a": 1})), "no label named 'L3.a'"),
        (lambda: model_with(bv.Dummies(np.eye(3), np.eye(7))), "y has 3 rows, and x has 7"),
        (lambda: model_with(bv.Dummies(DATA, DATA[::-1].add_prefix("L1."))), "different orders"),
        (lambda: model_with({"a": 1}), "takes a list of bv.LongRunPrior and bv.Dummies"),
        (lambda: bv.BVAR(DATA, 2, ROW), "Put it in that prior's dummies"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises((bv.ModelError, bv.DataError), match=message):
        make()
