"""PyMC's continuous families, as the Gibbs sampler knows them, and priors nested from them."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .densities import FAMILIES, Hyperprior

#: Each family's ways to state its parameters, under PyMC's names. "=" gives a default, and a
#: leading "±" marks a parameter that may be negative. `families.log_density` follows this order.
_FORMS = {
    "Normal": ("±mu=0 sigma=1", "±mu=0 tau"),
    "LogNormal": ("±mu=0 sigma=1", "±mu=0 tau"),
    "LogitNormal": ("±mu=0 sigma=1", "±mu=0 tau"),
    "TruncatedNormal": (
        "±mu=0 sigma=1 ±lower=-inf ±upper=inf",
        "±mu=0 tau ±lower=-inf ±upper=inf",
    ),
    "SkewNormal": ("±mu=0 sigma=1 ±alpha=1", "±mu=0 tau ±alpha=1"),
    "StudentT": ("±mu=0 sigma=1 nu", "±mu=0 lam nu"),
    "SkewStudentT": ("±mu=0 sigma=1 a b", "±mu=0 lam a b"),
    "Cauchy": ("±alpha beta",),
    "Laplace": ("±mu b",),
    "Logistic": ("±mu=0 s=1",),
    "Gumbel": ("±mu beta",),
    "Moyal": ("±mu=0 sigma=1",),
    "ExGaussian": ("±mu=0 sigma=1 nu",),
    "HalfNormal": ("sigma=1", "tau"),
    "HalfStudentT": ("sigma=1 nu", "lam nu"),
    "HalfCauchy": ("beta",),
    "Exponential": ("lam=1", "scale"),
    "Gamma": ("alpha beta", "mu sigma"),
    "ChiSquared": ("nu",),
    "InverseGamma": ("alpha beta=1", "mu sigma"),
    "Weibull": ("alpha beta",),
    "Pareto": ("alpha m",),
    "Wald": ("mu lam=1 ±alpha=0", "mu phi ±alpha=0", "lam phi ±alpha=0"),
    "Rice": ("nu sigma=1", "b sigma=1"),
    "Beta": ("alpha beta", "mu sigma", "mu nu"),
    "Kumaraswamy": ("a b",),
    "Uniform": ("±lower=0 ±upper=1",),
    "Triangular": ("±lower=0 ±upper=1 ±c=0.5",),
    "AsymmetricLaplace": ("±mu b kappa", "±mu b q"),
    "VonMises": ("±mu=0 kappa=1",),
    "Flat": ("",),
    "HalfFlat": ("",),
}
NAMES = tuple(_FORMS)
MAX_FORMS, MAX_PARAMETERS = 4, 4
#: The families of positive variables, whatever their parameters.
POSITIVE = {
    *("LogNormal", "LogitNormal", "HalfFlat"),
    *NAMES[NAMES.index("HalfNormal") : NAMES.index("Uniform")],
} - {"Wald"}
#: Which parameter is the lower bound, in the families that have one.
_LOWER_BOUNDS = {"TruncatedNormal": 2, "Wald": 2, "Uniform": 0, "Triangular": 0}


class Parameterisation(NamedTuple):
    """One way to state a family. `code` is its family's position × `MAX_FORMS`, plus its own."""

    code: int
    #: None for a parameter that has no default.
    defaults: dict[str, float | None]
    signed: frozenset[str]


def parameterisation_of(family: str, stated: Collection[str]) -> Parameterisation | None:
    """The form that takes these parameters, if there is one."""
    family = "LogNormal" if family == "Lognormal" else family
    for position, text in enumerate(_FORMS.get(family, ())):
        words = [word.lstrip("±").partition("=") for word in text.split()]
        defaults = {name: float(value) if value else None for name, _, value in words}
        if {name for name in defaults if defaults[name] is None} <= set(stated) <= set(defaults):
            signed = frozenset(word[1:].partition("=")[0] for word in text.split() if "±" in word)
            return Parameterisation(NAMES.index(family) * MAX_FORMS + position, defaults, signed)
    return None


@dataclass(frozen=True, eq=False)
class HierarchicalPrior:
    """A prior of any form, for each of n elements. Its parameters are in the form's order.

    Each is a number, an array (n,) or a `Parent`.
    """

    code: int
    parameters: "tuple[float | Array | Parent, ...]"

    @property
    def family(self) -> str:
        return NAMES[self.code // MAX_FORMS]

    @property
    def is_positive(self) -> bool:
        """Whether it has no weight below 0."""
        if self.family not in _LOWER_BOUNDS:
            return self.family in POSITIVE
        bound = self.parameters[_LOWER_BOUNDS[self.family]]
        return bound.prior.is_positive if isinstance(bound, Parent) else bool(np.min(bound) >= 0)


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


def gamma(shape: "float | Array | Parent", rate: "float | Array | Parent") -> HierarchicalPrior:
    return HierarchicalPrior(NAMES.index("Gamma") * MAX_FORMS, (shape, rate))


def as_hierarchical(density: Hyperprior | HierarchicalPrior) -> HierarchicalPrior:
    if isinstance(density, HierarchicalPrior):
        return density
    stated = dict(zip(FAMILIES[density.family].parameters, density.parameters, strict=True))
    form = parameterisation_of(density.family, stated)
    assert form is not None
    return HierarchicalPrior(form.code, tuple(stated[name] for name in form.defaults))
