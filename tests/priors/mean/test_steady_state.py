import json
import warnings

import numpy as np
import pymc as pm
import pytest
from support.agreement import assert_mean
from support.reference import REFERENCE
from support.small_var import exog_for, small_var

import pymc_bvar as bv
from pymc_bvar.specification.serialization import from_plain, to_plain

DATA = small_var()
QUICK = {"draws": 300, "tune": 100, "chains": 1, "random_seed": 1, "progressbar": False}


def test_series_left_out_get_their_sample_moments():
    spec = bv.BVAR(DATA, 2, steady_state=bv.SteadyState({"B": 0}, {"c": 0.5})).spec
    constants = spec.steady_state._constants(spec)
    mean, sd = constants["steady_state_prior_mean"][1], constants["steady_state_prior_sd"][1]
    np.testing.assert_allclose(mean, [DATA["a"].mean(), 0, DATA["c"].mean()])
    np.testing.assert_allclose(sd, [DATA["a"].std(), DATA["b"].std(), 0.5])


def test_it_survives_a_file():
    for steady in (bv.SteadyState(), bv.SteadyState(0, {"a": 0.5})):
        assert from_plain(json.loads(json.dumps(to_plain(steady))), "steady_state") == steady


@pytest.mark.parametrize(
    ("options", "message"),
    [({"sd": 0}, "above 0"), ({"mean": [1, 2, 3]}, "by series name"), ({"mean": {"z": 1}}, "'z'")],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        bv.BVAR(DATA, 2, steady_state=bv.SteadyState(**options))


def test_drifting_series_are_named_once():
    with pytest.warns(bv.Notice, match="do not look so: c") as notices:
        model = bv.BVAR(DATA.assign(c=DATA["c"].cumsum()), 2, steady_state=bv.SteadyState())
    assert len(notices) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.between(end="2015Q1")


@pytest.mark.slow
@pytest.mark.parametrize("standardize", [True, False])
def test_a_tight_prior_holds_where_exog_is_zero(standardize):
    exog, means = exog_for(DATA), {"a": 2.0, "b": 1.5, "c": 4.0}
    steady = bv.SteadyState(means, 1e-3)
    model = bv.BVAR(DATA, 2, steady_state=steady, exog=exog, standardize=standardize)
    posterior = model.fit(**QUICK).posterior
    level = posterior["steady_state"].values[0]
    assert np.abs(level - list(means.values())).max() < 5e-3
    carried = np.einsum("dlij,dj->di", posterior["coefs"].values[0], level)
    np.testing.assert_allclose(posterior["intercept"][0], level - carried, atol=1e-9)


@pytest.mark.slow
def test_louzis_minnesota_matches_the_reference(workload):
    import arviz as az

    (data, lags), expected = workload("steady3"), REFERENCE["steady_state"]

    def by_series(*values):
        return dict(zip(data, values, strict=True))

    prior = bv.IndependentMinnesota(0.2**0.5, 0.5**0.5, own_lag_mean=by_series(0.25, 0.8, 0.8))
    steady = bv.SteadyState(by_series(3, 2, 4), by_series(0.5, 0.5, 0.7))
    model = bv.from_spec("steady_state_minnesota", data, prior=prior, steady_state=steady)
    assert model.lags == lags
    posterior = model.fit(**QUICK | {"draws": 10_000}).posterior
    level = posterior["steady_state"]
    effective = az.ess(level.to_dataset())["steady_state"].values
    assert (10_000 / effective < 20).all()
    # The reference is rounded to 0.01, and has a Monte Carlo error of 0.005.
    tolerance = 0.005 + 3 * np.hypot(0.005, expected["sd"] / np.sqrt(effective))
    assert (np.abs(level.mean(("chain", "draw")) - expected["mean"]) < tolerance).all()
    assert (np.abs(level.std(("chain", "draw")) - expected["sd"]) < tolerance).all()
    own = posterior["coefs"].sel(lag=1).mean(("chain", "draw")).values.diagonal()
    np.testing.assert_allclose(own, expected["own_first_lags"], atol=0.005)


SHIFTED = bv.SteadyState(
    exog_mean={"late": {"B": 2}, "oil": -1}, exog_sd={"late": {"b": 0.3}, "oil": 0.02}
)


def test_the_shifts_have_their_prior_in_the_data_s_units():
    # Shocks this large leave the data nothing to say.
    mute = bv.InverseWishart(scale=1e12, dof=1e9)
    options = {"steady_state": SHIFTED, "exog": exog_for(DATA), "covariance": mute}
    model = bv.BVAR(DATA, 1, bv.Ridge(1e-4), **options)
    posterior = model.fit(**QUICK | {"draws": 2000}).posterior
    forward = pm.draw(model.to_pymc()["exog_coefs"], 2000, random_seed=1, mode="FAST_COMPILE")
    wide = 10 * DATA.std() / exog_for(DATA)["late"].std()
    mean, sd = np.array([[0, -1], [2, -1], [0, -1]]), np.c_[[wide["a"], 0.3, wide["c"]], [0.02] * 3]
    for drawn in (posterior["exog_coefs"], posterior["exog_coefs"].copy(data=forward[None])):
        assert_mean(drawn, mean)
        assert_mean((drawn - mean) ** 2, sd**2)
    assert posterior.attrs["format_version"] == 2
    assert from_plain(json.loads(json.dumps(to_plain(SHIFTED))), "steady_state") == SHIFTED
    assert to_plain(bv.SteadyState()) == {"kind": "SteadyState", "mean": None, "sd": None}


@pytest.mark.filterwarnings("ignore::pymc_bvar.Notice")
@pytest.mark.parametrize(
    ("options", "exog", "message"),
    [
        ({"exog_mean": 1}, exog_for(DATA), "mapping by exogenous term"),
        ({"exog_sd": {"late": 0}}, exog_for(DATA), "above 0"),
        ({"exog_sd": {"lte": 1}}, exog_for(DATA), "'lte'.*late"),
        ({"exog_mean": {"late": {"z": 1}}}, exog_for(DATA), "'z'"),
        ({"exog_mean": {"late": 1}}, None, "the model has no exog"),
        ({"exog_mean": {"late": 1}}, exog_for(DATA).assign(late=1.0), "cannot tell from"),
    ],
)
def test_a_bad_prior_on_the_shifts_is_refused(options, exog, message):
    with pytest.raises(ValueError, match=message):
        bv.BVAR(DATA, 2, steady_state=bv.SteadyState(**options), exog=exog)


def test_a_shift_that_exog_explains_is_no_unit_root():
    exog = exog_for(DATA)[["late"]]
    data = DATA[["a", "b"]].assign(a=DATA["a"] + 40 * exog["late"])
    with pytest.warns(bv.Notice, match="do not look so: a"):
        bv.BVAR(data, 2, steady_state=bv.SteadyState())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        bv.BVAR(data, 2, steady_state=bv.SteadyState(), exog=exog)
