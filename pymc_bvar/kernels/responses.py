"""How a VAR passes impulses on. Throughout, `coefs` is (n, p, m, m)."""

import numpy as np

from .arrays import Array
from .stability import side_by_side


def respond(coefs: Array, impact: Array, steps: int, out: Array | None = None) -> Array:
    """Responses (n, steps + 1, m, k) to the impulses `impact` (n, m, k), from horizon 0."""
    n, m, k = impact.shape
    path = np.empty((n, steps + 1, m, k)) if out is None else out
    rows = side_by_side(coefs[:, ::-1])
    path[:, 0] = impact
    for now in range(1, steps + 1):
        np.matmul(*_lagged(rows, path, now), out=path[:, now])
    return path


def propagate(coefs: Array, forcing: Array) -> Array:
    """Turn each column of `forcing` (n, t, m, k), in place, into the path that it drives from 0."""
    rows = side_by_side(coefs[:, ::-1])
    for now in range(1, forcing.shape[1]):
        forcing[:, now] += np.matmul(*_lagged(rows, forcing, now))
    return forcing


def _lagged(rows: Array, path: Array, now: int) -> tuple[Array, Array]:
    """The part of [A_p … A_1] that has a past to act on, and that past, stacked."""
    n, m, size = rows.shape
    reach = min(now, size // m)
    return rows[:, :, size - reach * m :], path[:, now - reach : now].reshape(n, reach * m, -1)


def loadings(coefs: Array, factor: Array, series: Array, steps: int) -> Array:
    """The responses (n, steps + 1, c, k) of c series to the impulses `factor` (n, m, k).

    The moving-average matrices obey their recursion from the right too, so the cost is that of c
    impulses, not k.
    """
    n, _, m, _ = coefs.shape
    picks = np.broadcast_to(np.eye(m)[:, series], (n, m, len(series)))
    rows = respond(coefs.mT, picks, steps).mT
    return (rows.reshape(n, -1, m) @ factor).reshape(*rows.shape[:3], -1)


def long_run(coefs: Array, impact: Array) -> Array:
    """The sum (n, m, k) over all horizons of the responses to `impact` (n, m, k)."""
    return np.linalg.solve(np.eye(coefs.shape[2]) - coefs.sum(axis=1), impact)
