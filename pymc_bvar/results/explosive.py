"""Explosive draws: leaving them out, and whether they ruin a forecast."""

import numpy as np

from ..dynamics.stability import explosive
from ..exceptions import ModelError, mention, notify, spelt
from ..kernels.arrays import Array
from ..runtime import one_blas_thread
from .layout import PRIOR
from .quantiles import quantiles_of
from .view import Fit

_RUINED = 1000  # times the range of a series' history, by which its 68% band may leave it
_WIDER = 2  # times, from which explosive draws are what makes a 90% band
_STRAYED = 5  # times the range of a series' history, for a 90% band under drift
_FEWEST_STABLE = 20  # draws that give a 90% band to compare with


class RuinedForecast(ModelError):
    """Explosive draws have made a forecast's median or its inner band."""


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
            f"Every draw is explosive, so {spelt('stable_only')} leaves none. Transform trending "
            "series to growth rates, or keep all draws."
        )
    if unstable.any():
        mention(f"{_count(unstable)}, and are left out.")


def stable_fit(fit: Fit) -> Fit:
    """The fit without its explosive draws, as one chain."""
    with one_blas_thread():
        unstable = explosive(fit.draws("coefs"), fit.sd)
    report_left_out(unstable)
    return Fit(fit.selected(np.flatnonzero(~unstable)))


def _bands(fit: Fit, paths: Array) -> tuple[list[int], Array, Array]:
    """The steps to judge, their bands' ends (4, ·, m), and the range (m,) of the history."""
    # An explosion grows with the horizon, but a condition may pin the last step.
    steps = sorted({(paths.shape[1] - 1) // 2, paths.shape[1] - 1})
    usual = np.fmax(np.nanmax(fit.means, axis=0) - np.nanmin(fit.means, axis=0), fit.sd)
    return steps, quantiles_of(paths[:, steps], [0.05, 0.16, 0.84, 0.95]), usual


def check_influence(fit: Fit, paths: Array, unstable: Array) -> None:
    """Refuse paths (n, steps, m) whose medians or bands explosive draws have ruined."""
    if fit.method == PRIOR or not unstable.any():
        return
    steps, (lowest, *inner, highest), usual = _bands(fit, paths)
    centre = (np.nanmin(fit.means, axis=0) + np.nanmax(fit.means, axis=0)) / 2
    reach, kept = np.abs(np.array(inner) - centre).max(axis=0), paths[:, steps][~unstable]
    # Where the stable draws go as far, as to a scenario's own values, the others are not to blame.
    limit = np.fmax(_RUINED * usual, _WIDER * np.abs(kept - centre).max(axis=0, initial=0))
    remedy = (
        "Transform trending series to growth rates, tighten the prior, or ask for fewer "
        f"{spelt('steps')}."
    )
    remedy += f" Or leave those draws out with {spelt('stable_only')}." * bool(len(kept))
    for step, column in np.argwhere(~(reach <= limit))[:1]:
        raise RuinedForecast(
            f"{_count(unstable)}, and ruin the forecast of {fit.series[column]!r}: by step "
            f"{steps[step] + 1} its 68% band lies over {_RUINED:,} times the range of its history "
            f"away. {remedy}"
        )
    if len(kept) >= _FEWEST_STABLE:
        stable = np.ptp(quantiles_of(kept, [0.05, 0.95]), axis=0)
    else:  # a random walk whose steps are as wide as the whole history
        stable = usual * np.sqrt(np.add(steps, 1))[:, None]
    # A band of less than the history's own spread is harmless, as is a hard condition's.
    for step, column in np.argwhere(~(highest - lowest <= _WIDER * np.fmax(stable, fit.sd)))[:1]:
        notify(
            f"{_count(unstable)}, and make the 90% band of {fit.series[column]!r} over {_WIDER} "
            f"times as wide by step {steps[step] + 1}. {remedy}"
        )


def check_drift(fit: Fit, paths: Array) -> None:
    """A draw that is stable today may drift into an explosion, which `stable_only` cannot know."""
    if not fit.drifts or fit.method == PRIOR:
        return
    steps, (lowest, low, high, highest), usual = _bands(fit, paths)
    remedy = f"Ask for fewer {spelt('steps')}, or give TimeVarying a smaller drift."
    for step, column in np.argwhere(~(high - low <= _RUINED * usual))[:1]:
        raise ModelError(
            f"The coefficients' drift ruins the forecast of {fit.series[column]!r}: by step "
            f"{steps[step] + 1} its 68% band is over {_RUINED:,} times as wide as its history. "
            f"{remedy}"
        )
    for step, column in np.argwhere(~(highest - lowest <= _STRAYED * usual))[:1]:
        notify(
            f"As the coefficients drift, the 90% band of {fit.series[column]!r} is over {_STRAYED} "
            f"times as wide as its history by step {steps[step] + 1}. {remedy}"
        )


def _count(unstable: Array) -> str:
    return f"{unstable.sum():,} of {len(unstable):,} draws are explosive"
