"""The asymmetric conjugate prior (Chan 2022): own lags and other lags shrunk apart."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...data.design import Design
from ...deferred import pm, pt
from ...exceptions import ModelError
from ...kernels.arrays import Array
from ...kernels.conjugate import niw, recursive
from ...kernels.conjugate.asymmetric import AsymmetricRegression
from ...kernels.conjugate.independence_sampler import CollapsedPosterior, Draw
from ...specification.checks import checked_own_lag_mean
from ...specification.declaration import hyperparameter, setting
from ...specification.distribution import Prior
from ...specification.hyperparameters import Hyperparameter, PerSeries, variable
from ...specification.sampling import Batch, Completion, ExactPosterior
from ...specification.spec import CoefficientPrior, Spec
from ..covariance.inverse_wishart import inverse_wishart_of
from .base import conjugacy_conflict, weighted_rows
from .minnesota import LEARNED_TIGHTNESS, Minnesota
from .samplers import Hyperparameters, collapsed_posterior, fits_a_grid, grid_posterior

_TYPICAL_TIGHTNESS = 0.2


@dataclass(frozen=True)
class AsymmetricMinnesota(CoefficientPrior):
    """Asymmetric conjugate prior: a Minnesota prior that shrinks other series' lags harder.

    Each series is regressed on the lags and on the current values of the series before it, so
    the order of the columns matters. The draws are of the reduced form, as with any other prior.

    Parameters
    ----------
    tightness : float, list or Prior
        For a series' own lags; smaller is tighter. Learned by default.
    cross : float, list or Prior
        Other series' lags have the tightness `tightness` × `cross`, so 1 gives `Minnesota`.
        Learned by default.
    decay, own_lag_mean
        As in `Minnesota`.

    References
    ----------
    Chan (2022). Asymmetric conjugate priors for large Bayesian VARs. Quantitative Economics.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> model = bv.BVAR(bv.datasets.us_macro(), lags=2, prior=bv.AsymmetricMinnesota())
    >>> bool(model.fit(draws=100).posterior["cross"].mean() < 1)
    True
    """

    tightness: Hyperparameter = hyperparameter(LEARNED_TIGHTNESS)
    cross: Hyperparameter = hyperparameter(Prior("Gamma", mode=0.5, sigma=0.5))
    decay: Hyperparameter = hyperparameter(2.0, closed=True)
    own_lag_mean: PerSeries | str = setting("auto", checked_own_lag_mean)

    _conjugate: ClassVar[bool] = True

    @property
    def _symmetric(self) -> Minnesota:
        return Minnesota(self.tightness, self.decay, self.own_lag_mean)

    def _check(self, spec: Spec) -> None:
        if conflict := conjugacy_conflict(spec.covariance, spec.steady_state, spec.volatility):
            raise ModelError(
                f"AsymmetricMinnesota is a conjugate prior, which {conflict} rules out. "
                "Use IndependentMinnesota, which has a cross too."
            )
        self._symmetric._prior_mean(spec.design)

    def _allows_for_identities(self, design: Design) -> bool:
        return self._symmetric._allows_for_identities(design)

    def _wide_terms(self, design: Design) -> int:
        return self._symmetric._wide_terms(design)

    def _adapted(self, spec: Spec) -> Spec:
        return self._symmetric._adapted(spec)

    def _constants(self, spec: Spec) -> dict[str, Any]:
        return self._symmetric._constants(spec)

    def _variances(self, design: Design) -> Any:
        """Add the hyperpriors to the current PyMC model; return the variances (K, m) of Φ."""
        m, dims = design.n_series, ("lag", "regressor", "equation")
        tightness, cross, decay = (
            variable(name, getattr(self, name), dims) for name in ("tightness", "cross", "decay")
        )
        lag = np.arange(1.0, design.lags + 1)[:, None, None]
        relative = np.eye(m) + cross**2 * (1 - np.eye(m))
        lagged = tightness**2 * relative / (lag**decay * design.scales[:, None] ** 2)
        fixed = np.outer(self._symmetric._fixed_variances(design), np.ones(m))
        return pt.concatenate([pt.as_tensor(lagged).reshape((design.n_lagged, m)), fixed])

    def _build(self, spec: Spec) -> tuple[Any, Any]:
        from ...ops.whitening import Whitening

        design, mean = spec.design, self._symmetric._prior_mean(spec.design)
        variances = self._variances(design)
        factor = inverse_wishart_of(spec)._build(spec)
        tightness = self.tightness if isinstance(self.tightness, float) else _TYPICAL_TIGHTNESS
        values = {"tightness": tightness, "decay": 2.0}
        B0, P0, _, _ = self._symmetric._numeric_moments(design, values)
        guess = niw.posterior(design.X, design.Y, B0, P0, np.eye(design.n_series), 0)
        B = pm.CustomDist(
            "aux_coefs",
            mean,
            variances,
            factor,
            logp=_log_density,
            random=_draw_coefs,
            support_point=lambda rv, size, mean, variances, factor: mean,
            signature="(k,m),(k,m),(m,m)->(k,m)",
            default_transform=Whitening(guess.mean, guess.root, design.scales),
        )
        return B, factor

    def _build_collapsed(self, spec: Spec) -> Completion:
        from ...ops.conjugate import RecursiveLogMarginalLikelihood

        design, wishart = spec.design, inverse_wishart_of(spec)
        mean, dof0 = self._symmetric._prior_mean(design), wishart._degrees(design)
        variances = self._variances(design)
        X, Y, log_jacobian = weighted_rows(spec)
        scatter0 = variable("cov_scale", wishart.scale) * wishart._unit_scatter(design)
        inputs = (X, Y - X @ mean, variances, scatter0)
        log_data = RecursiveLogMarginalLikelihood()(*inputs, dof0)
        pm.Potential("marginal_likelihood", log_data + log_jacobian)

        def draw(values: Sequence[Any], rng: np.random.Generator) -> Batch:
            X, Y, variances, scatter0 = values
            shift, cov = recursive.draw(X, Y, variances, scatter0, dof0, rng)
            return {"B": mean + shift, "cov": cov}

        return Completion(inputs, draw)

    def _regression(self, spec: Spec, decay: Any, volatility: Array) -> AsymmetricRegression:
        """On the rows divided by `volatility` (T,)."""
        X, Y = (rows / volatility[:, None] for rows in (spec.design.X, spec.design.Y))
        return AsymmetricRegression(X, Y, *self._symmetric._spectral_prior(spec, decay))

    def _collapsed_posterior(self, spec: Spec) -> CollapsedPosterior:
        def given(values: Mapping[str, Any]) -> tuple[float, Draw]:
            volatility = values.get("volatility", np.ones(spec.design.n_rows))
            regression = self._regression(spec, values["decay"], volatility)
            at = [np.array([values[name]]) for name in ("tightness", "cross", "cov_scale")]

            def draw(rng: np.random.Generator) -> tuple[Array, Array]:
                B, cov = regression.draw_asymmetric(at[0], at[1], at[2], rng)
                return B[0], cov[0]

            log_jacobian = -spec.design.n_series * np.log(volatility).sum()
            return regression.log_evidence(*at).item() + log_jacobian, draw

        stated = {name: getattr(self, name) for name in ("tightness", "cross", "decay")}
        return collapsed_posterior(spec, Hyperparameters(stated), lambda space, first: given)

    def _exact_posterior(self, spec: Spec) -> ExactPosterior | None:
        scale = inverse_wishart_of(spec).scale
        hypers = {"tightness": self.tightness, "cross": self.cross, "cov_scale": scale}
        if not fits_a_grid(spec, hypers, [self.decay]):
            return None
        regression = self._regression(spec, self.decay, np.ones(spec.design.n_rows))
        return grid_posterior(
            spec, hypers, regression.log_evidence, regression.draw_asymmetric, cells=14
        )


def _log_density(value: Any, mean: Any, variances: Any, factor: Any) -> Any:
    """Of B = mean + Φ factor', where the elements of Φ are independent normals."""
    Phi = pt.linalg.solve_triangular(factor, (value - mean).T, lower=True).T
    log_scales = pt.log(2 * np.pi * variances) / 2 + pt.log(pt.diagonal(factor))
    return -(Phi**2 / variances / 2 + log_scales).sum(axis=(-2, -1))


def _draw_coefs(mean: Any, variances: Any, factor: Any, rng: Any = None, size: Any = None) -> Any:
    shape = (*(() if size is None else size), *mean.shape[-2:])
    return mean + (np.sqrt(variances) * rng.standard_normal(shape)) @ factor.mT
