"""One small table, in the layouts that users bring, and the faults that must not pass."""

import warnings

import numpy as np
import pandas as pd
import pytest

from pymc_bvar import DataError, Notice, read_data

INDEX = pd.period_range("1999Q3", periods=5, freq="Q", name="date")
GDP, RATE = [998.5, 1001.25, 1010.0, 1020.75, 1031.5], [3.5, -0.25, 2.0, 1.75, 4.0]
TABLE = pd.DataFrame({"gdp": GDP, "rate": RATE}, INDEX)


def rows(form):
    """The table's rows, each written by a format with p (period), y, q, d (first day), a and b."""
    return "".join(
        form.format(p=p, y=p.year, q=p.quarter, d=p.start_time, a=a, b=b, n=n) + "\n"
        for n, (p, a, b) in enumerate(zip(INDEX, GDP, RATE, strict=True), 1)
    )


def across(values, separator=",", form="{}"):
    return "".join(separator + form.format(value) for value in values) + "\n"


PLAIN = "date,gdp,rate\n" + rows("{p},{a},{b}")


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return read_data(path, **options)

    return write_and_read


QUIET = {
    "plain": PLAIN,
    "declared separator": "sep=;\n" + PLAIN.replace(",", ";"),
    "bars": PLAIN.replace(",", " | "),
    "old line ends": PLAIN.replace("\n", "\r"),
    "trailing separator": PLAIN.replace("\n", ",\n"),
    "title and notes": f"Table 1, 2024\nAs of,2024-05-01\n\n{PLAIN}\nSource: own, 2024\n1,Revised",
    "units under names": "date,gdp,rate\n,bn,%\n" + rows("{p},{a},{b}"),
    "groups over names": ",Real,Money\ndate,gdp,rate\n" + rows("{p},{a},{b}"),
    "metadata under names": "Title,gdp,rate\nCode,A1,B2\nRelease date,01-02-2020,03-02-2020\n"
    + rows("{y} Q{q},{a},{b}"),
    "empty row in the header": "Title,gdp,rate\n\nUnit,bn,%\n" + rows("{p},{a},{b}"),
    "hard spaces": PLAIN.replace(",", "\xa0 "),
    "quarters as floats": "year,quarter,gdp,rate\n" + rows("{y}.0,{q}.0,{a},{b}"),
    "transposed with names last": (across(INDEX) + across([*GDP, "gdp"]) + across([*RATE, "rate"])),
    "header repeated": PLAIN.replace("2000Q2", "date,gdp,rate\n2000Q2"),
    "dates last": "gdp,rate,when\n" + rows("{a},{b},{p}"),
    "two date columns": "day,period,gdp,rate\n" + rows("{d:%Y-%m-%d},{p},{a},{b}"),
    "dates beside each series": "date,gdp,date,rate\n" + rows("{p},{a},{p},{b}"),
    "vintage before the dates": "as of,date,gdp,rate\n" + rows("2024-01-05,{p},{a},{b}"),
    "row counts": ",date,gdp,rate\n" + rows("{n},{p},{a},{b}"),
    "no heading for the dates": "gdp rate\n" + rows("{p} {a} {b}"),
    "spaced under a title": "Two series here\n\n# date gdp rate\n" + rows("{p}   {a} {b}"),
    "spaced with spaced dates": "date      gdp     rate\n" + rows("{y} Q{q}   {a}   {b}"),
    "year and quarter": "Jahr,Quartal,gdp,rate\n" + rows("{y},{q},{a},{b}"),
    "year and month": "year,month,gdp,rate\n" + rows("{y},{d.month},{a},{b}"),
    "year, month and day": "day,month,year,gdp,rate\n" + rows("1,{d.month},{y},{a},{b}"),
    "year once": ",,gdp,rate\n"
    + rows("{y},Q{q},{a},{b}")
    .replace("2000,Q", ",Q")
    .replace(",Q1", "2000,Q1")
    .replace("1999,Q4", ",Q4"),
    "year beside the dates": "date,year,gdp,rate\n" + rows("{p},{y},{a},{b}"),
    "long": "series,time,value\n" + rows("gdp,{p},{a}") + rows("rate,{p},{b}"),
    "long by date": "time,item,unit,amount\n" + rows("{p},gdp,bn,{a}\n{p},rate,pc,{b}"),
    "long with flags": "area,code,time,OBS_VALUE,mark,UNIT_MULT\n"
    + rows("NA,gdp,{p},{a},A,9\nNA,rate,{p},{b},E,0").replace("998.5,A", "998.5,P"),
    "long with split dates": "id,Year,Period,Value\n"
    + rows("gdp,{y},Q0{q},{a}\nrate,{y},Q0{q},{b}"),
    "transposed": "name" + across(INDEX) + "gdp" + across(GDP) + "rate" + across(RATE),
    "transposed with keys": "Title\n\narea,code,unit"
    + across(INDEX)
    + "ZZ,gdp,bn"
    + across(GDP)
    + "ZZ,rate,%"
    + across(RATE)
    + "Source: own",
    "transposed with packed keys": "freq,item,geo\\time"
    + across(INDEX, "\t")
    + "Q,gdp,ZZ"
    + across(GDP, "\t")
    + "Q,rate,ZZ"
    + across(RATE, "\t"),
    "transposed with split dates": across(INDEX.year)
    + across(INDEX.quarter, form="Q{}")
    + "gdp"
    + across(GDP)
    + "rate"
    + across(RATE),
}


