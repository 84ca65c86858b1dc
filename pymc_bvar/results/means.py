"""Means over draws, left empty where a few draws have made them.

Explosive draws, ratios and fat tails give distributions that have no mean. The average of their
draws is then an accident of the seed, and can be 1e42 beside a median of 2.
"""

import numpy as np

from ..kernels.arrays import Array

_TAIL = 0.025  # the share of the draws on each side that counts as a few
_SHIFT = 0.2  # the standard deviations by which those may move the mean
_NORMAL_BAND = 2.56  # the width of a normal's 80% band, in standard deviations
_FEWEST = 10  # with fewer draws, every one of them moves the mean
_ROUNDING = 1e-9


def sound_mean(draws: Array, axis: int = 0, noise: Array | float = 0) -> Array:
    """The mean along `axis`, or NaN where it rests on the most extreme draws.

    That is where it lies outside the 90% band, or where pulling each tail in to its edge moves it
    by over a fifth of a robust standard deviation, and by over twice its usual error.
    If each draw is itself the mean of a distribution, `noise` is their typical standard deviation.
    """
    ordered = np.sort(np.moveaxis(draws, axis, -1), axis=-1)
    count = ordered.shape[-1]
    with np.errstate(over="ignore", invalid="ignore"):
        mean = ordered.mean(axis=-1)
        if count < _FEWEST:
            return np.where(np.isfinite(mean), mean, np.nan)
        few, outside, tenth = (max(1, int(share * count)) for share in (_TAIL, 0.05, 0.1))
        low, high = ordered[..., outside] - noise, ordered[..., -1 - outside] + noise
        pulled_in = np.clip(ordered, ordered[..., [few]], ordered[..., [-1 - few]]).mean(axis=-1)
        rounding = _ROUNDING * np.maximum(1, np.maximum(np.abs(low), np.abs(high)))
        sd = np.hypot((ordered[..., -1 - tenth] - ordered[..., tenth]) / _NORMAL_BAND, noise)
        allowed = max(_SHIFT, 2 / np.sqrt(count)) * sd
        inside = (low - rounding <= mean) & (mean <= high + rounding)
        return np.where(inside & (np.abs(mean - pulled_in) <= allowed + rounding), mean, np.nan)
