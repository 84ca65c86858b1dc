"""The forms of the PyMC model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..compatibility import protect_observed
from ..data.design import COEFFICIENT_DIMS
from ..deferred import pm, pt
from ..exceptions import ModelError, suggestion
from ..priors.mean.intercept import mean_of
from ..specification.enclosing import stand_ins
from ..specification.sampling import Completion
from ..specification.spec import Spec
from .imputation import add_unknowns
from .joining import enclosing_model, join
from .likelihood import (
    COV_DIMS,
    FACTOR_DIMS,
    Rows,
    add_likelihood,
    add_observations,
    counted_log_density,
    has_observations,
    shocks_of,
)
from .matching import origin_name
from .rotated import build_rotated

FORMS = ("full", "working", "collapsed", "rotated", "likelihood")


def to_pymc(spec: Spec, form: str, name: str | None) -> Any:
    """One of `FORMS` for the user: a model of its own, or the part `name` of the current one."""
    if form not in FORMS:
        raise ModelError(f"There is no form {form!r}. {suggestion(form, FORMS)}")
    if enclosing_model(name) is not None:
        assert name is not None
        # No fit is a trace of the enclosing model, so its variables need not be a fit's.
        return join(_built(spec, form)[0], name)
    if form != "full":
        return build_model(spec, form)
    from .stored_form import add_stored_form

    inner, rows = _alone(_built(spec, "working"))
    with pm.Model(model=None) as model:
        add_stored_form(spec, inner, rows)
    protect_observed(model)
    return model


def build_model(spec: Spec, form: str = "working") -> Any:
    """The `pm.Model` of any form but the full one."""
    return _alone(_built(spec, form))[0]


def build_collapsed(spec: Spec, sampled: bool = False) -> tuple[Any, Completion]:
    """The model of the hyperparameters alone, and the conditional draw of B and Σ given them.

    If they are already `sampled`, they may be variables of an enclosing model.
    """
    with new_model(spec) as model:
        built = model, spec.prior._build_collapsed(spec)
    return built if sampled else _alone(built)


def new_model(spec: Spec) -> Any:
    """An empty PyMC model. PyMC would take a length that can change as a reason to draw anew."""
    model = pm.Model(model=None)
    for dim, labels in spec.coords.items():
        model.add_coord(dim, labels, length=pt.constant(len(labels), dtype="int64"))
    return model


def _built(spec: Spec, form: str) -> tuple[Any, Any]:
    """The model, and what its last step returned. The full form is here as it joins another."""
    if spec.time_varying is not None and form not in ("full", "working"):
        spec.time_varying._refuse(f"the {form} form", "Use to_pymc('full')")
    has_y = form == "likelihood" and has_observations(spec)
    if spec.missing and form not in ("full", "working") and not has_y:
        raise ModelError(
            f"There is no {form} form for data with {spec.drawn}. Use to_pymc('full')."
        )
    add: dict[str, Callable[[Spec], Any]] = {
        "full": partial(_add_working, observed=True),
        "working": _add_working,
        "collapsed": spec.prior._build_collapsed,
        "rotated": build_rotated,
        "likelihood": add_likelihood,
    }
    with new_model(spec) as model:
        made = add[form](spec)
        if model.free_RVs and form != "likelihood":
            # Its name matters alone. A constant would upset the convergence checks.
            pm.Deterministic(origin_name(spec), model.free_RVs[0].mean())
    protect_observed(model)
    return model, made


def _alone(built: tuple[Any, Any]) -> tuple[Any, Any]:
    for each in stand_ins(built[0]):
        raise ModelError(
            f"{each.name} is a PyMC variable, so this BVAR can be sampled only as a part of that "
            "variable's model. Call to_pymc(name=…) inside it, or give a number or a bv.Prior."
        )
    return built


def _add_working(spec: Spec, observed: bool = False) -> Rows:
    """By default it has no `y`, which PyMC would draw from the prior if it were given a fit."""
    design, mean = spec.design, mean_of(spec.steady_state)
    B, factor = spec.prior._build(spec)
    X, Y = add_unknowns(spec) if spec.missing else (design.whole_X, None)
    B, fitted = mean._build(spec, design.latent_series.untied(B), X)
    values, unit_factor = design.values[design.lags :] if Y is None else Y, factor
    if spec.time_varying is not None:
        B, factor, effects = spec.time_varying._build(spec, B, factor, X, values)
        fitted += effects
    for name, value in design.to_data_units(B, mean._exog_shifts_mean).items():
        pm.Deterministic(name, value, dims=COEFFICIENT_DIMS[name])
    factor = design.sd[:, None] * factor
    pm.Deterministic("cov", factor @ factor.T, dims=COV_DIMS)
    if spec.is_unrestricted:
        pm.Deterministic("cov_factor", factor, dims=FACTOR_DIMS)

    multiplier = None
    if spec.volatility is not None:
        multiplier = spec.volatility._build(spec)
        errors = values - fitted
        if design.exclude:
            errors *= design.counted[:, None]
        shocks = shocks_of(spec, unit_factor, errors) / multiplier
        spec.volatility._constrain(spec, unit_factor, multiplier, shocks)
    rows = Rows(design.centres[design.lags :] + design.sd * fitted, factor, multiplier)
    has_outliers = spec.volatility and spec.volatility._has_outliers
    if observed and Y is None and not (has_outliers or spec.time_varying):
        add_observations(spec, rows)
    else:
        # PyMC observes constants alone, and would draw a y without its outliers, or from a mean
        # that holds the observed one.
        scaled = np.ones((1, 1)) if multiplier is None else multiplier
        scaled = scaled * np.ones((design.n_periods, design.n_series))
        density = counted_log_density(spec, values, fitted, unit_factor, scaled)
        pm.Potential("likelihood", density.sum() + design.log_jacobian)
    if Y is None:
        return rows
    # A published value misses its mean by as much as the shadow rate does.
    return rows._replace(mean=spec.panel.y.to_numpy()[design.lags :] - design.sd * (Y - fitted))
