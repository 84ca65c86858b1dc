"""Random tables read back exactly, and damaged files fail with our own error."""

import contextlib
import csv
import io
import os
import random

import numpy as np
import pandas as pd
import pytest
from support.files import transposed, write_csv, write_xlsx

from pymc_bvar import DataError, read_data

# A longer search: PYMC_BVAR_CASES=20 pytest tests/readers/test_properties.py
EFFORT = int(os.environ.get("PYMC_BVAR_CASES", 1))
NAMES = [
    "gdp",
    "CPI all",
    "Löhne",
    "r/€",
    "m2, real",
    "-spread",
    "x",
    "NA",
    "10y",
    'the "gap"',
    "q",
]
DAYS = ["%Y-%m-%d", "%Y/%m/%d", "%d %b %Y", "%B %d, %Y", "%d%b%Y", "%Y%m%d", "%Y-%m-%dT00:00:00Z"]
SPELLINGS = {
    "Y": ["%Y", "FY%Y"],
    "Q": ["%YQ%q", "%Y-Q%q", "Q%q %Y", "%Y:%q", "%qQ%y", "%Y.%q", "%Y0%q"],
    "M": ["%Y-%m", "%YM%m", "%Y %b", "%b-%y", "%Y%m", "%m/%Y", "%Y:%m", "%B %Y"],
    "W-FRI": [],
    "D": [],
}


def random_table(rng):
    freq = rng.choice(list(SPELLINGS))
    start = pd.Period(f"{rng.randint(1950, 1990)}-{rng.randint(1, 12)}-15", freq)
    index = pd.period_range(start, periods=rng.randint(14, 30), name="date")
    names = rng.sample(NAMES, rng.randint(2, 4))
    values = np.array(
        [[round(rng.gauss(0, 1) * 10 ** rng.randint(0, 6), 2) for _ in names] for _ in index]
    )
    values[rng.randint(1, 10), rng.randrange(len(names))] = np.nan
    return pd.DataFrame(values, index, names)


def random_labels(index, rng):
    if SPELLINGS[index.freqstr.removesuffix("-DEC")] and rng.random() < 0.6:
        return index.strftime(rng.choice(SPELLINGS[index.freqstr.removesuffix("-DEC")])).tolist()
    days = index.asfreq("D", "end" if index.freqstr == "W-FRI" else rng.choice(["start", "end"]))
    return days.strftime(rng.choice(DAYS)).tolist()


def random_file(table, rng):
    """The table in a random layout, spelling, number format and encoding."""
    form, missing = rng.choice(["{:.2f}", "{:,.2f}", "{:.2f}%"]), rng.choice(["", "NA", ".", ":"])
    marks = str.maketrans(*rng.choice([("", ""), (",.", ".,"), (",.", "\xa0,"), (",", "'")]))
    cells = table.map(lambda x: missing if np.isnan(x) else form.format(x).translate(marks))
    cells.index = [rng.choice([str.upper, str])(label) for label in random_labels(table.index, rng)]
    cells = cells.iloc[:: rng.choice([1, -1])]
    layout = rng.choice(["wide", "long", "transposed"])
    if layout == "long":
        rows = [["area", "code", "time", "value"]]
        rows += [["ZZ", name, *pair] for name in cells for pair in cells[name].items()]
    else:
        rows = [[rng.choice(["date", "DATE", "", "Period"]), *cells], *cells.itertuples()]
        rows = list(zip(*rows, strict=True)) if layout == "transposed" else rows
    if rng.random() < 0.5:
        rows.insert(rng.randint(1, len(rows)), [])
        rows = [["Table 3: Übersicht, 2024"], [], *rows, [], ["Source: own figures; 2024"]]
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        quoting=rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
        lineterminator=rng.choice(["\n", "\r\n"]),
    ).writerows(rows)
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
    return ("\ufeff" * (encoding == "utf-16-be") + text.getvalue()).encode(encoding)


def test_any_table_in_any_layout_reads_back_exactly(tmp_path):
    path = tmp_path / "data.csv"
    for seed in range(200 * EFFORT):
        rng = random.Random(seed)
        table = random_table(rng)
        path.write_bytes(random_file(table, rng))
        pd.testing.assert_frame_equal(read_data(path), table, check_exact=True, obj=f"seed {seed}")


QUARTERS = ["{}. Quartal", "Quarter {}", "{}º trimestre", "Q{} (p)", "{}. neljännes", "{}. ársfj."]