@pytest.mark.parametrize("layout", QUIET)
def test_layouts_read_exactly_and_quietly(read, layout):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pd.testing.assert_frame_equal(read(QUIET[layout]), TABLE, check_exact=True)


NOTICED = {
    "annual ones left out": PLAIN.replace("1999Q3", "1999,1,2\n2000,3,4\n1999Q3"),
    r"without a date are left out: row 7 \(Mean\)": PLAIN + "Mean,1012.4,2.2\n",
    r"left out: row 2 \(Second quarter\)": PLAIN.replace("1999Q3", "Second quarter,1,2\n1999Q3"),
    "Columns of text are left out: source": "date,gdp,source,rate\n" + rows("{p},{a},ONS,{b}"),
    "Status flags beside the numbers of gdp": PLAIN.replace("1031.5", "1031.5 p"),
    "taken for dates": "stamp,gdp,rate\n" + rows("{y}0{q},{a},{b}"),
}


@pytest.mark.parametrize("notice", NOTICED)
def test_whatever_is_left_out_or_assumed_is_named(read, notice):
    with pytest.warns(Notice, match=notice):
        pd.testing.assert_frame_equal(read(NOTICED[notice]), TABLE, check_exact=True)


FAULTS = {
    "more than one row for 2000Q1": PLAIN.replace("2000Q2", "2000Q1"),
    "Row 4 has '2000Q5', which is not a date": PLAIN.replace("2000Q1", "2000Q5"),
    "Row 6 has '2000Q7'": PLAIN.replace("2000Q3", "2000Q7"),
    "Row 2 has '199Q3'": PLAIN.replace("1999Q3", "199Q3"),
    "Row 4 has no date": PLAIN.replace("2000Q1", ""),
    "'rate' holds 'tbc' at 2000Q1": PLAIN.replace(",2.0", ",tbc"),
    "'gdp' holds '1.2 bn'": PLAIN.replace("1010.0", "1.2 bn"),
    "More than one series is named 'gdp'": PLAIN.replace("rate", "gdp"),
    "2.0 in row 4 has no name": PLAIN.replace("1010.0", "1,010.0"),
    "Line 4 has a quote": PLAIN.replace("1010.0", '"1010.0'),
    "needs a mark such as NA": PLAIN.replace("1010.0,", "").replace(",", " "),
    "another table": PLAIN.replace("2000Q2", "date,jobs,wages\n2000Q2"),
    "dates disagree": "date,gdp,date,rate\n" + rows("{p},{a},{y}Q1,{b}"),
    "more words than row 2": "date real gdp rate\n" + rows("{p} {a} {b}"),
    "'Spring 1' under 'when' is not a date": "when,gdp\n" + rows("Spring {n},{a}"),
    "'gdp' has more than one row for 1999Q3": "series,time,value\n"
    + rows("gdp,{p},{a}\nrate,{p},{b}")
    + "gdp,1999Q3,1\n",
    "no table of numbers": "date,gdp,rate\n",
    "is empty": "\n\n",
    "HTML": "<!DOCTYPE html><html>Not found</html>",
    "not text": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x01\x02",
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults_name_the_file_and_the_cause(read, message):
    with pytest.raises(DataError, match=f"data.csv: .*{message}"):
        read(FAULTS[message])


def test_panels_are_named_by_key_and_column(read):
    frame = read("area,date,gdp,rate\n" + rows("DE,{p},{a},{b}\nFR,{p},{b},{a}"))
    assert frame.columns.tolist() == ["DE.gdp", "DE.rate", "FR.gdp", "FR.rate"]
    assert frame["FR.gdp"].tolist() == RATE


def test_numeric_codes_are_keys_where_they_are_needed(read):
    frame = read("region,date,value\n" + rows("11,{p},{a}\n12,{p},{b}"))
    assert frame.to_dict("list") == {"11": GDP, "12": RATE}


def test_a_series_named_q_is_no_quarter(read):
    assert read("year,q\n2000,1.5\n2001,2\n2002,2.5\n")["q"].tolist() == [1.5, 2, 2.5]


def test_the_header_tells_two_columns_from_a_decimal_comma(read):
    assert read("Title\nyear,a\n2000,5\n2001,7\nNote\n")["a"].tolist() == [5, 7]
    assert read("a\n20,5\n21,7\n")["a"].tolist() == [20.5, 21.7]


def test_two_rows_of_names_are_joined(read):
    frame = read(",DE,DE,FR\n,gdp,rate,gdp\n" + rows("{p},{a},{b},{a}"))
    assert frame.columns.tolist() == ["DE gdp", "DE rate", "FR gdp"]


def test_years_across_with_missing_ends(read):
    frame = read(
        "Country Name,Country Code,2000,2001,2002,2003,\nChad,TCD,..,1,2,3,\nPeru,PER,,4,5,6,"
    )
    assert frame.to_dict("list") == {"TCD": [1, 2, 3], "PER": [4, 5, 6]}
    assert frame.index.equals(pd.period_range("2001", "2003", freq="Y"))


def test_a_year_by_quarter_matrix_is_one_series(read):
    frame = read("Year,Q1,Q2,Q3,Q4\n1999,,,1,2\n2000,3,4,5,\n")
    assert frame.index.equals(INDEX)
    assert frame["value"].tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("gdp,rate\n" + rows("{a},{b}"), 0),
        ("A title\ngdp;rate\n" + rows("{a};{b}").replace(".", ","), 0),
        ("t,gdp,rate\n" + rows("{n},{a},{b}"), 1),
        ("gdp rate\n" + rows('"{n}" {a} {b}'), 1),
    ],
)
def test_undated_rows_are_numbered(read, text, first):
    with pytest.warns(Notice, match="No dates"):
        frame = read(text)
    assert frame.to_dict("list") == {"gdp": GDP, "rate": RATE}
    assert frame.index.tolist() == list(range(first, first + 5))


