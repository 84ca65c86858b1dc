"""Whether a result's chains have converged: each variable's statistics, and its worst element."""

import math
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..kernels.arrays import Array, batches
from ..kernels.convergence import convergence_statistics, normal_scores
from .layout import DIMS

MAX_R_HAT = 1.05
MIN_ESS = 100
_SEGMENTS = 8
MIN_DRAWS = 2 * _SEGMENTS
#: What is nearly always 0 or 1 says little of convergence. Its coefficient or its path says more.
INDICATORS = ("included", "cov_included", "outlier_scale", "drifts")
# Advice aims well past the limits, since a chain that is too short overstates its effective size.
_AMPLE_R_HAT, _AMPLE_ESS = 1.01, 400
_SMALL, _MODERATE, _LARGE = 2e5, 3e6, 2e7  # values in a variable; ten million take a second
_SAMPLED = 2e6
_NEAR = 0.25
_SUSPECTS = 24  # of each variable
_SCREENED_DRAWS = 16  # of each segment


class Element(NamedTuple):
    """One scalar of a variable, with its flat `position` there."""

    label: str
    position: int
    r_hat: float
    ess_bulk: float
    ess_tail: float

    @property
    def failures(self) -> list[str]:
        found = [f"R-hat {self.r_hat:.3f}, above {MAX_R_HAT}"] * (self.r_hat > MAX_R_HAT)
        for part, size in (("bulk", self.ess_bulk), ("tails", self.ess_tail)):
            if size < MIN_ESS:
                return [*found, f"{size // 1:.0f} effective draws in the {part}, under {MIN_ESS}"]
        return found

    @property
    def badness(self) -> float:
        return float(_badness(np.array(self[2:])))

    @property
    def lengthening(self) -> float:
        """How many times as long the chains should be. Infinite if they are stuck apart."""
        by_r_hat = (self.r_hat**2 - 1) / (_AMPLE_R_HAT**2 - 1)
        return max(2, by_r_hat, _AMPLE_ESS / min(self.ess_bulk, self.ess_tail))

    def __str__(self) -> str:
        size = min(self.ess_bulk, self.ess_tail)
        figures = f"R-hat {self.r_hat:.2f} and {size:.0f} effective draws"
        return f"{self.label} has {', and '.join(self.failures) or figures}"


class Verdict(NamedTuple):
    """A variable's largest R-hat and smallest effective sizes. All are NaN if nothing varies."""

    r_hat: float = math.nan
    ess_bulk: float = math.nan
    ess_tail: float = math.nan
    worst: Element | None = None


def _badness(figures: Array) -> Array:
    """How far R-hat and the two sizes, (3, ...), have come towards a limit. Above 1 they fail."""
    return np.fmax((figures[0] - 1) / (MAX_R_HAT - 1), MIN_ESS / figures[1:].min(axis=0))


def flat_draws(variable: xr.DataArray) -> Array:
    """(chain, draw, element)."""
    values = variable.transpose("chain", "draw", ...).values
    return values.reshape(*values.shape[:2], -1)


def element_label(
    variable: xr.DataArray, position: int, text: Callable[[str, str], str] = lambda _, label: label
) -> str:
    """As "coefs[1, gdp, tbill]", for a flat `position`. `text` rewords a dimension's label."""
    own = variable.transpose("chain", "draw", ...)
    places = zip(own.dims[2:], np.unravel_index(position, own.shape[2:]), strict=True)
    texts = [text(str(dim), str(own.get_index(dim).astype(str)[at])) for dim, at in places]
    return f"{own.name}[{', '.join(texts)}]" if texts else str(own.name)


def is_large(variable: xr.DataArray) -> bool:
    """Whether judging every element would take many seconds. No hyperparameter counts as large."""
    return variable.name in DIMS and variable.size > _LARGE and variable.sizes["draw"] >= MIN_DRAWS


def judge(variable: xr.DataArray, screened: bool = False) -> Verdict:
    """Of all elements, or if `screened` of those that a cheap statistic suspects most."""
    draws = flat_draws(variable)
    positions = np.arange(draws.shape[2])
    if screened:
        positions = _suspects(draws)
        draws = draws[..., positions]
    figures = convergence_statistics(draws)
    if np.isnan(figures).all():
        return Verdict()
    at = np.nanargmax(_badness(figures))
    label = element_label(variable, positions[at])
    worst = Element(label, int(positions[at]), *figures[:, at].tolist())
    return Verdict(np.nanmax(figures[0]), np.nanmin(figures[1]), np.nanmin(figures[2]), worst)


def worst_element(draws: xr.Dataset) -> Element | None:
    """Of all but the indicators, given `MIN_DRAWS` draws a chain. None if nothing varies.

    An array is screened first, and a moderate one is then judged whole if a suspect nears a limit.
    """
    found = []
    for name, variable in draws.data_vars.items():
        if name not in INDICATORS:
            screened = name in DIMS and variable.size > _SMALL
            worst = judge(variable, screened).worst
            if screened and worst and worst.badness > _NEAR and variable.size <= _MODERATE:
                worst = judge(variable).worst
            found += [worst] if worst else []
    return max(found, key=lambda each: each.badness, default=None)


def shortfall(draws: xr.Dataset, r_hat: float, ess: float) -> float:
    """Roughly how many times as long the chains must be to meet these aims. At most 1 if they do.

    The small variables come first, and the first to fail settles it. Of a large one, the suspects
    are judged, and evenly spread elements.
    """
    most = 0.0
    for name in sorted(
        draws.data_vars.keys() - INDICATORS, key=lambda name: (draws[name].size, name)
    ):
        values = flat_draws(draws[name])
        if values.size > _MODERATE:
            spread = np.arange(
                0, values.shape[2], _odd_step(values.size / _SAMPLED, draws[name].shape)
            )
            values = values[..., np.union1d(spread, _suspects(values))]
        figures = convergence_statistics(values)
        times = np.fmax((figures[0] - 1) / (r_hat - 1), ess / figures[1:].min(axis=0))
        if (most := max(most, np.nanmax(times, initial=0))) > 1:
            break
    return most


def _odd_step(least: float, shape: tuple[int, ...]) -> int:
    """One that reaches every position along the last dimension."""
    return next(step for step in count(math.ceil(least)) if math.gcd(step, shape[-1]) == 1)


def _suspects(draws: Array) -> Array:
    """The elements whose ranks differ most, in level or in spread, between parts of the chains."""
    chains, length = len(draws), draws.shape[1] // _SEGMENTS
    within = np.unique(np.linspace(0, length, _SCREENED_DRAWS, endpoint=False).astype(int))
    rows = (length * np.arange(_SEGMENTS)[:, None] + within).ravel()
    shares = np.empty(draws.shape[2])
    for batch in batches(len(shares), chains * len(rows)):
        thinned = draws[:, rows, batch].reshape(chains * _SEGMENTS, len(within), -1)
        scores = normal_scores(np.ascontiguousarray(np.moveaxis(thinned, -1, 0), dtype=float))
        level, spread = (
            each.mean(axis=2).var(axis=1) / each.var(axis=(1, 2)).clip(1e-9)
            for each in (scores, np.abs(scores))
        )
        shares[batch] = np.maximum(level, spread)
    return np.sort(np.argsort(shares)[-_SUSPECTS:])
