"""Products of complex64 matrices that compiled code can call, for matrices that fit the cache.

BLAS first copies both matrices into its own layout, which at our sizes can cost as much as the
product. Here a tile of the result stays in vector registers, and the operands are read in place.
numba does not find that form by itself, so the tile is written in LLVM's portable vector code.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel

# A tile has ROWS rows of two vectors, each of WIDTH complex numbers, and must fit the registers.
WIDTH, ROWS = (8, 5) if "+avx512f" in binding.get_host_cpu_features().flatten() else (4, 3)
PANEL = 256  # So many rows and columns of the right matrix stay in the cache together.
ITEM = 8  # Bytes of a complex64.

_FLOAT, _INT, _LONG = ir.FloatType(), ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_FLOAT, 2 * WIDTH)


class _Vectors:
    """Emits operations on vectors of real and imaginary parts in turn, at integer addresses.

    With `columns`, loads and stores touch only so many complex numbers.
    """

    def __init__(self, builder: Any, columns: Any) -> None:
        self._builder, self._mask = builder, None
        if columns is not None:
            lanes = ir.VectorType(_INT, 2 * WIDTH)([lane // 2 for lane in range(2 * WIDTH)])
            self._mask = builder.icmp_signed("<", lanes, self.splat(builder.trunc(columns, _INT)))

    def shuffle(self, vector: Any, lanes: list[int]) -> Any:
        return self._builder.shuffle_vector(vector, vector, ir.VectorType(_INT, len(lanes))(lanes))

    def splat(self, scalar: Any) -> Any:
        empty = ir.VectorType(scalar.type, 2 * WIDTH)(None)
        return self.shuffle(self._builder.insert_element(empty, scalar, _INT(0)), [0] * 2 * WIDTH)

    def multiply_add(self, first: Any, second: Any, addend: Any) -> Any:
        return self._call("fmuladd", _VECTOR, first, second, addend)

    def pointer(self, address: Any, offset: int, kind: Any = _VECTOR) -> Any:
        return self._builder.inttoptr(self._builder.add(address, _LONG(offset)), kind.as_pointer())

    def load(self, pointer: Any) -> Any:
        if self._mask is None:
            return self._builder.load(pointer, align=4)
        return self._call("masked.load", _VECTOR, pointer, _INT(4), self._mask, _VECTOR(None))

    def store(self, vector: Any, pointer: Any) -> None:
        if self._mask is None:
            self._builder.store(vector, pointer, align=4)
        else:
            self._call("masked.store", ir.VoidType(), vector, pointer, _INT(4), self._mask)

    def _call(self, name: str, result: Any, *arguments: Any) -> Any:
        name = f"llvm.{name}.v{2 * WIDTH}f32" + (".p0" if "masked" in name else "")
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(self._builder.module, kind, name)
        return self._builder.call(function, arguments)


def _tile(vectors: int) -> Any:
    """A function that computes one tile: two whole vectors wide, or one that may be cut short."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        (a, a_row, a_step), (b, b_row), (out, out_row), (rows, columns, depth), (sign, adds) = (
            cgutils.unpack_tuple(builder, argument) for argument in arguments
        )
        ops = _Vectors(builder, columns if vectors == 1 else None)

        def moved(address: Any, index: Any, stride: Any) -> Any:
            return builder.add(address, builder.mul(index, stride))

        # A tile that overhangs the matrix computes its first row again, and stores the same.
        indices = [
            builder.select(builder.icmp_signed("<", row, rows), row, _LONG(0))
            for row in map(_LONG, range(ROWS))
        ]
        # sums[row, v, 0] = Σ Re(a)·b and sums[row, v, 1] = Σ Im(a)·b.
        sums = {
            place: cgutils.alloca_once_value(builder, _VECTOR(None))
            for place in np.ndindex(ROWS, vectors, 2)
        }
        with cgutils.for_range(builder, depth) as loop:
            b_now, a_now = moved(b, loop.index, b_row), moved(a, loop.index, a_step)
            right = [ops.load(ops.pointer(b_now, v * WIDTH * ITEM)) for v in range(vectors)]
            for (row, v, part), total in sums.items():
                left = ops.pointer(moved(a_now, indices[row], a_row), 4 * part, _FLOAT)
                factor = ops.splat(builder.load(left))
                builder.store(ops.multiply_add(factor, right[v], builder.load(total)), total)

        turn = builder.fmul(_VECTOR([-1.0, 1.0] * WIDTH), ops.splat(builder.sitofp(sign, _FLOAT)))
        places = list(np.ndindex(ROWS, vectors))
        targets = [
            ops.pointer(moved(out, indices[r], out_row), v * WIDTH * ITEM) for r, v in places
        ]
        with builder.if_then(builder.trunc(adds, ir.IntType(1))):
            for place, target in zip(places, targets, strict=True):
                total = sums[*place, 0]
                builder.store(builder.fadd(builder.load(total), ops.load(target)), total)
        for place, target in zip(places, targets, strict=True):
            swapped = ops.shuffle(builder.load(sums[*place, 1]), [i ^ 1 for i in range(2 * WIDTH)])
            ops.store(ops.multiply_add(swapped, turn, builder.load(sums[*place, 0])), target)

    def typed(context: Any, a: Any, b: Any, out: Any, sizes: Any, flags: Any) -> Any:
        pair, triple = (types.UniTuple(types.int64, count) for count in (2, 3))
        return types.void(triple, pair, pair, triple, pair), emit

    return intrinsic(typed)


