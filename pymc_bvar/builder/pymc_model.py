"""The `pm.Model` that takes a fit wherever PyMC takes its own trace.

PyMC reads a trace by the model's free variables. Ours are working variables, which no fit has. The
predictive then draws them from the prior, and with them `coefs` and `cov`, although those are in
the trace; the log likelihood fails. Neither has a hook. So while such a call runs on a fit, the
model answers as the likelihood form, whose free variables are those that the fit stores.
"""

from collections.abc import Callable
from typing import Any

import pymc as pm
from pytensor.graph import ancestors
from pytensor.graph.basic import clone_get_equiv

from ..compatibility import LOG_PRIOR, PREDICTIVE, Call, running_call
from ..exceptions import ModelError, listing
from ..specification.spec import Spec
from .likelihood import add_likelihood, has_observations
from .matching import check_origin, is_fit, origin_name, reported_names


class BVARModel(pm.Model):
    """One form of a BVAR. Outside the calls that `running_call` finds, it is a plain `pm.Model`."""

    def __init__(self, spec: Spec, form: str, add: Callable[[Spec], object]) -> None:
        super().__init__(coords=spec.coords, model=None)
        add(spec)
        if self.free_RVs and form != "likelihood":
            # Its name matters alone. A constant would upset the convergence checks.
            pm.Deterministic(origin_name(spec), self.free_RVs[0].mean())
        self._spec, self._form = spec, form
        #: Any other variable is one that the user added.
        self._built = frozenset(self.named_vars)

    def __getattribute__(self, name: str) -> Any:
        call = None if name.startswith("__") else running_call()
        if call is None:
            return object.__getattribute__(self, name)
        value = object.__getattribute__(_serving(self, call), name)
        return list(value) if name in call.altered_lists else value


def _serving(model: BVARModel, call: Call) -> pm.Model:
    """The model that answers in this call. It is kept with the call's variables, and ends there."""
    key = f"__pymc_bvar_{id(model)}__"
    if call.variables.get(key) is None:
        # Choosing reads the model itself.
        call.variables[key] = model
        try:
            if call.model is model:
                call.variables[key] = _chosen(model, call)
        except BaseException:
            call.variables[key] = None
            raise
    return call.variables[key]


def _chosen(model: BVARModel, call: Call) -> pm.Model:
    spec, form = model._spec, model._form
    if not has_observations(spec) and (call.function != LOG_PRIOR or is_fit(call.groups)):
        raise ModelError(
            f"pm.{call.function} needs an observed y, and with {spec.drawn} the model has none. "
            "Use bv.imputed for the drawn values, and bv.backtest to compare models."
        )
    check_origin(spec, call)
    if is_fit(call.groups) and call.overwrites_observed_data and "observed_data" in call.groups:
        raise ModelError(
            "With extend_inferencedata=True, PyMC would overwrite the fit's observed_data and lose "
            "its first lags. Leave that out, and set fit['posterior_predictive'] = "
            "result['posterior_predictive']."
        )
    own = [each.name for each in model.free_RVs if each.name in model._built]
    missing = [name for name in own if name not in call.names]
    if call.function == LOG_PRIOR:
        if missing or form == "likelihood":
            raise ModelError(
                "The log prior is that of the variables that NUTS samples, which a fit does not "
                "keep. Pass your own pm.sample() trace of the full, collapsed or rotated form."
            )
        return model
    if form in ("collapsed", "rotated"):
        empty = call.function == PREDICTIVE and not (model.observed_RVs or call.named)
        if missing or empty or is_fit(call.groups):
            raise ModelError(
                f"The {form} form has no y. Call pm.{call.function}(fit, model=model.to_pymc()), "
                "where fit is from model.fit() or model.to_idata(trace)."
            )
        return model
    # With shadow rates or outliers, y alone is not the likelihood.
    whole = not (spec.missing or (spec.volatility and spec.volatility._has_outliers))
    if form == "full" and not missing and whole:
        return model
    if absent := [name for name in reported_names(spec) if name not in call.names]:
        raise ModelError(
            f"The draws lack {listing(absent)}. Pass a whole fit of this model. For your own "
            "pm.sample() trace, call model.to_idata(trace) first."
        )
    served = _given_stored(model, call)
    _check_requests(served, model._built, call)
    return served


def _given_stored(model: BVARModel, call: Call) -> pm.Model:
    """The likelihood form, with the variables that the user added to `model`."""
    built = {model[name] for name in model._built}
    added = [each for each in model.named_vars.values() if each not in built]
    added = [each for each in added if each not in set(model.potentials)]
    stored = {each for each in built if each.name in (*call.names, "y")}
    working = (built - stored) & set(model.free_RVs)

    with pm.Model(model=None) as served:
        for dim, length in model.dim_lengths.items():
            served.add_coord(dim, model.coords[dim], length=length)
        add_likelihood(model._spec)
        replaced = {}

        def read(variable: Any) -> None:
            name, dims = variable.name, model.named_vars_to_dims.get(variable.name)
            if name not in served.named_vars:
                pm.Flat(name, shape=tuple(call.sizes(name).values()), dims=dims)
            replaced[variable] = served[name].astype(variable.dtype)

        used = set(ancestors(added, blockers=stored))
        for variable in stored:
            if variable in used or variable.name in call.named:
                read(variable)
        for variable in added:
            if not working & set(ancestors([variable], blockers=[*stored, *replaced])):
                replaced[variable] = _register(model, served, variable, replaced)
            elif variable.name in call.names:
                read(variable)
            else:
                raise ModelError(
                    f"{variable.name} depends on variables that a fit does not keep. Write it in "
                    "terms of those in fit.posterior, or pass your own pm.sample() trace."
                )
    return served


def _register(model: pm.Model, served: pm.Model, variable: Any, replaced: dict[Any, Any]) -> Any:
    """Add a variable of `model` to `served`, in the same role and with its parents replaced."""
    name, dims = variable.name, model.named_vars_to_dims.get(variable.name)
    if variable in set(model.data_vars):
        served.register_data_var(variable, dims=dims)
        return variable
    options = {"copy_inputs": False, "copy_orphans": False, "memo": dict(replaced)}
    clone = clone_get_equiv(list(replaced), [variable], **options)[variable]
    if variable in set(model.deterministics):
        return pm.Deterministic(name, clone, dims=dims)
    observed = model.rvs_to_values[variable] if variable in set(model.observed_RVs) else None
    return served.register_rv(clone, name, observed=observed, dims=dims, default_transform=None)


def _check_requests(served: pm.Model, built: frozenset[str], call: Call) -> None:
    if absent := [name for name in call.named if name in built and name not in served.named_vars]:
        raise ModelError(
            f"The draws lack {listing(absent)}. Leave that out, or pass your own pm.sample() trace."
        )
    if fixed := [name for name in call.resampled if name in built and name != "y"]:
        raise ModelError(
            f"PyMC would draw {listing(fixed)} anew, which a fit does not allow. Ask for y alone, "
            "and read the rest from fit.posterior."
        )
