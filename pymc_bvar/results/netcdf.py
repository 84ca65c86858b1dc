"""netCDF files that survive a full disk, carry a checksum, and refer to no other file.

The checksum follows the HDF5 data, where other readers do not look. It covers every byte, labels
and attributes too, and is verified before HDF5 parses any. HDF5 drops it from a file that it edits,
which is then read unchecked, like one from an earlier release.
"""

import io
import os
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
import xarray as xr

from ..exceptions import DataError
from ..runtime import DeferredInterrupt

_MARK = b"BVARCRC1"
TRAILER_BYTES = len(_MARK) + 4
#: Where each version of the HDF5 superblock states the length of the data.
_LENGTH_OFFSETS = {b"\0": 40, b"\1": 44, b"\2": 28, b"\3": 28}
_BLOCK_BYTES = 2**20


def write_netcdf(content: xr.Dataset | xr.DataTree, path: Path) -> None:
    """Stream `content` to `path`, with no copy of it in memory. A failure is an `OSError`."""
    # xarray subtracts the first date, and 64 bits of nanoseconds span only 292 years.
    if isinstance(content, xr.DataTree):
        content = content.map_over_datasets(with_dates_in, "s")
    else:
        content = with_dates_in(content, "s")
    with path.open("wb+", buffering=0) as file:
        target: Any = _UnfailingFile(file)
        with DeferredInterrupt():
            content.to_netcdf(target, engine="h5netcdf")
        target.seek(0, os.SEEK_END)
        if target.error is None:
            target.write(_trailer(file, target.size))
        if target.error is not None:
            raise target.error


def with_dates_in(dataset: xr.Dataset, unit: str) -> xr.Dataset:
    """The dataset with its dates in this unit, wherever that holds them exactly."""
    dated = {name: each for name, each in dataset.variables.items() if each.dtype.kind == "M"}
    for name, dates in dated.items():
        with suppress(OverflowError):  # where NumPy does not wrap round
            cast = dates.values.astype(f"datetime64[{unit}]")
            if np.array_equal(cast.astype(dates.dtype), dates.values, equal_nan=True):
                dataset = dataset.assign({name: (dates.dims, cast, dates.attrs)})
    return dataset


def open_netcdf(path: Path) -> xr.DataTree:
    """The file's groups, not yet read. One that would read other files is refused."""

    def outside(name: str, link: Any) -> str | None:
        if not isinstance(link, h5py.HardLink):
            return name
        item = file[name]
        return (
            name if isinstance(item, h5py.Dataset) and (item.external or item.is_virtual) else None
        )

    with h5py.File(path) as file:
        if name := file.visititems_links(outside):
            raise DataError(
                f"{path} takes {name!r} from elsewhere, through an HDF5 link or external storage, "
                "and so could read your other files. Ask for the file as bv.save wrote it."
            )
    dates = xr.coders.CFDatetimeCoder(time_unit="s")
    return xr.open_datatree(path, engine="h5netcdf", decode_times=dates)


def verify_checksum(path: Path) -> None:
    """Raise a `ValueError` if the file was given a checksum, and no longer matches it."""
    with path.open("rb") as file:
        head, size = file.read(64), file.seek(0, os.SEEK_END)
        length = file.seek(max(0, size - TRAILER_BYTES))
        trailer = file.read()
        # Damage may have reached the mark, so the bytes that follow the data are a sign too.
        offset = _LENGTH_OFFSETS.get(head[8:9])
        stated = size if offset is None else int.from_bytes(head[offset : offset + 8], "little")
        expected = trailer.startswith(_MARK) or length <= stated < size
        if expected and trailer != _trailer(file, length):
            raise ValueError("its checksum differs")


def _trailer(file: BinaryIO, length: int) -> bytes:
    checksum = file.seek(0)
    for start in range(0, length, _BLOCK_BYTES):
        checksum = zlib.crc32(file.read(min(_BLOCK_BYTES, length - start)), checksum)
    return _MARK + checksum.to_bytes(4, "little")


class _UnfailingFile(io.RawIOBase):
    """A file that keeps its first error from HDF5, which would crash the process on closing it.

    After that error the arrays are discarded, and the small blocks that HDF5 may read back are
    kept in memory.
    """

    def __init__(self, file: BinaryIO) -> None:
        self.error: OSError | None = None
        self.size = self._position = 0
        self._file = file
        self._unwritten: list[tuple[int, bytes]] = []

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        start, view = self._position, memoryview(buffer).cast("B")
        stop = max(start, min(start + len(view), self.size))
        self._file.seek(start)
        view[: stop - start] = self._file.read(stop - start).ljust(stop - start, b"\0")
        for at, block in self._unwritten:
            if (first := max(start, at)) < (last := min(stop, at + len(block))):
                view[first - start : last - start] = block[first - at : last - at]
        self._position = stop
        return stop - start

    def write(self, buffer: Any) -> int:
        view, done = memoryview(buffer).cast("B"), 0
        try:
            self._file.seek(self._position)
            while self.error is None and done < len(view):
                done += self._file.write(view[done:])
        except OSError as error:
            self.error = error.with_traceback(None)
        if self.error is not None and len(view) < _BLOCK_BYTES:
            self._unwritten.append((self._position, bytes(view)))
        self._position += len(view)
        self.size = max(self.size, self._position)
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        try:
            self._file.truncate(self.size)
        except OSError as error:
            self.error = self.error or error.with_traceback(None)
        return self.size
