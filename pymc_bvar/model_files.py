"""Model files, and the zoo of those that ship with the package."""

import inspect
import os
import tomllib
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .exceptions import (
    FLAGS,
    ModelError,
    asked_with,
    either,
    flag_of,
    prefixed,
    suggestion,
    without_notices,
)
from .paths import expanded
from .specification.roles import ROLES

if TYPE_CHECKING:
    import pandas as pd

# A wheel holds the zoo inside the package, and a checkout beside it.
_PACKAGE = Path(__file__).parent
_ZOO = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"

FORMAT_VERSION = 1
MAX_BYTES = 1_000_000
MAX_DEPTH = 20
_METADATA_KEYS = ("title", "source", "format_version")
_OF_DATA = ("transform", "missing", "aggregate")
_KINDS = ("BVAR", "AR", "RandomWalk", "FAVAR", "DFM", "Pool")
_EXAMPLES = {"lags": "4", "factors": "3", "focus": '["gdp"]', "members": '["minnesota", "ar"]'}


def _arguments(kind: str) -> dict[str, bool]:
    """Those of a kind of model besides its data, and whether each is required."""
    if kind == "Pool":
        return {"members": True} | dict.fromkeys(_OF_DATA, False)
    _, *named = inspect.signature(getattr(import_module(__package__), kind)).parameters.values()
    return {each.name: each.default is each.empty for each in named}


def zoo_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_ZOO.glob("*.toml"), key=lambda path: path.stem)}


def benchmark_files() -> dict[str, Path]:
    """The files of the benchmark models, which are named as zoo models are."""
    return {path.stem: path for path in sorted((_ZOO / "benchmarks").glob("*.toml"))}


def zoo() -> "pd.DataFrame":
    """Model zoo: the specifications that ship with the package.

    Returns
    -------
    DataFrame
        Indexed by name, with each model's `title` and `source`.

    Examples
    --------
    >>> zoo().loc["flat", "title"]
    'Flat prior: the posterior is centred on OLS'
    """
    import pandas as pd

    files = {name: read_toml(path) for name, path in zoo_files().items()}
    rows = [(file["title"], file["source"]) for file in files.values()]
    return pd.DataFrame(rows, pd.Index(files, name="name"), ["title", "source"])


def _zoo_name(text: str) -> str:
    return text.strip().lower().replace("-", "_")


