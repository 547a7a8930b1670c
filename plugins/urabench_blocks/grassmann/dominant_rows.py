"""Which L of a symbol's T rows are dominant: their labels, and how a receiver finds them.

A basis is [K, L, T], with orthonormal vectors along the last axis. Row sets are [K, L], ascending.
"""

from itertools import combinations
from math import comb

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel

# A runner-up is worth a try if it lacks less than this share of one row's energy.
CLOSE = 0.4


class DominantRows:
    """Rows r₁ < … < r_L have the label Σ C(r_i, i). Only labels below 2^bits are in use."""

    def __init__(self, dimension: int, rank: int, max_bits: int) -> None:
        self.rank = rank
        self.bits = min(comb(dimension, rank).bit_length() - 1, max_bits, 52)
        ceiling = 2**self.bits  # Larger terms only ever say "not in use".
        self._binomials = np.array(
            [[min(comb(row, i + 1), ceiling) for row in range(dimension)] for i in range(rank)]
        )
        self._reach = int(np.count_nonzero(self._binomials[-1] < ceiling))
        self._choices = np.array(list(combinations(range(min(rank + 3, self._reach)), rank)))

    def rows_of(self, bits: NDArray) -> NDArray:
        """Bits [K, bits] -> rows."""
        if bits.shape[1] != self.bits:
            raise ValueError(f"these rows carry {self.bits} bits, not {bits.shape[1]}")
        return _rows_of(np.array(bits, np.uint8, order="C"), self._binomials)

    def bits_of(self, rows: NDArray) -> NDArray[np.uint8]:
        """Rows -> bits [K, bits]."""
        return _bits_of(np.ascontiguousarray(rows, np.int64), self._binomials, self.bits)

    def _labels(self, rows: NDArray) -> NDArray:
        return self._binomials[np.arange(self.rank), rows].sum(axis=-1)

    def strongest(self, basis: NDArray, count: int) -> tuple[NDArray, NDArray]:
        """Up to `count` row sets in use [K, count, L] and their energies [K, count], best first.

        Where there are too few, the first L rows fill the places, with an energy of 0.
        """
        basis, count = np.ascontiguousarray(basis, np.complex128), min(count, len(self._choices))
        return _strongest_sets(basis, self._reach, self._choices, self._binomials, self.bits, count)

    def candidates(self, basis: NDArray, dominance: float, clean: bool) -> tuple[NDArray, NDArray]:
        """Row sets in use that are worth a try: the basis each belongs to [C], and its rows.

        Every basis gets its strongest set, which is the paper's rule, and a close runner-up.
        Scaling the columns can hide a dominant row, so for `clean` bases, with little noise, we
        add all sets that could be exact.
        """
        sets, energies = self.strongest(basis, 2)
        places, owners = np.nonzero((1 - CLOSE / self.rank) * energies[:, 0] <= energies.T)
        owners, rows = np.ascontiguousarray(owners), sets[owners, places]
        if clean and self.rank > 1:
            owner, exact = self._consistent_sets(basis, dominance)
            new = (exact != rows[owner]).any(axis=1) & (self._labels(exact) >> self.bits == 0)
            return np.concatenate([owners, owner[new]]), np.concatenate([rows, exact[new]])
        return owners, rows

    def _consistent_sets(self, basis: NDArray, dominance: float) -> tuple[NDArray, NDArray]:
        """A tree search that keeps the true rows of every noiseless symbol.

        The last dominant row is (0, …, 0, f), so the symbol's last column is that row's column of
        the projector, scaled to f. Only the earlier dominant rows may leave the unit disc there.
        Removing the column leaves the same problem with L − 1.
        """
        owners = np.arange(len(basis))
        rows = np.full((len(basis), 1), self._reach)
        for earlier in reversed(range(self.rank)):
            energy = (basis.real**2 + basis.imag**2).sum(axis=1)
            possible = np.arange(basis.shape[2]) < rows[:, :1]
            branch, row = np.nonzero(possible & (energy > 1e-9))
            pivots = basis[:, :, : self._reach].conj().transpose(0, 2, 1)
            columns = (pivots @ basis)[branch, row]
            outside = np.abs(columns) * dominance > energy[branch, row, None]
            keep = np.count_nonzero(outside, axis=1) <= earlier + 1
            branch, row, columns = branch[keep], row[keep], columns[keep]
            owners, rows = owners[branch], np.column_stack([row, rows[branch]])
            if earlier:
                weights = basis[branch, :, row] / energy[branch, row, None]
                basis = basis[branch] - weights[:, :, None] * columns[:, None, :]
        return owners, rows[:, :-1]


@kernel(nogil=True)
def _rows_of(bits: NDArray, binomials: NDArray) -> NDArray:
    rank, dimension = binomials.shape
    rows = np.empty((len(bits), rank), np.int64)
    for k in range(len(bits)):
        label, row = 0, dimension - 1
        for position in range(bits.shape[1]):
            label = 2 * label + bits[k, position]
        for i in range(rank - 1, -1, -1):
            while binomials[i, row] > label:
                row -= 1
            rows[k, i] = row
            label -= binomials[i, row]
    return rows


@kernel(nogil=True, boundscheck=True)
def _bits_of(rows: NDArray, binomials: NDArray, width: int) -> NDArray:
    bits = np.empty((len(rows), width), np.uint8)
    for k in range(len(rows)):
        label = 0
        for i in range(len(binomials)):
            label += binomials[i, rows[k, i]]
        for position in range(width):
            bits[k, position] = label >> (width - 1 - position) & 1
    return bits


@kernel(nogil=True)
def _strongest_sets(
    basis: NDArray, reach: int, choices: NDArray, binomials: NDArray, bits: int, count: int
) -> tuple[NDArray, NDArray]:
    """`choices` are the ways to take a set from a shortlist of the strongest rows below `reach`."""
    users, rank, _ = basis.shape
    sets, scores = np.empty((users, count, rank), np.int64), np.zeros((users, count))
    energy, shortlist = np.empty(reach), np.empty(choices[-1, -1] + 1, np.int64)
    ranking = np.empty(count, np.int64)
    for k in range(users):
        _shortlist(basis[k], energy, shortlist)
        for choice in range(len(choices)):
            score, label = 0.0, 0
            for i in range(rank):
                score += energy[shortlist[choices[choice, i]]]
                label += binomials[i, shortlist[choices[choice, i]]]
            place = count
            while label >> bits == 0 and place and score > scores[k, place - 1]:
                place -= 1
                if place + 1 < count:
                    scores[k, place + 1], ranking[place + 1] = scores[k, place], ranking[place]
                scores[k, place], ranking[place] = score, choice
        for place in range(count):
            for i in range(rank):
                sets[k, place, i] = shortlist[choices[ranking[place], i]] if scores[k, place] else i
    return sets, scores


@kernel(nogil=True)
def _shortlist(basis: NDArray, energy: NDArray, shortlist: NDArray) -> None:
    """Fill in the `energy` of the first rows of one basis, and the strongest of them, ascending."""
    for row in range(len(energy)):
        energy[row] = 0
        for column in range(len(basis)):
            energy[row] += basis[column, row].real ** 2 + basis[column, row].imag ** 2
        if row < len(shortlist):
            shortlist[row] = row
            continue
        weakest = 0
        for place in range(1, len(shortlist)):
            if energy[shortlist[place]] < energy[shortlist[weakest]]:
                weakest = place
        if energy[row] > energy[shortlist[weakest]]:
            for place in range(weakest, len(shortlist) - 1):
                shortlist[place] = shortlist[place + 1]
            shortlist[-1] = row
