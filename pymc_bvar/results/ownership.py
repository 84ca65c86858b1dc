"""Which files of a folder a run wrote. Only those may be replaced or removed.

A hidden record holds each file's digest, so a file that the user has put there or edited is theirs.
"""

import hashlib
import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .netcdf import TRAILER_BYTES, open_netcdf
from .storage import SAVED_BY_USER, atomic_path

FIT = "fit.nc"
#: A report's baseline, and that of the round whose place it took.
FORECAST, PREVIOUS = "forecast.nc", "previous.nc"
#: A new fit, until the rest of its run is written. The number is for when that name is taken.
UNFINISHED = re.compile(r"fit\.unfinished(-\d+)?\.nc")
_RECORD = ".{}pymc-bvar.json"
_RUN_SECONDS = 60  # that a run may take to write its tables after its last chart
#: What each command wrote before there were records.
_UNRECORDED = {
    # may.html is "html" after "may."
    "report": f"report.html html htm tables.xlsx forecast.csv {FORECAST} {PREVIOUS}",
    "forecast": "forecast.csv forecast.png nowcast.csv shocks.csv",
    "fit": "trace.png rank.png",
    "irf": "irf.csv irf.png fevd.csv fevd.png connectedness.csv multipliers.csv "
    "decomposition.csv decomposition.png",
    "backtest": "scores.csv calibration.csv backtest.png backtest.nc",
}
#: How those begin. The charts are Matplotlib's at 150 dots an inch.
_BEGINNINGS = {
    ".csv": rb"((series|shock),time|(shock|exog),response,\w+)(,(mean|\d+%|units)){5,7}\n"
    rb"|series,.*,from,to,net\n|model,horizon,series,(rmsfe|coverage_68),",
    ".png": rb"(?s)\x89PNG.{,60}Matplotlib.{,80}pHYs\0\0\x17\x12",
    ".html": rb'(?s)<!doctype html>.*<a href="#background">Data and method',
    ".xlsx": rb"(?s)PK.*xl/worksheets/sheet1\.xml",
    ".nc": rb"\x89HDF",
}


class Entry(NamedTuple):
    """The `command` that wrote a file. While a file is being replaced, it has two `digests`."""

    command: str
    digests: list[str]


def digest(path: Path, name: str) -> str:
    with path.open("rb") as file:
        if name.endswith(".nc"):  # it is large, and ends with a checksum of the rest
            file.seek(max(0, file.seek(0, os.SEEK_END) - TRAILER_BYTES))
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_record(folder: Path, prefix: str, entries: dict[str, Entry]) -> None:
    with atomic_path(folder / _RECORD.format(prefix)) as temporary:
        temporary.write_text(json.dumps({"format_version": 1, "files": entries}))


def owned_files(folder: Path, prefix: str) -> dict[str, Entry]:
    """Ours, by their names after `prefix`. A command of "" marks a fit that no record lists."""
    files = {
        path.name.removeprefix(prefix): path
        for path in (folder.iterdir() if folder.is_dir() else ())
        if path.name.startswith(prefix) and not path.is_symlink() and path.is_file()
    }
    if prefix:
        files = {n: path for n, path in files.items() if n.lower() in _UNRECORDED["report"].split()}
    try:
        listed = json.loads((folder / _RECORD.format(prefix)).read_bytes())["files"]
        record = {name: Entry(str(by), list(digests)) for name, (by, digests) in listed.items()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        record = _recognised(files)
    for name, path in files.items():
        if (
            (name == FIT or UNFINISHED.fullmatch(name))
            and name not in record
            and _is_our_result(path)
        ):
            record[name] = Entry("", [digest(path, name)])
    owned = {}
    for name in record.keys() & files.keys():
        with suppress(OSError):
            if (found := digest(files[name], name)) in record[name].digests:
                owned[name] = Entry(record[name].command, [found])
    return owned


def _recognised(files: dict[str, Path]) -> dict[str, Entry]:
    """With no record, a file must look like ours and stand beside others of its run and age."""
    record: dict[str, Entry] = {}
    for command, names in _UNRECORDED.items():
        found = [name for name in names.split() if name in files and _looks_like_ours(files[name])]
        written = {name: files[name].stat().st_mtime for name in found}
        # Tables get edited, and pages and charts do not.
        shown = [written[name] for name in found if not name.endswith((".csv", ".xlsx"))]
        if len(found) > 1 and shown:
            kept = [name for name in found if written[name] < max(shown) + _RUN_SECONDS]
            record |= {name: Entry(command, [digest(files[name], name)]) for name in kept}
    return record


def _looks_like_ours(path: Path) -> bool:
    if path.name.endswith((FORECAST, PREVIOUS)):
        return _is_our_result(path, "predictions")
    with suppress(OSError), path.open("rb") as file:
        return bool(re.match(_BEGINNINGS.get(path.suffix, _BEGINNINGS[".html"]), file.read(2**17)))
    return False


def _is_our_result(path: Path, group: str = "posterior") -> bool:
    with suppress(OSError, ValueError, KeyError, RuntimeError), open_netcdf(path) as tree:
        return "format_version" in tree[group].attrs and SAVED_BY_USER not in tree.attrs
    return False
