"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021), for many parameters.

ArviZ gives the same figures one parameter at a time, five times as slowly, and its two versions
differ in which tails they judge.
"""

import numpy as np
from scipy import special

from .arrays import Array, batches

#: What ends the name of each variable of a sampler's that belongs in `sample_stats`.
ACCEPTANCE_RATE = "acceptance_rate"

_TAILS = (0.05, 0.95)


def convergence_statistics(draws: Array) -> Array:
    """R-hat, bulk ESS and tail ESS, (3, n), of `draws` (chain, draw, n) with 4 draws or more.

    One chain is judged by its halves. A parameter that never varies has NaN.
    """
    chains, length, count = draws.shape
    figures = np.full((3, count), np.nan)
    varying = np.flatnonzero(draws.max(axis=(0, 1)) > draws.min(axis=(0, 1)))
    for batch in batches(len(varying), chains * length // 2):
        some = varying[batch]
        whole = np.ascontiguousarray(np.moveaxis(draws[..., some], -1, 0), dtype=float)
        halves = np.concatenate([whole[..., : length // 2], whole[..., -(length // 2) :]], axis=1)
        scores = normal_scores(halves)
        folded = normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
        tails = np.quantile(whole, _TAILS, axis=(1, 2), keepdims=True)
        figures[:, some] = (
            np.fmax(_r_hat(scores), _r_hat(folded)),
            _effective_size(scores),
            np.minimum(*(_effective_size((halves <= tail).astype(float)) for tail in tails)),
        )
    return figures


def normal_scores(halves: Array) -> Array:
    """Of each parameter's ranks in `halves` (n, ...).

    Equal values share their mean rank. SciPy's `rankdata` is twice as slow.
    """
    flat, size = halves.reshape(len(halves), -1), halves[0].size
    order = np.argsort(flat, axis=1)
    starts = np.diff(np.take_along_axis(flat, order, axis=1), axis=1, prepend=-np.inf) != 0
    first = np.flatnonzero(starts)
    ties = np.diff(first, append=flat.size)
    by_half_rank = special.ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))
    ordered = np.repeat(by_half_rank[2 * (first % size) + ties - 1], ties)
    scores = np.empty(flat.shape)
    np.put_along_axis(scores, order, ordered.reshape(flat.shape), axis=1)
    return scores.reshape(halves.shape)


def _r_hat(halves: Array) -> Array:
    within, between = halves.var(axis=2, ddof=1).mean(axis=1), halves.mean(axis=2).var(1, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(1 - 1 / halves.shape[2] + between / within)


def _effective_size(halves: Array) -> Array:
    """By Geyer's initial monotone sequence, for `halves` (n, chains, length)."""
    count, chains, length = halves.shape
    means, padded = halves.mean(axis=2, keepdims=True), 2 * length
    spectrum = np.fft.rfft(halves - means, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    autocovariance = np.fft.irfft(power, padded)[:, :length] / length
    within = autocovariance[:, :1] * length / (length - 1)
    total = autocovariance[:, :1] + means.var(axis=1, ddof=1)
    constant = total[:, 0] == 0
    total[constant] = 1
    rho = 1 - (within - autocovariance) / total
    rho[:, 0] = 1

    end = 2 * max(1, (length - 1) // 2)
    pairs = rho[:, 0:end:2] + rho[:, 1:end:2]
    counts = np.logical_and.accumulate(pairs > 0, axis=1)
    counts[:, -1] = False
    # The first pair that does not count still gives its even term.
    rows, stop = np.arange(count), counts.sum(axis=1)
    even = rho[rows, 2 * stop]
    last = np.where((even > 0) | (pairs[rows, stop] >= 0), even, 0)
    time = 2 * (np.minimum.accumulate(pairs, axis=1) * counts).sum(axis=1) - 1 + last
    draws = chains * length
    return np.where(constant, draws, draws / np.maximum(time, 1 / np.log10(draws)))
