"""The files that a command line names: to protect them, and to show it without their folders."""

import os
import re
import shlex
from collections.abc import Iterable
from pathlib import Path, PureWindowsPath

import typer

from ..exceptions import DataError
from ..model_files import is_file, read_toml
from ..paths import expanded

_PATHS = ["exog", "conditions", "instrument", "checkpoint", "scheme"]
_PATHS += ["previous", "assume", "round_file"]
_NAMED = ("data", "scenario")  # NAME=FILE or FILE
#: The key, in a context's `meta`, of the inputs that no flag names.
INPUTS = "pymc_bvar.inputs"
_HDF5_SIGNATURE = b"\x89HDF"


def saved_fit(data: Iterable[str | Path] | None) -> Path | None:
    """The saved fit that DATA names, if it names one."""
    paths = list(map(expanded, data or ()))
    fits = list(filter(_is_saved_fit, paths))
    if fits and len(paths) > 1:
        raise DataError(f"{fits[0]} is a saved fit, which takes no other DATA. Give it alone.")
    return fits[0] if fits else None


def _is_saved_fit(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return path.suffix.lower() == ".nc" or file.read(4) == _HDF5_SIGNATURE
    except OSError:
        return False  # the reader reports it


def split_named(item: str) -> tuple[str, str]:
    """NAME=FILE or FILE. Either part may hold an = of its own."""
    starts = [0, *(sign.end() for sign in re.finditer("=", item))]
    found = (each for each in starts if os.path.exists(expanded(item[each:])))
    start = next(found, starts[-1])
    return item[:start], item[start:]


def input_files(context: typer.Context) -> list[Path]:
    """Those that may be read. A text that names no file does no harm."""
    texts = [text for name in (*_PATHS, "labels", "model") for text in _given(context, name)]
    texts += [split_named(item)[1] for name in _NAMED for item in _given(context, name)]
    files = [*map(expanded, texts), *context.meta.get(INPUTS, ())]
    for scheme in map(expanded, _given(context, "scheme")):
        if scheme.suffix and os.path.isfile(scheme):
            files.append(scheme.parent / expanded(str(read_toml(scheme).get("instrument", ""))))
    return files


def command_line(context: typer.Context, *more: str) -> str:
    """As it was typed, but with files by their names alone."""

    def name(text: str) -> str:
        return PureWindowsPath(text).name  # which knows both kinds of slash

    short = {text: name(text) for key in _PATHS for text in _given(context, key)}
    short |= {text: name(text) for text in _given(context, "labels") if is_file(text)}
    for item in (each for key in _NAMED for each in _given(context, key)):
        title, file = split_named(item)
        short[item] = title + name(file)
    for text in _given(context, "model"):
        short[text] = "+".join(map(name, [text] if is_file(text) else text.split("+")))
    words, flag = [], ""
    for word in context.obj:
        head, value = (
            re.split(r"(?<==)", word, maxsplit=1) if re.match(r"--\S+=", word) else ("", word)
        )
        is_out = (head or flag).rstrip("=") == "--out"
        words.append(head + ("out" if is_out else short.get(value, value)))
        flag = "" if head else word
    return shlex.join(["pymc-bvar", *words, *more])


def _given(context: typer.Context, name: str) -> list[str]:
    value = context.params.get(name) or ()
    return list(map(str, value)) if isinstance(value, list | tuple) else [str(value)]
