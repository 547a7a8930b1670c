"""The Grassmann constellation of Luan et al. (arXiv 2112.02629), for any rank L.

A symbol is a T×L matrix U with orthonormal columns. Arrays hold it transposed, [K, L, T].
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.grassmann.disc import MAX_PART_BITS, DiscGrid
from urabench_blocks.grassmann.dominant_rows import DominantRows

CERTAIN = 1e3  # The LLR of a bit that is taken as known.
ALIGNMENT_PASSES = 2
# Above this share of noise in a symbol, the search for hidden dominant rows finds nothing.
CLEAN = 0.02


class SoftSymbols(NamedTuple):
    """What is believed about K symbols.

    Attributes:
        rows: The dominant rows [K, L].
        means: The expected symbols [K, L, T].
        norms: The column norms that step (b3) divided by [K, L].
    """

    rows: NDArray
    means: NDArray
    norms: NDArray


class GrassmannConstellation:
    """The first bits choose L dominant rows; the rest fill the other rows with entries a.

    The dominant rows form an upper triangle D with diagonal f, whose other entries make the
    columns orthogonal: f·D_ij = −a_iᴴa_j − Σ_{m<i} D̄_mi·D_mj. For L = 2 this is the paper's
    (f, −i_p/f; 0, f). Last, each column is scaled to unit norm.

    >>> constellation = GrassmannConstellation(dimension=30, rank=2, bits=124, dominance=1.5)
    >>> bits = np.random.default_rng(1).integers(0, 2, (3, 124), dtype=np.uint8)
    >>> rotated = np.array([[0.6, 0.8j], [0.8j, 0.6]]) @ constellation.map(bits)
    >>> np.array_equal(constellation.demap(rotated), bits)
    True
    """

    def __init__(self, dimension: int, rank: int, bits: int, dominance: float) -> None:
        if not 1 <= rank < dimension:
            raise ValueError(f"rank must be from 1 to {dimension - 1} in dimension {dimension}")
        self.dimension, self.rank, self.bits, self.dominance = dimension, rank, bits, dominance
        self.dominant = DominantRows(dimension, rank, max_bits=bits)
        entries = rank * (dimension - rank)
        capacity = self.dominant.bits + 2 * entries * MAX_PART_BITS
        if not 0 <= bits <= capacity:
            raise ValueError(
                f"a symbol of dimension {dimension} and rank {rank} carries at most {capacity} "
                f"bits, not {bits}: use a larger shape or fewer bits"
            )
        self.grid = DiscGrid(entries, bits - self.dominant.bits)
        # Roughly the squared distance between neighbouring symbols.
        self.resolution = 4.0 ** -int(self.grid.widths.max()) / (dimension * rank)

    def map(self, bits: NDArray) -> NDArray[np.complex128]:
        """Bits [K, bits] -> symbols [K, L, T]."""
        return self.certain(bits).means

    def certain(self, bits: NDArray) -> SoftSymbols:
        """The symbols of these bits, as a belief without doubt."""
        rows = self.dominant.rows_of(bits[:, : self.dominant.bits])
        levels = self.grid.levels_of(bits[:, self.dominant.bits :])
        return self._assemble(rows, self.grid.entries_of(levels))

    def demap(self, subspaces: NDArray, variance: float = 0.0) -> NDArray[np.uint8]:
        """Any basis of each subspace [K, L, T], with this noise in an entry -> bits [K, bits]."""
        basis = orthonormalize(subspaces)
        owners, rows = self._candidates(basis, variance)
        levels = self.grid.quantize(self._entries(basis[owners], rows))
        if len(owners) > len(basis):
            symbols = self._assemble(rows, self.grid.entries_of(levels)).means
            nearest = _nearest(symbols, basis, owners)
            rows, levels = rows[nearest], levels[nearest]
        return np.concatenate([self.dominant.bits_of(rows), self.grid.bits_of(levels)], axis=1)

    def align(self, subspaces: NDArray, variances: NDArray) -> SoftSymbols:
        """A first belief, from any bases [K, L, T] whose entries have noise variances [K].

        The dominant rows alone are a noisy pilot, so each guess at them is rotated a few times to
        fit all the entries. The guess that ends nearest wins.
        """
        basis = orthonormalize(subspaces)
        owners, rows = self._candidates(basis, variances.min(initial=1))
        guesses, variances = basis[owners], variances[owners, None]
        levels = self.grid.quantize(self._entries(guesses, rows))
        belief = self._assemble(rows, self.grid.entries_of(levels))
        for _ in range(ALIGNMENT_PASSES):
            overlaps = belief.means @ guesses.conj().transpose(0, 2, 1)
            rotated = orthonormalize(overlaps) @ guesses
            _, belief = self.weigh(rotated, variances, belief)
        levels = self.grid.quantize(self._others(rotated * belief.norms[:, :, None], rows))
        nearest = _nearest(self._assemble(rows, self.grid.entries_of(levels)).means, basis, owners)
        return SoftSymbols(*(part[nearest] for part in belief))

    def weigh(
        self, observed: NDArray, variances: NDArray, belief: SoftSymbols
    ) -> tuple[NDArray, SoftSymbols]:
        """Coherent detection of symbols + noise [K, L, T], with noise variances [K, L].

        The dominant rows and the column norms are taken from `belief`.
        Returns the LLRs [K, bits], log P(0)/P(1), and the new belief.
        """
        entries = self._others(observed * belief.norms[:, :, None], belief.rows)
        variances = np.repeat(variances * belief.norms**2, self.dimension - self.rank, axis=1)
        llrs, means, spreads = self.grid.weigh(entries, variances)
        row_llrs = CERTAIN * (1.0 - 2.0 * self.dominant.bits_of(belief.rows))
        doubt = spreads.reshape(len(means), self.rank, self.dimension - self.rank).sum(axis=2)
        return np.concatenate([row_llrs, llrs], axis=1), self._assemble(belief.rows, means, doubt)

    def _candidates(self, basis: NDArray, variance: float) -> tuple[NDArray, NDArray]:
        return self.dominant.candidates(basis, self.dominance, variance * self.dimension < CLEAN)

    def _other_rows(self, rows: NDArray) -> NDArray[np.bool_]:
        """A mask [K, L, T] of the places that hold entries."""
        mask = np.ones((len(rows), self.rank, self.dimension), bool)
        mask[np.arange(len(rows))[:, None], :, rows] = False
        return mask

    def _others(self, matrices: NDArray, rows: NDArray) -> NDArray:
        size = self.rank * (self.dimension - self.rank)
        return matrices[self._other_rows(rows)].reshape(len(rows), size)

    def _assemble(self, rows: NDArray, entries: NDArray, doubt: NDArray | float = 0) -> SoftSymbols:
        """Steps (b1) to (b3). `doubt` [K, L] is energy that uncertain entries' means lack."""
        users = np.arange(len(rows))
        columns = np.zeros((len(rows), self.rank, self.dimension), np.complex128)
        columns[self._other_rows(rows)] = entries.ravel()
        for i in range(self.rank):
            if i + 1 < self.rank:
                overlaps = np.vecdot(columns[:, i, None], columns[:, i + 1 :])
                columns[users, i + 1 :, rows[:, i]] = -overlaps / self.dominance
            columns[users, i, rows[:, i]] = self.dominance
        norms = np.sqrt(np.vecdot(columns, columns).real + doubt)
        return SoftSymbols(rows, columns * (1 / norms[:, :, None]), norms)

    def _entries(self, basis: NDArray, rows: NDArray) -> NDArray:
        """Undo the rotation, by making the dominant rows triangular with diagonal f.

        This solves the paper's equation for i_p and applies Â₂·Â₁⁻¹·A₁ in one go.
        """
        users = np.arange(len(rows))
        columns = np.empty_like(basis)
        for i in reversed(range(self.rank)):
            pivot = basis[users, :, rows[:, i]]
            energy = np.maximum(np.vecdot(pivot, pivot).real, 1e-30)
            column = (pivot.conj()[:, None, :] @ basis) * (1 / energy[:, None, None])
            columns[:, i] = self.dominance * column[:, 0]
            if i:
                basis = basis - pivot[:, :, None] * column
        return self._others(columns, rows)


