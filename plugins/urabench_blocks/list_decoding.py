"""What every CRC-aided list decoder shares: reading its lists, and growing them on demand."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

__all__ = ["DecodedLists", "adaptive_attempts", "list_sizes"]


@dataclass(frozen=True)
class DecodedLists:
    """M lists of L words each, in no order. The best word is argmin {penalty : it passes the CRC}.

    Attributes:
        words: [M, L, bits].
        penalties: [M, L], Σ|LLR| over the bits that a word's codeword contradicts.
        passes: [M, L], which words pass the CRC.

    >>> words = np.array([[[0, 0], [0, 1], [1, 1]]], dtype=np.uint8)
    >>> lists = DecodedLists(words, np.array([[1.0, 5.0, 2.0]]), np.array([[False, True, True]]))
    >>> lists.best()
    (array([[1, 1]], dtype=uint8), array([ True]))
    """

    words: NDArray[np.uint8]
    penalties: NDArray[np.float32]
    passes: NDArray[np.bool_]

    def best(self) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
        """The best word of each list [M, bits], and whether any word passes [M]."""
        best = np.where(self.passes, self.penalties, np.inf).argmin(axis=1)
        rows = np.arange(len(best))
        return self.words[rows, best], self.passes[rows, best]

    def passing(self) -> tuple[NDArray[np.intp], NDArray[np.uint8]]:
        """All P words that pass: the number of each word's list [P], and the words [P, bits]."""
        rows, paths = np.nonzero(self.passes)
        return rows, self.words[rows, paths]


def list_sizes(shortest: int, longest: int, growth: int | None = None) -> list[int]:
    """Rising list sizes up to `longest`: the two ends, or longest/growth^i for i = ..., 1, 0.

    >>> list_sizes(4, 64), list_sizes(4, 2), list_sizes(8, 128, growth=4)
    ([4, 64], [2], [8, 32, 128])
    """
    if growth is not None and growth < 2:
        raise ValueError(f"growth must be at least 2, not {growth!r}")
    sizes = [longest]
    while sizes[0] > shortest:
        sizes.insert(0, max(sizes[0] // growth, shortest) if growth else shortest)
    return sizes


def adaptive_attempts(
    sizes: Sequence[int], is_pending: Callable[[], NDArray[np.bool_]]
) -> Iterator[tuple[int, NDArray[np.intp]]]:
    """Adaptive list decoding: each list size in turn, with the rows that are still pending.

    Most words need only a short list, so the mean cost is Σ_i sizes[i]·P(pending at step i).
    `is_pending` gives a mask [M], and is asked again before each size.

    >>> needed, done = np.array([1, 20, 3]), np.zeros(3, dtype=bool)
    >>> for size, rows in adaptive_attempts([4, 32], lambda: ~done):
    ...     done[rows] = needed[rows] <= size
    ...     print(size, rows)
    4 [0 1 2]
    32 [1]
    """
    for size in sizes:
        yield size, np.flatnonzero(is_pending())
