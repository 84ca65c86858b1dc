"""Keeping the level of a common volatility in place under a conjugate prior.

The likelihood cannot tell a higher level from a smaller Σ. But the intercepts' vague prior is
proportional to Σ, and so rewards a smaller one, the more so the more series there are. Dividing
that prior's variance by `cov_scale`, which falls with Σ, removes the reward.
"""

from typing import Any

import numpy as np

from .base import Spec
from .hyperparameters import is_learned


def is_anchored(spec: Spec) -> bool:
    """Whether the level is free, and `cov_scale` too. A fixed scale holds the level by itself."""
    free_level = getattr(spec.volatility, "free_level", False)
    return free_level and is_learned(getattr(spec.covariance, "scale", None))


def anchored(spec: Spec, precision: Any, scale: Any = None) -> Any:
    """P0 (K, K), an array or a tensor, with the deterministic terms' part times `cov_scale`.

    `scale` is by default the variable in the current PyMC model. P0 stays as it is in a model that
    needs no anchor.
    """
    if not is_anchored(spec):
        return precision
    if scale is None:
        import pymc as pm

        scale = pm.modelcontext(None)["cov_scale"]
    deterministic = np.arange(spec.design.n_regressors) >= spec.design.n_lagged
    return precision * scale**deterministic
