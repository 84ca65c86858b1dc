"""`Prior`: a PyMC distribution stated as data."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ..data.names import match_names
from ..deferred import pm, pt
from ..exceptions import ModelError, listing, spelt, suggestion
from ..kernels.hyperparameters.catalogue import COMMON, parameterisations
from ..kernels.hyperparameters.hyperpriors import Hyperprior
from .enclosing import as_factory
from .labelled import TABLES, Labelled, checked_array, is_plain_array

_POSITIVE = {"alpha", "beta", "lam", "m", "sigma"}
#: The parameters that are positive in every family that has them.
_SCALES = {"b", "lam", "sigma", "tau"}


@runtime_checkable
class VariableFactory(Protocol):
    """Anything that can add a variable to the current PyMC model."""

    def create_variable(self, name: str) -> Any: ...


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """Prior distribution of a hyperparameter, or of the coefficients themselves.

    Parameters
    ----------
    distribution : str
        The name of a PyMC distribution.
    dims : str or sequence of str, optional
        The dimensions over which it varies. Nested priors broadcast by name.
    grid : sequence of float, optional
        Allow these values alone, weighted by the density.
    **parameters
        The distribution's PyMC arguments: numbers, other priors, labelled arrays, or mappings by
        label when there is one dimension. The axes of a DataArray, a DataFrame or a Series go by
        their names, or else are `dims`. A Gamma also takes `mode` with `sigma`.

    Examples
    --------
    >>> Prior("Gamma", mode=0.2, sigma=0.4)
    Prior('Gamma', mode=0.2, sigma=0.4)
    >>> Prior("Laplace", mu=0, b=Prior("HalfNormal", sigma=0.1, dims="lag")).parameters["b"].dims
    ('lag',)
    """

    distribution: str
    parameters: dict[str, Any]
    dims: tuple[str, ...]
    grid: tuple[float, ...] | None

    def __init__(
        self,
        distribution: str,
        *,
        dims: str | Sequence[str] | None = None,
        grid: Sequence[float] | None = None,
        **parameters: Any,
    ) -> None:
        stated = {name: _plain(name, value, _as_dims(dims)) for name, value in parameters.items()}
        of_arrays = (dim for x in stated.values() if isinstance(x, Labelled) for dim in x.dims)
        vars(self).update(
            distribution=distribution,
            parameters=stated,
            dims=tuple(dict.fromkeys((*_as_dims(dims), *of_arrays))),
            grid=None if grid is None else grid_points("grid", grid),
        )
        self._check()

    def __hash__(self) -> int:
        return hash((self.distribution, self.dims, self.grid))

    def __repr__(self) -> str:
        stated = self._arguments()
        del stated["distribution"]
        listed = "".join(f", {name}={value!r}" for name, value in stated.items())
        return f"Prior({self.distribution!r}{listed})"

    def _arguments(self) -> dict[str, Any]:
        """The keywords that make this prior again."""
        optional = {name: value for name in ("dims", "grid") if (value := getattr(self, name))}
        return {"distribution": self.distribution, **self.parameters, **optional}

    def _density(self) -> Hyperprior | None:
        """Each element's density, if it is a common family with plain numbers for parameters."""
        given = self._pymc_parameters()
        numbers = all(isinstance(value, Real) for value in given.values())
        if self.distribution not in COMMON or not numbers:
            return None
        if self.distribution == "Gamma" and set(given) == {"mu", "sigma"} and given["mu"] > 0:
            rate = given["mu"] / given["sigma"] ** 2
            given = {"alpha": given["mu"] * rate, "beta": rate}
        names = parameterisations(self.distribution)[0].defaults
        if set(given) != set(names):
            return None
        return Hyperprior(self.distribution, tuple(float(given[name]) for name in names))

    def _grid_log_weights(self) -> np.ndarray:
        """The normalised log probability of each point of `grid`."""
        points = np.array(self.grid)
        if density := self._density():
            weights = density.logpdf(points)
        else:
            law = self._pymc_class().dist(**self._pymc_parameters())
            weights = pm.logp(law, points).eval(mode="FAST_COMPILE")
        if not np.isfinite(weights).all():
            raise ModelError(
                f"{self!r} has no positive, finite density at "
                f"{listing(points[~np.isfinite(weights)])}. Take those points off the grid."
            )
        return weights - np.logaddexp.reduce(weights)

    def create_variable(self, name: str, dims: Sequence[str] | None = None) -> Any:
        """Add this prior to the current PyMC model, over its own dimensions or over `dims`.

        Parameters
        ----------
        name : str
        dims : sequence of str, optional

        Returns
        -------
        TensorVariable
            The new variable. Nested priors are named after it, as `name_sigma`.
        """
        return self._create_named(name, name, self.dims if dims is None else tuple(dims))

    def _create_named(self, name: str, path: str, dims: tuple[str, ...]) -> Any:
        """Like `create_variable`, with the nested variables named after `path`."""
        coords = pm.modelcontext(None).coords
        _require_dims(path, dims, coords)
        if self.grid is not None:
            return grid_variable(name, self.grid, self._grid_log_weights(), dims)
        parameters = {
            key: self._parameter(f"{path}_{key}", value, dims, coords)
            for key, value in self._pymc_parameters().items()
        }
        return self._pymc_class()(name, **parameters, dims=dims or None)

    def _parameter(self, name: str, value: Any, dims: tuple[str, ...], coords: Any) -> Any:
        if isinstance(value, VariableFactory):
            return aligned_variable(name, value, dims)
        if isinstance(value, Labelled):
            return align(name, labelled_values(name, value, coords), value.dims, dims)
        if not isinstance(value, Mapping | list):
            return value
        own = self.dims if set(self.dims) <= set(dims) else ()
        if isinstance(value, Mapping) and len(own) == 1:
            labels = [str(label) for label in coords[own[0]]]
            names = match_names([str(key) for key in value], labels, own[0])
            by_label = dict(zip(names, value.values(), strict=True))
            if missing := [label for label in labels if label not in by_label]:
                raise ModelError(f"{name} has no value for {listing(missing)}. Give one for each.")
            value = [by_label[label] for label in labels]
        if not own or np.shape(value) != tuple(len(coords[dim]) for dim in own):
            raise ModelError(
                f"The values of {name} do not match the prior's dims {self.dims}. Give one number, "
                "or name the dims and give a value for each of their labels."
            )
        return align(name, np.array(checked_array(name, value, finite=False)), own, dims)

    def _check_arrays(self, path: str, coords: Callable[[], Any], nested: bool = False) -> None:
        """Refuse any array, here or in a nested prior, that does not suit the model's labels."""
        for key, value in self.parameters.items():
            name = f"{path}_{key}"
            if isinstance(value, Prior):
                if nested:  # the outermost has the dims of its place in the model
                    align(name, np.empty([1] * len(value.dims)), value.dims, self.dims)
                value._check_arrays(name, coords, nested=True)
            elif isinstance(value, Labelled | Mapping | list):
                _require_dims(path, self.dims, coords())
                value = self._parameter(name, value, self.dims, coords())
            if (
                key in _SCALES
                and isinstance(value, int | float | np.ndarray)
                and np.min(value) <= 0
            ):
                raise ModelError(f"{name} must be positive. For exact zeros, use {spelt('zeros')}.")

    def _pymc_parameters(self) -> dict[str, Any]:
        if "mode" not in self.parameters:
            return self.parameters
        mode, sigma = self.parameters["mode"], self.parameters["sigma"]
        rate = (mode + math.sqrt(mode**2 + 4 * sigma**2)) / (2 * sigma**2)
        return {"alpha": 1 + mode * rate, "beta": rate}

    def _pymc_class(self) -> Any:
        known = {
            name: found
            for name in pm.distributions.__all__
            if isinstance(found := getattr(pm, name, None), type) and hasattr(found, "dist")
        }
        if self.distribution not in known:
            raise ModelError(
                f"PyMC has no distribution {self.distribution!r}. "
                f"{suggestion(self.distribution, known)}"
            )
        return known[self.distribution]

    def _check(self) -> None:
        if not isinstance(self.distribution, str):
            raise ModelError(f"Name the distribution, as in 'Gamma', not {self.distribution!r}.")
        given = self.parameters
        numbers = {name: value for name, value in given.items() if isinstance(value, int | float)}
        if "mode" in given and not (
            self.distribution == "Gamma"
            and set(numbers) == set(given) == {"mode", "sigma"}
            and given["mode"] >= 0
        ):
            raise ModelError(f"{self!r}: mode serves a Gamma, as a number from 0, with sigma.")
        if self.distribution in COMMON:
            for name, value in numbers.items():
                if not math.isfinite(value) or (value <= 0 and name in _POSITIVE):
                    raise ModelError(f"{self!r}: {name} must be a positive, finite number.")
            if numbers.get("lower", -math.inf) >= numbers.get("upper", math.inf):
                raise ModelError(f"{self!r}: lower must be below upper.")
        nested = any(isinstance(value, VariableFactory) for value in given.values())
        if self.grid is not None and (nested or len(numbers) < len(given)):
            raise ModelError(f"{self!r}: a prior on a grid takes plain numbers as its parameters.")
        if self._density() is None:
            self._check_with_pymc()

    def _check_with_pymc(self) -> None:
        law = self._pymc_class()
        # PyMC lets an unknown keyword through, and would then use its default.
        signature = inspect.signature(law.dist).parameters.values()
        known = [each.name for each in signature if each.kind != each.VAR_KEYWORD]
        for name in self._pymc_parameters().keys() - known:
            raise ModelError(
                f"{self!r}: {name} is not among the arguments of pm.{self.distribution}. "
                f"{suggestion(name, known)}"
            )
        stand_ins = {
            name: pt.scalar() if isinstance(value, VariableFactory | Mapping | Labelled) else value
            for name, value in self._pymc_parameters().items()
        }
        try:
            law.dist(**stand_ins)
        except (TypeError, ValueError, NotImplementedError, AttributeError) as error:
            raise ModelError(
                f"PyMC refuses {self!r}: {error}. Use the arguments of pm.{self.distribution}."
            ) from error


