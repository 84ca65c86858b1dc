"""A block of coefficients that one independent prior governs, and its hyperparameters' groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...deferred import pm, pt
from ...exceptions import ModelError, listing
from ...kernels.arrays import Array
from ...kernels.gibbs import components
from ...kernels.hyperparameters.hyperpriors import Hyperprior, Parent, hierarchical
from ...specification.distribution import Prior, VariableFactory, align, dims_of, grid_variable
from ...specification.hyperparameters import Hyperparameter, for_gibbs, is_learned
from ...specification.spec import Spec

COEFS_DIMS = ("lag", "equation", "regressor")
GROUPS = (*COEFS_DIMS, "own")


class Preconditioner(NamedTuple):
    """An approximate likelihood of each entry of a block: N(`estimate`, `variance`).

    It chooses the coordinates that NUTS moves in, and never changes the model.
    """

    estimate: Array
    variance: Array
    #: A PyMC transform that undoes the correlation between the entries.
    whitening: Any = None


@dataclass(frozen=True, eq=False)
class Block:
    """The lag coefficients, or with `triangular` the terms below the diagonal of an (m, m) factor.

    NumPy arrays cover the full `shape`. PyMC tensors cover the entries that count: the same for
    the lag coefficients, and a vector in the order of `np.tril_indices` for a factor, which is
    triangular in the order of the shocks.
    """

    spec: Spec
    triangular: bool = False
    preconditioner: Preconditioner | None = None

    @property
    def prefix(self) -> str:
        """What starts the name of each of its variables."""
        return "cov_" if self.triangular else ""

    @property
    def dims(self) -> tuple[str, ...]:
        return ("equation", "equation_bis") if self.triangular else COEFS_DIMS

    @property
    def shape(self) -> tuple[int, ...]:
        m = self.spec.design.n_series
        return (m, m) if self.triangular else (self.spec.design.lags, m, m)

    @property
    def size(self) -> dict[str, Any]:
        """The keywords that give a PyMC variable one element for each entry."""
        return {"shape": len(self._below[0])} if self.triangular else {"dims": self.dims}

    @property
    def units(self) -> Array | float:
        """Those in which the prior states its entries: 1, or an array with `shape`."""
        covariance = self.spec.covariance
        return covariance._units(self.spec.design) if self.triangular and covariance else 1.0

    @property
    def own(self) -> Array:
        """Whether each lag coefficient is on the equation's own series: (1, m, m)."""
        return np.eye(self.spec.design.n_series, dtype=bool)[None]

    @property
    def _below(self) -> tuple[Array, ...]:
        places = self.spec.design.latent_series.order
        return tuple(places[each] for each in np.tril_indices(len(places), -1))

    def entries(self, values: Any) -> Any:
        """The entries that count, of an array that broadcasts to `shape` or a tensor with it."""
        if isinstance(values, np.ndarray | int | float):
            values = np.broadcast_to(values, self.shape)
        return values[self._below] if self.triangular else values

    def lower_triangle(self, entries: Any, diagonal: Any) -> Any:
        """The (m, m) tensor of a factor."""
        return pt.set_subtensor(pt.diag(diagonal)[self._below], entries)

    def grouping(
        self, name: str, hyper: Hyperparameter, by: Sequence[str] | None = None
    ) -> tuple[str, ...]:
        """The dimensions of a learned hyperparameter: `by`, and any that its prior names."""
        own = dims_of(hyper)
        dims = tuple(dict.fromkeys((*(by or ()), *own)))
        allowed = self.dims if self.triangular else GROUPS
        if extra := [dim for dim in dims if dim not in allowed]:
            where = "Inside Triangular, " if self.triangular else ""
            raise ModelError(
                f"{where}{name} cannot vary by {listing(extra)}. Choose from {listing(allowed)}."
            )
        if {"own", "equation", "regressor"} <= set(dims):
            raise ModelError(f"{name}: equation and regressor already tell own lags. Drop 'own'.")
        if isinstance(hyper, VariableFactory) and not isinstance(hyper, Prior):
            if set(dims) != set(own):
                raise ModelError(
                    f"`by` cannot reshape the {type(hyper).__name__} given as {name}. "
                    f"Give that object dims={dims!r}, or use bv.Prior."
                )
            return own
        return dims

    def groups(self, dims: tuple[str, ...]) -> tuple[tuple[int, ...], Array]:
        """The shape of an array over `dims`, and each coefficient's flat position in it."""
        positions = dict(zip(self.dims, np.indices(self.shape, sparse=True), strict=True))
        lengths = dict(zip(self.dims, self.shape, strict=True)) | {"own": 2}
        flat = np.zeros((1,) * len(self.shape), dtype=np.int64)
        for dim in dims:
            flat = flat * lengths[dim] + (~self.own if dim == "own" else positions[dim])
        return tuple(lengths[dim] for dim in dims), flat

    def spread(self, name: str, values: Any, dims: tuple[str, ...]) -> Any:
        """A tensor over `dims`, arranged so that it broadcasts against the entries."""
        align(name, values, dims, dims)
        if not dims:
            return values
        if not self.triangular and "own" not in dims:
            return align(name, values, dims, self.dims)
        groups = self.entries(self.groups(dims)[1])
        return values.ravel()[groups.ravel()].reshape(groups.shape)

    def variable(self, name: str, hyper: Hyperparameter, by: Sequence[str] | None = None) -> Any:
        """The number itself, or a new PyMC variable that broadcasts against the entries."""
        if not is_learned(hyper):
            return hyper
        dims, name = self.grouping(name, hyper, by), self.prefix + name
        if isinstance(hyper, Prior):
            created = hyper.create_variable(name, dims)
        elif isinstance(hyper, VariableFactory):
            created = hyper.create_variable(name)
        else:
            count = np.size(hyper)
            created = grid_variable(name, np.ravel(hyper).tolist(), -np.log([count] * count), dims)
        return self.spread(name, created, dims)

    def gibbs_hyper(
        self,
        name: str,
        hyper: Hyperparameter,
        by: Sequence[str] | None = None,
        is_scale: bool = False,
    ) -> Any:
        """The number itself, or its component for the Gibbs sampler."""
        dims = self.grouping(name, hyper, by) if is_learned(hyper) else ()
        shape, groups = self.groups(dims) if dims else ((), 0)
        return for_gibbs(self.prefix + name, hyper, dims, shape, groups, self.spec.coords, is_scale)

    def local_gamma(self, name: str, shape: Any, rate: Any) -> components.RandomVariable:
        """For the Gibbs sampler, a Gamma(`shape`, `rate`) variable for each entry, not recorded.

        Each parameter is what `gibbs_hyper` returns.
        """
        positions = np.arange(prod(self.shape)).reshape(self.shape)
        counted = self.entries(positions).ravel()

        def parameter(hyper: Any) -> Any:
            if not isinstance(hyper, components.RandomVariable):
                return hyper
            prior = hyper.density
            if isinstance(prior, Hyperprior):
                prior = hierarchical(prior.family, *prior.parameters)
            groups = self.entries(hyper.groups).ravel()
            return Parent(hyper.name, prior, hyper.dims, hyper.shape, groups)

        prior = hierarchical("Gamma", parameter(shape), parameter(rate))
        groups = np.searchsorted(counted, positions)
        return components.RandomVariable(
            f"aux_{self.prefix}{name}", prior, (), counted.shape, groups
        )

    def log_gamma(self, shape: Any) -> Any:
        """For PyMC, the logarithm of a Gamma(`shape`, 1) variable for each entry.

        Gamma(a) is Gamma(a + 1) exp(-E / a) for an exponential E. Both keep their scale as a falls,
        while the logarithm of Gamma(0.01) spans hundreds.
        """
        bulk = pm.Gamma(f"aux_{self.prefix}bulk", shape + 1, 1, **self.size)
        return pt.log(bulk) - pm.Exponential(f"aux_{self.prefix}depth", 1, **self.size) / shape

    def laplace(self, mean: Any, scale: Any) -> Any:
        """Laplace entries, as a mixture, for a `scale` that may range over orders of magnitude."""
        mixing = pm.Exponential(f"aux_{self.prefix}mixing", 0.5, **self.size)
        return self.normal(mean, scale * mixing**0.5)

    def direct(self, distribution: Any, **parameters: Any) -> Any:
        """The entries as one PyMC variable, for a density that is smooth enough to sample as is."""
        whitening = self.preconditioner and self.preconditioner.whitening
        transform = {"default_transform": whitening} if whitening else {}
        return distribution(f"aux_{self.prefix}coefs", **parameters, **self.size, **transform)

    def normal(self, mean: Any, sd: Any) -> Any:
        """Entries that are N(`mean`, `sd`²), where `sd` may range over orders of magnitude.

        NUTS moves each entry's z-score under the product of this prior and the preconditioner.
        That is the non-centred form where the prior dominates and the centred one where the data
        do, so neither makes a funnel.
        """
        name = f"aux_{self.prefix}scores"
        if self.preconditioner is None:
            return mean + sd * pm.Normal(name, **self.size)
        estimate, variance = (
            self.entries(self.preconditioner.estimate),
            self.entries(self.preconditioner.variance),
        )
        width = pt.sqrt(1 + sd**2 / variance)
        pull = sd * (estimate - mean) / (variance * width)
        return mean + sd / width * (pm.Normal(name, -pull, width, **self.size) + pull)

    def drawn(self, posterior: xr.Dataset, name: str) -> Array:
        """The draws (chain, draw, ...) of a variable that has one element for each entry."""
        if name not in posterior:
            raise ModelError(
                f"The trace lacks {name}. Sample this model's to_pymc(), and keep all of its "
                "variables."
            )
        dims = () if self.triangular else self.dims
        return posterior[name].transpose("chain", "draw", *dims, ...).values

    def with_indicators(self, posterior: xr.Dataset, included: Array) -> xr.Dataset:
        """The posterior with `included` or `cov_included`, from indicators (chain, draw, ...)."""
        values = included.astype(np.int8)
        design = self.spec.design
        if self.triangular:
            rank = np.argsort(design.latent_series.order)
            values = mirrored(design.n_series, values)[..., rank[:, None], rank]
        else:
            values = design.latent_series.untied_flags(values) * ~design.blocked
        return posterior.assign({f"{self.prefix}included": (("chain", "draw", *self.dims), values)})


def mirrored(m: int, below: Array) -> Array:
    """Symmetric (..., m, m) with ones on the diagonal, from the entries below it."""
    rows, columns = np.tril_indices(m, -1)
    values = np.ones((*below.shape[:-1], m, m), below.dtype)
    values[..., rows, columns] = values[..., columns, rows] = below
    return values
