"""The stability condition: which draws of a VAR are explosive.

All eigenvalues of each companion matrix would cost ten times the fit. Only the largest matter, and
a few power and Arnoldi iterations settle nearly every draw. The rest get the full computation.
"""

import numpy as np

from ..kernels.arrays import Array, batches

# An exact unit root counts as explosive, whichever way it is rounded.
_UNIT = 1 - 1e-12
# The smallest matrix on which an attempt pays, its power steps, and then its Arnoldi steps.
_ATTEMPTS = ((128, 72, 8), (64, 160, 16), (128, 400, 16), (256, 1600, 8))
# Larger systems have too many roots near 1 for the quick screen to settle them.
_SCREENED_SIZES, _SCREEN_POWERS, _SCREEN_ORDER = range(8, 128), 72, 7
_MIN_COMPONENT = 1e-5
# Data in levels make the roots sensitive, so a root's residual must be this far below its excess.
_RESIDUAL_SHARE = 1e-8


def companion(coefs: Array) -> Array:
    """(n, mp, mp) from coefs (n, p, m, m)."""
    n, p, m, _ = coefs.shape
    matrices = np.zeros((n, m * p, m * p))
    matrices[:, :m] = side_by_side(coefs)
    matrices[:, m:, :-m] = np.eye(m * (p - 1))
    return matrices


def side_by_side(coefs: Array) -> Array:
    """[A_1 … A_p] (…, m, mp) from coefs (…, p, m, m)."""
    *leading, p, m, _ = coefs.shape
    return coefs.swapaxes(-3, -2).reshape(*leading, m, m * p)


def explosive(coefs: Array, sd: Array) -> Array:
    """Whether each of coefs (n, p, m, m) has a root of modulus 1 or more.

    The series' standard deviations `sd` (m,) put them on one scale, which changes no root.
    """
    _, p, m, _ = coefs.shape
    # Drift under a vague prior can overflow.
    verdict, rescale = ~np.isfinite(coefs).all(axis=(1, 2, 3)), sd / sd[:, None]
    undecided = np.flatnonzero(~verdict)
    if m * p in _SCREENED_SIZES:
        undecided = np.flatnonzero(~verdict & ~_passes_screen(coefs, sd))
    for batch in batches(len(undecided), p * m * m):
        # The characteristic polynomial is positive far out, so if not at 1, a root lies between.
        at_one = np.eye(m) - coefs[undecided[batch]].sum(axis=1) * rescale
        verdict[undecided[batch]] = np.linalg.slogdet(at_one)[0] <= 0
    undecided = undecided[~verdict[undecided]]
    for powers, steps in (attempt[1:] for attempt in _ATTEMPTS if attempt[0] <= m * p):
        settled = np.zeros(len(undecided), dtype=bool)
        for batch in batches(len(undecided), p * m * m):
            rows = side_by_side(coefs[undecided[batch]] * rescale)
            verdict[undecided[batch]], settled[batch] = _arnoldi_test(rows, powers, steps)
        undecided = undecided[~settled]
    for batch in batches(len(undecided), (m * p) ** 2):
        roots = np.linalg.eigvals(companion(coefs[undecided[batch]] * rescale))
        verdict[undecided[batch]] = np.abs(roots).max(axis=1) >= _UNIT
    return verdict


def _passes_screen(coefs: Array, sd: Array) -> Array:
    """Whether a stable recursion of low order fits the power iterates of the companion matrix C.

    Its polynomial q leaves a residual. A root z of C outside the unit circle would leave at least
    |q(z)| times the random start's component along its eigenvector, seldom under _MIN_COMPONENT.
    """
    n, p, m, _ = coefs.shape
    order, scale = _SCREEN_ORDER, np.tile(sd, p)
    R = np.empty((n, order + 1, order + 1))
    with np.errstate(all="ignore"):
        for batch in batches(n, p * m * m):
            path = _power_iterates(side_by_side(coefs[batch]), _SCREEN_POWERS + order, scale)
            states = np.lib.stride_tricks.sliding_window_view(path, m * p, axis=1)[
                :, order * m :: -m
            ]
            R[batch] = np.linalg.qr((states / scale).mT, mode="r")
        # Least squares of the last state on those before it, by back substitution.
        q = np.ones((n, order + 1))
        for j in reversed(range(order)):
            q[:, j] = -(R[:, j, j + 1 :] * q[:, j + 1 :]).sum(axis=1) / R[:, j, j]
        rounding = 1e-15 * np.abs(q).sum(axis=1) * np.abs(R[:, 0]).max(axis=1)
        return np.abs(R[:, -1, -1]) + rounding < _MIN_COMPONENT * _min_modulus_outside(q)


