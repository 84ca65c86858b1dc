"""A backtest's finished work on disk.

The file is JSON Lines. The first line describes the run, and is written atomically. Each
later one is appended and holds one model at one origin, with a checksum, so a kill can damage no
more than the line being written. Scores are little-endian doubles in base 64, in the order of
`Scores`. Where a few draws have made a mean, the line also holds the median that stands in for it.
"""

import base64
import json
import os
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from ..exceptions import DataError, ModelError, listing, mention, notify
from ..paths import expanded
from ..results.storage import atomic_path
from ..specification.serialization import from_plain, to_plain
from .mixtures import Scores
from .tasks import Outcome

FORMAT = "pymc-bvar backtest checkpoint"
FORMAT_VERSION = 1
#: Raise this when the same model comes to give other scores.
REVISION = 2
_DEFAULT_FILE_NAME = "backtest.jsonl"
_MAX_HEADER_BYTES = 2**24


class Checkpoint:
    """Opens the file of this `run`, or starts it. A run without a seed takes the file's entropy."""

    def __init__(self, path: Any, run: dict[str, Any], entropy: int) -> None:
        if not isinstance(path, str | os.PathLike):
            raise ModelError(f"checkpoint must be the path of a file, not {path!r}.")
        self.path = expanded(path)
        self._shape = (
            run["steps"] + max(run.get("delays", {}).values(), default=0),
            len(run["series"]),
        )
        header: dict[str, Any] = {"format": FORMAT, "version": FORMAT_VERSION}
        header |= {"revision": REVISION, "entropy": entropy, "run": run}
        with self._reporting():
            if self.path.is_dir():
                self.path /= _DEFAULT_FILE_NAME
            if self.path.exists() and self.path.stat().st_size:
                header = self._checked_header(json.loads(json.dumps(run)))
            else:
                with atomic_path(self.path) as temporary:
                    temporary.write_bytes(json.dumps(header).encode() + b"\n")
        self.entropy: Any = header["entropy"]
        if header.get("revision") != REVISION:
            notify(
                f"The checkpoint {self.path} is from another release, whose priors differ for "
                "models with exog, a volatility or few rows. For those, the stored scores "
                "are not this release's: delete the file and run again."
            )
        for name, model in run["models"].items():
            self._notice_untracked(name, model, header["run"]["models"][name])

    def _notice_untracked(self, name: str, model: dict[str, Any], stored: dict[str, Any]) -> None:
        for pair in zip(model.get("members", ()), stored.get("members", ()), strict=True):
            self._notice_untracked(name, *pair)
        inputs = model.get("inputs", {})
        if inputs.get("reads_objects") and "inputs" not in stored:
            notify(
                f"The checkpoint {self.path} is from an earlier release, which did not track the "
                f"objects and modules that the prior of {name!r} reads. If any has changed, the "
                "scores are another model's: delete the file and run again."
            )
        elif inputs.get("untracked"):
            notify(
                f"The checkpoint {self.path} cannot track what the prior of {name!r} reads through "
                f"{listing(map(repr, inputs['untracked']))}. If that changes, delete the file, or "
                "it will serve the old scores."
            )

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DataError(
                f"Cannot use the checkpoint {self.path}: {error.strerror or error}. Choose a file "
                "that can be written, on a disk with room."
            ) from error

    def _checked_header(self, run: dict[str, Any]) -> dict[str, Any]:
        header: Any = None
        with self.path.open("rb") as file, suppress(ValueError, RecursionError):
            header = json.loads(file.readline(_MAX_HEADER_BYTES))
        foreign = DataError(
            f"{self.path} is not a backtest's checkpoint, or its first line is damaged. It is "
            "unchanged. Choose another path."
        )
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise foreign
        if header.get("version") != FORMAT_VERSION:
            raise DataError(
                f"The checkpoint {self.path} has format version {header.get('version')}, and this "
                f"release reads {FORMAT_VERSION}. Upgrade pymc-bvar to resume it."
            )
        if not isinstance(header.get("entropy"), int) or not isinstance(header.get("run"), dict):
            raise foreign
        if difference := _difference(header["run"], run, ()):
            raise ModelError(
                f"The checkpoint {self.path} belongs to another backtest: {difference}. Restore "
                "that, or choose another path, or delete the file to start again."
            )
        return header

    def finished(self, mended: Collection[str]) -> Iterator[tuple[str, str, Outcome]]:
        """The model's name, the origin and the outcome of each intact record.

        The `mended` models' records count only from the release that added the medians.
        """
        damaged, outdated, current = 0, set(), set()
        with self._reporting(), self.path.open("rb") as file:
            file.readline()
            for line in file:
                try:
                    name, origin, outcome = self._decoded(line)
                except (ValueError, KeyError, TypeError):
                    # A line without its closing brace was cut off by a kill, which is routine.
                    damaged += line.rstrip().endswith(b"}")
                    continue
                if name in mended and outcome.medians is None:
                    outdated.add((name, origin))
                else:
                    current.add((name, origin))
                    yield name, origin, outcome
        if names := sorted({repr(name) for name, _ in outdated - current}):
            mention(f"An earlier release's scores of {listing(names)} were wrong, and are redone.")
        if damaged:
            lines = f"{damaged} damaged line{'s' * (damaged > 1)}"
            mention(f"The checkpoint {self.path} has {lines}, whose work is done again.")

    def _decoded(self, line: bytes) -> tuple[str, str, Outcome]:
        record = json.loads(line)
        if record.pop("checksum") != _checksum(record):
            raise ValueError("The checksum differs.")
        values = np.frombuffer(base64.b64decode(record["scores"]), "<f8")
        steps = self._shape[0]
        scores = Scores._make([*values[:-steps].reshape(4, *self._shape), values[-steps:]])
        if (medians := record.get("medians")) is not None:
            medians = {int(cell): value for cell, value in medians.items()}
        outcome = Outcome(scores, "", tuple(record["notices"]), medians)
        return record["model"], record["origin"], outcome

    def record(self, name: str, origin: str, outcome: Outcome) -> None:
        """Append an outcome. A failure is not kept, so that the next run tries it again."""
        if outcome.scores is None:
            return
        values = np.concatenate([each.ravel() for each in outcome.scores]).astype("<f8")
        record = {
            "model": name,
            "origin": origin,
            "scores": base64.b64encode(values.tobytes()).decode(),
            "notices": list(outcome.notices),
            "sampled": True,  # format 1 requires it
            "medians": {str(cell): value for cell, value in (outcome.medians or {}).items()},
        }
        line = json.dumps(record | {"checksum": _checksum(record)}).encode() + b"\n"
        with self._reporting(), self.path.open("ab+") as file:
            file.seek(-1, os.SEEK_END)
            file.write(line if file.read(1) == b"\n" else b"\n" + line)


