"""Compiled steps between a symbol [K, L, T], its dominant rows [K, L] and its entries.

Entries are [K, L·(T − L)]: column after column, without the dominant rows, which ascend.
"""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel
from urabench_blocks.intrinsics import abs_squared, larger, times


@kernel(nogil=True, fastmath=True)
def _inner(matrices: NDArray, k: int, first: int, second: int) -> complex:
    total = 0j
    for t in range(matrices.shape[2]):
        total += times(matrices[k, first, t].conjugate(), matrices[k, second, t])
    return total


@kernel(inline="always")
def _row_of(place: int, rows: NDArray, k: int) -> int:
    """The row that holds a column's entry number `place`."""
    for i in range(rows.shape[1]):
        place += rows[k, i] <= place
    return place


def assemble(
    rows: NDArray, entries: NDArray, spreads: NDArray, dominance: float
) -> tuple[NDArray, NDArray]:
    """Steps (b1) to (b3): the symbols, and the norms [K, L] that their columns were divided by.

    `spreads` are the variances of uncertain entries: energy that their means lack.
    """
    count, rank = rows.shape
    columns = np.zeros((count, rank, entries.shape[1] // rank + rank), np.complex128)
    norms = np.zeros((count, rank))
    _assemble(rows, entries, spreads, dominance, columns, norms)
    return columns, norms


@kernel(nogil=True, error_model="numpy")
def _assemble(
    rows: NDArray,
    entries: NDArray,
    spreads: NDArray,
    dominance: float,
    columns: NDArray,
    norms: NDArray,
) -> None:
    count, rank = rows.shape
    size = columns.shape[2] - rank
    for k in range(count):
        for i in range(rank):
            for place in range(size):
                columns[k, i, _row_of(place, rows, k)] = entries[k, i * size + place]
                norms[k, i] += spreads[k, i * size + place]
        for i in range(rank):
            for later in range(i + 1, rank):
                columns[k, later, rows[k, i]] = times(-1 / dominance, _inner(columns, k, i, later))
            columns[k, i, rows[k, i]] = dominance
            norms[k, i] = np.sqrt(norms[k, i] + _inner(columns, k, i, i).real)
            for t in range(size + rank):
                columns[k, i, t] = times(1 / norms[k, i], columns[k, i, t])


def scaled_entries(matrices: NDArray, rows: NDArray, scales: NDArray) -> NDArray:
    """The entries of the matrices, each column times its scale [K, L]."""
    count, rank = rows.shape
    entries = np.empty((count, rank * (matrices.shape[2] - rank)), np.complex128)
    _scale_entries(matrices, rows, scales, entries)
    return entries


@kernel(nogil=True)
def _scale_entries(matrices: NDArray, rows: NDArray, scales: NDArray, entries: NDArray) -> None:
    count, rank = rows.shape
    size = matrices.shape[2] - rank
    for k in range(count):
        for i in range(rank):
            for place in range(size):
                entries[k, i * size + place] = times(
                    scales[k, i], matrices[k, i, _row_of(place, rows, k)]
                )


def unrotated_entries(bases: NDArray, owners: NDArray, rows: NDArray, dominance: float) -> NDArray:
    """The entries of bases[owners], rotated to make the dominant rows triangular with diagonal f.

    This solves the paper's equation for i_p and applies Â₂·Â₁⁻¹·A₁ in one go.
    """
    count, rank = rows.shape
    basis, columns = bases.take(owners, axis=0), np.zeros((count, *bases.shape[1:]), np.complex128)
    _unrotate(basis, rows, np.empty(rank, np.complex128), columns)
    scales = np.empty((count, rank))
    scales.fill(dominance)
    return scaled_entries(columns, rows, scales)


@kernel(nogil=True, fastmath=True, error_model="numpy")
def _unrotate(bases: NDArray, rows: NDArray, pivot: NDArray, columns: NDArray) -> None:
    """Fills the zeros of `columns`, and uses up `bases`."""
    count, rank, dimension = bases.shape
    for k in range(count):
        basis = bases[k]
        for i in range(rank - 1, -1, -1):
            energy = 1e-30
            for j in range(rank):
                pivot[j] = basis[j, rows[k, i]]
                energy += abs_squared(pivot[j])
            for t in range(dimension):
                for j in range(rank):
                    columns[k, i, t] += times(1 / energy, times(pivot[j].conjugate(), basis[j, t]))
                for j in range(rank):
                    basis[j, t] -= times(pivot[j], columns[k, i, t])


@kernel(nogil=True, fastmath=True, error_model="numpy")
def gram_schmidt(basis: NDArray) -> None:
    """In place, on each stack of L vectors. A zero vector stays zero."""
    count, rank, dimension = basis.shape
    for k in range(count):
        for i in range(rank):
            for j in range(i):
                overlap = _inner(basis, k, j, i)
                for t in range(dimension):
                    basis[k, i, t] -= times(overlap, basis[k, j, t])
            scale = 1 / np.sqrt(larger(_inner(basis, k, i, i).real, 1e-200))
            for t in range(dimension):
                basis[k, i, t] = times(scale, basis[k, i, t])


def nearest(symbols: NDArray, bases: NDArray, owners: NDArray) -> NDArray:
    """For each basis [K], the index of the nearest subspace among the symbols [C] that it owns."""
    choices, most = np.zeros(len(bases), np.int64), np.empty(len(bases))
    most.fill(-1)
    _find_nearest(symbols, bases, owners, choices, most)
    return choices


@kernel(nogil=True, fastmath=True)
def _find_nearest(
    symbols: NDArray, bases: NDArray, owners: NDArray, choices: NDArray, most: NDArray
) -> None:
    for c in range(len(owners)):
        owner, shared = owners[c], 0.0
        for i in range(bases.shape[1]):
            for j in range(bases.shape[1]):
                overlap = 0j
                for t in range(bases.shape[2]):
                    overlap += times(symbols[c, i, t].conjugate(), bases[owner, j, t])
                shared += abs_squared(overlap)
        if shared > most[owner]:
            choices[owner], most[owner] = c, shared
