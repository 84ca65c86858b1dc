"""Date formats: parsing one period's label, before the rest of its column is consulted."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple


class Stamp(NamedTuple):
    """The fields of a label. A year under 100 has lost its century.

    `unit` is Y, H, Q, M, W or D. Three more need the rest of the column: "part" (2005:1, probably
    a quarter), "month?" (2005-01, probably a month) and "D?" (01/02/2005, in either order).
    """

    unit: str
    year: int
    first: int = 1
    second: int = 1


# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
MAX_LABEL_LENGTH = 60

_PIECES = {
    "YEAR": r"(?P<y>[12]\d{3})",
    "YY": r"'?(?P<y>[12]\d{3}|\d\d)",
    "_": r"[-/.:_, ]{0,3}",
    "NTH": r"(?:\.?(?:st|nd|rd|th|d?[eo]|ste|er|eme|nde|°))?",
    "QUARTER": r"(?:q|qu|qtr|quarter|quartal|t|tr|trim|trimestr(?:e|ul)|k|kw|kv|kwartaal"
    r"|k[vw]arta[lł]|vj|vierteljahr|ctvrtleti|negyedev|neljannes|ceyrek|кв|квартал)",
    "HALF": r"(?:h|half(?:[- ]year)?|hj|halbjahr|halfjaar|s|sem|semest(?:er|re))",
    "ROMAN": r"(?P<roman>i{1,3}|iv)",
    "RANGE": r"(?P<opens>[a-z]{3,10}|\d\d?)\.?(?: ?[-~] ?| (?:to|bis|al?|t/m) )"
    r"(?:(?P<name>[a-z]{3,10})|(?P<a>\d\d?))\.?",
    "MONTH": r"(?P<name>[a-z]{3,10})",
    "DAY": r"(?P<b>\d\d?)",
}
_FORMS = [
    (unit, re.compile("".join(_PIECES.get(piece, piece) for piece in form.split()), re.ASCII))
    for unit, form in (
        # 2005/ 1- 3 is a range of months, and 2005-1-3 a day.
        ("range", r"YEAR (?:[/:,_\s]\s?|\.\s|-?(?=[a-z])) RANGE"),
        ("range", r"RANGE [/,\s] \s? YEAR"),
        ("range", r"(?=[a-z]) RANGE _ YY"),
        ("range", r"QUARTER _ (?P<number>[1-4]) \s? \( RANGE \) _ YEAR"),
        ("range", r"YEAR _ QUARTER _ (?P<number>[1-4]) \s? \( RANGE \)"),
        ("last month", r"MONTH [-\s] (?:qtr|quarter) _ YY"),
        ("D", r"YEAR [-/.\s] (?P<a>\d\d?) [-/.\s] DAY \.?"),
        ("D", r"YEAR _ m (?P<a>\d\d?) _ d DAY"),
        ("D?", r"(?P<a>\d\d?) (?:[-/]|\.\s?) DAY (?:[-/]|\.\s?) YY"),
        ("Q", r"YY _ QUARTER _ 0?(?P<a>[1-4])"),
        ("Q", r"QUARTER _ 0?(?P<a>[1-4]) _ YY"),
        ("Q", r"(?P<a>[1-4]) NTH _ QUARTER _ YY"),
        ("Q", r"YEAR _ (?P<a>[1-4]) NTH _ QUARTER"),
        ("Q", r"YEAR _ QUARTER ? _ ROMAN"),
        ("Q", r"YEAR _ ROMAN NTH _ QUARTER"),
        ("Q", r"(?: QUARTER _ )? ROMAN _ QUARTER ? _ YEAR"),
        ("M", r"YEAR _ (?:mm?|month\s) (?P<a>\d\d?)"),
        ("M", r"(?:m|month\s) (?P<a>\d\d?) _ YEAR"),
        ("H", r"YEAR _ HALF _ (?P<a>[12])"),
        ("H", r"HALF _ (?P<a>[12]) _ YEAR"),
        ("H", r"YEAR _ (?P<a>[12]) NTH _ HALF"),
        ("H", r"(?P<a>[12]) NTH _ HALF _ YEAR"),
        ("W", r"YEAR _ (?:w|wk|week) _ (?P<a>\d\d?)"),
        ("Y", r"(?:fy|cy|yr|y|x)? \s? YEAR (?:\s\[yr\d{4}\]|[ay]1?|jj00|\s(?:year|annual|jahr))?"),
        ("part", r"YEAR (?::|\s?\() (?P<a>\d\d?) \)?"),
        ("part", r"YEAR [-/_\s] (?P<a>\d)"),
        ("month?", r"YEAR [-/_\s] (?P<a>\d\d)"),
        ("month?", r"(?P<a>\d\d?) [-/] YEAR"),
        ("M", r"MONTH _ YY"),
        ("M", r"YY _ MONTH \.?"),
        ("D", r"DAY NTH _ MONTH _ YY"),
        ("D", r"MONTH _ DAY NTH [-/,\s]{1,2} YY"),
        ("D", r"YEAR _ MONTH _ DAY"),
        # pandas prints a week as its first and last day.
        ("D", r"\d{4}-\d\d-\d\d/ YEAR - (?P<a>\d\d) - DAY"),
    )
]
_TIME_OF_DAY = re.compile(
    r"(?:t|,? )\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[+-][\d:]+)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_FOOTNOTE = re.compile(
    # In brackets, a letter and a number may be a period instead, as (m13) is.
    r"(?: ?[*†‡#]\d{0,2}| ?[(\[](?![qmhstkw] ?\d)"
    r"(?:(?:\d(?:st|nd|rd|th) )?[a-z][a-z. ]{0,15}(?:\d\d?)?|\d\d?[pref]?)"
    r"(?:[,;] ?[a-z\d]{1,2})*[)\]]\d?| \d\d?[)/]|(?<=q\d) [a-p]?\d"
    r"|(?:,? |(?<=\d))(?:[pref]\.?|(?:prov|prel|rev|est|vorl|note)[a-z]*\.?)(?: ?\d\d?)?){1,3}$|\.$"
)
_SUPERSCRIPTS = re.compile("[⁰¹²³⁴-⁹⁽⁾]+$")
_ORDINALS = {
    word: str(number)
    for number, words in enumerate(
        (
            "first erstes premier primer primero primo primeiro eerste",
            "second zweites deuxieme segundo secondo tweede",
            "third drittes troisieme tercer tercero terzo terceiro derde",
            "fourth viertes quatrieme cuarto quarto vierde",
        ),
        1,
    )
    for word in words.split()
}
# Japanese, Chinese and Korean, into the forms above.
_EAST_ASIAN = [
    (re.compile(form), latin)
    for form, latin in (
        (r"(?<=\d{4}) ?(?:年度?|년)$", ""),
        (r"(?<=\d{4}) ?[年년] ?", " "),
        (r" (\d\d?)月?[-~〜] ?(\d\d?) ?月期?", r"/ \1-\2"),
        (r"(\d\d?) ?[月월] ?(\d\d?) ?[日일]", r"m\1d\2"),
        (r"(\d\d?) ?[月월]", r"m\1"),
        (r"第?([1-4])(?:/4)? ?(?:四半期|季度|분기)", r"q\1"),
    )
]
_FILLERS = ("of", "de", "del", "du")
_DASHES = dict.fromkeys(map(ord, "‐‑‒–—−"), "-") | {ord("’"): "'"}


def plain(text: str) -> str:
    """`text` in lower case, without accents or stray spaces."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text.translate(_DASHES))
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(text.lower().split())


