"""The table of convergence diagnostics."""

import pandas as pd
import xarray as xr

from ..compatibility import InferenceData, to_groups
from ..exceptions import ModelError, spelt
from ..results.convergence import Verdict, is_large, judge

_MIN_DRAWS = 4  # two in each half of a chain


def diagnose(idata: InferenceData) -> pd.DataFrame:
    """Convergence diagnostics: R-hat and effective sample sizes, at their worst in each variable.

    They are the rank-normalised, split-chain statistics that ArviZ gives, for every element.

    Parameters
    ----------
    idata : InferenceData
        A fit, a forecast, or a trace of your own.

    Returns
    -------
    DataFrame
        By `variable`: the largest `r_hat`, and the smallest `ess_bulk` and `ess_tail` (at the 5%
        and 95% quantiles). `worst` names the element that is nearest a limit, or farthest past it.
        `ok` says that R-hat is at most 1.05 and both sizes are at least 100. A variable that never
        varies has NaN, and is ok. ``.attrs["divergences"]`` counts those of NUTS.

    References
    ----------
    Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). Rank-normalization, folding, and
    localization: an improved R-hat for assessing convergence of MCMC. Bayesian Analysis.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro()[["gdp", "tbill"]], lags=1).fit(random_seed=1)
    >>> bv.diagnose(idata)["ok"].to_dict()
    {'coefs': True, 'intercept': True, 'cov': True, 'tightness': True, 'cov_scale': True}
    """
    table = diagnosis(draws_of(idata))
    stats = to_groups(idata).get("sample_stats", xr.Dataset())
    table.attrs["divergences"] = int(stats["diverging"].sum()) if "diverging" in stats else 0
    return table


def draws_of(idata: InferenceData) -> xr.Dataset:
    """A fit's or a forecast's draws, if there are enough to judge."""
    groups = to_groups(idata)
    draws = groups.get("posterior", groups.get("predictions"))
    if draws is None or not {"chain", "draw"} <= set(draws.dims):
        raise ModelError(
            f"This {type(idata).__name__} has no draws by chain. Pass a fit or a forecast, with "
            "its dimensions chain and draw."
        )
    if not can_be_judged(draws):
        raise ModelError(
            f"{draws.sizes['draw']} draws a chain are too few to judge. Use "
            f"{spelt('draws', _MIN_DRAWS)} at the very least."
        )
    return draws[[name for name, each in draws.items() if {"chain", "draw"} <= set(each.dims)]]


def can_be_judged(draws: xr.Dataset) -> bool:
    return draws.sizes["draw"] >= _MIN_DRAWS


def diagnosis(draws: xr.Dataset, screened: bool = False) -> pd.DataFrame:
    """With `screened`, a large variable is judged by its most suspect elements."""
    rows = {}
    for name, variable in draws.data_vars.items():
        *figures, worst = judge(variable, screened and is_large(variable))
        ok = not (worst and worst.failures) and not variable.isnull().any()
        rows[name] = (*figures, worst.label if worst else "", ok)
    columns = [*Verdict._fields, "ok"]
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="variable"), columns)
