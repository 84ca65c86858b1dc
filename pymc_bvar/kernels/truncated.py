"""A normal vector with ceilings, by exact Hamiltonian Monte Carlo (Pakman and Paninski 2014).

Give x ~ N(μ, Σ) a velocity a ~ N(0, Σ). It then moves as μ + (x − μ) cos t + a sin t, and at a
ceiling it is reflected, in the metric of Σ⁻¹. Both keep energy and volume and can be reversed, so
the end of the path has the truncated distribution if its start has, with no Metropolis test.

After a quarter of a turn a free path is at μ + a, an independent draw. A reflection at entry j adds
a multiple of Σ's column j to that. So the path is followed in the bounded entries alone, however
many others there are, and its end is μ + a + Σ λ for the `pushes` λ of the ceilings.
"""

import math

import numpy as np

from .arrays import Array
from .compiled import kernel, leaf

_MAX_REFLECTIONS = 10_000  # for each bounded entry


@kernel
def follow_path(
    band: Array, bounded: Array, room: Array, mean: Array, velocity: Array, pushes: Array
) -> bool:
    """Add λ to `pushes` (q,) for a path from x = 0, and say whether it came to its end.

    `band` (q, ·) holds L[a + i, a] at [a, i], with Σ⁻¹ = LL'. The n ascending entries `bounded`
    may rise by `room` (n,). `mean` and `velocity` are (q,).
    """
    n = len(bounded)
    x, a, ceiling = np.empty(n), np.empty(n), np.empty(n)
    columns, work = np.empty((n, n)), np.empty(len(band))
    for i, entry in enumerate(bounded):
        x[i], a[i], ceiling[i] = -mean[entry], velocity[entry], room[i] - mean[entry]
        columns[i, i] = 0.0  # until it is solved
    cos_left, sin_left = 0.0, 1.0
    for _ in range(_MAX_REFLECTIONS * n):
        j, tangent = _next_ceiling(x, a, ceiling, sin_left / (1 + cos_left))
        if j < 0:
            return True
        if not columns[j, j]:
            _solve_column(band, bounded, j, work, columns[j])
        cos, sin = (1 - tangent**2) / (1 + tangent**2), 2 * tangent / (1 + tangent**2)
        cos_left, sin_left = cos_left * cos + sin_left * sin, sin_left * cos - cos_left * sin
        impulse = -2 * (a[j] * cos - x[j] * sin) / columns[j, j]
        pushes[bounded[j]] += impulse * sin_left
        for i in range(n):
            x[i], a[i] = x[i] * cos + a[i] * sin, a[i] * cos - x[i] * sin + impulse * columns[j, i]
    return False


@leaf
def _next_ceiling(x: Array, a: Array, ceiling: Array, limit: float) -> tuple[int, float]:
    """The entry that first meets its ceiling, and τ = tan(t / 2) then; -1 if none before `limit`.

    x cos t + a sin t = c is the quadratic (c + x) τ² − 2 a τ + (c − x) = 0.
    """
    first = -1
    for i in range(len(x)):
        gap, square = max(ceiling[i] - x[i], 0.0), ceiling[i] + x[i]
        discriminant = a[i] ** 2 - square * gap
        if discriminant > 0 and (a[i] > 0 or square < 0):
            root = math.sqrt(discriminant)
            tangent = gap / (a[i] + root) if a[i] > 0 else (a[i] - root) / square
            if tangent < limit:
                first, limit = i, tangent
    return first, limit


@leaf
def _solve_column(band: Array, bounded: Array, j: int, work: Array, column: Array) -> None:
    """Set `column` (n,) to the covariances of the bounded entry j with each of them."""
    q, width = band.shape
    for row in range(q):
        work[row] = row == bounded[j]
    for row in range(bounded[j], q):
        value = work[row] = work[row] / band[row, 0]
        for i in range(1, min(width, q - row)):
            work[row + i] -= band[row, i] * value
    for row in range(q - 1, bounded[0] - 1, -1):
        value = work[row]
        for i in range(1, min(width, q - row)):
            value -= band[row, i] * work[row + i]
        work[row] = value / band[row, 0]
    for i in range(len(bounded)):
        column[i] = work[bounded[i]]
