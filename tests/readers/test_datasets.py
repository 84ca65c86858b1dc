import os
import threading
import time
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pandas as pd
import pytest
from statsmodels.datasets import macrodata
from support.notices import notices_of

from pymc_bvar import DataError, Notice, datasets, read_data, read_fred
from pymc_bvar.readers.pipeline import read_table

FRED = (
    "sasdate,A,B\nfactors,1,0\ntransform,5,2\n3/1/2000,100,4\n6/1/2000,110,6\n9/1/2000,99,5\n,,\n"
)


def test_us_macro_is_macrodata():
    source, data = macrodata.load_pandas().data, datasets.us_macro()
    assert data.index.equals(pd.period_range("1959Q2", "2009Q3", freq="Q"))
    growth = 400 * np.log(source[["realgdp", "realcons", "realinv", "cpi", "m1"]]).diff()
    np.testing.assert_allclose(data, growth.join(source[["unemp", "tbilrate"]])[1:], atol=1e-10)
    assert " ".join(data) == "gdp consumption investment inflation money unemployment tbill"
    assert datasets.us_macro(transform=False).attrs["transform"]["cpi"] == "annual_growth"


def test_codes_are_applied_by_read_fred_alone(tmp_path):
    path = tmp_path / "fred.csv"
    path.write_text(FRED)
    frame = read_fred(path)
    np.testing.assert_allclose(frame, [[np.nan] * 2, [np.log(1.1), 2], [np.log(0.9), -1]])
    assert frame.attrs == {"transform": {"A": 5, "B": 2}}
    pd.testing.assert_frame_equal(read_fred(path, transform=False), read_data(path))
    assert read_data(path).attrs == {}
    assert read_table(path, series="b", with_codes=True).attrs == {"transform": {"B": 2}}
    for text, message in [("transform,5,9", "code of 'B' is '9'"), ("", "Use read_data")]:
        path.write_text(FRED.replace("transform,5,2", text))
        with pytest.raises(DataError, match=message):
            read_fred(path)


@pytest.mark.parametrize(("name", "freq"), [("fred_qd", "Q-DEC"), ("fred_md", "M")])
def test_the_real_files_agree_with_pandas(fred_folder, name, freq):
    path = fred_folder / f"{name}.csv"
    frame, expected = read_fred(path, transform=False), pd.read_csv(path, index_col=0)
    assert frame.index.freqstr == freq and frame.index[0].year == 1959
    np.testing.assert_allclose(frame, expected[1:], rtol=1e-14)
    assert frame.attrs["transform"] == expected.iloc[0].to_dict()


@pytest.fixture
def address(tmp_path, monkeypatch):
    """The address of a server on loopback that serves the files of tmp_path."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield f"http://127.0.0.1:{server.server_port}"
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize("fetch", [datasets.fred_qd, datasets.fred_md])
def test_a_download_is_cached_and_a_bad_one_harms_nothing(tmp_path, address, fetch):
    served, cache = tmp_path / "current.csv", tmp_path / "cache"
    fetch = partial(fetch, transform=False, url=f"{address}/current.csv", cache=cache)
    with pytest.raises(DataError, match=r"404.*by hand"):
        fetch()
    served.write_text(FRED)
    assert fetch()["A"].iloc[0] == 100
    served.write_text("<html>We have moved</html>")
    with pytest.raises(DataError, match="not a FRED file"):
        fetch(refresh=True)
    served.write_text(FRED.replace("100", "101"))
    assert fetch()["A"].iloc[0] == 100
    assert fetch(refresh=True)["A"].iloc[0] == 101
    assert len(list(cache.iterdir())) == 1


@pytest.mark.parametrize(("name", "later"), [("current.csv", 101), ("2020-01.csv", 100)])
def test_the_current_file_expires_and_a_vintage_does_not(tmp_path, address, name, later):
    def expire():
        os.utime(next((tmp_path / "cache").iterdir()), (time.time() - 25 * 3600,) * 2)

    fetch = partial(datasets.fred_qd, False, url=f"{address}/{name}", cache=tmp_path / "cache")
    (tmp_path / name).write_text(FRED)
    fetch()
    expire()
    (tmp_path / name).write_text(FRED.replace("100", "101"))
    assert fetch()["A"].iloc[0] == later
    expire()
    (tmp_path / name).unlink()
    assert fetch()["A"].iloc[0] == later
    assert any("so the copy of" in each for each in notices_of(fetch)) == (later == 101)


@pytest.mark.parametrize(("fetch", "freq"), [(datasets.fred_qd, "Q"), (datasets.fred_md, "M")])
def test_an_old_file_gets_a_notice(tmp_path, address, fetch, freq):
    def serve(last):
        rows = "".join(f"{last - back},{back + 1}\n" for back in (2, 1, 0))
        (tmp_path / "current.csv").write_text(f"date,A\ntransform,2\n{rows}")

    fetch = partial(fetch, url=f"{address}/current.csv", cache=tmp_path / "cache")
    today = pd.Period.now(freq)
    serve(today - 6)
    with pytest.warns(Notice, match=f"end in {today - 6}, which is old.*as url"):
        fetch()
    serve(today - 1)
    with pytest.warns(Notice, match="refresh=True"):
        fetch()
    assert notices_of(fetch, refresh=True) == []
