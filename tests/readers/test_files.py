"""Files that are not plain text, files that are not there, and the limits on size."""

import gzip
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pymc_bvar import DataError, Notice, read_data
from pymc_bvar.readers import limits

INDEX = pd.period_range("2010-01", periods=6, freq="M", name="date")
TABLE = pd.DataFrame({"jobs": np.arange(6) + 0.1, "rate": [1, 2, np.nan, 4, 5.5, 6]}, INDEX)


def test_the_first_sheet_with_series_is_read_and_the_others_named(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame([["Updated", "2024-01-01", 3]]).to_excel(book, sheet_name="Cover")
        TABLE.to_timestamp().to_excel(book, sheet_name="First", startrow=2, startcol=1)
        (2 * TABLE).to_timestamp().T.to_excel(book, sheet_name="Second")
    with pytest.warns(Notice, match="'First' is read, and not 'Second'"):
        pd.testing.assert_frame_equal(read_data(path), TABLE)
    for sheet in ("second", 2, "2"):
        pd.testing.assert_frame_equal(read_data(path, sheet=sheet), 2 * TABLE)
    with pytest.raises(DataError, match="Did you mean 'Second'"):
        read_data(path, sheet="Secnd")
    with pytest.raises(DataError, match="no sheet 3"):
        read_data(path, sheet=3)


@pytest.mark.parametrize("frame", [TABLE, TABLE.to_timestamp().tz_localize("Asia/Tokyo")])
def test_parquet(tmp_path, frame):
    frame.to_parquet(tmp_path / "data.parquet")
    pd.testing.assert_frame_equal(read_data(tmp_path / "data.parquet"), TABLE, check_exact=True)


@pytest.mark.parametrize("version", [114, 118])
def test_stata_with_its_own_dates_and_short_floats(tmp_path, version):
    frame = TABLE.astype("float32").to_timestamp()
    frame.to_stata(tmp_path / "data.dta", convert_dates={"date": "tm"}, version=version)
    pd.testing.assert_frame_equal(read_data(tmp_path / "data.dta"), TABLE, check_exact=True)


def test_gzip(tmp_path):
    TABLE.to_csv(tmp_path / "data.csv.gz")
    pd.testing.assert_frame_equal(read_data(tmp_path / "data.csv.gz"), TABLE)


def test_paths_that_are_no_file(tmp_path):
    TABLE.to_csv(tmp_path / "macro.csv")
    with pytest.raises(DataError, match=r"no such file\. Did you mean 'macro\.csv'"):
        read_data(tmp_path / "marco.csv")
    with pytest.raises(DataError, match="cannot be opened"):
        read_data(tmp_path)
    with pytest.raises(DataError, match="name of a file"):
        read_data(TABLE)


def huge_file(path):
    with path.open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)


def huge_when_unpacked(path):
    package = zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with package, package.open("xl/workbook.xml", "w") as member:
        for _ in range(limits.UNPACKED_BYTES // 10**6 + 1):
            member.write(b" " * 10**6)


def one_far_cell(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(path)


def one_long_row(path):
    path.write_text("date,a\n" + "2000,1\n" * 4000 + "," * 4000 + "x\n")


@pytest.mark.parametrize("write", [huge_file, huge_when_unpacked, one_far_cell, one_long_row])
def test_limits_are_checked_before_memory_is_spent(tmp_path, write):
    write(tmp_path / "data.xlsx")
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match="limit"):
            read_data(tmp_path / "data.xlsx")
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_gzip_is_unpacked_no_further_than_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1000)
    (tmp_path / "data.gz").write_bytes(gzip.compress(b"1,2\n" * 1000))
    with pytest.raises(DataError, match="unpacks to more than"):
        read_data(tmp_path / "data.gz")
