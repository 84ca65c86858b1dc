"""The least change in a path's shocks that meets some conditions, by a square-root Kalman filter.

With R the effects of the standard normal z on the conditions, and D their noise's variances, the
change is R'(RR' + D)⁻¹ times the misses. If those are a free path's, with a draw of the noise, the
changed z is a draw from its conditional distribution (Waggoner and Zha 1999).

RR' + D is factored a block of periods at a time, so the cost grows as the horizon does. A block's
conditions and the state that it leaves are M u, where u holds the standard normals of the state
that it finds, of its noise and of its own z. In M = LQ', the triangular L has the innovations'
root, the gain and the next state's root. The pass backwards takes Q times the innovations and the
next state's normals, which is u. A single block is the dense formula.

L comes from the Cholesky factor of MM', which is quick but squares the condition number. Draws that
this leaves inaccurate, such as explosive ones, are done again by QR.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array
from .shock_density import solve_triangular

_TOLERANCE = 1e-12
# Hard conditions leave some of a state no variance, and Cholesky's method needs a little.
_JITTER = 2e-14
_FAR = 1e3  # standard deviations: a path that misses by more explodes, and would amplify the jitter


class Block(NamedTuple):
    """The conditions `rows`, and then the next state, as `transition` × state + `effects` × z.

    The arrays are (n, ·, s) and (n, ·, z). `scales` (n, 1, z) multiply the `effects`, so that
    blocks can share those, and also their product `gram` unless the scales differ.
    """

    rows: Array
    steps: int
    transition: Array
    effects: Array
    scales: Array
    gram: Array


class Filter:
    """For n draws. `sd` is (r,) or (n, r), and `root` (n, s, q) that of the first state, if any.

    Attributes
    ----------
    factors : list of (n, ·, ·)
        Each block's L.
    innovation_sd : (n, r)
        Of each condition, given those before it.
    """

    def __init__(
        self, blocks: list[Block], sd: Array, root: Array | None = None, by_qr: bool = False
    ) -> None:
        n, _, s = blocks[0].transition.shape
        self.blocks, self._sd = blocks, np.broadcast_to(sd, (n, sd.shape[-1]))
        self.root = np.zeros((n, s, 0)) if root is None else root
        self.steps = sum(block.steps for block in blocks)
        try:
            self._factorize(by_qr)
        except np.linalg.LinAlgError:
            self._factorize(True)

    def _factorize(self, by_qr: bool) -> None:
        self._by_qr, root = by_qr, self.root
        self.factors: list[Array] = []
        self.innovation_sd = np.zeros(self._sd.shape)
        self._columns: list[Array] = []  # Q', or else the part of M that is not the shocks'
        for block in self.blocks:
            r, size, sd = len(block.rows), block.effects.shape[1], self._sd[:, None, block.rows]
            noisy = sd.any(axis=(0, 1))
            noise = np.eye(size, r)[:, noisy] * sd[..., noisy]
            columns = np.concatenate([block.transition @ root, noise], axis=2)
            if by_qr:
                basis, upper = np.linalg.qr(np.dstack([columns, block.effects * block.scales]).mT)
                columns, lower = basis.mT, upper.mT
                if lower.shape[2] < r:  # too few shocks, so that some conditions are out of reach
                    lower = np.pad(lower, ((0, 0), (0, 0), (0, r - lower.shape[2])))
            else:
                gram = block.gram + columns @ columns.mT if columns.size else block.gram.copy()
                np.einsum("nii->ni", gram)[:, r:] *= 1 + _JITTER
                lower = np.linalg.cholesky(gram)
            self.factors.append(lower)
            self._columns.append(columns)
            self.innovation_sd[:, block.rows] = np.abs(lower.diagonal(0, 1, 2)[:, :r])
            root = lower[:, r:, r:]

    def changes(self, misses: Array) -> Array:
        """What to add (n, t, k) to z, for paths that fall short by `misses` (n, r)."""
        return self.solve(misses)[0].reshape(len(misses), self.steps, -1)

    def solve(self, misses: Array) -> tuple[Array, Array]:
        """The same as (n, t k), and what to add (n, q) to the normals of the first state."""
        n, innovations, surprises, changes = len(misses), [], [], []
        mean = np.zeros((n, self.root.shape[1], 1))
        for block, lower in zip(self.blocks, self.factors, strict=True):
            r, expected = len(block.rows), block.transition @ mean
            surprises.append(misses[:, block.rows, None] - expected[:, :r])
            innovations.append(solve_triangular(lower[:, :r, :r], surprises[-1]))
            mean = expected[:, r:] + lower[:, r:, :r] @ innovations[-1]
        state, inaccurate = mean, np.zeros(n, dtype=bool)
        for at, block in reversed(list(enumerate(self.blocks))):
            lower, columns = self.factors[at], self._columns[at]
            normals = np.hstack([innovations[at], state])
            if self._by_qr:
                u = columns.mT @ normals[:, : columns.shape[1]]
                state, z = np.split(u, [-block.effects.shape[2]], axis=1)
            else:
                weights = solve_triangular(lower, normals, transposed=True)
                state, z = columns.mT @ weights, block.scales.mT * (block.effects.mT @ weights)
                r, wanted = len(block.rows), surprises[at]
                reached = columns[:, :r] @ state + block.effects[:, :r] @ (block.scales.mT * z)
                gaps = np.stack([reached - wanted, wanted, misses[:, block.rows, None]])[..., 0]
                gaps /= np.sqrt(block.gram.diagonal(0, 1, 2)[:, :r])
                errors, size, distance = np.abs(gaps.mT, order="C").max(axis=1)
                inaccurate |= (errors > _TOLERANCE * size) | (distance > _FAR)
            state = state[:, : state.shape[1] - self._sd[:, block.rows].any(axis=0).sum()]
            changes.append(z[..., 0])
        z, state = np.hstack(changes[::-1]), state[..., 0]
        if inaccurate.any():
            some = [Block(*b[:2], *(each[inaccurate] for each in b[2:])) for b in self.blocks]
            again = Filter(some, self._sd[inaccurate], self.root[inaccurate], by_qr=True)
            z[inaccurate], state[inaccurate] = again.solve(misses[inaccurate])
        return z, state
