"""Every side table reaches the same periods, however it comes."""

import warnings

import numpy as np
import pandas as pd
import pytest
from support.cases import slow_but
from support.simulation import quick_fit, simulate

import pymc_bvar as bv

pytestmark = pytest.mark.filterwarnings("error::pymc_bvar.exceptions.Notice")

N, STEPS = 60, 4
VALUES = simulate(N, np.random.default_rng(0)).to_numpy()
X = np.random.default_rng(1).standard_normal(N + STEPS)
FRIDAYS = pd.date_range("2019-01-04", periods=N + STEPS, freq="W-FRI")


def dated(index):
    return pd.DataFrame(VALUES, index[:N], ["a", "b"])


def arrow(table):
    return pytest.importorskip("pyarrow").Table.from_pandas(table, preserve_index=False)


def with_column(table):
    return table.rename_axis("date").reset_index()


FORMS = {
    "index": lambda table: table,
    "newest first": lambda table: table[::-1],
    "date column": with_column,
    "text column, newest first": lambda table: with_column(table[::-1]).astype({"date": str}),
    "mapping with dates": lambda table: with_column(table[::-1]).to_dict("list"),
    "mapping by date": lambda table: table[::-1].to_dict(),
    "pandas' weeks": lambda table: table.to_period("W"),
    "weeks to Saturday": lambda table: table.to_period("W-SAT"),
    "ISO weeks": lambda table: table.set_axis(table.index.strftime("%G-W%V")),
    "Mondays": lambda table: table.to_period("W").to_timestamp(),
    "numbered": lambda table: table.reset_index(drop=True),
    "lists": lambda table: table.to_dict("list"),
    "array": lambda table: table.to_numpy(),
    "xarray": lambda table: table.rename_axis("time").to_xarray(),
    "arrow": lambda table: arrow(with_column(table[::-1])),
}


@pytest.fixture(scope="module")
def plain():
    return quick_fit(dated(FRIDAYS), draws=5)


@pytest.fixture(scope="module")
def with_exog():
    return quick_fit(dated(FRIDAYS), draws=5, exog=pd.Series(X, FRIDAYS, name="x"))


def paths(idata, **options):
    return bv.forecast(idata, STEPS, random_seed=1, **options).predictions["y"]


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_every_side_table_means_the_same(plain, with_exog, form):
    past, future = pd.DataFrame({"x": X[:N]}, FRIDAYS[:N]), pd.DataFrame({"x": X[N:]}, FRIDAYS[N:])
    stored = quick_fit(dated(FRIDAYS), draws=1, exog=form(past)).constant_data["exog_data"]
    np.testing.assert_array_equal(stored[:, 0], X[:N])
    np.testing.assert_array_equal(paths(with_exog, exog=form(future)), paths(with_exog, exog=X[N:]))

    stated = pd.DataFrame({"a": X[N:], "b": X[:STEPS]}, FRIDAYS[N:])
    result = bv.forecast(plain, STEPS, conditions=form(stated), condition_sd=form(stated.abs()))
    np.testing.assert_array_equal(result.predictions_constant_data["conditions"], stated)
    np.testing.assert_array_equal(result.predictions_constant_data["condition_sd"], stated.abs())

    instrument = past + VALUES[:, :1] * 3
    found, expected = (
        bv.identify(plain, bv.Proxy(given, "a", bootstrap=False)).posterior["impact"]
        for given in (form(instrument), instrument["x"])
    )
    np.testing.assert_array_equal(found, expected)


def exog_of(data, exog, **arguments):
    return bv.BVAR(data, 1, exog=exog, **arguments).spec.panel.exog.to_numpy()[:, 0]


