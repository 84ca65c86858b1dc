"""Subspace shrinkage (Huber and Koop 2023): a conjugate VAR pulled towards a factor model."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import softmax

from ...data.design import Design
from ...data.names import column_name, match_names
from ...deferred import pm, pt
from ...exceptions import ModelError, either, file_key, mention, spelt, whole_number
from ...kernels.arrays import Array
from ...kernels.conjugate import niw
from ...kernels.conjugate.subspace import SubspaceRegression
from ...kernels.hyperparameters.grid import Points
from ...specification.checks import checked_flag, checked_hyper
from ...specification.declaration import added, setting
from ...specification.distribution import Prior, VariableFactory, dims_of, grid_variable
from ...specification.hyperparameters import Hyperparameter, grid_axis, is_learned, variable
from ...specification.sampling import Batch, Completion, ExactPosterior
from ...specification.spec import Spec
from ..covariance.inverse_wishart import inverse_wishart_of
from .base import ConjugatePrior, inverse_wishart_tensors, weighted_rows, with_dummies
from .minnesota import Minnesota
from .regressions import PriorMoments
from .subspace_posterior import SubspaceGrid

_MAX_DEFAULT_FACTORS = 10
# Lag columns per row. On FRED-QD, the bands under a flat base start to swell just above this.
_LARGE = 0.25


def _checked_weight(name: str, value: Any) -> Hyperparameter:
    weight = checked_hyper(name, value, 0, 1, closed=True)
    points = getattr(weight, "grid", None) if isinstance(weight, VariableFactory) else weight
    if points is not None and 1 in np.atleast_1d(points):
        raise ModelError("A weight of 1 leaves the prior no variance. Use one below 1, like 0.99.")
    if dims_of(weight):
        raise ModelError(
            f"weight takes no dims. For one in each equation, use {file_key('per_equation', True)}."
        )
    return weight


def _checked_factors(name: str, value: Any) -> int | tuple[int, ...] | Prior:
    if isinstance(value, VariableFactory):
        if not isinstance(value, Prior) or value.grid is None or value.dims:
            raise ModelError(
                "A prior on factors needs a grid and no dims, as in "
                f"{either('bv.', '')}Prior('Poisson', mu=3, grid=range(1, 11)). A list of numbers "
                "gives them equal weights."
            )
        _checked_factors(name, [int(each) if each.is_integer() else each for each in value.grid])
        return value
    if not isinstance(value, list | tuple | range | np.ndarray):
        return whole_number(name, value)
    numbers = tuple(whole_number(name, each) for each in value)
    checked_hyper(name, numbers)
    return numbers


def _checked_focus(name: str, value: Any) -> tuple[str, ...]:
    names = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
    if not names or not all(isinstance(each, str | tuple) for each in names):
        raise ModelError(f"focus must name one series or several, not {value!r}.")
    return tuple(map(column_name, names))


@dataclass(frozen=True)
class Subspace(ConjugatePrior):
    """Subspace shrinkage prior: towards a regression on the lags' first principal components.

    Under a loose base, the fit is `weight` times that regression's plus the rest times the VAR's.

    Parameters
    ----------
    base : Minnesota
        The prior to which the shrinkage is added. The paper's "Flat" variants are
        ``Minnesota(tightness=10, own_lag_mean=0)``.
    weight : float, list or Prior, optional
        From 0, which is `base` alone, up to but not including 1. By default it is learned, with
        a Beta(8m, 6m) prior for m series, or a uniform one with `per_equation`.
    factors : int, list or Prior with a grid, optional
        The number of components. By default it is learned, uniform on 1 to 10, or to the
        Ledermann bound if that is smaller.
    focus : list of str, optional
        Weigh the hyperparameters by the fit of these series alone (the paper's BIC), and not by
        the marginal likelihood. This favours loose priors.
    per_equation : bool
        Give each equation of the recursive form its own tightness, weight and factors.
    large_base : Minnesota, optional
        Replaces `base`, with a notice, when the lag columns number over a quarter of the rows.
        There a flat base, or a loose one that `focus` or `per_equation` picks, can explode.

    References
    ----------
    Huber and Koop (2023). Subspace shrinkage in conjugate Bayesian vector autoregressions. Journal
    of Applied Econometrics.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2, prior=bv.Subspace()).fit(draws=100)
    >>> idata.posterior["weight"].shape, idata.posterior["factors"].dtype.kind
    ((4, 100), 'i')
    """

    base: Minnesota = field(default_factory=Minnesota)
    weight: Hyperparameter | None = setting(None, _checked_weight)
    factors: int | Sequence[int] | Prior | None = setting(None, _checked_factors)
    focus: str | Sequence[str] | None = setting(None, _checked_focus)
    per_equation: bool = setting(False, checked_flag)
    large_base: Minnesota | None = added(None)

    _integers: ClassVar[tuple[str, ...]] = ("factors",)
    _vanishing: ClassVar[tuple[str, ...]] = ("tightness", "weight")

    def __post_init__(self) -> None:
        if not isinstance(self.base, Minnesota):
            raise ModelError(
                f"The base of Subspace cannot be {self.base!r}. Use a "
                f"{either('bv.', '')}Minnesota(…): with tightness=10 for a flat base, or with "
                f"{file_key('per_equation', True)} for an asymmetric one."
            )
        if not isinstance(self.large_base, Minnesota | None):
            raise ModelError(
                f"large_base cannot be {self.large_base!r}. Use a {either('bv.', '')}Minnesota(…)."
            )
        super().__post_init__()
        if self.focus and self.per_equation:
            raise ModelError(
                "focus picks one set of hyperparameters for all equations, and per_equation one "
                "for each. Leave one of them out."
            )

    @property
    def _grid_only(self) -> str | None:
        """The name of a setting in use that only the analytic engine's grid can honour."""
        return "focus" if self.focus else "per_equation" if self.per_equation else None

    def _why_no_pymc_form(self) -> str | None:
        return self._grid_only and f"Subspace with {self._grid_only} has no PyMC model"

    def _check(self, spec: Spec) -> None:
        super()._check(spec)
        design = spec.design
        self.base._check(spec)
        most, rank = self._factor_axis(design).values.max(), _max_factors(design)
        if most > rank:
            raise ModelError(
                f"factors reaches {most}, but {design.n_rows} rows of {design.n_lagged} lag "
                f"columns have only {rank} principal components. Ask for at most {rank}."
            )
        match_names(self.focus or (), design.series, "focus series")
        if self._grid_only and (obstacle := self._obstacle_to_grid(spec)):
            raise ModelError(
                f"Subspace cannot combine {self._grid_only} with {obstacle}. Leave one of them out."
            )

    def _allows_for_identities(self, design: Design) -> bool:
        return self.base._allows_for_identities(design)

    def _adapted(self, spec: Spec) -> Spec:
        design = spec.design
        if self.large_base is None or design.n_lagged <= _LARGE * design.n_rows:
            return self.base._adapted(spec)
        spec = replace(spec, prior=replace(self, base=self.large_base, large_base=None))
        spec.prior._check(spec)
        mention(
            f"Subspace uses its large_base, with {design.n_lagged} lag columns for "
            f"{design.n_rows} rows."
        )
        return spec.prior._adapted(spec)

    @property
    def _states_intercept(self) -> bool:
        return self.base._states_intercept

    def _wide_terms(self, design: Design) -> int:
        return self.base._wide_terms(design)

    def _constants(self, spec: Spec) -> dict[str, Any]:
        return self.base._constants(spec)

    def _hyperparameters(self, design: Design) -> dict[str, Hyperparameter]:
        """The base's and its own, fixed or learned, with the defaults filled in."""
        m, k = design.n_series, design.n_lagged
        alpha, beta = (1, 1) if self.per_equation else (8 * m, 6 * m)
        limit = min(_MAX_DEFAULT_FACTORS, _max_factors(design))
        identified = [q for q in range(1, limit + 1) if q == 1 or (k - q) ** 2 >= k + q]
        return self.base._hyperparameters(design) | {
            "weight": Prior("Beta", alpha=alpha, beta=beta) if self.weight is None else self.weight,
            "factors": tuple(identified) if self.factors is None else self.factors,
        }

    def _numeric_moments(
        self, design: Design, values: Mapping[str, Any]
    ) -> tuple[Array, Array, Array, Array]:
        mean, base, dummy_X, dummy_Y = self.base._numeric_moments(design, values)
        penalised = _scaled_components(design)[int(values["factors"]) :]
        precision = base + values["weight"] / (1 - values["weight"]) * (penalised.T @ penalised)
        if mean.any():
            mean = cho_solve(cho_factor(precision), base @ mean)
        return mean, precision, dummy_X, dummy_Y

    def _moments(self, spec: Spec) -> PriorMoments:
        given, axis = self._moments_by_factors(spec), self._factor_axis(spec.design)
        if is_learned(self._hyperparameters(spec.design)["factors"]):
            return given(grid_variable("factors", axis.values.tolist(), axis.log_weights))
        return given(pt.as_tensor(axis.values[0]))

    def _moments_by_factors(self, spec: Spec) -> Callable[[Any], PriorMoments]:
        """Add the other hyperpriors to the current PyMC model; return moments given the factors."""
        if reason := self._why_no_pymc_form():
            raise ModelError(
                f"{reason}{', and no marginal likelihood' if self.focus else ''}. "
                f"Fit it with {spelt('method', 'analytic')}, or leave {self._grid_only} out."
            )
        base, rows = self.base._moments(spec), _scaled_components(spec.design)
        weight = variable("weight", self._hyperparameters(spec.design)["weight"])

        def given(factors: Any) -> PriorMoments:
            penalty = pt.dot(rows.T * pt.ge(np.arange(len(rows)), factors), rows)
            precision, mean = base.precision + weight / (1 - weight) * penalty, base.mean
            if mean.any():
                mean = pt.linalg.solve(precision, base.precision @ mean, assume_a="sym")
            return base._replace(mean=mean, precision=precision)

        return given

    def _build_collapsed(self, spec: Spec) -> Completion:
        from ...ops.conjugate import ConjugateLogMarginalLikelihood

        given, axis = self._moments_by_factors(spec), self._factor_axis(spec.design)
        learned = is_learned(self._hyperparameters(spec.design)["factors"])
        data_X, data_Y, log_jacobian = weighted_rows(spec)
        wishart = inverse_wishart_tensors(spec)
        terms = []
        priors: list[Any] = []
        for factors in axis.values:
            moments = given(pt.as_tensor(factors))
            prior = (moments.mean, moments.precision, *wishart)
            X, Y, log_dummies = with_dummies(data_X, data_Y, moments, prior)
            terms.append(ConjugateLogMarginalLikelihood()(X, Y, *prior) - log_dummies)
            priors.extend(prior[:2])
        log_joint = pt.stack(terms) + axis.log_weights
        # The terms are in the thousands, so the largest comes out before any exponential.
        peak = pt.max(log_joint)
        total = peak + pt.log(pt.exp(log_joint - peak).sum())
        pm.Potential("marginal_likelihood", total + log_jacobian)

        def draw(values: Sequence[Any], rng: np.random.Generator) -> Batch:
            log_mass, X, Y, S0, dof0, *moments = values
            i = rng.choice(len(log_mass), p=softmax(log_mass))
            B0, P0 = moments[2 * i : 2 * i + 2]
            B, cov = niw.draw(niw.posterior(X, Y, B0, P0, S0, float(dof0)), 1, rng)
            return {"B": B, "cov": cov} | ({"factors": axis.values[[i]]} if learned else {})

        return Completion((log_joint, X, Y, *wishart, *priors), draw)

    def _exact_posterior(self, spec: Spec) -> ExactPosterior | None:
        if self._obstacle_to_grid(spec):
            return None
        design, hypers = spec.design, self._on_grid(spec)
        axes = {name: axis for name, hyper in hypers.items() if (axis := grid_axis(hyper))}
        axes["factors"] = self._factor_axis(design)
        learned = frozenset(name for name, hyper in hypers.items() if is_learned(hyper))
        grid = SubspaceGrid(self._regression(spec), axes, learned, design.log_jacobian)
        if self.focus:
            names = match_names(self.focus, design.series)
            return grid.focused([design.series.index(name) for name in names])
        return grid.per_equation() if self.per_equation else grid.pooled()

    def _regression(self, spec: Spec) -> SubspaceRegression:
        """The kernel that evaluates the grid. It needs a fixed `decay` and no dummy rows."""
        design, prior = spec.design, self.base._spectral_prior(spec, self.base.decay)
        most = int(self._factor_axis(design).values.max())
        return SubspaceRegression(design.X, design.Y, *prior, most)

    def _on_grid(self, spec: Spec) -> dict[str, Hyperparameter]:
        hypers = self._hyperparameters(spec.design) | {"cov_scale": inverse_wishart_of(spec).scale}
        return {name: hypers[name] for name in ("tightness", "weight", "cov_scale", "factors")}

    def _obstacle_to_grid(self, spec: Spec) -> str | None:
        """What makes the analytic engine sample the collapsed model instead, if anything."""
        if spec.volatility is not None:
            return type(spec.volatility).__name__
        if spec.missing:
            return "gaps or mixed frequencies" if spec.panel.is_incomplete else "shadow values"
        if dummies := self.base._dummies(spec.design):
            return dummies[0][0]
        if is_learned(self.base.decay):
            return "a learned decay"
        for name, hyper in self._on_grid(spec).items():
            if grid_axis(hyper) is None:
                return f"{name}={hyper!r}, which no grid covers"
        return None

    def _factor_axis(self, design: Design) -> Points:
        axis = grid_axis(self._hyperparameters(design)["factors"])
        assert isinstance(axis, Points)
        return Points(axis.values.astype(np.int64), axis.log_weights)


def _max_factors(design: Design) -> int:
    return min(design.n_lagged, design.n_rows - 1)


@lru_cache(maxsize=1)  # a sampler asks at every step
def _scaled_components(design: Design) -> Array:
    """The rows d_j v_j' (rank, K) of the centred lags' SVD, with 0 for the deterministic terms."""
    lags, rows = design.X[:, : design.n_lagged], design.ordinary_rows
    centred = (lags - lags[rows].mean(axis=0)) * rows[:, None]
    _, singular, Vt = np.linalg.svd(centred, full_matrices=False)
    return np.pad(singular[:, None] * Vt, ((0, 0), (0, design.n_regressors - design.n_lagged)))
