"""GF(2^m) as two tables, and the generator polynomials of its narrow-sense BCH codes.

galois builds the same codes and is our test oracle, but it compiles for many seconds in every
process that uses it. These few lines take a millisecond.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

# Degree m -> primitive polynomial, one bit a coefficient: the ones galois.BCH picks.
PRIMITIVE_POLYNOMIALS = {
    3: 0xB,
    4: 0x13,
    5: 0x25,
    6: 0x43,
    7: 0x89,
    8: 0x11D,
    9: 0x211,
    10: 0x409,
    11: 0x805,
    12: 0x1053,
    13: 0x201B,
}


def field_tables(degree: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """power[i] = αⁱ for i < 2·(2^m − 1), so that logarithms add freely, and log[αⁱ] = i."""
    order = 2**degree - 1
    power = np.empty(order, np.int64)
    element = 1
    for exponent in range(order):
        power[exponent] = element
        element <<= 1
        if element > order:
            element ^= PRIMITIVE_POLYNOMIALS[degree]
    log = np.zeros(order + 1, np.int64)
    log[power] = np.arange(order)
    return np.tile(power, 2), log


def root_sets(degree: int) -> Iterator[tuple[int, frozenset[int]]]:
    """Each BCH code of length 2^m − 1 as (errors corrected, exponents of its roots), by rate."""
    order = 2**degree - 1
    roots: frozenset[int] = frozenset()
    for first_missing in range(1, order, 2):
        if first_missing not in roots:
            yield first_missing // 2, roots
            roots |= {(first_missing << shift) % order for shift in range(degree)}
    yield order // 2, roots


def generator_polynomial(degree: int, roots: frozenset[int]) -> NDArray[np.uint8]:
    """Coefficients of g(x) = Π (x − αⁱ) over the roots, highest power first."""
    power, log = field_tables(degree)
    coefficients = np.ones(1, np.int64)
    for root in roots:
        scaled = np.where(coefficients > 0, power[log[coefficients] + root], 0)
        coefficients = np.append(coefficients, 0) ^ np.append(0, scaled)
    return coefficients.astype(np.uint8)
