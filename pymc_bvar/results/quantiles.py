"""Quantiles over draws, and the columns of a table that sums draws up."""

from collections.abc import Sequence

import numpy as np

from ..kernels.arrays import Array
from .means import sound_mean

QUANTILES = (0.05, 0.16, 0.5, 0.84, 0.95)
#: The shares of the draws that lie to each side of the 90% and the 68% band.
BEYOND_90, BEYOND_68 = QUANTILES[:2]


def quantiles_of(draws: Array, levels: float | Sequence[float]) -> Array:
    """Over the first axis, which a few draws that overflowed do not spoil. NaN if they reach it."""
    if (lost := np.isnan(draws)).any():
        # An overflow has lost its sign, so each tail takes half.
        draws = np.where(lost, np.where(lost.cumsum(axis=0) % 2, -np.inf, np.inf), draws)
    with np.errstate(over="ignore", invalid="ignore"):
        # Sorting is vectorised, and so quicker than the selection that it makes trivial.
        found = np.quantile(np.sort(draws, axis=0), levels, axis=0, overwrite_input=True)
    return np.where(np.isfinite(found), found, np.nan)


def summary_columns(draws: Array, levels: Sequence[float] = QUANTILES) -> dict[str, Array]:
    """Of draws (n, k): the median, the other quantiles, and the mean where it is sound."""
    levels = sorted(levels, key=lambda level: level != 0.5)
    names = [f"{100 * level:g}%" for level in levels]
    return dict(zip(names, quantiles_of(draws, levels), strict=True)) | {"mean": sound_mean(draws)}
