"""Models side by side, by their marginal likelihoods of the same periods."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from ..compatibility import is_dict_of_results, to_groups
from ..data.exclusion import in_words, spans_of, with_followers
from ..engines import evidence, registry
from ..engines.settings import Settings
from ..exceptions import (
    ModelError,
    gathered_notices,
    listing,
    mention,
    notify,
    prefixed,
    without_notices,
)
from ..model import BVAR
from ..priors.conjugate.minnesota import Minnesota
from ..priors.independent.base import UNSHRUNK_VARIANCE
from ..runtime import Seed, generator
from ..specification.spec import Spec

_SAME_DATA = "Marginal likelihoods compare only for the same data."
_DRAWS = 1000  # for the posterior of |Σ|


def compare_models(models: Mapping[str, BVAR], *, random_seed: Seed = None) -> pd.DataFrame:
    """Bayesian model comparison: marginal likelihoods and posterior probabilities of models.

    Every model counts the same periods: those that all of them have after their lags, less any
    that one of them excludes. So lags, priors, zeros and steady states can all be compared.

    Parameters
    ----------
    models : mapping from a name to a BVAR
        Models of the same series under the same transformations.
    random_seed : int or numpy.random.Generator, optional
        For the independent priors, whose marginal likelihoods are estimated from a fit.

    Returns
    -------
    DataFrame
        By name, best first. `log_marginal_likelihood` is in the data's units, and a difference
        is a log Bayes factor. `error` is its standard error, and 0 if it is exact. `probability`
        is each model's posterior probability, if all were equally likely before.

    Notes
    -----
    The default prior of a conjugate model's intercept is far wider than an independent prior's,
    which alone would cost it up to six points a series. So beside an independent prior it takes
    that one's, and the summary says what this adds. A stated `intercept_variance` is kept.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> data = bv.datasets.us_macro()[["gdp", "tbill"]]
    >>> table = bv.compare_models({"one": bv.BVAR(data, 1), "four": bv.BVAR(data, 4)})
    >>> list(table.index), list(table.columns)
    (['four', 'one'], ['log_marginal_likelihood', 'error', 'probability'])
    """
    _check(models)
    rngs = {name: generator(random_seed, f"model {name}") for name in models}
    estimators, rows = {}, {}
    with gathered_notices():
        specs = _on_common_periods(models)
        for name, spec in specs.items():
            with prefixed(f"{name!r}: "):
                estimators[name] = evidence.estimator(spec)
        _refuse_other_values(specs)
        _notice_other_terms(specs)
        is_mixed = not all(spec.prior._conjugate for spec in specs.values())
        for name, spec in specs.items():
            with prefixed(f"{name!r}: "):
                value, error = estimators[name](rngs[name])
            if is_mixed and (terms := spec.prior._wide_terms(spec.design)):
                gain, doubt = _gain_from_narrowing(spec, terms, rngs[name])
                value, error = value + gain, np.hypot(error, doubt)
                mention(
                    f"{name!r} takes the independent priors' vague prior of the intercept, so "
                    f"that its own width does not decide. That adds {gain:.1f}."
                )
            rows[name] = value, error
    names = pd.Index(list(rows), name="model", tupleize_cols=False)
    table = pd.DataFrame(rows.values(), names, ["log_marginal_likelihood", "error"])
    table["probability"] = softmax(table["log_marginal_likelihood"].to_numpy())
    return table.sort_values("log_marginal_likelihood", ascending=False, kind="stable")


def _check(models: Any) -> None:
    if not is_dict_of_results(models) or not models:
        raise ModelError(
            "compare_models takes models by name, as in {'two': bv.BVAR(data, 2), 'four': "
            "bv.BVAR(data, 4)}."
        )
    for name, model in models.items():
        if not isinstance(model, BVAR):
            kind = "a fit" if to_groups(model) else f"of the type {type(model).__name__}"
            raise ModelError(f"{name!r} is {kind}. Pass the model itself, as bv.BVAR makes it.")
    (first, panel), *others = ((name, model.spec.panel) for name, model in models.items())
    for name, other in others:
        if odd := sorted(set(panel.y) ^ set(other.y)):
            raise ModelError(
                f"Only one of {first!r} and {name!r} has {listing(odd)}. {_SAME_DATA} To ask "
                "whether a series helps, keep it and use zeros, or compare by bv.backtest."
            )
        if other.freq != panel.freq:
            raise ModelError(f"{first!r} and {name!r} have different frequencies. {_SAME_DATA}")


def _on_common_periods(models: Mapping[str, BVAR]) -> dict[str, Spec]:
    indexes = {name: model.spec.panel.y.index for name, model in models.items()}
    starts = {name: indexes[name][model.lags] for name, model in models.items()}
    ends = {name: index[-1] for name, index in indexes.items()}
    late, early = max(starts, key=starts.__getitem__), min(ends, key=ends.__getitem__)
    first, last = starts[late], ends[early]
    if first > last:
        raise ModelError(
            f"{early!r} ends in {last}, and {late!r} counts from {first}, so they have no period "
            "in common. Give the models the same data."
        )
    periods = reduce(pd.Index.union, indexes.values())
    excluded = np.zeros(len(periods), dtype=bool)
    for name, model in models.items():
        excluded |= periods.isin(indexes[name][model.spec.design.excluded])
    most, specs = max(model.lags for model in models.values()), {}
    for name, model in models.items():
        spec, index = model.spec, indexes[name]
        rows = index[index.searchsorted(first) - model.lags : index.searchsorted(last, "right")]
        # A model of fewer lags would count some rows after an exclusion that the others cannot.
        own = rows.isin(periods[with_followers(excluded, most - model.lags)])
        if len(rows) < len(index) or (own != spec.design.excluded).any():
            with prefixed(f"{name!r}, from {first} to {last}: "), without_notices():
                panel = spec.panel.between(rows[0], last)
                spec = model._spec_without(spans_of(own, rows), panel, bool(spec.missing))
        specs[name] = spec
    if any(spec is not models[name].spec for name, spec in specs.items()):
        left_out = with_followers(excluded, most) & (periods >= first) & (periods <= last)
        but = f", but for {in_words(spans_of(left_out, periods))}" if left_out.any() else ""
        mention(f"Every model counts {first} to {last}{but}.")
    return specs


def _refuse_other_values(specs: Mapping[str, Spec]) -> None:
    counted = {n: s.panel.y.iloc[s.design.lags :][s.design.counted] for n, s in specs.items()}
    (first, y), *others = counted.items()
    for name, other in others:
        if len(odd := y.index.symmetric_difference(other.index)):
            raise ModelError(f"Only one of {first!r} and {name!r} can count {odd[0]}. {_SAME_DATA}")
        differs = (y - other[y.columns]).abs() > 1e-6 * y.std()
        for series in y.columns[differs.any()]:
            rules = [specs[each].panel.rules[series] for each in (first, name)]
            how = "the transformations {!r} and {!r}".format(*rules)
            if rules[0] == rules[1]:
                how = f"different values, first in {differs[series].idxmax()}"
            raise ModelError(
                f"{first!r} and {name!r} give {series!r} {how}. {_SAME_DATA} Compare their "
                "forecasts by bv.backtest."
            )


def _notice_other_terms(specs: Mapping[str, Spec]) -> None:
    terms = [set(spec.design.exog_names) for spec in specs.values()]
    if odd := sorted(set.union(*terms) - set.intersection(*terms)):
        notify(
            f"Only some of the models have {listing(odd, most=4)}. The vague prior of such a term "
            "costs several points in each equation, so give all the same exog and seasonal, or "
            "compare them by bv.backtest."
        )
    if len({spec.steady_state is None for spec in specs.values()}) > 1:
        notify(
            "A steady state gains several points a series over an intercept, whose prior is vague. "
            "To judge a belief about the means, compare it with a wider SteadyState."
        )


def _gain_from_narrowing(spec: Spec, terms: int, rng: np.random.Generator) -> tuple[float, float]:
    """What the evidence gains, with its error, if these terms have the independent priors' width.

    That is the posterior mean of the ratio of the two priors. Both are flat where the likelihood
    is, so only the factor |Σ| of the conjugate one varies. It is close to lognormal.
    """
    settings = Settings(_DRAWS, chains=1, random_seed=rng, progressbar=False, diagnose=False)
    with without_notices():
        cov = to_groups(registry.fit(spec, "auto", settings))["posterior"]["cov"].values[0]
    units = spec.design.sd * spec.design.spread
    wider = cov / np.outer(units, units) * Minnesota.intercept_variance / UNSHRUNK_VARIANCE
    logs = terms / 2 * np.linalg.slogdet(wider)[1]
    return logs.mean() + logs.var() / 2, np.sqrt((logs.var() + logs.var() ** 2 / 2) / _DRAWS)
