"""A Markov chain as a list of steps that update one shared state.

Each step leaves the posterior of all the unknowns in place, and so a sweep does too. A step that
integrates an unknown out draws it again before any other step conditions on it. Steps adapt during
burn-in alone, so the kept draws come from one fixed kernel.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...exceptions import ModelError, file_key
from ..arrays import Array
from ..compiled import Runner, Stream, stream_of
from ..convergence import ACCEPTANCE_RATE
from ..hyperparameters.hierarchy import Hierarchy


@dataclass(frozen=True, eq=False)
class Output:
    """A variable of the posterior. Copies of `live`, stacked by draw, go through `convert`."""

    name: str
    dims: tuple[str, ...]
    live: Array
    convert: Callable[[Array], Array] = np.asarray
    #: For a parameter of a hyperparameter's prior, which the chain updates after its steps.
    drawn_by: Hierarchy | None = None


class Step(Protocol):
    """One conditional update. It owns its parameters, and shares what it must through the state."""

    outputs: list[Output]
    #: Whether it tells the periods apart. Where no step does, the data are compressed by QR.
    needs_periods: bool

    def update(self, state: Any, stream: Stream) -> None: ...


class CovarianceStep(Step, Protocol):
    def rescale(self, terms: Array, stream: Stream) -> Array:
        """Draw an x for each row of `terms` (paths, TERMS), and scale its shocks' precisions."""


class Ties(NamedTuple):
    """Lag k of the VAR adds `weight[k]` times its value to the regressor `column[k]`: (m p,)."""

    column: Array
    weight: Array

    def untied(self, coefs: Array) -> Array:
        """The VAR's lag coefficients (m, m p), from those of the regressors."""
        return coefs[:, self.column] * self.weight


class State:
    """What the steps of every chain share, for T `periods` of m `series`.

    Attributes
    ----------
    weights
        1 / volatility²: (1, T), or (m, T) if `by_shock`. A volatility's step replaces the ones.
    covariance
        The step that draws Σ, if it does so apart from the coefficients.
    moving
        The periods whose data change with the unknown cells, if there are any.
    ties
        Where each lag of each series enters the regressors, and with what weight.
    run
        For steps to call their kernels quickly.
    tuning
        True during burn-in, when steps may adapt.
    """

    def __init__(self, periods: int, series: int, lags: int = 0) -> None:
        self.periods, self.series, self.lags = periods, series, lags
        self.ties = Ties(np.arange(lags * series), np.ones(lags * series))
        self.weights, self.by_shock = np.ones((1, periods)), False
        self.covariance: CovarianceStep | None = None
        self.moving = np.empty(0, dtype=np.intp)
        self.tuning = False
        self.run = Runner()
        self.tallies: dict[str, Array] = {}

    def tally(self, step: str) -> Array:
        """Where a Metropolis step counts its proposals, (2,): those accepted, and all."""
        return self.tallies.setdefault(f"{step}_{ACCEPTANCE_RATE}", np.zeros(2))

    def dynamics(self) -> tuple[Array, Array, Array]:
        """The lag coefficients (m, m p), F with Σ⁻¹ = F'F, and the residuals (m, `moving`).

        Where they drift, the first two have a leading axis for the `moving` periods.
        """
        raise NotImplementedError

    def data(self) -> tuple[Array, Array, Array]:
        """y (m, ·) and x (K, ·) to change in place, and the column (T,) of each `moving` period."""
        raise NotImplementedError

    def data_moved(self) -> None:
        """Bring whatever follows from `data` up to date."""

    def set_shocks(self, periods: Array, shocks: Array) -> None:
        """Change y in these periods, so that F times its residuals are the `shocks` (m, ·)."""
        raise NotImplementedError

    def squared_shocks(self) -> Array:
        """Shaped as `weights`: each period's e'Σ⁻¹e, or each of its shocks squared."""
        raise NotImplementedError


class Chain:
    """Steps that take turns. `dims` has the dimensions of each variable that `sample` returns."""

    def __init__(self, state: State, steps: Sequence[Step], rng: np.random.Generator) -> None:
        self.state, self.steps, self._rng = state, steps, rng
        self.outputs = [output for step in steps for output in step.outputs]
        self.hierarchies = list(dict.fromkeys(o.drawn_by for o in self.outputs if o.drawn_by))
        self.dims = {output.name: output.dims for output in self.outputs}
        self._rates = np.full(len(state.tallies), np.nan)

    @cached_property
    def stream(self) -> Stream:
        """Made at the first sweep, so that nothing is compiled before it."""
        return stream_of(self._rng)

    def sweep(self) -> None:
        for step in self.steps:
            step.update(self.state, self.stream)
        for hierarchy in self.hierarchies:
            hierarchy.update(self.stream)

    def burn_in(self, sweeps: int) -> None:
        self.state.tuning = True
        for _ in range(sweeps):
            self.sweep()
            self._read_tallies()
        self.state.tuning = False

    def _read_tallies(self) -> None:
        """A step that has not been tried since the last reading keeps its rate."""
        for position, tally in enumerate(self.state.tallies.values()):
            accepted, tried = tally.tolist()
            if tried:
                self._rates[position] = accepted / tried
                tally.fill(0)

    def sample(self, draws: int, thin: int = 1) -> dict[str, Array]:
        """Every `thin`-th sweep, `draws` times, with the draws on the first axis.

        Beside the outputs, it has each Metropolis step's acceptance rate since the draw before.
        """
        rates = np.empty((draws, len(self._rates)))
        stores = {o.name: np.empty((draws, *o.live.shape), o.live.dtype) for o in self.outputs}
        copies = [(stores[output.name], output.live) for output in self.outputs]
        copies.append((rates, self._rates))
        for draw in range(draws):
            for _ in range(thin):
                self.sweep()
            self._read_tallies()
            for store, live in copies:
                store[draw] = live
        if not np.isfinite(stores["cov"]).all():
            raise ModelError(
                f"The Gibbs sampler overflowed. Use {file_key('standardize', True)}, or a less "
                "extreme prior."
            )
        drawn = {output.name: output.convert(stores[output.name]) for output in self.outputs}
        return drawn | dict(zip(self.state.tallies, rates.T, strict=True))
