"""Small simulated data whose series differ in mean, scale and persistence."""

import numpy as np
import pandas as pd

_FIRST_LAG = np.array([[0.3, 0.0, -0.2], [0.3, 0.6, 0.0], [0.0, 0.2, 0.95]])
_IMPACT = np.array([[1.0, 0.0, 0.0], [0.5, 0.8, 0.0], [0.0, -0.3, 0.5]])


def small_var(rows=120, series=3):
    rng, y = np.random.default_rng(5), np.zeros((rows + 50, 3))
    for t in range(1, len(y)):
        y[t] = _FIRST_LAG @ y[t - 1] + _IMPACT @ rng.standard_normal(3)
    index = pd.period_range("1990Q1", periods=rows, freq="Q")
    return pd.DataFrame(y[50:] * [2, 0.5, 1] + [3, 2, 5], index, list("abc")).iloc[:, :series]


def exog_for(data):
    """A break and a noisy series, neither of mean 0."""
    noise = np.random.default_rng(6).normal(4, 3, len(data))
    late = np.arange(len(data)) > 0.6 * len(data)
    return pd.DataFrame({"late": late.astype(float), "oil": noise}, data.index)