def _require_dims(name: str, dims: tuple[str, ...], coords: Any) -> None:
    for dim in dims:
        if dim not in coords:
            raise ModelError(f"{name} has no dimension {dim!r}. {suggestion(dim, coords)}")


def labelled_values(name: str, array: Labelled, coords: Any) -> np.ndarray:
    """In the order of the model's labels."""
    return array.over(name, *(coords[dim] for dim in array.dims))


def _plain(name: str, value: Any, dims: tuple[str, ...]) -> Any:
    if isinstance(value, TABLES) or (isinstance(value, Mapping) and is_plain_array(value)):
        array = checked_array(name, value, finite=name not in ("lower", "upper"))
        if not array.dims:
            return array.values.item()
        if not all(array.dims) and len(dims) == len(array.dims):
            named = tuple(own or dim for own, dim in zip(array.dims, dims, strict=True))
            array = replace(array, dims=named)
        if not all(array.dims) or len(set(array.dims)) < len(array.dims):
            raise ModelError(
                f"The axes of {name} need a name each. Name them, or give the prior as many dims, "
                "as in dims=('equation', 'regressor') for rows and columns."
            )
        return array
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(value) if isinstance(value, tuple) else as_factory(value)


def _as_dims(dims: Any) -> tuple[str, ...]:
    names = () if dims is None else tuple(dims) if isinstance(dims, list | tuple) else (dims,)
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise ModelError(f"dims must be one name or several different names, not {dims!r}.")
    return names


