"""A result with its draws made sparse. It sits below `BVAR`, which can apply it after a fit."""

import json

import numpy as np
import xarray as xr

from ..compatibility import InferenceData, from_groups
from ..data.design import lag_matrix
from ..data.seasons.terms import SEASONAL, intercepts
from ..exceptions import ModelError, either, file_key, gathered_notices, listing, mention, spelt
from ..kernels.arrays import Array, batches
from ..kernels.sparse import savs as kernel
from ..priors.savs import SAVS, restriction_of
from ..runtime import one_blas_thread
from ..specification.serialization import to_plain
from .sizes import refuse_excess_sparse_copy
from .view import Fit

#: The groups that stay valid after sparsifying. Any other was computed from the dense draws.
_KEPT_GROUPS = ("posterior", "observed_data", "constant_data", "sample_stats")
_MAX_RESIDUAL_RATIO = 2


@gathered_notices()
def sparsify(
    idata: InferenceData,
    penalty: float = 1.0,
    cov_penalty: float | None = None,
    algorithm: str = "savs",
) -> InferenceData:
    """Posterior sparsification: set small coefficients and partial correlations to exactly 0.

    This is the method of Hauzenberger, Huber and Onorante (2021), applied to each draw. It works on
    the standardised scale, and solves by descent any equation that one pass would ruin. If an
    equation's residuals are still over twice both the dense fit's and an autoregression's, it
    raises a `ModelError`. To apply it after every fit, see `SAVS`.

    Parameters
    ----------
    idata : InferenceData
        A fit from any engine.
    penalty : float
        Larger is sparser. It grows with the square of the lag, and spares each own first lag.
    cov_penalty : float, optional
        For the graphical lasso on the inverse of `cov`. By default `penalty` / 10; 0 skips it.
    algorithm : {"savs", "descent", "median"}
        One pass of soft thresholding on each draw; the lasso solved to convergence on each draw;
        or one pass on the posterior median, which then stands in for every draw.

    Returns
    -------
    InferenceData
        A new result. The means of `included` and `cov_included` are the posterior inclusion
        probabilities of the elements of `coefs` and of the inverse of `cov`. Whatever was derived
        from the dense draws, such as `impact`, is left out.

    References
    ----------
    Hauzenberger, Huber and Onorante (2021). Combining shrinkage and sparsity in conjugate vector
    autoregressive models. Journal of Applied Econometrics 36(3).

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=50, random_seed=1)
    >>> included = bv.sparsify(idata, cov_penalty=0).posterior["included"]
    >>> float(included.sel(lag=1, equation="gdp", regressor="gdp").mean())
    1.0
    """
    return sparsified(idata, SAVS(penalty, cov_penalty, algorithm))


def sparsified(idata: InferenceData, savs: SAVS) -> InferenceData:
    """A new result, with `included` and `cov_included`. See `bv.sparsify`."""
    fit = Fit(idata)
    if "sparsify" in fit.model:
        raise ModelError(
            "This result is sparse already, and a second pass would shrink it twice. Sparsify the "
            f"original fit, from a model {either('without sparsify=', 'file without [sparsify]')}."
        )
    if fit.is_cut:
        raise ModelError(
            "This fit was cut in time, and the penalties depend on the rows that were fitted. "
            "Sparsify the whole fit, and cut the result."
        )
    savs._check_zeros(fit.model)
    savs._check_covariance(fit.is_unrestricted)
    refuse_excess_sparse_copy(fit.n_draws, fit.lags, len(fit.series))
    names = ("coefs", "intercept", "exog_coefs", SEASONAL, "steady_state", "cov")
    dense = {name: fit.draws(name) for name in names if name in fit.posterior}
    if savs.algorithm == "median":
        dense = _medians(fit, dense)
    # The matrices are too small for BLAS threads to pay.
    with one_blas_thread():
        sparse = dense | _sound_coefficients(fit, dense, savs)
        if savs._precision_penalty:
            sparse |= _sparse_covariances(fit, dense["cov"], savs._precision_penalty)
        elif "cov_included" not in fit.posterior:
            sparse["cov_included"] = np.ones(dense["cov"].shape, np.int8)
    if savs.algorithm == "median":
        sparse = {name: each.repeat(fit.n_draws, axis=0) for name, each in sparse.items()}

    groups = _without_stale(fit)
    posterior = groups["posterior"].assign(fit.labelled(sparse, {}, {}).data_vars)
    model = json.dumps(fit.model | {"sparsify": to_plain(savs)})
    return from_groups(groups | {"posterior": posterior.assign_attrs(model=model)})


