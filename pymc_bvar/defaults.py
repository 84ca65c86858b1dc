"""What `BVAR` fills in and checks, on the way from its arguments to a `Spec`."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from functools import cache
from typing import Any

import numpy as np

from .data.incomplete.aggregation import suggested_lags
from .data.panel import Panel
from .data.transforms import rows_lost
from .exceptions import ModelError, listing, spelt
from .priors.conjugate.base import conjugacy_conflict
from .priors.conjugate.dummies import DummyPrior
from .priors.conjugate.minnesota import Minnesota
from .priors.covariance.inverse_wishart import InverseWishart
from .priors.covariance.triangular import Triangular
from .priors.independent.base import IndependentPrior
from .priors.independent.normal import IndependentMinnesota
from .priors.savs import SAVS
from .specification.declaration import Declaration
from .specification.distribution import Prior
from .specification.serialization import kinds
from .specification.spec import CoefficientPrior, Covariance, Mean, Spec, Volatility

_MAX_REGRESSORS = 20_000
_USUAL_LAGS = {"M": 6, "Y": 2}


def check_role(role: str, value: object) -> None:
    def plays(kind: type) -> bool:
        return issubclass(kind, Declaration) and getattr(kind, "_role", None) == role

    if value is None or plays(type(value)):
        return
    if isinstance(value, type) and plays(value):
        raise ModelError(f"{role} is a class. Call it: {role}=bv.{value.__name__}().")
    if isinstance(value, DummyPrior):
        name = type(value).__name__
        raise ModelError(f"{name} adds to a Minnesota prior. Put it in that prior's dummies.")
    valid = listing(sorted(name for name, kind in kinds().items() if plays(kind)), 20)
    raise ModelError(f"{role} cannot be {value!r}. Use one of these declarations: {valid}.")


def with_defaults(
    prior: CoefficientPrior | None,
    covariance: Covariance | None,
    steady_state: Mean | None,
    volatility: Volatility | None,
    zeros: object = None,
    drifts: bool = False,
) -> tuple[CoefficientPrior, Covariance | None]:
    """The prior and the covariance, or those that suit the other declarations."""
    if prior is None:
        conflict = conjugacy_conflict(covariance, steady_state, volatility)
        restricted = isinstance(zeros, Mapping) and any(map(np.size, zeros.values()))
        prior = IndependentMinnesota() if conflict or restricted or drifts else Minnesota()
    if covariance is None and drifts and not prior._conjugate:
        covariance = Triangular()
    if covariance is None and prior._takes_covariance:
        covariance = (volatility and volatility._default_covariance()) or InverseWishart()
    return prior, covariance


def usual_lags(panel: Panel) -> int:
    needed = suggested_lags(each.width for each in panel.slower.values())
    return max(_USUAL_LAGS.get(panel.freq.partition("-")[0], 4), needed)


def check_size(panel: Panel, lags: int) -> None:
    if (regressors := lags * panel.y.shape[1]) > _MAX_REGRESSORS:
        raise ModelError(
            f"{lags} lags of {panel.y.shape[1]} series make {regressors:,} regressors, "
            f"and the limit is {_MAX_REGRESSORS:,}. Use fewer lags or series."
        )


def checked_spec(spec: Spec, sparsify: SAVS | None) -> Spec:
    """`spec` if its parts suit the data and each other, with any unsuitable default replaced."""
    if spec.design.exogenous_block and not spec.prior._takes_exogenous_block:
        raise ModelError(
            f"{type(spec.prior).__name__} cannot keep an {spelt('exogenous_block')}. Use "
            "Minnesota, or an independent prior such as IndependentMinnesota or NormalGamma."
        )
    if spec.design.zeros and not isinstance(spec.prior, IndependentPrior):
        raise ModelError(
            f"{type(spec.prior).__name__} is a conjugate prior, which cannot keep "
            f"{spelt('zeros')}. Use an independent one such as IndependentMinnesota, or Minnesota "
            f"with an {spelt('exogenous_block')}."
        )
    if sparsify is not None:
        sparsify._check_zeros(spec.options | spec.declarations)
        sparsify._check_covariance(spec.is_unrestricted)
    for name in spec.design.lower_bound:
        if spec.source and rows_lost(spec.source.rules.get(name, "level")):
            raise ModelError(
                f"{spelt('lower_bound')}: {name!r} came in changes, and a bound needs its level. "
                "Read it untransformed, or give it no bound."
            )
    for declaration in spec.declarations.values():
        declaration._check(spec)
    coords = cache(lambda: spec.coords)
    for name, prior in _distributions("", tuple(spec.declarations.values())):
        prior._check_arrays("coefs" if name == "prior" else name, coords)
    return spec.prior._adapted(spec)


def _distributions(name: str, value: Any) -> Iterator[tuple[str, Prior]]:
    """Those that some declarations hold, each with its setting's name."""
    if isinstance(value, Prior):
        yield name, value
    elif isinstance(value, Declaration):
        for each in fields(value):
            yield from _distributions(each.name, getattr(value, each.name))
    elif isinstance(value, tuple):
        for part in value:
            yield from _distributions(name, part)
