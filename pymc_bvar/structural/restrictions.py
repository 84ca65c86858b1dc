"""Parsing and validation of sign and zero restrictions."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..data.names import column_name, match_names
from ..exceptions import DataError, ModelError, listing, spelt, suggestion, whole_number
from ..specification.serialization import check_keys
from .schemes import MAX_HORIZON

LONG_RUN = "long_run"
_SIGNS = {"+": 1, "+1": 1, "1": 1, "positive": 1, "0": 0, "zero": 0}
_SIGNS |= {"-": -1, "-1": -1, "negative": -1}
SIGN_WORDS = {1: "positive", -1: "negative", 0: "zero"}
_SHAPE = "such as {'monetary': {'tbill': '+', 'inflation': '-'}}"


class Restriction(NamedTuple):
    """The sign, or 0, of one response. A horizon of None is the sum over all horizons."""

    shock: str
    series: str
    horizon: int | None
    sign: int

    @property
    def place(self) -> str:
        when = {None: "in the long run", 0: "on impact"}.get(self.horizon)
        return f"of {self.series!r} to {self.shock!r} {when or f'at horizon {self.horizon}'}"

    def __str__(self) -> str:
        return f"a {SIGN_WORDS[self.sign]} response {self.place}"


#: Two names, one a shock and one a series, a horizon and a sign. Only a model tells which is which.
Entry = tuple[str, str, int | None, int]


def sign_entries(signs: Any, horizons: Any) -> list[Entry]:
    default = _horizons(horizons)
    if _is_single(horizons) and default[0] is not None:
        default = list(range(default[0] + 1))
    entries: list[Entry] = []
    for outer, inner, value in _cells(signs):
        where = f"The sign for {outer!r} and {inner!r}"
        if isinstance(value, Mapping | list | tuple):
            pairs = value.items() if isinstance(value, Mapping) else enumerate(value)
            stated = [(parsed_horizon(key), parsed_sign(each, where)) for key, each in pairs]
        else:
            sign = parsed_sign(value, where)
            stated = [(horizon, sign) for horizon in (default if sign else [0])]
        entries += [(outer, inner, horizon, sign) for horizon, sign in stated if sign is not None]
    if not any(sign for *_, sign in entries):
        raise ModelError(f"{spelt('signs')} holds no '+' and no '-'. Give a mapping {_SHAPE}.")
    return entries


def zero_entries(zeros: Any) -> list[Entry]:
    if zeros is None:
        return []
    pairs = zeros.items() if isinstance(zeros, Mapping) else zeros
    if not isinstance(pairs, Iterable) or not all(_is_pair(pair) for pair in pairs):
        raise ModelError(f"zeros must be a mapping such as {{'monetary': ['gdp']}}, not {zeros!r}.")
    entries: list[Entry] = []
    for outer, names in pairs:
        is_dated = isinstance(names, Mapping)
        when = names if is_dated else dict.fromkeys(map(column_name, _listed(names)), 0)
        for inner, horizons in when.items():
            pair = column_name(outer), column_name(inner)
            entries += [(*pair, each, 0) for each in _horizons(horizons)]
    return entries


def declared(given: Any, kind: Any, argument: str) -> list[Any]:
    """A list of `kind`, from one of them or several, or from tables of their arguments."""
    items = [given] if isinstance(given, kind | Mapping) else () if given is None else given
    if not isinstance(items, list | tuple) or not all(isinstance(x, kind | Mapping) for x in items):
        raise ModelError(f"{argument} must be a list of bv.{kind.__name__}, not {given!r}.")
    for table in (each for each in items if isinstance(each, Mapping)):
        check_keys(kind, table)
    return [kind(**each) if isinstance(each, Mapping) else each for each in items]


def signed_shock(name: object, shocks: Sequence[str]) -> str:
    return match_names([name], shocks, "shock with a sign")[0]


def _is_pair(value: object) -> bool:
    return isinstance(value, list | tuple) and len(value) == 2


def _is_single(value: object) -> bool:
    return isinstance(value, str) or not isinstance(value, Iterable)


def _listed(value: Any) -> list[Any]:
    return [value] if _is_single(value) else list(value)


def _cells(signs: Any) -> Iterator[tuple[str, str, Any]]:
    table = signs.to_dict() if isinstance(signs, pd.DataFrame) else signs
    if not isinstance(table, Mapping) or not all(isinstance(v, Mapping) for v in table.values()):
        raise ModelError(f"signs must be a mapping {_SHAPE}, not {signs!r}.")
    for outer, row in table.items():
        for inner, value in row.items():
            yield column_name(outer), column_name(inner), value


def parsed_sign(value: object, where: str) -> int | None:
    """1, -1 or 0, or None where the response is free."""
    if value is None or value is pd.NA or (isinstance(value, Real) and np.isnan(float(value))):
        return None
    number = isinstance(value, Real) and not isinstance(value, bool)
    text = f"{value:zg}" if number else str(value).strip().lower()
    text = text.replace("−", "-").replace("–", "-")
    if text and text not in _SIGNS:
        raise ModelError(f"{where} is {value!r}. Write '+', '-' or 0.")
    return _SIGNS.get(text)


def parsed_horizon(value: Any) -> Any:
    if isinstance(value, str):
        text = value.strip().lower().replace("-", "_").replace(" ", "_")
        if text == LONG_RUN:
            return None
        if not (text.isdecimal() and len(text) < 10):
            raise ModelError(f"A horizon is a whole number from 0, or {LONG_RUN!r}, not {value!r}.")
        value = int(text)
    return whole_number(spelt("horizon", python="Each horizon"), value, 0, MAX_HORIZON)


def _horizons(value: Any) -> list[int | None]:
    if not (horizons := [parsed_horizon(each) for each in _listed(value)]):
        raise ModelError("A list of horizons is empty. Give at least one; 0 is the impact.")
    return horizons


def resolve(signs: list[Entry], zeros: list[Entry], series: Sequence[str]) -> list[Restriction]:
    """The restrictions on a model with these series, each once."""
    signed = _oriented(signs, series)
    shocks = list(dict.fromkeys(each.shock for each in signed))
    table: dict[tuple[str, str, int | None], Restriction] = {}
    for each in signed + _oriented(zeros, series, shocks):
        known = table.setdefault(each[:3], each)
        if known.sign != each.sign:
            raise ModelError(
                f"The response {each.place} cannot be both {SIGN_WORDS[known.sign]} and "
                f"{SIGN_WORDS[each.sign]}. Remove one of these contradictory restrictions."
            )
    for shock in shocks:
        if not any(each.sign for each in signed if each.shock == shock):
            raise ModelError(f"The shock {shock!r} has only zeros. Give it a sign to point it.")
    if len(shocks) > len(series):
        raise ModelError(
            f"{len(series)} series have only {len(series)} shocks, and signs names "
            f"{len(shocks)}: {listing(shocks)}. Leave some out."
        )
    return list(table.values())


def _oriented(
    entries: list[Entry], series: Sequence[str], shocks: Sequence[str] | None = None
) -> list[Restriction]:
    """The entries, read by shock and then series or the other way, whichever fits the names."""
    if not entries:
        return []
    orientations = entries, [(inner, outer, step, sign) for outer, inner, step, sign in entries]
    scores = [
        np.mean([_known(name, series) + _known(shock, shocks or ()) for shock, name, *_ in each])
        for each in orientations
    ]
    if scores[0] == scores[1] and set(orientations[0]) != set(orientations[1]):
        outer, inner, *_ = entries[0]
        if scores[0] == 0:
            raise DataError(
                f"There is no series named {inner!r}, or {outer!r}. {suggestion(inner, series)}"
            )
        if scores[0] == (1 if shocks is None else 2):
            raise ModelError(
                f"Both {outer!r} and {inner!r} are series, so it is unclear which is the shock. "
                "Give the shocks names of their own, such as 'monetary'."
            )
    return [
        Restriction(
            shock if shocks is None else signed_shock(shock, shocks),
            match_names([name], series)[0],
            horizon,
            sign,
        )
        for shock, name, horizon, sign in orientations[int(scores[1] > scores[0])]
    ]


def _known(name: str, names: Sequence[str]) -> int:
    return int(name.strip().casefold() in {each.strip().casefold() for each in names})
