"""The log prior of a fit's draws, for power scaling."""

from typing import Any

import numpy as np
from scipy import stats

from .builder.matching import without_external
from .builder.prior_density import log_prior_terms
from .compatibility import InferenceData
from .exceptions import DataError, ModelError, listing, mention, without_notices
from .model import BVAR
from .priors.mean.steady_state import SteadyState
from .results.view import Fit
from .specification.roles import OPTIONS, ROLES
from .specification.serialization import from_plain, restated, to_plain

_PASS_IT = "Pass the BVAR that made it, as compute_log_prior(idata, model=model)."


def compute_log_prior(idata: InferenceData, *, model: BVAR | None = None) -> InferenceData:
    """Log prior density: a new result with the group that ArviZ's power scaling needs.

    The group has a term for each learned hyperparameter, and for `steady_state`. It has one for
    `cov` under an inverse Wishart, and for `coefs` where their density is in closed form given the
    fit's other variables. Under a conjugate prior that term includes the intercept. Those two are
    densities on the standardised scale. A notice says if either is left out.

    Parameters
    ----------
    idata : InferenceData
        A fit.
    model : BVAR, optional
        The one that made it. It is needed only if a prior is Python code, which no fit holds.

    Returns
    -------
    InferenceData
        Each variable of `log_prior` is over `chain` and `draw`.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro()[["gdp", "tbill"]], lags=1).fit(draws=50)
    >>> sorted(bv.compute_log_prior(idata).log_prior.data_vars)
    ['coefs', 'cov', 'cov_scale', 'tightness']
    """
    fit = Fit(idata)
    if "methods" in fit.model or fit.model.get("sparsify"):
        raise ModelError(
            "The draws of a pool or of a sparsified fit are not those of one prior. Pass the fit "
            "of a single BVAR, without sparsify."
        )
    if fit.drifts:
        raise ModelError(
            "Under TimeVarying the prior is that of the first period, and the fit has the last. "
            "To see what the prior does, compare fits at several of its settings."
        )
    spec = (_model_of(fit) if model is None else model).spec
    design, declared = spec.design, to_plain(spec.declarations)
    scales = {
        "series_mean": design.mean,
        "series_sd": design.sd,
        "scales": design.scales * design.sd,
    }
    fitted = {role: fit.model[role] for role in ROLES if role in fit.model}
    declared["prior"], fitted["prior"] = restated(declared["prior"]), restated(fitted["prior"])
    if not (
        (list(design.series), design.lags) == (fit.series, fit.lags)
        and without_external(declared) == without_external(fitted)
        and all(np.allclose(fit.constants[name], x, 1e-8) for name, x in scales.items())
    ):
        raise ModelError(
            "This fit's prior is not that of the model on its data, as after a cut in time or a "
            "fit by another release. Pass a whole fit, or fit the model again."
        )
    if spec.prior._conjugate and not spec.prior._proper:
        raise ModelError(f"{type(spec.prior).__name__} is improper, and has no density to scale.")
    terms = log_prior_terms(spec, {str(name): fit.draws(str(name)) for name in fit.posterior})
    if isinstance(spec.steady_state, SteadyState):
        prior = stats.norm(*spec.steady_state._moments(spec))
        terms["steady_state"] = prior.logpdf(fit.draws("steady_state")).sum(axis=1)
    if not terms:
        raise ModelError(
            "No variable of this fit has a prior density in closed form. Give a hyperparameter a "
            "bv.Prior, or compare fits at several of its values."
        )
    if absent := [name for name in ("coefs", "cov") if name not in terms]:
        mention(
            f"The log prior has no term for {listing(absent)}, so power scaling will vary only "
            f"the priors of {listing(terms)}."
        )
    return fit.replaced(log_prior=fit.labelled(terms, dict.fromkeys(terms, ()), {}))


def _model_of(fit: Fit) -> BVAR:
    """From what the fit holds, with each automatic choice as it was made."""
    stated = {**fit.model, "prior": restated(fit.model["prior"])}
    if '"external"' in fit.posterior.attrs["model"]:
        raise ModelError(f"This fit's prior is Python code, which it does not hold. {_PASS_IT}")
    options: dict[str, Any] = {"seasonal": False, "latent": "free"}
    options |= {name: stated[name] for name in OPTIONS if name in stated}
    options |= {"exclude": [tuple(each) for each in fit.exclude] or None}
    options |= {"lower_bound": "auto"} if fit.bound_is_estimated else {}
    options |= {name: stated.get(name) for name in ("transform", "standardize", "aggregate")}
    try:
        options |= {role: from_plain(stated.get(role), role) for role in ROLES}
        with without_notices():
            return BVAR(fit.vintage.raw, fit.lags, exog=fit.exog, missing="all", **options)
    except (DataError, ModelError) as error:
        raise ModelError(f"This fit's model cannot be stated again: {error} {_PASS_IT}") from error
