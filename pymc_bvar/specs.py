"""Model files, and the zoo of those that ship with the package."""

import os
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .exceptions import ModelError, suggestion

if TYPE_CHECKING:
    import pandas as pd

# A wheel holds the zoo inside the package, and a checkout beside it.
_PACKAGE = Path(__file__).parent
_ZOO = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"

FORMAT_VERSION = 1
MOST_BYTES = 1_000_000
MOST_DEPTH = 20
_NOTES = ("title", "source", "format_version")
_DECLARATIONS = ("prior", "covariance", "steady_state", "volatility", "sparsify")
_SETTINGS = ("lags", "transform", "standardize", "method")


def zoo_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_ZOO.glob("*.toml"), key=lambda path: path.stem)}


def zoo() -> "pd.DataFrame":
    """The models that ship with the package, by name, with each one's `title` and `source`.

    Examples
    --------
    >>> zoo().loc["flat", "title"]
    'Flat prior: the posterior is centred on OLS'
    """
    import pandas as pd

    files = {name: read_toml(path) for name, path in zoo_files().items()}
    rows = [(file["title"], file["source"]) for file in files.values()]
    return pd.DataFrame(rows, pd.Index(files, name="name"), ["title", "source"])


def find_spec(name_or_path: str | os.PathLike[str]) -> Path:
    """The file of a zoo name, or else the file at this path."""
    known, path = zoo_files(), Path(name_or_path).expanduser()
    if isinstance(name_or_path, str):
        if found := known.get(name_or_path.strip().lower().replace("-", "_")):
            return found
    if path.is_file():
        return path
    if path.suffix or len(path.parts) > 1:
        raise ModelError(f"There is no model file {path}. Check the path.")
    raise ModelError(f"The zoo has no model {str(path)!r}. {suggestion(path, known)}")


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file of moderate size and depth, as any common editor saves it."""
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(content) > MOST_BYTES:
        raise ModelError(f"{path} is over {MOST_BYTES:,} bytes. Is it really a TOML file?")
    too_deep = ModelError(f"{path} nests deeper than {MOST_DEPTH} levels. Simplify it.")
    try:
        wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        text = content.decode("utf-16" if wide else "utf-8-sig")
        # The parser's time grows with the square of a dotted key's length.
        if any(line.partition("=")[0].count(".") > 1000 for line in text.splitlines()):
            raise too_deep
        table = tomllib.loads(text)
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise ModelError(f"{path}, line {line}, is not UTF-8. Save it as UTF-8.") from error
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        if error is too_deep:
            raise
        raise ModelError(f"{path} is not valid TOML: {error}. Correct that line.") from error
    if _deeper_than(table, MOST_DEPTH):
        raise too_deep
    return table


def _deeper_than(value: Any, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    children = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_deeper_than(child, levels - 1) for child in children)


def read_spec(name_or_path: str | os.PathLike[str]) -> dict[str, Any]:
    """The arguments of `BVAR` that a zoo name or a model file states."""
    from .priors.serialization import from_plain

    path = find_spec(name_or_path)
    table, valid = read_toml(path), (*_NOTES, *_SETTINGS, *_DECLARATIONS)
    if table.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise ModelError(
            f"{path} has format_version {table['format_version']!r}, and this release reads "
            f"{FORMAT_VERSION}. Upgrade pymc-bvar to open it."
        )
    try:
        for key, value in table.items():
            if key not in valid:
                raise ModelError(f"a model has no key {key!r}. {suggestion(key, valid)}")
            if key in _DECLARATIONS and not (isinstance(value, dict) and "kind" in value):
                raise ModelError(f"{key} must be a table [{key}] with the key 'kind'. Add it.")
        declared = {key: from_plain(table[key], key) for key in _DECLARATIONS if key in table}
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from error
    return {key: table[key] for key in _SETTINGS if key in table} | declared


def from_spec(name_or_path: str | os.PathLike[str], data: Any, **overrides: Any) -> Any:
    """The model that a zoo name or a TOML file states, on your data.

    Parameters
    ----------
    name_or_path : str or path
        `zoo` lists the names. Reading a file never runs code.
    data : DataFrame
    **overrides
        Arguments of `BVAR`, which replace the file's.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> bv.from_spec("minnesota", bv.datasets.us_macro(), lags=2).lags
    2
    """
    from .model import BVAR

    valid = (*_SETTINGS, *_DECLARATIONS, "exog")
    for key in overrides.keys() - valid:
        raise ModelError(f"A model has no argument {key!r}. {suggestion(key, valid)}")
    arguments = read_spec(name_or_path) | overrides
    if "lags" not in arguments:
        raise ModelError(f"{name_or_path} does not say how many lags. Add a line such as lags = 4.")
    try:
        return BVAR(data, **arguments)
    except ModelError as error:
        raise ModelError(f"{name_or_path}: {error}") from error
