"""`sparsify`: exact zeros in the draws of any fit."""

from ..compatibility import InferenceData
from ..priors.savs import SAVS
from ..results.sparsification import sparsified


def sparsify(
    idata: InferenceData,
    penalty: float = 1.0,
    cov_penalty: float | None = None,
    algorithm: str = "savs",
) -> InferenceData:
    """Posterior sparsification: set small coefficients and partial correlations to exactly 0.

    This is the method of Hauzenberger, Huber and Onorante (2021), applied to each draw. It works on
    the standardised scale, and solves by descent any equation that one pass would ruin. To apply it
    after every fit, see `SAVS`.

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