def test_no_undated_row_is_passed_over(read):
    assert read("a,b\n0,1\n1,2\n2,5\n")["b"].tolist() == [1, 2, 5]
    assert read("0,1\n1,2\n2,5\n").to_dict("list") == {"0": [1, 2], "1": [2, 5]}
    with pytest.raises(DataError, match="'b' holds 'tbc' at 0"):
        read("a,b,c\n1,tbc,tbc\n2,3,4\n5,6,7\n")
    with pytest.warns(Notice, match="Empty rows"):
        read("a\n1\n\n3\n4\n")


def test_months_as_digits_stacked_on_years(read):
    months = "".join(f"2000{month:02},{month}\n" for month in range(1, 13))
    with pytest.warns(Notice, match="annual ones left out"):
        frame = read(f",a\n{months}\nAnnual\n,a\n2000,78\n")
    assert frame.index.equals(pd.period_range("2000-01", "2000-12", freq="M"))


def test_a_table_without_a_header_loses_no_row(read):
    with pytest.warns(Notice, match="no header"):
        assert read(rows("{p},{a},{b}")).to_dict("list") == {"y1": GDP, "y2": RATE}


def test_series_are_chosen_before_their_cells_are_judged(read):
    frame = read(PLAIN.replace("1010.0", "tbc"), series=[" RATE"])
    pd.testing.assert_frame_equal(frame, TABLE[["rate"]])
    with pytest.raises(DataError, match="Did you mean 'rate'"):
        read(PLAIN, series="rates")


