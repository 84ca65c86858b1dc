"""`compare_models` counts the same periods for every model."""

import numpy as np
import pandas as pd
import pytest

import pymc_bvar as bv
from tests.support.notices import notices_of
from tests.support.small_var import small_var

DATA = bv.datasets.us_macro()[["gdp", "inflation", "tbill"]]
FIXED = {"prior": bv.Minnesota(0.2), "covariance": bv.InverseWishart(1)}
VALUE = "log_marginal_likelihood"


def test_lags_are_compared_on_the_periods_after_the_longest():
    models = {"four": bv.BVAR(DATA, 4), "twelve": bv.BVAR(DATA, 12)}
    table = bv.compare_models(models)
    assert list(table.index) == ["twelve", "four"]
    for name, model in models.items():
        assert table.loc[name, VALUE] == pytest.approx(model.log_marginal_likelihood("1962Q2"))
    factor = table[VALUE].iloc[0] - table[VALUE].iloc[1]
    assert 0 < factor < 3
    assert table["probability"].tolist() == pytest.approx(1 / (1 + np.exp([-factor, factor])))
    assert table["error"].tolist() == [0, 0]
    assert "Every model counts 1962Q2 to 2009Q3." in notices_of(bv.compare_models, models)[0]


def test_starts_ends_and_exclusions_are_shared():
    models = {
        "late": bv.BVAR(DATA["1970Q1":], 1, exclude=["1980Q2"], **FIXED),
        "early": bv.BVAR(DATA[:"2005Q4"].iloc[:, ::-1], 3, exclude=["1969Q4"], **FIXED),
    }
    by_hand = {
        "late": bv.BVAR(
            DATA["1970Q1":"2005Q4"],
            1,
            exclude=[("1970Q1", "1970Q2"), ("1980Q2", "1980Q4")],
            **FIXED,
        ),
        "early": bv.BVAR(DATA["1969Q3":"2005Q4"], 3, exclude=["1969Q4", "1980Q2"], **FIXED),
    }
    table = bv.compare_models(models)
    for name, model in by_hand.items():
        assert model.spec.design.n_rows == 143 - 2 - 4
        assert table.loc[name, VALUE] == pytest.approx(model.log_marginal_likelihood())
    said = notices_of(bv.compare_models, models)[0]
    assert "1970Q2 to 2005Q4, but for 1970Q2 to 1970Q3, 1980Q2 to 1981Q1." in said


@pytest.mark.parametrize("seed", range(8))
def test_the_units_cancel_whatever_the_lags_and_samples(seed):
    def compared(units):
        rng, data = np.random.default_rng(seed), small_var(90, 2) * units
        models = {
            name: bv.BVAR(
                data.iloc[rng.integers(8) : 90 - rng.integers(8)],
                int(rng.integers(1, 11)),
                exclude=list(rng.choice(data.index[8:80], rng.integers(3))),
                **FIXED,
            )
            for name in "abc"
        }
        values = bv.compare_models(models)[VALUE]
        return (values - values["a"]).sort_index().tolist()

    assert compared([1000, 7]) == pytest.approx(compared(1), abs=1e-6)


def test_a_gap_before_the_common_periods_does_not_matter():
    holed = DATA.copy()
    holed.iloc[10, 0] = np.nan
    table = bv.compare_models({"gap": bv.BVAR(holed, 2), "late": bv.BVAR(DATA["1970Q1":], 2)})
    assert table["probability"].tolist() == pytest.approx([0.5, 0.5])


def test_a_transformation_may_be_the_users_own():
    levels = bv.datasets.us_macro(transform=False)[["gdp", "cpi"]]
    ours = bv.BVAR(levels, 2, transform="annual_growth")
    table = bv.compare_models({"ours": ours, "own": bv.BVAR(ours.data, 2)})
    assert table["probability"].tolist() == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("exog", [None, pd.Series(np.sin(np.arange(len(DATA))), DATA.index)])
def test_the_width_of_a_vague_intercept_does_not_decide(exog):
    """With Σ known and uncorrelated, the two priors differ in nothing else."""
    options = {"covariance": bv.InverseWishart(1, dof=1e9), "exog": exog}
    models = {
        "conjugate": bv.BVAR(DATA, 2, bv.Minnesota(0.2), **options),
        "independent": bv.BVAR(DATA, 2, bv.IndependentMinnesota(0.2, cross=1), **options),
    }
    with pytest.warns(bv.Notice, match="'conjugate' takes the independent priors' vague prior"):
        table = bv.compare_models(models, random_seed=1)
    assert np.ptp(table[VALUE]) < 4 * np.hypot(*table["error"]) + 0.002
    assert table.loc["conjugate", VALUE] > models["conjugate"].log_marginal_likelihood() + 15


