import gc
import tracemalloc
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.limits import limited
from support.simulation import quick_fit

import pymc_bvar as bv
from pymc_bvar.compatibility import from_groups, to_groups

FIXTURE = Path(__file__).parents[1] / "fixtures" / "fit_format_1.nc"


def assert_same_result(a, b):
    assert type(a) is type(b)
    assert to_groups(a).keys() == to_groups(b).keys()
    for name, group in to_groups(a).items():
        xr.testing.assert_identical(group, to_groups(b)[name])


@pytest.fixture
def saved(example3, tmp_path):
    path = tmp_path / "fit.nc"
    bv.save(quick_fit(example3, draws=5), path)
    return path


@pytest.mark.parametrize("dated", [True, False])
def test_fits_and_forecasts_come_back_whole(example3, tmp_path, dated):
    data = example3.set_axis(["PIB réel/tête", "$\\frac{", "=物価"], axis=1)
    idata = quick_fit(data if dated else data.reset_index(drop=True), draws=5)
    path = tmp_path / "résultat.nc"
    for result in (bv.forecast(idata, 2), idata):
        bv.save(result, path)
        bv.save(bv.load(path), path)
        assert_same_result(bv.load(path), result)
    forecasts = [bv.forecast(each, 2, random_seed=1) for each in (idata, bv.load(path))]
    assert_same_result(*forecasts)
    np.testing.assert_array_equal(az.from_netcdf(path).posterior["cov"], idata.posterior["cov"])


@pytest.mark.parametrize(
    ("first", "freq"), [("1600", "Y"), ("1700", "Y"), ("1600Q1", "Q"), ("2237-01", "M")]
)
def test_early_late_and_long_spans_of_dates_come_back(tmp_path, first, freq):
    index = pd.period_range(first, periods=299, freq=freq)
    idata = quick_fit(pd.DataFrame(np.random.default_rng(0).normal(size=(299, 2)), index), draws=2)
    for result in (idata, bv.forecast(idata, 3)):
        bv.save(result, tmp_path / "fit.nc")
        assert_same_result(loaded := bv.load(tmp_path / "fit.nc"), result)
    assert bv.summarize_forecast(loaded).index[0][1] == index[-1] + 1


@pytest.mark.parametrize("kind", ["storage", "virtual", "external link", "soft link"])
def test_a_file_that_refers_elsewhere_is_refused(saved, kind):
    with h5py.File(other := saved.with_name("mine.h5"), "w") as file:
        file["x"] = np.arange(4, dtype="u1")
    with h5py.File(saved, "r+") as file:
        group = file.create_group("constant_data/deeper")
        if kind == "storage":
            group.create_dataset("x", (4,), "u1", external=[(str(other), 0, 4)])
        elif kind == "virtual":
            layout = h5py.VirtualLayout((4,), "u1")
            layout[:] = h5py.VirtualSource(str(other), "x", (4,))
            group.create_virtual_dataset("x", layout)
        else:
            group["x"] = h5py.SoftLink("/") if "soft" in kind else h5py.ExternalLink(other, "x")
    with pytest.raises(bv.DataError, match="'constant_data/deeper/x' from elsewhere"):
        bv.load(saved)


