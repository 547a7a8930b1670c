"""Products with scattered rows of a complex matrix, where the receiver spends most of its time.

A row of N complex numbers is held as a real vector, padded with zeros to a multiple of LANES. A
vector h comes `unpack`ed as the pair (h, ih), for then Σ z·h* = z·h + i·z·(ih) and
c·h = Re c·h + Im c·(ih). Rows are too short for the compiler's own vectorised loops, so the
vectors here are explicit. LLVM splits them to suit any processor.
"""

from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel

LANES = 16
_FLOATS = ir.VectorType(ir.FloatType(), LANES)


def padded(values: NDArray[np.complex64]) -> NDArray[np.float32]:
    """[rows, N] -> [rows, padded 2N], with each row at the start of a cache line."""
    rows, used = len(values), 2 * values.shape[1]
    width = -(-used // LANES) * LANES
    memory = np.zeros(rows * width + LANES, dtype=np.float32)
    start = -(memory.ctypes.data // memory.itemsize) % LANES
    matrix = memory[start : start + rows * width].reshape(rows, width)
    matrix[:, :used] = values.view(np.float32)
    return matrix


class _Vector(types.Type):
    """LANES numbers of single precision."""


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_vector = _Vector("urabench_pilot.vector")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of matrix[row, column], for the first three arguments. Nothing checks the bounds."""
    kinds = signature.args
    matrix = context.make_array(kinds[0])(context, builder, arguments[0])
    place = [context.cast(builder, arguments[i], kinds[i], types.intp) for i in (1, 2)]
    first = cgutils.get_item_pointer(context, builder, kinds[0], matrix, place)
    return builder.bitcast(first, _FLOATS.as_pointer())


@intrinsic
def _load(typing: Any, matrix: Any, row: Any, column: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _vector(matrix, row, column), emit


@intrinsic
def _store(typing: Any, matrix: Any, row: Any, column: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=4)

    return types.none(matrix, row, column, vector), emit


@intrinsic
def _repeat(typing: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_FLOATS(None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return _vector(types.float32), emit


@intrinsic
def _add_product(typing: Any, total: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        product = builder.fmul(*arguments[1:], flags=["contract"])
        return builder.fadd(arguments[0], product, flags=["contract"])

    return _vector(total, left, right), emit


@intrinsic
def _sum(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _FLOATS])
        name = f"llvm.vector.reduce.fadd.v{LANES}f32"
        reduce = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(reduce, [ir.FloatType()(-0.0), arguments[0]], fastmath=["reassoc"])

    return types.float32(vector), emit


@kernel()
def unpack(vector: NDArray, pair: NDArray) -> None:
    """h [N] -> pair [2, padded 2N], whose padding must be zero."""
    for a, value in enumerate(vector):
        pair[0, 2 * a], pair[0, 2 * a + 1] = value.real, value.imag
        pair[1, 2 * a], pair[1, 2 * a + 1] = -value.imag, value.real


@kernel()
def project(matrix: NDArray, places: NDArray, pair: NDArray, out: NDArray) -> None:
    """out[t] = Σ_a matrix[places[t], a]·h[a]*."""
    for t in range(len(places)):
        real = imag = _repeat(0)
        for i in range(0, matrix.shape[1], LANES):
            row = _load(matrix, places[t], i)
            real = _add_product(real, row, _load(pair, 0, i))
            imag = _add_product(imag, row, _load(pair, 1, i))
        out[t] = complex(_sum(real), _sum(imag))


@kernel()
def correlate(matrix: NDArray, places: NDArray, factors: NDArray, out: NDArray) -> None:
    """out[a] = Σ_t factors[t]*·matrix[places[t], a]."""
    sums = np.empty((2, matrix.shape[1]), dtype=np.float32)
    for i in range(0, matrix.shape[1], LANES):
        by_real = by_imag = _repeat(0)
        for t in range(len(places)):
            row = _load(matrix, places[t], i)
            by_real = _add_product(by_real, row, _repeat(factors[t].real))
            by_imag = _add_product(by_imag, row, _repeat(factors[t].imag))
        _store(sums, 0, i, by_real)
        _store(sums, 1, i, by_imag)
    for a in range(len(out)):
        out[a] = complex(sums[0, 2 * a] + sums[1, 2 * a + 1], sums[0, 2 * a + 1] - sums[1, 2 * a])


@kernel()
def add_two(
    matrix: NDArray, places: NDArray, x: NDArray, h: NDArray, y: NDArray, g: NDArray
) -> None:
    """matrix[places[t], a] += x[t]·h[a] + y[t]·g[a], for unpacked h and g."""
    for t in range(len(places)):
        place = places[t]
        x_real, x_imag = _repeat(x[t].real), _repeat(x[t].imag)
        y_real, y_imag = _repeat(y[t].real), _repeat(y[t].imag)
        for i in range(0, matrix.shape[1], LANES):
            row = _add_product(_load(matrix, place, i), x_real, _load(h, 0, i))
            row = _add_product(row, x_imag, _load(h, 1, i))
            row = _add_product(row, y_real, _load(g, 0, i))
            _store(matrix, place, i, _add_product(row, y_imag, _load(g, 1, i)))
