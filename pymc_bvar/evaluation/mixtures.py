"""A VAR's predictive density as a mixture of normals, one for each draw, and its scores."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import erf, ndtr

from ..dynamics.shock_density import student_log_density
from ..dynamics.system import Dynamics
from ..forecasting.floors import censored_mean
from ..kernels.arrays import Array, batches
from . import censoring
from .censoring import Floor

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2
_MAX_SQUARED_DISTANCE = 1e300


class Normals(NamedTuple):
    """n equally likely normal forecasts of k series at h horizons, and their share of a mixture."""

    mean: Array  # (n, h, k)
    variance: Array  # (n, h, k)
    joint: Array  # (n, h): the log density of the outcomes together, of those that are known
    weight: float = 1.0
    first_step: Array | None = None  # (n, k): each series' log density, where it is not normal
    floor: Floor | None = None  # (h, k): then the normals are those of the shadow rates

    @property
    def reported_mean(self) -> Array:
        return (
            self.mean
            if self.floor is None
            else censored_mean(self.mean, self.variance, *self.floor)
        )


class Scores(NamedTuple):
    """NaN wherever the outcome is."""

    forecast_mean: Array  # (h, k)
    log_score: Array  # (h, k)
    crps: Array  # (h, k)
    pit: Array  # (h, k)
    joint_log_score: Array  # (h,)


def var_normals(
    dynamics: Callable[[slice], Dynamics],
    draws: int,
    readout: Array,
    actual: Array,
    floor: Floor | None = None,
) -> Normals:
    """Of `readout` (k, m) y, from each batch's `dynamics`. `actual` (h, k) enters `joint` alone."""
    mean, variance, joint, *_ = part = no_normals(draws, *actual.shape)
    known, rng = ~np.isnan(actual), np.random.default_rng(0)
    # An explosive draw may overflow, and then has no density anywhere.
    with np.errstate(over="ignore", invalid="ignore"):
        for batch in batches(draws, max(dynamics(slice(1)).coefs.size, len(actual) * readout.size)):
            mean[batch], cov = dynamics(batch).moments(readout, len(actual))
            variance[batch] = np.diagonal(cov, 0, 2, 3)
            errors = np.nan_to_num(actual) - mean[batch]
            joint[batch] = _log_density(errors, cov)
            for step in np.flatnonzero(known.any(axis=1) & ~known.all(axis=1)):
                own = known[step]
                joint[batch, step] = _log_density(
                    errors[:, step, own], cov[:, step, own][:, :, own]
                )
            if floor is None:
                continue
            for step in np.flatnonzero(floor.reaches(actual).any(axis=1)):
                own = known[step]
                joint[batch, step] = censoring.joint_log_density(
                    mean[batch, step][:, own],
                    cov[:, step, own][:, :, own],
                    floor.at(step, own).of(batch),
                    actual[step, own],
                    rng,
                )
    joint[:, ~known.any(axis=1)] = np.nan
    return part._replace(floor=floor)


def no_normals(draws: int, horizons: int, series: int) -> Normals:
    """NaN throughout, to be filled wherever there is a forecast."""
    mean, variance = np.full((2, draws, horizons, series), np.nan)
    return Normals(mean, variance, np.full((draws, horizons), np.nan))


def conditional_normals(
    moments: Iterable[tuple[Array, Array]],
    draws: int,
    wanted: Array,
    actual: Array,
    floor: Floor | None = None,
) -> Normals:
    """From each draw's mean (r,) and covariance root (·, r) of the `wanted` (h, k) cells.

    The joint density is that of the outcomes in `actual` (h, k) that are not NaN.
    """
    part, steps, outcomes = no_normals(draws, *actual.shape), np.nonzero(wanted)[0], actual[wanted]
    joint = {h: np.flatnonzero((steps == h) & ~np.isnan(outcomes)) for h in set(steps.tolist())}
    covs = {h: np.empty((draws, len(own), len(own))) for h, own in joint.items() if len(own)}
    mean, variance = np.empty((2, draws, len(steps)))
    for draw, (own_mean, root) in enumerate(moments):
        mean[draw], variance[draw] = own_mean, np.einsum("qr,qr->r", root, root)
        for h, cov in covs.items():
            cov[draw] = root[:, joint[h]].T @ root[:, joint[h]]
    part.mean[:, wanted], part.variance[:, wanted] = mean, variance
    for h, cov in covs.items():
        part.joint[:, h] = _log_density((outcomes - mean)[:, joint[h]], cov)
        own = wanted[h] & ~np.isnan(actual[h])
        if floor is not None and floor.reaches(actual)[h, own].any():
            part.joint[:, h] = censoring.joint_log_density(
                part.mean[:, h, own],
                cov,
                floor.at(h, own),
                actual[h, own],
                np.random.default_rng(0),
            )
    return part._replace(floor=floor)


def with_student_first_step(part: Normals, scale: Array, dof: Array, actual: Array) -> Normals:
    """`part` with the multiplier integrated out of its one-step log densities.

    Far in the tails, few simulated multipliers are large enough to count. `scale` is (n, k, k),
    `dof` (n, 1) and `actual` (h, k).
    """
    if part.floor is not None and part.floor.reaches(actual)[0].any():
        return part
    errors = (actual[0] - part.mean[:, 0])[:, None]
    single = [
        student_log_density(errors[:, :, [i]], scale[:, i, i, None, None], dof)
        for i in range(actual.shape[1])
    ]
    joint, own = part.joint.copy(), ~np.isnan(actual[0])
    if own.any():
        joint[:, :1] = student_log_density(errors[:, :, own], scale[:, own][:, :, own], dof)
    return part._replace(joint=joint, first_step=np.hstack(single))


