import pandas as pd

from pymc_bvar import read_data
from pymc_bvar.data.writing import write_csv


def test_text_is_never_a_formula_and_numbers_stay_numbers(tmp_path):
    names = pd.Index(["=1+1", "@a", "ok"], name="+key")
    write_csv(pd.DataFrame({"-x": [-1.5, 2, 3], "y": ["-b", -4, "c"]}, names), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "'+key,'-x,y\n'=1+1,-1.5,'-b\n'@a,2.0,-4\nok,3.0,c\n"


def test_a_written_table_reads_back(tmp_path):
    index = pd.period_range("2000Q1", periods=3, freq="Q", name="date")
    table = pd.DataFrame({"=gap": [-0.1, 0.2, 1 / 3], "é/$": [1.0, 2, 3]}, index)
    write_csv(table, tmp_path / "t.csv")
    pd.testing.assert_frame_equal(read_data(tmp_path / "t.csv"), table, check_exact=True)
