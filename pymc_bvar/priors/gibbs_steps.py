"""Which hyperparameters the Gibbs sampler can learn."""

from typing import Any

from ..exceptions import ModelError
from ..kernels.arrays import Array
from ..kernels.gibbs import blocks
from .distribution import Prior
from .hyperparameters import Hyper, is_learned


def for_gibbs(
    name: str,
    hyper: Hyper,
    dims: tuple[str, ...] = (),
    shape: tuple[int, ...] = (),
    groups: Array | int = 0,
) -> Any:
    """The number itself, a `blocks.Learned`, or a `ModelError` that says why it has no step."""
    if not is_learned(hyper):
        return hyper
    if isinstance(hyper, tuple) or getattr(hyper, "grid", None):
        raise ModelError(f"{name} has no Gibbs step on a grid")
    if not isinstance(hyper, Prior):
        raise ModelError(f"{name} has a Gibbs step only under a bv.Prior")
    density = hyper.density()
    if density is None or density.family not in blocks.FAMILIES or set(hyper.dims) - set(dims):
        raise ModelError(f"{name} has no Gibbs step under {hyper!r}")
    return blocks.Learned(name, density, dims, shape, groups)
