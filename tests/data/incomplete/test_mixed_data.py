"""Which series are slower, which rows are fitted, and the priors' scales."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.ar_model import AutoReg
from support.incomplete import RULES, mixed, monthly, slower
from support.notices import notices_of

import pymc_bvar as bv
from pymc_bvar.data.incomplete import unknowns
from pymc_bvar.data.source import transformed

DATA = monthly(240)
QUARTERS, MONTHS = slower(DATA["gdp"]), DATA[["jobs", "rate"]]
QUICK = {"draws": 4, "tune": 4, "chains": 1, "random_seed": 1, "progressbar": False}


def drawn(data, **options):
    return bv.imputed(bv.BVAR(data, 2, **{"transform": RULES} | options).fit(**QUICK))


def in_month(month):
    table = MONTHS.join(QUARTERS.set_axis(QUARTERS.index.asfreq("M", "start") + month))
    return table[list(RULES)]


@pytest.mark.parametrize(
    "data",
    [
        in_month(0),
        in_month(1).to_timestamp(),
        in_month(2)[::-1],
        (QUARTERS.to_timestamp(), MONTHS["jobs"], MONTHS["rate"].to_timestamp()),
        {"gdp": QUARTERS, **MONTHS},
        [QUARTERS.to_frame().assign(rate=1.0), MONTHS[["rate", "jobs"]]],
    ],
    ids=["first", "middle", "last", "timestamps", "mapping", "twice"],
)
def test_every_form_of_the_data_is_the_same_model(data):
    expected = bv.BVAR([QUARTERS, MONTHS], 2, transform=RULES)
    model = bv.BVAR(data, 2, transform=RULES)
    pd.testing.assert_frame_equal(model.data[list(RULES)], expected.data)
    np.testing.assert_allclose(model.data["gdp"].dropna(), 100 * np.log(QUARTERS).diff()[1:])


@pytest.mark.parametrize(
    ("rule", "kind", "weights"),
    [
        ("level", "mean", np.ones(3) / 3),
        ("level", "sum", np.ones(3)),
        ("level", "last", np.ones(1)),
        ("log", "mean", np.ones(3) / 3),
        ("diff", "last", np.ones(3)),
        ("diff", "sum", np.array([1, 2, 3, 2, 1])),
        ("growth", "mean", np.array([1, 2, 3, 2, 1]) / 3),
        ("annual_growth", "mean", np.array([1, 2, 3, 2, 1]) / 9),
        (6, "mean", np.array([1, 3, 6, 7, 6, 3, 1]) / 3),
    ],
)
def test_every_draw_reproduces_the_published_quarters(rule, kind, weights):
    options = {"transform": RULES | {"gdp": rule}, "aggregate": {"gdp": kind}}
    values = drawn([QUARTERS, MONTHS], **options).sel(series="gdp").values[0]
    published = bv.BVAR(QUARTERS, 1, transform=rule).data["gdp"][-70:]
    for path in values:
        found = np.convolve(path, weights, "valid")[::-3][:70][::-1]
        np.testing.assert_allclose(found, published, rtol=1e-8, atol=1e-11)


@pytest.mark.parametrize(
    ("fine", "coarse", "k"), [("M", "Y", 12), ("Q", "Y", 4), ("M", "Y-JUN", 12)]
)
def test_years_hold_months_or_quarters(fine, coarse, k):
    others = MONTHS if fine == "M" else MONTHS.apply(slower)
    years = slower(DATA["gdp"], coarse)
    path = (
        drawn([years, others]).sel(series="gdp", time=slice(years.index[-1].end_time)).values[0, 0]
    )
    found = np.convolve(path, np.convolve(np.ones(k), np.ones(k)) / k, "valid")[::-k][:15]
    np.testing.assert_allclose(found, 100 * np.log(years).diff()[::-1][:15])


@pytest.mark.parametrize("rule", ["growth", 6])
def test_a_missing_level_leaves_the_later_ones_as_published(rule):
    data = DATA.copy()
    data.iloc[[100, 101, 103], 1] = np.nan
    complete = bv.BVAR(DATA, 2, transform=RULES | {"jobs": rule}).data["jobs"].to_numpy()
    values = drawn(data, transform=RULES | {"jobs": rule}).sel(series="jobs").values[0]
    for _ in range(1 if rule == "growth" else 2):
        values, complete = values.cumsum(axis=1), complete.cumsum()
    known = data["jobs"].notna().to_numpy()[-len(complete) :]
    np.testing.assert_allclose((values - complete)[:, known], 0, atol=1e-9)
    assert (values[:, ~known].std(axis=0) > 1e-5).all()


@pytest.mark.parametrize(
    ("rule", "kind", "ratio"),
    [
        ("level", "last", 1 / 3),
        ("log", "mean", 9 / 19),
        ("growth", "mean", 9 / 19),
        ("annual_growth", "mean", 81 / 19),
    ],
)
def test_a_slower_series_scale_follows_from_its_own_autoregression(rule, kind, ratio):
    model = bv.BVAR([QUARTERS, MONTHS], 6, transform={"gdp": rule}, aggregate={"gdp": kind})
    fitted = AutoReg(model.data["gdp"].dropna().to_numpy(), 2).fit()
    design = model.spec.design
    assert (design.scales * design.sd)[0] ** 2 == pytest.approx(
        ratio * fitted.ssr / fitted.df_resid
    )


def test_scales_and_means_count_published_values_alone():
    data = DATA.copy()
    data.iloc[:60, 2] = data.iloc[150, 2] = np.nan
    design, rate = bv.BVAR(data, 2, missing="all").spec.design, data["rate"]
    rows = pd.concat([rate, rate.shift(1), rate.shift(2)], axis=1).assign(one=1).dropna().to_numpy()
    squares = np.linalg.lstsq(rows[:, 1:], rows[:, 0])[1][0]
    assert (design.mean[2], design.sd[2]) == pytest.approx((rate.mean(), rate.std()))
    assert design.scales[2] * design.sd[2] == pytest.approx(np.sqrt(squares / (len(rows) - 3)))
    assert design.first_values[2] * design.sd[2] + design.mean[2] == pytest.approx(rate.iloc[60])


def test_missing_chooses_the_rows():
    data = DATA.copy()
    data.iloc[:24, 2] = np.nan
    assert len(bv.BVAR(data, 2).data) == len(bv.BVAR(data, 2, missing="error").data) == 216
    assert "missing='all'" in notices_of(bv.BVAR, data, 2)[0]
    assert len(bv.BVAR(data, 2, missing="all").data) == 240
    assert len(bv.BVAR([QUARTERS[8:], MONTHS], 2).data) == 216
    data.iloc[100, 1] = np.nan
    assert "jobs at 2008-05" in notices_of(bv.BVAR, data, 2)[0]
    with pytest.raises(bv.DataError, match="'jobs' has no value at 2008-05"):
        bv.BVAR(data, 2, missing="error")


def test_complete_data_give_the_same_draws_under_every_option():
    fits = [
        bv.BVAR(data, 2, transform=RULES, missing=missing).fit(draws=5, random_seed=1)
        for data, missing in [(DATA, "error"), (DATA, "all"), ([DATA["gdp"], MONTHS], "gaps")]
    ]
    for fit in fits:
        np.testing.assert_array_equal(fit.posterior["coefs"], fits[0].posterior["coefs"])
        assert fit.posterior.attrs["format_version"] == 1
        np.testing.assert_array_equal(bv.imputed(fit)[0, 3], fit.observed_data["y"])


def test_a_subsample_knows_nothing_later():
    data = mixed(120)
    for end in ("2005-01", "2005-02", "2005-03", "2007-08"):
        part, alone = (
            bv.BVAR(data, 2, transform=RULES).between(end=end),
            bv.BVAR(data[:end], 2, transform=RULES),
        )
        forecasts = [bv.forecast(each.fit(**QUICK), 3, random_seed=1) for each in (part, alone)]
        np.testing.assert_array_equal(*(each.predictions["y"] for each in forecasts))


def test_notices_say_what_was_assumed():
    assert "gdp is taken as quarterly" in notices_of(bv.BVAR, in_month(0), 6)[0]
    assert "Use lags=6" in notices_of(bv.BVAR, [QUARTERS, MONTHS], 2)[0]
    assert "no row for 2004-03" in notices_of(bv.BVAR, DATA.drop(DATA.index[50]), 2)[0]
    assert notices_of(bv.BVAR, DATA, 2, aggregate={"gdp": "sum"}) == []
    assert notices_of(bv.BVAR, [QUARTERS, MONTHS], 6) == []


WEEKS = pd.Series(np.arange(90.0) ** 0.5, pd.period_range("2000", periods=90, freq="W"), name="w")


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA.assign(jobs=np.nan), {}, "no values of 'jobs'"),
        ([QUARTERS[-4:], MONTHS], {"missing": "all"}, "'gdp' has 4 values .* too few to scale"),
        (DATA.assign(jobs=DATA["jobs"][-3:]), {"missing": "all"}, "'jobs' has 3 values"),
        ([QUARTERS * 0 + 1, MONTHS], {}, "'gdp' is constant"),
        ([DATA, MONTHS], {}, "'jobs' is in both table 1 of data and table 2"),
        ([WEEKS, MONTHS], {}, "cannot be mixed"),
        ([MONTHS, DATA["gdp"].reset_index(drop=True)], {}, "table 2 of data has no dates"),
        (DATA.drop(DATA.index[50:100]), {}, "skips 2004-03"),
        ([QUARTERS, MONTHS], {"missing": "error"}, "'gdp' is of a lower frequency"),
        ([QUARTERS, MONTHS], {"transform": 7}, "code 7"),
        ([QUARTERS, MONTHS], {"aggregate": {"gdp": "average"}}, "no rule 'average'"),
        ([QUARTERS, MONTHS], {"aggregate": {"gnp": "sum"}}, "Did you mean 'gdp'"),
        ([QUARTERS, MONTHS], {"aggregate": "sum"}, "must map series"),
        (DATA, {"missing": "drop"}, "missing cannot be 'drop'"),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises((bv.DataError, bv.ModelError), match=message):
        bv.BVAR(data, 2, **options)


def test_the_bundled_monthly_data_keep_their_gaps():
    data = bv.datasets.us_monthly()
    assert data.index[0] == pd.Period("1967-01") and data.shape[1] == 11
    assert set(data["gdp"].dropna().index.month) == {3, 6, 9, 12}
    assert data.loc["2025-10"].isna()[lambda each: each].index.tolist() == [
        "gdp",
        "cpi",
        "unemployment",
    ]


def test_tables_that_came_transformed_are_joined_by_their_levels():
    quarters = transformed(QUARTERS.to_frame(), {"gdp": 5}, "transform")[1:]
    months = transformed(MONTHS, {"jobs": 6, "rate": 1}, "transform")
    quarters.iloc[-1] = np.nan
    model = bv.BVAR([quarters, months], 2)
    expected = bv.BVAR([QUARTERS[:-1], MONTHS], 2, transform={"gdp": 5, "jobs": 6, "rate": 1})
    forecasts = [
        bv.convert(bv.forecast(each.fit(**QUICK), 3, random_seed=1), freq="Q").predictions["y"]
        for each in (model, expected)
    ]
    np.testing.assert_allclose(*forecasts)
    # Its neighbours' levels would give this value away.
    months.iloc[100, 0] = np.nan
    assert bv.BVAR([quarters, months], 2).data["jobs"].isna().sum() == 1


def test_years_that_are_dated_by_their_last_day_end_there():
    years = slower(DATA["gdp"], "Y-JUN")
    dated = years.set_axis(years.index.to_timestamp(how="end").normalize())
    pd.testing.assert_frame_equal(*(bv.BVAR([each, MONTHS], 2).data for each in (dated, years)))
    assert "taken to end in June" in notices_of(bv.BVAR, [dated, MONTHS], 12)[0]
    early = [years.set_axis(years.index.year), MONTHS[:"2019-07"]]
    assert "For a fiscal year" in notices_of(bv.BVAR, early, 12)[-1]


def test_a_model_that_would_take_hours_says_so(monkeypatch):
    monkeypatch.setattr(unknowns, "_SLOW_PRODUCTS", 1000)
    assert "Model fewer series" in notices_of(bv.BVAR, [QUARTERS, MONTHS], 6)[0]
