"""Random tables read back exactly, and damaged files fail with our own error."""

import contextlib
import csv
import io
import os
import random

import numpy as np
import pandas as pd
import pytest

from pymc_bvar import DataError, read_data

# A longer search: PYMC_BVAR_CASES=20 pytest tests/data/reading/test_properties.py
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
    return text.getvalue().encode(
        rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
    )


def test_any_table_in_any_layout_reads_back_exactly(tmp_path):
    path = tmp_path / "data.csv"
    for seed in range(200 * EFFORT):
        rng = random.Random(seed)
        table = random_table(rng)
        path.write_bytes(random_file(table, rng))
        pd.testing.assert_frame_equal(read_data(path), table, check_exact=True, obj=f"seed {seed}")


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
