"""Random VARs with any time axes, and their stacked form by a plain loop."""

import numpy as np

from pymc_bvar.dynamics.system import Dynamics

PARTS = ("coefs", "impact", "scales", "forcing")
#: The parts that vary with time: none, each alone, and all.
TIME_AXES = [(), *((name,) for name in PARTS), PARTS]


def random_var(rng, steps, varying=(), n=2, p=2, m=3, k=3):
    """Its impacts are not triangular."""
    t = {name: steps if name in varying else 1 for name in PARTS}
    return Dynamics(
        rng.normal(0, 0.5 / np.sqrt(p * m), (n, t["coefs"], p, m, m)),
        np.eye(m, k) + rng.normal(0, 0.25, (n, t["impact"], m, k)),
        rng.lognormal(0, 0.3, (n, t["scales"], k)),
        rng.normal(size=(n, t["forcing"], m)),
        rng.normal(size=(n, p, m)),
    )


def looped(var, draw, z, start=None):
    rows = list(var.start[draw] if start is None else start)
    for now, shocks in enumerate(z):
        coefs, impact, scales, forcing = (
            part[now % len(part)] for part in (getattr(var, name)[draw] for name in PARTS)
        )
        lagged = sum(A @ rows[-lag] for lag, A in enumerate(coefs, 1))
        rows.append(lagged + forcing + impact @ (scales * shocks))
    return np.array(rows[-len(z) :])


def stacked(var, draw, steps):
    """The mean (steps, m), and the effects (steps, m, steps k) of every shock."""
    k = var.impact.shape[-1]
    mean = looped(var, draw, np.zeros((steps, k)))
    moved = [looped(var, draw, z.reshape(steps, k)) for z in np.eye(steps * k)]
    return mean, np.stack(moved, axis=2) - mean[..., None]
