"""Centring a conjugate prior on the identities in the data, such as a spread beside its two rates.

An identity has no shock, so a prior that scales with Σ is certain of its coefficients. If it is
certain of the wrong ones, the marginal likelihood escapes by raising the tightness without limit,
which undoes the shrinkage of every equation.
"""

import numpy as np

from ...data.design import Design
from ...kernels.arrays import Array
from ...runtime import one_blas_thread
from ..volatility.floor import rows_without_gaps, unexplained_sd

# An unexplained sd, relative to that of the series' own autoregression. It allows for rounding.
_IDENTITY = 0.1
# By how many times the lags must lower that sd for the prior mean to contradict the identity.
_CONTRADICTED = 3.0
# An identity pulls with each row, and each coefficient pulls back. Fewer rows than this to a
# coefficient hardly move the tightness.
_FELT = 0.05
_MIN_RESIDUAL_DOF = 10


def identity_shift(design: Design, mean: Array, dummies: list[tuple[Array, Array]]) -> Array:
    """What to add to the prior `mean` (K, m) for it to obey the identities.

    The last series of each takes the mean that the others imply, so they keep theirs. `dummies`
    holds the X and Y of the prior's own rows, which the identity must fit too.
    """
    m, k, rows = design.n_series, design.n_lagged, rows_without_gaps(design)
    shift, n = np.zeros_like(mean), rows.sum()
    # A short sample can show only the identities that take few lags.
    lags = (n - _MIN_RESIDUAL_DOF - m - (design.n_regressors - k)) // m
    if lags < 1:
        return shift
    usable = np.r_[: m * min(lags, design.lags), k : design.n_regressors]
    X, Y = map(np.vstack, zip((design.X[rows], design.Y[rows]), *dummies, strict=True))
    # The exogenous block comes first, since the other series cannot explain it.
    order = np.argsort(~design.in_block, kind="stable")
    with one_blas_thread():
        errors = (Y - X @ mean)[:, order]
        left, small = unexplained_sd(X[:n, usable], errors[:n]), _IDENTITY * design.scales[order]
        for at in np.flatnonzero(left < small):
            series, so_far = order[at], errors[:, : at + 1]
            if unexplained_sd(X[:, k:], so_far)[-1] < max(_CONTRADICTED * left[at], small[at]):
                continue
            free = usable
            if design.in_block[series]:
                free = np.intersect1d(usable, design.block_regressors)
            weights = np.linalg.lstsq(np.hstack([X[:, free], so_far[:, :-1]]), so_far[:, -1])[0]
            shift[free, series] = weights[: len(free)]
            errors[:, at] -= X @ shift[:, series]
    shift[k:] = 0
    return shift * (n * shift.any(axis=0).sum() >= _FELT * shift.size)
