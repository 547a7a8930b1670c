"""Products of complex64 matrices that compiled code can call, for matrices that fit the cache.

BLAS first copies both matrices into its own layout, which at our sizes can cost as much as the
product. Here a tile of the result stays in vector registers, and the operands are read in place.
numba does not find that form by itself, so the tile is written in LLVM's portable vector code.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import binding, ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel
from urabench_blocks.intrinsics import larger, smaller

__all__ = ["product"]

# A tile has ROWS rows of two vectors, each of WIDTH complex numbers, and must fit the registers.
WIDTH, ROWS = (8, 5) if "+avx512f" in binding.get_host_cpu_features().flatten() else (4, 3)
PANEL = 256  # So many rows and columns of the right matrix stay in the cache together.
ITEM = 8  # Bytes of a complex64.

_SINGLE = np.dtype(np.complex64)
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
        function = self._builder.module.declare_intrinsic(name, fnty=kind)
        return self._builder.call(function, arguments)


def _variable(builder: Any, value: Any) -> Any:
    """A place on the stack, which LLVM turns into a register, set to `value` from here on."""
    with builder.goto_entry_block():
        pointer = builder.alloca(value.type)
    builder.store(value, pointer)
    return pointer


@contextmanager
def _loop(builder: Any, count: Any) -> Iterator[Any]:
    """Emits `for index in range(count)`."""
    counter = _variable(builder, _LONG(0))
    test, body, end = (builder.append_basic_block(name) for name in ("test", "body", "end"))
    builder.branch(test)
    builder.position_at_end(test)
    index = builder.load(counter)
    builder.cbranch(builder.icmp_signed("<", index, count), body, end)
    builder.position_at_end(body)
    yield index
    builder.store(builder.add(index, _LONG(1), flags=["nsw"]), counter)
    builder.branch(test)
    builder.position_at_end(end)


def _tile(vectors: int) -> Any:
    """A function that computes one tile: two whole vectors wide, or one that may be cut short."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        (a, a_row, a_step), (b, b_row), (out, out_row), (rows, columns, depth), (sign, adds) = (
            [builder.extract_value(argument, i) for i in range(argument.type.count)]
            for argument in arguments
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
        sums = {place: _variable(builder, _VECTOR(None)) for place in np.ndindex(ROWS, vectors, 2)}
        with _loop(builder, depth) as index:
            b_now, a_now = moved(b, index, b_row), moved(a, index, a_step)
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


def _multiply_in_numpy(a: NDArray, b: NDArray, out: NDArray, conjugate: bool) -> None:
    out[: len(a), : b.shape[1]] = (a.conj() if conjugate else a) @ b


@kernel(
    nogil=True,
    signature_or_function="void(c8[:, :], c8[:, :], c8[:, :], boolean)",
    interpreted=_multiply_in_numpy,
)
def multiply(a: NDArray, b: NDArray, out: NDArray, conjugate: bool) -> None:
    """out = a·b, or ā·b. Unchecked: all are complex64, and rows of b and out are contiguous."""
    (rows, depth), columns = a.shape, b.shape[1]
    a_first, (a_row, a_step) = np.int64(a.ctypes.data), a.strides
    b_first, b_row = np.int64(b.ctypes.data), b.strides[0]
    out_first, out_row = np.int64(out.ctypes.data), out.strides[0]
    for first in range(0, columns, PANEL):
        end = smaller(first + PANEL, columns)
        for inner in range(0, larger(depth, 1), PANEL):
            flags = (-1 if conjugate else 1, 1 if inner else 0)
            for row in range(0, rows, ROWS):
                left, column = (a_first + row * a_row + inner * a_step, a_row, a_step), first
                while column < end:
                    right = (b_first + inner * b_row + column * ITEM, b_row)
                    target = (out_first + row * out_row + column * ITEM, out_row)
                    tile = (rows - row, end - column, smaller(depth - inner, PANEL))
                    if end - column >= 2 * WIDTH:
                        _wide_tile(left, right, target, tile, flags)
                        column += 2 * WIDTH
                    else:
                        _narrow_tile(left, right, target, tile, flags)
                        column += WIDTH


def product(a: NDArray, b: NDArray, conjugate: bool = False) -> NDArray:
    """a·b, or ā·b, for any two matrices.

    >>> a = np.array([[1j, 2]], dtype=np.complex64)
    >>> product(a, a.T, conjugate=True)
    array([[5.+0.j]], dtype=complex64)
    """
    single = a.dtype == b.dtype == _SINGLE and a.flags.behaved and b.flags.behaved
    if not (single and a.shape[1] == b.shape[0]):
        return (a.conj() if conjugate else a) @ b
    out = np.empty((len(a), b.shape[1]), _SINGLE)
    multiply(a, np.ascontiguousarray(b), out, conjugate)
    return out
