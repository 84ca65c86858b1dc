"""Fat-tailed shocks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...deferred import pm
from ...kernels.arrays import Array
from ...kernels.gibbs import components
from ...kernels.scale_process import ScaleProcess
from ...specification.declaration import setting
from ...specification.distribution import Prior
from ...specification.hyperparameters import Hyperparameter, for_gibbs, variable
from ...specification.sampling import Draws
from ...specification.spec import Spec, Volatility
from .resting import check_resting
from .settings import checked_setting, drawn

_LEAST_DOF = 2
_LEARNED_DOF = Prior("Uniform", lower=_LEAST_DOF, upper=50)


@dataclass(frozen=True)
class StudentT(Volatility):
    """Student t errors: fat-tailed shocks, N(0, w_t Σ) with w_t ~ InverseGamma(dof / 2, dof / 2).

    An outlying period gets a large w_t, and so counts for little. The posterior's `volatility` is
    √w_t, and `cov` is the t distribution's scale matrix: its covariance is dof / (dof − 2) times
    that.

    Parameters
    ----------
    dof : float, list or Prior
        The degrees of freedom. By default learned, as `volatility_dof`, uniformly from 2 to 50.

    References
    ----------
    Chan (2020). Large Bayesian VARs: a flexible Kronecker error covariance structure. Journal of
    Business and Economic Statistics.

    Examples
    --------
    >>> StudentT(dof=5)
    StudentT(dof=5.0)
    """

    dof: Hyperparameter = setting(_LEARNED_DOF, checked_setting)

    def _check(self, spec: Spec) -> None:
        check_resting(spec.design, "StudentT", self._least_dof)

    @property
    def _least_dof(self) -> float:
        """Where a series that mostly rests would drive `dof`."""
        if isinstance(self.dof, float | tuple):
            return float(np.min(self.dof))
        if isinstance(self.dof, Prior):
            if self.dof.grid is not None:
                return min(self.dof.grid)
            if density := self.dof._density():
                return max(density.support()[0], _LEAST_DOF)
        return _LEAST_DOF

    def _build(self, spec: Spec) -> Any:
        half = variable("volatility_dof", self.dof) / 2
        weights = pm.Gamma("aux_volatility_weights", alpha=half, beta=half, dims="time")
        return pm.Deterministic("volatility", weights**-0.5, dims="time")[:, None]

    def _process(self, draws: Draws, in_crash: pd.Series) -> ScaleProcess:
        dof = self._student_dof(draws)
        return ScaleProcess(np.zeros(dof.shape), dof=dof)

    def _student_dof(self, draws: Draws) -> Array:
        return drawn(draws, "dof", self.dof)

    def _gibbs_component(self, spec: Spec) -> components.StudentT:
        return components.StudentT(for_gibbs("volatility_dof", self.dof))
