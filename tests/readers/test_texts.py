import pandas as pd
import pytest

import pymc_bvar as bv
from pymc_bvar.readers.texts import read_texts

TEXTS = {"gdp": "PIB réel, total", "rate": "Taux [%]"}


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        ('gdp,"PIB réel, total"\nrate, Taux [%]\nother,\n', "utf-8"),
        ("sep=;\r\ngdp;PIB réel, total\r\n\r\nrate;Taux [%]", "utf-8-sig"),
        ("gdp\tPIB réel, total\nrate\tTaux [%]", "utf-16"),
        ("gdp = PIB réel, total\nrate = Taux [%]", "cp1252"),
    ],
)
def test_delimited_text(tmp_path, content, encoding):
    (path := tmp_path / "labels.csv").write_bytes(content.encode(encoding))
    assert read_texts(path) == TEXTS


def test_a_workbook(tmp_path):
    pd.Series(TEXTS).to_excel(path := tmp_path / "labels.xlsx", header=False, engine="openpyxl")
    assert read_texts(path) == TEXTS


@pytest.mark.parametrize(
    ("content", "message"),
    [("gdp,a,b", "quoted if"), ("gdp,a\ngdp,b", "more than once"), ("gdp\ncpi", "no texts")],
)
def test_what_is_ambiguous_is_refused(tmp_path, content, message):
    (path := tmp_path / "labels.csv").write_text(content)
    with pytest.raises(bv.DataError, match=message):
        read_texts(path)
