"""Structural identification: from a reduced-form fit and a scheme to the impact matrix."""

import json
from typing import Any

import numpy as np

from ..compatibility import InferenceData
from ..exceptions import ModelError, gathered_notices, mention, spelt
from ..results.explosive import explosive_draws, stable_fit
from ..results.view import Fit
from ..runtime import Seed, generator, one_blas_thread
from .schemes import Scheme
from .structure import ReducedForm


@gathered_notices()
def identify(
    idata: InferenceData,
    scheme: Scheme,
    random_seed: Seed = None,
    *,
    at: Any = None,
    stable_only: bool = False,
) -> InferenceData:
    """Structural identification: a new result whose posterior holds the impact matrix.

    `impact` is each shock's contemporaneous effect on each series. `irf`, `fevd` and
    `historical_decomposition` all read it. It has a column for each shock that the scheme
    identifies and no others; those shocks are uncorrelated and have variance 1.

    Parameters
    ----------
    idata : InferenceData
        A fit.
    scheme : Cholesky, LongRun, Signs, Proxy, News or Heteroskedastic
    random_seed : int or numpy.random.Generator, optional
    at : period, optional
        With time-varying volatility, use this period's covariance. By default the volatility
        multiplier is 1. Under `TimeVarying`, use its coefficients in place of the last period's.
    stable_only : bool
        Leave out the explosive draws first. Long-run restrictions always do, and need this if
        those are most of the draws.

    Returns
    -------
    InferenceData
        The attribute `no_rotation_share` of `impact` is the share of draws for which no rotation
        was found. Those are left out, and the result is then one chain, as always for `Signs`.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=50, random_seed=1)
    >>> scheme = bv.Signs({"monetary": {"tbill": "+", "inflation": "-", "money": "-"}})
    >>> bv.identify(idata, scheme, random_seed=1).posterior["impact"].attrs["no_rotation_share"]
    0.0
    """
    if isinstance(scheme, type) and issubclass(scheme, Scheme):
        raise ModelError(f"scheme is a class. Call it: bv.{scheme.__name__}(…).")
    if not isinstance(scheme, Scheme):
        raise ModelError(
            f"scheme cannot be {scheme!r}. Use bv.Cholesky, LongRun, Signs, Proxy, News or "
            "Heteroskedastic."
        )
    fit = stable_fit(ReducedForm(Fit(idata), at).fit) if stable_only else Fit(idata)
    if scheme._restricts_long_run(fit.series):
        fit = _with_a_long_run(ReducedForm(fit, at).fit)
    reduced = ReducedForm(fit, at)
    with one_blas_thread():
        found = scheme.solve(reduced, generator(random_seed, "identify"))
    attrs = {
        "scheme": type(scheme).__name__,
        "no_rotation_share": 0.0,
        "lasting": int(found.lasting),
        "anchors": json.dumps(found.anchors),
        **found.report,
    }
    if reduced.row is not None:
        attrs |= {"row": reduced.row, "at": reduced.period}
    if share := found.report.get("no_rotation_share"):
        mention(
            f"No rotation was found for {round(share * fit.n_draws):,} of {fit.n_draws:,} draws "
            f"({share:.1%}), which are left out. More `tries` may find some."
        )
    if found.draws is not None:
        fit = Fit(fit.selected(found.draws))
    coords = {"response": fit.series, "shock": found.shocks}
    impact = fit.labelled({"impact": found.impact * reduced.sd[:, None]}, {}, coords)["impact"]
    posterior = fit.posterior.drop_dims(list(coords), errors="ignore")
    return fit.replaced(posterior=posterior.assign(impact=impact.assign_attrs(attrs)))


def _with_a_long_run(fit: Fit) -> Fit:
    """The fit without the draws whose responses have no finite sum."""
    with one_blas_thread():
        lacking = explosive_draws(fit)
    if not lacking.any():
        return fit
    count = f"{lacking.sum():,} of {fit.n_draws:,} draws are explosive or have a unit root"
    if lacking.mean() > 0.5:
        rest = "" if lacking.all() else f", or keep the rest with {spelt('stable_only')}"
        raise ModelError(
            f"{count}, so they have no long-run response to restrict. Transform trending series "
            f"to growth rates{rest}."
        )
    mention(f"{count}. They have no long run, and are left out.")
    return Fit(fit.selected(np.flatnonzero(~lacking)))
