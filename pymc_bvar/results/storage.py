"""Results on disk, as netCDF."""

import os
import re
import uuid
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import xarray as xr

from ..compatibility import InferenceData, from_groups, to_groups
from ..exceptions import DataError, ModelError, either
from ..paths import expanded
from .layout import FORMAT_VERSION
from .netcdf import open_netcdf, verify_checksum, with_dates_in, write_netcdf

#: An attribute of the file's root, by which a command knows that a fit.nc is the user's own.
SAVED_BY_USER = "saved_by_user"
# Nearly every outlier's scale is 1.
_COMPACT: dict[Hashable, dict[str, Any]] = {
    "volatility": {"dtype": "float32"},
    "outlier_scale": {"dtype": "float32", "zlib": True, "complevel": 1},
}
_PARTIAL = re.compile(r"\.[0-9a-f]{32}(?:\.(?P<process>\d{1,9}))?\.partial")


def partial_path(folder: Path) -> Path:
    """A name for a file that is not whole yet. It says which process is at work on it."""
    return folder / f".{uuid.uuid4().hex}.{os.getpid()}.partial"


def remove_abandoned(folder: Path) -> None:
    """Remove the partial files of processes that were killed."""
    for path in folder.glob(".*.partial"):
        with suppress(OSError):
            if (name := _PARTIAL.fullmatch(path.name)) and not _is_at_work(name["process"], path):
                path.unlink()


def _is_at_work(process: str | None, path: Path) -> bool:
    try:
        # Numbers of processes are used again. Their clock is good to a second.
        return bool(
            process and psutil.Process(int(process)).create_time() < path.stat().st_ctime + 2
        )
    except psutil.Error:
        return False


def settle(temporary: Path, target: Path) -> None:
    """Have a new file on the disk, with the permissions of the one that it is to replace."""
    with temporary.open("rb+") as file:
        os.fsync(file.fileno())
    if target.is_file():
        temporary.chmod(target.stat().st_mode)


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path that replaces `path` atomically, once the `with` body succeeds."""
    target = Path(os.path.realpath(expanded(path)))
    temporary = partial_path(target.parent)
    try:
        remove_abandoned(target.parent)
        temporary.touch(exist_ok=False)
        try:
            yield temporary
            settle(temporary, target)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise DataError(
            f"Cannot write {path}: {error.strerror or error}. Choose a file in a folder that "
            "exists, can be written to and has room. Any earlier file is unchanged."
        ) from error


def save(idata: InferenceData, path: str | os.PathLike[str]) -> None:
    """Save a fit or a forecast to a netCDF file, which `arviz.from_netcdf` opens too.

    The write is atomic, so a failure never damages an existing file. The file has a checksum.

    Parameters
    ----------
    idata : InferenceData
        A fit or a forecast.
    path : str or path

    Examples
    --------
    >>> import tempfile
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=1).fit(draws=10)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bv.save(idata, f"{folder}/fit.nc")
    ...     bv.load(f"{folder}/fit.nc").posterior["coefs"].shape
    (4, 10, 1, 7, 7)
    """
    if not isinstance(_format_version(to_groups(idata)), Integral):
        raise ModelError(
            f"This {type(idata).__name__} is not a fit or a forecast. Call bv.save(result, path); "
            "for your own pm.sample() trace, call model.to_idata(trace) first."
        )
    with atomic_path(path) as temporary:
        write_result(idata, temporary, {SAVED_BY_USER: 1})


def write_result(idata: InferenceData, path: Path, attrs: dict[str, int] | None = None) -> None:
    """Write a fit or a forecast straight to `path`, and prove that it opens."""
    try:
        groups = {"/": xr.Dataset(attrs=attrs), **to_groups(idata)}
        if "posterior" in groups:
            groups["posterior"] = _compact(groups["posterior"])
        write_netcdf(xr.DataTree.from_dict(groups), path)
        open_netcdf(path).close()
    except (TypeError, ValueError, NotImplementedError, OverflowError) as error:
        raise DataError(
            f"netCDF cannot hold this result: {error}. Unstack any stacked dimension, and keep "
            "attributes to text and numbers."
        ) from error


def _compact(posterior: xr.Dataset) -> xr.Dataset:
    """With its volatilities' paths to be stored in single precision, where that loses nothing."""
    posterior = posterior.copy()
    for name in posterior.data_vars.keys() & _COMPACT:
        values = posterior[name].values
        if all((each.astype(np.float32) == each).all() for each in np.atleast_1d(values)):
            posterior[name].encoding = _COMPACT[name] if values.ndim else {}
    return posterior


def _widened(group: xr.Dataset) -> xr.Dataset:
    single = group.data_vars.keys() & _COMPACT
    return group.assign({name: group[name].astype(float, copy=False) for name in single})


def load(path: str | os.PathLike[str]) -> InferenceData:
    """Load a fit or a forecast from a netCDF file that `save` wrote.

    The file is read into memory and closed. One that fails its checksum is refused, and so is one
    that refers to other files, through HDF5's links or external storage. See `save` for an example.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    InferenceData
    """
    file = expanded(path)
    if not file.is_file():
        raise DataError(f"There is no file {path}. Check the path.")
    try:
        verify_checksum(file)
        with open_netcdf(file) as tree:
            groups = to_groups(tree)
            _check_version(path, _format_version(groups))
            # The file's encodings would otherwise constrain the next save.
            groups = {
                name: with_dates_in(_widened(group.load().drop_encoding()), "ns")
                for name, group in groups.items()
            }
    except DataError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError, TypeError) as error:
        raise DataError(
            f"{path} is cut off, damaged or not a netCDF file ({error}). "
            "Copy it again, or fit and save the model again."
        ) from error
    return from_groups(groups)


def _format_version(groups: dict[str, xr.Dataset]) -> object:
    stamped = (group.attrs for group in groups.values() if "format_version" in group.attrs)
    return next(stamped, {}).get("format_version")


def _check_version(path: object, version: object) -> None:
    if not isinstance(version, Integral):
        raise DataError(
            f"{path} was not written by bv.save.{either(' Try arviz.from_netcdf.', '')}"
        )
    if int(version) > FORMAT_VERSION:
        raise DataError(
            f"{path} has format version {version}, newer than the {FORMAT_VERSION} that this "
            "release reads. Upgrade pymc-bvar to open it."
        )
