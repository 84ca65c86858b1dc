"""An identification scheme from the command line's options, or from a TOML file."""

from collections.abc import Iterable
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from ..data.names import match_names
from ..exceptions import (
    FLAGS,
    DataError,
    ModelError,
    asked_with,
    flag_of,
    listing,
    prefixed,
    suggestion,
)
from ..model_files import read_toml
from ..paths import expanded
from ..structural.heteroskedastic import Heteroskedastic
from ..structural.proxy import Proxy
from ..structural.schemes import Cholesky, LongRun, News, Scheme
from ..structural.signs import Signs
from .inputs import Source, read_side_table
from .options import DataOptions, SchemeOptions, given, optional_list, split_list

_KINDS: dict[str, Any] = {
    "cholesky": Cholesky,
    "long-run": LongRun,
    "signs": Signs,
    "proxy": Proxy,
    "news": News,
    "heteroskedastic": Heteroskedastic,
}
_METADATA_KEYS = ("kind", "title", "source")


def build_scheme(options: SchemeOptions, data: DataOptions, freq: str) -> Scheme | None:
    """The scheme that the options state, or None if they state none."""
    flags = [flag for flag in given(options) if flag != "--scheme"]
    if options.scheme is None and not flags:
        return None
    name = options.scheme or _implied(options)
    if kind := _kind(name):
        # Each flag is named after a field of its scheme.
        own = [flag_of(each.name).replace("horizons", "horizon") for each in fields(kind)]
        _refuse([flag for flag in flags if flag not in own], f"--scheme {name}")
        settings, folder, source, prefix = _from_options(options, kind), Path(), "", "--"
    else:
        path = _file(name)
        _refuse(flags, f"The file {path}")
        kind, settings = _from_file(path)
        folder, source, prefix = path.parent, f"{path}: ", ""
    needed = [each.name for each in fields(kind) if each.default is MISSING]
    if missing := [prefix + key for key in needed if key not in settings]:
        raise ModelError(f"{source}{kind.__name__} needs {listing(missing)}. Add that.")
    if "instrument" in settings:
        if not isinstance(settings["instrument"], str | Path):
            raise ModelError(f"{source}instrument must be the name of a file, in quotes.")
        file = folder / expanded(settings["instrument"])
        settings["instrument"] = read_side_table(file, data, freq)
    # A file's keys are named like the flags.
    with prefixed(source, ModelError), asked_with(() if source else FLAGS.get()):
        return kind(**settings)


def refuse_unused(options: SchemeOptions) -> None:
    """For a command that forecasts, and has been given no shocks."""
    if flags := given(options):
        hint = " Did you mean --steps?" * ("--horizon" in flags)
        raise ModelError(
            f"{listing(flags)} identifies the shocks of a structural scenario. Name those with "
            f"--shocks, or leave it out.{hint}"
        )


def scenario_scheme(
    options: SchemeOptions, data: DataOptions, source: Source, shocks: Iterable[list[str]]
) -> Scheme | None:
    """As `build_scheme`, with the scenarios' `shocks` checked before any long fit."""
    scheme, series = build_scheme(options, data, source.freq), list(source.sample)
    shocks = list(shocks)
    if isinstance(scheme, Heteroskedastic) and scheme.shocks is None and all(shocks):
        # The others need not be told apart.
        named = (name for names in shocks for name in match_names(names, series, "shock"))
        scheme = Heteroskedastic(list(dict.fromkeys(named)) or None)
    if scheme is not None or source.saved is None:
        for names in shocks:
            match_names(names, scheme.shock_names(series) if scheme else series, "shock")
    return scheme


def _implied(options: SchemeOptions) -> str:
    if options.signs:
        return "signs"
    return "cholesky" if options.instrument is None else "proxy"


def _kind(name: object) -> Any:
    key = "".join(filter(str.isalnum, str(name).lower()))
    return next((kind for kind in _KINDS.values() if kind.__name__.lower() == key), None)


def _refuse(flags: list[str], scheme: str) -> None:
    if flags:
        hint = " For the responses' last horizon, use --steps." * ("--horizon" in flags)
        raise ModelError(
            f"{scheme} takes no {listing(flags)}. Leave it out, or change --scheme.{hint}"
        )


def _file(name: str) -> Path:
    path = expanded(name)
    if path.is_file():
        return path
    if path.suffix or len(path.parts) > 1:
        raise ModelError(f"There is no scheme file {path}. Check the path.")
    raise ModelError(f"There is no --scheme {name!r}. {suggestion(name, _KINDS)}")


def _from_options(options: SchemeOptions, kind: Any) -> dict[str, Any]:
    settings = {
        "order": optional_list(options.order, "--order"),
        "signs": _parsed_signs(options.signs) if options.signs else None,
        "horizons" if kind is Signs else "horizon": options.horizon,
        "instrument": options.instrument,
        "target": options.target,
    }
    return {key: value for key, value in settings.items() if value is not None}


def _parsed_signs(texts: list[str]) -> dict[str, dict[str, str]]:
    signs: dict[str, dict[str, str]] = {}
    for text in texts:
        shock, _, rest = (part.strip() for part in text.partition(":"))
        items = split_list(rest, "--signs") if shock and rest else [""]
        if not all("=" in item for item in items):
            raise DataError(f"--signs {text} is not of the form monetary:tbill=+,inflation=-.")
        for name, sign in (map(str.strip, item.rsplit("=", 1)) for item in items):
            if signs.setdefault(shock, {}).setdefault(name, sign) != sign or not sign:
                raise ModelError(
                    f"--signs must give the response of {name!r} to {shock!r} one of +, - and 0, "
                    "and no contradictory other."
                )
    return signs


def _from_file(path: Path) -> tuple[Any, dict[str, Any]]:
    table = read_toml(path)
    kinds = [kind.__name__ for kind in _KINDS.values()]
    if "kind" not in table:
        raise ModelError(f'{path} must start with a line such as kind = "Signs": {listing(kinds)}.')
    if (kind := _kind(table["kind"])) is None:
        hint = suggestion(table["kind"], kinds)
        raise ModelError(f"{path}: there is no kind {table['kind']!r}. {hint}")
    settings = {key: value for key, value in table.items() if key not in _METADATA_KEYS}
    valid = [each.name for each in fields(kind)]
    for key in settings:
        if key not in valid:
            raise ModelError(f"{path}: {kind.__name__} has no {key!r}. {suggestion(key, valid)}")
    return kind, settings