def _checksum(record: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(record, sort_keys=True).encode())


def _difference(stored: Any, wanted: Any, path: tuple[str, ...]) -> str | None:
    """The first thing in which two runs differ, in words."""
    if stored == wanted:
        return None
    if path[-1:] == ("inputs",) and path[:-1] != ("models",):
        # An earlier release stored none.
        same = stored is None or stored.get("digest") == (wanted or {}).get("digest")
        return None if same else f"the prior of {path[1]!r}, or something it reads, has changed"
    if isinstance(stored, list) and path[-1] == "members" and len(stored) == len(wanted or ()):
        stored, wanted = ({str(i + 1): x for i, x in enumerate(xs)} for xs in (stored, wanted))
    if isinstance(stored, dict) and isinstance(wanted, dict):
        if path == ("models",) and stored.keys() != wanted.keys():
            return f"its models are {list(stored)}, not {list(wanted)}"
        if "kind" in stored:
            # A setting that a later release has added takes its default.
            with suppress(ModelError):
                stored = to_plain(from_plain(stored, ""))
        keys = dict.fromkeys([*stored, *wanted])
        found = (_difference(stored.get(key), wanted.get(key), (*path, key)) for key in keys)
        return next(filter(None, found), None)
    what = ".".join(path)
    if path[0] == "models":
        what = f"{'.'.join(path[2:])} of {path[1]!r}"
    if path[-1] in ("data", "code"):
        return f"the {what} has changed"
    there, here = ("not set" if each is None else repr(each) for each in (stored, wanted))
    return f"there, {what} is {there}, and here {here}"
