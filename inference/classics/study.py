"""What a study consists of, and how its Monte Carlo error is measured."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy import stats

import pymc_bvar as bv

#: An InferenceData under PyMC 5, and a DataTree under PyMC 6.
Fit = Any
SAMPLE = ("chain", "draw")
BAND = (0.16, 0.5, 0.84)
REPLICATES, SEED = 20, 1
# How far off a response that is read from a printed chart may be, in per cent.
_CHART_READING = 0.02
_FALSE_ALARMS = 0.001


class Quantity(NamedTuple):
    """A figure, whose reference is rounded to `decimals` and may be read off a chart."""

    name: str
    reference: float
    decimals: int
    source: str
    from_chart: bool = False

    @property
    def precision(self) -> float:
        return _CHART_READING if self.from_chart else 0.5 * 10.0**-self.decimals


class Estimate(NamedTuple):
    """The means of independent replicates, and their standard errors."""

    values: np.ndarray
    errors: np.ndarray


def replicate(once: Callable[[np.random.Generator], ArrayLike], count: int, seed: int) -> Estimate:
    """Whole runs are repeated, so the errors include autocorrelation, weights and resampling."""
    runs = np.array([once(rng) for rng in np.random.default_rng(seed).spawn(count)])
    return Estimate(runs.mean(axis=0), stats.sem(runs))


def allowance(errors: np.ndarray, replicates: int = REPLICATES) -> np.ndarray:
    """The distances that chance passes, for any of these figures, once in a thousand runs."""
    return stats.t.isf(_FALSE_ALARMS / 2 / len(errors), replicates - 1) * errors


def sample(model: bv.BVAR, draws: int, rng: np.random.Generator) -> Fit:
    return model.fit(draws=draws, chains=1, random_seed=rng, progressbar=False)


@dataclass(frozen=True)
class Study:
    """`fit` takes the data and a number of draws. `measure` gives its `quantities`, in order."""

    title: str
    file: str
    quantities: Sequence[Quantity]
    fit: Callable[[pd.DataFrame, int, np.random.Generator], Fit]
    measure: Callable[[Fit], ArrayLike]
    chart: Callable[[Fit], Figure]
    #: In each replicate.
    draws: int = 500
    #: Whether its figures do not depend on the draws.
    is_exact: bool = False

    def missing(self) -> str | None:
        """Why the study cannot run, if it cannot."""
        if not (folder := os.environ.get("PYMC_BVAR_DATA")):
            return "PYMC_BVAR_DATA is not set"
        if not Path(folder, "studies", self.file).exists():
            return f"PYMC_BVAR_DATA has no studies/{self.file}"
        return None

    def data(self) -> pd.DataFrame:
        return bv.read_data(Path(os.environ["PYMC_BVAR_DATA"], "studies", self.file))

    def estimate(self, replicates: int = REPLICATES) -> Estimate:
        data = self.data()
        if self.is_exact:
            values = np.array(self.measure(self.fit(data, self.draws, np.random.default_rng(SEED))))
            return Estimate(values, np.zeros_like(values))
        return replicate(
            lambda rng: self.measure(self.fit(data, self.draws, rng)), replicates, SEED
        )

    def agrees(self, estimate: Estimate, replicates: int = REPLICATES) -> np.ndarray:
        """Whether each figure is within chance and its reference's precision of that reference."""
        references, precisions = np.transpose([(q.reference, q.precision) for q in self.quantities])
        limits = allowance(estimate.errors, replicates) + precisions
        return np.abs(estimate.values - references) <= limits