def test_the_date_option_picks_among_calendars(read):
    text = "published,covers,gdp\n" + rows("{d:%Y-%m-%d},{n}/1/2010,{a}")
    assert read(text, date="Published").index.equals(INDEX)
    assert str(read(text, date="covers", dayfirst=False).index[-1]) == "2010-05"
    with pytest.raises(DataError, match="Did you mean 'covers'"):
        read(text, date="cover")


def test_side_tables_may_be_short_and_sparse(read):
    frame = read("date,gdp,rate\n2020-01-01,,1\n2021-01-01,,2\n", freq="Q")
    assert frame.index.astype(str).tolist() == ["2020Q1", "2021Q1"]
    np.testing.assert_array_equal(frame, [[np.nan, 1], [np.nan, 2]])
    assert read("date,rate\n2020Q1,1\n").to_dict("list") == {"rate": [1]}
    assert read("year,rate\n2020,1\n").index[0] == pd.Period("2020", "Y")
    assert read("t,rate\n41,1\n43,2\n", freq="integer").index.tolist() == [41, 43]
    long = read("series,time,value\ngdp,2020Q1,1\nrate,2020Q3,2\n")
    np.testing.assert_array_equal(long[["gdp", "rate"]], [[1, np.nan], [np.nan, 2]])


def test_the_decimal_option_settles_what_the_file_cannot(read):
    text = "date;jobs\n2000Q1;1.234\n2000Q2;1.240\n"
    with pytest.raises(DataError, match="decimal option"):
        read(text)
    assert read(text, decimal=",")["jobs"].tolist() == [1234, 1240]
    assert read(text, decimal=".")["jobs"].tolist() == [1.234, 1.24]
    proven = "date\tjobs\trate\n2000Q1\t1.234\t0,5\n2000Q2\t1.240\t0,7\n"
    assert read(proven, series="jobs")["jobs"].tolist() == [1234, 1240]


def test_a_guessed_code_page_is_named_and_can_be_set(read):
    with pytest.warns(Notice, match="cp1252.*encoding option"):
        assert "Löhne €" in read(PLAIN.replace("gdp", "Löhne €").encode("cp1252"))
    assert "Płace" in read(PLAIN.replace("gdp", "Płace").encode("cp1250"), encoding="cp1250")
    russian = "Валовой внутренний продукт"
    assert russian in read(PLAIN.replace("gdp", russian).encode("cp1251"), encoding="cp1251")
    with pytest.raises(DataError, match="encoding option.*utf-16-le"):
        read(PLAIN.encode("utf-16-le"))
    assert read(PLAIN.encode("utf-16-le"), encoding="utf-16-le").equals(read(PLAIN))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("name", ["Løn", "Größe", "Inflación", "GDP – real", "Temp °C", "ÅÄÖ"])
def test_a_few_accents_and_symbols_do_not_mislead(read, name, encoding):
    frame = read(f"date\t{name}\n2001\t€1.5\n2002\t–\n2003\t–2.5\n".encode(encoding))
    assert frame[name].dropna().tolist() == [1.5, -2.5]


@pytest.mark.parametrize(
    "options",
    [
        {"sheet": 1},
        {"decimal": ";"},
        {"dayfirst": "yes"},
        {"encoding": "nope"},
        {"freq": "h"},
        {"origin": "sas"},
        {"na_values": {"gdp": 1}},
    ],
)
def test_no_option_is_ignored(read, options):
    with pytest.raises(DataError, match=next(iter(options))):
        read(PLAIN, **options)
