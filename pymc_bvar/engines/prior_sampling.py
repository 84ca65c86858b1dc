"""Draws from the prior: the full PyMC model run forwards, and laid out as a fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..builder.forms import build_model
from ..builder.likelihood import OWN_POTENTIALS
from ..builder.matching import origin_name
from ..compatibility import InferenceData, from_groups, to_groups
from ..data.design import Design
from ..data.seasons.terms import SEASONAL, intercepts
from ..deferred import pm, pt
from ..exceptions import ModelError, listing, notify, suggestion
from ..kernels.arrays import Array
from ..priors.covariance.inverse_wishart import InverseWishart
from ..priors.volatility import outliers
from ..results.layout import PRIOR, assemble, draws_dataset
from ..runtime import generator, one_blas_thread
from ..specification.hyperparameters import is_learned
from ..specification.spec import Spec
from . import traces
from .settings import Settings

_FIXABLE = ("intercept", "cov")
# All its mass is at diag(s²), and a conjugate prior's coefficients are then drawn given that.
_HELD_COVARIANCE = InverseWishart(scale=1, dof=1e15)
_ABSURD = 1e12


def run(spec: Spec, settings: Settings, fixed: str | Sequence[str]) -> InferenceData:
    held = _checked(fixed, spec)
    sampled = replace(spec, covariance=_HELD_COVARIANCE) if "cov" in held else spec
    _refuse_improper(sampled)
    traces.refuse_excess_memory(spec, settings)
    rng = generator(settings.random_seed, "prior")
    with one_blas_thread(), np.errstate(all="ignore"):
        drawn = _forward_draws(sampled, settings.draws, rng)
        for declaration in sampled.declarations.values():
            drawn = declaration._recover_prior(sampled, drawn, rng)
        drawn = traces.relabelled(spec, drawn)
        if "cov" in held:
            drawn["cov"][...] = np.diag((spec.design.scales * spec.design.sd) ** 2)
            if is_learned(getattr(spec.covariance, "scale", None)):
                drawn["cov_scale"] = (("chain", "draw"), np.ones((1, settings.draws)))
        if "intercept" in held:
            _hold_means(drawn, spec.design)
        _notice_absurd(drawn, spec.design.sd * spec.design.spread)
    groups = to_groups(assemble(spec, drawn, PRIOR, None))
    groups["posterior"].attrs["fixed"] = ", ".join(held) or "nothing"
    return from_groups(groups | {PRIOR: groups["posterior"]})


def _checked(fixed: Any, spec: Spec) -> list[str]:
    names = list(fixed) if isinstance(fixed, list | tuple | set) else [fixed]
    for name in names:
        if not isinstance(name, str) or name not in _FIXABLE:
            raise ModelError(
                f"fixed cannot hold {name!r}. {suggestion(name, _FIXABLE)} To fix a "
                "hyperparameter, give its declaration a number."
            )
    if "intercept" in names and spec.steady_state is not None:
        raise ModelError(
            f"{type(spec.steady_state).__name__} gives the means a prior of their own, so there "
            "is no vague intercept to hold. Leave 'intercept' out of fixed."
        )
    return [name for name in _FIXABLE if name in names]


def _refuse_improper(spec: Spec) -> None:
    inner = getattr(spec.covariance, "prior", None)
    for role, part in [*spec.declarations.items(), ("covariance", inner)]:
        if part is not None and not part._proper:
            remedy = "Use fixed='cov', or" if role == "covariance" else "Use"
            other = "InverseWishart" if role == "covariance" else "Minnesota or Horseshoe"
            raise ModelError(
                f"{type(part).__name__} is an improper prior, so it has no draws. {remedy} a "
                f"proper one such as {other}."
            )


def _forward_draws(spec: Spec, draws: int, rng: np.random.Generator) -> xr.Dataset:
    from pytensor.graph import graph_replace

    model = build_model(spec)
    # Our own stand for the data, or are bounds that `_forward_variables` obey.
    if added := [each.name for each in model.potentials if each.name not in OWN_POTENTIALS]:
        raise ModelError(
            f"The prior has the potential {listing(added)}, which draws from the prior cannot "
            "obey. State it with distributions alone, such as pm.Truncated."
        )
    stand_ins: dict[str, Any] = {}
    for declaration in spec.declarations.values():
        stand_ins |= declaration._forward_variables(spec)
    if (unknowns := spec.design.unknowns) is not None:
        stand_ins["aux_unknowns"] = pt.zeros(unknowns.matrix.shape[1])
    named = [each for each in model.free_RVs + model.deterministics if each.name not in stand_ins]
    of_data = (outliers.SQUARES, origin_name(spec))
    named = [each for each in named if each.name not in of_data]
    replaced = {
        model[name]: model[name].type.filter_variable(new) for name, new in stand_ins.items()
    }
    outputs = graph_replace(named, replaced) if replaced else named
    try:
        # Compiling would take longer than a few thousand draws do.
        values = pm.draw(outputs, draws, random_seed=rng, mode="FAST_COMPILE")
    except NotImplementedError as error:
        raise ModelError(
            f"PyMC cannot draw from this prior: {str(error).splitlines()[0]}. An improper one, "
            "such as Flat, has no draws. State a proper distribution."
        ) from error
    except ValueError as error:
        raise ModelError(
            f"PyMC cannot draw from this prior: {str(error).splitlines()[0]}. Give each scale a "
            "prior with no weight below 0, such as HalfNormal."
        ) from error
    arrays, dims = {}, {}
    for variable, each in zip(named, values, strict=True):
        name = variable.name
        arrays[name] = np.asarray(each)[None] if draws > 1 else np.asarray(each)[None, None]
        stated = model.named_vars_to_dims.get(name) or (None,) * variable.ndim
        dims[name] = tuple(dim or f"{name}_dim_{axis}" for axis, dim in enumerate(stated))
    coords = {dim: list(labels) for dim, labels in model.coords.items() if labels is not None}
    return draws_dataset(arrays, dims, coords | spec.coords)


def _hold_means(drawn: xr.Dataset, design: Design) -> None:
    coefs = drawn["coefs"].values
    drawn["intercept"][...] = design.mean - coefs.sum(axis=2) @ design.mean
    if design.seasons:
        pattern = design.seasons.pattern
        drawn[SEASONAL][...] = intercepts(pattern, coefs, design.lags, len(pattern))
    if "exog_coefs" in drawn:
        drawn["exog_coefs"][...] = 0


def _notice_absurd(drawn: xr.Dataset, sd: Array) -> None:
    if "volatility" in drawn and drawn["volatility"].isnull().any():
        raise ModelError(
            "The volatility's hyperpriors reach values that it cannot take. Choose distributions "
            "that stay in range, such as a Beta for the persistence."
        )
    remedies = {
        "cov": (np.outer(sd, sd), "Use fixed='cov' to check the rest"),
        "coefs": (np.outer(sd, 1 / sd), "To check it, give its scale a number or a firmer prior"),
    }
    for name, (units, remedy) in remedies.items():
        largest = np.abs(drawn[name].values[0] / units).reshape(drawn.sizes["draw"], -1).max(axis=1)
        if count := (~(largest < _ABSURD)).sum():
            notify(
                f"The prior of {name} is so vague that {count:,} of {len(largest):,} standardised "
                f"draws exceed {_ABSURD:g}, and their paths may overflow. {remedy}."
            )
