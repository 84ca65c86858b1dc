"""No row or column of data is dropped or renamed: it is read, or the file is refused."""

import numpy as np
import pandas as pd
import pytest
from support.files import transposed, write_csv, write_xlsx
from support.notices import notices_of

from pymc_bvar import DataError, read_data, read_fred
from pymc_bvar.readers.pipeline import read_by_frequency

INDEX = pd.period_range("2001Q1", periods=12, freq="Q", name="date")


def body(width):
    return [
        [str(period), *(round(100 * k + 1.3 * t + t * k % 3, 1) for k in range(1, width + 1))]
        for t, period in enumerate(INDEX)
    ]


def lines(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def file(tmp_path):
    def write(text):
        (path := tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return path

    return write


def assert_whole(frame, names):
    assert list(frame) == names and frame.index.equals(INDEX)
    np.testing.assert_array_equal(frame, [row[1:] for row in body(len(names))])


@pytest.mark.parametrize("label", ["#REF!", "########", "#N/A", "", "06", "latest", "2002"])
@pytest.mark.parametrize("row", [0, 5, 11])
def test_a_damaged_date_is_refused_where_it_is(tmp_path, label, row):
    rows = body(2)
    rows[row][0] = label
    cells = [["date", "a", "b"], *rows]
    with pytest.raises(DataError, match=f"Row {row + 2} has"):
        read_data(write_csv(tmp_path, cells))
    with pytest.raises(DataError, match=f"Column {row + 2} has"):
        read_data(write_csv(tmp_path, transposed(cells)))


def test_error_cells_in_a_workbook_s_dates(tmp_path):
    rows = body(2)
    rows[-1][0] = "#REF!"  # openpyxl stores it as an error
    with pytest.raises(DataError, match="Row 13 has no date"):
        read_data(write_xlsx(tmp_path, [["date", "a", "b"], *rows]))
    with pytest.raises(DataError, match="under 'date' is not a date"):
        read_data(write_xlsx(tmp_path, [["date", "a"], *(["#REF!", row[1]] for row in rows)]))


@pytest.mark.parametrize("row", [0, 11])
def test_a_crash_whose_date_is_an_error_cell_is_no_total(tmp_path, row):
    rows = body(2)
    rows[row] = ["#REF!", -32.9, -47.1]
    with pytest.raises(DataError, match=f"Row {row + 2} has no date"):
        read_data(write_xlsx(tmp_path, [["date", "a", "b"], *rows]))


@pytest.mark.parametrize("name", ["", "#REF!"])
def test_a_row_of_a_long_table_that_has_lost_its_series(file, name):
    rows = [[when, own, value] for own in "ab" for when, value in body(1)]
    rows[-1][1] = name
    with pytest.raises(DataError, match="row for 2003Q4 .* in place of its series' name"):
        read_data(file(lines([["date", "series", "value"], *rows])))


def test_a_first_row_with_a_damaged_date_is_no_header(file):
    with pytest.raises(DataError, match="Row 1 has 'n/a'"):
        read_data(file(lines([["n/a", 99.5], *body(1)])))


@pytest.mark.parametrize(
    "other", ["# revised in March,2024,12", "Mean,108.1,208.2", "Weights,110.5,210.5", ",1297,2498"]
)
def test_comments_and_totals_are_no_data(file, other):
    assert_whole(read_data(file(f"date,a,b\n{lines(body(2))}{other}\n1),A note,2024")), ["a", "b"])
    assert_whole(read_data(file(f"date,a,b\n{other}\n{lines(body(2))}")), ["a", "b"])


@pytest.mark.parametrize(
    "mark", [" p1", "r2", " (r2)", " [note 3]", " 1)", " (p) 12)", " [1,2]", " (2nd est.)"]
)
def test_a_mark_after_a_date_may_hold_a_digit(file, mark):
    rows = body(1)
    for row in (0, 5, 11):
        rows[row][0] = f'"{rows[row][0]}{mark}"'
    assert_whole(read_data(file(lines([["date", "a"], *rows]))), ["a"])


@pytest.mark.parametrize("mark", [" p1", "r", " (r2)", " 1)", "¹"])
def test_a_mark_after_a_month_in_digits(file, mark):
    months = pd.period_range("2001-01", periods=12, freq="M")
    rows = [[f"{p.strftime('%Y%m')}{mark * (p.month > 10)}", p.month + 0.5] for p in months]
    frame = read_data(file(lines([["date", "a"], *rows])))
    assert frame["a"].to_dict() == {p: p.month + 0.5 for p in months}


def test_a_footnote_after_a_year_is_no_quarter(file):
    frame = read_data(
        file("year,a\n2001,1.5\n2002,2.5\n2003,2\n2004,3\n2005,4\n2006,3\n2007 (1),5")
    )
    assert frame.index.equals(pd.period_range("2001", "2007", freq="Y"))


@pytest.mark.parametrize(
    "header",
    [
        "date,a,c",
        "date,a,c,",
        "Quarter end,a,c",
        "t,a,c",
        "date,a,c,\nTransform:,5,6,2",
        "date,a,c\nfactors,1,0,1\ntransform,5,6,2",
        "date,a,c,\nunit,bn,%,index",
    ],
)
def test_a_header_that_is_one_name_short(file, header):
    for series in (None, "c"):
        with pytest.raises(DataError, match=r"Column 4 has numbers.* no name"):
            read_data(file(f"{header}\n{lines(body(3))}"), series=series)


def test_a_short_header_over_dates_in_the_last_column(file):
    rows = [[*values, when] for when, *values in body(3)]
    with pytest.raises(DataError, match="'date' heads column 3, but the dates are in column 4"):
        read_data(file(lines([["a", "c", "date"], *rows])))


def test_names_codes_and_cells_that_do_not_match(file):
    padded = lines([*row, ""] for row in body(2))
    for text in ("date,a,x,b\n" + lines(body(2)), "date,a,x,b\nTransform:,5,2,\n" + padded):
        with pytest.raises(DataError, match="more names than series"):
            read_data(file(text), series="a")
    (doubt,) = notices_of(read_data, file("date,a,x,b\n" + padded), series="a")
    assert "each name stands with its own series" in doubt
    with pytest.raises(DataError, match="more transformation codes"):
        read_fred(file("date,a,b\nTransform:,5,2,1\n" + lines(body(2))))
    rows = body(2)
    del rows[4][1]
    with pytest.raises(DataError, match="Row 6 has fewer cells"):
        read_data(file(lines([["date", "a", "b"], *rows])))


def test_r_leaves_out_the_name_of_the_row_labels(file):
    assert_whole(read_data(file("a,b\n" + lines(body(2)))), ["a", "b"])
    (summary,) = notices_of(read_data, file("a,b\n" + lines(body(2))))
    assert "'a' names column 2" in summary
    numbered = lines([at, *row] for at, row in enumerate(body(2), 1))
    assert_whole(read_data(file("date,a,b\n" + numbered)), ["a", "b"])


HEADINGS = {
    ",Output,Trade,,Income\n,,Sold,Bought,": "Output|Trade.Sold|Trade.Bought|Income",
    "date,Output,Trade,,Income\n,,In,Out,\n,bn,%,m,k": "Output|Trade.In|Trade.Out|Income",
    "date,Output,Trade,,Income\n,,,Oil,": "Output|Trade|Oil|Income",
    ",A,B,T,,,C\n,,,Goods,,Aid,\n,,,In,Out,,": "A|B|T.Goods.In|T.Goods.Out|T.Aid|C",
    "Time,North,,South,\n" + ",Final,,Final,\n" * 4 + ",Marks,Index,Crowns,Index": (
        "North.Marks|North.Index|South.Crowns|South.Index"
    ),
    ",,Plain,Indexed,\n,,Gross,Gross,Net\nDate,Rate,Gains,Gains,Profit": (
        "Rate|Plain Gross Gains|Indexed Gross Gains|Net Profit"
    ),
}


@pytest.mark.parametrize("header", HEADINGS)
def test_each_column_gets_the_headings_over_it(file, header):
    names = HEADINGS[header].split("|")
    assert_whole(read_data(file(f"{header}\n{lines(body(len(names)))}")), names)


def test_quarters_under_years_that_cannot_be_read(file):
    years = ["", *(f"平成{period.year - 1988}年" for period in INDEX)]
    parts = ["", *(f"{3 * period.quarter - 2}-{3 * period.quarter}." for period in INDEX)]
    with pytest.raises(DataError, match="have no years"):
        read_data(file(lines([years, parts, *transposed([["", "a", "b"], *body(2)])[1:]])))


def test_amounts_with_units_are_no_column_of_text(file):
    with pytest.raises(DataError, match=r"'b' holds '200\.0 bn'"):
        read_data(file("date,a,b\n" + lines(body(2)).replace("\n", " bn\n")))


def test_a_long_table_keeps_every_column_that_moves(file):
    rows = [[name, when, a, b, len(name)] for name in ("x", "yy") for when, a, b in body(2)]
    frame = read_data(file(lines([["series", "date", "value", "high", "scale"], *rows])))
    assert list(frame) == ["x", "yy", "x.high", "yy.high"]
    assert frame["yy.high"].tolist() == [row[2] for row in body(2)]


def test_a_series_that_has_only_quarters_stays_beside_the_months(file):
    months = pd.period_range("2001-01", "2003-12", freq="M")
    rows = [*([when, a, ""] for when, a in body(1)), *([p, "", p.month + 0.5] for p in months)]
    frame = read_data(file(lines([["date", "gdp", "rate"], *rows])))
    assert frame.index.equals(months) and frame["rate"].count() == 36
    assert frame["gdp"].dropna().index.equals(months[2::3])
    assert frame["gdp"].dropna().tolist() == [a for _, a in body(1)]


def test_years_before_the_quarters_are_no_totals(file):
    with pytest.raises(DataError, match="both 1999 and 2001Q1"):
        read_data(file("date,a\n1999,98.5\n2000,99.5\n" + lines(body(1))))


@pytest.mark.parametrize(
    "text",
    [
        "date,cpi,gdp,why\n2010Q4,2,,target\n2010,,6,boom\n",
        "series,date,value\ncpi,2010Q4,2\ngdp,2010,6\n",
        ",2010Q4,2010\ncpi,2,\ngdp,,6\n",
    ],
)
@pytest.mark.parametrize("freq", ["Q", "M"])
def test_each_series_of_conditions_keeps_its_periods(file, text, freq):
    found = {name: one.to_dict() for name, one in read_by_frequency(file(text), freq).items()}
    assert found == {"cpi": {pd.Period("2010Q4"): 2}, "gdp": {pd.Period("2010"): 6}}
    with pytest.raises(DataError, match="'gdp' is annual, as at 2010"):
        read_data(file(text), freq="Q")  # as exog and instruments are read
    with pytest.raises(DataError, match="only date of its frequency"):
        read_data(file(text))


@pytest.mark.parametrize("row", [",3,", "2010 average,3,", "\nlater,,6", "2010,3,", "2011,3,"])
def test_no_condition_is_passed_over(file, row):
    with pytest.raises(DataError, match=r"Row \d has|values for both"):
        read_by_frequency(file(f"date,cpi,gdp\n2010Q4,2,\n{row}\n"), "Q")


def test_the_reader_s_choices_make_one_summary(file):
    rows = [[*row, "ONS"] for row in body(1)]
    rows[-1][1] = "120.5 p"
    (summary,) = notices_of(read_data, file(lines([["date", "a", "by"], *rows, ["Mean", 110]])))
    assert summary.startswith("Read and chosen:") and summary.count("\n- ") == 3