def find_model_file(name_or_path: str | os.PathLike[str]) -> Path:
    """The file of a zoo name, or else the file at this path."""
    known, path = zoo_files() | benchmark_files(), expanded(name_or_path)
    if isinstance(name_or_path, str) and (found := known.get(_zoo_name(name_or_path))):
        return found
    if path.is_file():
        return path
    if path.suffix or len(path.parts) > 1:
        raise ModelError(f"There is no model file {path}. Check the path.")
    raise ModelError(f"The zoo has no model {str(path)!r}. {suggestion(path, known)}")


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file of moderate size and depth, as any common editor saves it."""
    from charset_normalizer import from_bytes

    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(content) > MAX_BYTES:
        raise ModelError(f"{path} is over {MAX_BYTES:,} bytes. Is it really a TOML file?")
    # The encoding shows in the bytes, so the library gets no sample of the language to judge.
    found = from_bytes(content, steps=1, chunk_size=1, cp_isolation=["utf_8", "utf_16"]).best()
    if found is None:
        line = content.decode(errors="replace").partition("\ufffd")[0].count("\n") + 1
        raise ModelError(f"{path}, line {line}, is not UTF-8. Save it as UTF-8.")
    text = str(found)
    too_deep = ModelError(f"{path} nests deeper than {MAX_DEPTH} levels. Simplify it.")
    # The parser's time grows with the square of a dotted key's length.
    if any(line.partition("=")[0].count(".") > 1000 for line in text.splitlines()):
        raise too_deep
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise ModelError(f"{path} is not valid TOML: {error}. Correct that line.") from error
    if _deeper_than(table, MAX_DEPTH):
        raise too_deep
    return table


def _deeper_than(value: Any, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    children = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_deeper_than(child, levels - 1) for child in children)


def read_model_file(name_or_path: str | os.PathLike[str]) -> dict[str, Any]:
    """The arguments that a zoo name or a model file states, with a `kind` unless it is a `BVAR`.

    Names or files joined by "+" are a pool.
    """
    joined = isinstance(name_or_path, str) and "+" in name_or_path
    if joined and not is_file(name_or_path):
        names = [name.strip() for name in str(name_or_path).split("+")]
        if "" in names or len(set(names)) < len(names):
            raise ModelError(f"Name each member of a pool once, as in a+b, not {name_or_path!r}.")
        members = {name: read_model_file(name) for name in names}
        transform = shared_transform(members.values())
        return {"kind": "Pool", "members": members} | (
            {"transform": transform} if transform else {}
        )
    path = find_model_file(name_or_path)
    table = read_toml(path)
    if table.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise ModelError(
            f"{path} has format_version {table['format_version']!r}, and this release reads "
            f"{FORMAT_VERSION}. Upgrade pymc-bvar to open it."
        )
    advice = {"advised": table.pop("sweeps")} if "sweeps" in table and path.parent == _ZOO else {}
    with prefixed(f"{path}: ", ModelError):
        return _stated({key: table[key] for key in table if key not in _METADATA_KEYS}) | advice


def shared_transform(files: Iterable[dict[str, Any]]) -> Any:
    """The one `transform` that some of these state. Models that are compared need it alike."""
    stated = {repr(file["transform"]): file["transform"] for file in files if "transform" in file}
    return next(iter(stated.values())) if len(stated) == 1 else None


def _stated(table: dict[str, Any]) -> dict[str, Any]:
    from .specification.serialization import from_plain

    if "from_series" in table:
        shared = {key: value for key, value in table.items() if key != "from_series"}
        return _stated(dict(shared)) | {"from_series": _by_size(shared, table["from_series"])}
    kind = table.pop("kind", "BVAR")
    if kind not in _KINDS:
        raise ModelError(
            f"kind cannot be {kind!r}. {suggestion(kind, _KINDS)} A prior's kind goes in [prior]."
        )
    valid = [key for key in _arguments(kind) if key != "exog"]  # a file holds no data
    for key, value in table.items():
        if key not in valid:
            what = "a model" if kind == "BVAR" else f"kind {kind!r}"
            raise ModelError(
                f"{what} has no key {key!r}. "
                + suggestion(key, (*_METADATA_KEYS, *valid, "from_series"))
            )
        if key in ROLES and not (isinstance(value, dict) and "kind" in value):
            raise ModelError(f"{key} must be a table [{key}] with the key 'kind'. Add it.")
    stated = table | {key: from_plain(table[key], key) for key in ROLES if key in table}
    if "members" in table:
        stated["members"] = _members(table["members"])
    return stated if kind == "BVAR" else {"kind": kind} | stated


def _by_size(table: dict[str, Any], changes: Any) -> dict[int, dict[str, Any]]:
    """The model that holds from each number of series on: `table`, with that size's changes."""
    sizes = changes.items() if isinstance(changes, dict) else [("", None)]
    stated = {}
    for size, change in sizes:
        if not (size.isdecimal() and isinstance(change, dict)):
            raise ModelError(
                "from_series holds a table for each number of series. Write, say, "
                "[from_series.40] and under it prior.tightness = 0.1."
            )
        for key in sorted(change.keys() - ROLES):
            raise ModelError(
                f"from_series.{size} changes declarations alone, and not {key!r}. "
                + suggestion(key, ROLES)
            )
        with prefixed(f"from_series.{size}: ", ModelError):
            stated[int(size)] = _stated(_merged(table, change))
    return stated


def _merged(table: Any, change: Any) -> Any:
    """A table that names its own kind or distribution replaces the old one whole."""
    tables = isinstance(table, dict) and isinstance(change, dict)
    if not tables or change.keys() & {"kind", "distribution"}:
        return change
    return table | {key: _merged(table.get(key), value) for key, value in change.items()}


def _members(members: Any) -> dict[str, dict[str, Any]]:
    """A pool's members: zoo names, or tables by name. Never paths, so a file reads no other."""
    known = zoo_files() | benchmark_files()
    if isinstance(members, list) and all(isinstance(name, str) for name in members):
        for name in members:
            if _zoo_name(name) not in known:
                raise ModelError(f"members: the zoo has no {name!r}. {suggestion(name, known)}")
        if len(set(members)) < len(members):
            raise ModelError("members names a model twice. Name each once.")
        return {name: read_model_file(known[_zoo_name(name)]) for name in members}
    if not isinstance(members, dict) or not all(isinstance(x, dict) for x in members.values()):
        raise ModelError("members must be a list of zoo names, or one table [members.NAME] each.")
    stated = {}
    for name, table in members.items():
        with prefixed(f"members.{name}: ", ModelError):
            stated[name] = _stated(table)
    return stated


def arguments_of(stated: dict[str, Any]) -> set[str]:
    """What can be overridden in a model from `read_model_file`. A pool passes its members' on."""
    kind = stated.get("kind", "BVAR")
    if kind == "Pool":
        return {"transform"}.union(*map(arguments_of, stated.get("members", {}).values()))
    return set(_arguments(kind))


