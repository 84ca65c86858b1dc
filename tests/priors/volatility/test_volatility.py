import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.small_var import small_var

import pymc_bvar as bv
from pymc_bvar.engines import registry
from pymc_bvar.specification.serialization import from_plain, to_plain

DATA = small_var(24, 2)  # 1990Q1 to 1995Q4
QUARTERS = pd.period_range("2015Q1", "2023Q4", freq="Q")


def prior_draws(volatility, n=3000):
    import pymc as pm

    spec = bv.BVAR(DATA, 1, volatility=volatility).spec
    with pm.Model(coords=spec.coords) as model:
        multiplier = volatility._build(spec)
    names = [name for name in model.named_vars if name.startswith("volatility")]
    outputs = [multiplier, *(model[name] for name in names)]
    values = pm.draw(outputs, n, random_seed=1, mode="FAST_COMPILE")
    return values[0], dict(zip(names, values[1:], strict=True))


def future_of(volatility, draws, steps, rng):
    process = volatility._process(draws.__getitem__, pd.Series(False, DATA.index))
    return process.scales(process.draw(steps, rng))


def assert_law(values, law):
    assert stats.kstest(np.ravel(values), law.cdf).pvalue > 1e-3


def test_student_shocks_are_t_in_the_model_and_in_forecasts():
    rng, volatility = np.random.default_rng(1), bv.StudentT(4)
    multiplier, draws = prior_draws(volatility, 300)
    future = future_of(volatility, draws, 20, rng)
    for each in (multiplier, future):
        assert_law(each * rng.standard_normal(each.shape), stats.t(4))


@pytest.mark.parametrize("kind, width", [(bv.CommonVolatility, 1), (bv.StochasticVolatility, 2)])
def test_log_variances_are_one_stationary_ar_through_the_sample_and_beyond(kind, width):
    multiplier, draws = prior_draws(kind(), 400)
    future = future_of(kind(), draws, 5, np.random.default_rng(2))
    assert (multiplier.shape, future.shape) == ((400, 23, width), (400, 5, width))
    h = 2 * np.log(np.concatenate([multiplier, future], axis=1))
    if kind._common:  # the default prior is conjugate
        np.testing.assert_allclose(h[:, :23].mean(axis=1), 0, atol=1e-10)
        h -= 2 * np.log(draws["volatility_level"])[:, None, None]
    persistence = draws["volatility_persistence"].reshape(400, 1, width)
    variance = draws["volatility_variance"].reshape(400, 1, width)
    assert_law((persistence + 1) / 2, stats.beta(20, 1.5))
    assert_law(variance, stats.chi2(1))
    assert_law(h[:, :1] * np.sqrt((1 - persistence**2) / variance), stats.norm)
    innovations = (h[:, 1:] - persistence * h[:, :-1]) / np.sqrt(variance)
    for part in (innovations[:, :22], innovations[:, 22], innovations[:, 23:]):
        assert_law(part, stats.norm)


def test_a_grid_of_persistences_holds_the_coefficients_themselves():
    _, draws = prior_draws(bv.StochasticVolatility(persistence=[-0.5, 0.9], variance=0.1), 30)
    assert draws["volatility_persistence"].shape == (30, 2)
    assert set(draws["volatility_persistence"].ravel()) == {-0.5, 0.9}


@pytest.mark.parametrize("start", ["1988Q3", "1990Q1", "1993Q1", "1995Q2", "1995Q3", "1995Q4"])
def test_the_pandemic_path_runs_through_the_sample_and_beyond(start):
    volatility = bv.Pandemic(start)
    multiplier, draws = prior_draws(volatility, 5)
    future = volatility._simulate(draws.__getitem__, DATA.index, 6, np.random.default_rng(0))
    scales, decay = draws["volatility_scales"].T, draws["volatility_decay"]
    for row, found in enumerate(np.concatenate([multiplier, future], axis=1)[:, :, 0].T):
        j = (DATA.index[1] + row - pd.Period(start)).n
        expected = 1 if j < 0 else scales[j] if j < 3 else 1 + (scales[2] - 1) * decay ** (j - 2)
        np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(
    "index, start, row",
    [
        (QUARTERS, None, 20),
        (QUARTERS, "2020-03", 20),
        (QUARTERS, pd.Timestamp("2020-05-05"), 21),
        (QUARTERS, datetime.date(2014, 6, 30), -3),
        (QUARTERS, pd.Period("2020Q2"), 21),
        (pd.period_range("2020-01", periods=9, freq="M"), None, 2),
        (pd.period_range("2021-01", periods=9, freq="M"), None, -10),
        (pd.period_range("2010", periods=14, freq="Y"), None, 10),
        (pd.period_range("2010", periods=14, freq="Y"), 2012, 2),
        (pd.period_range("2020-03-02", periods=9, freq="W"), None, 1),
        (pd.period_range("2020Q1", periods=9, freq="Q-JUN"), None, 2),
        (pd.period_range("2020Q1", periods=9, freq="Q-JUN"), pd.Period("2020Q4", "Q-JUN"), 3),
        (pd.bdate_range("2020-03-02", periods=30).to_period("D"), None, 7),
        (pd.bdate_range("2020-03-16", periods=30).to_period("D"), None, -3),
        (pd.RangeIndex(10, 40), 12, 2),
        (pd.RangeIndex(10, 40), "7", -3),
    ],
)
def test_the_start_is_found_on_any_calendar_and_after_saving(index, start, row):
    assert from_plain(to_plain(bv.Pandemic(start)), "volatility")._position(index) == row


