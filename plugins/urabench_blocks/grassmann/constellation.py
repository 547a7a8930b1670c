"""The Grassmann constellation of Luan et al. (arXiv 2112.02629), for any rank L.

A symbol is a T×L matrix U with orthonormal columns. Arrays hold it transposed, [K, L, T].
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.grassmann.disc import MAX_PART_BITS, DiscGrid
from urabench_blocks.grassmann.dominant_rows import DominantRows
from urabench_blocks.grassmann.symbols import (
    assemble,
    gram_schmidt,
    nearest,
    scaled_entries,
    unrotated_entries,
)

CERTAIN = 1e3  # The LLR of a bit that is taken as known.
_CERTAIN_LLRS = np.array([CERTAIN, -CERTAIN])
ALIGNMENT_PASSES = 2
# Above this share of noise in a symbol, the search for hidden dominant rows finds nothing.
CLEAN = 0.02


class SoftSymbols(NamedTuple):
    """What is believed about K symbols.

    Attributes:
        rows: The dominant rows [K, L].
        means: The expected symbols [K, L, T].
        norms: The column norms that step (b3) divided by [K, L].

    >>> belief = cube_split(dimension=4, bits=8).certain(np.zeros((5, 8), dtype=np.uint8))
    >>> belief.rows.shape, belief.means.shape, belief.norms.shape
    ((5, 1), (5, 1, 4), (5, 1))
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
        self.dimension, self.rank, self.bits, self.dominance = (
            dimension,
            rank,
            bits,
            float(dominance),
        )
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
        return self._symbols_of(rows, self.grid.levels_of(bits[:, self.dominant.bits :]))

    def demap(self, subspaces: NDArray, variance: float = 0.0) -> NDArray[np.uint8]:
        """Any basis of each subspace [K, L, T], with this noise in an entry -> bits [K, bits]."""
        basis = orthonormalize(subspaces)
        owners, rows = self._candidates(basis, variance)
        levels = self.grid.quantize(unrotated_entries(basis, owners, rows, self.dominance))
        if len(owners) > len(basis):
            chosen = nearest(self._symbols_of(rows, levels).means, basis, owners)
            rows, levels = rows[chosen], levels[chosen]
        return np.concatenate([self.dominant.bits_of(rows), self.grid.bits_of(levels)], axis=1)

    def align(self, subspaces: NDArray, variances: NDArray) -> SoftSymbols:
        """A first belief, from any bases [K, L, T] whose entries have noise variances [K].

        The dominant rows alone are a noisy pilot, so each guess at them is rotated a few times to
        fit all the entries. The guess that ends nearest wins.
        """
        basis = orthonormalize(subspaces)
        owners, rows = self._candidates(basis, variances.min(initial=1))
        belief, symbols = self._rotated_to_fit(basis, variances, owners, rows)
        chosen = nearest(symbols, basis, owners)
        return SoftSymbols(*(part[chosen] for part in belief))

    def guesses(
        self, subspaces: NDArray, variances: NDArray, count: int
    ) -> tuple[SoftSymbols, NDArray]:
        """As `align`, for up to `count` sets of dominant rows: beliefs, symbols [K, count, …]."""
        basis = orthonormalize(subspaces)
        rows, _ = self.dominant.strongest(basis, count)
        if len(clean := np.flatnonzero(variances * self.dimension < CLEAN)) and self.rank > 1:
            found = self.align(basis[clean], variances[clean]).rows
            hidden = (rows[clean] != found[:, None]).any(axis=2).all(axis=1)
            rows[clean[hidden], -1] = found[hidden]
        shape, owners = rows.shape[:2], np.arange(len(basis)).repeat(rows.shape[1])
        belief, symbols = self._rotated_to_fit(
            basis, variances, owners, rows.reshape(-1, self.rank)
        )
        *parts, symbols = (part.reshape(*shape, *part.shape[1:]) for part in (*belief, symbols))
        return SoftSymbols(*parts), symbols

    def weigh(
        self,
        observed: NDArray,
        variances: NDArray,
        belief: SoftSymbols,
        priors: NDArray | None = None,
    ) -> tuple[NDArray, SoftSymbols]:
        """Coherent detection of symbols + noise [K, L, T], with noise variances [K, L].

        The dominant rows and the column norms are taken from `belief`. Returns the LLRs [K, bits],
        log P(0)/P(1), and the new belief. Both include the LLRs `priors`, if there are any.
        """
        priors = None if priors is None else priors[:, self.dominant.bits :]
        llrs, means, spreads = self.grid.weigh(*self._entries(observed, variances, belief), priors)
        return self._with_rows(belief, llrs), self._assemble(belief.rows, means, spreads)

    def llrs(self, observed: NDArray, variances: NDArray, belief: SoftSymbols) -> NDArray:
        """The LLRs of `weigh`, without the cost of its new belief."""
        return self._with_rows(
            belief, self.grid.weigh(*self._entries(observed, variances, belief))[0]
        )

    def believe(self, observed: NDArray, variances: NDArray, belief: SoftSymbols) -> SoftSymbols:
        """The new belief of `weigh`, without the cost of its LLRs."""
        means, spreads = self.grid.estimate(*self._entries(observed, variances, belief))
        return self._assemble(belief.rows, means, spreads)

    def _with_rows(self, belief: SoftSymbols, llrs: NDArray) -> NDArray:
        return np.concatenate(
            [_CERTAIN_LLRS.take(self.dominant.bits_of(belief.rows)), llrs], axis=1
        )

    def _rotated_to_fit(
        self, basis: NDArray, variances: NDArray, owners: NDArray, rows: NDArray
    ) -> tuple[SoftSymbols, NDArray]:
        """For each guess at the rows of basis[owners]: the belief, and the nearest symbol."""
        spans, variances = basis[owners], variances[owners, None]
        levels = self.grid.quantize(unrotated_entries(basis, owners, rows, self.dominance))
        belief = self._symbols_of(rows, levels)
        for _ in range(ALIGNMENT_PASSES):
            overlaps = np.vecdot(spans[:, None], belief.means[:, :, None])
            rotated = orthonormalize(overlaps) @ spans
            belief = self.believe(rotated, variances, belief)
        levels = self.grid.quantize(scaled_entries(rotated, rows, belief.norms))
        return belief, self._symbols_of(rows, levels).means

    def _entries(
        self, observed: NDArray, variances: NDArray, belief: SoftSymbols
    ) -> tuple[NDArray, NDArray]:
        """The noisy entries and their variances, on the grid's scale."""
        observed = np.ascontiguousarray(observed, np.complex128)
        variances = (variances * belief.norms**2).repeat(self.dimension - self.rank, axis=1)
        return scaled_entries(observed, belief.rows, belief.norms), variances

    def _candidates(self, basis: NDArray, variance: float) -> tuple[NDArray, NDArray]:
        return self.dominant.candidates(basis, self.dominance, variance * self.dimension < CLEAN)

    def _symbols_of(self, rows: NDArray, levels: NDArray) -> SoftSymbols:
        entries = self.grid.entries_of(levels)
        return self._assemble(rows, entries, np.zeros(entries.shape))

    def _assemble(self, rows: NDArray, entries: NDArray, spreads: NDArray) -> SoftSymbols:
        return SoftSymbols(rows, *assemble(rows, entries, spreads, self.dominance))