def _min_modulus_outside(q: Array) -> Array:
    """A lower bound (n,) on |q(z)| for |z| ≥ 1, by the Schur-Cohn recursion; 0 if q is unstable.

    The coefficients q (n, order + 1) run from the constant to the leading 1.
    """
    bound = np.ones(len(q))
    while q.shape[1] > 1:
        reflection = q[:, :1]
        bound *= (_UNIT - np.abs(reflection[:, 0])).clip(min=0)
        q = (q - reflection * q[:, ::-1])[:, 1:] / (1 - reflection**2)
    return bound


def _arnoldi_test(rows: Array, powers: int, steps: int) -> tuple[Array, Array]:
    """The verdict (n,) on the companion matrices C with these top rows, and whether it is sure."""
    with np.errstate(all="ignore"):
        start = _power_iterates(rows, powers, 1.0)[:, : rows.shape[2]]
        length = np.linalg.norm(start, axis=1)
        hessenberg, basis = _arnoldi(rows, start / length[:, None], steps)
    usable = np.isfinite(hessenberg).all(axis=(1, 2))
    outside, settled = np.zeros(len(rows), dtype=bool), np.zeros(len(rows), dtype=bool)
    # Once the few roots that survive the powers are found, further steps add spurious ones.
    for order in sorted({steps, *range(2, steps, 3)}, reverse=True):
        if not (pending := np.flatnonzero(usable & ~settled)).size:
            break
        leading = hessenberg[pending, : order + 1, :order]
        moduli = np.abs(np.linalg.eigvals(leading[:, :-1]))
        # As in the screen. The polynomial with these roots has |q(z)| ≥ Π(1 - |root|) outside.
        remainder = length[pending] * np.diagonal(leading, -1, 1, 2).prod(axis=1)
        settled[pending] = remainder < _MIN_COMPONENT * (_UNIT - moduli).clip(min=0).prod(axis=1)
        far = moduli.max(axis=1) > 1
        found = _has_converged_root_outside(leading[far], basis[pending[far], : order + 1])
        outside[pending[far]] = settled[pending[far]] = found
    return outside, settled


def _has_converged_root_outside(hessenberg: Array, basis: Array) -> Array:
    """Whether a Ritz pair outside the unit circle has a negligible residual."""
    roots, vectors = np.linalg.eig(hessenberg[:, :-1])
    residual = hessenberg[:, -1, -1:] * np.abs(vectors[:, -1]) + 1e-14
    length = np.linalg.norm(basis[:, :-1].mT @ vectors, axis=1)
    return (residual < _RESIDUAL_SHARE * (np.abs(roots) - 1) * length).any(axis=1)


def _power_iterates(rows: Array, powers: int, scale: Array | float) -> Array:
    """The values (n, powers m + mp) that follow one fixed normal vector under C, newest first."""
    n, m, size = rows.shape
    path = np.empty((n, powers * m + size, 1))
    path[:, -size:, 0] = scale * np.random.default_rng(0).standard_normal(size)
    for top in range(powers * m, 0, -m):
        np.matmul(rows, path[:, top : top + size], out=path[:, top - m : top])
    return path[:, :, 0]


def _arnoldi(rows: Array, start: Array, steps: int) -> tuple[Array, Array]:
    """C's Hessenberg form (n, steps + 1, steps) and basis (n, steps + 1, mp), from unit vectors."""
    n, m, size = rows.shape
    basis, hessenberg = np.empty((n, steps + 1, size)), np.zeros((n, steps + 1, steps))
    basis[:, 0] = start
    for j in range(steps):
        known, last = basis[:, : j + 1], basis[:, j, :, None]
        vector = np.concatenate([rows @ last, last[:, :-m]], axis=1)
        for _ in range(2):  # Gram-Schmidt, reorthogonalised: one pass loses orthogonality
            along = known @ vector
            vector -= known.mT @ along
            hessenberg[:, : j + 1, j] += along[:, :, 0]
        hessenberg[:, j + 1, j] = length = np.sqrt(vector.mT @ vector)[:, 0, 0]
        basis[:, j + 1] = vector[:, :, 0] / length[:, None]
    return hessenberg, basis
