"""Products with scattered rows of a complex matrix, where the receiver spends most of its time.

A row of N complex numbers is held as a real vector, padded with zeros to a multiple of LANES. A
vector h comes `unpack`ed as the pair (h, ih), for then Σ z·h* = z·h + i·z·(ih) and
c·h = Re c·h + Im c·(ih). Rows are too short for the compiler's own vectorised loops, so the
vectors here are explicit. LLVM splits them to suit any processor. With one antenna a vector would
be nearly all padding, so a row is then a single complex number, and has plain loops.
"""

from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel

LANES = 16
_FLOATS = ir.VectorType(ir.FloatType(), LANES)


def padded(values: NDArray[np.complex64]) -> NDArray[np.float32]:
    """[rows, N] -> [rows, padded 2N]. Each padded row starts a cache line."""
    rows, used = len(values), 2 * values.shape[1]
    width = 2 if used == 2 else -(-used // LANES) * LANES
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


@intrinsic
def _load(typing: Any, row: Any, column: Any) -> Any:
    """The vector from row[column] on, where `row` is an address. Nothing checks the bounds."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(builder, *arguments), align=4)

    return _vector(types.intp, types.intp), emit


@intrinsic
def _store(typing: Any, row: Any, column: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(builder, *arguments[:2]), align=4)

    return types.none(types.intp, types.intp, vector), emit


def _pointer(builder: Any, row: Any, column: Any) -> Any:
    first = builder.gep(builder.inttoptr(row, ir.FloatType().as_pointer()), [column])
    return builder.bitcast(first, _FLOATS.as_pointer())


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
        reduce = builder.module.declare_intrinsic(name, fnty=kind)
        return builder.call(reduce, [ir.FloatType()(-0.0), arguments[0]], fastmath=["reassoc"])

    return types.float32(vector), emit


@kernel()
def unpack(vector: NDArray, pair: NDArray) -> None:
    """h [N] -> pair [2, padded 2N], whose padding must be zero."""
    for a, value in enumerate(vector):
        pair[0, 2 * a], pair[0, 2 * a + 1] = value.real, value.imag
        pair[1, 2 * a], pair[1, 2 * a + 1] = -value.imag, value.real


@kernel()
def _addresses(pair: NDArray) -> tuple[np.intp, np.intp]:
    """Of a matrix's first two rows."""
    return np.intp(pair.ctypes.data), np.intp(pair.ctypes.data) + pair.strides[0]


@kernel()
def _column(matrix: NDArray) -> NDArray[np.complex64]:
    """A view of the rows of one antenna: [rows, 2] -> [rows]."""
    return matrix.reshape(-1).view(np.complex64)


def _project_in_numpy(matrix: NDArray, elements: NDArray, pair: NDArray, out: NDArray) -> None:
    out[:] = matrix[elements] @ pair[0] + 1j * (matrix[elements] @ pair[1])


@kernel(interpreted=_project_in_numpy)
def project(matrix: NDArray, elements: NDArray, pair: NDArray, out: NDArray) -> None:
    """out[t] = Σ_a matrix[elements[t], a]·h[a]*."""
    if matrix.shape[1] == 2:
        column, conjugate = _column(matrix), _column(pair)[0].conjugate()
        for t in range(len(elements)):
            out[t] = column[elements[t]] * conjugate
        return
    (first, _), (h, ih) = _addresses(matrix), _addresses(pair)
    for t in range(len(elements)):
        real = imag = _repeat(0)
        for i in range(0, matrix.shape[1], LANES):
            row = _load(first + elements[t] * matrix.strides[0], i)
            real = _add_product(real, row, _load(h, i))
            imag = _add_product(imag, row, _load(ih, i))
        out[t] = complex(_sum(real), _sum(imag))


def _correlate_in_numpy(matrix: NDArray, elements: NDArray, factors: NDArray, out: NDArray) -> None:
    out[:] = (factors.conj() @ matrix[elements].view(np.complex64))[: len(out)]


@kernel(interpreted=_correlate_in_numpy)
def correlate(matrix: NDArray, elements: NDArray, factors: NDArray, out: NDArray) -> None:
    """out[a] = Σ_t factors[t]*·matrix[elements[t], a]."""
    if matrix.shape[1] == 2:
        column, total = _column(matrix), np.complex64(0)
        for t in range(len(elements)):
            total += factors[t].conjugate() * column[elements[t]]
        out[0] = total
        return
    sums = np.empty((2, matrix.shape[1]), dtype=np.float32)
    (first, _), (real_sums, imag_sums) = _addresses(matrix), _addresses(sums)
    for i in range(0, matrix.shape[1], LANES):
        by_real = by_imag = _repeat(0)
        for t in range(len(elements)):
            row = _load(first + elements[t] * matrix.strides[0], i)
            by_real = _add_product(by_real, row, _repeat(factors[t].real))
            by_imag = _add_product(by_imag, row, _repeat(factors[t].imag))
        _store(real_sums, i, by_real)
        _store(imag_sums, i, by_imag)
    for a in range(len(out)):
        out[a] = complex(sums[0, 2 * a] + sums[1, 2 * a + 1], sums[0, 2 * a + 1] - sums[1, 2 * a])


def _add_two_in_numpy(
    matrix: NDArray, elements: NDArray, x: NDArray, h: NDArray, y: NDArray, g: NDArray
) -> None:
    factors = np.column_stack([x.real, x.imag, y.real, y.imag])
    np.add.at(matrix, elements, factors @ np.vstack([h, g]))


@kernel(interpreted=_add_two_in_numpy)
def add_two(
    matrix: NDArray, elements: NDArray, x: NDArray, h: NDArray, y: NDArray, g: NDArray
) -> None:
    """matrix[elements[t], a] += x[t]·h[a] + y[t]·g[a], for unpacked h and g."""
    if matrix.shape[1] == 2:
        column, h_gain, g_gain = _column(matrix), _column(h)[0], _column(g)[0]
        for t in range(len(elements)):
            column[elements[t]] += x[t] * h_gain + y[t] * g_gain
        return
    (first, _), (h_row, ih_row), (g_row, ig_row) = _addresses(matrix), _addresses(h), _addresses(g)
    for t in range(len(elements)):
        target = first + elements[t] * matrix.strides[0]
        x_real, x_imag = _repeat(x[t].real), _repeat(x[t].imag)
        y_real, y_imag = _repeat(y[t].real), _repeat(y[t].imag)
        for i in range(0, matrix.shape[1], LANES):
            row = _add_product(_load(target, i), x_real, _load(h_row, i))
            row = _add_product(row, x_imag, _load(ih_row, i))
            row = _add_product(row, y_real, _load(g_row, i))
            _store(target, i, _add_product(row, y_imag, _load(ig_row, i)))
