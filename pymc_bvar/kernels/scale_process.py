"""The shocks' scales after the sample, as a function of independent random inputs.

A scale is exp(h_t / 2) × transient_t. The log variance h is an AR(1), which the end of a spell
brings back between `resumed` and `calmed`. The transient factor is an outlier's, or that of Student
t errors.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Array


class Inputs(NamedTuple):
    """Each (n, t, k), for k paths of scales."""

    innovations: Array  # standard normal
    ended: Array  # 1 where a hold ends, and else 0
    transient: Array


class ScaleProcess(NamedTuple):
    """Each field broadcasts to (n, k), the shape of `latest`. An `sd` of 0 keeps h at 0."""

    latest: Array  # h in the sample's last period
    mean: Array | float = 0.0
    persistence: Array | float = 0.0
    sd: Array | float = 0.0
    resumed: Array | float = 0.0
    hazard: Array | float = 0.0  # the probability that a hold ends in a period
    dof: Array | float = 0.0  # of Student t errors, or 0 for normal ones
    calmed: Array | float = np.inf

    def draw(self, steps: int, rng: np.random.Generator) -> Inputs:
        """Without any outliers."""
        shape = (len(self.latest), steps, self.latest.shape[1])
        zeros, half = np.broadcast_to(0.0, shape), _each_period(self.dof) / 2
        innovations = rng.standard_normal(shape) if np.any(self.sd) else zeros
        ended = rng.random(shape) > 1 - _each_period(self.hazard) if np.any(self.hazard) else zeros
        if half.any():
            return Inputs(innovations, ended, np.sqrt(half / rng.standard_gamma(half, shape)))
        return Inputs(innovations, ended, np.broadcast_to(1.0, shape))

    def log_variances(self, inputs: Inputs) -> Array:
        """h (n, t, k)."""
        paths, latest = inputs.innovations * _each_period(self.sd), self.latest
        for now in range(paths.shape[1] if np.any(self.sd) else 0):
            paths[:, now] += self.mean + self.persistence * (latest - self.mean)
            latest = paths[:, now]
            if np.any(self.hazard):
                ended = inputs.ended[:, now] > 0
                np.copyto(latest, latest.clip(self.resumed, self.calmed), where=ended)
        return paths

    def scales(self, inputs: Inputs) -> Array:
        return np.exp(self.log_variances(inputs) / 2) * inputs.transient

    def of_draws(self, some: slice) -> "ScaleProcess":
        return ScaleProcess(*(each[some] for each in np.broadcast_arrays(*self)))


def _each_period(values: Array | float) -> Array:
    return np.atleast_2d(values)[:, None]
