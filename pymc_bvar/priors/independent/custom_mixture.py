"""A declared prior as a normal scale mixture, which is the Gibbs sampler's own model."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...exceptions import ModelError, listing
from ...kernels.gibbs import components
from ...specification.distribution import Prior, VariableFactory
from .base import NormalPrior
from .block import Block
from .normal import Ridge

#: Each outer family's location, and the power with which its variance holds each kind of scale.
_OUTER_FAMILIES = {
    "Normal": ("mu", {"sigma": 2, "tau": -1}),
    "Laplace": ("mu", {"b": 2}),
    "StudentT": ("mu", {"sigma": 2, "lam": -1}),
    "Cauchy": ("alpha", {"beta": 2}),
}


def as_scale_mixture(
    prior: Prior, spread: Prior, around: NormalPrior | None, block: Block
) -> components.Shrinkage:
    """`spread` is `prior` with anything that is stated by "own" laid over the block."""
    if prior.distribution not in _OUTER_FAMILIES or prior.grid:
        raise ModelError(
            f"{prior!r} is no normal scale mixture that it knows, as {listing(_OUTER_FAMILIES)} are"
        )
    location, scales = _OUTER_FAMILIES[prior.distribution]
    stated = {key: each for key, each in prior.parameters.items() if each is not None}

    def setting(key: str) -> Any:
        name = f"coefs_{key}"
        if isinstance(stated[key], VariableFactory):
            return block.gibbs_hyper(name, stated[key], is_scale=True)
        values = spread._parameter(name, spread.parameters[key], block.dims, block.spec.coords)
        if not (np.isfinite(values) & ((values > 0) | (key == location))).all():
            raise ModelError(f"{name} must be finite, and unless it is the location positive")
        return values

    if isinstance(stated.get(location), VariableFactory):
        raise ModelError(f"a learned location, coefs_{location}, has no Gibbs step")
    mixtures = {"Normal": components.Normal(), "Laplace": components.GammaScales(1.0, 1.0)}
    mixing = mixtures.get(prior.distribution) or components.StudentScales(
        setting("nu") if "nu" in stated else 1.0
    )
    base = (around or Ridge())._describe(block, mixing)
    shift = setting(location) if location in stated else 0.0
    if np.any(shift) and block.triangular:
        raise ModelError("inside Triangular, a location other than 0 has no Gibbs step")
    if np.any(shift) and around and around._learned:
        raise ModelError("a location other than 0 has no Gibbs step while `around` is learned")

    base = replace(base, mean=base.mean + np.sqrt(base.variance) * shift)
    for key in scales.keys() & stated:
        if isinstance(scale := setting(key), components.RandomVariable):
            return replace(base, factors=(*base.factors, components.Factor(scale, scales[key])))
        return replace(base, variance=base.variance * np.power(scale, float(scales[key])))
    return base
