"""The working model, restated so that its free variables are those that a fit stores.

PyMC reads a trace by the names of the free variables, and would draw any others from the prior.
So the `aux_` variables become one vector, which is the transformed value of `cov`. The other
stored variables follow from it, and have empty values. NUTS sees the working model's density.
Indices and indicators take other steps, and so are the values of other variables.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import undefined_grad
from pytensor.graph import ancestors
from pytensor.graph.basic import clone_get_equiv
from pytensor.raise_op import CheckAndRaise

from ..priors.independent.selection import SpikeAndSlab
from ..specification.spec import Spec
from .carriers import Packing, Stored, whichever, working
from .likelihood import (
    COV_DIMS,
    OWN_POTENTIALS,
    Rows,
    add_observations,
    has_observations,
    stored_dims,
    stored_rows,
)

_NO_DRAWS = CheckAndRaise(NotImplementedError, "Cannot sample from flat variable")


def add_stored_form(spec: Spec, inner: Any, rows: Rows) -> None:
    """Add `inner`, which this uses up, to the current PyMC model. `rows` are in its terms."""
    form = _Restatement(inner)
    hidden = _hidden(spec, inner)
    for variable in inner.free_RVs:
        if variable not in hidden:
            form.add_free(variable)
        else:
            form.known[variable] = _replaced(variable, form.known)
    apart = [each for each in inner.potentials if each.name not in OWN_POTENTIALS]
    terms = [each for each in inner.potentials + inner.observed_RVs if each not in apart]
    of_y = inner["likelihood"] if has_observations(spec) else None
    terms = hidden + [each for each in terms if each is not of_y]
    indicators = [each for each in hidden if each.dtype != "float64"]
    packed = {"cov": [each for each in hidden if each not in indicators], "coefs": indicators}
    densities = {"coefs" if indicators else "cov": terms}

    stored, coords = {}, spec.coords
    for name, dims in ({"cov": COV_DIMS} | stored_dims(spec)).items():
        shape = [len(coords[dim]) for dim in dims]
        # Outliers' scales are summed out, so a trace lacks them until `to_idata` draws them.
        value = inner[name] if name in inner else pt.full(shape, np.nan)
        held = packed.get(name, []), densities.get(name, [])
        stored[name] = form.add_stored(name, pt.specify_shape(value, shape), dims, *held)
    shown = [x for x in inner.free_RVs if x.dtype != "float64" or not x.name.startswith("aux_")]
    for variable in [*shown, *inner.deterministics]:
        if variable.name not in form.model:
            pm.Deterministic(variable.name, form.restated(variable), dims=form.dims(variable))
    for potential in apart:
        pm.Potential(potential.name, form.restated(potential))
    if of_y is None:
        return
    both = zip(rows, stored_rows(spec, stored), strict=True)
    carriers = list(stored.values())
    chosen = (x if x is None else whichever(carriers, form.restated(x), y) for x, y in both)
    add_observations(spec, Rows(*chosen))


def _hidden(spec: Spec, inner: Any) -> list[Any]:
    """The variables that some engine's fit lacks, and any that depend on them."""
    # The rotated engine has its own prior on the variances, and the two-step one selects first.
    unkept = set() if spec.prior._conjugate else {"cov_scale"}
    unkept |= {"included", "inclusion"} if isinstance(spec.prior, SpikeAndSlab) else set()
    discrete = [inner.values_to_rvs[each] for each in inner.discrete_value_vars]
    kept = set(ancestors([each for each in discrete if each.name not in unkept]))
    hidden: list[Any] = []
    for variable in (each for each in inner.free_RVs if each not in kept):
        follows = not set(ancestors([variable])).isdisjoint(hidden)
        if follows or variable.name in unkept or variable.name.startswith("aux_"):
            hidden.append(variable)
    return hidden


