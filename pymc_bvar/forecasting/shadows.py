"""The shadow rates behind the values at the floor, given all that is known of the future.

Given a draw and its `Future`, the latest shadow rates of the sample and those of the later values
at the floor are jointly normal with the other conditions. Given those, they are a normal with
ceilings, which is drawn by exact Hamiltonian Monte Carlo from its mode. From there on they count as
known, and all else is normal again. Earlier shadow rates stay as the draw has them.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from ..data.incomplete.interest_rates import DEPTH_SD
from ..data.incomplete.vintage import Vintage
from ..dynamics.conditioning import Conditions
from ..kernels.arrays import Array
from ..specification.spec import rows_a_year
from .conditions import Scenario
from .future import Future
from .smoothing import Shadows, Smoother, WeightedSum

_ROWS = 16  # of the sample, whose shadow rates are drawn again
_TRAJECTORIES = 12  # each leaves at most two thirds of the start's lack of energy


def draw_shadows(
    vintage: Vintage,
    future: Future,
    rng: np.random.Generator,
    stated: Conditions | None = None,
    at_floor: Array | None = None,
) -> Shadows:
    """Given what `vintage` has published, and `stated` conditions, some of them `at_floor`.

    The shadow rate of a soft condition includes its noise.
    """
    fit = future.fit
    held = Shadows.of(fit, vintage)
    vintage = vintage.through(max(vintage.raw.last_valid_index(), fit.index[-1]))
    if not fit.lower_bound or (stated is None and vintage.index[-1] == fit.index[-1]):
        return held
    skipped = fit.index.get_loc(vintage.index[0])
    cells, end = vintage.cells.to_numpy(), len(fit.index) - skipped
    latest = len(fit.index) - held.rows
    again = (latest <= max(_ROWS, fit.lags)) & (latest <= fit.lags).any()
    free = (cells <= fit.bounds) & (np.arange(len(cells)) >= end)[:, None]
    free[held.rows[again] - skipped, held.columns[again]] = True
    held, (rows, columns) = held.select(~again), np.nonzero(free)
    ceilings, noise = fit.ceilings(cells)[free], np.zeros(len(rows))
    sums, values, sd = [], np.empty(0), np.empty(0)
    if stated is not None and at_floor is not None:
        steps = stated.weights[at_floor].argmax(axis=1) - stated.before
        rows, columns = np.r_[rows, end + steps], np.r_[columns, stated.series[at_floor]]
        ceilings = np.r_[ceilings, stated.values[at_floor]]
        noise = np.r_[noise, stated.sd[at_floor]]
        equal = zip(stated.series[~at_floor], stated.weights[~at_floor], strict=True)
        sums = [WeightedSum(j, end - stated.before, weights) for j, weights in equal]
        values, sd = stated.values[~at_floor], stated.sd[~at_floor]
    if not len(rows):
        return held
    if fit.bound_is_estimated:
        # As in the fit, each shadow rate of the sample is read at its ceiling with a wide error.
        past = rows < end
        sums += [WeightedSum(j, t, np.ones(1)) for t, j in np.argwhere(free[:end])]
        values = np.r_[values, ceilings[past]]
        sd = np.r_[sd, np.full(past.sum(), DEPTH_SD * np.sqrt(rows_a_year(fit.freq)))]
    hidden = replace(vintage, raw=vintage.raw.mask(np.pad(free, ((vintage.lost, 0), (0, 0)))))
    hidden = hidden.extended(future.periods[: 0 if stated is None else stated.steps])
    sums += [WeightedSum(j, t, np.ones(1)) for t, j in zip(rows, columns, strict=True)]
    drawn, r, spread = np.empty((fit.n_draws, len(rows))), len(values), np.diag(np.r_[sd, noise])
    for draw, (mean, root) in enumerate(Smoother(fit, hidden, sums, future, held).moments()):
        upper = np.linalg.qr(np.vstack([root, spread]), mode="r")
        if r:
            mean[r:] += lapack.dtrtrs(upper[:r, :r], values - mean[:r], trans=1)[0] @ upper[:r, r:]
        drawn[draw] = mean[r:] + below_ceilings(upper[r:, r:], ceilings - mean[r:], rng)
    found = Shadows(rows + skipped, columns, drawn)
    return Shadows(*(np.hstack(pair) for pair in zip(held, found, strict=True)))


def scenario_shadows(
    future: Future, scenario: Scenario, told: Array, rng: np.random.Generator
) -> tuple[Shadows, Array]:
    """Given the conditions that are `told` (r,), and how far (n, r) they lie below each value."""
    fit, linear = future.fit, scenario.linear
    slack, own = np.zeros((fit.n_draws, len(told))), told & ~linear.published
    if not fit.lower_bound:
        return Shadows.of(fit), slack
    stated = linear.select(own) if own.any() else None
    shadows = draw_shadows(fit.vintage, future, rng, stated, scenario.at_floor[own])
    rows = len(fit.index) + linear.weights.argmax(axis=1) - linear.before
    for at in np.flatnonzero(scenario.at_floor & told):
        cell = (shadows.rows == rows[at]) & (shadows.columns == linear.series[at])
        slack[:, at] = linear.values[at] - shadows.values[:, cell.argmax()]
    return shadows, slack


def below_ceilings(upper: Array, ceilings: Array, rng: np.random.Generator) -> Array:
    """A draw of N(0, U'U) given that it is below `ceilings`. U (k, k) is `upper` triangular."""
    from ..kernels.truncated import follow_path

    k = len(ceilings)
    velocities = rng.standard_normal((_TRAJECTORIES + 1, k)) @ upper
    if (passed := (velocities <= ceilings).all(axis=1)).any():
        return velocities[passed.argmax()]
    inverse, cov = lapack.dtrtri(upper)[0], upper.T @ upper
    x = np.minimum(ceilings - nnls(inverse.T, ceilings @ inverse, maxiter=30 * k)[0], ceilings)
    # In the reverse order the inverse is the precision's lower Cholesky factor.
    band, (i, a) = np.zeros((k, k)), np.tril_indices(k)
    band[a, i - a], entries = inverse[::-1, ::-1][i, a], np.arange(k)
    for velocity in rng.standard_normal((_TRAJECTORIES, k)) @ upper:
        pushes, reversed_ = np.zeros(k), np.array([ceilings - x, -x, velocity])[:, ::-1].copy()
        if follow_path(band, entries, *reversed_, pushes):
            x = np.minimum(velocity + cov @ pushes[::-1], ceilings)
    return x