def from_spec(name_or_path: str | os.PathLike[str], data: Any, **overrides: Any) -> Any:
    """Model from a specification: a zoo name or a TOML file, applied to your data.

    Parameters
    ----------
    name_or_path : str or path
        `zoo` lists the names. The benchmarks are "ar", "random_walk", "favar" and "dfm", and
        "a+b" is a `Pool`. Reading a file never runs code.
    data : DataFrame, or a list of tables
    **overrides
        Arguments of `BVAR` or of the benchmark, which replace the file's. In a pool, each goes
        to the members that have such an argument.

    Returns
    -------
    BVAR, AR, RandomWalk, FAVAR, DFM or Pool
        The model, not yet fitted.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> bv.from_spec("minnesota", bv.datasets.us_macro(), lags=2).lags
    2
    >>> list(bv.from_spec("minnesota+ar", bv.datasets.us_macro()).models)
    ['minnesota', 'ar']
    """
    stated = read_model_file(name_or_path)
    valid = sorted(arguments_of(stated))
    for key in sorted(overrides.keys() - valid):
        what = name_or_path if "kind" in stated else "A model"
        raise ModelError(f"{what} has no argument {key!r}. {suggestion(key, valid)}")
    stated = _at_its_size(stated, data, overrides)
    model = _built(str(name_or_path), stated, data, overrides)
    # A model whose stated declarations were replaced is no longer the named one.
    if all(getattr(model, role) == stated[role] for role in ROLES if role in stated):
        vars(model)["_name"] = name_of(name_or_path)
    return model


def name_of(name_or_path: str | os.PathLike[str]) -> str:
    """A zoo name as the zoo spells it, or a file's name without its folder."""
    if isinstance(name_or_path, str) and _zoo_name(name_or_path) in zoo_files() | benchmark_files():
        return _zoo_name(name_or_path)
    whole = [name_or_path] if is_file(name_or_path) else str(name_or_path).split("+")
    return "+".join(Path(str(each).strip()).name for each in whole)


def is_file(path: str | os.PathLike[str]) -> bool:
    return os.path.isfile(expanded(path))


def short_names(paths: Iterable[str | os.PathLike[str]]) -> list[str]:
    """Files by their names alone, since results are passed on. Namesakes are numbered."""
    names = [Path(each).name for each in paths]
    return [f"{name} ({n})" if names.count(name) > 1 else name for n, name in enumerate(names, 1)]


def _at_its_size(stated: dict[str, Any], data: Any, overrides: dict[str, Any]) -> dict[str, Any]:
    """What the file states for this number of series."""
    from .data.panel import build_panel

    if "from_series" not in stated:
        return stated
    smallest = dict(stated)
    sizes = {0: smallest} | smallest.pop("from_series")
    given: dict[str, Any] = {"missing": "gaps"} | stated | overrides
    with without_notices():
        count = build_panel(data, **{key: given[key] for key in given.keys() & _OF_DATA}).y.shape[1]
    return smallest | sizes[max(size for size in sizes if size <= count)]


def _keys(stated: dict[str, Any]) -> set[str]:
    return set(stated).union(*map(_keys, stated.get("members", {}).values()))


def _built(name: str, stated: dict[str, Any], data: Any, overrides: dict[str, Any]) -> Any:
    stated = _at_its_size(stated, data, overrides)
    valid = arguments_of(stated)
    arguments = stated | {key: value for key, value in overrides.items() if key in valid}
    kind, advised = arguments.pop("kind", "BVAR"), arguments.pop("advised", None)
    if "volatility" in overrides and "covariance" not in overrides:
        # The covariance Unrestricted comes and goes with the volatilities that need it.
        needed = getattr(overrides["volatility"], "_is_unrestricted", False)
        if needed != (type(stated.get("covariance")).__name__ == "Unrestricted"):
            arguments.pop("covariance", None)
    for key, required in _arguments(kind).items():
        if required and key not in arguments:
            what = f"how many {key}" if key in ("lags", "factors") else f"its {key}"
            raise ModelError(
                f"{name} does not say {what}. Add a line such as {key} = {_EXAMPLES[key]}"
                f"{either(', or pass it to from_spec', '')}."
            )
    make = getattr(import_module(__package__), kind)
    # What the user's own file states is named by its key there.
    own = _keys(stated) - overrides.keys() if is_file(name) else ()
    flags = FLAGS.get() - set(map(flag_of, own))
    with prefixed(f"{name}: ", ModelError), asked_with(flags):
        if kind == "Pool":
            members = arguments.pop("members")
            return make({each: _built(each, members[each], data, arguments) for each in members})
        model = make(data, **arguments)
    if advised and "sweeps" not in arguments:
        model._advise(advised)
    return model