class _Restatement:
    """The current PyMC model, as it gains the variables of `inner`."""

    def __init__(self, inner: Any) -> None:
        self.inner, self.model = inner, pm.modelcontext(None)
        self.start = inner.initial_point(random_seed=0)
        for dim, length in inner.dim_lengths.items():
            self.model.add_coord(dim, inner.coords[dim], length=length)
        #: What stands for each variable of `inner` and for its value. PyMC 5 would draw anew
        #: whatever depends on data that a fit lacks.
        self.known = {each: pt.as_tensor(each.eval()) for each in inner.data_vars}

    def dims(self, variable: Any) -> Any:
        return self.inner.named_vars_to_dims.get(variable.name)

    def restated(self, expression: Any) -> Any:
        return _replaced(self.inner.replace_rvs_by_values([expression])[0], self.known)

    def add_free(self, variable: Any) -> None:
        """As it is, or if it is an index, behind the variable that reports it."""
        inner = self.inner
        for each in inner.deterministics if variable.name.startswith("aux_") else ():
            parents = set(ancestors([each], blockers=inner.free_RVs)) & set(inner.free_RVs)
            if parents == {variable} and not each.name.startswith("aux_"):
                self.add_stored(each.name, each, self.dims(each), [variable], [variable])
                return
        added = self.model.register_rv(
            _replaced(variable, self.known),
            variable.name,
            dims=self.dims(variable),
            default_transform=inner.rvs_to_transforms[variable],
            initval=inner.rvs_to_initial_values[variable],
        )
        value = inner.create_value_var(variable, default_transform=None, transform=None)
        self.known |= {variable: added, value: added}

    def add_stored(
        self, name: str, variable: Any, dims: Any, hidden: Sequence[Any], terms: Sequence[Any]
    ) -> Any:
        """A free variable whose transformed value holds `hidden`, with the density `terms`."""
        inner, dtype = self.inner, variable.dtype
        starts = {(value := inner.rvs_to_values[x]): self.start[value.name] for x in hidden}
        start = np.concatenate([np.empty(0), *map(np.ravel, starts.values())]).astype(dtype)
        (value,) = inner.replace_rvs_by_values([variable])
        density = inner.logp(list(terms)) if terms else pt.zeros(())
        used = set(ancestors([value, density]))
        parents = [each for each in self.known if each in used]

        def function(output: Any) -> Any:
            return lambda vector, *given: _replaced(
                output, _unpacked(vector, starts) | dict(zip(parents, given, strict=True))
            )

        packing = Packing(function(value), function(density), start)
        drawn = pt.as_tensor(start)
        if hidden:
            # An improper variable has no draws, which must stop only those that depend on it.
            parts = [
                np.full(each.size, np.nan) if _improper(x) else _transformed(x, inner).ravel()
                for x, each in zip(hidden, starts.values(), strict=True)
            ]
            drawn = _replaced(pt.concatenate(parts).astype(dtype), self.known)
        given = [self.known[each] for each in parents]
        draw = packing.value(drawn, *given)
        if _improper(variable):
            # Not the improper variable's own error: PyMC 5 would draw it even where it is unused.
            draw = _NO_DRAWS(draw, False)
        added = Stored(packing)(draw, drawn, *given)
        self.model.register_rv(added, name, dims=dims, default_transform=packing)
        values = _unpacked(working(added, start), starts)
        # An index has no transform, so its value can be the parent of a later draw.
        indices = {x: values[inner.rvs_to_values[x]] for x in hidden if x.dtype != "float64"}
        self.known |= values | indices
        return added


def _improper(variable: Any) -> list[Any]:
    flat = pm.Flat | pm.HalfFlat
    return [x for x in ancestors([variable]) if x.owner and isinstance(x.owner.op, flat)]


def _transformed(variable: Any, model: Any) -> Any:
    transform = model.rvs_to_transforms[variable]
    return transform.forward(variable, *variable.owner.inputs) if transform else variable


def _unpacked(vector: Any, starts: Mapping[Any, Any]) -> dict[Any, Any]:
    """Each value variable's part of the vector."""
    parts, sizes = {}, [each.size for each in starts.values()]
    # One split has a cheaper gradient than a slice for each.
    pieces = pt.split(vector, sizes) if len(sizes) > 1 else [vector] * len(sizes)
    for (value, start), piece in zip(starts.items(), pieces, strict=True):
        part = piece.reshape(start.shape)
        if part.dtype != value.dtype:
            # An index among floats. Without a gradient, it gets a step of its own.
            part = pt.round(undefined_grad(part)).astype(value.dtype)
        parts[value] = value.type.filter_variable(part)
    return parts


def _replaced(output: Any, replacements: Mapping[Any, Any]) -> Any:
    """A copy of the graph without its names, which PyMC would take for the model's own."""
    options = {"copy_inputs": False, "copy_orphans": False, "memo": dict(replacements)}
    copies = clone_get_equiv(list(replacements), [output], **options)
    for original, copy in copies.items():
        if original not in replacements and getattr(copy, "owner", None):
            copy.name = None
    return copies[output]
