"""Preconditioning for NUTS, from Gaussian approximations to the likelihood."""

import numpy as np

from ...data.design import Design
from ...kernels.arrays import Array, ordered_cholesky
from .block import Preconditioner

# A whitening holds m (m p)² numbers and multiplies by them in every gradient.
_MAX_FLOATS = 4_000_000
_SCALES = np.geomspace(1e-6, 1e3, 37)


def lag_preconditioner(
    design: Design, mean: Array, variance: Array, scale: float | None
) -> Preconditioner | None:
    """From each equation's regression under the prior N(`mean`, `scale` × `variance`).

    Both moments are (p, m, m). A `scale` of None is chosen by marginal likelihood.
    """
    from ...ops.equation_whitening import EquationWhitening, by_equation, by_lag

    m, k = design.n_series, design.n_lagged
    if m * k**2 > _MAX_FLOATS:
        return None
    lags, rest = np.hsplit(design.X, [k])
    columns = np.hstack([lags, design.Y])
    columns = columns - rest @ np.linalg.lstsq(rest, columns)[0]
    reduced = np.linalg.qr(np.vstack([columns, np.zeros((k, k + m))]), mode="r")[:k]
    b, sd = by_equation(mean), np.sqrt(by_equation(variance))
    noise, enters = design.scales[:, None], np.tile(~design.blocked, design.lags)

    left, singular, right = np.linalg.svd(reduced[:, :k] * (enters * sd / noise)[:, None])
    rotated_residuals = np.einsum(
        "ikl,ik->il", left, (reduced[:, k:].T - enters * b @ reduced[:, :k].T) / noise
    )
    if scale is None:
        spread = 1 + _SCALES[:, None, None] * singular**2
        scale = _SCALES[(np.log(spread) + rotated_residuals**2 / spread).sum(axis=(1, 2)).argmin()]
    signal = scale * singular**2
    shift = sd * np.einsum("ikj,ik->ij", right, scale * singular * rotated_residuals / (1 + signal))
    root = (sd[:, None] * right * np.sqrt(scale / (1 + signal))[:, :, None]).mT

    # Dividing an entry's posterior by its prior leaves its approximate likelihood.
    explained = np.einsum("ikj,ik->ij", right**2, signal / (1 + signal)).clip(1e-12)
    return Preconditioner(
        by_lag(b + shift / explained),
        by_lag((root**2).sum(axis=-1) / explained),
        EquationWhitening(b + shift, root),
    )


def residual_factor(design: Design) -> Array:
    """The shocks' impacts (m, m), under an estimate of Σ that is always positive definite."""
    lags, rest = np.hsplit(design.X, [design.n_lagged])
    residuals = np.empty_like(design.Y)
    for series, y in enumerate(design.Y.T):
        own = np.hstack([lags[:, series :: design.n_series], rest])
        residuals[:, series] = y - own @ np.linalg.lstsq(own, y)[0]
    cross_product = residuals.T @ residuals + np.diag(design.scales**2)
    return ordered_cholesky(cross_product / (design.n_rows + 1), design.latent_series.order)
