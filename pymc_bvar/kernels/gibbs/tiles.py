"""Weighted products on the upper triangle of a matrix, a small tile at a time.

The sampler factorises thousands of small matrices a second, and stops at every pivot. BLAS would
work on whole rows and repack them at each call, and Numba vectorises only innermost loops. So the
elimination is written with LLVM's portable vector type, which keeps a tile in registers.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..arrays import Array
from ..compiled import inner, leaf, merged

HEIGHT, WIDTH = 4, 8
Four = tuple[float, float, float, float]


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


_add_tile, _add_strip = map(_tile_adder, (HEIGHT, 1))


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


@merged
def _plus(sums: Four, weight: float, values: Four) -> Four:
    (a, b, c, d), (e, f, g, h) = sums, values
    return a + weight * e, b + weight * f, c + weight * g, d + weight * h


@leaf
def set_gram(gram: Array, x: Array, weights: Array, which: Array) -> None:
    """Set the corner of `gram` to x[which] diag(weights) x[which]', in tiles of four by four."""
    last = len(which) - 1
    for i in range(0, len(which), 4):
        rows = i, min(i + 1, last), min(i + 2, last), min(i + 3, last)
        a, b, c, d = which[rows[0]], which[rows[1]], which[rows[2]], which[rows[3]]
        for j in range(i, len(which), 4):
            columns = j, min(j + 1, last), min(j + 2, last), min(j + 3, last)
            e, f, g, h = which[columns[0]], which[columns[1]], which[columns[2]], which[columns[3]]
            one = two = three = four = (0.0, 0.0, 0.0, 0.0)
            for t in range(len(weights)):
                weight, values = weights[t], (x[e, t], x[f, t], x[g, t], x[h, t])
                one = _plus(one, weight * x[a, t], values)
                two = _plus(two, weight * x[b, t], values)
                three = _plus(three, weight * x[c, t], values)
                four = _plus(four, weight * x[d, t], values)
            for k in range(4):
                column = columns[k]
                gram[rows[0], column] = gram[column, rows[0]] = one[k]
                gram[rows[1], column] = gram[column, rows[1]] = two[k]
                gram[rows[2], column] = gram[column, rows[2]] = three[k]
                gram[rows[3], column] = gram[column, rows[3]] = four[k]


@inner
def weighted_gram(x: Array, weights: Array) -> Array:
    """x diag(weights) x', for x (n, N) and weights (N,)."""
    gram = np.empty((len(x), len(x)))
    set_gram(gram, x, weights, np.arange(len(x)))
    return gram