def test_a_stated_prior_that_leaves_the_intercept_vague_gains_as_minnesota_does():
    minnesota = bv.BVAR(DATA, 1, bv.Minnesota(0.5, own_lag_mean=0), covariance=bv.InverseWishart(1))
    variances = (minnesota.spec.design.scales * minnesota.spec.design.sd) ** 2
    same = bv.BVAR(DATA, 1, bv.NormalInverseWishart(0, [*4 * variances, 0], variances, 5))
    models = {"minnesota": minnesota, "same": same, "ridge": bv.BVAR(DATA, 1, bv.Ridge())}
    table = bv.compare_models(models, random_seed=1).drop("ridge")
    assert np.ptp(table[VALUE]) < 4 * np.hypot(*table["error"]) < 0.1


def test_an_intercept_that_is_stated_or_has_a_dummy_is_kept():
    models = {
        "stated": bv.BVAR(DATA, 1, bv.Minnesota(intercept_variance=1e6)),
        "dummy": bv.BVAR(DATA, 1, bv.Minnesota(initial_observation=1)),
    }
    table = bv.compare_models(models | {"ridge": bv.BVAR(DATA, 1, bv.Ridge())}, random_seed=1)
    for name, model in models.items():
        assert table.loc[name, VALUE] == model.log_marginal_likelihood()


def test_zeros_tell_granger_causality():
    rng, y = np.random.default_rng(1), np.zeros((200, 2))
    for t in range(1, 200):
        y[t] = [[0.5, 0], [0.4, 0.5]] @ y[t - 1] + rng.standard_normal(2)
    data, prior = pd.DataFrame(y, columns=["cause", "effect"]), bv.Ridge(0.3)
    zeros = {"true": {"cause": ["effect"]}, "free": None, "false": {"effect": ["cause"]}}
    models = {name: bv.BVAR(data, 2, prior, zeros=each) for name, each in zeros.items()}
    table = bv.compare_models(models, random_seed=1)
    assert list(table.index) == list(zeros)
    assert table.loc["false", "probability"] < 1e-4


def test_terms_that_only_some_models_have_get_a_notice():
    trend = pd.Series(np.arange(len(DATA)), DATA.index, name="trend")
    with pytest.warns(bv.Notice, match="Only some of the models have trend"):
        bv.compare_models({"with": bv.BVAR(DATA, 1, exog=trend), "without": bv.BVAR(DATA, 1)})
    models = {"with": bv.BVAR(DATA, 1, steady_state=bv.SteadyState()), "without": bv.BVAR(DATA, 1)}
    with pytest.warns(bv.Notice, match="A steady state gains"):
        bv.compare_models(models, random_seed=1)


def revised():
    data = DATA.copy()
    data.loc["1990Q1", "gdp"] += 0.1
    return bv.BVAR(data, 1)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: bv.BVAR(DATA[["gdp", "tbill"]], 1), "Only one of 'a' and 'b' has inflation"),
        (lambda: bv.BVAR(DATA, 1, transform={"tbill": "diff"}), "'tbill' the transf.*'diff'"),
        (revised, "give 'gdp' different values, first in 1990Q1"),
        (lambda: bv.BVAR(DATA.reset_index(drop=True), 1), "different frequencies"),
        (lambda: bv.BVAR(DATA["2001Q1":], 1), "'a' ends in 2000Q4, and 'b' counts from 2001Q2"),
        (lambda: bv.BVAR(DATA["2000Q2":], 1), "'a', from 2000Q3 to 2000Q4: Too few rows"),
        (lambda: bv.BVAR(DATA, 1, bv.Flat()), "'b': .*Flat"),
        (lambda: bv.BVAR(DATA, 1, volatility=bv.StudentT()), "'b': StudentT changes"),
        (lambda: bv.BVAR(DATA, 1).fit(draws=5), "'b' is a fit. Pass the model"),
        (bv.Minnesota, "'b' is of the type Minnesota"),
    ],
)
def test_what_does_not_compare_is_refused_by_name(other, message):
    with pytest.raises((bv.ModelError, bv.DataError), match=message):
        bv.compare_models({"a": bv.BVAR(DATA[:"2000Q4"], 1), "b": other()})


@pytest.mark.parametrize("models", [{}, [bv.BVAR(DATA, 1)], None])
def test_models_come_by_name(models):
    with pytest.raises(bv.ModelError, match="takes models by name"):
        bv.compare_models(models)
