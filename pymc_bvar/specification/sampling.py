"""What the declarations hand to the engines: sources of draws, and the draws' layout."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeAlias

import numpy as np

from ..kernels.arrays import Array

#: Some draws, each array with the draws on its first axis. "B" (n, K, m) and "cov" (n, m, m) are
#: standardised, and so are the mean's own variables. The rest go into the posterior as they are.
Batch: TypeAlias = dict[str, Array]

#: The dimensions, after the draws, of those variables of a batch that are not scalar.
Dims: TypeAlias = Mapping[str, tuple[str, ...]]

#: From the name of a posterior variable to its values, with the n draws on the first axis.
Draws: TypeAlias = Callable[[str], Array]


@dataclass(frozen=True, eq=False)
class ExactPosterior:
    """A source of independent draws. `sample(n, rng)` yields n of them, in batches."""

    sample: Callable[[int, np.random.Generator], Iterator[Batch]]
    #: In the data's units; None for an improper prior.
    log_marginal_likelihood: float | None = None
    dims: Dims = field(default_factory=dict)


class Sampler(Protocol):
    """One Markov chain. Its draws do not depend on how they are cut into batches."""

    @property
    def dims(self) -> Dims: ...

    def burn_in(self, sweeps: int) -> None: ...

    def sample(self, draws: int, thin: int) -> Batch: ...


@dataclass(frozen=True, eq=False)
class SamplerFactory:
    """`start(rng)` makes a chain. Nothing is compiled before that."""

    start: Callable[[np.random.Generator], Sampler]
    #: The burn-in when the user gives none, if it is not the usual one.
    default_tune: int | None = None
    #: False where a chain is mostly Python, so that threads would only wait for each other.
    threads_pay: bool = True
    #: How many sweeps make one draw, before any thinning.
    sweeps: int = 1

    def with_sweeps(self, sweeps: int | None) -> SamplerFactory:
        """With a model's own, if it states any."""
        return self if sweeps is None else replace(self, sweeps=sweeps)


@dataclass(frozen=True, eq=False)
class Scaling:
    """Multipliers `path(values)` (T,), which are 1 before the row `first`."""

    #: Each by name. Those in `dims` are vectors, of independent elements.
    hyperparameters: Mapping[str, Any]
    #: The length of each dimension of the vectors, by the vector's name.
    dims: Mapping[str, Mapping[str, int]]
    path: Callable[[Mapping[str, Any]], Array]
    first: int


@dataclass(frozen=True, eq=False)
class Completion:
    """One draw of B and Σ, and of whatever else a collapsed model summed out.

    `draw(values, rng)` takes the values of these `tensors` at one draw of the model's variables.
    """

    tensors: Sequence[Any]
    draw: Callable[[Sequence[Any], np.random.Generator], Batch]
