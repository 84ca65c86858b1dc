"""The step of each volatility that all series share, made from its component and a state.

>>> import numpy as np
>>> state = State(periods=5, series=3)
>>> step = PandemicStep(components.Pandemic(1, np.array([2.0, 4.0, 2.0]), 0.5), state)
>>> state.weights.round(2)
array([[1.  , 0.25, 0.06, 0.25, 0.44]])
"""

from collections.abc import Callable
from typing import Any

from .. import components
from ..chain import State
from .base import VolatilityStep
from .log_variance import LogVarianceStep
from .pandemic import PandemicStep
from .student_t import StudentTStep

VOLATILITY_STEPS: dict[type, Callable[[Any, State], VolatilityStep]] = {
    components.StudentT: StudentTStep,
    components.CommonVolatility: LogVarianceStep,
    components.Pandemic: PandemicStep,
}