@pytest.mark.parametrize(
    "arguments, method",
    [
        ({"volatility": bv.Pandemic("1994Q1")}, "analytic"),
        ({"volatility": bv.Pandemic("1994Q1"), "prior": bv.Subspace()}, "analytic"),
        ({"volatility": bv.StudentT()}, "gibbs"),
        ({"volatility": bv.CommonVolatility(), "prior": bv.Subspace()}, "gibbs"),
        ({"volatility": bv.CommonVolatility(), "prior": bv.Horseshoe()}, "gibbs"),
        ({"volatility": bv.StochasticVolatility()}, "gibbs"),
        ({"volatility": bv.StudentT([4, 8])}, "analytic"),
        ({"volatility": bv.StudentT([4, 8]), "prior": bv.Horseshoe()}, "nuts"),
    ],
)
def test_auto_chooses_the_engine(arguments, method):
    assert registry.choose(bv.BVAR(DATA, 1, **arguments).spec, "auto") == method


def model(data=DATA, **arguments):
    return bv.BVAR(data, 1, **arguments)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: bv.StudentT(0), "dof must be a number above 0"),
        (lambda: bv.StudentT(bv.Prior("Exponential", lam=1, dims="series")), "cannot vary"),
        (lambda: bv.CommonVolatility(persistence=1), "strictly between -1 and 1"),
        (lambda: bv.CommonVolatility(bv.Prior("Uniform", lower=-1, upper=1)), "between 0 and 1"),
        (lambda: bv.StochasticVolatility(variance=-1), "variance must be"),
        (lambda: bv.Pandemic(decay=1.5), "decay must be"),
        (lambda: bv.Pandemic(2020.25), "must be a period"),
        (lambda: model(volatility=bv.Pandemic("spring")), "start must be a period"),
        (lambda: model(volatility=bv.Pandemic("1993")), "not a single quarter"),
        (lambda: model(DATA.to_numpy(), volatility=bv.Pandemic()), "has no dates"),
        (lambda: model(volatility=bv.StudentT(), method="analytic"), "latent multiplier"),
        (lambda: model(volatility=bv.StudentT()).log_marginal_likelihood(), "bv.backtest"),
        (lambda: model(volatility=bv.StochasticVolatility(), prior=bv.Minnesota()), "rules out"),
        (lambda: model(volatility=bv.StochasticVolatility(), covariance=bv.LKJ()), "Triangular"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises((bv.ModelError, bv.DataError), match=message):
        call()


def test_scales_leave_out_the_rows_that_hold_an_outlier():
    from statsmodels.api import OLS, add_constant

    data = small_var(80, 2)
    data.iloc[60, 0] += 100
    spec = bv.BVAR(data, 2, volatility=bv.StudentT()).spec
    for name, scale in zip(data, spec.design.scales * spec.design.sd, strict=True):
        rows = pd.concat([data[name].shift(lag) for lag in range(3)], axis=1).dropna()
        kept = (rows.drop(data.index[60:63]) if name == "a" else rows).to_numpy()
        assert scale**2 == pytest.approx(OLS(kept[:, 0], add_constant(kept[:, 1:])).fit().scale)
    constant, robust = bv.BVAR(data, 2).spec.design, spec.design
    assert (constant.scales * constant.sd)[0] > 3 * (robust.scales * robust.sd)[0]


@pytest.mark.parametrize(
    ("freq", "crash", "ends", "share"),
    [("Q", None, 0.15, 0.45), ("M", None, 0.15, 0.45), ("Q", -4, 0.45, 1.15), ("Q", 0, 0.15, 0.45)],
)
def test_a_hold_ends_at_its_hazard_and_leaves_other_shocks_alone(freq, crash, ends, share):
    n, past = 4000, np.ones((24, 2))
    past[12:, 0] = 0.01
    volatility = bv.StochasticVolatility(1 - 1e-9, 1e-18, holds=True)
    in_crash = pd.Series(False, pd.period_range("1990-01", periods=24, freq=freq))
    if crash is not None:
        in_crash.iloc[crash] = True
    process = volatility._process({"volatility": np.tile(past, (n, 1, 1))}.__getitem__, in_crash)
    scales = process.scales(process.draw(6, np.random.default_rng(0)))
    ended = scales[:, :, 0] > 0.02
    quarters = np.arange(1, 7) / (3 if freq == "M" else 1)
    assert abs(ended.mean(axis=0) - (1 - (1 - ends) ** quarters)).max() < 4 * 0.5 / np.sqrt(n)
    np.testing.assert_allclose(scales[:, :, 0][ended], share * np.sqrt(0.5), rtol=1e-3)
    assert set(scales[:, :, 1].round(3).ravel()) == {1, max(share, 1)}