_wide_tile, _narrow_tile = _tile(2), _tile(1)


@kernel(nogil=True)
def _multiply(a: tuple, b: tuple, out: tuple, sizes: tuple, sign: int) -> None:
    """Each matrix is its address and its strides. `sign` is that of a's imaginary parts."""
    rows, columns, depth = sizes
    for first in range(0, columns, PANEL):
        end = min(first + PANEL, columns)
        for inner in range(0, max(depth, 1), PANEL):
            flags = (sign, min(inner, 1))
            for row in range(0, rows, ROWS):
                left, column = (a[0] + row * a[1] + inner * a[2], a[1], a[2]), first
                while column < end:
                    right = (b[0] + inner * b[1] + column * ITEM, b[1])
                    target = (out[0] + row * out[1] + column * ITEM, out[1])
                    tile = (rows - row, end - column, min(depth - inner, PANEL))
                    if end - column >= 2 * WIDTH:
                        _wide_tile(left, right, target, tile, flags)
                        column += 2 * WIDTH
                    else:
                        _narrow_tile(left, right, target, tile, flags)
                        column += WIDTH


@kernel(nogil=True, signature_or_function="void(c8[:, :], c8[:, :], c8[:, :], boolean)")
def multiply(a: NDArray, b: NDArray, out: NDArray, conjugate: bool) -> None:
    """out = a·b, or ā·b. Unchecked: all are complex64, and rows of b and out are contiguous."""
    _multiply(
        (np.int64(a.ctypes.data), a.strides[0], a.strides[1]),
        (np.int64(b.ctypes.data), b.strides[0]),
        (np.int64(out.ctypes.data), out.strides[0]),
        (a.shape[0], b.shape[1], a.shape[1]),
        -1 if conjugate else 1,
    )


def product(a: NDArray, b: NDArray, conjugate: bool = False) -> NDArray:
    """a·b, or ā·b, for any two matrices."""
    single = all(x.dtype == np.complex64 and x.flags.behaved for x in (a, b))
    if not (single and a.shape[1] == b.shape[0]):
        return (a.conj() if conjugate else a) @ b
    out = np.empty((a.shape[0], b.shape[1]), np.complex64)
    multiply(a, np.ascontiguousarray(b), out, conjugate)
    return out
