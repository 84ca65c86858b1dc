"""The array type, and batches of draws that fit in the processor's cache."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_BATCH_FLOATS = 2**17


def batches(count: int, floats_each: int) -> Iterator[slice]:
    """Slices that cover `count` draws, each about 1 MB when a draw holds `floats_each` floats."""
    size = max(1, _BATCH_FLOATS // max(1, floats_each))
    return (slice(first, min(first + size, count)) for first in range(0, count, size))


def ordered_cholesky(cov: Array, places: Array) -> Array:
    """The factors of `cov` (..., m, m) that are lower triangular with the series in this order."""
    rank = np.argsort(places)
    return np.linalg.cholesky(cov[..., places[:, None], places])[..., rank[:, None], rank]
