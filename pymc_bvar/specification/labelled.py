"""A user's array as a declaration keeps it: numbers with any labels, as plain data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..data.names import column_name, match_names
from ..exceptions import ModelError, listing, prefixed
from ..kernels.arrays import Array

#: What carries labels of its own.
TABLES = (pd.Series, pd.DataFrame, xr.DataArray)
#: The keys of one that has labels, in a file.
KEYS = ("dims", "labels", "values")


@dataclass(frozen=True, eq=False, repr=False)
class Labelled:
    """An axis without a name has "" in `dims`, and one without labels has ()."""

    values: Array
    dims: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Labelled):
            return NotImplemented
        same = (self.dims, self.labels) == (other.dims, other.labels)
        return same and np.array_equal(self.values, other.values)

    def __hash__(self) -> int:
        return hash((self.dims, self.values.shape))

    def __repr__(self) -> str:
        if self.values.ndim > 1 or self.values.size > 8:
            return f"<array of shape {self.values.shape}>"
        values = self.values.tolist()
        return repr(dict(zip(*self.labels, values, strict=True)) if any(self.labels) else values)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.array(self.values, dtype)

    def plain(self) -> Any:
        values = self.values.tolist()
        if not any(self.dims + self.labels):
            return values
        return dict(zip(KEYS, (list(self.dims), list(map(list, self.labels)), values), strict=True))

    def with_last(self, *dims: str) -> Labelled:
        """With the axes of these names, if it has any, moved to the end in this order."""
        order = np.argsort([dims.index(d) if d in dims else -1 for d in self.dims], kind="stable")
        names, labels = tuple(self.dims[i] for i in order), tuple(self.labels[i] for i in order)
        return Labelled(self.values.transpose(order), names, labels)

    def over(self, name: str, *axes: Sequence[Any], partial: bool = False) -> Array:
        """The values with their last axes in the order of these labels.

        With `partial`, a label that they lack gets 0.
        """
        values = self.values
        for axis, wanted in enumerate(axes, values.ndim - len(axes)):
            names, given = list(map(str, wanted)), self.labels[axis]
            if not given:
                if values.shape[axis] != len(names):
                    raise ModelError(
                        f"{name} has {values.shape[axis]} values along an axis that needs "
                        f"{len(names)}: {listing(names)}. Give one for each, or label them."
                    )
                continue
            with prefixed(f"{name}: "):
                found = match_names(list(given), names, self.dims[axis] or "label")
            places = pd.Index(found).get_indexer(pd.Index(names))
            if (places < 0).any() and not partial:
                missing = listing(np.array(names)[places < 0])
                raise ModelError(f"{name} has no value for {missing}. Give one for each.")
            values = np.insert(values, len(found), 0, axis).take(places, axis)
        return values


def checked_array(name: str, value: Any, finite: bool = True) -> Labelled:
    """From numbers, a table, or a mapping by label. A mapping of mappings is one by column."""
    if isinstance(value, Labelled):
        return value
    try:
        values, dims, labels = _parts(value)
        array = np.array(values, dtype=float)
        dims = tuple(map(str, dims or [""] * array.ndim))
        labels = tuple(tuple(map(column_name, each)) for each in labels or [()] * array.ndim)
        sizes = zip(dims, labels, array.shape, strict=True)
        if any(len(each) not in (0, size) for _, each, size in sizes):
            raise ValueError("its labels are not one for each value")
    except (TypeError, ValueError) as error:
        raise ModelError(f"{name} must be an array of numbers, and is not: {error}.") from error
    if not array.size or np.isnan(array).any() or (finite and np.isinf(array).any()):
        raise ModelError(f"{name} is empty, or has a missing or infinite value. Give numbers.")
    array.flags.writeable = False
    return Labelled(array, dims, labels)


def _parts(value: Any) -> tuple[Any, Any, Any]:
    """Those of `KEYS`, with the values first."""
    if isinstance(value, Mapping):
        if is_plain_array(value):
            return value["values"], value["dims"], value["labels"]
        if all(map(np.isscalar, value.values())):
            return list(value.values()), None, [list(value)]
        cells = {
            key: dict(each) if isinstance(each, Mapping) else each for key, each in value.items()
        }
        value = pd.DataFrame(cells)
        if all(isinstance(each, dict) for each in cells.values()):
            stated = {key: dict.fromkeys(value.index, 0) | each for key, each in cells.items()}
            value = pd.DataFrame(stated)
    if isinstance(value, xr.DataArray):
        return value, value.dims, [value.indexes.get(dim, ()) for dim in value.dims]
    if isinstance(value, pd.Series | pd.DataFrame):
        # pandas numbers an axis that was given no labels.
        labels = [() if x.equals(pd.RangeIndex(len(x))) else x for x in value.axes]
        return value, [each.name or "" for each in value.axes], labels
    return value, None, None


def is_plain_array(table: Mapping[str, Any]) -> bool:
    """Whether this is what `Labelled.plain` gives."""
    return set(table) == set(KEYS) and isinstance(table["dims"], list)