def _some(fit: Fit) -> slice:
    """At most 50 of the draws, evenly spread."""
    return slice(None, None, 1 + fit.n_draws // 50)


def _sound_coefficients(fit: Fit, dense: dict[str, Array], savs: SAVS) -> dict[str, Array]:
    """By the stated algorithm, but by descent in each equation that the one pass would ruin."""
    exact, names = np.full(len(fit.series), savs.algorithm == "descent"), np.array(fit.series)
    sparse = _sparse_coefficients(fit, dense, savs, exact)
    ratios = _misfit(fit, dense["coefs"], sparse["coefs"])
    ruined = ratios > _MAX_RESIDUAL_RATIO
    if ruined.any() and not (exact.any() or restriction_of(fit.model)):
        del sparse  # memory is reserved for one copy
        sparse = _sparse_coefficients(fit, dense, savs, ruined)
        ratios = _misfit(fit, dense["coefs"], sparse["coefs"])
        mention(f"The lags of {listing(names[ruined])} are sparsified by descent, not in one pass.")
    if (ruined := ratios > _MAX_RESIDUAL_RATIO).any():
        raise ModelError(
            f"Sparsifying would make the residuals of {listing(names[ruined])} up to "
            f"{ratios.max():.1f} times an autoregression's, since it drops lags that matter. Lower "
            f"penalty from {savs.penalty:g}, or make the series stationary with "
            f"{spelt('transform')}."
        )
    return sparse


def _sparse_coefficients(
    fit: Fit, dense: dict[str, Array], savs: SAVS, exact: Array
) -> dict[str, Array]:
    """By descent in the equations that are `exact` (m,), and in one pass in the others."""
    mean, sd = fit.constants["series_mean"].values, fit.constants["series_sd"].values
    # The mean of the drawn values would be smoother than any of them.
    histories = (fit.history(_some(fit)) - fit.pattern_in(fit.index) - mean) / sd
    lagged = lag_matrix(histories, fit.lags)[:, fit.counted].reshape(-1, fit.lags * len(sd))
    gram = lagged.T @ lagged / len(histories)
    norms = gram.diagonal().reshape(fit.lags, -1)
    penalties = savs.penalty * kernel.lag_weights(fit.lags, len(sd))
    units = sd[:, None] / sd

    coefs, intercept = np.empty(dense["coefs"].shape), dense["intercept"].copy()
    included, failures = np.empty(coefs.shape, np.int8), 0
    for batch in batches(len(coefs), coefs[0].size):
        standardised = dense["coefs"][batch] / units
        thresholded = kernel.savs(standardised, norms, penalties)
        if exact.any():
            solved, failed = kernel.descend(standardised * exact[:, None], gram, penalties)
            thresholded[:, :, exact], failures = solved[:, :, exact], failures + failed
        np.multiply(thresholded, units, out=coefs[batch])
        included[batch] = thresholded != 0
        # The intercept absorbs the change in the coefficients, at the centre of the data.
        centre = dense["steady_state"][batch, None] if "steady_state" in dense else mean
        change = dense["coefs"][batch] - coefs[batch]
        intercept[batch] += (change @ centre[..., None]).sum(axis=1)[..., 0]
    if failures:
        raise ModelError(
            f"The lasso did not converge in {failures} equations, whose lags are collinear. "
            f"Raise penalty from {savs.penalty:g}, or make the series stationary with "
            f"{spelt('transform')}."
        )
    sparse: dict[str, Array] = {"coefs": coefs, "intercept": intercept, "included": included}
    if SEASONAL in dense:
        sparse[SEASONAL] = dense[SEASONAL] + _seasonal(fit, coefs) - _seasonal(fit, dense["coefs"])
    return sparse


def _seasonal(fit: Fit, coefs: Array) -> Array:
    """The intercepts that keep the seasonal patterns as they are, whatever the coefficients."""
    return intercepts(fit.pattern, coefs, fit.lags, len(fit.pattern))


def _sparse_covariances(fit: Fit, dense: Array, penalty: float) -> dict[str, Array]:
    sd = fit.constants["series_sd"].values
    units, start = np.outer(sd, sd), np.zeros((len(sd), len(sd)))
    cov, included = np.empty(dense.shape), np.empty(dense.shape, np.int8)
    try:
        for batch in batches(len(dense), units.size):
            precisions, failures = kernel.sparse_precisions(dense[batch] / units, penalty, start)
            if failures:
                raise np.linalg.LinAlgError("The graphical lasso did not converge.")
            cov[batch], included[batch] = kernel.inverses(precisions) * units, precisions != 0
    except np.linalg.LinAlgError as error:
        raise ModelError(
            "A draw of cov is too close to singular for the graphical lasso. Leave out series "
            f"that others determine exactly, or skip this step with {file_key('cov_penalty', 0)}."
        ) from error
    return {"cov": cov, "cov_included": included}


def _medians(fit: Fit, dense: dict[str, Array]) -> dict[str, Array]:
    """The posterior median as a single draw."""
    medians = {name: np.median(each, axis=0, keepdims=True) for name, each in dense.items()}

    def carried(draws: dict[str, Array]) -> Array:
        """The intercept's term from centring, removed so that the median is equivariant."""
        centre = draws.get("steady_state", fit.constants["series_mean"].values)
        total = centre - (draws["coefs"].sum(axis=1) @ centre[..., None])[..., 0]
        if fit.exog is not None and "steady_state" not in draws:
            total -= draws["exog_coefs"] @ np.nanmean(fit.exog.to_numpy()[~fit.excluded], axis=0)
        return total

    medians["intercept"] = np.median(dense["intercept"] - carried(dense), axis=0) + carried(medians)
    if SEASONAL in dense:
        rest = np.median(dense[SEASONAL] - _seasonal(fit, dense["coefs"]), axis=0)
        medians[SEASONAL] = rest - rest.mean(axis=0) + _seasonal(fit, medians["coefs"])
    try:
        np.linalg.cholesky(medians["cov"])
    except np.linalg.LinAlgError:
        mention("The median of cov is not positive definite, so its mean takes its place.")
        medians["cov"] = dense["cov"].mean(axis=0, keepdims=True)
    return medians


def _misfit(fit: Fit, dense: Array, sparse: Array) -> Array:
    """Each series' residual sd (m,), over the larger of the dense fit's and an autoregression's."""
    y = fit.history(_some(fit)).mean(axis=0)
    lagged = lag_matrix(y, fit.lags)

    def errors(coefs: Array) -> Array:
        return y[fit.lags :] - lagged @ coefs.mean(axis=0).mT.reshape(-1, len(fit.series))

    forcing = fit.forcing(batch=_some(fit)).mean(axis=0)
    before, after = ((errors(each) - forcing)[fit.counted].std(axis=0) for each in (dense, sparse))
    return after / np.maximum(before, fit.constants["scales"].values)


def _without_stale(fit: Fit) -> dict[str, xr.Dataset]:
    """The groups, less whatever was derived from the dense draws."""
    groups = {name: group for name, group in fit.groups.items() if name in _KEPT_GROUPS}
    stale = [name for name in fit.groups if name not in groups]
    if "impact" in fit.posterior:
        groups["posterior"] = fit.posterior.drop_dims(["response", "shock"], errors="ignore")
        stale.append("impact")
    if stale:
        mention(f"The sparse result leaves out {listing(stale)}, which came from the dense draws.")
    return groups
