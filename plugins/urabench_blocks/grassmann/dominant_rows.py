"""Which L of a symbol's T rows are dominant: their labels, and how a receiver finds them.

A basis is [K, L, T], with orthonormal vectors along the last axis. Row sets are [K, L], ascending.
"""

from itertools import combinations
from math import comb

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel
from urabench_blocks.intrinsics import abs_squared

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
        self._place_values = 1 << np.arange(self.bits, dtype=np.int64)[::-1]
        self._reach = int(np.count_nonzero(self._binomials[-1] < ceiling))
        self._choices = np.array(list(combinations(range(min(rank + 3, self._reach)), rank)))

    def rows_of(self, bits: NDArray) -> NDArray:
        """Bits [K, bits] -> rows."""
        if bits.shape[1] != self.bits:
            raise ValueError(f"these rows carry {self.bits} bits, not {bits.shape[1]}")
        labels, rows = (
            bits.astype(np.int64).dot(self._place_values),
            np.empty((len(bits), self.rank), np.int64),
        )
        for i in reversed(range(self.rank)):  # The last row whose term the label still holds.
            rows[:, i] = row = self._binomials[i, 1:].searchsorted(labels, "right")
            if i:
                labels -= self._binomials[i].take(row)
        return rows

    def bits_of(self, rows: NDArray) -> NDArray[np.uint8]:
        """Rows -> bits [K, bits]."""
        return (self._labels(rows)[:, None] & self._place_values).astype(bool).view(np.uint8)

    def _labels(self, rows: NDArray) -> NDArray:
        labels = self._binomials[0].take(rows[:, 0])
        for i in range(1, self.rank):
            labels += self._binomials[i].take(rows[:, i])
        return labels

    def strongest(self, basis: NDArray, count: int) -> tuple[NDArray, NDArray]:
        """Up to `count` row sets in use [K, count, L] and their energies [K, count], best first.

        Where there are too few, the first L rows fill the places, with an energy of 0.
        """
        basis, count = np.ascontiguousarray(basis, np.complex128), min(count, len(self._choices))
        energies = np.zeros((len(basis), self._reach))
        shortlists = np.empty((len(basis), self._choices[-1, -1] + 1), np.int64)
        _shortlist(basis, energies, shortlists)
        sets, scores = (
            np.empty((len(basis), count, self.rank), np.int64),
            np.zeros((len(basis), count)),
        )
        _rank_sets(energies, shortlists, self._choices, self._binomials, self.bits, sets, scores)
        return sets, scores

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
def _shortlist(bases: NDArray, energies: NDArray, shortlists: NDArray) -> None:
    """Add up the `energies` of each basis's first rows, and list the strongest, ascending."""
    size = shortlists.shape[1]
    for k in range(len(bases)):
        for row in range(energies.shape[1]):
            for column in range(bases.shape[1]):
                energies[k, row] += abs_squared(bases[k, column, row])
            if row < size:
                shortlists[k, row] = row
                continue
            weakest = 0
            for place in range(1, size):
                if energies[k, shortlists[k, place]] < energies[k, shortlists[k, weakest]]:
                    weakest = place
            if energies[k, row] > energies[k, shortlists[k, weakest]]:
                for place in range(weakest, size):
                    shortlists[k, place] = shortlists[k, place + 1] if place + 1 < size else row


@kernel(nogil=True)
def _rank_sets(
    energies: NDArray,
    shortlists: NDArray,
    choices: NDArray,
    binomials: NDArray,
    bits: int,
    sets: NDArray,
    scores: NDArray,
) -> None:
    """Fill in the best `sets` and their `scores`, of the `choices` of rows from each shortlist."""
    users, count, rank = sets.shape
    for k in range(users):
        # Until the end, sets[k, place, 0] holds the number of a choice.
        for choice in range(len(choices)):
            score, label = 0.0, 0
            for i in range(rank):
                row = shortlists[k, choices[choice, i]]
                score += energies[k, row]
                label += binomials[i, row]
            place = count
            while label >> bits == 0 and place and score > scores[k, place - 1]:
                place -= 1
                if place + 1 < count:
                    scores[k, place + 1], sets[k, place + 1, 0] = (
                        scores[k, place],
                        sets[k, place, 0],
                    )
                scores[k, place], sets[k, place, 0] = score, choice
        for place in range(count):
            choice = sets[k, place, 0]
            for i in range(rank):
                sets[k, place, i] = shortlists[k, choices[choice, i]] if scores[k, place] else i
