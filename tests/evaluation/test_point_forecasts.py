"""A few explosive draws make neither a backtest's means nor its errors."""

import numpy as np
import pytest
import xarray as xr
from support.backtests import exact_data

import pymc_bvar as bv

RUN = {"start": "1998Q1", "steps": 8, "draws": 200, "cores": 1, "random_seed": 1}


class Wild(bv.AR):
    """One draw's forecast of the first series is 1e12 from the second step on."""

    def _normals(self, request):
        (part,) = super()._normals(request)
        part.mean[3, 1:, 0] = 1e12
        return [part]


def backtest(kind, **more):
    return bv.backtest({"m": kind(exact_data(), 1)}, progressbar=False, **RUN, **more)


def test_the_median_draw_stands_in_for_a_ruined_mean(tmp_path):
    calm, wild = backtest(bv.AR), backtest(Wild, checkpoint=tmp_path)
    ruined = (wild["series"] == "a") & (wild["horizon"] > 1)
    xr.testing.assert_equal(calm["forecast_mean"], calm["point_forecast"])
    xr.testing.assert_equal(wild["forecast_mean"], calm["forecast_mean"].where(~ruined))
    shift = np.abs(wild["point_forecast"] - calm["point_forecast"])
    assert 0 < shift.max() < 0.2 * exact_data()["a"].std()
    np.testing.assert_allclose(bv.score(wild)["rmsfe"], bv.score(calm)["rmsfe"], rtol=0.1)
    xr.testing.assert_identical(backtest(Wild, checkpoint=tmp_path), wild)


def test_a_stored_backtest_without_point_forecasts_is_scored_by_its_means():
    result = backtest(bv.AR)
    errors = (result["forecast_mean"] - result["actual"]).sel(horizon=1, series="a")
    scored = bv.score(result.drop_vars("point_forecast")).loc[("m", 1, "a"), "mafe"]
    assert scored == pytest.approx(float(abs(errors).mean()))
