"""The observed `y`, and the model that has it as a function of what a fit stores."""

from functools import partial
from typing import Any

import numpy as np

from ..compatibility import PREDICTIVE, running_call
from ..data.design import COEFFICIENT_DIMS, Design, lag_matrix
from ..data.seasons.evidence import season_of
from ..data.seasons.terms import SEASONAL
from ..deferred import pm, pt
from ..exceptions import ModelError
from ..priors.mean.intercept import mean_of
from ..specification.spec import Spec

COV_DIMS = ("equation", "equation_bis")


def stored_dims(spec: Spec) -> dict[str, tuple[str, ...]]:
    """The variables of a fit that determine its likelihood, with their dimensions."""
    dims = {**COEFFICIENT_DIMS, "cov": COV_DIMS}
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
    return not spec.missing or (spec.design.bound_is_estimated and not spec.panel.is_incomplete)


def add_likelihood(spec: Spec) -> None:
    """Add `y` to the current PyMC model, with the variables of `stored_dims` as its free ones."""
    design, coords = spec.design, spec.coords
    # With fixed shapes, PyMC does not take a dimension that a trace lacks as a reason to resample.
    stored = {
        name: pm.Flat(name, shape=[len(coords[dim]) for dim in dims], dims=dims)
        for name, dims in stored_dims(spec).items()
    }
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
    add_observations(spec, mean, pt.linalg.cholesky(stored["cov"]), multiplier)


def add_observations(spec: Spec, mean: Any, factor: Any, multiplier: Any) -> None:
    """Add `y`, from its mean (T, m), chol(Σ) and any multipliers, all in the data's units."""
    observed = spec.panel.y.to_numpy()[spec.design.lags :]
    pm.CustomDist(
        "y",
        mean,
        factor,
        pt.broadcast_to(np.ones((1, 1)) if multiplier is None else multiplier, observed.shape),
        logp=partial(counted_log_density, spec.design),
        random=_draw_shocks,
        signature="(m),(m,m),(m)->(m)",
        observed=observed,
        dims=("time", "series"),
    )


def counted_log_density(design: Design, value: Any, mean: Any, factor: Any, multiplier: Any) -> Any:
    """Normal (T,), with the Cholesky factor `factor` diag(`multiplier`); 0 in rows left out."""
    factor = factor.reshape(factor.shape[-2:], ndim=2)
    shocks = pt.linalg.solve_triangular(factor, (value - mean).T, lower=True).T / multiplier
    log_scales = pt.log(multiplier) + pt.log(pt.diagonal(factor))
    density = -(shocks**2 / 2 + log_scales + np.log(2 * np.pi) / 2).sum(axis=-1)
    return density * design.counted if design.exclude else density


def _draw_shocks(mean: Any, factor: Any, multiplier: Any, rng: Any = None, size: Any = None) -> Any:
    _refuse_prior_draws()
    shape = mean.shape if size is None else (*size, mean.shape[-1])
    return mean + (factor @ (multiplier * rng.standard_normal(shape))[..., None])[..., 0]


def _refuse_prior_draws() -> None:
    """PyMC's copies of a `BVARModel` are plain models, of which only this function is ours."""
    call = running_call()
    if call is None or call.function != PREDICTIVE:
        return
    working = [each.name for each in call.model.free_RVs if each.name.startswith("aux_")]
    if working and not any(name in call.names for name in working):
        raise ModelError(
            "This is a copy of to_pymc(), as from pm.do or pm.observe, and it would draw from the "
            "prior, since a fit has no aux_ variables. Copy to_pymc('likelihood') instead, or "
            "pass your own pm.sample() trace."
        )
