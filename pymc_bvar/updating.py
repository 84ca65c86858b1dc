"""Yesterday's posterior as today's prior."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .compatibility import InferenceData
from .data.calendar import INTEGER
from .data.crashes import PRECEDENT, pandemic_rows
from .data.exclusion import Span, within
from .data.transforms import Rule, describe_rule
from .exceptions import ModelError, listing, spelt, without_notices
from .kernels.arrays import Array, batches
from .kernels.conjugate import niw
from .model import BVAR
from .priors.conjugate.normal_inverse_wishart import (
    VAGUE,
    NormalInverseWishart,
    marginal_moments,
)
from .priors.conjugate.units import INTERCEPT, lag_labels, rows_in_data_units
from .results.view import Fit
from .specification.checks import checked_number
from .specification.labelled import Labelled
from .specification.serialization import from_plain, kinds, restated
from .specification.spec import Spec

# Draws times series, for each regressor. A matched sd then errs by a fifth at worst.
_SAMPLES_A_REGRESSOR = 20
# In the prior's predictive sds: the miss that marks a crash, in the spring of 2020 and otherwise.
_PANDEMIC_MISS, _CRASH_MISS = 5, 10
_MAX_LEVERAGE = 100  # or lags in other units would excuse their own errors
_TIE_SD = 0.01  # of the sd of the tied coefficients themselves
#: B (K, m), its precision, the scale of Σ and its degrees of freedom, in the data's units.
Moments = tuple[Array, Array, Array, float]


@dataclass(frozen=True, init=False)
class FromPosterior(NormalInverseWishart):
    """Posterior as a prior: the `NormalInverseWishart` that an earlier fit leaves, for new data.

    It is exact for a fit of the analytic engine with no learned hyperparameter, volatility or
    exogenous block. For any other, it matches the draws' moments. The new model needs the same
    series and lags. Its data start `lags` rows before the first new period, and no earlier.

    Parameters
    ----------
    idata : InferenceData
        A fit.
    discount : float
        The weight of the old information, above 0 and up to 1. It multiplies the precision, the
        scale and dof − m − 1, so the means of B and Σ stay as they are.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> data = bv.datasets.us_macro()[["gdp", "tbill"]]
    >>> early = bv.BVAR(data[:"1984Q4"], 2).fit(random_seed=1)
    >>> late = bv.BVAR(data["1984Q3":], 2, bv.FromPosterior(early, discount=0.5)).fit()
    """

    discount: float
    #: The first and the last period that the fit counted, if it has dates.
    periods: tuple[str, ...]
    #: Its series that have a seasonal pattern, which the prior does not hold.
    seasonal: tuple[str, ...]
    #: The periods that it left out.
    exclude: tuple[Span, ...]
    freq: str
    #: Each series' transformation, and the last value that this gave.
    transform: tuple[Rule, ...]
    last_values: tuple[float, ...]

    def __init__(self, idata: InferenceData, discount: float = 1.0) -> None:
        if checked_number("discount", discount) > 1:
            raise ModelError(f"discount must be at most 1, not {discount!r}.")
        fit = Fit(idata)
        terms, (mean, precision, scale, dof) = _exact(fit) or _matched(fit)
        terms, mean, precision = _with_idle_terms(fit, terms, mean, precision)
        labels = (*lag_labels(range(1, fit.lags + 1), fit.series), INTERCEPT, *terms)
        series, least = tuple(fit.series), len(fit.series) + 1
        self._set(
            mean=Labelled(mean, ("regressor", "equation"), (labels, series)),
            precision=Labelled(discount * precision, ("regressor", "regressor"), (labels, labels)),
            scale=Labelled(discount * scale, ("series", "series"), (series, series)),
            dof=least + discount * (float(dof) - least),
            discount=float(discount),
            periods=() if fit.freq == INTEGER else tuple(fit.index.astype(str)[[fit.lags, -1]]),
            seasonal=tuple(fit.model.get("seasonal", ())),
            exclude=() if fit.freq == INTEGER else tuple(map(tuple, fit.exclude)),
            freq=fit.freq,
            transform=tuple(fit.model["transform"][name] for name in series),
            last_values=tuple(np.nan_to_num(fit.observed[-1]).tolist()),
        )

    def _check(self, spec: Spec) -> None:
        super()._check(spec)
        self._check_units(spec)
        design = spec.design
        if lost := [name for name in self.seasonal if name not in design.seasonal]:
            raise ModelError(
                f"The earlier fit has a seasonal pattern in {listing(lost)}, which a prior does "
                f"not carry over. Use {spelt('seasonal', list(self.seasonal))}."
            )
        if self.periods and spec.panel.freq != INTEGER:
            periods = spec.panel.y.index[design.lags :][design.counted].astype(str)
            if len(twice := periods[(periods >= self.periods[0]) & (periods <= self.periods[1])]):
                raise ModelError(
                    f"The earlier fit has counted {twice[0]} to {twice[-1]}, so they would count "
                    f"twice. Keep only {design.lags} rows up to {self.periods[1]} for the lags, "
                    "and those that a transformation uses up. For another economy's fit, give "
                    "this prior's mean, precision, scale and dof to bv.NormalInverseWishart."
                )

    def _check_units(self, spec: Spec) -> None:
        panel = spec.panel
        if len({self.freq[0], panel.freq[0]}) > 1 and INTEGER not in (self.freq, panel.freq):
            raise ModelError(
                f"The earlier fit has the frequency {self.freq}, and these data {panel.freq}. A "
                "VAR's coefficients hold for one frequency, so give both the same."
            )
        shared = panel.y[panel.y.index.astype(str).isin(self.periods[1:])]
        stated = zip(self.scale.labels[0], self.transform, self.last_values, strict=True)
        for name, rule, last in stated:
            # The same figure shows that the user has done the transformation.
            if name not in panel.y or np.isclose(shared[name], last, atol=0).any():
                continue
            if len({describe_rule(each) or "level" for each in (rule, panel.rules[name])}) > 1:
                raise ModelError(
                    f"The earlier fit gives {name!r} the transformation {rule!r}, and this model "
                    f"{panel.rules[name]!r}. Give both the same {spelt('transform')}."
                )

    def _check_crash_search(self, spec: Spec) -> None:
        design, index = spec.design, spec.panel.y.index
        misses = np.zeros(len(index))
        misses[design.lags :][design.counted] = self._misses(spec)
        limits = np.full(len(index), _CRASH_MISS)
        for rows in pandemic_rows(index):
            limits[rows] = _PANDEMIC_MISS
        unseen = misses > limits
        if spec.panel.freq != INTEGER:
            unseen |= within(self.exclude, index) & ~design.excluded
        # A forecast from a crash takes the series' kinds from the rows before it.
        recent = (each for each in design.crashes if within([each], index[-design.lags :]).any())
        if (flagged := (unseen | within(recent, index))[:PRECEDENT]).any():
            raise ModelError(
                f"By the earlier fit, {index[flagged.argmax()]} is of a crash or in other units. "
                f"Treating a crash takes {PRECEDENT} rows before it, so fit the whole sample, or "
                f"update an older fit. Else name its periods in {spelt('exclude')}, or use "
                f"{spelt('exclude', None)} to take them as ordinary."
            )

    def _misses(self, spec: Spec) -> Array:
        """Each counted row's largest one-step error under the prior, in its predictive sds."""
        design, (B, precision, scale, dof) = spec.design, self._prior(spec)
        # The contrasts' vague prior would excuse any error.
        contrasts = [name not in design.exog_labels for name in design.exog_names]
        X = design.X * ~np.r_[np.zeros(design.n_lagged + 1, bool), np.array(contrasts, bool)]
        leverage = (X * np.linalg.solve(precision, X.T).T).sum(axis=1)
        leverage = leverage.clip(max=_MAX_LEVERAGE)
        variance = np.outer(1 + leverage, scale.diagonal() / (dof - design.n_series + 1))
        return (np.abs(design.Y - X @ B) / np.sqrt(variance)).max(axis=1)


