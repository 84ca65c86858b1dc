"""What a user calls the series, and in which units they are."""

import re
from collections.abc import Iterable, Mapping

import pandas as pd

from ..data.names import column_name, match_names, present
from ..data.transforms import difference_units
from ..exceptions import ModelError, listing, notify, spelt, suggestion

Texts = Mapping[str, str] | None

_IN_BRACKETS = re.compile(r"(.*\S)\s*\[([^][]+)\]\s*", re.DOTALL)
_PER_CENT = re.compile(r"(?i)(%|per ?cent)\)?\s*$")


class Labels:
    """Texts for some `names`. One that ends as in "Unemployment [%]" gives its level's units."""

    def __init__(self, given: Texts, names: Iterable[str]) -> None:
        if not isinstance(given, Mapping | pd.Series | None):
            raise ModelError(f"labels must map names to their texts, not be {given!r}.")
        names = list(dict.fromkeys(names))
        texts = {} if given is None else {column_name(k): str(v) for k, v in dict(given).items()}
        known = present(texts, names)
        if unknown := [key for key in texts if key not in known]:
            notify(
                f"{spelt('labels')} names {listing(map(repr, unknown))}, which this result "
                f"lacks. {suggestion(unknown[0], names)}"
            )
        #: The texts that apply, as they were given.
        self.given = dict(zip(match_names(known, names), (texts[k] for k in known), strict=True))

    def __call__(self, name: str) -> str:
        text = self.given.get(name, name)
        parts = _IN_BRACKETS.fullmatch(text) if name in self.given else None
        return parts[1] if parts else text

    def units(self, name: str, measured: str) -> str:
        """The words for what is `measured` of a series, with its level's units if they apply."""
        text = self.given.get(name, "")
        parts = _IN_BRACKETS.fullmatch(text)
        own = parts[2] if parts else "%" if _PER_CENT.search(text) else None
        if own and measured in ("", "level"):
            return own
        if own and re.fullmatch(r"change( on the .* before)?", measured):
            return f"{measured}, {difference_units(own)}"
        return measured

    def difference_units(self, name: str, measured: str) -> str:
        """Likewise, for a difference between two such values."""
        units = self.units(name, measured)
        return "100 × log, about %" if units == "100 × log" else difference_units(units)