def _nearest(symbols: NDArray, basis: NDArray, owners: NDArray) -> NDArray:
    """For each basis [K], the index of the nearest among the symbols [C] that it owns."""
    order = np.lexsort((chordal_distance(symbols, basis[owners]), owners))
    return order[np.searchsorted(owners[order], np.arange(len(basis)))]


def cube_split(dimension: int, bits: int) -> GrassmannConstellation:
    """Cube-Split: a 1 in the cell that ⌊log₂ T⌋ bits choose, disc entries elsewhere, unit norm."""
    return GrassmannConstellation(dimension, rank=1, bits=bits, dominance=1.0)


def orthonormalize(vectors: NDArray) -> NDArray[np.complex128]:
    """Gram-Schmidt on each stack of L vectors [K, L, T]. A zero vector stays zero."""
    basis = np.array(vectors, np.complex128)
    for i in range(basis.shape[1]):
        vector = basis[:, i]
        for j in range(i):
            vector -= np.vecdot(basis[:, j], vector)[:, None] * basis[:, j]
        vector *= 1 / np.sqrt(np.maximum(np.vecdot(vector, vector).real, 1e-200))[:, None]
    return basis


def chordal_distance(first: NDArray, second: NDArray) -> NDArray[np.float64]:
    """sqrt(L − ‖MᴴN‖²) between the spans of orthonormal bases [..., L, T].

    >>> float(chordal_distance(np.eye(4)[[0, 1]], np.eye(4)[[1, 2]]))
    1.0
    """
    overlaps = np.vecdot(first[..., :, None, :], second[..., None, :, :])
    shared = (overlaps.real**2 + overlaps.imag**2).sum(axis=(-2, -1))
    return np.sqrt(np.maximum(first.shape[-2] - shared, 0))
