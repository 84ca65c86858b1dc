"""What the heading of a column says about its role."""

import re
from collections.abc import Sequence

from pymc_bvar.data.spellings import plain, stamp

_WORDS = {
    "year": r"year|years|yr|yyyy|jahr|annee|ano|anno|jaar",
    "quarter": r"quarter|qtr|q|quartal|vierteljahr|trimestre|kwartaal|kvartal",
    "month": r"month|mon|mo|mm|monat|mois|mes|mese|maand",
    "day": r"day|dd|tag|jour|dia|giorno|dag",
    "period": r"period|periode|periodo|per|half year|halbjahr|semester|semestre",
    "date": r"(?:\w+ |[qmdwy]|sas|obs|ref)?dates?(?: \w+)?|datetime|timestamp|time(?: period)?"
    r"|datum|fecha|data|zeit|zeitraum|week|yearmon|yearqtr|yq|ym|yyyy ?(?:q|mm|mm ?dd)"
    r"|year (?:quarter|month)",
    "counter": r"|unnamed 0|index|obs|observation|row|id|no|nr",
    "value": r"(?:obs |observation |data ?)?value|wert|valeur|valor|valore|waarde",
    "code": r"(?:.* )?(?:code|id)",
    "frequency": r"freq|frequency|time format",
    "series": r"(?:series|variable|indicator|measure|item)(?: (?:id|name|code))?|name|key|ticker",
    "remark": r"(?:.* )?(?:status|flags?|conf|comments?|(?:foot)?notes?|decimals|mult|multiplier"
    r"|updated?)(?: .*)?|obs (?:com|pre break)",
    "summary": r"(?:.* )?(?:totale?s?|sums?|summe|(?:ins)?gesamt|means?|averages?|avg|median"
    r"|mittel\w*|\w*durchschnitt|moyenne|media|promedio|min|minimum|max|maximum|std?|stdev|sd"
    r"|deviation|variance|count|observations|changes?|growth|weights?|factors)(?: .*)?",
    "description": r"(?:.* )?(?:units?|uom|title|label|description|name|source)(?: .*)?",
}
_ROLES = {role: re.compile(words) for role, words in _WORDS.items()}
_SDMX_LABEL = re.compile(r"^(FREQ|DECIMALS|[A-Z]+_[A-Z_]+):.*")  # as in OBS_VALUE:Observation
CALENDAR_PARTS = ("year", "quarter", "month", "day", "period")


def says(heading: object, *roles: str) -> bool:
    """Whether `heading` is a usual word for any of the `roles`."""
    if not isinstance(heading, str) or len(heading) > 60:
        return False
    heading = _SDMX_LABEL.sub(r"\1", heading)
    words = re.sub(r"[\W_]+", " ", plain(heading)).strip()
    return any(_ROLES[role].fullmatch(words) for role in roles)


def names_time(heading: object) -> bool:
    """Whether `heading` announces dates."""
    return says(heading, "date", *CALENDAR_PARTS)


def calendar_columns(headings: Sequence[object]) -> dict[str, int]:
    """The positions of a year and of its quarter, month (and day) or period, if both are there."""
    found: dict[str, int] = {}
    for position, heading in enumerate(headings):
        if says(heading, *CALENDAR_PARTS):
            found.setdefault(next(role for role in CALENDAR_PARTS if says(heading, role)), position)
    for roles in (("month", "day"), ("month",), ("quarter",), ("period",)):
        if found.keys() >= {"year", *roles}:
            return {role: found[role] for role in ("year", *roles)}
    return {}


def is_part_of_year(text: str) -> bool:
    """Whether a cell could be the quarter, month or period that goes with a year."""
    text = text.removesuffix(".0")
    label = joined_label({"year": "2000", "period": text})
    return bool(text and stamp(label)) and not re.fullmatch(r"-?\d+\.\d+", text)


def joined_label(parts: dict[str, str]) -> str:
    """One label from the cells of `calendar_columns`, by role."""
    (_, year), (role, part), *day = parts.items()
    if day:
        return f"{year}-{part}-{day[0][1]}"
    if part in ("M13", "Q05"):  # the annual averages of the Bureau of Labor Statistics
        return year
    if not part.isdigit():
        return part if stamp(part) else f"{year} {part}".strip()
    return part if len(part) > 2 else year + {"quarter": "Q", "month": "M"}.get(role, ":") + part
