"""How much longer a default fit runs, where its chains have not converged.

The budget is reckoned from the model's size and not read off a clock, so that a seed gives the
same draws on any machine.
"""

import math

import xarray as xr

from ..kernels.gibbs.components import WHOLE_BLOCKS
from ..results.convergence import MAX_R_HAT, MIN_ESS, shortfall
from ..specification.spec import Spec
from .settings import Settings

_MOST_TIMES, _MOST_SECONDS = 16, 600
LEAST_DRAWS = 2_000  # in all. Fewer could miss the aims by chance, however independent they were.
_LEAST_GROWTH, _MOST_GROWTH = 1.25, 1.5
_SUBSET = 40  # A sweep in subsets costs about as much as blocks of so many regressors.
# A drawn value is itself a result, and so is an unrestricted factor. These leave room for elements
# of a path that go unjudged.
_STRICT_AIMS = 1.018, 220


def most_sweeps(spec: Spec, settings: Settings, sweeps: int) -> int:
    """The sweeps a draw that the budget allows, or just `sweeps` if the user has set the effort."""
    stated = settings.thin > 1 or settings.tune is not None
    stated |= spec.sweeps is not None and not spec.sweeps_advised
    draws = settings.chains * settings.draws
    if stated or not settings.diagnose or draws < LEAST_DRAWS:
        return sweeps
    return max(sweeps, min(_MOST_TIMES * sweeps, int(_MOST_SECONDS / (draws * _seconds(spec)))))


def _seconds(spec: Spec) -> float:
    """Roughly those of a sweep on one core."""
    design = spec.design
    cells, regressors = design.n_periods * design.n_series, design.n_regressors
    by_shock = spec.volatility is not None and not spec.volatility._common
    block = _SUBSET if by_shock and regressors > WHOLE_BLOCKS else regressors
    products = regressors * block * (cells if by_shock else regressors * design.n_series)
    if spec.time_varying is not None:
        products += 30 * cells * (regressors + design.n_series) ** 2
    return 5e-4 + 5e-7 * cells + 7e-11 * products


def next_sweeps(spec: Spec, posterior: xr.Dataset, sweeps: int) -> int:
    """The sweeps a draw to try next: as many as now, if the chains have converged."""
    strict = spec.missing or spec.is_unrestricted
    times = shortfall(posterior, *(_STRICT_AIMS if strict else (MAX_R_HAT, MIN_ESS)))
    return math.ceil(sweeps * min(max(times, _LEAST_GROWTH), _MOST_GROWTH)) if times > 1 else sweeps
