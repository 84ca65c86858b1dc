"""The PyMC form of unknown cells: y = y₀ + Z v, with a proper prior where no VAR gives one."""

from typing import Any

import numpy as np

from ..deferred import pm, pt
from ..specification.spec import Spec


def add_unknowns(spec: Spec) -> tuple[Any, Any]:
    """Add v and `imputed` to the current PyMC model, and return the standardised X and Y."""
    design, unknowns = spec.design, spec.design.unknowns
    missing = spec.missing
    assert unknowns is not None and missing is not None
    p, Z = design.lags, unknowns.matrix.tocoo()
    free, scales = pm.Flat("aux_unknowns", shape=Z.shape[1]), design.scales[unknowns.series]
    v = free * scales
    room = (unknowns.ceilings - unknowns.values)[unknowns.rows, unknowns.series]
    if len(bounded := np.flatnonzero(np.isfinite(room))):
        # Unlike a logarithm, this leaves a deep shadow path as nearly normal as it is.
        # The potential has its Jacobian.
        depth = scales[bounded] * pt.softplus(free[bounded])
        v = pt.set_subtensor(v[bounded], room[bounded] - depth)
        tether = np.broadcast_to(missing.tether, design.n_series)[unknowns.series[bounded]]
        pm.Potential("shadows", -(pt.softplus(-free[bounded]) + tether * depth**2 / 2).sum())
    flat = pt.inc_subtensor(pt.as_tensor(unknowns.values.ravel())[Z.row], Z.data * v[Z.col])
    whitening, mean = unknowns.whitening(np.flatnonzero(np.r_[np.ones(p), ~design.counted]))
    used = np.unique(whitening.indices)
    shocks = pt.dot(whitening[:, used].toarray(), flat[used]) - mean
    pm.Potential("first_rows", -(shocks**2).sum() / 2)

    values = flat.reshape(unknowns.values.shape)
    pm.Deterministic("imputed", design.imputed(flat[unknowns.cells]), dims="cell")
    lagged = [values[p - lag : -lag] for lag in range(1, p + 1)]
    rest = np.array(design.whole_X[:, design.n_lagged :])
    return pt.concatenate([*lagged, rest], axis=1), values[p:]
