"""A normal prior around each series' own autoregression."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.design import Design
from ...kernels.arrays import Array
from ...specification.declaration import hyperparameter
from ...specification.hyperparameters import Hyperparameter
from .base import NormalPrior
from .block import Block

TIGHTNESS = 0.1


@dataclass(frozen=True)
class Autoregressive(NormalPrior):
    """A tight normal prior around each series' own autoregression, estimated from the sample.

    It is the default base under method="rotated", which needs a prior near the posterior. It uses
    the data twice, and so understates the uncertainty about a series' own lags.

    Parameters
    ----------
    tightness : float, list or Prior
        The sd of a coefficient at lag l is tightness / l, in residual sds of its equation for one
        sd of its regressor.

    Examples
    --------
    >>> Autoregressive()
    Autoregressive(tightness=0.1)
    """

    tightness: Hyperparameter = hyperparameter(TIGHTNESS)

    def _moments(self, block: Block, values: Mapping[str, Any]) -> tuple[Any, Any]:
        design = block.spec.design
        mean = autoregressions(design)[: design.n_lagged].reshape(block.shape).mT
        lag = np.arange(1.0, design.lags + 1)[:, None, None]
        relative = design.scales[:, None] / design.values[~design.ignored].std(axis=0) / lag
        return mean, values["tightness"] ** 2 * relative**2

    def _powers(self, block: Block) -> dict[str, Array | int]:
        return {"tightness": 2}


def autoregressions(design: Design) -> Array:
    """B (K, m) of each series on its own lags, the intercept and the exogenous terms.

    So that a short sample serves too, own lag l has the loose prior sd 1 / l.
    """
    rows = design.ordinary_rows
    lagged, rest = np.hsplit(design.X[rows], [design.n_lagged])
    columns = np.hstack([lagged, design.Y[rows]])
    absorbed = np.linalg.lstsq(rest, columns)[0]
    left = (columns - rest @ absorbed).reshape(len(rest), design.lags + 1, -1) / design.scales
    products = left.T @ left.transpose(2, 0, 1)
    precision = products[:, :-1, :-1] + np.diag(np.arange(1, design.lags + 1) ** 2)
    own = np.linalg.solve(precision, products[:, :-1, -1:])[..., 0]
    B = (own.T[:, :, None] * np.eye(design.n_series)).reshape(design.n_lagged, -1)
    return np.vstack([B, absorbed[:, design.n_lagged :] - absorbed[:, : design.n_lagged] @ B])
