"""Comparison of two posteriors, up to Monte Carlo error."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ..compatibility import InferenceData, to_groups
from ..data.names import match_names
from ..exceptions import ModelError, listing, mention
from ..results.layout import DIMS, element_labels
from ..results.means import sound_mean
from ..results.selection import SAMPLE, in_layout_order, refuse_repeats, with_sample_dims

_MIN_DRAWS = 4  # for an effective sample size


def compare_posteriors(
    a: InferenceData, b: InferenceData, var_names: str | Sequence[str] | None = None
) -> pd.DataFrame:
    """Posterior comparison: the means and standard deviations of two fits, by parameter.

    Parameters
    ----------
    a, b : InferenceData
        The two fits.
    var_names : str or list of str, optional
        By default, every variable that both have.

    Returns
    -------
    DataFrame
        `mean_a`, `mean_b`, `sd_a`, `sd_b`, and `z`: the difference of the means over its Monte
        Carlo standard error. If the posteriors are the same, `z` is about standard normal. A
        mean and its sd are NaN where a few extreme draws would make them.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> model = bv.BVAR(bv.datasets.us_macro()[["gdp", "tbill"]], lags=1)
    >>> table = bv.compare_posteriors(model.fit(random_seed=1), model.fit(random_seed=2))
    >>> table.index[1], bool(table["z"].abs().max() < 4)
    ('coefs[1, gdp, tbill]', True)
    """
    first, second = _posterior(a, "a"), _posterior(b, "b")
    shared = [str(name) for name in first.data_vars if name in second.data_vars]
    names = shared if var_names is None else match_names(var_names, shared, "shared variable")
    if not names:
        raise ModelError("There is no variable to compare. Name one that both posteriors have.")
    return pd.concat([_compared(name, first[name], second[name]) for name in names])


def _posterior(idata: InferenceData, argument: str) -> xr.Dataset:
    groups = to_groups(idata)
    if "posterior" not in groups:
        raise ModelError(f"{argument} has no posterior. Pass the result of model.fit().")
    posterior = with_sample_dims(groups["posterior"], f"fit ({argument})")
    if posterior.sizes["draw"] < _MIN_DRAWS:
        mention(f"{argument} has fewer than {_MIN_DRAWS} draws a chain, so z is NaN.")
    for dim in map(str, set(posterior.dims) - set(SAMPLE)):
        if posterior.sizes[dim]:
            refuse_repeats(posterior, dim, f"fit ({argument})")
    return posterior


def _compared(name: str, a: xr.DataArray, b: xr.DataArray) -> pd.DataFrame:
    # Chains that were shuffled would hide their autocorrelation.
    a, b = (in_layout_order(_in_sequence(each), DIMS.get(name, ())) for each in (a, b))
    labels = {dim: a[dim].values for dim in a.dims[2:]}
    if set(a.dims) != set(b.dims):
        raise ModelError(f"{name} has other dimensions in b. Leave it out with var_names.")
    for dim, own in labels.items():
        if odd := set(own) ^ set(b[dim].values):
            raise ModelError(
                f"Only one of the fits has {dim} {listing(sorted(odd))} in {name}. Compare fits of "
                "the same series and lags, or leave it out with var_names."
            )
    b = b.sel({dim: own for dim, own in labels.items() if dim in b.coords}).transpose(*a.dims)
    (mean_a, sd_a, mcse_a), (mean_b, sd_b, mcse_b) = _moments(a), _moments(b)
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.where(mean_a == mean_b, 0, (mean_a - mean_b) / np.hypot(mcse_a, mcse_b))
    columns = {"mean_a": mean_a, "mean_b": mean_b, "sd_a": sd_a, "sd_b": sd_b, "z": z}
    table = pd.DataFrame(columns, pd.Index(element_labels(a), name="parameter"))
    for key, variable in (("a", a), ("b", b)):
        draws = variable.values.reshape(-1, len(table)).astype(float)
        # An indicator's mean is a probability, however few draws it is on in.
        unsound = np.isnan(sound_mean(draws)) & ~np.isin(draws, (0, 1)).all(axis=0)
        table.loc[unsound, [f"mean_{key}", f"sd_{key}"]] = np.nan
    return table


def _in_sequence(variable: xr.DataArray) -> xr.DataArray:
    return (
        variable if variable.get_index("draw").is_monotonic_increasing else variable.sortby("draw")
    )


def _moments(variable: xr.DataArray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each element's mean, standard deviation, and the mean's Monte Carlo standard error."""
    import arviz as az

    values = variable.values.reshape(*variable.shape[:2], -1).astype(float)
    mean = values.mean(axis=(0, 1))
    unknown = np.full(len(mean), np.nan)
    sd = values.std(axis=(0, 1), ddof=1) if math.prod(values.shape[:2]) > 1 else unknown
    if values.shape[1] < _MIN_DRAWS:
        return mean, sd, unknown
    mcse, varies = np.zeros_like(sd), np.ptp(values, axis=(0, 1)) > 0
    if varies.any():
        # ArviZ takes a variable of tiny range for a constant, so each gets a unit scale first.
        scaled = (values[:, :, varies] - mean[varies]) / sd[varies]
        effective = az.ess(xr.Dataset({"x": (("chain", "draw", "element"), scaled)}), method="mean")
        mcse[varies] = sd[varies] / np.sqrt(effective["x"].values)
    return mean, sd, mcse
