"""A round file: the flags of `report` as keys, with assumptions, views, scenarios and events."""

import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, get_args, get_origin

from ..exceptions import ModelError, as_list, prefixed, suggestion
from ..model_files import read_toml
from ..paths import expanded

FORMAT_VERSION = 1
#: The keys that no flag stands for, or that hold more than their flag can.
_OWN_KEYS = ("format_version", "assume", "condition_sd", "views", "scenarios", "events")
_NOT_KEYS = ("context", "round_file", "scenario", "assume")
_NAME_OR_FILE = ("model", "scheme", "labels")


def read_round(path: Path | None) -> dict[str, Any]:
    table = {} if path is None else read_toml(expanded(path))
    version = table.get("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION or isinstance(version, bool):
        raise ModelError(
            f"{path} has format_version {version!r}, and this release reads {FORMAT_VERSION}. "
            "Correct it, or upgrade pymc-bvar."
        )
    return table


def check_keys(table: Any, valid: Collection[str], what: str, others: Collection[str] = ()) -> None:
    """`others` are keys that belong above the first table, and are easily put after one."""
    if not isinstance(table, Mapping):
        raise ModelError(f"{what} must be a table of keys, not {table!r}.")
    for key in (key for key in table if key not in valid):
        hint = "Move it above the first [table]." if key in others else suggestion(key, valid)
        raise ModelError(f"{what} has no key {key!r}. {hint}")


def with_round(command: Callable[..., None]) -> Callable[..., None]:
    """Let the round file stand in for each flag that is not given."""
    flags = {n: x for n, x in inspect.signature(command).parameters.items() if n not in _NOT_KEYS}

    @functools.wraps(command)
    def run(**values: Any) -> None:
        table = read_round(path := values["round_file"])
        with prefixed(f"{path}: "):
            check_keys(table, [*flags, *_OWN_KEYS], "A round")
            for key in table.keys() & flags.keys():
                kind = get_args(flags[key].annotation)[0]
                value = _as_flag(key, table[key], (get_args(kind) or [kind])[0], path.parent)
                if values[key] is flags[key].default or values[key] in ([], ()):
                    values[key] = values["context"].params[key] = value
        command(**values)

    return run


def _as_flag(key: str, value: Any, kind: Any, folder: Path) -> Any:
    """The value of a flag of this `kind`. Lists and tables become its texts between commas."""
    folder = expanded(folder)
    if kind in (int, bool):
        if type(value) is not kind:
            words = "a whole number" if kind is int else "true or false"
            raise ModelError(f"{key} must be {words}, without quotes, not {value!r}.")
        return value
    if kind is Path:
        return file_in(folder, value, key)
    if key == "data":
        return [_data_file(folder, each) for each in _items(value, "=")]
    if get_origin(kind) is list:
        return _items(value, ":" if key == "signs" else "=")
    text = _text(value)
    if key in _NAME_OR_FILE and isinstance(value, str):
        parts = [text] if (folder / expanded(text)).is_file() else text.split("+")
        return "+".join(_name_or_file(folder, each) for each in parts)
    return text


def file_in(folder: Path, name: Any, key: str) -> Path:
    if not isinstance(name, str) or not name.strip():
        raise ModelError(f"{key} must be a path in quotes, not {name!r}.")
    return folder / expanded(name)


def _name_or_file(folder: Path, text: str) -> str:
    path = folder / expanded(text)
    return str(path) if path.is_file() or (path.suffix and "=" not in text) else text


def _data_file(folder: Path, item: str) -> Path:
    is_plain = "=" not in item or (folder / expanded(item)).is_file()
    prefix, sign, name = ("", "", item) if is_plain else item.partition("=")
    return Path(f"{prefix}{sign}{file_in(folder, name.strip(), 'data')}")


def _items(value: Any, sign: str) -> list[str]:
    if isinstance(value, Mapping):
        return [f"{key}{sign}{_text(each)}" for key, each in value.items()]
    return list(map(_text, value if isinstance(value, list) else [value]))


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return as_list(_items(value, "="))
    if isinstance(value, list):  # whose pairs are (first, last)
        return as_list(":".join(map(str, x)) if isinstance(x, list) else str(x) for x in value)
    return str(value)
