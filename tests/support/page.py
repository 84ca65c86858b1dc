"""Reading a briefing's page back."""

import html
import re

import pandas as pd


def _text(markup):
    return html.unescape(re.sub(r"<[^>]*>", "", markup)).strip()


def cells(page):
    """By sheet, series and column: each cell's text, and its small print."""
    found = {}
    for sheet, body in re.findall(r'data-sheet="([^"]*)">(.*?)</table>', page, re.DOTALL):
        for series, row in re.findall(r'data-series="([^"]*)">(.*?)</tr>', body, re.DOTALL):
            for column, cell in re.findall(r'data-column="([^"]*)">(.*?)</td>', row):
                main, _, small = cell.partition("<small>")
                found[_text(sheet), _text(series), _text(column)] = _text(main), _text(small)
    return found


def shows(text, value):
    """Whether `text` is `value`, rounded to its own decimals."""
    shown = float(text.replace("−", "-").replace(",", ""))
    return abs(shown - value) <= 0.5000001 * 10.0 ** -len(text.partition(".")[2])


def shows_forecast(cell, row):
    low, high = cell[1].split(" to ")
    return shows(cell[0], row["50%"]) and shows(low, row["16%"]) and shows(high, row["84%"])


def workbook(folder):
    """The sheets, each by its first two columns."""
    how = {"dtype": {"time": str}, "index_col": [0, 1], "engine": "openpyxl"}
    return pd.read_excel(f"{folder}/tables.xlsx", None, **how)
