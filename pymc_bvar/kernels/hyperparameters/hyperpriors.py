"""The prior of a hyperparameter: a common family with numbers, or a hierarchy of any families."""

from dataclasses import dataclass
from math import inf, nextafter

import numpy as np

from ..arrays import Array
from . import basis, catalogue
from .catalogue import COMMON, NUMBERS, Parameterisation


@dataclass(frozen=True)
class Hyperprior:
    """One of the `COMMON` families, with numbers for its parameters."""

    family: str
    parameters: tuple[float, ...]

    def logpdf(self, x: Array | float) -> Array:
        family, (lower, upper) = NUMBERS[self.family], self.support()
        # On a bound, the density is its limit from inside.
        least, most = nextafter(lower, inf), nextafter(upper, -inf)

        def at(value: float) -> float:
            if not lower <= value <= upper:
                return -inf
            try:
                return catalogue.log_kernel(family, min(max(value, least), most), *self.parameters)
            except OverflowError:
                return -inf

        values = np.reshape([at(each) for each in np.ravel(x).tolist()], np.shape(x))
        return values + catalogue.log_constant(family, *self.parameters)

    def quantile(self, probability: Array | float) -> Array:
        # A vague inverse gamma's upper quantiles are infinite in floating point.
        with np.errstate(divide="ignore", over="ignore"):
            return COMMON[self.family].quantile(np.asarray(probability, float), *self.parameters)

    def support(self) -> tuple[float, float]:
        return catalogue.support(NUMBERS[self.family], *self.parameters)

    def terms(self, upper: float = inf) -> tuple[Array, float]:
        """Its row of `basis` terms when cut off at `upper`, and a value inside it to start from."""
        family, terms = COMMON[self.family], basis.flat_terms()
        weights, typical = family.terms(*self.parameters), family.typical(*self.parameters)
        terms[list(weights)] = list(weights.values())
        terms[basis.UPPER] = min(terms[basis.UPPER], upper)
        if typical >= terms[basis.UPPER]:
            typical = (max(terms[basis.LOWER], 0) + terms[basis.UPPER]) / 2
        return terms, typical


@dataclass(frozen=True, eq=False)
class HierarchicalPrior:
    """A prior of any family, for n elements. A parameter is a number, (n,) or a `Parent`."""

    parameterisation: Parameterisation
    parameters: "tuple[float | Array | Parent, ...]"

    @property
    def family(self) -> str:
        return self.parameterisation.family

    @property
    def is_positive(self) -> bool:
        """Whether it has no weight below 0."""
        lower = catalogue.support(NUMBERS[self.family], *self.parameters)[0]
        return lower.is_positive if isinstance(lower, Parent) else bool(np.min(lower) >= 0)


@dataclass(frozen=True, eq=False)
class Parent:
    """A learned parameter of a prior, recorded as `name`.

    `positions` (n,) has, for each element of that prior, its own element of the flattened `shape`.
    It is cut off at 0 unless it is `signed`.
    """

    name: str
    prior: HierarchicalPrior
    dims: tuple[str, ...] = ()
    shape: tuple[int, ...] = ()
    positions: Array | int = 0
    signed: bool = False

    @property
    def is_positive(self) -> bool:
        return not self.signed or self.prior.is_positive


def hierarchical(family: str, *parameters: float | Array | Parent) -> HierarchicalPrior:
    """With the parameters of the family's first statement."""
    return HierarchicalPrior(catalogue.parameterisations(family)[0], parameters)
