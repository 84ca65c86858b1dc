"""Rows that the likelihood leaves out, in a chain whose paths run through every period.

Each such row keeps some calm regressors, and its y is drawn anew from the model in every sweep.
That y is no lag of any other row, so it integrates out to 1. This is data augmentation: the other
steps take the rows as observed, and the posterior is that of the rows which count.
"""

import numpy as np

from ..compiled import Stream
from . import components
from .chain import Output, State


class LeftOutStep:
    needs_periods = True

    def __init__(self, left_out: components.LeftOut, state: State) -> None:
        self._periods = left_out.periods
        self.outputs: list[Output] = []

    def update(self, state: State, stream: Stream) -> None:
        shocks = stream[0].standard_normal((state.series, len(self._periods)))
        state.set_shocks(self._periods, shocks / np.sqrt(state.weights[:, self._periods]))
