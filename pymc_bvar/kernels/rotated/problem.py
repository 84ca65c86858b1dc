"""A block of n scalar problems: m_j ~ N(β_j, v_j), with β_j ~ N(b_j, λ_j V_j).

Coefficients that share all their hyperparameters form one of C cells. A cell's `parameters` are the
logs of up to three numbers of the mixture of λ, and then of the base's learned factor on V.
"""

from math import prod
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..gibbs import components

# The place of the base's factor among a cell's parameters.
FACTOR = 3


class Scalars(NamedTuple):
    """The problems, each array (n,), and the coefficients of each cell."""

    gap: Array  # m − b
    noise: Array
    mean: Array
    variance: Array
    cell: Array
    members: Array  # cell c holds members[first[c] : first[c + 1]]
    first: Array  # (C + 1,)


class Links(NamedTuple):
    """How H learned hyperparameters, whose E elements have the logs u, give the parameters.

    Hyperparameter h adds power[c, h] u[element[c, h]] to fixed[c, slot[h]].
    """

    fixed: Array  # (C, 4)
    element: Array  # (C, H)
    power: Array  # (C, H)
    slot: Array  # (H,)


class Marginals(NamedTuple):
    """Each coefficient's posterior mean, variance and inclusion probability, all (n,)."""

    mean: Array
    variance: Array
    inclusion: Array


def pooled(parts: list[Marginals], weights: list[int] | None = None) -> Marginals:
    """The marginals of a mixture, by default an equal one."""
    means, variances, inclusions = map(np.array, zip(*parts, strict=True))
    shares = np.array(weights or [1] * len(parts), dtype=float)
    shares /= shares.sum()
    mean = shares @ means
    inclusion = np.minimum(shares @ inclusions, 1)
    return Marginals(mean, shares @ (variances + (means - mean) ** 2), inclusion)


class Problem:
    """The entries at the flat `positions` (n,) of a block, given m and v over its whole shape."""

    def __init__(
        self, block: components.Shrinkage, estimate: Array, noise: Array, positions: Array
    ) -> None:
        def flat(values: Array | float) -> Array:
            return np.broadcast_to(values, block.mean.shape).ravel()[positions]

        self.mixing = block.mixing
        stated: list[tuple[int, components.FixedOrRandom, Array | int]] = []
        stated += [(slot, hyper, 1) for slot, hyper in enumerate(self.mixing.hypers)]
        stated += [(FACTOR, factor.hyper, factor.power) for factor in block.factors]
        fixed, elements, powers, slots = np.zeros((len(positions), 4)), [], [], []
        self.learned: list[components.RandomVariable] = []
        #: Where the elements of each learned hyperparameter start in u, and then E.
        self.starts = [0]
        for slot, hyper, power in stated:
            if isinstance(hyper, components.RandomVariable):
                elements.append(self.starts[-1] + flat(hyper.groups))
                powers.append(flat(power))
                slots.append(slot)
                self.learned.append(hyper)
                self.starts.append(self.starts[-1] + prod(hyper.shape))
            else:
                fixed[:, slot] = flat(np.log(hyper))

        cell = np.zeros(len(positions), np.int64)
        for key in (*fixed.T, *elements, *powers):
            if (key != key[:1]).any():
                codes = np.unique(key, return_inverse=True)[1]
                cell = np.unique(cell * len(key) + codes, return_inverse=True)[1]
        members = np.argsort(cell, kind="stable")
        first = np.r_[0, np.bincount(cell).cumsum()]
        leaders, shape = members[first[:-1]], (len(slots), len(positions))
        gap = estimate - block.mean
        moments = [flat(each).astype(float) for each in (gap, noise, block.mean, block.variance)]
        self.scalars = Scalars._make([*moments, cell, members, first])
        self.links = Links(
            fixed[leaders],
            np.array(elements, np.int64).reshape(shape).T[leaders].copy(),
            np.array(powers, float).reshape(shape).T[leaders].copy(),
            np.array(slots, np.int64),
        )

    def parameters(self, u: Array) -> Array:
        """(S, C, 4) from S draws (S, E) of the logs of the learned hyperparameters."""
        links = self.links
        values = np.repeat(links.fixed[None], len(u), axis=0)
        for h, slot in enumerate(links.slot):
            values[:, :, slot] += links.power[:, h] * u[:, links.element[:, h]]
        return values

    def hyperparameters(self, u: Array) -> dict[str, Array]:
        """The same draws by name, each in its own shape."""
        return {
            hyper.name: np.exp(u[:, start:end]).reshape(len(u), *hyper.shape)
            for hyper, start, end in zip(self.learned, self.starts, self.starts[1:], strict=False)
        }
