"""One short notice after an MCMC fit whose chains have not converged."""

import math

import xarray as xr

from ..exceptions import either, notify, spelt
from ..results.convergence import MIN_DRAWS, worst_element

NOT_CONVERGED = "The chains may not have converged"
_APART = 1.5  # an R-hat from which the chains hardly overlap, so that no length can be foretold


def check_convergence(posterior: xr.Dataset, divergences: int = 0, thin: int = 1) -> None:
    """Name the worst parameter, the statistic that it fails, and a run that would do."""
    problems, remedies, draws = [], [], posterior.sizes["draw"]
    if draws < MIN_DRAWS:
        problems.append(f"{draws} draws a chain are too few to judge")
        remedies.append(f"more {spelt('draws')}")
    elif (worst := worst_element(posterior)) and worst.failures:
        problems.append(str(worst))
        times = math.ceil(min(worst.lengthening, 100))
        longer = f"{spelt('thin', thin * times)}, or {spelt('draws', draws * times)}"
        remedies.append(either(f"more draws: {longer}", longer))
        if worst.r_hat > _APART:
            remedies.append(
                f"a longer {spelt('tune')} or a tighter prior, since the chains hardly overlap"
            )
    if divergences:
        problems.append(f"{divergences} draws diverged")
        remedies.append("sampler_kwargs={'target_accept': 0.95}")
    if problems:
        notify(f"{NOT_CONVERGED}: {', and '.join(problems)}. Try {'; also '.join(remedies)}.")
