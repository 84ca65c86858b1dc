"""Estimation under `lower_bound`: each engine and declaration, or else a refusal by name."""

import json

import numpy as np
import pymc as pm
import pytest
from scipy import stats
from support.cases import slow_but
from support.incomplete import RULES, mixed, monthly
from support.nuts_references import assert_agrees_with_nuts

import pymc_bvar as bv
from pymc_bvar.cli.inputs import _parsed_bounds
from pymc_bvar.evaluation.statement import model_statement
from pymc_bvar.priors.volatility.floor import variance_floor
from pymc_bvar.results.layout import notices_in
from pymc_bvar.specification import spec

QUICK = {"draws": 12, "tune": 10, "chains": 2, "random_seed": 1, "progressbar": False}
RATE = list(RULES)[2]
DATA = mixed(95)
BOUND = float(DATA[RATE].quantile(0.3))
DATA.iloc[:3, 2] = BOUND - 0.1
US = bv.datasets.us_monthly()[["unemployment", "policy_rate"]]
US = US.groupby(US.index.asfreq("Q")).mean().loc[:"2019Q4"]
MODELS = {
    "default": {},
    "dummies": {"prior": bv.Minnesota(sum_of_coefficients=True, initial_observation=True)},
    "flat": {"prior": bv.Flat()},
    "subspace": {"prior": bv.Subspace()},
    "raw units": {"standardize": False},
    "savs": {"sparsify": bv.SAVS()},
    "block": {"exogenous_block": [RATE]},
    "excluded": {"exclude": [("2004-01", "2004-06")]},
    "seasons": {"seasonal": True},
    "student": {"volatility": bv.StudentT()},
    "steady state": {"steady_state": bv.SteadyState()},
    "local mean": {"steady_state": bv.LocalMean(), "volatility": bv.CommonVolatility()},
    "outliers": {"volatility": bv.StochasticVolatility(outliers=True)},
}


def bounded(data=DATA, **options):
    return bv.BVAR(data, 4, transform=RULES, **{"lower_bound": {RATE: BOUND}} | options)


@pytest.mark.parametrize("name", slow_but(MODELS, "default", "outliers"))
def test_values_at_the_bound_are_drawn_below_it_and_the_others_stay(name):
    model = bounded(**MODELS[name])
    idata, published = model.fit(**QUICK), model.data[RATE].to_numpy()
    values, at_bound = bv.imputed(idata).sel(series=RATE), published <= BOUND
    np.testing.assert_array_equal(idata.observed_data["y"].sel(series=RATE), published)
    np.testing.assert_array_equal(values["drawn"], at_bound)
    assert at_bound[0]
    assert (values[..., ~at_bound] == published[~at_bound]).all()
    assert (values[..., at_bound] < BOUND).all()
    assert (values[..., at_bound].std("draw") > 0).all()
    if name == "outliers":
        assert (idata.posterior["outlier_scale"].sel(series=RATE)[..., at_bound[4:]] == 1).all()


def test_how_far_a_value_is_below_a_stated_bound_says_nothing():
    raised = DATA.assign(**{RATE: DATA[RATE].clip(BOUND)})
    one, other = (bounded(data).fit(**QUICK).posterior for data in (DATA, raised))
    np.testing.assert_array_equal(one["imputed"], other["imputed"])


def test_a_bound_that_is_never_reached_changes_no_draw():
    fits = [
        bv.BVAR(US.loc[:"2008Q4"], 2, lower_bound=bound).fit(draws=5, random_seed=1).posterior
        for bound in (None, "auto", {"policy_rate": 0})
    ]
    assert [each.attrs["format_version"] for each in fits] == [1, 3, 3]
    for each in fits[1:]:
        np.testing.assert_array_equal(each["coefs"], fits[0]["coefs"])


def test_auto_draws_from_the_first_quarter_at_the_floor_and_below_what_was_published():
    model = bv.BVAR(US, 2, lower_bound="auto")
    assert "lower_bound='auto'" in repr(model)
    first = model.between(end="2009Q1").fit(**QUICK)
    assert list(first.posterior["cell"].values) == ["policy_rate 2009Q1"]
    (said,) = (each for each in notices_in(first.constant_data) if "lower_bound" in each)
    assert ": 1 of policy_rate" in said
    assert (bv.imputed(model.fit(**QUICK)) <= US.to_numpy()).all()


def test_auto_only_censors_under_an_engine_that_draws_no_cells():
    plain = bv.BVAR(US, 2).fit(draws=5, random_seed=1).posterior
    for stated, asked in (("analytic", None), ("auto", "analytic")):
        model = bv.BVAR(US, 2, lower_bound="auto", method=stated)
        idata = model.fit(asked, draws=5, random_seed=1)
        np.testing.assert_array_equal(idata.posterior["coefs"], plain["coefs"])
        assert json.loads(idata.posterior.attrs["model"])["lower_bound"] == {"policy_rate": 0.25}
        assert "No shadow rate can be drawn" in idata.constant_data.attrs["notices"]


@pytest.mark.parametrize("case", ["identity", "seldom above"])
def test_auto_only_censors_where_the_data_leave_a_shadow_no_room_or_no_scale(case):
    spread = US.assign(gap=US["unemployment"] - US["policy_rate"])
    data = spread if case == "identity" else US.loc["2008Q2":"2015Q3"].copy()
    data.loc["2009Q3", "unemployment"] = np.nan
    idata = bv.BVAR(data, 2, lower_bound="auto").fit(**QUICK)
    assert int(bv.imputed(idata)["drawn"].sum()) == 1
    paths = bv.forecast(idata, 2, random_seed=1).predictions["y"].sel(series="policy_rate")
    assert paths.min() > -0.5


