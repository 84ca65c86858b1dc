"""The observed `y`, and the model that has it as a function of what a fit stores."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..data.design import COEFFICIENT_DIMS, lag_matrix
from ..data.seasons.evidence import season_of
from ..data.seasons.terms import SEASONAL
from ..deferred import pm, pt
from ..exceptions import ModelError
from ..priors.covariance.triangular import solve_in_order
from ..priors.mean.intercept import mean_of
from ..specification.spec import Spec

COV_DIMS = ("equation", "equation_bis")
FACTOR_DIMS = ("equation", "series")
#: The potentials that the package itself adds to the full model.
OWN_POTENTIALS = {"likelihood", "first_rows", "shadows", "outliers", "variance_bounds", "jeffreys"}


class Rows(NamedTuple):
    """The normal distribution of each row of the data, in their units. Tensors."""

    mean: Any  # (T, m)
    factor: Any  # chol(Σ), or `cov_factor`
    multiplier: Any  # (T, 1 or m), or None


def stored_dims(spec: Spec) -> dict[str, tuple[str, ...]]:
    """The variables of a fit that determine its likelihood, with their dimensions."""
    dims = {**COEFFICIENT_DIMS, "cov": COV_DIMS}
    if spec.is_unrestricted:
        dims["cov_factor"] = FACTOR_DIMS
    if not spec.design.exog_labels:
        del dims["exog_coefs"]
    if not spec.design.seasons:
        del dims[SEASONAL]
    for declaration in reversed(spec.declarations.values()):
        dims |= declaration._own_paths()
    if mean_of(spec.steady_state)._paths:
        dims["steady_state"] = ("series",)
    return dims | ({"imputed": ("cell",)} if spec.missing else {})


def has_observations(spec: Spec) -> bool:
    """Whether the model has a `y`, given any shadow rates that "auto" has brought."""
    if spec.time_varying is not None:
        return False
    return not spec.missing or (spec.design.bound_is_estimated and not spec.panel.is_incomplete)


def add_likelihood(spec: Spec) -> None:
    """Add `y` to the current PyMC model, with the variables of `stored_dims` as its free ones."""
    stored = {name: pm.Flat(name, dims=dims) for name, dims in stored_dims(spec).items()}
    add_observations(spec, stored_rows(spec, stored))


def stored_rows(spec: Spec, stored: Mapping[str, Any]) -> Rows:
    """Given a tensor for each of `stored_dims`."""
    design, coords = spec.design, spec.coords
    exog = None if spec.panel.exog is None else spec.panel.exog.to_numpy()
    forcing = mean_of(spec.steady_state)._forcing(
        lambda name: stored[name][None], exog, design.lags
    )
    y = spec.panel.y.to_numpy()
    lagged, mean = lag_matrix(y, design.lags), forcing[0]
    if design.unknowns is not None:
        # A published value misses its mean by as much as the shadow rate does.
        flat = pt.as_tensor(y.ravel())[design.unknowns.cells].set(stored["imputed"])
        lagged = flat[lag_matrix(np.arange(y.size).reshape(y.shape), design.lags)]
        mean = mean + (y - flat.reshape(y.shape))[design.lags :]
    mean = mean + pt.dot(lagged, stored["coefs"].mT.reshape((design.n_lagged, -1)))
    if design.seasons:
        mean += stored[SEASONAL][
            season_of(spec.panel.y.index[design.lags :], len(coords["season"]))
        ]
    multiplier = stored.get("volatility")
    if "outlier_scale" in stored:
        multiplier = stored["volatility"] * stored["outlier_scale"]
    if multiplier is not None and multiplier.ndim == 1:
        multiplier = multiplier[:, None]
    factor = stored["cov_factor"] if spec.is_unrestricted else pt.linalg.cholesky(stored["cov"])
    return Rows(mean, factor, multiplier)


def add_observations(spec: Spec, rows: Rows) -> None:
    """Add `y` to the current PyMC model."""
    mean, factor, multiplier = rows
    observed = spec.panel.y.to_numpy()[spec.design.lags :]
    pm.CustomDist(
        "y",
        mean,
        factor,
        pt.broadcast_to(np.ones((1, 1)) if multiplier is None else multiplier, observed.shape),
        logp=partial(counted_log_density, spec),
        random=_draw_shocks,
        signature="(m),(m,m),(m)->(m)",
        observed=observed,
        dims=("time", "series"),
    )


def shocks_of(spec: Spec, factor: Any, errors: Any) -> Any:
    """factor⁻¹ e for each row e of `errors` (T, m)."""
    if spec.is_unrestricted:
        return pt.linalg.solve(factor, errors.T).T
    return solve_in_order(spec.design, factor, errors.T).T


def counted_log_density(spec: Spec, value: Any, mean: Any, factor: Any, multiplier: Any) -> Any:
    """Normal (T,), with the covariance's factor `factor` diag(`multiplier`); 0 in rows left out."""
    design, factor = spec.design, factor.reshape(factor.shape[-2:], ndim=2)
    shocks = shocks_of(spec, factor, value - mean) / multiplier
    # Both have the same determinant.
    triangular = pt.linalg.cholesky(factor @ factor.T) if spec.is_unrestricted else factor
    log_scales = pt.log(multiplier) + pt.log(pt.diagonal(triangular))
    density = -(shocks**2 / 2 + log_scales + np.log(2 * np.pi) / 2).sum(axis=-1)
    return density * design.counted if design.exclude else density


def _draw_shocks(mean: Any, factor: Any, multiplier: Any, rng: Any = None, size: Any = None) -> Any:
    if np.isnan(multiplier).any():
        raise ModelError("A trace lacks the outliers' scales. Call model.to_idata(trace) first.")
    shape = mean.shape if size is None else (*size, mean.shape[-1])
    return mean + (factor @ (multiplier * rng.standard_normal(shape))[..., None])[..., 0]