def stamp(label: str) -> Stamp | None:
    """What `label` says about a period, or None if it is in no known date format."""
    return _stamp(label) if 4 <= len(label) <= MAX_LABEL_LENGTH else None


@lru_cache(maxsize=1 << 16)
def _stamp(label: str) -> Stamp | None:
    if not label.isascii():
        label = unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub("", label))
        for form, latin in _EAST_ASIAN:
            label = form.sub(latin, label)
    words = plain(label).split()
    whole = " ".join(_ORDINALS.get(word, word) for word in words if word not in _FILLERS)
    if not any(map(str.isdigit, whole)):
        return None
    bare = _FOOTNOTE.sub("", _WEEKDAY.sub("", _TIME_OF_DAY.sub("", whole)))
    unbracketed = re.sub(r"\(([a-z].+)\)$", r"\1", whole)  # 2005 (Q1)
    for text in dict.fromkeys([whole, unbracketed, bare, bare.rstrip(".")]):
        for unit, form in _FORMS:
            if (match := form.fullmatch(text)) and (found := _fields(unit, match.groupdict())):
                return found
    return None


def _fields(unit: str, fields: dict[str, str]) -> Stamp | None:
    first = ROMAN[fields["roman"]] if "roman" in fields else int(fields.get("a") or 1)
    if fields.get("name"):
        if fields["name"] not in MONTHS:
            return None
        first = MONTHS[fields["name"]]
    if unit == "range":
        opens = fields["opens"]
        length = first + 1 - (int(opens) if opens.isdigit() else MONTHS.get(opens, 99))
        if length not in (3, 6) or first % length or opens.isdigit() == bool(fields["name"]):
            return None
        unit, first = "Q" if length == 3 else "H", first // length
        if int(fields.get("number", first)) != first:  # a fiscal quarter
            return None
    elif unit == "last month":
        if first % 3:
            return None
        unit, first = "Q", first // 3
    return Stamp(unit, int(fields["y"]), first, int(fields.get("b", 1)))


def unmarked(label: str) -> str:
    """A `label` without the status marks and footnotes that follow it."""
    return _FOOTNOTE.sub("", _SUPERSCRIPTS.sub("", label).lower())


def part_of_year(text: str) -> Stamp | None:
    """The half-year, quarter or month that `text` names without a year, as "1st quarter" does."""
    found = stamp(f"2000 {text}")
    return found if found and found.unit in ("H", "Q", "M") and not stamp(text) else None
