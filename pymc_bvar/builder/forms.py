"""The forms of the PyMC model."""

from typing import Any

import numpy as np

from ..data.design import COEFFICIENT_DIMS
from ..deferred import pm, pt
from ..exceptions import ModelError, suggestion
from ..priors.mean.intercept import mean_of
from ..specification.sampling import Completion
from ..specification.spec import Spec
from .imputation import add_unknowns
from .likelihood import (
    COV_DIMS,
    add_likelihood,
    add_observations,
    counted_log_density,
    has_observations,
)
from .rotated import build_rotated

FORMS = ("full", "collapsed", "rotated", "likelihood")


def build_model(spec: Spec, form: str = "full") -> Any:
    """The `pm.Model` of one of `FORMS`."""
    if form not in FORMS:
        raise ModelError(f"There is no form {form!r}. {suggestion(form, FORMS)}")
    if spec.missing and form != "full" and not (form == "likelihood" and has_observations(spec)):
        raise ModelError(
            f"There is no {form} form for data with {spec.drawn}. Use to_pymc('full')."
        )
    from .pymc_model import BVARModel

    add = {
        "full": _add_full,
        "collapsed": spec.prior._build_collapsed,
        "rotated": build_rotated,
        "likelihood": add_likelihood,
    }
    return BVARModel(spec, form, add[form])


def build_collapsed(spec: Spec) -> tuple[Any, Completion]:
    """The model of the hyperparameters alone, and the conditional draw of B and Σ given them."""
    with pm.Model(coords=spec.coords, model=None) as model:
        return model, spec.prior._build_collapsed(spec)


def _add_full(spec: Spec) -> None:
    design, mean = spec.design, mean_of(spec.steady_state)
    B, factor = spec.prior._build(spec)
    X, Y = add_unknowns(spec) if spec.missing else (design.whole_X, None)
    B, fitted = mean._build(spec, B, X)
    for name, value in design.to_data_units(B, mean._exog_shifts_mean).items():
        pm.Deterministic(name, value, dims=COEFFICIENT_DIMS[name])
    unit_factor, factor = factor, design.sd[:, None] * factor
    pm.Deterministic("cov", factor @ factor.T, dims=COV_DIMS)

    multiplier = None
    if spec.volatility is not None:
        multiplier = spec.volatility._build(spec)
        errors = (design.values[design.lags :] if Y is None else Y) - fitted
        if design.exclude:
            errors *= design.counted[:, None]
        shocks = pt.linalg.solve_triangular(unit_factor, errors.T, lower=True).T / multiplier
        spec.volatility._constrain(spec, unit_factor, multiplier, shocks)
    if Y is None:
        add_observations(
            spec, design.centres[design.lags :] + design.sd * fitted, factor, multiplier
        )
    else:
        # PyMC observes constants alone.
        scaled = np.ones((1, 1)) if multiplier is None else multiplier
        scaled = scaled * np.ones((design.n_periods, design.n_series))
        density = counted_log_density(design, Y, fitted, unit_factor, scaled)
        pm.Potential("likelihood", density.sum() + design.log_jacobian)
