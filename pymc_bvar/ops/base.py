"""What every Op here shares: one NumPy kernel that serves each PyTensor backend."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify

from ..compatibility import gradient_method_name


class PortableOp(Op):
    """A subclass may define its vector-Jacobian product `backward(inputs, outputs, cotangents)`."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if backward := vars(cls).get("backward"):
            setattr(cls, gradient_method_name(), backward)


class KernelOp(PortableOp):
    """An Op on float64 tensors. A subclass sets `input_ndims` and `output_ndims`, and `kernel`."""

    __props__: tuple[str, ...] = ()
    input_ndims: ClassVar[tuple[int, ...]]
    output_ndims: ClassVar[tuple[int, ...]]

    def kernel(self, *arrays: Any) -> Sequence[Any]:
        raise NotImplementedError

    def evaluate(self, *arrays: Any) -> tuple[Any, ...]:
        return tuple(np.array(each, dtype=float, order="C") for each in self.kernel(*arrays))

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor_variable(each).astype("float64") for each in inputs]
        if (given := tuple(tensor.ndim for tensor in tensors)) != self.input_ndims:
            raise TypeError(f"{self} takes inputs of {self.input_ndims} dimensions, not {given}.")
        outputs = [pt.tensor(dtype="float64", shape=(None,) * ndim) for ndim in self.output_ndims]
        return Apply(self, tensors, outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: list[list[Any]]) -> None:
        for storage, value in zip(output_storage, self.evaluate(*inputs), strict=True):
            storage[0] = value


@numba_funcify.register(KernelOp)
def _call_kernel_from_numba(op: KernelOp, **_: Any) -> Callable[..., Any]:
    # The kernels spend their time in LAPACK, so compiling them would only add start-up time.
    types = numba.types.Tuple([numba.types.Array(numba.float64, n, "C") for n in op.output_ndims])

    def evaluate(inputs: tuple[Any, ...]) -> tuple[Any, ...]:
        return op.evaluate(*inputs)

    @numba.njit
    def call(*inputs: Any) -> Any:
        with numba.objmode(outputs=types):
            outputs = evaluate(inputs)
        return outputs

    return call
