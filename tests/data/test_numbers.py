import numpy as np
import pytest

from pymc_bvar import DataError, Notice
from pymc_bvar.data.numbers import parse_numbers


def parse(*cells):
    return parse_numbers({"x": cells}, range(len(cells)))[:, 0].tolist()


@pytest.mark.parametrize(
    "text",
    [
        *("-1234.5", "−1234.5", "-1,234.5", "-1.234,5", "-1\u202f234,5", "-1'234.5", "(1,234.5)"),
        *("1234.5-", "-1234,5 %", "-$1,234.50", "-1234,5 €", "-1.2345E+03", "-1.2345D3"),
        *("-1234.5 p", "-1234.5 (r)", "-1234.5*"),
    ],
)
def test_formats(text):
    assert parse(text) == [-1234.5]


def test_marks_for_a_missing_value():
    marks = ["", ".", "..", ":", ": c", "-", "–", "NA", "n/a", "n.a.", "NaN", "#N/A", "ND", "[x]"]
    assert np.isnan(parse(*marks)).all()


def test_the_rest_of_the_column_settles_three_digits():
    assert parse("1,234", "1,5") == [1.234, 1.5]
    assert parse("1,234", "1.5") == [1234, 1.5]
    assert parse("1.234", "1.234.567") == [1234, 1234567]
    assert parse("1,234", "12,34,567") == [1234, 1234567]
    assert parse("1.234", "5.678") == [1.234, 5.678]


@pytest.mark.parametrize("cells", [("1,234", "5,678"), ("998", "1.002")])
def test_three_digits_alone_are_not_guessed(cells):
    with pytest.raises(DataError, match="decimal option"):
        parse(*cells)


@pytest.mark.parametrize("text", ["1_000", "1,5", "1.2.3", "12 34", "5 m", "<0.1", "1-2", "٣"])
def test_near_numbers_are_refused(text):
    with pytest.raises(DataError, match="at 1, which is not a number"):
        parse("0.5", text)


def test_per_cent_signs_on_some_values_are_noticed():
    with pytest.warns(Notice, match="per cent"):
        assert parse("2.5%", "0.025") == [2.5, 0.025]
