"""The subspace prior with a tightness, a weight and a number of factors for each equation.

In the form of `recursive`, the marginal likelihood is a product over the equations. So given the
covariance scale, their hyperparameters are independent, each with a posterior on its own grid.
Given those, each equation's columns of H and then of Φ are drawn exactly.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.linalg import blas

from ..arrays import Array, batches
from .low_rank import log_leading_minors, lower_root
from .recursive import equation_dofs, equation_log_likelihoods
from .subspace import Conditional, SubspaceRegression


def log_likelihoods(
    regression: SubspaceRegression, tightness: Array, weight: Array, scale: Array
) -> Iterator[Array]:
    """Each equation's log marginal likelihood (n, s, Q, m), in batches of `regression.pairs`.

    One Cholesky factor of the scale matrix serves all the equations, since its leading blocks are
    their regressions on the series before them.
    """
    signs, unit = regression.scatter_signs, regression.scatter0
    for each in regression.pairs(tightness, weight, len(scale) * len(signs) * len(unit)):
        minors = log_leading_minors(each.scatter, each.scatter_rows, signs, unit, scale)
        through = minors[:, :, regression.scatter_counts - 1]
        log_pivot = np.diff(through, prepend=0)
        log_volume = each.log_det[:, None, :, None] + through - log_pivot
        yield equation_log_likelihoods(
            log_volume, log_pivot, scale[:, None, None] * unit, regression.dof0, len(regression.Y)
        )


def draw_structural(
    regression: SubspaceRegression,
    tightness: Array,
    weight: Array,
    factors: Array,
    scale: Array,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """The coordinates of Φ (n, K, m), and H (n, m, m), for hyperparameters (n, m) and scales (n,).

    The values lie on a grid, and equations that share a point share its factorisation.
    """
    n, m = tightness.shape
    # Row e of each array belongs to equation e % m of draw e // m. H starts as Bartlett's factor.
    H = np.tril(rng.standard_normal((n, m, m)), -1)
    dofs = equation_dofs(regression.dof0 + len(regression.Y), m)
    H[:, np.arange(m), np.arange(m)] = np.sqrt(rng.chisquare(dofs, (n, m)))
    H, coordinates = H.reshape(n * m, m), np.empty((n * m, len(regression.basis)))
    tightness, weight, factors = tightness.ravel(), weight.ravel(), factors.ravel()
    scale = scale.repeat(m)

    order = np.lexsort((scale, factors, weight, tightness))
    groups = _runs(order, tightness, weight)
    firsts = np.array([group[0] for group in groups])
    for batch in batches(len(groups), m * len(regression.basis)):
        conditionals = regression.conditional(tightness[firsts[batch]], weight[firsts[batch]])
        for i, group in enumerate(groups[batch]):
            at = Conditional(*(part[i : i + 1] for part in conditionals))
            for alike in _runs(group, factors):
                scatter = regression.data_scatter(at, factors[alike[:1]])[0]
                for rows in _runs(alike, scale):
                    size = (rows % m).max() + 1
                    block = scatter[:size, :size].copy()
                    block.ravel()[:: size + 1] += scale[rows[0]] * regression.scatter0[:size]
                    bartlett = H[rows, :size].T
                    H[rows, :size] = blas.dtrsm(1.0, lower_root(block), bartlett, 0, 1, 1).T
            coordinates[group] = regression.draw_structural(at, factors[group], H[group].T, rng).T
    return coordinates.reshape(n, m, -1).mT, H.reshape(n, m, m).mT


def _runs(positions: Array, *keys: Array) -> list[Array]:
    """`positions`, cut wherever any of the keys changes along them."""
    changes = np.zeros(len(positions) - 1, dtype=bool)
    for key in keys:
        along = key[positions]
        changes |= along[1:] != along[:-1]
    cuts = [0, *(changes.nonzero()[0] + 1).tolist(), len(positions)]
    return [positions[first:last] for first, last in pairwise(cuts)]
