"""The kinds of files that agencies and researchers publish, each in several forms."""

import bz2
import datetime
import gzip

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from support.files import transposed, write_csv, write_xlsx
from support.notices import notices_of

from pymc_bvar import DataError, Notice, read_data

NAMES = ["output", "rate"]


def table(freq="Q", start="2001-07", periods=26):
    index = pd.period_range(start, periods=periods, freq=freq, name="date")
    steps = np.arange(periods)
    return pd.DataFrame({"output": 101.5 + steps * 0.75, "rate": 3.25 - steps % 7 / 8}, index)


Q, M, Y = table(), table("M"), table("Y", "2001", 6)


def rows(frame, label=lambda period: [str(period)]):
    return [[*label(period), *values] for period, *values in frame.itertuples()]


def plain(frame):
    return [["date", *frame], *rows(frame)]


def check(path, expected, *notices, **options):
    """The file reads as `expected`, with just the notices that hold these texts."""
    frames = []
    given = notices_of(lambda: frames.append(read_data(path, **options)))
    pd.testing.assert_frame_equal(frames[0], expected, check_exact=True)
    assert len(given) == len(notices), given
    assert all(text in notice for text, notice in zip(notices, given, strict=True)), given


@pytest.fixture(params=[write_csv, write_xlsx])
def write(request, tmp_path):
    return lambda cells: request.param(tmp_path, cells)


