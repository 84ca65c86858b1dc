"""Free variables that NUTS moves through other variables, which a fit does not keep.

A `Carrier` is a value that is tagged with the working vector from which it was computed. A
`Stored` variable is a free one whose draws, and whose transform's results, are tagged so. `working`
reads the tag, and a rewrite puts the vector itself in its place before anything is differentiated
or compiled. A value that comes from a trace has no tag, and so is never mixed with other draws.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import MeasurableOp, _logprob
from pymc.logprob.rewriting import cleanup_ir_rewrites_db
from pymc.logprob.transform_value import TransformedValue
from pymc.logprob.transforms import Transform
from pytensor.compile import SharedVariable, optdb
from pytensor.compile.ops import ViewOp
from pytensor.gradient import disconnected_type
from pytensor.graph import Apply, Constant, node_rewriter
from pytensor.graph.rewriting.basic import in2out
from pytensor.tensor.rewriting.basic import register_canonicalize, register_specialize
from pytensor.tensor.shape import SpecifyShape

from ..exceptions import ModelError
from ..kernels.arrays import Array
from ..ops.base import PortableOp

_WRAPPERS = (ViewOp, SpecifyShape, TransformedValue)


class _Marker(PortableOp):
    """An Op that is there for the rewrites below."""

    def do_constant_folding(self, fgraph: Any, node: Apply) -> bool:
        return False


class Carrier(_Marker):
    """Its first input. The second is the working vector."""

    view_map = {0: [0]}  # noqa: RUF012

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [inputs[0].type()])

    def perform(self, node: Apply, inputs: list[Any], output_storage: list[list[Any]]) -> None:
        output_storage[0][0] = inputs[0]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[at == 0] for at in range(len(node.inputs))]

    def backward(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        return [*cotangents, *(disconnected_type() for _ in inputs[1:])]


@dataclass(eq=False)
class Packing(Transform):
    """From the working vector and the parents: a variable's `value`, and the vector's `density`."""

    value: Callable[..., Any]
    density: Callable[..., Any]
    start: Array

    name = "working"

    def forward(self, value: Any, *inputs: Any) -> Any:
        return working(value, self.start) if self.start.size else pt.as_tensor(self.start)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return Carrier()(self.value(value, *inputs[2:]), value)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.zeros(())


class Stored(Carrier, MeasurableOp):
    """A free variable. Its inputs are a draw, that draw's working vector, and its parents."""

    _print_name = ("Working", "\\operatorname{Working}")

    def __init__(self, packing: Packing) -> None:
        self.packing = packing

    def dist_params(self, node: Apply) -> list[Any]:
        return node.inputs[2:]


@_logprob.register(Stored)
def _log_density(op: Stored, values: list[Any], *inputs: Any, **_: Any) -> Any:
    vector = working(values[0], op.packing.start)
    # Samplers ask for a gradient in every value, even an empty one.
    return op.packing.density(vector, *inputs[2:]) + vector[:0].sum()


@_support_point.register(Stored)
def _start(op: Stored, variable: Any, *inputs: Any) -> Any:
    return op.packing.backward(pt.as_tensor(op.packing.start), *inputs)


class _Reader(_Marker):
    """What `working` and `whichever` make. One that no rewrite could resolve raises an error."""

    __props__ = ("type",)

    def __init__(self, type: Any) -> None:
        self.type = type

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [self.type()])

    def perform(self, node: Apply, inputs: list[Any], output_storage: list[list[Any]]) -> None:
        raise ModelError(
            "This needs variables that the draws do not have. Pass a whole fit, from model.fit() "
            "or model.to_idata(trace), and draw none of its variables anew. For a log prior, use "
            "bv.compute_log_prior. To set NUTS's own variables, use to_pymc('working')."
        )

    def backward(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        # Samplers rewrite first, and before that only ask whether there is a gradient.
        return [pt.full_like(each, np.nan, dtype=float) for each in inputs]


def working(carrier: Any, like: Array) -> Any:
    """The working vector behind a `Stored` variable."""
    return _Reader(pt.TensorType(like.dtype.name, like.shape))(carrier)


def whichever(carriers: Sequence[Any], of_working: Any, of_stored: Any) -> Any:
    """One of two expressions of the same thing: the second if all `carriers` are from a trace."""
    return _Reader(of_stored.type)(*carriers, of_working, of_stored)


def _is_given(variable: Any) -> bool:
    return variable.owner is None


def _is_tagged(variable: Any) -> bool:
    op = variable.owner and variable.owner.op
    if not isinstance(op, Stored):
        return isinstance(op, Carrier)
    # Where a trace gives the hyperparameters, a draw from the prior would pass for the posterior's.
    parents = [x for x in variable.owner.inputs[2:] if not isinstance(x, Constant | SharedVariable)]
    return not any(map(_is_given, parents))


def _unwrapped(variable: Any) -> Any:
    while variable.owner and isinstance(variable.owner.op, _WRAPPERS):
        variable = variable.owner.inputs[0]
    return variable


@register_canonicalize
@node_rewriter([_Reader])
def read_carriers(fgraph: Any, node: Apply) -> list[Any] | None:
    if len(node.inputs) == 1:
        source = _unwrapped(*node.inputs)
        read = source.owner.inputs[1] if _is_tagged(source) else None
    else:
        *sources, of_working, of_stored = node.inputs
        sources = list(map(_unwrapped, sources))
        read = of_stored if all(map(_is_given, sources)) else None
        read = of_working if all(map(_is_tagged, sources)) else read
    return None if read is None else [node.op.type.filter_variable(read)]


@register_specialize
@node_rewriter([Carrier])
def remove_carrier(fgraph: Any, node: Apply) -> list[Any]:
    return node.inputs[:1]


cleanup_ir_rewrites_db.register("read_carriers", read_carriers, "cleanup")
optdb.register("read_carriers_first", in2out(read_carriers), "minimum_compile", position=0.05)
