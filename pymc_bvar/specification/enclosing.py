"""A hyperparameter that is a variable of the user's own PyMC model."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..deferred import pm
from ..exceptions import ModelError, listing


class Enclosing:
    """A variable factory. What it creates is a stand-in, which joining the model replaces."""

    def __init__(self, variable: Any) -> None:
        self.variable = variable
        model = pm.Model.get_context(error_if_none=False)
        dims = model.root.named_vars_to_dims.get(variable.name, ()) if model else ()
        self._coords = {dim: model.coords.get(dim) for dim in dims}
        self.dims = tuple(dims)

    def __repr__(self) -> str:
        return f"<PyMC variable {self.variable.name or '(unnamed)'}>"

    def create_variable(self, name: str) -> Any:
        """Fixed at a typical value, from which the model's coordinates are chosen."""
        if self.variable.ndim != len(self.dims):
            raise ModelError(
                f"{name} is a PyMC variable with {self.variable.ndim} dimensions. Give it dims, "
                "such as 'lag', and state the BVAR inside its model."
            )
        coords = pm.modelcontext(None).coords
        for dim, labels in self._coords.items():
            if dim not in coords or list(labels or ()) != list(coords[dim]):
                raise ModelError(
                    f"{name} varies over {dim}, whose labels in the BVAR are "
                    f"{listing(coords.get(dim, ())) or 'none'}. Give your model the same."
                )
        typical = np.full([len(coords[dim]) for dim in self.dims], 0.5)
        with suppress(NotImplementedError):  # an improper prior has no draws
            draws = pm.draw(self.variable, draws=31, random_seed=0, mode="FAST_COMPILE")
            typical = np.median(draws, axis=0).astype(float)
        stand_in = pm.Normal(name, typical, 1e-12, dims=self.dims or None)
        stand_in.tag.enclosing = self.variable
        return stand_in


def as_factory(value: Any) -> Any:
    """`value`, unless it is a PyTensor variable. Telling so does not import PyTensor."""
    tensor = any(kind.__module__ == "pytensor.graph.basic" for kind in type(value).__mro__)
    return Enclosing(value) if tensor else value


def stand_ins(model: Any) -> Mapping[Any, Any]:
    """The user's variable for each stand-in of this PyMC model."""
    return {each: each.tag.enclosing for each in model.free_RVs if hasattr(each.tag, "enclosing")}
