"""Keeping the default prior away from fits that interpolate the data.

The prior variance of the intercept and of each exogenous term is a huge number times Σ, so each
divides the marginal likelihood by |Σ|^(1/2). With more regressors than rows, the lags can fit the
data exactly, and Σ is free to fall with cov_scale. The marginal likelihood then gains without limit
as cov_scale falls and the tightness rises, even on white noise.
"""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from ...data.design import Design
from ...exceptions import listing, mention
from ...kernels.arrays import Array
from ...kernels.conjugate.spectral import SpectralRegression
from ...kernels.hyperparameters.grid import Axis, Cells
from ...kernels.hyperparameters.spline_grid import integrate
from ...runtime import one_blas_thread
from ...specification.distribution import Prior
from ...specification.spec import Spec
from ..covariance.inverse_wishart import LEARNED_SCALE, inverse_wishart_of
from ..volatility.floor import exact_identities

# The region searched, in logs. Past it the default priors rule.
_TIGHTNESSES, _SCALES = (-5.5, 6.0, 20), (-18.0, 7.0, 250)
# In logs: a cov_scale this far below that of the ordinary fit is the other mode.
_COLLAPSE = 3.0
_MAX_LOG_SHARE = np.log(0.05)


def held_under_identities(spec: Spec) -> Spec:
    """`spec`, with cov_scale fixed if an identity would draw its sampler to a singular Σ."""
    wishart = inverse_wishart_of(spec)
    if spec.volatility is None or wishart.scale != LEARNED_SCALE:
        return spec
    if not (exact := exact_identities(spec.design)):
        return spec
    mention(f"Other series and lags give {listing(exact)} exactly, so cov_scale is held at 1.")
    return replace(spec, covariance=replace(wishart, scale=1.0))


def can_interpolate(spec: Spec) -> bool:
    """Whether the model has the default prior on cov_scale, and too few rows to hold Σ up."""
    design, wishart = spec.design, inverse_wishart_of(spec)
    # On the way to an exact fit, each spare row costs this power of cov_scale^(1/2).
    cost = wishart._degrees(design) + design.n_rows - design.n_series
    few = (design.n_rows - design.n_regressors) * cost < _n_vague(design)
    return few and wishart.scale == LEARNED_SCALE


def _n_vague(design: Design) -> int:
    """The number of intercepts and exogenous coefficients."""
    return design.n_series * (design.n_regressors - design.n_lagged)


def without_interpolation(spec: Spec, regression: SpectralRegression, tightness: Axis) -> Spec:
    """`spec`, with a narrow prior on cov_scale if its posterior would otherwise collapse."""
    n_vague, density = _n_vague(spec.design), LEARNED_SCALE._density()
    assert density is not None

    def flat_intercepts(tightness: Array, scale: Array) -> Array:
        """The log marginal likelihood if the vague priors did not move with cov_scale."""
        return regression.log_marginal_likelihood(tightness, scale) + n_vague / 2 * np.log(scale)

    wide, scales = tightness, Cells(density, *_SCALES)
    if isinstance(tightness, Cells):
        wide = Cells(tightness.density, *_TIGHTNESSES)
    with one_blas_thread():
        corrected = flat_intercepts(wide.values, scales.values) + wide.log_weights[:, None]
        corrected = logsumexp(corrected, axis=0) + scales.log_weights
        stated = corrected - n_vague / 2 * scales.centres
        collapsed = scales.centres < scales.centres[corrected.argmax()] - _COLLAPSE
        if logsumexp(np.where(collapsed, stated, -np.inf)) < logsumexp(stated) + _MAX_LOG_SHARE:
            return spec
        grid = integrate(flat_intercepts, [tightness, Cells.covering(density)])
    # At this width, the pull of the vague priors moves log cov_scale by at most 1/2.
    centre = float(grid.marginal(1) @ np.log(grid.axes[1].values))
    prior = Prior("LogNormal", mu=round(centre, 2), sigma=round(n_vague**-0.5, 4))
    mention(
        f"With {spec.design.n_regressors} regressors the default prior would interpolate the data, "
        "so cov_scale gets a narrow prior."
    )
    return replace(spec, covariance=replace(inverse_wishart_of(spec), scale=prior))
