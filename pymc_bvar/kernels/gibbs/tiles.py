"""Weighted products on the upper triangle of a matrix, a small tile at a time.

The sampler factorises thousands of small matrices a second, and stops at every pivot. BLAS would
work on whole rows and repack them at each call, and Numba vectorises only innermost loops. So the
one loop that matters is written with LLVM's portable vector type, which keeps a tile in registers.
With plain loops and BLAS, a sweep takes 25% to 50% longer on 20 series, and 70% longer on 100.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..arrays import Array
from ..compiled import inner, leaf

HEIGHT, WIDTH = 4, 8
_STRETCH = 64  # rows of a source, which stay in the nearest cache
# A taller tile hides the latency of long sums, where there are registers to hold it.
try:
    _TALL = 8 if binding.get_host_cpu_features().get("avx512f") else HEIGHT
except RuntimeError:  # LLVM cannot read every processor's features.
    _TALL = HEIGHT


def _tile_adder(height: int) -> Any:
    """add(out, source, weights, sign, row, column, first, last), for contiguous float arrays.

    To each out[i, j] of the tile whose corner is (row, column), it adds the sum over k from
    `first` to `last` of sign × weights[k] × source[k, i] × source[k, j]. `out` and `source` have
    the same `padded` number of columns.
    """
    vector = ir.VectorType(ir.DoubleType(), WIDTH)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        out, source, weights = (
            context.make_array(kind)(context, builder, array)
            for kind, array in zip(signature.args[:3], arguments[:3], strict=True)
        )
        sign, row, column, first, last = arguments[3:]
        stride = builder.extract_value(source.shape, 1)
        rows = [builder.add(row, row.type(i)) for i in range(height)]

        def entry(matrix: Any, i: Any, j: Any) -> Any:
            return builder.gep(matrix.data, [builder.add(builder.mul(i, stride), j)])

        def strip(matrix: Any, i: Any) -> Any:
            return builder.bitcast(entry(matrix, i, column), vector.as_pointer())

        def scaled(number: Any, values: Any) -> Any:
            lone = builder.insert_element(vector(None), number, ir.IntType(32)(0))
            spread = builder.shuffle_vector(lone, lone, ir.VectorType(ir.IntType(32), WIDTH)(None))
            return builder.fmul(spread, values, flags=["contract"])

        totals = [cgutils.alloca_once_value(builder, vector(None)) for _ in rows]
        with cgutils.for_range_slice(builder, first, last, first.type(1)) as (k, _):
            weight = builder.load(builder.gep(weights.data, [k]))
            values = scaled(weight, builder.load(strip(source, k), align=8))
            for i, total in zip(rows, totals, strict=True):
                product = scaled(builder.load(entry(source, k, i)), values)
                builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        for i, total in zip(rows, totals, strict=True):
            change = scaled(sign, builder.load(total))
            after = builder.fadd(builder.load(strip(out, i), align=8), change, flags=["contract"])
            builder.store(after, strip(out, i), align=8)

    matrix, index = types.float64[:, ::1], types.intp
    kinds = types.void(matrix, matrix, types.float64[::1], types.float64, *[index] * 4)

    @intrinsic
    def add(_, out, source, weights, sign, row, column, first, last):  # type: ignore[no-untyped-def]
        return kinds, generate

    return add


_add_tall, _add_tile, _add_strip = map(_tile_adder, (_TALL, HEIGHT, 1))


@leaf
def padded(size: int) -> int:
    """The next multiple of a tile's width, and so of its height."""
    return (size + WIDTH - 1) // WIDTH * WIDTH


@leaf
def eliminate(rows: Array, pivots: Array, j: int, size: int) -> None:
    """Take each pivots[k] × rows[k, j] × rows[k] with k < j out of row j, from its diagonal on.

    `rows` holds a square of the `padded` size. Call this for j = 0, 1, ... in turn, since most of
    the work is done for several rows at once.
    """
    first = j - j % HEIGHT
    for column in range(j - j % WIDTH, padded(size), WIDTH):
        if j == first:
            _add_tile(rows, rows, pivots, -1.0, j, column, 0, j)
        else:
            _add_strip(rows, rows, pivots, -1.0, j, column, first, j)


@inner
def by_period(x: Array, which: Array | None = None) -> Array:
    """x (n, N), or some of its rows, transposed and `padded`, as `set_gram` reads it."""
    n, count = len(x) if which is None else len(which), x.shape[1]
    source = np.zeros((count, padded(n)))
    for first in range(0, count, _STRETCH // 2):
        for j in range(n):
            row = j if which is None else which[j]
            for t in range(np.uint64(first), np.uint64(min(first + _STRETCH // 2, count))):
                source[t, j] = x[row, t]
    return source


@leaf
def set_gram(gram: Array, source: Array, weights: Array, n: int) -> None:
    """Set gram[:n, :n] to source' diag(weights) source. Both have the same `padded` columns."""
    for i in range(padded(n)):
        for j in range(padded(n)):
            gram[i, j] = 0.0
    for first in range(0, len(source), _STRETCH):
        last = min(first + _STRETCH, len(source))
        for column in range(0, n, WIDTH):
            for row in range(0, min(n, column + WIDTH), _TALL):
                _add_tall(gram, source, weights, 1.0, row, column, first, last)
    for i in range(n):
        for j in range(i):
            gram[i, j] = gram[j, i]


@inner
def weighted_gram(x: Array, weights: Array) -> Array:
    """x diag(weights) x', for x (n, N) and weights (N,). It is `padded` with zeros."""
    gram = np.empty((padded(len(x)), padded(len(x))))
    set_gram(gram, by_period(x), weights, len(x))
    return gram
