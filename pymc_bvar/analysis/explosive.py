"""Explosive draws: leaving them out, and whether they move a forecast's summary."""

import numpy as np
from scipy.special import rel_entr

from ..exceptions import ModelError, notify
from ..kernels.arrays import Array
from ..kernels.dynamics.stability import explosive
from ..results.layout import PRIOR
from ..results.view import Fit
from ..runtime import one_blas_thread
from .summary import QUANTILES

_MIN_SHIFT = 0.1  # of the width of the 68% band
_FALSE_ALARMS = 0.01  # the most often that draws dropped at random may pass for explosive ones
_UNIT_ROOT = 1 + 1e-6  # the largest modulus that is a unit root, up to rounding
_PROBED_DRAWS = 20


#: The last draws that were judged, each as one number, and their verdicts.
_last_judged = (np.empty(0), np.empty(0, dtype=bool))


def explosive_draws(fit: Fit) -> Array:
    """(n,). That is half of a forecast's work, and one fit's scenarios come one after another."""
    global _last_judged
    coefs = fit.draws("coefs")
    flat, (known, verdicts) = coefs.reshape(len(coefs), -1), _last_judged
    with np.errstate(all="ignore"):
        fingerprints = flat @ np.random.default_rng(0).standard_normal(flat.shape[1])
    if not np.array_equal(fingerprints, known):
        verdicts = explosive(coefs, fit.sd)
        _last_judged = fingerprints, verdicts
    return verdicts.copy()


def report_left_out(unstable: Array) -> None:
    """Count the draws that `stable_only` drops, and refuse to keep none."""
    if unstable.all():
        raise ModelError(
            "Every draw is explosive, so stable_only leaves none. Transform trending series to "
            "growth rates, or keep all draws."
        )
    if unstable.any():
        notify(f"{_count(unstable)}, and are left out.")


def stable_fit(fit: Fit) -> Fit:
    """The fit without its explosive draws, as one chain."""
    with one_blas_thread():
        unstable = explosive(fit.draws("coefs"), fit.sd)
    report_left_out(unstable)
    return Fit(fit.selected(np.flatnonzero(~unstable)))


def notice_influence(fit: Fit, paths: Array, unstable: Array) -> None:
    """Give a notice if the explosive draws move the mean or a quantile of paths (n, steps, m)."""
    if fit.method == PRIOR:
        if unstable.any():
            notify(f"{_count(unstable)} under the prior; stable_only drops them.")
    elif unstable.all():
        # There are no others to compare with. A random walk's unit roots are meant.
        shrunk = _UNIT_ROOT ** -np.arange(1.0, fit.lags + 1)[:, None, None]
        if explosive(fit.draws("coefs")[:_PROBED_DRAWS] * shrunk, fit.sd).any():
            notify(f"{_count(unstable)}. Transform trending series to growth rates.")
    elif unstable.any():
        # Their pull grows with the horizon, but a condition may pin the last step.
        steps = sorted({(paths.shape[1] - 1) // 2, paths.shape[1] - 1})
        cells = np.ascontiguousarray(paths[:, steps].reshape(len(paths), -1).T)
        if (found := _largest_shift(cells, unstable)) is not None:
            cell, figure, every, stable = found
            step, column = divmod(cell, len(fit.series))
            notify(
                f"{_count(unstable)}. They move the {figure} of {fit.series[column]!r} at step "
                f"{steps[step] + 1} from {stable:.4g} to {every:.4g}; stable_only drops them."
            )


def _count(unstable: Array) -> str:
    return f"{unstable.sum():,} of {len(unstable):,} draws are explosive"


def _largest_shift(cells: Array, unstable: Array) -> tuple[int, str, float, float] | None:
    """Among cells (c, n), the figure that moves most: its cell, its name, and both its values.

    It must move by enough to matter, and by more than dropping draws at random would move it.
    """
    n, k, levels = len(unstable), int(unstable.sum()), np.array(QUANTILES)[:, None]
    kept = cells[:, ~unstable]
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        every, stable = _figures(cells), _figures(kept)
        shift = np.where(np.isfinite(every), np.abs(every - stable), np.inf)
        band = np.where(_band(stable) > 0, _band(stable), _band(every))
        # A hard condition leaves a band of rounding error at most.
        matters = (shift > _MIN_SHIFT * band) & (band > 1e-9 * np.abs(stable[0]))
        if not matters.any():
            return None
        # Bounds on the log probability of each shift, if the k draws were chosen at random: normal
        # for the mean, and Chernoff's for how many of either group lie below a quantile.
        variance = np.maximum(kept.var(axis=1), (band / 2) ** 2) * k / (n * (n - k))
        fewer = cells[:, unstable] if 2 * k <= n else kept
        below = (fewer <= every[1:, :, None]).mean(axis=2)
        divergence = rel_entr(below, levels) + rel_entr(1 - below, 1 - levels)
        surprise = np.vstack([shift[0] ** 2 / (2 * variance), fewer.shape[1] * divergence])
        beyond_chance = (surprise > np.log(2 * shift.size / _FALSE_ALARMS)) | np.isinf(shift)
        size = np.where(matters & beyond_chance, shift / band, 0)
    if not size.any():
        return None
    row, cell = np.unravel_index(size.argmax(), size.shape)
    figure = f"{QUANTILES[row - 1]:.0%} quantile" if row else "mean"
    return int(cell), figure, every[row, cell], stable[row, cell]


def _band(figures: Array) -> Array:
    return figures[1 + QUANTILES.index(0.84)] - figures[1 + QUANTILES.index(0.16)]


def _figures(cells: Array) -> Array:
    """The mean and then the quantiles, (6, c). One sort is quicker than `np.quantile`."""
    ranks = np.round(np.array(QUANTILES) * (cells.shape[1] - 1)).astype(int)
    return np.vstack([cells.mean(axis=1), np.sort(cells, axis=1)[:, ranks].T])
