"""Forecasts and instruments on the rows that the user's own table had."""

import numpy as np
import pandas as pd
import pytest
from support.simulation import quick_fit, simulate

import pymc_bvar as bv

VALUES = simulate(66, np.random.default_rng(0))
X = pd.Series(np.random.default_rng(1).standard_normal(66), VALUES.index, name="x")
# Without Good Friday and Easter Monday, which follow row 59.
DAYS = pd.bdate_range("2021-01-08", periods=68).drop(pd.to_datetime(["2021-04-02", "2021-04-05"]))


def paths(idata, **options):
    return bv.forecast(idata, 5, random_seed=1, **options).predictions["y"]


@pytest.mark.parametrize("transform", [None, "diff"])
def test_published_values_and_conditions_keep_their_dates_across_a_holiday(transform):
    data = VALUES[:62].copy()
    data.iloc[59:, 1] = np.nan
    found, expected = (
        paths(
            quick_fit(data.set_axis(index[:62]), transform=transform),
            conditions={"b": {index[63]: 1}},
            levels=True,
        )
        for index in (DAYS, VALUES.index)
    )
    np.testing.assert_array_equal(found["time"], DAYS[59:64])
    np.testing.assert_array_equal(found, expected)
    np.testing.assert_allclose(found[0, 0, :3, 0], data["a"][59:])


def test_a_forecast_skips_the_holidays_of_exog_but_not_its_gaps():
    exog = X.set_axis(DAYS)
    idata = quick_fit(VALUES.set_axis(DAYS)[:59], exog=exog)
    with pytest.warns(bv.Notice, match="holidays: 2021-04-02, 2021-04-05"):
        found = paths(idata, exog=exog, conditions={"a": {DAYS[61]: 1}})
    np.testing.assert_array_equal(found["time"], DAYS[59:64])
    by_step = paths(idata, exog=X.to_numpy()[59:64], conditions={"a": [None, None, 1]})
    np.testing.assert_array_equal(found, by_step)
    with pytest.raises(bv.DataError, match="skips that date"):
        paths(idata, exog=exog, conditions={"a": {"2021-04-02": 1}})
    for sparse in (exog[:62], pd.Series(1.0, pd.date_range("2021-04-01", periods=9, freq="7D"))):
        with pytest.raises(bv.DataError, match="no finite value of 'x'"):
            paths(idata, exog=sparse)


def impact(idata, scheme):
    return bv.identify(idata, scheme, 1).posterior["impact"]


def test_an_undated_instrument_has_the_rows_of_the_data_as_given(tmp_path):
    data, z = VALUES.set_axis(DAYS), (X + 3 * VALUES["a"]).set_axis(DAYS)
    with_holidays = data.reindex(pd.bdate_range(DAYS[0], DAYS[-1]))
    for given in (data[::-1], with_holidays):
        bv.save(bv.Pool([bv.BVAR(given, 1), bv.BVAR(given, 2)]).fit(draws=5), tmp_path / "fit.nc")
        idata, undated = bv.load(tmp_path / "fit.nc"), z.reindex(given.index).to_numpy()
        found, expected = (impact(idata, bv.Proxy(each, "a")) for each in (undated, z))
        np.testing.assert_array_equal(found, expected)
    with pytest.warns(bv.Notice, match="order in which the data was given"):
        impact(quick_fit(data[::-1]), bv.Proxy(z.to_numpy()[::-1], "a"))


def test_exog_that_lacks_the_first_row_serves_whatever_does_not_use_it():
    lagged = X.shift(1)
    members = [bv.BVAR(VALUES, lags, exog=lagged) for lags in (1, 2)]
    median = bv.BVAR(VALUES, 1, exog=lagged, sparsify=bv.SAVS(algorithm="median"))
    summed = bv.BVAR(VALUES, 1, bv.Minnesota(sum_of_coefficients=1), exog=lagged)
    for model in (bv.Pool(members), median, summed):
        assert np.isfinite(model.fit(draws=10).posterior["intercept"]).all()
    prior = bv.Minnesota(initial_observation=1)
    for each in (prior, bv.Subspace(base=prior)):
        with pytest.raises(bv.DataError, match="no value at 1950Q1. The initial_observation"):
            bv.BVAR(VALUES, 2, each, exog=lagged)


def test_a_tuple_names_its_column_in_schemes_and_as_a_focus():
    data = pd.concat({"US": VALUES, "UK": X.to_frame()}, axis=1)
    idata = quick_fit(data, draws=5)

    def results(a, b, c):
        schemes = [bv.Proxy(X, a), bv.News(a, 3), bv.Signs({"s": {a: 1, b: -1}}, {"s": [c]})]
        focused = [quick_fit(data, 1, 2, prior=bv.Subspace(focus=each)) for each in (a, [a, b])]
        return [
            bv.irf(idata, 2, unit=a, shocks=a),
            *(impact(idata, scheme) for scheme in schemes),
            *(each.posterior["coefs"] for each in focused),
        ]

    for found, expected in zip(results(*data), results("US a", "US b", "UK x"), strict=True):
        np.testing.assert_array_equal(found, expected)