PARTS = [
    "1. Quartal|2. Quartal|3. Quartal|4. Quartal",
    "Quarter 1|Quarter 2|Quarter 3|Quarter 4",
    "1st quarter|2nd quarter|3rd quarter|4th quarter",
    "First Quarter|Second Quarter|Third Quarter|Fourth Quarter",
    "1º trimestre|2º trimestre|3.º trimestre|4° trimestre",
    "1er trimestre|2e trimestre|3ème trimestre|4e trim.",
    "I trimestre|II trimestre|III trimestre|IV trimestre",
    "I квартал|II квартал|III квартал|IV квартал",
    "1. Vj.|2. Vj.|3. Vj. p|4. Vj. (r)",
    "Jan.-Mar.|Apr - Jun|July to September|Okt–Dez",
    "1- 3.|4- 6.|7- 9.|10-12.",
    "Q1|Q2*|Q3 [note 2]|Q4 provisional",
    "Januar|Februar|März|April|Mai|Juni|Juli|Aug.|Sept.|Okt.|Nov.|Dez.",
    "1. Halbjahr|2. Halbjahr",
]
PLACES = {
    "beside the year": lambda year, part, first: [year, part],
    "before the year": lambda year, part, first: [part, year],
    "beside a year written once": lambda year, part, first: [year if first else "", part],
    "after the year": lambda year, part, first: [f"{year} {part}"],
    "after a year written once": lambda year, part, first: [f"{year} {part}" if first else part],
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("parts", PARTS)
def test_periods_in_words(tmp_path, parts, place):
    words = parts.split("|")
    expected = {2: table("2Q"), 4: Q, 12: M}[len(words)]

    def label(period):
        part = (period.asfreq("M", "start").month - 1) * len(words) // 12
        return PLACES[place](period.year, words[part], part == 0 or period == expected.index[0])

    body = rows(expected, label)
    cells = [[""] * (len(body[0]) - 2) + NAMES, *body]
    check(write_csv(tmp_path, cells, ";"), expected)
    check(write_csv(tmp_path, transposed(cells)), expected)


def test_a_year_is_counted_on_from_wherever_it_is_written(write):
    once = rows(Q, lambda p: [f"{p.year} Q1" if p.quarter == 1 else f"Q{p.quarter}"])
    check(write([["", *NAMES], *once]), Q)
    check(write([["", *NAMES], *once[::-1]]), Q)
    lines = [["", *NAMES]]
    for year, own in Q.groupby(Q.index.year):
        lines += [[year], *rows(own, lambda p: [f"Quarter {p.quarter}"])]
    check(write(lines), Q)
    check(write([["", "", *NAMES], *rows(M, lambda p: [p.year, p.month])]), M)
    check(write([["", "", *NAMES], *rows(Q, lambda p: [f"{p.year:,}", f"Q{p.quarter}"])]), Q)
    check(write([["", *NAMES], *rows(M, lambda p: [p.month if p.month > 1 else str(p)])]), M)


def test_numbered_keys_with_a_heading_are_no_quarters(write):
    cells = [[year, key, year + key / 8] for year in range(2001, 2006) for key in (1, 2, 3, 4)]
    assert read_data(write([["year", "region", "value"], *cells])).shape == (5, 4)


ORIGINS = {"excel": (1899, 12, 30), "r": (1970, 1, 1), "stata": (1960, 1, 1), "matlab": (1, 1, 1)}


def counted(frame, origin, side="start"):
    zero = datetime.date(*ORIGINS[origin]).toordinal() - (367 if origin == "matlab" else 0)
    days = rows(frame, lambda period: [period.asfreq("D", side).to_timestamp().toordinal() - zero])
    return [["date", *frame], *days]


@pytest.mark.parametrize("origin", ORIGINS)
def test_counts_of_days(tmp_path, origin):
    for expected in (Q, table("M", "1985", 60), table("Q", "1955", 120), table("Y", "1990")):
        side = "end" if origin == "stata" else "start"
        check(write_csv(tmp_path, counted(expected, origin, side)), expected)
    days = table("D", "2001-01-01", 60)
    days = days[days.index.day_of_week < 5]
    check(write_csv(tmp_path, counted(days, origin)), days)


def test_origins_that_fit_alike_are_asked_for(tmp_path):
    path = write_csv(tmp_path, counted(table("W-FRI"), "r", "end"))
    with pytest.raises(DataError, match=r"'excel'.*'stata'.*origin option"):
        read_data(path)
    check(path, table("W-FRI"), origin="R")


def test_stata_s_first_days_are_read_with_a_word_on_excel_s_last(tmp_path):
    path = write_csv(tmp_path, counted(Q, "stata"))
    with pytest.warns(Notice, match="Stata's.* 2001-07-01.*Excel's, from 1941-06-30") as said:
        assert read_data(path).index.equals(Q.index)
    assert len(said) == 1 and read_data(path, origin="excel").index[0].year == 1941


def test_the_origin_makes_dates_of_what_could_number_the_rows(tmp_path):
    days = table("D", "1970-02-01")
    check(write_csv(tmp_path, counted(days, "r")), days, origin="r")


def test_unnamed_numbers_are_left_out(write):
    cells = [
        [*row[:2], at if at > 23 else "", row[2], "", at or ""] for at, row in enumerate(plain(Q))
    ]
    check(path := write(cells), Q, "without a name are left out: column 3, column 6")
    check(path, Q, series=NAMES)
    check(write([*plain(Q), [], ["", 12.5]]), Q, "without a date are left out: row 29")


def test_codes_of_the_dates_are_no_series(write):
    cells = rows(Q, lambda p: [p.year * 10 + p.quarter, p.end_time.date()])
    check(write([["", "", *NAMES], [".DESC", "", "Real output", "Policy rate"], *cells]), Q)


def test_empty_flag_columns_are_no_series(write):
    cells = [[day, a, "", b, "", ""] for day, a, b in rows(Q)]
    check(write([["date", "output", "output_F", "rate", "Flags", "Flags"], *cells]), Q)
    check(
        write([["date", "output", "jobs", "rate"], *cells]), Q, "Empty columns are left out: jobs"
    )


def test_the_attributes_of_one_series_are_left_out(write):
    cells = [["FREQ", "TIME_PERIOD", "OBS_VALUE", "OBS_CONF", "DECIMALS", "BASE_PER"]]
    cells += [["Q", day, value, "", 2, 2015] for day, value, _ in rows(Q)]
    check(write(cells), Q[["output"]].set_axis(["OBS_VALUE"], axis=1), "DECIMALS, BASE_PER")


def test_other_series_cannot_refuse_the_file(write):
    wide = plain(Q)
    wide.insert(5, ["break", "", 1.5])
    long = [["series", "date", "value"], *([n, str(p), x] for n in Q for p, x in Q[n].items())]
    below = [*plain(Q), ["date", "jobs", "wages"], *rows(table(start="2020"))]
    pairs = [["date", "output", "when", "rate"], *([d, a, d[:4] + "Q1", b] for d, a, b in rows(Q))]
    for cells in (wide, [*long, long[-1]], [*long[:-1], ["rate", "?", 1], long[-1]], below, pairs):
        with pytest.raises(DataError):
            read_data(path := write(cells))
        check(path, Q[["output"]], series="output")


def test_the_frequency_is_that_of_the_series_asked_for(write):
    path = write([*plain(Q), *([day, "", rate] for day, _, rate in rows(M))])
    check(path, Q[["output"]], series="output")


def test_the_largest_regular_table_is_the_sheet(tmp_path):
    days = pd.Timestamp("2001") + pd.to_timedelta(np.cumsum(np.arange(90) ** 2 % 61 + 1), "D")
    events = [["date", "surprise"], *([day, 0.25] for day in days)]
    contents = [["Item", "Begins", "Count"], *([f"s{n}", f"200{n}Q1", 26] for n in range(6))]
    small = Y.set_axis(["jobs", "wages"], axis=1)
    path = write_xlsx(tmp_path, Contents=contents, Events=events, Small=plain(small), Data=plain(Q))
    check(path, Q, "'Data' is read, and not 'Events', 'Small'")
    check(path, small[["jobs"]], "'Small' is read", series="jobs")


def test_merged_group_headings(write):
    both = pd.concat([Q.add_prefix("North."), Q.add_prefix("South.") + 9], axis=1)
    cells = [["Time", "North", "", "South", ""], ["", *NAMES, *NAMES], *rows(both)]
    check(write(cells), both)
    check(write(transposed(cells)), both)
    check(write([["Title"], ["", "North", "", "South"], ["date", *NAMES * 2], *rows(both)]), both)
    lines = [[day, "", a, b, "", c, d] for day, a, b, c, d in rows(both)]
    check(write(transposed([["", "North", *NAMES, "South", *NAMES], *lines])), both)
    three = both.iloc[:, :3]
    check(write([["Time", "North", "", "South"], ["", *NAMES, "output"], *rows(three)]), three)
    alone = both.assign(oil=Q["rate"])
    check(write([[*cells[0], "oil"], cells[1], *rows(alone)]), alone)
    twice = pd.concat([both.add_prefix("Old."), both.add_prefix("New.")], axis=1)
    groups = [["", "Old", "", "", "", "New"], ["", *cells[0][1:] * 2], ["", *NAMES * 4]]
    check(write([*groups, *rows(twice)]), twice)


@pytest.mark.parametrize(
    "header",
    [
        [["output", "", "rate", ""], ["Date", "last", "Date", "last"]],
        [["output", "", "rate", ""]],
        [["date_output", "output", "date_rate", "rate"]],
    ],
)
def test_pairs_of_dates_and_values(write, header):
    def pairs(left, right):
        return write([*header, *transposed([*transposed(rows(left)), *transposed(rows(right))])])

    check(pairs(M[["output"]], M[["rate"]]), M)
    late = pd.concat([M["output"][4:], M["rate"][:-2]], axis=1).sort_index()
    check(pairs(M[["output"]][4:], M[["rate"]][:-2]), late)
    slower = Q["output"].set_axis(Q.index.asfreq("M", "end"))
    months = pd.period_range(M.index[0], slower.index[-1], name="date")
    mixed = pd.DataFrame({"output": slower, "rate": M["rate"]}, months)
    check(pairs(Q[["output"]], M[["rate"]]), mixed)


def test_pairs_dated_by_counts_of_days(write):
    left, right = counted(Q[["output"]][:-1], "excel"), counted(Q[["rate"]][1:], "excel")
    expected = pd.concat([Q["output"][:-1], Q["rate"][1:]], axis=1)
    check(write([one + other for one, other in zip(left, right, strict=True)]), expected)


def test_dates_of_release_move_no_series(write):
    cells = [[str(p), a, str(p + 1), b] for p, a, b in Q.itertuples()]
    with pytest.raises(DataError, match="dates disagree"):
        read_data(write([["date", "output", "release date", "rate"], *cells]))


def test_a_second_table_below_the_first(write):
    def stacked(*frames, turn=list):
        return write([row for one in frames for row in (["Table"], *turn(plain(one)), [])])

    for turn in (list, transposed):
        check(stacked(Q[["output"]], Q[["rate"]], turn=turn), Q)
        check(stacked(Y, Q, turn=turn), Q, "annual ones left out")
        check(stacked(M, Q, turn=turn), M, "quarterly ones left out")
        check(stacked(Q[:12], Q[12:], turn=turn), Q)
        with pytest.raises(DataError, match="'output' comes again with another value for 2001Q3"):
            read_data(stacked(Q, Q / 2, turn=turn))


def test_a_repeated_header_starts_no_other_table(write):
    names = ["series", "date", "value"]
    parts = [[names, *([name, str(p), x] for p, x in Q[name].items())] for name in Q]
    check(write(parts[0] + parts[1]), Q)
    units = ["", "bn", "%"]
    check(write([["", *NAMES], units, *rows(Q[:9]), units, *rows(Q[9:])]), Q)


def test_dates_over_columns_of_flags(write):
    for lead in (True, False):
        lines = [["", *NAMES]]
        for at, (day, *values) in enumerate(rows(Q)):
            flags = ["E", "P"] if at % 5 == 0 else ["", ""]
            lines += [[day, *flags], ["", *values]] if lead else [[day, *values], ["", *flags]]
        check(write(transposed(lines)), Q)


@pytest.mark.parametrize(("start", "frame"), [("2001 Q3", Q), ("2001 M7", M), ("2001", Y)])
def test_a_stated_first_period(tmp_path, start, frame):
    body = frame.to_string(index=False, float_format=str)
    (path := tmp_path / "a.dat").write_text(f"/* 1990Q1, 2\n 3 4 */\n<{start}>\n{body}")
    check(path, frame)


NONSENSE = {
    "named after periods": [["date", "2010-01-05", "2010-02-05"], *rows(Q)],
    "named after numbers": [["Total", 140.3, 2.9], *rows(Q)],
    "left unused": [[*map(str, Q.index[:4])], [*[""] * 4, "a"], *[[*[""] * 4, 1.5]] * 4],
    "a single row": [["name", "date", "value"], *([name, "2020Q1", 1.5] for name in "abcd")],
    "If those are periods": [
        ["", "", *NAMES],
        *rows(Q, lambda p: [p.year, f"{p.quarter}. ársfj."]),
    ],
}


@pytest.mark.parametrize("seen", NONSENSE)
def test_nonsense_is_refused_with_what_was_seen(tmp_path, seen):
    with pytest.raises(DataError, match=seen):
        read_data(write_csv(tmp_path, NONSENSE[seen]))


def test_the_next_reading_is_tried(tmp_path):
    vintages = [["date", "2010-01-05", "2010-02-05"], *rows(M)]
    check(write_xlsx(tmp_path, Vintages=vintages, Data=plain(Y)), Y, "'Data' is read")


def test_maturities_dummies_and_named_vintages_are_series(write):
    for names in (["0.25", "10"], ["Q1", "Q2"], ["M1", "M2"]):
        check(write(plain(Q.set_axis(names, axis=1))), Q.set_axis(names, axis=1))
    vintages = Q.set_axis(["2010-01-05", "2010-02-05"], axis=1)
    check(write(plain(vintages)), vintages, series=list(vintages))


@pytest.mark.parametrize("code", [-999, 9999.99, 123456789, -1e30])
def test_a_code_for_missing_values_is_refused_and_can_be_named(write, code):
    coded, holed = Q.copy(), Q.copy()
    coded.iloc[3:6, 0], holed.iloc[3:6, 0] = code, np.nan
    with pytest.raises(DataError, match=r"'output' is .* at "):
        read_data(path := write(plain(coded)))
    check(path, holed, na_values=code)
    check(path, holed, na_values=["F", f"{code:.15g}"])


def test_dummies_and_floors_are_no_codes(tmp_path):
    frame = Q.assign(dummy=[0.0] * 24 + [99.0] * 2, floor=Q["rate"].clip(lower=2.75))
    check(write_csv(tmp_path, plain(frame)), frame)


def test_marks_for_missing_values(write):
    marks = ["N/E", "n.d.", "k.A.", "s/d", "(D)", "NP", "#WERT!", "not available", "F"]
    cells, holed = plain(Q), Q.copy()
    for row, mark in enumerate(marks, 2):
        cells[row][1], holed.iloc[row - 1, 0] = mark, np.nan
    with pytest.raises(DataError, match="'F'"):
        read_data(path := write(cells))
    check(path, holed, na_values="F")


def test_other_programs_files_are_named(tmp_path):
    savemat(tmp_path / "matlab", {"x": [1.5]}, appendmat=False)
    (tmp_path / "eviews").write_bytes(b"New MicroTSP Workfile\0\0")
    (tmp_path / "r").write_bytes(gzip.compress(b"RDX3\nX\n\0\0\0\3"))
    (tmp_path / "r.RData").write_bytes(bz2.compress(b"RDX3\nX\n\0\0\0\3"))
    hints = {"matlab": "MATLAB.*writetable", "eviews": "EViews.*Save As"}
    for name in ("matlab", "eviews", "r", "r.RData"):
        with pytest.raises(DataError, match=hints.get(name, "R data file.*write.csv")):
            read_data(tmp_path / name)


def test_a_long_file_gives_the_frequency_of_the_series_asked_for(write):
    def long(label, *series):
        body = [[n, one.index.freqstr, label(p), x] for n, one in series for p, x in one.items()]
        return write([["KEY", "FREQ", "TIME_PERIOD", "OBS_VALUE"], *body])

    series = [("output", Q["output"]), ("rate", M["rate"])]
    check(path := long(str, *series), Q[["output"]], series="output")
    check(path, M[["rate"]], series="rate")
    path = long(str, *series, ("output", Y["output"]))
    check(path, Q[["output"]], "the annual ones left out", series="output")
    days = [[name, p.start_time.date(), x] for name, one in series for p, x in one.items()]
    check(write([["series", "date", "value"], *days]), Q[["output"]], series="output")


@pytest.mark.parametrize(
    ("frame", "form"),
    [
        (M, "{y}年{m}月"),
        (M, "{y}년 {m}월 1일"),
        (Y, "{y}年"),
        (Q, "{y}年{first}～{m}月期"),
        (Q, "{y}年第{q}季度"),
        (Q, "{y}년 {q}/4분기"),
        (Q, "{end:%b} Qtr {y}"),
        (Q, "Quarter {q} ({start:%b} to {end:%b}) {y}"),
    ],
)
def test_more_spellings_of_periods(tmp_path, frame, form):
    def label(p):
        ends = {"start": p.start_time, "end": p.end_time, "first": p.start_time.month}
        return [form.format(y=p.year, q=p.quarter, m=p.month, **ends)]

    check(write_csv(tmp_path, [["", *NAMES], *rows(frame, label)]), frame)


@pytest.mark.parametrize("form", ["{}年度第{}四半期", "Quarter {1} (Apr to Jun) {0}"])
def test_fiscal_quarters_are_not_taken_for_calendar_ones(tmp_path, form):
    body = rows(Q, lambda p: [form.format(p.year, p.quarter)])
    with pytest.raises(DataError, match="not a date"):
        read_data(write_csv(tmp_path, [["date", *NAMES], *body]))


def test_a_year_far_from_its_quarter(write):
    body = rows(Q, lambda p: [81000, p.year, "", f"QUART{p.quarter}", f"{p.quarter}. Quartal"])
    head = ["Statistik_Code", "Zeit", "", "Code", "Label", *NAMES]
    check(write([head, *body]), Q, "codes are left out: Statistik_Code")
    long = [[p.year, name, str(p), x] for name in Q for p, x in Q[name].items()]
    check(write([["year", "series", "period", "value"], *long]), Q)


@pytest.mark.parametrize(("year", "part"), [("", "Year"), (2001, "Q05")])
def test_annual_figures_among_the_quarters(write, year, part):
    body = rows(Q, lambda p: [p.year, f"Q0{p.quarter}"])
    body.insert(2, [year, part, 400.5, 3.5])
    check(write([["Year", "Period", *NAMES], *body]), Q, "annual ones left out")


def test_dates_of_updates_name_no_series(write):
    updates = ["Mise à jour", "31/01/2024 07:30", "14/02/2024 07:30"]
    check(write(transposed([["Label", *NAMES], updates, *rows(Q)])), Q)


def test_sdmx_headings_with_labels(write):
    cells = [["TIME_PERIOD:Period", name := "OBS_VALUE:Observation", "UNIT_MULT:Multiplier"]]
    cells += [[day, value, 6] for day, value, _ in rows(Q)]
    check(write(cells), Q[["output"]].set_axis([name], axis=1), "left out: UNIT_MULT")


def test_a_title_alone_starts_another_table_unless_keys_tell_them_apart(write):
    with pytest.raises(DataError, match="'output' comes again"):
        read_data(write([*plain(Q), ["Changes"], *rows(Q[1:] / 8)]))
    one, other = (rows(Q[[name]], lambda p, n=name: [len(n), str(p)]) for name in NAMES)
    path = write([["code", "date", "value"], *one, ["Rates"], *other])
    check(path, Q.set_axis(["6", "4"], axis=1))


def test_scratch_numbers_that_start_in_the_row_of_names(write):
    apart = [[*row, "", at + 0.5] for at, row in enumerate(plain(Q))]
    few = [[*row, at + 0.5 if at < 3 else ""] for at, row in enumerate(plain(Q))]
    for cells in (apart, few):
        check(write(cells), Q, "without a name are left out")


def test_pairs_named_over_their_dates_and_units(write):
    head = [["output", "", "rate", ""], ["lin", "Index", "lin", "Percent"], ["date", "value"] * 2]
    check(write([*head, *([day, a, day, b] for day, a, b in rows(M))]), M)


def test_spaced_files_of_matlab_and_jmulti(tmp_path):
    lines = [" ".join(f"{x:.7e}" for x in row) for row in counted(M, "matlab")[1:]]
    (path := tmp_path / "a.txt").write_text("\n".join(["date output rate", *lines]))
    check(path, M)
    path.write_text("<2001 Q3>\noutput rate\n" + Q.to_csv(sep="\t", header=False, index=False))
    check(path, Q)