def test_shadow_rates_hide_no_identity_from_the_variance_floor():
    data = US.assign(gap=US["unemployment"] - US["policy_rate"])
    options = {"volatility": bv.StochasticVolatility(), "lower_bound": {"policy_rate": 0.25}}
    design = bv.BVAR(data, 2, **options).spec.design
    assert variance_floor(design)[2] > 0


def test_a_checkpoint_knows_a_bound_only_where_there_is_one():
    def statement(data, bound):
        return model_statement(bv.BVAR(data, 2, lower_bound=bound))

    assert statement(US[["unemployment"]], "auto") == statement(US[["unemployment"]], None)
    bounds = (None, "auto", {"policy_rate": 0.25}, {"policy_rate": 0.5})
    assert len({json.dumps(statement(US, bound)) for bound in bounds}) == 4


def test_model_files_flags_and_pools_take_a_bound(tmp_path):
    (file := tmp_path / "model.toml").write_text("lags = 2\nlower_bound = { POLICY_RATE = 0.25 }")
    model = bv.from_spec(file, US)
    assert model.spec.options == {"lower_bound": {"policy_rate": 0.25}}
    assert not bv.from_spec(file, US, lower_bound=_parsed_bounds("None")).spec.options
    assert _parsed_bounds("a=0.25, b=-1") == {"a": 0.25, "b": -1}
    longer = bv.from_spec(file, US, lags=3)
    assert int(bv.imputed(bv.Pool({"a": model, "b": longer}).fit(**QUICK))["drawn"].sum()) == 28
    with pytest.raises(bv.ModelError, match="differ in.*lower_bound"):
        bv.Pool({"a": model, "b": bv.BVAR(US, 2)}).fit(**QUICK)


def test_what_cannot_have_a_bound_is_refused_by_name():
    def stated(**options):
        return bv.BVAR(US, 2, lower_bound={"policy_rate": 0.25}, **options)

    quarterly = [monthly()[["jobs"]], monthly()[[RATE]].resample("Q").mean()]
    for call, message in [
        (lambda: bounded(lower_bound=0.25), "cannot be 0.25"),
        (lambda: bounded(lower_bound={RATE: np.nan}), "finite number"),
        (lambda: bounded(lower_bound={"rat": 0}), "no series named 'rat'"),
        (lambda: bounded(lower_bound={"jobs": 0}), "modelled in changes"),
        (lambda: bounded(lower_bound={RATE: 100}), "above 100 in 0 periods"),
        (lambda: bv.BVAR(bv.datasets.us_macro(), 2, lower_bound={"gdp": 0}), "came in changes"),
        (lambda: bv.BVAR(quarterly, 3, lower_bound={RATE: 0}), "lower frequency"),
        (lambda: stated(method="analytic"), "cannot draw the shadow values"),
        (lambda: stated(prior=bv.SpikeAndSlab()).fit("rotated"), "cannot draw the shadow values"),
        (lambda: stated().to_pymc("collapsed"), "no collapsed form"),
        (stated().log_marginal_likelihood, "cannot be had"),
    ]:
        with pytest.raises((bv.ModelError, bv.DataError), match=message) as refusal:
            call()
        assert "lower_bound" in str(refusal.value)


def test_draws_from_the_prior_start_below_the_bound():
    prior = bounded().sample_prior(3, random_seed=1, fixed=["intercept", "cov"])
    values = bv.imputed(prior).sel(series=RATE)
    assert (values[..., values["drawn"].values] < BOUND).all()


def test_pymc_takes_a_fit_with_automatic_shadow_rates():
    model = bv.BVAR(US, 1, lower_bound="auto")
    idata = model.fit(**QUICK)
    quiet = {"model": model.to_pymc(), "progressbar": False, "extend_inferencedata": False}
    found = pm.compute_log_likelihood(idata, **quiet)["y"].values[0, 0]
    draw, y = idata.posterior.isel(chain=0, draw=0), bv.imputed(idata).values[0, 0]
    errors = y[1:] - y[:-1] @ draw["coefs"].values[0].T - draw["intercept"].values
    np.testing.assert_allclose(found, stats.multivariate_normal(cov=draw["cov"]).logpdf(errors))
    replicates = pm.sample_posterior_predictive(idata, random_seed=1, **quiet)
    assert replicates.posterior_predictive["y"].shape == (2, 12, len(US) - 1, 2)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["minnesota", "outliers"])
def test_gibbs_agrees_with_nuts(case, monkeypatch):
    if case == "minnesota":
        # Two bounds, a spell in the first rows, a gap inside a spell, and excluded periods.
        data = monthly(45)[["jobs", RATE]].assign(jobs=lambda table: np.log(table["jobs"]))
        bounds = data.quantile(0.3).to_dict()
        data.iloc[[0, 1, 20, 22, 30, 31, 32, 33], 1] = bounds[RATE]
        data.iloc[21, 1] = np.nan
        model = bv.BVAR(data, 2, lower_bound=bounds, exclude=[("2002-07", "2002-08")])
    else:
        monkeypatch.setattr(spec, "DEPTH_SD", 1.5)  # so that it tells in a short spell
        volatility = bv.StochasticVolatility(0.9, 0.05, outliers=True, outlier_interval=2)
        model = bv.BVAR(US.loc["2001":"2011"], 1, volatility=volatility, lower_bound="auto")
    assert model.spec.design.shadowed.sum() >= 12
    run = {"draws": 1500, "chains": 2, "cores": 1, "progressbar": False}
    gibbs = model.fit("gibbs", thin=4, random_seed=1, **run)
    assert_agrees_with_nuts(
        f"shadow_{case}", model, gibbs, heavy_tails=True, tune=500, random_seed=2, **run
    )