def _exact(fit: Fit) -> tuple[list[str], Moments] | None:
    """The exogenous terms that were estimated and the closed form, if the fit has one."""
    stated = dict(fit.model)
    others = stated.keys() & {"volatility", "exogenous_block", "sparsify", "incomplete"}
    if fit.method != "analytic" or fit.is_cut or others or "integration" in fit.posterior.attrs:
        return None
    prior = restated(stated["prior"])
    if prior["kind"] not in kinds():  # a benchmark's
        return None
    with without_notices():
        spec = BVAR(
            pd.DataFrame(fit.observed, fit.index, fit.series),
            fit.lags,
            from_plain(prior, "prior"),
            covariance=from_plain(stated.get("covariance"), "covariance"),
            exog=fit.exog,
            standardize=stated["standardize"],
            exclude=fit.exclude or None,
            seasonal=stated.get("seasonal", False),
        ).spec
    if (posterior := spec.prior._given_data(spec)) is None:
        return None
    return _in_data_units(posterior, spec)


def _in_data_units(posterior: niw.Posterior, spec: Spec) -> tuple[list[str], Moments]:
    """With any seasonal contrasts integrated out."""
    design, (B, root, scatter, dof) = spec.design, posterior
    terms = [name for name in design.exog_names if name in design.exog_labels]
    K = design.n_lagged + 1 + len(terms)
    rows = rows_in_data_units(np.hstack([root, root @ B]), design)
    contrasts = slice(K, design.n_regressors)
    mean, root = marginal_moments(np.delete(rows, contrasts, axis=1), rows[:, contrasts], K)
    return terms, (mean, root.T @ root, scatter * np.outer(design.sd, design.sd), dof)