@pytest.mark.parametrize("day", ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"])
def test_pandas_weeks_match_data_of_any_weekday_and_the_reverse(day):
    days = pd.date_range("2019-01-01", periods=N + STEPS, freq=f"W-{day}")
    x = pd.Series(X, days)
    np.testing.assert_array_equal(exog_of(dated(days), x.to_period("W")), X[:N])
    np.testing.assert_array_equal(exog_of(dated(days).to_period("W"), x.to_period()), X[:N])
    np.testing.assert_array_equal(exog_of(dated(days).to_period("W"), x), X[:N])
    week = days[29:30].to_period("W")[0]
    assert len(bv.BVAR(dated(days), 1).between(None, week).data) == 30


@pytest.mark.parametrize(
    "table",
    [
        pd.Series(X, FRIDAYS).resample("W").last(),
        pd.Series(X, FRIDAYS - pd.Timedelta(days=2)).to_period("W-WED"),
        pd.Series(X, FRIDAYS).to_period().to_timestamp(),
    ],
    ids=["Sundays", "weeks to Wednesday", "first days"],
)
def test_weeks_that_could_be_paired_otherwise_get_a_notice(table):
    with pytest.warns(bv.Notice, match="is taken for 2018-12-29/2019-01-04.*Friday"):
        np.testing.assert_array_equal(exog_of(dated(FRIDAYS), table), X[:N])


def test_a_column_cut_from_the_data_follows_its_rows():
    table = with_column(dated(FRIDAYS).assign(x=X[:N])).sample(frac=1, random_state=0)
    data = table.drop(columns="x")
    for exog in (table["x"], table["x"].to_numpy(), {"x": table["x"].tolist()}):
        np.testing.assert_array_equal(exog_of(data, exog), X[:N])
    with pytest.raises(bv.DataError, match="need dates"):
        exog_of(data, table["x"].reset_index(drop=True))


def test_an_instrument_may_have_the_rows_before_or_after_a_transformation():
    idata = quick_fit(dated(FRIDAYS).cumsum(), draws=5, transform="diff")
    z = X[:N] + 3 * VALUES[:, 0]
    expected, *others = (
        bv.identify(idata, bv.Proxy(given, "a", bootstrap=False)).posterior["impact"]
        for given in (pd.Series(z, FRIDAYS[:N]), z, z[1:])
    )
    for found in others:
        np.testing.assert_array_equal(found, expected)


def test_an_instrument_on_a_holiday_is_not_lost_silently():
    days = pd.bdate_range("2021-01-04", periods=N + 1)
    idata = quick_fit(dated(days.delete(10)), draws=5)
    z = pd.Series(np.insert(X[:N] + 3 * VALUES[:, 0], 10, 1), days)
    with pytest.warns(bv.Notice, match="not used: 2021-01-18"):
        bv.identify(idata, bv.Proxy(z, "a"))


def test_undated_data_takes_future_rows_by_number_or_by_step():
    data, x = pd.DataFrame(VALUES, columns=["a", "b"]), pd.Series(X, name="x")
    idata = quick_fit(data, draws=5, exog=x)
    expected = paths(idata, exog=X[N:], conditions={"a": X[N:]})
    whole = x.where(x.index >= N).rename("a")
    for exog, stated in [(x, whole), (x[N:], whole[N:])]:
        np.testing.assert_array_equal(paths(idata, exog=exog, conditions=stated), expected)
    with pytest.raises(bv.DataError, match="4 rows are needed"):
        paths(idata, exog=X)


@pytest.mark.parametrize(
    "freq",
    slow_but(["2W-WED", "4W-SAT", "10D", "2MS", "4ME", "2QS", "9MS", "3YS"], "2W-WED", "4ME"),
)
def test_evenly_spaced_dates_are_a_calendar(freq, tmp_path):
    days = pd.date_range("1900-01-01", periods=N + STEPS, freq=freq)
    x = pd.Series(X, days, name="x")
    dated(days).to_csv(tmp_path / "data.csv")
    for data in (dated(days), bv.read_data(tmp_path / "data.csv")):
        model = bv.BVAR(data, 1, exog=x)
        np.testing.assert_array_equal(model.spec.panel.exog["x"], X[:N])
    assert len(model.between(None, model.data.index[29]).data) == 30
    bv.save(model.fit(draws=5), tmp_path / "fit.nc")
    with warnings.catch_warnings(action="ignore", category=bv.Notice):
        y = paths(bv.load(tmp_path / "fit.nc"), exog=x, conditions={"a": {days[N + 2]: 1.5}})
    assert (y[:, :, 2, 0] == 1.5).all()
    assert (y["time"] <= days[N:]).all() and (y["time"] > days[N - 1 : -1]).all()


def test_a_gap_among_fortnights_and_hourly_rows_are_named():
    fortnights = pd.date_range("2020-01-01", periods=N + 1, freq="2W-WED")
    with pytest.raises(bv.DataError, match=r"skips \S+/2020-02-12"):
        bv.BVAR(dated(fortnights.delete(3)), 1)
    with pytest.raises(bv.DataError, match="several times of day"):
        bv.BVAR(dated(pd.date_range("2020", periods=N, freq="h")), 1)


def test_an_index_of_years_serves_as_dates():
    years = pd.Index(range(1960, 1960 + N), name="Year")
    levels = np.exp(dated(years).cumsum() / 100)
    np.testing.assert_allclose(bv.BVAR(levels, 1, transform="annual_growth").data, VALUES[1:])
    with pytest.raises(bv.DataError, match="name an index of years 'year'"):
        bv.BVAR(levels.rename_axis(None), 1, transform="annual_growth")
    x = pd.Series(X, pd.date_range("1960", periods=N + STEPS, freq="YE"), name="x")
    for exog in (x, x.to_period(), x.set_axis(x.index.year).rename_axis("year").reset_index()):
        np.testing.assert_array_equal(exog_of(dated(years), exog), X[:N])
    assert paths(quick_fit(dated(years)))["time"].values.tolist() == [2020, 2021, 2022, 2023]


def test_tables_of_other_libraries_are_data():
    data = dated(FRIDAYS).rename_axis("time")
    stored = data.to_xarray().assign_coords(country="US")
    expected = bv.BVAR(data, 1).data
    for given in (stored, stored.to_dataarray("series"), arrow(data.reset_index())):
        pd.testing.assert_frame_equal(bv.BVAR(given, 1).data, expected, check_names=False)
    with pytest.raises(bv.DataError, match="dimensions.*region"):
        bv.BVAR(stored.expand_dims(region=2), 1)


@pytest.mark.filterwarnings("ignore::pymc_bvar.exceptions.Notice")
def test_a_tuple_names_its_column():
    data = pd.concat({"US": dated(FRIDAYS), "UK": dated(FRIDAYS)[["a"]] ** 2}, axis=1)

    def results(a, b, c):
        model = bv.BVAR(
            data,
            1,
            bv.IndependentMinnesota(own_lag_mean={a: 0.5}),
            transform={b: "diff"},
        )
        idata = bv.BVAR(data, 1, bv.Minnesota(own_lag_mean={a: 0.5})).fit(draws=5, random_seed=1)
        return [
            model.data,
            model.prior._first_lag(model.spec),
            bv.FAVAR(data, 1, a, 1).data,
            bv.FAVAR(data, 1, (a, b), 1).data,
            paths(idata, conditions={a: 1, b: [2]}, condition_sd={a: 1}),
            bv.irf(idata, 2, cumulative=[b], shocks=a),
            bv.identify(idata, bv.Cholesky([c, b, a])).posterior["impact"],
            bv.backtest({"m": bv.AR(data, 1)}, FRIDAYS[N - 1], 1, series=a, draws=5)["actual"],
        ]

    for found, expected in zip(results(*data), results("US a", "US b", "UK a"), strict=True):
        np.testing.assert_array_equal(found, expected)
