"""The inverse Wishart's scale hyperparameter, drawn by griddy Gibbs with B and Σ integrated out.

Given the other hyperparameters, the marginal likelihood at any scale follows from the eigenvalues
of one m × m matrix. The scale is drawn from that times its prior, on a fine grid. With the others
from their marginal posterior before it, and Σ and B after it, this is one independent joint draw.
"""

import numpy as np

from ..arrays import Array
from ..hyperparameters.grid import LIMIT, Axis, Cells
from ..hyperparameters.spline_grid import NEGLIGIBLE

_ROUNDS = (32, 32, 32, 96)


def draw_scale(
    scatter: Array, unit: Array, dof0: float, n_rows: int, prior: Axis, rng: np.random.Generator
) -> Array:
    """One scale (n,) for each residual cross-product S - S0 in `scatter` (n, m, m).

    The prior scale matrix is S0 = scale × diag(`unit`). Each has a posterior of its own, so each
    gets a grid of its own, which is refined around the mass.
    """
    n, m, _ = scatter.shape
    if not isinstance(prior, Cells) and len(prior.values) == 1:
        return np.full(n, prior.values[0])
    eigenvalues = np.linalg.eigvalsh(scatter / np.sqrt(np.outer(unit, unit))).clip(min=0)

    def log_likelihood(scale: Array) -> Array:
        log_det = np.log1p(eigenvalues[:, None, :] / scale[..., None]).sum(axis=2)
        return -(n_rows * m * np.log(scale) + (dof0 + n_rows) * log_det) / 2

    def chosen(log_mass: Array) -> Array:
        return (log_mass + rng.gumbel(size=log_mass.shape)).argmax(axis=1)

    if not isinstance(prior, Cells):
        return prior.values[chosen(log_likelihood(prior.values) + prior.log_weights)]

    low, high = np.full(n, -LIMIT), np.full(n, LIMIT)
    for count in _ROUNDS:
        start, width = low, (high - low) / count
        edges = start[:, None] + width[:, None] * np.arange(count + 1)
        values = prior.to_values(edges[:, :-1] + width[:, None] / 2)
        with np.errstate(divide="ignore"):
            log_prior = prior.density.logpdf(values) + np.log(np.diff(prior.to_values(edges)))
        log_mass = log_likelihood(values) + log_prior
        matters = log_mass > log_mass.max(axis=1, keepdims=True) - NEGLIGIBLE
        low = start + width * (matters.argmax(axis=1) - 1).clip(min=0)
        high = start + width * (count + 1 - matters[:, ::-1].argmax(axis=1)).clip(max=count)
    return prior.to_values(start + width * (chosen(log_mass) + rng.random(n)))
