"""Labels for shocks that a fit determines only up to their order and their signs.

Each draw's shocks are matched with the posterior's mean shocks, which are in turn matched with the
series. To match each draw with the series would mix two shocks that are about as near to both.
"""

import numpy as np
import xarray as xr
from scipy.optimize import linear_sum_assignment

from ...kernels.arrays import Array, batches

FACTOR = "cov_factor"
_GUIDES, _MOST_ROUNDS = 400, 30  # the draws that find the mean shocks, and the rounds that they get


def _rotations(factors: Array, volatilities: Array) -> tuple[Array, Array]:
    """Each draw's shocks as an orthogonal Q (n, m, m), and the root (m, m) of a correlation matrix.

    On average over the periods, the root times Q is about the standardised impact. `factors` are
    (n, m, m), and `volatilities` (n, T, m).
    """
    squares = np.einsum("ntk,ntk->nk", volatilities, volatilities)
    impacts = factors * np.sqrt(squares)[:, None]
    impacts /= np.linalg.norm(impacts, axis=2, keepdims=True)
    left, sizes, right = np.linalg.svd(impacts)
    return left @ right, ((left * sizes[:, None]) @ left.mT).mean(axis=0)


def _matched(products: Array) -> tuple[Array, Array]:
    """The column (n, m) that goes with each row of `products` (n, m, m), and its sign."""
    order = np.array([linear_sum_assignment(-(each**2))[1] for each in products])
    return order, np.copysign(1, np.take_along_axis(products, order[..., None], 2)[..., 0])


def _mean_shocks(turns: Array, root: Array) -> Array:
    mean = np.eye(len(root))
    for _ in range(_MOST_ROUNDS):
        order, signs = _matched(mean.T @ turns)
        before = mean
        mean = (np.take_along_axis(turns, order[:, None], 2) * signs[:, None]).mean(axis=0)
        if np.array_equal(mean, before):
            break
    mean /= np.linalg.norm(mean, axis=0)
    (order,), signs = _matched(root @ mean[None])
    return mean[:, order] * signs


def relabelled(posterior: xr.Dataset, overwrite: bool) -> xr.Dataset:
    """With each draw's shocks in the order of their nearest series, which they tend to raise."""
    own = {
        name: each.transpose("chain", "draw", ..., "series").copy(deep=not overwrite)
        for name, each in posterior.data_vars.items()
        if str(name).startswith((FACTOR, "volatility", "outlier")) and "series" in each.dims
    }
    factors, paths = (own[name].values for name in (FACTOR, "volatility"))
    chains, draws, m, _ = factors.shape
    turns, root = _rotations(factors.reshape(-1, m, m), paths.reshape(chains * draws, -1, m))
    mean = _mean_shocks(turns[:: 1 + len(turns) // _GUIDES], root)
    order, signs = (each.reshape(chains, draws, m) for each in _matched(mean.T @ turns))
    for values in (each.values for each in own.values()):
        places = np.expand_dims(order, tuple(range(2, values.ndim - 1)))
        for some in batches(draws, values[:, 0].size):
            values[:, some] = np.take_along_axis(values[:, some], places[:, some], -1)
    factors *= signs[:, :, None]
    return posterior.assign(own)
