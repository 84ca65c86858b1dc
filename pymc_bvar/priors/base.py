"""What a declaration is, and what each of its roles must offer."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np

from ..data.calendar import to_times
from ..data.design import Design
from ..data.panel import Panel
from ..exceptions import ModelError
from ..kernels.arrays import Array

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

#: Some draws, each array with the draws on its first axis. "B" (n, K, m) and "cov" (n, m, m) are
#: standardised, and so is "steady_state" (n, m). The rest go into the posterior as they are.
Batch: TypeAlias = dict[str, Array]

#: The dimensions, after the draws, of those variables of a batch that are not scalar.
Dims: TypeAlias = Mapping[str, tuple[str, ...]]


@dataclass(frozen=True)
class Declaration:
    """One part of a model, as a frozen dataclass. A file can name any subclass as its `kind`."""

    def _set(self, **fields: Any) -> None:
        """Store checked and normalised fields, from `__post_init__`."""
        vars(self).update(fields)

    def check(self, spec: Spec) -> None:
        """Raise a `ModelError` if this does not suit the data or the other declarations."""

    def constants(self, spec: Spec) -> dict[str, Any]:
        """Choices made from the data, as (dims, values), for the result's `constant_data`."""
        return {}

    def recover(self, spec: Spec, posterior: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        """A PyMC posterior, with whatever the PyMC model summed out drawn again.

        Variables whose names start with ``aux_`` are still there, and are dropped afterwards.
        """
        return posterior

    def gibbs_block(self, spec: Spec) -> Any:
        """This part's description for the Gibbs sampler, or a `ModelError` that says why not."""
        raise ModelError(f"{type(self).__name__} has no Gibbs step")


@dataclass(frozen=True)
class CoefficientPrior(Declaration):
    """What `BVAR` takes as `prior`."""

    #: Whether Σ and B have a closed-form posterior, given the hyperparameters.
    conjugate: ClassVar[bool] = False
    takes_covariance: ClassVar[bool] = True

    def build(self, spec: Spec) -> tuple[Any, Any]:
        """Add the prior and the covariance to the current PyMC model.

        Returns B (K, m) and the lower Cholesky factor of Σ (m, m), both standardised. Under a
        steady state, B has the lag rows alone.
        """
        raise NotImplementedError

    def build_collapsed(self, spec: Spec) -> Completion:
        """Add the hyperpriors and the log marginal likelihood to the current PyMC model."""
        raise ModelError(
            f"{type(self).__name__} has no marginal likelihood in closed form, and so no collapsed "
            "model. Use a proper conjugate prior such as Minnesota."
        )

    def build_rotated(self, spec: Spec) -> None:
        """Add the prior and the rotated likelihood to the current PyMC model."""
        raise ModelError(
            f"{type(self).__name__} cannot use the rotated likelihood. "
            "Use an independent prior such as NormalGamma."
        )

    def exact_posterior(self, spec: Spec) -> ExactPosterior | None:
        """Independent draws, or None where the collapsed model must be sampled instead."""
        return None


@dataclass(frozen=True)
class Covariance(Declaration):
    """What `BVAR` takes as `covariance`."""

    #: Whether it is the inverse Wishart that a conjugate prior needs.
    conjugate: ClassVar[bool] = False

    def build(self, spec: Spec) -> Any:
        """Add the prior to the current PyMC model; return the lower Cholesky factor of Σ."""
        raise NotImplementedError


@dataclass(frozen=True)
class Mean(Declaration):
    """What `BVAR` takes as `steady_state`."""

    def build(self, spec: Spec, lag_rows: Any) -> tuple[Any, Any]:
        """Add the mean to the current PyMC model, given the lag rows (m p, m) of B.

        Returns all of B (K, m), and the conditional mean of Y (T, m), both standardised.
        """
        raise NotImplementedError


@dataclass(frozen=True)
class Volatility(Declaration):
    """What `BVAR` takes as `volatility`. The shocks are chol(Σ) (multiplier × standard normal)."""

    #: Whether one multiplier serves all series, so that a conjugate prior stays conjugate.
    common: ClassVar[bool] = True
    #: Whether each period has a latent multiplier, which only a sampler can integrate out.
    latent: ClassVar[bool] = True

    def applies(self, panel: Panel) -> bool:
        """False if it changes nothing in this sample."""
        return True

    def default_covariance(self) -> Covariance | None:
        """The covariance to use in place of the usual default."""
        return None

    def build(self, spec: Spec) -> Any:
        """Add `volatility` to the current PyMC model; return multipliers (T, 1) or (T, m)."""
        raise NotImplementedError

    def student_dof(self, draws: Callable[[str], Array]) -> Array | None:
        """The degrees of freedom (n, 1), if integrating the multiplier out leaves a Student t."""
        return None

    def simulate(
        self, draws: Callable[[str], Array], sample: pd.Index, steps: int, rng: np.random.Generator
    ) -> Array:
        """Multipliers (n, steps, 1) or (n, steps, m) for the periods after `sample`.

        `draws(name)` gives a posterior variable with its n draws on the first axis.
        """
        raise NotImplementedError


@dataclass(frozen=True)
class Sparsifier(Declaration):
    """What `BVAR` takes as `sparsify`."""


@dataclass(frozen=True, eq=False)
class ExactPosterior:
    """A source of independent draws. `sample(n, rng)` yields n of them, in batches."""

    sample: Callable[[int, np.random.Generator], Iterator[Batch]]
    #: In the data's units; None for an improper prior.
    log_marginal_likelihood: float | None = None
    dims: Dims = field(default_factory=dict)


#: Called once, it compiles a function from one draw of a collapsed model's free variables, by
#: name, to a batch of one draw of B and Σ, and of whatever else was summed out.
Completion: TypeAlias = Callable[[], Callable[[Mapping[str, Array], np.random.Generator], Batch]]


@dataclass(frozen=True, eq=False)
class Spec:
    """Data and declarations with every default filled in: all that an engine is given."""

    panel: Panel
    design: Design
    standardize: bool
    prior: CoefficientPrior
    covariance: Covariance | None = None
    steady_state: Mean | None = None
    volatility: Volatility | None = None

    @property
    def declarations(self) -> dict[str, Declaration]:
        """Those that are present, by the name of `BVAR`'s argument."""
        roles = ("prior", "covariance", "steady_state", "volatility")
        return {role: part for role in roles if (part := getattr(self, role)) is not None}

    @property
    def coords(self) -> dict[str, Any]:
        """The labels of every dimension. `time` covers the rows after the first lags."""
        return self.design.coords | {"time": to_times(self.panel.y.index[self.design.lags :])}
