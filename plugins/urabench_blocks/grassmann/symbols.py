"""Compiled steps between a symbol [K, L, T], its dominant rows [K, L] and its entries.

Entries are [K, L·(T − L)]: column after column, without the dominant rows, which ascend.
"""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel


@kernel(nogil=True, fastmath=True)
def _inner(matrices: NDArray, k: int, first: int, second: int) -> complex:
    total = 0j
    for t in range(matrices.shape[2]):
        total += matrices[k, first, t].conjugate() * matrices[k, second, t]
    return total


@kernel(nogil=True)
def _row_of(place: int, rows: NDArray, k: int) -> int:
    """The row that holds a column's entry number `place`."""
    for i in range(rows.shape[1]):
        place += rows[k, i] <= place
    return place


@kernel(nogil=True, error_model="numpy")
def assemble(
    rows: NDArray, entries: NDArray, spreads: NDArray, dominance: float
) -> tuple[NDArray, NDArray]:
    """Steps (b1) to (b3): the symbols, and the norms [K, L] that their columns were divided by.

    `spreads` are the variances of uncertain entries: energy that their means lack.
    """
    count, rank = rows.shape
    size = entries.shape[1] // rank
    columns = np.zeros((count, rank, size + rank), np.complex128)
    norms = np.zeros((count, rank), np.float64)
    for k in range(count):
        for i in range(rank):
            for place in range(size):
                columns[k, i, _row_of(place, rows, k)] = entries[k, i * size + place]
                norms[k, i] += spreads[k, i * size + place]
        for i in range(rank):
            for later in range(i + 1, rank):
                columns[k, later, rows[k, i]] = _inner(columns, k, i, later) * (-1 / dominance)
            columns[k, i, rows[k, i]] = dominance
            norms[k, i] = np.sqrt(norms[k, i] + _inner(columns, k, i, i).real)
            for t in range(size + rank):
                columns[k, i, t] *= 1 / norms[k, i]
    return columns, norms


@kernel(nogil=True)
def scaled_entries(matrices: NDArray, rows: NDArray, scales: NDArray) -> NDArray:
    """The entries of the matrices, each column times its scale [K, L]."""
    count, rank = rows.shape
    size = matrices.shape[2] - rank
    entries = np.empty((count, rank * size), np.complex128)
    for k in range(count):
        for i in range(rank):
            for place in range(size):
                entries[k, i * size + place] = (
                    matrices[k, i, _row_of(place, rows, k)] * scales[k, i]
                )
    return entries


@kernel(nogil=True, fastmath=True, error_model="numpy")
def unrotated_entries(bases: NDArray, owners: NDArray, rows: NDArray, dominance: float) -> NDArray:
    """The entries of bases[owners], rotated to make the dominant rows triangular with diagonal f.

    This solves the paper's equation for i_p and applies Â₂·Â₁⁻¹·A₁ in one go.
    """
    count, rank = rows.shape
    dimension = bases.shape[2]
    columns = np.zeros((count, rank, dimension), np.complex128)
    basis, pivot = np.empty((rank, dimension), np.complex128), np.empty(rank, np.complex128)
    for k in range(count):
        for j in range(rank):
            for t in range(dimension):
                basis[j, t] = bases[owners[k], j, t]
        for i in range(rank - 1, -1, -1):
            energy = 1e-30
            for j in range(rank):
                pivot[j] = basis[j, rows[k, i]]
                energy += pivot[j].real ** 2 + pivot[j].imag ** 2
            for t in range(dimension):
                for j in range(rank):
                    columns[k, i, t] += pivot[j].conjugate() * basis[j, t] * (1 / energy)
                for j in range(rank):
                    basis[j, t] -= pivot[j] * columns[k, i, t]
    return scaled_entries(columns, rows, np.full((count, rank), dominance))


@kernel(nogil=True, fastmath=True, error_model="numpy")
def gram_schmidt(basis: NDArray) -> None:
    """In place, on each stack of L vectors. A zero vector stays zero."""
    count, rank, dimension = basis.shape
    for k in range(count):
        for i in range(rank):
            for j in range(i):
                overlap = _inner(basis, k, j, i)
                for t in range(dimension):
                    basis[k, i, t] -= overlap * basis[k, j, t]
            scale = 1 / np.sqrt(max(_inner(basis, k, i, i).real, 1e-200))
            for t in range(dimension):
                basis[k, i, t] *= scale


@kernel(nogil=True, fastmath=True)
def nearest(symbols: NDArray, bases: NDArray, owners: NDArray) -> NDArray:
    """For each basis [K], the index of the nearest subspace among the symbols [C] that it owns."""
    choices, most = np.zeros(len(bases), np.int64), np.full(len(bases), -1.0)
    for c in range(len(owners)):
        owner, shared = owners[c], 0.0
        for i in range(bases.shape[1]):
            for j in range(bases.shape[1]):
                overlap = 0j
                for t in range(bases.shape[2]):
                    overlap += symbols[c, i, t].conjugate() * bases[owner, j, t]
                shared += overlap.real**2 + overlap.imag**2
        if shared > most[owner]:
            choices[owner], most[owner] = c, shared
    return choices