def cube_split(dimension: int, bits: int) -> GrassmannConstellation:
    """Cube-Split: a 1 in the cell that ⌊log₂ T⌋ bits choose, disc entries elsewhere, unit norm.

    x = (a_1, …, 1, …, a_(T−1)) / ‖·‖, with every |a_t| < 1.

    >>> symbol = cube_split(dimension=4, bits=8).map(np.array([[1, 0, 0, 1, 1, 0, 1, 0]]))[0, 0]
    >>> int(abs(symbol).argmax()), round(float(np.linalg.norm(symbol)), 6)
    (2, 1.0)
    """
    return GrassmannConstellation(dimension, rank=1, bits=bits, dominance=1.0)


def orthonormalize(vectors: NDArray) -> NDArray[np.complex128]:
    """Gram-Schmidt on each stack of L vectors [K, L, T]. A zero vector stays zero."""
    basis = np.array(vectors, np.complex128, order="C")
    gram_schmidt(basis)
    return basis


def chordal_distance(first: NDArray, second: NDArray) -> NDArray[np.float64]:
    """sqrt(L − ‖MᴴN‖²) between the spans of orthonormal bases [..., L, T].

    >>> float(chordal_distance(np.eye(4)[[0, 1]], np.eye(4)[[1, 2]]))
    1.0
    """
    overlaps = np.vecdot(first[..., :, None, :], second[..., None, :, :])
    shared = (overlaps.real**2 + overlaps.imag**2).sum(axis=(-2, -1))
    return np.sqrt(np.maximum(first.shape[-2] - shared, 0))
