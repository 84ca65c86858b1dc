"""A VAR whose coefficients have drifted."""

from dataclasses import replace

import numpy as np

from ..data.design import lag_matrix
from ..kernels.arrays import Array
from ..kernels.recursive_form import reduced_change
from .system import Dynamics


def drifted(var: Dynamics, change: Array, centres: Array) -> Dynamics:
    """A constant `var` with a triangular impact, after each period's `change` (n, t, m, terms).

    That is of the recursive form's coefficients on the lags, on 1 and on the current values. It
    multiplies the series' distances from their `centres` (p + t, m).
    """
    (n, t, m, _), p = change.shape, var.p
    change = change.astype(float, copy=False)
    inverse, shift = reduced_change(var.impact, change, m)
    at_centres = np.c_[-lag_matrix(centres, p), np.ones(t)][..., None]
    forcing = (var.forcing - centres[p:])[..., None] + shift @ at_centres
    by_lag = shift[..., :-1].reshape(n, t, m, p, m).swapaxes(2, 3)
    return replace(
        var,
        coefs=inverse[:, :, None] @ (var.coefs + by_lag),
        impact=inverse @ var.impact,
        forcing=(inverse @ forcing)[..., 0] + centres[p:],
    )
