"""Whether the rotated engine's marginals make a VAR together.

Correlated regressors defeat it in two ways. Each marginal mean may claim their joint effect, and
independent draws lose the errors that cancel in their sum. Both show as forecasts of the sample
that are worse than an autoregression's, which an exact posterior's hardly are.
"""

import numpy as np

from ..data.design import Design
from ..dynamics.stability import explosive
from ..exceptions import ModelError, listing, spelt
from ..kernels.arrays import Array
from ..kernels.rotated.moments import VARIANCE_PRIOR
from ..priors.independent.autoregressive import Autoregressive, autoregressions
from ..priors.volatility.floor import spell_so_far
from ..specification.spec import Spec

_STEPS = 8
# The limits on any series' errors over an autoregression's, at the first and the last step. In the
# paper's large systems a few series reach 2.0 and 3.6. The default base gets the first at both.
_MAX_ERRORS = np.array([[2.2], [5.0]])
# Up to this many lag columns Gibbs is as quick, so a rough fit is not worth having.
_SMALL, _SMALL_MAX_ERROR, _SMALL_MAX_EXPLOSIVE = 60, 1.3, 0.4


def draws_to_judge(design: Design) -> int:
    """Fewer in a large system, where each error sums over many coefficients."""
    return 200 if design.n_lagged <= _SMALL else 5


def refuse_unsound(spec: Spec, B: Array) -> None:
    """Raise a `ModelError` unless the draws B (n, K, m) forecast the sample well enough."""
    design = spec.design
    is_small = design.n_lagged <= _SMALL
    average = np.mean if is_small else np.median  # one of a few draws would decide a mean
    with np.errstate(all="ignore"):
        # The variances' prior adds to the bands, which matters for a very smooth series.
        squares = average(_squared_errors(design, B), axis=1) + 2 * VARIANCE_PRIOR / design.n_rows
    # In a short sample the autoregressions overfit, which `scales` allows for.
    own = _squared_errors(design, autoregressions(design)[None])[:, 0]
    errors = np.sqrt(squares / np.maximum(own, design.scales**2))
    is_default = isinstance(getattr(spec.prior, "base", spec.prior), Autoregressive)
    limits = _MAX_ERRORS[0] if is_default else _MAX_ERRORS
    is_within = errors <= (_SMALL_MAX_ERROR if is_small else limits)
    ratios = np.where(is_within, 0, np.where(np.isnan(errors), np.inf, errors)).max(axis=0)
    if poor := np.count_nonzero(ratios):
        names = listing((design.series[i] for i in np.argsort(-ratios)[:poor]), most=4)
        fault = f"its errors for {names} are up to {ratios.max():.3g} times an autoregression's"
    elif is_small and (share := _explosive_share(design, B)) > _SMALL_MAX_EXPLOSIVE:
        fault = f"{share:.0%} of its draws are explosive"
    else:
        return
    if not is_small:
        other = (
            f"make the series stationary with {spelt('transform')} and give a tighter "
            "IndependentMinnesota base"
        )
    elif is_default:
        other = f"difference the persistent series with {spelt('transform')}"
    else:
        other = (
            f"state the model with {spelt('method', 'rotated')} and a prior left at its defaults, "
            "such as SpikeAndSlab(), which then gets a base that suits this engine"
        )
    raise ModelError(
        f"The rotated approximation fails for these data and this prior: {fault}. It takes one "
        "coefficient at a time, and these regressors are too closely related. Use "
        f"{spelt('method', 'gibbs')}, or {other}."
    )


def _squared_errors(design: Design, B: Array) -> Array:
    """Mean squared errors (2, n, m) over the sample, one and several steps on."""
    periods, longest = np.flatnonzero(design.counted), spell_so_far(design.counted).max()
    k, steps = design.n_lagged, min(_STEPS, (longest + 1) // 2)
    # No forecast runs across rows that are left out.
    unbroken = np.flatnonzero(periods[steps - 1 :] - periods[: len(periods) - steps + 1] < steps)
    origins = len(unbroken)
    # Each draw takes every `stride`th origin, so that together they cover the sample.
    stride = min(max(1, len(B) // 10), origins)
    rows = unbroken[(np.arange(len(B))[:, None] + np.arange(0, origins, stride)) % origins]
    lagged, squares = design.X[rows, :k], []
    for step in range(steps):
        path = lagged @ B[:, :k] + design.X[rows + step, k:] @ B[:, k:]
        squares.append(((path - design.Y[rows + step]) ** 2).mean(axis=1))
        lagged = np.concatenate([path, lagged[..., : k - design.n_series]], axis=-1)
    return np.array([squares[0], squares[-1]])


def _explosive_share(design: Design, B: Array) -> float:
    return float(explosive(design.to_data_units(B)["coefs"], design.sd).mean())