def grid_points(name: str, values: Any) -> tuple[float, ...]:
    """`values` as a tuple of different finite numbers."""
    try:
        points = tuple(float(value) for value in values)
    except (TypeError, ValueError):
        points = ()
    if not points or not np.isfinite(points).all() or len(set(points)) < len(points):
        raise ModelError(f"{name} must list different finite numbers, not {values!r}.")
    return points


def grid_variable(
    name: str, points: Sequence[float], log_weights: np.ndarray, dims: tuple[str, ...] = ()
) -> Any:
    """A PyMC variable that takes one of `points`."""
    index = pm.Categorical(f"aux_{name}_index", p=np.exp(log_weights), dims=dims or None)
    # A random walk on the index proposes values beyond the ends, to be rejected.
    chosen = pt.as_tensor(np.array(points))[pt.clip(index, 0, len(points) - 1)]
    variable = pm.Deterministic(name, chosen, dims=dims or None)
    variable.tag.grid = np.array(points), log_weights
    return variable


def dims_of(factory: object) -> tuple[str, ...]:
    """The dimensions that a variable factory declares."""
    return _as_dims(getattr(factory, "dims", None))


def align(name: str, values: Any, dims: tuple[str, ...], target: tuple[str, ...]) -> Any:
    """An array or tensor over `dims`, arranged so that it broadcasts against `target`."""
    if extra := [dim for dim in dims if dim not in target]:
        allowed = f"only over {listing(target)}" if target else "over no dimension"
        raise ModelError(f"{name} cannot vary over {listing(extra)}; it can vary {allowed}.")
    if values.ndim != len(dims):
        raise ModelError(f"{name} has {values.ndim} dimensions. Name each of them in dims.")
    if not dims:
        return values
    ordered = values.transpose(*(dims.index(dim) for dim in target if dim in dims))
    return ordered[tuple(slice(None) if dim in dims else None for dim in target)]


def aligned_variable(name: str, factory: VariableFactory, target: tuple[str, ...]) -> Any:
    """The factory's variable, arranged so that it broadcasts against `target`."""
    return align(name, factory.create_variable(name), dims_of(factory), target)
