"""The distribution of the larger of a normal shadow rate S and an independent normal floor F.

Its distribution function is the product of theirs. A stated bound is a floor without variance. It
has a point mass, whose log is the score of any value at or below it, as in the likelihood.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from ..kernels.arrays import Array

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2
_REACH = 8  # standard deviations, beyond which a floor does not matter to a value
_POINTS = 2**14  # of a lattice, by which a part stands in the CRPS


class Floor(NamedTuple):
    """The floors' `centre` (…, k), which is −∞ for a series without one, and `sd` (n, …, k)."""

    centre: Array
    sd: Array

    @classmethod
    def none(cls, draws: int, *shape: int) -> "Floor":
        return cls(np.full(shape, -np.inf), np.zeros((draws, *shape)))

    def of(self, draws: slice) -> "Floor":
        return self._replace(sd=self.sd[draws])

    def at(self, *where: Any) -> "Floor":
        return Floor(self.centre[where], self.sd[:, *where])

    def reaches(self, values: Array) -> Array:
        return values <= self.centre + _REACH * self.sd.max(axis=0)

    def log_terms(self, values: Array) -> tuple[Array, Array]:
        """The log of P(F < value), and of F's density there."""
        with np.errstate(divide="ignore", invalid="ignore"):
            z = (values - self.centre) / self.sd
            hard, above = self.sd == 0, np.where(values > self.centre, 0, -np.inf)
            mass = np.where(values > self.centre, -np.inf, 0)
            return np.where(hard, above, log_ndtr(z)), np.where(hard, mass, _log_pdf(z, self.sd))

    def seen(self, values: Array) -> Array:
        """How far up a shadow rate may lie behind these values."""
        return np.where(self.sd.any(axis=0), values, np.maximum(values, self.centre))


def _log_pdf(z: Array, sd: Array) -> Array:
    return -(z**2) / 2 - _LOG_ROOT_TWO_PI - np.log(sd)


def log_densities(mean: Array, sd: Array, floor: Floor, values: Array) -> tuple[Array, Array]:
    """The two terms of the log density: where the value is the shadow rate, and the floor."""
    z, (under, on) = (floor.seen(values) - mean) / sd, floor.log_terms(values)
    return _log_pdf(z, sd) + under, log_ndtr(z) + on


def probability_below(
    mean: Array, sd: Array, floor: Floor, values: Array, u: Array | float
) -> Array:
    """The PIT. At a point mass it counts the share `u` of it, and so is uniform if `u` is."""
    under = np.where(
        (floor.sd == 0) & (values == floor.centre), u, np.exp(floor.log_terms(values)[0])
    )
    return np.exp(log_ndtr((values - mean) / sd)) * under


def joint_log_density(
    mean: Array, cov: Array, floor: Floor, values: Array, rng: np.random.Generator
) -> Array:
    """(n,) of `values` (k,), for shadow rates of this `mean` (n, k) and `cov` (n, k, k).

    Each series is taken given those before it, and those near a floor come last. Where there are
    several, the earlier ones' shadow rates are drawn, which leaves the density unbiased.
    """
    total, mean, cov = np.zeros(len(mean)), mean.copy(), cov.copy()
    for j in np.argsort(floor.reaches(values), kind="stable"):
        own, sd = floor.at(j), np.sqrt(cov[:, j, j])
        above, on = log_densities(mean[:, j], sd, own, values[j])
        total += (density := np.logaddexp(above, on))
        z = (own.seen(values[j]) - mean[:, j]) / sd
        hidden, share = np.log1p(-rng.random((2, len(z))))
        z = np.where(hidden < on - density, ndtri_exp(share + log_ndtr(z)), z)
        effects = cov[:, j] / sd[:, None]
        mean += effects * z[:, None]
        cov -= effects[:, None] * effects[:, :, None]
    return np.where(np.isnan(total), -np.inf, total)


def lattice(mean: Array, sd: Array, floor: Floor) -> Array:
    """Evenly spread values of one cell's mixture, whose components are (n,)."""
    each = max(1, _POINTS // len(mean))
    steps = np.arange(1, each * len(mean) + 1).reshape(-1, each).T
    shadow, moves = (ndtri(steps * turn % 1) for turn in (np.sqrt(1.25) - 0.5, np.sqrt(2)))
    return np.maximum(mean + sd * shadow, floor.centre + floor.sd * moves).ravel()


def sample_crps(samples: Sequence[Array], weights: Sequence[float], outcome: float) -> float:
    """Of a mixture of samples with these weights."""
    values = np.concatenate(samples)
    shares = np.concatenate(
        [np.full(len(x), w / len(x)) for x, w in zip(samples, weights, strict=True)]
    )
    order = values.argsort()
    values, shares = values[order], shares[order]
    middle = shares.cumsum() - shares / 2
    return float(2 * shares * ((values > outcome) - middle) @ (values - outcome))