def published_dates(index, rng):
    """One or two cells for each period, in words, as counts of days, or as usual."""
    kind = rng.choice(["words", "words", "count", "usual"])
    if kind == "count":
        days = index.asfreq("D", "end" if index.freqstr == "W-FRI" else "start").asi8
        days = days + rng.choice([0, 3653, 25569, 719529])
        # Small counts of days or weeks cannot be told from the numbers of rows.
        if days.min() >= 3000 or index.freqstr not in ("D", "W-FRI"):
            return [[int(day)] for day in days]
    if kind != "words" or index.freqstr not in ("Q-DEC", "M"):
        return [[label] for label in random_labels(index, rng)]
    quarters = map(rng.choice(QUARTERS).format, index.quarter)
    parts = index.strftime(rng.choice(["%b", "%B", "%m"])) if index.freqstr == "M" else quarters
    years = index.year.astype(str)
    years = years.where(~years.duplicated(), "") if rng.random() < 0.5 else years
    cells = [list(pair) for pair in zip(years, parts, strict=True)]
    return cells if rng.random() < 0.5 else [[" ".join(pair).strip()] for pair in cells]


def published_rows(table, rng):
    """The table with several of the habits of agencies and researchers at once."""
    dates = published_dates(table.index, rng)
    heading = rng.choice([["date"], [""]] if len(dates[0]) == 1 else [["year", "period"], ["", ""]])
    values = table.astype(object).fillna(rng.choice(["", "N/E", ".."])).to_numpy().tolist()
    rows = [[*heading, *table], *([*when, *own] for when, own in zip(dates, values, strict=True))]
    before = [""] * len(heading)
    if rng.random() < 0.3:
        rows.insert(1, [*before, *["Index"] * table.shape[1]])
    if rng.random() < 0.3:
        rows = [[*row, "" if at else "Flags"] for at, row in enumerate(rows)]
    if rng.random() < 0.3:
        rows = [[*row, "", at / 8 if at > 9 else ""] for at, row in enumerate(rows)]
    if rng.random() < 0.3:
        rows = transposed(rows)
    elif rng.random() < 0.3:
        rows = [["Start", "1950-01-01"], ["End", "2020-12-31"], [], *rows]
    if rng.random() < 0.5:
        rows = [["Table 7"], [], *rows, [], ["Notes:"], [1, "Revised."], [2, "A break."]]
    return rows


@pytest.mark.slow
def test_a_published_layout_gives_the_table_or_a_data_error(tmp_path):
    cases, read = 200 * EFFORT, 0
    for seed in range(cases):
        rng = random.Random(seed)
        table = random_table(rng)
        path = (write_csv if seed % 4 else write_xlsx)(tmp_path, published_rows(table, rng))
        with contextlib.suppress(DataError):
            found, read = read_data(path), read + 1
            pd.testing.assert_frame_equal(found, table, check_exact=True, obj=f"seed {seed}")
    assert read > 0.8 * cases  # to refuse everything would be no way to pass


def mutated(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 2, 5, 30])):
        at, length = rng.randrange(len(content) + 1), rng.choice([0, 1, 1, 4, 40, 2000])
        other = rng.randrange(len(content) + 1)
        pieces = [b"", rng.randbytes(1), content[other : other + 30], "²٣".encode()]
        content[at : at + length] = rng.choice([*pieces, bytes([rng.choice(b'\n,;"\t .-019eQ')])])
    return bytes(content)


def gives_a_table_or_our_error(path):
    with contextlib.suppress(DataError):
        frame = read_data(path)
        assert frame.size and (frame.dtypes == np.float64).all()
        assert frame.index.is_monotonic_increasing and frame.index.is_unique
        return True
    return False


def test_mutated_text_gives_a_table_or_a_data_error(tmp_path):
    path, outcomes = tmp_path / "data.csv", set()
    for seed in range(60 * EFFORT):
        rng = random.Random(seed)
        content = random_file(random_table(rng), rng)
        for _ in range(10):
            path.write_bytes(mutated(content, rng))
            outcomes.add(gives_a_table_or_our_error(path))
    assert outcomes == {True, False}


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "dta"])
def test_mutated_binary_files_give_a_table_or_a_data_error(tmp_path, suffix):
    rng, path = random.Random(0), tmp_path / f"data.{suffix}"
    table = pd.DataFrame({"a": np.arange(9.0)}, pd.date_range("2000", periods=9, name="date"))
    {"xlsx": table.to_excel, "parquet": table.to_parquet, "dta": table.to_stata}[suffix](path)
    content, outcomes = path.read_bytes(), {gives_a_table_or_our_error(path)}
    for _ in range(40 * EFFORT):
        path.write_bytes(mutated(content, rng))
        outcomes.add(gives_a_table_or_our_error(path))
    assert outcomes == {True, False}
