"""Each prior on Σ as independent priors on a lower triangle of terms (n, m, m).

F is lower triangular, with Σ⁻¹ = F'F.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from ...exceptions import ModelError
from ...kernels.arrays import Array
from ...kernels.gibbs import components
from ...priors.covariance.inverse_wishart import InverseWishart
from ...priors.covariance.lkj import LKJ
from ...priors.covariance.triangular import Triangular
from ...specification.hyperparameters import for_gibbs
from ...specification.spec import Spec


class Terms(NamedTuple):
    #: From the terms and `hyper`, a number or (n, 1), to the log prior (n,) of all but `below`.
    log_density: Callable[[Array, Any], Array]
    hyper: components.FixedOrRandom | None = None
    #: The prior of the terms below the diagonal, if it is a scale mixture.
    below: components.Shrinkage | None = None
    of_factor: Callable[[Array], Array] = np.asarray
    factor: Callable[[Array], Array] = np.asarray


def terms_of(spec: Spec) -> Terms:
    if (form := _FORMS.get(kind := type(spec.covariance))) is None:
        raise ModelError(f"{kind.__name__} is none of its priors on Σ")
    return form(spec.covariance, spec)


def _diagonal(terms: Array) -> Array:
    return terms.diagonal(0, 1, 2)


def _log_root_gamma(x: Array, shape: Any, rate: Any) -> Array:
    """The log density (n,) of x (n, m), whose squares are gamma variables."""
    return (stats.gamma.logpdf(x**2, shape, scale=1 / rate) + np.log(2 * x)).sum(axis=1)


def _inverse_wishart(prior: InverseWishart, spec: Spec) -> Terms:
    """The terms are F, by Bartlett's decomposition."""
    wishart, m = prior._gibbs_component(spec), spec.design.n_series
    rows, columns = np.tril_indices(m, -1)

    def log_density(F: Array, scale: Any) -> Array:
        scatter, shapes = scale * wishart.diagonal, (wishart.dof - m + 1 + np.arange(m)) / 2
        below = stats.norm.logpdf(F[:, rows, columns], 0, scatter[..., columns] ** -0.5)
        return _log_root_gamma(_diagonal(F), shapes, scatter / 2) + below.sum(axis=1)

    return Terms(log_density, wishart.scale)


def _triangular(prior: Triangular, spec: Spec) -> Terms:
    """The terms are F, or else its diagonal with the entries of Γ below."""
    stated, eye = prior._gibbs_component(spec), np.eye(spec.design.n_series)

    def log_density(terms: Array, _: None) -> Array:
        return _log_root_gamma(_diagonal(terms), stated.shape, stated.rate)

    def of_factor(F: Array) -> Array:
        return np.tril(np.linalg.inv(F), -1) * _diagonal(F)[:, None] + F * eye

    def factor(terms: Array) -> Array:
        return _diagonal(terms)[:, :, None] * _unit_inverse(terms)

    if stated.of == "precision":
        return Terms(log_density, None, stated.prior)
    return Terms(log_density, None, stated.prior, of_factor, factor)


def _unit_inverse(lower: Array) -> Array:
    """Of each matrix with ones put on its diagonal. Unlike LAPACK, this passes a NaN through."""
    inverse = np.zeros_like(lower) + np.eye(lower.shape[1])
    for i in range(1, lower.shape[1]):
        inverse[:, i] -= (lower[:, i, None, :i] @ inverse[:, :i])[:, 0]
    return inverse


def _lkj(prior: LKJ, spec: Spec) -> Terms:
    """The terms are the log relative sds, and the partial correlations' inverse tanh below."""
    m, scales = spec.design.n_series, spec.design.scales
    (rows, columns), eye = np.tril_indices(m, -1), np.eye(m)
    if (sd := prior.sd._density()) is None:
        raise ModelError("LKJ only if its sd has a common prior, such as a LogNormal")

    def log_density(terms: Array, eta: Any) -> Array:
        shape = eta + (m - 2 - columns) / 2
        below = -2 * shape * np.log(2 * np.cosh(terms[:, rows, columns]))
        below += np.log(2) - special.betaln(shape, shape)
        logs = _diagonal(terms)
        return below.sum(axis=1) + (sd.logpdf(np.exp(logs)) + logs).sum(axis=1)

    def of_factor(F: Array) -> Array:
        root = np.tril(np.linalg.inv(F))
        left = np.sqrt(root**2 @ np.tri(m))
        partial = np.tril(root / np.where(left > 0, left, 1), -1)
        return np.arctanh(partial) + eye * np.log(left[:, :, :1] / scales[:, None])

    def factor(terms: Array) -> Array:
        partial = np.tanh(np.tril(terms, -1))
        left = np.exp(np.log1p(-(partial**2)) / 2 @ np.tri(m, k=-1).T)
        root = (scales * np.exp(_diagonal(terms)))[:, :, None] * (partial + eye) * left
        return _unit_inverse(root / _diagonal(root)[:, None]) / _diagonal(root)[:, :, None]

    eta = for_gibbs("cov_eta", prior.eta) if m > 1 else 1.0
    return Terms(log_density, eta, None, of_factor, factor)


_FORMS: dict[type, Callable[[Any, Spec], Terms]] = {
    InverseWishart: _inverse_wishart,
    Triangular: _triangular,
    LKJ: _lkj,
}