def test_a_failed_save_leaves_the_old_file_and_no_other(saved):
    before, idata = saved.read_bytes(), bv.load(saved)
    for room in (0, 50, 3000, len(before) // 2, len(before) - 100, len(before) - 1):
        with limited("RLIMIT_FSIZE", room), pytest.raises(bv.DataError, match="File too large"):
            bv.save(idata, saved)
        gc.collect()  # HDF5 crashes here if it has seen a write fail.
        assert saved.read_bytes() == before
        assert list(saved.parent.iterdir()) == [saved]
    bv.save(idata, saved)
    assert_same_result(bv.load(saved), idata)


def test_a_save_makes_no_copy_in_memory_even_if_it_fails(saved):
    groups = to_groups(bv.load(saved))
    groups["posterior"]["large"] = "cell", np.ones(5_000_000)
    tracemalloc.start()
    try:
        bv.save(from_groups(groups), saved)
        with limited("RLIMIT_FSIZE", 10**6), pytest.raises(bv.DataError):
            bv.save(from_groups(groups), saved)
        assert tracemalloc.get_traced_memory()[1] < groups["posterior"].nbytes / 4
    finally:
        tracemalloc.stop()


def test_damage_anywhere_is_refused(saved):
    content = saved.read_bytes()
    for start in [*range(0, len(content), 512), 8, 40, len(content) - 12, len(content) - 1]:
        flipped, zeroed = bytearray(content), bytearray(content)
        flipped[start] ^= 1
        zeroed[start : start + 4096] = bytes(len(content[start : start + 4096]))
        for damaged in {bytes(flipped), bytes(zeroed)} - {content}:
            saved.write_bytes(damaged)
            with pytest.raises(bv.DataError, match="damaged"):
                bv.load(saved)


def test_an_edited_fit_loads_however_it_was_saved(saved):
    original = bv.load(saved)
    groups = to_groups(original)
    groups["posterior"]["cov"] = 2 * groups["posterior"]["cov"]
    for write in (bv.save, lambda idata, path: idata.to_netcdf(str(path), engine="h5netcdf")):
        write(from_groups(groups), saved)
        xr.testing.assert_equal(bv.load(saved).posterior["cov"], 2 * original.posterior["cov"])
    bv.save(original, saved)
    with h5py.File(saved, "r+") as file:
        file["posterior/cov"][0, 0, 0, 0] = 7
    assert bv.load(saved).posterior["cov"][0, 0, 0, 0] == 7
    bv.save(original, saved)
    xr.Dataset({"note": 1}).to_netcdf(saved, mode="a", group="mine", engine="h5netcdf")
    assert bv.load(saved)["mine"]["note"] == 1


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.999])
def test_a_cut_off_file_is_refused(saved, share):
    content = saved.read_bytes()
    saved.write_bytes(content[: int(share * len(content))])
    with pytest.raises(bv.DataError, match="cut off"):
        bv.load(saved)


def test_newer_foreign_and_missing_files_are_refused(saved):
    groups = to_groups(bv.load(saved))
    groups["posterior"].attrs["format_version"] = 99
    bv.save(from_groups(groups), saved)
    with pytest.raises(bv.DataError, match="version 99.*Upgrade"):
        bv.load(saved)
    xr.Dataset({"x": ("t", [1.0])}).to_netcdf(saved, engine="h5netcdf")
    with pytest.raises(bv.DataError, match="not written by bv.save"):
        bv.load(saved)
    with pytest.raises(bv.DataError, match="no file"):
        bv.load(saved.with_name("other.nc"))
    with pytest.raises(bv.DataError, match="Cannot write"):
        bv.save(from_groups(groups), saved.parent / "missing" / "fit.nc")


def test_format_1_opens_whole():
    idata = bv.load(FIXTURE)
    assert idata.posterior.attrs["format_version"] == 1
    assert idata.posterior["coefs"].shape == (2, 10, 2, 2, 2)
    raw = bv.datasets.us_macro(transform=False)[["gdp", "tbill"]]
    np.testing.assert_allclose(
        idata.observed_data["y"][-1], [400 * np.log(raw["gdp"]).diff().iloc[-1], 0.12]
    )
    forecast = bv.forecast(idata, 2, exog=np.zeros((2, 1)), levels=True, random_seed=1)
    first = bv.summarize_forecast(forecast).loc["gdp"].iloc[0]
    assert str(first.name) == "2009Q4"
    assert first["50%"] == pytest.approx(raw["gdp"].iloc[-1], rel=0.03)


def test_what_netcdf_cannot_hold_is_refused(saved):
    before, idata = saved.read_bytes(), bv.load(saved)
    idata.posterior.attrs["remark"] = None
    with pytest.raises(bv.DataError, match="netCDF cannot hold"):
        bv.save(idata, saved)
    assert saved.read_bytes() == before


def test_two_paths_take_less_room_than_one_and_come_back_exactly(tmp_path):
    data = bv.datasets.us_macro()[["gdp", "inflation", "tbill"]]
    model = bv.BVAR(data, 1, volatility=bv.StochasticVolatility(outliers=True))
    fit = model.fit(draws=200, tune=10, chains=2, random_seed=1, progressbar=False)
    for exact in (True, False):
        bv.save(fit, tmp_path / "fit.nc")
        xr.testing.assert_identical(
            *(to_groups(each)["posterior"] for each in (fit, bv.load(tmp_path / "fit.nc")))
        )
        assert ((tmp_path / "fit.nc").stat().st_size < fit.posterior["volatility"].nbytes) == exact
        fit.posterior["volatility"].values[-1, -1, -1] += 1e-12
