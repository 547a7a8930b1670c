"""Small operations for kernels, which cost no time to compile.

numba compiles a subroutine for `z * w`, `x ** 2`, `min`, `max`, `reshape` and `view`, once for each
combination of types and options, and links it into every caller. These emit their few instructions
in place.
"""

import ctypes
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel


def _in_place(interpreted: Callable) -> Callable[[Any], Any]:
    return lambda typed: interpreted if numba.config.DISABLE_JIT else intrinsic(typed)


def _parts(builder: Any, number: Any) -> tuple[Any, Any]:
    return builder.extract_value(number, 0), builder.extract_value(number, 1)


@_in_place(operator.mul)
def times(typing: Any, left: Any, right: Any) -> Any:
    """left·right, for a complex `right`, and a real or complex `left` of the same precision."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        c, d = _parts(builder, arguments[1])
        if isinstance(left, types.Complex):
            a, b = _parts(builder, arguments[0])
            ac, bd, ad, bc = (builder.fmul(*pair) for pair in [(a, c), (b, d), (a, d), (b, c)])
            real, imag = builder.fsub(ac, bd), builder.fadd(ad, bc)
        else:
            real, imag = builder.fmul(arguments[0], c), builder.fmul(arguments[0], d)
        return builder.insert_value(builder.insert_value(arguments[1], real, 0), imag, 1)

    if isinstance(right, types.Complex) and left in (right, right.underlying_float):
        return right(left, right), emit
    return None


@_in_place(lambda z: z.real**2 + z.imag**2)
def abs_squared(typing: Any, number: Any) -> Any:
    """|number|², for a complex number."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real, imag = _parts(builder, arguments[0])
        return builder.fadd(builder.fmul(real, real), builder.fmul(imag, imag))

    return (number.underlying_float(number), emit) if isinstance(number, types.Complex) else None


def _extreme(of_reals: str, of_integers: str) -> Any:
    def typed(typing: Any, first: Any, second: Any) -> Any:
        kind = typing.unify_types(types.unliteral(first), types.unliteral(second))

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            name = of_reals if isinstance(kind, types.Float) else of_integers
            number = arguments[0].type
            call = ir.FunctionType(number, [number, number])
            return builder.call(builder.module.declare_intrinsic(name, [number], call), arguments)

        return (kind(kind, kind), emit) if kind in types.real_domain | types.signed_domain else None

    return typed


# Of two real numbers, or two signed integers.
smaller = _in_place(min)(_extreme("llvm.minnum", "llvm.smin"))
larger = _in_place(max)(_extreme("llvm.maxnum", "llvm.smax"))


@_in_place(ctypes.c_void_p)
def _pointer(typing: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], ir.IntType(8).as_pointer())

    return types.voidptr(types.uintp), emit


@kernel(inline="always")
def reshaped(array: NDArray, shape: tuple) -> NDArray:
    """A view of a contiguous complex64 array, unchecked.

    It does not keep `array` alive. So `array` must be an argument of the kernel, or be used later.
    """
    return numba.carray(_pointer(array.ctypes.data), shape, np.complex64)


@kernel(inline="always")
def as_reals(array: NDArray, shape: tuple) -> NDArray:
    """As `reshaped`, for the real and imaginary parts in turn. Loops over them vectorize."""
    return numba.carray(_pointer(array.ctypes.data), shape, np.float32)