def _matched(fit: Fit) -> tuple[list[str], Moments]:
    """Those with the draws' means of B, of Σ, of Σ⁻¹ and of (B − B̄) Σ⁻¹ (B − B̄)'."""
    n, m = fit.n_draws, len(fit.series)
    terms, parts = [], [fit.draws("coefs").mT.reshape(n, -1, m), fit.draws("intercept")[:, None]]
    if fit.exog is not None:
        if "steady_state" in fit.model:
            raise ModelError(
                "Under a steady state exog shifts the mean, which no conjugate prior can state. "
                "Pass a fit without one of the two."
            )
        effects = fit.draws("exog_coefs").mT
        estimated = effects.any(axis=(0, 2))
        terms, parts = list(fit.exog.columns[estimated]), [*parts, effects[:, estimated]]
    mean = np.vstack([each.mean(axis=0) for each in parts])
    K = len(mean)
    if n < (needed := max(-(-_SAMPLES_A_REGRESSOR * K // m), _SAMPLES_A_REGRESSOR)):
        raise ModelError(
            f"FromPosterior matches the moments of this fit's draws, and {n:,} are too few for "
            f"{K} regressors. Fit it with at least {needed:,} in all."
        )
    spread, inverse = np.zeros((K, K)), np.zeros((m, m))
    for batch in batches(n, K * m):
        whitening = np.linalg.inv(fit.cov_factor(batch))
        errors = np.concatenate([each[batch] for each in parts], axis=1) - mean
        whitened = (whitening @ errors.mT).reshape(-1, K)
        spread += whitened.T @ whitened
        inverse += (whitening.mT @ whitening).sum(axis=0)
    cov, sd = fit.draws("cov").mean(axis=0), np.sqrt(spread.diagonal())
    # E Σ E Σ⁻¹ = dof / (dof − m − 1) × I.
    ratio = np.trace(cov @ inverse) / (n * m)
    if ratio < 1 + 1e-9 or not sd.all():
        raise ModelError(
            "Some parameters are the same in all of this fit's draws, so they have no finite "
            "precision. Pass a fit that is not sparsified, and has each series in some equation."
        )
    # A slower series' tied lags have the same draws. The prior lets them differ very little.
    distinct, block = np.unique(mean, axis=0, return_inverse=True)
    tied = np.equal.outer(block.ravel(), block.ravel())
    slack = _TIE_SD**2 * (np.eye(K) - tied / tied.sum(axis=0))
    # `spread` is a Wishart matrix, whose inverse has this divisor in its mean.
    divisor, units = (n - 1) * m - len(distinct) - 1, np.outer(sd, sd)
    precision = divisor * np.linalg.inv(spread / units + slack) / units
    excess = (m + 1) / (ratio - 1)
    return terms, (mean, (precision + precision.T) / 2, excess * cov, excess + m + 1)


def _with_idle_terms(
    fit: Fit, terms: list[str], mean: Array, precision: Array
) -> tuple[list[Any], Array, Array]:
    """A term that could not be estimated was part of the others, such as the intercept."""
    if fit.exog is None or len(terms) == fit.exog.shape[1]:
        return terms, mean, precision
    exog = fit.exog.iloc[fit.lags :][fit.counted]
    idle, K = exog.drop(columns=terms), len(mean)
    made_of = np.linalg.lstsq(np.c_[np.ones(len(exog)), exog[terms]], idle.to_numpy())[0]
    joined = np.hstack([np.eye(K), np.pad(made_of, ((K - len(made_of), 0), (0, 0)))])
    vague = np.diag(np.r_[np.zeros(K), VAGUE * (idle**2).mean()])
    mean = np.pad(mean, ((0, idle.shape[1]), (0, 0)))
    return [*terms, *idle], mean, joined.T @ precision @ joined + vague
