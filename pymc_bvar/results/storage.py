"""Results on disk, as netCDF."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from pathlib import Path

import xarray as xr

from ..compatibility import InferenceData, from_groups, to_groups
from ..exceptions import DataError, ModelError
from .layout import FORMAT_VERSION
from .netcdf import verify_checksum, write_netcdf


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path that replaces `path` atomically, once the `with` body succeeds."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    temporary = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        temporary.touch(exist_ok=False)
        try:
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            if target.is_file():
                temporary.chmod(target.stat().st_mode)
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
    groups = to_groups(idata)
    if _format_version(groups) is None:
        raise ModelError(
            f"This {type(idata).__name__} is not a fit or a forecast. Call bv.save(result, path); "
            "for your own pm.sample() trace, call model.to_idata(trace) first."
        )
    with atomic_path(path) as temporary:
        try:
            write_netcdf(xr.DataTree.from_dict(dict(groups)), temporary)
        except (TypeError, NotImplementedError, OverflowError) as error:
            raise DataError(
                f"netCDF cannot hold this result: {error}. Unstack any stacked dimension, and keep "
                "attributes to text and numbers and dates to a span of 292 years."
            ) from error


def load(path: str | os.PathLike[str]) -> InferenceData:
    """Load a fit or a forecast from a netCDF file that `save` wrote.

    The file is read into memory and closed. One that fails its checksum is refused. See `save` for
    an example.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    InferenceData
    """
    file = Path(path).expanduser()
    if not file.is_file():
        raise DataError(f"There is no file {path}. Check the path.")
    try:
        verify_checksum(file)
        with xr.open_datatree(file, engine="h5netcdf") as tree:
            groups = to_groups(tree)
            _check_version(path, _format_version(groups))
            groups = {name: _loaded(group) for name, group in groups.items()}
    except DataError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError, TypeError) as error:
        raise DataError(
            f"{path} is cut off, damaged or not a netCDF file ({error}). "
            "Copy it again, or fit and save the model again."
        ) from error
    return from_groups(groups)


def _loaded(group: xr.Dataset) -> xr.Dataset:
    # The file's encodings would otherwise constrain the next save.
    return group.load().drop_encoding()


def _format_version(groups: dict[str, xr.Dataset]) -> object:
    stamped = (group.attrs for group in groups.values() if "format_version" in group.attrs)
    return next(stamped, {}).get("format_version")


def _check_version(path: object, version: object) -> None:
    if not isinstance(version, Integral):
        raise DataError(f"{path} was not written by bv.save. Try arviz.from_netcdf.")
    if int(version) > FORMAT_VERSION:
        raise DataError(
            f"{path} has format version {version}, newer than the {FORMAT_VERSION} that this "
            "release reads. Upgrade pymc-bvar to open it."
        )
