"""An output folder, which holds one run. Every command and `report` write through this."""

import itertools
import json
import os
import signal
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from ..compatibility import InferenceData, to_groups
from ..exceptions import DataError
from ..runtime import DeferredInterrupt
from .netcdf import open_netcdf, with_dates_in
from .ownership import FIT, UNFINISHED, Entry, digest, owned_files, write_record
from .storage import atomic_path, partial_path, remove_abandoned, settle, write_result

IDENTIFIED = "identified.nc"


class Folder:
    """Where a run of `command` goes. Its `inputs`, and files that are not ours, are never touched.

    Reports that are named, such as may.html, share a folder. Each has its own `prefix`.
    """

    def __init__(self, path: Path, command: str, inputs: Iterable[Path] = (), prefix: str = ""):
        self.path, self.command, self.inputs, self.prefix = path, command, list(inputs), prefix
        #: Whether the run is of the fit that is here, so that other commands' files still hold.
        self.continues = False
        #: The file of a new fit whose run is not written yet.
        self._unfinished: Path | None = None
        self._kept: tuple[InferenceData, str] = (None, "")

    def starts_from(self, fit: Path) -> None:
        self.continues = any(_is_same(fit, self.path / name) for name in (FIT, IDENTIFIED))

    def spare(self, idata: InferenceData) -> bool:
        """Take the fits here that `idata` may have come from for inputs. Is the run's own one?"""
        names = [path.name for path in self.path.glob("*.nc")]
        fits = [name for name in names if name in (FIT, IDENTIFIED) or UNFINISHED.fullmatch(name)]
        sources = [name for name in fits if self._holds(name, idata)]
        self.inputs += [self.path / name for name in sources]
        return FIT in sources

    def check(self, names: Collection[str]) -> dict[str, Entry]:
        """Refuse names that cannot be written without loss. Returns the files that are ours."""
        with _reporting(self.path):
            owned = owned_files(self.path, self.prefix)
            for name in names:
                path = self._path(name)
                if self._is_input(name):
                    why = "is an input of this run, which would replace it"
                elif path.is_dir():
                    why = "is a folder"
                elif name in owned or not (path.is_symlink() or path.exists()):
                    continue
                elif path.is_symlink() or path.stat().st_size:
                    why = "is not as an earlier run left it, so it may be your own"
                else:
                    continue
                raise DataError(f"{path} {why}. Move or rename it, or write to another folder.")
            if FIT in self._stale(owned, names):
                raise DataError(
                    f"{self.path} holds another run, whose {FIT} would be lost with no new one in "
                    "its place. Write to another folder, or move that file."
                )
        return owned

    def keep(self, idata: InferenceData) -> None:
        """Save a new fit at once, so that it outlives whatever stops the rest of the run."""
        names = (f"fit.unfinished{f'-{n}' * (n > 1)}.nc" for n in itertools.count(1))
        # Without room the run goes on, since its tables can still be printed.
        with suppress(DataError, OSError), _uninterrupted():
            free = self._spendable(owned_files(self.path, self.prefix))
            name = next(n for n in names if n in free or not os.path.lexists(self.path / n))
            with atomic_path(self.path / name) as temporary:
                write_result(idata, temporary)
                self._kept = idata, digest(temporary, name)
            self._unfinished = self.path / name

    def left_fit(self) -> Path | None:
        """Where the fit of a run that has failed is. With no earlier run, it takes its own name."""
        with suppress(OSError):
            path = self._unfinished
            is_alone = path and owned_files(self.path, self.prefix).keys() == {path.name}
            if path and is_alone and not os.path.lexists(self.path / FIT):
                return path.replace(self.path / FIT)
        return self._unfinished

    def fits(self, fitted: InferenceData, used: InferenceData) -> dict[str, InferenceData]:
        """By file, what to save of a fit and of the same with the shocks that the run `used`."""
        if self.continues:
            return {} if used is fitted else {IDENTIFIED: used}
        if _is_resampled(to_groups(used)["posterior"]):
            with _opened(self.path / FIT) as tree:
                if not _is_resampled(tree["posterior"].dataset):
                    if not _is_resampled(to_groups(fitted)["posterior"]):
                        return {FIT: fitted, IDENTIFIED: used}
                    if self._holds(FIT, fitted):
                        self.continues = True
                        return {IDENTIFIED: used}
        return {FIT: used}

    def write(self, files: Mapping[str, Any]) -> list[Path]:
        """Replace the earlier run by this one, or change nothing. Returns what was removed.

        Each of `files` is a fit, or a function that writes to the path that it is given.
        """
        with _uninterrupted() as interrupted, ExitStack() as cleanup:
            self.check(files)
            with _reporting(self.path):
                self.path.mkdir(parents=True, exist_ok=True)
                remove_abandoned(self.path)
            staged, new = {}, {}
            for name, content in files.items():
                with _reporting(self._path(name)):
                    staged[name] = self._staged(name, content, cleanup)
                    new[name] = Entry(self.command, [digest(staged[name], name)])
                    if interrupted():
                        raise InterruptedError("it was interrupted")
            owned = self.check(files)
            stale = [n for n in self._stale(owned, files) if self._path(n) not in staged.values()]
            left = {name: each for name, each in owned.items() if each.command}
            # If the process is killed meanwhile, the next run knows the files of both as ours.
            old = {name: each.digests for name, each in owned.items()}
            both = {n: Entry(self.command, e.digests + old.get(n, [])) for n, e in new.items()}
            write_record(self.path, self.prefix, left | both)
            self._exchange(staged, stale)
            self._unfinished = None
            with suppress(DataError):
                left = {name: each for name, each in left.items() if name not in stale}
                write_record(self.path, self.prefix, left | new)
        return [self._path(name) for name in stale if not UNFINISHED.fullmatch(name)]

    def _staged(self, name: str, content: Any, cleanup: ExitStack) -> Path:
        kept, checksum = self._kept
        path = self._unfinished
        if not (content is kept and path and path.exists() and digest(path, name) == checksum):
            cleanup.callback((path := partial_path(self.path)).unlink, missing_ok=True)
            (content if callable(content) else partial(write_result, content))(path)
        settle(path, self._path(name))
        return path

    def _stale(self, owned: dict[str, Entry], files: Collection[str]) -> list[str]:
        redone = {self.command, *(owned[name].command for name in files if name in owned)}
        return sorted(
            name
            for name in self._spendable(owned) - set(files)
            if (name != FIT and owned[name].command in redone) or not self.continues
            # An earlier release's bv.save may have written it, and no backtest claims to be of it.
            if name != FIT or (owned[name].command and self.command != "backtest")
        )

    def _exchange(self, staged: dict[str, Path], stale: list[str]) -> None:
        """The old files all leave before the new come in. Windows cannot move one that is open."""
        old = [path for name in (*staged, *stale) if (path := self._path(name)).exists()]
        aside = {path: partial_path(self.path) for path in old}
        with ExitStack() as undo:
            for path, other in aside.items():
                with _reporting(path):
                    undo.callback(path.replace(other).replace, path)
            for name, other in staged.items():
                with _reporting(self._path(name)):
                    undo.callback(other.replace(self._path(name)).replace, other)
            undo.pop_all()
        for other in aside.values():
            with suppress(OSError):
                other.unlink()

    def _path(self, name: str) -> Path:
        return self.path / (self.prefix + name)

    def _is_input(self, name: str) -> bool:
        return any(_is_same(self._path(name), each) for each in self.inputs)

    def _spendable(self, owned: Iterable[str]) -> set[str]:
        return {name for name in owned if not self._is_input(name)}

    def _holds(self, name: str, idata: InferenceData) -> bool:
        """Whether a file here is a fit of the same model to the same data."""

        def model(groups: Any) -> dict[str, Any]:
            return json.loads(groups["posterior"].attrs["model"]) | {"sparsify": None}

        own = to_groups(idata)
        with _opened(self.path / name) as tree:
            data = with_dates_in(tree["observed_data"].to_dataset(), "ns")
            return model(tree) == model(own) and data.equals(own["observed_data"])
        return False


def _is_same(one: Path, other: Path) -> bool:
    """Under any spelling, and through links. Neither need exist yet."""
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return os.path.realpath(one) == os.path.realpath(other)


def _is_resampled(posterior: xr.Dataset) -> bool:
    """A scheme that chooses among the draws joins their chains."""
    return "impact" in posterior and posterior.sizes["chain"] == 1


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """For a body that is given up if the file is absent, or is no fit."""
    with suppress(KeyError), ExitStack() as stack:
        try:
            tree = stack.enter_context(open_netcdf(path))
        except (OSError, ValueError, RuntimeError):
            tree = xr.DataTree()
        yield tree


@contextmanager
def _uninterrupted() -> Iterator[Callable[[], bool]]:
    """Holds Ctrl-C and SIGTERM back to the end. The body can ask whether one has come."""
    held = [DeferredInterrupt(signal.SIGINT), DeferredInterrupt(signal.SIGTERM)]
    with held[0], held[1]:
        yield lambda: any(each.pending for each in held)


@contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DataError(
            f"Cannot write {path}: {error.strerror or error}. Close it if it is open, or choose a "
            "folder that can be written to and has room. Any earlier run is unchanged."
        ) from error
