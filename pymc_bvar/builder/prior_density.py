"""The terms of the PyMC model's prior, at draws that have none of its working variables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import multigammaln

from ..data.design import Design
from ..data.seasons.terms import SEASONAL
from ..deferred import pm, pt
from ..kernels.arrays import Array, batches
from ..priors.independent.block import COEFS_DIMS
from ..specification.spec import Spec
from .forms import build_model


def log_prior_terms(spec: Spec, draws: Mapping[str, Array]) -> dict[str, Array]:
    """The log density (n,) of each variable that has one given the others in `draws`."""
    import pytensor
    from pytensor.graph import ancestors, vectorize_graph
    from pytensor.graph.basic import clone_get_equiv

    model, design = build_model(spec), spec.design
    values = {model[name]: each for name, each in draws.items() if name in model}
    values = {
        x: each for x, each in values.items() if x in model.free_RVs or hasattr(x.tag, "grid")
    }
    names = {each: each.name for each in values}

    def add(name: str, variable: Any, drawn: Array) -> None:
        values[variable], names[variable] = drawn, name

    if "aux_volatility_share" in model:
        share = (draws["volatility_persistence"] + 1) / 2
        add("volatility_persistence", model["aux_volatility_share"], share)
    for each in ancestors([model["cov"]]):
        if hasattr(each.tag, "inverse_wishart"):
            add("cov", each, np.linalg.cholesky(draws["cov"]) / design.sd[:, None])
    if "aux_coefs" in model and (coefs := model["aux_coefs"]) in model.free_RVs:
        lagged = draws["coefs"] * design.sd / design.sd[:, None]
        if spec.prior._conjugate or model.named_vars_to_dims.get(coefs.name) == COEFS_DIMS:
            add("coefs", coefs, _whole(design, lagged, draws) if coefs.ndim == 2 else lagged)
    inputs = {each: each.type() for each in values}

    def given(term: Any) -> Any:
        """In terms of the inputs, or None if it needs a working variable."""
        if set(ancestors([term], blockers=inputs)) & (set(model.free_RVs) - set(inputs)):
            return None
        return clone_get_equiv(list(inputs), [term], False, False, dict(inputs))[term]

    terms = {names[each]: given(_log_density(each, inputs[each])) for each in values}
    if terms.get("coefs") is not None:
        # The variable may be only a part of the coefficients, as under Custom's `around`.
        shapes = model.eval_rv_shapes()
        point = {x: np.ones(shapes[x.name], x.dtype) for x in model.free_RVs}
        point |= {x: np.asarray(each[0], x.dtype) for x, each in values.items()}
        rebuilt = model["coefs"].eval(point, mode="FAST_COMPILE", on_unused_input="ignore")
        if not np.allclose(rebuilt, draws["coefs"][0]):
            terms["coefs"] = None
        elif design.blocked.any():
            terms["coefs"] = terms["coefs"] * ~design.blocked if terms["coefs"].ndim == 3 else None
    if not (terms := {name: term.sum() for name, term in terms.items() if term is not None}):
        return {}
    many = {x: pt.tensor(dtype=x.dtype, shape=(None, *x.type.shape)) for x in inputs.values()}
    function = pytensor.function(
        list(many.values()),
        vectorize_graph(list(terms.values()), many),
        mode="FAST_COMPILE",
        on_unused_input="ignore",
    )
    some = batches(len(draws["cov"]), design.n_regressors**2)
    parts = [function(*(each[batch] for each in values.values())) for batch in some]
    return dict(zip(terms, map(np.concatenate, zip(*parts, strict=True)), strict=True))


def _log_density(variable: Any, value: Any) -> Any:
    if hasattr(variable.tag, "grid"):
        points, log_weights = variable.tag.grid
        return pt.as_tensor(log_weights)[pt.abs(value[..., None] - points).argmin(axis=-1)]
    if not hasattr(variable.tag, "inverse_wishart"):
        return pm.logp(variable, value, warn_rvs=False)
    # Of Σ, from its Cholesky factor and that of the scale matrix.
    root, dof = variable.tag.inverse_wishart
    m = int(pt.as_tensor(root).shape[0].eval(mode="FAST_COMPILE"))
    determinants = dof * pt.log(pt.diagonal(root)) - (dof + m + 1) * pt.log(pt.diagonal(value))
    trace = (pt.linalg.solve_triangular(value, root, lower=True) ** 2).sum()
    return determinants.sum() - trace / 2 - dof * m / 2 * np.log(2) - multigammaln(dof / 2, m)


def _whole(design: Design, lagged: Array, draws: Mapping[str, Array]) -> Array:
    """B (n, K, m). `to_data_units` is linear in its last rows, equation by equation."""

    def unlagged(parts: Mapping[str, Array]) -> Array:
        rows = [parts["intercept"][:, None]]
        rows += [parts["exog_coefs"].mT] if "exog_coefs" in parts else []
        return np.concatenate(rows + ([parts[SEASONAL]] if SEASONAL in parts else []), axis=1)

    k, K, m = design.n_lagged, design.n_regressors, design.n_series
    B = np.zeros((len(lagged), K, m))
    B[:, :k] = lagged.mT.reshape(-1, k, m)
    effects = unlagged(design.to_data_units(np.eye(K - k + 1, K, k)[:, :, None] * np.ones(m)))
    inverse = np.linalg.pinv((effects[:-1] - effects[-1]).T)
    B[:, k:] = (inverse @ (unlagged(draws) - unlagged(design.to_data_units(B))).T).T
    return B
