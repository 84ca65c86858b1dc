"""Restricted responses as linear forms in a rotation, and importance weights under zeros."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..dynamics.system import Dynamics
from ..kernels.arrays import Array


class Response(NamedTuple):
    """One series' response to one shock: at a horizon, summed up to it, or (None) over all."""

    series: int
    shock: int
    horizon: int | None
    cumulative: bool = False


def last_horizon(responses: Sequence[Response]) -> int:
    return max(each.horizon or 0 for each in responses)


def response_rows(var: Dynamics, responses: Sequence[Response]) -> Array:
    """Rows (n, r, m) such that each response to the shocks q is its row times q."""
    series, position = np.unique([each.series for each in responses], return_inverse=True)
    paths = var.loadings(np.eye(var.m)[series], last_horizon(responses))
    rows = []
    for (own, _, horizon, cumulative), column in zip(responses, position, strict=True):
        if horizon is None:
            rows.append(var.long_run[:, own])
        else:
            rows.append(paths[:, 0 if cumulative else horizon : horizon + 1, column].sum(axis=1))
    return np.stack(rows, axis=1)


def log_weights(
    var: Dynamics,
    vectors: Array,
    zeros: Sequence[Response],
    supports: Array | None = None,
    free: Array | bool = True,
) -> Array:
    """The log importance weights (n,) of Arias, Rubio-Ramírez and Waggoner (2018), plus a constant.

    `vectors` (n, k, m) come from `rotations.search`. The paper takes a volume element by numerical
    differences. By the coarea formula the weight is also the volume that the zeros' gradients span
    in the structural parameters, over the product, shock by shock, of the volume that the shock's
    zero rows span with the earlier vectors.

    Under an exogenous block, `supports` (k, m) marks the entries that each vector may use, and
    `free` (m, m) the structural parameters that are not fixed at 0, by equation and series.
    """
    gradients = _gradients(var, vectors, zeros) * free
    total = _log_volume(gradients.reshape(var.n, len(zeros), -1))
    rows, shocks = response_rows(var, zeros), np.array([each.shock for each in zeros])
    if supports is not None:
        rows *= supports[shocks]
    for shock in np.unique(shocks):
        total -= _log_volume(np.concatenate([rows[:, shocks == shock], vectors[:, :shock]], axis=1))
    return total


def _log_volume(rows: Array) -> Array:
    return np.log(np.abs(np.diagonal(np.linalg.qr(rows.mT, mode="r"), 0, 1, 2))).sum(axis=1)


def _gradients(var: Dynamics, vectors: Array, zeros: Sequence[Response]) -> Array:
    """(n, z, p + 1, m, m): each response's gradient in the structural lag polynomial D(L).

    The responses are Θ(L) = D(L)⁻¹, so dΘ = -Θ dD Θ. The rows of Θ are taken before the rotation,
    which rotates all gradients alike and so changes no volume.
    """
    n, p, m, steps = var.n, var.p, var.m, last_horizon(zeros)
    rows = var.loadings(np.eye(m)[[each.series for each in zeros]], steps)
    columns = Dynamics(var.coefs, var.errors(vectors).mT).respond(steps)
    gradients = np.zeros((n, len(zeros), p + 1, m, m))
    for z, (series, shock, horizon, cumulative) in enumerate(zeros):
        if horizon is None:
            column = var.long_run @ vectors[:, shock, :, None]
            gradients[:, z] = (var.long_run[:, series, :, None] * column.mT)[:, None]
            continue
        row = rows[:, :, z].cumsum(axis=1) if cumulative else rows[:, :, z]
        for lag in range(min(p, horizon) + 1):
            rest = horizon - lag
            gradients[:, z, lag] = row[:, : rest + 1].mT @ columns[:, rest::-1, :, shock]
    return gradients