def _log_density(errors: Array, cov: Array) -> Array:
    """log N(errors (..., k) | 0, cov (..., k, k))."""
    k = errors.shape[-1]
    # With the errors as a further row, Cholesky's last row is the triangular solve, which NumPy
    # does not offer for a stack of matrices.
    bordered = np.empty((*errors.shape[:-1], k + 1, k + 1))
    bordered[..., :k, :k], bordered[..., k, k] = cov, _MAX_SQUARED_DISTANCE
    bordered[..., k, :k] = bordered[..., :k, k] = errors
    try:
        factor = np.linalg.cholesky(bordered)
        shocks, scales = factor[..., k, :k], np.diagonal(factor, 0, -2, -1)[..., :k]
    except np.linalg.LinAlgError:
        shocks, scales = _whitened_by_eigh(errors, cov)
    density = -(shocks**2 / 2 + np.log(scales)).sum(axis=-1) - k * _LOG_ROOT_TWO_PI
    return np.where(np.isnan(density), -np.inf, density)


def _whitened_by_eigh(errors: Array, cov: Array) -> tuple[Array, Array]:
    """Shocks and scales (..., k) where one explosive root swamps the rest of a covariance."""
    sd = np.sqrt(np.diagonal(cov, 0, -2, -1))
    correlation = np.nan_to_num(cov / sd[..., None] / sd[..., None, :], posinf=0, neginf=0)
    values, vectors = np.linalg.eigh(correlation)
    roots = np.sqrt(np.maximum(values, np.finfo(float).eps * sd.shape[-1]))
    return ((errors / sd)[..., None, :] @ vectors)[..., 0, :] / roots, roots * sd


def mixture_scores(parts: Sequence[Normals], actual: Array, u: Array | float = 0.5) -> Scores:
    """The scores of a mixture whose weights sum to 1, for outcomes (h, k).

    The PIT of an outcome at a stated bound counts the share `u` (h, k) of the mass there.
    """
    mean, pit, distance = (np.zeros(actual.shape) for _ in range(3))
    single, joint = [], []
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        for part in parts:
            sd = np.sqrt(part.variance)
            z = (actual - part.mean) / sd
            below, exponent = ndtr(z), -(z**2) / 2 - _LOG_ROOT_TWO_PI
            mean += part.weight * part.reported_mean.mean(axis=0)
            distance += part.weight * (sd * (z * (2 * below - 1) + 2 * np.exp(exponent))).mean(0)
            log_densities = exponent - np.log(sd)
            if part.floor is not None:
                below = censoring.probability_below(part.mean, sd, part.floor, actual, u)
                log_densities = np.logaddexp(
                    *censoring.log_densities(part.mean, sd, part.floor, actual)
                )
            pit += part.weight * below.mean(axis=0)
            if part.first_step is not None:
                log_densities[:, 0] = part.first_step
            single.append(np.log(part.weight) + _log_mean_exp(log_densities))
            joint.append(np.log(part.weight) + _log_mean_exp(part.joint))
        crps = distance - _mean_absolute_difference(parts) / 2
        _censor_crps(crps, parts, actual)
        return Scores(mean, np.logaddexp.reduce(single), crps, pit, np.logaddexp.reduce(joint))


def _censor_crps(crps: Array, parts: Sequence[Normals], actual: Array) -> None:
    """Replace it wherever some part has a floor, for which there is no closed form."""
    if all(part.floor is None for part in parts):
        return
    floors = [part.floor or Floor.none(*part.mean.shape) for part in parts]
    bounded = np.any([np.isfinite(floor.centre) for floor in floors], axis=0)
    for h, j in np.argwhere(bounded & ~np.isnan(crps)).tolist():
        samples = [
            censoring.lattice(part.mean[:, h, j], np.sqrt(part.variance[:, h, j]), floor.at(h, j))
            for part, floor in zip(parts, floors, strict=True)
        ]
        crps[h, j] = censoring.sample_crps(samples, [x.weight for x in parts], actual[h, j])


def _log_mean_exp(values: Array) -> Array:
    top = np.nan_to_num(values.max(axis=0), neginf=0)
    return top + np.log(np.exp(values - top).mean(axis=0))


def _mean_absolute_difference(parts: Sequence[Normals]) -> Array:
    """E|X − X'| (h, k) for two independent draws of the mixture.

    It is exact for each pair of normals (Grimit, Gneiting, Berrocal and Johnson 2006). Each draw
    is paired with one half a chain away, which is unbiased and costs n terms in place of n².
    """
    total = np.zeros(parts[0].mean.shape[1:])
    for i, a in enumerate(parts):
        for j, b in enumerate(parts[: i + 1]):
            count = np.arange(max(len(a.mean), len(b.mean)))
            left, right = count % len(a.mean), (count + len(b.mean) // 2) % len(b.mean)
            gap = a.mean[left] - b.mean[right]
            scale = np.sqrt(2 * (a.variance[left] + b.variance[right]))
            z = gap / scale
            pairs = gap * erf(z) + scale * np.exp(-(z**2)) / np.sqrt(np.pi)
            total += (1 if i == j else 2) * a.weight * b.weight * pairs.mean(axis=0)
    return total
