"""Which L of a symbol's T rows are dominant: their labels, and how a receiver finds them.

A basis is [K, L, T], with orthonormal vectors along the last axis. Row sets are [K, L], ascending.
"""

from itertools import combinations
from math import comb

import numpy as np
from numpy.typing import NDArray


class DominantRows:
    """Rows r₁ < … < r_L have the label Σ C(r_i, i). Only labels below 2^bits are in use."""

    def __init__(self, dimension: int, rank: int, max_bits: int) -> None:
        self.rank = rank
        self.bits = min(comb(dimension, rank).bit_length() - 1, max_bits, 52)
        ceiling = 2**self.bits  # Larger terms only ever say "not in use".
        self._binomials = np.array(
            [[min(comb(row, i + 1), ceiling) for row in range(dimension)] for i in range(rank)]
        )
        self._shifts = np.arange(self.bits)[::-1]
        self._reach = int(np.count_nonzero(self._binomials[-1] < ceiling))
        self._shortlist = min(rank + 2, self._reach)
        self._choices = np.array(list(combinations(range(self._shortlist), rank)))

    def rows_of(self, bits: NDArray) -> NDArray:
        """Bits [K, bits] -> rows."""
        labels = bits.astype(np.int64) @ (1 << self._shifts)
        rows = np.empty((len(bits), self.rank), np.int64)
        for i in reversed(range(self.rank)):
            rows[:, i] = np.searchsorted(self._binomials[i], labels, side="right") - 1
            labels = labels - self._binomials[i, rows[:, i]]
        return rows

    def bits_of(self, rows: NDArray) -> NDArray[np.uint8]:
        """Rows -> bits [K, bits]."""
        return (self._labels(rows)[:, None] >> self._shifts & 1).astype(np.uint8)

    def _labels(self, rows: NDArray) -> NDArray:
        return self._binomials[np.arange(self.rank), rows].sum(axis=-1)

    def candidates(self, basis: NDArray, dominance: float, clean: bool) -> tuple[NDArray, NDArray]:
        """Row sets in use that are worth a try: the basis each belongs to [C], and its rows.

        Every basis gets its strongest set, which is the paper's rule, and a close runner-up.
        Scaling the columns can hide a dominant row, so for `clean` bases, with little noise, we
        add all sets that could be exact.
        """
        energy = (basis.real**2 + basis.imag**2).sum(axis=1)[:, : self._reach]
        everyone = np.arange(len(basis))
        shortlist = np.sort(np.argsort(energy, axis=1)[:, -self._shortlist :], axis=1)
        sets = shortlist[:, self._choices]
        scores = energy[everyone[:, None, None], sets].sum(axis=2)
        unused = self._labels(sets) >> self.bits > 0
        sets[unused], scores[unused] = np.arange(self.rank), 0
        order = np.argsort(-scores, axis=1)
        best, second = order[:, 0], order[:, min(1, order.shape[1] - 1)]
        close = scores[everyone, second] > (1 - 0.4 / self.rank) * scores[everyone, best]
        strongest = sets[everyone, best]
        owners, rows = [everyone, everyone[close]], [strongest, sets[everyone, second][close]]
        if clean and self.rank > 1:
            owner, exact = self._consistent_sets(basis, dominance)
            new = (exact != strongest[owner]).any(axis=1) & (self._labels(exact) >> self.bits == 0)
            owners.append(owner[new])
            rows.append(exact[new])
        return np.concatenate(owners), np.concatenate(rows)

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
